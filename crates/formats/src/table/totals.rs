//! A last row or column of sums, as spreadsheets and pivot tables have.

use std::sync::Arc;

use crate::error::{ambiguous, quoted};
use crate::{Labels, Margins, Matrix, ReadError, TableOptions};

/// In lower case. The last two may well be words in a table of counts.
const NAMES: [&str; 5] = ["total", "totals", "grand total", "sum", "all"];
/// Sums are printed with few digits.
const TOLERANCE: f64 = 1e-4;

/// Leaves out those that are called totals and are the sums of the others.
pub(super) fn remove(
    matrix: Matrix,
    mut labels: Margins,
    options: &TableOptions,
) -> Result<(Matrix, Margins), ReadError> {
    let called = |labels: &Option<Arc<Labels>>| {
        let last = labels.as_ref().filter(|labels| labels.len() > 1)?.iter().last()?;
        Some((
            NAMES.iter().position(|name| last.trim().eq_ignore_ascii_case(name))?,
            last.to_owned(),
        ))
    };
    let names =
        [called(&labels.rows), called(&labels.columns).filter(|_| options.columns.is_none())];
    let mut shape = <[usize; 2]>::from(matrix.shape());
    for (axis, side) in [&mut labels.rows, &mut labels.columns].into_iter().enumerate() {
        let Some((kind, name)) = &names[axis] else { continue };
        if has_sums(&matrix, axis) {
            shape[axis] -= 1;
            *side = side.take().map(|labels| Arc::new(labels.iter().take(shape[axis]).collect()));
        } else if options.form.is_none() && (*kind < 3 || names[1 - axis].is_some()) {
            return Err(ambiguous!(
                "the last {}, {}, is called a total but is not the sum of the others; delete it, or \
                 keep it with `format=dense`",
                ["row", "column"][axis],
                quoted(name.as_bytes())
            ));
        }
    }
    let [rows, cols] = shape;
    if (rows, cols) == matrix.shape() {
        return Ok((matrix, labels));
    }
    let within = |i: u32, j: u32| ((i as usize) < rows && (j as usize) < cols).then_some((i, j));
    Ok((matrix.rearranged((rows, cols), within)?, labels))
}

/// In its last row for axis 0, and in its last column for axis 1.
fn has_sums(matrix: &Matrix, axis: usize) -> bool {
    let Matrix::Real(csr) = matrix else { return false };
    let shape = <[usize; 2]>::from(matrix.shape());
    let mut sums = vec![(0.0, 0.0); shape[1 - axis]];
    for (&value, (i, j)) in csr.iter() {
        let place = [i as usize, j as usize];
        let (excess, size) = &mut sums[place[1 - axis]];
        *excess += if place[axis] + 1 == shape[axis] { -value } else { value };
        *size += value.abs();
    }
    sums.iter().all(|(excess, size): &(f64, f64)| excess.abs() <= TOLERANCE * size)
}
