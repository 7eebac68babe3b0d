//! The three-term step that every method is made of.

use std::ops::Range;

use crate::scalar::{reals, reals_mut};
use crate::vector::CHUNK;
use crate::{Isa, Scalar, Team, lanes};

/// y ← (`scale`·A x + `previous`) + `shift`·x, rounded in that order.
///
/// So a step with a shift has the same bits as one without, followed by [`crate::vector::update`].
/// The second pass of Lanczos rests on that.
#[derive(Clone, Copy)]
pub struct Step<'a, S> {
    pub x: &'a [S],
    pub scale: f64,
    pub shift: f64,
    pub previous: Previous<'a, S>,
}

/// The oldest term of a [`Step`], with its coefficient.
#[derive(Clone, Copy)]
pub enum Previous<'a, S> {
    None,
    /// What y holds before the step.
    InPlace(f64),
    Other(f64, &'a [S]),
}

impl<'a, S: Scalar> Step<'a, S> {
    /// y ← `scale`·A x.
    pub fn product(x: &'a [S], scale: f64) -> Self {
        Self { x, scale, shift: 0.0, previous: Previous::None }
    }

    /// Completes the step from a product that was made elsewhere. Gives Re⟨x, y⟩.
    pub fn finish(&self, team: &Team, ax: &[S], y: &mut [S]) -> f64 {
        let isa = team.isa();
        team.sum(y.chunks_mut(CHUNK).enumerate(), |(chunk, y)| {
            let rows = chunk * CHUNK..chunk * CHUNK + y.len();
            self.finish_rows(isa, rows.clone(), &ax[rows], y)
        })
    }

    /// As `finish`, for `ax` and `y` that hold just these rows.
    pub(crate) fn finish_rows(&self, isa: Isa, rows: Range<usize>, ax: &[S], y: &mut [S]) -> f64 {
        let (ax, x, y) = (reals(ax), reals(&self.x[rows.clone()]), reals_mut(y));
        let (scale, shift) = (self.scale, self.shift);
        let shifted = move |partial: f64, x: f64| {
            let y = partial + shift * x;
            (y, x * y)
        };
        isa.run(
            #[inline(always)]
            || match self.previous {
                Previous::None => lanes::update(y, [ax, x], |_, [ax, x]| shifted(scale * ax, x)),
                Previous::InPlace(c) => {
                    lanes::update(y, [ax, x], |y, [ax, x]| shifted(scale * ax + c * y, x))
                }
                Previous::Other(c, other) => {
                    let inputs = [ax, x, reals(&other[rows])];
                    lanes::update(y, inputs, |_, [ax, x, z]| shifted(scale * ax + c * z, x))
                }
            },
        )
    }
}
