//! Matrix polynomials P(λ) x = 0: a pencil A − λB, or a quadratic K + λC + λ²M.

use std::sync::Arc;

use eigend_factor::equilibration;
use eigend_kernels::{Csr, Product, Scalar, Team, compensated};
use num_complex::Complex64;

use crate::interface::algorithm::ProblemKind;
use crate::operator::sparse::SparseMatrix;
use crate::problem::Problem;
use crate::problem::hermitian::{Eigenproblem, Spectrum};
use crate::problem::validation::Shape;
use crate::tuning::LEAST_BALANCING_RANGE;

/// (K + λC + λ²M) x = 0, for any matrices of one square shape. It has up to 2n values.
pub struct Quadratic<'a, S> {
    pub stiffness: &'a SparseMatrix<S>,
    pub damping: Option<&'a SparseMatrix<S>>,
    pub mass: &'a SparseMatrix<S>,
}

impl<S: Scalar> Problem<S> for Quadratic<'_, S> {
    fn shape(&self) -> Shape {
        let shape = Shape::of::<S>(ProblemKind::Quadratic, self.stiffness.entries.shape());
        Shape { has_mass: true, ..shape }
    }
}

/// A weight for each power's matrix.
pub(crate) type Weights = [Complex64; 3];

/// Those that give P(λ).
pub(crate) fn value_at(value: Complex64) -> Weights {
    [1.0.into(), value, value * value]
}

/// Those that give P′(λ).
pub(crate) fn slope_at(value: Complex64) -> Weights {
    [0.0.into(), 1.0.into(), 2.0 * value]
}

/// In units in which its first and its last matrix have rows of about length 1 (Fan, Lin and Van Dooren, SIAM J.
/// Matrix Anal. Appl. 26, 2004).
#[derive(Clone)]
pub(crate) struct MatrixPolynomial<S> {
    /// By the power of λ. Each is its entries times its `unit`, which may be negative.
    pub terms: Vec<SparseMatrix<S>>,
    /// The binary logarithms of what the user's residuals, and the user's values, are multiples of these.
    log_units: [f64; 2],
}

impl<S: Scalar> MatrixPolynomial<S> {
    pub fn pencil(a: &SparseMatrix<S>, b: &SparseMatrix<S>) -> Self {
        let mut pencil = Self::scaled(vec![a.clone(), b.clone()]);
        pencil.terms[1].unit *= -1.0;
        pencil
    }

    pub fn quadratic(&Quadratic { stiffness, damping, mass }: &Quadratic<'_, S>) -> Self {
        let entries = Arc::new(Csr::zero(stiffness.entries.shape()));
        let none = SparseMatrix { entries, unit: 1.0, norm_at_least: 0.0, is_nonnegative: true };
        Self::scaled(vec![stiffness.clone(), damping.cloned().unwrap_or(none), mass.clone()])
    }

    fn scaled(mut terms: Vec<SparseMatrix<S>>) -> Self {
        // Not the longest row, which may be a penalty.
        let usual_row = |term: &SparseMatrix<S>| {
            let mut lengths = Vec::from_iter(term.row_lengths().filter(|&length| length > 0.0));
            let quartile = 3 * lengths.len() / 4;
            if lengths.is_empty() {
                0.0
            } else {
                *lengths.select_nth_unstable_by(quartile, f64::total_cmp).1
            }
        };
        let logs = terms.iter().map(|term| (term.unit.log2() + usual_row(term).log2()).floor());
        let logs = Vec::from_iter((0..).map(f64::from).zip(logs).filter(|it| it.1.is_finite()));
        let [first, last] = [logs.first(), logs.last()].map(|it| it.copied().unwrap_or_default());
        let value = ((first.1 - last.1) / (last.0 - first.0).max(1.0)).round().clamp(-1e3, 1e3);
        let residual = (first.1 + first.0 * value).clamp(-1e3, 1e3);
        for (power, term) in (0..).map(f64::from).zip(&mut terms) {
            term.unit = (term.unit.log2() + power * value - residual).clamp(-500.0, 500.0).exp2();
        }
        Self { terms, log_units: [residual, value] }
    }

    pub fn degree(&self) -> usize {
        self.terms.len() - 1
    }

    pub fn dimension(&self) -> usize {
        self.terms[0].entries.rows()
    }

    pub fn norm(&self, power: usize) -> f64 {
        self.terms.get(power).map_or(0.0, |term| term.unit.abs() * term.norm_at_least)
    }

    /// The backward-error scale at a value.
    pub fn scale(&self, value: Complex64) -> f64 {
        value_at(value)
            .into_iter()
            .enumerate()
            .map(|(power, it)| it.norm() * self.norm(power))
            .sum()
    }

