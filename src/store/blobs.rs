//! Named, hashed byte strings. Large ones are in the object store; small ones are in their row,
//! where they share the transaction's flush.

use std::io;

use bytes::Bytes;
use eigend_formats::stored::Unreadable;
use sqlx::any::AnyRow;
use sqlx::{AnyConnection, Row};
use tokio::task::spawn_blocking;

use super::objects::if_found;
use super::{Store, loose, unreadable};
use crate::error::{Error, Result};
use crate::faults;
use crate::spool::Content;

const LARGEST_INLINE: u64 = 256 << 10;

/// A blob that still needs its row.
#[derive(Clone)]
pub struct Staged {
    pub(super) name: String,
    hash: String,
    size: u64,
    inline: Option<Bytes>,
}

impl Staged {
    pub(super) async fn record(&self, db: &mut AnyConnection) -> Result<()> {
        if self.inline.is_none() {
            loose::keep(db, &self.name).await?;
        }
        sqlx::query("INSERT INTO blobs (name, hash, size, content) VALUES ($1, $2, $3, $4)")
            .bind(&self.name)
            .bind(&self.hash)
            .bind(self.size as i64)
            .bind(self.inline.as_deref())
            .execute(db)
            .await?;
        Ok(())
    }
}

/// Deletes a blob's row. Gives the name of its object, if it has one, for
/// [`Store::remove_objects`] after the commit.
pub(super) async fn forget(db: &mut AnyConnection, name: String) -> Result<Option<String>> {
    let delete =
        "DELETE FROM blobs WHERE name = $1 RETURNING CASE WHEN content IS NULL THEN name END";
    let object: Option<String> =
        sqlx::query_scalar(delete).bind(name).fetch_all(&mut *db).await?.pop().flatten();
    if let Some(name) = &object {
        loose::discard(db, name).await?;
    }
    Ok(object)
}

impl Store {
    /// No name may be staged twice.
    pub(super) async fn stage(&self, name: String, content: Content) -> Result<Staged> {
        let size = content.size();
        if size <= LARGEST_INLINE {
            let parts: Vec<_> = content.into_chunks().collect::<Result<_, _>>().map_err(failed)?;
            let inline = parts.concat();
            return Ok(Staged { name, hash: hash(&inline), size, inline: Some(inline.into()) });
        }
        self.require_room()?;
        let mut chunks = content.clone().into_chunks();
        let hashed = spawn_blocking(move || {
            let mut hasher = blake3::Hasher::new();
            chunks.try_for_each(|chunk| chunk.map(|chunk| _ = hasher.update(&chunk)))?;
            Ok(hasher.finalize().to_hex().to_string())
        });
        self.begin_object(&name).await?;
        let put = async {
            let kind = name.split('/').next().unwrap_or_default();
            faults::before(kind)?;
            self.objects.put(&name, content).await.map_err(failed)?;
            faults::after(kind);
            hashed.await?.map_err(failed)
        };
        match Error::if_panicking(put).await {
            Ok(hash) => Ok(Staged { name, hash, size, inline: None }),
            Err(error) => {
                self.abandon_objects(vec![name]).await;
                Err(error)
            }
        }
    }

    /// After the write that was to record these blobs. If that may have failed, those that it has not
    /// recorded are removed, and it no longer can.
    pub(super) async fn settle(&self, blobs: impl IntoIterator<Item = Staged>, are_kept: bool) {
        let objects = blobs.into_iter().filter(|blob| blob.inline.is_none());
        let names: Vec<_> = objects.map(|blob| blob.name).collect();
        if are_kept {
            self.news.announce(!names.is_empty());
        } else if !names.is_empty() {
            self.abandon_objects(names).await;
            self.news.announce(true);
        }
    }

    pub(super) async fn size_of(&self, name: &str) -> Result<Option<u64>> {
        let query = sqlx::query_scalar("SELECT size FROM blobs WHERE name = $1").bind(name);
        Ok(query.fetch_optional(&self.readers).await?.map(|size: i64| size as u64))
    }

    /// Reads, checks and decodes a blob; `None` if it has been deleted.
    pub(super) async fn load<T: Send + 'static>(
        &self,
        name: &str,
        decode: impl FnOnce(Bytes) -> Result<T, Unreadable> + Send + 'static,
    ) -> Result<Option<T>> {
        let Some((row, content)) = self.fetch(name, self.objects.get(name)).await? else {
            return Ok(None);
        };
        let (expected, name): (String, _) = (row.try_get("hash")?, name.to_owned());
        spawn_blocking(move || {
            if hash(&content) != expected {
                return Err(unreadable(&name, "its hash is wrong"));
            }
            decode(content).map(Some).map_err(|cause| unreadable(&name, cause))
        })
        .await?
    }

    /// At least the first `bytes` of a blob that has them, unchecked.
    pub(super) async fn head(&self, name: &str, bytes: usize) -> Result<Option<Bytes>> {
        Ok(self
            .fetch(name, self.objects.get_range(name, 0..bytes as u64))
            .await?
            .map(|(_, head)| head))
    }

    /// Its row, and what is in that or else in `object`.
    async fn fetch(
        &self,
        name: &str,
        object: impl Future<Output = io::Result<Bytes>>,
    ) -> Result<Option<(AnyRow, Bytes)>> {
        let query = sqlx::query("SELECT hash, content FROM blobs WHERE name = $1").bind(name);
        let Some(row) = query.fetch_optional(&self.readers).await? else { return Ok(None) };
        let content = match row.try_get::<Option<Vec<u8>>, _>("content")? {
            Some(inline) => Some(inline.into()),
            None => if_found(object.await).map_err(failed)?,
        };
        if content.is_none() && self.size_of(name).await?.is_some() {
            return Err(unreadable(name, "its file is missing"));
        }
        Ok(content.map(|content| (row, content)))
    }
}

pub(super) fn hash(content: &[u8]) -> String {
    blake3::hash(content).to_hex().to_string()
}

pub(super) fn failed(cause: io::Error) -> Error {
    Error::unavailable("blob store", &cause)
}
