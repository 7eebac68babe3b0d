//! A statistical condition estimate (Kenney and Laub, SIAM J. Sci. Comput. 15, 1994) that comes free
//! with the probe, and spares a large, well-conditioned matrix the run for its left vectors.
//!
//! A left vector y has a known part in the locked subspace. Beside that, ηⱼ = yᴴvⱼ follows the probe's
//! own Arnoldi recurrence, as η₀ times a solution that grows plus one that does not depend on η₀. Since η
//! stays bounded, the two give η₀; and v₀ is random, so √n·|η₀| is about the length of the rest of y.

use eigend_kernels::Scalar;
use eigend_kernels::dense::MatRef;
use num_complex::Complex64;

use crate::tuning::SAMPLE_MARGIN;

/// The growth, over √n, from which η₀ has a digit or two; and the growth at which it has all that matter.
const ENOUGH_GROWTH: f64 = 30.0;
const AMPLE_GROWTH: f64 = 1e12;

pub(crate) struct ConditionSample {
    theta: Complex64,
    /// y in the locked basis, of length 1; and its product with the unit right vector.
    within: Vec<Complex64>,
    overlap: f64,
    /// For each vⱼ: the solution that grows, and the other.
    solutions: Vec<[Complex64; 2]>,
}

impl ConditionSample {
    /// θ is the transformed eigenvalue.
    pub fn new(theta: Complex64, within: Vec<Complex64>, overlap: f64) -> Self {
        Self { theta, within, overlap, solutions: vec![[1.0.into(), 0.0.into()]] }
    }

    fn last(&self) -> [Complex64; 2] {
        self.solutions[self.solutions.len() - 1]
    }

    fn is_settled(&self) -> bool {
        self.last()[0].norm() >= AMPLE_GROWTH
    }

    /// `terms` are T vⱼ along the locked vectors, along v₀ to vⱼ, and along the next vector.
    pub fn step<S: Scalar>(&mut self, terms: &[S]) {
        if self.is_settled() {
            return;
        }
        let (locked, own) = terms.split_at(self.within.len());
        let mut next = self.last().map(|eta| eta * self.theta);
        next[1] -=
            self.within.iter().zip(locked).map(|(y, c)| y.conj() * c.complex()).sum::<Complex64>();
        for (etas, h) in self.solutions.iter().zip(own) {
            next = [0, 1].map(|at| next[at] - etas[at] * h.complex());
        }
        // At a breakdown the solutions are those of a tiny last vector.
        let least =
            f64::EPSILON * terms.iter().fold(self.theta.norm(), |most, term| term.abs().max(most));
        let length = own.get(self.solutions.len()).map_or(0.0, |length| length.re()).max(least);
        self.solutions.push(next.map(|eta| eta / length));
    }

    /// The vectors before the last become these combinations.
    pub fn restart<S: Scalar>(&mut self, by: MatRef<'_, S>) {
        if self.is_settled() {
            return;
        }
        let combined = |j: usize| {
            let terms = |at: usize| {
                self.solutions
                    .iter()
                    .zip(by.col(j).iter())
                    .map(move |(etas, q)| etas[at] * q.complex())
            };
            [0, 1].map(|at| terms(at).sum())
        };
        self.solutions = (0..by.ncols()).map(combined).chain([self.last()]).collect();
    }

    /// ‖y‖/|yᴴx|, with the margin. `None` if the probe has ended too early to tell.
    pub fn condition(&self, dimension: usize) -> Option<f64> {
        let ([growing, other], spread) = (self.last(), (dimension as f64).sqrt());
        let condition =
            (SAMPLE_MARGIN * spread * other.norm() / growing.norm()).hypot(1.0) / self.overlap;
        (growing.norm() >= ENOUGH_GROWTH * spread && condition.is_finite()).then_some(condition)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_recurrence_gives_the_left_vector_s_part_along_the_start() {
        // T = [3 c; 0 H] with c = (5, 0, 0, …) and a shift H, so y = (1, 5/3, 0, …): T vⱼ = vⱼ₊₁.
        let mut sample = ConditionSample::new(3.0.into(), vec![1.0.into()], 1.0);
        for j in 0..20 {
            let mut terms = vec![0.0; j + 3];
            (terms[0], terms[j + 2]) = (if j == 0 { 5.0 } else { 0.0 }, 1.0);
            assert_eq!(sample.condition(100).is_some(), j >= 6);
            sample.step(&terms);
        }
        let expected = (SAMPLE_MARGIN * 10.0 * 5.0 / 3.0).hypot(1.0);
        assert!((sample.condition(100).unwrap() - expected).abs() < 1e-9);
    }
}
