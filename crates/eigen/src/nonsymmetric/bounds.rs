//! The error bound of a value, from its right vector x, its left vector y and its residual r.
//!
//! To first order the error is yᴴr/yᴴx. The bound |y|ᵀ|r|/|yᴴx| is the same in any units, and ignores
//! huge rows on which y is small.

use std::cell::OnceCell;
use std::sync::Arc;

use eigend_kernels::vector::{self, CHUNK};
use eigend_kernels::{Csr, Product, Scalar, Team, compensated};
use num_complex::Complex64;

use super::balance::Scaling;
use crate::General;
use crate::accuracy::{VALUE_ROUNDINGS, bound_as_zero};
use crate::goal::Goal;
use crate::space::orient;

/// A first-order bound holds if it is this many times less than the gap. If it is not, and the
/// condition number is above the second, the value may be one of a long Jordan chain, and the bound
/// is multiplied by the first.
const LINEAR: f64 = 100.0;
const NEARLY_DEFECTIVE: f64 = 1e3;
/// For the neighbours' condition numbers, which a second-order bound does not know.
const SECOND_ORDER_MARGIN: f64 = 10.0;

/// An eigenpair of a balanced block, in the units of the whole matrix's entries.
#[derive(Clone)]
pub(super) struct Eigenpair {
    /// In a real field, one above the axis stands for its conjugate too.
    pub value: Complex64,
    /// Of length 1, and oriented.
    pub vector: Vec<Complex64>,
    pub residual: f64,
    pub bound: f64,
    pub is_zero: bool,
}

impl Eigenpair {
    pub fn is_accurate(&self, goal: &Goal) -> bool {
        self.is_zero || self.bound <= goal.allowed_error(self.value.norm())
    }
}

/// A left vector of length 1.
pub(super) struct Left {
    pub vector: Vec<Complex64>,
    /// |yᴴx|, or for a repeated value the length of y's projection on all its right vectors.
    pub overlap: f64,
    /// From the value to the nearest other.
    pub gap: f64,
    /// Whether it stands for all the copies of a repeated value, so that its entries say nothing of one.
    pub is_shared: bool,
}

/// What a block's bounds are computed from.
pub(super) struct Assessor<'a, S> {
    pub team: &'a Team,
    /// The block, once it is balanced.
    pub matrix: &'a General<S>,
    stored: &'a Arc<Csr<S>>,
    scaling: &'a Scaling,
    exact: OnceCell<(Arc<Csr<S>>, Scaling)>,
    shortest_row: OnceCell<f64>,
}

impl<'a, S: Scalar> Assessor<'a, S> {
    pub fn new(
        team: &'a Team,
        matrix: &'a General<S>,
        stored: &'a Arc<Csr<S>>,
        scaling: &'a Scaling,
    ) -> Self {
        Self {
            team,
            matrix,
            stored,
            scaling,
            exact: OnceCell::new(),
            shortest_row: OnceCell::new(),
        }
    }

    /// With the bound that holds for any number: no eigenvalue is beyond the largest row sum.
    pub fn unbounded(&self, value: Complex64, vector: Vec<Complex64>, residual: f64) -> Eigenpair {
        let most = self.matrix.norm_at_least * (vector.len() as f64).sqrt() * self.matrix.unit;
        Eigenpair { value, vector, residual, bound: value.norm() + most, is_zero: false }
    }

    /// The bound κ‖r‖, for a value with the condition number κ.
    pub fn normwise(&self, pair: &Eigenpair, condition: f64) -> f64 {
        let General { entries, unit, norm_at_least, .. } = self.matrix;
        let terms = norm_at_least * unit * (entries.nnz() as f64 / entries.rows() as f64).sqrt();
        condition * (pair.residual + VALUE_ROUNDINGS * f64::EPSILON * terms)
    }

