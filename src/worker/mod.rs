//! Claims jobs, runs them on the rayon pool, and reports.

mod attempt;
mod checkpoints;
mod conclude;
mod load;
mod monitor;
mod on_group;
mod preemption;
mod turns;

use std::collections::HashSet;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use eigend_formats::Storage;
use eigend_kernels::{Cores, Team};
use futures_util::FutureExt;
use tokio::sync::{Mutex, Notify, Semaphore, oneshot};
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;

use self::conclude::End;
use self::preemption::RunningAttempts;
use crate::error::{Error, Result};
use crate::group::Group;
use crate::matrices::MatrixRecord;
use crate::memory::{Ledger, Share, Use};
use crate::solver::{Memory, Prepared};
use crate::spool::Spool;
use crate::store::{Changes, Claim, Lane, Room, Store};

/// Workers that take small jobs alone, while all the others are busy.
const EXPRESS_WORKERS: usize = 4;

/// For each job that a core already has, a node that is woken lets the others go first this long.
const COURTESY: Duration = Duration::from_millis(20);

/// A node that has been up for this long has not died of something other than its jobs.
const STEADY_AFTER: Duration = Duration::from_secs(5);

pub struct Settings {
    /// For any job. With none, the node still gives cancelled jobs their best pairs.
    pub count: usize,
    pub threads: usize,
    pub memory: Memory,
    pub checkpoint_every: Duration,
    /// If this process is its first rank.
    pub group: Option<Arc<Group>>,
}

pub struct Workers {
    pub count: usize,
    store: Arc<Store>,
    cores: Arc<Cores>,
    turns: Option<Arc<Semaphore>>,
    memory: Memory,
    ledger: Arc<Ledger>,
    spool: Spool,
    checkpoint_every: Duration,
    group: Option<Arc<Group>>,
    failed_trials: std::sync::Mutex<HashSet<String>>,
    stopping: CancellationToken,
    started: Instant,
    running_attempts: RunningAttempts,
    /// When a cancelled job last found no memory for its pairs.
    last_given_up: std::sync::Mutex<Option<Instant>>,
    /// How many of those `count` have no job.
    idle: AtomicUsize,
    /// Among many nodes, held from a look at the free memory until the claimed job has its share.
    claiming: Mutex<()>,
}

type Claimed = (Claim, Arc<Share>);

impl Workers {
    pub fn new(
        Settings { count, threads, memory, checkpoint_every, group }: Settings,
        store: Arc<Store>,
        ledger: Arc<Ledger>,
        spool: Spool,
        stopping: CancellationToken,
    ) -> anyhow::Result<Arc<Self>> {
        Ok(Arc::new(Self {
            count,
            store,
            cores: Cores::new(threads, lanes(count).count())?,
            turns: turns::for_threads(threads),
            memory,
            ledger,
            spool,
            checkpoint_every,
            group,
            failed_trials: Default::default(),
            stopping,
            started: Instant::now(),
            running_attempts: RunningAttempts::default(),
            last_given_up: None.into(),
            idle: AtomicUsize::new(0),
            claiming: Mutex::new(()),
        }))
    }

    /// Its tasks run until the service stops.
    pub fn start(self: &Arc<Self>, tasks: &mut JoinSet<()>) {
        tasks.extend(lanes(self.count).map(|lane| self.clone().work(lane)));
        tasks.spawn(self.clone().keep_fair());
    }

    /// One worker: runs job after job.
    async fn work(self: Arc<Self>, lane: Lane) {
        let mut next = self.next_claim(lane).await;
        while let Some((claim, share)) = next {
            let solved = self.attempt(claim, share, lane).await;
            next = if let End::Released = solved.end {
                // Or a later job of its owner would pass it.
                self.conclude(solved).await;
                self.next_claim(lane).await
            } else {
                // Side by side, one job's end and the next one's claim share a transaction.
                tokio::join!(self.conclude(solved), self.next_claim(lane)).1
            };
        }
    }

