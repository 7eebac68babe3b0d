//! Any part of the spectrum, by shift and invert: runs of block Lanczos at shifts that it finds by
//! itself, until the counts by inertia agree with the pairs.

mod census;
mod map;
mod mass;
mod named;
mod pencil;
mod rival;
mod shifts;

use eigend_kernels::Scalar;
use eigend_kernels::strips::SIDES;
pub(crate) use pencil::analyse;
pub(crate) use rival::Rival;

use self::census::{Census, Review, Stretch};
use self::map::Inverse;
use self::pencil::Pencil;
use self::shifts::{Shifts, is_clear};
use crate::checkpoint::Route;
use crate::context::Context;
use crate::several::{self, Found, SPARE_PAIRS, Search};
use crate::verdict::Settled;
use crate::wanted::Level;
use crate::{Completeness, Shortfall, Which};

/// The most pairs from one shift. Further ones converge faster from the next.
const MOST_AT_ONE_SHIFT: usize = 48;
/// Runs in a row that may find nothing wanted. Each narrows the search.
const FRUITLESS_RUNS: i32 = 48;
/// After so many of those, a pair may stay this far above the rounding of its own terms.
const STRICT_RUNS: i32 = 12;
const MOST_LENIENCY: f64 = 1e4;
/// The roundings by which counts lean: at first, and at most while they disagree with the pairs.
const LEAST_LEAN: f64 = 16.0;
const MOST_LEAN: f64 = 4096.0;
/// Beside the basis: two blocks of it, the starts, the mass's products, corrections, and the
/// rows' sizes.
const WORKING_VECTORS: usize = 5 * SIDES + 12;

fn basis_size(wanted: usize, asked: Option<usize>) -> usize {
    let wanted = wanted.min(MOST_AT_ONE_SHIFT);
    asked.unwrap_or(3 * wanted + 6 * SIDES).max(wanted + 2 * SIDES)
}

/// The most vectors that it holds beside the factor, with the answer.
pub(crate) fn vectors_needed(k: usize, asked: Option<usize>, dimension: usize) -> usize {
    (k + SPARE_PAIRS + basis_size(k, asked)).min(dimension) + WORKING_VECTORS + k
}

pub(crate) struct Inverted<'a, S> {
    census: Census<'a, S>,
    shifts: Shifts,
}

impl<'a, S: Scalar> Inverted<'a, S> {
    /// Orders the pattern, claims the memory, and examines the mass.
    pub fn new(context: &mut Context<'a, S>, vectors: usize) -> Result<Self, Shortfall> {
        let mut pencil = Pencil::new(context, vectors)?;
        let extent = mass::examine(context, &mut pencil)?;
        Ok(Self { census: Census::new(pencil, extent), shifts: Shifts::new(context) })
    }

    /// How many eigenvalues are finite.
    pub fn finite(&self) -> usize {
        self.census.extent.finite
    }

    pub fn factorizations(&self) -> usize {
        self.census.pencil.factorizations
    }

    /// The shift of the last run.
    pub fn shift(&self) -> Option<f64> {
        self.census.pencil.shift()
    }

    /// How many pairs there are to find, which for an interval takes two counts.
    pub fn count(&mut self, context: &Context<'_, S>) -> Result<usize, Shortfall> {
        let Which::Interval(..) = context.which else {
            return Ok(context.request.k.min(self.finite()));
        };
        let region = context.which.choose(0, &[]).regions[0];
        Ok(match self.census.review(context, &[], region, MOST_LEAN * f64::EPSILON)? {
            Review::Lacking(stretch) => stretch.missing.max(0) as usize,
            Review::Complete { .. } => 0,
        })
    }

