//! Jobs as workers see them. Every write is fenced by the attempt's number, so a worker that has
//! lost its job can change nothing.

use eigend_formats::{Vectors, stored};
use sqlx::{AnyConnection, Row};

use super::blobs::Staged;
use super::{Store, count_column, json_column, logs, to_json};
use crate::error::{Code, Result};
use crate::fields::word_of;
use crate::jobs::{Ending, JobRequest, LogRecord, Progress};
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
    /// An error if the stored request cannot be read, which fails this job and no other.
    pub request: Result<JobRequest>,
    pub log_length: u64,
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

impl Store {
    /// Begins an attempt on the oldest queued job.
    pub async fn claim(&self) -> Result<Option<Claim>> {
        let claimed = self.writer.write(|db| {
            let query = sqlx::query(
                "UPDATE jobs SET status = 'running', attempts = attempts + 1, progress = NULL,
                     started_at = COALESCE(started_at, $1)
                 WHERE status = 'queued'
                   AND id = (SELECT id FROM jobs WHERE status = 'queued' ORDER BY id LIMIT 1)
                 RETURNING id, attempts, request, log_length",
            );
            Box::pin(async { Ok(query.bind(stamp::now()).fetch_all(db).await?.pop()) })
        });
        let Some(row) = claimed.await? else { return Ok(None) };
        Ok(Some(Claim {
            attempt: Attempt { job: row.try_get("id")?, number: row.try_get("attempts")? },
            request: json_column(&row, "request"),
            log_length: count_column(&row, "log_length")?,
        }))
    }

    /// Stores progress and records. False if the job is to stop: cancelled, or no longer ours.
    pub async fn report(&self, attempt: &Attempt, report: Report) -> Result<bool> {
        let owned = attempt.clone();
        let goes_on = self.writer.write(move |db| Box::pin(update(db, owned, report))).await?;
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
        ending: Ending,
        vectors: Option<Staged>,
    ) -> Result<()> {
        let (owned, staged) = (attempt.clone(), vectors.iter().cloned().collect());
        if !self.writer.write(move |db| Box::pin(end(db, owned, report, ending, vectors))).await? {
            self.unstage(staged, None).await;
        }
        self.changes.announce(&attempt.job);
        Ok(())
    }

    /// Puts a job back in the queue, for a worker that is stopping.
    pub async fn release(&self, attempt: &Attempt) -> Result<()> {
        let query = sqlx::query(
            "UPDATE jobs SET status = 'queued' WHERE id = $1 AND attempts = $2 AND status = 'running'",
        );
        self.writer.execute(query.bind(attempt.job.clone()).bind(attempt.number)).await.map(drop)
    }

    /// For a lone node at its start: whatever is marked as running was interrupted by a crash.
    pub(super) async fn take_back_running_jobs(&self) -> Result<()> {
        let error = Code::WorkerCrashed.error(format!(
            "the service died {MOST_CRASHES} times while running this job; check its memory and log"
        ));
        let give_up = sqlx::query(
            "UPDATE jobs SET status = 'failed', error = $1, finished_at = $2
             WHERE status = 'running' AND crashes + 1 >= $3",
        );
        self.writer
            .execute(give_up.bind(to_json(&error)?).bind(stamp::now()).bind(MOST_CRASHES))
            .await?;
        let retry =
            "UPDATE jobs SET status = 'queued', crashes = crashes + 1 WHERE status = 'running'";
        let jobs = self.writer.execute(sqlx::query(retry)).await?;
        if jobs > 0 {
            tracing::warn!(jobs, "interrupted jobs will start again");
        }
        Ok(())
    }

    /// Whether the database answers.
    pub async fn ping(&self) -> Result<()> {
        sqlx::query("SELECT id FROM jobs LIMIT 1").fetch_optional(&self.readers).await?;
        Ok(())
    }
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

/// False if the job is no longer this attempt's.
async fn end(
    db: &mut AnyConnection,
    attempt: Attempt,
    report: Report,
    ending: Ending,
    vectors: Option<Staged>,
) -> Result<bool> {
    let updated = sqlx::query(
        "UPDATE jobs SET progress = $3, log_length = COALESCE($4, log_length), status = $5,
             result = $6, error = $7, vectors = $8, finished_at = $9
         WHERE id = $1 AND attempts = $2 AND status = 'running'",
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
    .execute(&mut *db)
    .await?;
    if updated.rows_affected() == 0 {
        return Ok(false);
    }
    logs::append(db, &attempt.job, &report.records).await?;
    if let Some(vectors) = vectors {
        vectors.record(db).await?;
    }
    Ok(true)
}
