//! Routes, wire types and errors. No SQL and no numerics.

mod body;
mod dashboard;
mod extract;
pub(crate) mod form;
mod gate;
mod health;
mod jobs;
mod keep_alive;
mod log;
mod matrices;
mod observe;
mod page;
mod plots;
mod problem;
mod server;
mod spec;

use std::sync::Arc;

use axum::Router;
use axum::http::{Method, StatusCode, Uri, header};
use axum::middleware::{from_fn, from_fn_with_state};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
pub use gate::Gate;
use serde::Serialize;
pub use server::serve;
use tower_http::catch_panic::CatchPanicLayer;
use utoipa::OpenApi;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use self::problem::Problem;
use crate::error::{Code, Error, Result, invalid_request};
use crate::fields::word_of;
use crate::service::Service;
use crate::spool::Content;

type App = Arc<Service>;
type Reply<T = Response> = Result<T, Problem>;

/// For `eigend worker`.
pub fn probes(app: App, gate: Gate) -> Router {
    let metrics = Router::new().route("/metrics", get(health::metrics));
    let router = metrics.route_layer(from_fn_with_state(Arc::new(gate), gate::admit));
    let no_api = async || {
        Problem::from(Code::NotFound.error("this is a worker; the API is at `eigend serve`"))
    };
    finish(
        app,
        router
            .route("/healthz", get(health::healthz))
            .route("/readyz", get(health::readyz))
            .fallback(no_api),
    )
}

pub fn router(app: App, gate: Gate) -> anyhow::Result<Router> {
    let (api, spec) = OpenApiRouter::with_openapi(spec::Spec::openapi())
        .routes(routes!(matrices::upload_matrix, matrices::list_matrices))
        .routes(routes!(matrices::get_matrix, matrices::delete_matrix))
        .routes(routes!(matrices::get_matrix_data))
        .routes(routes!(matrices::get_matrix_labels))
        .routes(routes!(jobs::solve))
        .routes(routes!(jobs::submit_job, jobs::list_jobs))
        .routes(routes!(jobs::get_job, jobs::delete_job))
        .routes(routes!(jobs::cancel_job))
        .routes(routes!(jobs::get_vectors))
        .routes(routes!(log::get_log))
        .routes(routes!(plots::plot_residual))
        .routes(routes!(plots::plot_values))
        .routes(routes!(plots::plot_vector))
        .routes(routes!(plots::plot_pattern))
        .routes(routes!(plots::get_crossover))
        .routes(routes!(health::metrics))
        .split_for_parts();
    let (probes, probes_spec) = OpenApiRouter::default()
        .routes(routes!(health::healthz))
        .routes(routes!(health::readyz))
        .split_for_parts();
    let router = api
        .route_layer(from_fn_with_state(Arc::new(gate), gate::admit))
        .merge(probes)
        .merge(spec::routes(spec.merge_from(probes_spec))?)
        .merge(dashboard::routes())
        .fallback(no_route);
    Ok(finish(app, router))
}

fn finish(app: App, router: Router<App>) -> Router {
    let on_panic = |_| Problem::from(Error::internal("a handler panicked")).into_response();
    router
        .method_not_allowed_fallback(wrong_method)
        .layer(CatchPanicLayer::custom(on_panic))
        .layer(from_fn(observe::observe))
        .with_state(app)
}

async fn no_route(uri: Uri) -> Problem {
    Code::NotFound.error(format!("there is no route {:.200}; /docs lists them", uri.path())).into()
}

async fn wrong_method(method: Method, uri: Uri) -> Problem {
    let error =
        invalid_request!("{:.200} does not take {method}; /docs lists the routes", uri.path());
    Problem::new(StatusCode::METHOD_NOT_ALLOWED, error)
}

/// A file named after the id and its format.
fn download(id: &str, format: impl Serialize, file: Content) -> Response {
    let extension = word_of(format);
    let media_type = match &extension[..] {
        "json" => "application/json",
        "mtx" => "text/plain; charset=utf-8",
        "csv" => "text/csv; charset=utf-8",
        "parquet" => "application/vnd.apache.parquet",
        _ => "application/octet-stream",
    };
    let name =
        [(header::CONTENT_DISPOSITION, format!("attachment; filename=\"{id}.{extension}\""))];
    (name, answer(media_type, file)).into_response()
}

fn answer(media_type: &'static str, content: Content) -> Response {
    let headers = [
        (header::CONTENT_TYPE, media_type.into()),
        (header::CONTENT_LENGTH, content.size().to_string()),
    ];
    let body = axum::body::Body::from_stream(futures_util::stream::iter(content.into_chunks()));
    (headers, body).into_response()
}
