//! Jobs as workers see them. Every write is fenced by the attempt's number, so a worker that has
//! lost its job can change nothing.

use eigend_formats::{Vectors, stored};
use sqlx::any::AnyRow;
use sqlx::{AnyConnection, AssertSqlSafe, Row};

use super::blobs::Staged;
use super::{Store, checkpoints, count_column, json_column, logs, to_json};
use crate::access::Owner;
use crate::error::{Code, Error, Result};
use crate::fields::word_of;
use crate::jobs::{Ending, JobRequest, LogRecord, Progress};
use crate::metrics::METRICS;
use crate::stamp;

/// A job that has been running at this many crashes is taken to cause them.
const MOST_CRASHES: i64 = 3;

#[derive(Clone)]
pub struct Attempt {
    pub job: String,
    pub number: i64,
}

pub struct Claim {
    pub attempt: Attempt,
    pub owner: Owner,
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

pub struct QueueLength {
    pub queued: u64,
    pub running: u64,
    pub oldest_seconds: f64,
}

impl Store {
    /// Begins an attempt on the lane's oldest queued job.
    pub async fn claim(&self, lane: Lane) -> Result<Option<Claim>> {
        let row = match self.writer.write("claim", move |db| Box::pin(begin(db, lane))).await {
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
            request: json_column(&row, "request"),
            log_length: count_column(&row, "log_length")?,
            checkpoint: row.try_get("checkpoint")?,
        }))
    }

    /// Stores progress and records. False if the job is to stop: cancelled, or no longer ours.
    pub async fn report(&self, attempt: &Attempt, report: Report) -> Result<bool> {
        let owned = attempt.clone();
        let goes_on =
            self.writer.write("report", move |db| Box::pin(update(db, owned, report))).await?;
        self.changes.announce(&attempt.job);
        Ok(goes_on)
    }

    pub async fn stage_vectors(&self, attempt: &Attempt, vectors: &Vectors) -> Result<Staged> {
        let name = format!("vectors/{}-{}", attempt.job, attempt.number);
        self.stage(name, stored::encode_vectors(vectors).into()).await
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
                self.remove_objects(blobs).await;
            }
            None => self.unstage(staged).await,
        }
        self.changes.announce(&attempt.job);
        Ok(())
    }

    /// Puts a job back in the queue, for a worker that is stopping.
    pub async fn release(&self, attempt: &Attempt) -> Result<()> {
        let query = sqlx::query(
            "UPDATE jobs SET status = 'queued' WHERE id = $1 AND attempts = $2 AND status = 'running'",
        );
        let query = query.bind(attempt.job.clone()).bind(attempt.number);
        self.writer.execute("release", query).await.map(drop)
    }

    /// For a lone node at its start: whatever is marked as running was interrupted by a crash.
    pub(super) async fn take_back_running_jobs(&self) -> Result<()> {
        let failure = Ending::failure(Code::WorkerCrashed.error(format!(
            "the service died {MOST_CRASHES} times while running this job; check its memory and log"
        )));
        let attempt = || {
            let error = failure.error.clone();
            self.writer.write("take_back", move |db| Box::pin(take_back(db, error)))
        };
        for job in self.folder.even_if_full(attempt).await? {
            tracing::error!(job, "the job has failed, after {MOST_CRASHES} crashes");
            METRICS.count_ending(&failure);
        }
        Ok(())
    }

    pub async fn queue_length(&self) -> Result<QueueLength> {
        let row = sqlx::query(
            "SELECT (SELECT COUNT(*) FROM jobs WHERE status = 'queued') AS queued,
                    (SELECT COUNT(*) FROM jobs WHERE status = 'running') AS running,
                    COALESCE((SELECT created_at FROM jobs WHERE status = 'queued'
                              ORDER BY id LIMIT 1), '') AS oldest",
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
async fn begin(db: &mut AnyConnection, lane: Lane) -> Result<AnyRow> {
    let of_lane = if lane == Lane::Small { "AND is_small = 1" } else { "" };
    let query = sqlx::query(AssertSqlSafe(format!(
        "UPDATE jobs SET status = 'running', attempts = attempts + 1, progress = NULL,
             started_at = COALESCE(started_at, $1)
         WHERE status = 'queued' AND id = (
             SELECT id FROM jobs WHERE status = 'queued' {of_lane}
               AND (crashes < $2
                    OR NOT EXISTS (SELECT 1 FROM jobs WHERE status = 'running' AND crashes >= $2))
             ORDER BY id LIMIT 1)
         RETURNING id, attempts, owner, request, log_length, checkpoint, created_at"
    )));
    let mut rows = query.bind(stamp::now()).bind(MOST_CRASHES - 1).fetch_all(db).await?;
    rows.pop().ok_or_else(|| Code::NotFound.error("no job is queued"))
}

/// Gives the jobs that have failed. Their checkpoints' objects are left to the sweep.
async fn take_back(db: &mut AnyConnection, error: Option<Error>) -> Result<Vec<String>> {
    let give_up = sqlx::query_scalar(
        "UPDATE jobs SET status = 'failed', error = $1, finished_at = $2
         WHERE status = 'running' AND crashes + 1 >= $3 RETURNING id",
    );
    let give_up = give_up.bind(to_json(&error)?).bind(stamp::now()).bind(MOST_CRASHES);
    let failed: Vec<String> = give_up.fetch_all(&mut *db).await?;
    for job in &failed {
        checkpoints::discard(db, job).await?;
    }
    let retry = "UPDATE jobs SET status = 'queued', crashes = crashes + 1 WHERE status = 'running'";
    let jobs = sqlx::query(retry).execute(db).await?.rows_affected();
    if jobs > 0 {
        tracing::warn!(jobs, "interrupted jobs will go on");
    }
    Ok(failed)
}

async fn update(db: &mut AnyConnection, attempt: Attempt, report: Report) -> Result<bool> {
    let cancelled: Vec<i64> = sqlx::query_scalar(
        "UPDATE jobs SET progress = $3, log_length = COALESCE($4, log_length)
         WHERE id = $1 AND attempts = $2 AND status = 'running' RETURNING cancel_requested",
    )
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
