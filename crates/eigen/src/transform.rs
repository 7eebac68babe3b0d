//! The map of the spectrum that puts the wanted eigenvalue where a method looks for it.

use eigend_kernels::{Link, Step};

/// λ ↦ `sign`·(λ − `shift`). It keeps eigenvectors and residuals.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Transform {
    pub sign: f64,
    pub shift: f64,
}

impl Transform {
    pub const IDENTITY: Self = Self { sign: 1.0, shift: 0.0 };

    pub fn forward(self, eigenvalue: f64) -> f64 {
        self.sign * (eigenvalue - self.shift)
    }

    pub fn back(self, mapped: f64) -> f64 {
        self.sign * mapped + self.shift
    }

    /// The step on A that equals `step` on the transformed operator.
    pub fn step<S>(self, step: Step<'_, S>) -> Step<'_, S> {
        let (scale, shift) = self.coefficients(step.scale, step.shift);
        Step { scale, shift, ..step }
    }

    pub fn link(self, link: Link) -> Link {
        let (scale, shift) = self.coefficients(link.scale, link.shift);
        Link { scale, shift, ..link }
    }

    fn coefficients(self, scale: f64, shift: f64) -> (f64, f64) {
        (self.sign * scale, shift - self.sign * scale * self.shift)
    }
}
