//! The state and the step that the power and momentum methods share.

use std::mem;

use eigend_kernels::{Buffer, Scalar, Step};

use crate::interface::monitor::Stage;
use crate::method::Estimate;
use crate::operator::Operator;
use crate::space::Space;
use crate::supervisor::checkpoint::State;

/// The iterate x_k = u_k / h_k, with its product, Rayleigh quotient ν_k and residual ‖d_k‖.
/// The division by h is folded into the next sweep's coefficients.
pub(crate) struct Iterate<'a, S> {
    space: &'a Space<'a, S>,
    operator: &'a dyn Operator<S>,
    u: Buffer<S>,
    h: f64,
    ax: Buffer<S>,
    /// u and h of the step before; h is infinite until there is one.
    previous: (Buffer<S>, f64),
    pub value: f64,
    pub residual: f64,
}

impl<'a, S: Scalar> Iterate<'a, S> {
    /// Takes one product.
    pub fn new(space: &'a Space<'a, S>, operator: &'a dyn Operator<S>, u: Buffer<S>) -> Self {
        let (h, ax, previous) = (space.norm(&u), space.take(), (space.take(), f64::INFINITY));
        let mut iterate = Self { space, operator, u, h, ax, previous, value: 0.0, residual: 0.0 };
        iterate.measure();
        iterate
    }

    /// u ← A x − (β/h)·x_prev, and one product. With β = 0 it is a power step.
    pub fn advance(&mut self, beta: f64) {
        let (next, h_previous) = &mut self.previous;
        let mut h = 0.0;
        if beta != 0.0 && h_previous.is_finite() {
            h = self.space.update(-beta / self.h / *h_previous, next, 1.0, &self.ax);
        }
        // Momentum can cancel the product exactly; a plain step goes on from there.
        if h == 0.0 {
            h = self.space.assign(next, 1.0, &self.ax);
        }
        // In the null space there is nowhere to go.
        if h > 0.0 {
            mem::swap(next, &mut self.u);
            *h_previous = mem::replace(&mut self.h, h);
        }
        self.measure();
    }

    fn measure(&mut self) {
        self.value =
            self.space.step(self.operator, Step::product(&self.u, self.h.recip()), &mut self.ax)
                / self.h;
        self.residual = self.space.distance(&self.ax, self.value / self.h, &self.u);
    }

    pub fn dimension(&self) -> usize {
        self.space.dimension()
    }

    /// How much the last step lengthened a unit vector.
    pub fn growth(&self) -> f64 {
        self.h
    }

    pub fn estimate(&self, stage: Stage) -> Estimate {
        Estimate {
            value: self.value,
            residual: self.residual,
            stage,
            settled: true,
            levelled: false,
        }
    }

    pub fn vector(&self) -> Buffer<S> {
        self.space.copy_of(&self.u)
    }

    pub fn state(&self) -> State<&[S]> {
        State { numbers: Vec::new(), vectors: vec![&self.u] }
    }

    /// Leaves the iterate empty.
    pub fn take_vector(&mut self) -> Buffer<S> {
        self.space.give_back(mem::take(&mut self.ax));
        self.space.give_back(mem::take(&mut self.previous.0));
        mem::take(&mut self.u)
    }
}
