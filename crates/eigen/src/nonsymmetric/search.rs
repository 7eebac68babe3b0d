//! Runs of Krylov–Schur, until a probe beside the locked values meets nothing further.

use eigend_kernels::{Buffer, Scalar};
use num_complex::Complex64;

use super::arnoldi::{Arnoldi, Ritz};
use super::inverse::Inverse;
use super::left::Lead;
use super::locked::{Locked, width};
use super::map::Map;
use super::momentum::Momentum;
use super::run::{Bars, Finding};
use super::target::Target;
use super::{SPARE_VALUES, basis_size, vectors_beside};
use crate::context::Context;
use crate::verdict::Settled;
use crate::{Completeness, General, Shortfall, start};

/// Fresh starts after a failed check, and corrections with a factor before each.
const RETRIES: usize = 4;
const CORRECTIONS: usize = 3;
/// A run with fewer digits to go than these needs no momentum.
const NEARLY_DONE: f64 = 1e5;
/// The most degrees for each product that a step's other work is worth.
const DEGREE_PER_PRODUCT: f64 = 5.0;
/// A shift that makes one θ this much larger than a wanted one drowns that in rounding errors. It
/// then moves until the ratio is the second number, a few times at most.
const WIDEST_RANGE: [f64; 2] = [1e4, 1e2];
const MOVES: usize = 5;
/// How far a shift moves off an exact eigenvalue, as a share of ‖A‖.
const NUDGE: f64 = 1e-10;

/// What a plain run may change to.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Acceleration {
    Ellipse,
    Disk,
    None,
}

pub(super) struct Search<'a, 'b, S> {
    pub target: Target,
    pub locked: &'b mut Locked<'a, S>,
    pub map: Map<S>,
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
    /// The Ritz values of this map that the last runs did not want.
    pub neighbours: Vec<Complex64>,
    /// Whether a probe estimates the wanted values' condition numbers; and those, as far as it could.
    pub samples_conditions: bool,
    pub conditions: Vec<f64>,
}

impl<'a, 'b, S: Scalar> Search<'a, 'b, S> {
    pub fn new(
        context: &Context<'a, S>,
        locked: &'b mut Locked<'a, S>,
        target: Target,
        acceleration: Acceleration,
    ) -> Self {
        let size = basis_size(context.request.k, context.request.basis_size);
        Self {
            target,
            locked,
            map: Map::Plain,
            size,
            caution: 1.0,
            acceleration,
            moves: 0,
            degree: 1,
            allowance: f64::INFINITY,
            steps: 0,
            neighbours: Vec::new(),
            samples_conditions: false,
            conditions: Vec::new(),
        }
    }

    /// Goes over to (A − σ)⁻¹.
    pub fn invert(
        &mut self,
        context: &mut Context<'_, S>,
        matrix: &General<S>,
    ) -> Result<(), Shortfall> {
        let Target::Nearest(sigma) = self.target else { return Ok(()) };
        let (entries, nudge, beside) =
            (matrix.entries.clone(), NUDGE * context.goal.terms(sigma.norm()), self.bytes(context));
        let (resources, memory) = (context.resources(), context.request.memory);
        self.map = Map::Inverse(
            Inverse::new(context.team, resources, memory, entries, nudge, sigma, beside)?.into(),
        );
        Ok(())
    }

    /// The left vectors may take as many steps again, and a few times that for all their digits.
    pub fn into_lead(self, is_exact: bool) -> Lead<S> {
        let most_steps = (self.steps + self.size) * if is_exact { 4 } else { 2 };
        Lead { map: self.map, neighbours: self.neighbours, size: self.size, most_steps, is_exact }
    }