    async fn next_claim(&self, lane: Lane) -> Option<Claimed> {
        let changes = &self.store.changes;
        match lane {
            Lane::Small => return self.wait_for_claim(lane, &changes.queued_small).await,
            Lane::Cancelled => return self.wait_for_claim(lane, &changes.requeued).await,
            Lane::Any => {}
        }
        self.idle.fetch_add(1, Relaxed);
        let claim = self.wait_for_claim(lane, &changes.queued).await;
        if self.idle.fetch_sub(1, Relaxed) == 1 {
            // An express worker may have left a small job to this one.
            changes.queued_small.notify_one();
        }
        claim
    }

    async fn wait_for_claim(&self, lane: Lane, queued: &Notify) -> Option<Claimed> {
        while !self.stopping.is_cancelled() {
            let mut queued = pin!(queued.notified());
            queued.as_mut().enable();
            let is_needed = lane != Lane::Small || self.idle.load(Relaxed) == 0;
            // The store has logged any failure, and the next round tries again.
            if is_needed && let Ok(Some(claim)) = self.claim(lane).await {
                return Some(claim);
            }
            self.stopping.run_until_cancelled(tokio::time::timeout(Changes::POLL, queued)).await;
            let load = (self.count - self.idle.load(Relaxed)) / self.cores.threads();
            if load > 0 && self.store.lease().is_some() {
                tokio::time::sleep(COURTESY * load as u32).await;
            }
        }
        None
    }

    async fn claim(&self, lane: Lane) -> Result<Option<Claimed>> {
        let turn = match self.store.lease() {
            Some(_) => Some(self.claiming.lock().await),
            None => None,
        };
        Ok(self.store.claim(lane, self.room()).await?.map(|claim| {
            let purpose = match lane {
                Lane::Cancelled => Use::CancelledJob,
                _ if claim.is_small => Use::SmallJob,
                _ => Use::Job,
            };
            let share = self.ledger.share_for_job(&claim.owner, &claim.attempt.job, purpose);
            if turn.is_some() {
                let _or_it_waits_in_its_attempt = share.grow_to(claim.least_memory).now_or_never();
            }
            (claim, share)
        }))
    }

    fn room(&self) -> Room {
        let is_steady = self.started.elapsed() >= STEADY_AFTER;
        let group_limit = self.group.as_ref().map(|group| group.memory);
        Room {
            free: self.ledger.free_for_a_job(),
            limit: self.ledger.limit,
            group_limit,
            is_steady,
        }
    }

    /// Makes a matrix ready for its jobs. It runs beside the pool, whose threads may
    /// all be leading long solves, and keeps `share` even if the caller goes away.
    pub async fn prepare(
        &self,
        record: MatrixRecord,
        matrix: Storage,
        share: Arc<Share>,
    ) -> Result<Arc<Prepared>> {
        let cores = self.cores.clone();
        let prepare = move || (cores.lead(|team| Prepared::new(team, record, matrix)), share);
        let prepared = Arc::new(tokio::task::spawn_blocking(prepare).await?.0);
        self.ledger.cache(prepared.clone());
        Ok(prepared)
    }

    /// A panic fails this work alone.
    async fn on_pool<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Team) -> T + Send + 'static,
    ) -> Result<T> {
        let (sender, receiver) = oneshot::channel();
        self.cores.spawn(move |team| {
            drop(sender.send(catch_unwind(AssertUnwindSafe(|| work(team))).ok()))
        });
        receiver.await.ok().flatten().ok_or_else(|| Error::internal("a solve panicked"))
    }
}

fn lanes(count: usize) -> impl Iterator<Item = Lane> {
    let express = std::iter::repeat_n(Lane::Small, if count > 0 { EXPRESS_WORKERS } else { 0 });
    std::iter::repeat_n(Lane::Any, count).chain(express).chain([Lane::Cancelled])
}
