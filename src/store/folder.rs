//! A store in one folder: SQLite, and blobs as files.

use std::fs::{self, File, TryLockError};
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, bail, ensure};
use sqlx::any::AnyPoolOptions;
use sqlx::{AnyConnection, AnyPool, AssertSqlSafe, Connection, Executor};

use super::site::Site;
use super::space::{LOG_PAGES, Space};
use super::writer::Writer;
use super::{BlobPlace, Kind, Store};

pub(super) const DATABASE: &str = "eigend.sqlite";
pub(super) const BLOBS: &str = "blobs";
const READERS: u32 = 4;
/// FULL makes a commit durable in WAL mode too. On macOS only `fullfsync` empties the drive's cache.
const DURABLY: &str =
    "PRAGMA synchronous = FULL; PRAGMA fullfsync = ON; PRAGMA checkpoint_fullfsync = ON;";
const UNOPENED: &str = "eigend.sqlite cannot be opened; if it is damaged, restore a backup";

impl Store {
    /// Creates or migrates the store, and takes back what its last process left unfinished.
    pub async fn open_folder(folder: &Path) -> anyhow::Result<Self> {
        fs::create_dir_all(folder)?;
        let lock = lock(folder)?;
        let mut found = visit(folder).await?;
        let locks = [lock, lock_blobs(folder)?];
        found.require_match().await?;
        found.db.close().await?;

        let mut site = open(folder).await?;
        site.db.execute("PRAGMA journal_mode = WAL").await.context(UNOPENED)?;
        site.prepare().await?;
        let Site { db, url, objects, .. } = site;
        db.close().await?;
        let writers = pool(&url, 1).await?;
        let (writer, space) =
            (Writer::grouped(writers.clone())?, Space::new(folder.join("ballast"), writers));
        let kind = Kind::Folder { path: folder.into(), space, _locks: locks };
        let store =
            Self::new(pool(&url, READERS).await?, writer, objects, Default::default(), kind);
        // On a full disk the service must still start, for its users to read and delete.
        if !store.give_back_space().await {
            store.changes.deleted.notify_one();
        }
        store.sweep(Duration::ZERO).await?;
        Ok(store)
    }
}

/// Keeps any other server out of the folder.
pub(super) fn lock(folder: &Path) -> anyhow::Result<File> {
    let lock = File::create(folder.join("lock"))?;
    match lock.try_lock() {
        Err(TryLockError::WouldBlock) => {
            bail!("another eigend is using it; stop that one, or choose another `--data-dir`")
        }
        other => other.context("it cannot be locked").map(|()| lock),
    }
}

/// Another data folder may have a link to the same blobs.
fn lock_blobs(folder: &Path) -> anyhow::Result<File> {
    let blobs = File::open(folder.join(BLOBS))?;
    let is_taken = matches!(blobs.try_lock(), Err(TryLockError::WouldBlock));
    ensure!(!is_taken, "another eigend is using its `blobs`, from another data folder");
    Ok(blobs)
}

/// A missing database stays so, and reads as an empty one. A log beside it is left as it is: closing
/// would merge it into what may be the wrong file.
pub(super) async fn visit(folder: &Path) -> anyhow::Result<Site> {
    let mode = match () {
        () if fs::metadata(folder.join(DATABASE)).map_or(0, |file| file.len()) == 0 => "memory",
        () if folder.join(format!("{DATABASE}-wal")).exists() => "ro",
        // SQLite would make a log even to read it.
        () if tempfile::tempfile_in(folder).is_err() => "ro&immutable=true",
        () => "rw",
    };
    connect(folder, mode).await
}

/// For writing. Creates the database if there is none.
pub(super) async fn open(folder: &Path) -> anyhow::Result<Site> {
    connect(folder, "rwc").await
}

async fn connect(folder: &Path, mode: &str) -> anyhow::Result<Site> {
    let database = folder.canonicalize()?.join(DATABASE);
    let path = database.to_str().context("its path is not UTF-8")?;
    // Every byte is escaped, so that no character of the path is taken for the URL's syntax.
    let escaped: String = path.bytes().map(|byte| format!("%{byte:02X}")).collect();
    let url = format!("sqlite:{escaped}?mode={mode}");
    sqlx::any::install_default_drivers();
    let mut db = AnyConnection::connect(&url).await.context(UNOPENED)?;
    db.execute(DURABLY).await.context(UNOPENED)?;
    let objects = BlobPlace::Folder(folder.join(BLOBS)).open()?;
    Ok(Site { db, url, objects, folder: Some(folder.into()) })
}

async fn pool(url: &str, connections: u32) -> sqlx::Result<AnyPool> {
    // The writer must not wait long for a reader.
    let patience = if connections == 1 { 50 } else { 5000 };
    let pragmas = format!(
        "{DURABLY} PRAGMA wal_autocheckpoint = {LOG_PAGES}; PRAGMA busy_timeout = {patience};"
    );
    AnyPoolOptions::new()
        .max_connections(connections)
        .test_before_acquire(false)
        .after_connect(move |connection, _| {
            let pragmas = AssertSqlSafe(pragmas.clone());
            Box::pin(async { connection.execute(pragmas).await.map(drop) })
        })
        .connect(url)
        .await
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn commits_are_flushed_through_the_drive_s_cache() {
        let folder = tempfile::tempdir().unwrap();
        let writers = pool(&open(folder.path()).await.unwrap().url, 1).await.unwrap();
        for (pragma, value) in [("PRAGMA synchronous", 2), ("PRAGMA fullfsync", 1)] {
            assert_eq!(
                sqlx::query_scalar::<_, i64>(pragma).fetch_one(&writers).await.unwrap(),
                value
            );
        }
    }
}
