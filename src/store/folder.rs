//! A store in one folder: SQLite, and blobs as files.

use std::fs::{self, File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, bail};
use object_store::local::LocalFileSystem;
use sqlx::any::AnyPoolOptions;
use sqlx::migrate::MigrateError;
use sqlx::{AnyPool, Executor};

use super::blobs::{KINDS, is_ours};
use super::writer::Writer;
use super::{Changes, Store};
use crate::error::{Code, Result};

const READERS: u32 = 4;
/// FULL makes a commit durable in WAL mode too. Rarer checkpoints copy a busy page once for many.
const PRAGMAS: &str =
    "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA wal_autocheckpoint = 8000;";
/// The value of `auto_vacuum` with which free pages can be given back.
const INCREMENTAL: i64 = 2;
/// A file that only holds space, since even a delete needs some.
const BALLAST: &str = "ballast";
const BALLAST_BYTES: usize = 512 << 10;

pub(super) struct Folder {
    path: PathBuf,
    /// The writer's one connection, for what cannot run in a transaction.
    writers: AnyPool,
    _lock: File,
}

impl Store {
    /// Creates or migrates the store, and takes back what its last process left unfinished.
    pub async fn open_folder(folder: &Path) -> anyhow::Result<Self> {
        let blobs = folder.join("blobs");
        fs::create_dir_all(&blobs)?;
        let lock = File::create(folder.join("lock"))?;
        match lock.try_lock() {
            Err(TryLockError::WouldBlock) => {
                bail!("another eigend is using it; stop that one, or choose another `--data-dir`")
            }
            other => other.context("it cannot be locked")?,
        }

        let (database, files) = (folder.canonicalize()?.join("eigend.sqlite"), blob_files(&blobs));
        // A new database would take every one of them for an orphan.
        if !files.is_empty() && database.metadata().map_or(0, |file| file.len()) == 0 {
            bail!("it has blobs but no eigend.sqlite; restore that file, or remove `blobs`");
        }
        sqlx::any::install_default_drivers();
        let url = sqlite_url(database.to_str().context("its path is not UTF-8")?);
        let writers = connect(&url, 1).await?;
        migrate(&writers).await?;
        let store = Self {
            readers: connect(&url, READERS).await?,
            writer: Writer::start(writers.clone())?,
            objects: Arc::new(LocalFileSystem::new_with_prefix(blobs)?.with_fsync(true)),
            changes: Changes::default(),
            folder: Folder { path: folder.into(), writers, _lock: lock },
            last_check: Default::default(),
        };
        // The object store writes NAME#1 and then renames it, and lists no such file.
        for (_, path) in files.iter().filter(|(name, _)| name.contains('#')) {
            fs::remove_file(path)?;
        }
        store.take_back_running_jobs().await?;
        store.sweep_orphans().await?;
        // On a full disk the service must still start, for its users to delete.
        let _logged = (store.put_marker().await, store.give_back_space().await);
        Ok(store)
    }

    /// Shrinks the database's files to what they hold.
    pub async fn give_back_space(&self) -> Result<()> {
        let writers = &self.folder.writers;
        let number = |pragma| sqlx::query_scalar::<_, i64>(pragma).fetch_one(writers);
        if number("PRAGMA auto_vacuum").await? != INCREMENTAL {
            writers.execute("PRAGMA auto_vacuum = INCREMENTAL; VACUUM;").await?;
        }
        // In steps, between which the writer has its turn.
        for _ in 0..(number("PRAGMA freelist_count").await? as u64).div_ceil(1000) {
            writers.execute("PRAGMA incremental_vacuum(1000)").await?;
        }
        writers.execute("PRAGMA wal_checkpoint(TRUNCATE)").await?;
        let ballast = self.folder.path.join(BALLAST);
        let _only_if_there_is_room = tokio::task::spawn_blocking(move || lay(&ballast)).await?;
        Ok(())
    }
}

impl Folder {
    /// For a write that frees space, or that must come before one.
    pub async fn even_if_full<T, F: Future<Output = Result<T>>>(
        &self,
        write: impl Fn() -> F,
    ) -> Result<T> {
        match write().await {
            Err(error) if error.code == Code::Unavailable => {
                let _may_be_gone = tokio::fs::remove_file(self.path.join(BALLAST)).await;
                write().await
            }
            written => written,
        }
    }
}

fn lay(ballast: &Path) -> io::Result<()> {
    if ballast.metadata().is_ok_and(|file| file.len() == BALLAST_BYTES as u64) {
        return Ok(());
    }
    // Not zeros, which some file systems do not store.
    let mut noise = vec![0; BALLAST_BYTES];
    blake3::Hasher::new().finalize_xof().fill(&mut noise);
    fs::write(ballast, noise)
}

/// A folder's format version is the number of its last migration.
async fn migrate(writers: &AnyPool) -> anyhow::Result<()> {
    let migrator = sqlx::migrate!();
    let newest = migrator.iter().map(|migration| migration.version).max().unwrap_or(0);
    match migrator.run(writers).await {
        Err(MigrateError::VersionMissing(_)) => {
            let version = sqlx::query_scalar("SELECT MAX(version) FROM _sqlx_migrations");
            let version: i64 = version.fetch_one(writers).await?;
            bail!(
                "a newer eigend wrote it: its format is {version}, and this one reads up to \
                 {newest}; upgrade eigend"
            )
        }
        other => Ok(other?),
    }
}

/// With their names as blobs.
fn blob_files(blobs: &Path) -> Vec<(String, PathBuf)> {
    let of_kind = |kind: &'static str| {
        let files = fs::read_dir(blobs.join(kind)).into_iter().flatten().flatten();
        files.map(move |file| (format!("{kind}/{}", file.file_name().display()), file.path()))
    };
    KINDS.into_iter().flat_map(of_kind).filter(|(name, _)| is_ours(name)).collect()
}

/// Every byte is escaped, so that no character of the path is taken for the URL's syntax.
fn sqlite_url(path: &str) -> String {
    let escaped: String = path.bytes().map(|byte| format!("%{byte:02X}")).collect();
    format!("sqlite:{escaped}?mode=rwc")
}

async fn connect(url: &str, connections: u32) -> sqlx::Result<AnyPool> {
    AnyPoolOptions::new()
        .max_connections(connections)
        .test_before_acquire(false)
        .after_connect(|connection, _| {
            Box::pin(async { connection.execute(PRAGMAS).await.map(drop) })
        })
        .connect(url)
        .await
}
