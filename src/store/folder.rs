//! A store in one folder: SQLite, and blobs as files.

use std::fs::{self, File, TryLockError};
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, bail};
use object_store::local::LocalFileSystem;
use sqlx::any::AnyPoolOptions;
use sqlx::migrate::MigrateError;
use sqlx::{AnyPool, Executor};

use super::writer::Writer;
use super::{Changes, Store};

const READERS: u32 = 4;
/// FULL makes a commit durable in WAL mode too. Rarer checkpoints copy a busy page once for many.
const PRAGMAS: &str =
    "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA wal_autocheckpoint = 8000;";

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

        sqlx::any::install_default_drivers();
        let database = folder.canonicalize()?.join("eigend.sqlite");
        let url = sqlite_url(database.to_str().context("its path is not UTF-8")?);
        let writers = connect(&url, 1).await?;
        match sqlx::migrate!().run(&writers).await {
            Err(MigrateError::VersionMissing(_)) => {
                bail!("a newer eigend wrote it; upgrade this one")
            }
            other => other?,
        }
        let store = Self {
            readers: connect(&url, READERS).await?,
            writer: Writer::start(writers)?,
            objects: Arc::new(LocalFileSystem::new_with_prefix(blobs)?.with_fsync(true)),
            changes: Changes::default(),
            _folder_lock: lock,
        };
        store.take_back_running_jobs().await?;
        store.sweep_orphans().await?;
        Ok(store)
    }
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
