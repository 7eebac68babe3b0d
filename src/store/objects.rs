//! Where large blobs are: a folder, or an S3 bucket.

use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;
use std::{fs, io};

use anyhow::{Context, bail, ensure};
use bytes::Bytes;
use futures_util::stream::{self, BoxStream};
use futures_util::{StreamExt, TryStreamExt};
use object_store::local::LocalFileSystem;
use object_store::{GetResultPayload, ObjectStore, ObjectStoreExt, PutPayload, WriteMultipart};
use reqwest::Url;
use serde::{Deserialize, Serialize};
use tokio::task::spawn_blocking;
use tokio_util::io::ReaderStream;

use super::s3;
use crate::spool::Content;

const KINDS: [&str; 5] = ["matrices", "labels", "vectors", "starts", "checkpoints"];
/// The size of the parts in which a large object is written, and how many are under way at once.
const S3_PARTS: (usize, usize) = (16 << 20, 4);
const FILE_PARTS: (usize, usize) = (2 << 20, 2);
/// S3 takes no more, so a huge object has larger ones.
const MOST_PARTS: u64 = 10_000;
const READ_AT_ONCE: usize = 1 << 20;

pub(super) type Chunks<'a> = BoxStream<'a, io::Result<Bytes>>;

#[derive(Clone, Serialize, Deserialize)]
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

    pub(super) fn open(&self) -> anyhow::Result<Objects> {
        match self {
            Self::Folder(folder) => {
                fs::create_dir_all(folder).with_context(|| folder.display().to_string())?;
                let files = Arc::new(LocalFileSystem::new_with_prefix(folder)?.with_fsync(true));
                Ok(Objects { uploads: files.clone(), store: files, folder: Some(folder.clone()) })
            }
            Self::S3 { bucket, prefix, may_ask_the_cloud } => {
                let [uploads, store] = s3::clients(bucket, prefix, *may_ask_the_cloud)?;
                Ok(Objects { uploads, store, folder: None })
            }
        }
    }
}

/// A missing object is an error of the kind `NotFound`. No error holds a secret.
#[derive(Clone)]
pub(super) struct Objects {
    store: Arc<dyn ObjectStore>,
    uploads: Arc<dyn ObjectStore>,
    /// `None` on S3.
    folder: Option<PathBuf>,
}

impl Objects {
    pub fn is_on_s3(&self) -> bool {
        self.folder.is_none()
    }

    pub async fn get(&self, name: &str) -> io::Result<Bytes> {
        self.store.get(&name.into()).await.map_err(plain)?.bytes().await.map_err(plain)
    }

    pub async fn get_range(&self, name: &str, range: Range<u64>) -> io::Result<Bytes> {
        self.store.get_range(&name.into(), range).await.map_err(plain)
    }

