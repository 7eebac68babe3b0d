//! A pair as it is returned, with its residual from the stored matrix.

use eigend_kernels::vector::CHUNK;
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
        normalize(space, &mut x);
        let mut ax = space.take();
        let value = space.step_on(stored, Step::product(&x, 1.0), &mut ax) / space.norm(&x).powi(2);
        let residual = space.distance(&ax, value, &x);
        space.give_back(ax);
        Self { value, vector: x, residual }
    }
}

/// Unit length, with the first entry of largest magnitude real and positive.
fn normalize<S: Scalar>(space: &Space<'_, S>, x: &mut [S]) {
    let larger = |a: (usize, f64), b: (usize, f64)| if b.1 > a.1 { b } else { a };
    let peaks = space.team.map(x.chunks(CHUNK).enumerate(), |(chunk, x)| {
        (chunk * CHUNK..).zip(x.iter().map(|x| x.norm_sqr())).fold((0, 0.0), larger)
    });
    let (peak, _) = peaks.into_iter().fold((0, 0.0), larger);
    let (size, norm) = (x[peak].abs(), space.norm(x));
    let factor = S::from_parts(x[peak].re() / size, -x[peak].im() / size) * norm.recip();
    space.team.map(x.chunks_mut(CHUNK), |x| x.iter_mut().for_each(|x| *x = *x * factor));
    x[peak] = S::from_parts(size / norm, 0.0);
}
