//! The smallest eigenvalues without a factor: runs of LOBPCG, until a probe shows that none was missed.

use std::mem;
use std::sync::Arc;

use eigend_kernels::{Csr, Entries, OrderedProduct, Product, Scalar};
use eigend_multigrid::Nodes;

use crate::converge::criterion::ConvergenceTest;
use crate::converge::definiteness::{Complement, Finding, PROBE_VECTORS, has_definite_mass};
use crate::converge::hermitian::LockedEigenpairs;
use crate::converge::pair::{Pair, Settled};
use crate::driver::Driver;
use crate::driver::hermitian::preconditioning::{Preconditioning, Progress};
use crate::driver::verdict::judge_residuals;
use crate::interface::monitor::Stage;
use crate::interface::options::Which;
use crate::interface::stop::StopReason;
use crate::method::lobpcg::{Lobpcg, Residual};
use crate::operator::{Operator, Operators};
use crate::problem::hermitian::Eigenproblem;
use crate::space::basis::Basis;
use crate::supervisor::checkpoint::CheckpointKind;
use crate::tuning::{
    CROWDED_BLOCK, CYCLE_PRODUCTS, FEW_ROUNDINGS, FIRST_REVIEW, GUARD_SHARE, GUARD_VECTORS,
    LARGEST_CLUSTER, LEAST_PROBE_STEPS, LEVEL_RATE, LOBPCG_CLUSTER, LOBPCG_DENSE_WEIGHT,
    LOBPCG_FLOOR_SHARE, LOBPCG_RATE_STEPS, LOBPCG_REFRESH_FALL, LOBPCG_REFRESH_STEPS, LOBPCG_RUNS,
    LOBPCG_STEPS, ORDERED_ROOM, ORDERED_ROW_LENGTH, PROBE_SIDES, TIE_ROUNDINGS,
};

/// Beside the blocks: the diagonals, the nodes, the rows' scales, and a product's own two blocks.
const WORKING_VECTORS: usize = 40;

/// The columns of X, for this many pairs.
pub(crate) fn block_size(k: usize, dimension: usize) -> usize {
    (k + GUARD_VECTORS.max(k / GUARD_SHARE)).min(dimension)
}

/// The most vectors that it holds: [X P W] and its products, or then the probe's; the starts or the
/// answer; and the checks of a block.
pub(crate) fn lobpcg_vectors(block: usize, dimension: usize, has_mass: bool) -> usize {
    let projected = (10 * (3 * block).pow(2)).div_ceil(dimension);
    let (matrices, checked) = (1 + usize::from(has_mass), block.min(16));
    let products = matrices * (3 * block + checked) + PROBE_VECTORS.saturating_sub(3 * block);
    4 * block + products + projected + WORKING_VECTORS
}

/// The time of a step, in products.
pub(crate) fn step_products<S: Scalar>(problem: &Eigenproblem<'_, S>, block: usize) -> f64 {
    let dense = LOBPCG_DENSE_WEIGHT * (S::PARTS.pow(2) * block * problem.dimension()) as f64;
    block as f64 * (CYCLE_PRODUCTS + dense / problem.product_flops())
}

