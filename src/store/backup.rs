//! Backups, and restoring them. A backup is a data folder, so both are the copy of one store into a
//! new one.

use std::collections::HashSet;
use std::fs::{self, File};
use std::path::Path;

use anyhow::{Context, ensure};
use futures_util::{StreamExt, TryStreamExt, stream};
use sqlx::{Connection, Executor};

use super::check::{self, Damage};
use super::folder::{self, BLOBS, DATABASE};
use super::objects::{final_name, if_found};
use super::pairing::Mismatch;
use super::rows;
use super::site::{Location, Site, migrate, newest_format};

/// What users have stored, in the order of the foreign keys.
const TABLES: [&str; 5] = ["matrices", "jobs", "blobs", "job_inputs", "log_batches"];
const OBJECTS_AT_ONCE: usize = 4;
/// Where a copy into a folder grows.
const PARTIAL: &str = "eigend-partial";

pub struct Copied {
    pub matrices: u64,
    pub jobs: u64,
    /// Of the source, as is the damage. What its database knows has been copied all the same.
    pub mismatch: Option<Mismatch>,
    pub damage: Vec<Damage>,
}

/// As it is at one moment, while its service may go on. The backup has the store's format.
pub async fn backup(store: &Location, folder: &Path) -> anyhow::Result<Copied> {
    let mut source = store.visit_existing().await?;
    let format = source.format().await?;
    let copied = into_folder(&mut source, folder, format).await;
    source.db.close().await?;
    copied
}

/// Into a place that holds no store yet.
pub async fn restore(folder: &Path, store: &Location) -> anyhow::Result<Copied> {
    let backup = Location::Folder(folder.into()).visit_existing().await;
    let mut source = backup.with_context(|| format!("the backup {}", folder.display()))?;
    let copied = match store {
        Location::Folder(folder) => into_folder(&mut source, folder, newest_format()).await,
        Location::Cluster { .. } => into_cluster(&mut source, store.visit().await?).await,
    };
    source.db.close().await?;
    copied
}

/// The database comes last, so that an interrupted copy is never taken for a whole one.
async fn into_folder(source: &mut Site, folder: &Path, format: i64) -> anyhow::Result<Copied> {
    let of_folder = || format!("the folder {}", folder.display());
    fs::create_dir_all(folder).with_context(of_folder)?;
    let has_blobs =
        fs::read_dir(folder.join(BLOBS)).is_ok_and(|mut entries| entries.next().is_some());
    ensure!(
        !has_blobs
            && [DATABASE, &format!("{DATABASE}-wal")]
                .iter()
                .all(|name| !folder.join(name).exists()),
        "{} holds a store or a backup already, which is never overwritten; choose a new folder",
        of_folder()
    );
    let _lock = folder::lock(folder).with_context(of_folder)?;
    if_found(fs::remove_dir_all(folder.join(PARTIAL))).with_context(of_folder)?;
    let partial = tempfile::Builder::new().prefix(PARTIAL).rand_bytes(0).tempdir_in(folder)?;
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
    let (mismatch, _held) = (source.mismatch().await?, source.hold_objects().await?);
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
    // What an interrupted copy has left is written again.
    let names: HashSet<&str> = objects.iter().map(|blob| &blob.name[..]).collect();
    ensure!(
        !to.is_same_folder(from)
            && to.names().await?.iter().all(|name| names.contains(final_name(name))),
        "the place for the blobs holds another store's; choose a new one"
    );
    let copies = objects.iter().map(|blob| blob.read(from, Some(to)));
    let copies: Vec<_> =
        stream::iter(copies).buffer_unordered(OBJECTS_AT_ONCE).try_collect().await?;
    damage.extend(copies.into_iter().flatten());
    db.commit().await?;
    Ok(Copied { matrices: counts[0], jobs: counts[1], mismatch, damage })
}
