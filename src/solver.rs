//! Between a job's fields and the solver crate. Workers and `eigend solve` both come through here.

use std::time::{Duration, Instant};

use bytesize::ByteSize;
use eigend_eigen as eigen;
use eigend_formats::{Matrix, MemoryLimit, Vectors};
use eigend_kernels::{Scalar, Team};
use num_complex::Complex64;

use crate::error::{Code, Error, Result};
use crate::fields::word_of;
use crate::jobs::words::{Algorithm, Criterion, StartWord, Which};
use crate::jobs::{Ending, JobOptions, JobResult, Journal, Start, Status};
use crate::matrices::{MatrixRecord, Warning};

/// The largest basis of the paper's tables, and the best on most of its matrices.
const DEFAULT_CYCLE: usize = 64;

/// The memory settings, in bytes.
#[derive(Clone, Copy)]
pub struct Memory {
    pub limit: u64,
    pub basis: u64,
}

impl Memory {
    pub fn for_reading(self) -> MemoryLimit {
        MemoryLimit(self.limit)
    }

    /// The most that this job takes, if that is within the limit.
    pub fn admit(self, matrix: &MatrixRecord, options: &JobOptions) -> Result<u64> {
        let need = self.fixed_need(matrix, options).saturating_add(self.basis_for(matrix, options));
        if need > self.limit {
            let remedy = if options.m.is_some() { "lower `m`" } else { "use `auto`" };
            return Err(Code::TooLarge.error(format!(
                "the job needs {} of memory, and the limit is {}; {remedy}, or raise `--memory-limit`",
                ByteSize(need),
                ByteSize(self.limit)
            )));
        }
        Ok(need)
    }

    fn fixed_need(self, matrix: &MatrixRecord, options: &JobOptions) -> u64 {
        let vectors = eigen::vectors_needed(algorithm(options), matrix.rows as usize) as u64;
        // The matrix is held as stored and in its fast layout.
        let entries = 2 * (matrix.nnz * (matrix.entry_bytes() + 4) + 8 * matrix.rows);
        vectors.saturating_mul(matrix.rows * matrix.entry_bytes()).saturating_add(entries)
    }

    /// For the vectors that unrestarted Lanczos keeps. Unless `m` asks for them, they give way.
    fn basis_for(self, matrix: &MatrixRecord, options: &JobOptions) -> u64 {
        match (options.algorithm(), options.m) {
            (Algorithm::Auto | Algorithm::Lanczos, Some(m)) => {
                m.min(matrix.rows).saturating_mul(matrix.rows * matrix.entry_bytes())
            }
            (Algorithm::Auto | Algorithm::Lanczos, None) => {
                let room = self.limit.saturating_sub(self.fixed_need(matrix, options));
                let whole_space =
                    (2 * matrix.rows).saturating_mul(matrix.rows * matrix.entry_bytes());
                self.basis.min(room / 4).min(whole_space)
            }
            _ => 0,
        }
    }
}

/// A Hermitian matrix that is ready to solve.
pub struct Prepared {
    pub record: MatrixRecord,
    operator: Operator,
}

enum Operator {
    Real(eigen::Hermitian<f64>),
    Complex(eigen::Hermitian<Complex64>),
}

/// One solve's inputs, beside its matrix.
pub struct Task {
    pub options: JobOptions,
    pub start: Option<Vectors>,
    pub memory: Memory,
}

impl Prepared {
    pub fn new(team: &Team, record: MatrixRecord, matrix: Matrix) -> Self {
        let operator = match matrix {
            Matrix::Real(csr) => Operator::Real(eigen::Hermitian::prepare(team, csr)),
            Matrix::Complex(csr) => Operator::Complex(eigen::Hermitian::prepare(team, csr)),
        };
        Self { record, operator }
    }

    pub fn bytes(&self) -> u64 {
        match &self.operator {
            Operator::Real(matrix) => matrix.bytes() as u64,
            Operator::Complex(matrix) => matrix.bytes() as u64,
        }
    }

    pub fn solve(&self, team: &Team, task: Task, journal: &Journal) -> (Ending, Vectors) {
        match &self.operator {
            Operator::Real(matrix) => solve(team, matrix, &self.record, task, journal),
            Operator::Complex(matrix) => solve(team, matrix, &self.record, task, journal),
        }
    }
}

