//! Reading a part of a blob, which takes no database.

use std::io::ErrorKind;
use std::ops::Range;
use std::time::{Duration, Instant};

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use sqlx::Row;
use tokio::runtime::Handle;

use super::blobs::failed;
use super::objects::Objects;
use super::pairing::MARKER;
use super::{BlobPlace, Store, count_column, unreadable};
use crate::error::{Code, Error, Result};

/// A long read is not given up for a passing failure.
const PATIENCE: Duration = Duration::from_secs(60);
const RETRY_AFTER: Duration = Duration::from_secs(1);

/// What a blob's row says.
#[derive(Clone, Serialize, Deserialize)]
pub struct BlobAddress {
    name: String,
    pub size: u64,
    hash: String,
    inline: Option<Vec<u8>>,
}

impl BlobAddress {
    pub fn require_hash(&self, hash: blake3::Hash) -> Result<()> {
        (hash.to_hex()[..] == self.hash)
            .then_some(())
            .ok_or_else(|| self.unreadable("its hash is wrong"))
    }

    pub fn unreadable(&self, cause: impl std::fmt::Display) -> Error {
        unreadable(&self.name, cause)
    }
}

/// Its calls block.
pub struct BlobReader {
    objects: Objects,
    runtime: Handle,
}

impl BlobReader {
    /// For a process that does not open the store, once another has.
    pub fn open(place: &BlobPlace, runtime: Handle) -> Result<Self> {
        let open = || {
            let objects = place.open()?;
            runtime.block_on(objects.get(MARKER))?;
            anyhow::Ok(objects)
        };
        let unseen = |cause| {
            Code::Unavailable.error(format!("cannot read the blobs of `--blob-url`: {cause:#}"))
        };
        Ok(Self { objects: open().map_err(unseen)?, runtime })
    }

    /// Unchecked. The range must be within the blob's size.
    pub fn read(&self, blob: &BlobAddress, range: Range<u64>) -> Result<Bytes> {
        let (began, length) = (Instant::now(), (range.end - range.start) as usize);
        let part = loop {
            if let Some(inline) = &blob.inline {
                break inline.iter().copied().skip(range.start as usize).take(length).collect();
            }
            match self.runtime.block_on(self.objects.get_range(&blob.name, range.clone())) {
                Ok(part) => break part,
                Err(cause) if cause.kind() == ErrorKind::NotFound => {
                    return Err(blob.unreadable("its file is missing"));
                }
                Err(cause) if began.elapsed() > PATIENCE => return Err(failed(cause)),
                Err(_) => std::thread::sleep(RETRY_AFTER),
            }
        };
        (part.len() == length).then_some(part).ok_or_else(|| blob.unreadable("it is cut short"))
    }
}

impl Store {
    pub fn blob_reader(&self) -> BlobReader {
        BlobReader { objects: self.objects.clone(), runtime: Handle::current() }
    }

    /// `None` if it has been deleted.
    pub async fn address(&self, name: &str) -> Result<Option<BlobAddress>> {
        let query = sqlx::query("SELECT hash, size, content FROM blobs WHERE name = $1").bind(name);
        let Some(row) = query.fetch_optional(&self.readers).await? else { return Ok(None) };
        let (size, hash, inline) =
            (count_column(&row, "size")?, row.try_get("hash")?, row.try_get("content")?);
        Ok(Some(BlobAddress { name: name.into(), size, hash, inline }))
    }
}
