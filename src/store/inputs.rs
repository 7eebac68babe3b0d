//! What jobs use, which cannot be deleted while they are unfinished.

use std::collections::BTreeSet;

use sqlx::AnyConnection;

use super::{jobs, matrices};
use crate::access::Owner;
use crate::error::{Code, Result};
use crate::jobs::Job;

/// All but the first matrix, which is in the job's own row, if they still exist.
pub(super) async fn require(
    db: &mut AnyConnection,
    owner: &Owner,
    job: &Job,
) -> Result<BTreeSet<String>> {
    let mut inputs: BTreeSet<String> = job.request.matrix_ids().into_iter().skip(1).collect();
    for matrix in &inputs {
        matrices::require(db, owner, matrix).await?;
    }
    if let Some(earlier) = job.request.earlier_job() {
        jobs::row(&mut *db, owner, earlier).await?;
        inputs.insert(earlier.into());
    }
    Ok(inputs)
}

pub(super) async fn insert(
    db: &mut AnyConnection,
    job: &str,
    inputs: BTreeSet<String>,
) -> Result<()> {
    for input in inputs {
        let query = sqlx::query("INSERT INTO job_inputs (job_id, input_id) VALUES ($1, $2)");
        query.bind(job).bind(input).execute(&mut *db).await?;
    }
    Ok(())
}

/// `kind` says what the id is of.
pub(super) async fn require_unused(db: &mut AnyConnection, kind: &str, id: &str) -> Result<()> {
    let user: Option<String> = sqlx::query_scalar(
        "SELECT id FROM jobs WHERE status IN ('queued', 'running')
           AND (matrix_id = $1 OR id IN (SELECT job_id FROM job_inputs WHERE input_id = $1))
         LIMIT 1",
    )
    .bind(id)
    .fetch_optional(db)
    .await?;
    user.map_or(Ok(()), |job| {
        Err(Code::Conflict
            .error(format!("the unfinished job {job} uses the {kind} {id}; cancel it, or wait")))
    })
}
