//! How a matrix is held: in compressed rows, or as an array if it is large and mostly nonzeros.

use std::sync::Arc;

use bytemuck::Pod;
use eigend_kernels::{Array, Entries, Reals, Team};
use rayon::prelude::*;

use crate::assemble;
use crate::limit::Allowance;
use crate::mirrored::Precision;
use crate::numbers::Numbers;
use crate::{Matrix, Order, Parsed, ReadError};

/// A smaller matrix stays in cache however it is held.
const LEAST_ENTRIES: usize = 1 << 18;
/// The rows that are gathered at once from a file that has columns.
const BAND: usize = 256;

/// Finite. Cloning shares the entries.
#[derive(Clone, Debug, PartialEq)]
pub enum Storage {
    Sparse(Matrix),
    Dense(Arc<Array>),
}

impl From<Matrix> for Storage {
    fn from(matrix: Matrix) -> Self {
        Self::Sparse(matrix)
    }
}

impl Storage {
    pub fn shape(&self) -> (usize, usize) {
        match self {
            Self::Sparse(matrix) => matrix.shape(),
            Self::Dense(array) => array.shape(),
        }
    }

    pub fn nnz(&self) -> usize {
        match self {
            Self::Sparse(matrix) => matrix.nnz(),
            Self::Dense(array) => array.nonzeros(),
        }
    }

    pub fn is_complex(&self) -> bool {
        match self {
            Self::Sparse(matrix) => matrix.is_complex(),
            Self::Dense(array) => array.is_complex(),
        }
    }

    pub fn array(&self) -> Option<&Arc<Array>> {
        if let Self::Dense(array) = self { Some(array) } else { None }
    }

    /// An array is copied.
    pub fn sparse(&self) -> Matrix {
        match self {
            Self::Sparse(matrix) => matrix.clone(),
            Self::Dense(array) if array.is_complex() => {
                Matrix::Complex(Entries::of_array(array.clone()).to_csr())
            }
            Self::Dense(array) => Matrix::Real(Entries::of_array(array.clone()).to_csr()),
        }
    }

    pub fn transposed(&self, team: &Team) -> Self {
        match self {
            Self::Sparse(matrix) => matrix.transposed(team).into(),
            Self::Dense(array) => Self::Dense(array.transposed().into()),
        }
    }

    /// The row, column and value of a real matrix's first.
    pub fn negative_entry(&self) -> Option<(usize, usize, f64)> {
        let array = match self {
            Self::Sparse(matrix) => return matrix.negative_entry(),
            Self::Dense(array) => Some(array).filter(|array| !array.is_complex())?,
        };
        let at = match array.reals() {
            Reals::Single(reals) => reals.par_iter().position_first(|&entry| entry < 0.0),
            Reals::Double(reals) => reals.par_iter().position_first(|&entry| entry < 0.0),
        }?;
        let (row, column) = (at / array.shape().1, at % array.shape().1);
        Some((row, column, array.get((row, column))))
    }

    /// As an array if that suits it, in single precision if that loses nothing.
    pub(crate) fn suited_to(matrix: Matrix) -> Self {
        if !suits_an_array(matrix.shape(), matrix.nnz()) {
            return matrix.into();
        }
        let reals = match matrix.parts().iter().all(|&part| f64::from(part as f32) == part) {
            true => Reals::Single(spread(&matrix, |part| part as f32).into()),
            false => Reals::Double(spread(&matrix, |part| part).into()),
        };
        let array = Array::new(matrix.shape(), matrix.is_complex(), reals);
        Self::Dense(array.expect("a matrix is finite").into())
    }
}

/// Where an array has no more bytes than the compressed rows with a layout for their products.
pub(crate) fn suits_an_array((rows, cols): (usize, usize), nonzeros: usize) -> bool {
    (LEAST_ENTRIES..=2 * nonzeros).contains(&rows.saturating_mul(cols))
}

fn spread<T: Pod + Send>(matrix: &Matrix, narrow: impl Fn(f64) -> T + Sync) -> Vec<T> {
    let ((rows, cols), width) = (matrix.shape(), matrix.parts_per_entry());
    let mut reals = bytemuck::zeroed_vec(rows * cols * width);
    let each = reals.par_chunks_mut(cols * width).zip(matrix.row_starts().par_windows(2));
    each.for_each(|(row, ends): (&mut [T], _)| {
        let entries = matrix.parts()[ends[0] * width..].chunks(width);
        for (&column, entry) in matrix.columns()[ends[0]..ends[1]].iter().zip(entries) {
            let places = row[column as usize * width..].iter_mut();
            places.zip(entry).for_each(|(place, &part)| *place = narrow(part));
        }
    });
    reals
}

/// A binary file's dense matrix. One that suits an array is never held in any other form.
pub(crate) fn read_dense(
    shape: (usize, usize),
    order: Order,
    (numbers, is_complex): (Numbers<'_>, bool),
    allowance: &Allowance<'_>,
) -> Result<Parsed, ReadError> {
    let (width, precision) = (1 + usize::from(is_complex), numbers.precision());
    let is_whole = shape.0.checked_mul(shape.1) == Some(numbers.len() / width);
    if is_whole && suits_an_array(shape, numbers.len()) {
        let is_single = precision == Precision::Single || numbers.width <= 2;
        allowance.admit_array(shape, numbers.len() * if is_single { 4 } else { 8 })?;
        let reals = match is_single {
            true => Reals::Single(by_rows(numbers, shape, order, |part| part as f32)?.into()),
            false => Reals::Double(by_rows(numbers, shape, order, |part| part)?.into()),
        };
        let array = Array::new(shape, is_complex, reals);
        if let Some(array) = array.filter(|array| suits_an_array(shape, array.nonzeros())) {
            return Ok(Parsed::new(Storage::Dense(array.into()), precision));
        }
    }
    allowance.admit_matrix((shape.0 as u64, shape.1 as u64), numbers.len())?;
    Ok(Parsed::new(assemble::from_dense(shape, order, &numbers.values(is_complex)?)?, precision))
}

fn by_rows<T: Pod + Send>(
    numbers: Numbers<'_>,
    (rows, cols): (usize, usize),
    order: Order,
    narrow: impl Fn(f64) -> T + Copy + Sync,
) -> Result<Vec<T>, ReadError> {
    if order == Order::ByRows {
        return numbers.convert(narrow);
    }
    let (width, mut reals) = (numbers.len() / (rows * cols), bytemuck::zeroed_vec(numbers.len()));
    reals.par_chunks_mut(BAND * cols * width).enumerate().try_for_each(|(band, reals)| {
        for j in 0..cols {
            let column = numbers.after((j * rows + band * BAND) * width).first(reals.len() / cols);
            for (at, part) in column.convert(narrow)?.into_iter().enumerate() {
                reals[(at / width * cols + j) * width + at % width] = part;
            }
        }
        Ok(())
    })?;
    Ok(reals)
}
