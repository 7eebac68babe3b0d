//! Stored things as files. A file waits for its reader on the disk, so a slow one holds no memory.

use std::sync::Arc;

use bytes::Bytes;
use bytesize::ByteSize;
use eigend_formats::{mtx, npz};

use super::Service;
use crate::access::Owner;
use crate::error::{Code, Error, Result};
use crate::jobs::{Side, VectorFormat};
use crate::matrices::{LabelsJson, MatrixFormat};
use crate::memory::{Share, Use};

/// The memory for making a file, in sizes of its blob: as read, as decoded, and as written.
const BINARY_COPIES: u64 = 3;
const TEXT_COPIES: u64 = 10;

impl Service {
    pub async fn matrix_file(
        &self,
        owner: &Owner,
        id: &str,
        format: MatrixFormat,
    ) -> Result<Bytes> {
        let record = self.store.matrix(owner, id).await?;
        let share = self.share_for(record.bytes(), matches!(format, MatrixFormat::Mtx)).await?;
        let matrix = self.store.matrix_entries(&record).await?;
        self.file(share, move || match format {
            MatrixFormat::Mtx => Ok(mtx::write_matrix(&matrix)),
            MatrixFormat::Npz => npz::write_matrix(&matrix).map_err(Error::internal),
        })
        .await
    }

    pub async fn labels_file(&self, owner: &Owner, id: &str) -> Result<Bytes> {
        let record = self.store.matrix(owner, id).await?;
        let share = self.share_for(record.label_bytes, false).await?;
        let labels = LabelsJson::from(self.store.matrix_labels(&record).await?);
        self.file(share, move || serde_json::to_vec(&labels).map_err(Error::internal)).await
    }

    pub async fn vectors_file(
        &self,
        owner: &Owner,
        id: &str,
        side: Side,
        format: VectorFormat,
    ) -> Result<Bytes> {
        let bytes = self.store.vectors_bytes(owner, id).await?;
        let share = self.share_for(bytes, format.is_text()).await?;
        let vectors = self.store.vectors(owner, id, side).await?;
        self.file(share, move || format.write(&vectors)).await
    }

    /// Whatever could be stored can be had in a binary form.
    pub(super) async fn share_for(&self, bytes: u64, is_text: bool) -> Result<Arc<Share>> {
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
        let share = self.ledger.share(Use::Transfer);
        share.grow_soon_to(need).await.map(|()| share)
    }

    async fn file(
        &self,
        share: Arc<Share>,
        write: impl FnOnce() -> Result<Vec<u8>> + Send + 'static,
    ) -> Result<Bytes> {
        let spool = self.spool.clone();
        tokio::task::spawn_blocking(move || {
            let content = write()?;
            // A full disk is just when people need to get their things out.
            Ok(spool
                .park(&[&content])
                .unwrap_or_else(|_| Bytes::from_owner(Held { content, _share: share })))
        })
        .await?
    }
}

struct Held {
    content: Vec<u8>,
    _share: Arc<Share>,
}

impl AsRef<[u8]> for Held {
    fn as_ref(&self) -> &[u8] {
        &self.content
    }
}
