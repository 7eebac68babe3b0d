//! Singular triplets and principal components.
//!
//! The Hermitian methods on BᴴB are the quickest, since they keep vectors of the short side alone.
//! Where squaring drowns a wanted value, or its triplet fails the check, bidiagonalization goes on.

mod centring;
mod golub_kahan;
mod graded;
mod rectangle;
mod scaling;
mod triplets;

use eigend_kernels::dense::{Mat, Triplets as Svd};
use eigend_kernels::{Scalar, Team};

use self::centring::Centred;
use self::rectangle::Rectangle;
use self::triplets::Triplets;
use crate::checkpoint::Route;
use crate::context::Context;
use crate::observer::Relay;
use crate::plan::{self, BY_NAME};
use crate::resources::Resources;
use crate::several::{Pair, SPARE_PAIRS};
use crate::verdict::{Closing, Settled};
use crate::{
    Algorithm, Centring, Completeness, Criterion, General, Observer, Outcome, Problem, Record,
    Request, Shortfall, Spectrum, Start, Warning, Which, scout, start,
};

/// Below this share of ‖B‖, squares are too blurred to say that none was missed.
const SQUARABLE: f64 = 1e-3;
/// The cost of a dense solve, in a product's flops for each long side times the square of the short.
const DENSE_FLOPS: f64 = 4.0;
/// The products that a dense solve may cost and still come first, and the flops that it always may.
const FEW_PRODUCTS: f64 = 200.0;
const QUICK_FLOPS: f64 = 2e7;
/// A dense decomposition of up to this order takes a second at most, and so is never abandoned.
const QUICK_ORDER: usize = 600;
/// On each side: a block that is checked, and its centred copy.
const WORKING_VECTORS: usize = 9;
/// The steps that estimate the norm, where the wanted values do not show it.
const SCOUT_STEPS: usize = 8;

/// The most vectors that it begins with: of the short side, and of the long side.
pub fn vectors_needed<S>(request: &Request<S>, short: usize) -> [usize; 2] {
    let Request { k, basis_size, which, .. } = *request;
    match request.algorithm {
        Algorithm::Dense => [12 * short + 2 * k, 3 * short + 2 * k + WORKING_VECTORS],
        Algorithm::GolubKahan => {
            [(k + SPARE_PAIRS + golub_kahan::basis_size(k, basis_size, which)).min(short)
                + 2 * k
                + WORKING_VECTORS; 2]
        }
        _ => {
            let squared = Request {
                algorithm: Algorithm::Auto,
                which: Which::Largest,
                ..request.without_start()
            };
            [
                plan::vectors_needed(&squared, short, false) + 2 * k + WORKING_VECTORS,
                2 * k + WORKING_VECTORS,
            ]
        }
    }
}

/// The largest singular values, or the smallest. A start is of right vectors. The algorithm may be
/// Lanczos on the Gram matrix, Golub and Kahan's, or dense.
pub fn svd<S: Scalar>(
    team: &Team,
    matrix: &General<S>,
    request: &Request<S>,
    observer: &mut dyn Observer,
) -> Outcome<S> {
    decompose(team, matrix, None, request, observer)
}

/// As [`svd`], of two rows or more with the mean of each column taken off. The values are variances.
/// With `scale`, each column is also divided by its standard deviation.
pub fn pca<S: Scalar>(
    team: &Team,
    matrix: &General<S>,
    scale: bool,
    request: &Request<S>,
    observer: &mut dyn Observer,
) -> Outcome<S> {
    let (Centred { matrix, left, means, squares }, deviations) = match scale {
        true => scaling::standardized(team, matrix),
        false => (Centred::of(team, matrix), vec![1.0; matrix.entries.cols()]),
    };
    let root = (matrix.entries.rows() as f64 - 1.0).sqrt();
    let variance = |value: f64| (value / root).powi(2);
    let translate =
        |record: Record| Record { value: variance(record.value).min(f64::MAX), ..record };
    let mut outcome = decompose(
        team,
        &matrix,
        Some(&left),
        request,
        &mut Relay { observer, translate: &translate, has_checkpoints: true },
    );
    let share =
        |value: &f64| ((value / matrix.unit).powi(2) / squares.max(f64::MIN_POSITIVE)).min(1.0);
    outcome.centring = Some(Centring {
        means,
        scales: deviations,
        shares: outcome.values.iter().map(share).collect(),
    });
    if outcome.values.iter().any(|&value| variance(value).is_infinite()) {
        (outcome.ending, outcome.completeness) =
            (Err(Shortfall::Overflow), Completeness::Unchecked);
    }
    for (bound, value) in outcome.error_bounds.iter_mut().zip(&outcome.values) {
        *bound = (*bound / root * ((2.0 * value + *bound) / root)).min(f64::MAX);
    }
    if let Err(Shortfall::IllConditioned { pair, bound, .. }) = &mut outcome.ending {
        *bound = outcome.error_bounds[*pair - 1];
    }
    outcome.values.iter_mut().for_each(|value| *value = variance(*value).min(f64::MAX));
    outcome
}

