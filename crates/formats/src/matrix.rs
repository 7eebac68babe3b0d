//! Matrices and vectors of either field.

use std::sync::Arc;

use eigend_kernels::{Csr, Scalar};
use num_complex::Complex64;

use crate::Labels;

/// Finite, with sorted columns, no duplicates and no stored zeros. Cloning shares the entries.
#[derive(Clone, Debug, PartialEq)]
pub enum Matrix {
    Real(Arc<Csr<f64>>),
    Complex(Arc<Csr<Complex64>>),
}

/// Evaluates `$body` with `$csr` bound to the matrix of either field.
macro_rules! either_field {
    ($matrix:expr, $csr:ident => $body:expr) => {
        match $matrix {
            $crate::Matrix::Real($csr) => $body,
            $crate::Matrix::Complex($csr) => $body,
        }
    };
}
pub(crate) use either_field;

impl Matrix {
    pub fn shape(&self) -> (usize, usize) {
        either_field!(self, csr => csr.shape())
    }

    pub fn nnz(&self) -> usize {
        either_field!(self, csr => csr.nnz())
    }

    pub fn is_complex(&self) -> bool {
        matches!(self, Self::Complex(_))
    }

    pub fn parts_per_entry(&self) -> usize {
        1 + usize::from(self.is_complex())
    }

    /// Where each row starts among the entries, and where the last one ends.
    pub fn row_starts(&self) -> &[usize] {
        either_field!(self, csr => csr.indptr().into_raw_storage())
    }

    pub fn columns(&self) -> &[u32] {
        either_field!(self, csr => csr.indices())
    }

    /// The row, column and value of a real matrix's first.
    pub fn negative_entry(&self) -> Option<(usize, usize, f64)> {
        let at = self.parts().iter().position(|&part| part < 0.0).filter(|_| !self.is_complex())?;
        let row = self.row_starts().partition_point(|&start| start <= at) - 1;
        Some((row, self.columns()[at] as usize, self.parts()[at]))
    }

    /// The magnitudes on the diagonal, if its rows are those of a square matrix from the `first` on.
    pub fn diagonal_sizes(&self, first: usize) -> Vec<f64> {
        either_field!(self, csr => {
            let size = |i: usize| csr.get(i, first + i).map_or(0.0, |entry| entry.complex().norm());
            (0..csr.rows()).map(size).collect()
        })
    }

    /// The entries; a complex one as its real and imaginary part.
    pub fn parts(&self) -> &[f64] {
        either_field!(self, csr => bytemuck::cast_slice(csr.data()))
    }
}

impl From<Csr<f64>> for Matrix {
    fn from(csr: Csr<f64>) -> Self {
        Self::Real(Arc::new(csr))
    }
}

impl From<Csr<Complex64>> for Matrix {
    fn from(csr: Csr<Complex64>) -> Self {
        Self::Complex(Arc::new(csr))
    }
}

/// Dense vectors of one length.
#[derive(Clone, Debug, PartialEq)]
pub struct Vectors {
    pub length: usize,
    pub is_complex: bool,
    /// One vector after another; a complex entry as its real and imaginary part.
    pub parts: Vec<f64>,
    /// One for each entry of a vector.
    pub labels: Option<Arc<Labels>>,
}

impl Vectors {
    pub fn parts_per_entry(&self) -> usize {
        1 + usize::from(self.is_complex)
    }

    pub fn count(&self) -> usize {
        self.parts.len() / self.parts_per_entry() / self.length
    }

    /// As the columns of a table, each with its name. A complex vector gives two.
    pub(crate) fn columns(&self) -> impl Iterator<Item = (String, impl Iterator<Item = f64>)> {
        let endings: &[&str] = if self.is_complex { &["_real", "_imag"] } else { &[""] };
        (1..).zip(self.parts.chunks(self.length * endings.len())).flat_map(
            move |(number, vector): (usize, _)| {
                endings.iter().enumerate().map(move |(part, ending)| {
                    (
                        format!("v{number}{ending}"),
                        vector[part..].iter().step_by(endings.len()).copied(),
                    )
                })
            },
        )
    }
}
