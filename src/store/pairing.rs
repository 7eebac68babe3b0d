//! Whether a database and a place of blobs belong together.
//!
//! Both hold the store's id and a generation. The database's is raised soon after every change, and
//! the object `store-id` follows it. So that object shows up another service's database, and also an
//! older copy of the right one.

use std::collections::HashSet;
use std::time::Duration;

use anyhow::Context;
use sqlx::{AnyPool, Row};
use tokio::sync::Notify;
use tokio::time::timeout;

use super::Store;
use super::blobs::failed;
use super::objects::{Objects, final_name, if_found};
use super::site::{Site, migrate, newest_format};
use crate::error::{Code, Result};
use crate::stamp;

pub(super) const MARKER: &str = "store-id";
/// Changes that leave the objects alone share a generation for this long.
const GATHER_FOR: Duration = Duration::from_secs(2);
/// A restored dump, or a copy of a template, has other OIDs. A standby and `pg_upgrade` keep them.
const ORIGIN: &str = "SELECT oid || '.' || 'store'::regclass::oid FROM pg_database
     WHERE datname = current_database()";
const S3_ADVICE: &str = "check the bucket, AWS_ENDPOINT_URL, AWS_REGION and the keys";

#[derive(Clone, Copy, Debug)]
pub enum Mismatch {
    /// The blobs have a database, and this one is new.
    NoDatabase,
    OtherDatabase,
    OtherBlobs,
    Older,
    Copy,
    /// The two have never been paired, and the database does not know all the blobs.
    UnknownBlobs,
}

impl std::fmt::Display for Mismatch {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let (fault, remedy) = match self {
            Self::NoDatabase => {
                return f.write_str(
                    "the blob store belongs to another database, and this one is missing or empty; \
                     give the right `--database-url` or put eigend.sqlite back, or for a new \
                     service choose a new place for the blobs",
                );
            }
            Self::OtherDatabase => (
                "the blob store belongs to another database",
                "check `--database-url` or eigend.sqlite",
            ),
            Self::OtherBlobs => (
                "this database has its blobs elsewhere, or they are missing",
                "check `--blob-url` or the folder `blobs`, and move blobs only with their `store-id`",
            ),
            Self::Older => (
                "the database is older than its blobs, as a backup is, or eigend.sqlite without its -wal",
                "put the current one back",
            ),
            Self::UnknownBlobs => (
                "the database does not know all the blobs, so it may be an older one, another's, or \
                 eigend.sqlite without its -wal",
                "see them with `eigend check`, and put the right database back",
            ),
            Self::Copy => (
                "the database is a copy, such as a restored dump, of the one that the blobs belong to",
                "use the original",
            ),
        };
        write!(
            f,
            "{fault}; {remedy}. If these two are to go together from now on, and no other service \
             uses the blobs, run `eigend check --adopt`"
        )
    }
}

impl std::error::Error for Mismatch {}

struct Marker {
    /// Empty in a folder of format 5.
    id: String,
    generation: i64,
}

impl Marker {
    async fn read(objects: &Objects) -> std::io::Result<Option<Self>> {
        let Some(content) = if_found(objects.get(MARKER).await)? else { return Ok(None) };
        let text = String::from_utf8_lossy(&content);
        let mut words = text.split_whitespace();
        let id = words.next().unwrap_or_default().into();
        Ok(Some(Self {
            id,
            generation: words.next().and_then(|word| word.parse().ok()).unwrap_or(0),
        }))
    }

    async fn write(&self, objects: &Objects) -> std::io::Result<()> {
        objects.put_text(MARKER, format!("{} {}\n", self.id, self.generation)).await
    }
}

impl Site {
    /// Only reads.
    pub async fn mismatch(&mut self) -> anyhow::Result<Option<Mismatch>> {
        // First, since a running service raises the database's generation before the marker's.
        let marker = self.marker().await?;
        let format = self.format().await?;
        if format < 5 {
            let is_used = marker.is_some() || !self.objects.names().await?.is_empty();
            return Ok(is_used.then_some(Mismatch::NoDatabase));
        }
        let row =
            sqlx::query("SELECT * FROM store").persistent(false).fetch_one(&mut self.db).await?;
        let (id, is_paired): (Option<String>, i64) =
            (row.try_get("id")?, row.try_get("is_paired")?);
        let (generation, origin): (i64, Option<String>) = match format {
            5 => (0, None),
            _ => (row.try_get("generation")?, row.try_get("origin")?),
        };
        Ok(match marker {
            Some(marker) if !marker.id.is_empty() => match () {
                () if id != Some(marker.id) => Some(Mismatch::OtherDatabase),
                () if origin.is_some() && origin != self.origin().await? => Some(Mismatch::Copy),
                () if generation < marker.generation => Some(Mismatch::Older),
                () => None,
            },
            Some(_) if self.folder.is_none() => Some(Mismatch::OtherDatabase),
            _ if is_paired == 1 => Some(Mismatch::OtherBlobs),
            _ => self.mismatch_of_names().await?,
        })
    }

    pub async fn require_match(&mut self) -> anyhow::Result<()> {
        self.mismatch().await?.map_or(Ok(()), |mismatch| Err(mismatch.into()))
    }

