//! One run of Krylov–Schur: from a start, until what is wanted has converged or is ruled out.

use eigend_kernels::{Buffer, Scalar};
use num_complex::Complex64;

use super::arnoldi::{Arnoldi, Ritz};
use super::locked::width;
use super::map::Map;
use super::{SPARE_VALUES, Search};
use crate::context::Context;
use crate::{Shortfall, Stage};

/// The cost of a sorted Schur form, in a product's flops for each cube of its order.
pub(super) const TEST_FLOPS: f64 = 60.0;
/// The steps after which the map is reconsidered.
pub(super) const SKETCH_STEPS: usize = 16;
/// After so many restarts the basis doubles, up to this many times.
const RESTARTS_TO_GROW: usize = 20;
const DOUBLINGS: usize = 3;
/// A lone pair's own run must rule out every eigenvalue that is better by this share.
const LONE_MARGIN: f64 = 1e-3;
/// The latest discarded values beside which the polynomial is looked at.
const WATCHED_ROOTS: usize = 100;

/// The ranks between which a Ritz value ties with the last wanted eigenvalue.
#[derive(Clone, Copy)]
pub(super) struct Bars {
    pub outer: f64,
    pub inner: f64,
}

pub(super) enum Finding {
    /// The next columns of the basis span an invariant subspace.
    Subspace { count: usize, is_last: bool, is_only_tied: bool },
    /// Nothing beside the locked values is wanted or tied.
    Nothing,
    /// The map has changed, and the next run starts afresh.
    BetterMap,
}

/// The Schur vectors at a test.
struct Standing {
    /// How many of the first are wanted; for a probe, those beyond its bar.
    wanted: usize,
    /// How many times further the worst of them, or else the first, is from its aim than it may be.
    excess: f64,
}

impl<S: Scalar> Search<'_, '_, S> {
    /// A probe has `bars`. If a limit ends the run, the best Schur vectors make up the number.
    pub(super) fn run(
        &mut self,
        context: &mut Context<'_, S>,
        start: Option<Buffer<S>>,
        bars: Option<Bars>,
    ) -> Result<Finding, Shortfall> {
        let (locked, n) = (self.locked.len(), context.dimension());
        let lacking = context.request.k.saturating_sub(locked);
        self.make_room(context, locked)?;
        context.allow(self.map.products())?;
        let mut arnoldi = Arnoldi::new(context, &mut self.locked.basis, locked, start.as_deref());
        if bars.is_some() && self.samples_conditions {
            arnoldi.samples = self.locked.samples(context.team, &self.map);
        }
        let (mut steps, mut restarts, mut untested_flops, mut deadline) = (0, 0, 0.0, usize::MAX);
        loop {
            arnoldi.step(context, &mut self.locked.basis, &mut self.map);
            let sweep = (8 * n * (locked + arnoldi.active)) as f64;
            let flops = self.map.flops(context) + (S::PARTS * S::PARTS) as f64 * sweep;
            (untested_flops, self.allowance) = (untested_flops + flops, self.allowance - flops);
            (steps, self.steps) = (steps + 1, self.steps + 1);
            let (mut permission, is_whole) =
                (context.allow(self.map.products()), arnoldi.is_whole(context));
            let (is_full, must_end) =
                (arnoldi.active >= self.size, permission.is_err() || is_whole);
            let is_due = untested_flops >= TEST_FLOPS * (arnoldi.active as f64).powi(3)
                && arnoldi.active > lacking;
            let is_sketched =
                restarts == 0 && steps == SKETCH_STEPS.max(lacking + 2).min(self.size);
            if !(must_end || is_full || is_due || is_sketched) {
                continue;
            }
            untested_flops = 0.0;
            self.allowance -= TEST_FLOPS * (S::PARTS * S::PARTS * arnoldi.active.pow(3)) as f64;
            let rank = |theta| self.map.rank(self.target, theta);
            let ritz = match arnoldi.ritz(context, &rank) {
                Err(halt) if halt.is_halt() => {
                    permission = Err(halt);
                    arnoldi.truncate();
                    arnoldi.ritz(context, &rank)
                }
                ritz => ritz,
            }?;
            let Standing { wanted, excess } = self.judge(context, &ritz, lacking, bars);
            if let Err(shortfall) = permission {
                let count = context.affordable(lacking.min(arnoldi.active), arnoldi.active, n);
                if count > 0 {
                    let count = ritz.schur.whole(count);
                    arnoldi.restart(&mut self.locked.basis, &ritz, count);
                    self.locked.adopt(context, self.target, count)?;
                }
                return Err(shortfall);
            }
            let has_converged = excess <= 1.0 || is_whole;
            if self.allowance < 0.0 && !has_converged {
                return Err(Shortfall::Outpaced);
            }
            if let Some(Bars { outer, .. }) = bars.filter(|_| wanted == 0) {
                // Where the next eigenvalue is too near for the bound, its convergence must do.
                deadline = if has_converged { deadline.min(2 * steps) } else { usize::MAX };
                if is_whole || steps >= deadline || self.rules_out(&arnoldi, &ritz, outer, n) {
                    self.neighbours.extend(&ritz.thetas);
                    self.conditions =
                        arnoldi.samples.iter().map_while(|sample| sample.condition(n)).collect();
                    return Ok(Finding::Nothing);
                }
            }
            if (is_sketched || has_converged || is_full)
                && self.reconsider(context, &arnoldi, &ritz, [wanted, restarts], excess)?
            {
                return Ok(Finding::BetterMap);
            }
            if has_converged && wanted > 0 {
                let best = self.map.rank(self.target, ritz.thetas[0]);
                let is_only_tied = bars.is_some_and(|bars| best <= bars.inner);
                let is_last = lacking == 1 && locked == 0 && self.is_alone(&arnoldi, &ritz, n);
                self.neighbours = ritz.thetas[wanted..].to_vec();
                arnoldi.restart(&mut self.locked.basis, &ritz, wanted);
                return Ok(Finding::Subspace { count: wanted, is_last, is_only_tied });
            }
            if is_full {
                let kept = (wanted + (self.size - wanted) / 2).min(self.size - 2);
                arnoldi.restart(&mut self.locked.basis, &ritz, ritz.schur.whole(kept));
                if context.observer.wants_checkpoint() {
                    self.locked.save(context, wanted.min(kept));
                }
                restarts += 1;
                if restarts % RESTARTS_TO_GROW == 0 {
                    self.grow(context, locked + arnoldi.active + 1);
                }
            }
        }
    }

