//! Files and blobs of which each rank reads a part, and checks a part.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use blake3::hazmat::{self, ChainingValue, HasherExt, Mode};
use bytes::Bytes;
use eigend_formats::by_rows::{RowFile, Source, WINDOW};
use eigend_formats::stored;
use eigend_ranks::Ranks;
use serde::{Deserialize, Serialize};

use super::agreement::agree;
use super::on_this_rank;
use super::rows::Rows;
use crate::error::{Error, Result, invalid_request};
use crate::store::{BlobAddress, BlobReader};

/// So many pieces of so many bytes tell a file from an older one of its name on another machine.
const SAMPLES: (u64, u64) = (64, 1024);

#[derive(Clone, Serialize, Deserialize)]
pub enum Origin {
    File { path: OsString, sample: String, arrays: RowFile },
    Blob(BlobAddress),
}

impl Origin {
    pub fn file(path: &Path, arrays: RowFile) -> io::Result<Self> {
        let path = path.canonicalize()?;
        Ok(Self::File { sample: sample(&File::open(&path)?)?, path: path.into(), arrays })
    }

    pub(super) fn read(
        &self,
        ranks: &Arc<Ranks>,
        blobs: Option<&BlobReader>,
        limit: u64,
    ) -> Result<Rows> {
        match self {
            Self::File { path, sample: expected, arrays } => {
                let unread = |cause: io::Error| {
                    let advice = "every rank must see the same file there";
                    on_this_rank(
                        ranks,
                        invalid_request!("cannot read {}: {cause}; {advice}", path.display()),
                    )
                };
                let file = File::open(path).and_then(|file| match sample(&file)? == *expected {
                    true => Ok(file),
                    false => Err(io::Error::other("it differs from the first rank's")),
                });
                let file = agree(ranks, file.map_err(unread))?;
                let source = |range| part_of(&file, range).map_err(unread);
                arrays
                    .checksums
                    .iter()
                    .try_for_each(|checksum| verify_crc(ranks, &source, checksum))?;
                Rows::read(ranks, arrays, &source, limit)
            }
            Self::Blob(blob) => {
                let blobs = blobs.expect("a worker has opened the blobs");
                let source =
                    |range| blobs.read(blob, range).map_err(|error| on_this_rank(ranks, error));
                verify_hash(ranks, &source, blob)?;
                let head = agree(ranks, source(0..blob.size.min(stored::HEAD_BYTES as u64)))?;
                let arrays =
                    stored::locate_matrix(&head).map_err(|cause| blob.unreadable(cause))?;
                Rows::read(ranks, &arrays, &source, limit)
            }
        }
    }
}

fn part_of(mut file: &File, range: Range<u64>) -> io::Result<Bytes> {
    let mut part = vec![0; (range.end - range.start) as usize];
    file.seek(SeekFrom::Start(range.start))?;
    file.read_exact(&mut part).map(|()| part.into())
}

fn sample(file: &File) -> io::Result<String> {
    let (size, mut hasher) = (file.metadata()?.len(), blake3::Hasher::new());
    for first in (0..SAMPLES.0).map(|index| size / SAMPLES.0 * index) {
        hasher.update(&part_of(file, first..size.min(first + SAMPLES.1))?);
    }
    Ok(format!("{size} {}", hasher.finalize()))
}

/// Gives what `digest` makes of each window of the range, in their order. Each rank reads its share of them.
fn digests<T: bytemuck::Pod>(
    ranks: &Ranks,
    source: Source<'_, Error>,
    range: Range<u64>,
    digest: impl Fn(u64, &[u8]) -> T,
) -> Result<Vec<T>> {
    let count = (range.end - range.start).div_ceil(WINDOW as u64) as usize;
    let [first, end] = [ranks.rank(), ranks.rank() + 1].map(|rank| count * rank / ranks.size());
    let starts = (first..end).map(|index| range.start + (index * WINDOW) as u64);
    let own = starts
        .map(|start| Ok(digest(start, &source(start..range.end.min(start + WINDOW as u64))?)));
    Ok(ranks.concatenate(&agree(ranks, own.collect::<Result<Vec<T>>>())?))
}

fn verify_crc(
    ranks: &Ranks,
    source: Source<'_, Error>,
    (range, expected): &(Range<u64>, u32),
) -> Result<()> {
    let of_window = |_, window: &[u8]| [crc32fast::hash(window), window.len() as u32];
    let mut whole = crc32fast::Hasher::new();
    for [checksum, length] in digests(ranks, source, range.clone(), of_window)? {
        whole.combine(&crc32fast::Hasher::new_with_initial_len(checksum, length.into()));
    }
    (whole.finalize() == *expected).then_some(()).ok_or_else(|| RowFile::damaged().into())
}

/// BLAKE3 is a tree, and each window one of its subtrees.
pub(super) fn verify_hash(
    ranks: &Ranks,
    source: Source<'_, Error>,
    blob: &BlobAddress,
) -> Result<()> {
    fn children(leaves: &[ChainingValue]) -> [ChainingValue; 2] {
        let (left, right) = leaves.split_at(leaves.len().next_power_of_two() / 2);
        [left, right].map(|leaves| match leaves {
            [leaf] => *leaf,
            _ => {
                let [left, right] = children(leaves);
                hazmat::merge_subtrees_non_root(&left, &right, Mode::Hash)
            }
        })
    }
    let of_window = |start, window: &[u8]| match blob.size <= WINDOW as u64 {
        true => blake3::hash(window).into(),
        false => blake3::Hasher::new().set_input_offset(start).update(window).finalize_non_root(),
    };
    let hash = match &digests(ranks, source, 0..blob.size, of_window)?[..] {
        [] => blake3::hash(&[]),
        [root] => (*root).into(),
        leaves => {
            let [left, right] = children(leaves);
            hazmat::merge_subtrees_root(&left, &right, Mode::Hash)
        }
    };
    blob.require_hash(hash)
}
