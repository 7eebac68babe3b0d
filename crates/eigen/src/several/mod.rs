//! What the methods for several pairs share: thick-restart Lanczos on a map of the spectrum,
//! beside the pairs that are already locked.

mod found;
mod lanczos;
mod polish;
mod resume;
mod run;

use eigend_kernels::Scalar;
pub(crate) use found::{BATCH, Found, Pair, Polish, SPARE_PAIRS};
pub(crate) use run::{Guess, Search, run};

use crate::Stage;
use crate::context::Context;

/// An operator T with the problem's eigenvectors, at the ends of whose spectrum are the wanted
/// ones. θ is one of its Ritz values, and ρ that pair's residual.
pub(crate) trait SpectralMap<S: Scalar> {
    /// The vectors that it takes at once.
    fn width(&self) -> usize;

    /// The products that each of them counts as.
    fn products(&self) -> usize;

    /// The flops that each of them costs.
    fn flops(&self, context: &Context<'_, S>) -> f64;

    fn stage(&self) -> Stage;

    /// y ← T x.
    fn apply(&mut self, context: &mut Context<'_, S>, x: &[&[S]], y: &mut [&mut [S]]);

    fn eigenvalue(&self, theta: f64) -> f64;

    /// Whether this map can resolve the pair, where `largest` is the greatest |θ|.
    fn resolves(&self, theta: f64, largest: f64) -> bool;

    /// Whether T x is a better vector than x. It comes free with a Ritz vector.
    fn purifies(&self) -> bool;

    /// Whether random vectors must pass through T before they are used.
    fn needs_pure_starts(&self) -> bool {
        false
    }

    /// An estimate of ‖Ax − λBx‖/‖Bx‖ for the vector that would be locked.
    fn error(&self, theta: f64, rho: f64) -> f64;

    /// The error at which it is worth locking. `noise` is one rounding of the terms of λ.
    fn aim(&self, context: &Context<'_, S>, value: f64, noise: f64) -> f64;

    /// Replaces the residuals r of nearly exact pairs by corrections d, for x − d.
    fn correct(&mut self, context: &mut Context<'_, S>, values: &[f64], r: &mut [&mut [S]]);
}
