//! Spectrum slicing by shift-and-invert block Lanczos (Grimes, Lewis and Simon, SIAM J. Matrix Anal.
//! Appl. 15, 1994): runs at shifts that it finds by itself, until the inertia counts agree with the pairs.

use std::iter::successors;

use eigend_factor::{Analysis, Cost, Factor};
use eigend_kernels::Scalar;
use eigend_kernels::strips::SIDES;

use crate::converge::hermitian::LockedEigenpairs;
use crate::converge::inertia::{CountResult, InertiaCounts, Slice};
use crate::converge::mass::{Extent, examine_mass, factor_stiffness};
use crate::converge::pair::Settled;
use crate::driver::Driver;
use crate::driver::hermitian::lanczos_run::{RunSettings, run_lanczos};
use crate::driver::hermitian::shifts::{Shifts, is_clear};
use crate::interface::options::Which;
use crate::interface::stop::StopReason;
use crate::linear::ldl::ShiftedLdl;
use crate::problem::selection::Level;
use crate::supervisor::checkpoint::CheckpointKind;
use crate::transform::shift_invert::ShiftInvert;
use crate::tuning::{
    BLOCK_WIDTHS, END_PERTURBATION, FRUITLESS_SHIFTS, LEAST_AT_ONE_SHIFT, LEAST_PERTURBATION,
    LOOSEST_INVERSE_ERROR, MOST_AT_ONE_SHIFT, MOST_LENIENCY, MOST_PERTURBATION,
    ORTHOGONALIZATION_WEIGHT, PAIRS_PER_SIDE, SPARE_PAIRS, STRICT_SHIFTS,
};

/// The size of the runs. Larger ones save factorizations and passes over the factor, and take memory.
#[derive(Clone, Copy)]
struct RunSize {
    /// The vectors of a block.
    width: usize,
    /// The most pairs from one shift.
    pairs: usize,
}

impl RunSize {
    const LEAST: Self = Self { width: SIDES, pairs: LEAST_AT_ONE_SHIFT };

    /// The best for k pairs, and then smaller ones.
    fn choices<S: Scalar>(k: usize, n: usize, cost: Cost) -> impl Iterator<Item = Self> {
        let balanced = (cost.flops / (ORTHOGONALIZATION_WEIGHT * n as f64)).sqrt() as usize;
        let best = balanced.clamp(LEAST_AT_ONE_SHIFT, MOST_AT_ONE_SHIFT);
        let halves =
            successors(Some(best), |&pairs| Some(pairs / 2).filter(|&it| it > LEAST_AT_ONE_SHIFT));
        halves.chain([LEAST_AT_ONE_SHIFT]).map(move |pairs| {
            let pays = |&width: &usize| {
                width <= Factor::<S>::WIDTH && PAIRS_PER_SIDE * width <= k.min(pairs)
            };
            Self { width: BLOCK_WIDTHS.into_iter().find(pays).unwrap_or(SIDES), pairs }
        })
    }

    fn basis(self, wanted: usize, asked: Option<usize>) -> usize {
        let wanted = wanted.min(self.pairs);
        asked.unwrap_or(3 * wanted + 6 * self.width).max(wanted + 2 * self.width)
    }

    /// The most vectors that it holds beside the factor, with the answer.
    fn vectors(self, k: usize, asked: Option<usize>, dimension: usize) -> usize {
        let basis = self.basis(k, asked).min(dimension);
        // Two blocks of the basis, the starts, the mass's products, corrections, and the rows' sizes.
        let working = 5 * self.width + 12;
        // The wider solve's unknowns, the checks of blocks, and the projected problem.
        let beyond_least = 8 * (self.width - SIDES)
            + if self.pairs > LEAST_AT_ONE_SHIFT {
                (8 * basis.pow(2)).div_ceil(dimension)
            } else {
                0
            };
        (k + SPARE_PAIRS + basis).min(dimension) + working + beyond_least + k
    }
}

