//! What a solve reports to: the job's log, and whoever keeps its memory and checkpoints.

use std::time::{Duration, Instant};

use eigend_eigen::{Monitor, RateWatch, Record, Work};

use crate::jobs::Journal;

pub struct JobMonitor<'a> {
    pub journal: &'a Journal,
    pub watch: RateWatch,
    pub inner: Box<dyn Monitor>,
}

impl Monitor for JobMonitor<'_> {
    fn record(&mut self, record: Record) {
        self.watch.see(&record);
        self.journal.record(record);
        self.inner.advance(record.matvecs);
    }

    fn advance(&mut self, matvecs: u64) {
        self.journal.advance(matvecs);
        self.inner.advance(matvecs);
    }

    fn prepare(&mut self, work: Work, share: f64) {
        self.journal.prepare(work, share);
    }

    fn is_cancelled(&self) -> bool {
        self.journal.is_cancelled()
    }

    fn reserve(&self, bytes: u64) -> bool {
        let began = Instant::now();
        let is_granted = self.inner.reserve(bytes);
        self.journal.note_wait(began.elapsed());
        is_granted
    }

    fn has_larger_node(&self) -> bool {
        self.inner.has_larger_node()
    }

    fn abandon(&self, bytes: u64) -> Box<dyn Send + Sync> {
        self.inner.abandon(bytes)
    }

    fn wants_checkpoint(&self) -> bool {
        self.inner.wants_checkpoint()
    }

    fn save_checkpoint(&mut self, head: &[&[u8]], vectors: &[&[u8]]) {
        self.inner.save_checkpoint(head, vectors);
    }

    fn earlier_checkpoint(&mut self) -> Option<Vec<u8>> {
        self.inner.earlier_checkpoint()
    }

    fn resumed(&mut self, matvecs: u64, elapsed: Duration) {
        self.journal.resume(matvecs, elapsed);
        self.inner.resumed(matvecs, elapsed);
    }
}
