//! The stopping criterion, and the rounding floor beneath it.

use crate::accuracy;
use crate::transform::Transform;
use crate::{Criterion, Problem, Request};

/// The most that a residual at the rounding floor may be, in roundings of ‖A‖ + |λ|·‖B‖.
pub(crate) const FLOOR_ROUNDINGS: f64 = 200.0;
/// A residual of this many roundings is on the floor without another try.
pub(crate) const FEW_ROUNDINGS: f64 = 4.0;

/// Values here are those of the transformed operator, as methods see them.
#[derive(Clone, Copy)]
pub(crate) struct Goal {
    criterion: Criterion,
    tol: f64,
    floor_suffices: bool,
    /// The relative error that a value may have.
    allowed_error: f64,
    transform: Transform,
    /// A lower bound on ‖A‖, so that the criterion errs on the strict side.
    norm: f64,
    /// Likewise on ‖B‖.
    mass_norm: f64,
    /// The share of the target that a method's own residual must reach.
    caution: f64,
}

impl Goal {
    pub fn new<S>(problem: &Problem<'_, S>, request: &Request<S>, transform: Transform) -> Self {
        let Request { criterion, tol, .. } = *request;
        Self {
            criterion,
            tol: if criterion == Criterion::Absolute { tol / problem.unit } else { tol },
            floor_suffices: criterion == Criterion::Relative || tol == 0.0,
            allowed_error: accuracy::allowed_error(if criterion == Criterion::Relative {
                tol
            } else {
                0.0
            }),
            transform,
            norm: problem.spectrum.norm_at_least,
            mass_norm: problem.mass.map_or(1.0, |mass| mass.spectrum.norm_at_least),
            caution: 1.0,
        }
    }

    /// Takes note of a Rayleigh quotient, which bounds the norm.
    pub fn learn(&mut self, value: f64) {
        self.norm = self.norm.max(self.magnitude(value));
    }

    pub fn learn_of_mass(&mut self, value: f64) {
        self.mass_norm = self.mass_norm.max(value);
    }

    /// After a failed check, asks more of the method's own residual.
    pub fn tighten(&mut self) {
        self.caution /= 2.0;
    }

    pub fn norm(&self) -> f64 {
        self.norm
    }

    pub fn mass_norm(&self) -> f64 {
        self.mass_norm
    }

    pub fn floor_suffices(&self) -> bool {
        self.floor_suffices
    }

    /// Whether the values must be accurate, and not only the residuals small.
    pub fn judges_values(&self) -> bool {
        self.criterion == Criterion::Relative
    }

    pub fn allowed_error(&self, value: f64) -> f64 {
        self.allowed_error * value.abs()
    }

    /// Asks for a relative residual of at most this, too.
    pub fn limit_tol(&mut self, tol: f64) {
        if self.judges_values() {
            self.tol = self.tol.min(tol);
        }
    }

    /// The residual that `tol` asks for, where ‖Bx‖ is as large as it can be.
    pub fn target(&self, value: f64) -> f64 {
        self.target_at(value, self.mass_norm)
    }

    /// The residual that `tol` asks for, where ‖Bx‖ is `mass_length`.
    pub fn target_at(&self, value: f64, mass_length: f64) -> f64 {
        match self.criterion {
            Criterion::Relative => self.tol * self.magnitude(value) * mass_length,
            Criterion::Backward => self.tol * self.terms(value),
            Criterion::Absolute => self.tol,
        }
    }

    /// The residual at which a method's pair is worth a check.
    pub fn aim(&self, value: f64) -> f64 {
        (self.caution * self.target(value)).max(self.rounding(value))
    }

    /// One rounding of the terms of a residual.
    pub fn rounding(&self, value: f64) -> f64 {
        f64::EPSILON * self.terms(value)
    }

    /// The highest residual that can count as the rounding floor.
    pub fn floor(&self, value: f64) -> f64 {
        FLOOR_ROUNDINGS * self.rounding(value)
    }

    /// ‖A‖ + |λ|·‖B‖.
    pub fn terms(&self, value: f64) -> f64 {
        self.norm + self.magnitude(value) * self.mass_norm
    }

    fn magnitude(&self, value: f64) -> f64 {
        self.transform.back(value).abs()
    }
}
