//! An operator, with what is known of it before the solve.

use std::sync::Arc;

use eigend_kernels::{Csr, Product, Scalar, Survey, Team};

use crate::Operator;
use crate::graph::Components;

/// Entries beyond this factor of 1 are rescaled, so that no sum of squares can overflow or vanish.
const SAFE_RANGE: f64 = 1e30;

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
}

pub struct Problem<'a, S> {
    /// What the methods multiply by.
    pub(crate) operator: &'a dyn Operator<S>,
    /// The same map by the plainest means, which every answer is checked against.
    pub(crate) stored: &'a dyn Operator<S>,
    pub(crate) spectrum: Spectrum,
    /// The user's matrix is `unit` times these operators.
    pub(crate) unit: f64,
    /// Without them there is no factorization and no dense solve.
    pub(crate) entries: Option<&'a Arc<Csr<S>>>,
    /// What a product reads.
    pub(crate) nonzeros: usize,
    pub(crate) mass: Option<&'a Hermitian<S>>,
    pub(crate) components: Option<&'a Components>,
}

impl<'a, S: Scalar> Problem<'a, S> {
    pub fn new(operator: &'a dyn Operator<S>, spectrum: Spectrum) -> Self {
        let (nonzeros, (entries, mass, components)) =
            (10 * operator.dimension(), Default::default());
        Self {
            operator,
            stored: operator,
            spectrum,
            unit: 1.0,
            entries,
            nonzeros,
            mass,
            components,
        }
    }

    /// A x = λ B x, for a B of the same dimension.
    pub fn with_mass(self, mass: &'a Hermitian<S>) -> Self {
        Self { mass: Some(mass), ..self }
    }

    pub(crate) fn dimension(&self) -> usize {
        self.operator.dimension()
    }

    /// The user's eigenvalues are this times those of the operators.
    pub(crate) fn value_unit(&self) -> f64 {
        (self.unit / self.mass.map_or(1.0, |mass| mass.unit)).clamp(f64::MIN_POSITIVE, f64::MAX)
    }

    /// A user's shift in the units of the operators.
    pub(crate) fn scaled(&self, shift: f64) -> f64 {
        /// No shift need be larger than this, where the entries are within 10^±30.
        const FARTHEST: f64 = 1e100;
        (shift / self.value_unit()).clamp(-FARTHEST, FARTHEST)
    }

    pub(crate) fn product_flops(&self) -> f64 {
        (2 * S::PARTS * S::PARTS * self.nonzeros + 6 * S::PARTS * self.dimension()) as f64
    }

    /// The operator of the inner product, where that is not the plain one.
    pub(crate) fn metric(&self) -> Option<&'a dyn Operator<S>> {
        self.mass.map(|mass| &mass.fast as &dyn Operator<S>)
    }
}

/// A sparse Hermitian matrix, prepared once for any number of solves.
pub struct Hermitian<S> {
    pub(crate) entries: Arc<Csr<S>>,
    pub(crate) fast: Product<S>,
    pub(crate) stored: Product<S>,
    pub(crate) spectrum: Spectrum,
    pub(crate) unit: f64,
    /// If it is a graph's operator.
    pub(crate) components: Option<Components>,
    bytes: usize,
}

impl<S: Scalar> Hermitian<S> {
    /// `matrix` must be exactly Hermitian, finite and not empty.
    pub fn prepare(team: &Team, matrix: Arc<Csr<S>>) -> Self {
        let (matrix, survey, unit) = in_safe_range(team, matrix);
        let spectrum = Spectrum {
            norm_at_least: survey.longest_row,
            // By Perron and Frobenius.
            top_dominates: survey.nonnegative || survey.lowest >= 0.0,
            ..Spectrum::within(survey.lowest, survey.highest)
        };
        let bytes = matrix.nnz() * (size_of::<S>() + size_of::<u32>()) + 8 * matrix.rows();
        let (fast, stored) = (Product::fastest(team, &matrix), Product::plain(matrix.clone()));
        Self {
            bytes: bytes + fast.bytes(),
            entries: matrix,
            fast,
            stored,
            spectrum,
            unit,
            components: None,
        }
    }

    pub fn problem(&self) -> Problem<'_, S> {
        Problem {
            operator: &self.fast,
            stored: &self.stored,
            spectrum: self.spectrum,
            unit: self.unit,
            entries: Some(&self.entries),
            nonzeros: self.entries.nnz(),
            mass: None,
            components: self.components.as_ref(),
        }
    }

    /// All the memory that it keeps alive.
    pub fn bytes(&self) -> usize {
        self.bytes
    }
}

/// The matrix in a unit that is safe, with its survey and that unit.
pub(crate) fn in_safe_range<S: Scalar>(
    team: &Team,
    matrix: Arc<Csr<S>>,
) -> (Arc<Csr<S>>, Survey, f64) {
    let survey = Survey::of(team, &matrix);
    let unit = unit_for(survey.largest_part);
    if unit == 1.0 {
        return (matrix, survey, unit);
    }
    let matrix = Arc::new(matrix.map(|&value| value * unit.recip()));
    (matrix.clone(), Survey::of(team, &matrix), unit)
}

/// A power of four, so that scaling by it or by its root rounds nothing.
fn unit_for(largest: f64) -> f64 {
    if largest == 0.0 || (SAFE_RANGE.recip()..SAFE_RANGE).contains(&largest) {
        return 1.0;
    }
    4f64.powi(largest.log2().clamp(-1000.0, 1000.0) as i32 / 2)
}
