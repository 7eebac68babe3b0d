//! Solving on a service.

use std::pin::pin;
use std::time::Duration;

use reqwest::header::{AUTHORIZATION, HeaderMap, HeaderValue};
use reqwest::{Client, RequestBuilder, Response};
use serde::Deserialize;
use serde_json::Value;

use super::progress::Bar;
use super::solve::{Answer, OTHER_FLAGS, Order};
use crate::error::{Code, Error, Result, invalid_request};
use crate::fields::{query_of, word_of};
use crate::jobs::{Job, JobRequest, LogRecord, MatrixChoice, Side, Start, Status};
use crate::matrices::{JobFiles, MatrixFile, about_other};

/// A service that restarts is given this many seconds to come back.
const RETRIES: u32 = 30;

pub async fn solve(url: &str, key: Option<&str>, order: Order, mut bar: Bar) -> Result<Answer> {
    let client = Client::builder().connect_timeout(Duration::from_secs(10));
    let client = client.default_headers(authorization(key)?).build().map_err(unreachable)?;
    let scheme = if url.contains("://") { "" } else { "http://" };
    let base = format!("{scheme}{}/v1", url.trim_end_matches('/'));
    reqwest::Url::parse(&base)
        .map_err(|cause| invalid_request!("`--server` is not a URL: {cause}"))?;

    let Order {
        files: JobFiles { mut matrix, others },
        stored_vectors,
        job: mut options,
        vectors: files,
    } = order;
    let post_file = |route: &str, MatrixFile { file, options }| {
        client.post(format!("{base}/{route}")).query(&query_of(&options)).body(file)
    };
    let mut ids = [None, None];
    for (at, (file, id)) in others.into_iter().zip(&mut ids).enumerate() {
        let Some(file) = file else { continue };
        *id = Some(
            store(post_file("matrices", file))
                .await
                .map_err(|error| about_other(error, at, OTHER_FLAGS))?,
        );
    }
    let [mass, damping_matrix] = ids;
    if let Some((flag, vectors)) = stored_vectors {
        let matrix =
            store(post_file("matrices", vectors)).await.map_err(|error| error.about(flag))?;
        options.set_stored_vectors(matrix);
    }
    let has_list = options.personalization.is_some() || options.fixed.is_some();
    let request = if has_list || matches!(options.start, Some(Start::Vector(_))) {
        // It may be too long for a query.
        let matrix = MatrixChoice::Stored(store(post_file("matrices", matrix)).await?);
        client.post(format!("{base}/jobs")).json(&JobRequest {
            matrix,
            mass,
            damping_matrix,
            options,
        })
    } else {
        // The job's own options say it.
        matrix.options.read_for = None;
        post_file("solve?wait=0", matrix)
            .query(&[("mass", mass), ("damping_matrix", damping_matrix)])
            .query(&query_of(&options))
    };
    let job_url = format!("{base}/jobs/{}", fetch_job(request).await?.0.id);

    let mut ended = pin!(wait(&client, &job_url));
    let follow = async {
        // The bar is a courtesy: the job's end is learned without it.
        let _broken = follow_log(client.get(format!("{job_url}/log")), &mut bar).await;
        std::future::pending().await
    };
    let (job, json) = tokio::select! {
        ended = &mut ended => ended?,
        never = follow => never,
        () = super::stop_signal() => {
            send(client.post(format!("{job_url}/cancel"))).await?;
            ended.await?
        }
    };
    let mut vectors = Vec::new();
    let has_left = job.status == Status::Succeeded || job.request.options.problem().is_singular();
    for (side, format) in files
        .into_iter()
        .take_while(|it| job.result.is_some() && (has_left || !matches!(it.0, Side::Left)))
    {
        let query = [("side", word_of(side)), ("format", word_of(format))];
        let response = send(client.get(format!("{job_url}/vectors")).query(&query));
        vectors.push(response.await?.bytes().await.map_err(unreachable)?.into());
    }
    Ok(Answer { job, json, vectors })
}

fn authorization(key: Option<&str>) -> Result<HeaderMap> {
    let Some(key) = key.map(str::trim).filter(|key| !key.is_empty()) else {
        return Ok(HeaderMap::new());
    };
    let mut value = HeaderValue::try_from(format!("Bearer {key}"))
        .map_err(|_| invalid_request!("`--api-key` has characters that no key has"))?;
    value.set_sensitive(true);
    Ok(HeaderMap::from_iter([(AUTHORIZATION, value)]))
}

/// Gives the id of the matrix.
async fn store(upload: RequestBuilder) -> Result<String> {
    let matrix: Value = send(upload).await?.json().await.map_err(unreachable)?;
    Ok(matrix["id"].as_str().unwrap_or_default().into())
}

async fn wait(client: &Client, job_url: &str) -> Result<(Job, Value)> {
    let mut failures = 0;
    loop {
        let poll = client.get(format!("{job_url}?wait=20")).timeout(Duration::from_secs(60));
        match fetch_job(poll).await {
            Ok(ended) if ended.0.status.has_ended() => return Ok(ended),
            Ok(_) => failures = 0,
            Err(error)
                if matches!(error.code, Code::Unavailable | Code::TooManyRequests)
                    && failures < RETRIES =>
            {
                failures += 1;
                tokio::time::sleep(Duration::from_secs(1)).await;
            }
            Err(error) => return Err(error),
        }
    }
}

async fn follow_log(request: RequestBuilder, bar: &mut Bar) -> Result<()> {
    if bar.is_hidden() {
        return Ok(());
    }
    let (mut response, mut unread) = (send(request).await?, Vec::new());
    while let Some(chunk) = response.chunk().await.map_err(unreachable)? {
        unread.extend_from_slice(&chunk);
        let whole = unread.iter().rposition(|&byte| byte == b'\n').map_or(0, |end| end + 1);
        let lines = unread[..whole].split(|&byte| byte == b'\n');
        lines.flat_map(serde_json::from_slice::<LogRecord>).for_each(|record| bar.show(&record));
        unread.drain(..whole);
    }
    Ok(())
}

async fn fetch_job(request: RequestBuilder) -> Result<(Job, Value)> {
    let json: Value = send(request).await?.json().await.map_err(unreachable)?;
    let job = Job::deserialize(&json).map_err(|cause| {
        Code::Internal
            .error(format!("the answer is no job ({cause}); check `--server` and its version"))
    })?;
    Ok((job, json))
}

async fn send(request: RequestBuilder) -> Result<Response> {
    let response = request.send().await.map_err(unreachable)?;
    let status = response.status();
    if status.is_success() {
        return Ok(response);
    }
    let foreign =
        |_| Code::Unavailable.error(format!("the server answered {status}; check `--server`"));
    Err(response.json().await.unwrap_or_else(foreign))
}

/// Without the URL, which may hold a password.
fn unreachable(cause: reqwest::Error) -> Error {
    let cause = anyhow::Error::new(cause.without_url());
    Code::Unavailable
        .error(format!("no answer from the service ({}); check `--server`", cause.root_cause()))
}
