//! What jobs use, which cannot be deleted while they are unfinished.

use std::collections::BTreeSet;

use sqlx::AnyConnection;

use super::{jobs, matrices};
use crate::access::Owner;
use crate::error::{Code, Result};
use crate::jobs::Job;

/// Locks what the job uses, if it still exists, but for the `new` matrices. Every write
/// locks a job before matrices, and those by their ids, so that no two can deadlock.
pub(super) async fn require(
    db: &mut AnyConnection,
    owner: &Owner,
    job: &Job,
    new: &[&String],
) -> Result<()> {
    if let Some(earlier) = job.request.earlier_job() {
        jobs::locked_row(db, owner, earlier).await?;
    }
    for matrix in
        BTreeSet::from_iter(job.request.matrix_ids().into_iter().filter(|id| !new.contains(&id)))
    {
        matrices::require(db, owner, &matrix).await?;
    }
    Ok(())
}

/// All but the first matrix, which is in the job's own row.
pub(super) async fn insert(db: &mut AnyConnection, job: &Job) -> Result<()> {
    let matrices = job.request.matrix_ids().into_iter().skip(1);
    let inputs: BTreeSet<String> =
        matrices.chain(job.request.earlier_job().map(String::from)).collect();
    for input in inputs {
        let query = sqlx::query("INSERT INTO job_inputs (job_id, input_id) VALUES ($1, $2)");
        query.bind(&job.id).bind(input).execute(&mut *db).await?;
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
