//! Ways to hold a matrix for fast products, behind one interface.

mod rows;

use std::ops::Range;

pub(crate) use rows::Rows;

use crate::{Csr, Isa, Scalar};

/// A square matrix, cut into chunks of rows that can be multiplied independently.
pub(crate) trait Layout<S>: Send + Sync {
    fn name(&self) -> &'static str;

    /// The memory that it holds beside the CSR matrix.
    fn bytes(&self) -> usize;

    /// Consecutive ranges that cover the rows.
    fn chunks(&self) -> &[Range<usize>];

    /// Writes one chunk's rows of A x.
    fn multiply(&self, isa: Isa, chunk: usize, x: &[S], ax: &mut [S]);
}

/// Chunks of about equal work, whose products fit the first-level cache.
pub(crate) fn balanced_chunks<S: Scalar>(matrix: &Csr<S>) -> Vec<Range<usize>> {
    const MOST_ROWS: usize = 1024;
    const ENTRIES: usize = 16_384;
    let starts = matrix.indptr().into_raw_storage();
    let mut chunks = Vec::new();
    let mut first = 0;
    while first < matrix.rows() {
        let most = MOST_ROWS.min(matrix.rows() - first);
        let rows = starts[first..first + most].partition_point(|&at| at < starts[first] + ENTRIES);
        let end = first + rows.next_multiple_of(8).min(most);
        chunks.push(first..end);
        first = end;
    }
    chunks
}
