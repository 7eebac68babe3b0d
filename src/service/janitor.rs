//! Deletes by age, and gives the space of whatever was deleted back to the disk.

use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use tokio::time::{sleep, timeout};

use super::Service;
use crate::error::Result;
use crate::stamp::Cutoff;

const LOOK_EVERY: Duration = Duration::from_secs(60);
/// Deletes come in bursts, which then share the work.
const GATHER_FOR: Duration = Duration::from_secs(1);

impl Service {
    /// Until the service stops. The store logs what fails, and the next round tries again.
    pub async fn keep_tidy(self: Arc<Self>, retention: Option<Duration>) {
        let period = retention.map_or(LOOK_EVERY, |age| (age / 10).min(LOOK_EVERY));
        let rounds = async {
            loop {
                if let Some(age) = retention {
                    let _logged = self.expire(&Cutoff::ago(age)).await;
                }
                if timeout(period, self.store.changes.deleted.notified()).await.is_ok() {
                    sleep(GATHER_FOR).await;
                    let _logged = self.store.give_back_space().await;
                }
            }
        };
        self.stopping.run_until_cancelled::<_>(rounds).await;
    }

    /// What an unfinished job uses is refused, as it would be to its owner, and stays.
    async fn expire(self: &Arc<Self>, cutoff: &Cutoff) -> Result<()> {
        let (mut after, mut jobs, mut matrices) = (String::new(), 0, 0);
        while let old @ [.., (_, last)] = &self.store.old_jobs(cutoff, &after).await?[..] {
            let deletes = old.iter().cloned().map(|(owner, id)| self.clone().delete_job(owner, id));
            jobs += join_all(deletes).await.iter().flatten().count();
            after.clone_from(last);
        }
        after.clear();
        while let old @ [.., (_, last)] = &self.store.old_matrices(cutoff, &after).await?[..] {
            for (owner, id) in old {
                if self.store.delete_matrix(owner, id, Some(&cutoff.time)).await.is_ok() {
                    self.ledger.forget(id);
                    matrices += 1;
                }
            }
            after.clone_from(last);
        }
        if jobs + matrices > 0 {
            tracing::info!(jobs, matrices, "deleted by age");
        }
        Ok(())
    }
}
