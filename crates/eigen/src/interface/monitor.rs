//! A view of a solve while it runs.

use std::time::Duration;

use eigend_factor::Work;

/// The kind of work that led to a record.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    Power,
    Momentum,
    Lanczos,
    Chebyshev,
    Preconditioned,
    ShiftInvert,
    Arnoldi,
    GolubKahan,
    /// The search for a pair that was missed.
    Probe,
    /// A residual from the stored matrix.
    Check,
}

impl Stage {
    pub fn name(self) -> &'static str {
        match self {
            Self::Power => "power",
            Self::Momentum => "momentum",
            Self::Lanczos => "lanczos",
            Self::Chebyshev => "chebyshev",
            Self::Preconditioned => "preconditioned",
            Self::ShiftInvert => "shift_invert",
            Self::Arnoldi => "arnoldi",
            Self::GolubKahan => "golub_kahan",
            Self::Probe => "probe",
            Self::Check => "check",
        }
    }
}

/// One convergence test, in the units of the user's matrix. Of several pairs, it shows the one
/// that is furthest from converging.
#[derive(Clone, Copy, Debug)]
pub struct Record {
    pub matvecs: u64,
    pub value: f64,
    /// An estimate, unless the stage is `Check`.
    pub residual: f64,
    pub stage: Stage,
}

/// Called from the solver's own threads, so whatever waits here holds up the solve. In a group, all ranks
/// are cancelled, or save a checkpoint, once any has been asked to.
pub trait Monitor: Send + Sync {
    fn record(&mut self, _record: Record) {}

    /// Called after products that lead to no record.
    fn advance(&mut self, _matvecs: u64) {}

    /// Called now and then during work that makes no products, with the share of it that is done.
    fn prepare(&mut self, _work: Work, _share: f64) {}

    fn wants_iterates(&self) -> bool {
        false
    }

    /// The vector at a record of a power, momentum or restarted method, of any length. A complex entry is
    /// two parts.
    fn iterate(&mut self, _matvecs: u64, _parts: &[f64]) {}

    fn is_cancelled(&self) -> bool {
        false
    }

    /// Called before the solve's memory, with its matrices, grows to this many bytes. They are
    /// within its limit. May wait until they are free, which takes none of the time limit. False if
    /// the solve has been cancelled instead. Any thread may call it, but only one at a time.
    fn reserve(&self, _bytes: u64) -> bool {
        true
    }

    /// Whether a solve that ends as too large will be tried again with more memory. It then does not
    /// turn to a slower method. May wait for the answer.
    fn has_larger_node(&self) -> bool {
        false
    }

    /// Called when work that cannot be interrupted is left to run on, with this many of the bytes
    /// that were reserved. The answer is dropped when that work ends.
    fn abandon(&self, _bytes: u64) -> Box<dyn Send + Sync> {
        Box::new(())
    }

    /// Asked at most steps. Saving changes nothing in the solve.
    fn wants_checkpoint(&self) -> bool {
        false
    }

    /// The checkpoint is the sections of the `head`, and then the vectors. In a group every rank is called, with the
    /// same head and its own part of each vector.
    fn save_checkpoint(&mut self, _head: &[&[u8]], _vectors: &[&[u8]]) {}

    /// Asked once, for what an interrupted solve of this very problem and request saved. Every rank of a
    /// group must give its [part](crate::checkpoint_ranges) of the same one.
    fn earlier_checkpoint(&mut self) -> Option<Vec<u8>> {
        None
    }

    /// Called if that could be read, with the work that led up to it.
    fn resumed(&mut self, _matvecs: u64, _elapsed: Duration) {}
}

impl Monitor for () {}

impl Monitor for Vec<Record> {
    fn record(&mut self, record: Record) {
        self.push(record);
    }
}
