//! What a running solve asks of its node: memory, its turn, and a place for checkpoints.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use eigend_eigen::Monitor;
use tokio::runtime::Handle;
use tokio_util::sync::CancellationToken;

use super::checkpoints::Saver;
use super::preemption::Running;
use super::turns::Turn;
use crate::memory::Deadlock;
use crate::store::Store;

/// It is called on the solver's threads.
pub(super) struct AttemptMonitor {
    pub job: String,
    pub running: Arc<Running>,
    pub earlier: Option<Vec<u8>>,
    pub saver: Saver,
    pub turn: Mutex<Option<Turn>>,
    /// Ends a wait for memory.
    pub halt: CancellationToken,
    pub runtime: Handle,
    pub store: Arc<Store>,
    /// This node's, and what the job was promised anywhere.
    pub memory_limit: u64,
    pub most_memory: u64,
}

impl Monitor for AttemptMonitor {
    fn advance(&mut self, _: u64) {
        self.running.note_step();
        if let Some(turn) = self.turn.get_mut().unwrap_or_else(PoisonError::into_inner) {
            turn.renew(&self.runtime);
        }
    }

    fn reserve(&self, bytes: u64) -> bool {
        if bytes <= self.running.share.held() {
            return true;
        }
        self.turn.lock().unwrap_or_else(PoisonError::into_inner).iter_mut().for_each(Turn::give_up);
        self.running.note_step();
        let grown =
            self.runtime.block_on(self.halt.run_until_cancelled(self.running.share.grow_to(bytes)));
        self.running.note_wait();
        if let Some(Err(Deadlock)) = grown {
            tracing::info!(
                job = self.job,
                bytes,
                "making way, to begin anew with all the memory it needs"
            );
            self.running.release_needing(bytes);
        }
        matches!(grown, Some(Ok(())))
    }

    fn has_larger_node(&self) -> bool {
        let largest = || self.runtime.block_on(self.store.largest_worker()).unwrap_or(0);
        self.store.lease().is_some() && largest().max(self.most_memory) > self.memory_limit
    }

    fn abandon(&self, bytes: u64) -> Box<dyn Send + Sync> {
        Box::new(self.running.share.split_off(bytes))
    }

    fn wants_checkpoint(&self) -> bool {
        self.saver.is_wanted()
    }

    fn save_checkpoint(&mut self, head: &[&[u8]], vectors: &[&[u8]]) {
        self.saver.save(&[head, vectors].concat());
    }

    fn earlier_checkpoint(&mut self) -> Option<Vec<u8>> {
        self.earlier.take()
    }

    fn resumed(&mut self, matvecs: u64, _: Duration) {
        tracing::info!(job = self.job, matvecs, "going on from a checkpoint");
    }
}
