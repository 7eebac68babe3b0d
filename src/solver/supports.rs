//! Supports as finite-element programs export them: a row with only its diagonal, which is empty in
//! the mass. Its unknown is zero in every mode, so whatever its column holds has no effect.

use eigend_formats::{Matrix, Symmetry};

use crate::error::Result;
use crate::jobs::Operands;

/// The matrix and the mass without those columns, and Hermitian.
pub(super) fn without_their_columns(matrix: &Matrix, mass: &Matrix) -> Result<[Matrix; 2]> {
    let row = |of: &'_ Matrix, row: usize| of.row_starts()[row]..of.row_starts()[row + 1];
    let is_fixed =
        |at: usize| matrix.columns()[row(matrix, at)] == [at as u32] && row(mass, at).is_empty();
    let fixed: &Vec<bool> = &(0..matrix.shape().0).map(is_fixed).collect();
    let cleared = |given: &Matrix, role: &str| {
        let kept = given
            .rearranged(given.shape(), |i, j| (i == j || !fixed[j as usize]).then_some((i, j)))?;
        match kept.symmetry() {
            Symmetry::Hermitian => Ok(kept),
            Symmetry::Nearly(_) => Ok(kept.hermitian_part()),
            Symmetry::ButForSupports(why) | Symmetry::NotHermitian(why) => {
                Err(Operands::unfixed_supports(role, &why))
            }
        }
    };
    Ok([cleared(matrix, "`matrix`")?, cleared(mass, "`mass`")?])
}
