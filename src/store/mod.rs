//! The database and the blobs. A blob is durable before its row, and a row before any answer.
//!
//! Queries go through sqlx's `Any` driver and keep to what SQLite and PostgreSQL share; all that
//! is particular to SQLite is in `folder`.

mod blobs;
mod changes;
mod checkpoints;
mod folder;
mod health;
mod idempotency;
mod inputs;
mod jobs;
mod logs;
mod matrices;
mod queue;
mod retention;
mod writer;

use std::sync::Arc;

pub use changes::Changes;
pub use idempotency::Idempotency;
pub use jobs::{JobFilter, NewJob};
pub use matrices::NewMatrix;
use object_store::ObjectStore;
pub use queue::{Attempt, Claim, Lane, Report};
use serde::Serialize;
use serde::de::DeserializeOwned;
use sqlx::any::AnyRow;
use sqlx::{AnyPool, Row};

use self::folder::Folder;
use self::health::LastCheck;
use self::writer::Writer;
use crate::error::{Code, Error, Result};

pub struct Store {
    readers: AnyPool,
    writer: Writer,
    objects: Arc<dyn ObjectStore>,
    pub changes: Changes,
    folder: Folder,
    last_check: LastCheck,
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
