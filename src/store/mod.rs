//! The database and the blobs. A blob is durable before its row, and a row before any answer.
//!
//! Queries go through sqlx's `Any` driver and keep to what SQLite and PostgreSQL share; what is
//! particular to one is in `folder` and `cluster`.

mod backlog;
mod backup;
mod blobs;
mod changes;
mod check;
mod checkpoints;
mod claims;
mod cluster;
mod folder;
mod health;
mod idempotency;
mod inputs;
mod jobs;
mod leases;
mod logs;
mod loose;
mod matrices;
mod migrations;
mod objects;
mod page;
mod pairing;
mod postgres;
mod queue;
mod ranges;
mod retention;
mod rows;
mod s3;
mod site;
mod space;
mod writer;

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

pub use backup::{Copied, backup, restore};
pub use blobs::Staged;
pub use changes::Changes;
pub use check::{Damage, adopt, check};
pub use claims::{Attempt, Claim, Lane, Room};
pub use idempotency::Idempotency;
pub use jobs::{JobFilter, NewJob};
pub use matrices::NewMatrix;
pub use objects::BlobPlace;
pub use page::{Listing, PageRequest};
pub use pairing::Mismatch;
pub use queue::Report;
pub use ranges::{BlobAddress, BlobReader};
use serde::Serialize;
use serde::de::DeserializeOwned;
pub use site::Location;
use sqlx::any::AnyRow;
use sqlx::{AnyPool, Row};

use self::backlog::Backlogs;
use self::claims::RoundRobin;
use self::health::LastCheck;
use self::objects::Objects;
use self::pairing::News;
use self::space::Space;
use self::writer::Writer;
use crate::error::{Code, Error, Result};

pub struct Store {
    readers: AnyPool,
    writer: Writer,
    objects: Objects,
    pub changes: Arc<Changes>,
    kind: Kind,
    last_check: LastCheck,
    news: News,
    backlogs: Arc<Backlogs>,
    round_robin: Arc<RoundRobin>,
}

enum Kind {
    /// One node, on SQLite.
    Folder { path: PathBuf, space: Space, _locks: [std::fs::File; 2] },
    /// Any number, on PostgreSQL. `node` is this one's id.
    Cluster { lease: Duration, node: String },
}

impl Store {
    fn new(
        readers: AnyPool,
        writer: Writer,
        objects: Objects,
        changes: Changes,
        kind: Kind,
    ) -> Self {
        let (last_check, news, backlogs, round_robin) = Default::default();
        Self {
            readers,
            writer,
            objects,
            changes: changes.into(),
            kind,
            last_check,
            news,
            backlogs,
            round_robin,
        }
    }

    /// `None` for a lone node, whose jobs are its own.
    pub fn lease(&self) -> Option<Duration> {
        match self.kind {
            Kind::Folder { .. } => None,
            Kind::Cluster { lease, .. } => Some(lease),
        }
    }

    /// Leaves the marker current, and a folder's database in its one file.
    pub async fn close(&self) {
        let _logged = self.advance_generation().await;
        if let Kind::Folder { space, .. } = &self.kind {
            self.readers.close().await;
            space.close().await;
        }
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
