//! Asks a running solve for checkpoints, by time and when the service stops, and stores them.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use bytes::Bytes;
use eigend_eigen::Observer;
use tokio::runtime::Handle;
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;

use super::Workers;
use super::turns::Turn;
use crate::error::Result;
use crate::memory::Share;
use crate::metrics::METRICS;
use crate::spool::Spool;
use crate::store::{Attempt, Store};

/// The next one waits this many times as long as the last took, which keeps their cost under 4%.
const REST: u32 = 25;
/// How long a stop waits for the solve to reach a point at which it can save, and then for the store.
const LAST_CHANCE: Duration = Duration::from_secs(2);
const LAST_WRITE: Duration = Duration::from_secs(4);

/// A checkpoint, and when the solve began to write it.
type Saved = (Result<Bytes>, Instant);

/// The solve's end of it, which also waits for memory and for its turn. It is called on the solver's threads.
pub(super) struct Keeper {
    pub earlier: Option<Vec<u8>>,
    pub turn: Option<Turn>,
    job: String,
    is_wanted: Arc<AtomicBool>,
    saved: UnboundedSender<Saved>,
    spool: Spool,
    share: Arc<Share>,
    halt: CancellationToken,
    runtime: Handle,
}

impl Observer for Keeper {
    fn advance(&mut self, _: u64) {
        self.turn.iter_mut().for_each(|turn| turn.renew(&self.runtime));
    }

    fn reserve(&mut self, bytes: u64) {
        self.turn.iter_mut().for_each(Turn::give_up);
        self.runtime.block_on(self.halt.run_until_cancelled(self.share.grow_to(bytes)));
    }

    fn wants_checkpoint(&self) -> bool {
        self.is_wanted.load(Relaxed)
    }

    fn save_checkpoint(&mut self, sections: &[&[u8]]) {
        self.is_wanted.store(false, Relaxed);
        let began = Instant::now();
        let _nobody_may_be_left = self.saved.send((self.spool.park(sections), began));
    }

    fn earlier_checkpoint(&mut self) -> Option<Vec<u8>> {
        self.earlier.take()
    }

    fn resumed(&mut self, matvecs: u64, _: Duration) {
        tracing::info!(job = self.job, matvecs, "going on from a checkpoint");
    }
}

/// The store's end of it.
pub(super) struct Collector {
    store: Arc<Store>,
    attempt: Attempt,
    every: Duration,
    is_wanted: Arc<AtomicBool>,
    saved: UnboundedReceiver<Saved>,
    stopping: CancellationToken,
}

pub(super) fn pair(
    workers: &Workers,
    attempt: &Attempt,
    share: Arc<Share>,
    halt: CancellationToken,
) -> (Keeper, Collector) {
    let (is_wanted, (sender, receiver)) = (Arc::<AtomicBool>::default(), unbounded_channel());
    let collector = Collector {
        store: workers.store.clone(),
        attempt: attempt.clone(),
        every: workers.checkpoint_every,
        is_wanted: is_wanted.clone(),
        saved: receiver,
        stopping: workers.stopping.clone(),
    };
    let (job, spool, runtime) = (attempt.job.clone(), workers.spool.clone(), Handle::current());
    (
        Keeper {
            earlier: None,
            turn: None,
            job,
            is_wanted,
            saved: sender,
            spool,
            share,
            halt,
            runtime,
        },
        collector,
    )
}

pub(super) enum Collected {
    SolveEnded,
    /// The service is stopping, and the job has had its chance of a last checkpoint.
    ReadyToStop,
}

impl Collector {
    pub async fn run(mut self) -> Collected {
        let mut pause = self.every;
        loop {
            let saved = tokio::select! {
                saved = self.saved.recv() => saved,
                () = self.stopping.cancelled() => break,
                () = sleep(pause), if !self.is_wanted.load(Relaxed) => {
                    self.is_wanted.store(true, Relaxed);
                    continue;
                }
            };
            let Some(saved) = saved else { return Collected::SolveEnded };
            pause = self.every.max(REST * self.store(saved).await);
        }
        self.is_wanted.store(true, Relaxed);
        if let Ok(saved) = timeout(LAST_CHANCE, self.saved.recv()).await {
            let Some(saved) = saved else { return Collected::SolveEnded };
            let _the_one_before_stays = timeout(LAST_WRITE, self.store(saved)).await;
        }
        Collected::ReadyToStop
    }

    /// Gives what it has cost. A failure is in the log, and the job goes on without.
    async fn store(&self, (content, began): Saved) -> Duration {
        if let Ok(content) = content
            && self.store.save_checkpoint(&self.attempt, content).await.is_ok()
        {
            METRICS.checkpoint_time.observe(began.elapsed().as_secs_f64());
        }
        began.elapsed()
    }
}
