//! Golub and Kahan's bidiagonalization, with thick restarts: B V = U M and Bᴴ U = V Mᴴ + β v eᵀ.
//!
//! It never squares, so each singular value is as exact as ε‖B‖ allows. The price is a basis on the
//! long side too.

use eigend_kernels::dense::{self, Mat, Triplets as Svd};
use eigend_kernels::{Buffer, Scalar};
use num_complex::Complex64;

use super::triplets::Triplets;
use super::{QUICK_ORDER, decomposed};
use crate::context::Context;
use crate::evidence::Evidence;
use crate::several::SPARE_PAIRS;
use crate::verdict::Settled;
use crate::wanted::Edge;
use crate::{Completeness, Shortfall, Stage, Which};

/// Fresh starts after a failed check.
const RETRIES: usize = 2;
/// The cost of the projected problem, in flops for each cube of its order.
const TEST_FLOPS: f64 = 100.0;

/// The smallest values converge slowly, and gain from a longer memory.
pub(super) fn basis_size(k: usize, asked: Option<usize>, which: Which) -> usize {
    asked.unwrap_or(2 * k + if which == Which::Smallest { 60 } else { 20 }).max(k + 2)
}

/// Runs from `start`, and then from random vectors, until one meets nothing further.
pub(super) fn search<S: Scalar>(
    context: &mut Context<'_, S>,
    found: &mut Triplets<'_, S>,
    start: Option<Buffer<S>>,
) -> Result<Settled, Shortfall> {
    let (k, mut start, mut retries) = (context.request.k, found.recall(context)?.or(start), 0);
    let settled = |completeness, has_tie| Ok(Settled { completeness, has_tie });
    for _ in 0..2 * k + 8 * SPARE_PAIRS {
        if found.len() == context.dimension() {
            return settled(Completeness::Verified, false);
        }
        let region = found.choose(context).regions.pop().filter(|_| found.len() >= k);
        let edge = region.and_then(|region| region.low.or(region.high));
        if let Some(has_tie) = run(context, found, start.take().filter(|_| edge.is_none()), edge)? {
            return settled(Completeness::Probed, has_tie);
        }
        if !found.is_sound(context) {
            if retries == RETRIES {
                return Err(Shortfall::AboveRoundingFloor);
            }
            (start, retries) = (found.release(), retries + 1);
        }
        found.prune(context, k + SPARE_PAIRS);
    }
    Err(Shortfall::Unsettled)
}

/// Locks what is lacking, or lies beyond `edge`. If nothing does, says whether anything ties with it.
fn run<S: Scalar>(
    context: &mut Context<'_, S>,
    found: &mut Triplets<'_, S>,
    start: Option<Buffer<S>>,
    edge: Option<Edge>,
) -> Result<Option<bool>, Shortfall> {
    let (request, n, locked) = (context.request, context.dimension(), found.len());
    let size = basis_size(request.k, request.basis_size, context.which).min(n - locked);
    let (lacking, sign) = (
        request.k.saturating_sub(locked),
        if context.which == Which::Smallest { -1.0 } else { 1.0 },
    );
    found.reserve((request.k + SPARE_PAIRS + size).min(n) + 1, locked);
    context.allow(2)?;
    let mut relation = Relation::new(context, found, start.as_deref());
    let mut untested_flops = 0.0;
    loop {
        relation.step(context, found);
        let (mut active, mut permission) = (relation.projection.ncols(), context.allow(2));
        untested_flops +=
            context.problem.product_flops() + (8 * (n + found.matrix.long()) * active) as f64;
        let is_due = untested_flops >= TEST_FLOPS * (active as f64).powi(3) && active > lacking;
        if !(is_due || active == size || permission.is_err()) {
            continue;
        }
        untested_flops = 0.0;
        let svd = match decomposed(context, relation.projection.clone()) {
            // A restart has put the best columns first.
            Err(halt) if halt.is_halt() => {
                (active, permission) = (QUICK_ORDER, Err(halt));
                relation.projection.truncate(active, active);
                decomposed(context, relation.projection.clone())
            }
            svd => svd,
        }?;
        context.goal.learn(svd.values[0]);
        let order: Vec<usize> =
            (0..active).map(|j| if sign > 0.0 { j } else { active - 1 - j }).collect();
        let is_beyond = |limit: f64, j: usize| sign * (svd.values[j] - limit) > 0.0;
        let missed = edge.map_or(0, |edge| {
            order.iter().filter(|&&j| is_beyond(edge.inner.unwrap_or(edge.outer), j)).count()
        });
        let wanted = missed.min(request.k).max(lacking).min(active);
        let shown = &order[..wanted.max(1)];
        let residual = |j: usize| relation.beta * svd.left[(active - 1, j)].abs();
        let worst =
            shown.iter().copied().max_by(|&a, &b| residual(a).total_cmp(&residual(b))).unwrap_or(0);
        let stage = if wanted == 0 { Stage::Probe } else { Stage::GolubKahan };
        context.record(svd.values[worst], residual(worst), stage);
        // A vector inherits the errors of those that it is made orthogonal to.
        let has_converged = residual(worst) <= context.goal.rounding(0.0);
        if let Some(Edge { outer, .. }) = edge.filter(|_| wanted == 0 && permission.is_ok()) {
            let squares: Vec<Complex64> =
                svd.values.iter().map(|value| (value * value).into()).collect();
            let has_tie = is_beyond(outer, order[0]);
            let is_ruled_out =
                outer > 0.0 && relation.evidence.excludes(&squares, (outer * outer).into(), n);
            if has_converged || (!has_tie && is_ruled_out) {
                return Ok(Some(has_tie));
            }
        }
        if (has_converged && wanted > 0) || permission.is_err() {
            let count = if permission.is_ok() {
                wanted
            } else {
                context.affordable(lacking.min(active), active, n + found.matrix.long())
            };
            relation.restart(found, &svd, &order, count);
            found.adopt(context, count);
            return permission.map(|()| None);
        }
        if active == size {
            relation.restart(found, &svd, &order, (wanted + (size - wanted) / 2).min(size - 1));
            if context.observer.wants_checkpoint() {
                found.save(context, wanted.min(size - 1));
            }
        }
    }
}

