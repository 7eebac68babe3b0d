//! Several pairs at the ends of the spectrum, from products alone: runs of thick-restart Lanczos,
//! on a Chebyshev filter where that pays, until a probe meets nothing further.

mod filter;
mod probe;
mod screen;

use eigend_kernels::{Renumbered, Scalar};

use self::filter::Filter;
use self::probe::{Finding, probe};
use self::screen::Screen;
use crate::checkpoint::Route;
use crate::context::Context;
use crate::scout::{Node, ranked};
use crate::several::{self, Found, SPARE_PAIRS, Search};
use crate::tridiagonal::End;
use crate::verdict::Settled;
use crate::wanted::Level;
use crate::{Completeness, Request, Shortfall, Stage};

/// The steps that sketch the spectrum for a filter.
const SCOUT_STEPS: usize = 60;
const RESOLVED_NODES: usize = 4;
/// From this degree on, a filter gains from a local order of the rows.
const RENUMBERED_DEGREE: usize = 5;
/// Runs in a row that may lock nothing.
const FRUITLESS_RUNS: usize = 6;
/// Beside the basis: the filter's, the probe's and a correction's.
const WORKING_VECTORS: usize = 10;

/// For blocks of `width` vectors.
fn basis_size<S>(request: &Request<S>, width: usize, dimension: usize) -> usize {
    request.basis_size.unwrap_or(2 * request.k + 20 * width).max(request.k + 2).min(dimension)
}

/// The most vectors that it holds, with the answer.
pub(crate) fn vectors_needed<S>(request: &Request<S>, width: usize, dimension: usize) -> usize {
    let (k, size) = (request.k, basis_size(request, width, dimension));
    let columns = (k + SPARE_PAIRS + size).min(dimension);
    // The projected problem and its eigenvectors count too.
    let projected = (6 * size.pow(2)).div_ceil(dimension);
    columns + projected + width * WORKING_VECTORS + k
}

/// Blocks need a larger basis, so they pay where products are nearly all the work.
pub(crate) fn block_width<S: Scalar>(context: &Context<'_, S>) -> usize {
    let is_worth = context.request.basis_size.is_none() && !Filter::may_pay(step_worth(context));
    if is_worth { context.problem.operator.width() } else { 1 }
}

pub(crate) struct Filtered {
    nodes: Vec<Node>,
    /// The eigenvalues that the filter is to lift.
    lifted: f64,
    filter: Filter,
}

impl Filtered {
    pub fn new<S: Scalar>(context: &mut Context<'_, S>, may_filter: bool, width: usize) -> Self {
        if width > 1 {
            return Self {
                nodes: Vec::new(),
                lifted: f64::INFINITY,
                filter: Filter::in_blocks(width),
            };
        }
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
        if !self.nodes.is_empty() {
            self.filter =
                Filter::design(&self.nodes, context.which, self.lifted, step_products(context));
        }
    }

    pub fn search<S: Scalar>(
        &mut self,
        context: &mut Context<'_, S>,
        found: &mut Found<'_, S>,
    ) -> Result<Settled, Shortfall> {
        let (k, n) = (found.count, context.dimension());
        let width = self.filter.width;
        let size = basis_size(context.request, width, n);
        found.basis.reserve((k + SPARE_PAIRS + size).min(n) + 2 * width, 0);
        found.recall(context, Route::Filter, width);
        let (mut missed, mut fruitless, mut further) = (None, 0, Vec::new());
        loop {
            if fruitless == 0 && found.len() >= k {
                let choice = found.choose(context);
                // Pairs from a checkpoint may be those of a later filter, and damped by this one.
                let is_lifted = |&pair: &usize| self.filter.resolves_value(found.pairs[pair].value);
                let (filter, further) = match choice.chosen.iter().all(is_lifted) {
                    true => (self.filter, &further[..]),
                    false => (Filter::PLAIN, &[][..]),
                };
                match probe(context, found, filter, &choice.regions, further)? {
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
            let search = Search {
                route,
                rank: &rank,
                fewest,
                size,
                finite: n,
                patience,
                further: Screen::most(k),
            };
            let (report, locked) =
                (several::run(context, found, &mut filter, search)?, found.len());
            fruitless = if locked > before.len() { 0 } else { fruitless + 1 };
            found.prune(context);
            further = report.others;
            further.truncate(if found.len() == locked { report.further } else { 0 });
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
fn step_worth<S: Scalar>(context: &Context<'_, S>) -> f64 {
    let n = context.dimension();
    (4 * S::PARTS * n * basis_size(context.request, 1, n)) as f64 / context.problem.product_flops()
}

/// As that, where a low limit on products must still leave room for a whole basis.
pub(crate) fn step_products<S: Scalar>(context: &Context<'_, S>) -> f64 {
    let size = basis_size(context.request, 1, context.dimension());
    step_worth(context).min(context.request.max_matvecs as f64 / (8 * size) as f64)
}

fn renumber<S: Scalar>(context: &mut Context<'_, S>) {
    let Some(matrix) = context.problem.entries.filter(|matrix| Renumbered::may_help(matrix)) else {
        return;
    };
    let copies = 2 * (matrix.nnz() * (size_of::<S>() + 4) + 16 * matrix.rows()) as u64;
    if context.claim("a copy", context.budget.planned() + copies).is_ok() {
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
