//! What the wandering of a run's Ritz values says about their condition.
//!
//! By Bauer and Fike, a value with residual r is within κ r of an eigenvalue. So one that had a
//! small residual, and is far from every value that the run ends with, shows that κ is large.

use eigend_kernels::Scalar;
use num_complex::Complex64;

use super::ILL_CONDITIONED;
use super::arnoldi::Ritz;

#[derive(Default)]
pub(super) struct Drift {
    /// Each with a bound on its residual.
    sightings: Vec<(Complex64, f64)>,
}

impl Drift {
    /// Notes those of the first `count` values that are near enough to convergence to tell.
    pub fn watch<S: Scalar>(&mut self, ritz: &Ritz<S>, count: usize) {
        for j in 0..count {
            let residual = ritz.residual(j + 1);
            if residual * ILL_CONDITIONED[0] < ritz.schur.unit {
                self.sightings.push((ritz.thetas[j], residual));
            }
        }
    }

    /// An estimate, once the first `count` values have converged: a value that moved much further
    /// than its residual explains may be as far off still.
    pub fn condition<S: Scalar>(
        &self,
        ritz: &Ritz<S>,
        count: usize,
        rank: &dyn Fn(Complex64) -> f64,
    ) -> f64 {
        let bar = rank(ritz.thetas[count - 1]);
        let distance = |seen: Complex64| {
            ritz.thetas.iter().map(|theta| (theta - seen).norm()).fold(f64::MAX, f64::min)
        };
        let last = ritz.residual(count);
        // One that ranks lower may be of an eigenvalue that has since been discarded.
        let telling = self.sightings.iter().filter(|&&(seen, _)| rank(seen) >= bar);
        telling
            .map(|&(seen, residual)| (distance(seen), residual + last))
            .filter(|&(distance, residuals)| distance > ILL_CONDITIONED[0] * residuals)
            .fold(1.0, |most, (distance, _)| f64::max(most, distance / last))
    }
}
