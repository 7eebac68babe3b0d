//! Several pairs at the ends of the spectrum, from products alone: runs of thick-restart Lanczos,
//! on a Chebyshev filter where that pays, until a probe meets nothing further.

use std::rc::Rc;

use eigend_kernels::{Renumbered, Scalar};

use crate::converge::hermitian::LockedEigenpairs;
use crate::converge::pair::Settled;
use crate::converge::probe::{ProbeResult, probe_beside};
use crate::driver::Driver;
use crate::driver::hermitian::lanczos_run::{RunSettings, run_lanczos};
use crate::interface::monitor::Stage;
use crate::interface::options::{Options, Which};
use crate::interface::stop::StopReason;
use crate::operator::Operator;
use crate::problem::selection::Level;
use crate::projected::tridiagonal::{End, QuadratureNode};
use crate::supervisor::checkpoint::CheckpointKind;
use crate::transform::chebyshev::{ChebyshevFilter, filter_may_pay};
use crate::tuning::{
    BLOCK_WIDTHS, FILTER_DENSITY_STEPS, FRUITLESS_FILTERED_RUNS, GRAM_SCHMIDT_WIDTH, LONE_MARGIN,
    PAIRS_PER_COLUMN, RANDOM_SHARE, RENUMBERED_DEGREE, RESOLVED_NODES, SPARE_PAIRS, SUMS_PER_STEP,
    UNCACHED_ENTRIES,
};

/// Beside the basis: the filter's, the probe's and a correction's.
const WORKING_VECTORS: usize = 10;

/// For blocks of `width` vectors.
fn basis_size<S>(options: &Options<S>, width: usize, dimension: usize) -> usize {
    options.basis_size.unwrap_or(2 * options.k + 20 * width).max(options.k + 2).min(dimension)
}

/// The most vectors that it holds, with the answer.
pub(crate) fn filtered_vectors<S>(options: &Options<S>, width: usize, dimension: usize) -> usize {
    let (k, size) = (options.k, basis_size(options, width, dimension));
    let columns = (k + SPARE_PAIRS + size).min(dimension);
    // The projected problem and its eigenvectors count too.
    let projected = (6 * size.pow(2)).div_ceil(dimension);
    columns + projected + width * WORKING_VECTORS + k
}

/// The widest block that pays and fits. Blocks take more products, but share the reading of the matrix
/// and of the basis. That pays for a few pairs where products are nearly all the work, and else for many.
fn block_width<S: Scalar>(driver: &Driver<'_, S>) -> usize {
    let (options, operator, n) =
        (driver.options, driver.problem.operator, driver.space.dimension());
    let is_dear = !filter_may_pay(step_worth(driver));
    let pays = |&width: &usize| {
        let has_products = options.max_matvecs / 8 >= basis_size(options, width, n) as u64;
        match width {
            _ if width <= GRAM_SCHMIDT_WIDTH => is_dear && operator.as_product().is_none(),
            _ if is_dear && driver.problem.nonzeros >= UNCACHED_ENTRIES => {
                has_products && options.k + 2 >= width
            }
            _ => {
                has_products
                    && operator.as_product().is_some()
                    && options.k >= PAIRS_PER_COLUMN * width
            }
        }
    };
    let fits = |&width: &usize| {
        options.memory.fits((filtered_vectors(options, width, n) * n * size_of::<S>()) as u64)
    };
    let widths = BLOCK_WIDTHS.into_iter().filter(|&width| width <= operator.width());
    widths.filter(pays).find(fits).filter(|_| options.basis_size.is_none()).unwrap_or(1)
}

pub(crate) struct FilteredLanczos<'a, S> {
    driver: Driver<'a, S>,
    nodes: Vec<QuadratureNode>,
    /// The eigenvalues that the filter is to amplify.
    amplified: f64,
    filter: ChebyshevFilter<'a, S>,
}

