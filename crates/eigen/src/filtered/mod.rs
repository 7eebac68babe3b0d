//! Several pairs at the ends of the spectrum, from products alone: runs of thick-restart Lanczos,
//! on a Chebyshev filter where that pays, until a probe meets nothing further.

mod filter;
mod probe;

use eigend_kernels::{Renumbered, Scalar};

use self::filter::Filter;
use self::probe::{Finding, probe};
use crate::checkpoint::Route;
use crate::context::Context;
use crate::scout::{Node, ranked};
use crate::several::{self, Found, SPARE_PAIRS, Search};
use crate::tridiagonal::End;
use crate::verdict::Settled;
use crate::wanted::Level;
use crate::{Completeness, Shortfall, Stage};

/// The steps that sketch the spectrum for a filter.
const SCOUT_STEPS: usize = 60;
const RESOLVED_NODES: usize = 4;
/// From this degree on, a filter gains from a local order of the rows.
const RENUMBERED_DEGREE: usize = 5;
/// Runs in a row that may lock nothing.
const FRUITLESS_RUNS: usize = 6;
/// Beside the basis: the filter's, the probe's and a correction's.
const WORKING_VECTORS: usize = 10;

pub(crate) fn basis_size(k: usize, asked: Option<usize>, dimension: usize) -> usize {
    asked.unwrap_or(2 * k + 20).max(k + 2).min(dimension)
}

/// The most vectors that it holds, with the answer.
pub(crate) fn vectors_needed(k: usize, asked: Option<usize>, dimension: usize) -> usize {
    let columns = (k + SPARE_PAIRS + basis_size(k, asked, dimension)).min(dimension);
    // The projected problem and its eigenvectors count too.
    let projected = (6 * basis_size(k, asked, dimension).pow(2)).div_ceil(dimension);
    columns + projected + WORKING_VECTORS + k
}

pub(crate) struct Filtered {
    nodes: Vec<Node>,
    /// The eigenvalues that the filter is to lift.
    lifted: f64,
    filter: Filter,
}

impl Filtered {
    pub fn new<S: Scalar>(context: &mut Context<'_, S>, may_filter: bool) -> Self {
        let (which, wanted) = (context.which, (2 * context.request.k + 8) as f64);
        // The cut is then among nodes that stand for few eigenvalues each.
        let suffices = |nodes: &[Node]| {
            ranked(nodes, which).take(RESOLVED_NODES).map(|node| node.count).sum::<f64>() < wanted
        };
        let may_filter = may_filter && Filter::may_pay(step_products(context));
        let nodes =
            context.scout(if may_filter { SCOUT_STEPS } else { SCOUT_STEPS / 4 }, &suffices);
        let best = ranked(&nodes, which).next().unwrap_or(nodes[0]);
        context.record(best.value, best.residual, Stage::Lanczos);
        let lifted = if may_filter { wanted } else { f64::INFINITY };
        let mut filtered = Self { nodes, lifted, filter: Filter::PLAIN };
        filtered.design(context);
        if filtered.degree() >= RENUMBERED_DEGREE {
            renumber(context);
        }
        filtered
    }

    /// 1 if there is no filter.
    pub fn degree(&self) -> usize {
        self.filter.degree
    }

    fn design<S: Scalar>(&mut self, context: &Context<'_, S>) {
        self.filter =
            Filter::design(&self.nodes, context.which, self.lifted, step_products(context));
    }

    pub fn search<S: Scalar>(
        &mut self,
        context: &mut Context<'_, S>,
        found: &mut Found<'_, S>,
    ) -> Result<Settled, Shortfall> {
        let (k, n) = (found.count, context.dimension());
        let size = basis_size(k, context.request.basis_size, n);
        found.basis.reserve((k + SPARE_PAIRS + size).min(n) + 2, 0);
        found.recall(context, Route::Filter, 1);
        let (mut missed, mut fruitless) = (None, 0);
        loop {
            if fruitless == 0 && found.len() >= k {
                let choice = found.choose(context);
                // Pairs from a checkpoint may be those of a later filter, and damped by this one.
                let is_lifted = |&pair: &usize| self.filter.resolves_value(found.pairs[pair].value);
                let filter =
                    if choice.chosen.iter().all(is_lifted) { self.filter } else { Filter::PLAIN };
                match probe(context, found, filter, &choice.regions)? {
                    Finding::Missed(end) => missed = Some(end),
                    Finding::Nothing { has_tie } => {
                        return Ok(Settled { completeness: Completeness::Probed, has_tie });
                    }
                }
            }
            let (before, mut filter, which) = (found.levels(context), self.filter, context.which);
            let rank = |thetas: &[f64]| {
                let values = thetas.iter().map(|&theta| Level::exact(self.filter.value(theta)));
                let levels: Vec<Level> = values.chain(before.iter().copied()).collect();
                rank(which.ranking(&levels), k, thetas.len(), missed)
            };
            let fewest = k.saturating_sub(before.len()).max(1);
            let (route, patience) = (Route::Filter, usize::MAX);
            let search = Search { route, rank: &rank, fewest, size, finite: n, patience };
            several::run(context, found, &mut filter, search)?;
            fruitless = if found.len() > before.len() { 0 } else { fruitless + 1 };
            found.prune(context);
            if fruitless == FRUITLESS_RUNS {
                return Err(Shortfall::Unsettled);
            } else if fruitless > 0 {
                // Too few eigenvalues were lifted, or the filter's rounding errors were too large.
                self.lifted *= if fruitless < 3 { 4.0 } else { f64::INFINITY };
                self.design(context);
            }
        }
    }
}

/// The products that a step's other work is worth.
pub(crate) fn step_products<S: Scalar>(context: &Context<'_, S>) -> f64 {
    let (n, request) = (context.dimension(), context.request);
    let size = basis_size(request.k, request.basis_size, n);
    let worth = (4 * S::PARTS * n * size) as f64 / context.problem.product_flops();
    // A low limit on products must still leave room for a whole basis.
    worth.min(request.max_matvecs as f64 / (8 * size) as f64)
}

fn renumber<S: Scalar>(context: &mut Context<'_, S>) {
    let Some(matrix) = context.problem.entries.filter(|matrix| Renumbered::may_help(matrix)) else {
        return;
    };
    let copies = 2 * (matrix.nnz() * (size_of::<S>() + 4) + 16 * matrix.rows()) as u64;
    if context.claim("a copy", context.planned_bytes - context.request.memory.held + copies).is_ok()
    {
        context.renumbered = Renumbered::new(context.team, matrix);
    }
}

/// From a ranking of the Ritz values and, after them, the locked ones: the order of the former, and
/// how many of them are wanted. The outermost at an end where one was missed always is.
fn rank(ranking: Vec<usize>, k: usize, ritz: usize, missed: Option<End>) -> (Vec<usize>, usize) {
    let outermost = missed.map(|end| if end == End::Top { ritz - 1 } else { 0 });
    let is_other = |index: &usize| *index < ritz && Some(*index) != outermost;
    let wanted = ranking.iter().copied().take(k).filter(is_other).count() + outermost.iter().len();
    (outermost.into_iter().chain(ranking.into_iter().filter(is_other)).collect(), wanted)
}
