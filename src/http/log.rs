//! The residual log, as server-sent events or JSON lines.

use std::convert::Infallible;

use axum::extract::State;
use axum::http::{HeaderMap, StatusCode, Uri, header};
use axum::response::IntoResponse;
use axum::response::sse::{Event, KeepAlive, Sse};
use futures_util::{StreamExt, stream};

use super::extract::{Id, query};
use super::keep_alive::{self, UNBUFFERED};
use super::{App, Reply};
use crate::access::Owner;
use crate::error::{Result, invalid_request};
use crate::jobs::LogRecord;
use crate::service::LogLine;

/// Follow a job's residual log
///
/// From its start, then live to its end: a record for each convergence test, and last
/// `{"seq", "status"}`. With `Accept: text/event-stream` they are server-sent events, whose id is
/// `seq` and the last of which is named `end`; otherwise one JSON object a line, after a
/// blank for each 15 s of silence. The first 10,000 records are all kept, and later ones thinned. A
/// stream that closes before its last line was interrupted: resume it.
#[utoipa::path(
    get, path = "/v1/jobs/{id}/log", tag = "jobs",
    params(
        Id,
        ("after" = Option<u64>, Query, description = "Resumes after this `seq`."),
        ("Last-Event-ID" = Option<u64>, Header, description = "As `after`, which it overrides."),
    ),
    responses(
        (status = 200, description = "The log", content(
            (LogRecord = "application/x-ndjson", example = json!({
                "seq": 1, "matvecs": 1, "value": 2.4, "residual": 0.92, "stage": "lanczos", "seconds": 0.0001
            })),
            (String = "text/event-stream", example = "id: 4\nevent: end\ndata: {\"seq\":4,\"status\":\"succeeded\"}\n\n"),
        )),
        (status = 204, description = "The last line has been read already"),
    ),
)]
pub async fn get_log(
    State(app): State<App>,
    owner: Owner,
    Id(id): Id,
    uri: Uri,
    headers: HeaderMap,
) -> Reply {
    let after = query(&uri, |fields| fields.whole_number("after"))?;
    let after = last_event_id(&headers)?.or(after).unwrap_or(0);
    // This status is what stops a browser's EventSource from reconnecting for ever.
    if app.store.log_end(&owner, &id).await?.is_some_and(|end| end.seq <= after) {
        return Ok(StatusCode::NO_CONTENT.into_response());
    }
    let batches = app.follow_log(owner, id, after);
    let accept = headers.get(header::ACCEPT).and_then(|accept| accept.to_str().ok());
    if accept.is_some_and(|accept| accept.to_ascii_lowercase().contains("text/event-stream")) {
        let events = batches.flat_map(stream::iter).map(event).map(Ok::<_, Infallible>);
        return Ok((UNBUFFERED, Sse::new(events).keep_alive(KeepAlive::default())).into_response());
    }
    let text =
        batches.map(|lines| lines.into_iter().map(|line| line.json + "\n").collect::<String>());
    let body = keep_alive::body(text);
    Ok((UNBUFFERED, [(header::CONTENT_TYPE, "application/x-ndjson")], body).into_response())
}

fn event(line: LogLine) -> Event {
    let event = Event::default().id(line.seq.to_string());
    if line.is_end { event.event("end") } else { event }.data(line.json)
}

fn last_event_id(headers: &HeaderMap) -> Result<Option<u64>> {
    let Some(id) = headers.get("last-event-id").filter(|id| !id.is_empty()) else {
        return Ok(None);
    };
    let seq = id.to_str().ok().and_then(|id| id.parse().ok());
    seq.map(Some).ok_or_else(|| invalid_request!("`Last-Event-ID` must be the `seq` of a record"))
}
