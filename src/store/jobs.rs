//! Jobs as their owners see them: submitted, read, cancelled and deleted.

use std::sync::Arc;
use std::time::Duration;

use eigend_formats::{Vectors, stored};
use sqlx::any::AnyRow;
use sqlx::{Any, AnyConnection, AssertSqlSafe, Executor, Row};

use super::backlog::Backlogs;
use super::blobs::{self, Staged};
use super::idempotency::earlier;
use super::matrices::{self, NewMatrix};
use super::page::Source;
use super::{Idempotency, Listing, PageRequest, Store, checkpoints, inputs, leases};
use super::{count_column, json_column, to_json, unreadable, word_column};
use crate::access::Owner;
use crate::error::{Code, Error, Result};
use crate::fields::word_of;
use crate::jobs::{Ending, Job, JobRequest, Side, Status};
use crate::metrics::METRICS;
use crate::stamp;

const BY_KEY: &str = "SELECT * FROM jobs WHERE owner = $1 AND idempotency_key = $2";
const USES_MATRIX: &str =
    "(matrix_id = $? OR id IN (SELECT job_id FROM job_inputs WHERE input_id = $?))";

pub struct NewJob {
    pub owner: Owner,
    pub job: Job,
    pub is_small: bool,
    /// The bytes without which no worker can begin it.
    pub least_memory: u64,
    /// The `--max-job-memory` that it is admitted under, or 0.
    pub most_memory: u64,
    /// The arrays that were taken out of its request.
    pub given: Vec<Vectors>,
    /// Those that are stored, and deleted, with the job.
    pub matrices: Vec<NewMatrix>,
    pub key: Option<Idempotency>,
}

pub struct JobFilter {
    pub status: Option<Status>,
    pub matrix: Option<String>,
}

impl Store {
    /// Gives the earlier job instead if the key has been used meanwhile.
    pub async fn insert_job(&self, mut new: NewJob, longest_queue: u64) -> Result<Job> {
        let (id, is_small, key) = (new.job.id.clone(), new.is_small, new.key.clone());
        let mut staged: Vec<_> = new.matrices.iter().flat_map(|new| new.blobs.clone()).collect();
        let inserted = async {
            self.require_room()?;
            let start = match &std::mem::take(&mut new.given)[..] {
                [] => None,
                given => Some(self.stage_sets(start_name(&id), given).await?),
            };
            staged.extend(start.clone());
            let queue = (self.backlogs.clone(), longest_queue);
            self.writer.write("submit", move |db| Box::pin(insert(db, new, start, queue))).await
        };
        let inserted = inserted.await;
        let is_queued = inserted.as_ref().is_ok_and(|job| job.id == id);
        if is_queued {
            self.changes.announce_queued(is_small);
        }
        self.settle(staged, is_queued).await;
        // Another node may have taken the key at the same moment.
        match inserted {
            Err(error) => self.job_with_key(key.as_ref()).await?.ok_or(error),
            inserted => inserted,
        }
    }

    pub async fn job_with_key(&self, key: Option<&Idempotency>) -> Result<Option<Job>> {
        earlier(&self.readers, BY_KEY, key).await?.as_ref().map(job).transpose()
    }

    pub async fn require_room_in_queue(&self, owner: &Owner, longest: u64) -> Result<()> {
        self.backlogs.admit(&self.readers, owner, longest, 0).await
    }

    pub async fn job(&self, owner: &Owner, id: &str) -> Result<Job> {
        job(&row(&self.readers, owner, id).await?)
    }

    pub async fn jobs(
        &self,
        owner: &Owner,
        filter: &JobFilter,
        page: &PageRequest,
    ) -> Result<Listing<Job>> {
        let filters =
            [("status = $?", filter.status.map(word_of)), (USES_MATRIX, filter.matrix.clone())];
        let filters =
            filters.into_iter().filter_map(|(test, value)| Some((test, value?))).collect();
        let texts = &["request", "result", "error"];
        self.list(owner, page, Source { table: "jobs", texts, filters, item: job }).await
    }

    pub async fn given_vectors(&self, id: &str) -> Result<Vec<Vectors>> {
        self.load(&start_name(id), |blob| stored::decode_sets(&blob))
            .await?
            .ok_or_else(|| missing(id))
    }

    pub async fn vectors(&self, owner: &Owner, id: &str, side: Side) -> Result<Vectors> {
        let name = self.vectors_name(owner, id).await?;
        side.of(self
            .load(&name, |blob| stored::decode_sets(&blob))
            .await?
            .ok_or_else(|| missing(id))?)
    }

    pub(super) async fn stage_sets(&self, name: String, sets: &[Vectors]) -> Result<Staged> {
        self.stage(name, stored::encode_sets(sets).into_iter().collect()).await
    }

    pub async fn vectors_bytes(&self, owner: &Owner, id: &str) -> Result<u64> {
        self.size_of(&self.vectors_name(owner, id).await?).await?.ok_or_else(|| missing(id))
    }

