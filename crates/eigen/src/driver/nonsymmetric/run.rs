//! One run of Krylov–Schur: from a start, until what is wanted has converged or is excluded.

use eigend_kernels::dense::Mat;
use eigend_kernels::{Buffer, Scalar};

use crate::converge::miss_probability::MissProbability;
use crate::converge::schedule::Schedule;
use crate::driver::nonsymmetric::search::{KrylovSchur, RunFinding, Thresholds};
use crate::driver::nonsymmetric::spectral::Spectral;
use crate::driver::restart::{Expansion, Run, RunState, thick_restart};
use crate::interface::monitor::Stage;
use crate::interface::stop::StopReason;
use crate::method::krylov::arnoldi::{Arnoldi, RitzSchur};
use crate::supervisor::checkpoint::CheckpointKind;
use crate::tuning::{
    FIELD_OF_VALUES_STEPS, LONE_MARGIN, QUICK_SCHUR_ORDER, RANDOM_SHARE, RESTARTS_TO_GROW,
    SCHUR_TEST_FLOPS, SPARE_PAIRS, SPARE_RESIDUAL, WATCHED_ROOTS,
};

impl<S: Scalar> KrylovSchur<'_, S> {
    /// A probe has `thresholds`. If a limit ends the run, the best Schur vectors make up the number.
    pub fn run(
        &mut self,
        mut start: Option<Buffer<S>>,
        thresholds: Option<Thresholds>,
    ) -> Result<RunFinding<S>, StopReason> {
        let (count, supervisor) = (self.locked.len(), self.driver.supervisor);
        self.make_room(count)?;
        supervisor.allow(self.transform.products() as usize)?;
        // A probe of its own would cost more products than a start that is partly random.
        let is_lone =
            self.driver.problem.is_implicit() && self.locked.count == 1 && self.steps == 0;
        let (space, is_mixed) = (&self.driver.space, is_lone && start.is_some());
        start
            .iter_mut()
            .filter(|_| is_mixed)
            .for_each(|x| space.add_random(x, RANDOM_SHARE, space.next_seed()));
        let mut arnoldi = Arnoldi::new(&mut self.locked.basis, count, start.as_deref());
        if is_mixed {
            arnoldi.miss = MissProbability::of_share(RANDOM_SHARE);
        }
        if thresholds.is_some() && self.samples_conditions {
            arnoldi.samples = self.locked.samples(&*self.transform);
        }
        let lacking = self.locked.count.saturating_sub(count);
        thick_restart(
            SchurRun {
                search: self,
                arnoldi,
                thresholds,
                lacking,
                steps: 0,
                restarts: 0,
                deadline: usize::MAX,
                wanted: 0,
                schedule: Schedule::default(),
            },
            supervisor,
        )
    }
}

struct SchurRun<'a, 'b, S> {
    search: &'b mut KrylovSchur<'a, S>,
    arnoldi: Arnoldi<S>,
    thresholds: Option<Thresholds>,
    lacking: usize,
    steps: usize,
    restarts: usize,
    /// The steps at which a probe whose first Ritz value has converged gives up on excluding more.
    deadline: usize,
    /// At the last test: how many of the first Schur vectors are wanted, or are beyond a probe's threshold.
    wanted: usize,
    /// Of the further tests that dear products are worth.
    schedule: Schedule,
}

impl<S: Scalar> Run for SchurRun<'_, '_, S> {
    type Ritz = RitzSchur<S>;
    type Answer = RunFinding<S>;
    const TEST_FLOPS: f64 = SCHUR_TEST_FLOPS;

    fn products(&self) -> usize {
        self.search.transform.products() as usize
    }

    fn expand(&mut self) -> Expansion {
        let length = self.arnoldi.step(&mut self.search.locked.basis, &*self.search.transform);
        // Later steps say nothing more of these values' conditions.
        if self.search.driver.problem.is_implicit()
            && self.arnoldi.has_broken_down(length.max(self.search.driver.test.norm()))
            && let Ok(ritz) = self.rayleigh_ritz()
        {
            self.estimate_conditions(&ritz, ritz.thetas.len());
        }
        let KrylovSchur { driver, transform, allowance, steps, size, .. } = self.search;
        if let Spectral::Plain(_) = transform {
            driver.test.learn(length);
        }
        let decomposition = &self.arnoldi.decomposition;
        let sweep = (8 * driver.space.dimension() * decomposition.front()) as f64;
        let (flops, order) =
            (transform.flops() + (S::PARTS * S::PARTS) as f64 * sweep, decomposition.active);
        (self.steps, *steps, *allowance) = (self.steps + 1, *steps + 1, *allowance - flops);
        let (is_full, is_last) = (order >= *size, decomposition.is_whole());
        let is_due = driver.problem.is_implicit()
            && order > self.lacking
            && self.steps >= self.schedule.next;
        Expansion {
            flops,
            order,
            may_test: order > self.lacking,
            must_test: is_due || self.has_field_of_values(),
            is_full,
            is_last,
        }
    }

