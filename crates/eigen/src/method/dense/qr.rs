//! The QR algorithm (Francis, 1961), in faer, for all the values of a nonsymmetric block.
//!
//! Its vectors for a repeated value may be dependent, and those of a graded matrix are exact only
//! beside the norm. Inverse iteration then gives better ones.

use eigend_kernels::Scalar;
use eigend_kernels::dense::{Eigensystem, Lu, Mat};
use num_complex::Complex64;

use crate::converge::accuracy;
use crate::converge::nonsymmetric_bounds::{Eigenpair, ErrorEstimator, Findings, LeftVector};
use crate::converge::pair::tie_width;
use crate::interface::stop::StopReason;

use crate::problem::target::Target;
use crate::space::reductions::Reductions;
use crate::space::{Space, start};
use crate::supervisor::Supervisor;
use crate::supervisor::limits::Limits;
use crate::tuning::{
    CHECK_BATCH, DENSE_COPY_DISTANCE, INDEPENDENT, INVERSE_ITERATIONS, QUICK_QR_ORDER,
};

/// The matrix, the solver's room and both sets of vectors; then a complex matrix, its factor and its inverse.
pub(crate) fn dense_qr_vectors(dimension: usize) -> usize {
    12 * dimension
}

/// The values, and where each has its vectors.
struct AllValues<S> {
    systems: Vec<Eigensystem<S>>,
    /// In a real field, without those below the axis. Each with its system and its column.
    values: Vec<(Complex64, usize, usize)>,
}

/// If it `is_graded`, the small values come from the inverse.
pub(crate) fn solve_dense_qr<S: Scalar>(
    space: &Space<'_, S>,
    supervisor: Supervisor<'_>,
    estimator: &ErrorEstimator<'_, S>,
    (target, k): (Target, usize),
    is_graded: bool,
) -> Result<Findings, StopReason> {
    supervisor.allow(1)?;
    let (reduce, limits, test) = (space.reduce, supervisor.limits, estimator.test);
    let (unit, n) = (estimator.matrix.unit, space.dimension());
    let mut spectrum = AllValues::of(limits, estimator.matrix.to_dense())?;
    if is_graded {
        spectrum.take_small_from_inverse(limits, estimator, target)?;
    }
    let all: Vec<Complex64> = spectrum.values.iter().map(|value| value.0).collect();
    let order = target.ranking(&all, |at| tie_width(test, all[at].norm()));
    let (mut findings, mut count, mut copies) = (Findings::default(), 0, Copies::default());
    for (rank, &at) in order.iter().enumerate() {
        if count >= k {
            findings.beyond.push(all[at] * unit);
            break;
        } else if rank >= CHECK_BATCH && limits.is_overdue() {
            return Err(limits.why_halted());
        }
        let (value, [right, left]) = (all[at], spectrum.vectors(at));
        let others = all
            .iter()
            .enumerate()
            .filter(|other| other.0 != at)
            .map(|other| (other.1 - value).norm());
        let is_pair = S::PARTS == 1 && value.im > 0.0;
        let gap =
            others.fold(if is_pair { 2.0 * value.im } else { f64::INFINITY }, f64::min) * unit;
        let mut left = LeftVector { vector: left, overlap: 0.0, gap, is_shared: false };
        let mut pair = estimator.unbounded(value * unit, right, f64::MAX);
        let has_right = reduce.normalize(&mut pair.vector)
            && estimator.residual(pair.value, &pair.vector)
                <= f64::EPSILON.sqrt() * estimator.matrix.norm_at_least * unit;
        if !has_right {
            // That befalls a further copy of a defective value, whose first has the only vector.
            let first = findings.pairs.last().map(|pair: &Eigenpair| pair.vector.clone());
            pair.vector = first.unwrap_or_else(|| vec![(n as f64).sqrt().recip().into(); n]);
        }
        let is_finite = has_right && reduce.normalize(&mut left.vector);
        if !is_finite {
            (left.vector, pair.residual) =
                (pair.vector.clone(), estimator.residual(pair.value, &pair.vector));
        }
        left.overlap = reduce.inner_product(&left.vector, &pair.vector).norm();
        let scale = if is_finite {
            estimator.bound(&mut pair, &left)
        } else {
            estimator.matrix.norm_at_least * unit
        };
        let distance = DENSE_COPY_DISTANCE * (scale + estimator.shortest_row());
        // Rounding errors may split a real double value into two conjugates.
        let is_double = is_pair && value.im * unit <= distance;
        for _ in 0..1 + usize::from(is_double) {
            let mut pair = pair.clone();
            if is_double {
                pair = estimator.unbounded((value.re * unit).into(), pair.vector, f64::MAX);
            }
            copies.follow(pair.value, distance);
            let is_new =
                reduce.orthogonalize(&mut pair.vector.clone(), &copies.basis) >= INDEPENDENT;
            // One value that cannot be mended decides the pass, and each try costs a factorization.
            let may_mend =
                !limits.is_halted() && findings.pairs.iter().all(|pair| pair.is_accurate(test));
            if is_double || (may_mend && !(is_finite && is_new && pair.is_accurate(test))) {
                copies.iterate(space, estimator, &mut pair, &mut left);
            }
            if may_mend && !pair.is_accurate(test) {
                enclose(estimator, &mut pair, distance);
            }
            copies.add(reduce, &pair.vector);
            space.count(1);
            findings.push(test, pair, Some(&left));
        }
        count += 1 + usize::from(is_pair);
    }
    Ok(findings)
}

