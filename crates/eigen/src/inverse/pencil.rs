//! A − σB at any σ: its inertia, and one factor at a time.

use eigend_factor::{Analysis, Cost, Factor, Factorizer, Inertia, Outline, Sum};
use eigend_kernels::{Csr, Scalar};

use crate::context::Context;
use crate::resources::{FACTORIZATION, Resources};
use crate::sizes::RowSizes;
use crate::{Problem, Request, Shortfall};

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

/// Of the joint pattern of the matrix and the mass.
pub(super) fn outline<S: Scalar>(
    problem: &Problem<'_, S>,
    resources: Resources<'_>,
) -> Result<Outline, Shortfall> {
    let matrix = problem.entries.ok_or(Shortfall::NoEntries)?;
    let mass = problem.mass.map(|mass| &*mass.entries);
    let matrices: Vec<&Csr<S>> = [&**matrix].into_iter().chain(mass).collect();
    Outline::new(&matrices, &resources).map_err(|failure| resources.shortfall(failure))
}

pub(crate) fn analyse<S: Scalar>(
    outline: Outline,
    request: &Request<S>,
    resources: Resources<'_>,
) -> Result<Analysis, Shortfall> {
    let (is_short, room) = (outline.edges() < QUICKLY_ORDERED, request.memory.room());
    let bytes = outline.analysis_bytes::<S>(room);
    resources.claim_extra(FACTORIZATION, bytes)?;
    let analysis =
        resources.abandonable(is_short, bytes, move || Analysis::new::<S>(outline, room))?;
    analysis.map_err(|failure| resources.shortfall(failure))
}

impl<'a, S: Scalar> Pencil<'a, S> {
    /// Claims the memory for a factor and for `vectors` beside it.
    pub fn new(context: &mut Context<'a, S>, vectors: usize) -> Result<Self, Shortfall> {
        let (problem, n) = (context.problem, context.dimension());
        let matrix = problem.entries.ok_or(Shortfall::NoEntries)?;
        let resources = Resources::new(&context.budget, context.observer, context.request.memory);
        let analysis = context.rival.take_analysis(problem, context.request, resources)?;
        let cost = analysis.cost::<S>(context.request.memory.threads);
        let given = problem.mass.map(|mass| &*mass.entries);
        let identity =
            || Csr::new((n, n), (0..=n).collect(), (0..n as u32).collect(), vec![S::real(1.0); n]);
        let pencil = Self {
            matrix,
            mass: given.map_or_else(|| Mass::Identity(identity()), Mass::Given),
            factorizer: Factorizer::new(analysis),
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
        let resources = context.resources();
        let inertia = self.factorizer.inertia(context.team, sum, &resources);
        inertia.map_err(|failure| resources.shortfall(failure))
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
            let resources = context.resources();
            let factor = self.factorizer.factor(context.team, sum, &resources);
            self.factor = Some((shift, factor.map_err(|failure| resources.shortfall(failure))?));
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
        Factorizer::new(self.factorizer.analysis().of_part(mass))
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
