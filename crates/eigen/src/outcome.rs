//! How a solve ended.

use bytesize::ByteSize;

use crate::Algorithm;
use crate::theory::Landmarks;

/// The best pairs of a solve. Residuals always come from the stored matrix and these vectors.
pub struct Outcome<S> {
    /// `Ok` if every pair met the criterion.
    pub ending: Result<(), Shortfall>,
    /// Ascending; but singular values and variances descend.
    pub values: Vec<f64>,
    /// For an operator that need not be Hermitian. They ascend where the real parts are equal.
    pub values_imag: Option<Vec<f64>>,
    /// One after another, each with a largest entry that is real and positive. Those of a Hermitian
    /// operator are orthonormal under the mass.
    pub vectors: Vec<S>,
    /// Where those are right singular vectors.
    pub left_vectors: Option<Vec<S>>,
    pub centring: Option<Centring<S>>,
    pub residuals: Vec<f64>,
    /// How far each value may be from a true one, to first order. For PageRank, the ranks' error in the 1-norm.
    pub error_bounds: Vec<f64>,
    pub matvecs: u64,
    /// Never `Auto`.
    pub algorithm: Algorithm,
    /// Why that method ran, for people to read.
    pub reason: String,
    /// The most memory that the plan allowed for, with the matrices.
    pub planned_bytes: u64,
    pub completeness: Completeness,
    pub warnings: Vec<Warning>,
    /// Of the operator that a Lanczos method for one pair ran on, if its Ritz values resolve the gap.
    pub landmarks: Option<Landmarks>,
}

/// What principal components are measured from, and against.
pub struct Centring<S> {
    /// Of each column.
    pub means: Vec<S>,
    /// What each column was then divided by.
    pub scales: Vec<f64>,
    /// Each component's share of the variance of all the columns.
    pub shares: Vec<f64>,
}

/// Whether a wanted eigenvalue can have been missed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Completeness {
    /// Counted by inertia, or solved densely.
    Verified,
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
        "this method's rounding errors keep the residual above the floor; use the `algorithm` \
         auto, or raise `tol`"
    )]
    AboveRoundingFloor,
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
    #[error("an eigenvalue is beyond double precision; scale the matrix down")]
    Overflow,
    #[error(
        "{what} needs {} of memory, and the limit is {}; raise `--memory-limit`, or ask for a few \
         pairs at an end of the spectrum, without `mass`",
        ByteSize(*need),
        ByteSize(*limit)
    )]
    TooLarge { what: &'static str, need: u64, limit: u64 },
    #[error(
        "`mass` has a negative eigenvalue, and must be positive semidefinite; check its signs, \
         and that it has not changed places with `matrix`. A singular one needs all its digits"
    )]
    IndefiniteMass,
    #[error("`mass` is all zeros, so there is no finite eigenvalue")]
    ZeroMass,
    #[error(
        "`matrix` and `mass` have a common null vector, so every number is an eigenvalue; remove \
         or fix the unknowns that have neither stiffness nor mass"
    )]
    CommonNullVector,
    #[error(
        "`mass` is singular, so the eigenvalues at the large end are infinite; ask for \
         `which=smallest`, a `sigma` or an `interval`"
    )]
    InfiniteEigenvalues,
    #[error("the `algorithm` dense needs a definite `mass`, and this one is singular; use auto")]
    SingularMassForDense,
    #[error("this request needs the entries of the matrix, and not its product alone")]
    NoEntries,
    #[error(
        "rounding errors keep the search from settling whether an eigenvalue was missed, as under a \
         nearly singular `mass` or far from a normal matrix; raise `tol`, or ask for fewer pairs"
    )]
    Unsettled,
    #[error(
        "the value of pair {pair} may be off by {bound:.1e}, which leaves it too few digits: it is \
         too sensitive to rounding errors{}. The result has the best pairs and their bounds; to \
         accept such pairs, set `criterion` to backward and `tol` to 0",
        if *is_named { " for this `algorithm`, and auto may do better" } else { "" }
    )]
    IllConditioned { pair: usize, bound: f64, is_named: bool },
    /// Stops one method for the next, and never ends a solve.
    #[error("another method costs less than going on")]
    Outpaced,
}

impl Shortfall {
    /// Whether no other method may go on.
    pub(crate) fn is_limit(self) -> bool {
        self.is_halt() || matches!(self, Self::OutOfProducts { .. })
    }

    /// Whether the solve has only moments left.
    pub(crate) fn is_halt(self) -> bool {
        matches!(self, Self::Cancelled | Self::OutOfTime { .. })
    }
}

fn shift_note(shift: f64) -> String {
    if shift == 0.0 {
        return String::new();
    }
    format!(", with the eigenvalues measured from {shift:e} for this `which`")
}

/// Pairs are counted from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Warning {
    #[error("the start is an eigenvector and was returned as it is; it may not be the wanted one")]
    StartIsEigenvector,
    #[error(
        "pair {pair} ties with one that `k` leaves out, which would do as well; of two that tie, the \
         larger is taken. Raise `k` for all of them"
    )]
    ClusterSplit { pair: usize },
    #[error("`k` leaves out the complex conjugate of pair {pair}; raise it by 1 for both")]
    PairSplit { pair: usize },
    #[error(
        "{count} of the values, from pair {pair} on, may have fewer than six correct digits; see \
         their `error_bounds`, or leave out `criterion` to have them made accurate"
    )]
    IllConditioned { pair: usize, count: usize },
    #[error("`mass` is singular, and leaves fewer than `k` finite eigenvalues; these are all")]
    FewerThanK,
}

impl Warning {
    pub fn code(self) -> &'static str {
        match self {
            Self::StartIsEigenvector => "start_is_eigenvector",
            Self::IllConditioned { .. } => "ill_conditioned",
            Self::ClusterSplit { .. } | Self::PairSplit { .. } => "cluster_split",
            Self::FewerThanK => "fewer_than_k",
        }
    }
}