impl<S: Scalar> AllValues<S> {
    fn of(limits: Limits<'_>, matrix: Mat<S>) -> Result<Self, StopReason> {
        let n = matrix.nrows();
        let bytes = (dense_qr_vectors(n) * n * size_of::<S>()) as u64;
        let solved =
            limits.cancellable_call(n <= QUICK_QR_ORDER, bytes, move || S::eigensystem(matrix))?;
        let system = solved.ok_or(StopReason::Unsettled)?;
        let (mut values, mut column) = (Vec::new(), 0);
        while let Some(&value) = system.values.get(column) {
            let is_pair = S::PARTS == 1 && value.im != 0.0;
            values.push((if is_pair && value.im < 0.0 { value.conj() } else { value }, 0, column));
            column += 1 + usize::from(is_pair);
        }
        Ok(Self { systems: vec![system], values })
    }

    /// Those of (A − σ)⁻¹ are as exact beside its norm as those of A are beside ‖A‖.
    fn take_small_from_inverse(
        &mut self,
        limits: Limits<'_>,
        estimator: &ErrorEstimator<'_, S>,
        target: Target,
    ) -> Result<(), StopReason> {
        let (matrix, n) = (estimator.matrix, estimator.matrix.entries.rows());
        let centre = if let Target::Nearest(sigma) = target { sigma } else { 0.0.into() };
        // The point itself may be an eigenvalue.
        let shift =
            centre - matrix.row_lengths().fold(f64::MAX, f64::min) / (1e3 * std::f64::consts::E);
        let (shifted, bytes) =
            (shifted(estimator, shift), (dense_qr_vectors(n) * n * size_of::<S>()) as u64);
        let invert = move || Lu::of(shifted.as_ref()).inverse();
        let inverse = limits.cancellable_call(n <= QUICK_QR_ORDER, bytes, invert)?;
        let entry = |i: usize, j: usize| S::from_parts(inverse[(i, j)].re, inverse[(i, j)].im);
        let Self { systems, values } = Self::of(limits, Mat::from_fn(n, n, entry))?;
        let largest = values.iter().map(|theta| theta.0.norm()).fold(0.0, f64::max);
        let least = (largest / matrix.norm_at_least).sqrt();
        let small: Vec<_> = values.into_iter().filter(|theta| theta.0.norm() >= least).collect();
        let width = |value: Complex64| 1 + isize::from(S::PARTS == 1 && value.im != 0.0);
        let mut replaced: isize = small.iter().map(|theta| width(theta.0)).sum();
        self.values.sort_by(|a, b| (b.0 - shift).norm().total_cmp(&(a.0 - shift).norm()));
        while let Some(value) = self.values.pop_if(|_| replaced > 0) {
            replaced -= width(value.0);
        }
        (replaced == 0).then_some(()).ok_or(StopReason::Unsettled)?;
        let back =
            |theta: Complex64| shift + if S::PARTS == 1 { theta.conj() } else { theta }.inv();
        self.values.extend(small.into_iter().map(|(theta, _, column)| (back(theta), 1, column)));
        self.systems.extend(systems);
        Ok(())
    }

    /// The right one, and the left.
    fn vectors(&self, at: usize) -> [Vec<Complex64>; 2] {
        let (value, which, column) = self.values[at];
        let system = &self.systems[which];
        // Inverting moves a value to the other side of the axis.
        let sign = system.values[column].im.signum() * if which == 0 { 1.0 } else { -1.0 };
        [&system.right, &system.left].map(|vectors| {
            let entry = |i: usize| match S::PARTS == 1 && value.im != 0.0 {
                true => {
                    Complex64::new(vectors[(i, column)].re(), sign * vectors[(i, column + 1)].re())
                }
                false => vectors[(i, column)].complex(),
            };
            (0..vectors.nrows()).map(entry).collect()
        })
    }
}

/// A − σ, in the matrix's own unit.
fn shifted<S: Scalar>(estimator: &ErrorEstimator<'_, S>, shift: Complex64) -> Mat<Complex64> {
    let mut dense = estimator.matrix.to_dense::<Complex64>();
    (0..dense.nrows()).for_each(|i| dense[(i, i)] -= shift);
    dense
}

/// The copies of the latest value.
#[derive(Default)]
struct Copies {
    value: Complex64,
    distance: f64,
    /// Of their vectors, orthonormal.
    basis: Vec<Vec<Complex64>>,
    factor: Option<Lu>,
}

impl Copies {
    fn follow(&mut self, value: Complex64, distance: f64) {
        if self.basis.is_empty() || (value - self.value).norm() > self.distance / 4.0 {
            *self = Self { value, distance, ..Self::default() };
        }
    }

