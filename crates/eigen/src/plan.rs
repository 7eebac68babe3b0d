//! Which method runs, and when another takes over. Nothing here depends on a clock.

use eigend_kernels::strips::SIDES;
use eigend_kernels::{Buffer, Scalar, Team};

use crate::context::Context;
use crate::filtered::{self, Filtered};
use crate::inverse::{self, Inverted};
use crate::several::{Found, Pair};
use crate::sizes::RowSizes;
use crate::space::Space;
use crate::verdict::{Attempt, Settled};
use crate::{
    Algorithm, Observer, Outcome, Problem, Request, Shortfall, Which, dense, single, start,
};

/// A dense solve is the quickest up to this order, and for this share of the pairs or more.
const DENSE_ORDER: usize = 200;
const DENSE_SHARE: usize = 6;
/// An eigenvalue below this share of ‖A‖ may be lost in the rounding errors of much larger rows.
const DROWNED: f64 = 1e-6;
const BY_NAME: &str = "asked for by name";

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
        _ => filtered::vectors_needed(k, basis_size, dimension),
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
    let is_inverted = problem.mass.is_some() || request.which.is_interior();
    let attempt = match request.algorithm {
        Algorithm::Auto => auto(context),
        Algorithm::Dense => by_dense(context, BY_NAME),
        Algorithm::ShiftInvert => by_inverse(context, BY_NAME, None),
        Algorithm::ThickRestartLanczos | Algorithm::ChebyshevLanczos => by_filter(context, BY_NAME),
        _ if is_inverted => by_inverse(context, BY_NAME, None),
        _ => by_single(context, BY_NAME),
    };
    attempt.outcome(context)
}

fn auto<'a, S: Scalar>(context: &mut Context<'a, S>) -> Attempt<'a, S> {
    let (problem, request, n) = (context.problem, context.request, context.dimension());
    let is_inverted = problem.mass.is_some() || request.which.is_interior();
    if problem.entries.is_some() && (is_inverted || request.k > 1) {
        let reason = match (n <= DENSE_ORDER, request.k * DENSE_SHARE >= n) {
            (true, _) => Some("the matrix is small"),
            (_, true) => Some("a large share of the pairs is wanted"),
            _ => None,
        };
        match reason.map(|reason| by_dense(context, reason)) {
            Some(Attempt {
                ending: Err(Shortfall::TooLarge { .. } | Shortfall::SingularMassForDense),
                ..
            })
            | None => {}
            Some(attempt) => return reconsider(context, attempt),
        }
    }
    if is_inverted {
        let reason = match problem.mass {
            Some(_) => "there is a mass matrix",
            None => "the wanted eigenvalues may be inside the spectrum",
        };
        let attempt = by_inverse(context, reason, None);
        let Some(end) = end_instead(context, &attempt) else { return attempt };
        (context.which, context.sizes) = (end, None);
        return by_filter(
            context,
            "the factorization does not fit in memory, and the shift is beyond an end",
        );
    }
    context.rival.set_waiting(true);
    let attempt = match request.k {
        1 => by_single(
            context,
            "one pair at an end of the spectrum needs only products, and no restart",
        ),
        _ => by_filter(context, "several pairs at an end of the spectrum need only products"),
    };
    context.rival.set_waiting(false);
    reconsider(context, attempt)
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
    let is_graded = || {
        let mass = context.problem.mass.map(|mass| &*mass.entries);
        context.problem.entries.is_some_and(|a| RowSizes::new(context.team, a, mass).is_graded())
    };
    let doubts_dense = attempt.algorithm == Algorithm::Dense && context.which.is_interior();
    let reason = match attempt.verdict(context) {
        Err(Shortfall::Outpaced) => {
            format!("{} products had cost as much as a factorization, and were not enough", context.space.products())
        }
        Err(Shortfall::Unsettled) => "rounding errors stopped a method without a factorization".into(),
        Err(Shortfall::BelowRoundingFloor { .. }) if !attempt.found.pairs.iter().all(|pair| pair.is_sound(goal)) => {
            "rounding errors stopped a method without a factorization".into()
        }
        Ok(_) if (doubts_dense || attempt.pairs(context).iter().any(is_drowned)) && is_graded() => {
            "the rows differ so much in size that only a factorization resolves the small eigenvalues".into()
        }
        _ => return attempt,
    };
    if !context.rival.fits(context.problem, context.request) {
        return attempt;
    }
    by_inverse(context, &reason, Some(attempt))
}

