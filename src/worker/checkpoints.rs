//! Asks a running solve for checkpoints, and stores them: by time, when the job must make way, and
//! when the service stops.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;

use super::Workers;
use super::preemption::Running;
use crate::error::Result;
use crate::group::Keeper;
use crate::metrics::METRICS;
use crate::spool::{Content, Outbox, Spool};
use crate::store::{Attempt, Claim, Store};

/// Pairs from a checkpoint are held as it, in a basis, and as the answer.
pub(super) const COPIES: u64 = 3;
/// The next one waits this many times as long as the last took, which keeps their cost under 4%.
const REST: u32 = 25;
/// After a crash the first comes this many times sooner, but not before a second, and the pauses then
/// double. So a healthy job soon shows that it advances.
const HASTE: u32 = 60;
/// How long a stop waits for the solve to reach a point at which it can save, and then for the store.
const LAST_CHANCE: Duration = Duration::from_secs(2);
const LAST_WRITE: Duration = Duration::from_secs(4);

/// A checkpoint, and when the solve began to write it.
type Saved = (Result<Content>, Instant);

/// The solve's end of it.
#[derive(Clone)]
pub(super) struct Saver {
    is_wanted: Arc<AtomicBool>,
    saved: UnboundedSender<Saved>,
    spool: Spool,
}

impl Saver {
    pub fn is_wanted(&self) -> bool {
        self.is_wanted.load(Relaxed)
    }

    /// Blocks.
    pub fn save(&self, sections: &[&[u8]]) {
        self.keep(&mut |outbox| sections.iter().for_each(|section| outbox.push(section)));
    }
}

impl Keeper for Saver {
    fn keep(&self, write: &mut dyn FnMut(&mut Outbox<'_>)) {
        self.is_wanted.store(false, Relaxed);
        let (began, mut outbox) = (Instant::now(), self.spool.outbox());
        write(&mut outbox);
        let _nobody_may_be_left = self.saved.send((outbox.finish(), began));
    }
}

/// The store's end of it.
pub(super) struct Collector {
    store: Arc<Store>,
    attempt: Attempt,
    first_pause: Duration,
    every: Duration,
    is_wanted: Arc<AtomicBool>,
    saved: UnboundedReceiver<Saved>,
    running: Arc<Running>,
    stopping: CancellationToken,
}

pub(super) fn pair(workers: &Workers, claim: &Claim, running: &Arc<Running>) -> (Saver, Collector) {
    let (is_wanted, (sender, receiver)) = (Arc::<AtomicBool>::default(), unbounded_channel());
    let every = workers.checkpoint_every;
    let soon = every.min((every / HASTE).max(Duration::from_secs(1)));
    let collector = Collector {
        store: workers.store.clone(),
        attempt: claim.attempt.clone(),
        first_pause: if claim.has_crashed { soon } else { every },
        every,
        is_wanted: is_wanted.clone(),
        saved: receiver,
        running: running.clone(),
        stopping: workers.stopping.clone(),
    };
    (Saver { is_wanted, saved: sender, spool: workers.spool.clone() }, collector)
}

impl Collector {
    /// Until the solve ends, or it has released the job.
    pub async fn run(mut self) {
        let (mut pause, mut asked) = (self.first_pause, self.running.asked.subscribe());
        loop {
            let saved = tokio::select! {
                saved = self.saved.recv() => saved,
                () = self.stopping.cancelled() => break,
                Ok(()) = asked.changed() => {
                    self.is_wanted.fetch_or(self.running.is_asked(), Relaxed);
                    continue;
                }
                () = sleep(pause), if !self.is_wanted.load(Relaxed) => {
                    self.is_wanted.store(true, Relaxed);
                    continue;
                }
            };
            let Some((content, began)) = saved else { return };
            if self.store(content, began).await && self.running.is_asked() {
                tracing::info!(job = self.attempt.job, "making way for other work");
                return self.running.released.cancel();
            }
            pause = self.every.min(2 * pause).max(REST * began.elapsed());
        }
        self.is_wanted.store(true, Relaxed);
        if let Ok(saved) = timeout(LAST_CHANCE, self.saved.recv()).await {
            let Some((content, began)) = saved else { return };
            let _the_one_before_stays = timeout(LAST_WRITE, self.store(content, began)).await;
        }
        self.running.released.cancel();
    }

    /// Says whether it has. A failure is in the log, and the job goes on without.
    async fn store(&self, content: Result<Content>, began: Instant) -> bool {
        let Ok(content) = content else { return false };
        // An interval's pairs may have come to need far more than the job began with.
        let Running { share, matrix_bytes, least_memory, .. } = &*self.running;
        let need = share.held().min(matrix_bytes.load(Relaxed) + COPIES * content.size());
        let need = need.max(least_memory.fetch_max(need, Relaxed));
        let is_stored =
            self.store.save_checkpoint(&self.attempt, content, need).await.unwrap_or(false);
        if is_stored {
            METRICS.checkpoint_time.observe(began.elapsed().as_secs_f64());
        }
        is_stored
    }
}
