//! The methods: each is its state and a step. None knows of limits, of `which` or of a transformation.
//!
//! Six are from Barletta, Marshall and Pollock, "Momentum accelerated power iterations and the
//! restarted Lanczos method", whose numbering their files give.

mod candidate;
pub(crate) mod davidson;
pub(crate) mod dense;
pub(crate) mod density;
pub(crate) mod dynamic_momentum;
pub(crate) mod iterate;
pub(crate) mod kernel_polynomial;
pub(crate) mod krylov;
pub(crate) mod lanczos;
pub(crate) mod lobpcg;
pub(crate) mod momentum_lanczos;
pub(crate) mod power;
pub(crate) mod recurrence;
pub(crate) mod restarted_lanczos;
pub(crate) mod static_momentum;

use eigend_kernels::{Buffer, Scalar};

use crate::converge::criterion::ConvergenceTest;
use crate::interface::monitor::Stage;
use crate::interface::theory::ExtremeEigenvalues;
use crate::supervisor::checkpoint::State;

/// A method's own view of its pair, on the transformed operator.
#[derive(Clone, Copy)]
pub(crate) struct Estimate {
    pub value: f64,
    pub residual: f64,
    pub stage: Stage,
    /// False while the method suspects that another eigenvalue is the wanted one.
    pub settled: bool,
    /// Whether the method knows that rounding errors let its residual fall no further.
    pub levelled: bool,
}

/// A method for one pair. It takes its first product when it is made.
pub(crate) trait Method<S: Scalar> {
    /// Takes one product.
    fn step(&mut self, test: &ConvergenceTest);

    /// The pair after the last step, if it is time to test it.
    fn estimate(&mut self, test: &ConvergenceTest) -> Option<Estimate>;

    /// The best vector so far, of any length. Asks `proceed` before a product.
    fn vector(&mut self, proceed: &mut dyn FnMut() -> bool) -> Buffer<S>;

    /// Right after a step: what it would go on from, unless this is no moment for that. But for
    /// unrestarted Lanczos, that is a start and the numbers for `recall`.
    fn state(&self) -> Option<State<&[S]>>;

    fn recall(&mut self, _numbers: &[f64]) {}

    /// The most products that `vector` would take.
    fn products_owed(&self) -> u64 {
        0
    }

    /// Settles for a vector that takes no more than these products.
    fn limit_debt(&mut self, _products: u64) {}

    /// Goes on after its vector `x` has failed the check.
    fn resume(&mut self, test: &ConvergenceTest, _x: &[S]) {
        self.step(test);
    }

    /// Whether a residual that stays level means that it will never converge.
    fn can_stall(&self) -> bool {
        true
    }

    /// Whether it has become plain that its parameters cannot converge.
    fn has_diverged(&self, _stalled: bool) -> bool {
        false
    }

    /// From its Ritz values, if those resolve the gap.
    fn extremes(&self) -> Option<ExtremeEigenvalues> {
        None
    }

    /// Whether it has met −λ beside λ.
    fn has_seen_tie(&self) -> bool {
        false
    }

    /// The logarithm of the least factor by which it has multiplied a component at or beyond
    /// −`value`. A polynomial that is even or odd treats both ends alike.
    fn log_gain_at_mirror(&self, _value: f64) -> f64 {
        0.0
    }
}

/// Products that may pass without progress. Momentum on a grid shows none for some √n steps.
pub(crate) fn patience(dimension: usize) -> u64 {
    1000 + 20 * dimension.isqrt() as u64
}
