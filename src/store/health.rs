//! Whether the database and the blobs can be read and written right now.

use std::time::{Duration, Instant};

use object_store::ObjectStoreExt;
use object_store::path::Path;
use tokio::sync::Mutex;

use super::Store;
use super::blobs::failed;
use crate::error::{Code, Result};
use crate::stamp;

/// An object that is there from the start. If it has gone, so has the place of the blobs.
const MARKER: &str = "ready";
const PATIENCE: Duration = Duration::from_secs(5);

/// When it began, and how it ended.
pub(super) type LastCheck = Mutex<Option<(Instant, Result<()>)>>;

impl Store {
    /// Those who ask at once share a check, so that no flood of probes becomes one of writes.
    pub async fn check_health(&self) -> Result<()> {
        let asked = Instant::now();
        let check = async {
            let mut last = self.last_check.lock().await;
            match &*last {
                Some((began, health)) if *began >= asked => health.clone(),
                _ => last.insert((Instant::now(), self.check_now().await)).1.clone(),
            }
        };
        let slow = |_| Code::Unavailable.error("the database or the blob store does not answer");
        tokio::time::timeout(PATIENCE, check).await.map_err(slow)?
    }

    async fn check_now(&self) -> Result<()> {
        sqlx::query("SELECT id FROM jobs LIMIT 1").fetch_optional(&self.readers).await?;
        let write = sqlx::query("UPDATE health SET checked_at = $1").bind(stamp::now());
        self.writer.execute("health", write).await?;
        self.objects
            .get(&Path::from(MARKER))
            .await
            .map_err(failed)?
            .bytes()
            .await
            .map_err(failed)?;
        self.put_marker().await
    }

    pub(super) async fn put_marker(&self) -> Result<()> {
        self.objects.put(&Path::from(MARKER), stamp::now().into()).await.map(drop).map_err(failed)
    }
}
