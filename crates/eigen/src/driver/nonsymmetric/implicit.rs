//! The pairs of a callback. It has no entries to balance and no adjoint, so its bounds rest on condition estimates.

use eigend_kernels::Scalar;

use crate::converge::accuracy::bound_as_zero;
use crate::converge::nonsymmetric_bounds::{Eigenpair, Findings};
use crate::converge::pair::Settled;
use crate::converge::schur_vectors::CheckedPair;
use crate::driver::Driver;
use crate::driver::nonsymmetric::search::{Acceleration, KrylovSchur};
use crate::interface::stop::StopReason;
use crate::problem::target::Target;
use crate::tuning::{FIRST_ORDER_MARGIN, NEARLY_DEFECTIVE, SAMPLE_MARGIN, VALUE_ROUNDINGS};

/// One search, with a basis of at least this `size`.
pub(crate) fn find_implicit<S: Scalar>(
    driver: &Driver<'_, S>,
    target: Target,
    size: usize,
) -> (Findings, Result<Settled, StopReason>) {
    let mut search = KrylovSchur::new(driver, target, Acceleration::None);
    (search.size, search.samples_conditions) = (search.size.max(size), true);
    let ending = search.find_all();
    let (conditions, (pairs, next, _)) = (search.conditions(), search.locked.into_pairs());
    let test = &driver.test;
    let bounded =
        |(CheckedPair { value, vector, residual }, condition): (CheckedPair, Option<f64>)| {
            let condition = condition.unwrap_or(f64::MAX);
            let error = residual + VALUE_ROUNDINGS * test.rounding(value.norm());
            let is_chained = condition > SAMPLE_MARGIN * SAMPLE_MARGIN * NEARLY_DEFECTIVE;
            let margin = if is_chained { FIRST_ORDER_MARGIN } else { 1.0 };
            let bound = (margin * condition * error).min(value.norm() + test.norm());
            let mut pair = Eigenpair { value, vector, residual, bound, is_zero: false };
            let scale = test.rounding(0.0) / f64::EPSILON;
            if test.judges_values()
                && !is_chained
                && bound_as_zero(
                    value.norm(),
                    error,
                    NEARLY_DEFECTIVE.min(condition).sqrt() * error,
                    scale,
                )
                .is_some()
            {
                (pair.value, pair.is_zero) = (0.0.into(), true);
                (pair.residual, pair.bound) = (residual + value.norm(), bound + value.norm());
            }
            pair
        };
    let pairs = pairs.into_iter().zip(conditions).map(bounded).collect();
    (Findings { pairs, beyond: Vec::from_iter(next), ..Findings::default() }, ending)
}
