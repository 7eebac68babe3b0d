//! The rayon pool, and who may use its cores: one large job gets them all, many small ones one each.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use rayon::{ThreadPool, ThreadPoolBuildError, ThreadPoolBuilder};

use crate::Team;

/// A pool on which each job leads a [`Team`]. Cores without a job help the teams that ask.
pub struct Cores {
    pool: ThreadPool,
    threads: usize,
    /// Leaders and helpers. Leaders are never turned away, so this may exceed `threads`.
    busy: AtomicUsize,
}

impl Cores {
    /// A pool that keeps `threads` cores busy, and has room for `jobs` leaders at once.
    pub fn new(threads: usize, jobs: usize) -> Result<Arc<Self>, ThreadPoolBuildError> {
        let threads = threads.max(1);
        let pool = ThreadPoolBuilder::new()
            .num_threads(threads.max(jobs))
            .thread_name(|index| format!("solver-{index}"))
            .build()?;
        Ok(Arc::new(Self { pool, threads, busy: AtomicUsize::new(0) }))
    }

    /// Starts `job` on the pool. As on any rayon pool, a panic that escapes it aborts the process.
    pub fn spawn(self: &Arc<Self>, job: impl FnOnce(&Team) + Send + 'static) {
        let seat = self.seat_leader();
        self.pool.spawn(move || {
            job(&Team::on(seat.0.clone()));
            drop(seat);
        });
    }

    /// Runs `job` with the calling thread as the leader.
    pub fn lead<R>(self: &Arc<Self>, job: impl FnOnce(&Team) -> R) -> R {
        let _seat = self.seat_leader();
        job(&Team::on(self.clone()))
    }

    pub fn threads(&self) -> usize {
        self.threads
    }

    fn seat_leader(self: &Arc<Self>) -> Seat {
        self.busy.fetch_add(1, Relaxed);
        Seat(self.clone())
    }

    /// A seat for a helper, if a core is idle.
    pub(crate) fn seat_helper(self: &Arc<Self>) -> Option<Seat> {
        let take = |busy| (busy < self.threads).then_some(busy + 1);
        self.busy.fetch_update(Relaxed, Relaxed, take).ok().map(|_| Seat(self.clone()))
    }

    pub(crate) fn start_helper(&self, helper: impl FnOnce() + Send + 'static) {
        self.pool.spawn(helper);
    }
}

/// The use of one core, until it is dropped.
pub(crate) struct Seat(Arc<Cores>);

impl Seat {
    pub(crate) fn is_wanted_by_a_job(&self) -> bool {
        self.0.busy.load(Relaxed) > self.0.threads
    }
}

impl Drop for Seat {
    fn drop(&mut self) {
        self.0.busy.fetch_sub(1, Relaxed);
    }
}