impl<'a, S: Scalar> FilteredLanczos<'a, S> {
    /// Claims its memory, and designs its filter.
    pub fn new(driver: &Driver<'a, S>, may_filter: bool) -> Result<Self, StopReason> {
        let (width, n) = (block_width(driver), driver.space.dimension());
        let bytes = filtered_vectors(driver.options, width, n) * n * size_of::<S>();
        driver.supervisor.limits.claim("the basis", bytes as u64)?;
        let filter = ChebyshevFilter::new(&driver.space, driver.problem, width);
        let mut lanczos =
            Self { driver: driver.clone(), nodes: Vec::new(), amplified: f64::INFINITY, filter };
        let may_filter = may_filter && filter_may_pay(step_products(driver));
        if !may_filter && (width > 1 || driver.problem.is_implicit()) {
            return Ok(lanczos);
        }
        let (which, wanted) = (driver.which, (2 * driver.options.k + 8) as f64);
        // The cut is then among nodes that stand for few eigenvalues each.
        let suffices = |nodes: &[QuadratureNode]| {
            which.ranked(nodes).take(RESOLVED_NODES).map(|node| node.count).sum::<f64>() < wanted
        };
        let nodes = driver.spectral_density(
            if may_filter { FILTER_DENSITY_STEPS } else { FILTER_DENSITY_STEPS / 4 },
            &suffices,
        );
        let best = which.ranked(&nodes).next().unwrap_or(nodes[0]);
        driver.supervisor.record(best.value, best.residual, Stage::Lanczos);
        (lanczos.nodes, lanczos.amplified) =
            (nodes, if may_filter { wanted } else { f64::INFINITY });
        lanczos.design();
        if lanczos.degree() >= RENUMBERED_DEGREE {
            lanczos.filter.renumbered = renumbered(driver).map(Rc::new);
        }
        Ok(lanczos)
    }

    pub fn width(&self) -> usize {
        self.filter.width()
    }

    /// 1 if there is no filter.
    pub fn degree(&self) -> usize {
        self.filter.degree
    }

    fn design(&mut self) {
        if !self.nodes.is_empty() {
            self.filter = self.filter.designed(
                &self.nodes,
                self.driver.which,
                self.amplified,
                step_products(&self.driver),
            );
        }
    }

