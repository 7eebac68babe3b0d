//! Carries out the plan for singular triplets and principal components.
//!
//! Where squaring loses a wanted value in rounding errors, or its triplet fails the check,
//! bidiagonalization takes over from Lanczos on the Gram matrix.

use eigend_kernels::{Scalar, Team};

use crate::converge::pair::{Pair, Settled};
use crate::converge::triplets::{LockedTriplets, SingularVectors};
use crate::driver::Driver;
use crate::driver::singular::bidiagonal::search_by_golub_kahan;
use crate::driver::singular::graded::{by_deflation, by_levels};
use crate::driver::verdict::Report;
use crate::interface::algorithm::{Algorithm, ProblemKind};
use crate::interface::monitor::Record;
use crate::interface::options::{Criterion, Memory, Options, Start, Which};
use crate::interface::outcome::{Centring, Completeness, Outcome, Warning};
use crate::interface::stop::StopReason;
use crate::method::dense::svd::solve_dense_svd;
use crate::method::density::estimate_density;
use crate::operator::data::DataMatrix;
use crate::operator::rectangle::Rectangle;
use crate::operator::sparse::SparseMatrix;
use crate::plan::augmented::{by_augmented_matrix, factor_price};
use crate::plan::hermitian::solve_without_bounds;
use crate::plan::memory::{gram_vectors, vector_bytes};
use crate::plan::planner::{Facts, Plan, Setback};
use crate::problem::centring::Centred;
use crate::problem::distributed::DistributedSvd;
use crate::problem::hermitian::{Eigenproblem, Spectrum};
use crate::problem::singular::{Pca, Svd};
use crate::problem::standardizing::standardized;
use crate::problem::validation::Shape;
use crate::supervisor::Supervisor;
use crate::tuning::{NORM_STEPS, SQUARABLE, WORK_BEFORE_ORDERING};

pub(crate) fn solve_svd<S: Scalar>(
    team: &Team,
    Svd(matrix): &Svd<'_, S>,
    options: &Options<S>,
    supervisor: Supervisor<'_>,
) -> Outcome<S> {
    decompose_data(team, matrix, None, options, supervisor)
}

pub(crate) fn solve_distributed_svd<S: Scalar>(
    team: &Team,
    DistributedSvd(matrix): &DistributedSvd<'_, S>,
    options: &Options<S>,
    supervisor: Supervisor<'_>,
) -> Outcome<S> {
    let SparseMatrix { unit, norm_at_least, .. } = matrix.local;
    let sizes = (unit, norm_at_least, matrix.distribution.nonzeros);
    decompose(team, &Rectangle::distributed(team, matrix), sizes, options, supervisor)
}

pub(crate) fn solve_pca<S: Scalar>(
    team: &Team,
    &Pca { samples: matrix, scale }: &Pca<'_, S>,
    options: &Options<S>,
    supervisor: Supervisor<'_>,
) -> Outcome<S> {
    let (Centred { matrix, left, means, squares }, deviations) = match scale {
        true => standardized(team, matrix),
        false => (Centred::of(team, matrix), vec![1.0; matrix.entries.cols()]),
    };
    let root = (matrix.entries.rows() as f64 - 1.0).sqrt();
    let variance = |value: f64| (value / root).powi(2);
    let log = |record: Record| {
        supervisor.log(Record { value: variance(record.value).min(f64::MAX), ..record })
    };
    let mut outcome =
        decompose_data(team, &matrix, Some(&left), options, supervisor.logging_to(&log));
    let share =
        |value: &f64| ((value / matrix.unit).powi(2) / squares.max(f64::MIN_POSITIVE)).min(1.0);
    outcome.centring = Some(Centring {
        means,
        scales: deviations,
        shares: outcome.values.iter().map(share).collect(),
    });
    if outcome.values.iter().any(|&value| variance(value).is_infinite()) {
        (outcome.ending, outcome.completeness) =
            (Err(StopReason::Overflow), Completeness::Unchecked);
    }
    for (bound, value) in outcome.error_bounds.iter_mut().zip(&outcome.values) {
        *bound = (*bound / root * ((2.0 * value + *bound) / root)).min(f64::MAX);
    }
    if let Err(StopReason::IllConditioned { pair, bound, .. }) = &mut outcome.ending {
        *bound = outcome.error_bounds[*pair - 1];
    }
    outcome.values.iter_mut().for_each(|value| *value = variance(*value).min(f64::MAX));
    outcome
}

fn decompose_data<S: Scalar>(
    team: &Team,
    matrix: &DataMatrix<S>,
    means: Option<&[S]>,
    options: &Options<S>,
    supervisor: Supervisor<'_>,
) -> Outcome<S> {
    let sizes = (matrix.unit, matrix.norm_at_least, matrix.entries.nnz());
    decompose(team, &Rectangle::new(team, matrix, means), sizes, options, supervisor)
}

