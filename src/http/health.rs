//! Probes for whatever supervises the service.

use axum::extract::State;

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
    responses((status = 200, description = "The database answers", body = String, example = "ok\n")),
)]
pub async fn readyz(State(app): State<App>) -> Reply<&'static str> {
    if app.stopping.is_cancelled() {
        return Err(Code::Unavailable.error("the service is stopping; try again later").into());
    }
    app.store.ping().await?;
    Ok("ok\n")
}