/// For values that are nearest to a shift, it gives way as soon as one is below that.
pub(crate) fn solve_by_lobpcg<'a, S: Scalar>(
    driver: &Driver<'a, S>,
    locked: &mut LockedEigenpairs<'a, S>,
    nodes: Option<&Nodes>,
    reason: &mut String,
) -> Result<Settled, StopReason> {
    let (k, n, problem) = (locked.count, driver.space.dimension(), driver.problem);
    let block = block_size(k, n);
    let (order, order_bytes) = nodes.and_then(|it| product_order(driver, it, block)).unzip();
    let order_bytes = order_bytes.unwrap_or(0);
    let claimed = lobpcg_bytes(driver, block) + order_bytes;
    driver.supervisor.limits.claim("the basis", claimed)?;
    if !has_definite_mass(locked)? {
        return Err(StopReason::NeedsDefiniteMass);
    }
    (locked.which, locked.supervisor) = (Which::Smallest, driver.supervisor);
    locked.kind.scales =
        problem.mass.and_then(|_| problem.row_scales(driver.space.team)).map(Into::into);
    locked.kind.width = Product::<S>::WIDTH;
    locked.starts = driver.space.given(&driver.options.start, block);
    locked.restore(driver.recall(CheckpointKind::Preconditioned), block);
    let preconditioning = Preconditioning::new(driver, nodes, claimed);
    let ordered = |entries: &Entries<S>| {
        Some(OrderedProduct::new(
            driver.space.team,
            with_long_rows(entries)?.clone(),
            order.clone()?,
        ))
    };
    let (matrix, mass) =
        (problem.entries.and_then(ordered), problem.mass.and_then(|mass| ordered(&mass.entries)));
    let operators = Operators {
        matrix: matrix.as_ref().map_or(problem.operator, |matrix| matrix),
        mass: mass.as_ref().map(|mass| mass as &dyn Operator<S>).or(problem.metric()),
    };
    let mut search =
        Search { driver, locked, operators, order_bytes, preconditioning, block, steps: 0 };
    let ending = search.settle();
    *reason +=
        &format!("; {} steps with {}", search.steps, search.preconditioning.current.description());
    ending
}

pub(crate) fn lobpcg_bytes<S: Scalar>(driver: &Driver<'_, S>, block: usize) -> u64 {
    let (problem, n) = (driver.problem, driver.space.dimension());
    (lobpcg_vectors(block, n, problem.mass.is_some()) * n * size_of::<S>()) as u64
}

/// The order in which products should take the rows of a scattered mesh, and the bytes that this costs.
/// `None` also if memory is short, and better spent on the hierarchy.
fn product_order<S: Scalar>(
    driver: &Driver<'_, S>,
    nodes: &Nodes,
    block: usize,
) -> Option<(Vec<u32>, u64)> {
    let Driver { problem, options, .. } = driver;
    let matrices = problem.entries.into_iter().chain(problem.mass.map(|mass| &mass.entries));
    let bytes =
        matrices.filter_map(with_long_rows).map(|it| OrderedProduct::bytes_for(it) as u64).sum();
    let has_room = options.memory.fits(lobpcg_bytes(driver, block) + ORDERED_ROOM * bytes);
    (bytes > 0 && has_room).then(|| nodes.local_order()).flatten().map(|order| (order, bytes))
}

fn with_long_rows<S: Scalar>(entries: &Entries<S>) -> Option<&Arc<Csr<S>>> {
    entries.sparse().filter(|matrix| matrix.nnz() >= ORDERED_ROW_LENGTH * matrix.rows())
}

struct Search<'a, 'b, S> {
    driver: &'b Driver<'a, S>,
    /// Has no pairs during a run. Its basis is then [X P W].
    locked: &'b mut LockedEigenpairs<'a, S>,
    operators: Operators<'b, S>,
    /// What the operators hold beside the matrices.
    order_bytes: u64,
    preconditioning: Preconditioning<'a, 'b, S>,
    block: usize,
    steps: usize,
}

