//! The limit on each owner's queued jobs.

use std::collections::HashMap;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use sqlx::{Any, Executor};

use crate::access::Owner;
use crate::error::{Code, Result};

/// Counting takes as long as the queue is. So one of this length is counted only once in the time that
/// a refusal asks a client to wait, and in between only this node's submissions are added.
const LONG: u64 = 200;
const COUNT_EVERY: Duration = Duration::from_secs(1);

/// For each owner, the length of the queue and when it was counted.
#[derive(Default)]
pub(super) struct Backlogs(Mutex<HashMap<Owner, (u64, Instant)>>);

impl Backlogs {
    /// Refuses if the queue is full, and else counts `added` more jobs.
    pub async fn admit(
        &self,
        db: impl Executor<'_, Database = Any>,
        owner: &Owner,
        longest: u64,
        added: u64,
    ) -> Result<()> {
        let is_recent =
            |&(length, counted): &(u64, Instant)| length >= LONG && counted.elapsed() < COUNT_EVERY;
        if !self.lengths().get(owner).is_some_and(is_recent) {
            let count = sqlx::query_scalar(
                "SELECT COUNT(*) FROM jobs WHERE status = 'queued' AND owner = $1",
            );
            let length: i64 = count.bind(owner.name()).fetch_one(db).await?;
            self.lengths().insert(owner.clone(), (length as u64, Instant::now()));
        }
        let mut lengths = self.lengths();
        let (length, _) = lengths.get_mut(owner).expect("it has been counted");
        if *length >= longest {
            return Err(Code::TooManyRequests.error(format!(
                "you have {length} queued jobs, and the limit is {longest}; wait for some, cancel \
                 some, or raise `--max-queue`"
            )));
        }
        *length += added;
        Ok(())
    }

    fn lengths(&self) -> MutexGuard<'_, HashMap<Owner, (u64, Instant)>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