    pub fn find_all(&mut self, context: &mut Context<'_, S>) -> Result<Settled, Shortfall> {
        let (k, n) = (context.request.k, context.dimension());
        let mut start = self
            .locked
            .recall(context, self.target)?
            .or_else(|| start::given(&context.request.start, n, 1).pop());
        let (mut retries, probed) =
            (0, |has_tie| Ok(Settled { completeness: Completeness::Probed, has_tie }));
        for _ in 0..2 * k + 8 * SPARE_VALUES {
            let (before, bars) = (self.locked.values.clone(), self.bars(context));
            if before.len() == n {
                return Ok(Settled { completeness: Completeness::Verified, has_tie: false });
            }
            let given = start.as_deref().filter(|_| bars.is_none()).map(Buffer::from);
            let (count, is_last, is_only_tied) = match self.run(context, given, bars)? {
                Finding::Nothing => return probed(false),
                Finding::BetterMap => continue,
                Finding::Subspace { count, is_last, is_only_tied } => {
                    (count, is_last, is_only_tied)
                }
            };
            start = None;
            if !self.lock(context, count)? {
                retries += 1;
                if retries > RETRIES {
                    return probed(false).and(Err(Shortfall::AboveRoundingFloor));
                }
                start = self.unlock(retries);
                continue;
            }
            let (values, is_crowded) = (&self.locked.values, self.locked.len() > k + SPARE_VALUES);
            let is_copy = |value: &Complex64| {
                before.iter().any(|old| (old - value).norm() <= 4.0 * width(context, old.norm()))
            };
            if is_last || (is_only_tied && (is_crowded || values.iter().all(is_copy))) {
                return probed(false);
            }
            if is_crowded {
                self.locked.prune(context, self.target, k + SPARE_VALUES / 2)?;
                self.distrust_momentum();
            }
            if context.observer.wants_checkpoint() {
                self.locked.save(context, 0);
            }
        }
        Err(Shortfall::Unsettled)
    }

    /// One run for the best pair, which the caller knows to be simple. Gives its real part.
    pub fn improve(&mut self, context: &mut Context<'_, S>, x: &mut [S]) -> Result<(), Shortfall> {
        self.locked.release();
        while !matches!(self.run(context, Some(Buffer::from(&*x)), None)?, Finding::Subspace { .. })
        {
        }
        x.copy_from_slice(self.locked.basis.column(0));
        Ok(())
    }

    /// Says whether the wanted pairs then pass their checks.
    fn lock(&mut self, context: &mut Context<'_, S>, count: usize) -> Result<bool, Shortfall> {
        self.locked.adopt(context, self.target, count)?;
        for _ in 0..CORRECTIONS {
            if let (Map::Inverse(inverse), false) = (&mut self.map, self.locked.is_sound(context)) {
                self.locked.basis.reserve(2 * self.locked.len(), self.locked.len());
                self.locked.correct(context, self.target, inverse)?;
            }
        }
        // The floor may have been set by small rows, while the vectors lie on larger ones.
        if let (Map::Inverse(inverse), false) = (&self.map, self.locked.is_sound(context)) {
            context.goal.learn(self.locked.terms(&inverse.columns()));
        }
        Ok(self.locked.is_sound(context))
    }

    /// Gives a start that holds all that was locked, for a more careful run.
    pub fn unlock(&mut self, retries: usize) -> Option<Buffer<S>> {
        self.caution /= 8.0;
        if retries > 1 {
            self.acceleration = Acceleration::None;
            self.distrust_momentum();
        }
        let count = self.locked.release();
        self.locked.basis.sum(0..count)
    }

    /// For a probe, once there are enough values.
    fn bars(&self, context: &Context<'_, S>) -> Option<Bars> {
        let last = *self.locked.values.get(context.request.k - 1)?;
        let residual = self.locked.checked.last().map_or(0.0, |checked| checked.pair.residual);
        let width = width(context, last.norm()) + residual;
        let [outer, inner] =
            [-width, width].map(|by| self.map.bar(self.target, self.target.merit(last) + by));
        Some(Bars { outer, inner })
    }

