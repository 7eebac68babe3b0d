//! An invariant subspace A Q = Q T, and the eigenpairs in it, checked against the stored matrix.

use eigend_kernels::dense::{self, Mat};
use eigend_kernels::vector::{self, CHUNK};
use eigend_kernels::{Buffer, Scalar, Step, Team};
use num_complex::Complex64;

use super::bounds::{Assessor, Eigenpair, normalize};
use super::condition::Sample;
use super::inverse::Inverse;
use super::map::Map;
use super::schur::Schur;
use super::target::Target;
use super::{QUICK_ORDER, no_form};
use crate::basis::Basis;
use crate::checkpoint::{Route, State};
use crate::context::Context;
use crate::several::{BATCH, Pair};
use crate::space::orient;
use crate::{Shortfall, Stage, start};

/// Q is the first columns of the basis.
pub(super) struct Locked<'a, S> {
    pub basis: Basis<'a, S>,
    projection: Mat<S>,
    /// The eigenvalues of T, the most wanted first.
    pub values: Vec<Complex64>,
    /// The wanted ones among them.
    pub checked: Vec<Checked<S>>,
}

pub(super) struct Checked<S> {
    pub value: Complex64,
    /// With the value's magnitude.
    pub pair: Pair,
    /// Of the vector, in Q.
    coefficients: Vec<Complex64>,
    /// The vector; in a real field, its real part and any imaginary one.
    parts: Vec<Buffer<S>>,
}

impl<S: Scalar> Checked<S> {
    fn into_vector(self) -> Vec<Complex64> {
        match &self.parts[..] {
            [re, im] => joined(re, im).collect(),
            parts => parts[0].iter().map(|entry| entry.complex()).collect(),
        }
    }

    fn conjugate(&self) -> Self {
        let mut parts: Vec<_> = self.parts.iter().map(|part| Buffer::from(&part[..])).collect();
        parts[1].iter_mut().for_each(|entry| *entry = S::default() - *entry);
        Self { value: self.value.conj(), pair: self.pair, coefficients: Vec::new(), parts }
    }
}

fn joined<'a, S: Scalar>(re: &'a [S], im: &'a [S]) -> impl Iterator<Item = Complex64> + 'a {
    re.iter().zip(im).map(|(re, im)| Complex64::new(re.re(), im.re()))
}

impl<'a, S: Scalar> Locked<'a, S> {
    pub fn new(context: &Context<'a, S>) -> Self {
        let (basis, projection) =
            (Basis::new(context.team, None, context.dimension()), dense::zeros(0, 0));
        Self { basis, projection, values: Vec::new(), checked: Vec::new() }
    }

    pub fn len(&self) -> usize {
        self.projection.nrows()
    }

    pub fn is_sound(&self, context: &Context<'_, S>) -> bool {
        self.checked.iter().all(|checked| checked.pair.is_sound(&context.goal))
    }

    /// The checked pairs, without the conjugates of a real field; the next value, if one is known;
    /// and the basis, whose memory is at hand.
    pub fn into_pairs(
        self,
        assessor: &Assessor<'_, S>,
        k: usize,
    ) -> (Vec<Eigenpair>, Vec<Complex64>, Basis<'a, S>) {
        let (Self { basis, values, checked, .. }, unit) = (self, assessor.matrix.unit);
        let is_first = |value: Complex64| S::PARTS == 2 || value.im >= 0.0;
        let pair = |checked: Checked<S>| {
            let (value, residual) = (checked.value * unit, checked.pair.residual * unit);
            assessor.unbounded(value, checked.into_vector(), residual)
        };
        let next = values.into_iter().skip(k).find(|&value| is_first(value));
        let pairs = checked.into_iter().filter(|checked| is_first(checked.value)).map(pair);
        (pairs.collect(), Vec::from_iter(next.map(|value| value * unit)), basis)
    }

    /// One for each pair that `into_pairs` gives.
    pub fn samples(&self, team: &Team, map: &Map<S>) -> Vec<Sample> {
        let sample = |checked: &Checked<S>| {
            // So far from the value, its copies all weigh alike.
            let shift = checked.value + 1e-12 * checked.value.norm() + 4.0 * checked.pair.residual;
            let entry =
                |i: usize, j: usize| self.projection[(i, j)].complex() - shift * f64::from(i == j);
            let mut y = checked.coefficients.clone();
            dense::Lu::of(Mat::from_fn(self.len(), self.len(), entry).as_ref()).solve(&mut y, true);
            normalize(team, &mut y);
            let overlap = vector::inner_product(team, &y, &checked.coefficients).norm();
            Sample::new(map.at(checked.value), y, overlap)
        };
        self.checked
            .iter()
            .filter(|checked| S::PARTS == 2 || checked.value.im >= 0.0)
            .map(sample)
            .collect()
    }

    /// The size of the terms of A x for the checked vectors, from the lengths of A's `columns`.
    pub fn terms(&self, columns: &[f64]) -> f64 {
        let of = |x: &Buffer<S>| {
            x.iter().zip(columns).map(|(x, length)| x.norm_sqr() * length * length).sum::<f64>()
        };
        self.checked.iter().flat_map(|checked| &checked.parts).map(of).fold(0.0, f64::max).sqrt()
    }

