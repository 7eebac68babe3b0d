//! Uploads and submissions. Everything is checked before anything is stored.

use std::sync::Arc;

use bytes::Bytes;
use serde::Serialize;
use tokio::task::spawn_blocking;

use super::receive::Upload;
use super::{Service, to_completion};
use crate::access::Owner;
use crate::error::{Code, Error, Result, invalid_request};
use crate::jobs::{Job, JobOptions, JobRequest, MatrixChoice, Operands};
use crate::matrices::{
    JobFiles, MatrixFile, MatrixRecord, OTHER_MATRICES, UploadOptions, about_other,
};
use crate::store::{Idempotency, NewJob};

/// From this size on, a file is worth a look at the queue before it is read.
const LARGE_FILE: usize = 1 << 20;

impl Service {
    pub async fn upload(
        self: Arc<Self>,
        owner: Owner,
        file: Bytes,
        options: UploadOptions,
        key: Option<String>,
    ) -> Result<MatrixRecord> {
        let key = idempotency(&owner, key, &options, vec![file.clone()]).await?;
        if let Some(earlier) = self.store.matrix_with_key(key.as_ref()).await? {
            return Ok(earlier);
        }
        let upload = self.read(&owner, file, options).await?;
        to_completion(async move {
            self.store.insert_matrix(owner, self.stage(upload).await?, key).await
        })
        .await
    }

    pub async fn submit(
        self: Arc<Self>,
        owner: Owner,
        request: JobRequest,
        key: Option<String>,
    ) -> Result<Job> {
        let key = idempotency(&owner, key, &request, vec![Bytes::new()]).await?;
        if let Some(earlier) = self.store.job_with_key(key.as_ref()).await? {
            return Ok(earlier);
        }
        let new = NewJob { key, ..self.admit(owner, request, &[]).await? };
        to_completion(async move { self.queue(new).await }).await
    }

    /// Uploads and their job, in one transaction. `ids` name any stored mass and damping.
    pub async fn solve(
        self: Arc<Self>,
        owner: Owner,
        files: JobFiles,
        mut ids: [Option<String>; 2],
        options: JobOptions,
        key: Option<String>,
    ) -> Result<Job> {
        files.require_apart_from(&ids)?;
        let key = idempotency_of_solve(&owner, key, &files, &ids, &options).await?;
        if let Some(earlier) = self.store.job_with_key(key.as_ref()).await? {
            return Ok(earlier);
        }
        if files.matrix.file.len() >= LARGE_FILE {
            self.store.require_room_in_queue(&owner, self.limits.queue).await?;
        }
        let read = |MatrixFile { file, options: upload }| {
            self.read(&owner, file, UploadOptions { read_for: Some(options.problem()), ..upload })
        };
        let mut uploads = vec![read(files.matrix).await?];
        for (at, (file, id)) in files.others.into_iter().zip(&mut ids).enumerate() {
            let Some(file) = file else { continue };
            let upload =
                read(file).await.map_err(|error| about_other(error, at, OTHER_MATRICES))?;
            *id = Some(upload.record.id.clone());
            uploads.push(upload);
        }
        let (matrix, [mass, damping_matrix]) =
            (MatrixChoice::Stored(uploads[0].record.id.clone()), ids);
        let request = JobRequest { matrix, mass, damping_matrix, options };
        let mut new = NewJob { key, ..self.admit(owner, request, &uploads).await? };
        to_completion(async move {
            for upload in uploads {
                match self.stage(upload).await {
                    Ok(staged) => new.matrices.push(staged),
                    Err(error) => {
                        self.store.discard(new.matrices).await;
                        return Err(error);
                    }
                }
            }
            self.queue(new).await
        })
        .await
    }

