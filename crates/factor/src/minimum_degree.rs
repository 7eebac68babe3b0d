//! A quick order of elimination that keeps the fill low.

use feral_metis::CscPattern;
use feral_ordering_core::quotient_graph::{self as amd, Workspace};

use crate::graph::Graph;
use crate::{Failure, Supervisor, Work};

const PIVOTS_BETWEEN_LOOKS: usize = 64;

pub(crate) struct MinimumDegree {
    pub order: Vec<u32>,
    /// Estimates for the factor.
    pub entries: f64,
    pub flops: f64,
}

/// Approximate minimum degree: quick, and good but for large meshes in three dimensions. On a graph
/// with hubs it can take minutes, so it goes pivot by pivot and can be halted.
pub(crate) fn minimum_degree(
    graph: &Graph,
    supervisor: &dyn Supervisor,
) -> Result<MinimumDegree, Failure> {
    match eliminate(graph, supervisor) {
        Some(ordered) => Ok(ordered),
        None if supervisor.is_halted() => Err(Failure::Halted),
        None => Ok(as_given(graph)),
    }
}

/// `None` if it was halted, and beyond 2³¹ edges.
fn eliminate(graph: &Graph, supervisor: &dyn Supervisor) -> Option<MinimumDegree> {
    let (starts, neighbours) = graph.signed()?;
    let pattern = CscPattern::new(graph.len(), &starts, &neighbours)?;
    let work = &mut Workspace::new(&pattern, &Default::default()).ok()?;
    let (mut below_diagonal, mut updates) = (0.0, 0.0);
    for count in 1.. {
        if count % PIVOTS_BETWEEN_LOOKS == 0 {
            supervisor.report(Work::Ordering, work.nel as f64 / work.n as f64);
            (!supervisor.is_halted()).then_some(())?;
        }
        let next = if work.nel < work.n { amd::select_pivot(work) } else { None };
        let cost = match next {
            Some(pivot) => {
                let elements = work.elen[pivot];
                let (first, last, size, degree) = amd::create_element(work, pivot).ok()?;
                amd::finalize_step(work, pivot, first, last, size, degree, elements, true)
            }
            // Only the dense rows are left, which come last.
            None => amd::run_elimination(work, true).ok()?,
        };
        (below_diagonal, updates) = (below_diagonal + cost.ndiv, updates + cost.nms_ldl);
        if next.is_none() {
            break;
        }
    }
    let width = graph.row_count as f64 / graph.len() as f64;
    Some(MinimumDegree {
        order: amd::finalize_permutation(work).into_iter().map(|node| node as u32).collect(),
        entries: (below_diagonal + graph.len() as f64) * width.powi(2),
        flops: 2.0 * updates * width.powi(3),
    })
}

/// For a graph that is too large to order, with the estimates of a dense factor.
fn as_given(graph: &Graph) -> MinimumDegree {
    let (order, n) = ((0..graph.len() as u32).collect(), graph.row_count as f64);
    MinimumDegree { order, entries: n * n / 2.0, flops: n * n * n / 3.0 }
}
