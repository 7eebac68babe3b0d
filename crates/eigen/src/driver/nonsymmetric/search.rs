//! Runs of Krylov–Schur, until a probe beside the locked values meets nothing further.

use std::mem;

use eigend_kernels::dense::Mat;
use eigend_kernels::{Buffer, Scalar};
use num_complex::Complex64;

use crate::converge::locked::VectorKind;
use crate::converge::noise::measure_noise;
use crate::converge::pair::Settled;
use crate::converge::schur_vectors::{LockedSchur, SchurVectors};
use crate::driver::Driver;
use crate::driver::nonsymmetric::left::LeftSettings;
use crate::driver::nonsymmetric::spectral::Spectral;
use crate::interface::stop::StopReason;
use crate::linear::lu::Resolvent;
use crate::method::krylov::arnoldi::{Arnoldi, RitzSchur};
use crate::operator::sparse::SparseMatrix;
use crate::problem::target::Target;
use crate::supervisor::checkpoint::CheckpointKind;
use crate::transform::faber::{Faber, FaberFilter};
use crate::tuning::{
    DEGREE_PER_PRODUCT, DOUBLINGS, KRYLOV_SCHUR_RETRIES, NEARLY_DONE, NONSYMMETRIC_SHIFT_OFFSET,
    SAMPLE_DISTANCE, SCHUR_CORRECTIONS, SHIFT_MOVES, SPARE_PAIRS, WIDEST_THETA_RANGE,
};

/// The momentum's, a check's, and those of the permutation and the balancing.
const WORKING_VECTORS: usize = 24;
/// For each pair: its right and its left vector, those of an earlier pass, and the answer, all complex.
const VECTORS_PER_PAIR: usize = 8;

pub(crate) fn schur_basis_size(k: usize, asked: Option<usize>) -> usize {
    asked.unwrap_or(2 * k + 20).max(k + 4)
}

/// Those that any method for k nonsymmetric pairs holds beside its own.
pub(crate) fn nonsymmetric_answer_vectors(k: usize) -> usize {
    WORKING_VECTORS + VECTORS_PER_PAIR * k
}

/// The most vectors that it holds with a basis of this `size`, leaving out a factor.
pub(crate) fn krylov_schur_vectors(k: usize, size: usize, dimension: usize) -> usize {
    let projected = (8 * size.min(dimension).pow(2)).div_ceil(dimension);
    (k + SPARE_PAIRS + size).min(dimension) + projected + nonsymmetric_answer_vectors(k)
}

/// The ranks between which a Ritz value ties with the last wanted eigenvalue.
#[derive(Clone, Copy)]
pub(crate) struct Thresholds {
    pub outer: f64,
    pub inner: f64,
}

pub(crate) enum RunFinding<S> {
    /// The next columns of the basis span an invariant subspace, on which the transformation has this projection.
    Subspace { projection: Mat<S>, is_last: bool, is_only_tied: bool },
    /// Nothing beside the locked values is wanted or tied.
    Nothing,
    /// The transformation has changed, and the next run starts afresh.
    BetterTransform,
}

/// What a plain run may change to.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Acceleration {
    Ellipse,
    Disk,
    None,
}

pub(crate) struct KrylovSchur<'a, S> {
    pub driver: Driver<'a, S>,
    pub target: Target,
    pub locked: LockedSchur<'a, S>,
    pub transform: Spectral<'a, S>,
    /// The most columns of a run.
    pub size: usize,
    /// The share of its aim that a run must reach.
    pub caution: f64,
    acceleration: Acceleration,
    moves: usize,
    /// The highest that has been used; 1 without momentum.
    pub degree: usize,
    /// The flops that are left before a dense solve would have been cheaper.
    pub allowance: f64,
    pub steps: usize,
    /// The Ritz values of this transformation that the last runs did not want.
    pub neighbours: Vec<Complex64>,
    /// Whether it estimates the wanted values' condition numbers; and those from the probe, as far as it could.
    pub samples_conditions: bool,
    pub probed_conditions: Vec<f64>,
    /// Ritz values with such estimates, from the runs that found them.
    pub ritz_conditions: Vec<(Complex64, f64)>,
}

