//! The plan for a pencil or a quadratic. Values near a point take shift-and-invert. Those at an end take the
//! inverse of the leading matrix, or a dense solve where that is singular or the problem small.

use eigend_kernels::{Product, Scalar, Team};
use num_complex::Complex64;

use crate::driver::Driver;
use crate::driver::nonsymmetric::best::{self, BestPairs};
use crate::driver::nonsymmetric::located::from_locations;
use crate::driver::nonsymmetric::outcome::complex_outcome;
use crate::driver::nonsymmetric::polynomial::{PolynomialSearch, Searched};
use crate::driver::verdict::Report;
use crate::interface::algorithm::Algorithm;
use crate::interface::options::Options;
use crate::interface::outcome::{Outcome, Warning};
use crate::interface::stop::StopReason;
use crate::method::dense::staircase::{finite_values, staircase_bytes};
use crate::plan::left::with_left_vectors;
use crate::problem::polynomial::{MatrixPolynomial, Quadratic};
use crate::problem::target::Target;
use crate::supervisor::Supervisor;
use crate::tuning::{DENSE_FLOPS, DENSE_PENCIL_ORDER, DENSE_PENCIL_WEIGHT, LARGEST_DENSE_ORDER};

pub(crate) fn solve_quadratic<S: Scalar>(
    team: &Team,
    quadratic: &Quadratic<'_, S>,
    options: &Options<S>,
    supervisor: Supervisor<'_>,
) -> Outcome<Complex64> {
    solve_polynomial(team, &MatrixPolynomial::quadratic(quadratic), options, supervisor)
}

pub(crate) fn solve_polynomial<S: Scalar>(
    team: &Team,
    polynomial: &MatrixPolynomial<S>,
    options: &Options<S>,
    supervisor: Supervisor<'_>,
) -> Outcome<Complex64> {
    let right = right_pairs(team, polynomial, options, supervisor);
    let size = (polynomial.degree() * polynomial.dimension(), polynomial.bytes());
    with_left_vectors(right, options, supervisor, size, &|options, supervisor| {
        right_pairs(team, &polynomial.map(|term| term.transposed(team)), options, supervisor)
    })
}

fn right_pairs<S: Scalar>(
    team: &Team,
    polynomial: &MatrixPolynomial<S>,
    options: &Options<S>,
    supervisor: Supervisor<'_>,
) -> Outcome<Complex64> {
    let first = Product::plain(polynomial.terms[0].entries.clone());
    let problem = polynomial.problem(&first);
    let driver = &Driver::new(team, &problem, options, supervisor);
    let (best, mut report) = search(driver, polynomial);
    if report.ending.err() == Some(StopReason::AboveRoundingFloor)
        && options.algorithm == Algorithm::Auto
    {
        // There is no other method to advise.
        report.ending = Err(StopReason::Unsettled);
    }
    let has_tie = best.has_tie(&driver.test);
    complex_outcome(driver, best.pairs.into_iter().map(|pair| pair.1).collect(), has_tie, report)
}

fn search<S: Scalar>(
    driver: &Driver<'_, S>,
    polynomial: &MatrixPolynomial<S>,
) -> (BestPairs, Report) {
    let (options, order) = (driver.options, polynomial.degree() * polynomial.dimension());
    let target = Target::of(driver.which, driver.problem.scaled(options.sigma_imag));
    if polynomial.norm(1) + polynomial.norm(2) == 0.0 {
        let report = Report::new(Err(StopReason::ZeroMass), Algorithm::ShiftInvert, "");
        return (BestPairs::new(target), report);
    }
    let dense = |reason: &str| {
        let (best, ending) = by_dense(driver, polynomial, target);
        let mut report = Report::new(ending, Algorithm::Dense, reason);
        let count: usize = best.pairs.iter().map(|it| best::count::<S>(&it.1)).sum();
        report.warnings.extend((count < options.k).then_some(Warning::FewerThanK));
        (best, report)
    };
    let may_be_dense = options.algorithm == Algorithm::Auto
        && order <= LARGEST_DENSE_ORDER
        && options.memory.fits(staircase_bytes::<S>(order));
    let (is_small, is_at_an_end) = (order <= DENSE_PENCIL_ORDER, !driver.which.is_interior());
    if options.algorithm == Algorithm::Dense {
        return dense("asked for by name");
    } else if may_be_dense && is_small && is_at_an_end {
        return dense("the matrices are small");
    }

    let mut search = PolynomialSearch::new(driver, polynomial);
    let cube = (S::PARTS * S::PARTS) as f64 * (order as f64).powi(3);
    let allowance =
        if may_be_dense { DENSE_PENCIL_WEIGHT * DENSE_FLOPS * cube } else { f64::INFINITY };
    let ((best, ending), algorithm, reason) = match target {
        Target::Nearest(sigma) => (
            search.nearest(sigma, allowance),
            Algorithm::ShiftInvert,
            "the values near a point are wanted",
        ),
        _ => {
            (search.at_an_end(target, allowance), Algorithm::KrylovSchur, "the mass has an inverse")
        }
    };
    let mut report = Report::new(ending, algorithm, reason);
    report.reason += &format!("; factorizations: {}", search.factorizations);
    if search.is_refined {
        report.reason += "; the solves were refined, since the values lacked digits";
    }
    let setback = match ending {
        Ok(_) if search.is_accurate(&best) => None,
        Err(StopReason::NoFiniteEnd | StopReason::TooFewFinite) => Some("the mass is singular"),
        Err(StopReason::SwitchOver) => Some("products had cost as much as a dense solve"),
        Err(stop) if stop.is_limit() || stop == StopReason::SingularPencil => None,
        _ => (is_small || is_at_an_end).then_some("rounding errors stopped Krylov–Schur"),
    };
    drop(search);
    match setback.filter(|_| may_be_dense).map(dense) {
        Some((later, own)) if own.ending.is_ok() || ending.is_err() => (later, own),
        _ => (best, report),
    }
}

fn by_dense<S: Scalar>(
    driver: &Driver<'_, S>,
    polynomial: &MatrixPolynomial<S>,
    target: Target,
) -> Searched {
    let (order, supervisor) = (polynomial.degree() * polynomial.dimension(), driver.supervisor);
    let values = supervisor
        .allow(1)
        .and_then(|()| PolynomialSearch::new(driver, polynomial).require_regular())
        .and_then(|()| supervisor.limits.claim("the dense solve", staircase_bytes::<S>(order)))
        .and_then(|()| {
            let equilibrated = polynomial.equilibrated(driver.space.team);
            finite_values(supervisor.limits, equilibrated.as_ref().map_or(polynomial, |it| &it.0))
        });
    match values {
        Ok(values) => from_locations(driver, polynomial, &values, target),
        Err(stop) => (BestPairs::new(target), Err(stop)),
    }
}