    fn add(&mut self, reduce: Reductions<'_>, vector: &[Complex64]) {
        let mut x = vector.to_vec();
        if reduce.orthogonalize(&mut x, &self.basis) >= INDEPENDENT && reduce.normalize(&mut x) {
            self.basis.push(x);
        }
    }

    /// Replaces the vectors by those of inverse iteration, if these give a better bound or an
    /// independent copy.
    fn iterate<S: Scalar>(
        &mut self,
        space: &Space<'_, S>,
        estimator: &ErrorEstimator<'_, S>,
        pair: &mut Eigenpair,
        left: &mut LeftVector,
    ) {
        let (reduce, unit, seed) = (space.reduce, estimator.matrix.unit, space.next_seed());
        let shift = (self.value + self.distance) / unit;
        let factor = self.factor.get_or_insert_with(|| Lu::of(shifted(estimator, shift).as_ref()));
        let mut random = vec![0.0; pair.vector.len()];
        start::randomize(reduce.team, &mut random, seed);
        let iterated = |beside: &[Vec<Complex64>]| {
            let mut x: Vec<Complex64> = random.iter().map(Complex64::from).collect();
            let mut step = || {
                factor.solve(&mut x, false);
                reduce.normalize(&mut x)
                    && reduce.orthogonalize(&mut x, beside) > 0.0
                    && reduce.normalize(&mut x)
            };
            (0..INVERSE_ITERATIONS).all(|_| step()).then_some(x)
        };
        // A defective value has no further vector.
        let is_eigenvector =
            |x: &Vec<Complex64>| estimator.residual(pair.value, x) <= self.distance;
        let independent = iterated(&self.basis).filter(is_eigenvector);
        let is_new = independent.is_some() && !self.basis.is_empty();
        let Some(x) = independent.or_else(|| iterated(&[])) else { return };
        let Some(own) = left_vector(reduce, factor, &x, INVERSE_ITERATIONS, left.gap) else {
            return;
        };
        let mut better = estimator.unbounded(pair.value, x, f64::MAX);
        estimator.bound(&mut better, &own);
        let is_better = better.bound < pair.bound
            || (better.bound == pair.bound && better.residual < pair.residual);
        if is_better || (is_new && better.is_accurate(estimator.test)) {
            (*pair, *left) = (better, own);
        }
    }
}

fn left_vector(
    reduce: Reductions<'_>,
    factor: &Lu,
    x: &[Complex64],
    steps: usize,
    gap: f64,
) -> Option<LeftVector> {
    let mut y = x.to_vec();
    let mut step = || {
        factor.solve(&mut y, true);
        reduce.normalize(&mut y)
    };
    (0..steps).all(|_| step()).then_some(())?;
    Some(LeftVector {
        overlap: reduce.inner_product(&y, x).norm(),
        vector: y,
        gap,
        is_shared: false,
    })
}

/// One step of inverse iteration at the value itself. For a defective one, any further step does harm.
fn take_null_vector<S: Scalar>(estimator: &ErrorEstimator<'_, S>, pair: &mut Eigenpair) {
    let (mut matrix, n) =
        (shifted(estimator, pair.value / estimator.matrix.unit), pair.vector.len());
    let [mut noise, mut start] = [n; 2].map(|n| vec![0.0; n]);
    start::randomize(estimator.reduce.team, &mut noise, 1);
    start::randomize(estimator.reduce.team, &mut start, 2);
    // A few roundings keep the pivots from being exactly zero.
    (0..n).for_each(|i| {
        matrix[(i, i)] += 8.0 * f64::EPSILON * estimator.matrix.norm_at_least * noise[i]
    });
    let mut x: Vec<Complex64> = start.iter().map(Complex64::from).collect();
    Lu::of(matrix.as_ref()).solve(&mut x, false);
    if estimator.reduce.normalize(&mut x) {
        let residual = estimator.residual(pair.value, &x);
        if residual < pair.residual {
            (pair.vector, pair.residual) = (x, residual);
        }
    }
}

/// By Rouché's theorem, a circle round the value holds an eigenvalue, defective or not, if the first-order
/// error is less than the radius all along it. It must be wider than `least`. One point
/// stands for it only because it is so small, whatever `tol` is: beside a value that rounding errors have
/// made, the resolvent falls quickly toward the outside.
fn enclose<S: Scalar>(estimator: &ErrorEstimator<'_, S>, pair: &mut Eigenpair, least: f64) {
    let radius = accuracy::allowed_error(0.0, f64::EPSILON) * pair.value.norm() / 2.0;
    if radius > least
        && pair.residual
            > 16.0 * f64::EPSILON * estimator.matrix.norm_at_least * estimator.matrix.unit
    {
        take_null_vector(estimator, pair);
    }
    if radius > least && pair.residual < radius {
        let factor =
            Lu::of(shifted(estimator, (pair.value + radius) / estimator.matrix.unit).as_ref());
        if let Some(left) = left_vector(estimator.reduce, &factor, &pair.vector, 1, 0.0)
            && 4.0 * estimator.first_order(pair, &left).0 <= radius
        {
            pair.bound = radius;
        }
    }
}
