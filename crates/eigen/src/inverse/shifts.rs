//! Where to put the next shift, so that the user need not.

use eigend_kernels::Scalar;

use super::census::{Census, Stretch};
use super::pencil::sizes;
use crate::Shortfall;
use crate::context::Context;
use crate::scout;
use crate::several::{Guess, Pair};
use crate::space::Space;
use crate::tridiagonal::End;

/// A shift stays this share of the terms below the point that it aims at, which is often an
/// eigenvalue. The factor then still tells the two apart, by some 4000 roundings.
const NUDGE: f64 = 1e-12;
/// A move brings the shift at most this much nearer to an eigenvalue.
const ZOOM: f64 = 1e-3;
/// The steps that estimate a norm and the ends of the spectrum.
const SCOUT_STEPS: usize = 16;
/// Tries, each much further out, for a shift that is regular or beyond an end.
const TRIES: i32 = 40;

/// What is known of one end of the spectrum.
#[derive(Clone, Copy)]
struct Limit {
    /// Probably beyond it, and how much further to try next.
    guess: f64,
    stride: f64,
    is_counted: bool,
}

pub(super) struct Shifts {
    /// By [`End`].
    limits: [Limit; 2],
    nudge: f64,
    /// Near eigenvalues that earlier runs saw and did not lock.
    hints: Vec<f64>,
    /// Whether a shift goes right on its focus, as it must where no count backs it up.
    pub is_exact: bool,
    used: Vec<f64>,
}

impl Shifts {
    pub fn new<S: Scalar>(context: &mut Context<'_, S>) -> Self {
        let (nodes, problem) = (context.scout(SCOUT_STEPS, &|_| false), context.problem);
        let nudge = NUDGE * sizes(context).typical();
        let ends = [(End::Top, nodes[nodes.len() - 1]), (End::Bottom, nodes[0])];
        let mut estimates = ends.map(|(end, node)| (end.sign() * node.value, node.residual));
        if let Some(mass) = problem.metric() {
            let (space, seed) = (&mut Space::new(context.team, mass), context.next_seed());
            let weights = scout::nodes(space, SCOUT_STEPS, seed, &|| false, &|_| false);
            context.goal.learn_of_mass(weights[weights.len() - 1].value);
            // Of the pencil, only the signs are known.
            let scale = sizes(context).largest() / context.goal.norm().max(f64::MIN_POSITIVE);
            estimates = estimates.map(|(reach, _)| (reach * scale, (reach * scale).abs()));
        }
        let noise = NUDGE * sizes(context).largest();
        let limits = [End::Top, End::Bottom].map(|end| {
            let (reach, doubt) = estimates[end as usize];
            // A spectrum that seems to stop short of zero often ends right at it.
            let seems_definite = reach <= noise && reach + doubt >= -noise;
            let (guess, stride) =
                if seems_definite { (0.0, nudge) } else { (reach + doubt, doubt) };
            let guess = end.sign() * (guess + nudge + NUDGE * guess.abs());
            Limit { guess, stride: stride.max(nudge), is_counted: false }
        });
        Self { limits, nudge, hints: Vec::new(), is_exact: false, used: Vec::new() }
    }

    /// The end that seems to be the larger in magnitude.
    pub fn dominant_end(&self) -> End {
        End::of(self.limits[0].guess + self.limits[1].guess)
    }

    /// Takes note of the nearest pair on each side of `shift` that a run left.
    pub fn learn(&mut self, shift: f64, others: &[Guess]) {
        for sign in [-1.0, 1.0] {
            if let Some(Guess { theta, rho }) = others.iter().find(|guess| sign * guess.theta > 0.0)
            {
                // A Ritz value errs toward zero, and by less than its residual.
                self.hints.push(shift + (theta + sign * rho.max(ZOOM * theta.abs())).recip());
            }
        }
    }

    /// Factors at the best shift for what is missing in `part`: a hint, else the focus, else the
    /// middle. The counts at these shifts narrow the part, so the search cannot go in circles.
    pub fn next<S: Scalar>(
        &mut self,
        context: &Context<'_, S>,
        census: &mut Census<'_, S>,
        pairs: &[Pair],
        part: Stretch,
        focus: f64,
    ) -> Result<(), Shortfall> {
        let (low, high) = (part.low.at, part.high.at);
        let mut shift = if (low..=high).contains(&focus) && !self.used.contains(&focus) {
            self.used.push(focus);
            let nudge =
                if self.is_exact { 0.0 } else { self.nudge + NUDGE * focus.abs().min(1e200) };
            self.within_limits(context, census, focus - nudge)?
        } else if let Some(hint) = self.hints.iter().rposition(|&hint| low < hint && hint < high) {
            self.hints.remove(hint)
        } else {
            let [low, high] = [low, high].map(|end| self.within_limits(context, census, end));
            // Not the very middle, where a symmetric spectrum has an eigenvalue.
            0.5013 * low? + 0.4987 * high?
        };
        for attempt in 0..TRIES {
            if is_clear(shift, pairs) && census.factor_at(context, shift)?.is_some() {
                return Ok(());
            }
            shift -= (self.nudge + NUDGE * shift.abs()) * 4f64.powi(attempt);
        }
        Err(Shortfall::Unsettled)
    }

    /// The point itself, or one just beyond the spectrum if it is further out than that.
    fn within_limits<S: Scalar>(
        &mut self,
        context: &Context<'_, S>,
        census: &mut Census<'_, S>,
        point: f64,
    ) -> Result<f64, Shortfall> {
        for end in [End::Top, End::Bottom] {
            let (limit, sign) = (&mut self.limits[end as usize], end.sign());
            let all = if end == End::Top { census.extent.finite } else { 0 };
            for attempt in 0.. {
                if sign * point <= sign * limit.guess + self.nudge {
                    break;
                } else if attempt == TRIES {
                    return Err(Shortfall::Unsettled);
                }
                limit.is_counted = limit.is_counted
                    || census
                        .factor_at(context, limit.guess)?
                        .is_some_and(|count| count.below == all);
                if limit.is_counted {
                    return Ok(limit.guess);
                }
                limit.stride *= if limit.stride < 1e6 * self.nudge { 100.0 } else { 4.0 };
                limit.guess += sign * limit.stride;
            }
        }
        Ok(point)
    }
}

/// Whether a factor at `shift` can tell it from each of these eigenvalues.
pub(super) fn is_clear(shift: f64, pairs: &[Pair]) -> bool {
    pairs.iter().all(|pair| (pair.value - shift).abs() > 0.02 * NUDGE * pair.terms)
}
