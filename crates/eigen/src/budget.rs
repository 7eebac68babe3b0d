//! Limits on products and time, and cancelling.

use std::time::{Duration, Instant};

use crate::{Observer, Shortfall};

/// How long a solve may go on past its time limit, and past a cancel, to form its best vector.
const GRACE: Duration = Duration::from_secs(1);
const CANCEL_GRACE: Duration = Duration::from_secs(4);

#[derive(Clone, Copy)]
pub(crate) struct Budget {
    max_matvecs: u64,
    time_limit: Duration,
    began: Instant,
    /// The time up to the checkpoint that the solve goes on from.
    earlier: Duration,
    cancelled_at: Option<Instant>,
}

impl Budget {
    pub fn new(max_matvecs: u64, time_limit: Duration, earlier: Duration) -> Self {
        Self { max_matvecs, time_limit, began: Instant::now(), earlier, cancelled_at: None }
    }

    pub fn elapsed(&self) -> Duration {
        self.earlier + self.began.elapsed()
    }

    /// With the same clock, and no more products than these.
    pub fn at_most(self, products: u64) -> Self {
        Self { max_matvecs: self.max_matvecs.min(products), ..self }
    }

    /// For long work without products to ask now and then, from any thread.
    pub fn halt(self, observer: &dyn Observer) -> impl Fn() -> bool + Sync {
        move || observer.is_cancelled() || self.elapsed() >= self.time_limit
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
