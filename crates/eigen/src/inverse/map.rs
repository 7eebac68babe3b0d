//! Shift and invert: T = (A − σB)⁻¹B, whose largest eigenvalues are those of the pairs nearest σ.

use eigend_factor::Factor;
use eigend_kernels::Scalar;
use eigend_kernels::strips::SIDES;

use super::pencil::Pencil;
use crate::Stage;
use crate::context::Context;
use crate::several::SpectralMap;

/// A run's rounding errors go by its largest θ, so one this much smaller waits until that is locked.
const RANGE: f64 = 1e-5;
/// Digits cost so little here that a count can always rest on these.
const LOOSEST: f64 = 1e-10;

pub(super) struct Inverse<'a, S> {
    pub shift: f64,
    factor: &'a mut Factor<S>,
    entries: usize,
}

impl<'a, S: Scalar> Inverse<'a, S> {
    pub fn new(pencil: &'a mut Pencil<'_, S>) -> Self {
        let (entries, (shift, factor)) = (pencil.cost.entries, pencil.factor());
        Self { shift: *shift, factor, entries }
    }
}

impl<S: Scalar> SpectralMap<S> for Inverse<'_, S> {
    fn width(&self) -> usize {
        SIDES
    }

    fn products(&self) -> usize {
        1
    }

    fn flops(&self, _: &Context<'_, S>) -> f64 {
        (4 * S::PARTS * S::PARTS * self.entries) as f64
    }

    fn stage(&self) -> Stage {
        Stage::ShiftInvert
    }

    fn apply(&mut self, context: &mut Context<'_, S>, x: &[&[S]], y: &mut [&mut [S]]) {
        for (x, y) in x.iter().zip(y.iter_mut()) {
            match context.problem.metric() {
                Some(mass) => mass.apply(context.team, x, y),
                None => y.copy_from_slice(x),
            }
        }
        self.correct(context, &[], y);
    }

    fn eigenvalue(&self, theta: f64) -> f64 {
        self.shift + theta.recip()
    }

    fn resolves(&self, theta: f64, largest: f64) -> bool {
        theta.abs() > RANGE * largest
    }

    fn purifies(&self) -> bool {
        true
    }

    fn needs_pure_starts(&self) -> bool {
        true
    }

    fn error(&self, theta: f64, rho: f64) -> f64 {
        rho / theta / theta
    }

    fn aim(&self, context: &Context<'_, S>, value: f64, noise: f64) -> f64 {
        let target = context.goal.target(value) / context.goal.mass_norm();
        (target.min(LOOSEST * value.abs()) / 3.0).max(noise)
    }

    /// Inverse iteration in the form x − (A − σB)⁻¹r, which the factor's own errors do not limit.
    fn correct(&mut self, context: &mut Context<'_, S>, _: &[f64], r: &mut [&mut [S]]) {
        context.space.count(r.len() as u64);
        self.factor.solve(context.team, r);
    }
}
