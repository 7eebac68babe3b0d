//! An attempt's last writes.

use std::sync::Arc;
use std::time::Duration;

use eigend_formats::Vectors;
use tokio::time::sleep;

use super::Workers;
use crate::fields::word_of;
use crate::jobs::Ending;
use crate::memory::Share;
use crate::store::{Attempt, Report};

const RETRY_AFTER: Duration = Duration::from_secs(1);
/// A solve's work is not thrown away for a moment's failure.
const RETRIES_FOR_VECTORS: usize = 4;

/// An attempt whose end is still to be stored.
pub(super) struct Solved {
    pub attempt: Attempt,
    pub report: Report,
    /// `None` if the job goes back in the queue.
    pub end: Option<(Ending, Option<Vectors>)>,
    /// The vectors are in it.
    pub _share: Arc<Share>,
}

impl Workers {
    #[tracing::instrument(name = "job", skip_all, fields(id = attempt.job, attempt = attempt.number))]
    pub(super) async fn conclude(&self, Solved { attempt, report, end, _share }: Solved) {
        let Some((mut ending, vectors)) = end else {
            // If this fails, the next start takes the job back.
            let _logged = self.store.report(&attempt, report).await;
            let _logged = self.store.release(&attempt).await;
            return;
        };
        let mut staged = None;
        if let Some(vectors) = &vectors {
            match self
                .persist(RETRIES_FOR_VECTORS, || self.store.stage_vectors(&attempt, vectors))
                .await
            {
                Some(Ok(blob)) => staged = Some(blob),
                Some(Err(error)) => ending = Ending::failure(error),
                None => return,
            }
        }
        // Without end, since the job would otherwise stay running.
        let finish = || self.store.finish(&attempt, report.clone(), &ending, staged.clone());
        if self.persist(usize::MAX, finish).await.is_some() {
            tracing::info!(
                status = word_of(ending.status),
                matvecs = ending.result.as_ref().map(|result| result.matvecs),
                seconds = ending.result.as_ref().map(|result| result.seconds),
                error = ending.error.map(|error| word_of(error.code)),
                "ended"
            );
        }
    }

    /// `None` if the service stops first.
    async fn persist<T, E, F>(&self, retries: usize, write: impl Fn() -> F) -> Option<Result<T, E>>
    where
        F: Future<Output = Result<T, E>>,
    {
        for _ in 0..retries {
            if let Ok(written) = write().await {
                return Some(Ok(written));
            }
            self.stopping.run_until_cancelled(sleep(RETRY_AFTER)).await?;
        }
        Some(write().await)
    }
}