fn by_single<'a, S: Scalar>(context: &mut Context<'a, S>, reason: &str) -> Attempt<'a, S> {
    let (problem, request, n) = (context.problem, context.request, context.dimension());
    let algorithm =
        if request.algorithm == Algorithm::Auto { Algorithm::Lanczos } else { request.algorithm };
    let basis_bytes = if algorithm == Algorithm::Lanczos { request.basis_bytes } else { 0 };
    attempt(context, algorithm, reason, 1, |context, attempt| {
        let bytes = single::vectors_needed(algorithm, n) * n * size_of::<S>() + basis_bytes;
        context.claim("the basis", bytes as u64)?;
        let (space, rival) = (Space::new(context.team, problem.operator), &mut context.rival);
        let is_outpaced = &mut |products| rival.outpaces(problem, request, products);
        let run =
            single::solve(space, problem, request, context.budget, context.observer, is_outpaced);
        context.space.count(run.matvecs);
        context.goal.learn(run.norm);
        let (value, residual, terms) = (run.value, run.residual, context.goal.terms(run.value));
        attempt.found.basis.reserve(1, 0);
        attempt.found.basis.column_mut(0).copy_from_slice(&run.vector);
        attempt.found.pairs.push(Pair { value, residual, mass_length: 1.0, terms, is_final: true });
        attempt.warnings = run.warnings;
        run.ending.map(|()| Settled { completeness: run.completeness, has_tie: false })
    })
}

fn by_filter<'a, S: Scalar>(context: &mut Context<'a, S>, reason: &str) -> Attempt<'a, S> {
    let (request, n) = (context.request, context.dimension());
    let may_filter = request.algorithm != Algorithm::ThickRestartLanczos;
    attempt(context, Algorithm::ThickRestartLanczos, reason, 1, |context, attempt| {
        let vectors = filtered::vectors_needed(request.k, request.basis_size, n);
        context.claim("the basis", (vectors * n * size_of::<S>()) as u64)?;
        let mut method = Filtered::new(context, may_filter);
        let ending = method.search(context, &mut attempt.found);
        if method.degree() > 1 {
            attempt.algorithm = Algorithm::ChebyshevLanczos;
            attempt.reason += &format!("; the filter's degree is {}", method.degree());
        } else if may_filter {
            attempt.reason += "; a filter would gain nothing on this spectrum";
        }
        ending
    })
}

fn by_dense<'a, S: Scalar>(context: &mut Context<'a, S>, reason: &str) -> Attempt<'a, S> {
    let (n, has_mass) = (context.dimension(), context.problem.mass.is_some());
    attempt(context, Algorithm::Dense, reason, 0, |context, attempt| {
        context.claim(
            "the dense solve",
            (dense::vectors_needed(n, has_mass) as u64).saturating_mul((n * size_of::<S>()) as u64),
        )?;
        if has_mass && Inverted::new(context, 0)?.finite() < n {
            return Err(Shortfall::SingularMassForDense);
        }
        context.sizes = None;
        dense::search(context, &mut attempt.found)
    })
}

/// An `earlier` attempt gives the start, and stands in if this one is stopped with fewer pairs.
fn by_inverse<'a, S: Scalar>(
    context: &mut Context<'a, S>,
    reason: &str,
    earlier: Option<Attempt<'a, S>>,
) -> Attempt<'a, S> {
    let (request, n) = (context.request, context.dimension());
    let is_named = request.algorithm.is_single();
    let algorithm = if is_named { request.algorithm } else { Algorithm::ShiftInvert };
    let earlier = earlier.map(|mut earlier| {
        earlier.found.basis.shrink(earlier.found.len());
        earlier
    });
    let later = attempt(context, algorithm, reason, SIDES, |context, attempt| {
        if let Some(Attempt { found, .. }) = &earlier {
            attempt.found.starts =
                start::fold((0..found.len()).map(|j| found.basis.column(j)), SIDES);
        }
        let kept = if algorithm == Algorithm::Lanczos {
            request.basis_bytes / (n * size_of::<S>())
        } else {
            0
        };
        let first = Request { algorithm, ..request.without_start() };
        let mut method = Inverted::new(context, vectors_needed(&first, n, true) + kept)?;
        let ending = match is_named {
            true => method.search_by_name(context, &mut attempt.found, &mut attempt.warnings),
            false => method.search(context, &mut attempt.found),
        };
        if let Some(shift) = method.shift().map(|shift| shift * context.problem.value_unit()) {
            attempt.reason +=
                &format!("; factorizations: {}, last shift: {shift:.6e}", method.factorizations());
        }
        ending
    });
    match (earlier, later.ending) {
        (Some(earlier), Err(Shortfall::Unsettled | Shortfall::TooLarge { .. }))
            if earlier.verdict(context).is_ok() =>
        {
            earlier
        }
        (Some(earlier), Err(_)) if later.found.len() < earlier.found.len() => {
            Attempt { ending: later.ending, ..earlier }
        }
        _ => later,
    }
}

/// Runs `search` on an empty attempt, which has the user's start as `width` vectors.
fn attempt<'a, S: Scalar>(
    context: &mut Context<'a, S>,
    algorithm: Algorithm,
    reason: &str,
    width: usize,
    search: impl FnOnce(&mut Context<'a, S>, &mut Attempt<'a, S>) -> Result<Settled, Shortfall>,
) -> Attempt<'a, S> {
    let starts: Vec<Buffer<S>> = match width {
        0 => Vec::new(),
        _ => start::given(&context.request.start, context.dimension(), width),
    };
    let (found, ending) =
        (Found::new(context, context.request.k, starts), Err(Shortfall::Unsettled));
    let mut attempt =
        Attempt { ending, found, algorithm, reason: reason.into(), warnings: Vec::new() };
    attempt.ending = search(context, &mut attempt);
    attempt
}
