//! One run of thick-restart Lanczos on a transformed operator: from a start, until what that can
//! resolve has converged.

use std::mem;

use eigend_kernels::Scalar;

use crate::converge::hermitian::LockedEigenpairs;
use crate::converge::miss_probability::MissProbability;
use crate::converge::pair::RitzEstimate;
use crate::converge::schedule::Schedule;
use crate::driver::restart::{Expansion, Run, RunState, thick_restart};
use crate::interface::options::Which;
use crate::interface::stop::StopReason;
use crate::method::krylov::Decomposition;
use crate::method::krylov::block_lanczos::{BlockLanczos, RitzPairs};
use crate::supervisor::checkpoint::CheckpointKind;
use crate::transform::Transform;
use crate::tuning::{
    BLOCK_SAVING, HERMITIAN_TEST_FLOPS, MISS_MARGIN, NULL_SPACE_GROWTH, QUICK_HERMITIAN_ORDER,
};

/// From the Ritz values θ to their indices, the best first, and how many are wanted.
type Rank<'a> = &'a dyn Fn(&[f64]) -> (Vec<usize>, usize);

pub(crate) struct RunSettings<'a> {
    pub checkpoints: CheckpointKind,
    pub rank: Rank<'a>,
    /// From an eigenvalue to the error ‖Ax − λBx‖/‖Bx‖ at which it is worth locking.
    pub aim: &'a dyn Fn(f64) -> f64,
    /// The run is not over before it has this many Ritz values.
    pub fewest: usize,
    /// The most columns of the basis.
    pub size: usize,
    /// The dimension of the whole space, without the eigenvectors of infinite eigenvalues.
    pub finite: usize,
    /// The steps that may pass while no further pair converges.
    pub patience: usize,
    /// The most further Ritz vectors that a complete run leaves after the locked ones.
    pub further: usize,
    /// For one pair of A itself, whose run is to be its own probe: the share of the start that is random.
    pub random_share: Option<f64>,
}

#[derive(Default)]
pub(crate) struct RunResult {
    /// Whether it has been its own probe.
    pub is_probed: bool,
    /// Whether everything that was wanted, and could be resolved, has converged.
    pub is_complete: bool,
    /// The pairs that were not locked, the best first.
    pub others: Vec<RitzEstimate>,
    /// How many of the first of those have their vectors after the locked ones.
    pub further: usize,
}

/// Locks what has converged, and leaves the rest as the next start. If a limit ends it, the best
/// Ritz pairs make up the number.
pub(crate) fn run_lanczos<S: Scalar>(
    locked: &mut LockedEigenpairs<'_, S>,
    transform: &dyn Transform<S>,
    mut settings: RunSettings<'_>,
) -> Result<RunResult, StopReason> {
    let (count, width, supervisor) = (locked.len(), transform.width(), locked.supervisor);
    let (room, is_pure) = (settings.finite.saturating_sub(count), transform.needs_pure_starts());
    settings.size = settings.size.max(settings.fewest + 2 * width).min(room);
    supervisor.allow(width * transform.products() as usize * (1 + usize::from(is_pure)))?;
    locked.basis.reserve(count + settings.size + 2 * width, count);
    let starts = mem::take(&mut locked.starts);
    let mut lanczos =
        BlockLanczos::new(&mut locked.basis, transform, [count, room], starts, is_pure);
    if lanczos.decomposition.pending == 0 {
        return Ok(RunResult::default());
    }
    lanczos.miss = MissProbability::of_share(settings.random_share.unwrap_or(1.0));
    // A start that has passed through T is made of the eigenvectors that the run is after.
    let first_scale = locked.scale_of(locked.basis.column(count), 0.0);
    let (status, idle_steps, most_converged, has_restarted) = Default::default();
    thick_restart(
        LanczosRun {
            locked,
            transform,
            settings,
            lanczos,
            first_scale,
            status,
            idle_steps,
            most_converged,
            has_restarted,
            steps: 0,
            schedule: Schedule::default(),
        },
        supervisor,
    )
}

struct LanczosRun<'a, 'b, S> {
    locked: &'b mut LockedEigenpairs<'a, S>,
    transform: &'b dyn Transform<S>,
    settings: RunSettings<'b>,
    lanczos: BlockLanczos<S>,
    first_scale: f64,
    status: ConvergenceStatus,
    idle_steps: usize,
    most_converged: usize,
    has_restarted: bool,
    steps: usize,
    /// Of the further tests that dear products are worth.
    schedule: Schedule,
}

/// The Ritz pairs at the last test, as indices.
#[derive(Default)]
struct ConvergenceStatus {
    order: Vec<usize>,
    wanted: usize,
    converged: Vec<usize>,
    /// Wanted, and not converged.
    open: Vec<usize>,
    /// How many of those the transformation can resolve.
    awaited: usize,
    /// How many times further the worst is from its aim than it may be.
    excess: f64,
}

