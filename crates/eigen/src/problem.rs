//! An operator, with what is known of it before the solve.

use std::sync::Arc;

use eigend_kernels::{Csr, Product, Scalar, Survey, Team};

use crate::Operator;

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
    pub(crate) mass: Option<&'a Hermitian<S>>,
}

impl<'a, S: Scalar> Problem<'a, S> {
    pub fn new(operator: &'a dyn Operator<S>, spectrum: Spectrum) -> Self {
        Self { operator, stored: operator, spectrum, unit: 1.0, entries: None, mass: None }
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

    pub(crate) fn product_flops(&self) -> f64 {
        let n = self.dimension();
        let nonzeros = self.entries.map_or(10 * n, |entries| entries.nnz());
        (2 * S::PARTS * S::PARTS * nonzeros + 6 * S::PARTS * n) as f64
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
    bytes: usize,
}

impl<S: Scalar> Hermitian<S> {
    /// `matrix` must be exactly Hermitian, finite and not empty.
    pub fn prepare(team: &Team, mut matrix: Arc<Csr<S>>) -> Self {
        let mut survey = Survey::of(team, &matrix);
        let unit = unit_for(survey.largest_part);
        if unit != 1.0 {
            matrix = Arc::new(matrix.map(|&value| value * unit.recip()));
            survey = Survey::of(team, &matrix);
        }
        let spectrum = Spectrum {
            norm_at_least: survey.longest_row,
            // By Perron and Frobenius.
            top_dominates: survey.nonnegative || survey.lowest >= 0.0,
            ..Spectrum::within(survey.lowest, survey.highest)
        };
        let bytes = matrix.nnz() * (size_of::<S>() + size_of::<u32>()) + 8 * matrix.rows();
        let (fast, stored) = (Product::fastest(team, &matrix), Product::plain(matrix.clone()));
        Self { bytes: bytes + fast.bytes(), entries: matrix, fast, stored, spectrum, unit }
    }

    pub fn problem(&self) -> Problem<'_, S> {
        Problem {
            operator: &self.fast,
            stored: &self.stored,
            spectrum: self.spectrum,
            unit: self.unit,
            entries: Some(&self.entries),
            mass: None,
        }
    }

    /// All the memory that it keeps alive.
    pub fn bytes(&self) -> usize {
        self.bytes
    }
}

/// A power of four, so that scaling by it or by its root rounds nothing.
fn unit_for(largest: f64) -> f64 {
    if largest == 0.0 || (SAFE_RANGE.recip()..SAFE_RANGE).contains(&largest) {
        return 1.0;
    }
    4f64.powi(largest.log2().clamp(-1000.0, 1000.0) as i32 / 2)
}