    /// Of a copy.
    pub fn bytes(&self) -> u64 {
        self.terms.iter().map(SparseMatrix::bytes).sum()
    }

    /// For a driver, which takes only the units and the norms from it. `first` is the product of the first term.
    pub fn problem<'a>(&self, first: &'a Product<S>) -> Eigenproblem<'a, S> {
        let ([residual, value], norm_at_least) = (self.log_units, self.norm(0));
        Eigenproblem {
            unit: residual.exp2(),
            mass_unit: (residual - value).clamp(-1022.0, 1023.0).exp2(),
            higher_norms: Some([self.norm(1), self.norm(2)]),
            ..Eigenproblem::new(first, Spectrum { norm_at_least, ..Spectrum::UNKNOWN })
        }
    }

    pub fn map<T>(
        &self,
        term: impl Fn(&SparseMatrix<S>) -> SparseMatrix<T>,
    ) -> MatrixPolynomial<T> {
        MatrixPolynomial { terms: self.terms.iter().map(term).collect(), log_units: self.log_units }
    }

    /// With rows and columns of one size, and the columns' scales. `None` if they are near enough to that.
    pub fn equilibrated(&self, team: &Team) -> Option<(Self, Vec<f64>)> {
        let terms = Vec::from_iter(self.terms.iter().map(|it| (it.unit.abs(), &*it.entries)));
        let [rows, columns] = equilibration(&terms);
        let range = |scales: &[f64]| {
            scales.iter().copied().fold(0.0, f64::max)
                / scales.iter().copied().fold(f64::MAX, f64::min)
        };
        (range(&rows) * range(&columns) >= LEAST_BALANCING_RANGE).then_some(())?;
        let scaled = self.map(|term| {
            let mut entries = Csr::clone(&term.entries);
            for (entry, (_, (i, j))) in entries.data_mut().iter_mut().zip(term.entries.iter()) {
                *entry = *entry * (term.unit * rows[i as usize] * columns[j as usize]);
            }
            SparseMatrix::new(team, entries.into())
        });
        Some((scaled, columns))
    }

    /// The matrices with their weights in the field.
    pub fn weighted(&self, weights: Weights) -> Vec<(S, &Csr<S>)> {
        let terms = self.terms.iter().zip(weights);
        terms.map(|(term, z)| (S::from_parts(z.re, z.im) * term.unit, &*term.entries)).collect()
    }

    /// y ← y + Σ wᵢPᵢx, for vectors in its own field or the complex one. A product that `is_compensated` has
    /// only the rounding error of its result.
    pub fn add_product<V: Scalar>(
        &self,
        team: &Team,
        (weights, x): (Weights, &[V]),
        y: &mut [V],
        is_compensated: bool,
    ) {
        let is_there = |(term, weight): &(&SparseMatrix<S>, Complex64)| {
            term.entries.nnz() > 0 && *weight != 0.0.into()
        };
        for (term, weight) in self.terms.iter().zip(weights).filter(is_there) {
            let mut image = vec![V::default(); x.len()];
            if is_compensated {
                compensated::residuals(team, &term.entries.clone().into(), &[x], &mut [&mut image]);
            } else if V::PARTS == S::PARTS {
                let (x, image) = (bytemuck::cast_slice(x), bytemuck::cast_slice_mut(&mut image));
                Product::plain(term.entries.clone()).multiply(team, x, image);
            } else {
                term.add_product(
                    team,
                    bytemuck::cast_slice(x),
                    bytemuck::cast_slice_mut(&mut image),
                );
            }
            let weight = V::from_parts(weight.re, weight.im) * term.unit;
            y.iter_mut().zip(image).for_each(|(y, image)| *y += weight * image);
        }
    }

    pub fn product<V: Scalar>(
        &self,
        team: &Team,
        weights: Weights,
        x: &[V],
        is_compensated: bool,
    ) -> Vec<V> {
        let mut y = vec![V::default(); x.len()];
        self.add_product(team, (weights, x), &mut y, is_compensated);
        y
    }

    /// The scale of a zero whose vector lies where the first matrix has no entries, as a free mass's does.
    pub fn shortest_row(&self) -> f64 {
        let lengths = self.terms[0].row_lengths().filter(|&length| length > 0.0);
        lengths.reduce(f64::min).map_or(1.0, |length| length * self.terms[0].unit)
    }

    /// One row of P(λ) x, and the sum of its terms' magnitudes.
    pub fn row_residual(&self, row: usize, value: Complex64, x: &[Complex64]) -> (Complex64, f64) {
        let terms = self.terms.iter().zip(value_at(value));
        terms.fold((0.0.into(), 0.0), |(sum, size), (term, weight)| {
            let ((image, own), weight) = (term.row_product(row, x), weight * term.unit);
            (sum + weight * image, size + weight.l1_norm() * own)
        })
    }
}
