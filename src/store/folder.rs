//! A store in one folder: SQLite, and blobs as files.

use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, bail};
use sqlx::any::AnyPoolOptions;
use sqlx::{AnyConnection, AnyPool, AssertSqlSafe, Connection, Executor};

use super::blobs::{KINDS, is_ours};
use super::space::{LOG_PAGES, Space};
use super::writer::Writer;
use super::{Kind, Store, migrate, objects};

const READERS: u32 = 4;

impl Store {
    /// Creates or migrates the store, and takes back what its last process left unfinished.
    pub async fn open_folder(folder: &Path) -> anyhow::Result<Self> {
        fs::create_dir_all(folder)?;
        let lock = File::create(folder.join("lock"))?;
        match lock.try_lock() {
            Err(TryLockError::WouldBlock) => {
                bail!("another eigend is using it; stop that one, or choose another `--data-dir`")
            }
            other => other.context("it cannot be locked")?,
        }

        let (database, blobs) =
            (folder.canonicalize()?.join("eigend.sqlite"), folder.join("blobs"));
        let files = blob_files(&blobs);
        // A new database would take every one of them for an orphan.
        if !files.is_empty() && database.metadata().map_or(0, |file| file.len()) == 0 {
            bail!("it has blobs but no eigend.sqlite; restore that file, or remove `blobs`");
        }
        let url = sqlite_url(database.to_str().context("its path is not UTF-8")?);
        prepare(&url, blobs.is_dir()).await?;
        let writers = connect(&url, 1).await?;
        let store = Self {
            readers: connect(&url, READERS).await?,
            writer: Writer::grouped(writers.clone())?,
            objects: objects::in_folder(&blobs)?,
            changes: Default::default(),
            kind: Kind::Folder { space: Space::new(folder.join("ballast"), writers), _lock: lock },
            last_check: Default::default(),
        };
        // The object store writes NAME#1 and then renames it, and lists no such file.
        for (_, path) in files.iter().filter(|(name, _)| name.contains('#')) {
            fs::remove_file(path)?;
        }
        // On a full disk the service must still start, for its users to read and delete.
        if !store.give_back_space().await {
            store.changes.deleted.notify_one();
        }
        store.sweep_orphans(Duration::ZERO).await?;
        let _logged = store.put_marker().await;
        Ok(store)
    }
}

/// On a connection of its own: a pool would try again, and then hide the cause.
async fn prepare(url: &str, has_blobs: bool) -> anyhow::Result<()> {
    sqlx::any::install_default_drivers();
    let advice = "eigend.sqlite cannot be opened; if it is damaged, restore a backup";
    let mut database = AnyConnection::connect(url).await.context(advice)?;
    database.execute("PRAGMA journal_mode = WAL").await.context(advice)?;
    migrate(&mut database).await?;
    let a_file = sqlx::query("SELECT name FROM blobs WHERE content IS NULL LIMIT 1");
    if !has_blobs && a_file.fetch_optional(&mut database).await?.is_some() {
        bail!("its `blobs` folder is missing; restore it, or make an empty one to go on without");
    }
    Ok(database.close().await?)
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
    // FULL makes a commit durable in WAL mode too. The writer must not wait long for a reader.
    let patience = if connections == 1 { 50 } else { 5000 };
    let pragmas = format!(
        "PRAGMA synchronous = FULL; PRAGMA wal_autocheckpoint = {LOG_PAGES};
         PRAGMA busy_timeout = {patience};"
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