struct Relation<S> {
    locked: usize,
    /// M.
    projection: Mat<S>,
    beta: f64,
    /// About the squares of the singular values.
    evidence: Evidence,
}

impl<S: Scalar> Relation<S> {
    fn new(context: &mut Context<'_, S>, found: &mut Triplets<'_, S>, start: Option<&[S]>) -> Self {
        let locked = found.len();
        found.short.begin(locked, start, &mut || context.next_seed());
        Self { locked, projection: dense::zeros(0, 0), beta: 0.0, evidence: Evidence::default() }
    }

    fn step(&mut self, context: &mut Context<'_, S>, found: &mut Triplets<'_, S>) {
        let (j, column) = (self.projection.ncols(), self.locked + self.projection.ncols());
        found.multiply(context, column..column + 1);
        let terms = found.extend_long(context, column, column.saturating_sub(1));
        let terms = &terms.col_as_slice(0)[self.locked..];
        self.projection.resize_with(j + 1, j + 1, |_, _| S::default());
        self.projection.col_as_slice_mut(j)[..terms.len()].copy_from_slice(terms);
        self.beta = 0.0;
        if column + 1 < context.dimension() {
            context.space.count(1);
            let (u, v) = (found.long.column(column), found.short.column_mut(column + 1));
            found.matrix.backward(context.team, &[u], &mut [v], false);
            match found
                .short
                .orthonormalize(column + 1..column + 2, column)
                .col_as_slice(0)
                .get(column + 1)
            {
                Some(beta) => self.beta = beta.re(),
                None => drop(found.short.begin(column + 1, None, &mut || context.next_seed())),
            }
        }
        self.evidence.extend(self.projection[(j, j)].abs() * self.beta);
    }

    /// Shrinks U and V to the first `count` Ritz vectors in this order.
    fn restart(
        &mut self,
        found: &mut Triplets<'_, S>,
        svd: &Svd<S>,
        order: &[usize],
        count: usize,
    ) {
        let (active, (kept, discarded)) = (order.len(), order.split_at(count));
        for (basis, vectors) in [(&mut found.long, &svd.left), (&mut found.short, &svd.right)] {
            basis.rotate(
                self.locked,
                Mat::from_fn(active, count, |i, j| vectors[(i, kept[j])]).as_ref(),
            );
        }
        found.short.swap(self.locked + count, self.locked + active);
        self.projection = Mat::from_fn(count, count, |i, j| {
            S::real(if i == j { svd.values[kept[j]] } else { 0.0 })
        });
        self.evidence
            .discarded
            .extend(discarded.iter().map(|&j| Complex64::from(svd.values[j].powi(2))));
    }
}