    pub async fn vectors_address(&self, owner: &Owner, id: &str) -> Result<super::BlobAddress> {
        self.address(&self.vectors_name(owner, id).await?).await?.ok_or_else(|| missing(id))
    }

    pub async fn given_bytes(&self, id: &str) -> Result<u64> {
        self.size_of(&start_name(id)).await?.ok_or_else(|| missing(id))
    }

    /// The length of a job's right vectors, and whether they are complex.
    pub async fn vectors_shape(&self, owner: &Owner, id: &str) -> Result<(usize, bool)> {
        let name = self.vectors_name(owner, id).await?;
        let head = self.head(&name, stored::HEAD_BYTES).await?.ok_or_else(|| missing(id))?;
        stored::first_shape(&head).map_err(|cause| unreadable(&name, cause))
    }

    async fn vectors_name(&self, owner: &Owner, id: &str) -> Result<String> {
        let row = row(&self.readers, owner, id).await?;
        let Some(name) = row.try_get::<Option<String>, _>("vectors")? else {
            let status: Status = word_column(&row, "status")?;
            let advice =
                if status.has_ended() { "it ended without any" } else { "wait for its end" };
            let status = word_of(status);
            return Err(
                Code::Conflict.error(format!("the job is {status} and has no vectors; {advice}"))
            );
        };
        Ok(name)
    }

    /// Asks a running job's worker to stop. A queued job ends at once, unless a worker can still make
    /// pairs of its checkpoint.
    pub async fn request_cancel(&self, owner: &Owner, id: &str) -> Result<()> {
        let attempt = || {
            let (owner, id, lease) = (owner.clone(), id.to_owned(), self.lease());
            let can_store = self.require_room().is_ok();
            self.writer.write("cancel", move |db| Box::pin(cancel(db, owner, id, can_store, lease)))
        };
        match self.even_if_full(attempt).await? {
            Cancel::Ended { checkpoint } => {
                METRICS.count_ending(&Ending::CANCELLED);
                self.remove_objects(Vec::from_iter(checkpoint)).await;
            }
            Cancel::Queued => self.changes.announce_requeued(),
            Cancel::Asked => self.changes.announce_cancel(id),
            Cancel::TooLate => {}
        }
        self.changes.announce(id);
        Ok(())
    }

    /// Gives the ids of the matrices that went with it.
    pub async fn delete_job(&self, owner: &Owner, id: &str) -> Result<Vec<String>> {
        let attempt = || {
            let (owner, id) = (owner.clone(), id.to_owned());
            self.writer.write("delete_job", move |db| Box::pin(delete(db, owner, id)))
        };
        let (matrices, blobs) = self.even_if_full(attempt).await?;
        self.news.announce(false);
        self.remove_objects(blobs).await;
        self.changes.deleted.notify_one();
        self.changes.announce(id);
        Ok(matrices)
    }
}

async fn insert(
    db: &mut AnyConnection,
    new: NewJob,
    start: Option<Staged>,
    (backlogs, longest_queue): (Arc<Backlogs>, u64),
) -> Result<Job> {
    let NewJob { owner, job: queued, is_small, least_memory, most_memory, matrices, key, .. } = new;
    if let Some(row) = earlier(&mut *db, BY_KEY, key.as_ref()).await? {
        return job(&row);
    }
    backlogs.admit(&mut *db, &owner, longest_queue, 1).await?;
    let new_ids = Vec::from_iter(matrices.iter().map(|new| &new.record.id));
    inputs::require(db, &owner, &queued, &new_ids).await?;
    let first_matrix = queued.request.matrix_ids().swap_remove(0);
    for matrix in &matrices {
        matrix.insert(db, &owner, None).await?;
    }
    if let Some(start) = start {
        start.record(db).await?;
    }
    sqlx::query(
        "INSERT INTO jobs (id, matrix_id, owns_matrix, status, request, created_at,
                           idempotency_key, fingerprint, owner, is_small, least_memory, most_memory)
         VALUES ($1, $2, $3, 'queued', $4, $5, $6, $7, $8, $9, $10, $11)",
    )
    .bind(&queued.id)
    .bind(first_matrix)
    .bind(ownership(&queued.request, &new_ids))
    .bind(to_json(&queued.request)?)
    .bind(&queued.created_at)
    .bind(key.as_ref().map(|key| &key.key[..]))
    .bind(key.as_ref().map(|key| &key.fingerprint[..]))
    .bind(owner.name())
    .bind(i64::from(is_small))
    .bind(least_memory as i64)
    .bind(i64::try_from(most_memory).unwrap_or(i64::MAX))
    .execute(&mut *db)
    .await?;
    inputs::insert(db, &queued).await?;
    Ok(queued)
}

enum Cancel {
    Ended {
        checkpoint: Option<String>,
    },
    /// It waits for a worker to give it its best pairs.
    Queued,
    Asked,
    TooLate,
}

