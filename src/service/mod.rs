//! What the routes do, without HTTP: the steps between a request and the store.

mod download;
mod draw;
mod follow;
mod janitor;
mod receive;
mod submit;

use std::sync::Arc;
use std::time::Duration;

pub use follow::LogLine;
use tokio::sync::Semaphore;
use tokio_util::sync::CancellationToken;

use crate::access::Owner;
use crate::error::Result;
use crate::memory::Ledger;
use crate::metrics::METRICS;
use crate::solver::Memory;
use crate::spool::Spool;
use crate::store::Store;
use crate::worker::Workers;

/// A page of a list takes a few megabytes, which no share of the memory counts.
pub const LISTS_AT_ONCE: usize = 4;

pub struct Service {
    pub store: Arc<Store>,
    pub workers: Arc<Workers>,
    /// What a job is admitted against.
    pub memory: Memory,
    pub ledger: Arc<Ledger>,
    pub spool: Spool,
    pub limits: Limits,
    /// A permit for each list, or plot of logs, that may be made at once.
    pub listing: Semaphore,
    pub stopping: CancellationToken,
}

pub struct Limits {
    /// The bytes of a body.
    pub upload: u64,
    pub reading: eigend_formats::Limits,
    /// `--max-job-memory`, if it was given.
    pub job_memory: Option<u64>,
    /// One owner's queued jobs.
    pub queue: u64,
    /// How long a client may neither send nor read.
    pub stall: Duration,
}

impl Service {
    pub async fn delete_matrix(self: Arc<Self>, owner: Owner, id: String) -> Result<()> {
        to_completion(async move {
            self.store.delete_matrix(&owner, &id, None).await.map(|()| self.ledger.forget(&id))
        })
        .await
    }

    pub async fn delete_job(self: Arc<Self>, owner: Owner, id: String) -> Result<()> {
        to_completion(async move {
            let matrices = self.store.delete_job(&owner, &id).await?;
            matrices.iter().for_each(|matrix| self.ledger.forget(matrix));
            Ok(())
        })
        .await
    }

    pub async fn metrics(&self) -> Result<String> {
        // The other figures matter most when the database is down.
        if let Ok(queue) = self.store.queue_length().await {
            METRICS.jobs_queued.set(queue.queued);
            METRICS.jobs_running.set(queue.running);
            METRICS.oldest_queued.set(queue.oldest_seconds);
        }
        METRICS.memory_limit.set(self.ledger.limit);
        for (purpose, bytes) in self.ledger.bytes_by_use() {
            METRICS.memory.get_or_create(&[("use", purpose.into())]).set(bytes);
        }
        tokio::task::spawn_blocking(|| METRICS.text()).await?
    }
}

/// A client that goes away must not leave a blob without its row, a job that wakes no worker, or work
/// whose memory is no longer counted.
async fn to_completion<T: Send + 'static>(
    work: impl Future<Output = Result<T>> + Send + 'static,
) -> Result<T> {
    tokio::spawn(tracing::Instrument::in_current_span(work)).await?
}
