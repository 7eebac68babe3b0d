//! Which method runs, and when another takes over. Nothing here depends on a clock.

use eigend_kernels::{Scalar, Team};

use crate::checkpoint::Route;
use crate::context::Context;
use crate::resources::Resources;
use crate::routes::{by_components, by_dense, by_filter, by_inverse, by_single};
use crate::several::{Pair, SPARE_PAIRS};
use crate::sizes::RowSizes;
use crate::verdict::Attempt;
use crate::wanted::Selection;
use crate::{
    Algorithm, Completeness, Observer, Outcome, Problem, Request, Shortfall, Which, dense,
    filtered, inverse, single,
};

/// A dense solve is the quickest up to this order, and for a third of the pairs or more; for an
/// eighth, if a tenth of the entries are nonzero.
const DENSE_ORDER: usize = 200;
/// An eigenvalue below this share of ‖A‖ may be lost in the rounding errors of much larger rows.
const DROWNED: f64 = 1e-6;
/// Beside the wanted pairs, as many as this may be found to bound their errors.
const MOST_EXTRA_PAIRS: usize = 1000;
const SMALL_ROWS: &str =
    "the rows differ so much in size that only a factorization resolves the small eigenvalues";
pub(crate) const BY_NAME: &str = "asked for by name";

/// The most vectors that the first method for a request holds, leaving out `basis_bytes` and a
/// factor. Whatever else is needed is claimed once it is known.
pub fn vectors_needed<S>(request: &Request<S>, dimension: usize, has_mass: bool) -> usize {
    let Request { k, basis_size, algorithm, .. } = *request;
    let is_inverted = has_mass || request.which.is_interior();
    match algorithm {
        Algorithm::Dense => dense::vectors_needed(dimension, has_mass),
        _ if algorithm.is_single() && is_inverted => {
            single::vectors_needed(algorithm, dimension) + inverse::vectors_needed(0, Some(0), 0)
        }
        _ if algorithm == Algorithm::ShiftInvert || is_inverted => {
            inverse::vectors_needed(k, basis_size, dimension)
        }
        _ if algorithm.is_single() || (algorithm == Algorithm::Auto && k == 1) => {
            single::vectors_needed(algorithm, dimension)
        }
        _ => filtered::vectors_needed(request, 1, dimension),
    }
}

/// However the solve ends, the outcome holds its best pairs.
pub fn solve<S: Scalar>(
    team: &Team,
    problem: &Problem<'_, S>,
    request: &Request<S>,
    observer: &mut dyn Observer,
) -> Outcome<S> {
    let context = &mut Context::new(team, problem, request, observer);
    let wanted = Selection { which: context.which, k: request.k };
    let (mut outcome, mut wider) = search_and_bound(context, wanted, false);
    while let Some(request) = wider.take() {
        let prefers_inverse = outcome.algorithm == Algorithm::ShiftInvert;
        let search =
            |context: &mut Context<'_, S>| search_and_bound(context, wanted, prefers_inverse);
        let (mut next, further) = context.nested(problem, &request, &|record| record, search);
        next.reason +=
            "; a small value had too few digits, and further pairs were found to bound it";
        match next.ending {
            Ok(()) | Err(Shortfall::IllConditioned { .. }) => (outcome, wider) = (next, further),
            Err(stop) if stop.is_limit() => outcome.ending = Err(stop),
            Err(_) => {}
        }
        (outcome.matvecs, outcome.planned_bytes) =
            (context.space.products(), context.planned_bytes());
    }
    outcome
}

/// For the Gram matrix, whose values are judged as singular values.
pub(crate) fn solve_unbounded<S: Scalar>(context: &mut Context<'_, S>) -> Outcome<S> {
    let mut attempt = search(context, false);
    attempt.found.pairs.iter_mut().for_each(|pair| pair.is_exact = true);
    attempt.outcome(context, Selection { which: context.which, k: context.request.k })
}

