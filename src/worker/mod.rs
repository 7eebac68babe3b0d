//! Claims jobs, runs them on the rayon pool, and reports.

mod attempt;
mod cache;
mod memory;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::pin;
use std::sync::Arc;

use eigend_formats::Matrix;
use eigend_kernels::{Cores, Team};
use tokio::sync::oneshot;
use tokio_util::sync::CancellationToken;

use self::cache::Cache;
use self::memory::FreeMemory;
use crate::error::{Error, Result};
use crate::matrices::MatrixRecord;
use crate::solver::{Memory, Prepared};
use crate::store::{Changes, Claim, Store};

/// The share of the memory limit that prepared matrices may stay in.
const CACHE_SHARE: u64 = 4;

pub struct Workers {
    store: Arc<Store>,
    cores: Arc<Cores>,
    cache: Cache,
    memory: Memory,
    free_memory: FreeMemory,
    stopping: CancellationToken,
}

impl Workers {
    pub fn new(
        store: Arc<Store>,
        cores: Arc<Cores>,
        memory: Memory,
        stopping: CancellationToken,
    ) -> Self {
        let cache = Cache::new(memory.limit / CACHE_SHARE);
        let free_memory = FreeMemory::new(memory.limit);
        Self { store, cores, cache, memory, free_memory, stopping }
    }

    /// One worker: runs job after job until the service stops.
    pub async fn work(self: Arc<Self>) {
        let mut next = self.next_claim().await;
        while let Some(claim) = next {
            let solved = self.attempt(claim).await;
            // Side by side, one job's end and the next one's claim share a transaction.
            next = tokio::join!(self.conclude(solved), self.next_claim()).1;
        }
    }

    async fn next_claim(&self) -> Option<Claim> {
        while !self.stopping.is_cancelled() {
            let mut queued = pin!(self.store.changes.queued.notified());
            queued.as_mut().enable();
            // The store has logged any failure, and the next round tries again.
            if let Ok(Some(claim)) = self.store.claim().await {
                return Some(claim);
            }
            self.stopping.run_until_cancelled(tokio::time::timeout(Changes::POLL, queued)).await;
        }
        None
    }

    /// Makes a Hermitian matrix ready for its jobs. It runs beside the pool, whose threads may
    /// all be leading long solves.
    pub async fn prepare(&self, record: MatrixRecord, matrix: Matrix) -> Result<Arc<Prepared>> {
        let cores = self.cores.clone();
        let prepare = move || cores.lead(|team| Prepared::new(team, record, matrix));
        let prepared = Arc::new(tokio::task::spawn_blocking(prepare).await?);
        self.cache.insert(prepared.clone());
        Ok(prepared)
    }

    pub fn forget(&self, matrix: &str) {
        self.cache.remove(matrix);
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
