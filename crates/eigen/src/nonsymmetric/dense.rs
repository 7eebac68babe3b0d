//! All the values of a block, by the QR algorithm.
//!
//! Its vectors for a repeated value may be dependent, and those of a graded matrix are exact only
//! beside the norm. Inverse iteration then gives better ones.

use eigend_kernels::dense::{Eigensystem, Lu, Mat};
use eigend_kernels::{Scalar, Team, vector};
use num_complex::Complex64;

use super::bounds::{
    Assessor, Eigenpair, Findings, Left, normalize, orthogonalize, residual, row_lengths,
};
use super::target::Target;
use crate::context::Context;
use crate::dense::to_dense;
use crate::several::BATCH;
use crate::{Shortfall, accuracy, start};

/// A solve up to this order is over before anyone could cancel it.
const QUICK_ORDER: usize = 400;
/// Values within this share of their terms count as copies. It is also how far the shift of an inverse
/// iteration stays from them, so that it favours none.
const COPIES: f64 = 1e-12;
const ITERATIONS: usize = 3;
/// A copy's vector is independent if this much of it is beside the earlier ones.
const INDEPENDENT: f64 = 0.01;

/// The matrix, the solver's room and both sets of vectors; then a complex matrix, its factor and its inverse.
pub(super) fn vectors_needed(dimension: usize) -> usize {
    12 * dimension
}

/// The values, and where each has its vectors.
struct Spectrum<S> {
    systems: Vec<Eigensystem<S>>,
    /// In a real field, without those below the axis. Each with its system and its column.
    values: Vec<(Complex64, usize, usize)>,
}

