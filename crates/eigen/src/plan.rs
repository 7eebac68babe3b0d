//! Which method runs, and when another takes over. Nothing here depends on a clock.

use eigend_kernels::{Scalar, Team};

use crate::checkpoint::Route;
use crate::context::Context;
use crate::resources::Resources;
use crate::routes::{by_components, by_dense, by_filter, by_inverse, by_single};
use crate::several::Pair;
use crate::sizes::RowSizes;
use crate::verdict::Attempt;
use crate::{
    Algorithm, Observer, Outcome, Problem, Request, Shortfall, Which, dense, filtered, inverse,
    single,
};

/// A dense solve is the quickest up to this order, and for a third of the pairs or more; for an
/// eighth, if a tenth of the entries are nonzero.
const DENSE_ORDER: usize = 200;
/// An eigenvalue below this share of ‖A‖ may be lost in the rounding errors of much larger rows.
const DROWNED: f64 = 1e-6;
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
    solve_in(&mut Context::new(team, problem, request, observer))
}

pub(crate) fn solve_in<S: Scalar>(context: &mut Context<'_, S>) -> Outcome<S> {
    let (problem, request) = (context.problem, context.request);
    let is_inverted = problem.mass.is_some() || request.which.is_interior();
    let mut attempt = match request.algorithm {
        Algorithm::Auto => auto(context),
        Algorithm::Dense => by_dense(context, BY_NAME),
        Algorithm::ShiftInvert => by_inverse(context, BY_NAME, None),
        Algorithm::ThickRestartLanczos | Algorithm::ChebyshevLanczos => by_filter(context, BY_NAME),
        _ if is_inverted => by_inverse(context, BY_NAME, None),
        _ => by_single(context, BY_NAME),
    };
    if attempt.found.len() == 0 && context.resources().is_halted() {
        attempt.found.salvage(context);
    }
    attempt.outcome(context)
}

fn auto<'a, S: Scalar>(context: &mut Context<'a, S>) -> Attempt<'a, S> {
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
            format!("{} products had cost as much as a factorization, and were not enough", context.space.products())
        }
        Err(Shortfall::Unsettled | Shortfall::AboveRoundingFloor) => "rounding errors stopped a method without a factorization".into(),
        Err(Shortfall::BelowRoundingFloor { .. }) if !attempt.found.pairs.iter().all(|pair| pair.is_sound(goal)) => {
            "rounding errors stopped a method without a factorization".into()
        }
        Ok(_) if attempt.pairs(context).iter().any(is_drowned) && is_graded(context) => {
            "the rows differ so much in size that only a factorization resolves the small eigenvalues".into()
        }
        _ => return attempt,
    };
    let resources = Resources::new(&context.budget, context.observer, context.request.memory);
    if !context.rival.fits(context.problem, context.request, resources) {
        return attempt;
    }
    by_inverse(context, &reason, Some(attempt))
}