fn decompose<S: Scalar>(
    team: &Team,
    matrix: &General<S>,
    means: Option<&[S]>,
    request: &Request<S>,
    observer: &mut dyn Observer,
) -> Outcome<S> {
    let rectangle = Rectangle::new(team, matrix, means);
    let spectrum = Spectrum { norm_at_least: matrix.norm_at_least, ..Spectrum::UNKNOWN };
    let nonzeros = 2 * rectangle.nonzeros() + rectangle.long();
    let problem = Problem { unit: matrix.unit, nonzeros, ..Problem::new(&rectangle, spectrum) };
    let context = &mut Context::new(team, &problem, request, observer);
    context.which = if context.which == Which::Smallest || context.which.is_interior() {
        Which::Smallest
    } else {
        Which::Largest
    };
    let mut found = Triplets::new(team, &rectangle);
    let mut closing = plan(context, &mut found);
    found.add_rounding_errors();
    if closing.ending.is_ok() && !found.settle_zeros(context) {
        resolve_small_values(context, &mut found, &mut closing);
    }

    let choice = found.choose(context);
    closing.ending = closing
        .ending
        .map(|settled| Settled { has_tie: settled.has_tie || choice.is_split, ..settled });
    let mut chosen = choice.chosen;
    chosen.retain(|&index| found.pairs[index].residual.is_finite());
    chosen.sort_by(|&a, &b| found.pairs[b].value.total_cmp(&found.pairs[a].value));
    let pairs: Vec<Pair> = chosen.iter().map(|&index| found.pairs[index]).collect();
    let mut sides = [found.short, found.long]
        .map(|side| chosen.iter().map(|&j| side.column(j)).collect::<Vec<_>>().concat());
    sides.rotate_left(rectangle.is_wide.into());
    let [right, left] = sides;
    let last = if context.which == Which::Smallest { 0 } else { pairs.len().saturating_sub(1) };
    Outcome { left_vectors: Some(left), ..closing.outcome(context, &pairs, last, right) }
}

fn resolve_small_values<S: Scalar>(
    context: &mut Context<'_, S>,
    found: &mut Triplets<'_, S>,
    closing: &mut Closing,
) {
    let algorithm = context.request.algorithm;
    if context.which == Which::Largest
        && algorithm != Algorithm::Dense
        && let Some(ending) = graded::by_deflation(context, found)
    {
        closing.ending = ending;
        closing.reason += "; the huge values were deflated";
        if ending.is_err_and(Shortfall::is_limit) || (ending.is_ok() && found.settle_zeros(context))
        {
            return;
        }
    }
    // It holds two decompositions at once.
    let bytes = 2 * bytes_needed(context, found, Algorithm::Dense);
    if context.claim("", bytes).is_ok() {
        let ending = graded::by_levels(context, found);
        found.settle_zeros(context);
        let reason = "a wanted value is below the rounding errors of the largest".into();
        *closing = Closing { ending, algorithm: Algorithm::Dense, reason, warnings: Vec::new() };
    }
}

fn bytes_needed<S: Scalar>(
    context: &Context<'_, S>,
    found: &Triplets<'_, S>,
    algorithm: Algorithm,
) -> u64 {
    let (short, long) = (context.dimension(), found.matrix.long());
    let counts = vectors_needed(&Request { algorithm, ..context.request.without_start() }, short);
    ((counts[0] * short + counts[1] * long) * size_of::<S>()) as u64
}

