//! One run of thick-restart Lanczos: from a start, until what it can resolve has converged.

use std::mem;

use eigend_kernels::Scalar;

use super::lanczos::{Lanczos, Ritz};
use super::{Found, SpectralMap};
use crate::checkpoint::Route;
use crate::context::Context;
use crate::{Shortfall, start};

/// The cost of the projected eigenproblem, in flops for each cube of its order.
const TEST_FLOPS: f64 = 100.0;
/// Under a singular mass, vectors gather parts that no inner product sees. A run ends when those
/// have raised a vector's terms by this factor times the leniency. That grows after fruitless runs,
/// since in a graded problem the terms of true eigenvectors can differ as much.
const UNSEEN_GROWTH: f64 = 2e5;

/// From the Ritz values θ to their indices, the best first, and how many are wanted.
type Rank<'a> = &'a dyn Fn(&[f64]) -> (Vec<usize>, usize);

pub(crate) struct Search<'a> {
    pub route: Route,
    pub rank: Rank<'a>,
    /// The run is not over before it has this many Ritz values.
    pub fewest: usize,
    /// The most columns of the basis.
    pub size: usize,
    /// The dimension of the whole space, without the eigenvectors of infinite eigenvalues.
    pub finite: usize,
    /// The steps that may pass while no further pair converges.
    pub patience: usize,
    /// The most further Ritz vectors that a complete run leaves after the locked ones.
    pub further: usize,
}

/// A Ritz pair of the map.
#[derive(Clone, Copy)]
pub(crate) struct Guess {
    pub theta: f64,
    pub rho: f64,
}

pub(crate) struct Report {
    /// Whether everything that was wanted, and could be resolved, has converged.
    pub is_complete: bool,
    /// The pairs that were not locked, the best first.
    pub others: Vec<Guess>,
    /// How many of the first of those have their vectors after the locked ones.
    pub further: usize,
}

/// The Ritz pairs at a test, as indices.
struct Standing {
    order: Vec<usize>,
    wanted: usize,
    converged: Vec<usize>,
    /// Wanted, and not converged.
    open: Vec<usize>,
    /// How many of those the map can resolve.
    awaited: usize,
}

/// Locks what has converged, and leaves the rest as the next start. If a limit ends it, the best
/// Ritz pairs make up the number.
pub(crate) fn run<S: Scalar>(
    context: &mut Context<'_, S>,
    found: &mut Found<'_, S>,
    map: &mut dyn SpectralMap<S>,
    search: Search<'_>,
) -> Result<Report, Shortfall> {
    let (locked, width) = (found.len(), map.width());
    let room = search.finite.saturating_sub(locked);
    let size = search.size.max(search.fewest + 2 * width).min(room);
    context.allow(width * map.products() * (1 + usize::from(map.needs_pure_starts())))?;
    let starts = mem::take(&mut found.starts);
    let mut lanczos = Lanczos::new(context, &mut found.basis, map, [locked, size, room], starts);
    if lanczos.pending == 0 {
        return Ok(Report { is_complete: false, others: Vec::new(), further: 0 });
    }
    let sweep = 8.0 * (context.dimension() * (locked + size)) as f64;
    let step_flops = width as f64 * (map.flops(context) + sweep);
    // A start that has passed through T is made of the eigenvectors that the run is after.
    let first_terms = context.terms(found.basis.column(locked), 0.0);
    let (mut untested_flops, mut idle_steps, mut most_converged, mut has_restarted) =
        (0.0, 0, 0, false);
    loop {
        lanczos.step(context, &mut found.basis, map);
        (untested_flops, idle_steps) = (untested_flops + step_flops, idle_steps + 1);
        // Dense flops are about twice as quick as a product's.
        context.rival.other_work += sweep / 2.0 / context.problem.product_flops();
        let mut permission = context.allow(width * map.products());
        let is_full = lanczos.pending == 0 || lanczos.active + lanczos.pending > size;
        let is_spoiled = || {
            search.finite < context.dimension()
                && context.terms(found.basis.column(lanczos.front()), 0.0)
                    > UNSEEN_GROWTH * found.leniency * first_terms
        };
        let must_end = permission.is_err() || lanczos.pending == 0 || is_spoiled();
        if !must_end && lanczos.active >= search.fewest && context.observer.wants_checkpoint() {
            save(context, found, &lanczos, &search);
        }
        let is_due = untested_flops >= TEST_FLOPS * (lanczos.active as f64).powi(3);
        if !(must_end || is_full || (is_due && lanczos.active >= search.fewest)) {
            continue;
        }
        untested_flops = 0.0;
        let ritz = match lanczos.ritz(context.resources()) {
            Err(halt) if halt.is_halt() => {
                permission = Err(halt);
                lanczos.truncate();
                lanczos.ritz(context.resources())
            }
            ritz => ritz,
        }?;
        let standing = judge(context, map, &search, &ritz, f64::EPSILON * first_terms);
        if standing.converged.len() > most_converged {
            (most_converged, idle_steps) = (standing.converged.len(), 0);
        }
        // A pair that cannot be resolved yet may only be slow to show.
        let is_complete =
            standing.awaited == 0 && (standing.open.is_empty() || is_full || has_restarted);
        if is_complete || must_end || permission.is_err() || idle_steps > search.patience {
            let unwanted = &standing.order[standing.wanted..];
            let further =
                if standing.open.is_empty() { search.further.min(unwanted.len()) } else { 0 };
            let resources = context.resources();
            if resources.is_halted() {
                permission = Err(resources.why_halted());
            }
            let (ending, is_halted) = ((lanczos, &ritz), permission.is_err());
            let others =
                conclude(context, found, map, ending, &standing, &unwanted[..further], is_halted);
            let is_in_place = found.len() == locked + standing.converged.len();
            let further = if is_in_place { further } else { 0 };
            return permission.map(|()| Report { is_complete, others, further });
        }
        if is_full {
            let kept = (standing.wanted + (size - standing.wanted) * 2 / 5).min(size - width);
            lanczos.restart(&mut found.basis, &ritz, &standing.order[..kept.min(lanczos.active)]);
            has_restarted = true;
        }
    }
}

