//! `/v1/matrices`.

use axum::Json;
use axum::extract::State;
use axum::http::{HeaderMap, StatusCode, Uri, header};
use axum::response::{IntoResponse, Response};

use super::extract::{Id, IdempotencyKey, no_query, query};
use super::form::Upload;
use super::page::{Page, Paging};
use super::spec::{File, Form, MATRIX_EXAMPLE};
use super::{App, Reply, answer, download};
use crate::access::Owner;
use crate::error::invalid_request;
use crate::jobs::words::ProblemKind;
use crate::matrices::{LabelsJson, MatrixFormat, MatrixRecord, UploadOptions};

/// Store a matrix
///
/// The body is the file, whatever its `Content-Type`, or a multipart form with one file: Matrix
/// Market, Harwell- or Rutherford-Boeing, JSON, MAT, Octave, npy, npz, PETSc, HDF5, DMIG, METIS,
/// or a table in text,
/// Parquet or xlsx; also inside gzip, bzip2, xz, zstd, zip or tar. JSON is an array of rows, or an
/// object with `shape`, `values` (and `values_imag`), and `rows` and `cols` or `indptr` and
/// `indices`, which start at 0.
#[utoipa::path(
    post, path = "/v1/matrices", tag = "matrices", params(
        UploadOptions,
        ("problem" = Option<ProblemKind>, Query, description = "What the matrix is wanted for, which settles how some tables are read."),
        IdempotencyKey,
    ),
    request_body(content(
        (Vec<Vec<f64>> = "application/json", example = json!([[2, 1], [1, 2]])),
        (String = "text/plain", example = json!(MATRIX_EXAMPLE)),
        (File = "application/octet-stream"),
        (Form = "multipart/form-data"),
    )),
    responses((status = 201, description = "Stored", body = MatrixRecord, headers(("Location" = String)))),
)]
pub async fn upload_matrix(
    State(app): State<App>,
    owner: Owner,
    headers: HeaderMap,
    upload: Upload,
) -> Reply {
    let options = upload.options(|fields| {
        Ok(UploadOptions { read_for: fields.word("problem")?, ..UploadOptions::take_from(fields)? })
    })?;
    if upload.others.iter().any(Option::is_some) {
        let advice = "upload each by itself, or send them with the job to /v1/solve";
        return Err(invalid_request!(
            "the form has several matrices, and an upload takes one; {advice}"
        )
        .into());
    }
    let matrix = app.upload(owner, upload.file, options, IdempotencyKey::of(&headers)?.key).await?;
    let location = [(header::LOCATION, format!("/v1/matrices/{}", matrix.id))];
    Ok((StatusCode::CREATED, location, Json(matrix)).into_response())
}

/// List matrices
#[utoipa::path(
    get, path = "/v1/matrices", tag = "matrices", params(Paging),
    responses((status = 200, description = "A page", body = Page<MatrixRecord>)),
)]
pub async fn list_matrices(State(app): State<App>, owner: Owner, uri: Uri) -> Reply {
    let paging = query(&uri, Paging::take_from)?;
    let page = async { Ok(Page::new(app.store.matrices(&owner, &paging.request()).await?)) };
    Ok(answer("application/json", app.list_file(page).await?))
}

/// Describe a matrix
#[utoipa::path(
    get, path = "/v1/matrices/{id}", tag = "matrices", params(Id),
    responses((status = 200, description = "The matrix", body = MatrixRecord)),
)]
pub async fn get_matrix(
    State(app): State<App>,
    owner: Owner,
    Id(id): Id,
    uri: Uri,
) -> Reply<Json<MatrixRecord>> {
    no_query(&uri)?;
    Ok(Json(app.store.matrix(&owner, &id).await?))
}

/// Delete a matrix
///
/// A conflict while an unfinished job uses it. Finished jobs keep their results.
#[utoipa::path(
    delete, path = "/v1/matrices/{id}", tag = "matrices", params(Id),
    responses((status = 204, description = "Deleted")),
)]
pub async fn delete_matrix(
    State(app): State<App>,
    owner: Owner,
    Id(id): Id,
    uri: Uri,
) -> Reply<StatusCode> {
    no_query(&uri)?;
    app.delete_matrix(owner, id).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Download a matrix as it was understood
#[utoipa::path(
    get, path = "/v1/matrices/{id}/data", tag = "matrices",
    params(Id, ("format" = inline(Option<MatrixFormat>), Query, description = "Default: mtx.")),
    responses((status = 200, description = "The file", content(
        (String = "text/plain"), (File = "application/octet-stream"),
    ))),
)]
pub async fn get_matrix_data(
    State(app): State<App>,
    owner: Owner,
    Id(id): Id,
    uri: Uri,
) -> Reply<Response> {
    let format = query(&uri, |fields| fields.word("format"))?.unwrap_or(MatrixFormat::Mtx);
    Ok(download(&id, format, app.matrix_file(&owner, &id, format).await?))
}

/// Get the names of a matrix's rows
#[utoipa::path(
    get, path = "/v1/matrices/{id}/labels", tag = "matrices", params(Id),
    responses((status = 200, description = "The labels", body = LabelsJson)),
)]
pub async fn get_matrix_labels(
    State(app): State<App>,
    owner: Owner,
    Id(id): Id,
    uri: Uri,
) -> Reply {
    no_query(&uri)?;
    Ok(answer("application/json", app.labels_file(&owner, &id).await?))
}
