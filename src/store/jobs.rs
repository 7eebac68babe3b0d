//! Jobs as their owners see them: submitted, read, cancelled and deleted.

use eigend_formats::{Vectors, stored};
use sqlx::any::AnyRow;
use sqlx::{Any, AnyConnection, AssertSqlSafe, Executor, Row};

use super::blobs::{self, Staged};
use super::idempotency::earlier;
use super::matrices::{self, NewMatrix};
use super::{Idempotency, PageRequest, Store, count_column, json_column, to_json, word_column};
use super::{checkpoints, inputs};
use crate::access::Owner;
use crate::error::{Code, Error, Result};
use crate::fields::word_of;
use crate::jobs::{Ending, Job, Side, Status};
use crate::metrics::METRICS;
use crate::stamp;

const BY_KEY: &str = "SELECT * FROM jobs WHERE owner = $1 AND idempotency_key = $2";
const USES_MATRIX: &str =
    " AND (matrix_id = $? OR id IN (SELECT job_id FROM job_inputs WHERE input_id = $?))";

pub struct NewJob {
    pub owner: Owner,
    pub job: Job,
    pub is_small: bool,
    /// The bytes without which no worker can begin it.
    pub least_memory: u64,
    /// The arrays that were taken out of its request.
    pub given: Vec<Vectors>,
    /// A matrix that is stored, and deleted, with the job.
    pub matrix: Option<NewMatrix>,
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
        let mut staged: Vec<_> = new.matrix.iter().flat_map(|new| new.blobs.clone()).collect();
        let inserted = async {
            self.require_room()?;
            let start = match &std::mem::take(&mut new.given)[..] {
                [] => None,
                given => Some(self.stage_sets(start_name(&id), given).await?),
            };
            staged.extend(start.clone());
            self.writer
                .write("submit", move |db| Box::pin(insert(db, new, start, longest_queue)))
                .await
        };
        let inserted = inserted.await;
        if inserted.as_ref().is_ok_and(|job| job.id == id) {
            self.changes.announce_queued(is_small);
        } else {
            self.unstage(staged, inserted.as_ref().err()).await;
        }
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
        require_queue_below(&self.readers, owner, longest).await
    }

    pub async fn job(&self, owner: &Owner, id: &str) -> Result<Job> {
        job(&row(&self.readers, owner, id).await?)
    }

    pub async fn jobs(
        &self,
        owner: &Owner,
        filter: &JobFilter,
        page: &PageRequest,
    ) -> Result<Vec<Job>> {
        // Each filter has an index, which a catch-all `$1 IS NULL OR …` would not use.
        let filters = [
            (" AND status = $?", filter.status.map(word_of)),
            (USES_MATRIX, filter.matrix.clone()),
        ];
        let (tests, values): (Vec<_>, Vec<_>) =
            filters.into_iter().filter_map(|(test, value)| Some((test, value?))).unzip();
        let conditions: String =
            (4..).zip(tests).map(|(place, test)| test.replace('?', &place.to_string())).collect();
        let sql = format!(
            "SELECT * FROM jobs WHERE owner = $1 AND id < $2{conditions} ORDER BY id DESC LIMIT $3"
        );
        let query = sqlx::query(AssertSqlSafe(sql))
            .bind(owner.name())
            .bind(page.bound())
            .bind(page.limit as i64);
        let query = values.into_iter().fold(query, |query, value| query.bind(value));
        query.fetch_all(&self.readers).await?.iter().map(job).collect()
    }

    pub async fn given_vectors(&self, id: &str) -> Result<Vec<Vectors>> {
        self.load(&start_name(id), stored::decode_sets).await?.ok_or_else(|| missing(id))
    }

    pub async fn vectors(&self, owner: &Owner, id: &str, side: Side) -> Result<Vectors> {
        let name = self.vectors_name(owner, id).await?;
        side.of(self.load(&name, stored::decode_sets).await?.ok_or_else(|| missing(id))?)
    }

    pub(super) async fn stage_sets(&self, name: String, sets: &[Vectors]) -> Result<Staged> {
        self.stage(name, stored::encode_sets(sets).into_iter().map(bytes::Bytes::from).collect())
            .await
    }

    pub async fn vectors_bytes(&self, owner: &Owner, id: &str) -> Result<u64> {
        self.size_of(&self.vectors_name(owner, id).await?).await?.ok_or_else(|| missing(id))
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

    /// Ends a queued job at once, and asks a running one's worker to stop.
    pub async fn request_cancel(&self, owner: &Owner, id: &str) -> Result<()> {
        let attempt = || {
            let (owner, id) = (owner.clone(), id.to_owned());
            self.writer.write("cancel", move |db| Box::pin(cancel(db, owner, id)))
        };
        match self.even_if_full(attempt).await? {
            Cancel::Ended { checkpoint } => {
                METRICS.count_ending(&Ending::CANCELLED);
                self.remove_objects(Vec::from_iter(checkpoint)).await;
            }
            Cancel::Asked => self.changes.announce_cancel(id),
            Cancel::TooLate => {}
        }
        self.changes.announce(id);
        Ok(())
    }

    /// Gives the id of a matrix that went with it.
    pub async fn delete_job(&self, owner: &Owner, id: &str) -> Result<Option<String>> {
        let attempt = || {
            let (owner, id) = (owner.clone(), id.to_owned());
            self.writer.write("delete_job", move |db| Box::pin(delete(db, owner, id)))
        };
        let (matrix, blobs) = self.even_if_full(attempt).await?;
        self.remove_objects(blobs).await;
        self.changes.deleted.notify_one();
        self.changes.announce(id);
        Ok(matrix)
    }
}

