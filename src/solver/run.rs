//! One call of a solver: its options, and its outcome as a job's ending and vectors.

use eigend_eigen::{self as eigen, Outcome, RateWatch, Solvable};
use eigend_formats::{Margins, Matrix, Storage, Vectors};
use eigend_kernels::{Scalar, Team};

use super::component::largest_component;
use super::modal::{InertialLoads, damped_modal, modal};
use super::monitor::JobMonitor;
use super::subset::Subset;
use super::{Inputs, Memory, Prepared, Task, result, skew};
use crate::error::{Result, invalid_request};
use crate::jobs::words::ProblemKind;
use crate::jobs::{Ending, JobOptions, Journal, Operands};

pub(super) type Solved = (Ending, Vec<Vectors>);

pub(super) struct Run<'a> {
    pub team: &'a Team,
    pub operands: Operands,
    pub options: JobOptions,
    /// After any transposing.
    pub labels: Margins,
    pub personalization: Option<Vectors>,
    /// The matrices whose Hermitian part is solved in their place.
    pub skewed: Vec<skew::Skewed>,
    start: Option<Vectors>,
    /// Has a 1 in each fixed row.
    fixed: Option<Vectors>,
    loads: Option<InertialLoads>,
    /// If the solve is on those rows alone.
    subset: Option<Subset>,
    memory: Memory,
    monitor: JobMonitor<'a>,
}

impl<'a> Run<'a> {
    pub fn new(
        team: &'a Team,
        mut task: Task,
        mass_and_vectors: [Option<&Prepared>; 2],
        journal: &'a Journal,
    ) -> Result<Self> {
        journal.begin();
        let Inputs { labels, start, personalization, fixed, loads } =
            Inputs::take_from(&mut task, mass_and_vectors)?;
        let Task { operands, options, memory, monitor, .. } = task;
        let monitor = JobMonitor { journal, inner: monitor, watch: RateWatch::default() };
        Ok(Self {
            team,
            operands,
            options,
            labels,
            personalization,
            skewed: Vec::new(),
            start,
            fixed,
            loads,
            subset: None,
            memory,
            monitor,
        })
    }

    /// From here on, the solve is on the rows that are not fixed, or on the largest component of this matrix.
    pub fn restrict(&mut self, matrix: &Matrix) -> Result<()> {
        let subset = match self.fixed.take() {
            Some(fixed) => Subset::new(fixed.length, |row| fixed.parts[row] == 0.0),
            None => self.options.is_on_component().then(|| largest_component(matrix)).flatten(),
        };
        let Some(subset) = subset else { return Ok(()) };
        let (k, nodes) = (self.options.k(), subset.len());
        self.start = self.start.take().map(|start| subset.restrict(start));
        self.personalization = self.personalization.take().map(|all| subset.restrict(all));
        if k > (nodes * self.operands.for_solving().degree()) as u64 {
            return Err(invalid_request!(
                "`k` is {k}, but the largest component has only {nodes} nodes"
            ));
        } else if self
            .personalization
            .as_ref()
            .is_some_and(|all| (all.count() as u64) < self.operands.rankings())
        {
            return Err(invalid_request!(
                "a `personalization` has no weight on the largest component; leave out `component`"
            ));
        }
        self.subset = Some(subset);
        Ok(())
    }

    pub fn is_restricted(&self) -> bool {
        self.subset.is_some()
    }

    /// The part of a matrix that the solve is on.
    pub fn part_of(&self, matrix: &Storage) -> Result<Storage> {
        self.subset
            .as_ref()
            .map_or(Ok(matrix.clone()), |subset| subset.of(&matrix.sparse()).map(Storage::from))
    }

    pub fn solve<S: Scalar>(mut self, problem: &impl Solvable<S>) -> Solved {
        let outcome = eigen::solve(self.team, problem, &self.solver_options(), &mut self.monitor);
        let Self { operands, options, monitor, .. } = &self;
        let seconds = monitor.journal.solving_time().as_secs_f64();
        let mut warnings = operands.warnings();
        warnings.extend(
            outcome
                .ending
                .ok()
                .and_then(|()| skew::warning(self.team, &self.skewed, &outcome, options.problem())),
        );
        let result = result::result(&outcome, options, seconds, monitor.watch.rate(), warnings);
        let mut ending = Ending::of(&outcome, result);
        let Some(result) = ending.result.as_mut().filter(|_| outcome.tally.is_none()) else {
            return (ending, Vec::new());
        };
        let has_modes = options.problem() == ProblemKind::Hermitian && operands.has_mass();
        let is_damped = options.problem() == ProblemKind::Quadratic;
        let (loads, sides) = (self.loads.take(), self.sides(outcome));
        result.modal = match &result.values_imag {
            Some(parts) if is_damped => Some(damped_modal(&result.values, parts)),
            _ => has_modes.then(|| modal(&result.values, &sides[0], loads.as_ref())),
        };
        (ending, sides)
    }

    fn solver_options<S: Scalar>(&mut self) -> eigen::Options<S> {
        eigen::Options {
            basis_bytes: self.memory.plan(&self.operands, &self.options).basis as usize,
            memory: eigen::Memory {
                held: self.operands.bytes(),
                limit: self.memory.limit,
                threads: self.team.size(),
            },
            left_vectors: self.options.left_vectors(self.operands.order()),
            ..self.options.for_solving_from(self.start.take())
        }
    }

    fn sides<V: Scalar>(self, outcome: Outcome<V>) -> Vec<Vectors> {
        let ([rows, columns], labels) = (self.operands.shape(), self.labels);
        let has_imaginary = outcome.values_imag.iter().flatten().any(|&part| part != 0.0);
        let is_complex = self.operands.is_complex() || has_imaginary;
        let (means, scales) = outcome
            .centring
            .map(|centring| (centring.means, centring.scales.into_iter().map(V::real).collect()))
            .unzip();
        let sides = [
            (Some(outcome.vectors), columns, labels.columns.clone()),
            (outcome.left_vectors, rows, labels.rows),
            (means, columns, labels.columns.clone()),
            (scales, columns, labels.columns),
        ];
        let set = |(entries, length, labels): (Option<Vec<V>>, u64, _)| {
            let mut parts: Vec<f64> = match V::PARTS == 2 && !is_complex {
                true => entries?.into_iter().map(V::re).collect(),
                false => bytemuck::cast_vec(entries?),
            };
            if let Some(subset) = &self.subset {
                parts = subset.extend(&parts, 1 + usize::from(is_complex));
            }
            Some(Vectors { length: length as usize, is_complex, parts, labels })
        };
        sides.into_iter().filter_map(set).collect()
    }
}
