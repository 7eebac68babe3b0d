//! The vectors and the error bounds of a matrix polynomial's values, from those of its companion.
//!
//! To first order a value's error is yᴴr/yᴴP′(λ)x, with r = P(λ)x. In a stiff problem |y|ᵀ|r| is all rounding
//! errors, of x and of the product. But yᴴr = −yᴴ(P(λ) − P(σ))d with d = P(σ)⁻¹r, and that has no such terms.

use eigend_kernels::Scalar;
use num_complex::Complex64;

use crate::converge::accuracy::bound_as_zero;
use crate::converge::criterion::ConvergenceTest;
use crate::converge::nonsymmetric_bounds::{Eigenpair, LeftVector};
use crate::converge::schur_vectors::CheckedPair;
use crate::interface::stop::StopReason;
use crate::linear::LinearSolver;
use crate::linear::lu::SparseLu;
use crate::operator::sparse::SparseMatrix;
use crate::problem::polynomial::{MatrixPolynomial, Weights, slope_at, value_at};
use crate::space::reductions::Reductions;
use crate::supervisor::Supervisor;
use crate::supervisor::limits::Limits;
use crate::transform::Transform;
use crate::transform::companion::{Companion, Pole};
use crate::tuning::{
    ENCLOSING_SHARE, FEW_ROUNDINGS, FIRST_ORDER_MARGIN, FLOOR_ROUNDINGS, INDEPENDENT,
    INVERSE_ITERATIONS, LEFT_VECTOR_ERROR, NEARLY_DEFECTIVE, REPEATED_MARGIN, TIE, VALUE_ERROR,
    VALUE_ROUNDINGS, ZERO_ROUNDINGS,
};

pub(crate) struct PolynomialEstimator<'a, S> {
    pub reduce: Reductions<'a>,
    pub supervisor: Supervisor<'a>,
    pub test: &'a ConvergenceTest,
    pub companion: &'a Companion<'a, S>,
}

/// What a pair's bound needs beside its left vector.
pub(crate) struct Pairing {
    /// The overlap of the companion's vectors, times this, is |yᴴP′(λ)x|.
    slope: f64,
    /// ‖P′(λ)x‖, which that cannot exceed for a y of length 1.
    steepest: f64,
    /// d, if it is known to a digit.
    correction: Option<Vec<Complex64>>,
}