    /// Takes the next `count` columns too, which are orthonormal, and checks the wanted pairs.
    pub fn adopt(
        &mut self,
        context: &mut Context<'_, S>,
        target: Target,
        count: usize,
    ) -> Result<(), Shortfall> {
        let (first, end, mut image) = (self.len(), self.len() + count, context.space.take());
        self.projection.resize_with(end, end, |_, _| S::default());
        for j in first..end {
            if j >= first + BATCH && context.resources().is_overdue() {
                self.projection.truncate(j, j);
                break;
            }
            context.space.step(Step::product(self.basis.column(j), 1.0), &mut image);
            let parts = self.basis.products_with(0..end, &image);
            self.projection.col_as_slice_mut(j).copy_from_slice(parts.col_as_slice(0));
        }
        context.space.give_back(image);
        self.check(context, target)
    }

    /// Lets go of everything. The vectors stay where they are.
    pub fn release(&mut self) -> usize {
        self.values.clear();
        std::mem::replace(&mut self.projection, dense::zeros(0, 0)).nrows()
    }

    /// Lets go of all but the best `count` values.
    pub fn prune(
        &mut self,
        context: &Context<'_, S>,
        target: Target,
        count: usize,
    ) -> Result<(), Shortfall> {
        let mut schur = self.schur(context)?;
        let order = &self.values;
        let place = |value: Complex64| {
            let distance = |&j: &usize| (order[j] - value).norm();
            (0..order.len()).min_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap_or(0)
        };
        let halt = || context.resources().is_halted();
        schur
            .sort(count, &|value| -(place(value) as f64), &halt)
            .ok_or_else(|| no_form(context))?;
        let kept = schur.whole(count);
        self.basis.rotate(0, schur.q.get(.., ..kept));
        self.projection = Mat::from_fn(kept, kept, |i, j| schur.t[(i, j)] * schur.unit);
        let values = &schur.values()[..kept];
        self.values = ranking(context, target, values).into_iter().map(|j| values[j]).collect();
        Ok(())
    }

    /// Inverse iteration in the form Q − (A − σ)⁻¹(A Q − Q T), which the factor's own errors do not
    /// limit. It needs room for twice the columns.
    pub fn correct(
        &mut self,
        context: &mut Context<'_, S>,
        target: Target,
        inverse: &mut Inverse<S>,
    ) -> Result<(), Shortfall> {
        let (count, mut correction) = (self.len(), context.space.take());
        context.allow(2 * count)?;
        for j in 0..count {
            let (x, mut y) = self.basis.split(j..j + 1, count + j);
            context.space.step(Step::product(x[0], 1.0), y[0]);
            self.basis.project(count + j..count + j + 1, 0..count);
            context.space.count(1);
            inverse.solve(context.team, self.basis.column(count + j), &mut correction);
            vector::update(context.team, -1.0, &mut correction, 1.0, self.basis.column(j));
            self.basis.column_mut(count + j).copy_from_slice(&correction);
        }
        context.space.give_back(correction);
        (0..self.release()).for_each(|j| self.basis.swap(j, count + j));
        let count = self.basis.orthonormalize(0..count, 0).nrows();
        self.adopt(context, target, count)
    }

    /// With the `others` that follow it in the basis, which a new run starts from.
    pub fn save(&self, context: &mut Context<'_, S>, others: usize) {
        let vectors = (0..self.len() + others).map(|column| self.basis.column(column)).collect();
        context.save(Route::Arnoldi, State { numbers: vec![self.len() as f64], vectors });
    }

    /// Locks again what was locked, and gives the start of the run that was under way. A halted solve
    /// takes that run's vectors too, as its best pairs.
    pub fn recall(
        &mut self,
        context: &mut Context<'_, S>,
        target: Target,
    ) -> Result<Option<Buffer<S>>, Shortfall> {
        let earlier = context.recall(Route::Arnoldi).filter(|state| state.numbers.len() == 1);
        let Some(State { numbers, vectors }) = earlier else {
            return Ok(None);
        };
        let is_halted = context.resources().is_halted();
        let count = if is_halted { vectors.len().min(QUICK_ORDER) } else { numbers[0] as usize };
        let (locked, others) = vectors.split_at(count);
        self.basis.reserve(count, 0);
        for (column, vector) in locked.iter().enumerate() {
            self.basis.column_mut(column).copy_from_slice(vector);
        }
        self.adopt(context, target, count)?;
        if is_halted {
            return Err(context.resources().why_halted());
        }
        Ok(start::fold(others.iter().map(|vector| &vector[..]), 1).pop())
    }

    /// Fails if T is not finite, or is large and a halted solve has no time left for it.
    fn schur(&self, context: &Context<'_, S>) -> Result<Schur<S>, Shortfall> {
        let halt = || self.len() > QUICK_ORDER && context.resources().is_overdue();
        Schur::of(self.projection.clone(), &halt).ok_or_else(|| no_form(context))
    }

