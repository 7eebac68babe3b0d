//! Uploads and submissions. Everything is checked before anything is stored.

use std::sync::Arc;

use bytes::Bytes;
use eigend_formats::{Matrix, Vectors};
use serde::Serialize;
use tokio::task::spawn_blocking;

use super::Service;
use crate::error::{Code, Error, Result, invalid_request};
use crate::jobs::{Job, JobOptions, JobRequest, MatrixChoice, Operands};
use crate::matrices::{MatrixRecord, UploadOptions};
use crate::store::{Idempotency, NewJob, NewMatrix};

impl Service {
    pub async fn upload(
        self: Arc<Self>,
        file: Bytes,
        options: UploadOptions,
        key: Option<String>,
    ) -> Result<MatrixRecord> {
        let key = idempotency(key, &options, file.clone()).await?;
        if let Some(earlier) = self.store.matrix_with_key(key.as_ref()).await? {
            return Ok(earlier);
        }
        let (record, matrix) = self.read(file, options).await?;
        to_completion(async move {
            let new = self.stage(record, matrix).await?;
            self.store.insert_matrix(new, key).await
        })
        .await
    }

    pub async fn submit(
        self: Arc<Self>,
        mut request: JobRequest,
        key: Option<String>,
    ) -> Result<Job> {
        let key = idempotency(key, &request, Bytes::new()).await?;
        if let Some(earlier) = self.store.job_with_key(key.as_ref()).await? {
            return Ok(earlier);
        }
        let start = self.admit(&mut request, None).await?;
        let new = NewJob { job: Job::queued(request), start, matrix: None, key };
        to_completion(
            async move { self.store.insert_job(new).await.map_err(as_invalid("an input")) },
        )
        .await
    }

    /// An upload and its job, in one transaction.
    pub async fn solve(
        self: Arc<Self>,
        file: Bytes,
        upload: UploadOptions,
        mass: Option<String>,
        options: JobOptions,
        key: Option<String>,
    ) -> Result<Job> {
        let key = match &mass {
            Some(mass) => idempotency(key, &(&upload, &options, mass), file.clone()).await?,
            None => idempotency(key, &(&upload, &options), file.clone()).await?,
        };
        if let Some(earlier) = self.store.job_with_key(key.as_ref()).await? {
            return Ok(earlier);
        }
        let (record, matrix) = self.read(file, upload).await?;
        let mut request =
            JobRequest { matrix: MatrixChoice::Stored(record.id.clone()), mass, options };
        let start = self.admit(&mut request, Some(record.clone())).await?;
        to_completion(async move {
            let matrix = Some(self.stage(record, matrix).await?);
            let new = NewJob { job: Job::queued(request), start, matrix, key };
            self.store.insert_job(new).await.map_err(as_invalid("an input"))
        })
        .await
    }

    /// Checks a request against what it uses, of which `uploaded` is not stored yet. Gives the
    /// start that came as an array.
    async fn admit(
        &self,
        request: &mut JobRequest,
        uploaded: Option<MatrixRecord>,
    ) -> Result<Option<Vectors>> {
        let mut records = Vec::from_iter(uploaded);
        for id in request.matrix_ids().split_off(records.len()) {
            let field = if request.mass.as_ref() == Some(&id) { "`mass`" } else { "`matrix`" };
            records.push(self.store.matrix(&id).await.map_err(as_invalid(field))?);
        }
        let operands = Operands::new(request, records)?;
        let start = operands.admit(&mut request.options)?;
        self.memory.admit(&operands, &request.options)?;
        if let Some(job) = request.earlier_job() {
            operands.admit_start(&self.store.vectors(job).await.map_err(as_invalid("`start`"))?)?;
        }
        Ok(start)
    }

    async fn read(&self, file: Bytes, options: UploadOptions) -> Result<(MatrixRecord, Matrix)> {
        let limit = self.memory.for_reading();
        spawn_blocking(move || options.read(&file, limit)).await?
    }

    /// Prepares the matrix for its first job while the disk takes its entries.
    async fn stage(&self, record: MatrixRecord, matrix: Matrix) -> Result<NewMatrix> {
        let prepare = async {
            if let Some(workers) = self.workers.as_ref().filter(|_| record.hermitian) {
                // A job that finds nothing in the cache prepares the matrix itself.
                let _logged = workers.prepare(record.clone(), matrix.clone()).await;
            }
        };
        tokio::join!(self.store.stage_matrix(record.clone(), &matrix), prepare).0
    }
}

/// The route was found; it is a field that is wrong.
fn as_invalid(field: &str) -> impl Fn(Error) -> Error {
    move |error| match error.code {
        Code::NotFound | Code::Conflict => invalid_request!("{field}: {}", error.detail),
        _ => error,
    }
}

async fn idempotency(
    key: Option<String>,
    options: &impl Serialize,
    file: Bytes,
) -> Result<Option<Idempotency>> {
    let Some(key) = key else { return Ok(None) };
    let options = serde_json::to_vec(options).map_err(Error::internal)?;
    Ok(Some(spawn_blocking(move || Idempotency::new(key, &[&options, &file])).await?))
}

/// A client that goes away must not leave a blob without its row, or a job that wakes no worker.
async fn to_completion<T: Send + 'static>(
    work: impl Future<Output = Result<T>> + Send + 'static,
) -> Result<T> {
    tokio::spawn(work).await?
}