    fn rayleigh_ritz(&self) -> Result<Self::Ritz, StopReason> {
        let KrylovSchur { driver, transform, target, .. } = &*self.search;
        self.arnoldi
            .rayleigh_ritz(driver.supervisor.limits, &|theta| transform.rank(*target, theta))
    }

    fn truncate(&mut self) {
        self.arnoldi.decomposition.truncate(QUICK_SCHUR_ORDER);
    }

    fn judge(
        &mut self,
        ritz: &Self::Ritz,
        state: RunState,
    ) -> Result<Option<RunFinding<S>>, StopReason> {
        let (active, n) = (self.arnoldi.decomposition.active, self.search.driver.space.dimension());
        self.search.allowance -= SCHUR_TEST_FLOPS * (S::PARTS * S::PARTS * active.pow(3)) as f64;
        let (wanted, excess) = self.test_convergence(ritz);
        if let Err(stop) = state.permission {
            let count = self.search.driver.supervisor.limits.affordable::<S>(
                self.lacking.min(active),
                active,
                n,
            );
            if count > 0 {
                self.arnoldi.restart(&mut self.search.locked.basis, ritz, ritz.schur.whole(count));
                self.search.locked.extend(ritz.schur.whole(count))?;
            }
            return Err(stop);
        }
        let has_converged = excess <= 1.0 || state.is_last;
        let probed =
            self.thresholds.filter(|_| wanted == 0).map(|it| self.log_shortfall(ritz, it.outer));
        self.schedule.plan(self.steps, probed.map_or(excess, |log| log.min(700.0).exp()), 1.0);
        // A stored matrix with a probe to come needs no other estimate, since it has its adjoint too.
        if self.search.driver.problem.is_implicit()
            || (self.search.samples_conditions && self.search.locked.count == 1)
        {
            self.estimate_conditions(ritz, wanted);
        }
        if self.search.allowance < 0.0 && !has_converged {
            return Err(StopReason::SwitchOver);
        }
        if let Some(log_shortfall) = probed {
            // Where the next eigenvalue is too near for the bound, its convergence must do.
            self.deadline =
                if has_converged { self.deadline.min(2 * self.steps) } else { usize::MAX };
            if state.is_last || self.steps >= self.deadline || log_shortfall <= 0.0 {
                self.search.neighbours.extend(&ritz.thetas);
                self.search.probed_conditions =
                    self.arnoldi.samples.iter().map_while(|sample| sample.condition(n)).collect();
                return Ok(Some(RunFinding::Nothing));
            }
        }
        if (self.has_field_of_values() || has_converged || state.is_full)
            && self.search.reconsider(&self.arnoldi, ritz, [wanted, self.restarts], excess)?
        {
            return Ok(Some(RunFinding::BetterTransform));
        }
        self.wanted = wanted;
        if !has_converged || wanted == 0 {
            return Ok(None);
        }
        let best = self.search.transform.rank(self.search.target, ritz.thetas[0]);
        let is_only_tied = self.thresholds.is_some_and(|thresholds| best <= thresholds.inner);
        let is_last =
            self.lacking == 1 && self.search.locked.len() == 0 && self.is_alone(ritz, best);
        let wanted = if is_last { wanted } else { self.with_spare(ritz, wanted) };
        self.search.neighbours = ritz.thetas[wanted..].to_vec();
        self.arnoldi.restart(&mut self.search.locked.basis, ritz, wanted);
        let h = self.arnoldi.decomposition.h();
        let projection = Mat::from_fn(wanted, wanted, |i, j| h[(i, j)]);
        Ok(Some(RunFinding::Subspace { projection, is_last, is_only_tied }))
    }

    fn restart(&mut self, ritz: &Self::Ritz) {
        let (search, wanted) = (&mut *self.search, self.wanted);
        let kept = (wanted + (search.size - wanted) / 2).min(search.size - 2);
        self.arnoldi.restart(&mut search.locked.basis, ritz, ritz.schur.whole(kept));
        if search.driver.supervisor.wants_checkpoint() {
            search.locked.save_with_next(CheckpointKind::Arnoldi, wanted.min(kept));
        }
        self.restarts += 1;
        if self.restarts.is_multiple_of(RESTARTS_TO_GROW) {
            search.grow(self.arnoldi.decomposition.front() + 1);
        }
    }
}

impl<S: Scalar> SchurRun<'_, '_, S> {
    /// Of a callback's first run, the next Schur vectors are locked too if they have nearly converged. That takes no
    /// product, and widens the gap that the probe's steps go by.
    fn with_spare(
        &self,
        RitzSchur { schur, thetas, tails }: &RitzSchur<S>,
        wanted: usize,
    ) -> usize {
        if !self.search.is_first_of_callback() {
            return wanted;
        }
        let most = SPARE_RESIDUAL
            * thetas[..wanted].iter().map(|theta| theta.norm()).fold(f64::MAX, f64::min);
        let converged =
            wanted + tails[wanted..].iter().take_while(|tail| tail.abs() <= most).count();
        let count = converged.min(self.search.locked.count + SPARE_PAIRS - 1).max(wanted);
        if schur.whole(count) == count { count } else { count - 1 }
    }

