//! The problems of a matrix whose rows are distributed over a group of ranks.

use std::sync::Arc;

use eigend_kernels::{Bordered, Csr, Scalar, Team};
use eigend_ranks::{Distribution, Ranks, RowBlock};

use crate::interface::algorithm::ProblemKind;
use crate::operator::distributed::{DistributedMatrix, DistributedOperator};
use crate::operator::unit::rows_in_safe_range;
use crate::problem::Problem;
use crate::problem::components::Components;
use crate::problem::hermitian::{Eigenproblem, Spectrum};
use crate::problem::validation::Shape;

/// As [`crate::Hermitian`].
pub struct DistributedHermitian<S> {
    entries: Bordered<S>,
    distribution: Arc<Distribution>,
    fast: DistributedOperator<S>,
    stored: DistributedOperator<S>,
    pub(crate) spectrum: Spectrum,
    pub(crate) unit: f64,
    pub(crate) components: Option<Components>,
}

impl<S: Scalar> DistributedHermitian<S> {
    /// The whole matrix must be exactly Hermitian, and finite.
    pub fn prepare(team: &Team, block: RowBlock<S>) -> Self {
        let (local, distribution) = block.into_local();
        Self::of_local(team, local, distribution)
    }

    pub(crate) fn of_local(team: &Team, local: Csr<S>, distribution: Distribution) -> Self {
        let (local, survey, unit) = rows_in_safe_range(team, &distribution.rows.ranks, local);
        let (entries, distribution) = (Bordered::new(local), Arc::new(distribution));
        let [fast, stored] = [entries.fastest(team), entries.plain()]
            .map(|product| DistributedOperator::new(product, distribution.clone()));
        let spectrum = Spectrum::surveyed(survey);
        Self { entries, distribution, fast, stored, spectrum, unit, components: None }
    }

    pub fn problem(&self) -> Eigenproblem<'_, S> {
        Eigenproblem {
            stored: &self.stored,
            unit: self.unit,
            own_rows: Some((&self.entries, &self.distribution)),
            nonzeros: self.distribution.nonzeros,
            components: self.components.as_ref(),
            ..Eigenproblem::new(&self.fast, self.spectrum)
        }
    }

    /// The memory that it takes on this rank, with the copy of its entries that refining a small value needs.
    pub fn bytes(&self) -> u64 {
        let halo = self.distribution.halo.bytes(0);
        (2 * self.entries.bytes() + self.fast.bytes() + self.stored.bytes() + halo) as u64
    }
}

/// As [`crate::Svd`].
pub struct DistributedSvd<'a, S>(pub &'a DistributedMatrix<S>);

impl<S: Scalar> Problem<S> for DistributedSvd<'_, S> {
    fn shape(&self) -> Shape {
        let shape = Shape::of::<S>(ProblemKind::Svd, self.0.distribution.shape());
        Shape { is_distributed: true, ..shape }
    }

    fn ranks(&self) -> &Ranks {
        &self.0.distribution.rows.ranks
    }
}
