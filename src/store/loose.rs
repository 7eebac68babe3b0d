//! Objects without a row: those that are being written, and those that are to go.
//!
//! The service removes an object only because this database has recorded that it was abandoned or
//! deleted, and never because the database does not know it.

use std::time::Duration;

use sqlx::{AnyConnection, AnyPool};

use super::objects::Objects;
use super::writer::Writer;
use super::{Kind, Store, blobs, site, unreadable};
use crate::error::Result;
use crate::stamp::{self, Cutoff};

const REMOVAL_PATIENCE: Duration = Duration::from_secs(3);

/// In the transaction that makes the object's row.
pub(super) async fn keep(db: &mut AnyConnection, name: &str) -> Result<()> {
    let query = sqlx::query("DELETE FROM loose_blobs WHERE name = $1 AND is_discarded = 0");
    match query.bind(name).execute(db).await?.rows_affected() {
        0 => Err(unreadable(name, "its write took too long, and was given up")),
        _ => Ok(()),
    }
}

/// In the transaction that deletes the object's row.
pub(super) async fn discard(db: &mut AnyConnection, name: &str) -> Result<()> {
    let query =
        sqlx::query("INSERT INTO loose_blobs (name, is_discarded, since) VALUES ($1, 1, $2)");
    query.bind(name).bind(stamp::now()).execute(db).await?;
    Ok(())
}

impl Store {
    pub(super) async fn begin_object(&self, name: &str) -> Result<()> {
        let query =
            sqlx::query("INSERT INTO loose_blobs (name, is_discarded, since) VALUES ($1, 0, $2)");
        self.writer
            .execute("begin_object", query.bind(name.to_owned()).bind(stamp::now()))
            .await
            .map(drop)
    }

    /// Removes those that have not been kept. What fails here is left to a sweep.
    pub(super) async fn abandon_objects(&self, names: Vec<String>) {
        let mut abandoned = Vec::new();
        for name in names {
            let abandon = || {
                let query = sqlx::query("UPDATE loose_blobs SET is_discarded = 1 WHERE name = $1");
                self.writer.execute("abandon_object", query.bind(name.clone()))
            };
            if let Ok(1) = self.even_if_full(abandon).await {
                abandoned.push(name);
            }
        }
        self.remove_objects(abandoned).await;
    }

    /// They must have been discarded. What fails here is left to a sweep.
    pub(super) async fn remove_objects(&self, names: Vec<String>) {
        if !names.is_empty() {
            let removal = tokio::spawn(self.removal(names));
            let _goes_on_by_itself = tokio::time::timeout(REMOVAL_PATIENCE, removal).await;
        }
    }

    /// Removes what has been discarded, and what has been in writing for `age` or more.
    pub async fn sweep(&self, age: Duration) -> Result<()> {
        let query = sqlx::query_as(
            "SELECT name, is_discarded FROM loose_blobs WHERE is_discarded = 1 OR since <= $1",
        );
        // Even if the clock has been set back.
        let cutoff = if age.is_zero() { "9".into() } else { Cutoff::ago(age).time };
        let loose: Vec<(String, i64)> = query.bind(cutoff).fetch_all(&self.readers).await?;
        let names = |is_discarded: i64| -> Vec<String> {
            loose.iter().filter(|row| row.1 == is_discarded).map(|row| row.0.clone()).collect()
        };
        self.abandon_objects(names(0)).await;
        self.remove_objects(names(1)).await;
        Ok(())
    }

    fn removal(&self, names: Vec<String>) -> impl Future<Output = Result<()>> + use<> {
        let folder = match &self.kind {
            Kind::Folder { path, .. } => Some(path.clone()),
            Kind::Cluster { .. } => None,
        };
        remove(self.objects.clone(), self.readers.clone(), self.writer.clone(), folder, names)
    }
}

async fn remove(
    objects: Objects,
    readers: AnyPool,
    writer: Writer,
    folder: Option<std::path::PathBuf>,
    names: Vec<String>,
) -> Result<()> {
    // A backup that begins after this look no longer has their rows.
    if site::is_being_copied(folder.as_deref(), &readers).await? {
        return Ok(());
    }
    for name in names {
        if objects.remove(&name).await.map_err(blobs::failed).is_ok() {
            let query = sqlx::query("DELETE FROM loose_blobs WHERE name = $1");
            writer.execute("remove_object", query.bind(name)).await?;
        }
    }
    Ok(())
}
