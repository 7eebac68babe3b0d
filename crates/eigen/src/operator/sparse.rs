//! A stored sparse matrix of any shape and structure.

use std::sync::Arc;

use eigend_kernels::dense::{self, Mat};
use eigend_kernels::{Csr, Product, Scalar, Team, transposed};
use num_complex::Complex64;

use crate::operator::unit::in_safe_range;

/// In a unit in which no sum of squares can overflow or vanish.
#[derive(Clone)]
pub struct SparseMatrix<S> {
    pub(crate) entries: Arc<Csr<S>>,
    /// The user's matrix is this times the entries.
    pub(crate) unit: f64,
    pub(crate) norm_at_least: f64,
    pub(crate) is_nonnegative: bool,
}

impl<S: Scalar> SparseMatrix<S> {
    /// `matrix` must be finite and not empty.
    pub fn new(team: &Team, matrix: Arc<Csr<S>>) -> Self {
        let (entries, survey, unit) = in_safe_range(team, matrix.into());
        Self {
            entries: entries.to_csr(),
            unit,
            norm_at_least: survey.longest_row,
            is_nonnegative: survey.nonnegative,
        }
    }

    pub(crate) fn transposed(&self, team: &Team) -> Self {
        Self { entries: Arc::new(transposed(team, &self.entries, |entry| entry)), ..*self }
    }

    /// In its own field, or the complex one.
    pub(crate) fn converted<T: Scalar>(&self) -> SparseMatrix<T> {
        let Self { unit, norm_at_least, is_nonnegative, .. } = *self;
        let entries = Arc::new(self.entries.map(|entry| T::from_parts(entry.re(), entry.im())));
        SparseMatrix { entries, unit, norm_at_least, is_nonnegative }
    }

    /// Of a copy.
    pub(crate) fn bytes(&self) -> u64 {
        (self.entries.nnz() * (size_of::<S>() + 4) + 8 * self.entries.rows()) as u64
    }

    pub(crate) fn adjoint(&self, team: &Team) -> Arc<Csr<S>> {
        Arc::new(transposed(team, &self.entries, S::conj))
    }

    /// In its own field, or the complex one.
    pub(crate) fn to_dense<T: Scalar>(&self) -> Mat<T> {
        let mut dense = dense::zeros(self.entries.rows(), self.entries.cols());
        for (entry, (i, j)) in self.entries.iter() {
            dense[(i as usize, j as usize)] = T::from_parts(entry.re(), entry.im());
        }
        dense
    }

    /// The columns and the values of a row.
    pub(crate) fn row(&self, row: usize) -> (&[u32], &[S]) {
        let range = self.entries.indptr().outer_inds_sz(row);
        (&self.entries.indices()[range.clone()], &self.entries.data()[range])
    }

    pub(crate) fn row_lengths(&self) -> impl Iterator<Item = f64> {
        let length = |row: usize| self.row(row).1.iter().map(|a| a.norm_sqr()).sum::<f64>().sqrt();
        (0..self.entries.rows()).map(length)
    }

    /// A row times x, and the sum of its terms' magnitudes.
    #[inline]
    pub(crate) fn row_product(&self, row: usize, x: &[Complex64]) -> (Complex64, f64) {
        let (columns, entries) = self.row(row);
        columns.iter().zip(entries).fold((0.0.into(), 0.0), |(sum, size), (&j, a)| {
            let term =
                if S::PARTS == 1 { x[j as usize] * a.re() } else { x[j as usize] * a.complex() };
            (sum + term, size + term.l1_norm())
        })
    }

    /// y ← y + A x, for a complex x in either field. In a real one its two parts go one after the other.
    pub(crate) fn add_product(&self, team: &Team, x: &[Complex64], y: &mut [Complex64]) {
        let (product, mut image) =
            (Product::plain(self.entries.clone()), vec![S::default(); x.len()]);
        let is_split = S::PARTS == 1 && x.iter().any(|x| x.im != 0.0);
        for turn in [1.0.into(), Complex64::i()].into_iter().take(1 + usize::from(is_split)) {
            let part: Vec<S> =
                x.iter().map(|x| x * turn.conj()).map(|x| S::from_parts(x.re, x.im)).collect();
            product.multiply(team, &part, &mut image);
            y.iter_mut().zip(&image).for_each(|(y, image)| *y += image.complex() * turn);
        }
    }
}

pub(crate) fn identity<S: Scalar>(n: usize) -> Csr<S> {
    Csr::new((n, n), (0..=n).collect(), (0..n as u32).collect(), vec![S::real(1.0); n])
}
