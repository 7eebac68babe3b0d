//! `/v1/jobs` and `/v1/solve`.

use std::time::{Duration, Instant};

use axum::Json;
use axum::extract::State;
use axum::http::{HeaderMap, StatusCode, Uri, header};
use axum::response::{IntoResponse, Response};

use super::body::Body;
use super::extract::{Id, IdempotencyKey, Wait, no_query, query};
use super::form::Upload;
use super::keep_alive::{self, HEADERS_WITHIN, PROXY_TIMEOUT};
use super::page::{Page, Paging};
use super::spec::{File, JobForm, MATRIX_EXAMPLE};
use super::{App, Reply, answer, download};
use crate::access::Owner;
use crate::jobs::{Job, JobOptions, JobRequest, Side, Status, VectorFormat, VectorsJson};
use crate::matrices::{JobFiles, OtherVariables, UploadOptions};
use crate::store::JobFilter;

/// Queue a job
#[utoipa::path(
    post, path = "/v1/jobs", tag = "jobs", params(Wait, IdempotencyKey), request_body = JobRequest,
    responses(
        (status = 202, description = "Queued", body = Job, headers(("Location" = String))),
        (status = 200, description = "It ended, in whatever way, during the wait", body = Job),
    ),
)]
pub async fn submit_job(
    State(app): State<App>,
    owner: Owner,
    uri: Uri,
    headers: HeaderMap,
    body: Body,
) -> Reply {
    let (wait, key) = (query(&uri, Wait::take_from)?, IdempotencyKey::of(&headers)?.key);
    let arrived = Instant::now();
    let job = app.clone().submit(owner.clone(), body.job_request(&app, &owner).await?, key).await?;
    created(app, owner, job, arrived, wait.or_seconds(0.0)).await
}

/// Upload and solve in one call
///
/// The body is as for an upload, and the job's fields are in the query. A form may have a `mass` and a
/// `damping_matrix` too. What is uploaded is deleted with the job.
#[utoipa::path(
    post, path = "/v1/solve", tag = "jobs",
    params(
        ("mass" = Option<String>, Query, description = "The id of a stored B, for A x = λ B x."),
        ("damping_matrix" = Option<String>, Query, description = "The id of a stored C, for a quadratic problem."),
        JobOptions, UploadOptions, OtherVariables, Wait, IdempotencyKey,
    ),
    request_body(content(
        (Vec<Vec<f64>> = "application/json", example = json!([[2, 1], [1, 2]])),
        (String = "text/plain", example = json!(MATRIX_EXAMPLE)),
        (File = "application/octet-stream"),
        (JobForm = "multipart/form-data"),
    )),
    responses(
        (status = 200, description = "It ended, in whatever way, during the wait", body = Job),
        (status = 202, description = "Unfinished", body = Job, headers(("Location" = String))),
    ),
)]
pub async fn solve(
    State(app): State<App>,
    owner: Owner,
    headers: HeaderMap,
    body: Upload,
) -> Reply {
    let (ids, options, upload, variables, wait) = body.options(|fields| {
        Ok((
            [fields.id("mass")?, fields.id("damping_matrix")?],
            JobOptions::take_from(fields)?,
            UploadOptions::take_from(fields)?,
            OtherVariables::take_from(fields)?,
            Wait::take_from(fields)?,
        ))
    })?;
    let (key, arrived) = (IdempotencyKey::of(&headers)?.key, Instant::now());
    let files = JobFiles::new(body.file, upload, body.others, variables);
    let job = app.clone().solve(owner.clone(), files, ids, options, key).await?;
    created(app, owner, job, arrived, wait.or_seconds(60.0)).await
}

/// The status says whether the job has ended. So a caller who asks for a longer wait than proxies
/// allow gets no headers before it is over.
async fn created(app: App, owner: Owner, job: Job, arrived: Instant, wait: Duration) -> Reply {
    let silent = match wait {
        wait if wait > PROXY_TIMEOUT => wait,
        wait => wait.min(HEADERS_WITHIN.saturating_sub(arrived.elapsed())),
    };
    let job = if silent.is_zero() { job } else { app.wait_for_new(&owner, &job, silent).await? };
    let saw_its_end = !wait.is_zero() && job.status.has_ended();
    let status = if saw_its_end { StatusCode::OK } else { StatusCode::ACCEPTED };
    let location = [(header::LOCATION, format!("/v1/jobs/{}", job.id))];
    Ok((status, location, after(wait - silent, app, owner, job)).into_response())
}

