//! How a solve ended.

use crate::interface::algorithm::Algorithm;
use crate::interface::stop::StopReason;
use crate::interface::theory::ExtremeEigenvalues;

/// The best pairs of a solve. Residuals always come from the stored matrix and these vectors.
pub struct Outcome<S> {
    /// `Ok` if every pair met the criterion.
    pub ending: Result<(), StopReason>,
    /// Ascending; but singular values and variances descend.
    pub values: Vec<f64>,
    /// For an operator that need not be Hermitian. They ascend where the real parts are equal.
    pub values_imag: Option<Vec<f64>>,
    /// One after another, each with a largest entry that is real and positive. Those of a Hermitian
    /// operator are orthonormal under the mass. A rank of a group has its own rows of them.
    pub vectors: Vec<S>,
    /// Those of singular values; and left eigenvectors, if the options ask for them.
    pub left_vectors: Option<Vec<S>>,
    pub centring: Option<Centring<S>>,
    /// The answer of a problem that has no pairs, if it succeeded.
    pub tally: Option<Tally>,
    pub residuals: Vec<f64>,
    /// How far each value may be from a true one, to first order. For PageRank, the ranks' error in the 1-norm.
    pub error_bounds: Vec<f64>,
    pub matvecs: u64,
    /// `Auto` only if the options were refused, or a callback failed.
    pub algorithm: Algorithm,
    /// Why that method ran, for people to read.
    pub reason: String,
    /// The most memory that the plan allowed for, with the matrices.
    pub planned_bytes: u64,
    pub completeness: Completeness,
    pub warnings: Vec<Warning>,
    /// Of the operator that a Lanczos method for one pair ran on, if its Ritz values resolve the gap.
    pub extremes: Option<ExtremeEigenvalues>,
}

impl<S> Outcome<S> {
    pub(crate) fn without_pairs(stop: StopReason, algorithm: Algorithm) -> Self {
        Self {
            ending: Err(stop),
            values: Vec::new(),
            values_imag: None,
            vectors: Vec::new(),
            left_vectors: None,
            centring: None,
            tally: None,
            residuals: Vec::new(),
            error_bounds: Vec::new(),
            matvecs: 0,
            algorithm,
            reason: String::new(),
            planned_bytes: 0,
            completeness: Completeness::Unchecked,
            warnings: Vec::new(),
            extremes: None,
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Tally {
    Count(usize),
    /// There is an estimated count between each two edges.
    Density {
        edges: Vec<f64>,
        counts: Vec<f64>,
    },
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

impl Completeness {
    pub fn name(self) -> &'static str {
        match self {
            Self::Verified => "verified",
            Self::Probed => "probed",
            Self::Unchecked => "unchecked",
        }
    }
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
    #[error("fewer than `k` eigenvalues lie on that side of the number; these are all")]
    FewerOnThatSide,
    #[error(
        "there are fewer than `k` such load factors, and these are all; those of the reversed load are negative"
    )]
    FewerLoadFactors,
    #[error(
        "{count} eigenvalues are too near the number to tell on which side they lie, and were left out as equal to it"
    )]
    OnTheNumber { count: usize },
    #[error(
        "{count} of the eigenvalues that were counted are too near an end to tell on which side of it they lie"
    )]
    OnAnEnd { count: usize },
}

impl Warning {
    pub fn code(self) -> &'static str {
        match self {
            Self::OnTheNumber { .. } | Self::OnAnEnd { .. } => "on_the_boundary",
            Self::StartIsEigenvector => "start_is_eigenvector",
            Self::IllConditioned { .. } => "ill_conditioned",
            Self::ClusterSplit { .. } | Self::PairSplit { .. } => "cluster_split",
            Self::FewerThanK | Self::FewerOnThatSide | Self::FewerLoadFactors => "fewer_than_k",
        }
    }
}
