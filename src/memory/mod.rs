//! The memory limit, shared among jobs, transfers and the cache. The cache gives way to the others.

mod cache;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tokio::sync::Notify;

use self::cache::Cache;
use crate::error::{Error, Result};
use crate::solver::Prepared;

/// The part of the limit that prepared matrices may stay in.
const CACHE_PART: u64 = 4;
/// A share of up to this size waits behind no other, and such shares together may pass the limit by
/// the second number. So a service that one job fills still answers.
const SMALL: u64 = 16 << 20;
const SMALL_OVERDRAFT: u64 = 64 << 20;
/// How long a request waits for memory before it is refused.
const PATIENCE: Duration = Duration::from_secs(2);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Use {
    Job,
    /// It waits behind no other job, if there is room for it.
    SmallJob,
    /// Reading an upload, or writing a download.
    Transfer,
}

pub struct Ledger {
    pub limit: u64,
    books: Mutex<Books>,
    changed: Notify,
}

#[derive(Default)]
struct Books {
    /// By the number of the share.
    held: BTreeMap<u64, (Use, u64)>,
    /// The jobs that wait, in their turn: those that have begun, then the oldest.
    line: BTreeSet<(bool, u64)>,
    shares_made: u64,
    cache: Cache,
}

impl Books {
    fn total(&self, counts: impl Fn(u64, Use) -> bool) -> u64 {
        self.held
            .iter()
            .filter(|(number, held)| counts(**number, held.0))
            .map(|(_, held)| held.1)
            .sum()
    }
}

impl Ledger {
    pub fn new(limit: u64) -> Arc<Self> {
        Arc::new(Self { limit, books: Mutex::default(), changed: Notify::new() })
    }

    /// An empty one.
    pub fn share(self: &Arc<Self>, purpose: Use) -> Arc<Share> {
        let mut books = self.books();
        books.shares_made += 1;
        Arc::new(Share { ledger: self.clone(), number: books.shares_made, purpose })
    }

    pub fn cached(&self, matrix: &str) -> Option<Arc<Prepared>> {
        self.books().cache.get(matrix)
    }

    pub fn cache(&self, prepared: Arc<Prepared>) {
        let mut books = self.books();
        let free = self.limit.saturating_sub(books.total(|_, _| true));
        books.cache.insert(prepared, free.min(self.limit / CACHE_PART));
    }

    pub fn forget(&self, matrix: &str) {
        let _freed_outside_the_lock = self.books().cache.remove(matrix);
    }

    /// What a new job could have without waiting.
    pub fn free_for_a_job(&self) -> u64 {
        let books = self.books();
        let free = self.limit.saturating_sub(books.total(|_, purpose| purpose != Use::Transfer));
        if books.line.is_empty() { free } else { free.min(SMALL) }
    }

    pub fn bytes_by_use(&self) -> [(&'static str, u64); 3] {
        let books = self.books();
        let of = |wanted: Use| books.total(|_, purpose| purpose == wanted);
        [
            ("jobs", of(Use::Job) + of(Use::SmallJob)),
            ("transfers", of(Use::Transfer)),
            ("cache", books.cache.bytes),
        ]
    }

    fn books(&self) -> MutexGuard<'_, Books> {
        self.books.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// One job's or request's part, which is free again once it is dropped.
pub struct Share {
    ledger: Arc<Ledger>,
    number: u64,
    purpose: Use,
}

impl Share {
    /// Waits until the others leave this much, which must be within the limit.
    pub async fn grow_to(&self, bytes: u64) {
        let _leaves_the_line = Place(self);
        loop {
            let changed = self.ledger.changed.notified();
            if self.try_grow_to(bytes) {
                return;
            }
            changed.await;
        }
    }

    /// For a request, which had better be refused than kept waiting.
    pub async fn grow_soon_to(&self, bytes: u64) -> Result<()> {
        let grown = tokio::time::timeout(PATIENCE, self.grow_to(bytes)).await;
        grown.map_err(|_| Error::memory_in_use(bytes))
    }

    /// Takes a place in the line if it cannot.
    fn try_grow_to(&self, bytes: u64) -> bool {
        let (limit, mut books) = (self.ledger.limit, self.ledger.books());
        let held = books.held.get(&self.number).map_or(0, |held| held.1);
        if bytes <= held {
            return true;
        }
        let total = books.total(|number, _| number != self.number).saturating_add(bytes);
        let is_granted =
            if bytes <= SMALL && total <= limit.saturating_add(SMALL_OVERDRAFT.min(limit / 8)) {
                true
            } else if self.purpose == Use::Transfer {
                total <= limit
            } else {
                let place = (held == 0, self.number);
                if books.line.insert(place) && held > 0 {
                    self.ledger.changed.notify_waiters();
                }
                // If every holder waits for more, none would ever give any back.
                let is_deadlocked =
                    books.held.keys().all(|&other| books.line.contains(&(false, other)));
                let is_first = books.line.first() == Some(&place);
                if total <= limit {
                    is_first || self.purpose == Use::SmallJob
                } else {
                    is_first && is_deadlocked
                }
            };
        if is_granted {
            books.held.insert(self.number, (self.purpose, bytes));
            books.cache.shrink_to(limit.saturating_sub(total));
        }
        is_granted
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        self.ledger.books().held.remove(&self.number);
        self.ledger.changed.notify_waiters();
    }
}

struct Place<'a>(&'a Share);

impl Drop for Place<'_> {
    fn drop(&mut self) {
        let (Share { ledger, number, .. }, mut books) = (self.0, self.0.ledger.books());
        if books.line.remove(&(false, *number)) || books.line.remove(&(true, *number)) {
            ledger.changed.notify_waiters();
        }
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    const GIB: u64 = 1 << 30;

    fn holding(ledger: &Arc<Ledger>, purpose: Use, bytes: u64) -> Option<Arc<Share>> {
        let share = ledger.share(purpose);
        share.grow_to(bytes).now_or_never().map(|()| share.clone())
    }

    #[test]
    fn a_large_job_keeps_its_turn_and_holds_up_no_small_one() {
        let ledger = Ledger::new(4 * GIB);
        let (running, large) = (holding(&ledger, Use::Job, 2 * GIB), ledger.share(Use::Job));
        let mut waiting = Box::pin(large.grow_to(4 * GIB));
        assert!((&mut waiting).now_or_never().is_none());
        assert!(holding(&ledger, Use::Job, GIB).is_none());
        assert!(
            holding(&ledger, Use::Transfer, GIB).is_some()
                && holding(&ledger, Use::SmallJob, GIB).is_some()
        );
        drop(running);
        assert!(waiting.now_or_never().is_some());
        assert!(holding(&ledger, Use::Job, SMALL).is_some());
        assert!(holding(&ledger, Use::Transfer, SMALL + 1).is_none());
    }

    #[test]
    fn of_two_jobs_that_both_wait_for_more_the_older_goes_on() {
        let ledger = Ledger::new(4 * GIB);
        let [older, newer] = [(); 2].map(|()| holding(&ledger, Use::Job, 2 * GIB).unwrap());
        let (mut first, mut second) =
            (Box::pin(older.grow_to(3 * GIB)), Box::pin(newer.grow_to(3 * GIB)));
        assert!((&mut first).now_or_never().is_none() && (&mut second).now_or_never().is_none());
        assert!(first.now_or_never().is_some() && (&mut second).now_or_never().is_none());
        drop(older);
        assert!(second.now_or_never().is_some());
    }
}
