//! How a solve ended.

use eigend_kernels::Buffer;

use crate::Algorithm;

/// The best pair of a solve. Its residual always comes from the stored matrix and this vector.
pub struct Outcome<S> {
    /// `Ok` if the pair met the criterion.
    pub ending: Result<(), Shortfall>,
    pub value: f64,
    /// Of unit length; its largest entry is real and positive.
    pub vector: Buffer<S>,
    pub residual: f64,
    pub matvecs: u64,
    /// Never `Auto`.
    pub algorithm: Algorithm,
    pub completeness: Completeness,
    pub warnings: Vec<Warning>,
}

/// Whether the wanted eigenvalue can have been missed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Completeness {
    /// A search from a random vector met nothing further.
    Probed,
    Unchecked,
}

/// Why a solve stopped without meeting the criterion.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub enum Shortfall {
    #[error("no convergence within {limit} products; raise `max_matvecs` or `tol`")]
    OutOfProducts { limit: u64 },
    #[error("no convergence within {seconds} s; raise `time_limit` or `tol`")]
    OutOfTime { seconds: f64 },
    #[error("the solve was cancelled")]
    Cancelled,
    #[error(
        "rounding errors keep the residual above the {target:.2e} asked for; raise `tol`, or set \
         it to 0 for the least residual that can be reached"
    )]
    BelowRoundingFloor { target: f64 },
    #[error(
        "the residual has stopped falling, as it does when λ and −λ are both dominant; use the \
         algorithm `auto`, or name one end with `which`"
    )]
    Stalled,
    #[error(
        "`beta` is too large: momentum converges only below λ₁²/4, and is best at λ₂²/4{}; lower \
         `beta`, or use `dynamic_momentum`",
        shift_note(*shift)
    )]
    Diverged { shift: f64 },
    #[error("the eigenvalue is beyond double precision; scale the matrix down")]
    Overflow,
}

fn shift_note(shift: f64) -> String {
    if shift == 0.0 {
        return String::new();
    }
    format!(", with the eigenvalues measured from {shift:e} for this `which`")
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Warning {
    #[error("the rounding floor ended the solve, not `tol`: the residual is as low as it can be")]
    RoundingFloor,
    #[error(
        "the eigenvalue cannot be told from zero: it is within the rounding errors of the \
         matrix's largest entries, so trust neither its digits nor its sign"
    )]
    NumericalZero,
    #[error("the start is an eigenvector and was returned as it is; it may not be the wanted one")]
    StartIsEigenvector,
    #[error("λ and −λ are tied in magnitude; this is the positive one")]
    ClusterSplit,
}

impl Warning {
    pub fn code(self) -> &'static str {
        match self {
            Self::RoundingFloor => "rounding_floor",
            Self::NumericalZero => "numerical_zero",
            Self::StartIsEigenvector => "start_is_eigenvector",
            Self::ClusterSplit => "cluster_split",
        }
    }
}
