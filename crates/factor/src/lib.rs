//! Sparse LDLᴴ of Hermitian matrices, definite or not, with their inertia; and sparse LU of any others.
//!
//! The method is multifrontal, with threshold pivoting: a variable without a stable pivot in its
//! own front waits for the next. An [`Analysis`] of the pattern serves any number of
//! factorizations, and says beforehand what each costs. The bits do not depend on the threads.

mod analysis;
mod dissection;
mod factor;
mod front;
mod graph;
mod lu;
mod minimum_degree;
mod numeric;
mod scaling;
mod schedule;
mod traversal;
mod tree;
mod triangle;

pub use analysis::{Analysis, Cost, FillEstimate};
pub use factor::Factor;
pub use front::Inertia;
pub use lu::Lu;
pub use numeric::{Factorizer, Sum};
pub use scaling::equilibration;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Work {
    Ordering,
    Factoring,
    /// A factorization for its inertia alone.
    Counting,
}

/// Why there is no factor.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Failure {
    /// It needs about this many bytes, which is more than was allowed.
    TooLarge { bytes: u64 },
    /// The caller asked it to stop.
    Halted,
}

/// Whoever long work answers to. It is asked from any thread.
pub trait Supervisor: Sync {
    fn is_halted(&self) -> bool {
        false
    }

    /// Told now and then what share of the work is done.
    fn report(&self, _work: Work, _share: f64) {}

    /// Asked before the work holds this many bytes that no [`Cost`] has counted.
    fn allow_extra(&self, _bytes: u64) -> Result<(), Failure> {
        Ok(())
    }

    /// Runs work that cannot be interrupted, on a graph of so many edges. A halt may leave it to finish
    /// elsewhere, holding `bytes`.
    fn call(
        &self,
        _edges: usize,
        _bytes: u64,
        work: Box<dyn FnOnce() + Send>,
    ) -> Result<(), Failure> {
        work();
        Ok(())
    }
}

impl Supervisor for () {}

fn uninterruptible<T: Send + 'static>(
    supervisor: &dyn Supervisor,
    edges: usize,
    bytes: u64,
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T, Failure> {
    let (sender, receiver) = std::sync::mpsc::channel();
    supervisor.call(edges, bytes, Box::new(move || drop(sender.send(work()))))?;
    Ok(receiver.recv().expect("the work has ended"))
}
