//! The limits on time and memory, for any thread: noticing a halt, and claiming bytes before they are taken.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, OnceLock, PoisonError, RwLock};
use std::thread;
use std::time::Duration;

use eigend_factor::{Failure, Work};
use eigend_kernels::Scalar;
use eigend_ranks::Signal;

use crate::interface::monitor::Monitor;
use crate::interface::options::Memory;
use crate::interface::stop::StopReason;
use crate::supervisor::account::Account;
use crate::tuning::{CHECKING_GRACE, HALTED_FLOPS, QUICK_PATTERN};

pub(crate) const FACTORIZATION: &str = "the factorization";
const LOOK_EVERY: Duration = Duration::from_millis(20);

/// The caller's monitor behind a lock. As a trait, it hides how long that is borrowed for.
pub(crate) trait SharedMonitor: Sync {
    fn ask(&self, question: &mut dyn FnMut(&dyn Monitor));
    fn tell(&self, news: &mut dyn FnMut(&mut dyn Monitor));
}

impl SharedMonitor for RwLock<&mut dyn Monitor> {
    fn ask(&self, question: &mut dyn FnMut(&dyn Monitor)) {
        question(&**self.read().unwrap_or_else(PoisonError::into_inner));
    }

    fn tell(&self, news: &mut dyn FnMut(&mut dyn Monitor)) {
        news(&mut **self.write().unwrap_or_else(PoisonError::into_inner));
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Limits<'a> {
    pub(super) account: &'a Account<'a>,
    pub(super) monitor: &'a dyn SharedMonitor,
    pub memory: Memory,
}

impl Limits<'_> {
    pub(super) fn ask<T>(self, question: impl Fn(&dyn Monitor) -> T) -> T {
        let mut answer = None;
        self.monitor.ask(&mut |monitor| answer = Some(question(monitor)));
        answer.expect("it has been asked")
    }

    pub fn is_cancelled(self) -> bool {
        self.account.ranks.agree(Signal::Cancel, self.ask(|monitor| monitor.is_cancelled()))
    }

    pub fn has_larger_node(self) -> bool {
        self.ask(|monitor| monitor.has_larger_node())
    }

    /// Whether it has been cancelled, or has reached its time limit.
    pub fn is_halted(self) -> bool {
        let is_halted = self.is_cancelled() || self.account.elapsed() >= self.account.time_limit;
        if is_halted {
            self.account.usage().halted_at.get_or_insert(self.account.now());
        }
        is_halted
    }

    pub fn why_halted(self) -> StopReason {
        if self.is_cancelled() { StopReason::Cancelled } else { self.account.out_of_time() }
    }

    /// Whether a halted solve has used up its time for checking its best pairs. The caller then
    /// leaves out the rest, and the solve can no longer succeed.
    pub fn is_overdue(self) -> bool {
        let is_halted = self.is_halted();
        let mut usage = self.account.usage();
        let is_overdue =
            is_halted && usage.halted_at.is_some_and(|at| self.account.since(at) >= CHECKING_GRACE);
        usage.was_overdue |= is_overdue;
        is_overdue
    }

    pub fn was_overdue(self) -> bool {
        self.account.usage().was_overdue
    }

    /// For pairs that come from those of another problem, and need their own checks.
    pub fn renew_grace(self) {
        self.account.usage().halted_at = None;
    }

    /// How many of `count` combinations of `columns` vectors there is time to form.
    pub fn affordable<S: Scalar>(self, count: usize, columns: usize, length: usize) -> usize {
        let most = (HALTED_FLOPS / (2 * S::PARTS.pow(2) * columns * length).max(1)).max(1);
        if self.is_halted() { count.min(most) } else { count }
    }

    /// The bytes of the largest claim so far, without the matrices.
    pub fn planned(self) -> u64 {
        self.account.usage().planned
    }

    /// The most bytes that have been asked for, with the matrices.
    pub fn reserved(self) -> u64 {
        self.account.usage().reserved.max(self.memory.held)
    }

    /// Plans for these bytes beside the matrices, before `what` takes them.
    pub fn claim(self, what: &'static str, bytes: u64) -> Result<(), StopReason> {
        self.claim_unplanned(what, bytes)?;
        let mut usage = self.account.usage();
        usage.planned = usage.planned.max(bytes);
        Ok(())
    }

    /// For bytes that are held for a while beside all that has been planned.
    pub fn claim_extra(self, what: &'static str, bytes: u64) -> Result<(), StopReason> {
        self.claim_unplanned(what, self.planned().saturating_add(bytes))
    }

    /// For bytes that are held for a while, and that count all else beside the matrices.
    pub fn claim_unplanned(self, what: &'static str, bytes: u64) -> Result<(), StopReason> {
        let need = self.memory.admit(what, bytes)?;
        if need > self.account.usage().reserved {
            // A group has all its memory for one solve.
            let is_granted = self.account.ranks.is_group()
                || self.account.pause(|| self.ask(|monitor| monitor.reserve(need)));
            is_granted.then_some(()).ok_or(StopReason::Cancelled)?;
            let mut usage = self.account.usage();
            usage.reserved = usage.reserved.max(need);
        }
        Ok(())
    }

    /// Runs a library's work, which cannot be interrupted, and holds `bytes` that have been claimed.
    /// A halt leaves it to finish on a thread of its own. Work that `is_short` stays on this one.
    pub fn cancellable_call<T: Send + 'static>(
        self,
        is_short: bool,
        bytes: u64,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, StopReason> {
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
        reservation.get_or_init(|| self.ask(|monitor| monitor.abandon(bytes)));
        Err(self.why_halted())
    }

    pub fn stop_reason(self, failure: Failure) -> StopReason {
        let Memory { held, limit, .. } = self.memory;
        match failure {
            Failure::TooLarge { bytes } => StopReason::TooLarge {
                what: FACTORIZATION,
                need: held.saturating_add(bytes),
                limit,
            },
            Failure::Halted => self.why_halted(),
        }
    }
}

impl eigend_factor::Supervisor for Limits<'_> {
    fn is_halted(&self) -> bool {
        Self::is_halted(*self)
    }

    fn report(&self, work: Work, share: f64) {
        self.monitor.tell(&mut |monitor| monitor.prepare(work, share));
    }

    fn call(
        &self,
        edges: usize,
        bytes: u64,
        work: Box<dyn FnOnce() + Send>,
    ) -> Result<(), Failure> {
        self.cancellable_call(edges < QUICK_PATTERN, bytes, work).map_err(|_| Failure::Halted)
    }

    fn allow_extra(&self, bytes: u64) -> Result<(), Failure> {
        self.claim_extra(FACTORIZATION, bytes).map_err(|stop| match stop {
            StopReason::TooLarge { need, .. } => {
                Failure::TooLarge { bytes: need - self.memory.held }
            }
            _ => Failure::Halted,
        })
    }
}
