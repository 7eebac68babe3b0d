//! A rank's part in a solve.

use std::sync::Arc;

use eigend_eigen::{
    self as eigen, Density, DistributedHermitian, DistributedMatrix, DistributedSvd, Field,
    MemoryPlan, Monitor, PageRank, RateWatch, Refusal, Solvable,
};
use eigend_formats::{Matrix, Symmetrize, Vectors};
use eigend_kernels::{Csr, Scalar, Team};
use eigend_ranks::{Partition, RowBlock};
use serde::{Deserialize, Serialize};

use super::monitor::{RankMonitor, own_checkpoint};
use super::rows::{Rows, too_large};
use super::vectors::OwnVectors;
use super::{Keeper, Machine};
use crate::error::Result;
use crate::jobs::words::ProblemKind;
use crate::jobs::{Ending, JobOptions, Journal};
use crate::solver::{self, JobMonitor};
use crate::store::{BlobAddress, BlobReader};

/// Of a matrix that need not be Hermitian: it and its adjoint, each as stored and in its fast layout.
const GENERAL_COPIES: u64 = 4;

/// What every rank is told.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Order {
    pub options: JobOptions,
    pub takes_hermitian_part: bool,
    /// Of a start and of the personalizations, how many vectors there are, and whether they are complex.
    pub given: [Option<(usize, bool)>; 2],
    pub checkpoint: Option<BlobAddress>,
}

/// What the first rank alone has.
pub(super) struct Lead {
    pub given: [Option<Vectors>; 2],
    pub monitor: Box<dyn Monitor>,
    pub keeper: Option<Box<dyn Keeper>>,
}

impl Lead {
    pub fn none() -> Self {
        Self { given: [None, None], monitor: Box::new(()), keeper: None }
    }
}

type Solved = Result<(Ending, Vec<OwnVectors>)>;

pub fn require_distributable(options: &JobOptions, has_mass: bool, is_sum: bool) -> Result<()> {
    options.for_solving::<f64>().validate_distributed(options.problem().for_solving(), has_mass)?;
    let others = [
        (is_sum, "a sum in `matrix`"),
        (options.fixed.is_some(), "`fixed`"),
        (options.is_on_component(), "`component`"),
    ];
    others
        .into_iter()
        .find(|it| it.0)
        .map_or(Ok(()), |it| Err(Refusal::NotDistributed(it.1).into()))
}

pub(super) fn solve(
    team: &Team,
    mut rows: Rows,
    order: &Order,
    Lead { given: [start, seeds], monitor, keeper }: Lead,
    (machine, blobs): (Machine, Option<&BlobReader>),
    journal: &Journal,
) -> Solved {
    let (options, problem) = (&order.options, order.options.problem());
    if order.takes_hermitian_part {
        rows.symmetrize(Symmetrize::Average)?;
    }
    if options.transposes() && (rows.matrix.is_complex() || !problem.is_hermitian()) {
        rows = rows.transposed()?;
    }
    if !problem.is_hermitian() || options.graph_operator().is_some() {
        rows.require_room(GENERAL_COPIES)?;
    }
    let (height, width) = rows.shape();
    let [columns, short] =
        [width, width.min(height)].map(|dimension| rows.partition.beside(dimension));
    let [start, seeds] = [(order.given[0], start), (order.given[1], seeds)]
        .map(|(shape, whole)| Some(OwnVectors::scattered(&columns, shape?, whole).vectors));
    let entry = size_of::<f64>() * rows.matrix.parts_per_entry();
    let earlier =
        blobs.zip(order.checkpoint.as_ref()).map(|blob| own_checkpoint(blob, &short, entry));
    let inner = Box::new(RankMonitor {
        inner: monitor,
        keeper,
        earlier: earlier.transpose()?.flatten(),
        partition: short,
    });
    let monitor = JobMonitor { journal, inner, watch: RateWatch::default() };
    let call = Call { team, options, start, machine, sides: [columns, rows.partition], monitor };
    match (rows.matrix, options.graph_operator()) {
        (Matrix::Real(links), _) if problem == ProblemKind::Pagerank => {
            let links = DistributedMatrix::new(team, call.block(links));
            let pagerank =
                PageRank::distributed(&links, options.damping(), seeds.map(|all| all.parts));
            call.solve(&pagerank, GENERAL_COPIES * links.bytes())
        }
        (Matrix::Real(weights), Some(operator)) => {
            let weights = DistributedMatrix::new(team, call.block(weights));
            call.hermitian(&operator.of_distributed(team, weights, options.k() as usize))
        }
        (Matrix::Real(entries), None) => call.on_matrix(entries),
        (Matrix::Complex(entries), _) => call.on_matrix(entries),
    }
}

