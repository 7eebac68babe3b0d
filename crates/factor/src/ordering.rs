//! Orders of elimination that keep the fill low.

use feral_metis::{CscPattern, MetisOptions};
use feral_ordering_core::quotient_graph::{self as amd, Workspace};

use crate::graph::Graph;
use crate::{Failure, Supervisor};

/// Components up to this size gain nothing from a dissection.
const SMALL_COMPONENT: usize = 200;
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
    let starts: Vec<i32> =
        graph.starts.iter().map(|&start| start.try_into().ok()).collect::<Option<_>>()?;
    let neighbours: Vec<i32> = graph.neighbours.iter().map(|&node| node as i32).collect();
    let pattern = CscPattern::new(graph.len(), &starts, &neighbours)?;
    let work = &mut Workspace::new(&pattern, &Default::default()).ok()?;
    let (mut below_diagonal, mut updates) = (0.0, 0.0);
    for count in 1.. {
        if count % PIVOTS_BETWEEN_LOOKS == 0 && supervisor.is_halted() {
            return None;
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
    let width = graph.row_count() as f64 / graph.len() as f64;
    Some(MinimumDegree {
        order: amd::finalize_permutation(work).into_iter().map(|node| node as u32).collect(),
        entries: (below_diagonal + graph.len() as f64) * width.powi(2),
        flops: 2.0 * updates * width.powi(3),
    })
}

/// For a graph that is too large to order, with the estimates of a dense factor.
fn as_given(graph: &Graph) -> MinimumDegree {
    let (order, n) = ((0..graph.len() as u32).collect(), graph.row_count() as f64);
    MinimumDegree { order, entries: n * n / 2.0, flops: n * n * n / 3.0 }
}

/// Nested dissection of the large components. The others stay as they are in `order`.
pub(crate) fn dissection(graph: &Graph, order: &[u32]) -> Option<Vec<u32>> {
    // The library scans the whole graph for each component.
    let sizes = graph.component_sizes();
    let large: Vec<usize> =
        (0..graph.len()).filter(|&node| sizes[node] > SMALL_COMPONENT).collect();
    let mut places = vec![0; graph.len()];
    (0..).zip(&large).for_each(|(place, &node)| places[node] = place);
    let (mut starts, mut neighbours) = (vec![0], Vec::new());
    for &node in &large {
        neighbours.extend(graph.neighbours_of(node).iter().map(|&other| places[other as usize]));
        starts.push(neighbours.len().try_into().ok()?);
    }
    let pattern = CscPattern::new(large.len(), &starts, &neighbours)?;
    let dissected = feral_metis::metis_order_full(&pattern, &MetisOptions::default()).ok()?.0;
    let small = order.iter().copied().filter(|&node| sizes[node as usize] <= SMALL_COMPONENT);
    Some(small.chain(dissected.into_iter().map(|place| large[place as usize] as u32)).collect())
}
