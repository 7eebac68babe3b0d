//! What a solve reports to: the job's log, and whoever keeps its memory and checkpoints.

use std::time::{Duration, Instant};

use eigend_eigen::{Observer, RateWatch, Record};

use crate::jobs::Journal;

pub(super) struct Host<'a> {
    pub journal: &'a Journal,
    pub watch: RateWatch,
    pub keeper: Box<dyn Observer + Send>,
}

impl Observer for Host<'_> {
    fn record(&mut self, record: Record) {
        self.watch.see(&record);
        self.journal.record(record);
        self.keeper.advance(record.matvecs);
    }

    fn advance(&mut self, matvecs: u64) {
        self.journal.advance(matvecs);
        self.keeper.advance(matvecs);
    }

    fn is_cancelled(&self) -> bool {
        self.journal.is_cancelled()
    }

    fn reserve(&self, bytes: u64) -> bool {
        let began = Instant::now();
        let is_granted = self.keeper.reserve(bytes);
        self.journal.note_wait(began.elapsed());
        is_granted
    }

    fn abandon(&self, bytes: u64) -> Box<dyn Send + Sync> {
        self.keeper.abandon(bytes)
    }

    fn wants_checkpoint(&self) -> bool {
        self.keeper.wants_checkpoint()
    }

    fn save_checkpoint(&mut self, sections: &[&[u8]]) {
        self.keeper.save_checkpoint(sections);
    }

    fn earlier_checkpoint(&mut self) -> Option<Vec<u8>> {
        self.keeper.earlier_checkpoint()
    }

    fn resumed(&mut self, matvecs: u64, elapsed: Duration) {
        self.journal.resume(matvecs, elapsed);
        self.keeper.resumed(matvecs, elapsed);
    }
}
