//! The search for a missed pair: Lanczos from a random vector, beside the pairs that are locked.
//!
//! Its vectors are unit vectors p_j(T) q, so q has at most 1/|p_j(θ)| of an eigenvector at θ. A
//! random vector has so little only by a chance that is known.

use eigend_kernels::{Buffer, Scalar, vector};

use super::filter::Filter;
use super::screen::Screen;
use crate::checkpoint::Route;
use crate::context::Context;
use crate::evidence::log_unlikely;
use crate::several::{Found, Guess, SpectralMap};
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

/// One recurrence. A filter that takes a block has several side by side, which then need fewer steps.
struct Lane<S> {
    seed: u64,
    q: Buffer<S>,
    previous: Buffer<S>,
    t: Tridiagonal,
    /// The ends that it has not settled yet.
    open: Vec<(End, Edge)>,
}

/// The `further` Ritz pairs of this filter have their vectors after the locked ones.
pub(super) fn probe<S: Scalar>(
    context: &mut Context<'_, S>,
    found: &mut Found<'_, S>,
    filter: Filter,
    regions: &[Region],
    further: &[Guess],
) -> Result<Finding, Shortfall> {
    let spectrum = context.problem.spectrum;
    let open: Vec<(End, Edge)> = regions
        .iter()
        .filter_map(|region| match (region.low, region.high) {
            (Some(edge), _) => (edge.outer <= spectrum.highest).then_some((End::Top, edge)),
            (_, edge) => {
                edge.filter(|edge| edge.outer >= spectrum.lowest).map(|e| (End::Bottom, e))
            }
        })
        .collect();
    if open.is_empty() || found.len() == context.dimension() {
        return Ok(Finding::Nothing { has_tie: false });
    }
    let room = (context.dimension() - found.len() - 1).min(further.len());
    if let Some(screen) = Screen::new(filter, &open, &further[..room]) {
        let finding = search(context, found, filter, &open, Some(&screen))?;
        if let Finding::Nothing { .. } = finding {
            return Ok(finding);
        }
    }
    search(context, found, filter, &open, None)
}

fn search<S: Scalar>(
    context: &mut Context<'_, S>,
    found: &mut Found<'_, S>,
    mut filter: Filter,
    open: &[(End, Edge)],
    screen: Option<&Screen>,
) -> Result<Finding, Shortfall> {
    let (team, w) = (context.team, found.len() + screen.map_or(0, |screen| screen.count));
    found.basis.reserve(w + filter.width, w);
    let lane = |_| {
        let seed = context.next_seed();
        start::randomize(team, found.basis.column_mut(w), seed);
        found.basis.orthonormalize(w..w + 1, w);
        let (q, mut previous) =
            (context.space.copy_of(found.basis.column(w)), context.space.take());
        previous.fill(S::default());
        Lane { seed, q, previous, t: Tridiagonal::default(), open: open.to_vec() }
    };
    let mut lanes: Vec<Lane<S>> = (0..filter.width).map(lane).collect();
    let (mut next_test, mut has_tie) = (0, false);
    while !lanes.is_empty() {
        context.allow(lanes.len() * filter.degree)?;
        if context.observer.wants_checkpoint() {
            found.save(context, Route::Filter, &[]);
        }
        let (basis, columns) = (&mut found.basis, w..w + lanes.len());
        let inputs: Vec<&[S]> = lanes.iter().map(|lane| &lane.q[..]).collect();
        filter.apply(context, &inputs, &mut basis.columns_mut(columns.clone()));
        let recur = |(Lane { q, previous, t, .. }, y): (&Lane<S>, &mut [S])| {
            let alpha = vector::dot(team, q, y);
            vector::accumulate(team, y, &[(-alpha, q), (-t.last_beta(), previous)]);
            alpha
        };
        let alphas: Vec<f64> =
            lanes.iter().zip(basis.columns_mut(columns.clone())).map(recur).collect();
        basis.project(columns.clone(), 0..w);
        let steps = lanes[0].t.len() + 1;
        for ((lane, alpha), column) in lanes.iter_mut().zip(alphas).zip(columns) {
            let Lane { seed, q, previous, t, open } = lane;
            t.push(alpha, basis.norm(column));
            // What the locked vectors leave behind is a rounding of the whole operator.
            let noise = f64::EPSILON
                * t.norm_bound().max(if filter.is_plain() { context.goal.norm() } else { 1.0 });
            if steps >= next_test || t.last_beta() <= 1e6 * noise {
                for (end, edge) in std::mem::take(open) {
                    match judge(context, filter, (t, noise), (end, edge), screen) {
                        None => open.push((end, edge)),
                        Some(Finding::Nothing { has_tie: here }) => has_tie |= here,
                        Some(missed) => {
                            start::randomize(team, q, *seed);
                            found.starts = vec![std::mem::take(q)];
                            return Ok(missed);
                        }
                    }
                }
            }
            vector::assign(team, previous, t.last_beta().recip(), basis.column(column));
            std::mem::swap(q, previous);
        }
        if steps >= next_test {
            next_test = steps + 1 + steps / 32;
        }
        for Lane { q, previous, .. } in lanes.extract_if(.., |lane| lane.open.is_empty()) {
            [q, previous].into_iter().for_each(|vector| context.space.give_back(vector));
        }
    }
    Ok(Finding::Nothing { has_tie })
}

/// `None` while it is too early to say. Behind a screen, a miss means only that the screen fails.
fn judge<S: Scalar>(
    context: &mut Context<'_, S>,
    filter: Filter,
    (t, noise): (&Tridiagonal, f64),
    (end, edge): (End, Edge),
    screen: Option<&Screen>,
) -> Option<Finding> {
    let ritz = t.ritz(end);
    let (value, residual) = (filter.value(ritz.value), filter.residual(ritz.value, ritz.residual));
    context.record(value, residual, Stage::Probe);
    let (beyond, bar) = (|limit: f64| end.sign() * (value - limit), filter.theta(edge.outer));
    let is_in_vain = screen.is_some_and(|screen| screen.is_in_vain(end, bar, ritz.value));
    if is_in_vain || beyond(edge.inner.unwrap_or(edge.outer)) > 0.0 {
        return Some(Finding::Missed(end));
    }
    let (bar, has_tie) =
        (screen.map_or(bar, |screen| screen.bar(end, bar)), beyond(edge.outer) >= 0.0);
    if !has_tie
        && t.log_component_beyond(end, bar) <= log_unlikely(context.dimension(), filter.width)
    {
        return Some(Finding::Nothing { has_tie: false });
    }
    // An eigenvalue further out would show in the residual, in proportion to its distance.
    let aim = context.goal.target(value).min(PRECISION * context.goal.norm()) / 10.0;
    let has_converged = residual <= aim || ritz.residual <= 16.0 * noise;
    has_converged.then_some(Finding::Nothing { has_tie })
}
