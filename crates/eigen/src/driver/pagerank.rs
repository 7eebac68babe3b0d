//! The power method for PageRank (Page, Brin, Motwani and Winograd, 1999), with Krylov–Schur where it is slow.
//!
//! The ranks are the eigenvector for 1 of the Google matrix G. Every other eigenvalue is within α, so
//! the power method cannot miss it, and the error of x is at most ‖Gx − x‖₁/(1 − α).

use std::cell::Cell;

use eigend_kernels::Buffer;

use crate::converge::pair::Pair;
use crate::driver::Driver;
use crate::driver::nonsymmetric::search::{Acceleration, KrylovSchur};
use crate::interface::monitor::Stage;
use crate::interface::stop::StopReason;
use crate::problem::pagerank::make_distribution;
use crate::problem::target::Target;
use crate::space::reductions::Reductions;
use crate::supervisor::checkpoint::{CheckpointKind, State};
use crate::tuning::{
    LEVEL_MEASUREMENTS, LEVEL_SHARE, PAGERANK_ARNOLDI_RUNS, RATE_STEPS, VALUE_ROUNDINGS,
};

/// Without those of Arnoldi, which are claimed if it takes over.
pub(crate) fn pagerank_vectors(rankings: usize) -> usize {
    6 + 3 * rankings
}

pub(crate) struct Rankings {
    pub ending: Result<(), StopReason>,
    /// One ranking after another, and a pair for each.
    pub ranks: Vec<f64>,
    pub pairs: Vec<Pair>,
    pub has_used_arnoldi: bool,
}

/// The driver's operator is G, which reads its `jumps` from the cell. Krylov–Schur takes over from
/// the power method when that has more than `most_steps_ahead` to go.
pub(crate) fn rank_nodes<'j>(
    driver: &Driver<'_, f64>,
    (personalizations, jumps): (&'j [f64], &Cell<&'j [f64]>),
    sensitivity: f64,
    most_steps_ahead: f64,
) -> Rankings {
    let (n, ranks) = (driver.space.rows().len(), driver.space.reduce.ranks);
    // Arnoldi's checkpoint does not say which ranking it is of.
    let count = personalizations.len() / n;
    let recalled =
        driver.recall(CheckpointKind::PageRank).map(|state| state.vectors).or_else(|| {
            driver
                .recall(CheckpointKind::Arnoldi)
                .filter(|_| count == 1)
                .map(|mut state| Vec::from_iter(state.vectors.pop()))
        });
    let mut starts =
        recalled.unwrap_or_else(|| driver.space.given(&driver.options.start, count)).into_iter();
    let (mut rankings, mut pairs) = (Vec::with_capacity(count * n), Vec::new());
    let (mut y, mut has_used_arnoldi, mut ending) = (driver.space.take(), false, Ok(()));
    for personalization in personalizations.chunks(n) {
        jumps.set(personalization);
        let (mut x, mut runs) = (starts.next().unwrap_or_else(|| Buffer::from(personalization)), 0);
        make_distribution(ranks, &mut x);
        ending = iterate(driver, &rankings, [&mut x, &mut y], &mut runs, most_steps_ahead);
        pairs.push(check(driver, &mut x, &mut y, sensitivity));
        rankings.extend_from_slice(&x);
        has_used_arnoldi |= runs > 0;
        if ending.is_err() {
            break;
        }
    }
    Rankings { ending, ranks: rankings, pairs, has_used_arnoldi }
}

/// The `earlier` rankings go into its checkpoints.
fn iterate(
    driver: &Driver<'_, f64>,
    earlier: &[f64],
    [x, y]: [&mut Buffer<f64>; 2],
    runs: &mut usize,
    most_steps_ahead: f64,
) -> Result<(), StopReason> {
    let (mut before, mut level_measurements) = (f64::INFINITY, 0);
    for step in 1.. {
        driver.supervisor.allow(2)?;
        driver.space.apply(driver.problem.operator, x, y);
        let (residual, aim) = (residual(driver.space.reduce, x, y), driver.test.aim(1.0));
        driver.supervisor.record(1.0, residual, Stage::Power);
        std::mem::swap(x, y);
        if driver.supervisor.wants_checkpoint() {
            let vectors = earlier.chunks(x.len()).chain([&x[..]]).collect();
            driver
                .supervisor
                .save(CheckpointKind::PageRank, State { numbers: Vec::new(), vectors });
        }
        let is_level =
            level_measurements >= LEVEL_MEASUREMENTS && residual <= driver.test.floor(1.0);
        if residual <= aim / 2.0 || is_level {
            return Ok(());
        }
        if step % RATE_STEPS != 0 {
            continue;
        }
        level_measurements += usize::from(residual >= LEVEL_SHARE * before);
        let ahead = RATE_STEPS as f64 * (residual / aim).ln() / (before / residual).ln().max(0.0);
        let is_slow = most_steps_ahead == 0.0 || ahead > most_steps_ahead;
        before = residual;
        if is_slow && *runs < PAGERANK_ARNOLDI_RUNS && residual > driver.test.floor(1.0) {
            match improve_by_arnoldi(driver, x, *runs) {
                Err(StopReason::TooLarge { .. } | StopReason::Unsettled) => {
                    *runs = PAGERANK_ARNOLDI_RUNS
                }
                ending => *runs += ending.map(|()| 1)?,
            }
            make_distribution(driver.space.reduce.ranks, x);
            before = f64::INFINITY;
        }
    }
    Ok(())
}

/// Gives x its sum first, so that the residual is that of these very bits.
fn check(driver: &Driver<'_, f64>, x: &mut [f64], y: &mut [f64], sensitivity: f64) -> Pair {
    make_distribution(driver.space.reduce.ranks, x);
    driver.space.apply(driver.problem.stored, x, y);
    let residual = residual(driver.space.reduce, x, y);
    driver.supervisor.record(1.0, residual, Stage::Check);
    let error = (residual + VALUE_ROUNDINGS * f64::EPSILON) * sensitivity;
    // Two distributions differ by 2 at most.
    Pair {
        error: error.min(2.0),
        ..Pair::normwise(1.0, residual, driver.test.scale(1.0), &driver.test)
    }
}

/// ‖y − x‖/‖x‖, in the 1-norm or the 2-norm, whichever makes it larger.
fn residual(reduce: Reductions<'_>, x: &[f64], y: &[f64]) -> f64 {
    let [in_sum, in_squares] = reduce.relative_distances(y, x);
    in_sum.max(in_squares)
}

/// Each of the `retries` asks for more.
fn improve_by_arnoldi(
    driver: &Driver<'_, f64>,
    x: &mut [f64],
    retries: usize,
) -> Result<(), StopReason> {
    let mut search = KrylovSchur::new(driver, Target::Rightmost, Acceleration::Ellipse);
    (1..=retries).for_each(|retry| drop(search.unlock(retry)));
    search.improve(x)
}
