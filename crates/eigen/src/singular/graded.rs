//! Singular values that the rounding errors of much larger ones would drown.
//!
//! With the large triplets known, the small values are those of B on the rest of the space, to
//! within the square of the large ones' residuals over their values.

use eigend_kernels::dense::{self, Mat, Triplets as Svd};
use eigend_kernels::{Scalar, vector};

use super::triplets::Triplets;
use super::{decomposed_as, plan};
use crate::accuracy::{VALUE_ROUNDINGS, bound_as_zero};
use crate::context::Context;
use crate::several::Pair;
use crate::verdict::Settled;
use crate::{Completeness, Problem, Request, Shortfall, Spectrum, Start};

/// One dense decomposition settles the values down to this share of its largest.
const LEVEL: f64 = 1e-5;
const LEVELS: usize = 5;
/// The roundings of its largest value that a dense decomposition may leave in any other.
const DENSE_ROUNDINGS: f64 = 8.0;
/// Deflating pays if it leaves at most this share of the norm.
const LEAST_GAIN: f64 = 1e-3;

impl<S: Scalar> Triplets<'_, S> {
    /// A variance has twice the relative error of its singular value.
    fn is_accurate(&self, context: &Context<'_, S>, index: usize) -> bool {
        let pair = self.pairs[index];
        Pair { error: 2.1 * pair.error, ..pair }.is_accurate(&context.goal)
    }

    /// Gives the wanted values that are zero as that. Says whether all are then accurate.
    pub fn settle_zeros(&mut self, context: &Context<'_, S>) -> bool {
        let mut doubtful = self.choose(context).chosen;
        doubtful.retain(|&index| !self.is_accurate(context, index));
        let least = if doubtful.is_empty() { [0.0; 2] } else { self.matrix.shortest_lines() };
        doubtful.retain(|&index| {
            let terms = self.matrix.terms(self.long.column(index), self.short.column(index), least);
            let pair = &mut self.pairs[index];
            let residual = pair.residual.hypot(2f64.sqrt() * pair.value);
            let error = bound_as_zero(pair.value, pair.error, pair.error, terms);
            let error = error.filter(|_| residual <= context.goal.floor(0.0));
            error.inspect(|&error| {
                *pair = Pair { value: 0.0, residual, error, is_exact: true, ..*pair }
            });
            error.is_none()
        });
        doubtful.is_empty()
    }

    pub fn add_rounding_errors(&mut self) {
        for pair in &mut self.pairs {
            pair.error += VALUE_ROUNDINGS * f64::EPSILON * pair.terms;
        }
    }

    /// Takes the last pairs' values and errors from a computation that is finer than their check.
    fn overrule(&mut self, finer: &[(f64, f64)]) {
        let first = self.len().saturating_sub(finer.len());
        for (pair, &(value, error)) in self.pairs[first..].iter_mut().zip(finer) {
            *pair = Pair { value, error, terms: value, ..*pair };
        }
    }
}

/// For the largest values beside a few huge rows or columns, by products. `None` if what is large
/// is not confined to a few, so that the products' rounding errors would stay as they are.
pub(super) fn by_deflation<S: Scalar>(
    context: &mut Context<'_, S>,
    found: &mut Triplets<'_, S>,
) -> Option<Result<Settled, Shortfall>> {
    let count = (0..found.len()).filter(|&j| found.is_accurate(context, j)).count();
    let mut order: Vec<usize> = (0..found.len()).collect();
    order.sort_by(|&a, &b| found.pairs[b].value.total_cmp(&found.pairs[a].value));
    let large = &order[..count.min(context.request.k - 1)];
    let sides = [&found.long, &found.short]
        .map(|side| large.iter().map(|&j| side.column(j)).collect::<Vec<_>>().concat());
    let norm = found.matrix.norm_beside(&sides);
    (norm > 0.0 && norm <= LEAST_GAIN * found.pairs[*large.last()?].value).then_some(())?;

    let inherited: f64 =
        large.iter().map(|&j| found.pairs[j].error.powi(2) / found.pairs[j].value).sum();
    let (matrix, locked) = (found.matrix, large.len());
    let spectrum = Spectrum { norm_at_least: norm, ..Spectrum::UNKNOWN };
    let (k, start) = (context.request.k - locked, Start::Random);
    let request = Request { k, start, ..context.request.without_start() };
    matrix.deflate(Some(sides));
    let problem = Problem { spectrum, ..*context.problem };
    found.keep(large);
    let mut rest = Triplets::new(context.team, matrix);
    let (ending, finer) = context.aside(&problem, &request, |context| {
        context.which = crate::Which::Largest;
        let ending = plan(context, &mut rest).ending;
        rest.add_rounding_errors();
        let choice = rest.choose(context);
        found.reserve(locked + k, locked);
        for (column, &index) in (locked..).zip(&choice.chosen) {
            found.long.begin(column, Some(rest.long.column(index)), &mut || context.next_seed());
            found.short.begin(column, Some(rest.short.column(index)), &mut || context.next_seed());
        }
        let finer =
            choice.chosen.iter().map(|&j| (rest.pairs[j].value, rest.pairs[j].error + inherited));
        let has_tie = |settled: Settled| settled.has_tie || choice.is_split;
        (
            ending.map(|settled| Settled { has_tie: has_tie(settled), ..settled }),
            Vec::from_iter(finer),
        )
    });
    matrix.deflate(None);
    found.adopt(context, finer.len());
    found.overrule(&finer);
    Some(ending)
}