impl<S: Scalar> PolynomialEstimator<'_, S> {
    /// In a real field its value is not below the axis. It has no bound yet.
    pub fn pair(&self, CheckedPair { value: theta, vector, .. }: CheckedPair) -> Eigenpair {
        let mut value = self.companion.eigenvalue(theta);
        let mut vector = self.companion.eigenvector(value, vector);
        if S::PARTS == 1 && value.im < 0.0 {
            value = value.conj();
            vector.iter_mut().for_each(|x| x.im = 0.0 - x.im);
        }
        self.reduce.normalize(&mut vector);
        self.purified(value, vector)
    }

    /// A Ritz vector keeps a trace of the vectors of far and infinite values, which P(λ) magnifies. Inverse
    /// iteration removes it, in the form x − P(σ)⁻¹r, which the factor's own errors do not limit.
    fn purified(&self, value: Complex64, vector: Vec<Complex64>) -> Eigenpair {
        let mut r = self.times(value_at(value), &vector);
        let residual = self.reduce.norm(&r);
        let mut pair = Eigenpair { value, vector, residual, bound: f64::MAX, is_zero: false };
        for _ in 0..INVERSE_ITERATIONS {
            let is_done = pair.residual
                <= FEW_ROUNDINGS * f64::EPSILON * self.companion.polynomial.scale(value);
            if is_done || self.companion.pole == Pole::Infinity || self.supervisor.allow(2).is_err()
            {
                break;
            }
            let (mut x, _) = self.companion.solved(&r);
            x.iter_mut().zip(&pair.vector).for_each(|(d, x)| *d = x - *d);
            let is_valid = self.reduce.normalize(&mut x);
            r = self.times(value_at(value), &x);
            let (residual, before) = (self.reduce.norm(&r), pair.residual);
            if is_valid && residual < before {
                (pair.vector, pair.residual) = (x, residual);
            }
            if !(is_valid && residual < before / 2.0) {
                break;
            }
        }
        pair
    }

    fn times(&self, weights: Weights, x: &[Complex64]) -> Vec<Complex64> {
        self.companion.polynomial.product(self.reduce.team, weights, x, self.companion.is_refined)
    }

    /// The pair as the search for left vectors needs it: with the unit vector that they pair with, and with
    /// about its value's error in place of a residual.
    pub fn paired(&self, pair: &Eigenpair) -> (Eigenpair, Pairing) {
        let (mut vector, factor) = self.companion.paired(pair.value, &pair.vector);
        let length = self.reduce.norm(&vector).max(f64::MIN_POSITIVE);
        vector.iter_mut().for_each(|x| *x = x.unscale(length));
        let solve = || self.companion.solved(&self.times(value_at(pair.value), &pair.vector));
        let solved = self.companion.is_refined.then(solve);
        let correction = solved.filter(|it| it.1 <= LEFT_VECTOR_ERROR / 2.0).map(|it| it.0);
        let steepest = self.reduce.norm(&self.times(slope_at(pair.value), &pair.vector));
        let residual = match &correction {
            Some(d) => self.reduce.norm(d) / self.companion.image(pair.value).norm(),
            None => pair.residual / steepest.max(f64::MIN_POSITIVE),
        };
        let pairing = Pairing { slope: length * factor, steepest, correction };
        (Eigenpair { vector, residual, ..*pair }, pairing)
    }

    /// Whether its backward error is small. Rounding errors give the companion of a quadratic further values
    /// around a pole that is too near an eigenvalue.
    pub fn is_root(&self, pair: &Eigenpair) -> bool {
        let polynomial = self.companion.polynomial;
        pair.residual <= TIE * polynomial.scale(pair.value)
            || pair.residual <= TIE * polynomial.shortest_row()
    }

    /// `left` is a vector of the `adjoint` polynomial's companion.
    pub fn bound(
        &self,
        pair: &mut Eigenpair,
        left: LeftVector,
        pairing: Pairing,
        adjoint: &MatrixPolynomial<S>,
    ) {
        let LeftVector { vector, overlap, gap, is_shared } = left;
        let (polynomial, x, value) = (self.companion.polynomial, &pair.vector[..], pair.value);
        let y = &self.companion.eigenvector(value, vector)[..];
        let [error, scale] = weighted_residual(self.reduce, polynomial, value, [x, y]);
        let shared = REPEATED_MARGIN * (pair.residual * self.reduce.norm(y)).max(error);
        let direct =
            if is_shared { shared } else { error } + VALUE_ROUNDINGS * f64::EPSILON * scale;
        let slope = pairing.slope.min(pairing.steepest * self.reduce.norm(y) / overlap);
        let with_margin = |error: f64| {
            let first_order = error / overlap / slope;
            let is_linear =
                FIRST_ORDER_MARGIN * first_order <= gap || overlap * NEARLY_DEFECTIVE > 1.0;
            (first_order * if is_linear { 1.0 } else { FIRST_ORDER_MARGIN }).min(f64::MAX)
        };
        pair.bound = with_margin(direct);
        let scale =
            scale + if pair.is_accurate(self.test) { 0.0 } else { polynomial.shortest_row() };
        let room = scale / slope * overlap.recip().min(NEARLY_DEFECTIVE);
        let as_zero = bound_as_zero(value.norm(), pair.bound, pair.bound, room);
        if let Some(d) = &pairing.correction {
            let error = self.through_the_inverse(value, [y, d], adjoint, is_shared);
            pair.bound = pair.bound.min(with_margin(error));
        }
        if let Some(bound) = as_zero.filter(|_| self.test.judges_values()) {
            *pair = Eigenpair {
                bound,
                is_zero: true,
                ..self.purified(0.0.into(), pair.vector.clone())
            };
        } else if self.companion.is_quadratic()
            && self.test.judges_values()
            && !pair.is_accurate(self.test)
        {
            self.settle_double_zero(pair, y);
        }
    }

    /// A bound on |yᴴ(P(λ) − P(σ))d|, with the rounding of a compensated residual.
    fn through_the_inverse(
        &self,
        value: Complex64,
        [y, d]: [&[Complex64]; 2],
        adjoint: &MatrixPolynomial<S>,
        is_shared: bool,
    ) -> f64 {
        let Pole::At(sigma) = self.companion.pole else { return f64::MAX };
        let times = |weights: Weights| {
            adjoint.product(self.reduce.team, weights.map(|it| it.conj()), y, true)
        };
        let (zero, step) = (Complex64::default(), value - sigma);
        let u = times([zero, step, step * (value + sigma)]);
        let error = weighted(self.reduce, &u, d);
        let shared = REPEATED_MARGIN * (self.reduce.norm(&u) * self.reduce.norm(d)).max(error);
        let terms = [[zero, value, zero], [zero, zero, value * value]].map(times);
        let rounding =
            8.0 * f64::EPSILON * terms.iter().map(|it| self.reduce.norm(it)).sum::<f64>();
        (if is_shared { shared } else { error }) / (1.0 - LEFT_VECTOR_ERROR) + rounding
    }

    /// A rigid motion of an undamped structure has λ = 0 twice and with one vector, so that rounding errors of
    /// K move it by their square root. It is zero if x is a null vector of K, and λ²Mx is lost in those errors.
    fn settle_double_zero(&self, pair: &mut Eigenpair, y: &[Complex64]) {
        let (x, polynomial) = (&pair.vector[..], self.companion.polynomial);
        let residual = |pair: &Eigenpair| {
            weighted_residual(self.reduce, polynomial, pair.value, [&pair.vector, y])
        };
        let [error, scale] = residual(pair);
        let rounding = f64::EPSILON * (scale + polynomial.shortest_row());
        let inertia =
            weighted(self.reduce, y, &self.times([0.0, 0.0, 1.0].map(Complex64::from), x));
        let reach = |roundings: f64| (roundings * rounding / inertia).sqrt();
        // A pole that is as near has no digits in its solves, and gives further values that are only noise.
        let is_clear = matches!(self.companion.pole, Pole::At(it) if it.norm() >= 2.0 * reach(FLOOR_ROUNDINGS));
        let is_root = error <= FLOOR_ROUNDINGS * rounding;
        if !(is_clear && is_root && pair.value.norm() <= reach(ZERO_ROUNDINGS)) {
            return;
        }
        let zero = self.purified(0.0.into(), x.to_vec());
        let turn = 1.0 - self.reduce.inner_product(&zero.vector, x).norm();
        if residual(&zero)[0] <= FLOOR_ROUNDINGS * rounding && turn <= INDEPENDENT.powi(2) {
            *pair = Eigenpair { bound: reach(FLOOR_ROUNDINGS), is_zero: true, ..zero };
        }
    }
}

