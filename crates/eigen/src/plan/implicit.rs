//! The plans for operators that are callbacks. Their products may be dear and their last bits may vary, so the
//! methods have large bases and frequent tests, no filter and no second pass.

use eigend_kernels::{Scalar, Team};
use num_complex::Complex64;

use crate::converge::hermitian::Eigenvectors;
use crate::driver::Driver;
use crate::driver::hermitian::attempt::Attempt;
use crate::driver::hermitian::davidson::{Correction, solve_by_davidson};
use crate::driver::nonsymmetric::best::BestPairs;
use crate::driver::nonsymmetric::implicit::find_implicit;
use crate::driver::nonsymmetric::outcome::complex_outcome;
use crate::driver::verdict::Report;
use crate::interface::algorithm::Algorithm;
use crate::interface::options::{Options, Start, Which};
use crate::interface::outcome::Outcome;
use crate::interface::stop::StopReason;
use crate::operator::Operator;
use crate::operator::callback::{Callback, Claim, Interruption, LinearMap, catching};
use crate::operator::rectangle::Rectangle;
use crate::plan::hermitian::solve_hermitian;
use crate::plan::planner::FEWEST_PRODUCTS;
use crate::plan::singular::decompose_rectangle;
use crate::problem::hermitian::{Eigenproblem, Spectrum};
use crate::problem::implicit::{GeneralOperator, HermitianOperator, RectangularOperator};
use crate::problem::selection::Selection;
use crate::problem::target::Target;
use crate::space::{Space, start};
use crate::supervisor::Supervisor;
use crate::tuning::{IMPLICIT_BASIS, IMPLICIT_TOL_SHARE, LEAST_DIAGONAL_SHARE};

pub(crate) fn solve_hermitian_operator<S: Scalar>(
    team: &Team,
    given: &HermitianOperator<'_, S>,
    options: &Options<S>,
    supervisor: Supervisor<'_>,
) -> Outcome<S> {
    let options = &with_large_basis(options, given.matrix.shape.1);
    with_callback(given.matrix, Claim::Hermitian, |matrix, unit| {
        let problem = &problem_of(matrix, matrix, unit);
        let is_at_an_end = matches!(options.which, Which::Smallest | Which::Largest);
        let has_any =
            given.mass.is_some() || given.preconditioner.is_some() || given.diagonal.is_some();
        let outcome = (is_at_an_end && has_any)
            .then(|| by_davidson(team, given, problem, options, supervisor));
        outcome.flatten().unwrap_or_else(|| solve_hermitian(team, problem, options, supervisor))
    })
}

/// `None` where Lanczos should take over: if the diagonal says little, or the preconditioner has failed.
fn by_davidson<S: Scalar>(
    team: &Team,
    given: &HermitianOperator<'_, S>,
    problem: &Eigenproblem<'_, S>,
    options: &Options<S>,
    supervisor: Supervisor<'_>,
) -> Option<Outcome<S>> {
    let mass = given.mass.map(|mass| Callback::new(mass, Claim::PositiveDefinite, Some(1.0)));
    let preconditioner =
        given.preconditioner.map(|it| Callback::new(it, Claim::Nothing, Some(1.0)));
    let diagonal =
        given.diagonal.map(|it| Vec::from_iter(it.iter().map(|entry| entry / problem.unit)));

    // A preconditioned basis shows only one end of the spectrum, and so not the norms.
    let space = &Space::new(team, problem.dimension(), supervisor.products, !options.seed);
    let (x, mut y) = (space.random(space.next_seed()), space.take());
    let mass_norm = mass.as_ref().map_or(1.0, |mass| {
        mass.apply(team, &x, &mut y);
        space.norm(&y) / space.norm(&x)
    });
    space.apply(problem.operator, &x, &mut y);
    let spectrum = Spectrum { norm_at_least: space.norm(&y) / space.norm(&x), ..Spectrum::UNKNOWN };
    let (correction, reason) = match (&preconditioner, &diagonal) {
        (Some(given), _) => (Correction::Given(given), "there is a preconditioner"),
        _ if mass.is_some() => (Correction::Identity, "it needs no inverse of the mass"),
        (_, Some(diagonal)) if diagonal_share(diagonal, &x, &y) >= LEAST_DIAGONAL_SHARE => {
            (Correction::Diagonal(diagonal), "the diagonal is much of the operator")
        }
        _ => return None,
    };
    let implicit_mass = mass.as_ref().map(|mass| mass as &dyn Operator<S>);
    let problem =
        &Eigenproblem { spectrum, implicit_mass, higher_norms: Some([mass_norm, 0.0]), ..*problem };
    let driver = &Driver::new(team, problem, options, supervisor);
    let locked = driver.locked_pairs(Eigenvectors::new(problem, None));
    let mut attempt = Attempt::new(locked, Algorithm::Davidson, reason);
    attempt.ending = solve_by_davidson(driver, &mut attempt.locked, correction);
    let has_failed = matches!(
        attempt.verdict(driver),
        Err(StopReason::Unsettled | StopReason::AboveRoundingFloor)
    );
    if has_failed && mass.is_none() {
        return None;
    }
    let wanted = Selection { which: driver.which, k: options.k };
    attempt.locked.bound_errors(wanted, options.k, None);
    Some(attempt.outcome(driver, wanted))
}

