//! The dense SVD: faer's bidiagonalization (Golub and Van Loan, Matrix Computations, section 8.6).

use eigend_kernels::Scalar;

use crate::converge::pair::{Pair, Settled};
use crate::converge::triplets::LockedTriplets;
use crate::interface::stop::StopReason;
use crate::projected::singular_triplets;

pub(crate) fn solve_dense_svd<S: Scalar>(
    locked: &mut LockedTriplets<'_, S>,
) -> Result<Settled, StopReason> {
    match decompose(locked, false) {
        // Bidiagonalization takes over at an end of the spectrum, but cannot inside it.
        Err(StopReason::AboveRoundingFloor) if locked.which.is_interior() => {
            decompose(locked, true)
        }
        ending => ending,
    }
}

fn decompose<S: Scalar>(
    locked: &mut LockedTriplets<'_, S>,
    is_graded: bool,
) -> Result<Settled, StopReason> {
    locked.supervisor.allow(1)?;

    let svd = singular_triplets(
        locked.supervisor.limits,
        locked.kind.matrix.to_dense(locked.space.team),
        is_graded,
    )?;
    let (test, which) = (&locked.test, locked.which);
    test.learn(svd.values[0]);
    let level =
        |&value: &f64| Pair::normwise(value, 0.0, test.scale(value), test).level(test, which);
    let choice = which.choose(locked.count, &Vec::from_iter(svd.values.iter().map(level)));
    locked.replace_by(&svd, &choice.chosen);
    if locked.is_sound() {
        Ok(Settled::verified(choice.is_split))
    } else {
        Err(StopReason::AboveRoundingFloor)
    }
}
