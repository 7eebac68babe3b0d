//! Idempotency keys, which live in the row that their request created and go with it.

use sqlx::any::AnyRow;
use sqlx::{Any, Executor, Row};

use crate::access::Owner;
use crate::error::{Code, Result};

#[derive(Clone)]
pub struct Idempotency {
    owner: Owner,
    pub(super) key: String,
    pub(super) fingerprint: String,
}

impl Idempotency {
    /// `request` is all that must be the same when the key comes again.
    pub fn new(owner: Owner, key: String, request: &[&[u8]]) -> Self {
        let mut hasher = blake3::Hasher::new();
        for part in request {
            hasher.update(&(part.len() as u64).to_le_bytes()).update(part);
        }
        Self { owner, key, fingerprint: hasher.finalize().to_hex().to_string() }
    }
}

/// The row that this request created before. `select` finds a row by its owner and key.
pub(super) async fn earlier(
    db: impl Executor<'_, Database = Any>,
    select: &'static str,
    idempotency: Option<&Idempotency>,
) -> Result<Option<AnyRow>> {
    let Some(Idempotency { owner, key, fingerprint }) = idempotency else { return Ok(None) };
    match sqlx::query(select).bind(owner.name()).bind(key).fetch_optional(db).await? {
        Some(row) if row.try_get::<String, _>("fingerprint")? != *fingerprint => {
            Err(Code::Conflict.error(
                "this `Idempotency-Key` came with a different request before; use a new key",
            ))
        }
        row => Ok(row),
    }
}
