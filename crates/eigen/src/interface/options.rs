//! What to solve for, and how far to go.

use std::time::Duration;

use crate::interface::algorithm::Algorithm;
use crate::interface::stop::StopReason;

/// The wanted eigenvalues.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Which {
    LargestMagnitude,
    Largest,
    Smallest,
    /// The odd one from the top.
    BothEnds,
    Nearest(f64),
    /// All from the first number to the second, whatever `k` is. Either may be infinite.
    Interval(f64, f64),
    /// The next ones above this number, without any that equal it to within rounding.
    Above(f64),
    /// Likewise below it.
    Below(f64),
}

impl Which {
    pub fn is_interior(self) -> bool {
        matches!(self, Self::Nearest(_)) || self.is_bounded()
    }

    /// Whether an eigenvalue can be unwanted even if all the others are too few.
    pub(crate) fn is_bounded(self) -> bool {
        matches!(self, Self::Interval(..)) || self.side().is_some()
    }

    /// The number that the wanted values lie to one side of, and the sign of that side.
    pub(crate) fn side(self) -> Option<(f64, f64)> {
        match self {
            Self::Above(point) => Some((point, 1.0)),
            Self::Below(point) => Some((point, -1.0)),
            _ => None,
        }
    }
}

/// What the residual r = ‖Ax − λBx‖ of a unit vector is held to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Criterion {
    /// r ≤ tol·|λ|·‖Bx‖, or the rounding floor where that is higher.
    Relative,
    /// r ≤ tol·(‖A‖ + |λ|·‖B‖).
    Backward,
    /// r ≤ tol.
    Absolute,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Start<S> {
    Random,
    Ones,
    /// One vector after another, each finite, not zero, and of the operator's dimension. A rank of a group
    /// gives its own rows.
    Vectors(Vec<S>),
}

/// Whether a nonsymmetric or quadratic problem gives them. They take a second solve, of the transposed problem.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LeftVectors {
    Omitted,
    /// A solve that cannot find them soon succeeds without.
    Attempted,
    Required,
}

/// In bytes. Of a group, they are those of all its ranks together.
#[derive(Clone, Copy, Debug)]
pub struct Memory {
    /// What the caller holds for this solve: the matrices.
    pub held: u64,
    /// For those and the solve together.
    pub limit: u64,
    /// The threads of the team, each of which needs room for a front.
    pub threads: usize,
}

impl Memory {
    /// The whole need, if there is room for `what` to take these bytes beside the matrices.
    pub(crate) fn admit(self, what: &'static str, bytes: u64) -> Result<u64, StopReason> {
        let (need, limit) = (self.held.saturating_add(bytes), self.limit);
        if need > limit { Err(StopReason::TooLarge { what, need, limit }) } else { Ok(need) }
    }

    pub(crate) fn fits(self, bytes: u64) -> bool {
        self.held.saturating_add(bytes) <= self.limit
    }

    pub(crate) fn room(self) -> u64 {
        self.limit.saturating_sub(self.held)
    }
}

/// [`Options::validate`] says which of them go together.
#[derive(Clone, Debug)]
pub struct Options<S> {
    /// From 1 to the dimension.
    pub k: usize,
    pub which: Which,
    /// Adds to [`Which::Nearest`], for a nonsymmetric problem in the complex field.
    pub sigma_imag: f64,
    pub algorithm: Algorithm,
    pub criterion: Criterion,
    /// Zero asks for the rounding floor.
    pub tol: f64,
    pub start: Start<S>,
    pub seed: u64,
    pub left_vectors: LeftVectors,
    /// The last check may add one for each pair.
    pub max_matvecs: u64,
    pub time_limit: Duration,
    /// The most memory for unrestarted Lanczos's vectors. Those that it keeps need no second pass.
    pub basis_bytes: usize,
    /// The vectors in a thick restart's basis, in place of its own choice.
    pub basis_size: Option<usize>,
    pub memory: Memory,
}

impl<S> Options<S> {
    pub(crate) fn without_start(&self) -> Self {
        self.in_field()
    }

    /// Without the start.
    pub(crate) fn in_field<T>(&self) -> Options<T> {
        Options {
            k: self.k,
            which: self.which,
            sigma_imag: self.sigma_imag,
            algorithm: self.algorithm,
            criterion: self.criterion,
            tol: self.tol,
            start: Start::Random,
            seed: self.seed,
            left_vectors: self.left_vectors,
            max_matvecs: self.max_matvecs,
            time_limit: self.time_limit,
            basis_bytes: self.basis_bytes,
            basis_size: self.basis_size,
            memory: self.memory,
        }
    }
}

impl<S> Default for Options<S> {
    fn default() -> Self {
        Self {
            k: 1,
            which: Which::LargestMagnitude,
            sigma_imag: 0.0,
            algorithm: Algorithm::Auto,
            criterion: Criterion::Relative,
            tol: 1e-10,
            start: Start::Random,
            seed: 0,
            left_vectors: LeftVectors::Omitted,
            max_matvecs: 1_000_000,
            time_limit: Duration::from_secs(24 * 60 * 60),
            basis_bytes: 64 << 20,
            basis_size: None,
            memory: Memory { held: 0, limit: u64::MAX, threads: 1 },
        }
    }
}