/// |y|ᵀ|x|.
fn weighted(reduce: Reductions<'_>, y: &[Complex64], x: &[Complex64]) -> f64 {
    reduce.sums(x.len(), |rows| [rows.map(|i| y[i].l1_norm() * x[i].l1_norm()).sum()])[0]
}

/// |y|ᵀ|P(λ)x|, and the same for the magnitudes of its terms. Neither depends on the units of a row or an unknown.
fn weighted_residual<S: Scalar>(
    reduce: Reductions<'_>,
    polynomial: &MatrixPolynomial<S>,
    value: Complex64,
    [x, y]: [&[Complex64]; 2],
) -> [f64; 2] {
    reduce.sums(x.len(), |rows| {
        rows.fold([0.0; 2], |[error, scale], i| {
            let ((r, size), y) = (polynomial.row_residual(i, value, x), y[i].l1_norm());
            [error + y * r.l1_norm(), scale + y * size]
        })
    })
}

/// For a value that may be defective, as at critical damping. It is exact for P − r xᴴ. So by Rouché's theorem P
/// has a value within a circle round it, if |xᴴP(z)⁻¹r| < 1 all along that. One point stands for so small a circle.
pub(crate) fn enclose<S: Scalar>(
    (reduce, limits): (Reductions<'_>, Limits<'_>),
    polynomial: &MatrixPolynomial<S>,
    pair: &mut Eigenpair,
) -> Result<(), StopReason> {
    let (complex, x) = (polynomial.map(SparseMatrix::converted::<Complex64>), &pair.vector[..]);
    let radius = ENCLOSING_SHARE * VALUE_ERROR * pair.value.norm();
    let lu = SparseLu::new(
        reduce.team,
        limits,
        &complex.weighted(value_at(pair.value + radius)),
        complex.bytes(),
    )?;
    if !lu.is_singular() {
        let (mut y, r) = (x.to_vec(), complex.product(reduce.team, value_at(pair.value), x, true));
        lu.solve_adjoint(reduce.team, &mut [&mut y]);
        // The second term keeps out a solve that has no digit.
        let [_, scale] = weighted_residual(reduce, &complex, pair.value, [x, &y]);
        if reduce.inner_product(&y, &r).norm() + VALUE_ROUNDINGS * f64::EPSILON * scale <= 0.5 {
            pair.bound = radius;
        }
    }
    Ok(())
}
