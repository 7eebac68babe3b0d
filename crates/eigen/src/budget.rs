//! Limits on products and time, cancelling, and the memory that has been claimed.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use crate::Shortfall;

/// How long a solve may go on past its time limit, and past a cancel, to form its best vector.
const GRACE: Duration = Duration::from_secs(1);
const CANCEL_GRACE: Duration = Duration::from_secs(4);
/// How long it may go on past either to check several pairs.
const CHECKING_GRACE: Duration = Duration::from_secs(2);

/// A copy may have a lower limit on products, and shares the rest.
#[derive(Clone)]
pub(crate) struct Budget {
    max_matvecs: u64,
    time_limit: Duration,
    began: Instant,
    /// The time up to the checkpoint that the solve goes on from.
    earlier: Duration,
    cancelled_at: Option<Instant>,
    shared: Arc<Mutex<Shared>>,
    /// Held by the one thread that waits for memory.
    waiting: Arc<Mutex<()>>,
}

#[derive(Default)]
struct Shared {
    /// For memory, which does not count against the time limit.
    waited: Duration,
    waiting_since: Option<Instant>,
    halted_at: Option<Instant>,
    was_overdue: bool,
    /// The bytes of the largest plan, without the matrices.
    planned: u64,
    /// The most bytes that have been asked for, with them.
    reserved: u64,
}

impl Budget {
    pub fn new(max_matvecs: u64, time_limit: Duration, earlier: Duration) -> Self {
        let (began, (shared, waiting)) = (Instant::now(), Default::default());
        Self { max_matvecs, time_limit, began, earlier, cancelled_at: None, shared, waiting }
    }

    pub fn elapsed(&self) -> Duration {
        let Shared { waited, waiting_since, .. } = *self.shared();
        let until = waiting_since.unwrap_or_else(Instant::now);
        (self.earlier + (until - self.began)).saturating_sub(waited)
    }

    /// With the same clock, and no more products than these.
    pub fn at_most(&self, products: u64) -> Self {
        Self { max_matvecs: self.max_matvecs.min(products), ..self.clone() }
    }

    pub fn planned(&self) -> u64 {
        self.shared().planned
    }

    pub fn reserved(&self) -> u64 {
        self.shared().reserved
    }

    pub fn note_planned(&self, bytes: u64) {
        let mut shared = self.shared();
        shared.planned = shared.planned.max(bytes);
    }

    pub fn note_reserved(&self, bytes: u64) {
        let mut shared = self.shared();
        shared.reserved = shared.reserved.max(bytes);
    }

    /// Stops the clock for all threads while `wait` runs.
    pub fn pause<T>(&self, wait: impl FnOnce() -> T) -> T {
        let (_alone, began) =
            (self.waiting.lock().unwrap_or_else(PoisonError::into_inner), Instant::now());
        self.shared().waiting_since = Some(began);
        let answer = wait();
        let mut shared = self.shared();
        (shared.waited, shared.waiting_since) = (shared.waited + began.elapsed(), None);
        answer
    }

    /// Says whether the solve is halted.
    pub fn note_halt(&self, is_cancelled: bool) -> bool {
        let is_halted = is_cancelled || self.elapsed() >= self.time_limit;
        if is_halted {
            self.shared().halted_at.get_or_insert_with(Instant::now);
        }
        is_halted
    }

    /// Says whether the time for checking pairs after a halt is over.
    pub fn note_overdue(&self) -> bool {
        let mut shared = self.shared();
        let is_overdue = shared.halted_at.is_some_and(|at| at.elapsed() >= CHECKING_GRACE);
        shared.was_overdue |= is_overdue;
        is_overdue
    }

    pub fn was_overdue(&self) -> bool {
        self.shared().was_overdue
    }

    /// For pairs that come from those of another problem, and need their own checks.
    pub fn renew_grace(&self) {
        self.shared().halted_at = None;
    }

    fn shared(&self) -> MutexGuard<'_, Shared> {
        self.shared.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn note_cancelled(&mut self, cancelled: bool) {
        if cancelled {
            self.cancelled_at.get_or_insert_with(Instant::now);
        }
    }

    /// Whether there is room for another step, and for the products `owed` to form the vector.
    pub fn allows_step(&self, products: u64, owed: u64) -> Result<(), Shortfall> {
        let elapsed = self.elapsed();
        let projected = elapsed.mul_f64(1.0 + owed as f64 / products.max(1) as f64);
        if self.cancelled_at.is_some() {
            Err(Shortfall::Cancelled)
        } else if products + owed + u64::from(owed > 0) >= self.max_matvecs {
            Err(Shortfall::OutOfProducts { limit: self.max_matvecs })
        } else if elapsed >= self.time_limit || projected >= self.time_limit.saturating_add(GRACE) {
            Err(self.out_of_time())
        } else {
            Ok(())
        }
    }

    /// The products that a cancelled solve has time for, at its pace so far and with a margin.
    pub fn products_left(&self, products: u64) -> u64 {
        let share = 0.75 * CANCEL_GRACE.div_duration_f64(self.elapsed());
        if self.cancelled_at.is_some() { (share * products as f64) as u64 } else { u64::MAX }
    }

    /// Whether there is room for another product toward the vector.
    pub fn allows_finishing(&self, products: u64) -> Result<(), Shortfall> {
        if self.cancelled_at.is_some_and(|at| at.elapsed() >= CANCEL_GRACE) {
            Err(Shortfall::Cancelled)
        } else if products >= self.max_matvecs {
            Err(Shortfall::OutOfProducts { limit: self.max_matvecs })
        } else if self.elapsed() >= self.time_limit.saturating_add(GRACE) {
            Err(self.out_of_time())
        } else {
            Ok(())
        }
    }

    pub fn out_of_time(&self) -> Shortfall {
        Shortfall::OutOfTime { seconds: self.time_limit.as_secs_f64() }
    }
}