impl<S: Scalar> Run for LanczosRun<'_, '_, S> {
    type Ritz = RitzPairs<S>;
    type Answer = RunResult;
    const TEST_FLOPS: f64 = HERMITIAN_TEST_FLOPS;

    fn products(&self) -> usize {
        self.transform.width() * self.transform.products() as usize
    }

    fn expand(&mut self) -> Expansion {
        let Self { locked, transform, settings, lanczos, .. } = self;
        lanczos.step(&mut locked.basis, *transform);
        (self.steps, self.idle_steps) = (self.steps + 1, self.idle_steps + 1);
        let (n, &Decomposition { active, pending, .. }) =
            (locked.space.dimension(), &lanczos.decomposition);
        let sweep = 8.0 * (n * (locked.len() + settings.size)) as f64;
        // Dense flops are about twice as quick as a product's.
        let shared = (transform.width() - 1) as f64 * transform.products() as f64;
        let work = sweep / 2.0 / locked.kind.problem.product_flops() - BLOCK_SAVING * shared;
        locked.supervisor.add_work(work);
        let is_spoiled = || {
            settings.finite < n
                && locked.scale_of(locked.basis.column(lanczos.decomposition.front()), 0.0)
                    > NULL_SPACE_GROWTH * locked.kind.leniency * self.first_scale
        };
        Expansion {
            flops: transform.width() as f64 * (transform.flops() + sweep),
            order: active,
            may_test: active >= settings.fewest,
            must_test: locked.kind.problem.is_implicit()
                && active >= settings.fewest
                && self.steps >= self.schedule.next,
            is_full: pending == 0 || active + pending > settings.size,
            is_last: pending == 0 || is_spoiled(),
        }
    }

    fn offer_checkpoint(&self) {
        if self.locked.supervisor.wants_checkpoint()
            && let Ok(ritz) = self.rayleigh_ritz()
        {
            let (mut order, wanted) = (self.settings.rank)(&ritz.thetas);
            order.truncate(wanted.max(1));
            let best = self.lanczos.vectors(&self.locked.basis, &ritz, &order);
            self.locked.save(self.settings.checkpoints, best.columns(0..order.len()));
        }
    }

    fn rayleigh_ritz(&self) -> Result<Self::Ritz, StopReason> {
        self.lanczos.rayleigh_ritz(self.locked.space.team, self.locked.supervisor.limits)
    }

    fn truncate(&mut self) {
        self.lanczos.decomposition.truncate(QUICK_HERMITIAN_ORDER);
    }

    fn judge(
        &mut self,
        ritz: &Self::Ritz,
        state: RunState,
    ) -> Result<Option<RunResult>, StopReason> {
        self.status = self.test_convergence(ritz);
        let ConvergenceStatus { converged, open, awaited, excess, .. } = &self.status;
        self.schedule.plan(self.steps, *excess, 1.0);
        if converged.len() > self.most_converged {
            (self.most_converged, self.idle_steps) = (converged.len(), 0);
        }
        // A pair that cannot be resolved yet may only be slow to show.
        let is_complete = *awaited == 0 && (open.is_empty() || state.is_full || self.has_restarted);
        let has_stalled = self.idle_steps > self.settings.patience;
        let is_probed = is_complete && self.excludes_others(ritz);
        // Going on costs less than a probe from a new vector, for a while.
        let may_become_probe = self.settings.random_share.is_some()
            && !self.lanczos.miss.is_void
            && 2 * self.idle_steps < self.steps;
        let is_over = is_probed || (is_complete && !may_become_probe);
        if !(is_over || has_stalled || state.is_last || state.permission.is_err()) {
            return Ok(None);
        }
        let limits = self.locked.supervisor.limits;
        let permission =
            if limits.is_halted() { Err(limits.why_halted()) } else { state.permission };
        let (others, further) = self.lock(ritz, permission.is_err());
        permission.map(|()| Some(RunResult { is_probed, is_complete, others, further }))
    }

    fn restart(&mut self, ritz: &Self::Ritz) {
        let (wanted, size) = (self.status.wanted, self.settings.size);
        let kept = (wanted + (size - wanted) * 2 / 5).min(size - self.transform.width());
        let kept = &self.status.order[..kept.min(self.lanczos.decomposition.active)];
        self.lanczos.restart(&mut self.locked.basis, ritz, kept);
        self.has_restarted = true;
    }
}

