//! Compressed sparse rows as they are stored: no preparation, any structure.

use std::ops::Range;
use std::sync::Arc;

use super::{Layout, balanced_chunks};
use crate::{Csr, Isa, Scalar};

/// Longer rows are summed by halves. A graph's hub would otherwise lift the rounding floor.
const LONGEST_RUN: usize = 256;

pub(crate) struct Rows<S> {
    matrix: Arc<Csr<S>>,
    chunks: Vec<Range<usize>>,
}

impl<S: Scalar> Rows<S> {
    pub(crate) fn new(matrix: Arc<Csr<S>>) -> Self {
        Self { chunks: balanced_chunks(&matrix), matrix }
    }
}

impl<S: Scalar> Layout<S> for Rows<S> {
    fn name(&self) -> &'static str {
        "rows"
    }

    fn bytes(&self) -> usize {
        size_of_val(&self.chunks[..])
    }

    fn chunks(&self) -> &[Range<usize>] {
        &self.chunks
    }

    fn multiply(&self, _isa: Isa, chunk: usize, x: &[S], ax: &mut [S]) {
        let starts = &self.matrix.indptr().into_raw_storage()[self.chunks[chunk].start..];
        let (columns, values) = (self.matrix.indices(), self.matrix.data());
        for (ax, ends) in ax.iter_mut().zip(starts.windows(2)) {
            let (columns, values) = (&columns[ends[0]..ends[1]], &values[ends[0]..ends[1]]);
            *ax = if columns.len() > LONGEST_RUN {
                by_halves(columns, values, x)
            } else {
                run(columns, values, x)
            };
        }
    }
}

fn by_halves<S: Scalar>(columns: &[u32], values: &[S], x: &[S]) -> S {
    if columns.len() <= LONGEST_RUN {
        return run(columns, values, x);
    }
    let half = columns.len() / 2;
    by_halves(&columns[..half], &values[..half], x)
        + by_halves(&columns[half..], &values[half..], x)
}

#[inline(always)]
fn run<S: Scalar>(columns: &[u32], values: &[S], x: &[S]) -> S {
    let ((column_pairs, last_column), (value_pairs, last_value)) =
        (columns.as_chunks::<2>(), values.as_chunks::<2>());
    let (mut even, mut odd) = (S::default(), S::default());
    for (columns, values) in column_pairs.iter().zip(value_pairs) {
        even += values[0] * x[columns[0] as usize];
        odd += values[1] * x[columns[1] as usize];
    }
    if let ([column], [value]) = (last_column, last_value) {
        even += *value * x[*column as usize];
    }
    even + odd
}
