//! From entries in any order to a checked matrix: in range, finite, sorted, with duplicates
//! summed and zeros dropped.

use std::ops::Range;

use eigend_kernels::{Csr, Scalar, pieces};
use num_complex::Complex64;
use rayon::prelude::*;

pub(crate) use crate::Order;
use crate::error::invalid;
use crate::rows::Rows;
use crate::{Matrix, ReadError};

/// Rows in one piece of parallel work.
pub(crate) const ROWS_AT_ONCE: usize = 4096;
const ENTRIES_AT_ONCE: usize = 1 << 16;
/// Each may have to look at all the entries.
const MOST_SORTERS: usize = 8;

type Shape = (usize, usize);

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

    /// Complex ones from real and imaginary parts by turns.
    pub fn from_parts(parts: Vec<f64>, is_complex: bool) -> Self {
        match is_complex {
            true => {
                Self::Complex(parts.chunks_exact(2).map(|z| Complex64::new(z[0], z[1])).collect())
            }
            false => Self::Real(parts),
        }
    }

    pub fn truncate(&mut self, count: usize) {
        match self {
            Self::Real(values) => values.truncate(count),
            Self::Complex(values) => values.truncate(count),
        }
    }

    pub fn len(&self) -> usize {
        match self {
            Self::Real(values) => values.len(),
            Self::Complex(values) => values.len(),
        }
    }

    pub fn nonzeros(&self) -> usize {
        match self {
            Self::Real(values) => values.iter().filter(|&&value| value != 0.0).count(),
            Self::Complex(values) => values.iter().filter(|&&value| value != 0.0.into()).count(),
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
            tidy(stored_shape, order, Rows { starts, columns: indices, values }).map(Matrix::from)
        }
        Values::Complex(values) => {
            tidy(stored_shape, order, Rows { starts, columns: indices, values }).map(Matrix::from)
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
    check_indices_from(0, indices, count, of)
}

/// For those of the entries from the `first` on.
pub(crate) fn check_indices_from(
    first: usize,
    indices: &[u32],
    count: usize,
    of: &str,
) -> Result<(), ReadError> {
    if indices.iter().fold(0, |most, &index| index.max(most)) as usize >= count {
        let at = first + indices.iter().position(|&index| index as usize >= count).unwrap_or(0);
        return Err(invalid!(
            "the {of} index of entry {at} is not a whole number from 0 to {}; indices start at 0",
            count - 1
        ));
    }
    Ok(())
}

/// From about `count` entries whose indices are in range. `source` gives the entries of a range of
/// rows, and may give others too.
pub(crate) fn from_entries<S: Scalar, I: Iterator<Item = (u32, u32, S)>>(
    shape: Shape,
    count: usize,
    source: impl Fn(Range<usize>) -> I + Sync,
) -> Result<Csr<S>, ReadError> {
    let nonzeros = |rows| source(rows).filter(|entry| entry.2 != S::default());
    tidy(shape, Order::ByRows, by_rows(shape.0, count, nonzeros))
}

/// A counting sort, by ranges of rows in parallel.
fn by_rows<S: Scalar, I: Iterator<Item = (u32, u32, S)>>(
    rows: usize,
    count: usize,
    source: impl Fn(Range<usize>) -> I + Sync,
) -> Rows<S> {
    let sorters =
        rayon::current_num_threads().min(MOST_SORTERS).min(count / ENTRIES_AT_ONCE).max(1);
    let height = rows.div_ceil(sorters);
    let entries_of = |part: usize| {
        let rows = part * height..(part + 1) * height;
        let entries = source(rows.clone());
        let within =
            entries.map(move |(i, j, value)| ((i as usize).wrapping_sub(rows.start), j, value));
        within.filter(|entry| entry.0 < height)
    };
    // Row i's count goes to `starts[i + 1]`, which then moves from the row's start to its end.
    let mut starts = vec![0; rows + 1];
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
    Rows { starts, columns, values }
}

/// `shape` is that of the arrays, which by columns is the matrix's transpose.
pub(crate) fn tidy<S: Scalar>(
    shape: Shape,
    order: Order,
    mut rows: Rows<S>,
) -> Result<Csr<S>, ReadError> {
    let is_sorted = rows.starts.par_windows(2).with_min_len(ROWS_AT_ONCE).all(|ends| {
        rows.columns[ends[0]..ends[1]].is_sorted_by(|a, b| a < b)
            && !rows.values[ends[0]..ends[1]].contains(&S::default())
    });
    if !is_sorted {
        let _sums_never_clash = rows.merge(|a, b| Some(a + b));
    }
    let mut matrix = Csr::new(shape, rows.starts, rows.columns, rows.values);
    if order == Order::ByColumns {
        matrix = matrix.transpose_into().to_other_storage();
    }
    let is_finite = |value: &S| value.re().is_finite() && value.im().is_finite();
    if !matrix.data().par_chunks(ENTRIES_AT_ONCE).all(|values| values.iter().all(is_finite))
        && let Some((_, (row, column))) = matrix.iter().find(|entry| !is_finite(entry.0))
    {
        return Err(not_finite([row as usize, column as usize]));
    }
    Ok(matrix)
}

pub(crate) fn not_finite([row, column]: [usize; 2]) -> ReadError {
    invalid!(
        "the entry in row {}, column {} (counting from 1) is NaN or infinite; replace it",
        row + 1,
        column + 1
    )
}
