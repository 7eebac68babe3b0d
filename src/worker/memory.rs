//! The memory limit, shared among the running jobs.

use std::sync::mpsc;

use tokio::sync::mpsc::{UnboundedReceiver, unbounded_channel};
use tokio::sync::{Semaphore, SemaphorePermit};

use crate::error::{Error, Result};

/// Memory is handed out in these units.
const GRANULE: u64 = 64 << 10;

pub(super) struct FreeMemory(Semaphore);

impl FreeMemory {
    pub fn new(bytes: u64) -> Self {
        Self(Semaphore::new(granules(bytes) as usize))
    }

    pub fn share(&self) -> Share<'_> {
        Share { free: &self.0, held: None }
    }
}

/// One job's part, which it gives back when dropped.
pub(super) struct Share<'a> {
    free: &'a Semaphore,
    held: Option<SemaphorePermit<'a>>,
}

impl Share<'_> {
    /// Waits until the other jobs leave this much.
    pub async fn grow_to(&mut self, bytes: u64) -> Result<()> {
        if let Some(held) = &mut self.held {
            let lacking = granules(bytes).saturating_sub(held.num_permits() as u32);
            if let Ok(more) = self.free.try_acquire_many(lacking) {
                held.merge(more);
                return Ok(());
            }
        }
        // Two jobs that both held on while they waited could wait for ever.
        self.held = None;
        self.held = Some(self.free.acquire_many(granules(bytes)).await.map_err(Error::internal)?);
        Ok(())
    }

    /// Grows as a solve demands. Ends only if it cannot.
    pub async fn meet(&mut self, demands: &mut Demands) {
        while let Some(bytes) = demands.asked.recv().await {
            if self.grow_to(bytes).await.is_err() {
                return;
            }
            let _solve_may_have_ended = demands.granted.send(());
        }
        std::future::pending().await
    }
}

/// A solve's demands for more memory. Dropping them lets a waiting solve go on.
pub(super) struct Demands {
    asked: UnboundedReceiver<u64>,
    granted: mpsc::Sender<()>,
}

/// What a solve that has `admitted` bytes calls to wait for more, and where those calls arrive.
pub(super) fn demands(admitted: u64) -> (Box<dyn FnMut(u64) + Send + Sync>, Demands) {
    let ((ask, asked), (granted, grants)) = (unbounded_channel(), mpsc::channel());
    let mut grants = std::sync::Mutex::new(grants);
    let reserve = move |bytes: u64| {
        if bytes > admitted && ask.send(bytes).is_ok() {
            let _or_cancelled = grants.get_mut().map(|grants| grants.recv());
        }
    };
    (Box::new(reserve), Demands { asked, granted })
}

fn granules(bytes: u64) -> u32 {
    u32::try_from(bytes.div_ceil(GRANULE)).unwrap_or(u32::MAX)
}
