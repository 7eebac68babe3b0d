//! The three-term Lanczos recurrence (Lanczos, 1950), without reorthogonalization, in bounded memory.

use std::mem;

use eigend_kernels::{Buffer, Chain, Link, Previous, Scalar, Step};

use crate::operator::Operator;
use crate::projected::tridiagonal::Tridiagonal;
use crate::space::Space;
use crate::supervisor::checkpoint::State;
use crate::tuning::CANCELLATION;

/// Steps of a second pass between two looks at the limits.
const STEPS_AT_ONCE: usize = 24;

/// Holds u_j = ‖u_j‖·q_j, leaving the normalization to the next sweep's coefficients.
///
/// The first `kept` vectors, two at least, stay; later ones take turns in two more places, and are
/// made again when a Ritz vector needs them. Once orthogonality is lost the recurrence magnifies
/// any change of rounding, so that second pass has to repeat the first bit for bit.
pub(crate) struct LanczosRecurrence<'a, S> {
    pub space: &'a Space<'a, S>,
    pub operator: &'a dyn Operator<S>,
    vectors: Vec<Buffer<S>>,
    kept: usize,
    start_norm: f64,
    pub t: Tridiagonal,
}

impl<'a, S: Scalar> LanczosRecurrence<'a, S> {
    /// Takes the first step too.
    pub fn new(
        space: &'a Space<'a, S>,
        operator: &'a dyn Operator<S>,
        start: Buffer<S>,
        kept: usize,
    ) -> Self {
        let (start_norm, t) = (space.norm(&start), Tridiagonal::default());
        let mut recurrence =
            Self { space, operator, vectors: vec![start], kept: kept.max(2), start_norm, t };
        recurrence.extend();
        recurrence
    }

    pub fn restart(&mut self, start: Buffer<S>, kept: usize) {
        *self = Self::new(self.space, self.operator, start, kept);
    }

    /// The first two vectors and the last two: a second pass makes the others again.
    pub fn state(&self) -> Option<State<&[S]>> {
        let (t, last) = (&self.t, Some(self.t.len()).filter(|&last| last > 2)?);
        let (even, odd) = (last - last % 2, last - (last + 1) % 2);
        let vectors = [0, 1, even, odd].map(|j| &self.vectors[self.place(j)][..]).into();
        let steps = (0..last).flat_map(|j| [t.alpha(j), t.beta(j)]);
        Some(State { numbers: [self.start_norm].into_iter().chain(steps).collect(), vectors })
    }

    pub fn recalled(
        space: &'a Space<'a, S>,
        operator: &'a dyn Operator<S>,
        numbers: &[f64],
        vectors: Vec<Buffer<S>>,
    ) -> Self {
        let mut t = Tridiagonal::default();
        numbers[1..].chunks(2).for_each(|step| t.push(step[0], step[1]));
        Self { space, operator, vectors, kept: 2, start_norm: numbers[0], t }
    }

    /// One step: w = A q_j − β_{j−1} q_{j−1}, α_j = ⟨q_j, w⟩, u_{j+1} = w − α_j q_j.
    pub fn extend(&mut self) {
        let j = self.t.len();
        let mut alpha = self.recur(j, 0.0) / self.norm(j);
        let (coefficient, places) = (-alpha / self.norm(j), [self.place(j), self.place(j + 1)]);
        let [u, w] = self.vectors.get_disjoint_mut(places).expect("neighbours have two places");
        let mut beta = self.space.update(1.0, w, coefficient, u);
        // From a start that has nearly converged, what is left is so short that the rounding error
        // of α is a large part of it, and would grow into a second copy of the start.
        if j == 0 && beta < CANCELLATION * alpha.abs() {
            let error = self.space.dot(u, w) / self.start_norm;
            beta = self.space.update(1.0, w, -error / self.start_norm, u);
            alpha += error;
        }
        self.t.push(alpha, beta);
    }

    /// The products that a combination of the first `count` vectors costs.
    pub fn products_for(&self, count: usize) -> u64 {
        count.saturating_sub(self.kept) as u64
    }

    /// The most vectors that can be combined for this many products.
    pub fn length_for(&self, products: u64) -> usize {
        self.t.len().min(self.kept.saturating_add(products as usize))
    }

    /// Σ s_j q_j. If `proceed` declines a product the sum ends there, which still filters the
    /// start toward the same value. The recurrence cannot be extended after a second pass.
    pub fn combine(&mut self, s: &[f64], proceed: &mut dyn FnMut() -> bool) -> Buffer<S> {
        let weights: Vec<f64> = s.iter().enumerate().map(|(j, s)| s / self.norm(j)).collect();
        let mut sum = self.space.take();
        self.space.reduce.set(&mut sum, weights[0], &self.vectors[0]);
        let mut made = s.len().min(self.kept);
        let kept: Vec<_> = (1..made).map(|j| (weights[j], &self.vectors[j][..])).collect();
        self.space.accumulate(&mut sum, &kept);
        while made < s.len() && proceed() {
            let pairs = (s.len() - made).min(STEPS_AT_ONCE) / 2;
            // A chain works in place, so the two vectors before it must not be kept ones.
            if pairs > 0 && made >= self.kept + 2 {
                let links: Vec<_> =
                    (made..made + 2 * pairs).map(|j| self.link(j, weights[j])).collect();
                let places = [self.place(made - 1), self.place(made)];
                let [x, y] = self.vectors.get_disjoint_mut(places).expect("they take turns");
                self.space.follow(self.operator, &links, Chain { x, y, sum: &mut sum });
                made += 2 * pairs;
            } else {
                self.recur(made - 1, self.t.alpha(made - 1));
                self.space
                    .accumulate(&mut sum, &[(weights[made], &self.vectors[self.place(made)])]);
                made += 1;
            }
        }
        sum
    }

    /// The step that made u_j, with the coefficients of `recur` to the last bit.
    fn link(&self, j: usize, weight: f64) -> Link {
        let (alpha, norm) = (self.t.alpha(j - 1), self.norm(j - 1));
        Link {
            scale: norm.recip(),
            previous: -norm / self.norm(j - 2),
            shift: -alpha / norm,
            weight,
        }
    }

    /// Leaves the recurrence without vectors.
    pub fn release(&mut self) {
        self.vectors.drain(..).for_each(|vector| self.space.give_back(vector));
    }

    /// Puts A q_j − β_{j−1} q_{j−1} − α q_j in the place of u_{j+1}, and gives ⟨u_j, that⟩.
    fn recur(&mut self, j: usize, alpha: f64) -> f64 {
        let next = self.place(j + 1);
        if next == self.vectors.len() {
            self.vectors.push(self.space.take());
        }
        let mut w = mem::take(&mut self.vectors[next]);
        let previous = j.checked_sub(1).map_or(Previous::None, |i| {
            let coefficient = -self.norm(j) / self.norm(i);
            match self.place(i) {
                place if place == next => Previous::InPlace(coefficient),
                place => Previous::Other(coefficient, &self.vectors[place][..]),
            }
        });
        let (x, norm) = (&self.vectors[self.place(j)][..], self.norm(j));
        let dot = self.space.step(
            self.operator,
            Step { x, scale: norm.recip(), shift: -alpha / norm, previous },
            &mut w,
        );
        self.vectors[next] = w;
        dot
    }

    fn place(&self, j: usize) -> usize {
        if j < self.kept { j } else { self.kept + (j - self.kept) % 2 }
    }

    fn norm(&self, j: usize) -> f64 {
        j.checked_sub(1).map_or(self.start_norm, |i| self.t.beta(i))
    }
}
