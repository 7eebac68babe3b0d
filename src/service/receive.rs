//! From an uploaded file to a staged matrix.

use std::sync::Arc;

use bytes::Bytes;
use eigend_formats::by_rows::RowFile;
use eigend_formats::{Margins, Order, Storage, Symmetry, stored};
use tokio::runtime::Handle;
use tokio::task::spawn_blocking;

use super::Service;
use crate::access::Owner;
use crate::error::{Code, Error, Result};
use crate::matrices::{MatrixRecord, ReadMatrix, UploadOptions};
use crate::memory::Share;
use crate::spool::{Content, Spool};
use crate::store::NewMatrix;

/// The part of the memory limit in which a matrix that does not fit it is read, and the most that this gains from.
const BANDED_PART: u64 = 4;
const MOST_BANDED: u64 = 1 << 30;

/// A file as it was read.
pub(super) struct Upload {
    pub record: MatrixRecord,
    pub labels: Margins,
    entries: Entries,
}

enum Entries {
    /// With the memory that they are in.
    Held(Storage, Arc<Share>),
    /// As their blob, since only a larger worker can hold them.
    Spooled(Content),
}

impl Service {
    pub(super) async fn read(
        &self,
        owner: &Owner,
        file: Bytes,
        options: UploadOptions,
    ) -> Result<Upload> {
        let (limits, runtime, spool) = (self.limits.reading, Handle::current(), self.spool.clone());
        let [share, banded] = [(); 2].map(|()| self.ledger.share_for_transfer(owner));
        let has_larger_worker = self.memory.limit > limits.memory;
        spawn_blocking(move || {
            let reserve = |bytes: u64| runtime.block_on(share.grow_soon_to(bytes)).is_ok();
            match options.read(file.clone(), limits, &reserve) {
                Ok(ReadMatrix { record, entries, labels }) => {
                    Ok(Upload { record, labels, entries: Entries::Held(entries, share) })
                }
                Err(error) if error.code == Code::TooLarge && has_larger_worker => {
                    drop(share);
                    let reading = options.for_reading(limits)?;
                    let arrays =
                        RowFile::locate(&file, &reading)?.filter(|_| reading.symmetrize.is_none());
                    let memory = MOST_BANDED.min(limits.memory / BANDED_PART);
                    runtime.block_on(banded.grow_soon_to(memory))?;
                    let upload =
                        arrays.map(|arrays| in_bands(&file, &arrays, options.name, memory, &spool));
                    upload.transpose()?.flatten().ok_or_else(|| with_advice(error))
                }
                Err(error) => Err(error),
            }
        })
        .await?
    }

    /// Prepares the matrix for its first job while the disk takes its entries.
    pub(super) async fn stage(
        &self,
        Upload { record, labels, entries }: Upload,
    ) -> Result<NewMatrix> {
        let (entries, share) = match entries {
            Entries::Held(entries, share) => (entries, share),
            Entries::Spooled(blob) => return self.store.stage_matrix(record, blob, labels).await,
        };
        let blob = stored::encode_matrix(&entries).into_iter().map(Bytes::from_owner).collect();
        let prepare = async {
            if self.workers.count > 0 {
                // A job that finds nothing in the cache prepares the matrix itself.
                let _logged = self.workers.prepare(record.clone(), entries, share.clone()).await;
            }
        };
        tokio::join!(self.store.stage_matrix(record.clone(), blob, labels), prepare).0
    }
}

/// `None` if it is stored by columns, and those are not its rows.
fn in_bands(
    file: &Bytes,
    arrays: &RowFile,
    name: Option<String>,
    memory: u64,
    spool: &Spool,
) -> Result<Option<Upload>> {
    let source =
        |range: std::ops::Range<u64>| Ok(file.slice(range.start as usize..range.end as usize));
    let (summary, blob) = spool.assemble(|write| arrays.store(&source, memory, write))?;
    let is_right = arrays.order == Order::ByRows
        || (summary.symmetry == Symmetry::Hermitian && !summary.is_complex);
    let record = MatrixRecord::of_summary(summary, name);
    Ok(is_right.then(|| Upload {
        record,
        labels: Margins::default(),
        entries: Entries::Spooled(blob),
    }))
}

fn with_advice(error: Error) -> Error {
    error.code.error(format!(
        "{}. Without `symmetrize`, a PETSc file needs little memory, and so does what \
         `save_npz(compressed=False)` writes for CSR",
        error.detail
    ))
}
