//! Each method, from claiming its memory to the attempt that it leaves.

use eigend_kernels::Scalar;
use eigend_kernels::strips::SIDES;

use crate::checkpoint::Route;
use crate::context::Context;
use crate::filtered::{self, Filtered};
use crate::graph::Components;
use crate::inverse::Inverted;
use crate::plan::{self, vectors_needed};
use crate::resources::Resources;
use crate::several::{Found, Pair};
use crate::single::Keeping;
use crate::space::Space;
use crate::verdict::{Attempt, Settled};
use crate::{Algorithm, Completeness, Request, Shortfall, Which, dense, single, start};

pub(crate) fn by_single<'a, S: Scalar>(
    context: &mut Context<'a, S>,
    reason: &str,
) -> Attempt<'a, S> {
    let (problem, request, n) = (context.problem, context.request, context.dimension());
    let algorithm =
        if request.algorithm == Algorithm::Auto { Algorithm::Lanczos } else { request.algorithm };
    let basis_bytes = if algorithm == Algorithm::Lanczos { request.basis_bytes } else { 0 };
    attempt(context, algorithm, reason, 1, |context, attempt| {
        let bytes = single::vectors_needed(algorithm, n) * n * size_of::<S>() + basis_bytes;
        context.claim("the basis", bytes as u64)?;
        let keeping = Keeping::Checkpoints(context.recall(Route::OnePair));
        let (mut space, made) =
            (Space::new(context.team, problem.operator), context.space.products());
        space.count(made);
        let (rival, budget) = (&mut context.rival, &context.budget);
        let is_outpaced = &mut |products, resources: Resources<'_>| {
            rival.outpaces(problem, request, products, resources)
        };
        let run =
            single::solve(space, problem, request, budget, context.observer, is_outpaced, keeping);
        context.space.count(run.matvecs - made);
        context.goal.learn(run.norm);
        let terms = context.goal.terms(run.value);
        attempt.found.basis.reserve(1, 0);
        attempt.found.basis.column_mut(0).copy_from_slice(&run.vector);
        attempt.found.pairs.push(Pair::normwise(run.value, run.residual, terms, &context.goal));
        (attempt.warnings, attempt.landmarks) = (run.warnings, run.landmarks);
        run.ending.map(|()| Settled { completeness: run.completeness, has_tie: false })
    })
}

pub(crate) fn by_filter<'a, S: Scalar>(
    context: &mut Context<'a, S>,
    reason: &str,
) -> Attempt<'a, S> {
    let (request, n) = (context.request, context.dimension());
    let may_filter = request.algorithm != Algorithm::ThickRestartLanczos;
    let bytes = |width| (filtered::vectors_needed(request, width, n) * n * size_of::<S>()) as u64;
    let fits = |&width: &usize| request.memory.admit("", bytes(width)).is_ok();
    let width = Some(filtered::block_width(context)).filter(fits).unwrap_or(1);
    attempt(context, Algorithm::ThickRestartLanczos, reason, width, |context, attempt| {
        context.claim("the basis", bytes(width))?;
        let mut method = Filtered::new(context, may_filter, width);
        let ending = method.search(context, &mut attempt.found);
        context.renumbered = None;
        if method.degree() > 1 {
            attempt.algorithm = Algorithm::ChebyshevLanczos;
            attempt.reason += &format!("; the filter's degree is {}", method.degree());
        } else if may_filter {
            attempt.reason += "; a filter would gain nothing here";
        }
        ending
    })
}

pub(crate) fn by_dense<'a, S: Scalar>(
    context: &mut Context<'a, S>,
    reason: &str,
) -> Attempt<'a, S> {
    let (n, has_mass) = (context.dimension(), context.problem.mass.is_some());
    attempt(context, Algorithm::Dense, reason, 0, |context, attempt| {
        context.claim("the dense solve", dense::bytes_needed(context.problem))?;
        if has_mass && Inverted::new(context, 0)?.finite() < n {
            return Err(Shortfall::SingularMassForDense);
        }
        dense::search(context, &mut attempt.found)
    })
}

pub(crate) fn by_components<'a, S: Scalar>(
    context: &mut Context<'a, S>,
    components: &Components,
) -> Attempt<'a, S> {
    let (k, count) = (context.request.k, components.len());
    let reason = format!("each connected component gives a pair, and the graph has {count}");
    attempt(context, Algorithm::Components, &reason, 0, |context, attempt| {
        context.claim("the basis", ((2 * k + 2) * context.dimension() * size_of::<S>()) as u64)?;
        attempt.found.lock_components(context);
        let has_mirror = context.which == Which::LargestMagnitude && components.has_bipartite;
        Ok(Settled { completeness: Completeness::Verified, has_tie: count > k || has_mirror })
    })
}

/// An `earlier` attempt gives the start, and stands in if this one is stopped with fewer pairs.
pub(crate) fn by_inverse<'a, S: Scalar>(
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
        let may_yield =
            request.algorithm == Algorithm::Auto && earlier.is_none() && method.finite() == n;
        let count = method.count(context)?;
        if may_yield && plan::why_dense(context, count).is_some() {
            return Err(Shortfall::Outpaced);
        }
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
    let starts = match width {
        0 => Vec::new(),
        _ => start::given(&context.request.start, context.dimension(), width),
    };
    let (found, ending) =
        (Found::new(context, context.request.k, starts), Err(Shortfall::Unsettled));
    let mut attempt = Attempt {
        ending,
        found,
        algorithm,
        reason: reason.into(),
        warnings: Vec::new(),
        landmarks: None,
    };
    attempt.ending = search(context, &mut attempt);
    attempt
}
