//! When a value counts as right: it has six digits, or is zero to within the rounding of its terms.

/// The relative error that a value may have, unless `tol` is so loose that it allows this many times itself.
const SIX_DIGITS: f64 = 1e-6;
const TIMES_TOL: f64 = 10.0;
/// The roundings of its terms that a value computed in plain arithmetic may be off by.
pub(crate) const VALUE_ROUNDINGS: f64 = 2.0;
/// Assembling a singular matrix moves its zero by up to this many roundings of the terms.
const ZERO_ROUNDINGS: f64 = 8.0;
/// The widest bound of a zero, in those roundings.
const WIDEST_ZERO: f64 = 200.0;

/// The relative error that is allowed at this `tol`.
pub(crate) fn allowed_error(tol: f64) -> f64 {
    SIX_DIGITS.max(TIMES_TOL * tol)
}

/// The bound of a value that is to be given as 0, if one of this `size` and `bound` is zero to
/// within the rounding of its `terms`. `slack` is the part of its size that may be its own error.
pub(crate) fn bound_as_zero(size: f64, bound: f64, slack: f64, terms: f64) -> Option<f64> {
    let rounding = f64::EPSILON * terms;
    let is_zero = size <= ZERO_ROUNDINGS * rounding + slack && bound <= WIDEST_ZERO * rounding;
    is_zero.then(|| (size + bound).max(rounding))
}
