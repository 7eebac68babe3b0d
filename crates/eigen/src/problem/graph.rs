//! The operators of an undirected graph.

use std::ops::Range;
use std::sync::Arc;

use eigend_kernels::vector::by_halves;
use eigend_kernels::{Csr, Scalar, Team};

use crate::operator::distributed::DistributedMatrix;
use crate::operator::sparse::SparseMatrix;
use crate::problem::components::Components;
use crate::problem::distributed::DistributedHermitian;
use crate::problem::hermitian::{Hermitian, Spectrum};
use crate::projected::tridiagonal::End;

/// Of the weights W and the degrees D. A loop counts once in a degree, and an isolated node has a
/// zero row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum GraphOperator {
    /// D − W.
    Laplacian,
    /// D^−½ (D − W) D^−½.
    NormalizedLaplacian,
    /// D^−½ W D^−½.
    NormalizedAdjacency,
}

impl GraphOperator {
    /// The `weights` must be symmetric, and none negative.
    pub fn of<S: Scalar>(self, team: &Team, weights: &SparseMatrix<f64>) -> Hermitian<S> {
        let roots = roots_of_degrees(weights);
        let mut operator = Hermitian::prepare(team, Arc::new(self.entries(weights, &roots)));
        (operator.spectrum, operator.unit) =
            self.known(operator.spectrum, [operator.unit, weights.unit]);
        let components = Components::of(weights, self.end(), self != Self::Laplacian, &roots);
        operator.components = Some(components).filter(|all| all.len() > 0);
        operator
    }

    /// As `of`, for a solve of at most `k` pairs.
    pub fn of_distributed(
        self,
        team: &Team,
        weights: DistributedMatrix<f64>,
        k: usize,
    ) -> DistributedHermitian<f64> {
        let roots = weights.distribution.halo.extended(team, &roots_of_degrees(&weights.local));
        let kind = (self.end(), self != Self::Laplacian, &roots[..]);
        let components = Components::distributed(team, &weights, kind, k);
        let DistributedMatrix { local, distribution } = weights;
        let (entries, unit) = (self.entries(&local, &roots), local.unit);
        drop(local);
        let mut operator = DistributedHermitian::of_local(team, entries, distribution);
        (operator.spectrum, operator.unit) = self.known(operator.spectrum, [operator.unit, unit]);
        operator.components = Some(components).filter(|all| all.len() > 0);
        operator
    }

    /// Its spectrum and its unit, from the survey of its entries and the units of those and of the weights.
    fn known(self, surveyed: Spectrum, [unit, of_weights]: [f64; 2]) -> (Spectrum, f64) {
        let (lowest, highest, unit) = match self {
            Self::Laplacian => (0.0, surveyed.highest, unit * of_weights),
            Self::NormalizedLaplacian => (0.0, 2.0 / unit, unit),
            Self::NormalizedAdjacency => (-1.0, 1.0, unit),
        };
        (Spectrum { lowest, highest, top_dominates: true, ..surveyed }, unit)
    }

    /// Where the components' eigenvalue is.
    fn end(self) -> End {
        if self == Self::NormalizedAdjacency { End::Top } else { End::Bottom }
    }

    /// There is a root for each column.
    fn entries<S: Scalar>(self, weights: &SparseMatrix<f64>, roots: &[f64]) -> Csr<S> {
        let (n, most) = (weights.entries.rows(), weights.entries.nnz() + weights.entries.rows());
        let (mut starts, mut columns, mut values) =
            (vec![0], Vec::with_capacity(most), Vec::with_capacity(most));
        for i in 0..n {
            let (others, row) = weights.row(i);
            let before = others.partition_point(|&j| (j as usize) < i);
            let after = before + usize::from(others.get(before) == Some(&(i as u32)));
            let diagonal = match self {
                Self::NormalizedAdjacency => by_halves(&row[before..after]),
                _ => by_halves(&row[..before]) + by_halves(&row[after..]),
            };
            let sign = if self == Self::NormalizedAdjacency { 1.0 } else { -1.0 };
            let edges = |part: Range<usize>| part.map(|at| (others[at] as usize, sign * row[at]));
            let entries = edges(0..before).chain([(i, diagonal)]).chain(edges(after..row.len()));
            for (j, entry) in entries.filter(|entry| entry.1 != 0.0) {
                columns.push(j as u32);
                values.push(S::real(match self {
                    Self::Laplacian => entry,
                    // In one order for both triangles, so that they round alike.
                    _ => entry / roots[i].max(roots[j]) / roots[i].min(roots[j]),
                }));
            }
            starts.push(columns.len());
        }
        Csr::new(weights.entries.shape(), starts, columns, values)
    }
}

fn roots_of_degrees(weights: &SparseMatrix<f64>) -> Vec<f64> {
    (0..weights.entries.rows()).map(|node| by_halves(weights.row(node).1).sqrt()).collect()
}