fn plan<S: Scalar>(context: &mut Context<'_, S>, found: &mut Triplets<'_, S>) -> Closing {
    let (request, short, long) = (context.request, context.dimension(), found.matrix.long());
    let dense_bytes = bytes_needed(context, found, Algorithm::Dense);
    let dense_flops =
        DENSE_FLOPS * (short * short * S::PARTS * S::PARTS) as f64 * (long + 2 * short) as f64;
    let step_flops = context.problem.product_flops() + (8 * short * (2 * request.k + 20)) as f64;
    let is_auto = request.algorithm == Algorithm::Auto;
    let mut rival =
        (is_auto && !found.matrix.is_deflated() && request.memory.admit("", dense_bytes).is_ok())
            .then(|| 2.0 * dense_flops / step_flops);
    let mut next = match (request.algorithm, rival) {
        (_, Some(products)) if dense_flops <= QUICK_FLOPS || products <= FEW_PRODUCTS => {
            (Algorithm::Dense, "one side is short")
        }
        (_, Some(_)) if 3 * request.k >= short => {
            (Algorithm::Dense, "a large share of the values is wanted")
        }
        (Algorithm::Auto, _) if context.was_interrupted_in(Route::GolubKahan) => {
            (Algorithm::GolubKahan, "it had been chosen before the job was interrupted")
        }
        (Algorithm::Auto, _) => {
            (Algorithm::GramLanczos, "it needs a basis on the short side alone")
        }
        (named, _) => (named, BY_NAME),
    };
    loop {
        let (algorithm, reason) = next;
        let bytes = bytes_needed(context, found, algorithm);
        let ending = context.claim("the basis", bytes).and_then(|()| match algorithm {
            Algorithm::Dense => by_dense(context, found),
            Algorithm::GramLanczos => {
                context.until_outpaced(rival, |context| by_squares(context, found, bytes))
            }
            _ => context.until_outpaced(rival, |context| {
                let start = found
                    .release()
                    .or_else(|| start::given(&short_start(context, found), short, 1).pop());
                golub_kahan::search(context, found, start)
            }),
        });
        next = match (algorithm, ending.err()) {
            (_, Some(Shortfall::Outpaced)) => (
                Algorithm::Dense,
                "products had cost as much as a dense solve, and were not enough",
            ),
            (
                Algorithm::GramLanczos,
                Some(Shortfall::Unsettled | Shortfall::AboveRoundingFloor),
            ) if is_auto => {
                (Algorithm::GolubKahan, "a wanted value is too small to be found from its square")
            }
            (Algorithm::GolubKahan, Some(Shortfall::Unsettled | Shortfall::AboveRoundingFloor))
                if rival.is_some() =>
            {
                (Algorithm::Dense, "rounding errors stopped the bidiagonalization")
            }
            (Algorithm::Dense, Some(Shortfall::Unsettled | Shortfall::AboveRoundingFloor))
                if rival.take().is_some() =>
            {
                (Algorithm::GolubKahan, "rounding errors stopped the dense solve")
            }
            _ => return Closing { ending, algorithm, reason: reason.into(), warnings: Vec::new() },
        };
    }
}

