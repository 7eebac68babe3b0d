//! The Chebyshev filter: the paper's momentum recurrence, as a map of the spectrum.
//!
//! A polynomial of degree d keeps the unwanted eigenvalues within ±1 and lifts the wanted ones
//! above. Lanczos on it takes about as many products, and a d-th of the orthogonalizations.

use eigend_kernels::{Previous, Scalar, Step};

use crate::context::Context;
use crate::scout::{Node, ranked};
use crate::several::SpectralMap;

use crate::space::Space;
use crate::{Operator, Stage, Which};

/// The logarithm of the most that an eigenvalue is lifted. Rounding errors grow with it.
const LOG_LIFT: f64 = 7.5;
/// The most degrees for each product that a step's other work is worth.
const DEGREE_PER_PRODUCT: f64 = 5.0;
const LEAST_DEGREE: f64 = 3.0;
const HIGHEST_DEGREE: f64 = 63.0;
/// A value nearer to the damped ones than this converges too slowly.
const LEAST_LIFT: f64 = 1.05;
/// Steps of one correction.
const CORRECTION_STEPS: usize = 24;

/// T_d((A − centre)/radius). An odd degree keeps the ends apart, and does no harm to an eigenvalue
/// that lies beyond the far bound.
#[derive(Clone, Copy)]
pub(crate) struct Filter {
    pub degree: usize,
    /// The vectors that it takes at once. Only a plain one takes several.
    pub width: usize,
    centre: f64,
    radius: f64,
}

impl Filter {
    /// A itself.
    pub const PLAIN: Self = Self::in_blocks(1);

    pub const fn in_blocks(width: usize) -> Self {
        Self { degree: 1, width, centre: 0.0, radius: 1.0 }
    }

    /// Whether there is enough work to save, where a step's is worth this many products.
    pub fn may_pay(step_products: f64) -> bool {
        DEGREE_PER_PRODUCT * step_products >= LEAST_DEGREE
    }

    /// Lifts about `count` eigenvalues. A step's other work is worth `step_products` products.
    pub fn design(nodes: &[Node], which: Which, count: f64, step_products: f64) -> Self {
        let (first, last) = (nodes[0], nodes[nodes.len() - 1]);
        let (lowest, highest) = (first.value - first.residual, last.value + last.residual);
        // At least the count of the nodes before it lies beyond a node.
        let cut = |which: Which, count: f64| {
            let (mut ranked, mut passed) = (ranked(nodes, which), 0.0);
            while passed < count {
                passed += ranked.next()?.count;
            }
            ranked.next().map(|node| node.value)
        };
        let damped = match which {
            Which::Largest => cut(which, count).map(|cut| (lowest, cut)),
            Which::Smallest => cut(which, count).map(|cut| (cut, highest)),
            Which::BothEnds => {
                cut(Which::Smallest, count / 2.0).zip(cut(Which::Largest, count / 2.0))
            }
            _ => cut(which, count).map(|cut| (lowest.max(-cut.abs()), highest.min(cut.abs()))),
        };
        let Some((low, high)) = damped else { return Self::PLAIN };
        let (centre, radius) = ((low + high) / 2.0, (high - low) / 2.0);
        let reach = (last.value - centre).max(centre - first.value) / radius;
        let degree =
            (LOG_LIFT / reach.acosh()).min(DEGREE_PER_PRODUCT * step_products).min(HIGHEST_DEGREE);
        // The recurrence cannot tell eigenvalues apart that differ only in their last digits.
        if !(degree >= LEAST_DEGREE && reach > 1.0 && radius > 1e-6 * centre.abs()) {
            return Self::PLAIN;
        }
        Self { degree: (degree as usize - 1) | 1, width: 1, centre, radius }
    }

    pub fn is_plain(&self) -> bool {
        self.degree == 1
    }

    /// The map of an eigenvalue that is not damped.
    pub fn theta(&self, value: f64) -> f64 {
        let x = (value - self.centre) / self.radius;
        if self.is_plain() || x.abs() <= 1.0 {
            return x;
        }
        (self.degree as f64 * x.abs().acosh()).min(300.0).cosh().copysign(x)
    }

    pub fn resolves_value(&self, value: f64) -> bool {
        self.is_plain() || self.theta(value).abs() >= LEAST_LIFT
    }

    /// Its inverse. Damped values keep their order, though they stand for no one eigenvalue.
    pub fn value(&self, theta: f64) -> f64 {
        let is_linear = self.is_plain() || theta.abs() <= 1.0;
        let x = if is_linear { theta } else { (theta.abs().acosh() / self.degree as f64).cosh() };
        self.centre + self.radius * x.copysign(theta)
    }

