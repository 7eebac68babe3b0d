//! Which workers are alive, and taking jobs back from the others. Only the database's clock is ever asked.

use std::time::Duration;

use sqlx::{AnyConnection, AssertSqlSafe};

use super::{Kind, Store, checkpoints, to_json};
use crate::error::{Code, Error, Result};
use crate::jobs::Ending;
use crate::metrics::METRICS;
use crate::stamp;

/// A job that has been running at this many crashes, with no checkpoint between them, is taken to cause them.
pub(super) const MOST_CRASHES: i64 = 3;
/// How long a worker's memory counts after its last sign, so that a restart fails no large job.
const LISTED_FOR: Duration = Duration::from_secs(300);
/// PostgreSQL's, in Unix milliseconds.
pub(super) const NOW: &str = "CAST(EXTRACT(EPOCH FROM clock_timestamp()) * 1000 AS BIGINT)";

/// SQL for the end of a lease that begins now. A lone node has none.
pub(super) fn until(lease: Option<Duration>) -> String {
    lease.map_or("0".into(), |lease| format!("{NOW} + {}", lease.as_millis()))
}

/// SQL for passing over rows that another node is changing.
pub(super) fn skip_locked(lease: Option<Duration>) -> &'static str {
    if lease.is_some() { "FOR UPDATE SKIP LOCKED" } else { "" }
}

/// SQL for the highest memory limit of any worker. Of a group, that is its first rank's.
pub(super) fn largest_worker() -> String {
    format!("SELECT COALESCE(MAX(memory_limit), 0) FROM workers WHERE listed_until >= {NOW}")
}

impl Store {
    /// Tells the other nodes that this one takes jobs of up to `memory_limit` bytes.
    pub async fn list_worker(&self, memory_limit: u64) -> Result<()> {
        let Kind::Cluster { node, .. } = &self.kind else { return Ok(()) };
        let query = sqlx::query(AssertSqlSafe(format!(
            "WITH gone AS (DELETE FROM workers WHERE listed_until < {NOW} AND id <> $1)
             INSERT INTO workers (id, memory_limit, listed_until) VALUES ($1, $2, {})
             ON CONFLICT (id) DO UPDATE SET listed_until = excluded.listed_until",
            until(Some(LISTED_FOR))
        )));
        let limit = i64::try_from(memory_limit).unwrap_or(i64::MAX);
        self.writer.execute("list_worker", query.bind(node.clone()).bind(limit)).await.map(drop)
    }

    /// The highest memory limit of any worker, on PostgreSQL.
    pub async fn largest_worker(&self) -> Result<u64> {
        let query = sqlx::query_scalar(AssertSqlSafe(largest_worker()));
        Ok(query.fetch_one(&self.readers).await.map(|limit: i64| limit as u64)?)
    }

    /// Queues again, or fails, the running jobs whose lease has run out; for a lone node at its
    /// start, all of them.
    pub async fn take_back_running_jobs(&self) -> Result<()> {
        let failure = Ending::failure(Code::WorkerCrashed.error(format!(
            "its worker died or was cut off {MOST_CRASHES} times with no progress between; check the \
             worker's memory and log"
        )));
        let attempt = || {
            let (error, lease) = (failure.error.clone(), self.lease());
            self.writer.write("take_back", move |db| Box::pin(take_back(db, error, lease)))
        };
        for TakenBack { job, has_failed, checkpoint } in self.even_if_full(attempt).await? {
            if has_failed {
                tracing::error!(job, "the job has failed, after {MOST_CRASHES} crashes");
                METRICS.count_ending(&failure);
                self.remove_objects(Vec::from_iter(checkpoint)).await;
                self.changes.announce(&job);
            } else {
                tracing::warn!(job, "an interrupted job will go on");
                self.changes.announce_requeued();
            }
        }
        Ok(())
    }
}

struct TakenBack {
    job: String,
    has_failed: bool,
    /// One that is no longer needed.
    checkpoint: Option<String>,
}

async fn take_back(
    db: &mut AnyConnection,
    error: Option<Error>,
    lease: Option<Duration>,
) -> Result<Vec<TakenBack>> {
    let has_run_out = lease.map(|_| format!("AND lease_until < {NOW}")).unwrap_or_default();
    let query = sqlx::query_as(AssertSqlSafe(format!(
        "UPDATE jobs SET status = 'queued', crashes = crashes + 1
         WHERE id IN (SELECT id FROM jobs WHERE status = 'running' {has_run_out} {})
         RETURNING id, crashes",
        skip_locked(lease)
    )));
    let (jobs, mut taken): (Vec<(String, i64)>, _) = (query.fetch_all(&mut *db).await?, Vec::new());
    for (job, crashes) in jobs {
        let (has_failed, mut checkpoint) = (crashes >= MOST_CRASHES, None);
        if has_failed {
            sqlx::query(
                "UPDATE jobs SET status = 'failed', error = $2, finished_at = $3 WHERE id = $1",
            )
            .bind(&job)
            .bind(to_json(&error)?)
            .bind(stamp::now())
            .execute(&mut *db)
            .await?;
            checkpoint = checkpoints::discard(db, &job).await?;
        }
        taken.push(TakenBack { job, has_failed, checkpoint });
    }
    Ok(taken)
}
