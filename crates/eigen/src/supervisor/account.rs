//! The time and the memory that a solve has used, which all its threads share.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use eigend_ranks::Ranks;

use crate::interface::stop::StopReason;

pub(crate) struct Account<'a> {
    /// Their clock is the solve's.
    pub ranks: &'a Ranks,
    pub time_limit: Duration,
    began: Instant,
    /// The time up to the checkpoint that the solve goes on from.
    earlier: Duration,
    usage: Mutex<Usage>,
    /// Held by the one thread that waits for memory.
    waiting: Mutex<()>,
}

#[derive(Default)]
pub(crate) struct Usage {
    /// For memory, which does not count against the time limit.
    waited: Duration,
    waiting_since: Option<Instant>,
    /// When a method for one pair noticed a cancel, and when any work noticed a halt.
    pub cancelled_at: Option<Instant>,
    pub halted_at: Option<Instant>,
    pub was_overdue: bool,
    /// The bytes of the largest plan, without the matrices.
    pub planned: u64,
    /// The most bytes that have been asked for, with them.
    pub reserved: u64,
}

impl<'a> Account<'a> {
    pub fn new(ranks: &'a Ranks, time_limit: Duration, earlier: Duration) -> Self {
        let (began, (usage, waiting)) = (ranks.now(), Default::default());
        Self { ranks, time_limit, began, earlier, usage, waiting }
    }

    pub fn usage(&self) -> MutexGuard<'_, Usage> {
        self.usage.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn now(&self) -> Instant {
        self.ranks.now()
    }

    pub fn since(&self, time: Instant) -> Duration {
        self.now() - time
    }

    pub fn elapsed(&self) -> Duration {
        let Usage { waited, waiting_since, .. } = *self.usage();
        let until = waiting_since.unwrap_or_else(|| self.now());
        (self.earlier + (until - self.began)).saturating_sub(waited)
    }

    /// Stops the clock for all threads while `wait` runs.
    pub fn pause<T>(&self, wait: impl FnOnce() -> T) -> T {
        let (_alone, began) =
            (self.waiting.lock().unwrap_or_else(PoisonError::into_inner), self.now());
        self.usage().waiting_since = Some(began);
        let answer = wait();
        let mut usage = self.usage();
        (usage.waited, usage.waiting_since) = (usage.waited + self.since(began), None);
        answer
    }

    pub fn out_of_time(&self) -> StopReason {
        StopReason::OutOfTime { seconds: self.time_limit.as_secs_f64() }
    }
}
