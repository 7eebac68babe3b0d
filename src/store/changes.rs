//! Wakes those who wait for the database to change. They also poll, so a lost signal only delays.

use std::collections::HashMap;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tokio::sync::{Notify, mpsc, watch};

/// Signals are words: these three, a job's id when it has changed, or that after `CANCEL`.
const QUEUED: &str = "queued";
const QUEUED_SMALL: &str = "small";
const REQUEUED: &str = "requeued";
const CANCEL: &str = "cancel:";

#[derive(Default)]
pub struct Changes {
    /// Notified once for each job that is queued.
    pub queued: Notify,
    /// And this too, if the job is small.
    pub queued_small: Notify,
    /// Notified for each that may have been cancelled, and needs a worker to end it.
    pub requeued: Notify,
    pub deleted: Notify,
    /// To the other nodes, if there can be any.
    outbox: Option<mpsc::Sender<String>>,
    watched: Mutex<HashMap<String, watch::Sender<()>>>,
}

impl Changes {
    pub const POLL: Duration = Duration::from_secs(2);

    pub(super) fn shared_through(outbox: mpsc::Sender<String>) -> Self {
        Self { outbox: Some(outbox), ..Self::default() }
    }

    /// Watch before reading, so that no change falls between the two.
    pub fn watch(&self, job: &str) -> Watch<'_> {
        let receiver = self.watched().entry(job.into()).or_default().subscribe();
        Watch { changes: self, job: job.into(), receiver }
    }

    pub fn watch_for_cancel(&self, job: &str) -> Watch<'_> {
        self.watch(&format!("{CANCEL}{job}"))
    }

    pub(super) fn announce_queued(&self, is_small: bool) {
        self.announce(if is_small { QUEUED_SMALL } else { QUEUED });
    }

    pub(super) fn announce_requeued(&self) {
        self.announce(REQUEUED);
    }

    pub(super) fn announce_cancel(&self, job: &str) {
        self.announce(&format!("{CANCEL}{job}"));
    }

    pub(super) fn announce(&self, signal: &str) {
        self.hear(signal);
        let _others_also_poll = self.outbox.as_ref().map(|outbox| outbox.try_send(signal.into()));
    }

    pub(super) fn hear(&self, signal: &str) {
        if signal == QUEUED_SMALL {
            self.queued_small.notify_one();
        } else if signal == REQUEUED {
            self.requeued.notify_one();
        }
        if [QUEUED, QUEUED_SMALL, REQUEUED].contains(&signal) {
            self.queued.notify_one();
        } else if let Some(watchers) = self.watched().get(signal) {
            watchers.send_replace(());
        }
    }

    fn watched(&self) -> MutexGuard<'_, HashMap<String, watch::Sender<()>>> {
        self.watched.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

pub struct Watch<'a> {
    changes: &'a Changes,
    job: String,
    receiver: watch::Receiver<()>,
}

impl Watch<'_> {
    /// Returns when the job may have changed.
    pub async fn changed(&mut self) {
        let _timed_out = tokio::time::timeout(Changes::POLL, self.receiver.changed()).await;
    }

    /// Returns at a signal alone.
    pub async fn signalled(&mut self) {
        let _the_sender_outlives_it = self.receiver.changed().await;
    }
}

impl Drop for Watch<'_> {
    fn drop(&mut self) {
        let mut watched = self.changes.watched();
        // Leaves under the lock, so that of two watchers leaving at once one is the last.
        self.receiver = watch::channel(()).1;
        if watched.get(&self.job).is_some_and(watch::Sender::is_closed) {
            watched.remove(&self.job);
        }
    }
}
