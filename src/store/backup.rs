//! Backups, and restoring them. A backup is a data folder, so both are the copy of one store into a
//! new one.

use std::fs::{self, File};
use std::path::Path;

use anyhow::{Context, ensure};
use futures_util::{StreamExt, TryStreamExt, stream};
use sqlx::{Connection, Executor};

use super::check::{self, Damage};
use super::folder::{self, BLOBS, DATABASE};
use super::rows;
use super::site::{Location, Site, migrate, newest_format};

/// What users have stored, in the order of the foreign keys.
const TABLES: [&str; 5] = ["matrices", "jobs", "blobs", "job_inputs", "log_batches"];
const OBJECTS_AT_ONCE: usize = 4;

pub struct Copied {
    pub matrices: u64,
    pub jobs: u64,
    /// Of the source. All else has been copied.
    pub damage: Vec<Damage>,
}

/// As it is at one moment, while its service may go on. The backup has the store's format.
pub async fn backup(store: &Location, folder: &Path) -> anyhow::Result<Copied> {
    let mut source = source(store).await?;
    let format = source.format().await?;
    let copied = into_folder(&mut source, folder, format).await;
    source.db.close().await?;
    copied
}

/// Into a place that holds no store yet.
pub async fn restore(folder: &Path, store: &Location) -> anyhow::Result<Copied> {
    let backup = source(&Location::Folder(folder.into())).await;
    let mut source = backup.with_context(|| format!("the backup {}", folder.display()))?;
    let copied = match store {
        Location::Folder(folder) => into_folder(&mut source, folder, newest_format()).await,
        Location::Cluster { .. } => into_cluster(&mut source, store.visit().await?).await,
    };
    source.db.close().await?;
    copied
}

async fn source(store: &Location) -> anyhow::Result<Site> {
    let mut site = store.visit_existing().await?;
    site.require_match().await.map(|()| site)
}

/// The database comes last, so that an interrupted copy is never taken for a whole one.
async fn into_folder(source: &mut Site, folder: &Path, format: i64) -> anyhow::Result<Copied> {
    let of_folder = || format!("the folder {}", folder.display());
    fs::create_dir_all(folder).with_context(of_folder)?;
    ensure!(
        [DATABASE, BLOBS, &format!("{DATABASE}-wal")]
            .iter()
            .all(|name| !folder.join(name).exists()),
        "{} holds a store or a backup already, which is never overwritten; choose a new folder",
        of_folder()
    );
    let _lock = folder::lock(folder).with_context(of_folder)?;
    let partial = tempfile::TempDir::with_prefix_in("partial-", folder).with_context(of_folder)?;
    let mut target = folder::open(partial.path()).await?;
    let copied = copy(source, &mut target).await?;
    if format == newest_format() {
        target.prepare().await?;
    }
    target.db.close().await?;
    for name in [BLOBS, DATABASE] {
        fs::rename(partial.path().join(name), folder.join(name))?;
        File::open(folder)?.sync_all()?;
    }
    Ok(copied)
}

async fn into_cluster(source: &mut Site, mut target: Site) -> anyhow::Result<Copied> {
    target.take_turn().await?;
    ensure!(
        target.format().await? == 0,
        "eigend has used this database already, and it is never overwritten; restore into a new one, \
         before any node starts on that"
    );
    ensure!(
        !target.has_marker().await?,
        "the blob store belongs to another database; choose a new place for the blobs"
    );
    let copied = copy(source, &mut target).await?;
    target.prepare().await?;
    target.db.close().await?;
    Ok(copied)
}

/// In one transaction, with the tables, so that a failure leaves the target as it was.
async fn copy(source: &mut Site, target: &mut Site) -> anyhow::Result<Copied> {
    let _held = source.hold_objects().await?;
    source.begin_snapshot().await?;
    let mut db = target.db.begin().await?;
    migrate(&mut db, source.format().await?).await?;
    let mut counts = Vec::new();
    for table in TABLES {
        counts.push(rows::copy(table, &mut source.db, &mut db).await?);
    }
    source.db.execute("COMMIT").await?;
    db.execute("UPDATE jobs SET status = 'queued' WHERE status = 'running'").await?;

    let mut damage = check::damaged_rows(&mut db).await?;
    let (objects, from, to) =
        (check::listed_objects(&mut db).await?, &source.objects, &target.objects);
    let copies = objects.iter().map(|blob| blob.read(from, Some(to)));
    let copies: Vec<_> =
        stream::iter(copies).buffer_unordered(OBJECTS_AT_ONCE).try_collect().await?;
    damage.extend(copies.into_iter().flatten());
    db.commit().await?;
    Ok(Copied { matrices: counts[0], jobs: counts[1], damage })
}