impl<S: Scalar> LanczosRun<'_, '_, S> {
    fn test_convergence(&self, RitzPairs { thetas, rhos, .. }: &RitzPairs<S>) -> ConvergenceStatus {
        let (transform, test) = (self.transform, &self.locked.test);
        let (order, wanted) = (self.settings.rank)(thetas);
        let wanted = wanted.min(order.len());
        let largest = thetas.iter().fold(0.0, |most, theta| theta.abs().max(most));
        let value = |pair: usize| transform.eigenvalue(thetas[pair].into()).re;
        let error = |pair: usize| {
            let purified = transform.purified_residual(thetas[pair], rhos[pair]);
            purified
                .unwrap_or_else(|| transform.residual(thetas[pair].into(), rhos[pair], test.norm()))
        };
        let excess = |pair: usize| {
            error(pair) / (self.settings.aim)(value(pair)).max(f64::EPSILON * self.first_scale)
        };
        let resolves = |pair: usize| transform.resolves(thetas[pair], largest);
        // No residual of H's own eigenvectors can be known to be less than a rounding of it.
        let has_converged = |&pair: &usize| {
            resolves(pair) && (excess(pair) <= 1.0 || rhos[pair] <= f64::EPSILON * largest)
        };
        let (converged, open): (Vec<_>, Vec<_>) =
            order[..wanted].iter().copied().partition(has_converged);
        let awaited = open.iter().filter(|&&pair| resolves(pair)).count();
        let shown = order[..wanted].iter().copied().filter(|&pair| resolves(pair));
        let worst = shown.max_by(|&a, &b| excess(a).total_cmp(&excess(b)));
        if let Some(worst) = worst {
            self.locked.supervisor.record(
                value(worst),
                error(worst) * test.mass_norm(),
                transform.stage(),
            );
        }
        ConvergenceStatus {
            order,
            wanted,
            converged,
            open,
            awaited,
            excess: worst.map_or(1.0, excess),
        }
    }

    /// As for unrestarted Lanczos: whether a better value is unlikely at either end, beyond a margin where the
    /// outermost one has converged.
    fn excludes_others(&self, RitzPairs { thetas, .. }: &RitzPairs<S>) -> bool {
        let (Some(_), Some(&best)) = (self.settings.random_share, self.status.converged.first())
        else {
            return false;
        };
        let (test, roots) =
            (&self.locked.test, Vec::from_iter(thetas.iter().map(|&theta| theta.into())));
        let margin = test.target(thetas[best]).max(MISS_MARGIN * test.norm());
        let is_clear = |sign: f64, outermost: usize| {
            let point = match self.status.converged.contains(&outermost) {
                true => thetas[outermost] + sign * margin,
                false => sign * thetas[best].abs(),
            };
            self.lanczos.miss.log_shortfall(&roots, point.into(), self.locked.space.dimension())
                <= 0.0
        };
        let which = self.locked.which;
        (which == Which::Smallest || is_clear(1.0, thetas.len() - 1))
            && (which == Which::Largest || is_clear(-1.0, 0))
    }

    /// Gives the other Ritz pairs, and how many of their vectors follow the locked ones.
    fn lock(&mut self, ritz: &RitzPairs<S>, is_stopped: bool) -> (Vec<RitzEstimate>, usize) {
        let Self { locked, transform, lanczos, settings, .. } = self;
        let ConvergenceStatus { order, wanted, converged, open, .. } = &self.status;
        let further = if open.is_empty() { settings.further.min(order.len() - wanted) } else { 0 };
        let purifies = |&pair: &usize| {
            (pair, transform.purified_residual(ritz.thetas[pair], ritz.rhos[pair]).is_some())
        };
        let plain = open.iter().chain(&order[*wanted..][..further]).map(|&pair| (pair, false));
        let mut taken: Vec<_> = converged.iter().map(purifies).chain(plain).collect();
        if is_stopped {
            let (columns, n) = (lanczos.decomposition.active, locked.space.dimension());
            taken.truncate(locked.supervisor.limits.affordable::<S>(taken.len(), columns, n));
        }
        lanczos.finish(&mut locked.basis, ritz, &taken);
        let first_open = locked.len() + converged.len();
        if is_stopped {
            let lacking = locked.count.saturating_sub(first_open).min(open.len());
            locked.lock((converged.len() + lacking).min(taken.len()));
        } else {
            let open =
                (first_open..first_open + open.len()).map(|column| locked.basis.column(column));
            locked.starts = locked.space.fold(open, transform.width());
            locked.lock(converged.len());
            locked.refine(*transform);
        }
        let others = order.iter().filter(|pair| !converged.contains(pair));
        let others =
            others.map(|&pair| RitzEstimate { theta: ritz.thetas[pair], rho: ritz.rhos[pair] });
        (others.collect(), if locked.len() == first_open { further } else { 0 })
    }
}
