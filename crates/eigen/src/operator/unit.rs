//! The unit of a matrix's entries, in which no sum of their squares can overflow or vanish.

use eigend_kernels::{Entries, Scalar, Survey, Team};

use crate::tuning::SAFE_RANGE;

/// The matrix in such a unit, with its survey and that unit.
pub(crate) fn in_safe_range<S: Scalar>(
    team: &Team,
    matrix: Entries<S>,
) -> (Entries<S>, Survey, f64) {
    let survey = Survey::of(team, &matrix);
    let unit = unit_for(survey.largest_part);
    if unit == 1.0 {
        return (matrix, survey, unit);
    }
    let matrix = matrix.divided(&vec![unit; matrix.cols()]);
    (matrix.clone(), Survey::of(team, &matrix), unit)
}

/// A power of four, so that scaling by it or by its root rounds nothing.
pub(crate) fn unit_for(largest: f64) -> f64 {
    if largest == 0.0 || (SAFE_RANGE.recip()..SAFE_RANGE).contains(&largest) {
        return 1.0;
    }
    4f64.powi(largest.log2().clamp(-1000.0, 1000.0) as i32 / 2)
}
