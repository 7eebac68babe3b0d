//! What the methods of one solve share: the count of products, the limits, the goal and the log.

use eigend_kernels::{Buffer, Renumbered, Scalar, Team};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::budget::Budget;
use crate::checkpoint::{Checkpoint, Route, State};
use crate::goal::Goal;
use crate::graph::Components;
use crate::inverse::Rival;
use crate::observer::Relay;
use crate::resources::Resources;
use crate::scout::{self, Node};
use crate::sizes::RowSizes;
use crate::space::Space;
use crate::transform::Transform;
use crate::{Algorithm, Observer, Problem, Record, Request, Shortfall, Stage, Start, Which};

/// A second or two of dense work, which a halted solve may spend on forming its best vectors.
const HALTED_FLOPS: usize = 40_000_000_000;

pub(crate) struct Context<'a, S> {
    pub team: &'a Team,
    pub problem: &'a Problem<'a, S>,
    pub request: &'a Request<S>,
    /// The request's, in the operators' units.
    pub which: Which,
    /// Multiplies by A, under the plain inner product.
    pub space: Space<'a, S>,
    pub goal: Goal,
    pub budget: Budget,
    pub observer: &'a mut dyn Observer,
    /// The factorization that may take over from a method of products.
    pub rival: Rival,
    /// Set once a factorization makes rounding errors local.
    pub sizes: Option<RowSizes>,
    /// Set where a filter's products are quicker in another order of the rows.
    pub renumbered: Option<Renumbered<S>>,
    /// Set where a graph's components give the most wanted pairs.
    pub components: Option<&'a Components>,
    /// What an interrupted solve left, until its method takes it.
    earlier: Option<Checkpoint<Buffer<S>>>,
    seeds: Xoshiro256PlusPlus,
}

impl<'a, S: Scalar> Context<'a, S> {
    pub fn new(
        team: &'a Team,
        problem: &'a Problem<'a, S>,
        request: &'a Request<S>,
        observer: &'a mut dyn Observer,
    ) -> Self {
        let scaled = |value: f64| problem.scaled(value);
        let which = match request.which {
            Which::Nearest(sigma) => Which::Nearest(scaled(sigma)),
            Which::Interval(low, high) => Which::Interval(scaled(low), scaled(high)),
            Which::BothEnds if request.k == 1 => Which::Largest,
            other => other,
        };
        let components = problem
            .components
            .filter(|_| problem.mass.is_none() && request.algorithm == Algorithm::Auto);
        let which = components.map_or(which, |components| components.simplify(which));
        let earlier = observer.earlier_checkpoint();
        let earlier = earlier.and_then(Checkpoint::read);
        let done = earlier.as_ref().map(|earlier| (earlier.products, earlier.elapsed));
        done.inspect(|&(products, elapsed)| observer.resumed(products, elapsed));
        let ((products, elapsed), mut space) =
            (done.unwrap_or_default(), Space::new(team, problem.operator));
        space.count(products);
        Self {
            team,
            problem,
            request,
            which,
            space,
            goal: Goal::new(problem, request, Transform::IDENTITY),
            budget: Budget::new(request.max_matvecs, request.time_limit, elapsed),
            observer,
            rival: Rival::default(),
            sizes: None,
            renumbered: None,
            components: components.filter(|components| components.come_first(which)),
            earlier,
            seeds: Xoshiro256PlusPlus::seed_from_u64(request.seed ^ fingerprint(&request.start)),
        }
    }

