//! A job's life: its request, its states and its log.

mod algorithm;
mod fixed;
mod given;
mod interval;
mod log;
mod operands;
mod options;
mod request;
mod rules;
mod solving;
mod vectors;
pub mod words;

pub use algorithm::AlgorithmName;
pub use given::Start;
pub use log::{Journal, LogEnd, LogRecord};
pub use operands::Operands;
pub use options::{JobOptions, count_from_flag};
pub use request::{JobRequest, MatrixChoice};
use serde::{Deserialize, Serialize};
pub use solving::DEFAULT_CYCLE;
use utoipa::ToSchema;
pub use vectors::{BINARY_COPIES, Side, TEXT_COPIES, VectorFormat, VectorsJson};
pub use words::{Status, WorkStage};

use crate::error::Error;
use crate::matrices::Warning;
use crate::stamp;
use crate::theory::Spectrum;

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[schema(example = json!({
    "id": "019b5378-1a07-7e90-8b11-2d9e4f5a6b7c", "status": "succeeded",
    "request": {"matrix": "019b5378-0f3a-7c41-9d52-6f0c1a2b3c4d", "which": "largest"},
    "progress": {"matvecs": 3, "value": 3.0, "residual": 4.4e-16},
    "result": {
        "converged": true, "values": [3.0], "residuals": [4.4e-16],
        "error_bounds": [3.1e-15], "matvecs": 3, "algorithm": "lanczos", "reason": "asked for by name", "completeness": "probed",
        "seconds": 0.0001, "planned_bytes": 416, "warnings": []
    },
    "error": null, "attempts": 1, "created_at": "2026-01-15T09:30:01.000000Z",
    "started_at": "2026-01-15T09:30:01.001000Z", "finished_at": "2026-01-15T09:30:01.002000Z"
}))]
pub struct Job {
    #[schema(format = "uuid")]
    pub id: String,
    /// `succeeded` means that every pair met the criterion, by a residual computed from the stored
    /// matrix and the returned vector; and by default, that every value has six digits or is zero.
    pub status: Status,
    pub request: JobRequest,
    #[schema(required)]
    pub progress: Option<Progress>,
    /// A job that stopped short has its best pairs here too, if it had any.
    #[schema(required)]
    pub result: Option<JobResult>,
    #[schema(required)]
    pub error: Option<Error>,
    /// How often a worker has begun it.
    pub attempts: u64,
    #[schema(format = DateTime)]
    pub created_at: String,
    #[schema(required, format = DateTime)]
    pub started_at: Option<String>,
    #[schema(required, format = DateTime)]
    pub finished_at: Option<String>,
}

impl Job {
    pub fn queued(request: JobRequest) -> Self {
        Self {
            id: stamp::new_id(),
            status: Status::Queued,
            request,
            progress: None,
            result: None,
            error: None,
            attempts: 0,
            created_at: stamp::now(),
            started_at: None,
            finished_at: None,
        }
    }
}

/// The products so far, and the pair at the last convergence test.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
pub struct Progress {
    pub matvecs: u64,
    pub value: f64,
    pub residual: f64,
    /// During a long ordering, factorization or count.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub work: Option<Work>,
}

/// Work that makes no products.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
pub struct Work {
    pub stage: WorkStage,
    /// The share of it that is done.
    pub done: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct JobResult {
    pub converged: bool,
    /// Ascending; but singular values and variances descend.
    pub values: Vec<f64>,
    /// For `nonsymmetric` and `quadratic`. They ascend where the real parts are equal.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub values_imag: Option<Vec<f64>>,
    /// For `pca`: each value's share of the variance of all the columns.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub explained_variance_ratio: Option<Vec<f64>>,
    /// For `hermitian` with a mass, and for `quadratic`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub modal: Option<Modal>,
    /// For `count`: the number of eigenvalues in the interval.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub count: Option<u64>,
    /// For `density`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub density: Option<Density>,
    /// ‖Ax − λBx‖ or ‖(K + λC + λ²M)x‖ for each vector x, at a length of 1. For `svd` and `pca`, the length of Av − σu and
    /// Aᴴu − σv together.
    pub residuals: Vec<f64>,
    /// How far each value may be from a true one, to first order; for `pagerank`, the ranks' error in the
    /// 1-norm. Jobs that an earlier version solved have none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub error_bounds: Option<Vec<f64>>,
    /// Every product with the matrix and solve with its factor, the checks among them.
    pub matvecs: u64,
    /// The method that ran.
    pub algorithm: String,
    /// Why that one, for people to read.
    pub reason: String,
    /// `verified` if the eigenvalues were counted or all computed, `probed` if a search from a
    /// random vector met no better one, else `unchecked`.
    pub completeness: String,
    pub seconds: f64,
    /// The memory that was set aside for the solve, with its matrices.
    pub planned_bytes: u64,
    /// The factor by which a product was seen to multiply the residual, in the later half of its
    /// fall before the first check.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub observed_rate: Option<f64>,
    /// What the theory gives, where a Lanczos method for one pair has resolved the gap.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub predicted_rate: Option<f64>,
    /// For `/v1/theory/crossover`, where that pair was the dominant one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub spectrum: Option<Spectrum>,
    pub warnings: Vec<Warning>,
}

/// The values and vectors as a structure's modes.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Modal {
    /// √λ/2π, and its negative for a negative λ. For `quadratic`, the damped frequency |Im λ|/2π.
    pub frequencies: Vec<f64>,
    /// For `quadratic`: −Re λ/|λ|, which is negative for a mode that grows, and 0 for λ = 0.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub damping_ratios: Option<Vec<f64>>,
    /// With `directions`: xᵀB r, in a list for each mode x with a number for each direction r.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub participation_factors: Option<Vec<Vec<f64>>>,
    /// Their squares over rᵀB r, the mass of the whole structure.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub effective_mass_ratios: Option<Vec<Vec<f64>>>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Density {
    /// Ascending, and one more than the bins.
    pub edges: Vec<f64>,
    /// The estimated number of eigenvalues in each bin.
    pub counts: Vec<f64>,
}

/// How an attempt ended.
#[derive(Clone)]
pub struct Ending {
    pub status: Status,
    pub result: Option<JobResult>,
    pub error: Option<Error>,
    /// If it failed for lack of memory, what it would have needed.
    pub needed_bytes: Option<u64>,
}

impl Ending {
    /// Before there was any pair.
    pub const CANCELLED: Self =
        Self { status: Status::Cancelled, result: None, error: None, needed_bytes: None };

    pub fn failure(error: Error) -> Self {
        Self { status: Status::Failed, error: Some(error), ..Self::CANCELLED }
    }
}
