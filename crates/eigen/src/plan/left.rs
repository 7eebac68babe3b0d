//! Left eigenvectors, as the conjugates of the transposed problem's right ones.

use eigend_kernels::Scalar;
use num_complex::Complex64;

use crate::interface::options::{LeftVectors, Memory, Options};
use crate::interface::outcome::{Completeness, Outcome};
use crate::interface::stop::StopReason;
use crate::supervisor::Supervisor;
use crate::tuning::{COPY_DISTANCE, FEW_PRODUCTS, LEFT_PATIENCE, SPARE_PAIRS};

type SolveTransposed<'a, S> = &'a dyn Fn(&Options<S>, Supervisor<'_>) -> Outcome<Complex64>;

/// The problem has up to `order` values, and its transposed matrices take `bytes`.
pub(crate) fn with_left_vectors<S: Scalar>(
    mut right: Outcome<Complex64>,
    options: &Options<S>,
    supervisor: Supervisor<'_>,
    (order, bytes): (usize, u64),
    solve: SolveTransposed<'_, S>,
) -> Outcome<Complex64> {
    let supervisor = match options.left_vectors {
        _ if right.ending.is_err() => return right,
        LeftVectors::Omitted => return right,
        LeftVectors::Required => supervisor,
        LeftVectors::Attempted => {
            supervisor.at_most((1 + LEFT_PATIENCE) * right.matvecs + FEW_PRODUCTS as u64)
        }
    };
    let held = options.memory.held + bytes + 2 * size_of_val(&right.vectors[..]) as u64;
    let (memory, mut failure) = (Memory { held, ..options.memory }, StopReason::NoLeftVectors);
    // Of values that tie at the cut, it may take others.
    for k in [options.k, order.min(options.k + SPARE_PAIRS)] {
        let options = Options { k, memory, basis_size: None, ..options.without_start() };
        let transposed = solve(&options, supervisor.without_checkpoints());
        (right.matvecs, right.planned_bytes) = (transposed.matvecs, transposed.planned_bytes);
        match transposed.ending {
            Ok(()) => right.left_vectors = matched(&right, &transposed),
            Err(stop) if stop.is_limit() || matches!(stop, StopReason::TooLarge { .. }) => {
                failure = stop
            }
            Err(_) => {}
        }
        if right.left_vectors.is_some() || transposed.ending.is_err() {
            break;
        }
    }
    if right.left_vectors.is_none() && options.left_vectors == LeftVectors::Required {
        (right.ending, right.completeness) = (Err(failure), Completeness::Unchecked);
    }
    right
}

/// A vector for each of the right one's values, if the other has them all to within their bounds.
fn matched(right: &Outcome<Complex64>, transposed: &Outcome<Complex64>) -> Option<Vec<Complex64>> {
    let n = right.vectors.len() / right.values.len();
    let mut unused = Vec::from_iter(values(transposed).zip(transposed.vectors.chunks(n)));
    let mut vectors = Vec::with_capacity(right.vectors.len());
    for (value, bound) in values(right) {
        let distance = |at: &usize| (unused[*at].0.0 - value).norm();
        let nearest = (0..unused.len()).min_by(|a, b| distance(a).total_cmp(&distance(b)))?;
        let ((other, its_bound), vector) = unused.remove(nearest);
        ((other - value).norm() <= bound + its_bound + COPY_DISTANCE * value.norm())
            .then_some(())?;
        vectors.extend(vector.iter().map(|x| Complex64::new(x.re, 0.0 - x.im)));
    }
    Some(vectors)
}

/// Each with its bound.
fn values(outcome: &Outcome<Complex64>) -> impl Iterator<Item = (Complex64, f64)> {
    let parts = outcome.values.iter().zip(outcome.values_imag.iter().flatten());
    parts.map(|(&re, &im)| Complex64::new(re, im)).zip(outcome.error_bounds.iter().copied())
}