    fn check(&mut self, context: &mut Context<'_, S>, target: Target) -> Result<(), Shortfall> {
        let mut schur = self.schur(context)?;
        schur.values().iter().for_each(|value| context.goal.learn(value.norm()));
        let least = schur.values().iter().map(|value| value.norm()).fold(f64::MAX, f64::min);
        let slack = width(context, least) / 4.0;
        schur.flatten(slack);
        let (values, triangular) = (schur.values(), schur.triangular());
        let order = ranking(context, target, &values);
        self.values = order.iter().map(|&index| values[index]).collect();
        let vectors = self.checked.drain(..).flat_map(|checked| checked.parts);
        vectors.for_each(|vector| context.space.give_back(vector));
        for &index in order.iter().take(context.request.k) {
            if self.checked.len() >= BATCH && context.resources().is_overdue() {
                return Err(context.resources().why_halted());
            }
            let is_second = S::PARTS == 1 && values[index].im < 0.0;
            let checked = match self.checked.last() {
                Some(last) if is_second => last.conjugate(),
                _ => self.pair(
                    context,
                    &triangular.eigenvector(index, slack),
                    values[index].im == 0.0,
                ),
            };
            self.checked.push(checked);
        }
        let worst = self.checked.iter().max_by(|a, b| a.pair.residual.total_cmp(&b.pair.residual));
        worst.inspect(|worst| context.record(worst.value.re, worst.pair.residual, Stage::Check));
        Ok(())
    }

    /// Gives the vector its final length and phase first, so that the residual is that of these
    /// very bits. In a real field, it is handled as its two parts.
    fn pair(
        &self,
        context: &mut Context<'_, S>,
        coefficients: &[Complex64],
        is_real: bool,
    ) -> Checked<S> {
        let (team, stored) = (context.team, context.problem.stored);
        let turns = &[1.0.into(), -Complex64::i()][..if S::PARTS == 1 && !is_real { 2 } else { 1 }];
        let part = |&turn: &Complex64| {
            let by: Vec<S> =
                coefficients.iter().map(|z| z * turn).map(|z| S::from_parts(z.re, z.im)).collect();
            let mut part = context.space.take();
            self.basis.combine(&by, &mut part);
            part
        };
        let mut parts: Vec<_> = turns.iter().map(part).collect();
        let mut image = context.space.take();
        let (value, residual) = if let [re, im] = &mut parts[..] {
            let mut x: Vec<_> = joined(re, im).collect();
            let norm = vector::dot(team, &x, &x).sqrt();
            orient(team, &mut x, norm);
            for ((re, im), x) in re.iter_mut().zip(im.iter_mut()).zip(&x) {
                (*re, *im) = (S::real(x.re), S::real(x.im));
            }
            let mut other = context.space.take();
            context.space.apply(stored, re, &mut image);
            context.space.apply(stored, im, &mut other);
            let ax: Vec<_> = joined(&image, &other).collect();
            context.space.give_back(other);
            rayleigh(team, &x, &ax)
        } else {
            context.space.normalize(&mut parts[0]);
            context.space.apply(stored, &parts[0], &mut image);
            rayleigh(team, &parts[0], &image)
        };
        context.space.give_back(image);
        let (size, goal) = (value.norm(), &context.goal);
        // The first of two conjugates stays above the axis, however near it.
        let value = if parts.len() == 2 {
            Complex64::new(value.re, value.im.max(f64::MIN_POSITIVE))
        } else {
            value
        };
        Checked {
            value,
            pair: Pair::normwise(size, residual, goal.terms(size), goal),
            coefficients: coefficients.into(),
            parts,
        }
    }
}

/// The quotient and the residual of a unit vector.
fn rayleigh<S: Scalar>(team: &Team, x: &[S], ax: &[S]) -> (Complex64, f64) {
    let value = vector::inner_product(team, x, ax) * vector::dot(team, x, x).recip();
    let squares = team.sum(x.chunks(CHUNK).zip(ax.chunks(CHUNK)), |(x, ax)| {
        x.iter().zip(ax).map(|(&x, &ax)| (ax - value * x).norm_sqr()).sum()
    });
    (value.complex(), squares.sqrt())
}

/// How far apart two eigenvalues of this size may be, and still tie.
pub(super) fn width<S>(context: &Context<'_, S>, size: f64) -> f64 {
    let goal = &context.goal;
    Pair::normwise(size, 0.0, 0.0, goal).digits(goal).max(goal.floor(size))
}

/// The indices, the most wanted first. A tie goes to the larger real part, and the conjugates of a
/// real matrix stay side by side.
pub(super) fn ranking<S: Scalar>(
    context: &Context<'_, S>,
    target: Target,
    values: &[Complex64],
) -> Vec<usize> {
    let is_second =
        |index: usize| S::PARTS == 1 && values.get(index).is_some_and(|value| value.im < 0.0);
    let mut order = target.ranking(values, |index| width(context, values[index].norm()));
    order.retain(|&index| !is_second(index));
    order.into_iter().flat_map(|index| index..=index + usize::from(is_second(index + 1))).collect()
}
