//! A value that has been checked against the stored matrices, and how a search for such values settled.

use crate::converge::accuracy::bound_as_zero;
use crate::converge::criterion::ConvergenceTest;
use crate::interface::options::Which;
use crate::interface::outcome::Completeness;
use crate::problem::selection::Level;
use crate::tuning::{END_PERTURBATION, TIE, TIE_ROUNDINGS};

#[derive(Clone, Copy)]
pub(crate) struct Pair {
    pub value: f64,
    /// ‖Ax − λBx‖ and ‖Bx‖, for ‖x‖ = 1.
    pub residual: f64,
    pub mass_length: f64,
    /// The backward-error scale: about |x|ᵀ(|A| + |λ||B|)|x|, or a bound on it by the norms.
    pub scale: f64,
    /// How far the value can be from an eigenvalue.
    pub error: f64,
    pub refinement: Refinement,
    /// Whether the value is known from the matrix's structure, or is zero to within rounding.
    pub is_exact: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Refinement {
    MayHelp,
    /// The vector has turned a little since its check.
    Turned,
    Done,
    /// Its value has been computed beyond the rounding of its scale.
    Compensated,
}

impl Pair {
    /// Of a unit vector, by a method whose rounding errors go by the norm.
    pub fn normwise(value: f64, residual: f64, scale: f64, test: &ConvergenceTest) -> Self {
        let (mass_length, error) = (test.slope(value), residual / test.slope(value));
        Self {
            value,
            residual,
            mass_length,
            scale,
            error,
            refinement: Refinement::Done,
            is_exact: false,
        }
    }

    /// The error that does not matter, to `tol` or to a tie.
    pub fn digits(&self, test: &ConvergenceTest) -> f64 {
        (self.target(test) / self.mass_length).min(TIE * self.value.abs())
    }

    pub fn target(&self, test: &ConvergenceTest) -> f64 {
        test.target_at(self.value, self.mass_length)
    }

    /// Whether it is as good as `tol` asks, or as rounding errors allow.
    pub fn is_sound(&self, test: &ConvergenceTest) -> bool {
        self.residual <= self.target(test).max(test.floor(self.value))
    }

    pub fn has_its_digits(&self, test: &ConvergenceTest) -> bool {
        self.is_exact || self.error <= test.allowed_error(self.value)
    }

    /// Whether its `error` is as small as the criterion asks.
    pub fn is_accurate(&self, test: &ConvergenceTest) -> bool {
        !test.judges_values() || self.has_its_digits(test)
    }

    /// For a matrix without entries, whose rounding errors are known only by its norm: gives the value as 0, if it is
    /// that to within those.
    pub fn settle_as_zero(&mut self, test: &ConvergenceTest) {
        let scale = self.scale * (test.epsilon() / f64::EPSILON);
        if let Some(error) = bound_as_zero(self.value.abs(), self.error, self.error, scale) {
            let residual = self.residual.hypot(self.value * self.mass_length);
            *self = Self { value: 0.0, residual, error, is_exact: true, ..*self };
        }
    }

    pub fn level(&self, test: &ConvergenceTest, which: Which) -> Level {
        let rounding = TIE_ROUNDINGS * test.epsilon() * self.scale;
        let width = if let Which::Interval(..) = which {
            // A value is far more exact than its residual says, and the ends hold to rounding.
            let most = 1e-12 * self.value.abs() + test.rounding(0.0) / test.mass_norm();
            self.error.min(most) + rounding / 4.0 + (2.0 * rounding).min(TIE * self.value.abs())
        } else if which.side().is_some() {
            // As the count at the point has it.
            self.error + END_PERTURBATION * f64::EPSILON * self.scale
        } else {
            (test.ritz_spread() * self.error).max(self.digits(test)) + rounding
        };
        Level { value: self.value, width }
    }
}

/// How far apart two exact values of this size may be, and still tie.
pub(crate) fn tie_width(test: &ConvergenceTest, size: f64) -> f64 {
    Pair::normwise(size, 0.0, 0.0, test).digits(test).max(64.0 * test.epsilon() * size)
}

/// A Ritz pair of a transformed operator that has not been locked.
#[derive(Clone, Copy)]
pub(crate) struct RitzEstimate {
    pub theta: f64,
    pub rho: f64,
}

/// How a search made sure of its pairs.
#[derive(Clone, Copy)]
pub(crate) struct Settled {
    pub completeness: Completeness,
    /// Whether an eigenvalue that was not locked ties with the last wanted one.
    pub has_tie: bool,
}

impl Settled {
    pub fn verified(has_tie: bool) -> Self {
        Self { completeness: Completeness::Verified, has_tie }
    }

    pub fn probed(has_tie: bool) -> Self {
        Self { completeness: Completeness::Probed, has_tie }
    }

    /// Of two searches that make up one answer.
    pub fn and(self, other: Self) -> Self {
        let completeness = if self.completeness == Completeness::Verified {
            other.completeness
        } else {
            self.completeness
        };
        Self { completeness, has_tie: self.has_tie || other.has_tie }
    }
}