    /// Runs `solve` on another problem, within this solve's limits and counts.
    pub fn nested<R>(
        &mut self,
        problem: &Problem<'_, S>,
        request: &Request<S>,
        translate: &(dyn Fn(Record) -> Record + Sync),
        solve: impl FnOnce(&mut Context<'_, S>) -> R,
    ) -> R {
        self.relayed(problem, request, translate, true, solve)
    }

    /// As `nested`, for a problem that a solve cannot go on from, and which so has no checkpoints.
    pub fn aside<R>(
        &mut self,
        problem: &Problem<'_, S>,
        request: &Request<S>,
        solve: impl FnOnce(&mut Context<'_, S>) -> R,
    ) -> R {
        self.relayed(problem, request, &|record| record, false, solve)
    }

    fn relayed<R>(
        &mut self,
        problem: &Problem<'_, S>,
        request: &Request<S>,
        translate: &(dyn Fn(Record) -> Record + Sync),
        has_checkpoints: bool,
        solve: impl FnOnce(&mut Context<'_, S>) -> R,
    ) -> R {
        let (mut nobody, mut relay) =
            ((), Relay { observer: &mut *self.observer, translate, has_checkpoints });
        let mut inner = Context::new(self.team, problem, request, &mut nobody);
        (inner.observer, inner.earlier) = (&mut relay, self.earlier.take_if(|_| has_checkpoints));
        inner.budget = self.budget.clone();
        inner.space.count(self.space.products());
        let answer = solve(&mut inner);
        self.space.count(inner.space.products() - self.space.products());
        self.budget = inner.budget;
        answer
    }

    /// Runs `search` until it has made as many products as a `rival` method costs, if there is one.
    pub fn until_outpaced<T>(
        &mut self,
        rival: Option<f64>,
        search: impl FnOnce(&mut Self) -> Result<T, Shortfall>,
    ) -> Result<T, Shortfall> {
        let (whole, cost) =
            (self.budget.clone(), rival.map_or(u64::MAX, |products| products as u64));
        self.budget = whole.at_most(cost);
        let ending = search(self);
        self.budget = whole;
        match ending {
            Err(Shortfall::OutOfProducts { limit }) if limit < self.request.max_matvecs => {
                Err(Shortfall::Outpaced)
            }
            ending => ending,
        }
    }

    pub fn dimension(&self) -> usize {
        self.problem.dimension()
    }

    pub fn planned_bytes(&self) -> u64 {
        self.budget.reserved().max(self.request.memory.held)
    }

    pub fn next_seed(&mut self) -> u64 {
        self.seeds.random()
    }

    pub fn was_interrupted_in(&self, route: Route) -> bool {
        self.earlier.as_ref().is_some_and(|earlier| earlier.route == route)
    }

    /// What this kind of method saved before the solve was interrupted.
    pub fn recall(&mut self, route: Route) -> Option<State<Buffer<S>>> {
        let earlier = self.earlier.take_if(|earlier| earlier.route == route)?;
        earlier.state.vectors.iter().all(|x| x.len() == self.dimension()).then_some(())?;
        // As with a warm start, a probe must not repeat a vector that the pairs were made from.
        self.seeds = Xoshiro256PlusPlus::seed_from_u64(self.next_seed() ^ earlier.products);
        Some(earlier.state)
    }

    pub fn save(&mut self, route: Route, state: State<&[S]>) {
        let (products, elapsed) = (self.space.products(), self.budget.elapsed());
        Checkpoint { route, products, elapsed, state }.save(self.observer);
    }

    /// Whether the limits leave room for these products, and no factorization should take over.
    pub fn allow(&mut self, products: usize) -> Result<(), Shortfall> {
        let made = self.space.products();
        self.observer.advance(made);
        let resources = Resources::new(&self.budget, self.observer, self.request.memory);
        if resources.is_halted() {
            return Err(resources.why_halted());
        }
        self.budget.allows_step((made + products as u64).saturating_sub(1), 0)?;
        if self.rival.outpaces(self.problem, self.request, made, resources) {
            return Err(Shortfall::Outpaced);
        }
        Ok(())
    }

    pub fn resources(&self) -> Resources<'_> {
        Resources::new(&self.budget, self.observer, self.request.memory)
    }

    pub fn claim(&self, what: &'static str, bytes: u64) -> Result<(), Shortfall> {
        self.resources().claim(what, bytes)
    }

    /// How many of `count` combinations of `columns` vectors there is time to form.
    pub fn affordable(&self, count: usize, columns: usize, length: usize) -> usize {
        let most = (HALTED_FLOPS / (2 * S::PARTS.pow(2) * columns * length).max(1)).max(1);
        if self.resources().is_halted() { count.min(most) } else { count }
    }

    /// Sketches the spectrum of A, with at most a quarter of the products, and learns its norm.
    pub fn scout(&mut self, steps: usize, suffices: &dyn Fn(&[Node]) -> bool) -> Vec<Node> {
        let (seed, steps) = (self.next_seed(), self.request.max_matvecs.min(4 * steps as u64) / 4);
        let resources = Resources::new(&self.budget, self.observer, self.request.memory);
        let halt = || resources.is_halted();
        let nodes = scout::nodes(&mut self.space, steps as usize, seed, &halt, suffices);
        nodes.iter().for_each(|node| self.goal.learn(node.value));
        nodes
    }

    /// The size of the terms that make up the eigenvalue of x, whose length under the mass is 1.
    pub fn terms(&self, x: &[S], value: f64) -> f64 {
        match &self.sizes {
            Some(sizes) => sizes.under(self.team, x, value),
            None => self.goal.terms(value) / self.goal.mass_norm(),
        }
    }

    pub fn record(&mut self, value: f64, residual: f64, stage: Stage) {
        self.observer.record(Record {
            matvecs: self.space.products(),
            value: (value * self.problem.value_unit()).clamp(f64::MIN, f64::MAX),
            residual: (residual * self.problem.unit).min(f64::MAX),
            stage,
        });
    }
}

/// An earlier solve's vectors may be made of this seed's random ones. A probe from one of those
/// would lack the very copies of an eigenvalue that the start lacks.
fn fingerprint<S: Scalar>(start: &Start<S>) -> u64 {
    let Start::Vectors(entries) = start else { return 0 };
    entries.iter().fold(1, |hash, entry| hash.rotate_left(7).wrapping_add(entry.re().to_bits()))
}