fn decompose<S: Scalar>(
    team: &Team,
    rectangle: &Rectangle<'_, S>,
    (unit, norm_at_least, entries): (f64, f64, usize),
    options: &Options<S>,
    supervisor: Supervisor<'_>,
) -> Outcome<S> {
    let spectrum = Spectrum { norm_at_least, ..Spectrum::UNKNOWN };
    let nonzeros = 2 * entries + rectangle.long();
    let problem = Eigenproblem { unit, nonzeros, ..Eigenproblem::new(rectangle, spectrum) };
    decompose_rectangle(Driver::new(team, &problem, options, supervisor), rectangle)
}

/// The driver's operator is the rectangle.
pub(crate) fn decompose_rectangle<S: Scalar>(
    mut driver: Driver<'_, S>,
    rectangle: &Rectangle<'_, S>,
) -> Outcome<S> {
    driver.which = match driver.which {
        Which::Smallest | Which::Nearest(0.0) => Which::Smallest,
        Which::Nearest(sigma) => Which::Nearest(sigma),
        _ => Which::Largest,
    };
    let driver = &driver;
    let mut locked = driver.locked_pairs(SingularVectors::new(&driver.space, rectangle));
    let mut report = search(driver, &mut locked);
    locked.add_rounding_errors();
    if report.ending.is_ok() && !locked.settle_zeros() && !rectangle.is_implicit() {
        resolve_small_values(driver, &mut locked, &mut report);
    }

    let choice = locked.choose();
    report.ending = report
        .ending
        .map(|settled| Settled { has_tie: settled.has_tie || choice.is_split, ..settled });
    let mut chosen = choice.chosen;
    chosen.retain(|&index| locked.pairs[index].residual.is_finite());
    chosen.sort_by(|&a, &b| locked.pairs[b].value.total_cmp(&locked.pairs[a].value));
    let pairs: Vec<Pair> = chosen.iter().map(|&index| locked.pairs[index]).collect();
    let mut sides = [locked.basis, locked.kind.long]
        .map(|side| chosen.iter().map(|&j| side.column(j)).collect::<Vec<_>>().concat());
    sides.rotate_left(rectangle.is_wide.into());
    let [right, left] = sides;
    let last = match (driver.which, &pairs[..]) {
        (Which::Smallest, _) => 0,
        (Which::Nearest(sigma), [top, .., bottom]) if top.value - sigma > sigma - bottom.value => 0,
        _ => pairs.len().saturating_sub(1),
    };
    Outcome { left_vectors: Some(left), ..report.outcome(driver, &pairs, last, right) }
}

fn resolve_small_values<S: Scalar>(
    driver: &Driver<'_, S>,
    locked: &mut LockedTriplets<'_, S>,
    report: &mut Report,
) {
    let algorithm = driver.options.algorithm;
    if driver.which == Which::Largest
        && algorithm != Algorithm::Dense
        && let Some(ending) = by_deflation(driver, locked, search)
    {
        report.ending = ending;
        report.reason += "; the huge values were deflated";
        if ending.is_err_and(StopReason::is_limit) || (ending.is_ok() && locked.settle_zeros()) {
            return;
        }
    }
    // It holds two decompositions at once.
    let bytes = 2 * vector_bytes(&shape_of(locked), driver.options, Algorithm::Dense);
    if locked.kind.matrix.nonzeros().is_some() && driver.supervisor.limits.claim("", bytes).is_ok()
    {
        let ending = by_levels(driver, locked);
        locked.settle_zeros();
        *report = Report::new(
            ending,
            Algorithm::Dense,
            "a wanted value is below the rounding errors of the largest",
        );
    }
}

fn shape_of<S: Scalar>(locked: &LockedTriplets<'_, S>) -> Shape {
    Shape::of::<S>(ProblemKind::Svd, (locked.kind.matrix.long(), locked.space.dimension()))
}

fn search<S: Scalar>(driver: &Driver<'_, S>, locked: &mut LockedTriplets<'_, S>) -> Report {
    let (options, shape, matrix) = (driver.options, shape_of(locked), locked.kind.matrix);
    // A deflated matrix is known by its products alone.
    let nonzeros = matrix.nonzeros().filter(|_| !matrix.is_deflated());
    let facts = Facts { nonzeros, may_factor: matrix.is_plain(), ..Facts::of(driver, shape) };
    let mut plan = Plan::new(&facts, options);
    // Ordering the pattern gives a factor's price, and waits until products have cost as much.
    let patience = WORK_BEFORE_ORDERING.min(options.max_matvecs as f64 / 4.0);
    let (mut phase, mut price) = (plan.first, None);
    loop {
        let bytes = vector_bytes(&shape, options, phase.algorithm);
        let next = plan.peek(phase, Setback::Slow).map(|next| next.algorithm);
        let switch_at = next.map(|next| match next {
            Algorithm::ShiftInvert => plan.dense_cost.min(price.unwrap_or(patience)),
            _ => plan.dense_cost,
        });
        let driver = &driver.under(driver.supervisor.switching_at(switch_at));
        let ending = driver.supervisor.limits.claim("the basis", bytes).and_then(|()| match phase
            .algorithm
        {
            Algorithm::Dense => solve_dense_svd(locked),
            Algorithm::ShiftInvert => by_augmented_matrix(driver, locked),
            Algorithm::GramLanczos => by_squares(driver, locked, bytes),
            _ => {
                let start = locked
                    .release()
                    .or_else(|| driver.space.given(&short_start(driver, locked), 1).pop());
                search_by_golub_kahan(driver, locked, start)
            }
        });
        if ending.err() == Some(StopReason::SwitchOver)
            && next == Some(Algorithm::ShiftInvert)
            && price.is_none()
        {
            let price = *price.insert(factor_price(driver, locked));
            if price >= plan.dense_cost {
                plan.rule_out(Algorithm::ShiftInvert);
            }
            if price > 2.0 * driver.supervisor.products() as f64 || price >= plan.dense_cost {
                continue;
            }
        }
        match ending.err().and_then(Setback::of).and_then(|setback| plan.next(phase, setback)) {
            Some(next) => phase = next,
            None => return Report::new(ending, phase.algorithm, phase.reason),
        }
    }
}