impl<'a, S: Scalar> KrylovSchur<'a, S> {
    pub fn new(driver: &Driver<'a, S>, target: Target, acceleration: Acceleration) -> Self {
        let size = schur_basis_size(driver.options.k, driver.options.basis_size);
        Self {
            driver: driver.clone(),
            target,
            locked: driver.locked_pairs(SchurVectors::new(driver.problem, target)),
            transform: Spectral::plain(driver.problem),
            size,
            caution: 1.0,
            acceleration,
            moves: 0,
            degree: 1,
            allowance: f64::INFINITY,
            steps: 0,
            neighbours: Vec::new(),
            samples_conditions: false,
            probed_conditions: Vec::new(),
            ritz_conditions: Vec::new(),
        }
    }

    /// Goes over to (A − σ)⁻¹.
    pub fn invert(&mut self, matrix: &SparseMatrix<S>) -> Result<(), StopReason> {
        let Target::Nearest(sigma) = self.target else { return Ok(()) };
        let (entries, offset, beside) = (
            matrix.entries.clone(),
            NONSYMMETRIC_SHIFT_OFFSET * self.driver.test.scale(sigma.norm()),
            self.bytes(),
        );
        let solver = Resolvent::new(
            self.driver.space.team,
            self.driver.supervisor.limits,
            entries,
            offset,
            sigma,
            beside,
        )?;
        self.transform = Spectral::inverse(solver);
        Ok(())
    }

    /// For the run on the adjoint. It may take as many steps again, and a few times that for all the digits.
    pub fn left_settings(&self) -> LeftSettings {
        let is_exact = self.driver.options.tol == 0.0;
        let most_steps = (self.steps + self.size) * if is_exact { 4 } else { 2 };
        LeftSettings { neighbours: self.neighbours.clone(), size: self.size, most_steps, is_exact }
    }

    /// One for each locked pair, without the conjugates of a real field. The probe's is that of the converged pair,
    /// and the run's own stands in for it.
    pub fn conditions(&self) -> Vec<Option<f64>> {
        let of_run = |value: Complex64| {
            let distance = |it: &&(Complex64, f64)| (it.0 - self.transform.image(value)).norm();
            let nearest =
                self.ritz_conditions.iter().min_by(|a, b| distance(a).total_cmp(&distance(b)))?;
            let shift =
                self.transform.residual(nearest.0, distance(&nearest), self.driver.test.norm());
            (shift <= SAMPLE_DISTANCE * self.driver.test.norm()).then_some(nearest.1)
        };
        let firsts = self.locked.checked_values().enumerate();
        firsts
            .map(|(at, value)| self.probed_conditions.get(at).copied().or_else(|| of_run(value)))
            .collect()
    }

    pub fn find_all(&mut self) -> Result<Settled, StopReason> {
        let (k, n) = (self.driver.options.k, self.driver.space.dimension());
        let mut start = self
            .locked
            .restore(self.driver.recall(CheckpointKind::Arnoldi))?
            .or_else(|| self.driver.space.given(&self.driver.options.start, 1).pop());
        let (mut retries, probed) = (0, Ok(Settled::probed(false)));
        for _ in 0..2 * k + 8 * SPARE_PAIRS {
            let (before, thresholds) = (self.locked.kind.values.clone(), self.thresholds());
            if before.len() == n {
                return Ok(Settled::verified(false));
            }
            let given = start.as_deref().filter(|_| thresholds.is_none()).map(Buffer::from);
            let (projection, is_last, is_only_tied) = match self.run(given, thresholds)? {
                RunFinding::Nothing => return probed,
                RunFinding::BetterTransform => continue,
                RunFinding::Subspace { projection, is_last, is_only_tied } => {
                    (projection, is_last, is_only_tied)
                }
            };
            start = None;
            if !self.lock(projection)? {
                retries += 1;
                if retries > KRYLOV_SCHUR_RETRIES {
                    return Err(StopReason::AboveRoundingFloor);
                }
                start = self.unlock(retries);
                continue;
            }
            let (values, is_crowded) =
                (&self.locked.kind.values, self.locked.len() > k + SPARE_PAIRS);
            let is_copy = |value: &Complex64| {
                before
                    .iter()
                    .any(|old| (old - value).norm() <= 4.0 * self.locked.tie_width(old.norm()))
            };
            if is_last || (is_only_tied && (is_crowded || values.iter().all(is_copy))) {
                return probed;
            }
            if is_crowded {
                self.locked.keep_best(k + SPARE_PAIRS / 2)?;
                self.distrust_momentum();
            }
            if self.driver.supervisor.wants_checkpoint() {
                self.locked.save(CheckpointKind::Arnoldi, Vec::new());
            }
        }
        Err(StopReason::Unsettled)
    }

