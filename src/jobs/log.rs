//! The residual log: its records, and their collection from a running solve.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use eigend_eigen::{Record, Stage};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Progress, Status, Work, WorkStage};
use crate::fields::word_of;

const ALL_KEPT: u64 = 10_000;
/// After those, a record is kept once the products have grown by this factor, or a second has
/// passed.
const THINNED_GROWTH: f64 = 1.001;
/// Work without products has a record once the log has been silent for so many seconds.
const LONGEST_SILENCE: f64 = 0.5;

/// One convergence test. Of several pairs, it shows the one that is furthest from its goal. Or the progress of a
/// long ordering, factorization or count, which repeats the last test's numbers: before any, 0 and 1.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct LogRecord {
    /// Counts from 1, and is never used twice.
    pub seq: u64,
    pub matvecs: u64,
    pub value: f64,
    /// May be an estimate, unless the stage is `check`.
    pub residual: f64,
    /// `power`, `momentum`, `lanczos`, `chebyshev`, `shift_invert`, `probe` or `check`; or
    /// `ordering`, `factoring` or `counting`.
    pub stage: String,
    /// Only for those three: the share of that work which is done.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub done: Option<f64>,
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
    /// Logs the progress as it is.
    fn keep(&mut self, stage: String, seconds: f64) {
        let Some(Progress { matvecs, value, residual, work }) = self.progress else { return };
        (self.last_seq, self.last_kept) = (self.last_seq + 1, (matvecs, seconds));
        let (seq, done) = (self.last_seq, work.map(|work| work.done));
        self.unread.push(LogRecord { seq, matvecs, value, residual, stage, done, seconds });
    }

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
        page.progress = Some(Progress { matvecs, value, residual, work: None });
        let is_due = matvecs as f64 >= THINNED_GROWTH * page.last_kept.0 as f64
            || seconds >= page.last_kept.1 + 1.0;
        if page.last_seq < ALL_KEPT || stage == Stage::Check || is_due {
            page.keep(stage.name().into(), seconds);
        }
    }

    pub fn prepare(&self, work: eigend_eigen::Work, done: f64) {
        let mut page = self.page();
        let seconds = page.solving_time().as_secs_f64();
        if seconds < page.last_kept.1 + LONGEST_SILENCE {
            return;
        }
        let stage = match work {
            eigend_eigen::Work::Ordering => WorkStage::Ordering,
            eigend_eigen::Work::Factoring => WorkStage::Factoring,
            eigend_eigen::Work::Counting => WorkStage::Counting,
        };
        let none =
            Progress { matvecs: page.counted_products, value: 0.0, residual: 1.0, work: None };
        page.progress =
            Some(Progress { work: Some(Work { stage, done }), ..page.progress.unwrap_or(none) });
        page.keep(word_of(stage), seconds);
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
    fn work_without_products_is_logged_once_it_has_lasted() {
        let journal = Journal::new(0);
        journal.prepare(eigend_eigen::Work::Ordering, 0.1);
        assert!(journal.progress().is_none());
        journal.resume(0, Duration::from_secs(1));
        journal.prepare(eigend_eigen::Work::Factoring, 0.2);
        journal.prepare(eigend_eigen::Work::Factoring, 0.3);
        assert_eq!(journal.progress().unwrap().work.unwrap().done, 0.2);
        journal.record(Record { matvecs: 4, value: 2.0, residual: 0.5, stage: Stage::ShiftInvert });
        assert!(journal.progress().unwrap().work.is_none());
        let records = journal.take_records().into_iter().map(|it| (it.stage, it.done));
        assert!(records.eq([("factoring".into(), Some(0.2)), ("shift_invert".into(), None)]));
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