    /// Gives the pair its residual and its bound, with more digits if it needs them. Returns the size
    /// of its terms.
    pub fn bound(&self, goal: &Goal, pair: &mut Eigenpair, left: &Left) -> f64 {
        let (first_order, terms) = self.first_order(pair, left);
        let is_linear = LINEAR * first_order <= left.gap;
        let margin = if is_linear || left.overlap * NEARLY_DEFECTIVE > 1.0 { 1.0 } else { LINEAR };
        pair.bound = pair.bound.min(margin * first_order);
        if goal.judges_values() && !pair.is_accurate(goal) {
            if is_linear {
                self.correct(pair, left, first_order);
            }
            let terms = terms + self.shortest_row();
            // Its vectors are no more exact than ε‖A‖ allows, so it gets some room beyond its terms.
            let room = 5.0 * left.overlap.recip().min(NEARLY_DEFECTIVE) * terms;
            let size = (pair.value.norm() - pair.bound).max(0.0);
            if bound_as_zero(5.0 * size, pair.bound, 0.0, room).is_some() {
                self.make_zero(pair, terms);
            }
        } else if goal.judges_values() && pair.value.norm() <= f64::EPSILON * terms {
            self.make_zero(pair, terms);
        }
        terms
    }

    fn make_zero(&self, pair: &mut Eigenpair, terms: f64) {
        pair.bound = (pair.bound + pair.value.norm()).max(f64::EPSILON * terms);
        (pair.value, pair.is_zero) = (0.0.into(), true);
        pair.residual = residual(self.team, self.matrix, pair.value, &pair.vector);
    }

    /// The bound, and |y|ᵀ|A||x|. Sets the pair's residual too.
    pub fn first_order(&self, pair: &mut Eigenpair, left: &Left) -> (f64, f64) {
        let (unit, x) = (self.matrix.unit, &pair.vector[..]);
        let value = pair.value / unit;
        let chunks = self.team.map(left.vector.chunks(CHUNK).enumerate(), |(chunk, y)| {
            (chunk * CHUNK..).zip(y).fold([0.0; 4], |[squares, error, terms, own], (i, y)| {
                let (image, size) = row_product(self.matrix, i, x);
                let (r, y) = (image - value * x[i], y.l1_norm());
                [
                    squares + r.norm_sqr(),
                    error + y * r.l1_norm(),
                    terms + y * size,
                    own + y * x[i].l1_norm(),
                ]
            })
        });
        let [squares, error, terms, own] =
            [0, 1, 2, 3].map(|at| chunks.iter().map(|sums| sums[at]).sum::<f64>());
        pair.residual = squares.sqrt() * unit;
        let error = if left.is_shared { squares.sqrt().max(error) } else { error };
        let rounding = VALUE_ROUNDINGS * f64::EPSILON * (terms + own * value.norm());
        (((error + rounding) / left.overlap * unit).min(f64::MAX), terms * unit)
    }

    /// Adds yᴴr/yᴴx to the value, with r in twice the precision and from the stored entries. What
    /// remains is of second order, in the residuals of x and of y.
    fn correct(&self, pair: &mut Eigenpair, left: &Left, first_order: f64) {
        let (exact, rest) = self.exact.get_or_init(|| self.scaling.apply_exactly(self.stored));
        let [mut x, mut y] = [pair.vector.clone(), left.vector.clone()];
        rest.scale(&mut x, 1.0);
        rest.scale(&mut y, -1.0);
        let mut r: Vec<Complex64> = x.iter().map(|x| x * pair.value).collect();
        compensated::residuals(self.team, exact, &[&x], &mut [&mut r]);
        let overlap = vector::inner_product(self.team, &y, &x);
        let value = pair.value + vector::inner_product(self.team, &y, &r) / overlap;

        let mut s: Vec<Complex64> = y.iter().map(|y| -y.conj() * value).collect();
        exact.iter().for_each(|(a, (i, j))| s[j as usize] += y[i as usize].conj() * a.complex());
        let weighted =
            |by: &[Complex64]| by.iter().zip(&x).map(|(by, x)| by.norm() * x.norm()).sum::<f64>();
        let of_left = weighted(&s) / overlap.norm() + first_order;
        let rounding = 4.0 * f64::EPSILON * value.norm() * weighted(&y) / overlap.norm();
        let bound = SECOND_ORDER_MARGIN * first_order * of_left / left.gap + rounding;
        if bound < pair.bound {
            let is_real = S::PARTS == 1 && pair.value.im == 0.0;
            (pair.value, pair.bound) = (if is_real { value.re.into() } else { value }, bound);
            pair.residual = residual(self.team, self.matrix, pair.value, &pair.vector);
        }
    }

