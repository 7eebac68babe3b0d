//! What every request gets: an id, a line in the log, a count, and headers that keep browsers in check.

use std::time::Instant;

use axum::body::HttpBody;
use axum::extract::{MatchedPath, Request};
use axum::http::{HeaderValue, Method, header};
use axum::middleware::Next;
use axum::response::Response;
use tracing::Instrument;

use crate::error::Code;
use crate::fields::word_of;
use crate::metrics::METRICS;
use crate::stamp;

const ID_HEADER: &str = "x-request-id";
const LONGEST_ID: usize = 64;
/// Asked so often that they would drown the log.
const QUIET_ROUTES: [&str; 3] = ["/healthz", "/readyz", "/metrics"];
/// No answer is taken for a script or a style, or shown within another site's page.
const SAFEGUARDS: [(&str, &str); 3] = [
    ("x-content-type-options", "nosniff"),
    ("cross-origin-resource-policy", "same-origin"),
    ("x-frame-options", "DENY"),
];

tokio::task_local! {
    pub static REQUEST_ID: String;
}

pub async fn observe(request: Request, next: Next) -> Response {
    let (began, id, method) = (Instant::now(), id_of(&request), request.method().clone());
    let (route, has_body) =
        (request.extensions().get::<MatchedPath>().cloned(), !request.body().is_end_stream());
    let (path, owner) = (request.uri().path(), tracing::field::Empty);
    // At the level of errors, so that they have it however little is logged.
    let span = tracing::error_span!("request", request_id = id, %method, path, owner);
    let mut response =
        REQUEST_ID.scope(id.clone(), next.run(request)).instrument(span.clone()).await;

    let (status, seconds) = (response.status().as_u16(), began.elapsed().as_secs_f64());
    let route = route.as_ref().map_or("other", MatchedPath::as_str);
    let is_used = [Method::GET, Method::HEAD, Method::POST, Method::DELETE].contains(&method);
    METRICS.count_request(if is_used { method.as_str() } else { "other" }, route, status, seconds);
    let code = response.extensions().get::<Code>().map(word_of);
    let location = response.headers().get(header::LOCATION).and_then(|place| place.to_str().ok());
    if status >= 500 {
        tracing::error!(parent: &span, status, seconds, code, "answered");
    } else if code.is_some() || !QUIET_ROUTES.contains(&route) {
        tracing::info!(parent: &span, status, seconds, code, location, "answered");
    }

    let headers = response.headers_mut();
    headers.extend(
        HeaderValue::try_from(id).map(|id| (header::HeaderName::from_static(ID_HEADER), id)),
    );
    for (name, value) in SAFEGUARDS {
        headers.insert(name, HeaderValue::from_static(value));
    }
    // The body may be unread, and then the connection is of no further use.
    if has_body && code.is_some() && status != 422 {
        headers.insert(header::CONNECTION, HeaderValue::from_static("close"));
    }
    response
}

/// The caller's, if it is a plain one.
fn id_of(request: &Request) -> String {
    let is_plain = |id: &&str| {
        (1..=LONGEST_ID).contains(&id.len())
            && id.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte))
    };
    let given = request.headers().get(ID_HEADER).and_then(|id| id.to_str().ok());
    given.filter(is_plain).map_or_else(stamp::new_id, String::from)
}