/// `bytes` is what has been claimed for it.
fn by_squares<S: Scalar>(
    driver: &Driver<'_, S>,
    locked: &mut LockedTriplets<'_, S>,
    bytes: u64,
) -> Result<Settled, StopReason> {
    let limits = driver.supervisor.limits;
    let halt = || limits.is_halted();
    let is_formed = locked.kind.matrix.form_gram(driver.space.team, &halt);
    if driver.which == Which::Smallest {
        let nodes =
            estimate_density(&driver.space, driver.problem.operator, NORM_STEPS, &halt, &|_| false);
        driver.test.learn(nodes[nodes.len() - 1].value.max(0.0).sqrt());
    }
    let (options, unit, norm) = (driver.options, driver.problem.unit, driver.test.norm());
    let spectrum = Spectrum { norm_at_least: norm * norm, ..Spectrum::within(0.0, f64::INFINITY) };
    let nonzeros =
        if is_formed { driver.space.dimension().pow(2) } else { driver.problem.nonzeros };
    let problem = Eigenproblem { spectrum, unit: 1.0, nonzeros, ..*driver.problem };
    // The residual of a triplet is that of its square, over σ.
    let most_norm = norm * (locked.kind.matrix.long() as f64).sqrt();
    let tol = if options.criterion == Criterion::Absolute {
        (options.tol / unit / most_norm).min(1e-3)
    } else {
        options.tol
    };
    let own = (gram_vectors(options, driver.space.dimension())
        * driver.space.dimension()
        * size_of::<S>()) as u64;
    let squared = Options {
        which: driver.which,
        algorithm: Algorithm::Auto,
        criterion: Criterion::Relative,
        tol: tol / 2.0,
        start: short_start(driver, locked),
        memory: Memory { held: options.memory.held + bytes - own, ..options.memory },
        ..options.without_start()
    };
    let log = |record: Record| {
        let value = record.value.max(0.0).sqrt();
        let residual = record.residual / value.max(record.residual.sqrt()).max(f64::MIN_POSITIVE);
        driver.supervisor.record(value, residual, record.stage);
    };
    // Products with a Gram matrix that has been formed cost next to nothing beside a dense solve.
    let supervisor =
        if is_formed { driver.supervisor.switching_at(None) } else { driver.supervisor };
    let squares = solve_without_bounds(&Driver::new(
        driver.space.team,
        &problem,
        &squared,
        supervisor.logging_to(&log),
    ));
    let mut vectors: Vec<&[S]> = squares.vectors.chunks(driver.space.rows().len()).collect();
    if driver.which == Which::Largest {
        vectors.reverse();
    }
    driver.supervisor.limits.renew_grace();
    locked.complete(&vectors)?;
    squares.ending?;
    let is_blurred = locked.pairs.iter().any(|pair| pair.value < SQUARABLE * driver.test.norm());
    if is_blurred || !locked.is_sound() {
        return Err(StopReason::AboveRoundingFloor);
    }
    Ok(Settled {
        completeness: squares.completeness,
        has_tie: matches!(squares.warnings[..], [.., Warning::ClusterSplit { .. }]),
    })
}

/// The user's start, on the short side.
fn short_start<S: Scalar>(driver: &Driver<'_, S>, locked: &LockedTriplets<'_, S>) -> Start<S> {
    if !locked.kind.matrix.is_wide {
        return driver.options.start.clone();
    }
    let Some(right) = locked.kind.long.space().given(&driver.options.start, 1).pop() else {
        return Start::Random;
    };
    let mut left = vec![S::default(); driver.space.rows().len()];
    driver.space.count(1);
    locked.kind.matrix.backward(driver.space.team, &[&right], &mut [&mut left], false);
    match driver.space.reduce.ranks.any(left.iter().any(|&entry| entry != S::default())) {
        true => Start::Vectors(left),
        false => Start::Random,
    }
}
