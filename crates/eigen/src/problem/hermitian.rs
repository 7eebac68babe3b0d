//! A Hermitian problem: an operator, a mass, and what is known of them before the solve.

use std::sync::Arc;

use eigend_kernels::{Bordered, Entries, Product, Scalar, Survey, Team};
use eigend_ranks::{Distribution, Ranks};

use crate::interface::algorithm::ProblemKind;
use crate::linear::row_scales::RowScales;
use crate::operator::Operator;
use crate::operator::callback::Roundoff;
use crate::operator::stored_rows::StoredRows;
use crate::operator::unit::in_safe_range;
use crate::problem::Problem;
use crate::problem::components::Components;
use crate::problem::validation::Shape;
use crate::tuning::RANK_FLOPS;

/// No shift need be larger than this, where the entries are within 10^±30.
pub(crate) const FARTHEST: f64 = 1e100;

/// Facts about the eigenvalues that cost no product.
#[derive(Clone, Copy, Debug)]
pub struct Spectrum {
    /// No eigenvalue is below this.
    pub lowest: f64,
    /// No eigenvalue is above this.
    pub highest: f64,
    pub norm_at_least: f64,
    /// Whether the largest eigenvalue is known to have the largest magnitude too.
    pub top_dominates: bool,
}

impl Spectrum {
    pub(crate) const UNKNOWN: Self = Self {
        lowest: f64::NEG_INFINITY,
        highest: f64::INFINITY,
        norm_at_least: 0.0,
        top_dominates: false,
    };

    pub fn within(lowest: f64, highest: f64) -> Self {
        Self { lowest, highest, norm_at_least: 0.0, top_dominates: lowest >= 0.0 }
    }

    pub(crate) fn surveyed(survey: Survey) -> Self {
        Self {
            norm_at_least: survey.longest_row,
            // By Perron and Frobenius.
            top_dominates: survey.nonnegative || survey.lowest >= 0.0,
            ..Self::within(survey.lowest, survey.highest)
        }
    }
}

/// A x = λ B x, as the methods see it. Given to [`crate::solve`], A must be Hermitian.
#[derive(Clone, Copy)]
pub struct Eigenproblem<'a, S> {
    /// What the methods multiply by.
    pub(crate) operator: &'a dyn Operator<S>,
    /// The same map by the plainest means, which every answer is checked against.
    pub(crate) stored: &'a dyn Operator<S>,
    pub(crate) spectrum: Spectrum,
    /// The user's matrix is `unit` times these operators.
    pub(crate) unit: f64,
    /// Likewise for B.
    pub(crate) mass_unit: f64,
    /// Without them there is no factorization and no dense solve.
    pub(crate) entries: Option<&'a Entries<S>>,
    /// Of a distributed matrix, which has no `entries`.
    pub(crate) own_rows: Option<(&'a Bordered<S>, &'a Distribution)>,
    /// What a product reads.
    pub(crate) nonzeros: usize,
    pub(crate) mass: Option<&'a Hermitian<S>>,
    /// As in buckling. It must then be definite.
    pub(crate) mass_is_stiffness: bool,
    /// Of a matrix polynomial or an implicit mass, the norms of the matrices that λ and λ² multiply.
    pub(crate) higher_norms: Option<[f64; 2]>,
    pub(crate) components: Option<&'a Components>,
    /// Set if the operator is a callback. Its products are then taken to be dear.
    pub(crate) roundoff: Option<&'a Roundoff>,
    /// A B without entries, in place of `mass`.
    pub(crate) implicit_mass: Option<&'a dyn Operator<S>>,
}

impl<'a, S: Scalar> Eigenproblem<'a, S> {
    pub fn new(operator: &'a dyn Operator<S>, spectrum: Spectrum) -> Self {
        let (nonzeros, (entries, mass, components)) =
            (10 * operator.dimension(), Default::default());
        Self {
            operator,
            stored: operator,
            spectrum,
            unit: 1.0,
            mass_unit: 1.0,
            entries,
            own_rows: None,
            nonzeros,
            mass,
            mass_is_stiffness: false,
            higher_norms: None,
            roundoff: None,
            implicit_mass: None,
            components,
        }
    }

    /// A x = λ B x, for a B of the same dimension.
    pub fn with_mass(self, mass: &'a Hermitian<S>) -> Self {
        Self { mass: Some(mass), mass_unit: mass.unit, ..self }
    }

    pub(crate) fn dimension(&self) -> usize {
        self.operator.dimension()
    }

    /// The user's eigenvalues are this times those of the operators.
    pub(crate) fn value_unit(&self) -> f64 {
        (self.unit / self.mass_unit).clamp(f64::MIN_POSITIVE, f64::MAX)
    }

