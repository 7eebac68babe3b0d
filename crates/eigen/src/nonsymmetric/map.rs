//! What Arnoldi runs on: A, a polynomial in it, or its shifted inverse.

use eigend_kernels::{Scalar, Step};
use num_complex::Complex64;

use super::inverse::Inverse;
use super::momentum::Momentum;
use super::target::Target;
use crate::Stage;
use crate::context::Context;

/// An operator T with the invariant subspaces of A. θ is one of its Ritz values.
pub(super) enum Map<S> {
    Plain,
    Momentum(Momentum),
    Inverse(Box<Inverse<S>>),
}

impl<S: Scalar> Map<S> {
    /// y ← T x.
    pub fn apply(&mut self, context: &mut Context<'_, S>, x: &[S], y: &mut [S]) {
        match self {
            Self::Plain => drop(context.space.step(Step::product(x, 1.0), y)),
            Self::Momentum(momentum) => momentum.apply(&mut context.space, x, y),
            Self::Inverse(inverse) => {
                context.space.count(1);
                inverse.solve(context.team, x, y);
            }
        }
    }

    /// Goes over to Tᴴ, for a context whose operator is Aᴴ. A polynomial's coefficients are real.
    pub fn take_adjoint(&mut self) {
        if let Self::Inverse(inverse) = self {
            inverse.is_adjoint = true;
        }
    }

    /// The θ of an eigenvalue.
    pub fn at(&self, value: Complex64) -> Complex64 {
        match self {
            Self::Plain => value,
            Self::Momentum(momentum) => momentum.at(value),
            Self::Inverse(inverse) => (value - inverse.shift).inv(),
        }
    }

    /// |dλ/dθ| at an eigenvalue.
    pub fn stretch(&self, value: Complex64) -> f64 {
        match self {
            Self::Plain => 1.0,
            Self::Momentum(momentum) => momentum.slope(value).recip(),
            Self::Inverse(inverse) => (value - inverse.shift).norm_sqr(),
        }
    }

    pub fn flops(&self, context: &Context<'_, S>) -> f64 {
        match self {
            Self::Inverse(inverse) => inverse.flops,
            _ => self.products() as f64 * context.problem.product_flops(),
        }
    }

    pub fn products(&self) -> usize {
        if let Self::Momentum(momentum) = self { momentum.degree } else { 1 }
    }

    pub fn stage(&self) -> Stage {
        match self {
            Self::Plain => Stage::Arnoldi,
            Self::Momentum(_) => Stage::Momentum,
            Self::Inverse(_) => Stage::ShiftInvert,
        }
    }

    /// Under a polynomial, only a real number that is lifted as much.
    pub fn eigenvalue(&self, theta: Complex64) -> Complex64 {
        match self {
            Self::Plain => theta,
            Self::Momentum(momentum) => momentum.value(theta.norm()).into(),
            Self::Inverse(inverse) => inverse.shift + theta.inv(),
        }
    }

    /// About how many times its residual with T a vector's residual with A is.
    pub fn magnification(&self, theta: Complex64, norm: f64) -> f64 {
        match self {
            Self::Plain => 1.0,
            Self::Momentum(momentum) => momentum.magnification(theta.norm()),
            Self::Inverse(inverse) => (norm + inverse.shift.norm()) / theta.norm(),
        }
    }

    /// What the Ritz values are ordered by.
    pub fn rank(&self, target: Target, theta: Complex64) -> f64 {
        match self {
            Self::Momentum(_) => theta.norm(),
            _ => target.merit(self.eigenvalue(theta)).max(f64::MIN),
        }
    }

    /// The lowest rank that an eigenvalue of at least this merit can have.
    pub fn bar(&self, target: Target, merit: f64) -> f64 {
        if let Self::Momentum(momentum) = self { momentum.least_lift(target, merit) } else { merit }
    }

    /// A point of rank `bar` near θ.
    pub fn onto(&self, target: Target, bar: f64, theta: Complex64) -> Complex64 {
        match self {
            Self::Plain => target.onto(bar, theta),
            Self::Momentum(_) => Target::Outermost.onto(bar, theta),
            Self::Inverse(inverse) => {
                (target.onto(bar, self.eigenvalue(theta)) - inverse.shift).inv()
            }
        }
    }
}
