//! A − σB at any σ: its inertia, and one factor at a time.

use std::sync::Arc;

use eigend_factor::{Analysis, Cost, Factor, Factorizer, Failure, Inertia, Outline, Sum};
use eigend_kernels::{Csr, Scalar};

use crate::context::Context;
use crate::sizes::RowSizes;
use crate::{Problem, Request, Shortfall, errand};

pub(crate) const FACTORIZATION: &str = "the factorization";
/// A pattern with fewer entries is ordered before anyone could cancel it.
const QUICKLY_ORDERED: usize = 100_000;

pub(super) struct Pencil<'a, S> {
    matrix: &'a Csr<S>,
    /// The mass, or else the identity.
    mass: Mass<'a, S>,
    factorizer: Factorizer<S>,
    pub cost: Cost,
    factor: Option<(f64, Factor<S>)>,
    pub factorizations: usize,
}

enum Mass<'a, S> {
    Given(&'a Csr<S>),
    Identity(Csr<S>),
}

/// A halt is reported as a cancel.
pub(super) fn outline<S: Scalar>(
    problem: &Problem<'_, S>,
    halt: &dyn Fn() -> bool,
) -> Result<Outline, Shortfall> {
    let matrix = problem.entries.ok_or(Shortfall::NoEntries)?.clone();
    let mass = problem.mass.map(|mass| mass.entries.clone());
    outline_of([matrix].into_iter().chain(mass).collect(), halt)
}

/// Of the joint pattern. A halt is reported as a cancel.
pub(crate) fn outline_of<T: Send + Sync + 'static>(
    matrices: Vec<Arc<Csr<T>>>,
    halt: &dyn Fn() -> bool,
) -> Result<Outline, Shortfall> {
    let is_short = matrices[0].nnz() < QUICKLY_ORDERED;
    let work = move || Outline::new(&matrices.iter().map(Arc::as_ref).collect::<Vec<_>>());
    errand::run(is_short, halt, work).ok_or(Shortfall::Cancelled)
}

/// A halt is reported as a cancel.
pub(crate) fn analyse<S: Scalar>(
    outline: Outline,
    request: &Request<S>,
    halt: &dyn Fn() -> bool,
) -> Result<Analysis, Shortfall> {
    let (is_short, room) = (outline.edges() < QUICKLY_ORDERED, request.memory.room());
    let analysis = errand::run(is_short, halt, move || Analysis::new::<S>(outline, room));
    analysis
        .unwrap_or(Err(Failure::Halted))
        .map_err(|failure| shortfall(request, failure, Shortfall::Cancelled))
}

impl<'a, S: Scalar> Pencil<'a, S> {
    /// Claims the memory for a factor and for `vectors` beside it.
    pub fn new(context: &mut Context<'a, S>, vectors: usize) -> Result<Self, Shortfall> {
        let (problem, n) = (context.problem, context.dimension());
        let matrix = problem.entries.ok_or(Shortfall::NoEntries)?;
        let halt = context.budget.halt(context.observer);
        let analysis = match context.rival.take_analysis(problem, context.request, &halt) {
            Err(Shortfall::Cancelled) => Err(context.why_halted()),
            analysis => analysis,
        }?;
        drop(halt);
        let (cost, memory) =
            (analysis.cost::<S>(context.request.memory.threads), context.request.memory);
        let given = problem.mass.map(|mass| &*mass.entries);
        let identity =
            || Csr::new((n, n), (0..=n).collect(), (0..n as u32).collect(), vec![S::real(1.0); n]);
        let pencil = Self {
            matrix,
            mass: given.map_or_else(|| Mass::Identity(identity()), Mass::Given),
            factorizer: Factorizer::new(analysis, memory.room()),
            cost,
            factor: None,
            factorizations: 0,
        };
        pencil.claim(context, vectors)?;
        context.sizes = Some(RowSizes::new(context.team, matrix, given));
        Ok(pencil)
    }

    pub fn claim(&self, context: &mut Context<'_, S>, vectors: usize) -> Result<(), Shortfall> {
        let bytes = (vectors * context.dimension() * size_of::<S>()) as u64;
        context.claim(FACTORIZATION, self.cost.bytes + bytes)
    }

    /// Of A − `at`·B, with `lean` times each row's size added to the diagonal. That moves every
    /// eigenvalue by `lean` times its own terms, so it settles those that rounding leaves in doubt.
    pub fn inertia(
        &mut self,
        context: &Context<'_, S>,
        at: f64,
        lean: f64,
    ) -> Result<Inertia, Shortfall> {
        self.factorizations += 1;
        let sum = Sum { terms: &self.terms(at), sizes: &sizes(context).at(at), lean };
        checked(context, self.factorizer.inertia(context.team, sum, &context.halt()))
    }

    /// Makes the factor at `shift`, unless that is the one it has.
    pub fn factor_at(
        &mut self,
        context: &Context<'_, S>,
        shift: f64,
    ) -> Result<Inertia, Shortfall> {
        if self.shift() != Some(shift) {
            self.factor = None;
            self.factorizations += 1;
            let sum =
                Sum { terms: &self.terms(shift), sizes: &sizes(context).at(shift), lean: 0.0 };
            let factor = self.factorizer.factor(context.team, sum, &context.halt());
            self.factor = Some((shift, checked(context, factor)?));
        }
        Ok(self.factor().1.inertia())
    }

    pub fn shift(&self) -> Option<f64> {
        self.factor.as_ref().map(|factor| factor.0)
    }

    /// The shift and the factor of the last `factor_at`.
    pub fn factor(&mut self) -> &mut (f64, Factor<S>) {
        self.factor.as_mut().expect("a factor has been made")
    }

    /// For the mass alone, whose factor is often far sparser.
    pub fn factorizer_of(&self, mass: &Csr<S>) -> Factorizer<S> {
        Factorizer::new(self.factorizer.analysis().of_part(mass), u64::MAX)
    }

    fn terms(&self, shift: f64) -> [(f64, &Csr<S>); 2] {
        let mass = match &self.mass {
            Mass::Given(mass) => mass,
            Mass::Identity(identity) => identity,
        };
        [(1.0, self.matrix), (-shift, mass)]
    }
}

pub(super) fn sizes<'a, S>(context: &'a Context<'_, S>) -> &'a RowSizes {
    context.sizes.as_ref().expect("a pencil has measured them")
}

pub(crate) fn checked<S: Scalar, T>(
    context: &Context<'_, S>,
    result: Result<T, Failure>,
) -> Result<T, Shortfall> {
    result.map_err(|failure| shortfall(context.request, failure, context.why_halted()))
}

fn shortfall<S>(request: &Request<S>, failure: Failure, if_halted: Shortfall) -> Shortfall {
    match failure {
        Failure::TooLarge { bytes } => Shortfall::TooLarge {
            what: FACTORIZATION,
            need: request.memory.held.saturating_add(bytes),
            limit: request.memory.limit,
        },
        Failure::Halted => if_halted,
    }
}
