//! PageRank: where a surfer rests who follows a link with the probability α, and else jumps.

use std::sync::Arc;

use eigend_kernels::vector::by_halves;
use eigend_kernels::{Csr, Team};
use eigend_ranks::{Distribution, Ranks};

use crate::interface::algorithm::ProblemKind;
use crate::interface::options::Options;
use crate::interface::refusal::Refusal;
use crate::operator::distributed::DistributedMatrix;
use crate::operator::sparse::SparseMatrix;
use crate::problem::Problem;
use crate::problem::validation::Shape;

pub struct PageRank<'a> {
    pub(crate) links: &'a SparseMatrix<f64>,
    pub(crate) distribution: Option<&'a Distribution>,
    pub(crate) damping: f64,
    /// One distribution after another.
    pub(crate) personalizations: Vec<f64>,
}

impl<'a> PageRank<'a> {
    /// A row of the `links` is a source, and no weight may be negative. A node without a link out jumps.
    ///
    /// A `personalization` is in proportion to the probability of each node at a jump: not negative, and
    /// not all zeros. Without one, all are alike. Several, one after another, give a ranking each.
    pub fn new(
        links: &'a SparseMatrix<f64>,
        damping: f64,
        personalization: Option<Vec<f64>>,
    ) -> Self {
        Self::of_rows(links, None, damping, personalization)
    }

    /// As `new`, with this rank's rows of each personalization.
    pub fn distributed(
        links: &'a DistributedMatrix<f64>,
        damping: f64,
        personalization: Option<Vec<f64>>,
    ) -> Self {
        Self::of_rows(&links.local, Some(&links.distribution), damping, personalization)
    }

    fn of_rows(
        links: &'a SparseMatrix<f64>,
        distribution: Option<&'a Distribution>,
        damping: f64,
        personalization: Option<Vec<f64>>,
    ) -> Self {
        let problem = Self { links, distribution, damping, personalizations: Vec::new() };
        let n = links.entries.rows();
        let mut personalizations = personalization.unwrap_or_else(|| vec![1.0; n]);
        personalizations.chunks_mut(n).for_each(|x| make_distribution(problem.ranks(), x));
        Self { personalizations, ..problem }
    }

    pub fn validate_damping(damping: f64) -> Result<(), Refusal> {
        let message =
            "`damping` is the chance of following a link, and must be above 0 and below 1";
        Refusal::first_of([(!(damping > 0.0 && damping < 1.0), message)])
    }
}

impl Problem<f64> for PageRank<'_> {
    fn shape(&self) -> Shape {
        let own = self.links.entries.shape();
        Shape {
            rankings: self.personalizations.len() / own.0,
            is_distributed: self.distribution.is_some(),
            ..Shape::of::<f64>(
                ProblemKind::PageRank,
                self.distribution.map_or(own, Distribution::shape),
            )
        }
    }

    fn ranks(&self) -> &Ranks {
        self.distribution.map_or(Ranks::alone(), |it| &it.rows.ranks)
    }

    fn validate(&self, options: &Options<f64>) -> Result<(), Refusal> {
        Self::validate_damping(self.damping).and(options.validate_for(&self.shape()))
    }
}

/// Of either sign as a whole. Entries of the other sign are errors, and become zero.
pub(crate) fn make_distribution(ranks: &Ranks, x: &mut [f64]) {
    let peak_of =
        |x: &[f64]| x.iter().fold(0.0, |peak: f64, &x| if x.abs() > peak.abs() { x } else { peak });
    let peak = peak_of(&ranks.gather(peak_of(x)));
    x.iter_mut().for_each(|x| *x = (*x / peak).max(0.0) + 0.0);
    let sum = ranks.total(by_halves(x));
    x.iter_mut().for_each(|x| *x /= sum);
}

/// Only the ratios within a row count. A row that is tiny beside another is scaled by itself.
pub(crate) fn with_rows_in_range(team: &Team, links: &SparseMatrix<f64>) -> SparseMatrix<f64> {
    let mut entries = links.entries.clone();
    if entries.data().iter().any(|&weight| weight < 1e-200) {
        for mut row in Csr::outer_iterator_mut(Arc::make_mut(&mut entries)) {
            let largest = row.data().iter().copied().fold(f64::MIN_POSITIVE, f64::max);
            row.map_inplace(|weight| weight / largest);
        }
        return SparseMatrix::new(team, entries);
    }
    SparseMatrix { entries, ..*links }
}
