//! A matrix of any shape and structure.

use std::sync::Arc;

use eigend_kernels::{Csr, Scalar, Team, transposed};

use crate::problem::in_safe_range;

/// In a unit in which no sum of squares can overflow or vanish.
pub struct General<S> {
    pub(crate) entries: Arc<Csr<S>>,
    /// The user's matrix is this times the entries.
    pub(crate) unit: f64,
    pub(crate) norm_at_least: f64,
    pub(crate) is_nonnegative: bool,
}

impl<S: Scalar> General<S> {
    /// `matrix` must be finite and not empty.
    pub fn new(team: &Team, matrix: Arc<Csr<S>>) -> Self {
        let (entries, survey, unit) = in_safe_range(team, matrix);
        Self {
            entries,
            unit,
            norm_at_least: survey.longest_row,
            is_nonnegative: survey.nonnegative,
        }
    }

    pub(crate) fn adjoint(&self, team: &Team) -> Arc<Csr<S>> {
        Arc::new(transposed(team, &self.entries, S::conj))
    }

    /// The columns and the values of a row.
    pub(crate) fn row(&self, row: usize) -> (&[u32], &[S]) {
        let range = self.entries.indptr().outer_inds_sz(row);
        (&self.entries.indices()[range.clone()], &self.entries.data()[range])
    }
}
