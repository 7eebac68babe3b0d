//! The paper's momentum steps as a preconditioner for Arnoldi.
//!
//! With z = (λ − centre)/radius, the steps p ← z·p − β·p_prev make wᵈ + (β/w)ᵈ, where z = w + β/w.
//! That is Faber's polynomial for an ellipse, |w| = 1: a segment at β = 1, and a disk at β = 0.
//! Arnoldi on it takes about as many products, and a d-th of the orthogonalizations.

use std::f64::consts::PI;

use eigend_kernels::{Previous, Scalar, Step};
use num_complex::Complex64;

use super::target::Target;
use crate::space::Space;

const LEAST_DEGREE: f64 = 3.0;
const HIGHEST_DEGREE: f64 = 31.0;
/// The logarithm of a lift beyond which Arnoldi loses more in products than it saves in steps.
const AMPLE_LOG_LIFT: f64 = 6.0;
/// The ellipse is this much taller than the field of values, so that its ends are lifted before its
/// sides.
const HEIGHT_MARGIN: f64 = 1.3;
/// A rounder ellipse gains too little over a disk, whose order by magnitude is exact.
const ROUNDEST: f64 = 0.7;
/// A taller spectrum is no better for any shift.
const TALLEST: f64 = 4.0;
/// Points of a boundary, for each degree.
const SAMPLES: usize = 32;

/// What a few Arnoldi steps show of the spectrum.
pub(super) struct Sketch {
    /// The Ritz values, the most wanted first, each with about how many eigenvalues it stands for.
    pub nodes: Vec<(Complex64, f64)>,
    /// The box round the field of values, with a margin.
    pub left: f64,
    pub right: f64,
    pub height: f64,
}

#[derive(Clone, Copy)]
pub(super) struct Momentum {
    /// Odd, so that λ and −λ stay apart.
    pub degree: usize,
    centre: f64,
    /// Negative if the wanted end is the left one.
    radius: f64,
    beta: f64,
}

impl Momentum {
    /// Lifts about `count` eigenvalues, by at most e^`log_lift`. `None` if that would gain nothing.
    pub fn design(
        sketch: &Sketch,
        target: Target,
        count: f64,
        [log_lift, most_degree]: [f64; 2],
        is_round: bool,
    ) -> Option<Self> {
        let (best, mut passed) = (sketch.nodes[0].0, 0.0);
        let is_damped = |(value, weight): &&(Complex64, f64)| {
            let is_past = passed >= count && target.merit(*value) < target.merit(best);
            passed += weight;
            is_past
        };
        let cut = target.merit(sketch.nodes.iter().find(is_damped)?.0);
        let (height, sign) =
            (HEIGHT_MARGIN * sketch.height, if target == Target::Leftmost { -1.0 } else { 1.0 });
        let (centre, width, height) = if target == Target::Outermost {
            let (low, high) = (sketch.left.max(-cut), sketch.right.min(cut));
            let is_flat = !is_round && height < ROUNDEST * (high - low) / 2.0;
            if is_flat { (low.midpoint(high), (high - low) / 2.0, height) } else { (0.0, cut, cut) }
        } else {
            let width = (cut - (sign * sketch.left).min(sign * sketch.right)) / 2.0;
            (height <= TALLEST * width && !is_round).then_some(())?;
            (sign * (cut - width.max(height)), width.max(height), height)
        };
        let sign = if target == Target::Outermost { 1f64.copysign(best.re) } else { sign };
        let (radius, beta) = (sign * width.midpoint(height), (width - height) / (width + height));
        let mut momentum = Self { degree: 1, centre, radius, beta };
        let reach = sketch.nodes.iter().map(|node| momentum.level(node.0)).fold(1.0, f64::max);
        let ample = (AMPLE_LOG_LIFT / reach.ln()).clamp(LEAST_DEGREE, HIGHEST_DEGREE);
        let degree = (log_lift / reach.ln()).min(most_degree).min(ample);
        // The steps cannot tell eigenvalues apart that differ only in their last digits.
        (degree >= LEAST_DEGREE && width > 1e-6 * best.norm()).then_some(())?;
        momentum.degree = (degree as usize - 1) | 1;
        Some(momentum)
    }

    /// y ← p(A) x, from half a step.
    pub fn apply<S: Scalar>(&self, space: &mut Space<'_, S>, x: &[S], y: &mut [S]) {
        let (scale, shift) = (self.radius.recip(), -self.centre / self.radius);
        let older = if self.beta == 0.0 { Previous::None } else { Previous::InPlace(-self.beta) };
        space.step(Step { x, scale, shift, previous: Previous::None }, y);
        let mut even = space.take();
        for pair in 0..self.degree / 2 {
            let previous = if pair == 0 { Previous::Other(-2.0 * self.beta, x) } else { older };
            space.step(Step { x: y, scale, shift, previous }, &mut even);
            space.step(Step { x: &even, scale, shift, previous: older }, y);
        }
        space.give_back(even);
    }

    /// The point beyond the ellipse's wanted end that is lifted to about this size.
    pub fn value(&self, lift: f64) -> f64 {
        let w = lift.max(1.0).powf((self.degree as f64).recip());
        self.centre + self.radius * (w + self.beta / w)
    }

    /// For an error that lies in the damped part.
    pub fn magnification(&self, lift: f64) -> f64 {
        4.0 * (self.value(lift) - self.centre).abs() / (lift - 2.0 * self.beta).max(0.05 * lift)
    }

    /// The least |p| among the points of this merit or more. Without a root there, it is taken on
    /// their boundary.
    pub fn least_lift(&self, target: Target, merit: f64) -> f64 {
        let to_focus = 2.0 * self.beta.sqrt() * self.radius;
        if [to_focus, -to_focus].iter().any(|to| target.merit((self.centre + to).into()) >= merit) {
            return 0.0;
        }
        // Along an upright line, every root is nearest on the real axis.
        let count = if target == Target::Outermost { SAMPLES * self.degree } else { 0 };
        let directions = (0..=count).map(|j| Complex64::cis(PI * j as f64 / count.max(1) as f64));
        directions.map(|z| self.at(target.onto(merit, z)).norm()).fold(f64::MAX, f64::min)
    }

    pub fn at(&self, value: Complex64) -> Complex64 {
        let z = (value - self.centre) / self.radius;
        (1..self.degree)
            .fold((z, 2.0.into()), |(p, older): (_, Complex64), _| (z * p - self.beta * older, p))
            .0
    }

    /// |p′|, by a difference.
    pub fn slope(&self, value: Complex64) -> f64 {
        let step = 1e-6 * self.radius.abs();
        (self.at(value + step) - self.at(value - step)).norm() / (2.0 * step)
    }

    /// |w|.
    fn level(&self, value: Complex64) -> f64 {
        let half = (value - self.centre) / self.radius / 2.0;
        let root = (half * half - self.beta).sqrt();
        (half + root).norm().max((half - root).norm())
    }
}
