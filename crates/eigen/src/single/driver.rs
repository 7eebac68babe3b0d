//! The loop of every method for one pair: stop tests, limits, cancelling, records and checkpoints.

use std::ops::ControlFlow::{self, Break, Continue};

use eigend_kernels::{Buffer, Scalar};

use crate::budget::Budget;
use crate::checkpoint::{Checkpoint, Route, State};
use crate::goal::{FEW_ROUNDINGS, Goal};
use crate::resources::Resources;
use crate::single::method::{Estimate, Method};
use crate::single::pair::Pair;
use crate::single::setup::Setup;
use crate::single::stall::StallWatch;
use crate::space::Space;
use crate::theory::Landmarks;
use crate::{
    Algorithm, Completeness, Observer, Problem, Record, Request, Shortfall, Stage, Warning,
};

/// Checks that may fail, without halving the residual, before the solve gives up.
const FRUITLESS_CHECKS: u32 = 3;

/// The paper's methods count as a probe if their chance of missing a distant eigenvalue is lower.
const PROBE_MISS_CHANCE: f64 = 1e-3;

type Ending = Result<(), Shortfall>;
/// Says from the count of products whether to give way to another method. Finding that out may
/// take time and memory.
type Outpaced<'a> = &'a mut dyn FnMut(u64, Resources<'_>) -> bool;

/// Whether a run saves checkpoints, and what it goes on from.
pub(crate) enum Keeping<S> {
    Nothing,
    Checkpoints(Option<State<Buffer<S>>>),
}

/// The best pair of a run, in the operator's own units.
pub(crate) struct Single<S> {
    pub ending: Ending,
    pub value: f64,
    pub vector: Buffer<S>,
    pub residual: f64,
    /// With those that the space had counted before.
    pub matvecs: u64,
    /// What the run has learned of ‖A‖.
    pub norm: f64,
    pub completeness: Completeness,
    /// Of the transformed operator, in the user's units.
    pub landmarks: Option<Landmarks>,
    /// What the run has seen of its start and of ties.
    pub warnings: Vec<Warning>,
}

/// Finds one eigenpair. `space` has the problem's operator.
pub(crate) fn solve<'a, S: Scalar>(
    space: Space<'a, S>,
    problem: &'a Problem<'a, S>,
    request: &Request<S>,
    budget: &Budget,
    observer: &'a mut dyn Observer,
    is_outpaced: Outpaced<'_>,
    keeping: Keeping<S>,
) -> Single<S> {
    let (saves, earlier) = match keeping {
        Keeping::Nothing => (false, None),
        Keeping::Checkpoints(earlier) => (true, earlier),
    };
    let setup = Setup::new(problem, request);
    let mut space = space.transformed(setup.transform);
    let mut driver = Driver {
        budget: budget.at_most(setup.max_matvecs),
        products_before: space.products(),
        // A vector from a checkpoint is not the user's start.
        first_test: earlier.is_some().then_some((0, false)),
        method: setup.method(&mut space, problem, request, earlier),
        goal: Goal::new(problem, request, setup.transform),
        watch: StallWatch::new(space.dimension()),
        best: None,
        best_is_current: false,
        fruitless_checks: 0,
        space,
        setup,
        problem,
        observer,
    };
    let ending = loop {
        if let Break(ending) = driver.turn() {
            break ending;
        }
        if saves
            && driver.observer.wants_checkpoint()
            && let Some(state) = driver.method.state()
        {
            let (products, elapsed) = (driver.space.products(), budget.elapsed());
            Checkpoint { route: Route::OnePair, products, elapsed, state }.save(driver.observer);
        }
        let resources = Resources::new(budget, driver.observer, request.memory);
        if is_outpaced(driver.space.products(), resources) {
            break Err(Shortfall::Outpaced);
        }
    };
    driver.outcome(ending)
}

struct Driver<'a, S> {
    problem: &'a Problem<'a, S>,
    observer: &'a mut dyn Observer,
    setup: Setup,
    products_before: u64,
    space: Space<'a, S>,
    method: Box<dyn Method<S>>,
    goal: Goal,
    budget: Budget,
    watch: StallWatch,
    /// The checked pair of least residual.
    best: Option<Pair<S>>,
    /// Whether the method has taken no step since the last check.
    best_is_current: bool,
    fruitless_checks: u32,
    /// The products at the first test, and whether that test was passed.
    first_test: Option<(u64, bool)>,
}

