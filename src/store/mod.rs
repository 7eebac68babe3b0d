//! The database and the blobs. A blob is durable before its row, and a row before any answer.
//!
//! Queries go through sqlx's `Any` driver and keep to what SQLite and PostgreSQL share; what is
//! particular to one is in `folder` and `cluster`.

mod blobs;
mod changes;
mod checkpoints;
mod cluster;
mod folder;
mod health;
mod idempotency;
mod inputs;
mod jobs;
mod leases;
mod logs;
mod matrices;
mod objects;
mod queue;
mod retention;
mod space;
mod writer;

use std::sync::Arc;
use std::time::Duration;

pub use blobs::Staged;
pub use changes::Changes;
pub use idempotency::Idempotency;
pub use jobs::{JobFilter, NewJob};
pub use matrices::NewMatrix;
use object_store::ObjectStore;
pub use objects::BlobPlace;
pub use queue::{Attempt, Claim, Lane, Report, Room};
use serde::Serialize;
use serde::de::DeserializeOwned;
use sqlx::any::AnyRow;
use sqlx::{AnyPool, Row};

use self::health::LastCheck;
use self::space::Space;
use self::writer::Writer;
use crate::error::{Code, Error, Result};

pub struct Store {
    readers: AnyPool,
    writer: Writer,
    objects: Arc<dyn ObjectStore>,
    pub changes: Arc<Changes>,
    kind: Kind,
    last_check: LastCheck,
}

enum Kind {
    /// One node, on SQLite.
    Folder { space: Space, _lock: std::fs::File },
    /// Any number, on PostgreSQL.
    Cluster { lease: Duration, is_on_s3: bool },
}

impl Store {
    /// `None` for a lone node, whose jobs are its own.
    pub fn lease(&self) -> Option<Duration> {
        match self.kind {
            Kind::Folder { .. } => None,
            Kind::Cluster { lease, .. } => Some(lease),
        }
    }
}

/// A database's format version is the number of its last migration. On PostgreSQL an advisory lock
/// makes nodes take turns.
async fn migrate(database: &mut sqlx::AnyConnection) -> anyhow::Result<()> {
    let migrator = sqlx::migrate!();
    let newest = migrator.iter().map(|migration| migration.version).max().unwrap_or(0);
    match migrator.run(&mut *database).await {
        Err(sqlx::migrate::MigrateError::VersionMissing(_)) => {
            let version = sqlx::query_scalar("SELECT MAX(version) FROM _sqlx_migrations");
            let version: i64 = version.fetch_one(database).await?;
            anyhow::bail!(
                "a newer eigend wrote it: its format is {version}, and this one reads up to \
                 {newest}; upgrade eigend"
            )
        }
        other => Ok(other?),
    }
}

/// A part of a list, newest first.
pub struct PageRequest {
    pub limit: u64,
    /// The id that the page follows.
    pub after: Option<String>,
}

impl PageRequest {
    /// Every id on the page sorts before this.
    fn bound(&self) -> &str {
        self.after.as_deref().unwrap_or("g")
    }
}

impl From<sqlx::Error> for Error {
    fn from(cause: sqlx::Error) -> Self {
        Self::unavailable("database", &cause)
    }
}

fn to_json(value: &impl Serialize) -> Result<String> {
    serde_json::to_string(value).map_err(Error::internal)
}

/// A null column reads as JSON's null.
fn json_column<T: DeserializeOwned>(row: &AnyRow, column: &str) -> Result<T> {
    let text: Option<String> = row.try_get(column)?;
    serde_json::from_str(text.as_deref().unwrap_or("null"))
        .map_err(|cause| unreadable(column, cause))
}

fn word_column<T: DeserializeOwned>(row: &AnyRow, column: &str) -> Result<T> {
    let word: String = row.try_get(column)?;
    serde_json::from_value(word.into()).map_err(|cause| unreadable(column, cause))
}

fn count_column(row: &AnyRow, column: &str) -> Result<u64> {
    Ok(row.try_get::<i64, _>(column)? as u64)
}

fn unreadable(what: &str, cause: impl std::fmt::Display) -> Error {
    tracing::error!(what, %cause, "stored data is unreadable");
    Code::CorruptData.error(format!("the stored `{what}` is damaged ({cause}); delete it and submit it again, or restore a backup"))
}
