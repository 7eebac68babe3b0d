//! Jobs as workers see them. Every write is fenced by the attempt's number, so a worker that has
//! lost its job can change nothing.

use std::time::Duration;

use sqlx::{AnyConnection, AssertSqlSafe, Row};

use super::blobs::Staged;
use super::{Attempt, Store, checkpoints, count_column, leases, logs, to_json};
use crate::error::Result;
use crate::fields::word_of;
use crate::jobs::{Ending, LogRecord, Progress};
use crate::metrics::METRICS;
use crate::spool::Content;
use crate::stamp;

/// What a worker has to tell since its last report.
#[derive(Clone, Default)]
pub struct Report {
    pub progress: Option<Progress>,
    pub records: Vec<LogRecord>,
}

impl Report {
    fn last_seq(&self) -> Option<i64> {
        self.records.last().map(|record| record.seq as i64)
    }
}

pub struct QueueLength {
    pub queued: u64,
    pub running: u64,
    pub oldest_seconds: f64,
}

impl Store {
    /// Stores progress and records, and renews the lease. False if the job is to stop: cancelled, or
    /// no longer ours.
    pub async fn report(&self, attempt: &Attempt, report: Report) -> Result<bool> {
        self.require_room()?;
        let (owned, lease, has_news) = (attempt.clone(), self.lease(), !report.records.is_empty());
        let goes_on = self
            .writer
            .write("report", move |db| Box::pin(update(db, owned, report, lease)))
            .await?;
        if has_news {
            self.changes.announce(&attempt.job);
        }
        Ok(goes_on)
    }

    pub async fn stage_vectors(&self, blob: Content) -> Result<Staged> {
        self.stage(format!("vectors/{}", stamp::new_id()), blob).await
    }

    pub async fn finish(
        &self,
        attempt: &Attempt,
        report: Report,
        ending: &Ending,
        vectors: Option<Staged>,
    ) -> Result<()> {
        let (owned, stored, staged) = (attempt.clone(), ending.clone(), vectors.clone());
        let ended = self
            .writer
            .write("finish", move |db| Box::pin(end(db, owned, report, stored, vectors)));
        let ended = ended.await?;
        self.settle(staged, ended.is_some()).await;
        match ended {
            Some(blobs) => {
                METRICS.count_ending(ending);
                tracing::info!(
                    status = word_of(ending.status),
                    matvecs = ending.result.as_ref().map(|result| result.matvecs),
                    seconds = ending.result.as_ref().map(|result| result.seconds),
                    error = ending.error.as_ref().map(|error| word_of(error.code)),
                    "ended"
                );
                self.remove_objects(blobs).await;
            }
            None => tracing::warn!("the job is no longer this worker's"),
        }
        self.changes.announce(&attempt.job);
        Ok(())
    }

    /// Puts a job back in the queue, for any worker but an express one that has `least_memory`.
    pub async fn release(&self, attempt: &Attempt, least_memory: u64) -> Result<()> {
        let query = sqlx::query(
            "UPDATE jobs SET status = 'queued', is_small = 0, least_memory = $3
             WHERE id = $1 AND attempts = $2 AND status = 'running'",
        );
        let query = query.bind(attempt.job.clone()).bind(attempt.number).bind(least_memory as i64);
        self.writer.execute("release", query).await?;
        self.changes.announce_requeued();
        Ok(())
    }

    pub async fn queue_length(&self) -> Result<QueueLength> {
        let row = sqlx::query(
            "SELECT (SELECT COUNT(*) FROM jobs WHERE status = 'queued') AS queued,
                    (SELECT COUNT(*) FROM jobs WHERE status = 'running') AS running,
                    (SELECT COALESCE(MIN(created_at), '') FROM jobs WHERE status = 'queued') AS oldest",
        );
        let row = row.fetch_one(&self.readers).await?;
        Ok(QueueLength {
            queued: count_column(&row, "queued")?,
            running: count_column(&row, "running")?,
            oldest_seconds: stamp::seconds_since(&row.try_get::<String, _>("oldest")?),
        })
    }
}

async fn update(
    db: &mut AnyConnection,
    attempt: Attempt,
    report: Report,
    lease: Option<Duration>,
) -> Result<bool> {
    let cancelled: Vec<i64> = sqlx::query_scalar(AssertSqlSafe(format!(
        "UPDATE jobs SET progress = $3, log_length = COALESCE($4, log_length), lease_until = {}
         WHERE id = $1 AND attempts = $2 AND status = 'running' RETURNING cancel_requested",
        leases::until(lease)
    )))
    .bind(&attempt.job)
    .bind(attempt.number)
    .bind(to_json(&report.progress)?)
    .bind(report.last_seq())
    .fetch_all(&mut *db)
    .await?;
    if !cancelled.is_empty() {
        logs::append(db, &attempt.job, &report.records).await?;
    }
    Ok(cancelled == [0])
}

/// Gives the blobs that the job no longer needs; `None` if it is no longer this attempt's.
async fn end(
    db: &mut AnyConnection,
    attempt: Attempt,
    report: Report,
    ending: Ending,
    vectors: Option<Staged>,
) -> Result<Option<Vec<String>>> {
    let checkpoint: Vec<Option<String>> = sqlx::query_scalar(
        "UPDATE jobs SET progress = $3, log_length = COALESCE($4, log_length), status = $5,
             result = $6, error = $7, vectors = $8, finished_at = $9
         WHERE id = $1 AND attempts = $2 AND status = 'running' RETURNING checkpoint",
    )
    .bind(&attempt.job)
    .bind(attempt.number)
    .bind(to_json(&report.progress)?)
    .bind(report.last_seq())
    .bind(word_of(ending.status))
    .bind(to_json(&ending.result)?)
    .bind(to_json(&ending.error)?)
    .bind(vectors.as_ref().map(|vectors| &vectors.name[..]))
    .bind(stamp::now())
    .fetch_all(&mut *db)
    .await?;
    let [checkpoint] = &checkpoint[..] else { return Ok(None) };
    logs::append(db, &attempt.job, &report.records).await?;
    if let Some(vectors) = vectors {
        vectors.record(db).await?;
    }
    if checkpoint.is_none() {
        return Ok(Some(Vec::new()));
    }
    Ok(Some(Vec::from_iter(checkpoints::discard(db, &attempt.job).await?)))
}