/// `bytes` is what has been claimed for it.
fn by_squares<S: Scalar>(
    context: &mut Context<'_, S>,
    found: &mut Triplets<'_, S>,
    bytes: u64,
) -> Result<Settled, Shortfall> {
    if context.which == Which::Smallest {
        let seed = context.next_seed();
        let resources = Resources::new(&context.budget, context.observer, context.request.memory);
        let halt = || resources.is_halted();
        let nodes = scout::nodes(&mut context.space, SCOUT_STEPS, seed, &halt, &|_| false);
        context.goal.learn(nodes[nodes.len() - 1].value.max(0.0).sqrt());
    }
    let (request, unit, norm) = (context.request, context.problem.unit, context.goal.norm());
    let spectrum = Spectrum { norm_at_least: norm * norm, ..Spectrum::within(0.0, f64::INFINITY) };
    let problem = Problem { spectrum, unit: 1.0, ..*context.problem };
    // The residual of a triplet is that of its square, over σ.
    let most_norm = norm * (found.matrix.long() as f64).sqrt();
    let tol = if request.criterion == Criterion::Absolute {
        (request.tol / unit / most_norm).min(1e-3)
    } else {
        request.tol
    };
    let own = (plan::vectors_needed(
        &Request { algorithm: Algorithm::Auto, which: Which::Largest, ..request.without_start() },
        context.dimension(),
        false,
    ) * context.dimension()
        * size_of::<S>()) as u64;
    let squared = Request {
        which: context.which,
        algorithm: Algorithm::Auto,
        criterion: Criterion::Relative,
        tol: tol / 2.0,
        start: short_start(context, found),
        memory: crate::Memory { held: request.memory.held + bytes - own, ..request.memory },
        ..request.without_start()
    };
    let translate = |record: Record| {
        let value = record.value.max(0.0).sqrt();
        let residual = record.residual / value.max(record.residual.sqrt()).max(f64::MIN_POSITIVE);
        Record {
            value: (value * unit).min(f64::MAX),
            residual: (residual * unit).min(f64::MAX),
            ..record
        }
    };
    let squares =
        context.nested(&problem, &squared, &translate, |context| plan::solve_unbounded(context));
    let mut vectors: Vec<&[S]> = squares.vectors.chunks(context.dimension()).collect();
    if context.which == Which::Largest {
        vectors.reverse();
    }
    context.budget.renew_grace();
    found.complete(context, &vectors)?;
    squares.ending?;
    let is_blurred = found.pairs.iter().any(|pair| pair.value < SQUARABLE * context.goal.norm());
    if is_blurred || !found.is_sound(context) {
        return Err(Shortfall::AboveRoundingFloor);
    }
    Ok(Settled {
        completeness: squares.completeness,
        has_tie: matches!(squares.warnings[..], [.., Warning::ClusterSplit { .. }]),
    })
}

fn by_dense<S: Scalar>(
    context: &mut Context<'_, S>,
    found: &mut Triplets<'_, S>,
) -> Result<Settled, Shortfall> {
    context.allow(1)?;
    let dense = found.matrix.to_dense(context.team);
    let svd = decomposed(context, dense)?;
    context.goal.learn(svd.values[0]);
    let goal = &context.goal;
    let level = |&value: &f64| {
        Pair::normwise(value, 0.0, goal.terms(value), goal).level(goal, context.which)
    };
    let choice =
        context.which.choose(context.request.k, &svd.values.iter().map(level).collect::<Vec<_>>());
    found.pairs.clear();
    found.reserve(choice.chosen.len(), 0);
    for (column, &index) in choice.chosen.iter().enumerate() {
        found.long.column_mut(column).copy_from_slice(svd.left.col_as_slice(index));
        found.short.column_mut(column).copy_from_slice(svd.right.col_as_slice(index));
    }
    found.adopt(context, choice.chosen.len());
    if !found.is_sound(context) {
        return Err(Shortfall::AboveRoundingFloor);
    }
    Ok(Settled { completeness: Completeness::Verified, has_tie: choice.is_split })
}

/// Fails if it is not finite, or is large and the solve is halted.
fn decomposed<S: Scalar>(context: &Context<'_, S>, a: Mat<S>) -> Result<Svd<S>, Shortfall> {
    decomposed_as(context, a, false)
}

fn decomposed_as<S: Scalar>(
    context: &Context<'_, S>,
    a: Mat<S>,
    is_graded: bool,
) -> Result<Svd<S>, Shortfall> {
    let (long, short) = a.shape();
    let is_short = long * short * short <= QUICK_ORDER.pow(3);
    let bytes = (3 * long + 8 * short) * short * size_of::<S>();
    let solved = context
        .resources()
        .abandonable(is_short, bytes as u64, move || S::triplets(a, is_graded))?;
    solved.ok_or(Shortfall::Unsettled)
}

/// The user's start, on the short side.
fn short_start<S: Scalar>(context: &mut Context<'_, S>, found: &Triplets<'_, S>) -> Start<S> {
    if !found.matrix.is_wide {
        return context.request.start.clone();
    }
    let Some(right) = start::given(&context.request.start, found.matrix.long(), 1).pop() else {
        return Start::Random;
    };
    let mut left = vec![S::default(); context.dimension()];
    context.space.count(1);
    found.matrix.backward(context.team, &[&right], &mut [&mut left], false);
    if left.iter().all(|&entry| entry == S::default()) {
        Start::Random
    } else {
        Start::Vectors(left)
    }
}
