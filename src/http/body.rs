//! A request's body, within the limits of size and patience.

use axum::body::HttpBody;
use axum::extract::{FromRequest, Request};
use axum::http::StatusCode;
use bytes::Bytes;
use bytesize::ByteSize;
use futures_util::TryStreamExt;
use tokio::runtime::Handle;
use tokio::time::timeout;

use super::problem::Problem;
use super::{App, Reply};
use crate::access::Owner;
use crate::error::{Code, Error, invalid_request};
use crate::jobs::JobRequest;

/// The whole body, whatever its `Content-Type`. A large one is on the disk.
pub struct Body(pub Bytes);

impl FromRequest<App> for Body {
    type Rejection = Problem;

    async fn from_request(request: Request, app: &App) -> Reply<Self> {
        let (limit, stall) = (app.limits.upload, app.limits.stall);
        let admit = |size: u64| {
            if size <= limit {
                return Ok(());
            }
            let (size, limit) = (ByteSize(size), ByteSize(limit));
            let detail = format!(
                "the body has {size} or more, and the limit is {limit}; raise `--max-upload`"
            );
            Err(Problem::new(StatusCode::PAYLOAD_TOO_LARGE, Code::TooLarge.error(detail)))
        };
        let stalled = |_| {
            let error = invalid_request!("no more of the body came for {stall:?}; send it again");
            Problem::new(StatusCode::REQUEST_TIMEOUT, error)
        };
        admit(request.body().size_hint().lower())?;
        let mut chunks = request.into_body().into_data_stream().map_err(|cause| {
            let error = invalid_request!("the body did not arrive whole ({cause}); send it again");
            Problem::new(StatusCode::BAD_REQUEST, error)
        });
        let receive = async {
            let (mut inbox, mut size) = (app.spool.inbox(), 0);
            while let Some(chunk) = timeout(stall, chunks.try_next()).await.map_err(stalled)?? {
                size += chunk.len() as u64;
                admit(size)?;
                inbox.push(&chunk).await?;
            }
            Ok(Self(inbox.finish().await?))
        };
        let stopping = || Code::Unavailable.error("the service is stopping; send it again later");
        app.stopping.run_until_cancelled(receive).await.ok_or_else(stopping)?
    }
}

impl Body {
    /// Off the async threads and within the memory limit, since a start vector can make it long.
    pub async fn job_request(self, app: &App, owner: &Owner) -> Reply<JobRequest> {
        let (limit, share, runtime) =
            (app.ledger.limit, app.ledger.share_for_transfer(owner), Handle::current());
        let parse = move || {
            let need = JobRequest::bytes_to_parse(&self.0);
            if need > limit {
                let (need, limit) = (ByteSize(need), ByteSize(limit));
                return Err(Problem::from(Code::TooLarge.error(format!(
                    "parsing the body needs {need} of memory, and the limit is {limit}; raise \
                     `--memory-limit`"
                ))));
            }
            runtime.block_on(share.grow_soon_to(need))?;
            let text = self.0.strip_prefix(b"\xef\xbb\xbf").unwrap_or(&self.0);
            let json = serde_json::from_slice(text).map_err(|cause| {
                let error =
                    invalid_request!("the body is not JSON ({cause}); send {{\"matrix\": ID, …}}");
                Problem::new(StatusCode::BAD_REQUEST, error)
            })?;
            Ok(JobRequest::from_json(json)?)
        };
        tokio::task::spawn_blocking(parse).await.map_err(Error::from)?
    }
}
