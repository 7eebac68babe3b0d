//! An attempt's last writes.

use std::time::Duration;

use eigend_formats::Vectors;
use tokio::time::{Instant, sleep};

use super::Workers;
use crate::error::{Code, Result};
use crate::jobs::Ending;
use crate::store::{Attempt, Report, Staged};

const RETRY_AFTER: Duration = Duration::from_secs(1);
/// How long a job waits for a store that fails: a disk, or servers that may be restarting.
const PATIENCE_ALONE: Duration = Duration::from_secs(4);
const PATIENCE_SHARED: Duration = Duration::from_secs(600);

/// An attempt whose end is still to be stored.
pub(super) struct Solved {
    pub attempt: Attempt,
    pub report: Report,
    pub end: End,
}

pub(super) enum End {
    /// With its vectors.
    Ended(Box<Ending>, Option<Staged>),
    /// It goes back in the queue.
    Released,
}

impl Workers {
    /// Makes the vectors durable, while the attempt still renews its lease.
    pub(super) async fn stage(
        &self,
        attempt: &Attempt,
        solved: Result<(Ending, Vec<Vectors>)>,
    ) -> End {
        let staged = async {
            let (ending, vectors) = solved?;
            let staged = match &vectors[..] {
                [] => None,
                sides => Some(self.patiently(|| self.store.stage_vectors(attempt, sides)).await?),
            };
            Result::<End>::Ok(End::Ended(ending.into(), staged))
        };
        match staged.await {
            Ok(end) => end,
            Err(error) if error.code == Code::Unavailable && self.stopping.is_cancelled() => {
                End::Released
            }
            Err(error) => End::Ended(Ending::failure(error).into(), None),
        }
    }

    #[tracing::instrument(name = "job", skip_all, fields(id = attempt.job, attempt = attempt.number))]
    pub(super) async fn conclude(&self, Solved { attempt, report, end }: Solved) {
        if let End::Released = end {
            let _logged = self.store.report(&attempt, report.clone()).await;
        }
        // Until the service stops, since the job would otherwise stay running.
        loop {
            let written = match &end {
                End::Released => self.store.release(&attempt).await,
                End::Ended(ending, vectors) => {
                    self.store.finish(&attempt, report.clone(), ending, vectors.clone()).await
                }
            };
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
