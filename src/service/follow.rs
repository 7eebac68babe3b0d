//! Waiting for a job, and following its log.

use std::sync::Arc;
use std::time::Duration;

use futures_util::{Stream, stream};
use tokio::time::{Instant, timeout_at};

use super::Service;
use crate::access::Owner;
use crate::error::{Error, Result};
use crate::jobs::Job;

/// Long enough for a worker to see a cancel and form its best vector.
const CANCEL_WAIT: Duration = Duration::from_secs(5);

/// The most that is lost if a new job ends before anyone watches it.
const FIRST_LOOK: Duration = Duration::from_millis(50);

pub struct LogLine {
    pub seq: u64,
    pub json: String,
    pub is_end: bool,
}

impl Service {
    /// As `wait_for`, but it does not read back at once a job that has only just been queued.
    pub async fn wait_for_new(&self, owner: &Owner, job: &Job, wait: Duration) -> Result<Job> {
        let began = Instant::now();
        if !job.status.has_ended() {
            let _timed_out = timeout_at(
                began + wait.min(FIRST_LOOK),
                self.store.changes.watch(&job.id).changed(),
            )
            .await;
        }
        self.wait_for(owner, &job.id, wait.saturating_sub(began.elapsed())).await
    }

    /// The job once it has ended, the time is up or the service is stopping.
    pub async fn wait_for(&self, owner: &Owner, id: &str, wait: Duration) -> Result<Job> {
        let (deadline, mut watch) = (Instant::now() + wait, self.store.changes.watch(id));
        loop {
            let job = self.store.job(owner, id).await?;
            if job.status.has_ended() || Instant::now() >= deadline || self.stopping.is_cancelled()
            {
                return Ok(job);
            }
            self.stopping.run_until_cancelled(timeout_at(deadline, watch.changed())).await;
        }
    }

    pub async fn cancel(&self, owner: &Owner, id: &str) -> Result<Job> {
        self.store.request_cancel(owner, id).await?;
        self.wait_for(owner, id, CANCEL_WAIT).await
    }

    /// The lines that follow `after`, in batches, up to the end line. If the service stops or the
    /// job is deleted first, the stream closes without one.
    pub fn follow_log(
        self: Arc<Self>,
        owner: Owner,
        id: String,
        after: u64,
    ) -> impl Stream<Item = Vec<LogLine>> {
        stream::unfold(Some(after), move |after| {
            let (service, owner, id) = (self.clone(), owner.clone(), id.clone());
            async move {
                let lines =
                    service.stopping.run_until_cancelled(service.next_lines(&owner, &id, after?));
                let lines = lines.await?.ok()?;
                let after = lines.last().filter(|line| !line.is_end).map(|line| line.seq);
                Some((lines, after))
            }
        })
    }

    async fn next_lines(&self, owner: &Owner, id: &str, after: u64) -> Result<Vec<LogLine>> {
        let mut watch = self.store.changes.watch(id);
        loop {
            // In this order, no record can arrive between the last one read and the end.
            let end = self.store.log_end(owner, id).await?;
            let records = self.store.log_records(id, after).await?;
            if !records.is_empty() {
                let line = |(seq, json)| LogLine { seq, json, is_end: false };
                return Ok(records.into_iter().map(line).collect());
            }
            if let Some(end) = end {
                let json = serde_json::to_string(&end).map_err(Error::internal)?;
                return Ok(vec![LogLine { seq: end.seq, json, is_end: true }]);
            }
            watch.changed().await;
        }
    }
}
