//! A stored matrix in memory.

use std::sync::Arc;

use eigend_eigen::Hermitian;
use eigend_formats::Matrix;
use eigend_kernels::Team;
use num_complex::Complex64;

use crate::matrices::{MatrixRecord, NearSymmetry};

pub struct Prepared {
    pub record: MatrixRecord,
    pub entries: Matrix,
    /// The entries, or their Hermitian part if they are Hermitian only to within rounding.
    pub(super) hermitian: Matrix,
    /// Of those, if it is Hermitian.
    pub(super) operator: Option<Operator>,
}

#[derive(Clone)]
pub(super) enum Operator {
    Real(Arc<Hermitian<f64>>),
    Complex(Arc<Hermitian<Complex64>>),
}

impl Operator {
    pub fn new(team: &Team, matrix: &Matrix) -> Self {
        match matrix {
            Matrix::Real(csr) => Self::Real(Hermitian::prepare(team, csr.clone()).into()),
            Matrix::Complex(csr) => Self::Complex(Hermitian::prepare(team, csr.clone()).into()),
        }
    }

    /// It must be that of these entries.
    pub fn into_complex(self, team: &Team, entries: &Matrix) -> Arc<Hermitian<Complex64>> {
        match self {
            Self::Complex(operator) => operator,
            Self::Real(_) => Hermitian::prepare(team, entries.to_complex()).into(),
        }
    }
}

impl Prepared {
    pub fn new(team: &Team, record: MatrixRecord, entries: Matrix) -> Self {
        let has_skew_part = record.near_symmetry == NearSymmetry::WithinRounding;
        let hermitian = if has_skew_part { entries.hermitian_part() } else { entries.clone() };
        let operator = record.hermitian.then(|| Operator::new(team, &hermitian));
        Self { record, entries, hermitian, operator }
    }

    pub(super) fn has_skew_part(&self) -> bool {
        self.record.near_symmetry == NearSymmetry::WithinRounding
    }

    pub fn bytes(&self) -> u64 {
        u64::from(self.has_skew_part()) * self.record.bytes()
            + match &self.operator {
                Some(Operator::Real(matrix)) => matrix.bytes() as u64,
                Some(Operator::Complex(matrix)) => matrix.bytes() as u64,
                None => self.record.bytes(),
            }
    }
}
