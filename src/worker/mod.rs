//! Claims jobs, runs them on the rayon pool, and reports.

mod attempt;
mod checkpoints;
mod conclude;
pub mod turns;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use eigend_formats::Matrix;
use eigend_kernels::{Cores, Team};
use futures_util::FutureExt;
use tokio::sync::{Mutex, Notify, Semaphore, oneshot};
use tokio_util::sync::CancellationToken;

use crate::error::{Error, Result};
use crate::matrices::MatrixRecord;
use crate::memory::{Ledger, Share, Use};
use crate::solver::{Memory, Prepared};
use crate::spool::Spool;
use crate::store::{Changes, Claim, Lane, Room, Store};

/// Workers that take small jobs alone, while all the others are busy.
pub const EXPRESS_WORKERS: usize = 4;

/// For each job that a core already has, a node that is woken lets the others go first this long.
const COURTESY: Duration = Duration::from_millis(20);

pub struct Workers {
    /// For any job.
    pub count: usize,
    pub store: Arc<Store>,
    pub cores: Arc<Cores>,
    pub turns: Option<Arc<Semaphore>>,
    pub memory: Memory,
    pub ledger: Arc<Ledger>,
    pub spool: Spool,
    pub checkpoint_every: Duration,
    pub stopping: CancellationToken,
    /// How many of those `count` have no job.
    pub idle: AtomicUsize,
    /// Among many nodes, held from a look at the free memory until the claimed job has its share.
    pub claiming: Mutex<()>,
}

type Claimed = (Claim, Arc<Share>);

impl Workers {
    /// One worker: runs job after job until the service stops.
    pub async fn work(self: Arc<Self>, lane: Lane) {
        let mut next = self.next_claim(lane).await;
        while let Some((claim, share)) = next {
            let solved = self.attempt(claim, share, lane).await;
            // Side by side, one job's end and the next one's claim share a transaction.
            next = tokio::join!(self.conclude(solved), self.next_claim(lane)).1;
        }
    }

    async fn next_claim(&self, lane: Lane) -> Option<Claimed> {
        let changes = &self.store.changes;
        if lane == Lane::Small {
            return self.wait_for_claim(lane, &changes.queued_small).await;
        }
        self.idle.fetch_add(1, Relaxed);
        let claim = self.wait_for_claim(lane, &changes.queued).await;
        if self.idle.fetch_sub(1, Relaxed) == 1 {
            // An express worker may have left a small job to this one.
            changes.queued_small.notify_one();
        }
        claim
    }

    async fn wait_for_claim(&self, lane: Lane, queued: &Notify) -> Option<Claimed> {
        while !self.stopping.is_cancelled() {
            let mut queued = pin!(queued.notified());
            queued.as_mut().enable();
            let is_needed = lane == Lane::Any || self.idle.load(Relaxed) == 0;
            // The store has logged any failure, and the next round tries again.
            if is_needed && let Ok(Some(claim)) = self.claim(lane).await {
                return Some(claim);
            }
            self.stopping.run_until_cancelled(tokio::time::timeout(Changes::POLL, queued)).await;
            let load = (self.count - self.idle.load(Relaxed)) / self.cores.threads();
            if load > 0 && self.store.lease().is_some() {
                tokio::time::sleep(COURTESY * load as u32).await;
            }
        }
        None
    }

    async fn claim(&self, lane: Lane) -> Result<Option<Claimed>> {
        let turn = match self.store.lease() {
            Some(_) => Some(self.claiming.lock().await),
            None => None,
        };
        let room = Room { free: self.ledger.free_for_a_job(), limit: self.ledger.limit };
        Ok(self.store.claim(lane, room).await?.map(|claim| {
            let share = self.ledger.share(if claim.is_small { Use::SmallJob } else { Use::Job });
            if turn.is_some() {
                let _or_it_waits_in_its_attempt = share.grow_to(claim.least_memory).now_or_never();
            }
            (claim, share)
        }))
    }

    /// Makes a matrix ready for its jobs. It runs beside the pool, whose threads may
    /// all be leading long solves.
    pub async fn prepare(&self, record: MatrixRecord, matrix: Matrix) -> Result<Arc<Prepared>> {
        let cores = self.cores.clone();
        let prepare = move || cores.lead(|team| Prepared::new(team, record, matrix));
        let prepared = Arc::new(tokio::task::spawn_blocking(prepare).await?);
        self.ledger.cache(prepared.clone());
        Ok(prepared)
    }

    /// A panic fails this work alone.
    async fn on_pool<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Team) -> T + Send + 'static,
    ) -> Result<T> {
        let (sender, receiver) = oneshot::channel();
        self.cores.spawn(move |team| {
            drop(sender.send(catch_unwind(AssertUnwindSafe(|| work(team))).ok()))
        });
        receiver.await.ok().flatten().ok_or_else(|| Error::internal("a solve panicked"))
    }
}
