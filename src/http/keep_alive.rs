//! Long answers through a proxy. nginx and most load balancers give up after 60 s without a byte, so a
//! slow answer begins before then, and has blanks before its next JSON value.

use std::io;
use std::time::Duration;

use axum::body::Body;
use axum::http::header;
use axum::response::{IntoResponse, Response};
use futures_util::{Stream, StreamExt, stream};
use tokio::time::timeout;

use crate::jobs::Job;

pub const PROXY_TIMEOUT: Duration = Duration::from_secs(60);
/// The headers go out by this time after the request has arrived.
pub const HEADERS_WITHIN: Duration = Duration::from_secs(55);
const BLANK_EVERY: Duration = Duration::from_secs(15);
/// Or nginx would wait for more before it passes anything on.
pub const UNBUFFERED: [(&str, &str); 1] = [("x-accel-buffering", "no")];

/// If the texts end after a blank, so does the connection, and no reader takes the blanks for a line.
pub fn body(texts: impl Stream<Item = String> + Send + 'static) -> Body {
    Body::from_stream(stream::unfold(
        (Box::pin(texts.fuse()), false),
        |(mut texts, is_padded)| async move {
            match timeout(BLANK_EVERY, texts.next()).await {
                Err(_) => Some((Ok(" ".to_owned()), (texts, true))),
                Ok(Some(text)) => Some((Ok(text), (texts, false))),
                Ok(None) if is_padded => {
                    Some((Err(io::Error::from(io::ErrorKind::Interrupted)), (texts, false)))
                }
                Ok(None) => None,
            }
        },
    ))
}

/// An answer whose headers go out now.
pub fn job(job: impl Future<Output = Job> + Send + 'static) -> Response {
    let json = stream::once(job).filter_map(async |job| serde_json::to_string(&job).ok());
    (UNBUFFERED, [(header::CONTENT_TYPE, "application/json")], body(json)).into_response()
}
