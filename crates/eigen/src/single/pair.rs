//! A pair as it is returned, with its residual from the stored matrix.

use eigend_kernels::{Buffer, Scalar, Step};

use crate::Operator;
use crate::space::Space;

pub(crate) struct Pair<S> {
    pub value: f64,
    pub vector: Buffer<S>,
    pub residual: f64,
}

impl<S: Scalar> Pair<S> {
    /// Gives `x` its final length and phase first, so that the residual is that of these very bits.
    pub fn check(space: &mut Space<'_, S>, stored: &dyn Operator<S>, mut x: Buffer<S>) -> Self {
        space.normalize(&mut x);
        let mut ax = space.take();
        let value = space.step_on(stored, Step::product(&x, 1.0), &mut ax) / space.norm(&x).powi(2);
        let residual = space.distance(&ax, value, &x);
        space.give_back(ax);
        Self { value, vector: x, residual }
    }
}
