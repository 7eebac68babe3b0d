//! Sparse LDLᴴ of Hermitian matrices, definite or not, with their inertia.
//!
//! The method is multifrontal, with threshold pivoting: a variable without a stable pivot in its
//! own front waits for the next. An [`Analysis`] of the pattern serves any number of
//! factorizations, and says beforehand what each costs. The bits do not depend on the threads.

mod analysis;
mod factor;
mod front;
mod graph;
mod numeric;
mod ordering;
mod schedule;
mod tree;

pub use analysis::{Analysis, Cost, Outline};
pub use factor::Factor;
pub use front::Inertia;
pub use numeric::{Factorizer, Sum};

/// Why there is no factor.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Failure {
    /// It needs about this many bytes, which is more than was allowed.
    TooLarge { bytes: u64 },
    /// The caller asked it to stop.
    Halted,
}
