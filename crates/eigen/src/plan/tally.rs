//! Counts of eigenvalues: exact by inertia, or estimated from products.

use std::f64::consts::PI;
use std::ops::RangeInclusive;

use eigend_kernels::{Buffer, Scalar, Team};

use crate::converge::pair::Settled;
use crate::driver::Driver;
use crate::driver::verdict::Report;
use crate::interface::algorithm::Algorithm;
use crate::interface::options::{Criterion, Options, Which};
use crate::interface::outcome::{Completeness, Outcome, Tally, Warning};
use crate::interface::stop::StopReason;
use crate::method::kernel_polynomial::ChebyshevMoments;
use crate::plan::hermitian::solve_hermitian;
use crate::plan::inertia::count_by_inertia;
use crate::plan::memory::TALLY_VECTORS;
use crate::problem::tally::{Count, Density};
use crate::supervisor::Supervisor;
use crate::tuning::{
    BIN_RESOLUTION, BIN_SAMPLES, DENSITY_BOUND_STEPS, DENSITY_MARGINS, DENSITY_PROBES,
    FEWEST_DENSITY_PRODUCTS, MOST_BOUNDARY_PAIRS, NARROWEST_DENSITY,
};

pub(crate) fn solve_count<S: Scalar>(
    team: &Team,
    Count(problem): &Count<'_, S>,
    options: &Options<S>,
    supervisor: Supervisor<'_>,
) -> Outcome<S> {
    let driver = &Driver::new(team, problem, options, supervisor);
    let reason = "the signs of a factorization's pivots count the eigenvalues below its shift";
    let count = count_by_inertia(driver).and_then(|range| settle(driver, range));
    let tally = count.map(|(count, _)| Tally::Count(count));
    let mut outcome = outcome(driver, tally, (Algorithm::Inertia, Completeness::Verified), reason);
    outcome.warnings.extend(count.ok().and_then(|(_, warning)| warning));
    outcome
}

/// Where inertia leaves a range, the values themselves decide if they are few.
fn settle<S: Scalar>(
    driver: &Driver<'_, S>,
    range: RangeInclusive<usize>,
) -> Result<(usize, Option<Warning>), StopReason> {
    let (fewest, most) = range.into_inner();
    if fewest >= most {
        return Ok((most, None));
    } else if most <= MOST_BOUNDARY_PAIRS {
        let options = Options {
            algorithm: Algorithm::ShiftInvert,
            criterion: Criterion::Backward,
            tol: 0.0,
            ..driver.options.without_start()
        };
        let found = solve_hermitian(
            driver.space.team,
            driver.problem,
            &options,
            driver.supervisor.without_checkpoints(),
        );
        match found.ending {
            Ok(()) => return Ok((found.values.len(), None)),
            Err(stop) if stop.is_halt() => return Err(stop),
            Err(_) => {}
        }
    }
    Ok((most, Some(Warning::OnAnEnd { count: most - fewest })))
}

pub(crate) fn solve_density<S: Scalar>(
    team: &Team,
    Density { problem, bins }: &Density<'_, S>,
    options: &Options<S>,
    supervisor: Supervisor<'_>,
) -> Outcome<S> {
    let (driver, mut reason) = (&Driver::new(team, problem, options, supervisor), String::new());
    let density = estimate_bins(driver, *bins, &mut reason);
    outcome(driver, density, (Algorithm::KernelPolynomial, Completeness::Unchecked), &reason)
}

