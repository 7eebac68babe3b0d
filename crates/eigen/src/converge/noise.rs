//! The errors of a callback's products, such as an inner solve leaves, from how far they are from linear.

use eigend_kernels::Scalar;

use crate::converge::criterion::ConvergenceTest;
use crate::problem::hermitian::Eigenproblem;
use crate::space::Space;

/// Raises the rounding floor to what it finds near x. That takes three products, and so waits until a residual
/// has stayed above the floor.
pub(crate) fn measure_noise<S: Scalar>(
    space: &Space<'_, S>,
    problem: &Eigenproblem<'_, S>,
    test: &ConvergenceTest,
    x: &[S],
) {
    let Some(roundoff) = problem.roundoff else { return };
    let (reduce, mut y) = (space.reduce, space.random(space.next_seed()));
    let (length, [mut defect, mut image]) = (reduce.norm(x), [space.take(), space.take()]);
    let weight = length / reduce.norm(&y);
    space.apply(problem.stored, x, &mut defect);
    space.apply(problem.stored, &y, &mut image);
    reduce.update(1.0, &mut defect, weight, &image);
    reduce.update(weight, &mut y, 1.0, x);
    space.apply(problem.stored, &y, &mut image);
    roundoff.learn(reduce.distance_squared(&defect, 1.0, &image).sqrt() / length / test.norm());
    [y, defect, image].into_iter().for_each(|vector| space.give_back(vector));
}