    /// One run for the best pair, which the caller knows to be simple. Gives its real part.
    pub fn improve(&mut self, x: &mut [S]) -> Result<(), StopReason> {
        self.locked.kind.release(&mut self.locked.pairs);
        while !matches!(self.run(Some(Buffer::from(&*x)), None)?, RunFinding::Subspace { .. }) {}
        x.copy_from_slice(self.locked.basis.column(0));
        Ok(())
    }

    /// Whether nothing is locked, and no check has failed, of an operator whose products are dear.
    pub fn is_first_of_callback(&self) -> bool {
        self.driver.problem.is_implicit() && self.locked.len() == 0 && self.caution == 1.0
    }

    /// Says whether the wanted pairs then pass their checks.
    fn lock(&mut self, projection: Mat<S>) -> Result<bool, StopReason> {
        match self.is_first_of_callback() {
            true => self.locked.begin_with(projection)?,
            false => self.locked.extend(projection.nrows())?,
        }
        if !self.locked.are_all_sound() {
            let Driver { problem, space, test, .. } = &self.driver;
            measure_noise(space, problem, test, self.locked.basis.column(0));
        }
        for _ in 0..SCHUR_CORRECTIONS {
            if let Some(solver) = self.transform.solver().filter(|_| !self.locked.are_all_sound()) {
                self.locked.basis.reserve(2 * self.locked.len(), self.locked.len());
                self.locked.correct(&**solver)?;
            }
        }
        // The floor may have been set by small rows, while the vectors lie on larger ones.
        if let Some(solver) = self.transform.solver().filter(|_| !self.locked.are_all_sound()) {
            self.driver.test.learn(self.locked.scale_of_products(&solver.columns()));
        }
        Ok(self.locked.are_all_sound())
    }

    /// Gives a start that holds all that was locked, for a more careful run.
    pub fn unlock(&mut self, retries: usize) -> Option<Buffer<S>> {
        self.caution /= 8.0;
        if retries > 1 {
            self.acceleration = Acceleration::None;
            self.distrust_momentum();
        }
        self.locked.release()
    }

    /// For a probe, once there are enough values.
    fn thresholds(&self) -> Option<Thresholds> {
        let last = *self.locked.kind.values.get(self.driver.options.k - 1)?;
        let residual = self.locked.pairs.last().map_or(0.0, |pair| pair.residual);
        let width = self.locked.tie_width(last.norm()) + residual;
        let [outer, inner] = [-width, width]
            .map(|by| self.transform.least_rank(self.target, self.target.merit(last) + by));
        Some(Thresholds { outer, inner })
    }

