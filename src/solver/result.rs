//! The solver crate's outcome as a job's result.

use eigend_eigen as eigen;

use crate::error::Error;
use crate::jobs::{Density, Ending, JobOptions, JobResult, Status};
use crate::matrices::Warning;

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
    let (count, density) = match outcome.tally.clone() {
        Some(eigen::Tally::Count(count)) => (Some(count as u64), None),
        Some(eigen::Tally::Density { edges, counts }) => (None, Some(Density { edges, counts })),
        None => (None, None),
    };
    JobResult {
        converged: outcome.ending.is_ok(),
        values: outcome.values.clone(),
        values_imag: outcome.values_imag.clone(),
        explained_variance_ratio: outcome.centring.as_ref().map(|centring| centring.shares.clone()),
        modal: None,
        count,
        density,
        residuals: outcome.residuals.clone(),
        error_bounds: Some(outcome.error_bounds.clone()),
        matvecs: outcome.matvecs,
        algorithm: outcome.algorithm.name().into(),
        reason: outcome.reason.clone(),
        completeness: outcome.completeness.name().into(),
        seconds,
        planned_bytes: outcome.planned_bytes,
        observed_rate,
        predicted_rate: outcome.extremes.and_then(|extremes| extremes.rate_of(outcome.algorithm)),
        spectrum: outcome.extremes.filter(|_| options.is_dominant()).map(Into::into),
        warnings,
    }
}

impl Ending {
    /// It has the `result` unless the solve ended before any pair.
    pub fn of<S>(outcome: &eigen::Outcome<S>, result: JobResult) -> Self {
        let (status, error) = Status::of(outcome.ending);
        let needed_bytes = match outcome.ending {
            Err(eigen::StopReason::TooLarge { need, .. }) => Some(need),
            _ => None,
        };
        let result = (status == Status::Succeeded || !outcome.values.is_empty()).then_some(result);
        Self { status, result, error, needed_bytes }
    }
}

impl Status {
    /// With the error of a job that has failed.
    pub fn of(ending: Result<(), eigen::StopReason>) -> (Self, Option<Error>) {
        match ending.map_err(Error::of_stop) {
            Ok(()) => (Self::Succeeded, None),
            Err(None) => (Self::Cancelled, None),
            Err(error) => (Self::Failed, error),
        }
    }
}
