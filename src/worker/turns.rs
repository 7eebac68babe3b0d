//! Holds more jobs than threads to `--threads` cores, by turns. Where those are all the cores, the
//! system does it.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::runtime::Handle;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::timeout;

const SLICE: Duration = Duration::from_millis(25);
/// A factorization cannot give up its turn, so after this a job has a slice without one.
const LONGEST_WAIT: Duration = Duration::from_millis(500);

/// A permit for each thread, if the machine has more cores.
pub(super) fn for_threads(threads: usize) -> Option<Arc<Semaphore>> {
    let has_more = std::thread::available_parallelism().is_ok_and(|cores| cores.get() > threads);
    has_more.then(|| Arc::new(Semaphore::new(threads)))
}

pub(super) struct Turn {
    turns: Arc<Semaphore>,
    held: Option<(Instant, Option<OwnedSemaphorePermit>)>,
}

impl Turn {
    pub fn new(turns: Arc<Semaphore>) -> Self {
        Self { turns, held: None }
    }

    /// Once its slice is over, waits behind the other jobs. On a solver's thread.
    pub fn renew(&mut self, runtime: &Handle) {
        if self.held.as_ref().is_none_or(|(since, _)| since.elapsed() >= SLICE) {
            self.held = None;
            let permit = runtime.block_on(async {
                timeout(LONGEST_WAIT, self.turns.clone().acquire_owned()).await
            });
            self.held = Some((Instant::now(), permit.ok().and_then(Result::ok)));
        }
    }

    pub fn give_up(&mut self) {
        self.held = None;
    }
}
