//! Error bounds of Hermitian pairs, and more digits for the values that need them.
//!
//! A residual r bounds its value's error, which is enough for any value above about 10⁻⁹‖A‖. For
//! smaller ones, Rayleigh–Ritz is repeated on products in twice the precision, and the bound
//! becomes r²/gap (Parlett, The Symmetric Eigenvalue Problem, section 11.7), where the gap reaches to
//! the nearest eigenvalue that has not been found.

use std::ops::Range;

use eigend_kernels::dense::{self, Mat};
use eigend_kernels::{Scalar, Step, compensated, vector};

use crate::Which;
use crate::accuracy::{VALUE_ROUNDINGS, bound_as_zero};
use crate::basis::{blocks, slices_mut};
use crate::context::Context;
use crate::several::{Found, Pair, Polish};
use crate::sizes::RowSizes;
use crate::wanted::{Region, Selection};

/// One Rayleigh–Ritz step takes the values up to this share of the largest, and leaves rounding
/// errors of that size. Each further one takes the same share of the last.
const LEVEL: f64 = 1e-5;
const LEVELS: usize = 3;
/// A vector whose terms are this share of ‖A‖ lies on small rows.
const SMALL_ROWS: f64 = 1e-3;
const BLOCK: usize = 4;

/// What might give the values their missing digits.
#[derive(Clone, Copy, Default)]
pub(crate) struct Remedy {
    /// A factorization, whose rounding errors are those of the rows that a vector lies on.
    pub is_local: bool,
    /// All the pairs up to this far from zero.
    pub gap: Option<f64>,
}

