//! A job's options as the solver crate's request, and its answer as a job's result.

use std::time::Duration;

use eigend_eigen as eigen;

use crate::fields::word_of;
use crate::jobs::words::{Algorithm, Criterion, OperatorKind, StartWord, Which};
use crate::jobs::{JobOptions, JobResult, Start};
use crate::matrices::Warning;

/// The largest basis of the paper's tables, and the best on most of its matrices.
pub const DEFAULT_CYCLE: usize = 64;

/// Without a start of numbers, and without limits on memory.
pub fn request<S>(options: &JobOptions) -> eigen::Request<S> {
    let defaults = eigen::Request::<S>::default();
    eigen::Request {
        k: options.k() as usize,
        which: match (options.interval, options.sigma, options.which) {
            (Some([low, high]), ..) => eigen::Which::Interval(low, high),
            (_, Some(sigma), _) => eigen::Which::Nearest(sigma),
            (.., None | Some(Which::LargestMagnitude)) => eigen::Which::LargestMagnitude,
            (.., Some(Which::Largest)) => eigen::Which::Largest,
            (.., Some(Which::Smallest)) => eigen::Which::Smallest,
            (.., Some(Which::SmallestMagnitude)) => eigen::Which::Nearest(0.0),
            (.., Some(Which::BothEnds)) => eigen::Which::BothEnds,
        },
        algorithm: algorithm(options),
        criterion: options.criterion.map_or(defaults.criterion, |criterion| match criterion {
            Criterion::Relative => eigen::Criterion::Relative,
            Criterion::Backward => eigen::Criterion::Backward,
            Criterion::Absolute => eigen::Criterion::Absolute,
        }),
        tol: options.tol.unwrap_or(defaults.tol),
        start: match options.start {
            Some(Start::Word(StartWord::Ones)) => eigen::Start::Ones,
            _ => eigen::Start::Random,
        },
        seed: options.seed.unwrap_or(defaults.seed),
        max_matvecs: options.max_matvecs.unwrap_or(defaults.max_matvecs),
        time_limit: options.time_limit.map_or(defaults.time_limit, Duration::from_secs_f64),
        basis_size: options.m.map(|m| m.min(u32::MAX.into()) as usize),
        ..defaults
    }
}

/// `warnings` are those of the matrices.
pub fn result<S>(
    outcome: &eigen::Outcome<S>,
    options: &JobOptions,
    seconds: f64,
    observed_rate: Option<f64>,
    mut warnings: Vec<Warning>,
) -> JobResult {
    let own = outcome.warnings.iter();
    warnings.extend(own.map(|own| Warning { code: own.code().into(), message: own.to_string() }));
    JobResult {
        converged: outcome.ending.is_ok(),
        values: outcome.values.clone(),
        values_imag: outcome.values_imag.clone(),
        explained_variance_ratio: outcome.centring.as_ref().map(|centring| centring.shares.clone()),
        residuals: outcome.residuals.clone(),
        error_bounds: Some(outcome.error_bounds.clone()),
        matvecs: outcome.matvecs,
        algorithm: algorithm_word(outcome.algorithm),
        reason: outcome.reason.clone(),
        completeness: match outcome.completeness {
            eigen::Completeness::Verified => "verified".into(),
            eigen::Completeness::Probed => "probed".into(),
            eigen::Completeness::Unchecked => "unchecked".into(),
        },
        seconds,
        planned_bytes: outcome.planned_bytes,
        observed_rate,
        predicted_rate: outcome
            .landmarks
            .and_then(|landmarks| landmarks.rate_of(outcome.algorithm)),
        spectrum: outcome.landmarks.filter(|_| options.is_dominant()).map(Into::into),
        warnings,
    }
}

pub fn graph_operator(options: &JobOptions) -> Option<eigen::GraphOperator> {
    match options.operator() {
        OperatorKind::Matrix => None,
        OperatorKind::Laplacian => Some(eigen::GraphOperator::Laplacian),
        OperatorKind::NormalizedLaplacian => Some(eigen::GraphOperator::NormalizedLaplacian),
        OperatorKind::NormalizedAdjacency => Some(eigen::GraphOperator::NormalizedAdjacency),
    }
}

pub fn algorithm(options: &JobOptions) -> eigen::Algorithm {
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
        Algorithm::ThickRestartLanczos => eigen::Algorithm::ThickRestartLanczos,
        Algorithm::ChebyshevLanczos => eigen::Algorithm::ChebyshevLanczos,
        Algorithm::ShiftInvert => eigen::Algorithm::ShiftInvert,
        Algorithm::Dense => eigen::Algorithm::Dense,
        Algorithm::KrylovSchur => eigen::Algorithm::KrylovSchur,
        Algorithm::MomentumArnoldi => eigen::Algorithm::MomentumArnoldi,
        Algorithm::GramLanczos => eigen::Algorithm::GramLanczos,
        Algorithm::GolubKahan => eigen::Algorithm::GolubKahan,
    }
}

fn algorithm_word(algorithm: eigen::Algorithm) -> String {
    word_of(match algorithm {
        eigen::Algorithm::Auto => Algorithm::Auto,
        eigen::Algorithm::Lanczos => Algorithm::Lanczos,
        eigen::Algorithm::Power => Algorithm::Power,
        eigen::Algorithm::StaticMomentum { .. } => Algorithm::StaticMomentum,
        eigen::Algorithm::DynamicMomentum => Algorithm::DynamicMomentum,
        eigen::Algorithm::RestartedLanczos { .. } => Algorithm::RestartedLanczos,
        eigen::Algorithm::MomentumLanczos { .. } => Algorithm::MomentumLanczos,
        eigen::Algorithm::PowerLanczos { .. } => Algorithm::PowerLanczos,
        eigen::Algorithm::ThickRestartLanczos => Algorithm::ThickRestartLanczos,
        eigen::Algorithm::ChebyshevLanczos => Algorithm::ChebyshevLanczos,
        eigen::Algorithm::ShiftInvert => Algorithm::ShiftInvert,
        eigen::Algorithm::Dense => Algorithm::Dense,
        eigen::Algorithm::KrylovSchur => Algorithm::KrylovSchur,
        eigen::Algorithm::MomentumArnoldi => Algorithm::MomentumArnoldi,
        eigen::Algorithm::GramLanczos => Algorithm::GramLanczos,
        eigen::Algorithm::GolubKahan => Algorithm::GolubKahan,
        eigen::Algorithm::Components => return "components".into(),
    })
}
