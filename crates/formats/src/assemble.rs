//! From entries in any order to a checked matrix: in range, finite, sorted, with duplicates
//! summed and zeros dropped.

use std::ops::Range;

use eigend_kernels::{Csr, Scalar, pieces};
use num_complex::Complex64;
use rayon::prelude::*;

use crate::error::invalid;
use crate::{Matrix, ReadError};

/// Rows in one piece of parallel work.
pub(crate) const ROWS_AT_ONCE: usize = 4096;
const ENTRIES_AT_ONCE: usize = 1 << 16;
/// Each may have to look at all the entries.
const MOST_SORTERS: usize = 8;

type Shape = (usize, usize);

/// The order of a compressed or dense array.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Order {
    ByRows,
    ByColumns,
}

pub(crate) enum Values {
    Real(Vec<f64>),
    Complex(Vec<Complex64>),
}

impl Values {
    pub fn new(real: Vec<f64>, imaginary: Option<Vec<f64>>) -> Result<Self, ReadError> {
        match imaginary {
            None => Ok(Self::Real(real)),
            Some(imaginary) if imaginary.len() == real.len() => {
                let parts = real.into_iter().zip(imaginary);
                Ok(Self::Complex(parts.map(|(re, im)| Complex64::new(re, im)).collect()))
            }
            Some(imaginary) => Err(invalid!(
                "there are {} real parts but {} imaginary ones",
                real.len(),
                imaginary.len()
            )),
        }
    }

    pub fn len(&self) -> usize {
        match self {
            Self::Real(values) => values.len(),
            Self::Complex(values) => values.len(),
        }
    }

    /// The matrix that has the value numbered `at` in `place(at)`. Those without one are padding.
    pub fn placed(
        &self,
        shape: Shape,
        place: impl Fn(usize) -> Option<(u32, u32)> + Copy + Sync,
    ) -> Result<Matrix, ReadError> {
        fn placed<S: Scalar>(
            values: &[S],
            shape: Shape,
            place: impl Fn(usize) -> Option<(u32, u32)> + Copy + Sync,
        ) -> Result<Csr<S>, ReadError> {
            let entry = move |(at, &value)| place(at).map(|(i, j)| (i, j, value));
            from_entries(shape, values.len(), |_| values.iter().enumerate().filter_map(entry))
        }
        match self {
            Self::Real(values) => placed(values, shape, place).map(Matrix::from),
            Self::Complex(values) => placed(values, shape, place).map(Matrix::from),
        }
    }
}

pub(crate) fn from_coordinates(
    shape: Shape,
    rows: &[u32],
    columns: &[u32],
    values: &Values,
) -> Result<Matrix, ReadError> {
    if rows.len() != values.len() || columns.len() != values.len() {
        return Err(invalid!(
            "there are {} row indices, {} column indices and {} values; each entry needs all three",
            rows.len(),
            columns.len(),
            values.len()
        ));
    }
    check_indices(rows, shape.0, "row")?;
    check_indices(columns, shape.1, "column")?;
    values.placed(shape, |at| Some((rows[at], columns[at])))
}

pub(crate) fn from_dense(shape: Shape, order: Order, values: &Values) -> Result<Matrix, ReadError> {
    let (rows, cols) = shape;
    if values.len() != rows * cols {
        return Err(invalid!("a {rows} by {cols} array cannot have {} values", values.len()));
    }
    values.placed(shape, |at| match order {
        Order::ByRows => Some(((at / cols) as u32, (at % cols) as u32)),
        Order::ByColumns => Some(((at % rows) as u32, (at / rows) as u32)),
    })
}

pub(crate) fn from_compressed(
    shape: Shape,
    order: Order,
    starts: Vec<usize>,
    indices: Vec<u32>,
    values: Values,
) -> Result<Matrix, ReadError> {
    let (stored_shape, inner) = match order {
        Order::ByRows => (shape, "column"),
        Order::ByColumns => ((shape.1, shape.0), "row"),
    };
    check_starts(&starts, stored_shape.0, indices.len())?;
    if indices.len() != values.len() {
        return Err(invalid!("there are {} indices but {} values", indices.len(), values.len()));
    }
    check_indices(&indices, stored_shape.1, inner)?;
    match values {
        Values::Real(values) => {
            tidy(stored_shape, order, starts, indices, values).map(Matrix::from)
        }
        Values::Complex(values) => {
            tidy(stored_shape, order, starts, indices, values).map(Matrix::from)
        }
    }
}

/// `starts` must cut `entries` into `count` consecutive ranges.
pub(crate) fn check_starts(
    starts: &[usize],
    count: usize,
    entries: usize,
) -> Result<(), ReadError> {
    if starts.len() != count + 1 {
        Err(invalid!("`indptr` has {} numbers, and the shape needs {}", starts.len(), count + 1))
    } else if starts[0] != 0 || starts[count] != entries {
        Err(invalid!("`indptr` must run from 0 to the number of entries, {entries}"))
    } else if let Some(at) = starts.windows(2).position(|pair| pair[0] > pair[1]) {
        Err(invalid!("`indptr` must never fall, but does after position {at}"))
    } else {
        Ok(())
    }
}

