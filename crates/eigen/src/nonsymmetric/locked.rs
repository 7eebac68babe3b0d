//! An invariant subspace A Q = Q T, and the eigenpairs in it, checked against the stored matrix.

use eigend_kernels::dense::{self, Mat};
use eigend_kernels::{Scalar, Step, vector};
use num_complex::Complex64;

use super::inverse::Inverse;
use super::schur::Schur;
use super::target::Target;
use crate::basis::Basis;
use crate::checkpoint::{Route, State};
use crate::context::Context;
use crate::several::Pair;
use crate::space::orient;
use crate::{Shortfall, Stage};

/// Q is the first columns of the basis.
pub(super) struct Locked<'a, S> {
    pub basis: Basis<'a, S>,
    projection: Mat<S>,
    /// The eigenvalues of T, the most wanted first.
    pub values: Vec<Complex64>,
    /// The wanted ones among them.
    pub checked: Vec<Checked>,
    /// The largest condition number that has been seen of those.
    pub condition: f64,
}

pub(super) struct Checked {
    pub value: Complex64,
    /// With the value's magnitude.
    pub pair: Pair,
    pub vector: Vec<Complex64>,
}

impl<'a, S: Scalar> Locked<'a, S> {
    pub fn new(context: &Context<'a, S>) -> Self {
        let (basis, projection) =
            (Basis::new(context.team, None, context.dimension()), dense::zeros(0, 0));
        Self { basis, projection, values: Vec::new(), checked: Vec::new(), condition: 1.0 }
    }

    pub fn len(&self) -> usize {
        self.projection.nrows()
    }

    pub fn is_sound(&self, context: &Context<'_, S>) -> bool {
        self.checked.iter().all(|checked| checked.pair.is_sound(&context.goal))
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
        let mut schur =
            Schur::of(self.projection.clone(), &|| false).ok_or(Shortfall::Unsettled)?;
        let order = &self.values;
        let place = |value: Complex64| {
            let distance = |&j: &usize| (order[j] - value).norm();
            (0..order.len()).min_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap_or(0)
        };
        schur.sort(count, &|value| -(place(value) as f64));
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
            inverse.solve(context, self.basis.column(count + j), &mut correction);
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
        context.save(
            Route::Arnoldi,
            State { numbers: vec![self.len() as f64, self.condition], vectors },
        );
    }

    fn check(&mut self, context: &mut Context<'_, S>, target: Target) -> Result<(), Shortfall> {
        let mut schur =
            Schur::of(self.projection.clone(), &|| false).ok_or(Shortfall::Unsettled)?;
        schur.values().iter().for_each(|value| context.goal.learn(value.norm()));
        let least = schur.values().iter().map(|value| value.norm()).fold(f64::MAX, f64::min);
        let slack = width(context, least) / 4.0;
        schur.flatten(slack);
        let (values, triangular) = (schur.values(), schur.triangular());
        let order = ranking(context, target, &values);
        self.values = order.iter().map(|&index| values[index]).collect();
        self.checked.clear();
        for &index in order.iter().take(context.request.k) {
            let is_second = S::PARTS == 1 && values[index].im < 0.0;
            let mirrored = |last: &Checked| Checked {
                value: last.value.conj(),
                vector: last.vector.iter().map(Complex64::conj).collect(),
                ..*last
            };
            let checked = match self.checked.last() {
                Some(last) if is_second => mirrored(last),
                _ => {
                    self.condition = self.condition.max(triangular.condition(index, slack));
                    self.pair(
                        context,
                        &triangular.eigenvector(index, slack),
                        values[index].im == 0.0,
                    )
                }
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
    ) -> Checked {
        let (team, n) = (context.team, context.dimension());
        let turns = &[1.0.into(), Complex64::i()][..if S::PARTS == 1 && !is_real { 2 } else { 1 }];
        let part = |z: Complex64, turn: Complex64| S::from_parts((z * turn.conj()).re, z.im);
        let add = |sum: &mut [Complex64], part: &[S], turn: Complex64| {
            sum.iter_mut().zip(part).for_each(|(sum, part)| *sum += part.complex() * turn);
        };
        let by = Mat::from_fn(self.len(), turns.len(), |i, j| part(coefficients[i], turns[j]));
        let (mut parts, mut x) = (self.basis.combined(0, by.as_ref()), bytemuck::zeroed_vec(n));
        turns.iter().enumerate().for_each(|(j, &turn)| add(&mut x, parts.column(j), turn));
        let norm = vector::dot(team, &x, &x).sqrt();
        orient(team, &mut x, norm);

        let (mut image, mut ax) = (context.space.take(), eigend_kernels::Buffer::zeroed(n));
        for &turn in turns {
            parts.column_mut(0).iter_mut().zip(&x).for_each(|(entry, &x)| *entry = part(x, turn));
            context.space.step_on(
                context.problem.stored,
                Step::product(parts.column(0), 1.0),
                &mut image,
            );
            add(&mut ax, &image, turn);
        }
        context.space.give_back(image);
        let value = vector::inner_product(team, &x, &ax) / vector::dot(team, &x, &x);
        let squares: f64 = ax.iter().zip(&x).map(|(ax, x)| (ax - value * x).norm_sqr()).sum();
        let (size, goal) = (value.norm(), &context.goal);
        Checked {
            value,
            pair: Pair::normwise(size, squares.sqrt(), goal.terms(size), goal),
            vector: x,
        }
    }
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
    let merit = |index: usize| target.merit(values[index]);
    let mut order: Vec<usize> = (0..values.len()).filter(|&index| !is_second(index)).collect();
    order.sort_by(|&a, &b| merit(b).total_cmp(&merit(a)));
    let mut rest = &mut order[..];
    while let Some(&best) = rest.first() {
        let tied = rest.partition_point(|&index| {
            merit(index) >= merit(best) - width(context, values[best].norm())
        });
        let (group, after) = rest.split_at_mut(tied.max(1));
        group.sort_by(|&a, &b| values[b].re.total_cmp(&values[a].re));
        rest = after;
    }
    order.into_iter().flat_map(|index| index..=index + usize::from(is_second(index + 1))).collect()
}