/// The range is Lanczos's estimate, with a margin that grows whenever an eigenvalue shows outside it.
fn estimate_bins<S: Scalar>(
    driver: &Driver<'_, S>,
    bins: usize,
    reason: &mut String,
) -> Result<Tally, StopReason> {
    let Driver { problem, space, options, supervisor, .. } = driver;
    let (n, unit, spectrum) = (space.dimension(), problem.value_unit(), problem.spectrum);
    let vectors = (TALLY_VECTORS * n * size_of::<S>()) as u64;
    supervisor.limits.claim("the density", vectors)?;
    let nodes = driver.spectral_density(DENSITY_BOUND_STEPS, &|_| false);
    let (first, last) = (nodes[0], nodes[nodes.len() - 1]);
    'ranges: for margin in DENSITY_MARGINS.map(|share| share * (last.value - first.value)) {
        let low = (first.value - first.residual - margin).max(spectrum.lowest);
        let high = (last.value + last.residual + margin).min(spectrum.highest);
        let least = if low == 0.0 && high == 0.0 { 1.0 } else { NARROWEST_DENSITY * high.abs() };
        let range = if high - low < least { [low - least, high + least] } else { [low, high] };
        let edges = edges(options.which, range.map(|end| end * unit), bins)?;
        let bin = (edges[bins] / unit - edges[0] / unit) / bins as f64;
        let products = (BIN_RESOLUTION * PI * (range[1] - range[0]) / 4.0 / bin)
            .max(FEWEST_DENSITY_PRODUCTS) as usize;
        let affordable =
            options.max_matvecs.saturating_sub(supervisor.products()) / products as u64;
        let probes = probe_count(n, bins, affordable as usize)
            .ok_or(StopReason::BinsTooNarrow { limit: options.max_matvecs })?;
        supervisor
            .limits
            .claim("the density", vectors.saturating_add((products as u64).saturating_mul(32)))?;
        let mut moments = ChebyshevMoments::new(range, products);
        for index in 0..probes {
            let probe = probe(driver, (probes == n).then_some(index));
            if !moments.add(space, problem.operator, *supervisor, probe)? {
                continue 'ranges;
            }
        }
        let kind = if probes == n { "unit" } else { "random" };
        *reason = format!("{} Chebyshev moments, from {probes} {kind} vectors", 2 * products);
        let below = moments.shares_below(&Vec::from_iter(edges.iter().map(|edge| edge / unit)));
        let counts = below.windows(2).map(|ends| n as f64 * (ends[1] - ends[0]).max(0.0)).collect();
        return Ok(Tally::Density { edges, counts });
    }
    Err(StopReason::Unsettled)
}

/// In the user's units. An end that the request leaves open is that of the spectrum's `range`.
fn edges(which: Which, range: [f64; 2], bins: usize) -> Result<Vec<f64>, StopReason> {
    let (low, high) = match which {
        Which::Interval(low, high) => (low, high),
        _ => (f64::NEG_INFINITY, f64::INFINITY),
    };
    let width = range[1] - range[0];
    let (low, high) = match (low.is_finite(), high.is_finite()) {
        (true, true) => (low, high),
        (true, false) => (low, if low < range[1] { range[1] } else { low + width }),
        (false, true) => (if high > range[0] { range[0] } else { high - width }, high),
        (false, false) => (range[0], range[1]),
    };
    let edge = |share: f64| (1.0 - share) * low + share * high;
    let edges = (0..=bins).map(|index| edge(index as f64 / bins as f64));
    (low.is_finite() && high.is_finite()).then(|| edges.collect()).ok_or(StopReason::Overflow)
}

/// `None` if too few are affordable. As many as there are rows give the traces exactly.
fn probe_count(n: usize, bins: usize, affordable: usize) -> Option<usize> {
    let [fewest, most] = DENSITY_PROBES;
    let best = if n <= most { n } else { (BIN_SAMPLES * bins).div_ceil(n).clamp(fewest, most) };
    (affordable >= fewest.min(best)).then(|| best.min(affordable))
}

/// That unit vector, or else one of random signs, whose estimate of a trace has the least variance.
fn probe<S: Scalar>(driver: &Driver<'_, S>, axis: Option<usize>) -> Buffer<S> {
    let mut probe = driver.space.random(driver.space.next_seed());
    for (row, x) in driver.space.rows().zip(probe.iter_mut()) {
        *x = S::real(axis.map_or(x.re().signum(), |axis| f64::from(row == axis)));
    }
    probe
}

fn outcome<S: Scalar>(
    driver: &Driver<'_, S>,
    tally: Result<Tally, StopReason>,
    (algorithm, completeness): (Algorithm, Completeness),
    reason: &str,
) -> Outcome<S> {
    let ending =
        tally.as_ref().map(|_| Settled { completeness, has_tie: false }).map_err(|&stop| stop);
    let report = Report::new(ending, algorithm, reason);
    Outcome { tally: tally.ok(), ..report.outcome(driver, &[], 0, Vec::new()) }
}