/// The vectors that it needs beside the factor, with the answer. It takes more where they fit.
pub(crate) fn slicing_vectors(k: usize, asked: Option<usize>, dimension: usize) -> usize {
    RunSize::LEAST.vectors(k, asked, dimension)
}

pub(crate) struct Slicing<'a, S> {
    pub driver: Driver<'a, S>,
    pub counts: InertiaCounts<'a, S>,
    pub shifts: Shifts,
    size: RunSize,
}

impl<'a, S: Scalar> Slicing<'a, S> {
    /// Claims the memory for the factor and for `vectors` beside it, and examines the mass. The
    /// `locked` pairs' rounding errors are local from now on.
    pub fn new(
        driver: &Driver<'a, S>,
        locked: &mut LockedEigenpairs<'_, S>,
        analysis: Analysis,
        vectors: usize,
    ) -> Result<Self, StopReason> {
        let problem = driver.problem;
        let matrices =
            (problem.entries.ok_or(StopReason::NoEntries)?, problem.mass.map(|mass| &mass.entries));
        let mut ldl = ShiftedLdl::new(
            driver.space.team,
            driver.supervisor.limits,
            matrices,
            analysis,
            vectors,
        )?;
        locked.kind.scales = Some(ldl.scales.clone());
        let (extent, stiffness) = match problem.mass.filter(|_| problem.mass_is_stiffness) {
            Some(stiffness) => {
                let factor = factor_stiffness(&ldl, &stiffness.entries.to_csr())?;
                (Extent::all_finite(problem.dimension()), Some(factor))
            }
            None => (examine_mass(problem, driver.which, &mut ldl)?, None),
        };
        let shifts = Shifts::new(driver, &ldl.scales, stiffness);
        let spectrum = problem.mass.is_none().then_some(problem.spectrum);
        Ok(Self {
            driver: driver.clone(),
            counts: InertiaCounts::new(ldl, extent, spectrum, driver.test.clone()),
            shifts,
            size: RunSize::LEAST,
        })
    }

