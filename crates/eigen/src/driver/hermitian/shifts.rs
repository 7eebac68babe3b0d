//! Where to put the next shift, so that the user need not.

use std::cell::Cell;
use std::rc::Rc;

use eigend_kernels::Scalar;

use crate::converge::inertia::{InertiaCounts, Slice};
use crate::converge::pair::{Pair, RitzEstimate};
use crate::driver::Driver;
use crate::interface::stop::StopReason;
use crate::linear::ldl::LdlFactor;
use crate::linear::row_scales::RowScales;
use crate::method::density::estimate_density;
use crate::method::krylov::arnoldi::Arnoldi;
use crate::projected::tridiagonal::End;
use crate::space::basis::Basis;
use crate::transform::shift_invert::ShiftInvert;
use crate::tuning::{END_MARGIN, SHIFT_APPROACH, SHIFT_OFFSET, SHIFT_TRIES, SPECTRAL_BOUND_STEPS};

/// What is known of one end of the spectrum.
#[derive(Clone, Copy)]
struct EndBound {
    /// Probably beyond it, and how much further to try next.
    guess: f64,
    stride: f64,
    is_counted: bool,
}

pub(crate) struct Shifts {
    /// By [`End`].
    bounds: [EndBound; 2],
    offset: f64,
    /// Near eigenvalues that earlier runs saw and did not lock.
    hints: Vec<f64>,
    /// Whether a shift goes right on its focus, as it must where no count backs it up.
    pub is_exact: bool,
    used: Vec<f64>,
    /// As `Which::side` gives it.
    side: Option<(f64, f64)>,
}

impl Shifts {
    /// A factor of the mass shows where the spectrum of a pencil ends.
    pub fn new<S: Scalar>(
        driver: &Driver<'_, S>,
        scales: &RowScales,
        mass: Option<LdlFactor<S>>,
    ) -> Self {
        let (nodes, problem) =
            (driver.spectral_density(SPECTRAL_BOUND_STEPS, &|_| false), driver.problem);
        let offset = SHIFT_OFFSET * scales.typical();
        let ends = [(End::Top, nodes[nodes.len() - 1]), (End::Bottom, nodes[0])];
        let mut estimates = ends.map(|(end, node)| (end.sign() * node.value, node.residual));
        let outermost = mass.and_then(|factor| outermost_ritz_values(driver, factor));
        if let Some(mass) = problem.metric() {
            // Products with the mass are not counted.
            let uncounted = Cell::new(0);
            let space = driver.space.counting_in(&uncounted);
            let weights =
                estimate_density(&space, mass, SPECTRAL_BOUND_STEPS, &|| false, &|_| false);
            driver.test.learn_of_mass(weights[weights.len() - 1].value);
            // Of the pencil, only the signs are known.
            let scale = scales.largest() / driver.test.norm().max(f64::MIN_POSITIVE);
            estimates = estimates.map(|(reach, _)| (reach * scale, (reach * scale).abs()));
        }
        let estimates = outermost.unwrap_or(estimates);
        let noise = SHIFT_OFFSET * scales.largest();
        let bounds = [End::Top, End::Bottom].map(|end| {
            let (reach, doubt) = estimates[end as usize];
            // A spectrum that seems to stop short of zero often ends right at it.
            let seems_definite = reach <= noise && reach + doubt >= -noise;
            let (guess, stride) =
                if seems_definite { (0.0, offset) } else { (reach + doubt, doubt) };
            let guess = end.sign() * (guess + offset + SHIFT_OFFSET * guess.abs());
            EndBound { guess, stride: stride.max(offset), is_counted: false }
        });
        Self {
            bounds,
            offset,
            hints: Vec::new(),
            is_exact: false,
            used: Vec::new(),
            side: driver.which.side(),
        }
    }

    /// The end that seems to be the larger in magnitude.
    pub fn dominant_end(&self) -> End {
        End::of(self.bounds[0].guess + self.bounds[1].guess)
    }

    /// Takes note of the nearest pair on each side of `shift` that a run left.
    pub fn learn(&mut self, shift: f64, others: &[RitzEstimate]) {
        for sign in [-1.0, 1.0] {
            if let Some(RitzEstimate { theta, rho }) =
                others.iter().find(|guess| sign * guess.theta > 0.0)
            {
                // A Ritz value errs toward zero, and by less than its residual.
                self.hints
                    .push(shift + (theta + sign * rho.max(SHIFT_APPROACH * theta.abs())).recip());
            }
        }
    }

