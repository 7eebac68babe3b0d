//! The three-term Lanczos recurrence, without reorthogonalization, in bounded memory.

use std::mem;

use eigend_kernels::{Buffer, Previous, Scalar, Step};

use crate::space::Space;
use crate::tridiagonal::Tridiagonal;

/// A first step that shortens its vector by this factor is orthogonalized twice.
const CANCELLATION: f64 = 1e-3;

/// Holds u_j = ‖u_j‖·q_j, leaving the normalization to the next sweep's coefficients.
///
/// The first `kept` vectors, two at least, stay; later ones take turns in two more places, and are
/// made again when a Ritz vector needs them. Once orthogonality is lost the recurrence magnifies any change
/// of rounding, so that second pass has to repeat the first bit for bit.
pub(crate) struct Krylov<S> {
    vectors: Vec<Buffer<S>>,
    kept: usize,
    start_norm: f64,
    pub t: Tridiagonal,
}

impl<S: Scalar> Krylov<S> {
    /// Takes the first step too.
    pub fn new(space: &mut Space<'_, S>, start: Buffer<S>, kept: usize) -> Self {
        let (start_norm, t) = (space.norm(&start), Tridiagonal::default());
        let mut krylov = Self { vectors: vec![start], kept: kept.max(2), start_norm, t };
        krylov.extend(space);
        krylov
    }

    /// One step: w = A q_j − β_{j−1} q_{j−1}, α_j = ⟨q_j, w⟩, u_{j+1} = w − α_j q_j.
    pub fn extend(&mut self, space: &mut Space<'_, S>) {
        let j = self.t.len();
        let mut alpha = self.recur(space, j, 0.0) / self.norm(j);
        let (coefficient, places) = (-alpha / self.norm(j), [self.place(j), self.place(j + 1)]);
        let [u, w] = self.vectors.get_disjoint_mut(places).expect("neighbours have two places");
        let mut beta = space.update(1.0, w, coefficient, u);
        // From a start that has nearly converged, what is left is so short that the rounding error
        // of α is a large part of it, and would grow into a second copy of the start.
        if j == 0 && beta < CANCELLATION * alpha.abs() {
            let error = space.dot(u, w) / self.start_norm;
            beta = space.update(1.0, w, -error / self.start_norm, u);
            alpha += error;
        }
        self.t.push(alpha, beta);
    }

    /// The products that a combination of the first `count` vectors costs.
    pub fn products_for(&self, count: usize) -> u64 {
        count.saturating_sub(self.kept) as u64
    }

    /// Σ s_j q_j. If `proceed` declines a product the sum ends there, which still filters the
    /// start toward the same value. The recurrence cannot be extended after a second pass.
    pub fn combine(
        &mut self,
        space: &mut Space<'_, S>,
        s: &[f64],
        proceed: &mut dyn FnMut(u64) -> bool,
    ) -> Buffer<S> {
        let mut sum = space.take();
        space.assign(&mut sum, s[0] / self.start_norm, &self.vectors[0]);
        let (mut added, mut made) = (1, s.len().min(self.kept));
        loop {
            // Two vectors at a time halve the sweeps over the sum.
            while made < s.len().min(added.max(self.kept) + 2) && proceed(space.products()) {
                self.recur(space, made - 1, self.t.alpha(made - 1));
                made += 1;
            }
            if made == added {
                return sum;
            }
            let term = |j: usize| (s[j] / self.norm(j), &self.vectors[self.place(j)][..]);
            space.accumulate(&mut sum, &(added..made).map(term).collect::<Vec<_>>());
            added = made;
        }
    }

    /// Leaves the recurrence without vectors.
    pub fn release(&mut self, space: &mut Space<'_, S>) {
        self.vectors.drain(..).for_each(|vector| space.give_back(vector));
    }

    /// Puts A q_j − β_{j−1} q_{j−1} − α q_j in the place of u_{j+1}, and gives ⟨u_j, that⟩.
    fn recur(&mut self, space: &mut Space<'_, S>, j: usize, alpha: f64) -> f64 {
        let next = self.place(j + 1);
        if next == self.vectors.len() {
            self.vectors.push(space.take());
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
        let dot =
            space.step(Step { x, scale: norm.recip(), shift: -alpha / norm, previous }, &mut w);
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