    fn judge(
        &self,
        context: &mut Context<'_, S>,
        ritz: &Ritz<S>,
        lacking: usize,
        bars: Option<Bars>,
    ) -> Standing {
        let (Ritz { schur, thetas, tails }, map, goal) = (ritz, &self.map, &context.goal);
        let value = |j: usize| map.eigenvalue(thetas[j]);
        let bar = bars.map(|bars| bars.outer).unwrap_or_else(|| {
            // Those that may yet tie with the last are awaited too.
            let last = lacking.min(thetas.len()) - 1;
            let doubt = 16.0 * width(context, value(last).norm());
            let per_rank = if let Map::Momentum(_) = map {
                map.magnification(thetas[last], 0.0) / 64.0
            } else {
                1.0
            };
            map.rank(self.target, thetas[last]) - doubt / per_rank
        });
        let beyond =
            thetas.iter().take_while(|&&theta| map.rank(self.target, theta) >= bar).count();
        let most = (context.request.k + SPARE_VALUES).min(self.size.saturating_sub(3));
        let wanted = schur.whole(beyond.min(most).max(lacking).min(thetas.len()));

        // Each eigenvector is made of several Schur vectors, so all are held to the strictest aim.
        let shown = wanted.max(schur.whole(1));
        let sizes =
            (0..shown).map(value).chain(self.locked.values.iter().copied().take(context.request.k));
        let least = sizes.map(|value| value.norm()).fold(f64::MAX, f64::min);
        let aim = self.caution
            * (goal.target(least) / 2.0 / (shown as f64).sqrt()).max(goal.rounding(least));
        let error = |j: usize| tails[j].abs() * map.magnification(thetas[j], goal.norm());
        let worst = (0..shown).max_by(|&a, &b| error(a).total_cmp(&error(b))).unwrap_or(0);
        let noise = f64::EPSILON * self.caution / 4.0;
        let excess = (0..shown)
            .map(|j| (error(j) / aim).min(tails[j].abs() / (noise * thetas[j].norm())))
            .fold(0.0, f64::max);
        let (shown_value, shown_error) = (value(worst).re, error(worst));
        let stage = if bars.is_some() && wanted == 0 { Stage::Probe } else { map.stage() };
        context.record(shown_value, shown_error, stage);
        Standing { wanted, excess }
    }

    /// Whether the run makes an eigenvalue of a rank beyond `bar` unlikely. With no root beyond it,
    /// the polynomial is least on that boundary, and near a root.
    fn rules_out(&self, arnoldi: &Arnoldi<S>, ritz: &Ritz<S>, bar: f64, n: usize) -> bool {
        let (evidence, map, target) = (&arnoldi.evidence, &self.map, self.target);
        let excludes =
            |near: Complex64| evidence.excludes(&ritz.thetas, map.onto(target, bar, near), n);
        let mut watched =
            ritz.thetas.iter().chain(evidence.discarded.iter().rev().take(WATCHED_ROOTS));
        watched.all(|&root| excludes(root) && (root.im == 0.0 || excludes(root.re.into())))
            && ritz
                .thetas
                .iter()
                .chain(&evidence.discarded)
                .all(|&root| map.rank(target, root) < bar)
    }

    /// One pair needs no probe for its copies, so a run from a random vector may be its own.
    fn is_alone(&self, arnoldi: &Arnoldi<S>, ritz: &Ritz<S>, n: usize) -> bool {
        let best = self.map.rank(self.target, ritz.thetas[0]);
        let is_exact = |momentum: &super::momentum::Momentum| {
            let merit = self.target.merit(momentum.value(best).into());
            momentum.least_lift(self.target, merit) >= best * (1.0 - LONE_MARGIN)
        };
        let is_in_order = match &self.map {
            Map::Momentum(momentum) => ritz.thetas[0].im == 0.0 && is_exact(momentum),
            _ => true,
        };
        is_in_order && self.rules_out(arnoldi, ritz, best + LONE_MARGIN * best.abs(), n)
    }

    /// A slow run may be one that discards what it needs.
    fn grow(&mut self, context: &mut Context<'_, S>, kept: usize) {
        let (size, may_grow) = (self.size, context.request.basis_size.is_none());
        if may_grow && size < super::basis_size(context.request.k, None) << DOUBLINGS {
            self.size = 2 * size;
            if self.make_room(context, kept).is_err() {
                self.size = size;
            }
        }
    }
}