    /// A user's shift in the units of the operators.
    pub(crate) fn scaled(&self, shift: f64) -> f64 {
        (shift / self.value_unit()).clamp(-FARTHEST, FARTHEST)
    }

    pub(crate) fn product_flops(&self) -> f64 {
        (2 * S::PARTS * S::PARTS * self.nonzeros + 6 * S::PARTS * self.dimension()) as f64
    }

    /// A rank's are copied.
    pub(crate) fn stored_rows(&self) -> Option<StoredRows<'a, S>> {
        let own = self.own_rows.map(|(entries, distribution)| StoredRows {
            entries: Arc::new(entries.joined()).into(),
            distribution: Some(distribution),
        });
        own.or(self.entries.map(StoredRows::whole))
    }

    /// What a sum over all ranks costs, in products. A product waits for one message, and a sum for one at each
    /// level of a tree.
    pub(crate) fn sum_cost(&self) -> f64 {
        let Some(partition) = self.operator.partition().filter(|it| it.ranks.are_far()) else {
            return 0.0;
        };
        let (sum, size) = (partition.ranks.latency().as_secs_f64(), partition.ranks.size() as f64);
        sum / (self.product_flops() / size / RANK_FLOPS + sum / size.log2().ceil())
    }

    /// The backward-error scales of the rows, if there are entries.
    pub(crate) fn row_scales(&self, team: &Team) -> Option<RowScales> {
        Some(RowScales::new(team, self.entries?, self.mass.map(|mass| &mass.entries)))
    }

    /// It then has no zeros but those of its graph's components.
    pub(crate) fn is_laplacian(&self) -> bool {
        self.components.is_some_and(|known| known.value() == 0.0)
    }

    /// The operator of the inner product, where that is not the plain one.
    pub(crate) fn metric(&self) -> Option<&'a dyn Operator<S>> {
        self.mass.map(|mass| &mass.fast as &dyn Operator<S>).or(self.implicit_mass)
    }

    /// The same by the plainest means.
    pub(crate) fn stored_mass(&self) -> Option<&'a dyn Operator<S>> {
        self.mass.map(|mass| &mass.stored as &dyn Operator<S>).or(self.implicit_mass)
    }

    pub(crate) fn is_implicit(&self) -> bool {
        self.roundoff.is_some()
    }
}

/// A Hermitian matrix, prepared once for any number of solves.
pub struct Hermitian<S> {
    pub(crate) entries: Entries<S>,
    pub(crate) fast: Product<S>,
    pub(crate) stored: Product<S>,
    pub(crate) spectrum: Spectrum,
    pub(crate) unit: f64,
    /// If it is a graph's operator.
    pub(crate) components: Option<Components>,
}

impl<S: Scalar> Hermitian<S> {
    /// `matrix` must be exactly Hermitian, finite and not empty.
    pub fn prepare(team: &Team, matrix: impl Into<Entries<S>>) -> Self {
        let (matrix, survey, unit) = in_safe_range(team, matrix.into());
        let spectrum = Spectrum::surveyed(survey);
        let stored = || Product::plain(matrix.clone());
        let fast = matrix.sparse().map_or_else(stored, |matrix| Product::fastest(team, matrix));
        Self { fast, stored: stored(), entries: matrix, spectrum, unit, components: None }
    }

    pub fn problem(&self) -> Eigenproblem<'_, S> {
        Eigenproblem {
            operator: &self.fast,
            stored: &self.stored,
            spectrum: self.spectrum,
            unit: self.unit,
            mass_unit: 1.0,
            entries: Some(&self.entries),
            own_rows: None,
            nonzeros: self.entries.nnz(),
            mass: None,
            mass_is_stiffness: false,
            higher_norms: None,
            roundoff: None,
            implicit_mass: None,
            components: self.components.as_ref(),
        }
    }

    /// The memory that it holds beside the entries that it was given.
    pub fn layout_bytes(&self) -> usize {
        let is_scaled = self.unit != 1.0 && self.entries.sparse().is_some();
        self.fast.bytes() + usize::from(is_scaled) * self.entries.csr_bytes()
    }
}

impl<S: Scalar> Problem<S> for Eigenproblem<'_, S> {
    fn shape(&self) -> Shape {
        Shape {
            has_mass: self.mass.is_some(),
            is_distributed: self.ranks().is_group(),
            ..Shape::of::<S>(ProblemKind::Hermitian, (self.dimension(), self.dimension()))
        }
    }

    fn ranks(&self) -> &Ranks {
        self.operator.partition().map_or(Ranks::alone(), |partition| &partition.ranks)
    }
}