impl<S: Scalar> Found<'_, S> {
    /// Makes each pair's `error` a bound. If the search has succeeded, `is_complete` says whether it
    /// has made sure that none was missed.
    pub fn bound_errors(
        &mut self,
        context: &mut Context<'_, S>,
        wanted: Selection,
        is_complete: Option<bool>,
    ) -> Remedy {
        let (has_failed, is_complete) = (is_complete.is_none(), is_complete == Some(true));
        let is_whole = self.len() == context.dimension()
            || (self.len() < context.request.k && !matches!(context.which, Which::Interval(..)));
        let regions = if is_complete { self.choose(context).regions } else { Vec::new() };
        let reach = |value: f64| match is_complete && is_whole {
            true => f64::INFINITY,
            false => regions.iter().map(|region| Region::depth(region, value)).fold(0.0, f64::max),
        };
        for pair in &mut self.pairs {
            pair.error += VALUE_ROUNDINGS * f64::EPSILON * pair.terms;
        }
        self.mark_components(context);
        let (doubtful, Some(matrix)) = (self.doubtful(context, wanted), context.problem.entries)
        else {
            return Remedy::default();
        };
        if doubtful.is_empty() || has_failed || context.resources().is_halted() {
            return Remedy::default();
        }
        let mass = context.problem.mass.map(|mass| &*mass.entries);
        let sizes = RowSizes::new(context.team, matrix, mass);
        let mut top = LEVEL * doubtful.iter().map(|&j| self.pairs[j].terms).fold(0.0, f64::max);
        let first = self.move_last(|j, pair| {
            doubtful.contains(&j) || (!pair.is_exact && pair.value.abs() <= top)
        });
        let small = first..self.len();
        let mut couplings = self.measure(context, small.clone());
        for level in 0..LEVELS {
            self.rotate(small.clone(), &couplings, if level == 0 { f64::INFINITY } else { top });
            couplings = self.measure(context, small.clone());
            self.tighten(context, small.clone(), &couplings, &sizes, &reach);
            let sizes = self.pairs[first..].iter().map(|pair| pair.value.abs());
            top = LEVEL * sizes.filter(|&size| level == 0 || size <= top).fold(0.0, f64::max);
            let doubtful = self.doubtful(context, wanted);
            if doubtful.iter().all(|&j| self.pairs[j].value.abs() > top) {
                break;
            }
        }
        self.remedy(context, wanted, &sizes, &reach)
    }

    fn doubtful(&self, context: &Context<'_, S>, wanted: Selection) -> Vec<usize> {
        let mut chosen = self.select(context, wanted).chosen;
        chosen.retain(|&index| !self.pairs[index].is_accurate(&context.goal));
        chosen
    }

    /// Gives the pairs of a graph's components the value that is known.
    fn mark_components(&mut self, context: &Context<'_, S>) {
        let Some(components) = context.problem.components else { return };
        let (value, goal) = (components.value(), &context.goal);
        if value != 0.0 && context.problem.mass.is_some() {
            return;
        }
        for (index, pair) in self.pairs.iter_mut().enumerate() {
            let residual = pair.residual.hypot((pair.value - value) * pair.mass_length);
            if residual <= goal.floor(value) && components.span(self.basis.column(index)) {
                *pair = Pair { value, residual, error: 0.0, is_exact: true, ..*pair };
            }
        }
    }

    /// Gives the first index of those that were moved.
    fn move_last(&mut self, is_moved: impl Fn(usize, &Pair) -> bool) -> usize {
        let mut first = self.len();
        for index in (0..self.len()).rev() {
            if is_moved(index, &self.pairs[index]) {
                first -= 1;
                self.swap(index, first);
            }
        }
        first
    }

    /// Checks these pairs again with compensated products, and gives XᴴR. Each `error` is then the
    /// norm of the residual alone.
    fn measure(&mut self, context: &mut Context<'_, S>, pairs: Range<usize>) -> Mat<S> {
        let (team, problem) = (context.team, context.problem);
        let matrix = problem.entries.expect("only a stored matrix is refined");
        let defects = problem.components.and_then(|known| known.diagonal_defects(team, matrix));
        let (mut couplings, mut bx) =
            (dense::zeros(pairs.len(), pairs.len()), context.space.take());
        let mut images: Vec<_> = (0..BLOCK).map(|_| context.space.take()).collect();
        for block in blocks(pairs.clone(), BLOCK) {
            block.clone().for_each(|index| self.normalize(context, index));
            let (vectors, images) = (self.basis.columns(block.clone()), &mut images[..block.len()]);
            for (image, x) in images.iter_mut().zip(&vectors) {
                image.fill(S::default());
                let terms = image.iter_mut().zip(*x).zip(defects.iter().flatten());
                terms.for_each(|((image, &x), &defect)| *image = x * defect);
            }
            context.space.count(block.len() as u64);
            compensated::residuals(team, matrix, &vectors, &mut slices_mut(images));
            for ((index, x), r) in block.zip(vectors).zip(images) {
                match problem.mass {
                    Some(mass) => drop(mass.stored.step(team, Step::product(x, 1.0), &mut bx)),
                    None => bx.copy_from_slice(x),
                }
                let value = vector::dot(team, x, r) / vector::dot(team, x, &bx);
                let (length, terms) = (context.space.norm(x), context.terms(x, value));
                let residual = context.space.update(1.0, r, -value, &bx) / length;
                let mass_length = context.space.norm(&bx) / length;
                let sizes = context.sizes.as_ref();
                let error = sizes.map_or(residual, |sizes| sizes.error(team, r, value, terms));
                let old = self.pairs[index];
                self.pairs[index] =
                    Pair { value, residual, mass_length, error, is_exact: false, ..old };
                let column = self.basis.products_with(pairs.clone(), r);
                couplings
                    .col_as_slice_mut(index - pairs.start)
                    .copy_from_slice(column.col_as_slice(0));
            }
        }
        images.into_iter().chain([bx]).for_each(|vector| context.space.give_back(vector));
        couplings
    }

    /// Rayleigh–Ritz on those of the `pairs` whose values are at most `top` in magnitude.
    fn rotate(&mut self, pairs: Range<usize>, couplings: &Mat<S>, top: f64) {
        let values: Vec<f64> = self.pairs[pairs.clone()].iter().map(|pair| pair.value).collect();
        let taken: Vec<usize> = (0..values.len()).filter(|&j| values[j].abs() <= top).collect();
        let projected = Mat::from_fn(taken.len(), taken.len(), |i, j| match [taken[i], taken[j]] {
            [i, j] if i == j => S::real(values[i]),
            [i, j] => coupling(couplings, &values, i, j),
        });
        let Some((_, vectors)) = (taken.len() > 1).then(|| S::eigenpairs(projected)).flatten()
        else {
            return;
        };
        let mut by = Mat::from_fn(values.len(), values.len(), |i, j| S::real(f64::from(i == j)));
        for (j, &column) in taken.iter().enumerate() {
            taken.iter().enumerate().for_each(|(i, &row)| by[(row, column)] = vectors[(i, j)]);
        }
        self.basis.rotate(pairs.start, by.as_ref());
    }

    /// Turns the residuals that `measure` left into bounds, and finds the zeros.
    fn tighten(
        &mut self,
        context: &Context<'_, S>,
        pairs: Range<usize>,
        couplings: &Mat<S>,
        sizes: &RowSizes,
        reach: &dyn Fn(f64) -> f64,
    ) {
        let (others, own) = self.pairs.split_at_mut(pairs.start);
        let (values, norms): (Vec<f64>, Vec<f64>) =
            own.iter().map(|pair| (pair.value, pair.error)).unzip();
        for (j, pair) in own.iter_mut().enumerate() {
            let distances = others.iter().filter(|other| !other.is_exact);
            let gap = distances.map(|other| (other.value - pair.value).abs());
            let gap = gap.fold(reach(pair.value), f64::min);
            let within = |i: usize| {
                let size = coupling(couplings, &values, i, j).abs() + norms[i] * norms[j] / gap;
                size.min(size * size / (values[i] - values[j]).abs())
            };
            let terms = sizes.under(context.team, self.basis.column(pairs.start + j), pair.value);
            // Without a gap, a value that the search took for a tie may have been missed.
            pair.error = if gap > 0.0 {
                let mixing: f64 = (0..values.len()).filter(|&i| i != j).map(within).sum();
                let rounding = 4.0 * f64::EPSILON * (pair.value.abs() + f64::EPSILON * terms);
                norms[j].min(norms[j] * norms[j] / gap + mixing) + rounding
            } else {
                norms[j] + VALUE_ROUNDINGS * f64::EPSILON * pair.terms
            };
            let residual = pair.residual.hypot(pair.value * pair.mass_length);
            if let Some(error) = bound_as_zero(pair.value.abs(), pair.error, 0.0, terms)
                && !is_laplacian(context)
                && residual <= context.goal.floor(0.0)
            {
                *pair = Pair { value: 0.0, residual, error, is_exact: true, ..*pair };
            } else if gap > 0.0 {
                (pair.terms, pair.polish) = (terms, Polish::Compensated);
            }
        }
        self.mark_components(context);
    }

    fn remedy(
        &self,
        context: &Context<'_, S>,
        wanted: Selection,
        sizes: &RowSizes,
        reach: &dyn Fn(f64) -> f64,
    ) -> Remedy {
        let (goal, mut remedy) = (&context.goal, Remedy::default());
        let largest = goal.norm() / goal.mass_norm();
        for index in self.doubtful(context, wanted) {
            let Pair { value, residual, mass_length, error, .. } = self.pairs[index];
            let terms = sizes.under(context.team, self.basis.column(index), value);
            remedy.is_local |= terms < SMALL_ROWS * largest;
            let may_be_zero = value.abs() <= error && !is_laplacian(context);
            let as_zero = if may_be_zero { f64::EPSILON * terms } else { 0.0 };
            let norm = (residual / mass_length).min(4.0 * f64::EPSILON * terms);
            let gap = (norm * norm / goal.allowed_error(value).max(as_zero))
                .max(4.0 * reach(value))
                .max(error);
            if gap < terms.max(largest) {
                remedy.gap = Some(remedy.gap.unwrap_or(0.0).max(value.abs() + 4.0 * gap));
            }
        }
        remedy
    }
}

/// It has no zeros but those of its graph's components.
fn is_laplacian<S>(context: &Context<'_, S>) -> bool {
    context.problem.components.is_some_and(|known| known.value() == 0.0)
}

/// xᵢᴴA xⱼ, from the residual of the smaller value: the other has that value times a rounding of xᵢᴴB xⱼ.
fn coupling<S: Scalar>(couplings: &Mat<S>, values: &[f64], i: usize, j: usize) -> S {
    if values[j].abs() <= values[i].abs() { couplings[(i, j)] } else { couplings[(j, i)].conj() }
}
