//! The power iteration: the paper's first algorithm.

use eigend_kernels::{Buffer, Scalar};

use super::{Estimate, Method};
use crate::Stage;
use crate::checkpoint::State;
use crate::goal::Goal;
use crate::single::iterate::Iterate;
use crate::space::Space;

pub(crate) struct Power<S>(pub Iterate<S>);

impl<S: Scalar> Method<S> for Power<S> {
    fn step(&mut self, space: &mut Space<'_, S>, _: &Goal) {
        self.0.advance(space, 0.0);
    }

    fn test(&mut self, _: &mut Goal) -> Option<Estimate> {
        Some(self.0.estimate(Stage::Power))
    }

    fn state(&self) -> Option<State<&[S]>> {
        Some(self.0.state())
    }

    fn vector(&mut self, space: &mut Space<'_, S>, _: &mut dyn FnMut(u64) -> bool) -> Buffer<S> {
        self.0.vector(space)
    }
}
