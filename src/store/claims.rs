//! Which job a worker takes next: of the owner with the fewest running jobs, the oldest that fits.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use sqlx::any::{AnyArguments, AnyRow};
use sqlx::query::Query;
use sqlx::{Any, AnyConnection, AssertSqlSafe, Executor, Row};

use super::leases::{self, MOST_CRASHES};
use super::{Store, count_column, json_column};
use crate::access::Owner;
use crate::error::{Code, Result};
use crate::jobs::JobRequest;
use crate::metrics::METRICS;
use crate::stamp::{self, Cutoff};

/// A job this old goes to a worker that must first free memory for it, or smaller ones would pass
/// it for ever.
const OVERDUE: Duration = Duration::from_secs(60);
/// For this long after one owner alone had queued jobs, claims go to that one without a look for others.
const SOLE_FOR: Duration = Duration::from_millis(50);
/// Steps from owner to owner through the index, so that no queue's length matters.
const WAITING_OWNERS: &str = "
    WITH RECURSIVE waiting (owner) AS (
        SELECT (SELECT owner FROM jobs WHERE status = 'queued' ORDER BY owner, created_at LIMIT 1)
        UNION ALL
        SELECT (SELECT owner FROM jobs WHERE status = 'queued' AND owner > waiting.owner
                ORDER BY owner, created_at LIMIT 1)
        FROM waiting WHERE owner IS NOT NULL)
    SELECT owner, (SELECT COUNT(*) FROM jobs WHERE status = 'running' AND owner = waiting.owner)
    FROM waiting WHERE owner IS NOT NULL";

#[derive(Clone)]
pub struct Attempt {
    pub job: String,
    pub number: i64,
}

pub struct Claim {
    pub attempt: Attempt,
    pub owner: Owner,
    pub is_small: bool,
    /// Whether its last attempt ended in a crash, with no checkpoint since.
    pub has_crashed: bool,
    pub least_memory: u64,
    /// The `--max-job-memory` that it was admitted under, or 0.
    pub most_memory: u64,
    /// An error if the stored request cannot be read, which fails this job and no other.
    pub request: Result<JobRequest>,
    pub log_length: u64,
    /// The name of the one that an earlier attempt left.
    pub checkpoint: Option<String>,
}

/// The jobs that a worker takes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Lane {
    Any,
    Small,
    /// Those that were cancelled while they waited to go on, and need only their best pairs.
    Cancelled,
}

/// What a node can take on.
#[derive(Clone, Copy)]
pub struct Room {
    /// Bytes of memory.
    pub free: u64,
    pub limit: u64,
    /// That of all ranks together, if it is the first of a group.
    pub group_limit: Option<u64>,
    /// Whether it has been up long enough for a further crash to be a job's doing.
    pub is_steady: bool,
}

#[derive(Default)]
pub(super) struct RoundRobin(Mutex<Turns>);

#[derive(Default)]
struct Turns {
    /// When this node last took a job of each owner, which decides between those with as many running.
    served: HashMap<Owner, Instant>,
    /// The owner who alone had queued jobs at the last look, and when that was.
    sole: Option<(Owner, Instant)>,
}

impl RoundRobin {
    fn turns(&self) -> MutexGuard<'_, Turns> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Store {
    pub async fn claim(&self, lane: Lane, room: Room) -> Result<Option<Claim>> {
        self.require_room()?;
        let (choice, round_robin) =
            (Choice { lane, room, lease: self.lease() }, self.round_robin.clone());
        let row = match self
            .writer
            .write("claim", move |db| Box::pin(choice.begin(db, round_robin)))
            .await
        {
            Err(error) if error.code == Code::NotFound => return Ok(None),
            row => row?,
        };
        let attempt = Attempt { job: row.try_get("id")?, number: row.try_get("attempts")? };
        if attempt.number == 1 {
            METRICS
                .queue_wait
                .observe(stamp::seconds_since(&row.try_get::<String, _>("created_at")?));
        }
        Ok(Some(Claim {
            attempt,
            owner: Owner::named(&row.try_get::<String, _>("owner")?),
            is_small: count_column(&row, "is_small")? == 1,
            has_crashed: count_column(&row, "crashes")? > 0,
            least_memory: count_column(&row, "least_memory")?,
            most_memory: count_column(&row, "most_memory")?,
            request: json_column(&row, "request"),
            log_length: count_column(&row, "log_length")?,
            checkpoint: row.try_get("checkpoint")?,
        }))
    }

    /// The owners who must make way for one with a job that this node could take: those who have two
    /// running jobs more than that one, or any if that one has none. The busiest comes first.
    pub async fn owners_over_their_share(&self, room: Room) -> Result<Vec<Owner>> {
        let choice = Choice { lane: Lane::Any, room, lease: self.lease() };
        for (owner, least) in waiting_owners(&self.readers, &self.round_robin).await? {
            if choice.query(choice.oldest(), &owner).fetch_optional(&self.readers).await?.is_some()
            {
                let busy = sqlx::query_scalar(
                    "SELECT owner FROM jobs WHERE status = 'running' GROUP BY owner
                     HAVING COUNT(*) >= $1 ORDER BY COUNT(*) DESC",
                );
                let busy: Vec<String> = busy
                    .bind(if least == 0 { 1 } else { least + 2 })
                    .fetch_all(&self.readers)
                    .await?;
                return Ok(busy.iter().map(|name| Owner::named(name)).collect());
            }
        }
        Ok(Vec::new())
    }
}

