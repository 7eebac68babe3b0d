//! Jobs as workers see them. Every write is fenced by the attempt's number, so a worker that has
//! lost its job can change nothing.

use std::time::Duration;

use eigend_formats::Vectors;
use sqlx::any::AnyRow;
use sqlx::{AnyConnection, AssertSqlSafe, Row};

use super::blobs::Staged;
use super::leases::{self, MOST_CRASHES};
use super::{Store, checkpoints, count_column, json_column, logs, to_json};
use crate::access::Owner;
use crate::error::{Code, Result};
use crate::fields::word_of;
use crate::jobs::{Ending, JobRequest, LogRecord, Progress};
use crate::metrics::METRICS;
use crate::stamp::{self, Cutoff};

/// A job this old goes to a worker that must first free memory for it, or smaller ones would pass
/// it for ever.
const OVERDUE: Duration = Duration::from_secs(60);

#[derive(Clone)]
pub struct Attempt {
    pub job: String,
    pub number: i64,
}

pub struct Claim {
    pub attempt: Attempt,
    pub owner: Owner,
    pub is_small: bool,
    pub least_memory: u64,
    /// An error if the stored request cannot be read, which fails this job and no other.
    pub request: Result<JobRequest>,
    pub log_length: u64,
    /// The name of the one that an earlier attempt left.
    pub checkpoint: Option<String>,
}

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

/// The jobs that a worker takes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Lane {
    Any,
    Small,
}

/// A worker's memory, in bytes.
#[derive(Clone, Copy)]
pub struct Room {
    pub free: u64,
    pub limit: u64,
}

pub struct QueueLength {
    pub queued: u64,
    pub running: u64,
    pub oldest_seconds: f64,
}

impl Store {
    /// Begins an attempt on the lane's oldest queued job that fits.
    pub async fn claim(&self, lane: Lane, room: Room) -> Result<Option<Claim>> {
        self.require_room()?;
        let lease = self.lease();
        let row = match self
            .writer
            .write("claim", move |db| Box::pin(begin(db, lane, room, lease)))
            .await
        {
            Err(error) if error.code == Code::NotFound => return Ok(None),
            row => row?,
        };
        let attempt = Attempt { job: row.try_get("id")?, number: row.try_get("attempts")? };
        if attempt.number == 1 {
            METRICS
                .queue_wait
                .observe(stamp::seconds_since(&row.try_get::<String, _>("created_at")?));
        }
        Ok(Some(Claim {
            attempt,
            owner: Owner::named(&row.try_get::<String, _>("owner")?),
            is_small: count_column(&row, "is_small")? == 1,
            least_memory: count_column(&row, "least_memory")?,
            request: json_column(&row, "request"),
            log_length: count_column(&row, "log_length")?,
            checkpoint: row.try_get("checkpoint")?,
        }))
    }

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

    pub async fn stage_vectors(&self, attempt: &Attempt, sides: &[Vectors]) -> Result<Staged> {
        let name = format!("vectors/{}-{}", attempt.job, attempt.number);
        self.stage_sets(name, sides).await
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
        match ended.await? {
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
            None => {
                tracing::warn!("the job is no longer this worker's");
                self.unstage(staged, None).await;
            }
        }
        self.changes.announce(&attempt.job);
        Ok(())
    }

    /// Puts a job back in the queue, for any worker but an express one.
    pub async fn release(&self, attempt: &Attempt) -> Result<()> {
        let query = sqlx::query(
            "UPDATE jobs SET status = 'queued', is_small = 0
                 WHERE id = $1 AND attempts = $2 AND status = 'running'",
        );
        self.writer
            .execute("release", query.bind(attempt.job.clone()).bind(attempt.number))
            .await?;
        self.changes.announce_queued(false);
        Ok(())
    }

    pub async fn queue_length(&self) -> Result<QueueLength> {
        let row = sqlx::query(
            "SELECT (SELECT COUNT(*) FROM jobs WHERE status = 'queued') AS queued,
                    (SELECT COUNT(*) FROM jobs WHERE status = 'running') AS running,
                    COALESCE((SELECT created_at FROM jobs WHERE status = 'queued'
                              ORDER BY created_at LIMIT 1), '') AS oldest",
        );
        let row = row.fetch_one(&self.readers).await?;
        Ok(QueueLength {
            queued: count_column(&row, "queued")?,
            running: count_column(&row, "running")?,
            oldest_seconds: stamp::seconds_since(&row.try_get::<String, _>("oldest")?),
        })
    }
}

/// Jobs that one more crash would fail take turns, so that the culprit takes no other with it.
async fn begin(
    db: &mut AnyConnection,
    lane: Lane,
    room: Room,
    lease: Option<Duration>,
) -> Result<AnyRow> {
    let of_lane = if lane == Lane::Small { "AND is_small = 1" } else { "" };
    let (lease_until, skip_locked) = (leases::until(lease), leases::skip_locked(lease));
    let query = sqlx::query(AssertSqlSafe(format!(
        "UPDATE jobs SET status = 'running', attempts = attempts + 1, progress = NULL,
             started_at = COALESCE(started_at, $1), lease_until = {lease_until}
         WHERE id = (
             SELECT id FROM jobs WHERE status = 'queued' {of_lane}
               AND (least_memory <= $3 OR (least_memory <= $4 AND created_at < $5))
               AND (crashes < $2
                    OR NOT EXISTS (SELECT 1 FROM jobs WHERE status = 'running' AND crashes >= $2))
             ORDER BY created_at LIMIT 1 {skip_locked})
         RETURNING id, attempts, owner, is_small, least_memory, request, log_length, checkpoint,
             created_at"
    )));
    // No other node would take what a lone one leaves.
    let [free, limit] = [room.free, room.limit]
        .map(|bytes| i64::try_from(bytes).ok().filter(|_| lease.is_some()).unwrap_or(i64::MAX));
    let query = query.bind(stamp::now()).bind(MOST_CRASHES - 1).bind(free).bind(limit);
    let mut rows = query.bind(Cutoff::ago(OVERDUE).time).fetch_all(db).await?;
    rows.pop().ok_or_else(|| Code::NotFound.error("no job is queued"))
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
