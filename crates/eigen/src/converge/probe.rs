//! The search for a missed pair: Lanczos from a random vector, beside the pairs that are locked.
//!
//! Its vectors are unit vectors p_j(T) q, so q has at most 1/|p_j(θ)| of an eigenvector at θ. A
//! random vector has so little only with a probability that is known.

use eigend_kernels::{Buffer, Scalar};

use crate::converge::deflation::DeflationSpace;
use crate::converge::hermitian::LockedEigenpairs;
use crate::converge::miss_probability::log_unlikely;
use crate::converge::pair::RitzEstimate;
use crate::interface::monitor::Stage;
use crate::interface::stop::StopReason;
use crate::operator::Operator;
use crate::problem::selection::{Edge, Region};
use crate::projected::tridiagonal::{End, Tridiagonal};
use crate::supervisor::checkpoint::CheckpointKind;
use crate::transform::chebyshev::ChebyshevFilter;
use crate::tuning::TIE;

pub(crate) enum ProbeResult {
    Nothing {
        has_tie: bool,
    },
    /// A wanted eigenvalue at this end, which a run from the pairs' next start will find.
    Missed(End),
}

/// One recurrence. A filter that takes a block has several side by side, which then need fewer steps.
struct Recurrence<S> {
    seed: u64,
    q: Buffer<S>,
    previous: Buffer<S>,
    t: Tridiagonal,
    /// The ends that it has not settled yet.
    open: Vec<(End, Edge)>,
}

/// The `further` Ritz pairs of this filter have their vectors after the locked ones.
pub(crate) fn probe_beside<S: Scalar>(
    locked: &mut LockedEigenpairs<'_, S>,
    filter: &ChebyshevFilter<'_, S>,
    regions: &[Region],
    further: &[RitzEstimate],
) -> Result<ProbeResult, StopReason> {
    let spectrum = locked.kind.problem.spectrum;
    let open: Vec<(End, Edge)> = regions
        .iter()
        .filter_map(|region| match (region.low, region.high) {
            (Some(edge), _) => (edge.outer <= spectrum.highest).then_some((End::Top, edge)),
            (_, edge) => {
                edge.filter(|edge| edge.outer >= spectrum.lowest).map(|e| (End::Bottom, e))
            }
        })
        .collect();
    if open.is_empty() || locked.len() == locked.space.dimension() {
        return Ok(ProbeResult::Nothing { has_tie: false });
    }
    let room = (locked.space.dimension() - locked.len() - 1).min(further.len());
    if let Some(deflation) = DeflationSpace::new(filter, &open, &further[..room]) {
        let finding = search(locked, filter, &open, Some(&deflation))?;
        if let ProbeResult::Nothing { .. } = finding {
            return Ok(finding);
        }
    }
    search(locked, filter, &open, None)
}

