//! Wakes those who wait for the database to change. They also poll, so a lost signal only delays.

use std::collections::HashMap;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tokio::sync::{Notify, watch};

#[derive(Default)]
pub struct Changes {
    /// Notified once for each job that is queued.
    pub queued: Notify,
    /// And this too, if the job is small.
    pub queued_small: Notify,
    pub deleted: Notify,
    watched: Mutex<HashMap<String, watch::Sender<()>>>,
}

impl Changes {
    pub const POLL: Duration = Duration::from_secs(2);

    /// Watch before reading, so that no change falls between the two.
    pub fn watch(&self, job: &str) -> Watch<'_> {
        let receiver = self.watched().entry(job.into()).or_default().subscribe();
        Watch { changes: self, job: job.into(), receiver }
    }

    pub(super) fn announce(&self, job: &str) {
        if let Some(watchers) = self.watched().get(job) {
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