/// The job once it has ended or the `rest` of a wait is over; if it then cannot be read, as it is now.
fn after(rest: Duration, app: App, owner: Owner, job: Job) -> Response {
    if rest.is_zero() || job.status.has_ended() {
        return Json(job).into_response();
    }
    keep_alive::job(async move { app.wait_for(&owner, &job.id, rest).await.unwrap_or(job) })
}

/// List jobs
#[utoipa::path(
    get, path = "/v1/jobs", tag = "jobs",
    params(
        ("status" = Option<Status>, Query, description = "Only jobs with this status."),
        ("matrix" = Option<String>, Query, description = "Only jobs that use the matrix with this id."),
        Paging,
    ),
    responses((status = 200, description = "A page", body = Page<Job>)),
)]
pub async fn list_jobs(State(app): State<App>, owner: Owner, uri: Uri) -> Reply {
    let (filter, paging) = query(&uri, |fields| {
        let filter = JobFilter { status: fields.word("status")?, matrix: fields.id("matrix")? };
        Ok((filter, Paging::take_from(fields)?))
    })?;
    let page = async { Ok(Page::new(app.store.jobs(&owner, &filter, &paging.request()).await?)) };
    Ok(answer("application/json", app.list_file(page).await?))
}

/// Poll a job
#[utoipa::path(
    get, path = "/v1/jobs/{id}", tag = "jobs", params(Id, Wait),
    responses((status = 200, description = "The job", body = Job)),
)]
pub async fn get_job(State(app): State<App>, owner: Owner, Id(id): Id, uri: Uri) -> Reply {
    let wait = query(&uri, Wait::take_from)?.or_seconds(0.0);
    let job = app.wait_for(&owner, &id, wait.min(HEADERS_WITHIN)).await?;
    Ok(after(wait.saturating_sub(HEADERS_WITHIN), app, owner, job))
}

/// Delete a job, with its log and vectors
///
/// A conflict while it is unfinished, or an unfinished job starts from it.
#[utoipa::path(
    delete, path = "/v1/jobs/{id}", tag = "jobs", params(Id),
    responses((status = 204, description = "Deleted")),
)]
pub async fn delete_job(
    State(app): State<App>,
    owner: Owner,
    Id(id): Id,
    uri: Uri,
) -> Reply<StatusCode> {
    no_query(&uri)?;
    app.delete_job(owner, id).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Cancel a job
///
/// Waits up to 5 s for the job to stop. It keeps its best pairs, also those of a checkpoint from which
/// it was waiting to go on. An ended job stays as it is.
#[utoipa::path(
    post, path = "/v1/jobs/{id}/cancel", tag = "jobs", params(Id),
    responses((status = 200, description = "The job", body = Job)),
)]
pub async fn cancel_job(
    State(app): State<App>,
    owner: Owner,
    Id(id): Id,
    uri: Uri,
) -> Reply<Json<Job>> {
    no_query(&uri)?;
    Ok(Json(app.cancel(&owner, &id).await?))
}

/// Download a job's vectors
///
/// n by k, a column a pair, with the same bits in every format. They are orthonormal, under the mass
/// if there is one; for `nonsymmetric` and `quadratic` they have length 1, and for `pagerank` the sum 1. The entry of
/// largest magnitude is real and positive. A conflict if the job has no result. JSON, CSV and
/// Parquet have the matrix's labels too.
#[utoipa::path(
    get, path = "/v1/jobs/{id}/vectors", tag = "jobs",
    params(
        Id, ("format" = inline(Option<VectorFormat>), Query, description = "Default: json."),
        ("side" = inline(Option<Side>), Query, description = "`left` for `svd` and `pca`, and for the y with yᴴA = λ yᴴB of `nonsymmetric` and `quadratic`; `means` and `scales` for what `pca` took off each column and divided it by. Default: right."),
    ),
    responses((status = 200, description = "The vectors", content(
        (VectorsJson = "application/json"), (String = "text/plain"), (String = "text/csv"),
        (File = "application/octet-stream"), (File = "application/vnd.apache.parquet"),
    ))),
)]
pub async fn get_vectors(State(app): State<App>, owner: Owner, Id(id): Id, uri: Uri) -> Reply {
    let (side, format) = query(&uri, |fields| Ok((fields.word("side")?, fields.word("format")?)))?;
    let (side, format) = (side.unwrap_or(Side::Right), format.unwrap_or(VectorFormat::Json));
    Ok(download(&id, format, app.vectors_file(owner, id.clone(), side, format).await?))
}