/// With a request for more pairs, if those might give the `wanted` values the digits that they lack.
fn search_and_bound<S: Scalar>(
    context: &mut Context<'_, S>,
    mut wanted: Selection,
    prefers_inverse: bool,
) -> (Outcome<S>, Option<Request<S>>) {
    let (is_own, is_auto) =
        (wanted.which == context.which, context.request.algorithm == Algorithm::Auto);
    let mut attempt = search(context, prefers_inverse);
    if is_own {
        // A shift beyond an end may have become that end.
        wanted.which = context.which;
    }
    let bound = |context: &mut Context<'_, S>, attempt: &mut Attempt<'_, S>| {
        let settled = attempt.verdict(context).ok();
        let is_complete = settled.is_some_and(|it| it.completeness != Completeness::Unchecked);
        attempt.found.bound_errors(context, wanted, settled.map(|_| is_complete))
    };
    let mut remedy = bound(context, &mut attempt);
    if remedy.is_local
        && is_auto
        && attempt.algorithm != Algorithm::ShiftInvert
        && has_room_for_factor(context)
    {
        attempt = by_inverse(context, SMALL_ROWS, Some(attempt));
        remedy = bound(context, &mut attempt);
    }
    let wider = remedy.gap.and_then(|gap| widened(context, &attempt, wanted.k, gap));
    (attempt.outcome(context, wanted), wider)
}

/// A request that reaches further: to `gap` from zero, or by several times the pairs.
fn widened<S: Scalar>(
    context: &Context<'_, S>,
    attempt: &Attempt<'_, S>,
    wanted: usize,
    gap: f64,
) -> Option<Request<S>> {
    let (request, n, count) =
        (context.request.without_start(), context.dimension(), attempt.found.count);
    if count >= n || count > 4 * wanted + MOST_EXTRA_PAIRS {
        return None;
    }
    let algorithm = if request.algorithm.is_single() { Algorithm::Auto } else { request.algorithm };
    let request = Request { algorithm, ..request };
    let is_dense = attempt.algorithm == Algorithm::Dense && n <= MOST_EXTRA_PAIRS;
    let reach = if is_dense { f64::MAX } else { gap * context.problem.value_unit() };
    match request.which {
        Which::Interval(low, high) => (low > -reach || high < reach).then(|| Request {
            which: Which::Interval(low.min(-reach), high.max(reach)),
            ..request
        }),
        _ => {
            let k = if is_dense { n } else { (3 * request.k + SPARE_PAIRS).min(n) };
            (attempt.found.len() >= request.k).then_some(Request { k, basis_size: None, ..request })
        }
    }
}

fn search<'a, S: Scalar>(context: &mut Context<'a, S>, prefers_inverse: bool) -> Attempt<'a, S> {
    let (problem, request) = (context.problem, context.request);
    let is_inverted = problem.mass.is_some() || request.which.is_interior();
    let mut attempt = match request.algorithm {
        Algorithm::Auto => auto(context, prefers_inverse),
        Algorithm::Dense => by_dense(context, BY_NAME),
        Algorithm::ShiftInvert => by_inverse(context, BY_NAME, None),
        Algorithm::ThickRestartLanczos | Algorithm::ChebyshevLanczos => by_filter(context, BY_NAME),
        _ if is_inverted => by_inverse(context, BY_NAME, None),
        _ => by_single(context, BY_NAME),
    };
    if attempt.found.len() == 0 && context.resources().is_halted() {
        attempt.found.salvage(context);
    }
    attempt
}

fn auto<'a, S: Scalar>(context: &mut Context<'a, S>, prefers_inverse: bool) -> Attempt<'a, S> {
    if let Some(components) = context.components.filter(|known| known.len() >= context.request.k) {
        return by_components(context, components);
    }
    if context.was_interrupted_in(Route::Inverse) {
        let attempt =
            by_inverse(context, "it had been chosen before the job was interrupted", None);
        if !matches!(attempt.ending, Err(Shortfall::TooLarge { .. } | Shortfall::Outpaced)) {
            return attempt;
        }
    }
    let (has_mass, k) = (context.problem.mass.is_some(), context.request.k);
    let is_inverted = has_mass || context.which.is_interior();
    if let Some(reason) = why_dense(context, k).filter(|_| is_inverted || k > 1) {
        let attempt = by_dense(context, reason);
        if attempt.ending.err() != Some(Shortfall::SingularMassForDense) {
            return reconsider(context, attempt);
        }
    }
    if is_inverted {
        let reason = if has_mass {
            "there is a mass matrix"
        } else {
            "the wanted eigenvalues may be inside the spectrum"
        };
        let attempt = by_inverse(context, reason, None);
        if attempt.ending.err() == Some(Shortfall::Outpaced) {
            let attempt = by_dense(context, "the interval holds a large share of the eigenvalues");
            return reconsider(context, attempt);
        }
        let Some(end) = end_instead(context, &attempt) else { return attempt };
        (context.which, context.sizes) = (end, None);
        return by_filter(
            context,
            "the factorization does not fit in memory, and the shift is beyond an end",
        );
    }
    if prefers_inverse {
        return by_inverse(context, "products alone had not been enough", None);
    }
    context.rival.is_waiting = true;
    let attempt = match k {
        1 => by_single(
            context,
            "one pair at an end of the spectrum needs only products, and no restart",
        ),
        _ => by_filter(context, "several pairs at an end of the spectrum need only products"),
    };
    context.rival.is_waiting = false;
    reconsider(context, attempt)
}