    /// A bound on the residual with A of a Ritz vector whose error lies in the damped part.
    pub fn residual(&self, theta: f64, rho: f64) -> f64 {
        if self.is_plain() {
            return rho;
        }
        let farthest = (self.value(theta) - self.centre).abs() + self.radius;
        rho * farthest / (theta.abs() - 1.0).max(LEAST_LIFT - 1.0)
    }

    /// y ← T_d x.
    fn lift<S: Scalar>(&self, context: &mut Context<'_, S>, x: &[S], y: &mut [S]) {
        let space = &mut context.space;
        let Some(renumbered) = context.renumbered.as_ref().filter(|_| !self.is_plain()) else {
            return self.recur(space, context.problem.operator, x, y);
        };
        let mut lifted = space.take();
        renumbered.forth(space.team, x, y);
        self.recur(space, &renumbered.product, y, &mut lifted);
        renumbered.back(space.team, &lifted, y);
        space.give_back(lifted);
    }

    /// T_{j+1} = 2 t T_j − T_{j−1}, from half a step.
    fn recur<S: Scalar>(
        &self,
        space: &mut Space<'_, S>,
        a: &dyn Operator<S>,
        x: &[S],
        y: &mut [S],
    ) {
        let (scale, shift) = (2.0 / self.radius, -2.0 * self.centre / self.radius);
        space.step_on(
            a,
            Step { x, scale: scale / 2.0, shift: shift / 2.0, previous: Previous::None },
            y,
        );
        let mut even = space.take();
        for pair in 0..self.degree / 2 {
            let previous =
                if pair == 0 { Previous::Other(-1.0, x) } else { Previous::InPlace(-1.0) };
            space.step_on(a, Step { x: y, scale, shift, previous }, &mut even);
            space.step_on(a, Step { x: &even, scale, shift, previous: Previous::InPlace(-1.0) }, y);
        }
        space.give_back(even);
    }
}

impl<S: Scalar> SpectralMap<S> for Filter {
    fn width(&self) -> usize {
        self.width
    }

    fn products(&self) -> usize {
        self.degree
    }

    fn flops(&self, context: &Context<'_, S>) -> f64 {
        self.degree as f64 * context.problem.product_flops()
    }

    fn stage(&self) -> Stage {
        if self.is_plain() { Stage::Lanczos } else { Stage::Chebyshev }
    }

    fn apply(&mut self, context: &mut Context<'_, S>, x: &[&[S]], y: &mut [&mut [S]]) {
        match self.width {
            1 => self.lift(context, x[0], y[0]),
            _ => context.space.apply_block(context.problem.operator, x, y),
        }
    }

    fn eigenvalue(&self, theta: f64) -> f64 {
        self.value(theta)
    }

    fn resolves(&self, theta: f64, _largest: f64) -> bool {
        self.is_plain() || theta.abs() >= LEAST_LIFT
    }

    fn purifies(&self) -> bool {
        !self.is_plain()
    }

    fn error(&self, theta: f64, rho: f64) -> f64 {
        self.residual(theta, rho) / if self.is_plain() { 1.0 } else { theta.abs() }
    }

    fn aim(&self, context: &Context<'_, S>, value: f64, noise: f64) -> f64 {
        (context.goal.target(value) / 2.0).max(noise)
    }

    /// A few conjugate residual steps on (A − λ) d = r. They remove rounding noise, and can never
    /// raise the residual.
    fn correct(&mut self, context: &mut Context<'_, S>, values: &[f64], r: &mut [&mut [S]]) {
        let space = &mut context.space;
        for (&value, d) in values.iter().zip(r) {
            let [mut r, mut p, mut ar, mut ap] = std::array::from_fn(|_| space.copy_of(d));
            d.fill(S::default());
            let mut last_energy = f64::INFINITY;
            for _ in 0..CORRECTION_STEPS {
                let energy = space.step(Step { shift: -value, ..Step::product(&r, 1.0) }, &mut ar);
                space.update(energy / last_energy, &mut p, 1.0, &r);
                let length = space.update(energy / last_energy, &mut ap, 1.0, &ar);
                let stride = space.dot(&ap, &r) / length / length;
                if !stride.is_normal() || !energy.is_normal() {
                    break;
                }
                space.update(1.0, d, stride, &p);
                space.update(1.0, &mut r, -stride, &ap);
                last_energy = energy;
            }
            [r, p, ar, ap].into_iter().for_each(|vector| space.give_back(vector));
        }
    }
}
