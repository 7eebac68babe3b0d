//! A group's checkpoints. They are whole, and pass through the first rank a piece at a time.

use std::time::Duration;

use eigend_eigen::{CHECKPOINT_HEAD, Monitor, checkpoint_ranges};
use eigend_formats::by_rows::windows;
use eigend_ranks::Partition;

use super::agreement::agree;
use super::origin::verify_hash;
use crate::error::{Code, Result};
use crate::spool::Outbox;
use crate::store::{BlobAddress, BlobReader};

/// Where the first rank puts them.
pub trait Keeper: Send + Sync {
    fn keep(&self, write: &mut dyn FnMut(&mut Outbox<'_>));
}

/// It is never asked for memory, since a group's job has all of it from the start.
pub(super) struct RankMonitor {
    pub inner: Box<dyn Monitor>,
    pub keeper: Option<Box<dyn Keeper>>,
    /// Of the vectors in a checkpoint.
    pub partition: Partition,
    pub earlier: Option<Vec<u8>>,
}

impl Monitor for RankMonitor {
    fn advance(&mut self, matvecs: u64) {
        self.inner.advance(matvecs);
    }

    fn wants_checkpoint(&self) -> bool {
        self.inner.wants_checkpoint()
    }

    fn save_checkpoint(&mut self, head: &[&[u8]], vectors: &[&[u8]]) {
        let stream = |take: &mut dyn FnMut(&[u8])| {
            head.iter().for_each(|section| take(section));
            vectors.iter().for_each(|own| self.partition.stream(own, &mut *take));
        };
        match &self.keeper {
            Some(keeper) => keeper.keep(&mut |outbox| stream(&mut |piece| outbox.push(piece))),
            None => stream(&mut |_| {}),
        }
    }

    fn earlier_checkpoint(&mut self) -> Option<Vec<u8>> {
        self.earlier.take()
    }

    fn resumed(&mut self, matvecs: u64, elapsed: Duration) {
        self.inner.resumed(matvecs, elapsed);
    }
}

/// This rank's part of one whose vectors have entries of so many bytes. `None` if it is damaged, or of no use.
pub(super) fn own_checkpoint(
    (blobs, blob): (&BlobReader, &BlobAddress),
    partition: &Partition,
    entry: usize,
) -> Result<Option<Vec<u8>>> {
    let (ranks, source) = (&partition.ranks, |range| blobs.read(blob, range));
    let [start, end, whole] = [partition.own().start, partition.own().end, partition.dimension()]
        .map(|at| (at * entry) as u64);
    let read = || {
        let head = source(0..blob.size.min(CHECKPOINT_HEAD as u64))?;
        let Some(ranges) = checkpoint_ranges(&head, blob.size, start..end, whole) else {
            return Ok(None);
        };
        let mut own =
            Vec::with_capacity(ranges.iter().map(|it| (it.end - it.start) as usize).sum());
        for window in ranges.into_iter().flat_map(|range| windows(&source, range)) {
            own.extend_from_slice(&window?);
        }
        Ok(Some(own))
    };
    match verify_hash(ranks, &source, blob).and_then(|()| agree(ranks, read())) {
        Err(error) if error.code == Code::CorruptData => Ok(None),
        own => own,
    }
}