    /// The terms of a value whose vectors lie where the matrix has none.
    pub fn shortest_row(&self) -> f64 {
        let shortest = || row_lengths(self.matrix).fold(f64::MAX, f64::min) * self.matrix.unit;
        *self.shortest_row.get_or_init(shortest)
    }
}

pub(super) fn row_lengths<S: Scalar>(matrix: &General<S>) -> impl Iterator<Item = f64> {
    let length = |row: usize| matrix.row(row).1.iter().map(|a| a.norm_sqr()).sum::<f64>().sqrt();
    (0..matrix.entries.rows()).map(length)
}

/// A row times x, and the size of its terms.
#[inline]
pub(super) fn row_product<S: Scalar>(
    matrix: &General<S>,
    row: usize,
    x: &[Complex64],
) -> (Complex64, f64) {
    let (columns, entries) = matrix.row(row);
    columns.iter().zip(entries).fold((0.0.into(), 0.0), |(sum, size), (&j, a)| {
        let term = if S::PARTS == 1 { x[j as usize] * a.re() } else { x[j as usize] * a.complex() };
        (sum + term, size + term.l1_norm())
    })
}

/// ‖A x − λ x‖, where A is the matrix's entries times its unit.
pub(super) fn residual<S: Scalar>(
    team: &Team,
    matrix: &General<S>,
    value: Complex64,
    x: &[Complex64],
) -> f64 {
    let (value, product) = (value / matrix.unit, Product::plain(matrix.entries.clone()));
    let mut r: Vec<Complex64> = x.iter().map(|x| -value * x).collect();
    // In a real field the two parts go one after the other.
    let is_split = S::PARTS == 1 && x.iter().any(|x| x.im != 0.0);
    let mut image = vec![S::default(); x.len()];
    for turn in [1.0.into(), Complex64::i()].into_iter().take(1 + usize::from(is_split)) {
        let part: Vec<S> =
            x.iter().map(|x| x * turn.conj()).map(|x| S::from_parts(x.re, x.im)).collect();
        product.multiply(team, &part, &mut image);
        r.iter_mut().zip(&image).for_each(|(r, image)| *r += image.complex() * turn);
    }
    let squares = vector::dot(team, &r, &r);
    squares.sqrt() * matrix.unit
}

/// Gives x the length 1 and its phase. False if it is zero or not finite.
pub(super) fn normalize(team: &Team, x: &mut [Complex64]) -> bool {
    let largest = x.iter().map(|x| x.l1_norm()).fold(0.0, f64::max);
    if !(largest.is_normal() && x.iter().all(|x| x.is_finite())) {
        return false;
    }
    x.iter_mut().for_each(|x| *x /= largest);
    orient(team, x, vector::dot(team, x, x).sqrt());
    true
}

/// Takes off x's parts along orthonormal vectors. Gives the length that is left.
pub(super) fn orthogonalize(team: &Team, x: &mut [Complex64], basis: &[Vec<Complex64>]) -> f64 {
    for q in basis.iter().chain(basis) {
        let along = vector::inner_product(team, q, x);
        x.iter_mut().zip(q).for_each(|(x, q)| *x -= q * along);
    }
    vector::dot(team, x, x).sqrt()
}

/// What one pass over a block has found.
#[derive(Default)]
pub(super) struct Findings {
    /// The most wanted first.
    pub pairs: Vec<Eigenpair>,
    /// The next values, which may tie with the last.
    pub beyond: Vec<Complex64>,
    /// The sums of the squared magnitudes of the right vectors, and of the left ones.
    pub squares: [Vec<f64>; 2],
    /// The most that another scaling could lower the condition number of an inaccurate value.
    pub gain: f64,
}

impl Findings {
    pub fn push(&mut self, goal: &Goal, pair: Eigenpair, left: Option<&Left>) {
        if let Some(left) = left {
            for (squares, x) in self.squares.iter_mut().zip([&pair.vector, &left.vector]) {
                squares.resize(x.len(), 0.0);
                squares.iter_mut().zip(x).for_each(|(sum, x)| *sum += x.norm_sqr());
            }
            if !pair.is_accurate(goal) {
                let both = pair.vector.iter().zip(&left.vector).map(|(x, y)| x.norm() * y.norm());
                self.gain = self.gain.max(both.sum::<f64>().recip());
            }
        }
        self.pairs.push(pair);
    }
}