    pub fn search(
        &mut self,
        context: &mut Context<'_, S>,
        found: &mut Found<'_, S>,
    ) -> Result<Settled, Shortfall> {
        let is_interval = matches!(context.which, Which::Interval(..));
        found.count = self.count(context)?;
        if context.was_interrupted_in(Route::Inverse) || context.components.is_some() {
            self.make_room(context, found)?;
            found.recall(context, Route::Inverse, SIDES);
        }
        let (mut fruitless, mut may_stay, mut has_run) = (0, false, false);
        while fruitless < FRUITLESS_RUNS {
            // Factorizations come next, during which nothing can be saved. A checkpoint counts as
            // progress, so none repeats the one that the search went on from.
            if has_run && found.len() > 0 && context.observer.wants_checkpoint() {
                found.save(context, Route::Inverse, &[]);
            }
            let (stretch, focus) = match self.review(context, found, fruitless)? {
                Ok(has_tie) => {
                    return Ok(Settled { completeness: Completeness::Verified, has_tie });
                }
                Err(lacking) => lacking,
            };
            fruitless += 1;
            if fruitless == STRICT_RUNS {
                found.leniency = MOST_LENIENCY;
            }
            if stretch.missing <= 0 {
                continue;
            }
            let part = self.census.narrow(stretch, &found.pairs, focus);
            let suits = |shift: f64| {
                (part.low.at..=part.high.at).contains(&shift) && is_clear(shift, &found.pairs)
            };
            if !(may_stay && self.shift().is_some_and(suits)) {
                self.shifts.next(context, &mut self.census, &found.pairs, part, focus)?;
            }

            let inside = |found: &Found<'_, S>| {
                found.pairs.iter().filter(|pair| stretch.holds(pair)).count()
            };
            let before = inside(found);
            let lacking = match found.count.saturating_sub(found.len()) {
                _ if is_interval => usize::MAX,
                0 => found.count,
                lacking => lacking,
            };
            let wanted = lacking.min(stretch.missing as usize);
            if is_interval {
                // Its ends may have moved out, past eigenvalues that were too near them to count.
                found.count = found.count.max(before + wanted);
            }
            self.make_room(context, found)?;
            let is_complete = self.run(context, found, wanted.min(MOST_AT_ONE_SHIFT))?;
            has_run = true;
            if inside(found) > before {
                fruitless = 0;
            }
            may_stay = is_complete && fruitless == 0 && wanted <= MOST_AT_ONE_SHIFT;
            found.prune(context);
        }
        Err(Shortfall::Unsettled)
    }

    /// Whether there is a tie at the cut, if nothing is missing; or else a stretch in which
    /// something is, and the most wanted point.
    fn review(
        &mut self,
        context: &Context<'_, S>,
        found: &Found<'_, S>,
        fruitless: i32,
    ) -> Result<Result<bool, (Stretch, f64)>, Shortfall> {
        let whole = self.census.whole(&found.pairs);
        let lean = match context.which {
            Which::Interval(..) => MOST_LEAN * 4f64.powi(fruitless / 12),
            _ => (LEAST_LEAN * 4f64.powi(fruitless / 6)).min(MOST_LEAN),
        };
        let focus = match context.which {
            Which::Interval(..) => f64::NAN,
            Which::Nearest(sigma) => sigma,
            Which::Smallest | Which::BothEnds => f64::NEG_INFINITY,
            Which::Largest => f64::INFINITY,
            Which::LargestMagnitude => self.shifts.dominant_end().sign() * f64::INFINITY,
        };
        if whole.missing == 0 {
            return Ok(Ok(false));
        } else if found.len() < found.count && !focus.is_nan() {
            return Ok(Err((whole, focus)));
        }
        let mut has_any_tie = false;
        for region in found.choose(context).regions {
            match self.census.review(context, &found.pairs, region, lean * f64::EPSILON)? {
                Review::Complete { has_tie } => has_any_tie |= has_tie,
                Review::Lacking(stretch) => return Ok(Err((stretch, region.focus))),
            }
        }
        Ok(Ok(has_any_tie))
    }

    fn make_room(
        &self,
        context: &mut Context<'_, S>,
        found: &mut Found<'_, S>,
    ) -> Result<(), Shortfall> {
        let (asked, n) = (context.request.basis_size, context.dimension());
        self.census.pencil.claim(context, vectors_needed(found.count, asked, n))?;
        let columns = (found.count + SPARE_PAIRS + basis_size(found.count, asked)).min(n);
        found.basis.reserve(columns + 2 * SIDES, found.len());
        Ok(())
    }

    /// Looks for the pairs nearest the shift. Says whether they all converged.
    fn run(
        &mut self,
        context: &mut Context<'_, S>,
        found: &mut Found<'_, S>,
        wanted: usize,
    ) -> Result<bool, Shortfall> {
        let rank = |thetas: &[f64]| {
            let levels: Vec<_> = thetas.iter().copied().map(Level::exact).collect();
            (Which::LargestMagnitude.ranking(&levels), wanted)
        };
        let (size, cost) =
            (basis_size(wanted, context.request.basis_size), self.census.pencil.cost);
        // It goes on for two cycles, and for as long as a factorization at a better shift takes.
        let patience = 2 * size / SIDES + (cost.flops / (50 * cost.entries) as f64) as usize;
        let (route, finite) = (Route::Inverse, self.finite());
        let search =
            Search { route, rank: &rank, fewest: wanted, size, finite, patience, further: 0 };
        let mut inverse = Inverse::new(&mut self.census.pencil);
        let report = several::run(context, found, &mut inverse, search)?;
        self.shifts.learn(inverse.shift, &report.others);
        Ok(report.is_complete)
    }
}
