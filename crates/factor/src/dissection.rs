//! Nested dissection (George, SIAM J. Numer. Anal. 10, 1973), with the parts ordered side by side.
//!
//! The library's own dissection uses one thread. So the first levels are cut here, by its multilevel
//! bisection, and it is given the parts that remain.

use feral_metis::internals::rng::SplitMix;
use feral_metis::internals::{coarsen, fm_refine, graph, initial_partition, separator};
use feral_metis::{CscPattern, MetisOptions};

use eigend_kernels::Team;

use crate::graph::Graph;
use crate::{Failure, Supervisor, Work, uninterruptible};

/// For each edge and each row of a graph: the graph with all its coarser ones.
pub(crate) const DISSECTION_BYTES: [usize; 2] = [80, 250];
/// Components up to this size gain nothing from a dissection.
const SMALL_COMPONENT: usize = 200;
/// They leave sixteen parts or more, whatever the threads.
const LEVELS: usize = 4;

/// A connected subgraph, which is to fill the order from the place `first` on.
struct Part {
    first: usize,
    /// In the whole graph, ascending.
    nodes: Vec<u32>,
    graph: Graph,
}

/// What a part has become: smaller parts, and the nodes that follow them from the place `first` on.
struct Cut {
    parts: Vec<Part>,
    first: usize,
    last_nodes: Vec<u32>,
}

/// The small components stay as they are in `order`. `None` beyond 2³¹ edges.
pub(crate) fn dissection(
    team: &Team,
    graph: &Graph,
    order: &[u32],
    supervisor: &dyn Supervisor,
) -> Result<Option<Vec<u32>>, Failure> {
    let mut is_large = vec![false; graph.len()];
    let large = graph.components(|_| true).filter(|nodes| nodes.len() > SMALL_COMPONENT);
    let large = Vec::from_iter(large);
    large.iter().flatten().for_each(|&node| is_large[node as usize] = true);
    let mut order = Vec::from_iter(order.iter().copied().filter(|&node| !is_large[node as usize]));
    let mut parts = Part::each_of(graph, large, order.len(), |node| node);
    order.resize(graph.len(), 0);
    for level in 0..=LEVELS {
        let cuts = team.map_large(std::mem::take(&mut parts), |part| {
            let done = level as f64 + part.first as f64 / graph.len() as f64;
            supervisor.report(Work::Ordering, done / (LEVELS + 1) as f64);
            let (edges, bytes) =
                (part.graph.neighbours.len(), part.graph.bytes_at(DISSECTION_BYTES));
            uninterruptible(supervisor, edges, bytes, move || part.cut(level < LEVELS))
        });
        for cut in cuts {
            let Some(cut) = cut? else { return Ok(None) };
            order[cut.first..][..cut.last_nodes.len()].copy_from_slice(&cut.last_nodes);
            parts.extend(cut.parts);
        }
    }
    Ok(Some(order))
}

impl Part {
    /// One after another in the order. `name` gives a node's number in the whole graph.
    fn each_of(
        graph: &Graph,
        components: Vec<Vec<u32>>,
        mut first: usize,
        name: impl Fn(u32) -> u32,
    ) -> Vec<Self> {
        let part = |(graph, nodes): (Graph, &Vec<u32>)| {
            first += nodes.len();
            Self {
                first: first - nodes.len(),
                nodes: nodes.iter().map(|&node| name(node)).collect(),
                graph,
            }
        };
        graph.subgraphs(&components).zip(&components).map(part).collect()
    }

    fn cut(self, may_bisect: bool) -> Option<Cut> {
        let (starts, neighbours) = self.graph.signed()?;
        let (pattern, options) =
            (CscPattern::new(self.nodes.len(), &starts, &neighbours)?, MetisOptions::default());
        let name = |node: u32| self.nodes[node as usize];
        if may_bisect && self.nodes.len() > SMALL_COMPONENT {
            let sides = bisection(&graph::Graph::from_csc_pattern(&pattern).ok()?, &options);
            let is_separating = |node: u32| sides[node as usize] == fm_refine::PART_SEP;
            let components = Vec::from_iter(self.graph.components(|node| !is_separating(node)));
            if components.len() > 1 {
                let separator = (0..self.nodes.len() as u32).filter(|&node| is_separating(node));
                let last_nodes = Vec::from_iter(separator.map(name));
                let first = self.first + self.nodes.len() - last_nodes.len();
                let parts = Self::each_of(&self.graph, components, self.first, name);
                return Some(Cut { parts, first, last_nodes });
            }
        }
        let order = feral_metis::metis_order_full(&pattern, &options).ok()?.0;
        let last_nodes = order.into_iter().map(|node| name(node as u32)).collect();
        Some(Cut { parts: Vec::new(), first: self.first, last_nodes })
    }
}

/// Each node's side, or the separator: the best of some cuts of the coarsest graph, refined on every
/// finer one (Karypis and Kumar, SIAM J. Sci. Comput. 20, 1998).
fn bisection(fine: &graph::Graph, options: &MetisOptions) -> Vec<u8> {
    let (random, MetisOptions { max_imbalance, fm_passes, .. }) =
        (&mut SplitMix::new(options.seed), options);
    let levels = coarsen::coarsen(fine, options, random, &mut Default::default());
    let graphs = Vec::from_iter([fine].into_iter().chain(levels.iter().map(|level| &level.graph)));
    let (coarsest, half) = (graphs[levels.len()], i64::from(fine.nvtxs) / 2);
    let growths = [initial_partition::initial_bisect_ggp, initial_partition::initial_bisect_bfs];
    let trials = growths.iter().cycle().take(options.niparts as usize).map(|grow| {
        let mut sides = grow(coarsest, random, half);
        (fm_refine::refine_bisection(coarsest, &mut sides, *max_imbalance, *fm_passes), sides)
    });
    let (_, mut sides) = trials.min_by_key(|trial| trial.0).expect("there is a trial");
    separator::construct_separator(coarsest, &mut sides);
    for (depth, graph) in graphs.iter().enumerate().rev() {
        if let Some(coarser) = levels.get(depth) {
            sides = coarser.cmap.iter().map(|&node| sides[node as usize]).collect();
        }
        fm_refine::refine_separator_fm(graph, &mut sides, *max_imbalance, *fm_passes);
    }
    sides
}