    /// Says whether a run's Ritz values have shown a better map, which is then this search's.
    pub fn reconsider(
        &mut self,
        context: &mut Context<'_, S>,
        arnoldi: &Arnoldi<S>,
        ritz: &Ritz<S>,
        [wanted, restarts]: [usize; 2],
        excess: f64,
    ) -> Result<bool, Shortfall> {
        let (k, is_probe) = (context.request.k, self.locked.len() >= context.request.k);
        match &mut self.map {
            Map::Plain if restarts == 0 && excess > NEARLY_DONE && arnoldi.active < self.size => {
                let Some(momentum) = self.design(context, arnoldi, ritz) else { return Ok(false) };
                (self.map, self.degree) =
                    (Map::Momentum(momentum), self.degree.max(momentum.degree));
            }
            // It lifts too many that are not wanted, or none that is.
            Map::Momentum(_) if is_probe && wanted >= (k + SPARE_VALUES).min(self.size - 3) => {
                self.distrust_momentum()
            }
            Map::Inverse(inverse) if !is_probe && self.moves < MOVES => {
                let sizes = || ritz.thetas[..wanted].iter().map(|theta| theta.norm());
                let (least, most) = (sizes().fold(f64::MAX, f64::min), sizes().fold(0.0, f64::max));
                if most <= WIDEST_RANGE[0] * least {
                    return Ok(false);
                }
                self.moves += 1;
                let farthest = context.goal.norm() + inverse.shift.norm();
                inverse.move_to(
                    context.team,
                    context.resources(),
                    inverse.shift + least.recip().min(farthest) / WIDEST_RANGE[1],
                )?;
            }
            _ => return Ok(false),
        }
        self.neighbours.clear();
        Ok(true)
    }

    fn design(
        &self,
        context: &Context<'_, S>,
        arnoldi: &Arnoldi<S>,
        ritz: &Ritz<S>,
    ) -> Option<Momentum> {
        let (k, n, goal) = (context.request.k, context.dimension(), &context.goal);
        (self.acceleration != Acceleration::None).then_some(())?;
        let step_products = (4 * S::PARTS * n * self.size) as f64 / context.problem.product_flops();
        let affordable = context.request.max_matvecs as f64 / (8 * self.size) as f64;
        // Rounding errors grow with the lift.
        let size = ritz.thetas[0].norm();
        let log_lift = (goal.target(size) / goal.rounding(size) / 20.0).ln().clamp(4.0, 9.0);
        let limits = [log_lift, (DEGREE_PER_PRODUCT * step_products).min(affordable)];
        let (sketch, is_round) =
            (arnoldi.sketch(context, ritz)?, self.acceleration == Acceleration::Disk);
        let count = (2 * k.saturating_sub(self.locked.len()) + 8) as f64;
        let momentum = Momentum::design(&sketch, self.target, count, limits, is_round)?;
        let lifts = |last: &_| momentum.least_lift(self.target, self.target.merit(*last)) > 2.0;
        self.locked.values.get(k - 1).is_none_or(lifts).then_some(momentum)
    }

    fn distrust_momentum(&mut self) {
        if let Map::Momentum(_) = self.map {
            self.map = Map::Plain;
            self.neighbours.clear();
            self.acceleration = match self.acceleration {
                Acceleration::Ellipse => Acceleration::Disk,
                _ => Acceleration::None,
            };
        }
    }

    /// For a run beside the locked vectors, with the first `kept` columns as they are.
    pub fn make_room(
        &mut self,
        context: &mut Context<'_, S>,
        kept: usize,
    ) -> Result<(), Shortfall> {
        let factor = if let Map::Inverse(inverse) = &self.map { inverse.bytes } else { 0 };
        context.claim("the basis", self.bytes(context) + factor)?;
        let columns = self.locked.len().max(context.request.k + SPARE_VALUES) + self.size;
        self.locked.basis.reserve(columns.min(context.dimension()) + 1, kept);
        Ok(())
    }

    fn bytes(&self, context: &Context<'_, S>) -> u64 {
        let n = context.dimension();
        (vectors_beside(context.request.k, self.size, n) * n * size_of::<S>()) as u64
    }
}
