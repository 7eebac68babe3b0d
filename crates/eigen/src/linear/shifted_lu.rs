//! Exact solves with A − λ for complex vectors, at an eigenvalue λ of a nonsymmetric matrix.

use eigend_kernels::dense::Lu;
use eigend_kernels::{Scalar, Team};
use num_complex::Complex64;

use crate::interface::stop::StopReason;
use crate::linear::LinearSolver;
use crate::linear::lu::Resolvent;
use crate::operator::sparse::SparseMatrix;
use crate::space::Space;
use crate::supervisor::limits::{FACTORIZATION, Limits};
use crate::tuning::DENSE_LU_ORDER;

/// Dense if the matrix is small, or has a tenth of its entries nonzero.
pub(crate) enum ShiftedLu {
    Dense(Lu),
    Real(Box<Resolvent<f64>>),
    Complex(Box<Resolvent<Complex64>>),
}

impl ShiftedLu {
    /// At `value` or just beside it, where the matrix's entries are in their own unit. For a real
    /// matrix and value, right-hand sides must be real.
    pub fn new<S: Scalar>(
        team: &Team,
        limits: Limits<'_>,
        matrix: &SparseMatrix<S>,
        value: Complex64,
    ) -> Result<Self, StopReason> {
        let (n, norm, planned) = (matrix.entries.rows(), matrix.norm_at_least, limits.planned());
        let offset = 4.0 * f64::EPSILON * norm;
        if n <= DENSE_LU_ORDER || matrix.entries.nnz() > n * n / 10 {
            limits.claim_extra(FACTORIZATION, (3 * n * n * size_of::<Complex64>()) as u64)?;
            let mut dense = matrix.to_dense::<Complex64>();
            let shift = value + 4.0 * f64::EPSILON * value.norm().max(f64::EPSILON * norm);
            (0..n).for_each(|i| dense[(i, i)] -= shift);
            Ok(Self::Dense(Lu::of(dense.as_ref())))
        } else if S::PARTS == 1 && value.im == 0.0 {
            Ok(Self::Real(
                Resolvent::new(team, limits, matrix.converted().entries, offset, value, planned)?
                    .into(),
            ))
        } else {
            Ok(Self::Complex(
                Resolvent::new(team, limits, matrix.converted().entries, offset, value, planned)?
                    .into(),
            ))
        }
    }

    /// x ← (A − λ)⁻¹x, or its adjoint times x. It counts as a product.
    pub fn solve<S: Scalar>(&self, space: &Space<'_, S>, x: &mut [Complex64], is_adjoint: bool) {
        space.count(1);
        match self {
            Self::Dense(factor) => factor.solve(x, is_adjoint),
            Self::Real(factor) => solve_in(space.team, &**factor, x, is_adjoint),
            Self::Complex(factor) => solve_in(space.team, &**factor, x, is_adjoint),
        }
    }
}

fn solve_in<T: Scalar>(
    team: &Team,
    solver: &dyn LinearSolver<T>,
    x: &mut [Complex64],
    is_adjoint: bool,
) {
    let mut solved: Vec<T> = x.iter().map(|x| T::from_parts(x.re, x.im)).collect();
    if is_adjoint {
        solver.solve_adjoint(team, &mut [&mut solved]);
    } else {
        solver.solve(team, &mut [&mut solved]);
    }
    x.iter_mut().zip(solved).for_each(|(x, solved)| *x = solved.complex());
}
