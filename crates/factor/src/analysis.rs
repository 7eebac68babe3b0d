//! What is known of a factorization from the pattern alone.

use eigend_kernels::strips::{SIDES, WIDTH};
use eigend_kernels::{Csr, Scalar, Team};

use crate::dissection::{DISSECTION_BYTES, dissection};
use crate::graph::Graph;
use crate::minimum_degree::{MinimumDegree, minimum_degree};
use crate::schedule::Schedule;
use crate::tree::Tree;
use crate::{Failure, Supervisor, uninterruptible};

/// A dissection takes about as long as it saves where the factorization has this many flops for
/// each edge of the graph.
const DISSECTION_FLOPS: f64 = 4e4;
/// No dissection shrinks a factor by more than this.
const DISSECTION_GAIN: f64 = 8.0;
/// Room for pivots that wait for a later front, and so enlarge it.
const DELAY_ALLOWANCE: f64 = 1.15;
/// The graph, the tree while it grows, and the maps between rows and places.
const BYTES_PER_ROW: usize = 250;
/// For each edge and each row of a graph, with the graph itself: what a minimum degree ordering holds.
const MINIMUM_DEGREE_BYTES: [usize; 2] = [14, 100];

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
pub struct FillEstimate {
    graph: Graph,
    quick: MinimumDegree,
}

impl FillEstimate {
    /// For sums of these matrices and a diagonal one.
    pub fn new<S>(matrices: &[&Csr<S>], supervisor: &dyn Supervisor) -> Result<Self, Failure> {
        let entries: usize = matrices.iter().map(|matrix| matrix.nnz()).sum();
        supervisor.allow_extra((size_of::<u32>() * entries + 24 * matrices[0].rows()) as u64)?;
        let graph = Graph::compressed(matrices);
        supervisor.allow_extra(graph.bytes_at(MINIMUM_DEGREE_BYTES))?;
        let graph = if graph.is_scattered() { graph.renumbered() } else { graph };
        Ok(Self { quick: minimum_degree(&graph, supervisor)?, graph })
    }

    /// The most that [`Analysis::new`] holds, with the same `most_bytes`.
    pub fn analysis_bytes<S>(&self, most_bytes: u64) -> u64 {
        match self.is_worth_dissecting(most_entries::<S>(most_bytes)) {
            true => self.graph.bytes_at(DISSECTION_BYTES),
            false => self.graph.bytes_at([MINIMUM_DEGREE_BYTES[0], BYTES_PER_ROW]),
        }
    }

    fn is_worth_dissecting(&self, most_entries: f64) -> bool {
        let MinimumDegree { flops, entries, .. } = self.quick;
        (flops > DISSECTION_FLOPS * self.edges() as f64 || entries > most_entries / 2.0)
            && entries < DISSECTION_GAIN * most_entries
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

fn most_entries<S>(most_bytes: u64) -> f64 {
    (most_bytes / size_of::<S>() as u64) as f64
}

impl Analysis {
    /// Gives up early on a factor whose entries alone exceed `most_bytes`.
    pub fn new<S>(
        team: &Team,
        estimate: FillEstimate,
        most_bytes: u64,
        supervisor: &dyn Supervisor,
    ) -> Result<Self, Failure> {
        let (most_entries, edges, bytes) = (
            most_entries::<S>(most_bytes),
            estimate.edges(),
            estimate.analysis_bytes::<S>(most_bytes),
        );
        let is_worth_dissecting = estimate.is_worth_dissecting(most_entries);
        let FillEstimate { graph, quick } = estimate;
        let dissected = match is_worth_dissecting {
            true => dissection(team, &graph, &quick.order, supervisor)?,
            false => None,
        };
        let too_large = Failure::TooLarge {
            bytes: (quick.entries.max(most_entries + 1.0) * size_of::<S>() as f64) as u64,
        };
        let analyse = move || {
            let dissected = dissected.and_then(|order| Tree::new(&graph, &order, most_entries));
            let better = dissected.filter(|tree| tree.flops() < quick.flops);
            better.or_else(|| Tree::new(&graph, &quick.order, most_entries)).map(Self::of)
        };
        uninterruptible(supervisor, edges, bytes, analyse)?.ok_or(too_large)
    }

    /// For one of the matrices alone, in the same order, so that its factor is no larger.
    pub fn of_part<S>(&self, matrix: &Csr<S>) -> Self {
        let tree = Tree::new(&Graph::plain(matrix), &self.tree.rows, f64::INFINITY);
        Self::of(tree.expect("there is no limit"))
    }

    fn of(tree: Tree) -> Self {
        Self { schedule: Schedule::new(&tree), tree }
    }

    /// The entries that a [`Cost`] allows for in the factor, and in one front.
    pub(crate) fn allowances(&self) -> [usize; 2] {
        let fronts = self.tree.fronts.iter();
        let largest = fronts.map(|front| front.size() * (front.size() + front.own.len() + 1)).max();
        [self.entries(), largest.unwrap_or(0)]
            .map(|entries| (DELAY_ALLOWANCE * entries as f64) as usize)
    }

    fn entries(&self) -> usize {
        WIDTH * self.tree.fronts.iter().map(|front| front.strip_rows()).sum::<usize>()
    }

    /// Of an LDLᴴ.
    pub fn cost<S: Scalar>(&self, threads: usize) -> Cost {
        self.cost_of::<S>(1, threads)
    }

    pub fn lu_cost<S: Scalar>(&self, threads: usize) -> Cost {
        self.cost_of::<S>(2, threads)
    }

    fn cost_of<S: Scalar>(&self, triangles: usize, threads: usize) -> Cost {
        let fronts = &self.tree.fronts;
        let entries = triangles * self.entries();
        let indices = fronts.iter().map(|front| 2 * front.size() + 20).sum::<usize>();
        let rows = self.tree.rows.len();
        let numbers = entries + triangles * self.passing_entries(threads) + (SIDES + 4) * rows;
        let bytes =
            numbers * size_of::<S>() + triangles * (indices + threads * rows) * size_of::<u32>();
        let kept = (2 * bytes / 3).min(threads * KEPT_BY_ALLOCATOR);
        Cost {
            flops: triangles as f64 * self.tree.flops(),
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
