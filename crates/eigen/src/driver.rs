//! The one loop: stop tests, limits, cancelling and records. Success is decided here alone.

use std::ops::ControlFlow::{self, Break, Continue};

use eigend_kernels::{Scalar, Team};

use crate::budget::Budget;
use crate::goal::Goal;
use crate::method::{Estimate, Method};
use crate::pair::Pair;
use crate::plan::Plan;
use crate::space::Space;
use crate::stall::StallWatch;
use crate::{
    Algorithm, Completeness, Observer, Outcome, Problem, Record, Request, Shortfall, Stage, Warning,
};

/// Checks that may fail, without halving the residual, before the solve gives up.
const FRUITLESS_CHECKS: u32 = 3;
/// A residual of this many roundings is on the floor without another try.
const FEW_ROUNDINGS: f64 = 4.0;
/// The paper's methods count as a probe if their chance of missing a distant eigenvalue is lower.
const PROBE_MISS_CHANCE: f64 = 1e-3;

type Ending = Result<(), Shortfall>;

/// Finds one eigenpair. However the solve ends, the outcome holds its best pair.
pub fn solve<S: Scalar>(
    team: &Team,
    problem: &Problem<'_, S>,
    request: &Request<S>,
    observer: &mut dyn Observer,
) -> Outcome<S> {
    let plan = Plan::new(problem, request);
    let mut space = Space::new(team, problem.operator, plan.transform);
    let mut driver = Driver {
        budget: Budget::new(plan.max_matvecs, request.time_limit),
        method: plan.method(&mut space, problem, request),
        goal: Goal::new(problem, request, plan.transform),
        watch: StallWatch::new(space.dimension()),
        best: None,
        best_is_current: false,
        fruitless_checks: 0,
        first_test: None,
        space,
        plan,
        problem,
        observer,
    };
    let ending = loop {
        if let Break(ending) = driver.turn() {
            break ending;
        }
    };
    driver.outcome(ending)
}

struct Driver<'a, S> {
    problem: &'a Problem<'a, S>,
    observer: &'a mut dyn Observer,
    plan: Plan,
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
        if self.method.can_stall() {
            self.watch.see(self.space.products(), &estimate);
        }
        let on_target = settled && residual <= self.goal.aim(value);
        let near_floor = settled && residual <= self.goal.floor(value);
        self.first_test.get_or_insert((self.space.products(), on_target));
        let paused = levelled || (self.goal.floor_suffices() && self.watch.has_paused());
        if on_target || (near_floor && paused) {
            return self.verify();
        }
        let stalled = self.watch.has_stalled();
        if self.method.has_diverged(stalled) {
            let shift = self.plan.transform.shift * self.problem.unit;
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
        self.record(self.plan.transform.forward(pair.value), pair.residual, Stage::Check);
        if let Some(mut other) = self.best.take() {
            if other.residual < pair.residual || pair.residual.is_nan() {
                std::mem::swap(&mut pair, &mut other);
            }
            self.space.give_back(other.vector);
        }
        self.best_is_current = true;
        let best = self.best.insert(pair);
        (self.plan.transform.forward(best.value), best.residual, interruption)
    }

    fn record(&mut self, value: f64, residual: f64, stage: Stage) {
        let unit = self.problem.unit;
        let finite = |number: f64| (number * unit).clamp(f64::MIN, f64::MAX);
        self.observer.record(Record {
            matvecs: self.space.products(),
            value: finite(self.plan.transform.back(value)),
            residual: finite(residual),
            stage,
        });
    }

    fn below_floor(&self, value: f64) -> Shortfall {
        Shortfall::BelowRoundingFloor { target: self.goal.target(value) * self.problem.unit }
    }

    fn outcome(mut self, mut ending: Ending) -> Outcome<S> {
        if !self.best_is_current {
            self.method.limit_debt(self.budget.products_left(self.space.products()));
            self.check();
        }
        let pair = self.best.take().expect("a check leaves a pair");
        let unit = self.problem.unit;
        if !(pair.value * unit).is_finite() {
            ending = Err(Shortfall::Overflow);
        }
        let (completeness, warnings) = match ending {
            Ok(()) => (self.completeness(&pair), self.warnings(&pair)),
            Err(_) => (Completeness::Unchecked, Vec::new()),
        };
        Outcome {
            ending,
            value: (pair.value * unit).clamp(f64::MIN, f64::MAX),
            residual: (pair.residual * unit).min(f64::MAX),
            vector: pair.vector,
            matvecs: self.space.products(),
            algorithm: self.plan.algorithm,
            completeness,
            warnings,
        }
    }

    /// Lanczos has bounded its chance of a miss before it settles. For the others, a component
    /// that was missed would still show in the residual, unless restarts have damped it.
    fn completeness(&self, pair: &Pair<S>) -> Completeness {
        let log_gain = self.method.log_gain_at_mirror(pair.value);
        let gain = if self.plan.both_ends && log_gain < 0.0 { log_gain.exp() } else { 1.0 };
        let typical_component = gain / (self.space.dimension() as f64).sqrt();
        let residual = pair.residual.max(self.goal.rounding(pair.value));
        let would_show = residual <= PROBE_MISS_CHANCE * typical_component * self.goal.norm();
        let searched = self.plan.algorithm == Algorithm::Lanczos || would_show;
        if self.plan.random_share > 0.0 && searched {
            Completeness::Probed
        } else {
            Completeness::Unchecked
        }
    }

    fn warnings(&self, pair: &Pair<S>) -> Vec<Warning> {
        let value = self.plan.transform.forward(pair.value);
        // A restarted method needs a second product before it can test its start.
        let passed_at_once = matches!(self.first_test, Some((..=2, true)));
        let noise =
            self.goal.floor(value).min(pair.residual + FEW_ROUNDINGS * self.goal.rounding(value));
        [
            (Warning::RoundingFloor, pair.residual > self.goal.target(value)),
            (Warning::NumericalZero, pair.value.abs() <= noise),
            (Warning::StartIsEigenvector, passed_at_once && self.plan.random_share == 0.0),
            (Warning::ClusterSplit, self.method.has_seen_tie()),
        ]
        .into_iter()
        .filter_map(|(warning, applies)| applies.then_some(warning))
        .collect()
    }
}