/// One call of a solver.
struct Call<'a> {
    team: &'a Team,
    options: &'a JobOptions,
    start: Option<Vectors>,
    machine: Machine,
    /// Of the right vectors, and the left.
    sides: [Partition; 2],
    monitor: JobMonitor<'a>,
}

impl Call<'_> {
    fn block<S: Scalar>(&self, entries: Arc<Csr<S>>) -> RowBlock<S> {
        RowBlock { rows: self.sides[1].clone(), entries: Arc::unwrap_or_clone(entries) }
    }

    fn on_matrix<S: Field>(self, entries: Arc<Csr<S>>) -> Solved {
        let (team, block) = (self.team, self.block(entries));
        if self.options.problem().is_hermitian() {
            return self.hermitian(&DistributedHermitian::prepare(team, block));
        }
        let matrix = DistributedMatrix::new(team, block);
        self.solve(&DistributedSvd(&matrix), GENERAL_COPIES * matrix.bytes())
    }

    fn hermitian<S: Field>(self, matrix: &DistributedHermitian<S>) -> Solved {
        let (problem, bins) = (matrix.problem(), self.options.bins());
        match self.options.problem() {
            ProblemKind::Density => self.solve(&Density { problem, bins }, matrix.bytes()),
            _ => self.solve(&problem, matrix.bytes()),
        }
    }

    /// This rank holds so many bytes for the `problem`.
    fn solve<S: Scalar>(mut self, problem: &impl Solvable<S, Entry = S>, held: u64) -> Solved {
        let (options, ranks) = (self.solver_options(problem, held)?, &self.sides[0].ranks);
        let (journal, before) = (self.monitor.journal, ranks.traffic());
        journal.begin();
        let outcome = eigen::solve(self.team, problem, &options, &mut self.monitor);
        let (seconds, after) = (journal.solving_time().as_secs_f64(), ranks.traffic());
        let mut result =
            solver::result(&outcome, self.options, seconds, self.monitor.watch.rate(), Vec::new());
        result.reason += &format!(
            "; ranks: {}, sums over them: {}, messages from the first: {}",
            ranks.size(),
            after.sums - before.sums,
            after.messages - before.messages
        );
        let ending = Ending::of(&outcome, result);
        let has_vectors = ending.result.is_some() && outcome.tally.is_none();
        let sets =
            [outcome.vectors].into_iter().chain(outcome.left_vectors).filter(|_| has_vectors);
        let own =
            |(entries, side)| OwnVectors::new(side, S::PARTS == 2, bytemuck::cast_vec(entries));
        Ok((ending, sets.zip(&self.sides).map(own).collect()))
    }

    /// The solver counts whole vectors, so it is given the memory of a group whose ranks are all like the fullest.
    fn solver_options<S: Scalar>(
        &mut self,
        problem: &impl Solvable<S>,
        held: u64,
    ) -> Result<eigen::Options<S>> {
        let (Machine { memory, least_limit, .. }, ranks) = (self.machine, &self.sides[0].ranks);
        let shares =
            self.sides.each_ref().map(|side| side.own().len() as f64 / side.dimension() as f64);
        let share = ranks.max(shares[0].max(shares[1]));
        let [held, limit] =
            [ranks.max(held as f64), least_limit as f64].map(|own| (own / share) as u64);
        let mut options = eigen::Options {
            memory: eigen::Memory { held, limit, threads: 1 },
            basis_bytes: memory.basis as usize,
            ..self.options.for_solving_from(self.start.take())
        };
        let plan = MemoryPlan::new(&problem.shape(), &options);
        if plan.total() > limit {
            return Err(too_large(
                "its part of the job",
                (plan.total() as f64 * share) as u64,
                least_limit,
            ));
        }
        options.basis_bytes = plan.basis as usize;
        Ok(options)
    }
}
