//! A finished LDLᴴ factor.

use eigend_kernels::strips::SIDES;
use eigend_kernels::{Buffer, Scalar, Team};

use crate::front::Inertia;
use crate::triangle::Triangle;

pub struct Factor<S> {
    lower: Triangle<S>,
    inertia: Inertia,
    unknowns: Buffer<S>,
}

impl<S: Scalar> Factor<S> {
    /// The most right-hand sides of one solve. More would not fit the registers.
    pub const WIDTH: usize = 4 * SIDES / S::PARTS;

    pub(crate) fn new(lower: Triangle<S>, inertia: Inertia) -> Self {
        Self { lower, inertia, unknowns: Buffer::default() }
    }

    pub fn inertia(&self) -> Inertia {
        self.inertia
    }

    /// Replaces each of up to [`Self::WIDTH`] vectors by its solution. Unknowns whose pivot vanished
    /// are set to zero.
    pub fn solve(&mut self, team: &Team, vectors: &mut [&mut [S]]) {
        assert!(vectors.len() <= Self::WIDTH);
        let Self { lower, unknowns, .. } = self;
        if vectors.len() == 1 {
            lower.solve::<1>(lower, team, unknowns, vectors);
        } else if vectors.len() <= SIDES {
            lower.solve::<SIDES>(lower, team, unknowns, vectors);
        } else if vectors.len() <= 2 * SIDES {
            lower.solve::<{ 2 * SIDES }>(lower, team, unknowns, vectors);
        } else if const { S::PARTS == 1 } {
            lower.solve::<{ 4 * SIDES }>(lower, team, unknowns, vectors);
        }
    }
}