    fn estimate_conditions(&mut self, ritz: &RitzSchur<S>, count: usize) {
        let estimates = self.arnoldi.conditions(ritz, count, self.search.driver.space.dimension());
        self.search.ritz_conditions.extend(estimates);
    }

    /// Whether this is the step at which a polynomial is fitted.
    fn has_field_of_values(&self) -> bool {
        self.restarts == 0
            && self.steps == FIELD_OF_VALUES_STEPS.max(self.lacking + 2).min(self.search.size)
    }

    /// How many Schur vectors are wanted, and how many times further the worst of them, or else the
    /// first, is from its aim than it may be.
    fn test_convergence(&self, RitzSchur { schur, thetas, tails }: &RitzSchur<S>) -> (usize, f64) {
        let KrylovSchur { driver, locked, transform, target, size, caution, .. } = &*self.search;
        let (test, k) = (&driver.test, locked.count);
        let value = |j: usize| transform.eigenvalue(thetas[j]);
        let threshold = self.thresholds.map(|thresholds| thresholds.outer).unwrap_or_else(|| {
            // Those that may yet tie with the last are awaited too.
            let last = self.lacking.min(thetas.len()) - 1;
            let doubt = 16.0 * locked.tie_width(value(last).norm());
            let per_rank = match transform {
                Spectral::Faber(_) => transform.residual(thetas[last], 1.0, 0.0) / 64.0,
                _ => 1.0,
            };
            transform.rank(*target, thetas[last]) - doubt / per_rank
        });
        let beyond =
            thetas.iter().take_while(|&&theta| transform.rank(*target, theta) >= threshold).count();
        let most = (k + SPARE_PAIRS).min(size.saturating_sub(3));
        let wanted = schur.whole(beyond.min(most).max(self.lacking).min(thetas.len()));

        // Each eigenvector is made of several Schur vectors, so all are held to the strictest aim.
        let shown = wanted.max(schur.whole(1));
        let values = (0..shown).map(value).chain(locked.kind.values.iter().copied().take(k));
        let least = values.map(|value| value.norm()).fold(f64::MAX, f64::min);
        let aim =
            caution * (test.target(least) / 2.0 / (shown as f64).sqrt()).max(test.least_aim(least));
        let error = |j: usize| transform.residual(thetas[j], tails[j].abs(), test.norm());
        let worst = (0..shown).max_by(|&a, &b| error(a).total_cmp(&error(b))).unwrap_or(0);
        let noise = f64::EPSILON * caution / 4.0;
        let excess = |j: usize| (error(j) / aim).min(tails[j].abs() / (noise * thetas[j].norm()));
        let is_probing = self.thresholds.is_some() && wanted == 0;
        driver.supervisor.record(
            value(worst).re,
            error(worst),
            if is_probing { Stage::Probe } else { transform.stage() },
        );
        (wanted, (0..shown).map(excess).fold(0.0, f64::max))
    }

    /// The logarithm of the growth that the run's polynomial lacks, to make an eigenvalue beyond this rank unlikely.
    /// With no root beyond it, the polynomial is least on that boundary, and near a root.
    fn log_shortfall(&self, RitzSchur { thetas, .. }: &RitzSchur<S>, rank: f64) -> f64 {
        let (KrylovSchur { driver, transform, target, .. }, miss) =
            (&*self.search, &self.arnoldi.miss);
        if !thetas.iter().chain(&miss.discarded).all(|&root| transform.rank(*target, root) < rank) {
            return f64::INFINITY;
        }
        let watched = thetas.iter().chain(miss.discarded.iter().rev().take(WATCHED_ROOTS));
        let points = watched
            .flat_map(|&root| [Some(root), (root.im != 0.0).then(|| root.re.into())])
            .flatten();
        let mut shortfalls = points.map(|near| {
            miss.log_shortfall(
                thetas,
                transform.nearest_of_rank(*target, rank, near),
                driver.space.dimension(),
            )
        });
        shortfalls.find(|&log| log > 0.0).unwrap_or(0.0)
    }

    /// One pair needs no probe for its copies, so a run from a random vector may be its own. `best` is its rank.
    fn is_alone(&self, ritz: &RitzSchur<S>, best: f64) -> bool {
        let KrylovSchur { transform, target, .. } = &*self.search;
        let is_exact = || {
            let merit = target.merit(transform.eigenvalue(best.into()));
            ritz.thetas[0].im == 0.0
                && transform.least_rank(*target, merit) >= best * (1.0 - LONE_MARGIN)
        };
        (!matches!(transform, Spectral::Faber(_)) || is_exact())
            && self.log_shortfall(ritz, best + LONE_MARGIN * best.abs()) <= 0.0
    }
}
