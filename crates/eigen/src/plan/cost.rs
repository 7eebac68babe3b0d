//! The cost models, which say when a factorization or a preconditioner should take over from products.
//!
//! Nobody knows beforehand how many products a solve will take. Switching over once they have cost
//! as much as the factorization would never takes much more than twice the better method's time.

use std::cell::{Cell, RefCell};
use std::sync::Arc;

use eigend_factor::{Analysis, FillEstimate};
use eigend_kernels::{Entries, Scalar, Team};

use crate::driver::Driver;
use crate::driver::hermitian::slicing::slicing_vectors;
use crate::interface::stop::StopReason;
use crate::linear::ldl::{analyse, estimate_fill};
use crate::problem::hermitian::Eigenproblem;
use crate::supervisor::CostModel;
use crate::supervisor::limits::{FACTORIZATION, Limits};
use crate::tuning::{
    DISSECTION_GAIN, ENTRY_WEIGHT, FACTOR_WEIGHT, SLOW_FACTOR_FLOPS, WORK_BEFORE_ORDERING,
};

pub(crate) struct FactorCost<'a, S> {
    problem: &'a Eigenproblem<'a, S>,
    team: &'a Team,
    limits: Limits<'a>,
    /// Those that the factor needs beside it.
    vectors: usize,
    /// Beside the products, counted in products.
    other_work: Cell<f64>,
    /// The work before the pattern is ordered.
    patience: Cell<f64>,
    knowledge: RefCell<Knowledge>,
}

/// Each step costs more, and is taken only once the work so far has paid for it.
#[derive(Default)]
enum Knowledge {
    #[default]
    Nothing,
    Estimated(FillEstimate),
    /// With its cost in products.
    Analysed(Analysis, f64),
    Unfit(StopReason),
}

impl<S: Scalar> CostModel for FactorCost<'_, S> {
    fn add_work(&self, products: f64) {
        self.other_work.set(self.other_work.get() + products);
    }

    fn should_switch(&self, products: u64) -> bool {
        let done = products as f64 + self.other_work.get();
        let price = match &*self.knowledge.borrow() {
            Knowledge::Unfit(_) => return false,
            Knowledge::Analysed(_, work) => return done >= *work,
            Knowledge::Nothing => self.patience.get(),
            Knowledge::Estimated(fill) => self.work(fill.flops(), fill.entries()) / DISSECTION_GAIN,
        };
        if done >= price {
            self.learn();
        }
        false
    }
}

impl<'a, S: Scalar> FactorCost<'a, S> {
    pub fn new(Driver { problem, options, supervisor, space, .. }: &Driver<'a, S>) -> Self {
        let (vectors, (other_work, knowledge)) = (
            slicing_vectors(options.k, options.basis_size, problem.dimension()),
            Default::default(),
        );
        Self {
            problem,
            team: space.team,
            limits: supervisor.limits,
            vectors,
            other_work,
            patience: WORK_BEFORE_ORDERING.into(),
            knowledge,
        }
    }

    /// Takes note that a factorization costs at least so many products.
    pub fn exceeds(&self, products: f64) {
        self.patience.set(self.patience.get().max(products));
    }

    /// Whether there is memory for the factorization and its vectors.
    pub fn fits(&self) -> bool {
        (0..2).for_each(|_| self.learn());
        matches!(*self.knowledge.borrow(), Knowledge::Analysed(..))
    }

    /// The least that a factorization may cost, in products, if it takes long enough to be worth avoiding.
    pub fn price_if_slow(&self) -> Option<f64> {
        let price = self.estimate()? / DISSECTION_GAIN;
        (price * self.problem.product_flops() >= SLOW_FACTOR_FLOPS).then_some(price)
    }

    /// What a factorization costs in a quick ordering, in products.
    pub fn estimate(&self) -> Option<f64> {
        if matches!(*self.knowledge.borrow(), Knowledge::Nothing) {
            self.learn();
        }
        let Knowledge::Estimated(fill) = &*self.knowledge.borrow() else { return None };
        Some(self.work(fill.flops(), fill.entries()))
    }

    /// The symbolic factorization, with what has been learned so far.
    pub fn take_analysis(&self) -> Result<Analysis, StopReason> {
        match self.knowledge.take() {
            Knowledge::Nothing => analyse::<S>(self.team, self.fill()?, self.limits),
            Knowledge::Estimated(fill) => analyse::<S>(self.team, fill, self.limits),
            Knowledge::Analysed(analysis, _) => Ok(analysis),
            Knowledge::Unfit(stop) => Err(stop),
        }
    }

    fn learn(&self) {
        let weigh = |analysis: Analysis| {
            let (memory, n) = (self.limits.memory, self.problem.dimension());
            let cost = analysis.cost::<S>(memory.threads);
            let copy = self.problem.entries.map_or(0, Entries::conversion_bytes);
            memory.admit(
                FACTORIZATION,
                cost.bytes + copy + (self.vectors * n * size_of::<S>()) as u64,
            )?;
            Ok(Knowledge::Analysed(analysis, self.work(cost.flops, cost.entries as f64)))
        };
        let learned = match self.knowledge.take() {
            Knowledge::Nothing => self.fill().map(Knowledge::Estimated),
            Knowledge::Estimated(fill) => {
                analyse::<S>(self.team, fill, self.limits).and_then(weigh)
            }
            complete => Ok(complete),
        };
        self.knowledge.replace(learned.unwrap_or_else(Knowledge::Unfit));
    }

    fn fill(&self) -> Result<FillEstimate, StopReason> {
        let (matrix, mass) =
            (self.problem.entries.ok_or(StopReason::NoEntries)?, self.problem.mass);
        let both = || [matrix].into_iter().chain(mass.map(|mass| &mass.entries));
        self.limits.claim_extra(FACTORIZATION, both().map(Entries::conversion_bytes).sum())?;
        let patterns = Vec::from_iter(both().map(Entries::to_csr));
        estimate_fill(&Vec::from_iter(patterns.iter().map(Arc::as_ref)), self.limits)
    }

    /// In products, for a factorization of this size.
    pub fn work(&self, flops: f64, entries: f64) -> f64 {
        factor_flops::<S>(flops, entries) / self.problem.product_flops()
    }
}

/// The time of shift-and-invert with a factor of this size, in a product's flops.
pub(crate) fn factor_flops<S: Scalar>(flops: f64, entries: f64) -> f64 {
    (FACTOR_WEIGHT * flops + ENTRY_WEIGHT * entries) * (S::PARTS * S::PARTS) as f64
}

/// Gives way to a method whose cost is known.
#[derive(Default)]
pub(crate) struct FixedCost {
    /// In products, less the work beside them so far.
    pub left: Cell<f64>,
}

impl CostModel for FixedCost {
    fn add_work(&self, products: f64) {
        self.left.set(self.left.get() - products);
    }

    fn should_switch(&self, products: u64) -> bool {
        products as f64 >= self.left.get()
    }
}