/// For any values, by dense decompositions of B times ever fewer of its right vectors. Those products
/// are compensated, so each level has only its own rounding errors.
pub(super) fn by_levels<S: Scalar>(
    context: &mut Context<'_, S>,
    found: &mut Triplets<'_, S>,
) -> Result<Settled, Shortfall> {
    let (n, k) = (context.dimension(), context.request.k);
    let mut svd = decomposed_as(context, found.matrix.to_dense(context.team), true)?;
    let mut errors = vec![DENSE_ROUNDINGS * f64::EPSILON * svd.values[0]; n];
    let wanted = if context.which == crate::Which::Smallest { n - k..n } else { 0..k };
    let (mut first, mut inherited) = (0, 0.0);
    for _ in 1..LEVELS {
        first += svd.values[first..].partition_point(|&value| value >= LEVEL * svd.values[first]);
        let is_accurate = |j: usize| 4.0 * errors[j] <= context.goal.allowed_error(svd.values[j]);
        if first >= wanted.end
            || wanted.clone().all(is_accurate)
            || errors[first] <= 2.0 * inherited
        {
            break;
        }
        context.allow(n - first)?;
        let (error, norm) = descend(context, found, &mut svd, first)?;
        inherited += error;
        errors[first..].fill(inherited + DENSE_ROUNDINGS * f64::EPSILON * norm);
    }
    found.pairs.clear();
    found.reserve(k, 0);
    for (column, index) in wanted.clone().enumerate() {
        found.long.column_mut(column).copy_from_slice(svd.left.col_as_slice(index));
        found.short.column_mut(column).copy_from_slice(svd.right.col_as_slice(index));
    }
    found.adopt(context, k);
    found.overrule(&Vec::from_iter(wanted.clone().map(|j| (svd.values[j], errors[j]))));
    let cut = if wanted.start > 0 { wanted.start } else { wanted.end };
    let has_tie = cut < n && svd.values[cut - 1] - svd.values[cut] <= errors[cut - 1] + errors[cut];
    Ok(Settled { completeness: Completeness::Verified, has_tie })
}

/// Computes the triplets from `first` on anew. Gives the error that the earlier ones leave in them,
/// and the norm that their own rounding errors go by.
fn descend<S: Scalar>(
    context: &mut Context<'_, S>,
    found: &Triplets<'_, S>,
    svd: &mut Svd<S>,
    first: usize,
) -> Result<(f64, f64), Shortfall> {
    let ((long, n), team) = (svd.left.shape(), context.team);
    let (mut whole, count) = (dense::zeros::<S>(long, n), n - first);
    context.space.count(count as u64);
    let right: Vec<&[S]> = (first..n).map(|j| svd.right.col_as_slice(j)).collect();
    for (j, image) in (first..).zip(found.matrix.accurate_products(team, &right)) {
        whole.col_as_slice_mut(j).copy_from_slice(&image);
    }
    let (large, mut error) = (svd.left.get(.., ..first), 0.0);
    for _ in 0..2 {
        let mut along = dense::zeros(first, count);
        S::adjoint_product(along.as_mut(), large, whole.get(.., first..));
        S::subtract_product(whole.get_mut(.., first..), large, along.as_ref());
        let most = |l: usize| along.row(l).iter().map(|part| part.norm_sqr()).fold(0.0, f64::max);
        error += (0..first).map(|l| most(l) / svd.values[l]).sum::<f64>();
    }
    // The large left vectors stand beside the images, so that even a zero's is orthogonal to them.
    let squares =
        (first..n).map(|j| vector::dot(team, whole.col_as_slice(j), whole.col_as_slice(j)));
    let norm = 2.0 * squares.sum::<f64>().sqrt().max(1e-150);
    for j in 0..first {
        let columns = whole.col_as_slice_mut(j).iter_mut().zip(svd.left.col_as_slice(j));
        columns.for_each(|(entry, &u)| *entry = u * norm);
    }
    let mut small = decomposed_as(context, whole, true)?;
    // The decomposition is less exact among so many equal values, and Bᴴu would show it.
    let mut along = dense::zeros(first, count);
    S::adjoint_product(along.as_mut(), large, small.left.get(.., first..));
    S::subtract_product(small.left.get_mut(.., first..), large, along.as_ref());
    let mut right: Mat<S> = dense::zeros(n, count);
    S::product(right.as_mut(), svd.right.get(.., first..), small.right.get(first.., first..));
    for j in first..n {
        svd.values[j] = small.values[j];
        svd.left.col_as_slice_mut(j).copy_from_slice(small.left.col_as_slice(j));
        svd.right.col_as_slice_mut(j).copy_from_slice(right.col_as_slice(j - first));
    }
    Ok((error, norm))
}