    /// Factors at the best shift for what is missing in `part`: a hint, else the focus, else the
    /// middle. The counts at these shifts narrow the part, so the search cannot go in circles.
    pub fn next<S: Scalar>(
        &mut self,

        counts: &mut InertiaCounts<'_, S>,
        pairs: &[Pair],
        part: Slice,
        focus: f64,
    ) -> Result<(), StopReason> {
        let (low, high) = (part.low.at, part.high.at);
        let direction = self.side.map_or(-1.0, |side| side.1);
        let mut shift = if (low..=high).contains(&focus) && !self.used.contains(&focus) {
            self.used.push(focus);
            let offset = if self.is_exact {
                0.0
            } else {
                self.offset + SHIFT_OFFSET * focus.abs().min(1e200)
            };
            self.within_limits(counts, focus + direction * offset)?
        } else if let Some(hint) = self.hints.iter().rposition(|&hint| low < hint && hint < high) {
            let hint = self.hints.remove(hint);
            self.within_reach(hint, part)
        } else {
            let [low, high] = [low, high].map(|end| self.within_limits(counts, end));
            // Not the very middle, where a symmetric spectrum has an eigenvalue.
            self.within_reach(0.5013 * low? + 0.4987 * high?, part)
        };
        for attempt in 0..SHIFT_TRIES {
            if is_clear(shift, pairs) && counts.factor_at(shift)?.is_some() {
                return Ok(());
            }
            shift += direction * (self.offset + SHIFT_OFFSET * shift.abs()) * 4f64.powi(attempt);
        }
        Err(StopReason::Unsettled)
    }

    /// Many eigenvalues just behind a one-sided request's point, such as a null space, hide the wanted ones from a
    /// run, whose hints then mean nothing. So shifts leave that point by no more than a factor at a time.
    fn within_reach(&self, shift: f64, part: Slice) -> f64 {
        let Some((point, sign)) = self.side else { return shift };
        let searched = if sign > 0.0 { part.low.at - point } else { point - part.high.at };
        let reach = (searched / SHIFT_APPROACH).max(self.offset + SHIFT_OFFSET * point.abs());
        if sign * (shift - point) > reach { point + sign * reach } else { shift }
    }

    /// The point itself, or one just beyond the spectrum if it is further out than that.
    fn within_limits<S: Scalar>(
        &mut self,

        counts: &mut InertiaCounts<'_, S>,
        point: f64,
    ) -> Result<f64, StopReason> {
        for end in [End::Top, End::Bottom] {
            let (limit, sign) = (&mut self.bounds[end as usize], end.sign());
            let all = if end == End::Top { counts.extent.finite } else { 0 };
            for attempt in 0.. {
                if sign * point <= sign * limit.guess + self.offset {
                    break;
                } else if attempt == SHIFT_TRIES {
                    return Err(StopReason::Unsettled);
                }
                limit.is_counted = limit.is_counted
                    || counts.factor_at(limit.guess)?.is_some_and(|count| count.below == all);
                if limit.is_counted {
                    return Ok(limit.guess);
                }
                limit.stride *= if limit.stride < 1e6 * self.offset { 100.0 } else { 4.0 };
                limit.guess += sign * limit.stride;
            }
        }
        Ok(point)
    }
}

/// Of B⁻¹A, by [`End`]: how far out it is, and by how much that may fall short.
fn outermost_ritz_values<S: Scalar>(
    driver: &Driver<'_, S>,
    mass: LdlFactor<S>,
) -> Option<[(f64, f64); 2]> {
    let (problem, supervisor) = (driver.problem, driver.supervisor);
    let operator = ShiftInvert::new(0.0.into(), Rc::new(mass), Some(problem.operator));
    let steps = SPECTRAL_BOUND_STEPS.min(problem.dimension());
    supervisor.allow(steps).ok()?;
    let mut basis = Basis::new(driver.space.under(problem.metric()));
    basis.reserve(steps + 1, 0);
    let mut arnoldi = Arnoldi::new(&mut basis, 0, None);
    for _ in 0..steps {
        supervisor.allow(1).ok()?;
        arnoldi.step(&mut basis, &operator);
    }
    let ritz = arnoldi.rayleigh_ritz(supervisor.limits, &|theta| theta.re).ok()?;
    Some([(End::Top, 0), (End::Bottom, steps - 1)].map(|(end, at)| {
        let value = ritz.thetas[at].re;
        (end.sign() * value, ritz.tails[at].abs() + END_MARGIN * value.abs())
    }))
}

/// Whether a factor at `shift` can tell it from each of these eigenvalues.
pub(crate) fn is_clear(shift: f64, pairs: &[Pair]) -> bool {
    pairs.iter().all(|pair| (pair.value - shift).abs() > 0.02 * SHIFT_OFFSET * pair.scale)
}
