//! Where large blobs are: a folder, or an S3 bucket.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, bail, ensure};
use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey as Key};
use object_store::local::LocalFileSystem;
use object_store::prefix::PrefixStore;
use object_store::{
    ClientConfigKey, ObjectStore, ObjectStoreExt, PutPayload, RetryConfig, WriteMultipart,
};
use reqwest::Url;

/// A larger object goes to S3 in parts of this size, so that no request is long.
const PART: usize = 16 << 20;
const PARTS_AT_ONCE: usize = 4;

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

pub enum BlobPlace {
    Folder(PathBuf),
    S3 { bucket: String, prefix: String, may_ask_the_cloud: bool },
}

impl BlobPlace {
    /// No error quotes the URL, in case it holds a secret.
    pub fn parse(text: &str, may_ask_the_cloud: bool) -> anyhow::Result<Self> {
        const FORMS: &str =
            "`--blob-url` must be s3://BUCKET/PREFIX, file:///FOLDER or a folder's path";
        if !text.contains("://") {
            return Ok(Self::Folder(text.into()));
        }
        let url = Url::parse(text).ok().context(FORMS)?;
        ensure!(
            !text.contains('@') && url.query().is_none() && url.port().is_none()
                || url.scheme() == "file",
            "{FORMS}; the server and the keys go in AWS_ENDPOINT_URL, AWS_ACCESS_KEY_ID and \
             AWS_SECRET_ACCESS_KEY"
        );
        match (url.scheme(), url.host_str()) {
            ("s3", Some(bucket)) => {
                Ok(Self::S3 { bucket: bucket.into(), prefix: url.path().into(), may_ask_the_cloud })
            }
            ("file", None) => Ok(Self::Folder(url.to_file_path().ok().context(FORMS)?)),
            _ => bail!(FORMS),
        }
    }

    pub(super) fn open(&self) -> anyhow::Result<Arc<dyn ObjectStore>> {
        let (bucket, prefix, may_ask_the_cloud) = match self {
            Self::Folder(folder) => return in_folder(folder),
            Self::S3 { bucket, prefix, may_ask_the_cloud } => (bucket, prefix, *may_ask_the_cloud),
        };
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
            may_ask_the_cloud
                || setting(Key::AccessKeyId).and(setting(Key::SecretAccessKey)).is_some(),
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
        // Callers answer 503 or try again themselves.
        let retry = RetryConfig {
            max_retries: 2,
            retry_timeout: Duration::from_secs(5),
            ..RetryConfig::default()
        };
        let s3 = builder
            .with_allow_http(is_http)
            .with_config(Key::Client(ClientConfigKey::Timeout), "1h")
            .with_config(Key::Client(ClientConfigKey::ReadTimeout), "60s")
            .with_retry(retry)
            .build()?;
        Ok(Arc::new(PrefixStore::new(s3, object_store::path::Path::from_url_path(prefix)?)))
    }
}

/// Up to the server's `Message`: what follows may repeat the request, with its session token.
pub(super) fn told(error: &object_store::Error) -> String {
    error.to_string().split("</Message>").next().unwrap_or_default().into()
}

pub(super) fn in_folder(folder: &Path) -> anyhow::Result<Arc<dyn ObjectStore>> {
    std::fs::create_dir_all(folder).with_context(|| folder.display().to_string())?;
    Ok(Arc::new(LocalFileSystem::new_with_prefix(folder)?.with_fsync(true)))
}

pub(super) async fn put(
    objects: &dyn ObjectStore,
    name: &str,
    content: PutPayload,
    is_on_s3: bool,
) -> object_store::Result<()> {
    if !is_on_s3 || content.content_length() <= PART {
        return objects.put(&name.into(), content).await.map(drop);
    }
    let mut upload =
        WriteMultipart::new_with_chunk_size(objects.put_multipart(&name.into()).await?, PART);
    for mut rest in content {
        while !rest.is_empty() {
            if let Err(error) = upload.wait_for_capacity(PARTS_AT_ONCE).await {
                let _the_first_error_says_more = upload.abort().await;
                return Err(error);
            }
            upload.put(rest.split_to(rest.len().min(PART)));
        }
    }
    upload.finish().await.map(drop)
}
