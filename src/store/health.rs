//! Whether the database and the blobs belong together, and can be read and written right now.

use std::time::{Duration, Instant};

use anyhow::{Context, bail};
use object_store::path::Path;
use object_store::{ObjectStoreExt, PutPayload};
use tokio::sync::Mutex;

use super::Store;
use super::blobs::failed;
use crate::error::{Code, Result};
use crate::stamp;

/// An object that is there from the start, and holds the database's id. If it has gone, so has the
/// place of the blobs.
const MARKER: &str = "store-id";
/// The object that a check writes.
const SCRATCH: &str = "ready";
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

    pub async fn ping(&self) -> Result<()> {
        sqlx::query("SELECT id FROM store").fetch_optional(&self.readers).await?;
        Ok(())
    }

    async fn check_now(&self) -> Result<()> {
        self.ping().await?;
        self.require_room()?;
        let write = sqlx::query("UPDATE store SET checked_at = $1").bind(stamp::now());
        self.writer.execute("health", write).await?;
        self.objects
            .get(&Path::from(MARKER))
            .await
            .map_err(failed)?
            .bytes()
            .await
            .map_err(failed)?;
        self.objects.put(&Path::from(SCRATCH), stamp::now().into()).await.map(drop).map_err(failed)
    }

    /// A lone node's blobs are beside its database, and need no more pairing than that.
    pub(super) async fn put_marker(&self) -> Result<()> {
        self.objects.put(&Path::from(MARKER), PutPayload::new()).await.map(drop).map_err(failed)
    }

    /// With another database's blobs, a node would take them all for orphans.
    pub(super) async fn pair(&self) -> anyhow::Result<()> {
        let name = sqlx::query_as("UPDATE store SET id = COALESCE(id, $1) RETURNING id, is_paired");
        let (id, is_paired): (String, i64) =
            name.bind(stamp::new_id()).fetch_one(&self.readers).await?;
        let plain = |cause: object_store::Error| anyhow::anyhow!(super::objects::told(&cause));
        let advice = "check the bucket, AWS_ENDPOINT_URL, AWS_REGION and the keys";
        match self.objects.get(&Path::from(MARKER)).await {
            Ok(marker) => {
                if marker.bytes().await.map_err(plain)? != id {
                    bail!(
                        "it belongs to another database; check both URLs, or choose a new prefix"
                    );
                }
            }
            Err(object_store::Error::NotFound { .. }) if is_paired == 1 => {
                bail!(
                    "this database has its blobs elsewhere; give every node the same one, or to move them, \
                     copy them all with `store-id`"
                )
            }
            Err(object_store::Error::NotFound { .. }) => {
                let put = self.objects.put(&Path::from(MARKER), id.into()).await;
                put.map_err(plain).with_context(|| format!("it cannot be written; {advice}"))?;
            }
            Err(cause) => return Err(plain(cause).context(format!("it cannot be read; {advice}"))),
        }
        sqlx::query("UPDATE store SET is_paired = 1").execute(&self.readers).await?;
        Ok(())
    }
}
