//! Momentum whose β follows the observed rate: the paper's third algorithm.

use eigend_kernels::{Buffer, Scalar};

use super::{Estimate, Method};
use crate::Stage;
use crate::checkpoint::State;
use crate::goal::Goal;
use crate::single::iterate::Iterate;
use crate::space::Space;

const PLAIN_STEPS: u64 = 2;

pub(crate) struct DynamicMomentum<S> {
    x: Iterate<S>,
    steps: u64,
    /// The estimate of |λ₂/λ₁|.
    r: f64,
}

impl<S> DynamicMomentum<S> {
    pub fn new(x: Iterate<S>) -> Self {
        Self { x, steps: 0, r: 0.0 }
    }
}

impl<S: Scalar> Method<S> for DynamicMomentum<S> {
    fn step(&mut self, space: &mut Space<'_, S>, _: &Goal) {
        let plain = self.steps < PLAIN_STEPS;
        let beta = if plain { 0.0 } else { (self.x.value * self.r).powi(2) / 4.0 };
        let residual = self.x.residual;
        self.x.advance(space, beta);
        let rho = (self.x.residual / residual).min(1.0);
        // Momentum's best rate is ρ = r/(1 + √(1 − r²)); this is its inverse.
        self.r = if plain { rho } else { 2.0 * rho / (1.0 + rho * rho) };
        self.steps += 1;
    }

    fn test(&mut self, _: &mut Goal) -> Option<Estimate> {
        Some(self.x.estimate(if self.steps > PLAIN_STEPS { Stage::Momentum } else { Stage::Power }))
    }

    fn state(&self) -> Option<State<&[S]>> {
        Some(self.x.state())
    }

    fn vector(&mut self, space: &mut Space<'_, S>, _: &mut dyn FnMut(u64) -> bool) -> Buffer<S> {
        self.x.vector(space)
    }
}