/// Those with queued jobs, in their turn, each with the number of their running jobs.
async fn waiting_owners(
    db: impl Executor<'_, Database = Any>,
    round_robin: &RoundRobin,
) -> Result<Vec<(Owner, i64)>> {
    let rows: Vec<(String, i64)> = sqlx::query_as(WAITING_OWNERS).fetch_all(db).await?;
    let mut owners =
        Vec::from_iter(rows.iter().map(|(name, running)| (Owner::named(name), *running)));
    let mut turns = round_robin.turns();
    turns.sole = match &owners[..] {
        [(owner, _)] => Some((owner.clone(), Instant::now())),
        _ => None,
    };
    owners.sort_by_key(|(owner, running)| (*running, turns.served.get(owner).copied()));
    Ok(owners)
}

#[derive(Clone, Copy)]
struct Choice {
    lane: Lane,
    room: Room,
    lease: Option<Duration>,
}

impl Choice {
    async fn begin(self, db: &mut AnyConnection, round_robin: Arc<RoundRobin>) -> Result<AnyRow> {
        let sql = format!(
            "UPDATE jobs SET status = 'running', attempts = attempts + 1, progress = NULL,
                 started_at = COALESCE(started_at, $7), lease_until = {}
             WHERE id = ({} {})
             RETURNING id, attempts, owner, is_small, crashes, least_memory, most_memory, request,
                 log_length, checkpoint, created_at",
            leases::until(self.lease),
            self.oldest(),
            leases::skip_locked(self.lease)
        );
        let take = async |db: &mut AnyConnection, owner: Owner| {
            let row = self.query(sql.clone(), &owner).bind(stamp::now()).fetch_all(db).await?.pop();
            Result::<_>::Ok(
                row.inspect(|_| _ = round_robin.turns().served.insert(owner, Instant::now())),
            )
        };
        let sole = round_robin.turns().sole.clone().filter(|(_, seen)| seen.elapsed() < SOLE_FOR);
        let sole = sole.map(|(owner, _)| owner);
        if let Some(owner) = sole.clone()
            && let Some(row) = take(db, owner).await?
        {
            return Ok(row);
        }
        for (owner, _) in waiting_owners(&mut *db, &round_robin).await? {
            if Some(&owner) != sole.as_ref()
                && let Some(row) = take(db, owner).await?
            {
                return Ok(row);
            }
        }
        Err(Code::NotFound.error("no job is queued"))
    }

    /// SQL for an owner's next job. Jobs that one more crash would fail run one at a time, and only on
    /// a steady node, so that none is blamed for another's fault.
    fn oldest(self) -> String {
        let of_lane = match self.lane {
            Lane::Any => "cancel_requested = 0",
            Lane::Small => "cancel_requested = 0 AND is_small = 1",
            Lane::Cancelled => "cancel_requested = 1",
        };
        let mut fits = match (self.lane, self.lease) {
            // If no node that it fits has taken it for a lease's time, it must end without its pairs.
            (Lane::Cancelled, Some(_)) => {
                format!("least_memory <= $3 OR lease_until < {}", leases::NOW)
            }
            _ => "least_memory <= $2 OR (least_memory <= $3 AND created_at < $4)".into(),
        };
        // A lone worker goes before a group, since it can also factorize.
        if let Some(limit) = self.room.group_limit {
            let largest = leases::largest_worker();
            fits += &format!(
                " OR (least_memory > $3 AND least_memory > ({largest}) AND least_memory <= {limit})"
            );
        }
        format!(
            "SELECT id FROM jobs WHERE status = 'queued' AND owner = $1 AND {of_lane} AND ({fits})
               AND (crashes < $5 OR ($6 = 1
                    AND NOT EXISTS (SELECT 1 FROM jobs WHERE status = 'running' AND crashes >= $5)))
             ORDER BY created_at LIMIT 1"
        )
    }

    fn query(self, sql: String, owner: &Owner) -> Query<'static, Any, AnyArguments> {
        // No other node would take what a lone one leaves.
        let [free, limit] = [self.room.free, self.room.limit].map(|bytes| {
            i64::try_from(bytes).ok().filter(|_| self.lease.is_some()).unwrap_or(i64::MAX)
        });
        sqlx::query(AssertSqlSafe(sql))
            .bind(owner.name().to_owned())
            .bind(free)
            .bind(limit)
            .bind(Cutoff::ago(OVERDUE).time)
            .bind(MOST_CRASHES - 1)
            .bind(i64::from(self.room.is_steady))
    }
}