impl<'b, S: Scalar> Search<'_, 'b, S> {
    fn settle(&mut self) -> Result<Settled, StopReason> {
        let (driver, k) = (self.driver, self.locked.count);
        let widest = self.widest();
        let (mut kept, mut failed_checks) = (self.locked.len().min(self.block), 0);
        for _ in 0..LOBPCG_RUNS {
            driver.supervisor.allow(self.block)?;
            self.begin(kept);
            let mut lobpcg = Lobpcg::new(&driver.space, self.operators, self.block);
            let ending = self.converge(&mut lobpcg, self.block < widest);
            let Some(ending) = ending.transpose() else {
                // A limit may end the solve before the next run has any pairs.
                kept = self.lock(k);
                self.widen(widest.min(2 * self.block))?;
                continue;
            };
            let count = ending.unwrap_or(k);
            kept = self.lock(count);
            ending?;
            let is_sound =
                judge_residuals(driver, Settled::probed(false), self.locked.pairs.iter()).is_ok();
            failed_checks += usize::from(!is_sound);
            // A cluster that fills the block would leave the probe a singular matrix.
            let may_widen = count == self.block && count < widest;
            if kept < self.block || (!is_sound && failed_checks < 3) {
                continue;
            }
            let guards = lobpcg.values[count..self.block].to_vec();
            let finding = match self.threshold() {
                None => Finding::Definite,
                Some(_) if may_widen => Finding::Unknown,
                Some(threshold) => self.probe(threshold, &guards, &mut lobpcg.into_room())?,
            };
            let wider = match finding {
                Finding::Definite => {
                    return Ok(Settled::probed(self.ties(guards.first().copied())));
                }
                // The start was an invariant subspace of other pairs, and a random one is not.
                Finding::Indefinite(direction) => {
                    (kept, self.locked.starts) = (0, vec![direction]);
                    self.block + 1
                }
                // A start that needed no steps has taught the preconditioner nothing.
                Finding::Unknown if !may_widen && self.steps < FIRST_REVIEW => {
                    kept = 0;
                    self.block
                }
                Finding::Unknown if self.block >= widest => break,
                Finding::Unknown => widest.min(2 * self.block),
            };
            self.widen(wider.min(widest))?;
        }
        Err(StopReason::Unsettled)
    }

    /// Gives the columns of X that the next run can keep: all, unless one was dropped.
    fn lock(&mut self, count: usize) -> usize {
        self.locked.lock(count);
        if self.locked.len() == count { self.block } else { self.locked.len() }
    }

    /// All that it holds with such a block, but for the hierarchy.
    fn bytes(&self, block: usize) -> u64 {
        lobpcg_bytes(self.driver, block) + self.order_bytes
    }

    /// The most columns to which the block may grow.
    fn widest(&self) -> usize {
        let (driver, limits) = (self.driver, self.driver.supervisor.limits);
        let hierarchy = limits.planned() - self.preconditioning.claimed;
        let most = block_size(
            LARGEST_CLUSTER[0] * self.locked.count + LARGEST_CLUSTER[1],
            driver.space.dimension(),
        );
        let fits = |&block: &usize| limits.memory.fits(self.bytes(block) + hierarchy);
        (self.block..=most).rfind(fits).unwrap_or(self.block)
    }

    /// Claims the further vectors beside the hierarchy.
    fn widen(&mut self, block: usize) -> Result<(), StopReason> {
        let limits = self.driver.supervisor.limits;
        let hierarchy = limits.planned() - self.preconditioning.claimed;
        (self.block, self.preconditioning.claimed) = (block, self.bytes(block));
        limits.claim("the basis", self.preconditioning.claimed + hierarchy)
    }

    /// X begins with `kept` columns and the starts. Filtered random vectors fill it up.
    fn begin(&mut self, kept: usize) {
        let LockedEigenpairs { basis, pairs, starts, space, .. } = &mut *self.locked;
        basis.reserve(3 * self.block, kept);
        pairs.clear();
        let (mut random, mut starts) = (kept, mem::take(starts).into_iter());
        for (column, start) in (kept..self.block).zip(&mut starts) {
            basis.column_mut(column).copy_from_slice(&start);
            random += 1;
        }
        (random..self.block).for_each(|column| _ = basis.randomize(column));
        self.preconditioning.current.filter(space.team, &mut basis.columns_mut(random..self.block));
        for x in basis.columns_mut(kept..self.block) {
            let largest = x.iter().map(|x| x.re().abs() + x.im().abs()).fold(1e-290, f64::max);
            x.iter_mut().for_each(|x| *x = *x * largest.recip());
        }
        let end = if kept < self.block {
            basis.orthonormalize(kept..self.block, 0).nrows()
        } else {
            kept
        };
        (end..self.block).for_each(|column| _ = basis.begin(column, None));
    }

    /// Gives the number of pairs that have converged: the wanted ones, and any that tie with the last.
    /// `None` if it `may_widen`, and is slow because a cluster reaches beyond the block. However it ends, the
    /// first columns of the basis are the best vectors.
    fn converge(
        &mut self,
        lobpcg: &mut Lobpcg<'b, S>,
        may_widen: bool,
    ) -> Result<Option<usize>, StopReason> {
        let Self { driver, locked, preconditioning, block, steps, .. } = self;
        let (test, supervisor, block) = (&*driver.test, driver.supervisor, *block);
        let (mut history, mut refreshed) = (Vec::<f64>::new(), (0, f64::INFINITY));
        lobpcg.refresh(&mut locked.basis, supervisor.limits)?;
        loop {
            if driver.problem.mass.is_none() {
                lobpcg.values.iter().for_each(|&value| test.learn(value));
            }
            let excess =
                |value: f64, residual: Residual| residual.norm / aim(test, value, residual);
            let residuals =
                lobpcg.residuals(&mut locked.basis, |value, it| excess(value, it) > 1.0);
            let (values, error) =
                (&lobpcg.values[..block], |j: usize| residuals[j].norm / residuals[j].mass_length);
            let lowest = values[0] + test.floor(values[0]) / residuals[0].mass_length;
            if matches!(driver.which, Which::Nearest(shift) if lowest < shift) {
                return Err(StopReason::SwitchOver);
            }
            let last = values[locked.count - 1];
            let width = cluster_width(test, last, residuals[locked.count - 1].mass_length);
            let count = values.partition_point(|&it| it <= last + width);
            // The first guard must show that there is a gap.
            let is_vague = count < block && 4.0 * error(count) > values[count] - last;
            let excesses =
                (0..count + usize::from(is_vague)).map(|j| (j, excess(values[j], residuals[j])));
            let (worst, most) =
                excesses.max_by(|a, b| a.1.total_cmp(&b.1)).expect("a pair is wanted");
            supervisor.record(values[worst], residuals[worst].norm, Stage::Preconditioned);
            history.push(most);
            let rate = rate(&history);
            let is_crowded =
                values[block - 1] - last < CROWDED_BLOCK * last.abs().max(last - values[0]);
            let is_level = rate > LEVEL_RATE && residuals[worst].norm <= test.floor(values[worst]);
            if !most.is_finite() {
                return Err(StopReason::Unsettled);
            } else if most <= 1.0 || is_level || block == driver.space.dimension() {
                return Ok(Some(count));
            } else if may_widen
                && is_crowded
                && rate > LEVEL_RATE
                && history.len() > 2 * FIRST_REVIEW
            {
                return Ok(None);
            }
            if supervisor.wants_checkpoint() {
                locked.save_with_next(CheckpointKind::Preconditioned, block);
            }
            let (values, vectors) = (&values.to_vec(), &locked.basis.columns(0..block));
            let progress = Progress { values, vectors, error: error(0), rate };
            if preconditioning.adapt(progress, &mut || lobpcg.drop_images()) {
                history.clear();
            }
            // A slow run counts for more, so that a factorization takes over before it has cost as much.
            let slowness = (most.ln() / -rate.clamp(1e-3, LEVEL_RATE).ln() / LOBPCG_STEPS).max(1.0);
            supervisor.add_work(slowness * step_products(driver.problem, block) - block as f64);
            supervisor.allow(lobpcg.products())?;
            lobpcg.step(&mut locked.basis, &mut preconditioning.current, supervisor.limits)?;
            *steps += 1;
            refreshed = (refreshed.0 + 1, if refreshed.0 == 0 { most } else { refreshed.1 });
            if refreshed.0 == LOBPCG_REFRESH_STEPS || most < LOBPCG_REFRESH_FALL * refreshed.1 {
                supervisor.allow(lobpcg.kept())?;
                lobpcg.refresh(&mut locked.basis, supervisor.limits)?;
                refreshed.0 = 0;
            }
        }
    }

    /// Below this no further eigenvalue may be. `None` if there can be none.
    ///
    /// It is just above the last wanted value, so that a tie shows too. But where that is too inexact, or
    /// its cluster fills the block, it is just below.
    fn threshold(&self) -> Option<f64> {
        let (problem, choice) = (self.driver.problem, self.locked.choose());
        let (edge, last) = (choice.regions[0].high?, self.locked.pairs[*choice.chosen.last()?]);
        let beyond =
            last.value + cluster_width(&self.driver.test, last.value, last.mass_length) / 2.0;
        let lowest = match problem.spectrum.lowest {
            lowest if problem.mass.is_none() => lowest,
            0.0.. => 0.0,
            _ => f64::NEG_INFINITY,
        };
        let inner = edge.inner.filter(|&inner| inner > lowest);
        let is_sharp = edge.outer <= beyond && self.locked.len() < self.block;
        match is_sharp && (inner.is_some() || !choice.is_split) {
            _ if self.locked.len() == problem.dimension() => None,
            true => Some(beyond),
            false => inner,
        }
    }

    /// Whether the next value ties with the last wanted one, to within rounding errors of ‖A‖ too.
    fn ties(&self, guard: Option<f64>) -> bool {
        let (test, choice) = (&self.driver.test, self.locked.choose());
        let Some((edge, &last)) = choice.regions[0].high.zip(choice.chosen.last()) else {
            return false;
        };
        let Pair { value, mass_length, .. } = self.locked.pairs[last];
        let outer = edge.outer.max(value + TIE_ROUNDINGS * test.rounding(value) / mass_length);
        let left_out = (0..self.locked.len()).filter(|index| !choice.chosen.contains(index));
        left_out.map(|index| self.locked.pairs[index].value).chain(guard).any(|next| next <= outer)
    }

    fn probe(
        &mut self,
        threshold: f64,
        guards: &[f64],
        room: &mut Basis<'_, S>,
    ) -> Result<Finding<S>, StopReason> {
        let (locked, current) = (&*self.locked, &mut self.preconditioning.current);
        let lower_bound = current.lower_bound::<S>();
        let preconditioner =
            &mut |vectors: &mut [&mut [S]]| current.apply(locked.space.team, vectors);
        let guards = if guards.iter().all(|&guard| guard > threshold) { guards } else { &[] };
        let complement =
            Complement { locked, operators: self.operators, threshold, guards, preconditioner };
        complement.probe(&lower_bound, room, [PROBE_SIDES, LEAST_PROBE_STEPS + 4 * self.steps])
    }
}

/// Values that are this near converge together.
pub(crate) fn cluster_width(test: &ConvergenceTest, value: f64, mass_length: f64) -> f64 {
    LOBPCG_CLUSTER * value.abs() + test.floor(value) / mass_length
}

/// The residual at which a pair has converged.
fn aim(test: &ConvergenceTest, value: f64, residual: Residual) -> f64 {
    let least = match test.floor_suffices() {
        true => LOBPCG_FLOOR_SHARE * test.floor(value),
        false => FEW_ROUNDINGS * test.rounding(value),
    };
    (0.9 * test.target_at(value, residual.mass_length)).max(least).max(f64::MIN_POSITIVE)
}

/// What each of the last steps has left of the residual; 0 while there are too few.
fn rate(history: &[f64]) -> f64 {
    let Some(&[first, .., last]) = history.last_chunk::<{ LOBPCG_RATE_STEPS + 1 }>() else {
        return 0.0;
    };
    (last / first).powf(1.0 / LOBPCG_RATE_STEPS as f64)
}
