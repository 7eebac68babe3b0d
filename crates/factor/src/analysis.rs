//! What is known of a factorization from the pattern alone.

use eigend_kernels::strips::{SIDES, WIDTH};
use eigend_kernels::{Csr, Scalar};

use crate::graph::Graph;
use crate::ordering::MinimumDegree;
use crate::schedule::Schedule;
use crate::tree::Tree;
use crate::{Failure, ordering};

/// A dissection takes about as long as it saves where the factorization has this many flops for
/// each edge of the graph.
const DISSECTION_FLOPS: f64 = 4e4;
/// No dissection shrinks a factor by more than this.
const DISSECTION_GAIN: f64 = 8.0;
/// Room for pivots that wait for a later front, and so enlarge it.
const DELAY_ALLOWANCE: f64 = 1.15;
/// The graph, the tree while it grows, and the maps between rows and places.
const BYTES_PER_ROW: usize = 250;
/// The allocator keeps freed blocks of up to this size for each thread, where no other can use them.
const KEPT_BY_ALLOCATOR: usize = 32 << 20;

pub struct Analysis {
    pub(crate) tree: Tree,
    pub(crate) schedule: Schedule,
}

#[derive(Clone, Copy, Debug)]
pub struct Cost {
    /// Of one factorization, in operations on entries.
    pub flops: f64,
    /// Of the factor.
    pub entries: usize,
    /// For one factor, with the room to make it or to count beside it.
    pub bytes: u64,
}

/// A pattern with a quick ordering, whose factor a full analysis can only improve on.
pub struct Outline {
    graph: Graph,
    quick: MinimumDegree,
}

impl Outline {
    /// For sums of these matrices and a diagonal one.
    pub fn new<S>(matrices: &[&Csr<S>]) -> Self {
        let graph = Graph::compressed(matrices);
        Self {
            quick: ordering::minimum_degree(&graph).unwrap_or_else(|| ordering::as_given(&graph)),
            graph,
        }
    }

    pub fn flops(&self) -> f64 {
        self.quick.flops
    }

    pub fn entries(&self) -> f64 {
        self.quick.entries
    }

    pub fn edges(&self) -> usize {
        self.graph.neighbours.len()
    }
}

impl Analysis {
    /// Gives up early on a factor whose entries alone exceed `most_bytes`.
    pub fn new<S>(Outline { graph, quick }: Outline, most_bytes: u64) -> Result<Self, Failure> {
        let too_large =
            |entries: f64| Failure::TooLarge { bytes: (entries * size_of::<S>() as f64) as u64 };
        let most_entries = (most_bytes / size_of::<S>() as u64) as f64;
        let is_worth_dissecting = quick.flops > DISSECTION_FLOPS * graph.neighbours.len() as f64
            || quick.entries > most_entries / 2.0;
        let dissected = (is_worth_dissecting && quick.entries < DISSECTION_GAIN * most_entries)
            .then(|| Tree::new(&graph, &ordering::dissection(&graph, &quick.order)?, most_entries))
            .flatten()
            .filter(|tree| tree.flops() < quick.flops);
        let tree = dissected.or_else(|| Tree::new(&graph, &quick.order, most_entries));
        tree.map(Self::of).ok_or_else(|| too_large(quick.entries.max(most_entries + 1.0)))
    }

    /// For one of the matrices alone, in the same order, so that its factor is no larger.
    pub fn of_part<S>(&self, matrix: &Csr<S>) -> Self {
        let tree = Tree::new(&Graph::plain(matrix), &self.tree.rows, f64::INFINITY);
        Self::of(tree.expect("there is no limit"))
    }

    fn of(tree: Tree) -> Self {
        Self { schedule: Schedule::new(&tree), tree }
    }

    pub fn cost<S: Scalar>(&self, threads: usize) -> Cost {
        let fronts = &self.tree.fronts;
        let entries = WIDTH * fronts.iter().map(|front| front.strip_rows()).sum::<usize>();
        let indices = fronts.iter().map(|front| 2 * front.size() + 20).sum::<usize>();
        let rows = self.tree.rows.len();
        let numbers = entries + self.passing_entries(threads) + (SIDES + 4) * rows;
        let bytes = numbers * size_of::<S>() + (indices + threads * rows) * size_of::<u32>();
        let kept = (2 * bytes / 3).min(threads * KEPT_BY_ALLOCATOR);
        Cost {
            flops: self.tree.flops(),
            entries,
            bytes: (DELAY_ALLOWANCE * bytes as f64) as u64 + (BYTES_PER_ROW * rows + kept) as u64,
        }
    }

    /// The most entries in fronts, and in updates on their way to one.
    fn passing_entries(&self, threads: usize) -> usize {
        let (fronts, Schedule { groups, group_of }) = (&self.tree.fronts, &self.schedule);
        let mut crossing = vec![0; groups.last().map_or(0, |group| group.stage + 1)];
        let (mut inherited, mut workspaces) = (vec![0; fronts.len()], Vec::new());
        for (index, group) in groups.iter().enumerate() {
            let (mut stacked, mut most_stacked, mut largest) = (0, 0, 0);
            for &front in &group.fronts {
                let (shape, update) = (&fronts[front], fronts[front].update_entries());
                largest = largest.max(shape.size() * (shape.size() + shape.own.len()));
                stacked -= inherited[front];
                match shape.parent {
                    Some(parent) if group_of[parent] == index => {
                        inherited[parent] += update;
                        stacked += update;
                    }
                    Some(parent) => {
                        let stages = group.stage..=groups[group_of[parent]].stage;
                        crossing[stages].iter_mut().for_each(|entries| *entries += update);
                    }
                    None => {}
                }
                most_stacked = most_stacked.max(stacked);
            }
            workspaces.push(largest + most_stacked);
        }
        workspaces.sort_unstable();
        workspaces.iter().rev().take(threads).sum::<usize>() + crossing.iter().max().unwrap_or(&0)
    }
}
