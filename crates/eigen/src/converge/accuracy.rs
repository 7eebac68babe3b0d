//! When a value counts as right: it has six digits, or is zero to within the rounding of its scale.

use crate::tuning::{FLOOR_ROUNDINGS, VALUE_ERROR, VALUE_ERROR_PER_TOL, ZERO_ROUNDINGS};

/// The relative error that is allowed at this `tol`. Products with a larger `epsilon` must leave as large a
/// share of their digits.
pub(crate) fn allowed_error(tol: f64, epsilon: f64) -> f64 {
    VALUE_ERROR.powf(epsilon.ln() / f64::EPSILON.ln()).max(VALUE_ERROR_PER_TOL * tol)
}

/// The bound of a value that is to be given as 0, if one of this `size` and `bound` is zero to
/// within the rounding of its `scale`. `slack` is the part of its size that may be its own error.
pub(crate) fn bound_as_zero(size: f64, bound: f64, slack: f64, scale: f64) -> Option<f64> {
    let rounding = f64::EPSILON * scale;
    let is_zero = size <= ZERO_ROUNDINGS * rounding + slack && bound <= FLOOR_ROUNDINGS * rounding;
    is_zero.then(|| (size + bound).max(rounding))
}
