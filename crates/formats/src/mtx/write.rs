//! Writing, with the fewest digits that read back to the same bits.

use std::fmt::Write;

use rayon::prelude::*;

use crate::assemble::ROWS_AT_ONCE;
use crate::{Matrix, Vectors};

/// Every nonzero, under the banner `coordinate … general`.
pub fn write_matrix(matrix: &Matrix) -> Vec<u8> {
    let ((rows, cols), starts) = (matrix.shape(), matrix.row_starts());
    let parts_per_entry = matrix.parts_per_entry();
    let header =
        format!("{}{rows} {cols} {}\n", banner("coordinate", matrix.is_complex()), matrix.nnz());
    let pieces =
        (0..rows).into_par_iter().fold_chunks(ROWS_AT_ONCE, String::new, |mut text, row| {
            for at in starts[row]..starts[row + 1] {
                let _infallible = write!(text, "{} {} ", row + 1, matrix.columns()[at] + 1);
                push_entry(&mut text, &matrix.parts()[at * parts_per_entry..][..parts_per_entry]);
            }
            text
        });
    rayon::iter::once(header).chain(pieces).collect::<String>().into_bytes()
}

/// An n by k `array`, a column a vector.
pub fn write_vectors(vectors: &Vectors) -> Vec<u8> {
    let banner = banner("array", vectors.is_complex);
    let mut text = format!("{banner}{} {}\n", vectors.length, vectors.count());
    vectors.parts.chunks(vectors.parts_per_entry()).for_each(|parts| push_entry(&mut text, parts));
    text.into_bytes()
}

fn banner(format: &str, is_complex: bool) -> String {
    let field = if is_complex { "complex" } else { "real" };
    format!("%%MatrixMarket matrix {format} {field} general\n")
}

fn push_entry(text: &mut String, parts: &[f64]) {
    for (count, part) in (1..).zip(parts) {
        let end = if count == parts.len() { '\n' } else { ' ' };
        let _infallible = write!(text, "{part:?}{end}");
    }
}
