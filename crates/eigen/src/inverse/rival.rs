//! When a factorization should take over from a method of products.
//!
//! Nobody knows beforehand how many products a solve will take. Handing over once they have cost
//! as much as the factorization would never takes much more than twice the better method's time.

use eigend_factor::Analysis;
use eigend_kernels::Scalar;

use super::pencil::analyse;
use crate::{Problem, Request, Shortfall};

/// The products before the pattern is even ordered, which itself costs a good many of them.
const PRODUCTS_BEFORE_ORDERING: u64 = 4000;
/// A solve by shift and invert, in the flops of a product: its factorizations are dense work and
/// count for little, and its solves read the factor some fifty times.
const FACTOR_WEIGHT: f64 = 0.5;
const ENTRY_WEIGHT: f64 = 400.0;

#[derive(Default)]
pub(crate) struct Rival {
    is_waiting: bool,
    analysis: Option<Result<Analysis, Shortfall>>,
    /// The products that cost as much as it does.
    break_even: u64,
}

impl Rival {
    pub fn set_waiting(&mut self, is_waiting: bool) {
        self.is_waiting = is_waiting;
    }

    pub fn outpaces<S: Scalar>(
        &mut self,
        problem: &Problem<'_, S>,
        request: &Request<S>,
        products: u64,
    ) -> bool {
        self.is_waiting
            && products >= PRODUCTS_BEFORE_ORDERING
            && self.fits(problem, request)
            && products >= self.break_even
    }

    /// Whether there is memory for the factorization and its vectors.
    pub fn fits<S: Scalar>(&mut self, problem: &Problem<'_, S>, request: &Request<S>) -> bool {
        let analysis = self.analysis.get_or_insert_with(|| {
            let analysis = analyse(problem, request)?;
            let (cost, n) = (analysis.cost::<S>(request.memory.threads), problem.dimension());
            let vectors = super::vectors_needed(request.k, request.basis_size, n);
            let need = request.memory.held + cost.bytes + (vectors * n * size_of::<S>()) as u64;
            let flops =
                FACTOR_WEIGHT * cost.flops + ENTRY_WEIGHT * (cost.entries * S::PARTS) as f64;
            self.break_even = (flops / problem.product_flops()) as u64;
            if need > request.memory.limit {
                return Err(Shortfall::TooLarge {
                    what: "the factorization",
                    need,
                    limit: request.memory.limit,
                });
            }
            Ok(analysis)
        });
        analysis.is_ok()
    }

    pub(super) fn take_analysis(&mut self) -> Option<Result<Analysis, Shortfall>> {
        self.analysis.take()
    }
}