/// If it `is_graded`, the small values come from the inverse.
pub(super) fn search<S: Scalar>(
    context: &mut Context<'_, S>,
    assessor: &Assessor<'_, S>,
    target: Target,
    is_graded: bool,
) -> Result<Findings, Shortfall> {
    context.allow(1)?;
    let (team, unit, n) = (context.team, assessor.matrix.unit, context.dimension());
    let mut spectrum = Spectrum::of(context, to_dense(&assessor.matrix.entries))?;
    if is_graded {
        spectrum.take_small_from_inverse(context, assessor, target)?;
    }
    let all: Vec<Complex64> = spectrum.values.iter().map(|value| value.0).collect();
    let order = target.ranking(&all, |at| super::tie(&context.goal, all[at].norm()));
    let (mut findings, mut count, mut copies) = (Findings::default(), 0, Copies::default());
    for (rank, &at) in order.iter().enumerate() {
        if count >= context.request.k {
            findings.beyond.push(all[at] * unit);
            break;
        } else if rank >= BATCH && context.resources().is_overdue() {
            return Err(context.resources().why_halted());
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
        let mut left = Left { vector: left, overlap: 0.0, gap, is_shared: false };
        let mut pair = assessor.unbounded(value * unit, right, f64::MAX);
        let has_right = normalize(team, &mut pair.vector)
            && residual(team, assessor.matrix, pair.value, &pair.vector)
                <= f64::EPSILON.sqrt() * assessor.matrix.norm_at_least * unit;
        if !has_right {
            // That befalls a further copy of a defective value, whose first has the only vector.
            let first = findings.pairs.last().map(|pair: &Eigenpair| pair.vector.clone());
            pair.vector = first.unwrap_or_else(|| vec![(n as f64).sqrt().recip().into(); n]);
        }
        let is_finite = has_right && normalize(team, &mut left.vector);
        if !is_finite {
            (left.vector, pair.residual) =
                (pair.vector.clone(), residual(team, assessor.matrix, pair.value, &pair.vector));
        }
        left.overlap = vector::inner_product(team, &left.vector, &pair.vector).norm();
        let terms = if is_finite {
            assessor.bound(&context.goal, &mut pair, &left)
        } else {
            assessor.matrix.norm_at_least * unit
        };
        let distance = COPIES * (terms + assessor.shortest_row());
        // Rounding errors may split a real double value into two conjugates.
        let is_double = is_pair && value.im * unit <= distance;
        for _ in 0..1 + usize::from(is_double) {
            let mut pair = pair.clone();
            if is_double {
                pair = assessor.unbounded((value.re * unit).into(), pair.vector, f64::MAX);
            }
            copies.follow(pair.value, distance);
            let is_new =
                orthogonalize(team, &mut pair.vector.clone(), &copies.basis) >= INDEPENDENT;
            // One value that cannot be mended decides the pass, and each try costs a factorization.
            let may_mend = !context.resources().is_halted()
                && findings.pairs.iter().all(|pair| pair.is_accurate(&context.goal));
            if is_double || (may_mend && !(is_finite && is_new && pair.is_accurate(&context.goal)))
            {
                copies.iterate(context, assessor, &mut pair, &mut left);
            }
            if may_mend && !pair.is_accurate(&context.goal) {
                enclose(context, assessor, &mut pair, distance);
            }
            copies.add(context, &pair.vector);
            context.space.count(1);
            findings.push(&context.goal, pair, Some(&left));
        }
        count += 1 + usize::from(is_pair);
    }
    Ok(findings)
}

impl<S: Scalar> Spectrum<S> {
    fn of(context: &Context<'_, S>, matrix: Mat<S>) -> Result<Self, Shortfall> {
        let n = matrix.nrows();
        let bytes = (vectors_needed(n) * n * size_of::<S>()) as u64;
        let solved = context
            .resources()
            .abandonable(n <= QUICK_ORDER, bytes, move || S::eigensystem(matrix))?;
        let system = solved.ok_or(Shortfall::Unsettled)?;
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
        context: &Context<'_, S>,
        assessor: &Assessor<'_, S>,
        target: Target,
    ) -> Result<(), Shortfall> {
        let (matrix, n) = (assessor.matrix, context.dimension());
        let centre = if let Target::Nearest(sigma) = target { sigma } else { 0.0.into() };
        // The point itself may be an eigenvalue.
        let shift =
            centre - row_lengths(matrix).fold(f64::MAX, f64::min) / (1e3 * std::f64::consts::E);
        let (shifted, bytes) =
            (shifted(assessor, shift), (vectors_needed(n) * n * size_of::<S>()) as u64);
        let invert = move || Lu::of(shifted.as_ref()).inverse();
        let inverse = context.resources().abandonable(n <= QUICK_ORDER, bytes, invert)?;
        let entry = |i: usize, j: usize| S::from_parts(inverse[(i, j)].re, inverse[(i, j)].im);
        let Self { systems, values } = Self::of(context, Mat::from_fn(n, n, entry))?;
        let largest = values.iter().map(|theta| theta.0.norm()).fold(0.0, f64::max);
        let least = (largest / matrix.norm_at_least).sqrt();
        let small: Vec<_> = values.into_iter().filter(|theta| theta.0.norm() >= least).collect();
        let width = |value: Complex64| 1 + isize::from(S::PARTS == 1 && value.im != 0.0);
        let mut replaced: isize = small.iter().map(|theta| width(theta.0)).sum();
        self.values.sort_by(|a, b| (b.0 - shift).norm().total_cmp(&(a.0 - shift).norm()));
        while let Some(value) = self.values.pop_if(|_| replaced > 0) {
            replaced -= width(value.0);
        }
        (replaced == 0).then_some(()).ok_or(Shortfall::Unsettled)?;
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
fn shifted<S: Scalar>(assessor: &Assessor<'_, S>, shift: Complex64) -> Mat<Complex64> {
    let mut dense = to_dense(&assessor.matrix.entries.map(|entry| entry.complex()));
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

    fn add<S: Scalar>(&mut self, context: &Context<'_, S>, vector: &[Complex64]) {
        let mut x = vector.to_vec();
        if orthogonalize(context.team, &mut x, &self.basis) >= INDEPENDENT
            && normalize(context.team, &mut x)
        {
            self.basis.push(x);
        }
    }

    /// Replaces the vectors by those of inverse iteration, if these give a better bound or an
    /// independent copy.
    fn iterate<S: Scalar>(
        &mut self,
        context: &mut Context<'_, S>,
        assessor: &Assessor<'_, S>,
        pair: &mut Eigenpair,
        left: &mut Left,
    ) {
        let (team, unit, seed) = (context.team, assessor.matrix.unit, context.next_seed());
        let shift = (self.value + self.distance) / unit;
        let factor = self.factor.get_or_insert_with(|| Lu::of(shifted(assessor, shift).as_ref()));
        let mut random = vec![0.0; pair.vector.len()];
        start::randomize(team, &mut random, seed);
        let iterated = |beside: &[Vec<Complex64>]| {
            let mut x: Vec<Complex64> = random.iter().map(Complex64::from).collect();
            let mut step = || {
                factor.solve(&mut x, false);
                normalize(team, &mut x)
                    && orthogonalize(team, &mut x, beside) > 0.0
                    && normalize(team, &mut x)
            };
            (0..ITERATIONS).all(|_| step()).then_some(x)
        };
        // A defective value has no further vector.
        let is_eigenvector =
            |x: &Vec<Complex64>| residual(team, assessor.matrix, pair.value, x) <= self.distance;
        let independent = iterated(&self.basis).filter(is_eigenvector);
        let is_new = independent.is_some() && !self.basis.is_empty();
        let Some(x) = independent.or_else(|| iterated(&[])) else { return };
        let Some(own) = left_vector(team, factor, &x, ITERATIONS, left.gap) else { return };
        let mut better = assessor.unbounded(pair.value, x, f64::MAX);
        assessor.bound(&context.goal, &mut better, &own);
        let is_better = better.bound < pair.bound
            || (better.bound == pair.bound && better.residual < pair.residual);
        if is_better || (is_new && better.is_accurate(&context.goal)) {
            (*pair, *left) = (better, own);
        }
    }
}

fn left_vector(team: &Team, factor: &Lu, x: &[Complex64], steps: usize, gap: f64) -> Option<Left> {
    let mut y = x.to_vec();
    let mut step = || {
        factor.solve(&mut y, true);
        normalize(team, &mut y)
    };
    (0..steps).all(|_| step()).then_some(())?;
    Some(Left {
        overlap: vector::inner_product(team, &y, x).norm(),
        vector: y,
        gap,
        is_shared: false,
    })
}

/// One step of inverse iteration at the value itself. For a defective one, any further step does harm.
fn take_null_vector<S: Scalar>(
    context: &Context<'_, S>,
    assessor: &Assessor<'_, S>,
    pair: &mut Eigenpair,
) {
    let (mut matrix, n) = (shifted(assessor, pair.value / assessor.matrix.unit), pair.vector.len());
    let [mut noise, mut start] = [n; 2].map(|n| vec![0.0; n]);
    start::randomize(context.team, &mut noise, 1);
    start::randomize(context.team, &mut start, 2);
    // A few roundings keep the pivots from being exactly zero.
    (0..n).for_each(|i| {
        matrix[(i, i)] += 8.0 * f64::EPSILON * assessor.matrix.norm_at_least * noise[i]
    });
    let mut x: Vec<Complex64> = start.iter().map(Complex64::from).collect();
    Lu::of(matrix.as_ref()).solve(&mut x, false);
    if normalize(context.team, &mut x) {
        let residual = residual(context.team, assessor.matrix, pair.value, &x);
        if residual < pair.residual {
            (pair.vector, pair.residual) = (x, residual);
        }
    }
}

/// By Rouché's theorem, a circle round the value holds an eigenvalue, defective or not, if the first-order
/// error is less than the radius all along it. It must be wider than `least`. One point
/// stands for it only because it is so small, whatever `tol` is: beside a value that rounding errors have
/// made, the resolvent falls quickly toward the outside.
fn enclose<S: Scalar>(
    context: &Context<'_, S>,
    assessor: &Assessor<'_, S>,
    pair: &mut Eigenpair,
    least: f64,
) {
    let radius = accuracy::allowed_error(0.0) * pair.value.norm() / 2.0;
    if radius > least
        && pair.residual
            > 16.0 * f64::EPSILON * assessor.matrix.norm_at_least * assessor.matrix.unit
    {
        take_null_vector(context, assessor, pair);
    }
    if radius > least && pair.residual < radius {
        let factor =
            Lu::of(shifted(assessor, (pair.value + radius) / assessor.matrix.unit).as_ref());
        if let Some(left) = left_vector(context.team, &factor, &pair.vector, 1, 0.0)
            && 4.0 * assessor.first_order(pair, &left).0 <= radius
        {
            pair.bound = radius;
        }
    }
}
