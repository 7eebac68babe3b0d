//! Matrices that are made of others.

use std::sync::Arc;

use eigend_kernels::{Csr, Scalar, Team, transposed};
use num_complex::Complex64;

use crate::matrix::either_field;
use crate::{Matrix, ReadError, assemble};

impl Matrix {
    /// Σ c·M over matrices of one shape, at least one. `None` if an entry overflows.
    pub fn sum(terms: &[(Complex64, &Self)]) -> Option<Self> {
        let real = terms.iter().map(|(coefficient, matrix)| match matrix {
            Self::Real(csr) if coefficient.im == 0.0 => Some((coefficient.re, csr.clone())),
            _ => None,
        });
        let sum = match real.collect::<Option<Vec<_>>>() {
            Some(terms) => Self::from(add(terms.into_iter())?),
            None => Self::from(add(terms.iter().map(|(c, matrix)| (*c, matrix.to_complex())))?),
        };
        sum.parts().iter().all(|part| part.is_finite()).then_some(sum)
    }

    pub fn transposed(&self, team: &Team) -> Self {
        either_field!(self, csr => transposed(team, csr, |entry| entry).into())
    }

    /// A matrix of this shape, with each entry where `place` puts its row and column, if anywhere.
    pub fn rearranged(
        &self,
        shape: (usize, usize),
        place: impl Fn(u32, u32) -> Option<(u32, u32)> + Copy + Sync,
    ) -> Result<Self, ReadError> {
        either_field!(self, csr => {
            let entries = |_| csr.iter().filter_map(move |(&value, (i, j))| place(i, j).map(|(i, j)| (i, j, value)));
            assemble::from_entries(shape, csr.nnz(), entries).map(Self::from)
        })
    }

    pub fn to_complex(&self) -> Arc<Csr<Complex64>> {
        match self {
            Self::Real(csr) => Arc::new(csr.map(|&entry| entry.into())),
            Self::Complex(csr) => csr.clone(),
        }
    }
}

fn add<S: Scalar + num_traits::Zero>(
    terms: impl Iterator<Item = (S, Arc<Csr<S>>)>,
) -> Option<Csr<S>> {
    terms.fold(None, |sum, (coefficient, matrix)| {
        let sum = sum.unwrap_or_else(|| Csr::zero(matrix.shape()));
        Some(sprs::binop::csmat_binop(sum.view(), matrix.view(), |&a, &b| a + b * coefficient))
    })
}
