//! Whether a mass is fit for use, and how many eigenvalues it leaves finite.

use eigend_factor::Sum;
use eigend_kernels::{Csr, Scalar};

use super::pencil::{Pencil, sizes};
use crate::context::Context;
use crate::{Shortfall, Which};

/// An eigenvalue of the mass, scaled to a unit diagonal, is zero within this.
const MASSLESS: f64 = 1e-12;
/// A light row may be what a cancellation left, with the rounding errors of heavy ones. So there it
/// is zero within this, if that is no more than some roundings of the heaviest row.
const MASSLESS_IF_LIGHT: f64 = 1e-8;
const HEAVY_ROUNDINGS: f64 = 16.0;
/// An eigenvalue of A − σB, scaled to rows of size 1, is zero within this.
const SINGULAR: f64 = 1e-14;
/// Eigenvalues beyond this many times the largest ratio of stiffness to mass are infinite.
const HORIZON: f64 = 1e8;

/// What turns the inertia of A − σB into a count of the eigenvalues below σ.
#[derive(Clone, Copy)]
pub(super) struct Extent {
    pub finite: usize,
    /// The negative pivots that no finite eigenvalue accounts for, as those of constraints.
    pub offset: usize,
}

pub(super) fn examine<S: Scalar>(
    context: &Context<'_, S>,
    pencil: &mut Pencil<'_, S>,
) -> Result<Extent, Shortfall> {
    let n = context.dimension();
    let Some(mass) = context.problem.mass else { return Ok(Extent { finite: n, offset: 0 }) };
    let nullity = if mass.spectrum.lowest > MASSLESS * mass.spectrum.highest {
        0
    } else {
        nullity(context, pencil, &mass.entries)?
    };
    if nullity == 0 {
        return Ok(Extent { finite: n, offset: 0 });
    } else if nullity == n {
        return Err(Shortfall::ZeroMass);
    }
    // At a shift that is no eigenvalue but by chance, only a common null vector makes it singular.
    let arbitrary = -sizes(context).typical() / std::f64::consts::E;
    let negative = pencil.inertia(context, arbitrary, -SINGULAR)?.negative;
    if negative > 0 && negative != pencil.inertia(context, arbitrary, SINGULAR)?.negative {
        return Err(Shortfall::CommonNullVector);
    }
    if !(context.which.is_interior() || context.which == Which::Smallest) {
        return Err(Shortfall::InfiniteEigenvalues);
    }
    if negative == 0 {
        return Ok(Extent { finite: n - nullity, offset: 0 });
    }
    let horizon = HORIZON * sizes(context).largest();
    let offset = pencil.inertia(context, -horizon, 0.0)?.negative;
    let finite = pencil.inertia(context, horizon, 0.0)?.negative.saturating_sub(offset);
    Ok(Extent { finite: finite.min(n - nullity), offset })
}

fn nullity<S: Scalar>(
    context: &Context<'_, S>,
    pencil: &Pencil<'_, S>,
    mass: &Csr<S>,
) -> Result<usize, Shortfall> {
    let diagonal: Vec<f64> =
        (0..mass.rows()).map(|i| mass.get(i, i).map_or(0.0, |b| b.re())).collect();
    let roots: Vec<f64> = diagonal.iter().map(|entry| entry.max(0.0).sqrt()).collect();
    let is_too_large = |(entry, (i, j)): (&S, (u32, u32))| {
        entry.re().hypot(entry.im()) > 2.0 * roots[i as usize] * roots[j as usize]
    };
    if mass.iter().any(is_too_large) {
        return Err(Shortfall::IndefiniteMass);
    }
    let noise = HEAVY_ROUNDINGS * f64::EPSILON * diagonal.iter().copied().fold(0.0, f64::max);
    let size =
        |&entry: &f64| entry.max(noise.min(MASSLESS_IF_LIGHT * entry) / MASSLESS).max(1e-200);
    let sizes: Vec<f64> = diagonal.iter().map(size).collect();
    let (factorizer, resources) = (pencil.factorizer_of(mass), context.resources());
    let below = |limit: f64| {
        let sum = Sum { terms: &[(1.0, mass)], sizes: &sizes, lean: -limit };
        let inertia = factorizer.inertia(context.team, sum, &resources);
        inertia.map(|inertia| inertia.negative).map_err(|failure| resources.shortfall(failure))
    };
    let nullity = below(MASSLESS)?;
    if nullity > 0 && below(-MASSLESS)? > 0 {
        return Err(Shortfall::IndefiniteMass);
    }
    Ok(nullity)
}
