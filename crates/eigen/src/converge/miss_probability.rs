//! What a restarted Krylov run says about eigenvalues that it has not met.
//!
//! Its newest vector is a unit vector p(T) q, where the roots of p are the Ritz values, present and
//! discarded. So q has at most 1/|p(z)| along a left eigenvector at z, and a random vector has so
//! little only with a probability that is known.

use num_complex::Complex64;

use crate::tuning::MISS_PROBABILITY;

/// The logarithm of a component that `count` random unit vectors all fall below only with the accepted probability.
pub(crate) fn log_unlikely(dimension: usize, count: usize) -> f64 {
    MISS_PROBABILITY.ln() / count as f64 - (dimension as f64).ln() / 2.0
}

#[derive(Default)]
pub(crate) struct MissProbability {
    pub discarded: Vec<Complex64>,
    /// Of p's leading coefficient.
    log_leading: f64,
    /// Whether the newest vector is anything else than p of a random one.
    pub is_void: bool,
}

impl MissProbability {
    /// For a start of which only this share is random.
    pub fn of_share(share: f64) -> Self {
        Self { log_leading: share.ln(), ..Self::default() }
    }

    /// A step has divided its vector by `length`.
    pub fn extend(&mut self, length: f64) {
        self.log_leading -= length.ln();
        self.is_void |= length == 0.0;
    }

    /// Of p's leading coefficient, unless the newest vector is anything else than p of a random one.
    pub fn log_leading(&self) -> Option<f64> {
        (!self.is_void).then_some(self.log_leading)
    }

    /// ln|p(z)| without that coefficient, with these present roots.
    pub fn log_monic_at<'a>(
        &'a self,
        present: impl Iterator<Item = &'a Complex64>,
        z: Complex64,
    ) -> f64 {
        // A logarithm for each root would take longer than the steps of a small problem.
        let (mut log, mut product) = (0.0, 1.0);
        for root in present.chain(&self.discarded) {
            product = (product * (z - root).norm_sqr()).min(f64::MAX);
            if !(1e-100..1e100).contains(&product) {
                (log, product) = (log + product.ln(), 1.0);
            }
        }
        (log + product.ln()) / 2.0
    }

    /// The logarithm of the growth that p lacks at z. If that is not positive, an eigenvalue there is unlikely to
    /// have been missed.
    pub fn log_shortfall(&self, present: &[Complex64], z: Complex64, dimension: usize) -> f64 {
        let log =
            -self.log_monic_at(present.iter(), z) - self.log_leading - log_unlikely(dimension, 1);
        if self.is_void || log.is_nan() { f64::INFINITY } else { log }
    }
}
