//! The unit of a matrix's entries, in which no sum of their squares can overflow or vanish.

use std::sync::Arc;

use eigend_kernels::{Csr, Entries, Scalar, Survey, Team};
use eigend_ranks::Ranks;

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

/// Likewise one rank's rows, with the survey of the whole matrix. A row's diagonal entry has the row's number here.
pub(crate) fn rows_in_safe_range<S: Scalar>(
    team: &Team,
    ranks: &Ranks,
    rows: Csr<S>,
) -> (Csr<S>, Survey, f64) {
    let survey_of = |rows: &Arc<Csr<S>>| {
        let own = Survey::of(team, &rows.clone().into());
        let own =
            [own.lowest, own.highest, own.longest_row, own.largest_part, own.nonnegative.into()];
        let surveys = ranks.gather(own).into_iter().map(
            |[lowest, highest, longest_row, largest_part, sign]| Survey {
                lowest,
                highest,
                longest_row,
                largest_part,
                nonnegative: sign > 0.0,
            },
        );
        surveys.reduce(Survey::merge).expect("there is a rank")
    };
    let mut rows = Arc::new(rows);
    let mut survey = survey_of(&rows);
    let unit = unit_for(survey.largest_part);
    if unit != 1.0 {
        Arc::make_mut(&mut rows).map_inplace(|a| S::from_parts(a.re() / unit, a.im() / unit));
        survey = survey_of(&rows);
    }
    (Arc::unwrap_or_clone(rows), survey, unit)
}

/// A power of four, so that scaling by it or by its root rounds nothing.
pub(crate) fn unit_for(largest: f64) -> f64 {
    if largest == 0.0 || (SAFE_RANGE.recip()..SAFE_RANGE).contains(&largest) {
        return 1.0;
    }
    4f64.powi(largest.log2().clamp(-1000.0, 1000.0) as i32 / 2)
}