    /// Checks a request against what it uses, of which the `uploads` are not stored yet.
    async fn admit(
        &self,
        owner: Owner,
        mut request: JobRequest,
        uploads: &[Upload],
    ) -> Result<NewJob> {
        let uploaded = |id: &str| uploads.iter().find(|it| it.record.id == id);
        let mut records = Vec::new();
        for id in request.matrix_ids() {
            let field = match Some(&id[..]) {
                id if id == request.mass.as_deref() => "`mass`",
                id if id == request.damping_matrix.as_deref() => "`damping_matrix`",
                id if id == request.options.stored_vectors() => {
                    request.options.problem().stored_vectors_field()
                }
                _ => "`matrix`",
            };
            records.push(match uploaded(&id) {
                Some(matrix) => matrix.record.clone(),
                None => self.store.matrix(&owner, &id).await.map_err(as_invalid(field))?,
            });
        }
        let mut operands = Operands::new(&request, records)?;
        let uploaded_labels =
            operands.labelled().and_then(|it| uploaded(&it.id)).map(|it| it.labels.clone());
        let (labels, _share) = match (uploaded_labels, operands.labelled()) {
            (None, Some(record)) if request.options.names_labels() => {
                // With a table of them.
                let share =
                    self.share_for(&owner, record.label_bytes + 64 * record.rows, false).await?;
                (self.store.matrix_labels(record).await?, Some(share))
            }
            (labels, _) => (labels.unwrap_or_default(), None),
        };
        let given = operands.admit(&mut request.options, &labels)?;
        operands.given_bytes = given.iter().map(|given| size_of_val(&given.parts[..]) as u64).sum();
        if let Some(job) = request.earlier_job() {
            let shape = self.store.vectors_shape(&owner, job).await;
            operands.admit_start(shape.map_err(as_invalid("`start`"))?)?;
            operands.given_bytes +=
                self.store.vectors_bytes(&owner, job).await.map_err(as_invalid("`start`"))?;
        }
        self.memory.admit(&operands, &request.options)?;
        let is_small = operands.is_small(&request.options);
        let least_memory = self.memory.least_for(&operands, &request.options);
        let (job, most_memory) = (Job::queued(request), self.limits.job_memory.unwrap_or(0));
        Ok(NewJob {
            owner,
            job,
            is_small,
            least_memory,
            most_memory,
            given,
            matrices: Vec::new(),
            key: None,
        })
    }

    async fn queue(&self, new: NewJob) -> Result<Job> {
        self.store.insert_job(new, self.limits.queue).await.map_err(|error| match error.code {
            // A conflict here is about the idempotency key.
            Code::Conflict => error,
            _ => as_invalid("an input")(error),
        })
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
    owner: &Owner,
    key: Option<String>,
    options: &impl Serialize,
    files: Vec<Bytes>,
) -> Result<Option<Idempotency>> {
    let Some(key) = key else { return Ok(None) };
    let (owner, options) = (owner.clone(), serde_json::to_vec(options).map_err(Error::internal)?);
    let fingerprint = move || {
        let parts = [&options[..]].into_iter().chain(files.iter().map(|file| &file[..]));
        Idempotency::new(owner, key, &Vec::from_iter(parts))
    };
    Ok(Some(spawn_blocking(fingerprint).await?))
}

/// Stored fingerprints must still match, so a request counts only what it has.
async fn idempotency_of_solve(
    owner: &Owner,
    key: Option<String>,
    JobFiles { matrix, others }: &JobFiles,
    ids: &[Option<String>; 2],
    options: &JobOptions,
) -> Result<Option<Idempotency>> {
    let files =
        [matrix].into_iter().chain(others.iter().flatten()).map(|it| it.file.clone()).collect();
    match (ids, others) {
        ([None, None], [None, None]) => {
            idempotency(owner, key, &(&matrix.options, options), files).await
        }
        ([Some(mass), None], [None, None]) => {
            idempotency(owner, key, &(&matrix.options, options, mass), files).await
        }
        _ => {
            let others = others.each_ref().map(|other| other.as_ref().map(|it| &it.options));
            idempotency(owner, key, &(&matrix.options, options, ids, others), files).await
        }
    }
}