impl<S: Scalar> Driver<'_, S> {
    /// Tests the method's pair if it offers one, then takes a step.
    fn turn(&mut self) -> ControlFlow<Ending> {
        match self.method.test(&mut self.goal) {
            Some(estimate) => self.judge(estimate)?,
            None => self.observer.advance(self.space.products()),
        }
        self.budget.note_cancelled(self.observer.is_cancelled());
        let owed = if self.best_is_current { 0 } else { self.method.products_owed() };
        if let Err(shortfall) = self.budget.allows_step(self.space.products(), owed) {
            return Break(Err(shortfall));
        }
        match &self.best {
            Some(best) if self.best_is_current => {
                self.method.resume(&mut self.space, &self.goal, &best.vector);
            }
            _ => self.method.step(&mut self.space, &self.goal),
        }
        self.best_is_current = false;
        Continue(())
    }

    fn judge(&mut self, estimate: Estimate) -> ControlFlow<Ending> {
        let Estimate { value, residual, stage, settled, levelled } = estimate;
        self.goal.learn(value);
        self.record(value, residual, stage);
        if self.observer.wants_iterates()
            && self.setup.algorithm != Algorithm::Lanczos
            && let Some(State { vectors, .. }) = self.method.state()
        {
            self.observer.iterate(self.space.products(), bytemuck::cast_slice(vectors[0]));
        }
        if self.method.can_stall() {
            self.watch.see(self.space.products(), &estimate);
        }
        let on_target = settled && residual <= self.goal.aim(value);
        let near_floor = settled && residual <= self.goal.floor(value);
        self.first_test.get_or_insert((self.space.products() - self.products_before, on_target));
        let paused = levelled || (self.goal.floor_suffices() && self.watch.has_paused());
        if on_target || (near_floor && paused) {
            return self.verify();
        }
        let stalled = self.watch.has_stalled();
        if self.method.has_diverged(stalled) {
            let shift = self.setup.transform.shift * self.problem.unit;
            Break(Err(Shortfall::Diverged { shift }))
        } else if stalled && residual <= f64::EPSILON.sqrt() * self.goal.norm() {
            Break(Err(self.below_floor(value)))
        } else if stalled {
            Break(Err(Shortfall::Stalled))
        } else {
            Continue(())
        }
    }

    /// Holds the method's claim to the stored matrix.
    fn verify(&mut self) -> ControlFlow<Ending> {
        let earlier = self.best.as_ref().map_or(f64::INFINITY, |best| best.residual);
        let (value, residual, interruption) = self.check();
        if residual <= self.goal.target(value) {
            return Break(Ok(()));
        }
        interruption.map_or(Continue(()), |shortfall| Break(Err(shortfall)))?;
        let improving = residual < earlier / 2.0;
        let can_improve = improving && residual > FEW_ROUNDINGS * self.goal.rounding(value);
        if self.goal.floor_suffices() && residual <= self.goal.floor(value) && !can_improve {
            return Break(Ok(()));
        }
        self.fruitless_checks += u32::from(!improving);
        if self.fruitless_checks == FRUITLESS_CHECKS {
            return Break(Err(self.below_floor(value)));
        }
        self.goal.tighten();
        Continue(())
    }

    /// Checks the method's vector. Gives the best pair's value and residual, and the limit that
    /// cut the vector short, if one did.
    fn check(&mut self) -> (f64, f64, Option<Shortfall>) {
        let mut interruption = None;
        let x = self.method.vector(&mut self.space, &mut |products| {
            self.observer.advance(products);
            self.budget.note_cancelled(self.observer.is_cancelled());
            interruption = self.budget.allows_finishing(products).err();
            interruption.is_none()
        });
        let mut pair = Pair::check(&mut self.space, self.problem.stored, x);
        self.record(self.setup.transform.forward(pair.value), pair.residual, Stage::Check);
        if let Some(mut other) = self.best.take() {
            if other.residual < pair.residual || pair.residual.is_nan() {
                std::mem::swap(&mut pair, &mut other);
            }
            self.space.give_back(other.vector);
        }
        self.best_is_current = true;
        let best = self.best.insert(pair);
        (self.setup.transform.forward(best.value), best.residual, interruption)
    }

    fn record(&mut self, value: f64, residual: f64, stage: Stage) {
        let unit = self.problem.unit;
        let finite = |number: f64| (number * unit).clamp(f64::MIN, f64::MAX);
        self.observer.record(Record {
            matvecs: self.space.products(),
            value: finite(self.setup.transform.back(value)),
            residual: finite(residual),
            stage,
        });
    }

    fn below_floor(&self, value: f64) -> Shortfall {
        Shortfall::BelowRoundingFloor { target: self.goal.target(value) * self.problem.unit }
    }

    fn outcome(mut self, ending: Ending) -> Single<S> {
        if !self.best_is_current {
            let products = self.space.products();
            self.method.limit_debt(match ending {
                // The vector is then only a start for the next method.
                Err(Shortfall::Outpaced) => self.budget.products_left(products).min(products / 8),
                _ => self.budget.products_left(products),
            });
            self.check();
        }
        let pair = self.best.take().expect("a check leaves a pair");

        let (completeness, warnings) = match ending {
            Ok(()) => (self.completeness(&pair), self.warnings()),
            Err(_) => (Completeness::Unchecked, Vec::new()),
        };
        Single {
            ending,
            value: pair.value,
            residual: pair.residual,
            vector: pair.vector,
            matvecs: self.space.products(),
            norm: self.goal.norm(),
            completeness,
            landmarks: self.method.landmarks().and_then(|found| found.times(self.problem.unit)),
            warnings,
        }
    }

    /// Lanczos has bounded its chance of a miss before it settles. For the others, a component
    /// that was missed would still show in the residual, unless restarts have damped it.
    fn completeness(&self, pair: &Pair<S>) -> Completeness {
        let log_gain = self.method.log_gain_at_mirror(pair.value);
        let gain = if self.setup.both_ends && log_gain < 0.0 { log_gain.exp() } else { 1.0 };
        let typical_component = gain / (self.space.dimension() as f64).sqrt();
        let residual = pair.residual.max(self.goal.rounding(pair.value));
        let would_show = residual <= PROBE_MISS_CHANCE * typical_component * self.goal.norm();
        let searched = self.setup.algorithm == Algorithm::Lanczos || would_show;
        if self.setup.random_share > 0.0 && searched {
            Completeness::Probed
        } else {
            Completeness::Unchecked
        }
    }

    fn warnings(&self) -> Vec<Warning> {
        // A restarted method needs a second product before it can test its start.
        let passed_at_once = matches!(self.first_test, Some((..=2, true)));
        [
            (Warning::StartIsEigenvector, passed_at_once && self.setup.random_share == 0.0),
            (Warning::ClusterSplit { pair: 1 }, self.method.has_seen_tie()),
        ]
        .into_iter()
        .filter_map(|(warning, applies)| applies.then_some(warning))
        .collect()
    }
}
