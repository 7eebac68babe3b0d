//! Error bounds of Hermitian pairs, and more digits for the values that need them.
//!
//! A residual r bounds its value's error, which is enough for any value above about 10⁻⁹‖A‖. For
//! smaller ones, Rayleigh–Ritz is repeated on products in twice the precision, and the bound
//! becomes r²/gap (Parlett, The Symmetric Eigenvalue Problem, section 11.7), where the gap reaches to
//! the nearest eigenvalue that has not been found.

use std::ops::Range;

use eigend_kernels::dense::{self, Mat};
use eigend_kernels::{Scalar, compensated};

use crate::converge::accuracy::bound_as_zero;
use crate::converge::hermitian::Eigenvectors;
use crate::converge::locked::LockedPairs;
use crate::converge::pair::{Pair, Refinement};
use crate::linear::row_scales::RowScales;
use crate::operator::stored_rows::StoredRows;
use crate::problem::selection::{Region, Selection};
use crate::space::basis::{column_blocks, slices_mut};
use crate::tuning::{EIGENVALUE_LEVELS, LEVEL, SMALL_ROWS, VALUE_ROUNDINGS};

const BLOCK: usize = 4;

/// What might give the values their missing digits.
#[derive(Clone, Copy, Default)]
pub(crate) struct Remedy {
    /// A factorization, whose rounding errors are those of the rows that a vector lies on.
    pub is_local: bool,
    /// All the pairs up to this far from zero.
    pub gap: Option<f64>,
}

impl<S: Scalar> LockedPairs<'_, S, Eigenvectors<'_, S>> {
    /// Makes each pair's `error` a bound. If the search has succeeded, `is_complete` says whether it
    /// has made sure that none was missed among the `asked` pairs that it was for.
    pub fn bound_errors(
        &mut self,
        wanted: Selection,
        asked: usize,
        is_complete: Option<bool>,
    ) -> Remedy {
        let (has_failed, is_complete) = (is_complete.is_none(), is_complete == Some(true));
        let is_whole = self.len() == self.space.dimension()
            || (self.len() < asked && !self.which.is_bounded());
        let regions = if is_complete { self.choose().regions } else { Vec::new() };
        let reach = |value: f64| match is_complete && is_whole {
            true => f64::INFINITY,
            false => regions.iter().map(|region| Region::depth(region, value)).fold(0.0, f64::max),
        };
        for pair in &mut self.pairs {
            pair.error += VALUE_ROUNDINGS * self.test.epsilon() * pair.scale;
        }
        self.mark_components();
        let (doubtful, problem) = (self.doubtful(wanted), self.kind.problem);
        if problem.is_implicit() {
            doubtful.iter().for_each(|&j| self.pairs[j].settle_as_zero(&self.test));
        }
        let may_refine = !(doubtful.is_empty() || has_failed || self.supervisor.limits.is_halted());
        let Some(rows) = &may_refine.then(|| problem.stored_rows()).flatten() else {
            return Remedy::default();
        };
        let scales = RowScales::of_rows(self.space.team, rows, problem.mass.map(|it| &it.entries));
        let mut top = LEVEL * doubtful.iter().map(|&j| self.pairs[j].scale).fold(0.0, f64::max);
        let first = self.move_last(|j, pair| {
            doubtful.contains(&j) || (!pair.is_exact && pair.value.abs() <= top)
        });
        let small = first..self.len();
        let mut couplings = self.measure(rows, small.clone());
        for level in 0..EIGENVALUE_LEVELS {
            self.rotate(small.clone(), &couplings, if level == 0 { f64::INFINITY } else { top });
            couplings = self.measure(rows, small.clone());
            self.tighten(small.clone(), &couplings, &scales, &reach);
            let sizes = self.pairs[first..].iter().map(|pair| pair.value.abs());
            top = LEVEL * sizes.filter(|&size| level == 0 || size <= top).fold(0.0, f64::max);
            let doubtful = self.doubtful(wanted);
            if doubtful.iter().all(|&j| self.pairs[j].value.abs() > top) {
                break;
            }
        }
        self.remedy(wanted, &scales, &reach)
    }

    fn doubtful(&self, wanted: Selection) -> Vec<usize> {
        let mut chosen = self.select(wanted).chosen;
        if let Some((point, _)) = wanted.which.side() {
            // More digits may put a value that seems to be on the point beyond it.
            let is_on_point = |&index: &usize| {
                let level = self.pairs[index].level(&self.test, wanted.which);
                (level.value - point).abs() <= level.width && !chosen.contains(&index)
            };
            chosen.extend(Vec::from_iter((0..self.len()).filter(is_on_point)));
        }
        chosen.retain(|&index| !self.pairs[index].is_accurate(&self.test));
        chosen
    }

    /// Gives the pairs of a graph's components the value that is known.
    fn mark_components(&mut self) {
        let Some(components) = self.kind.problem.components else { return };
        let (value, test) = (components.value(), &self.test);
        if value != 0.0 && self.kind.problem.mass.is_some() {
            return;
        }
        for (index, pair) in self.pairs.iter_mut().enumerate() {
            let residual = pair.residual.hypot((pair.value - value) * pair.mass_length);
            if residual <= test.floor(value)
                && components.span(self.space.team, self.basis.column(index))
            {
                *pair = Pair { value, residual, error: 0.0, is_exact: true, ..*pair };
            }
        }
    }

