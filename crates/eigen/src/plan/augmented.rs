//! The smallest singular values of a tall B, or those near a point, by shift-and-invert on H = [αI B; Bᴴ 0].
//!
//! A singular value s gives H the eigenvalues α/2 ± √(α²/4 + s²), and each further left null vector gives it α.
//! So those below α/2 are one for each s, a zero included, and inertia counts them. They are −s but for a tiny α.

use std::sync::Arc;

use eigend_kernels::{Csr, Scalar, Team, transposed};

use crate::converge::pair::Settled;
use crate::converge::triplets::LockedTriplets;
use crate::driver::Driver;
use crate::interface::algorithm::Algorithm;
use crate::interface::monitor::Record;
use crate::interface::options::{Criterion, Memory, Options, Which};
use crate::interface::outcome::{Outcome, Warning};
use crate::interface::stop::StopReason;
use crate::linear::ldl::estimate_fill;
use crate::plan::cost::factor_flops;
use crate::plan::hermitian::solve_without_bounds;
use crate::problem::hermitian::Hermitian;
use crate::supervisor::Supervisor;
use crate::supervisor::limits::FACTORIZATION;
use crate::tuning::{AUGMENTED_DIAGONAL, AUGMENTED_SHIFTS, INDEPENDENT};

/// What a factorization would cost, in products with B or its adjoint. Infinite if it does not fit.
pub(crate) fn factor_price<S: Scalar>(
    driver: &Driver<'_, S>,
    locked: &LockedTriplets<'_, S>,
) -> f64 {
    let limits = driver.supervisor.limits;
    let fill = claim_copies(driver, locked).and_then(|_| {
        estimate_fill(&[&augmented(driver.space.team, &locked.kind.matrix.to_csr(), 1.0)], limits)
    });
    let fill = fill
        .ok()
        .filter(|fill| limits.memory.fits((fill.entries() * size_of::<S>() as f64) as u64));
    fill.map_or(f64::INFINITY, |fill| {
        2.0 * factor_flops::<S>(fill.flops(), fill.entries()) / driver.problem.product_flops()
    })
}

/// For H, its layout and Bᴴ. Gives all that is then planned.
fn claim_copies<S: Scalar>(
    driver: &Driver<'_, S>,
    locked: &LockedTriplets<'_, S>,
) -> Result<u64, StopReason> {
    let (matrix, limits) = (locked.kind.matrix, driver.supervisor.limits);
    let bytes =
        (6 * (matrix.nonzeros().unwrap_or(0) + matrix.long()) * (size_of::<S>() + 4)) as u64;
    limits.claim_extra(FACTORIZATION, bytes).map(|()| limits.planned() + bytes)
}