fn search<S: Scalar>(
    locked: &mut LockedEigenpairs<'_, S>,
    filter: &ChebyshevFilter<'_, S>,
    open: &[(End, Edge)],
    deflation: Option<&DeflationSpace>,
) -> Result<ProbeResult, StopReason> {
    let w = locked.len() + deflation.map_or(0, |deflation| deflation.count);
    locked.basis.reserve(w + filter.width(), w);
    let recurrence = |_| {
        let seed = locked.basis.randomize(w);
        locked.basis.orthonormalize(w..w + 1, w);
        let (q, mut previous) = (locked.space.copy_of(locked.basis.column(w)), locked.space.take());
        previous.fill(S::default());
        Recurrence { seed, q, previous, t: Tridiagonal::default(), open: open.to_vec() }
    };
    let mut recurrences: Vec<Recurrence<S>> = (0..filter.width()).map(recurrence).collect();
    let (mut next_test, mut has_tie) = (0, false);
    while !recurrences.is_empty() {
        locked.supervisor.allow(recurrences.len() * filter.products() as usize)?;
        if locked.supervisor.wants_checkpoint() {
            locked.save(CheckpointKind::Filtered, Vec::new());
        }
        let (space, columns) = (locked.space.clone(), w..w + recurrences.len());
        let inputs: Vec<&[S]> = recurrences.iter().map(|recurrence| &recurrence.q[..]).collect();
        space.apply_block(filter, &inputs, &mut locked.basis.columns_mut(columns.clone()));
        let recur = |(Recurrence { q, previous, t, .. }, y): (&Recurrence<S>, &mut [S])| {
            let alpha = space.dot(q, y);
            space.accumulate(y, &[(-alpha, q), (-t.last_beta(), previous)]);
            alpha
        };
        let alphas: Vec<f64> =
            recurrences.iter().zip(locked.basis.columns_mut(columns.clone())).map(recur).collect();
        locked.basis.project(columns.clone(), 0..w);
        let steps = recurrences[0].t.len() + 1;
        for ((recurrence, alpha), column) in recurrences.iter_mut().zip(alphas).zip(columns) {
            let Recurrence { seed, q, previous, t, open } = recurrence;
            t.push(alpha, locked.basis.norm(column));
            // What the locked vectors leave behind is a rounding of the whole operator.
            let noise = f64::EPSILON
                * t.norm_bound().max(if filter.is_plain() { locked.test.norm() } else { 1.0 });
            if steps >= next_test || t.last_beta() <= 1e6 * noise {
                for (end, edge) in std::mem::take(open) {
                    match judge(locked, filter, (t, noise), (end, edge), deflation) {
                        None => open.push((end, edge)),
                        Some(ProbeResult::Nothing { has_tie: here }) => has_tie |= here,
                        Some(missed) => {
                            space.randomize(q, *seed);
                            locked.starts = vec![std::mem::take(q)];
                            return Ok(missed);
                        }
                    }
                }
            }
            space.reduce.set(previous, t.last_beta().recip(), locked.basis.column(column));
            std::mem::swap(q, previous);
        }
        if steps >= next_test {
            next_test = steps + 1 + steps / 32;
        }
        for Recurrence { q, previous, .. } in
            recurrences.extract_if(.., |recurrence| recurrence.open.is_empty())
        {
            [q, previous].into_iter().for_each(|vector| locked.space.give_back(vector));
        }
    }
    Ok(ProbeResult::Nothing { has_tie })
}

/// `None` while it is too early to say. With deflation, a miss means only that the deflation fails.
fn judge<S: Scalar>(
    locked: &LockedEigenpairs<'_, S>,
    filter: &ChebyshevFilter<'_, S>,
    (t, noise): (&Tridiagonal, f64),
    (end, edge): (End, Edge),
    deflation: Option<&DeflationSpace>,
) -> Option<ProbeResult> {
    let ritz = t.ritz(end);
    let (value, residual) =
        (filter.value(ritz.value), filter.residual_bound(ritz.value, ritz.residual));
    locked.supervisor.record(value, residual, Stage::Probe);
    let (beyond, threshold) = (|limit: f64| end.sign() * (value - limit), filter.theta(edge.outer));
    let is_in_vain =
        deflation.is_some_and(|deflation| deflation.is_in_vain(end, threshold, ritz.value));
    if is_in_vain || beyond(edge.inner.unwrap_or(edge.outer)) > 0.0 {
        return Some(ProbeResult::Missed(end));
    }
    let (threshold, has_tie) = (
        deflation.map_or(threshold, |deflation| deflation.threshold(end, threshold)),
        beyond(edge.outer) >= 0.0,
    );
    if !has_tie
        && t.log_component_beyond(end, threshold)
            <= log_unlikely(locked.space.dimension(), filter.width())
    {
        return Some(ProbeResult::Nothing { has_tie: false });
    }
    // An eigenvalue further out would show in the residual, in proportion to its distance.
    let aim = locked.test.target(value).min(TIE * locked.test.norm()) / 10.0;
    // Where all the rest ties, noise keeps the residual from falling any further.
    let aim = if has_tie { aim.max(locked.test.least_residual()) } else { aim };
    let has_converged = residual <= aim || ritz.residual <= 16.0 * noise;
    has_converged.then_some(ProbeResult::Nothing { has_tie })
}