/// Why a dense solve is the best way to this many pairs, if it is.
pub(crate) fn why_dense<S: Scalar>(context: &Context<'_, S>, count: usize) -> Option<&'static str> {
    let (problem, n) = (context.problem, context.dimension());
    let share = if problem.entries?.nnz() / n >= n / 10 { 8 } else { 3 };
    let reason = match (n <= DENSE_ORDER, count * share >= n) {
        (true, _) => "the matrix is small",
        (_, true) => "a large share of the pairs is wanted",
        _ => return None,
    };
    let fits = context.request.memory.admit("", dense::bytes_needed(problem)).is_ok();
    // Its errors go by the largest rows, and could put the wrong eigenvalues nearest a point.
    let is_blind = context.which.is_interior() && is_graded(context);
    (fits && !is_blind).then_some(reason)
}

fn is_graded<S: Scalar>(context: &Context<'_, S>) -> bool {
    let mass = context.problem.mass.map(|mass| &*mass.entries);
    context
        .problem
        .entries
        .is_some_and(|matrix| RowSizes::new(context.team, matrix, mass).is_graded())
}

/// The end that is nearest to `sigma`, if that is outside the spectrum and has no factorization.
fn end_instead<S: Scalar>(context: &Context<'_, S>, attempt: &Attempt<'_, S>) -> Option<Which> {
    let (spectrum, slack) = (context.problem.spectrum, context.goal.rounding(0.0));
    let lacks_factor =
        matches!(attempt.ending, Err(Shortfall::TooLarge { .. } | Shortfall::NoEntries));
    match context.which {
        _ if !lacks_factor || context.problem.mass.is_some() => None,
        Which::Nearest(sigma) if sigma <= spectrum.lowest + 8.0 * slack => Some(Which::Smallest),
        Which::Nearest(sigma) if sigma >= spectrum.highest - 8.0 * slack => Some(Which::Largest),
        _ => None,
    }
}

/// Hands over to a factorization where that is quicker, or can do what the attempt could not.
fn reconsider<'a, S: Scalar>(
    context: &mut Context<'a, S>,
    attempt: Attempt<'a, S>,
) -> Attempt<'a, S> {
    let goal = &context.goal;
    let is_drowned = |(_, pair): &(usize, Pair)| {
        pair.value.abs() * goal.mass_norm() < DROWNED * goal.norm()
            && pair.residual > pair.target(goal)
    };
    let reason = match attempt.verdict(context) {
        Err(Shortfall::Outpaced) => {
            format!(
                "{} products had cost as much as a factorization, and were not enough",
                context.space.products()
            )
        }
        Err(Shortfall::Unsettled | Shortfall::AboveRoundingFloor) => {
            "rounding errors stopped a method without a factorization".into()
        }
        Err(Shortfall::BelowRoundingFloor { .. })
            if !attempt.found.pairs.iter().all(|pair| pair.is_sound(goal)) =>
        {
            "rounding errors stopped a method without a factorization".into()
        }
        Ok(_) if attempt.pairs(context).iter().any(is_drowned) && is_graded(context) => {
            SMALL_ROWS.into()
        }
        _ => return attempt,
    };
    if has_room_for_factor(context) { by_inverse(context, &reason, Some(attempt)) } else { attempt }
}

fn has_room_for_factor<S: Scalar>(context: &mut Context<'_, S>) -> bool {
    let resources = Resources::new(&context.budget, context.observer, context.request.memory);
    context.rival.fits(context.problem, context.request, resources)
}
