//! Running the methods, one after another and from one start.

use std::sync::Arc;

use eigend_eigen::Algorithm;
use eigend_kernels::Cores;
use indicatif::ProgressBar;

use crate::cli::resources::Resources;
use crate::error::{Error, Result};
use crate::jobs::DEFAULT_CYCLE;
use crate::jobs::{Ending, Job, JobOptions, JobRequest, Journal, MatrixChoice, Operands};
use crate::matrices::{MatrixRecord, ReadMatrix};
use crate::plots::Trace;
use crate::solver::{Memory, Prepared, Task};
use crate::theory::Spectrum;

/// The Ritz values that estimate the spectrum are from a solve this strict, whatever `--tol` is.
const ESTIMATE_TOL: f64 = 1e-10;

pub struct Trials {
    pub matrix: MatrixRecord,
    pub budget: u64,
    /// The longest cycle that fits the budget; 0 if none does.
    pub longest_cycle: u64,
    pub spectrum: Option<Spectrum>,
    pub traces: Vec<Trace>,
}

impl Trials {
    pub fn run(
        matrix: ReadMatrix,
        common: &JobOptions,
        m: Option<u64>,
        budget: Option<u64>,
        resources: &Resources,
    ) -> Result<Self> {
        let ReadMatrix { record, entries, .. } = matrix;
        let request = |options| JobRequest {
            matrix: MatrixChoice::Stored(record.id.clone()),
            mass: None,
            damping_matrix: None,
            options,
        };
        let operands = Operands::new(&request(common.clone()), vec![record.clone()])?;
        let whole = resources.memory();
        let within =
            Memory { limit: budget.map_or(whole.limit, |budget| budget.min(whole.limit)), ..whole };
        let using = |algorithm: Algorithm| JobOptions {
            algorithm: Some(algorithm.into()),
            m: algorithm.cycle().map(|m| m as u64),
            beta: if let Algorithm::StaticMomentum { beta } = algorithm {
                Some(beta)
            } else {
                None
            },
            ..common.clone()
        };
        let fits = |m: u64| {
            within.admit(&operands, &using(Algorithm::RestartedLanczos { m: m as usize })).is_ok()
        };
        let longest_cycle = largest_that(fits, record.rows.max(2));
        let m = m.unwrap_or(longest_cycle.clamp(2, DEFAULT_CYCLE as u64)) as usize;

        let cores = Cores::new(resources.threads(), 1).map_err(Error::internal)?;
        let prepared = Arc::new(cores.lead(|team| Prepared::new(team, record.clone(), entries)));
        let spinner = ProgressBar::new_spinner();
        let solve = |options: JobOptions, memory: Memory| {
            spinner.set_message(options.algorithm().name());
            let (journal, job) = (Journal::new(0), Job::queued(request(options.clone())));
            let Ending { status, result, error, .. } =
                memory.admit(&operands, &options).map_or_else(Ending::failure, |_| {
                    let (operands, matrices) = (operands.clone(), vec![prepared.clone()]);
                    let task = Task {
                        vector_labels: Default::default(),
                        operands,
                        matrices,
                        options,
                        labels: Default::default(),
                        given: Vec::new(),
                        memory,
                        monitor: Box::new(()),
                    };
                    cores.lead(|team| task.solve(team, &journal)).0
                });
            let mut trace = Trace::new(Job { status, result, error, ..job });
            trace.extend(journal.take_records());
            trace
        };
        // It also warms the caches, which the first of the timed solves would pay for.
        let estimate = solve(
            JobOptions { tol: Some(ESTIMATE_TOL), max_matvecs: None, ..using(Algorithm::Lanczos) },
            whole,
        );
        let spectrum = estimate
            .job
            .result
            .filter(|result| result.converged)
            .and_then(|result| result.spectrum);
        let beta = spectrum
            .map(|spectrum| spectrum.extremes().best_beta())
            .filter(|beta| beta.is_normal());
        let methods = [
            Some(using(Algorithm::Power)),
            beta.map(|beta| using(Algorithm::StaticMomentum { beta })),
            Some(using(Algorithm::DynamicMomentum)),
            Some(using(Algorithm::RestartedLanczos { m })),
            Some(using(Algorithm::MomentumLanczos { m })),
            Some(using(Algorithm::PowerLanczos { m })),
            Some(using(Algorithm::Auto)),
        ];
        let traces = methods.into_iter().flatten().map(|options| solve(options, within)).collect();
        spinner.finish_and_clear();
        Ok(Self { matrix: record, budget: within.limit, longest_cycle, spectrum, traces })
    }
}

/// By bisection, from 2 to `most`; 0 if not even 2 does.
fn largest_that(fits: impl Fn(u64) -> bool, most: u64) -> u64 {
    let (mut low, mut high) = (1, most + 1);
    while high - low > 1 {
        let middle = u64::midpoint(low, high);
        *if fits(middle) { &mut low } else { &mut high } = middle;
    }
    if low < 2 { 0 } else { low }
}
