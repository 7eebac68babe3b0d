//! Runs of Golub–Kahan, from a start and then from random vectors, until one meets nothing further.

use eigend_kernels::dense::Triplets;
use eigend_kernels::{Buffer, Scalar};
use num_complex::Complex64;

use crate::converge::locked::LockedPairs;
use crate::converge::pair::Settled;
use crate::converge::triplets::LockedTriplets;
use crate::driver::Driver;
use crate::driver::restart::{Expansion, Run, RunState, thick_restart};
use crate::interface::monitor::Stage;
use crate::interface::options::Which;
use crate::interface::stop::StopReason;
use crate::method::krylov::golub_kahan::GolubKahan;
use crate::problem::selection::Edge;
use crate::supervisor::checkpoint::CheckpointKind;
use crate::tuning::{GOLUB_KAHAN_RETRIES, HERMITIAN_TEST_FLOPS, QUICK_SVD_ORDER, SPARE_PAIRS};

/// The smallest values converge slowly, and gain from a longer memory.
pub(crate) fn bidiagonal_basis_size(k: usize, asked: Option<usize>, which: Which) -> usize {
    asked.unwrap_or(2 * k + if which == Which::Smallest { 60 } else { 20 }).max(k + 2)
}

pub(crate) fn search_by_golub_kahan<S: Scalar>(
    driver: &Driver<'_, S>,
    locked: &mut LockedTriplets<'_, S>,
    start: Option<Buffer<S>>,
) -> Result<Settled, StopReason> {
    let (k, n, mut retries) = (locked.count, driver.space.dimension(), 0);
    let mut start = locked.restore(driver.recall(CheckpointKind::GolubKahan))?.or(start);
    for _ in 0..2 * k + 8 * SPARE_PAIRS {
        let count = locked.len();
        if count == n {
            return Ok(Settled::verified(false));
        }
        let region = locked.choose().regions.pop().filter(|_| count >= k);
        let edge = region.and_then(|region| region.low.or(region.high));
        let size = bidiagonal_basis_size(k, driver.options.basis_size, driver.which).min(n - count);
        locked.reserve((k + SPARE_PAIRS + size).min(n) + 1, count);
        driver.supervisor.allow(2)?;
        let method = GolubKahan::new(
            &mut locked.basis,
            count,
            start.take().filter(|_| edge.is_none()).as_deref(),
        );
        let run = BidiagonalRun {
            locked,
            method,
            edge,
            size,
            product_flops: driver.problem.product_flops(),
            wanted: 0,
        };
        if let Some(has_tie) = thick_restart(run, driver.supervisor)? {
            return Ok(Settled::probed(has_tie));
        }
        if !locked.is_sound() {
            if retries == GOLUB_KAHAN_RETRIES {
                return Err(StopReason::AboveRoundingFloor);
            }
            (start, retries) = (locked.release(), retries + 1);
        }
        locked.prune();
    }
    Err(StopReason::Unsettled)
}

/// Locks what is lacking, or lies beyond `edge`.
struct BidiagonalRun<'a, 'b, S> {
    locked: &'b mut LockedTriplets<'a, S>,
    method: GolubKahan<S>,
    edge: Option<Edge>,
    size: usize,
    product_flops: f64,
    /// At the last test.
    wanted: usize,
}

impl<S: Scalar> BidiagonalRun<'_, '_, S> {
    fn lacking(&self) -> usize {
        self.locked.count.saturating_sub(self.locked.len())
    }

    fn both_lengths(&self) -> usize {
        self.locked.space.dimension() + self.locked.kind.matrix.long()
    }

    /// The Ritz values' indices, the most wanted first.
    fn order(&self) -> Vec<usize> {
        let all = 0..self.method.decomposition.active;
        if self.locked.which == Which::Smallest { all.rev().collect() } else { all.collect() }
    }

