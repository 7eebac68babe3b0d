//! When a factorization should take over from a method of products.
//!
//! Nobody knows beforehand how many products a solve will take. Handing over once they have cost
//! as much as the factorization would never takes much more than twice the better method's time.

use eigend_factor::{Analysis, Outline};
use eigend_kernels::Scalar;

use super::pencil::{analyse, outline};
use crate::resources::{FACTORIZATION, Resources};
use crate::{Problem, Request, Shortfall};

/// The work, in products, before the pattern is even ordered, which itself costs a good many.
const WORK_BEFORE_ORDERING: f64 = 4000.0;
/// A solve by shift and invert, in the flops of a product: its factorizations are dense work and
/// count for little, and its solves read the factor some fifty times.
const FACTOR_WEIGHT: f64 = 0.5;
const ENTRY_WEIGHT: f64 = 400.0;
/// What a dissection is hoped to save.
const DISSECTION_GAIN: f64 = 3.0;

#[derive(Default)]
pub(crate) struct Rival {
    pub is_waiting: bool,
    /// Work beside the products, counted in products.
    pub other_work: f64,
    knowledge: Knowledge,
}

/// Each stage costs more, and is reached only once the work so far has paid for it.
#[derive(Default)]
enum Knowledge {
    #[default]
    Nothing,
    Outlined(Outline),
    Analysed(Analysis, Work),
    Unfit(Shortfall),
}

/// In products.
type Work = f64;

impl Rival {
    pub fn outpaces<S: Scalar>(
        &mut self,
        problem: &Problem<'_, S>,
        request: &Request<S>,
        products: u64,
        resources: Resources<'_>,
    ) -> bool {
        let done = products as f64 + self.other_work;
        let price = match &self.knowledge {
            _ if !self.is_waiting => return false,
            Knowledge::Unfit(_) => return false,
            Knowledge::Analysed(_, work) => return done >= *work,
            Knowledge::Nothing => WORK_BEFORE_ORDERING,
            Knowledge::Outlined(outline) => {
                work(problem, outline.flops(), outline.entries()) / DISSECTION_GAIN
            }
        };
        if done >= price {
            self.learn(problem, request, resources);
        }
        false
    }

    /// Whether there is memory for the factorization and its vectors.
    pub fn fits<S: Scalar>(
        &mut self,
        problem: &Problem<'_, S>,
        request: &Request<S>,
        resources: Resources<'_>,
    ) -> bool {
        (0..2).for_each(|_| self.learn(problem, request, resources));
        matches!(self.knowledge, Knowledge::Analysed(..))
    }

    pub(super) fn take_analysis<S: Scalar>(
        &mut self,
        problem: &Problem<'_, S>,
        request: &Request<S>,
        resources: Resources<'_>,
    ) -> Result<Analysis, Shortfall> {
        match std::mem::take(&mut self.knowledge) {
            Knowledge::Nothing => analyse(outline(problem, resources)?, request, resources),
            Knowledge::Outlined(outline) => analyse(outline, request, resources),
            Knowledge::Analysed(analysis, _) => Ok(analysis),
            Knowledge::Unfit(shortfall) => Err(shortfall),
        }
    }

    fn learn<S: Scalar>(
        &mut self,
        problem: &Problem<'_, S>,
        request: &Request<S>,
        resources: Resources<'_>,
    ) {
        let weigh = |analysis: Analysis| {
            let (memory, n) = (request.memory, problem.dimension());
            let (cost, vectors) = (
                analysis.cost::<S>(memory.threads),
                super::vectors_needed(request.k, request.basis_size, n),
            );
            memory.admit(FACTORIZATION, cost.bytes + (vectors * n * size_of::<S>()) as u64)?;
            Ok(Knowledge::Analysed(analysis, work(problem, cost.flops, cost.entries as f64)))
        };
        let learned = match std::mem::take(&mut self.knowledge) {
            Knowledge::Nothing => outline(problem, resources).map(Knowledge::Outlined),
            Knowledge::Outlined(outline) => analyse(outline, request, resources).and_then(weigh),
            complete => Ok(complete),
        };
        self.knowledge = learned.unwrap_or_else(Knowledge::Unfit);
    }
}

fn work<S: Scalar>(problem: &Problem<'_, S>, flops: f64, entries: f64) -> Work {
    (FACTOR_WEIGHT * flops + ENTRY_WEIGHT * entries) * (S::PARTS * S::PARTS) as f64
        / problem.product_flops()
}
