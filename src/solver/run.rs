//! One call of a solver: its request, and its outcome as a job's ending and vectors.

use eigend_eigen::{self as eigen, Observer, Outcome, RateWatch};
use eigend_formats::{Margins, Vectors};
use eigend_kernels::{Scalar, Team};

use super::host::Host;
use super::{Memory, Task, words};
use crate::error::Error;
use crate::jobs::{Ending, JobOptions, Journal, Operands, Status};

pub(super) type Solved = (Ending, Vec<Vectors>);

pub(super) struct Run<'a> {
    pub team: &'a Team,
    pub operands: Operands,
    pub options: JobOptions,
    /// After any transposing.
    pub labels: Margins,
    pub personalization: Option<Vec<f64>>,
    start: Option<Vectors>,
    memory: Memory,
    host: Host<'a>,
}

impl<'a> Run<'a> {
    pub fn new(team: &'a Team, task: Task, journal: &'a Journal) -> Self {
        journal.begin();
        let Task { operands, mut labels, options, mut given, memory, keeper, .. } = task;
        if !options.problem().is_singular() {
            labels.columns = labels.rows.clone();
        } else if options.transposes() {
            labels = Margins { rows: labels.columns, columns: labels.rows };
        }
        let personalization =
            options.personalization.as_ref().and_then(|_| Some(given.pop()?.parts));
        let (start, host) = (given.pop(), Host { journal, keeper, watch: RateWatch::default() });
        Self { team, operands, options, labels, personalization, start, memory, host }
    }

    pub fn with<S: Scalar, V: Scalar>(
        mut self,
        solve: impl FnOnce(&eigen::Request<S>, &mut dyn Observer) -> Outcome<V>,
    ) -> Solved {
        let outcome = solve(&self.request(), &mut self.host);
        let Self { operands, options, host, .. } = &self;
        let seconds = host.journal.solving_time().as_secs_f64();
        let result =
            words::result(&outcome, options, seconds, host.watch.rate(), operands.warnings());
        let (status, error) = match outcome.ending.map_err(Error::of_shortfall) {
            Ok(()) => (Status::Succeeded, None),
            Err(None) => (Status::Cancelled, None),
            Err(error) => (Status::Failed, error),
        };
        let needed_bytes = match outcome.ending {
            Err(eigen::Shortfall::TooLarge { need, .. }) => Some(need),
            _ => None,
        };
        if status != Status::Succeeded && outcome.values.is_empty() {
            return (Ending { status, result: None, error, needed_bytes }, Vec::new());
        }
        (Ending { status, result: Some(result), error, needed_bytes }, self.sides(outcome))
    }

    fn request<S: Scalar>(&mut self) -> eigen::Request<S> {
        let mut request = eigen::Request {
            basis_bytes: self.memory.basis_for(&self.operands, &self.options) as usize,
            memory: eigen::Memory {
                held: self.operands.bytes(),
                limit: self.memory.limit,
                threads: self.team.size(),
            },
            ..words::request(&self.options)
        };
        if let Some(given) = self.start.take().filter(|given| given.count() > 0) {
            // In a real field, one vector that holds both parts will do.
            let entry = |parts: &[f64]| match *parts {
                [re, im] if S::PARTS == 2 => S::from_parts(re, im),
                _ => S::real(parts.iter().sum()),
            };
            request.start = eigen::Start::Vectors(
                given.parts.chunks(given.parts_per_entry()).map(entry).collect(),
            );
        }
        request
    }

    fn sides<V: Scalar>(self, outcome: Outcome<V>) -> Vec<Vectors> {
        let ([rows, columns], labels) = (self.operands.shape(), self.labels);
        let has_imaginary = outcome.values_imag.iter().flatten().any(|&part| part != 0.0);
        let is_complex = self.operands.is_complex() || has_imaginary;
        let sides = [
            (Some(outcome.vectors), columns, labels.columns.clone()),
            (outcome.left_vectors, rows, labels.rows),
            (outcome.centring.map(|centring| centring.means), columns, labels.columns),
        ];
        let set = |(entries, length, labels): (Option<Vec<V>>, u64, _)| {
            let parts = match V::PARTS == 2 && !is_complex {
                true => entries?.into_iter().map(V::re).collect(),
                false => bytemuck::cast_vec(entries?),
            };
            Some(Vectors { length: length as usize, is_complex, parts, labels })
        };
        sides.into_iter().filter_map(set).collect()
    }
}