fn solve<S: Scalar>(
    team: &Team,
    matrix: &eigen::Hermitian<S>,
    record: &MatrixRecord,
    task: Task,
    mut journal: &Journal,
) -> (Ending, Vectors) {
    let began = Instant::now();
    let outcome = eigen::solve(team, &matrix.problem(), &request(record, task), &mut journal);
    let warnings = outcome
        .warnings
        .iter()
        .map(|warning| Warning { code: warning.code().into(), message: warning.to_string() });
    let result = JobResult {
        converged: outcome.ending.is_ok(),
        values: vec![outcome.value],
        residuals: vec![outcome.residual],
        matvecs: outcome.matvecs,
        algorithm: word_of(algorithm_word(outcome.algorithm)),
        completeness: match outcome.completeness {
            eigen::Completeness::Probed => "probed".into(),
            eigen::Completeness::Unchecked => "unchecked".into(),
        },
        seconds: began.elapsed().as_secs_f64(),
        warnings: record.warnings.iter().cloned().chain(warnings).collect(),
    };
    let (status, error) = match outcome.ending.map_err(Error::of_shortfall) {
        Ok(()) => (Status::Succeeded, None),
        Err(None) => (Status::Cancelled, None),
        Err(error) => (Status::Failed, error),
    };
    let parts = bytemuck::cast_slice(&outcome.vector).to_vec();
    let vectors = Vectors { length: outcome.vector.len(), is_complex: S::PARTS == 2, parts };
    (Ending { status, result: Some(result), error }, vectors)
}

fn request<S: Scalar>(matrix: &MatrixRecord, task: Task) -> eigen::Request<S> {
    let Task { options, start, memory } = task;
    let defaults = eigen::Request::<S>::default();
    eigen::Request {
        which: options.which.map_or(defaults.which, |which| match which {
            Which::LargestMagnitude => eigen::Which::LargestMagnitude,
            Which::Largest => eigen::Which::Largest,
            Which::Smallest => eigen::Which::Smallest,
        }),
        algorithm: algorithm(&options),
        criterion: options.criterion.map_or(defaults.criterion, |criterion| match criterion {
            Criterion::Relative => eigen::Criterion::Relative,
            Criterion::Backward => eigen::Criterion::Backward,
            Criterion::Absolute => eigen::Criterion::Absolute,
        }),
        tol: options.tol.unwrap_or(defaults.tol),
        start: match (start, &options.start) {
            (Some(given), _) => eigen::Start::Vector(bytemuck::pod_collect_to_vec(&given.parts)),
            (None, Some(Start::Word(StartWord::Ones))) => eigen::Start::Ones,
            (None, _) => eigen::Start::Random,
        },
        seed: options.seed.unwrap_or(defaults.seed),
        max_matvecs: options.max_matvecs.unwrap_or(defaults.max_matvecs),
        time_limit: options.time_limit.map_or(defaults.time_limit, Duration::from_secs_f64),
        basis_bytes: memory.basis_for(matrix, &options) as usize,
    }
}

fn algorithm(options: &JobOptions) -> eigen::Algorithm {
    let m = options.m.map_or(DEFAULT_CYCLE, |m| m as usize);
    let beta = options.beta.unwrap_or_default();
    match options.algorithm() {
        Algorithm::Auto => eigen::Algorithm::Auto,
        Algorithm::Lanczos => eigen::Algorithm::Lanczos,
        Algorithm::Power => eigen::Algorithm::Power,
        Algorithm::StaticMomentum => eigen::Algorithm::StaticMomentum { beta },
        Algorithm::DynamicMomentum => eigen::Algorithm::DynamicMomentum,
        Algorithm::RestartedLanczos => eigen::Algorithm::RestartedLanczos { m },
        Algorithm::MomentumLanczos => eigen::Algorithm::MomentumLanczos { m },
        Algorithm::PowerLanczos => eigen::Algorithm::PowerLanczos { m },
    }
}

fn algorithm_word(algorithm: eigen::Algorithm) -> Algorithm {
    match algorithm {
        eigen::Algorithm::Auto => Algorithm::Auto,
        eigen::Algorithm::Lanczos => Algorithm::Lanczos,
        eigen::Algorithm::Power => Algorithm::Power,
        eigen::Algorithm::StaticMomentum { .. } => Algorithm::StaticMomentum,
        eigen::Algorithm::DynamicMomentum => Algorithm::DynamicMomentum,
        eigen::Algorithm::RestartedLanczos { .. } => Algorithm::RestartedLanczos,
        eigen::Algorithm::MomentumLanczos { .. } => Algorithm::MomentumLanczos,
        eigen::Algorithm::PowerLanczos { .. } => Algorithm::PowerLanczos,
    }
}