pub(crate) fn check_indices(indices: &[u32], count: usize, of: &str) -> Result<(), ReadError> {
    if indices.iter().fold(0, |most, &index| index.max(most)) as usize >= count {
        let at = indices.iter().position(|&index| index as usize >= count).unwrap_or(0);
        return Err(invalid!(
            "the {of} index of entry {at} is not a whole number from 0 to {}; indices start at 0",
            count - 1
        ));
    }
    Ok(())
}

/// A counting sort of about `count` entries whose indices are in range, by ranges of rows in
/// parallel. `source` gives the entries of a range, and may give others too.
pub(crate) fn from_entries<S: Scalar, I: Iterator<Item = (u32, u32, S)>>(
    shape: Shape,
    count: usize,
    source: impl Fn(Range<usize>) -> I + Sync,
) -> Result<Csr<S>, ReadError> {
    let sorters =
        rayon::current_num_threads().min(MOST_SORTERS).min(count / ENTRIES_AT_ONCE).max(1);
    let height = shape.0.div_ceil(sorters);
    let entries_of = |part: usize| {
        let rows = part * height..(part + 1) * height;
        let entries = source(rows.clone()).filter(|entry| entry.2 != S::default());
        let within =
            entries.map(move |(i, j, value)| ((i as usize).wrapping_sub(rows.start), j, value));
        within.filter(|entry| entry.0 < height)
    };
    // Row i's count goes to `starts[i + 1]`, which then moves from the row's start to its end.
    let mut starts = vec![0; shape.0 + 1];
    let counts = starts[1..].par_chunks_mut(height).enumerate().map(|(part, starts)| {
        entries_of(part).for_each(|(row, ..)| starts[row] += 1);
        starts.iter_mut().fold(0, |start, count| start + std::mem::replace(count, start))
    });
    let counts: Vec<usize> = counts.collect();
    let total = counts.iter().sum();
    let (mut columns, mut values) = (vec![0; total], bytemuck::zeroed_vec(total));
    let parts: Vec<_> =
        pieces(&mut columns, counts.clone()).zip(pieces(&mut values, counts.clone())).collect();
    starts[1..].par_chunks_mut(height).zip(parts).enumerate().for_each(
        |(part, (next, (columns, values)))| {
            entries_of(part).for_each(|(row, column, value)| {
                (columns[next[row]], values[next[row]]) = (column, value);
                next[row] += 1;
            });
            let earlier: usize = counts[..part].iter().sum();
            next.iter_mut().for_each(|end| *end += earlier);
        },
    );
    tidy(shape, Order::ByRows, starts, columns, values)
}

/// `shape` is that of the arrays, which by columns is the matrix's transpose.
fn tidy<S: Scalar>(
    shape: Shape,
    order: Order,
    mut starts: Vec<usize>,
    mut indices: Vec<u32>,
    mut values: Vec<S>,
) -> Result<Csr<S>, ReadError> {
    let is_sorted = starts.par_windows(2).with_min_len(ROWS_AT_ONCE).all(|ends| {
        indices[ends[0]..ends[1]].is_sorted_by(|a, b| a < b)
            && !values[ends[0]..ends[1]].contains(&S::default())
    });
    if !is_sorted {
        sort_and_merge(&mut starts, &mut indices, &mut values);
    }
    let mut matrix = Csr::new(shape, starts, indices, values);
    if order == Order::ByColumns {
        matrix = matrix.transpose_into().to_other_storage();
    }
    let is_finite = |value: &S| value.re().is_finite() && value.im().is_finite();
    if !matrix.data().par_chunks(ENTRIES_AT_ONCE).all(|values| values.iter().all(is_finite))
        && let Some((_, (row, column))) = matrix.iter().find(|entry| !is_finite(entry.0))
    {
        return Err(invalid!(
            "the entry in row {}, column {} (counting from 1) is NaN or infinite; replace it",
            row + 1,
            column + 1
        ));
    }
    Ok(matrix)
}

fn sort_and_merge<S: Scalar>(starts: &mut [usize], indices: &mut Vec<u32>, values: &mut Vec<S>) {
    let (mut row, mut kept) = (Vec::new(), 0);
    for at in 0..starts.len() - 1 {
        let entries = starts[at]..starts[at + 1];
        row.clear();
        row.extend(entries.map(|entry| (indices[entry], values[entry])));
        row.sort_by_key(|entry| entry.0);
        starts[at] = kept;
        for duplicates in row.chunk_by(|a, b| a.0 == b.0) {
            let sum = duplicates.iter().fold(S::default(), |sum, entry| sum + entry.1);
            if sum != S::default() {
                (indices[kept], values[kept]) = (duplicates[0].0, sum);
                kept += 1;
            }
        }
    }
    starts[starts.len() - 1] = kept;
    indices.truncate(kept);
    values.truncate(kept);
}
