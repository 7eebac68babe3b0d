//! An attempt's last writes.

use std::time::Duration;

use tokio::time::{Instant, sleep};

use super::Workers;
use crate::error::{Code, Error, Result};
use crate::jobs::Ending;
use crate::spool::Content;
use crate::store::{Attempt, Lane, Report, Staged};

const RETRY_AFTER: Duration = Duration::from_secs(1);
/// How long a job waits for a store that fails: a disk, or servers that may be restarting.
const PATIENCE_ALONE: Duration = Duration::from_secs(4);
const PATIENCE_SHARED: Duration = Duration::from_secs(600);

/// An attempt whose end is still to be stored.
pub(super) struct Solved {
    pub attempt: Attempt,
    pub report: Report,
    pub end: End,
    /// What the next attempt must begin with.
    pub least_memory: u64,
}

pub(super) enum End {
    /// With its vectors.
    Ended(Box<Ending>, Option<Staged>),
    /// It goes back in the queue.
    Released,
}

impl End {
    pub fn without_vectors(ending: Ending) -> Self {
        Self::Ended(ending.into(), None)
    }
}

impl Workers {
    /// Makes the vectors durable, while the attempt still renews its lease.
    pub(super) async fn stage(&self, ending: Ending, vectors: Option<Content>) -> Result<End> {
        let staged = match vectors {
            Some(blob) => Some(self.patiently(|| self.store.stage_vectors(blob.clone())).await?),
            None => None,
        };
        Ok(End::Ended(ending.into(), staged))
    }

    pub(super) fn failure(&self, error: Error, lane: Lane) -> End {
        match error.code {
            Code::Unavailable if self.stopping.is_cancelled() => End::Released,
            _ if lane == Lane::Cancelled => End::without_vectors(Ending::CANCELLED),
            _ => End::without_vectors(Ending::failure(error)),
        }
    }

    #[tracing::instrument(name = "job", skip_all, fields(id = attempt.job, attempt = attempt.number))]
    pub(super) async fn conclude(&self, Solved { attempt, report, mut end, least_memory }: Solved) {
        if let End::Released = end {
            let _logged = self.store.report(&attempt, report.clone()).await;
        }
        // Until the service stops, since the job would otherwise stay running.
        loop {
            let written = match &end {
                End::Released => self.store.release(&attempt, least_memory).await,
                End::Ended(ending, vectors) => {
                    self.store.finish(&attempt, report.clone(), ending, vectors.clone()).await
                }
            };
            if written.as_ref().is_err_and(|error| error.code == Code::CorruptData) {
                // Its vectors have been given up, and must be made again.
                end = End::Released;
            }
            if written.is_ok()
                || self.stopping.run_until_cancelled(sleep(RETRY_AFTER)).await.is_none()
            {
                return;
            }
        }
    }

    /// A solve's work is not thrown away for a passing failure of the store.
    pub(super) async fn patiently<T, F>(&self, call: impl Fn() -> F) -> Result<T>
    where
        F: Future<Output = Result<T>>,
    {
        let until = Instant::now() + self.store.lease().map_or(PATIENCE_ALONE, |_| PATIENCE_SHARED);
        loop {
            match call().await {
                Err(error)
                    if matches!(error.code, Code::Unavailable | Code::Internal)
                        && Instant::now() < until =>
                {
                    self.stopping.run_until_cancelled(sleep(RETRY_AFTER)).await.ok_or(error)?;
                }
                answer => return answer,
            }
        }
    }
}
