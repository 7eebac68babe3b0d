//! The residual log: its records, and their collection from a running solve.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use eigend_eigen::{Record, Stage};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Progress, Status};

const ALL_KEPT: u64 = 10_000;
/// After those, a record is kept once the products have grown by this factor, or a second has
/// passed.
const THINNED_GROWTH: f64 = 1.001;

/// One convergence test. Of several pairs, it shows the one that is furthest from its goal.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct LogRecord {
    /// Counts from 1, and is never used twice.
    pub seq: u64,
    pub matvecs: u64,
    pub value: f64,
    /// May be an estimate, unless the stage is `check`.
    pub residual: f64,
    /// `power`, `momentum`, `lanczos`, `chebyshev`, `shift_invert`, `probe` or `check`.
    pub stage: String,
    /// Of solving, with those before the checkpoint that it went on from.
    pub seconds: f64,
}

/// The last line of a log.
#[derive(Serialize, ToSchema)]
pub struct LogEnd {
    pub seq: u64,
    pub status: Status,
}

/// Stands between a solver and whoever stores or shows its records. The solver never waits for
/// more than the handing over of a list.
pub struct Journal {
    cancelled: AtomicBool,
    page: Mutex<Page>,
}

#[derive(Default)]
struct Page {
    unread: Vec<LogRecord>,
    progress: Option<Progress>,
    last_seq: u64,
    /// The products and seconds of the last record that was kept.
    last_kept: (u64, f64),
    began: Option<Instant>,
    /// Up to the checkpoint that the solve went on from.
    earlier_time: Duration,
    /// For memory, since it began.
    waited: Duration,
    counted_products: u64,
}

impl Page {
    fn solving_time(&self) -> Duration {
        let since = self.began.map_or(Duration::ZERO, |began| began.elapsed());
        (self.earlier_time + since).saturating_sub(self.waited)
    }
}

impl Journal {
    /// Its records follow `last_seq`.
    pub fn new(last_seq: u64) -> Self {
        let page = Mutex::new(Page { last_seq, ..Page::default() });
        Self { cancelled: AtomicBool::new(false), page }
    }

    pub fn resume(&self, matvecs: u64, elapsed: Duration) {
        let mut page = self.page();
        (page.counted_products, page.earlier_time) = (matvecs, elapsed);
    }

    /// Starts its clock.
    pub fn begin(&self) {
        self.page().began = Some(Instant::now());
    }

    pub fn note_wait(&self, time: Duration) {
        self.page().waited += time;
    }

    pub fn solving_time(&self) -> Duration {
        self.page().solving_time()
    }

    /// The products since the last call.
    pub fn take_products(&self) -> u64 {
        let mut page = self.page();
        let made = page.progress.map_or(0, |progress| progress.matvecs);
        let new = made.saturating_sub(page.counted_products);
        page.counted_products += new;
        new
    }

    pub fn cancel(&self) {
        self.cancelled.store(true, Ordering::Relaxed);
    }

    pub fn progress(&self) -> Option<Progress> {
        self.page().progress
    }

    /// The records since the last call.
    pub fn take_records(&self) -> Vec<LogRecord> {
        std::mem::take(&mut self.page().unread)
    }

    pub fn record(&self, Record { matvecs, value, residual, stage }: Record) {
        // JSON has no such numbers.
        if !(value.is_finite() && residual.is_finite()) {
            return self.advance(matvecs);
        }
        let mut page = self.page();
        let seconds = page.solving_time().as_secs_f64();
        page.progress = Some(Progress { matvecs, value, residual });
        let is_due = matvecs as f64 >= THINNED_GROWTH * page.last_kept.0 as f64
            || seconds >= page.last_kept.1 + 1.0;
        if page.last_seq < ALL_KEPT || stage == Stage::Check || is_due {
            page.last_seq += 1;
            page.last_kept = (matvecs, seconds);
            let (seq, stage) = (page.last_seq, stage.name().into());
            page.unread.push(LogRecord { seq, matvecs, value, residual, stage, seconds });
        }
    }

    pub fn advance(&self, matvecs: u64) {
        if let Some(progress) = &mut self.page().progress {
            progress.matvecs = matvecs;
        }
    }

    pub fn is_cancelled(&self) -> bool {
        self.cancelled.load(Ordering::Relaxed)
    }

    fn page(&self) -> MutexGuard<'_, Page> {
        self.page.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_record_that_is_not_finite_only_counts_its_products() {
        let journal = Journal::new(0);
        for (matvecs, value) in [(1, 2.0), (2, f64::NAN), (3, f64::INFINITY)] {
            journal.record(Record { matvecs, value, residual: 1.0, stage: Stage::Arnoldi });
        }
        assert_eq!(journal.progress().map(|it| (it.matvecs, it.value)), Some((3, 2.0)));
        assert_eq!(journal.take_records().len(), 1);
    }

    #[test]
    fn a_long_log_is_whole_at_first_then_thinned_and_keeps_its_check() {
        let journal = Journal::new(0);
        for matvecs in 1..=1_000_000 {
            let stage = if matvecs == 1_000_000 { Stage::Check } else { Stage::Power };
            journal.record(Record { matvecs, value: 1.0, residual: 1.0, stage });
        }
        let records = journal.take_records();
        assert!(records.iter().map(|record| record.seq).eq(1..=records.len() as u64));
        assert!(records[..10_000].iter().all(|record| record.matvecs == record.seq));
        assert!((14_000..15_000).contains(&records.len()));
        assert_eq!(records.last().unwrap().matvecs, 1_000_000);
    }
}
