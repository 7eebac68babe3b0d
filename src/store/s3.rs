//! Clients for an S3 bucket, set up from the AWS variables.

use std::sync::Arc;
use std::time::Duration;

use anyhow::ensure;
use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey as Key};
use object_store::prefix::PrefixStore;
use object_store::{ClientConfigKey, ObjectStore, RetryConfig};
use reqwest::Url;

/// The library panics if one of these cannot stand in a header.
const IN_HEADERS: [&str; 8] = [
    "AWS_ACCESS_KEY_ID",
    "AWS_SECRET_ACCESS_KEY",
    "AWS_SESSION_TOKEN",
    "AWS_REGION",
    "AWS_DEFAULT_REGION",
    "AWS_ENDPOINT",
    "AWS_ENDPOINT_URL",
    "AWS_ENDPOINT_URL_S3",
];

/// One for sending large bodies, and one for all else.
pub(super) fn clients(
    bucket: &str,
    prefix: &str,
    may_ask_the_cloud: bool,
) -> anyhow::Result<[Arc<dyn ObjectStore>; 2]> {
    for name in IN_HEADERS {
        let value = std::env::var(name).unwrap_or_default();
        ensure!(
            value.bytes().all(|byte| byte.is_ascii_graphic()),
            "{name} has a blank, a line end or the like; remove it"
        );
    }
    let builder = AmazonS3Builder::from_env().with_bucket_name(bucket);
    let setting = |key: Key| builder.get_config_value(&key).filter(|value| !value.is_empty());
    // Without keys, the library would ask a cloud's metadata address for some.
    ensure!(
        may_ask_the_cloud || setting(Key::AccessKeyId).and(setting(Key::SecretAccessKey)).is_some(),
        "S3 needs AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or `--cloud-credentials` for the \
             machine's or the pod's own"
    );
    let endpoint = setting(Key::S3Endpoint).or(setting(Key::Endpoint));
    let is_plain = |text: &String| {
        let is_web = text.starts_with("http://") || text.starts_with("https://");
        is_web && !text.contains('@') && Url::parse(text).is_ok()
    };
    ensure!(endpoint.iter().all(is_plain), "AWS_ENDPOINT_URL must be like https://HOST:PORT");
    let is_http = endpoint.is_some_and(|endpoint| endpoint.starts_with("http://"));
    // The library counts `retry_timeout` from a request's start, so only the count may limit the
    // tries. After those, callers answer 503 or try again themselves.
    let retry =
        RetryConfig { max_retries: 3, retry_timeout: Duration::MAX, ..RetryConfig::default() };
    let builder = builder.with_allow_http(is_http).with_retry(retry);
    let prefix = object_store::path::Path::from_url_path(prefix)?;
    let client = |limits: &[(ClientConfigKey, &str)]| {
        let limit = |builder: AmazonS3Builder, &(key, time): &(ClientConfigKey, &str)| {
            builder.with_config(Key::Client(key), time)
        };
        let s3 = limits.iter().fold(builder.clone(), limit).build()?;
        anyhow::Ok::<Arc<dyn ObjectStore>>(Arc::new(PrefixStore::new(s3, prefix.clone())))
    };
    // The time-out for reading runs while a body is still being sent, so an upload can have none. Its
    // whole time-out lets four parts through at 40 kB/s, and TCP notices a peer that has vanished.
    Ok([
        client(&[(ClientConfigKey::Timeout, "30m")])?,
        client(&[(ClientConfigKey::Timeout, "24h"), (ClientConfigKey::ReadTimeout, "60s")])?,
    ])
}