    /// At the last shift.
    pub fn transform(&self) -> ShiftInvert<'a, S> {
        let (shift, factor) = self.counts.ldl.factor();
        ShiftInvert::new(shift.into(), factor, self.driver.problem.metric())
            .in_blocks(self.size.width)
    }

    /// How many eigenvalues are finite.
    pub fn finite(&self) -> usize {
        self.counts.extent.finite
    }

    pub fn factorizations(&self) -> usize {
        self.counts.ldl.factorizations
    }

    /// The shift of the last run.
    pub fn shift(&self) -> Option<f64> {
        self.counts.ldl.shift()
    }

    /// How many pairs there are to find, which takes a count at each end that the request gives.
    pub fn count(&mut self) -> Result<usize, StopReason> {
        let (which, k) = (self.driver.which, self.driver.options.k);
        if !which.is_bounded() {
            return Ok(k.min(self.finite()));
        }
        let region = which.choose(0, &[]).regions[0];
        let count = self.counts.within(region, MOST_PERTURBATION * f64::EPSILON)?;
        Ok(if which.side().is_some() { count.min(k) } else { count })
    }

    /// How many eigenvalues a one-sided search leaves out for being within rounding of its point.
    pub fn on_the_point(&mut self) -> Result<usize, StopReason> {
        let Some((point, _)) = self.driver.which.side() else { return Ok(0) };
        self.counts.below(point).map(|below| below.end().saturating_sub(*below.start()))
    }

    pub fn search(&mut self, locked: &mut LockedEigenpairs<'_, S>) -> Result<Settled, StopReason> {
        let (is_interval, supervisor) =
            (matches!(self.driver.which, Which::Interval(..)), self.driver.supervisor);
        locked.count = self.count()?;
        if supervisor.interrupted() == Some(CheckpointKind::ShiftInvert)
            || locked.kind.components.is_some()
        {
            self.make_room(locked)?;
            locked.restore(self.driver.recall(CheckpointKind::ShiftInvert), SIDES);
        }
        let (mut fruitless, mut may_stay, mut has_run) = (0, false, false);
        let mut fewest_passed = usize::MAX;
        while fruitless < FRUITLESS_SHIFTS {
            // Factorizations come next, during which nothing can be saved. A checkpoint counts as
            // progress, so none repeats the one that the search went on from.
            if has_run && locked.len() > 0 && supervisor.wants_checkpoint() {
                locked.save(CheckpointKind::ShiftInvert, Vec::new());
            }
            let (slice, focus) = match self.review(locked, fruitless)? {
                Ok(has_tie) => {
                    return Ok(Settled::verified(has_tie));
                }
                Err(lacking) => lacking,
            };
            fruitless += 1;
            if fruitless == STRICT_SHIFTS {
                locked.kind.leniency = MOST_LENIENCY;
            }
            if slice.missing <= 0 {
                continue;
            }
            let part = self.counts.narrow(slice, &locked.pairs, focus);
            let suits = |shift: f64| {
                (part.low.at..=part.high.at).contains(&shift) && is_clear(shift, &locked.pairs)
            };
            if !(may_stay && self.shift().is_some_and(suits)) {
                self.shifts.next(&mut self.counts, &locked.pairs, part, focus)?;
            }

            let passed = self.passed_over(slice, locked);
            if (2 * locked.count + SPARE_PAIRS..fewest_passed).contains(&passed) {
                // A run here would find unwanted pairs, so the next shift halves the way.
                (fewest_passed, fruitless, may_stay) = (passed, 0, false);
                continue;
            }

            let inside = |locked: &LockedEigenpairs<'_, S>| {
                locked.pairs.iter().filter(|pair| slice.holds(pair)).count()
            };
            let before = inside(locked);
            let lacking = match locked.count.saturating_sub(locked.choose().chosen.len()) {
                _ if is_interval => usize::MAX,
                0 => locked.count,
                lacking => lacking,
            };
            let wanted = lacking.min(slice.missing as usize);
            if is_interval {
                // Its ends may have moved out, past eigenvalues that were too near them to count.
                locked.count = locked.count.max(before + wanted);
            }
            self.make_room(locked)?;
            let is_complete = self.run(locked, wanted.min(self.size.pairs))?;
            has_run = true;
            if is_interval {
                // The counts may hold a pair whose value is far outside. Finding it again is no progress.
                locked.prune();
            }
            if inside(locked) > before {
                fruitless = 0;
            }
            may_stay = is_complete && fruitless == 0 && wanted <= self.size.pairs;
            locked.prune();
        }
        Err(StopReason::Unsettled)
    }

    /// How many of the slice's missing values lie between a one-sided request's point and the shift.
    fn passed_over(&self, slice: Slice, locked: &LockedEigenpairs<'_, S>) -> usize {
        let Some((point, sign)) = self.driver.which.side() else { return 0 };
        let nearest = self.counts.narrow(slice, &locked.pairs, point);
        let far_end = if sign > 0.0 { nearest.high } else { nearest.low };
        if self.shift() == Some(far_end.at) { nearest.missing.max(0) as usize } else { 0 }
    }

    /// Whether there is a tie at the cut, if nothing is missing; or else a slice in which
    /// something is, and the most wanted point.
    fn review(
        &mut self,
        locked: &LockedEigenpairs<'_, S>,
        fruitless: i32,
    ) -> Result<Result<bool, (Slice, f64)>, StopReason> {
        let whole = self.counts.whole(&locked.pairs);
        let perturbation = match self.driver.which {
            Which::Interval(..) => MOST_PERTURBATION * 4f64.powi(fruitless / 12),
            _ => (LEAST_PERTURBATION * 4f64.powi(fruitless / 6)).min(MOST_PERTURBATION),
        };
        let focus = match self.driver.which {
            Which::Interval(..) => f64::NAN,
            Which::Nearest(point) | Which::Above(point) | Which::Below(point) => point,
            Which::Smallest | Which::BothEnds => f64::NEG_INFINITY,
            Which::Largest => f64::INFINITY,
            Which::LargestMagnitude => self.shifts.dominant_end().sign() * f64::INFINITY,
        };
        if whole.missing == 0 {
            return Ok(Ok(false));
        } else if locked.len() < locked.count && !self.driver.which.is_bounded() {
            return Ok(Err((whole, focus)));
        }
        let mut has_any_tie = false;
        for region in locked.choose().regions {
            match self.counts.review(&locked.pairs, region, perturbation * f64::EPSILON)? {
                CountResult::Complete { has_tie } => has_any_tie |= has_tie,
                CountResult::Lacking(slice) => return Ok(Err((slice, region.focus))),
            }
        }
        Ok(Ok(has_any_tie))
    }

    fn make_room(&mut self, locked: &mut LockedEigenpairs<'_, S>) -> Result<(), StopReason> {
        let (asked, n) = (self.driver.options.basis_size, self.driver.space.dimension());
        let (k, cost, memory) = (locked.count, self.counts.ldl.cost, self.driver.options.memory);
        // Delayed pivots may yet need some of what is left.
        let fits = |size: &RunSize| {
            memory.fits(
                cost.bytes
                    + cost.bytes / 2
                    + (size.vectors(k, None, n) * n * size_of::<S>()) as u64,
            )
        };
        let size = RunSize::choices::<S>(k, n, cost).find(fits).filter(|_| asked.is_none());
        self.size = size.unwrap_or(RunSize::LEAST);
        self.counts.ldl.claim(self.size.vectors(k, asked, n))?;
        let columns = (k + SPARE_PAIRS + self.size.basis(k, asked)).min(n);
        locked.basis.reserve(columns + 2 * self.size.width, locked.len());
        locked.kind.width = if self.size.width > SIDES { self.size.width } else { 1 };
        Ok(())
    }

    /// Of the Ritz values θ = 1/(λ − σ), those nearest the shift first. Any on the unwanted side of a point come
    /// last, led by those that more steps would bring round to the wanted side.
    fn ranking(&self, thetas: &[f64]) -> Vec<usize> {
        let levels: Vec<_> = thetas.iter().copied().map(Level::exact).collect();
        let nearest = Which::LargestMagnitude.ranking(&levels);
        let Some((point, sign)) = self.driver.which.side() else { return nearest };
        let (shift, scales) = (self.counts.ldl.factor().0, &self.counts.ldl.scales);
        let rounding =
            (END_PERTURBATION * f64::EPSILON * scales.typical()).min((shift - point).abs() / 2.0);
        let (beyond, mut behind): (Vec<_>, Vec<_>) = nearest
            .into_iter()
            .partition(|&j| sign * (shift - point + thetas[j].recip()) > rounding);
        behind.sort_by(|&a, &b| (sign * thetas[b]).total_cmp(&(sign * thetas[a])));
        [beyond, behind].concat()
    }

    /// Looks for the pairs nearest the shift. Says whether they all converged.
    fn run(
        &mut self,
        locked: &mut LockedEigenpairs<'_, S>,
        wanted: usize,
    ) -> Result<bool, StopReason> {
        let rank = |thetas: &[f64]| (self.ranking(thetas), wanted);
        let (size, cost) =
            (self.size.basis(wanted, self.driver.options.basis_size), self.counts.ldl.cost);
        // It goes on for two cycles, and for as long as a factorization at a better shift takes.
        let patience =
            2 * size / self.size.width + (cost.flops / (50 * cost.entries) as f64) as usize;
        let test = &self.driver.test;
        let settings = RunSettings {
            checkpoints: CheckpointKind::ShiftInvert,
            rank: &rank,
            aim: &|value| {
                (test.target(value) / test.mass_norm()).min(LOOSEST_INVERSE_ERROR * value.abs())
                    / 3.0
            },
            fewest: wanted,
            size,
            finite: self.finite(),
            patience,
            further: 0,
            random_share: None,
        };
        let result = run_lanczos(locked, &self.transform(), settings)?;
        self.shifts.learn(self.counts.ldl.factor().0, &result.others);
        Ok(result.is_complete)
    }
}