fn save<S: Scalar>(
    context: &mut Context<'_, S>,
    found: &Found<'_, S>,
    lanczos: &Lanczos<S>,
    search: &Search<'_>,
) {
    let Ok(ritz) = lanczos.ritz(context.resources()) else { return };
    let (mut order, wanted) = (search.rank)(&ritz.thetas);
    order.truncate(wanted.max(1));
    let best = lanczos.vectors(&found.basis, &ritz, &order);
    let best: Vec<_> = (0..order.len()).map(|column| best.column(column)).collect();
    found.save(context, search.route, &best);
}

fn judge<S: Scalar>(
    context: &mut Context<'_, S>,
    map: &dyn SpectralMap<S>,
    search: &Search<'_>,
    Ritz { thetas, rhos, .. }: &Ritz<S>,
    noise: f64,
) -> Standing {
    let (order, wanted) = (search.rank)(thetas);
    let wanted = wanted.min(order.len());
    let largest = thetas.iter().fold(0.0, |most, theta| theta.abs().max(most));
    let error = |pair: usize| map.error(thetas[pair], rhos[pair]);
    let excess = |pair: usize| error(pair) / map.aim(context, map.eigenvalue(thetas[pair]), noise);
    let resolves = |pair: usize| map.resolves(thetas[pair], largest);
    // No residual of H's own eigenvectors can be known to be less than a rounding of it.
    let has_converged = |&pair: &usize| {
        resolves(pair) && (excess(pair) <= 1.0 || rhos[pair] <= f64::EPSILON * largest)
    };
    let (converged, open): (Vec<_>, Vec<_>) =
        order[..wanted].iter().copied().partition(has_converged);
    let awaited = open.iter().filter(|&&pair| resolves(pair)).count();
    let shown = order[..wanted].iter().copied().filter(|&pair| resolves(pair));
    if let Some(worst) = shown.max_by(|&a, &b| excess(a).total_cmp(&excess(b))) {
        let residual = error(worst) * context.goal.mass_norm();
        context.record(map.eigenvalue(thetas[worst]), residual, map.stage());
    }
    Standing { order, wanted, converged, open, awaited }
}

fn conclude<S: Scalar>(
    context: &mut Context<'_, S>,
    found: &mut Found<'_, S>,
    map: &mut dyn SpectralMap<S>,
    (lanczos, ritz): (Lanczos<S>, &Ritz<S>),
    Standing { order, converged, open, .. }: &Standing,
    further: &[usize],
    is_halted: bool,
) -> Vec<Guess> {
    let marked = |pairs: &[usize], mark: bool| pairs.iter().map(|&pair| (pair, mark)).collect();
    let taken: [Vec<_>; 3] =
        [marked(converged, map.purifies()), marked(open, false), marked(further, false)];
    let mut taken = taken.concat();
    if is_halted {
        taken.truncate(context.affordable(taken.len(), lanczos.active, context.dimension()));
    }
    lanczos.finish(&mut found.basis, ritz, &taken);
    let first_open = found.len() + converged.len();
    if is_halted {
        let lacking = found.count.saturating_sub(first_open).min(open.len());
        found.lock(context, (converged.len() + lacking).min(taken.len()));
    } else {
        let open = (first_open..first_open + open.len()).map(|column| found.basis.column(column));
        found.starts = start::fold(open, map.width());
        found.lock(context, converged.len());
        found.polish(context, map);
    }
    let others = order.iter().filter(|pair| !converged.contains(pair));
    others.map(|&pair| Guess { theta: ritz.thetas[pair], rho: ritz.rhos[pair] }).collect()
}