async fn insert(
    db: &mut AnyConnection,
    new: NewJob,
    start: Option<Staged>,
    longest_queue: u64,
) -> Result<Job> {
    let NewJob { owner, job: queued, is_small, least_memory, matrix, key, .. } = new;
    if let Some(row) = earlier(&mut *db, BY_KEY, key.as_ref()).await? {
        return job(&row);
    }
    require_queue_below(&mut *db, &owner, longest_queue).await?;
    inputs::require(db, &owner, &queued, matrix.is_some()).await?;
    let first_matrix = queued.request.matrix_ids().swap_remove(0);
    if let Some(matrix) = &matrix {
        matrix.insert(db, &owner, None).await?;
    }
    if let Some(start) = start {
        start.record(db).await?;
    }
    sqlx::query(
        "INSERT INTO jobs (id, matrix_id, owns_matrix, status, request, created_at,
                           idempotency_key, fingerprint, owner, is_small, least_memory)
         VALUES ($1, $2, $3, 'queued', $4, $5, $6, $7, $8, $9, $10)",
    )
    .bind(&queued.id)
    .bind(first_matrix)
    .bind(i64::from(matrix.is_some()))
    .bind(to_json(&queued.request)?)
    .bind(&queued.created_at)
    .bind(key.as_ref().map(|key| &key.key[..]))
    .bind(key.as_ref().map(|key| &key.fingerprint[..]))
    .bind(owner.name())
    .bind(i64::from(is_small))
    .bind(least_memory as i64)
    .execute(&mut *db)
    .await?;
    inputs::insert(db, &queued).await?;
    Ok(queued)
}

async fn require_queue_below(
    db: impl Executor<'_, Database = Any>,
    owner: &Owner,
    longest: u64,
) -> Result<()> {
    let count =
        sqlx::query_scalar("SELECT COUNT(*) FROM jobs WHERE status = 'queued' AND owner = $1");
    let queued: i64 = count.bind(owner.name()).fetch_one(db).await?;
    if queued as u64 >= longest {
        return Err(Code::TooManyRequests.error(format!(
            "you have {queued} queued jobs, and the limit is {longest}; wait for some, cancel \
             some, or raise `--max-queue`"
        )));
    }
    Ok(())
}

enum Cancel {
    Ended { checkpoint: Option<String> },
    Asked,
    TooLate,
}

async fn cancel(db: &mut AnyConnection, owner: Owner, id: String) -> Result<Cancel> {
    let status: Vec<String> = sqlx::query_scalar(
        "UPDATE jobs SET cancel_requested = 1,
             finished_at = CASE status WHEN 'queued' THEN $3 END,
             status = CASE status WHEN 'queued' THEN 'cancelled' ELSE status END
         WHERE id = $1 AND owner = $2 AND status IN ('queued', 'running') RETURNING status",
    )
    .bind(&id)
    .bind(owner.name())
    .bind(stamp::now())
    .fetch_all(&mut *db)
    .await?;
    Ok(match status.first().map(String::as_str) {
        Some("cancelled") => Cancel::Ended { checkpoint: checkpoints::discard(db, &id).await? },
        Some(_) => Cancel::Asked,
        None => Cancel::TooLate,
    })
}

/// Gives the matrix and the blobs that went with the job.
async fn delete(
    db: &mut AnyConnection,
    owner: Owner,
    id: String,
) -> Result<(Option<String>, Vec<String>)> {
    let row = locked_row(db, &owner, &id).await?;
    if !word_column::<Status>(&row, "status")?.has_ended() {
        return Err(Code::Conflict.error("the job is unfinished; cancel it, or wait for its end"));
    }
    inputs::require_unused(db, "job", &id).await?;
    let mut names = Vec::new();
    let owns_matrix = count_column(&row, "owns_matrix")? == 1;
    let matrix: Option<String> = owns_matrix.then_some(row.try_get("matrix_id")?);
    if let Some(matrix) = &matrix {
        names.extend(matrices::delete(db, matrix, None).await?);
    }
    for name in [row.try_get("vectors")?, Some(start_name(&id))].into_iter().flatten() {
        names.extend(blobs::forget(db, name).await?);
    }
    sqlx::query("DELETE FROM jobs WHERE id = $1").bind(&id).execute(db).await?;
    Ok((matrix, names))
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

fn job(row: &AnyRow) -> Result<Job> {
    Ok(Job {
        id: row.try_get("id")?,
        status: word_column(row, "status")?,
        request: json_column(row, "request")?,
        progress: json_column(row, "progress")?,
        result: json_column(row, "result")?,
        error: json_column(row, "error")?,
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