    /// Checks these pairs again with compensated products, and gives XᴴR. Each `error` is then the
    /// norm of the residual alone.
    fn measure(&mut self, rows: &StoredRows<'_, S>, pairs: Range<usize>) -> Mat<S> {
        let (team, problem) = (self.space.team, self.kind.problem);
        let defects = problem.components.and_then(|known| known.diagonal_defects(team, rows));
        let (mut couplings, mut bx) = (dense::zeros(pairs.len(), pairs.len()), self.space.take());
        let mut images: Vec<_> = (0..BLOCK).map(|_| self.space.take()).collect();
        for block in column_blocks(pairs.clone(), BLOCK) {
            block.clone().for_each(|index| self.basis.normalize(index));
            let (vectors, images) = (self.basis.columns(block.clone()), &mut images[..block.len()]);
            for (image, x) in images.iter_mut().zip(&vectors) {
                image.fill(S::default());
                let terms = image.iter_mut().zip(*x).zip(defects.iter().flatten());
                terms.for_each(|((image, &x), &defect)| *image = x * defect);
            }
            self.space.count(block.len() as u64);
            rows.compensated_residuals(team, &vectors, &mut slices_mut(images));
            for ((index, x), r) in block.zip(vectors).zip(images) {
                match problem.mass {
                    Some(mass) => {
                        bx.fill(S::default());
                        compensated::residuals(team, &mass.entries, &[x], &mut [&mut bx[..]]);
                    }
                    None => bx.copy_from_slice(x),
                }
                let value = self.space.reduce.dot(x, r) / self.space.reduce.dot(x, &bx);
                let (length, scale) = (self.space.norm(x), self.scale_of(x, value));
                let residual = self.space.update(1.0, r, -value, &bx) / length;
                let mass_length = self.space.norm(&bx) / length;
                let scales = self.kind.scales.as_ref();
                let error = scales
                    .map_or(residual, |scales| scales.error(self.space.reduce, r, value, scale));
                let old = self.pairs[index];
                self.pairs[index] =
                    Pair { value, residual, mass_length, error, is_exact: false, ..old };
                let column = self.basis.products_with(pairs.clone(), r);
                couplings
                    .col_as_slice_mut(index - pairs.start)
                    .copy_from_slice(column.col_as_slice(0));
            }
        }
        images.into_iter().chain([bx]).for_each(|vector| self.space.give_back(vector));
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
        pairs: Range<usize>,
        couplings: &Mat<S>,
        scales: &RowScales,
        reach: &dyn Fn(f64) -> f64,
    ) {
        // Residuals are weighted by the diagonal of the mass, which understates them if it is ill-conditioned.
        let vectors = self.basis.columns(0..self.len()).into_iter();
        let condition = vectors
            .map(|x| scales.mass_cancellation(self.space.reduce, x))
            .fold(1.0, f64::max)
            .sqrt();
        let (others, own) = self.pairs.split_at_mut(pairs.start);
        let (values, norms): (Vec<f64>, Vec<f64>) =
            own.iter().map(|pair| (pair.value, condition * pair.error)).unzip();
        for (j, pair) in own.iter_mut().enumerate() {
            let distances = others.iter().filter(|other| !other.is_exact);
            let gap = distances.map(|other| (other.value - pair.value).abs());
            let gap = gap.fold(reach(pair.value), f64::min);
            let within = |i: usize| {
                let size = coupling(couplings, &values, i, j).abs() + norms[i] * norms[j] / gap;
                size.min(size * size / (values[i] - values[j]).abs())
            };
            let scale =
                scales.under(self.space.reduce, self.basis.column(pairs.start + j), pair.value);
            // Without a gap, a value that the search took for a tie may have been missed.
            pair.error = if gap > 0.0 {
                let mixing: f64 = (0..values.len()).filter(|&i| i != j).map(within).sum();
                let rounding =
                    4.0 * f64::EPSILON * (condition * pair.value.abs() + f64::EPSILON * scale);
                norms[j].min(norms[j] * norms[j] / gap + mixing) + rounding
            } else {
                norms[j] + VALUE_ROUNDINGS * f64::EPSILON * pair.scale
            };
            let residual = pair.residual.hypot(pair.value * pair.mass_length);
            if let Some(error) = bound_as_zero(pair.value.abs(), pair.error, 0.0, scale)
                && !self.kind.problem.is_laplacian()
                && residual <= self.test.floor(0.0)
            {
                *pair = Pair { value: 0.0, residual, error, is_exact: true, ..*pair };
            } else if gap > 0.0 {
                (pair.scale, pair.refinement) = (scale, Refinement::Compensated);
            }
        }
        self.mark_components();
    }

    fn remedy(&self, wanted: Selection, scales: &RowScales, reach: &dyn Fn(f64) -> f64) -> Remedy {
        let (test, mut remedy) = (&self.test, Remedy::default());
        let largest = test.norm() / test.mass_norm();
        for index in self.doubtful(wanted) {
            let Pair { value, residual, mass_length, error, .. } = self.pairs[index];
            let scale = scales.under(self.space.reduce, self.basis.column(index), value);
            remedy.is_local |= scale < SMALL_ROWS * largest;
            let may_be_zero = value.abs() <= error && !self.kind.problem.is_laplacian();
            let as_zero = if may_be_zero { f64::EPSILON * scale } else { 0.0 };
            let norm = (residual / mass_length).min(4.0 * f64::EPSILON * scale);
            let gap = (norm * norm / test.allowed_error(value).max(as_zero))
                .max(4.0 * reach(value))
                .max(error);
            if gap < scale.max(largest) {
                remedy.gap = Some(remedy.gap.unwrap_or(0.0).max(value.abs() + 4.0 * gap));
            }
        }
        remedy
    }
}

/// xᵢᴴA xⱼ, from the residual of the smaller value: the other has that value times a rounding of xᵢᴴB xⱼ.
fn coupling<S: Scalar>(couplings: &Mat<S>, values: &[f64], i: usize, j: usize) -> S {
    if values[j].abs() <= values[i].abs() { couplings[(i, j)] } else { couplings[(j, i)].conj() }
}
