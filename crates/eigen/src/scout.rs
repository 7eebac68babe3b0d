//! A short Lanczos run from a random vector, as a sketch of the whole spectrum.

use eigend_kernels::Scalar;
use eigend_kernels::dense::{self, Dense};

use crate::krylov::Krylov;
use crate::space::Space;
use crate::tridiagonal::Tridiagonal;
use crate::wanted::Level;
use crate::{Which, start};

const LOOK_EVERY: usize = 10;

/// A node of the Gauss quadrature for the density of the eigenvalues.
#[derive(Clone, Copy)]
pub(crate) struct Node {
    pub value: f64,
    pub residual: f64,
    /// About how many eigenvalues it stands for.
    pub count: f64,
}

/// Ascending, and at least one. Ends early at a halt, or if the nodes so far suffice.
pub(crate) fn nodes<S: Scalar>(
    space: &mut Space<'_, S>,
    steps: usize,
    seed: u64,
    halt: &dyn Fn() -> bool,
    suffices: &dyn Fn(&[Node]) -> bool,
) -> Vec<Node> {
    let mut x = space.take();
    start::randomize(space.team, &mut x, seed);
    let (n, mut krylov) = (space.dimension(), Krylov::new(space, x, 2));
    while krylov.t.len() < steps.min(n) && !krylov.t.has_broken_down() && !halt() {
        krylov.extend(space);
        if krylov.t.len().is_multiple_of(LOOK_EVERY) && suffices(&quadrature(&krylov.t, n)) {
            break;
        }
    }
    krylov.release(space);
    quadrature(&krylov.t, n)
}

/// The nodes, the most wanted first.
pub(crate) fn ranked(nodes: &[Node], which: Which) -> impl Iterator<Item = Node> {
    let levels: Vec<_> = nodes.iter().map(|node| Level::exact(node.value)).collect();
    which.ranking(&levels).into_iter().map(|index| nodes[index])
}

fn quadrature(t: &Tridiagonal, n: usize) -> Vec<Node> {
    let last = t.len() - 1;
    let mut lower = dense::zeros::<f64>(t.len(), t.len());
    (0..=last).for_each(|j| lower[(j, j)] = t.alpha(j));
    (0..last).for_each(|j| lower[(j + 1, j)] = t.beta(j));
    let (values, vectors) = f64::eigenpairs(lower).expect("the entries are finite");
    let node = |(j, value): (usize, f64)| Node {
        value,
        residual: t.last_beta() * vectors[(last, j)].abs(),
        count: n as f64 * vectors[(0, j)].powi(2),
    };
    values.into_iter().enumerate().map(node).collect()
}