    /// Goes on from any pairs that are locked.
    pub fn search(&mut self, locked: &mut LockedEigenpairs<'_, S>) -> Result<Settled, StopReason> {
        let driver = self.driver.clone();
        let (k, n) = (locked.count, driver.space.dimension());
        let width = self.filter.width();
        let size = basis_size(driver.options, width, n);
        let is_implicit = driver.problem.is_implicit();
        locked.kind.width = if is_implicit { driver.problem.stored.width() } else { width };
        locked.basis.reserve((k + SPARE_PAIRS + size).min(n) + 2 * width, locked.len());
        if locked.len() == 0 {
            locked.restore(driver.recall(CheckpointKind::Filtered), width);
        }
        let is_lone =
            is_implicit && k == 1 && width == 1 && self.nodes.is_empty() && locked.len() == 0;
        let mut random_share = is_lone.then(|| match locked.starts.first_mut() {
            Some(start) => {
                driver.space.add_random(start, RANDOM_SHARE, driver.space.next_seed());
                RANDOM_SHARE
            }
            None => 1.0,
        });
        let least_aim = |value: f64| if is_implicit { driver.test.least_aim(value) } else { 0.0 };
        let (mut missed, mut fruitless, mut further) = (None, 0, Vec::new());
        loop {
            if fruitless == 0 && locked.len() >= k {
                let choice = locked.choose();
                // Pairs from a checkpoint may be those of a later filter, and damped by this one.
                let is_amplified =
                    |&pair: &usize| self.filter.resolves_value(locked.pairs[pair].value);
                let (filter, further) = match choice.chosen.iter().all(is_amplified) {
                    true => (self.filter.clone(), &further[..]),
                    false => (self.filter.plain(), &[][..]),
                };
                match probe_beside(locked, &filter, &choice.regions, further)? {
                    ProbeResult::Missed(end) => missed = Some(end),
                    ProbeResult::Nothing { has_tie } => {
                        return Ok(Settled::probed(has_tie));
                    }
                }
            }
            let (before, which) = (locked.levels(), driver.which);
            let rank = |thetas: &[f64]| {
                if self.nodes.is_empty() {
                    // No density estimate has shown the norm, and these are Ritz values of A itself.
                    thetas.iter().for_each(|&theta| driver.test.learn(theta));
                }
                let values = thetas.iter().map(|&theta| Level::exact(self.filter.value(theta)));
                let levels: Vec<Level> = values.chain(before.iter().copied()).collect();
                // Of λ and −λ, a run that is its own probe needs both.
                let ends = [thetas[0], thetas[thetas.len() - 1]];
                let is_level = random_share.is_some()
                    && which == Which::LargestMagnitude
                    && ends[0] * ends[1] < 0.0
                    && (ends[0] + ends[1]).abs() <= LONE_MARGIN * driver.test.norm();
                let rival =
                    is_level.then(|| if ends[0] + ends[1] < 0.0 { End::Top } else { End::Bottom });
                rank(which.ranking(&levels), k, thetas.len(), missed.or(rival))
            };
            let settings = RunSettings {
                checkpoints: CheckpointKind::Filtered,
                rank: &rank,
                aim: &|value| (driver.test.target(value) / 2.0).max(least_aim(value)),
                fewest: k.saturating_sub(before.len()).max(1),
                size,
                finite: n,
                patience: usize::MAX,
                // For the probe's deflation space.
                further: if is_implicit { size } else { k + SPARE_PAIRS },
                random_share,
            };
            let (result, count) = (run_lanczos(locked, &self.filter, settings)?, locked.len());
            if result.is_probed && count > 0 && locked.starts.is_empty() {
                return Ok(Settled::probed(false));
            }
            random_share = None;
            fruitless = if count > before.len() { 0 } else { fruitless + 1 };
            locked.prune();
            further = result.others;
            further.truncate(if locked.len() == count { result.further } else { 0 });
            if fruitless == FRUITLESS_FILTERED_RUNS {
                return Err(StopReason::Unsettled);
            } else if fruitless > 0 {
                // Too few eigenvalues were amplified, or the filter's rounding errors were too large.
                self.amplified *= if fruitless < 3 { 4.0 } else { f64::INFINITY };
                self.design();
            }
        }
    }
}

/// The products that a step's other work is worth.
fn step_worth<S: Scalar>(driver: &Driver<'_, S>) -> f64 {
    let n = driver.space.dimension();
    let flops = (4 * S::PARTS * n * basis_size(driver.options, 1, n)) as f64;
    flops / driver.problem.product_flops() + SUMS_PER_STEP * driver.problem.sum_cost()
}

/// As that, where a low limit on products must still leave room for a whole basis.
fn step_products<S: Scalar>(driver: &Driver<'_, S>) -> f64 {
    let size = basis_size(driver.options, 1, driver.space.dimension());
    step_worth(driver).min(driver.options.max_matvecs as f64 / (8 * size) as f64)
}

fn renumbered<S: Scalar>(driver: &Driver<'_, S>) -> Option<Renumbered<S>> {
    let (matrix, limits) = (
        driver.problem.entries?.sparse().filter(|matrix| Renumbered::may_help(matrix))?,
        driver.supervisor.limits,
    );
    let copies = 2 * (matrix.nnz() * (size_of::<S>() + 4) + 16 * matrix.rows()) as u64;
    limits.claim("a copy", limits.planned() + copies).ok()?;
    Renumbered::new(driver.space.team, matrix)
}

/// From a ranking of the Ritz values and, after them, the locked ones: the order of the former, and
/// how many of them are wanted. The outermost at an end where one was missed always is.
fn rank(ranking: Vec<usize>, k: usize, ritz: usize, missed: Option<End>) -> (Vec<usize>, usize) {
    let outermost = missed.map(|end| if end == End::Top { ritz - 1 } else { 0 });
    let is_other = |index: &usize| *index < ritz && Some(*index) != outermost;
    let wanted = ranking.iter().copied().take(k).filter(is_other).count() + outermost.iter().len();
    (outermost.into_iter().chain(ranking.into_iter().filter(is_other)).collect(), wanted)
}
