//! Stored things as files. A file waits for its reader on the disk, so a slow one holds no memory.

use std::sync::Arc;

use bytes::Bytes;
use bytesize::ByteSize;
use eigend_formats::by_rows::windows;
use eigend_formats::stored::{self, LocatedSet};
use eigend_formats::{mtx, npy, npz};
use serde::Serialize;

use super::{Service, to_completion};
use crate::access::Owner;
use crate::error::{Code, Error, Result};
use crate::jobs::{BINARY_COPIES, Side, TEXT_COPIES, VectorFormat};
use crate::matrices::{LabelsJson, MatrixFormat};
use crate::memory::Share;
use crate::spool::Content;
use crate::store::{BlobAddress, BlobReader};

impl Service {
    pub async fn matrix_file(
        self: Arc<Self>,
        owner: &Owner,
        id: &str,
        format: MatrixFormat,
    ) -> Result<Content> {
        let record = self.store.matrix(owner, id).await?;
        let share =
            self.share_for(owner, record.bytes(), matches!(format, MatrixFormat::Mtx)).await?;
        to_completion(async move {
            let matrix = self.store.matrix_entries(&record).await?;
            self.file(Some(share), move || match format {
                MatrixFormat::Mtx => Ok(mtx::write_matrix(&matrix.sparse())),
                MatrixFormat::Npz => npz::write_matrix(&matrix.sparse()).map_err(Error::internal),
            })
            .await
        })
        .await
    }

    pub async fn labels_file(self: Arc<Self>, owner: &Owner, id: &str) -> Result<Content> {
        let record = self.store.matrix(owner, id).await?;
        let share = self.share_for(owner, record.label_bytes, false).await?;
        to_completion(async move {
            let labels = LabelsJson::from(self.store.matrix_labels(&record).await?);
            self.file(Some(share), move || serde_json::to_vec(&labels).map_err(Error::internal))
                .await
        })
        .await
    }

    pub async fn vectors_file(
        self: Arc<Self>,
        owner: Owner,
        id: String,
        side: Side,
        format: VectorFormat,
    ) -> Result<Content> {
        let bytes = self.store.vectors_bytes(&owner, &id).await?;
        if matches!(format, VectorFormat::Npy) && BINARY_COPIES * bytes > self.ledger.limit {
            let (blob, reader) =
                (self.store.vectors_address(&owner, &id).await?, self.store.blob_reader());
            let service = self.clone();
            let in_pieces = move || service.npy_in_pieces(&reader, &blob, side);
            match tokio::task::spawn_blocking(in_pieces).await? {
                // With a full disk, the file must be made in memory.
                Err(error) if error.code == Code::Unavailable => {}
                file => return file,
            }
        }
        let share = self.share_for(&owner, bytes, format.is_text()).await?;
        to_completion(async move {
            let vectors = self.store.vectors(&owner, &id, side).await?;
            self.file(Some(share), move || format.write(&vectors)).await
        })
        .await
    }

    /// For vectors that would fill the memory. Blocks.
    fn npy_in_pieces(
        &self,
        reader: &BlobReader,
        blob: &BlobAddress,
        side: Side,
    ) -> Result<Content> {
        let source = |range| reader.read(blob, range);
        let mut hasher = blake3::Hasher::new();
        windows(&source, 0..blob.size)
            .try_for_each(|window| window.map(|it| _ = hasher.update(&it)))?;
        blob.require_hash(hasher.finalize())?;
        let LocatedSet { length, is_complex, parts } =
            stored::locate_set(&source, blob.size, side as usize)?.ok_or_else(|| side.missing())?;
        let (count, mut outbox) = (
            (parts.end - parts.start) as usize / length / if is_complex { 16 } else { 8 },
            self.spool.outbox(),
        );
        outbox.push(&npy::vectors_header((length, count), is_complex));
        windows(&source, parts).try_for_each(|window| window.map(|it| outbox.push(&it)))?;
        outbox.finish()
    }

    /// As JSON.
    pub async fn list_file<T: Serialize + Send + 'static>(
        &self,
        page: impl Future<Output = Result<T>>,
    ) -> Result<Content> {
        let _turn = self.listing.acquire().await.map_err(Error::internal)?;
        let page = page.await?;
        self.file(None, move || serde_json::to_vec(&page).map_err(Error::internal)).await
    }

    /// Whatever one node could store can be had in a binary form.
    pub(super) async fn share_for(
        &self,
        owner: &Owner,
        bytes: u64,
        is_text: bool,
    ) -> Result<Arc<Share>> {
        let limit = self.ledger.limit;
        let need = if is_text { TEXT_COPIES * bytes } else { limit.min(BINARY_COPIES * bytes) };
        if need > limit {
            return Err(Code::TooLarge.error(format!(
                "as text this needs {} of memory, and the limit is {}; ask for a binary `format`, \
                 or raise `--memory-limit`",
                ByteSize(need),
                ByteSize(limit)
            )));
        }
        if bytes > limit && self.memory.limit > limit {
            return Err(Code::TooLarge.error(format!(
                "this holds {}, and the memory limit of this node is {}; ask for vectors as npy, which takes none, \
                 or raise `--memory-limit`",
                ByteSize(bytes),
                ByteSize(limit)
            )));
        }
        let share = self.ledger.share_for_transfer(owner);
        share.grow_soon_to(need).await.map(|()| share)
    }

    async fn file(
        &self,
        share: Option<Arc<Share>>,
        write: impl FnOnce() -> Result<Vec<u8>> + Send + 'static,
    ) -> Result<Content> {
        let spool = self.spool.clone();
        tokio::task::spawn_blocking(move || {
            let held = Held { content: write()?, _share: share };
            // A full disk is just when people need to get their things out.
            Ok(spool
                .park(&[&held.content])
                .unwrap_or_else(|_| Content::from_iter([Bytes::from_owner(held)])))
        })
        .await?
    }
}

struct Held {
    content: Vec<u8>,
    _share: Option<Arc<Share>>,
}

impl AsRef<[u8]> for Held {
    fn as_ref(&self) -> &[u8] {
        &self.content
    }
}