/// The spread of the diagonal over the size of the rest, from the image y of a random x.
fn diagonal_share<S: Scalar>(diagonal: &[f64], x: &[S], y: &[S]) -> f64 {
    let mean = diagonal.iter().sum::<f64>() / diagonal.len() as f64;
    let terms = diagonal
        .iter()
        .zip(x)
        .zip(y)
        .map(|((&d, &x), &y)| [x * (d - mean), y - x * d].map(S::norm_sqr));
    let [spread, rest] =
        terms.fold([0.0; 2], |sums, terms| [sums[0] + terms[0], sums[1] + terms[1]]);
    (spread / rest).sqrt()
}

pub(crate) fn solve_general_operator<S: Scalar>(
    team: &Team,
    &GeneralOperator(map): &GeneralOperator<'_, S>,
    options: &Options<S>,
    supervisor: Supervisor<'_>,
) -> Outcome<Complex64> {
    let size = with_large_basis(options, map.shape.1).basis_size.unwrap_or(0);
    with_callback(map, Claim::Nothing, |matrix, unit| {
        let problem = &problem_of(matrix, matrix, unit);
        let driver = &Driver::new(team, problem, options, supervisor);
        let (target, test) = (Target::of(driver.which, 0.0), &driver.test);
        let mut strict = Options { tol: options.tol * IMPLICIT_TOL_SHARE, ..options.clone() };
        loop {
            let pass = &Driver::new(team, problem, &strict, supervisor);
            let (found, ending) = find_implicit(pass, target, size);
            test.learn(pass.test.norm());
            let is_doubtful =
                test.judges_values() && found.pairs.iter().any(|pair| !pair.is_accurate(test));
            if ending.is_ok() && is_doubtful && strict.tol > map.epsilon {
                let vectors =
                    found.pairs.iter().flat_map(|pair| &pair.vector).map(start::entry_from);
                strict = Options { tol: 0.0, start: Start::Vectors(vectors.collect()), ..strict };
                continue;
            }
            let mut best = BestPairs::new(target);
            best.add(driver, 0, found);
            let (has_tie, report) =
                (best.has_tie(test), Report::new(ending, Algorithm::KrylovSchur, FEWEST_PRODUCTS));
            return complex_outcome(
                driver,
                best.pairs.into_iter().map(|it| it.1).collect(),
                has_tie,
                report,
            );
        }
    })
}

pub(crate) fn solve_rectangular_operator<S: Scalar>(
    team: &Team,
    &RectangularOperator { matrix, adjoint }: &RectangularOperator<'_, S>,
    options: &Options<S>,
    supervisor: Supervisor<'_>,
) -> Outcome<S> {
    let options = &with_large_basis(options, matrix.shape.0.min(matrix.shape.1));
    with_callback(matrix, Claim::HasAdjoint(adjoint), |callback, unit| {
        let rectangle = &Rectangle::of_callback(callback);
        let problem = &problem_of(rectangle, callback, unit);
        decompose_rectangle(Driver::new(team, problem, options, supervisor), rectangle)
    })
}

/// Runs `solve` on the map with its unit; and again, if the first product shows that it needs another.
fn with_callback<'a, S: Scalar, V>(
    map: LinearMap<'a, S>,
    claim: Claim<'a, S>,
    solve: impl Fn(&Callback<'a, S>, f64) -> Outcome<V>,
) -> Outcome<V> {
    let mut unit = None;
    loop {
        match catching(|| solve(&Callback::new(map, claim, unit), unit.unwrap_or(1.0))) {
            Ok(outcome) => return outcome,
            Err(Interruption::Stop(stop)) => return Outcome::without_pairs(stop, Algorithm::Auto),
            Err(Interruption::Rescale(needed)) => unit = Some(needed),
        }
    }
}

fn problem_of<'a, S: Scalar>(
    operator: &'a dyn Operator<S>,
    callback: &'a Callback<'_, S>,
    unit: f64,
) -> Eigenproblem<'a, S> {
    Eigenproblem {
        unit,
        roundoff: Some(&callback.roundoff),
        ..Eigenproblem::new(operator, Spectrum::UNKNOWN)
    }
}

/// Each restart costs products, so the basis is as large as `basis_bytes` allows.
fn with_large_basis<S: Clone>(options: &Options<S>, dimension: usize) -> Options<S> {
    let [least, most] = IMPLICIT_BASIS.map(|further| 2 * options.k + further);
    let size = (options.basis_bytes / (dimension * size_of::<S>())).clamp(least, most);
    let basis_size = options.basis_size.or((!options.which.is_interior()).then_some(size));
    Options { basis_size, ..options.clone() }
}