pub(crate) fn by_augmented_matrix<S: Scalar>(
    driver: &Driver<'_, S>,
    locked: &mut LockedTriplets<'_, S>,
) -> Result<Settled, StopReason> {
    let (team, options, long) = (driver.space.team, driver.options, locked.kind.matrix.long());
    let held = options.memory.held + claim_copies(driver, locked)?;
    let alpha = AUGMENTED_DIAGONAL * driver.test.norm().max(1e-20);
    let matrix =
        Hermitian::prepare(team, Arc::new(augmented(team, &locked.kind.matrix.to_csr(), alpha)));
    let (problem, n) = (matrix.problem(), long + driver.space.dimension());
    let log = |it: Record| driver.supervisor.record(it.value.abs(), it.residual, it.stage);
    let is_relative = options.criterion != Criterion::Absolute;
    let solve = |which: Which, k: usize, supervisor: Supervisor<'_>| {
        let options = Options {
            k,
            which,
            algorithm: Algorithm::ShiftInvert,
            criterion: Criterion::Relative,
            tol: if is_relative { options.tol / 4.0 } else { 0.0 },
            memory: Memory { held, ..options.memory },
            ..options.without_start()
        };
        solve_without_bounds(&Driver::new(team, &problem, &options, supervisor.logging_to(&log)))
    };
    let (k, smallest, unsaved) =
        (options.k, Which::Below(alpha / 2.0), driver.supervisor.without_checkpoints());
    let found = match driver.which {
        Which::Nearest(sigma) => {
            let slack = driver.test.target(sigma).max(driver.test.floor(sigma));
            let mut supervisors = std::iter::once(driver.supervisor);
            let mut solve = |which| solve(which, k, supervisors.next().unwrap_or(unsaved));
            nearest(sigma, slack, alpha, &mut solve)
        }
        _ => solve(smallest, k, driver.supervisor),
    };

    // The vector of a zero has no left half. The left null vectors are those of α.
    let zeros = found.values.iter().filter(|&&it| it > -alpha * INDEPENDENT.powi(2)).count();
    let null = (zeros > 0 && found.ending.is_ok())
        .then(|| solve(Which::Above(alpha / 2.0), zeros, unsaved));
    let mut null_vectors = null.iter().flat_map(|null| null.vectors.chunks(n));
    let count = found.values.len();
    locked.pairs.clear();
    locked.reserve(count, 0);
    for (j, z) in found.vectors.chunks(n).enumerate() {
        let left = (j + zeros >= count).then(|| null_vectors.next()).flatten().unwrap_or(z);
        locked.kind.long.begin(j, Some(&left[..long]));
        locked.kind.long.scale(j, -1.0);
        locked.basis.begin(j, Some(&z[long..]));
    }
    driver.supervisor.limits.renew_grace();
    locked.adopt(count);
    found.ending.and(null.map_or(Ok(()), |null| null.ending))?;
    let has = |kind: fn(&Warning) -> bool| found.warnings.iter().any(kind);
    if count < k || has(|it| matches!(it, Warning::OnTheNumber { .. })) || !locked.is_sound() {
        return Err(StopReason::AboveRoundingFloor);
    }
    Ok(Settled::verified(has(|it| matches!(it, Warning::ClusterSplit { .. }))))
}

/// The eigenpairs of H for the singular values nearest σ, where distances within `slack` tie.
///
/// H crowds the singular values near α together, so its nearest eigenvalues may belong to others. The
/// shift then moves to the middle of the eigenvalues that could still be wanted, which narrows them.
fn nearest<S>(
    sigma: f64,
    slack: f64,
    alpha: f64,
    solve: &mut dyn FnMut(Which) -> Outcome<S>,
) -> Outcome<S> {
    let eigenvalue = |s: f64| -s.max(0.0).powi(2) / (alpha / 2.0 + s.hypot(alpha / 2.0));
    let singular_value = |value: f64| (value.min(0.0) * (value - alpha)).sqrt();
    let (mut shift, mut shifts) = (eigenvalue(sigma), 1);
    loop {
        let mut found = solve(Which::Nearest(shift));
        // If the nearest values reach past zero, they are the smallest.
        if found.ending.is_ok() && found.values.iter().any(|&it| it > alpha / 2.0) {
            (found, shift) = (solve(Which::Below(alpha / 2.0)), 0.0);
        }
        let (searched, radius) = found.values.iter().fold((0f64, 0f64), |most, &it| {
            (most.0.max((it - shift).abs()), most.1.max((singular_value(it) - sigma).abs()))
        });
        let ends = |radius: f64| [sigma - radius, sigma + radius].map(eigenvalue);
        let is_searched = |end: &f64| (end - shift).abs() <= searched;
        if found.ending.is_err() || radius <= slack || ends(radius - slack).iter().all(is_searched)
        {
            return found;
        }
        if shifts == AUGMENTED_SHIFTS {
            return Outcome { ending: Err(StopReason::AboveRoundingFloor), ..found };
        }
        (shift, shifts) = (ends(radius).iter().sum::<f64>() / 2.0, shifts + 1);
    }
}

fn augmented<S: Scalar>(team: &Team, matrix: &Csr<S>, alpha: f64) -> Csr<S> {
    let (adjoint, (long, short)) = (transposed(team, matrix, S::conj), matrix.shape());
    let (mut starts, mut columns, mut values) = (vec![0], Vec::new(), Vec::new());
    for (i, row) in matrix.outer_iterator().chain(adjoint.outer_iterator()).enumerate() {
        let first = if i < long { long as u32 } else { 0 };
        columns.extend((i < long).then_some(i as u32));
        values.extend((i < long).then_some(S::real(alpha)));
        columns.extend(row.indices().iter().map(|j| first + j));
        values.extend(row.data());
        starts.push(columns.len());
    }
    Csr::new((long + short, long + short), starts, columns, values)
}
