//! A square matrix's entries as this process has them: all rows, or one rank's.

use std::borrow::Cow;

use bytemuck::Pod;
use eigend_kernels::{Entries, Scalar, Team, compensated};
use eigend_ranks::{Distribution, Ranks};

pub(crate) struct StoredRows<'a, S> {
    /// With a distribution, their columns are those of an extended vector.
    pub entries: Entries<S>,
    pub distribution: Option<&'a Distribution>,
}

impl<S: Scalar> StoredRows<'_, S> {
    pub fn whole(entries: &Entries<S>) -> Self {
        Self { entries: entries.clone(), distribution: None }
    }

    pub fn ranks(&self) -> &Ranks {
        self.distribution.map_or(Ranks::alone(), |it| &it.rows.ranks)
    }

    /// From an entry for each row, one for each column.
    pub fn extended<'x, T: Pod + Send + Sync>(&self, team: &Team, own: &'x [T]) -> Cow<'x, [T]> {
        self.distribution.map_or(own.into(), |it| it.halo.extended(team, own).into())
    }

    /// y ← A x − y, as if in twice the precision.
    pub fn compensated_residuals(&self, team: &Team, x: &[&[S]], y: &mut [&mut [S]]) {
        let x = Vec::from_iter(x.iter().map(|x| self.extended(team, x)));
        compensated::residuals(team, &self.entries, &Vec::from_iter(x.iter().map(|x| &x[..])), y);
    }
}
