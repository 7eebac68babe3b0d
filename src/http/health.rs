//! Probes and metrics, for whatever supervises the service.

use axum::extract::State;
use axum::http::header;
use axum::response::IntoResponse;

use super::{App, Reply};
use crate::error::Code;

/// Liveness
#[utoipa::path(
    get, path = "/healthz", tag = "health",
    responses((status = 200, description = "The process answers", body = String, example = "ok\n")),
)]
pub async fn healthz() -> &'static str {
    "ok\n"
}

/// Readiness
#[utoipa::path(
    get, path = "/readyz", tag = "health",
    responses((status = 200, description = "The database and the blob store were just read and written", body = String, example = "ok\n")),
)]
pub async fn readyz(State(app): State<App>) -> Reply<&'static str> {
    if app.stopping.is_cancelled() {
        return Err(Code::Unavailable.error("the service is stopping; try again later").into());
    }
    app.store.check_health().await?;
    Ok("ok\n")
}

/// Prometheus metrics
///
/// Of the whole service, whoever's key asks.
#[utoipa::path(
    get, path = "/metrics", tag = "health",
    responses((status = 200, description = "The metrics", body = String, content_type = "application/openmetrics-text")),
)]
pub async fn metrics(State(app): State<App>) -> Reply {
    let media_type = "application/openmetrics-text; version=1.0.0; charset=utf-8";
    Ok(([(header::CONTENT_TYPE, media_type)], app.metrics().await?).into_response())
}
