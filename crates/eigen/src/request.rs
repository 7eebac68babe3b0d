//! What to solve for, and how far to go.

use std::time::Duration;

/// The wanted eigenvalue.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Which {
    LargestMagnitude,
    Largest,
    Smallest,
}

/// `m` is the basis size, at least 2.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Algorithm {
    Auto,
    Lanczos,
    Power,
    StaticMomentum { beta: f64 },
    DynamicMomentum,
    RestartedLanczos { m: usize },
    MomentumLanczos { m: usize },
    PowerLanczos { m: usize },
}

/// What the residual r = ‖Ax − λx‖ of a unit vector is held to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Criterion {
    /// r ≤ tol·|λ|, or the rounding floor where that is higher.
    Relative,
    /// r ≤ tol·(‖A‖ + |λ|).
    Backward,
    /// r ≤ tol.
    Absolute,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Start<S> {
    Random,
    Ones,
    /// Finite, not zero, and of the operator's dimension.
    Vector(Vec<S>),
}

#[derive(Clone, Debug)]
pub struct Request<S> {
    pub which: Which,
    pub algorithm: Algorithm,
    pub criterion: Criterion,
    /// Zero asks for the rounding floor.
    pub tol: f64,
    pub start: Start<S>,
    pub seed: u64,
    /// The last check may add one.
    pub max_matvecs: u64,
    pub time_limit: Duration,
    /// The most memory for unrestarted Lanczos's vectors. Those that it keeps need no second pass.
    pub basis_bytes: usize,
}

impl<S> Default for Request<S> {
    fn default() -> Self {
        Self {
            which: Which::LargestMagnitude,
            algorithm: Algorithm::Auto,
            criterion: Criterion::Relative,
            tol: 1e-10,
            start: Start::Random,
            seed: 0,
            max_matvecs: 1_000_000,
            time_limit: Duration::from_secs(24 * 60 * 60),
            basis_bytes: 64 << 20,
        }
    }
}
