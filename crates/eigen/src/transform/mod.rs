//! Spectral transformations: operators T = f(A) that have the problem's eigenvectors, and the
//! wanted ones where a Krylov method finds them first.
//!
//! A method sees only the [`Operator`]. Its driver maps Ritz values θ and their residuals ρ back.

pub(crate) mod affine;
pub(crate) mod chebyshev;
pub(crate) mod companion;
pub(crate) mod faber;
pub(crate) mod folded;
mod polynomial;
pub(crate) mod shift_invert;

use eigend_kernels::Scalar;
use num_complex::Complex64;

use crate::interface::monitor::Stage;
use crate::operator::Operator;
use crate::problem::target::Target;
use crate::space::Space;

pub(crate) trait Transform<S: Scalar>: Operator<S> {
    /// What its steps are called in the log.
    fn stage(&self) -> Stage;

    /// Of a product with one vector.
    fn flops(&self) -> f64;

    /// θ = f(λ).
    fn image(&self, value: Complex64) -> Complex64;

    /// λ = f⁻¹(θ), or a value of the same rank where f has no inverse.
    fn eigenvalue(&self, theta: Complex64) -> Complex64;

    /// An estimate of a Ritz vector's residual with A, whose norm is given.
    fn residual(&self, theta: Complex64, rho: f64, norm: f64) -> f64;

    // For Hermitian problems.

    /// That estimate for the vector T x/θ, which comes free with a Ritz vector x, if it is the better one.
    fn purified_residual(&self, _theta: f64, _rho: f64) -> Option<f64> {
        None
    }

    /// Whether the pair can converge on this operator, where `largest` is the greatest |θ|.
    fn resolves(&self, _theta: f64, _largest: f64) -> bool {
        true
    }

    /// Whether random vectors must pass through T before they are used.
    fn needs_pure_starts(&self) -> bool {
        false
    }

    /// For iterative refinement: replaces the residuals r of nearly exact pairs by corrections d, for x − d.
    fn correct(&self, _space: &Space<'_, S>, _values: &[f64], r: &mut [&mut [S]]) {
        r.iter_mut().for_each(|r| r.fill(S::default()));
    }

    // For values in the complex plane.

    /// |dλ/dθ| at an eigenvalue.
    fn sensitivity(&self, _value: Complex64) -> f64 {
        1.0
    }

    /// What the Ritz values are ordered by.
    fn rank(&self, target: Target, theta: Complex64) -> f64 {
        target.merit(self.eigenvalue(theta)).max(f64::MIN)
    }

    /// The lowest rank that an eigenvalue of at least this merit can have.
    fn least_rank(&self, _target: Target, merit: f64) -> f64 {
        merit
    }

    /// A point of this rank near θ.
    fn nearest_of_rank(&self, target: Target, rank: f64, theta: Complex64) -> Complex64 {
        self.image(target.onto(rank, self.eigenvalue(theta)))
    }
}
