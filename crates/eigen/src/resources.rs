//! Memory and time for work that makes no products: claiming the one, and running out of the other.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, OnceLock};
use std::thread;
use std::time::Duration;

use eigend_factor::{Failure, Supervisor};

use crate::budget::Budget;
use crate::{Memory, Observer, Shortfall};

pub(crate) const FACTORIZATION: &str = "the factorization";
const LOOK_EVERY: Duration = Duration::from_millis(20);

#[derive(Clone, Copy)]
pub(crate) struct Resources<'a> {
    budget: &'a Budget,
    observer: &'a dyn Observer,
    memory: Memory,
}

impl<'a> Resources<'a> {
    pub fn new(budget: &'a Budget, observer: &'a dyn Observer, memory: Memory) -> Self {
        Self { budget, observer, memory }
    }

    /// Whether it has been cancelled, or has reached its time limit.
    pub fn is_halted(self) -> bool {
        self.budget.note_halt(self.observer.is_cancelled())
    }

    pub fn why_halted(self) -> Shortfall {
        if self.observer.is_cancelled() { Shortfall::Cancelled } else { self.budget.out_of_time() }
    }

    /// Whether a halted solve has used up its time for checking its best pairs. The caller then
    /// leaves out the rest, and the solve can no longer succeed.
    pub fn is_overdue(self) -> bool {
        self.is_halted() && self.budget.note_overdue()
    }

    /// Plans for these bytes beside the matrices, before `what` takes them.
    pub fn claim(self, what: &'static str, bytes: u64) -> Result<(), Shortfall> {
        self.claim_unplanned(what, bytes).map(|()| self.budget.note_planned(bytes))
    }

    /// For bytes that are held for a while beside all that has been planned.
    pub fn claim_extra(self, what: &'static str, bytes: u64) -> Result<(), Shortfall> {
        self.claim_unplanned(what, self.budget.planned().saturating_add(bytes))
    }

    /// For bytes that are held for a while, and that count all else beside the matrices.
    pub fn claim_unplanned(self, what: &'static str, bytes: u64) -> Result<(), Shortfall> {
        let need = self.memory.admit(what, bytes)?;
        if need > self.budget.reserved() {
            let is_granted = self.budget.pause(|| self.observer.reserve(need));
            is_granted.then(|| self.budget.note_reserved(need)).ok_or(Shortfall::Cancelled)?;
        }
        Ok(())
    }

    /// Runs a library's work, which cannot be interrupted, and holds `bytes` that have been claimed.
    /// A halt leaves it to finish on a thread of its own. Work that `is_short` stays on this one.
    pub fn abandonable<T: Send + 'static>(
        self,
        is_short: bool,
        bytes: u64,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, Shortfall> {
        if is_short {
            return Ok(work());
        } else if self.is_halted() {
            return Err(self.why_halted());
        }
        let ((sender, receiver), reservation) = (mpsc::channel(), Arc::new(OnceLock::new()));
        let kept = reservation.clone();
        thread::spawn(move || {
            drop(sender.send(work()));
            drop(kept);
        });
        while !self.is_halted() {
            match receiver.recv_timeout(LOOK_EVERY) {
                Ok(result) => return Ok(result),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => panic!("the work has panicked"),
            }
        }
        reservation.get_or_init(|| self.observer.abandon(bytes));
        Err(self.why_halted())
    }

    pub fn shortfall(self, failure: Failure) -> Shortfall {
        let Memory { held, limit, .. } = self.memory;
        match failure {
            Failure::TooLarge { bytes } => {
                Shortfall::TooLarge { what: FACTORIZATION, need: held.saturating_add(bytes), limit }
            }
            Failure::Halted => self.why_halted(),
        }
    }
}

impl Supervisor for Resources<'_> {
    fn is_halted(&self) -> bool {
        Self::is_halted(*self)
    }

    fn allow_extra(&self, bytes: u64) -> Result<(), Failure> {
        self.claim_extra(FACTORIZATION, bytes).map_err(|shortfall| match shortfall {
            Shortfall::TooLarge { need, .. } => {
                Failure::TooLarge { bytes: need - self.memory.held }
            }
            _ => Failure::Halted,
        })
    }
}