    /// Migrates a database that matches its blobs, and pairs the two unless they are.
    pub async fn prepare(&mut self) -> anyhow::Result<()> {
        migrate(&mut self.db, newest_format()).await?;
        let state = sqlx::query_scalar("SELECT is_paired * generation FROM store");
        if state.fetch_one(&mut self.db).await.map(|state: i64| state > 0)? {
            return Ok(());
        }
        let name = sqlx::query_as(
            "UPDATE store SET id = COALESCE(id, $1), origin = $2, generation = generation + 1
             RETURNING id, generation",
        );
        let name = name.bind(stamp::new_id()).bind(self.origin().await?);
        let (id, generation) =
            name.fetch_all(&mut self.db).await?.pop().context("`store` is empty")?;
        let written = Marker { id, generation }.write(&self.objects).await;
        written.with_context(|| self.blobs_cannot_be("written"))?;
        sqlx::query("UPDATE store SET is_paired = 1").execute(&mut self.db).await?;
        Ok(())
    }

    /// Pairs the two under a new id, which locks any other database out. What this one has noted for
    /// removal may be the other's, and so is left as unknown.
    pub async fn adopt(&mut self) -> anyhow::Result<()> {
        migrate(&mut self.db, newest_format()).await?;
        sqlx::query("DELETE FROM loose_blobs").execute(&mut self.db).await?;
        sqlx::query("UPDATE store SET id = NULL, is_paired = 0").execute(&mut self.db).await?;
        self.prepare().await
    }

    pub async fn has_marker(&self) -> anyhow::Result<bool> {
        Ok(self.marker().await?.is_some())
    }

    async fn marker(&self) -> anyhow::Result<Option<Marker>> {
        Marker::read(&self.objects).await.with_context(|| self.blobs_cannot_be("read"))
    }

    fn blobs_cannot_be(&self, done: &str) -> String {
        let advice = if self.objects.is_on_s3() { S3_ADVICE } else { "check its folder" };
        format!("the blob store cannot be {done}; {advice}")
    }

    async fn origin(&mut self) -> sqlx::Result<Option<String>> {
        match self.folder {
            Some(_) => Ok(None),
            None => sqlx::query_scalar(ORIGIN).fetch_optional(&mut self.db).await,
        }
    }

    /// All that there is to go by before the two are paired. A crash often leaves a checkpoint or a
    /// half-written file without its row, and hardly ever another blob.
    async fn mismatch_of_names(&mut self) -> anyhow::Result<Option<Mismatch>> {
        let names = self.objects.names().await?;
        let listed = sqlx::query_scalar("SELECT name FROM blobs WHERE content IS NULL");
        let listed: HashSet<String> = listed.fetch_all(&mut self.db).await?.into_iter().collect();
        let is_lasting =
            |name: &&String| !name.starts_with("checkpoints/") && final_name(name) == *name;
        Ok(if names.iter().filter(is_lasting).any(|name| !listed.contains(name)) {
            Some(Mismatch::UnknownBlobs)
        } else {
            let has_none = !listed.is_empty() && !names.iter().any(|name| listed.contains(name));
            has_none.then_some(Mismatch::OtherBlobs)
        })
    }
}

/// That there are changes which the marker does not follow yet.
#[derive(Default)]
pub(super) struct News {
    any: Notify,
    /// An older copy of the database would take a new object for one whose write was interrupted.
    of_objects: Notify,
}

impl News {
    pub fn announce(&self, is_of_objects: bool) {
        self.any.notify_one();
        if is_of_objects {
            self.of_objects.notify_one();
        }
    }
}

impl Store {
    /// Never returns.
    pub async fn keep_marker_current(&self) {
        loop {
            self.news.any.notified().await;
            if self.advance_generation().await.is_err() {
                self.news.announce(false);
            }
            let _timed_out = timeout(GATHER_FOR, self.news.of_objects.notified()).await;
        }
    }

    pub(super) async fn advance_generation(&self) -> Result<()> {
        let Marker { id, generation: earlier } = own_marker(&self.readers, &self.objects).await?;
        let advance = self.writer.write("generation", |db| {
            let raise = "UPDATE store SET generation = generation + 1 RETURNING generation";
            Box::pin(async move {
                Ok(sqlx::query_scalar(raise).fetch_all(db).await?.pop().unwrap_or(0))
            })
        });
        let generation = advance.await?;
        if generation <= earlier {
            // Whoever fails over has chosen to go on, and no blob is removed for being unknown.
            tracing::error!(
                "the database has lost commits, as a standby does that had not caught up; `eigend check` \
                 lists the blobs that this concerns"
            );
        }
        Marker { id, generation }.write(&self.objects).await.map_err(failed)
    }

    pub(super) async fn require_own_blobs(&self) -> Result<()> {
        own_marker(&self.readers, &self.objects).await.map(drop)
    }
}

/// Fails if the blobs have gone, or another database has adopted them.
async fn own_marker(readers: &AnyPool, objects: &Objects) -> Result<Marker> {
    let id: String = sqlx::query_scalar("SELECT id FROM store").fetch_one(readers).await?;
    let marker = Marker::read(objects).await.map_err(failed)?;
    marker.filter(|marker| marker.id == id).ok_or_else(|| {
        tracing::error!("`store-id` is missing from the blob store, or names another database");
        Code::Unavailable.error("the blob store is not this database's")
    })
}
