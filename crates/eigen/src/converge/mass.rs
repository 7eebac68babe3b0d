//! Whether a mass is fit for use, and how many eigenvalues it leaves finite.

use eigend_kernels::{Csr, Scalar};

use crate::interface::options::Which;
use crate::interface::stop::StopReason;
use crate::linear::ldl::{LdlFactor, ShiftedLdl};
use crate::problem::hermitian::{Eigenproblem, FARTHEST};
use crate::tuning::{HEAVY_ROUNDINGS, INFINITE_VALUE, MASSLESS, MASSLESS_IF_LIGHT, SINGULAR};

/// What turns the inertia of A − σB into a count of the eigenvalues below σ.
#[derive(Clone, Copy)]
pub(crate) struct Extent {
    pub finite: usize,
    /// The negative pivots that no finite eigenvalue accounts for, as those of constraints.
    pub offset: usize,
    /// No finite eigenvalue is this large, and a count there would see only the rounding errors of the mass.
    pub horizon: f64,
}

impl Extent {
    pub fn all_finite(dimension: usize) -> Self {
        Self { finite: dimension, offset: 0, horizon: FARTHEST }
    }
}

/// The factor of a stiffness in the place of the mass, to within rounding. It must be definite.
pub(crate) fn factor_stiffness<S: Scalar>(
    ldl: &ShiftedLdl<'_, S>,
    stiffness: &Csr<S>,
) -> Result<LdlFactor<S>, StopReason> {
    let scales = row_sizes(stiffness).ok_or(StopReason::IndefiniteStiffness)?;
    ldl.definite_factor(stiffness, &scales, MASSLESS)?.ok_or(StopReason::IndefiniteStiffness)
}

pub(crate) fn examine_mass<S: Scalar>(
    problem: &Eigenproblem<'_, S>,
    which: Which,
    ldl: &mut ShiftedLdl<'_, S>,
) -> Result<Extent, StopReason> {
    let n = problem.dimension();
    let all_finite = Extent::all_finite(n);
    let Some(mass) = problem.mass else { return Ok(all_finite) };
    let nullity = if mass.spectrum.lowest > MASSLESS * mass.spectrum.highest {
        0
    } else {
        nullity(ldl, &mass.entries.to_csr())?
    };
    if nullity == 0 {
        return Ok(all_finite);
    } else if nullity == n {
        return Err(StopReason::ZeroMass);
    }
    // At a shift that is no eigenvalue but by chance, only a common null vector makes it singular.
    let arbitrary = -ldl.scales.typical() / std::f64::consts::E;
    let negative = ldl.inertia(arbitrary, -SINGULAR)?.negative;
    if negative > 0 && negative != ldl.inertia(arbitrary, SINGULAR)?.negative {
        return Err(StopReason::CommonNullVector);
    }
    if !(which.is_interior() || which == Which::Smallest) {
        return Err(StopReason::InfiniteEigenvalues);
    }

    if negative == 0 {
        let horizon = 10.0 * ldl.scales.largest() / MASSLESS;
        return Ok(Extent { finite: n - nullity, offset: 0, horizon });
    }

    let horizon = INFINITE_VALUE * ldl.scales.largest();
    let offset = ldl.inertia(-horizon, 0.0)?.negative;
    let finite = ldl.inertia(horizon, 0.0)?.negative.saturating_sub(offset);
    Ok(Extent { finite: finite.min(n - nullity), offset, horizon })
}

/// What the mass's eigenvalues are measured by in each row. `None` if its entries show it to be indefinite.
fn row_sizes<S: Scalar>(mass: &Csr<S>) -> Option<Vec<f64>> {
    let diagonal: Vec<f64> =
        (0..mass.rows()).map(|i| mass.get(i, i).map_or(0.0, |b| b.re())).collect();
    let roots: Vec<f64> = diagonal.iter().map(|entry| entry.max(0.0).sqrt()).collect();
    let is_too_large = |(entry, (i, j)): (&S, (u32, u32))| {
        entry.re().hypot(entry.im()) > 2.0 * roots[i as usize] * roots[j as usize]
    };
    (!mass.iter().any(is_too_large)).then_some(())?;
    let noise = HEAVY_ROUNDINGS * f64::EPSILON * diagonal.iter().copied().fold(0.0, f64::max);
    let size =
        |&entry: &f64| entry.max(noise.min(MASSLESS_IF_LIGHT * entry) / MASSLESS).max(1e-200);
    Some(diagonal.iter().map(size).collect())
}

fn nullity<S: Scalar>(ldl: &ShiftedLdl<'_, S>, mass: &Csr<S>) -> Result<usize, StopReason> {
    let scales = row_sizes(mass).ok_or(StopReason::IndefiniteMass)?;
    let below = ldl.counter_for(mass, &scales);
    let nullity = below(MASSLESS)?;
    if nullity > 0 && below(-MASSLESS)? > 0 {
        return Err(StopReason::IndefiniteMass);
    }
    Ok(nullity)
}