async fn cancel(
    db: &mut AnyConnection,
    owner: Owner,
    id: String,
    can_store: bool,
    lease: Option<Duration>,
) -> Result<Cancel> {
    let mark = sqlx::query_as(AssertSqlSafe(format!(
        "UPDATE jobs SET cancel_requested = 1,
             lease_until = CASE WHEN status = 'queued' AND cancel_requested = 0 THEN {} ELSE lease_until END
         WHERE id = $1 AND owner = $2 AND status IN ('queued', 'running') RETURNING status, checkpoint",
        leases::until(lease)
    )));
    let marked: Option<(String, Option<String>)> =
        mark.bind(&id).bind(owner.name()).fetch_all(&mut *db).await?.pop();
    match marked {
        None => return Ok(Cancel::TooLate),
        Some((status, _)) if status == "running" => return Ok(Cancel::Asked),
        Some((_, Some(_))) if can_store => return Ok(Cancel::Queued),
        Some(_) => {}
    }
    let end = sqlx::query("UPDATE jobs SET status = 'cancelled', finished_at = $2 WHERE id = $1");
    end.bind(&id).bind(stamp::now()).execute(&mut *db).await?;
    Ok(Cancel::Ended { checkpoint: checkpoints::discard(db, &id).await? })
}

/// Gives the matrices and the blobs that went with the job.
async fn delete(
    db: &mut AnyConnection,
    owner: Owner,
    id: String,
) -> Result<(Vec<String>, Vec<String>)> {
    let row = locked_row(db, &owner, &id).await?;
    if !word_column::<Status>(&row, "status")?.has_ended() {
        return Err(Code::Conflict.error("the job is unfinished; cancel it, or wait for its end"));
    }
    inputs::require_unused(db, "job", &id).await?;
    let mut names = Vec::new();
    let mut owned = owned_matrices(&row)?;
    owned.sort();
    for matrix in &owned {
        names.extend(matrices::delete(db, matrix, None).await?);
    }
    for name in [row.try_get("vectors")?, Some(start_name(&id))].into_iter().flatten() {
        names.extend(blobs::forget(db, name).await?);
    }
    sqlx::query("DELETE FROM jobs WHERE id = $1").bind(&id).execute(db).await?;
    Ok((owned, names))
}

/// For the column `owns_matrix`: a bit for each of the request's matrices, from the lowest.
fn ownership(request: &JobRequest, owned: &[&String]) -> i64 {
    let ids = request.matrix_ids().into_iter().enumerate();
    ids.filter(|(_, id)| owned.contains(&id)).map(|(at, _)| 1 << at).sum()
}

fn owned_matrices(row: &AnyRow) -> Result<Vec<String>> {
    let bits = count_column(row, "owns_matrix")?;
    // A job whose request is unreadable must still go.
    let ids = match json_column::<JobRequest>(row, "request") {
        Ok(request) => request.matrix_ids(),
        Err(_) => vec![row.try_get("matrix_id")?],
    };
    Ok((0..u64::BITS).zip(ids).filter(|(at, _)| bits >> at & 1 == 1).map(|(_, id)| id).collect())
}

pub(super) async fn row(
    db: impl Executor<'_, Database = Any>,
    owner: &Owner,
    id: &str,
) -> Result<AnyRow> {
    let query = sqlx::query("SELECT * FROM jobs WHERE id = $1 AND owner = $2");
    query.bind(id).bind(owner.name()).fetch_optional(db).await?.ok_or_else(|| missing(id))
}

/// It stays as it is until the commit. An update is the lock that both databases have.
pub(super) async fn locked_row(db: &mut AnyConnection, owner: &Owner, id: &str) -> Result<AnyRow> {
    let query =
        sqlx::query("UPDATE jobs SET attempts = attempts WHERE id = $1 AND owner = $2 RETURNING *");
    query.bind(id).bind(owner.name()).fetch_all(db).await?.pop().ok_or_else(|| missing(id))
}

/// What a solve has stored cannot make the job unreadable, so that it can always be seen and deleted.
fn job(row: &AnyRow) -> Result<Job> {
    let (status, result, error) = match (json_column(row, "result"), json_column(row, "error")) {
        (Ok(result), Ok(error)) => (word_column(row, "status")?, result, error),
        (Err(damage), _) | (_, Err(damage)) => (Status::Failed, None, Some(damage)),
    };
    Ok(Job {
        id: row.try_get("id")?,
        status,
        request: json_column(row, "request")?,
        progress: json_column(row, "progress").unwrap_or_default(),
        result,
        error,
        attempts: count_column(row, "attempts")?,
        created_at: row.try_get("created_at")?,
        started_at: row.try_get("started_at")?,
        finished_at: row.try_get("finished_at")?,
    })
}

fn start_name(id: &str) -> String {
    format!("starts/{id}")
}

fn missing(id: &str) -> Error {
    Error::not_found("job", id)
}
