//! Jobs as their owners see them: submitted, read, cancelled and deleted.

use eigend_formats::{Vectors, stored};
use sqlx::any::AnyRow;
use sqlx::{Any, AnyConnection, AssertSqlSafe, Executor, Row};

use super::blobs::{self, Staged};
use super::idempotency::earlier;
use super::inputs;
use super::matrices::{self, NewMatrix};
use super::{Idempotency, PageRequest, Store, count_column, json_column, to_json, word_column};
use crate::error::{Code, Error, Result};
use crate::fields::word_of;
use crate::jobs::{Job, Status};
use crate::stamp;

const BY_KEY: &str = "SELECT * FROM jobs WHERE idempotency_key = $1";
const USES_MATRIX: &str =
    " AND (matrix_id = $? OR id IN (SELECT job_id FROM job_inputs WHERE input_id = $?))";

pub struct NewJob {
    pub job: Job,
    pub start: Option<Vectors>,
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
    pub async fn insert_job(&self, mut new: NewJob) -> Result<Job> {
        let id = new.job.id.clone();
        let start = match new.start.take() {
            Some(start) => {
                Some(self.stage(start_name(&id), stored::encode_vectors(&start).into()).await?)
            }
            None => None,
        };
        let staged =
            start.iter().chain(new.matrix.iter().map(|new| &new.entries)).cloned().collect();
        let inserted = self.writer.write(move |db| Box::pin(insert(db, new, start))).await;
        if inserted.as_ref().is_ok_and(|job| job.id == id) {
            self.changes.queued.notify_one();
        } else {
            self.unstage(staged, inserted.as_ref().err()).await;
        }
        inserted
    }

    pub async fn job_with_key(&self, key: Option<&Idempotency>) -> Result<Option<Job>> {
        earlier(&self.readers, BY_KEY, key).await?.as_ref().map(job).transpose()
    }

    pub async fn job(&self, id: &str) -> Result<Job> {
        job(&row(&self.readers, id).await?)
    }

    pub async fn jobs(&self, filter: &JobFilter, page: &PageRequest) -> Result<Vec<Job>> {
        // Each filter has an index, which a catch-all `$1 IS NULL OR …` would not use.
        let filters = [
            (" AND status = $?", filter.status.map(word_of)),
            (USES_MATRIX, filter.matrix.clone()),
        ];
        let (tests, values): (Vec<_>, Vec<_>) =
            filters.into_iter().filter_map(|(test, value)| Some((test, value?))).unzip();
        let conditions: String =
            (3..).zip(tests).map(|(place, test)| test.replace('?', &place.to_string())).collect();
        let sql = format!("SELECT * FROM jobs WHERE id < $1{conditions} ORDER BY id DESC LIMIT $2");
        let query = sqlx::query(AssertSqlSafe(sql)).bind(page.bound()).bind(page.limit as i64);
        let query = values.into_iter().fold(query, |query, value| query.bind(value));
        query.fetch_all(&self.readers).await?.iter().map(job).collect()
    }

    pub async fn start_vector(&self, id: &str) -> Result<Vectors> {
        self.load(&start_name(id), stored::decode_vectors).await?.ok_or_else(|| missing(id))
    }

    pub async fn vectors(&self, id: &str) -> Result<Vectors> {
        let row = row(&self.readers, id).await?;
        let Some(name) = row.try_get::<Option<String>, _>("vectors")? else {
            let status: Status = word_column(&row, "status")?;
            let advice = if status.has_ended() { "it found none" } else { "wait for its end" };
            let status = word_of(status);
            return Err(
                Code::Conflict.error(format!("the job is {status} and has no vectors; {advice}"))
            );
        };
        self.load(&name, stored::decode_vectors).await?.ok_or_else(|| missing(id))
    }

    /// Ends a queued job at once, and asks a running one's worker to stop.
    pub async fn request_cancel(&self, id: &str) -> Result<()> {
        let query = sqlx::query(
            "UPDATE jobs SET cancel_requested = 1,
                 finished_at = CASE status WHEN 'queued' THEN $2 END,
                 status = CASE status WHEN 'queued' THEN 'cancelled' ELSE status END
             WHERE id = $1 AND status IN ('queued', 'running')",
        );
        self.writer.execute(query.bind(id.to_owned()).bind(stamp::now())).await?;
        self.changes.announce(id);
        Ok(())
    }

    /// Gives the id of a matrix that went with it.
    pub async fn delete_job(&self, id: &str) -> Result<Option<String>> {
        let owned_id = id.to_owned();
        let (matrix, blobs) = self.writer.write(move |db| Box::pin(delete(db, owned_id))).await?;
        self.remove_objects(blobs).await;
        self.changes.announce(id);
        Ok(matrix)
    }
}

async fn insert(db: &mut AnyConnection, new: NewJob, start: Option<Staged>) -> Result<Job> {
    let NewJob { job: queued, matrix, key, .. } = new;
    if let Some(row) = earlier(&mut *db, BY_KEY, key.as_ref()).await? {
        return job(&row);
    }
    let inputs = inputs::require(db, &queued).await?;
    let first_matrix = queued.request.matrix_ids().swap_remove(0);
    match &matrix {
        Some(matrix) => matrix.insert(db, None).await?,
        None => matrices::require(db, &first_matrix).await?,
    }
    if let Some(start) = start {
        start.record(db).await?;
    }
    sqlx::query(
        "INSERT INTO jobs (id, matrix_id, owns_matrix, status, request, created_at,
                           idempotency_key, fingerprint)
         VALUES ($1, $2, $3, 'queued', $4, $5, $6, $7)",
    )
    .bind(&queued.id)
    .bind(first_matrix)
    .bind(i64::from(matrix.is_some()))
    .bind(to_json(&queued.request)?)
    .bind(&queued.created_at)
    .bind(key.as_ref().map(|key| &key.key[..]))
    .bind(key.as_ref().map(|key| &key.fingerprint[..]))
    .execute(&mut *db)
    .await?;
    inputs::insert(db, &queued.id, inputs).await?;
    Ok(queued)
}

/// Gives the matrix and the blobs that went with the job.
async fn delete(db: &mut AnyConnection, id: String) -> Result<(Option<String>, Vec<String>)> {
    let row = row(&mut *db, &id).await?;
    if !word_column::<Status>(&row, "status")?.has_ended() {
        return Err(Code::Conflict.error("the job is unfinished; cancel it, or wait for its end"));
    }
    inputs::require_unused(db, "job", &id).await?;
    let mut names = Vec::new();
    let owns_matrix = count_column(&row, "owns_matrix")? == 1;
    let matrix: Option<String> = owns_matrix.then_some(row.try_get("matrix_id")?);
    if let Some(matrix) = &matrix {
        names.extend(matrices::delete(db, matrix).await?);
    }
    for name in [row.try_get("vectors")?, Some(start_name(&id))].into_iter().flatten() {
        names.push(blobs::forget(db, name).await?);
    }
    sqlx::query("DELETE FROM jobs WHERE id = $1").bind(&id).execute(db).await?;
    Ok((matrix, names))
}

pub(super) async fn row(db: impl Executor<'_, Database = Any>, id: &str) -> Result<AnyRow> {
    let query = sqlx::query("SELECT * FROM jobs WHERE id = $1").bind(id);
    query.fetch_optional(db).await?.ok_or_else(|| missing(id))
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
