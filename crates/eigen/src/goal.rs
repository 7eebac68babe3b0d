//! The stopping criterion, and the rounding floor beneath it.

use crate::transform::Transform;
use crate::{Criterion, Problem, Request};

/// The most that a residual at the rounding floor may be, in roundings of ‖A‖ + |λ|.
const FLOOR_ROUNDINGS: f64 = 200.0;

/// Values here are those of the transformed operator, as methods see them.
#[derive(Clone, Copy)]
pub(crate) struct Goal {
    criterion: Criterion,
    tol: f64,
    floor_suffices: bool,
    transform: Transform,
    /// A lower bound on ‖A‖, so that the criterion errs on the strict side.
    norm: f64,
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
            transform,
            norm: problem.spectrum.norm_at_least,
            caution: 1.0,
        }
    }

    /// Takes note of a Rayleigh quotient, which bounds the norm.
    pub fn learn(&mut self, value: f64) {
        self.norm = self.norm.max(self.magnitude(value));
    }

    /// After a failed check, asks more of the method's own residual.
    pub fn tighten(&mut self) {
        self.caution /= 2.0;
    }

    pub fn norm(&self) -> f64 {
        self.norm
    }

    pub fn floor_suffices(&self) -> bool {
        self.floor_suffices
    }

    /// The residual that `tol` asks for.
    pub fn target(&self, value: f64) -> f64 {
        match self.criterion {
            Criterion::Relative => self.tol * self.magnitude(value),
            Criterion::Backward => self.tol * (self.norm + self.magnitude(value)),
            Criterion::Absolute => self.tol,
        }
    }

    /// The residual at which a method's pair is worth a check.
    pub fn aim(&self, value: f64) -> f64 {
        (self.caution * self.target(value)).max(self.rounding(value))
    }

    /// One rounding of the terms of a residual.
    pub fn rounding(&self, value: f64) -> f64 {
        f64::EPSILON * (self.norm + self.magnitude(value))
    }

    /// The highest residual that can count as the rounding floor.
    pub fn floor(&self, value: f64) -> f64 {
        FLOOR_ROUNDINGS * self.rounding(value)
    }

    fn magnitude(&self, value: f64) -> f64 {
        self.transform.back(value).abs()
    }
}
