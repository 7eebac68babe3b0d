//! Comparing a store's blobs with what its database says of them.

use std::collections::HashSet;
use std::io;

use anyhow::{Context, ensure};
use futures_util::{StreamExt, TryStreamExt};
use sqlx::{AnyConnection, Connection};

use super::objects::{Objects, final_name, if_found};
use super::pairing::Mismatch;
use super::site::{Location, Site, newest_format};
use super::{blobs, folder};

pub struct Damage {
    pub name: String,
    pub is_missing: bool,
}

pub struct Findings {
    pub mismatch: Option<Mismatch>,
    pub blobs: u64,
    pub damage: Vec<Damage>,
    /// Objects that are named like blobs, and that the database has never heard of.
    pub unknown: Vec<String>,
}

/// Reads every blob. The service may be running.
pub async fn check(store: &Location, removes_unknown: bool) -> anyhow::Result<Findings> {
    let mut site = store.visit_existing().await?;
    let (mismatch, is_current) = (site.mismatch().await?, site.format().await? == newest_format());
    if removes_unknown {
        ensure!(
            mismatch.is_none(),
            "nothing is removed while the database and the blobs do not match"
        );
        // An older service gives no notice of what it is writing.
        ensure!(is_current, "the store has an older format; start the service on it first");
    }
    let _held = site.hold_objects().await?;
    // In this order, since the database hears of an object before it is written.
    let mut unknown = site.objects.names().await?;
    let known = match is_current {
        true => {
            "SELECT name FROM blobs WHERE content IS NULL UNION ALL SELECT name FROM loose_blobs"
        }
        false => "SELECT name FROM blobs WHERE content IS NULL",
    };
    let known: HashSet<String> =
        sqlx::query_scalar(known).fetch(&mut site.db).try_collect().await?;
    unknown.retain(|name| !known.contains(final_name(name)));
    if !unknown.is_empty() {
        // A removal may have been under way.
        let left: HashSet<String> = site.objects.names().await?.into_iter().collect();
        unknown.retain(|name| left.contains(name));
    }
    unknown.sort();
    for name in unknown.iter().filter(|_| removes_unknown) {
        site.objects.remove(name).await.with_context(|| format!("{name} cannot be removed"))?;
    }

    let mut damage = damaged_rows(&mut site.db).await?;
    for blob in listed_objects(&mut site.db).await? {
        damage.extend(blob.read(&site.objects, None).await?);
    }
    let blobs: i64 =
        sqlx::query_scalar("SELECT COUNT(*) FROM blobs").fetch_one(&mut site.db).await?;
    site.db.close().await?;
    Ok(Findings { mismatch, blobs: blobs as u64, damage, unknown })
}

/// Makes the blobs this database's, unless they are. Says whether they were another's.
pub async fn adopt(store: &Location) -> anyhow::Result<bool> {
    let mut found = store.visit_existing().await?;
    if found.mismatch().await?.is_none() {
        return Ok(found.db.close().await.map(|()| false)?);
    }
    let (mut site, _lock): (Site, _) = match store {
        Location::Folder(path) => {
            found.db.close().await?;
            let lock = folder::lock(path)?;
            (folder::open(path).await?, Some(lock))
        }
        Location::Cluster { .. } => found.take_turn().await.map(|()| (found, None))?,
    };
    site.adopt().await?;
    Ok(site.db.close().await.map(|()| true)?)
}

/// Among the blobs that are in their rows.
pub(super) async fn damaged_rows(db: &mut AnyConnection) -> sqlx::Result<Vec<Damage>> {
    let rows = sqlx::query_as("SELECT name, hash, content FROM blobs WHERE content IS NOT NULL");
    let damage = |(name, hash, content): (String, String, Vec<u8>)| {
        let damage = (blobs::hash(&content) != hash).then_some(Damage { name, is_missing: false });
        std::future::ready(Ok(damage))
    };
    rows.fetch(db).try_filter_map(damage).try_collect().await
}

pub(super) struct Listed {
    pub name: String,
    hash: String,
    size: u64,
}

pub(super) async fn listed_objects(db: &mut AnyConnection) -> sqlx::Result<Vec<Listed>> {
    let rows =
        sqlx::query_as("SELECT name, hash, size FROM blobs WHERE content IS NULL ORDER BY name");
    let listed =
        |(name, hash, size): (String, String, i64)| Listed { name, hash, size: size as u64 };
    rows.fetch(db).map_ok(listed).try_collect().await
}

impl Listed {
    /// Checks it, and perhaps copies it on the way, as it is.
    pub async fn read(&self, from: &Objects, to: Option<&Objects>) -> io::Result<Option<Damage>> {
        let (name, mut hasher) = (self.name.clone(), blake3::Hasher::new());
        let Some(chunks) = if_found(from.get_chunks(&name).await)? else {
            return Ok(Some(Damage { name, is_missing: true }));
        };
        let chunks = chunks.inspect_ok(|chunk| _ = hasher.update(chunk));
        match to {
            Some(to) => to.put_chunks(&name, self.size, chunks.boxed()).await?,
            None => chunks.try_for_each(|_| std::future::ready(Ok(()))).await?,
        }
        let is_whole = hasher.finalize().to_hex().as_str() == self.hash;
        Ok((!is_whole).then_some(Damage { name, is_missing: false }))
    }
}