    pub async fn get_chunks(&self, name: &str) -> io::Result<Chunks<'static>> {
        Ok(match self.store.get(&name.into()).await.map_err(plain)?.payload {
            GetResultPayload::File(file, _) => {
                ReaderStream::with_capacity(tokio::fs::File::from(file), READ_AT_ONCE).boxed()
            }
            GetResultPayload::Stream(chunks) => chunks.map_err(plain).boxed(),
        })
    }

    pub async fn put_text(&self, name: &str, text: String) -> io::Result<()> {
        self.store.put(&name.into(), text.into()).await.map(drop).map_err(plain)
    }

    pub async fn put(&self, name: &str, content: Content) -> io::Result<()> {
        match content {
            Content::Memory(parts) if self.folder.is_some() => {
                self.put_whole(name, parts.into_iter().collect()).await
            }
            _ => {
                self.put_chunks(name, content.size(), stream::iter(content.into_chunks()).boxed())
                    .await
            }
        }
    }

    /// Holds only a few parts at a time.
    pub async fn put_chunks(
        &self,
        name: &str,
        size: u64,
        mut chunks: Chunks<'_>,
    ) -> io::Result<()> {
        let (part, at_once) = if self.folder.is_some() { FILE_PARTS } else { S3_PARTS };
        let part = part.max(size.div_ceil(MOST_PARTS) as usize);
        if size <= part as u64 {
            return self
                .put_whole(name, chunks.try_collect::<Vec<_>>().await?.into_iter().collect())
                .await;
        }
        let parts = self.uploads.put_multipart(&name.into()).await.map_err(plain)?;
        let mut upload = WriteMultipart::new_with_chunk_size(parts, part);
        let send = async {
            while let Some(mut rest) = chunks.try_next().await? {
                while !rest.is_empty() {
                    upload.wait_for_capacity(at_once).await.map_err(plain)?;
                    upload.put(rest.split_to(rest.len().min(part)));
                }
            }
            Ok(())
        };
        if let Err(error) = send.await {
            let _the_first_error_says_more = upload.abort().await;
            return Err(error);
        }
        upload.finish().await.map(drop).map_err(plain)
    }

    async fn put_whole(&self, name: &str, content: PutPayload) -> io::Result<()> {
        self.uploads.put(&name.into(), content).await.map(drop).map_err(plain)
    }

    /// With what an interrupted write has left of it. It need not exist.
    pub async fn remove(&self, name: &str) -> io::Result<()> {
        let removal = match self.folder.as_ref().map(|folder| folder.join(name)) {
            // The library writes NAME#1, and then renames it.
            Some(file) => {
                let partial = format!("{}#1", file.display());
                if_found(tokio::fs::remove_file(partial).await)?;
                tokio::fs::remove_file(file).await
            }
            None => self.store.delete(&name.into()).await.map_err(plain),
        };
        if_found(removal).map(drop)
    }

    /// Of all that are named like blobs. The place may hold other things too, which are not looked at.
    pub async fn names(&self) -> io::Result<Vec<String>> {
        let mut names = Vec::new();
        for kind in KINDS {
            if let Some(folder) = self.folder.as_ref().map(|folder| folder.join(kind)) {
                let list = move || -> io::Result<Vec<_>> {
                    let files = if_found(fs::read_dir(folder))?.into_iter().flatten();
                    let files =
                        files.filter(|file| !file.as_ref().is_ok_and(|file| file.path().is_dir()));
                    files
                        .map(|file| Ok(format!("{kind}/{}", file?.file_name().display())))
                        .collect()
                };
                names.extend(spawn_blocking(list).await??);
            } else {
                // The offset passes over keys such as KIND//a, at which the library would stop.
                let listed =
                    self.store.list_with_offset(Some(&kind.into()), &format!("{kind}/0").into());
                let listed = listed.map_ok(|object| object.location.to_string());
                names.extend(listed.try_collect::<Vec<_>>().await.map_err(plain)?);
            }
        }
        names.retain(|name| is_blob_name(name));
        Ok(names)
    }

    pub fn is_same_folder(&self, other: &Self) -> bool {
        let [own, other] =
            [self, other].map(|objects| objects.folder.as_ref()?.canonicalize().ok());
        own.is_some() && own == other
    }
}

/// A file has a # and a number after its name while it is written.
pub(super) fn final_name(name: &str) -> &str {
    without_number(name, '#')
}

/// KIND/ID. The vectors of format 5 have a dash and their attempt's number after that.
fn is_blob_name(name: &str) -> bool {
    let rest = final_name(name).split_once('/').map_or("", |(_, rest)| rest);
    let is_id = |text: &str| crate::stamp::parse_id(text).is_some_and(|id| id == text);
    is_id(rest) || is_id(without_number(rest, '-'))
}

fn without_number(text: &str, mark: char) -> &str {
    let is_number = |&(_, end): &(&str, &str)| end.parse::<u32>().is_ok();
    text.rsplit_once(mark).filter(is_number).map_or(text, |(start, _)| start)
}

pub(super) fn if_found<T>(result: io::Result<T>) -> io::Result<Option<T>> {
    match result {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        result => result.map(Some),
    }
}

/// Keeps the kind of a file's error. Of a server's, it keeps the text up to its `Message`: what
/// follows may repeat the request, with its session token.
fn plain(error: object_store::Error) -> io::Error {
    let causes =
        std::iter::successors(Some(&error as &dyn std::error::Error), |cause| cause.source());
    let mut kinds = causes.filter_map(|cause| cause.downcast_ref().map(io::Error::kind));
    let kind = match error {
        object_store::Error::NotFound { .. } => io::ErrorKind::NotFound,
        _ => kinds
            .next()
            .filter(|&kind| kind != io::ErrorKind::NotFound)
            .unwrap_or(io::ErrorKind::Other),
    };
    io::Error::new(kind, error.to_string().split("</Message>").next().unwrap_or_default())
}