    /// Says whether a run's Ritz values have shown a better transformation, which is then this search's.
    pub fn reconsider(
        &mut self,
        arnoldi: &Arnoldi<S>,
        ritz: &RitzSchur<S>,
        [wanted, restarts]: [usize; 2],
        excess: f64,
    ) -> Result<bool, StopReason> {
        let (k, is_probe) = (self.driver.options.k, self.locked.len() >= self.driver.options.k);
        match &self.transform {
            Spectral::Plain(_)
                if restarts == 0
                    && excess > NEARLY_DONE
                    && arnoldi.decomposition.active < self.size =>
            {
                let Some(faber) = self.design(arnoldi, ritz) else { return Ok(false) };
                self.transform = Spectral::Faber(FaberFilter::new(
                    &self.driver.space,
                    self.driver.problem,
                    faber,
                ));
                self.degree = self.degree.max(faber.degree);
            }
            // It amplifies too many that are not wanted, or none that is.
            Spectral::Faber(_) if is_probe && wanted >= (k + SPARE_PAIRS).min(self.size - 3) => {
                self.distrust_momentum()
            }
            Spectral::Inverse(_, solver) if !is_probe && self.moves < SHIFT_MOVES => {
                let sizes = || ritz.thetas[..wanted].iter().map(|theta| theta.norm());
                let (least, most) = (sizes().fold(f64::MAX, f64::min), sizes().fold(0.0, f64::max));
                if most <= WIDEST_THETA_RANGE[0] * least {
                    return Ok(false);
                }
                self.moves += 1;
                let farthest = self.driver.test.norm() + solver.shift.norm();
                let shift = solver.shift + least.recip().min(farthest) / WIDEST_THETA_RANGE[1];
                let inverse =
                    mem::replace(&mut self.transform, Spectral::plain(self.driver.problem));
                let mut solver = inverse.into_solver().expect("no one else holds the factor");
                solver.move_to(self.driver.space.team, self.driver.supervisor.limits, shift)?;
                self.transform = Spectral::inverse(solver);
            }
            _ => return Ok(false),
        }
        self.forget_ritz_values();
        Ok(true)
    }

    fn design(&self, arnoldi: &Arnoldi<S>, ritz: &RitzSchur<S>) -> Option<Faber> {
        let (k, n, test) =
            (self.driver.options.k, self.driver.space.dimension(), &self.driver.test);
        (self.acceleration != Acceleration::None).then_some(())?;
        let step_products =
            (4 * S::PARTS * n * self.size) as f64 / self.driver.problem.product_flops();
        let affordable = self.driver.options.max_matvecs as f64 / (8 * self.size) as f64;
        // Rounding errors grow with the gain.
        let size = ritz.thetas[0].norm();
        let log_gain = (test.target(size) / test.rounding(size) / 20.0).ln().clamp(4.0, 9.0);
        let limits = [log_gain, (DEGREE_PER_PRODUCT * step_products).min(affordable)];
        let (bounds, is_round) = (
            arnoldi.spectral_bounds(self.driver.supervisor.limits, ritz)?,
            self.acceleration == Acceleration::Disk,
        );
        let count = (2 * k.saturating_sub(self.locked.len()) + 8) as f64;
        let faber = Faber::design(&bounds, self.target, count, limits, is_round)?;
        let amplifies = |last: &_| faber.least_gain(self.target, self.target.merit(*last)) > 2.0;
        self.locked.kind.values.get(k - 1).is_none_or(amplifies).then_some(faber)
    }

    fn forget_ritz_values(&mut self) {
        self.neighbours.clear();
        self.ritz_conditions.clear();
    }

    fn distrust_momentum(&mut self) {
        if let Spectral::Faber(_) = self.transform {
            self.transform = Spectral::plain(self.driver.problem);
            self.forget_ritz_values();
            self.acceleration = match self.acceleration {
                Acceleration::Ellipse => Acceleration::Disk,
                _ => Acceleration::None,
            };
        }
    }

    /// A slow run may be one that discards what it needs.
    pub fn grow(&mut self, kept: usize) {
        let (size, options) = (self.size, self.driver.options);
        if options.basis_size.is_none() && size < schur_basis_size(options.k, None) << DOUBLINGS {
            self.size = 2 * size;
            if self.make_room(kept).is_err() {
                self.size = size;
            }
        }
    }

    /// For a run beside the locked vectors, with the first `kept` columns as they are.
    pub fn make_room(&mut self, kept: usize) -> Result<(), StopReason> {
        let factor = self.transform.solver().map_or(0, |solver| solver.lu.bytes);
        self.driver.supervisor.limits.claim("the basis", self.bytes() + factor)?;
        let columns = self.locked.len().max(self.driver.options.k + SPARE_PAIRS) + self.size;
        self.locked.basis.reserve(columns.min(self.driver.space.dimension()) + 1, kept);
        Ok(())
    }

    fn bytes(&self) -> u64 {
        let n = self.driver.space.dimension();
        (krylov_schur_vectors(self.driver.options.k, self.size, n) * n * size_of::<S>()) as u64
    }
}