    fn shrink(&mut self, svd: &Triplets<S>, count: usize) {
        let order = self.order();
        self.method.restart(&mut self.locked.kind.long, &mut self.locked.basis, svd, &order, count);
    }
}

impl<S: Scalar> Run for BidiagonalRun<'_, '_, S> {
    type Ritz = Triplets<S>;
    /// If nothing was left to lock, whether anything ties with the edge.
    type Answer = Option<bool>;
    const TEST_FLOPS: f64 = HERMITIAN_TEST_FLOPS;

    fn products(&self) -> usize {
        2
    }

    fn expand(&mut self) -> Expansion {
        let LockedPairs { basis, kind, .. } = self.locked;
        self.method.step(kind.matrix, &mut kind.long, basis);
        let order = self.method.decomposition.active;
        let flops = self.product_flops + (8 * self.both_lengths() * order) as f64;
        Expansion {
            flops,
            order,
            may_test: order > self.lacking(),
            must_test: false,
            is_full: order == self.size,
            is_last: false,
        }
    }

    fn rayleigh_ritz(&self) -> Result<Self::Ritz, StopReason> {
        self.method.rayleigh_ritz(self.locked.supervisor.limits)
    }

    fn truncate(&mut self) {
        self.method.decomposition.truncate(QUICK_SVD_ORDER);
    }

    fn judge(
        &mut self,
        svd: &Self::Ritz,
        RunState { permission, .. }: RunState,
    ) -> Result<Option<Self::Answer>, StopReason> {
        let (LockedPairs { test, supervisor, space, which, count, .. }, order) =
            (&*self.locked, self.order());
        test.learn(svd.values[0]);
        let sign = if *which == Which::Smallest { -1.0 } else { 1.0 };
        let is_beyond = |limit: f64, j: usize| sign * (svd.values[j] - limit) > 0.0;
        let missed = self.edge.map_or(0, |edge| {
            order.iter().filter(|&&j| is_beyond(edge.inner.unwrap_or(edge.outer), j)).count()
        });
        let wanted = missed.min(*count).max(self.lacking()).min(order.len());
        let residual = |j: usize| self.method.residual(svd, j);
        let shown = order[..wanted.max(1)].iter().copied();
        let worst = shown.max_by(|&a, &b| residual(a).total_cmp(&residual(b))).unwrap_or(0);
        supervisor.record(
            svd.values[worst],
            residual(worst),
            if wanted == 0 { Stage::Probe } else { Stage::GolubKahan },
        );
        // A vector inherits the errors of those that it is made orthogonal to.
        let has_converged = residual(worst) <= test.rounding(0.0);

        if let Some(Edge { outer, .. }) = self.edge.filter(|_| wanted == 0 && permission.is_ok()) {
            let squares: Vec<Complex64> =
                svd.values.iter().map(|value| (value * value).into()).collect();
            let has_tie = is_beyond(outer, order[0]);
            let is_excluded = outer > 0.0
                && self.method.miss.log_shortfall(
                    &squares,
                    (outer * outer).into(),
                    space.dimension(),
                ) <= 0.0;
            if has_converged || (!has_tie && is_excluded) {
                return Ok(Some(Some(has_tie)));
            }
        }
        self.wanted = wanted;
        let count = match permission {
            Err(_) => supervisor.limits.affordable::<S>(
                self.lacking().min(order.len()),
                order.len(),
                self.both_lengths(),
            ),
            Ok(()) if has_converged && wanted > 0 => wanted,
            Ok(()) => return Ok(None),
        };
        self.shrink(svd, count);
        self.locked.adopt(count);
        permission.map(|()| Some(None))
    }

    fn restart(&mut self, svd: &Self::Ritz) {
        let (wanted, size) = (self.wanted, self.size);
        self.shrink(svd, (wanted + (size - wanted) / 2).min(size - 1));
        if self.locked.supervisor.wants_checkpoint() {
            self.locked.save_with_next(CheckpointKind::GolubKahan, wanted.min(size - 1));
        }
    }
}
