//! The folded spectrum (Wang and Zunger, J. Chem. Phys. 100, 1994): the eigenvalues of A nearest c are
//! the smallest of (A − c)².
//!
//! Two values on opposite sides of c may fold onto one, so only A itself can tell their vectors apart.

use eigend_kernels::{Previous, Scalar, Step, Team};
use eigend_ranks::Partition;

use crate::operator::Operator;
use crate::space::Space;

pub(crate) struct Folded<'a, S> {
    pub operator: &'a dyn Operator<S>,
    pub centre: f64,
    /// Only lends a vector, and takes sums.
    pub space: Space<'a, S>,
}

impl<S: Scalar> Operator<S> for Folded<'_, S> {
    fn dimension(&self) -> usize {
        self.operator.dimension()
    }

    fn partition(&self) -> Option<&Partition> {
        self.operator.partition()
    }

    fn products(&self) -> u64 {
        2 * self.operator.products()
    }

    fn apply(&self, team: &Team, x: &[S], y: &mut [S]) {
        self.step(team, Step::product(x, 1.0), y);
    }

    fn step(&self, team: &Team, step: Step<'_, S>, y: &mut [S]) -> f64 {
        let (Step { x, scale, shift, previous }, mut once) = (step, self.space.take());
        let first = Step { x, scale: 1.0, shift: -self.centre, previous: Previous::None };
        self.operator.step(team, first, &mut once);
        self.operator.step(
            team,
            Step { x: &once, scale, shift: -scale * self.centre, previous },
            y,
        );
        self.space.give_back(once);
        self.space.reduce.shift(y, shift, x)
    }
}
