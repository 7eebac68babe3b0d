//! A folder's disk space: giving it back, and getting out of a full disk.
//!
//! Even a delete needs room, for the write-ahead log. So a file of ballast holds some, and is given
//! up for the first delete that finds none. Until it is back, nothing new is taken in.

use std::fs::{self, File};
use std::io;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use sqlx::{AnyPool, Executor};

use super::{Kind, Store};
use crate::error::{Code, DISK_IS_FULL, Error, Result};

/// The log is copied into the database at 8 MB, and this is room for both to grow by that.
pub(super) const LOG_PAGES: u64 = 2000;
const BALLAST_BYTES: u64 = 16 << 20;
/// The ballast comes back only if it leaves this much.
const LEAST_ROOM: u64 = 1 << 20;
/// The value of `auto_vacuum` with which free pages can be given back.
const INCREMENTAL: i64 = 2;

pub(super) struct Space {
    ballast: PathBuf,
    /// The writer's one connection, for what cannot run in a transaction.
    writers: AnyPool,
    is_short: AtomicBool,
    /// Whether the last process's running jobs are still to be taken back.
    owes_take_back: AtomicBool,
}

impl Space {
    pub fn new(ballast: PathBuf, writers: AnyPool) -> Self {
        Self { ballast, writers, is_short: true.into(), owes_take_back: true.into() }
    }

    /// The last connection to close merges the log into the database, and removes it.
    pub async fn close(&self) {
        let _closing_tries_again = self.writers.execute("PRAGMA wal_checkpoint(TRUNCATE)").await;
        self.writers.close().await;
    }

    /// Says whether the log could be emptied, which a long reader such as a backup prevents.
    async fn shrink(&self) -> Result<bool> {
        let number = |pragma| sqlx::query_scalar::<_, i64>(pragma).fetch_one(&self.writers);
        self.writers.execute("PRAGMA wal_checkpoint(PASSIVE)").await?;
        if number("PRAGMA auto_vacuum").await? != INCREMENTAL {
            self.writers.execute("PRAGMA auto_vacuum = INCREMENTAL; VACUUM;").await?;
        }
        // In steps, between which the writer has its turn.
        for _ in 0..(number("PRAGMA freelist_count").await? as u64).div_ceil(500) {
            self.writers.execute("PRAGMA incremental_vacuum(500)").await?;
        }
        Ok(number("PRAGMA wal_checkpoint(TRUNCATE)").await? == 0)
    }

    fn lay_ballast(&self) -> io::Result<()> {
        if self.ballast.metadata().is_ok_and(|file| file.len() == BALLAST_BYTES) {
            return Ok(());
        }
        let file = File::create(&self.ballast)?;
        if fs4::available_space(&self.ballast)? < BALLAST_BYTES + LEAST_ROOM {
            return Err(io::ErrorKind::StorageFull.into());
        }
        // Where space cannot be set aside, the service goes without.
        fs4::FileExt::allocate(&file, BALLAST_BYTES).or_else(|_| file.set_len(BALLAST_BYTES))
    }
}

impl Store {
    /// Shrinks a folder's database to what it holds, and ends a shortage if there is room again.
    /// Says whether nothing is left to do.
    pub async fn give_back_space(&self) -> bool {
        let Kind::Folder { space, .. } = &self.kind else { return true };
        if space.owes_take_back.load(SeqCst) {
            if self.take_back_running_jobs().await.is_err() {
                return false;
            }
            space.owes_take_back.store(false, SeqCst);
        }
        let has_shrunk = matches!(space.shrink().await, Ok(true));
        let laid = space.lay_ballast().map_err(|cause| Error::unavailable("data folder", &cause));
        if space.is_short.swap(laid.is_err(), SeqCst) {
            self.changes.announce_queued(false);
        }
        has_shrunk && laid.is_ok()
    }

    /// Before any write that takes in something new.
    pub(super) fn require_room(&self) -> Result<()> {
        match &self.kind {
            Kind::Folder { space, .. } if space.is_short.load(SeqCst) => {
                self.changes.deleted.notify_one();
                Err(Code::Unavailable.error(DISK_IS_FULL))
            }
            _ => Ok(()),
        }
    }

    /// For a write that frees space, or that must come before one.
    pub(super) async fn even_if_full<T, F>(&self, write: impl Fn() -> F) -> Result<T>
    where
        F: Future<Output = Result<T>>,
    {
        match (write().await, &self.kind) {
            (Err(error), Kind::Folder { space, .. }) if error.detail == DISK_IS_FULL => {
                space.is_short.store(true, SeqCst);
                let _may_be_gone = fs::remove_file(&space.ballast);
                self.changes.deleted.notify_one();
                write().await
            }
            (written, _) => written,
        }
    }
}
