//! The search for a missed pair: Lanczos from a random vector, beside the pairs that are locked.
//!
//! Its vectors are unit vectors p_j(T) q, so q has at most 1/|p_j(θ)| of an eigenvector at θ. A
//! random vector has so little only by a chance that is known.

use eigend_kernels::{Scalar, vector};

use super::filter::Filter;
use crate::checkpoint::Route;
use crate::context::Context;
use crate::evidence::log_unlikely;
use crate::several::Found;
use crate::tridiagonal::{End, Tridiagonal};
use crate::wanted::{Edge, Region};
use crate::{Shortfall, Stage, start};

/// The next eigenvalue is followed to this share of ‖A‖ at least, if it is too near to rule out.
const PRECISION: f64 = 1e-10;

pub(super) enum Finding {
    Nothing {
        has_tie: bool,
    },
    /// A wanted eigenvalue at this end, which a run from the pairs' next start will find.
    Missed(End),
}

pub(super) fn probe<S: Scalar>(
    context: &mut Context<'_, S>,
    found: &mut Found<'_, S>,
    filter: Filter,
    regions: &[Region],
) -> Result<Finding, Shortfall> {
    let (spectrum, locked, team) = (context.problem.spectrum, found.len(), context.team);
    let mut open: Vec<(End, Edge)> = regions
        .iter()
        .filter_map(|region| match (region.low, region.high) {
            (Some(edge), _) => (edge.outer <= spectrum.highest).then_some((End::Top, edge)),
            (_, edge) => {
                edge.filter(|edge| edge.outer >= spectrum.lowest).map(|e| (End::Bottom, e))
            }
        })
        .collect();
    if locked == context.dimension() {
        open.clear();
    }
    let (seed, mut t, mut has_tie) = (context.next_seed(), Tridiagonal::default(), false);
    let (basis, w) = (&mut found.basis, locked);
    basis.reserve(locked + 1, locked);
    start::randomize(team, basis.column_mut(w), seed);
    basis.orthonormalize(w..w + 1, 0);
    let (mut q, mut previous) = (context.space.copy_of(basis.column(w)), context.space.take());
    previous.fill(S::default());
    let (mut next_test, mut missed) = (0, None);
    while !open.is_empty() && missed.is_none() {
        context.allow(filter.degree)?;
        if context.observer.wants_checkpoint() {
            found.save(context, Route::Filter, &[]);
        }
        let basis = &mut found.basis;
        filter.lift(context, &q, basis.column_mut(w));
        let alpha = vector::dot(team, &q, basis.column(w));
        vector::accumulate(team, basis.column_mut(w), &[(-alpha, &q), (-t.last_beta(), &previous)]);
        basis.project(w..w + 1, 0..locked);
        t.push(alpha, basis.norm(w));
        // What the locked vectors leave behind is a rounding of the whole operator.
        let noise = f64::EPSILON
            * t.norm_bound().max(if filter.is_plain() { context.goal.norm() } else { 1.0 });
        if t.len() >= next_test || t.last_beta() <= 1e6 * noise {
            next_test = t.len() + 1 + t.len() / 32;
            open.retain(|&(end, edge)| {
                match judge(context, filter, &t, noise, end, edge) {
                    None => return true,
                    Some(Finding::Nothing { has_tie: here }) => has_tie |= here,
                    Some(Finding::Missed(end)) => missed = Some(end),
                }
                false
            });
        }
        vector::assign(team, &mut previous, t.last_beta().recip(), basis.column(w));
        std::mem::swap(&mut q, &mut previous);
    }
    context.space.give_back(previous);
    let Some(end) = missed else {
        context.space.give_back(q);
        return Ok(Finding::Nothing { has_tie });
    };
    start::randomize(team, &mut q, seed);
    found.starts = vec![q];
    Ok(Finding::Missed(end))
}

/// `None` while it is too early to say.
fn judge<S: Scalar>(
    context: &mut Context<'_, S>,
    filter: Filter,
    t: &Tridiagonal,
    noise: f64,
    end: End,
    edge: Edge,
) -> Option<Finding> {
    let ritz = t.ritz(end);
    let (value, residual) = (filter.value(ritz.value), filter.residual(ritz.value, ritz.residual));
    context.record(value, residual, Stage::Probe);
    let beyond = |limit: f64| end.sign() * (value - limit);
    if beyond(edge.inner.unwrap_or(edge.outer)) > 0.0 {
        return Some(Finding::Missed(end));
    }
    let log_unlikely = log_unlikely(context.dimension());
    let has_tie = beyond(edge.outer) >= 0.0;
    if !has_tie && t.log_component_beyond(end, filter.theta(edge.outer)) <= log_unlikely {
        return Some(Finding::Nothing { has_tie: false });
    }
    // An eigenvalue further out would show in the residual, in proportion to its distance.
    let aim = context.goal.target(value).min(PRECISION * context.goal.norm()) / 10.0;
    let has_converged = residual <= aim || ritz.residual <= 16.0 * noise;
    has_converged.then_some(Finding::Nothing { has_tie })
}
