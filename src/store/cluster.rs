//! A store that any number of nodes share: PostgreSQL, and blobs in a bucket or a shared folder.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, ensure};
use reqwest::Url;
use sqlx::any::AnyPoolOptions;
use sqlx::postgres::PgListener;
use sqlx::{AnyConnection, AnyPool, Connection, Executor};
use tokio::sync::mpsc;
use tokio::time::{sleep, timeout};

use super::writer::Writer;
use super::{BlobPlace, Changes, Kind, Store, migrate};
use crate::stamp;

const CHANNEL: &str = "eigend";
/// A notification holds under 8000 bytes, and a signal has up to 43.
const SIGNALS_AT_ONCE: usize = 150;
const MOST_UNSENT: usize = 10_000;
/// How long a request waits for a connection before it is answered 503.
const PATIENCE: Duration = Duration::from_secs(3);
/// A listener that has heard nothing for this long connects anew, in case its server has vanished.
const LONGEST_SILENCE: Duration = Duration::from_secs(60);
/// So that a node which is cut off within a transaction does not keep its locks.
const SESSION: &str = "SET idle_in_transaction_session_timeout = '10s';
     SET default_transaction_isolation = 'read committed';";
/// sqlx logs any other parameter with its value, which may be a mistyped password.
const PARAMETERS: [&str; 13] = [
    "application_name",
    "dbname",
    "host",
    "hostaddr",
    "options",
    "password",
    "port",
    "sslcert",
    "sslkey",
    "sslmode",
    "sslrootcert",
    "statement-cache-capacity",
    "user",
];

impl Store {
    /// Holds up to `connections`, and one more to listen. No error quotes the URL.
    pub async fn open_cluster(
        url: &str,
        connections: u32,
        blobs: &BlobPlace,
        lease: Duration,
    ) -> anyhow::Result<Self> {
        let (url, objects) = (checked(url)?, blobs.open()?);
        prepare(&url).await.context("the database of `--database-url`")?;
        let (pool, (outbox, unsent)) = (pool(&url, connections)?, mpsc::channel(MOST_UNSENT));
        let store = Self {
            readers: pool.clone(),
            writer: Writer::Pooled(pool.clone()),
            objects,
            changes: Arc::new(Changes::shared_through(outbox)),
            kind: Kind::Cluster { lease, is_on_s3: matches!(blobs, BlobPlace::S3 { .. }) },
            last_check: Default::default(),
        };
        store.pair().await.context("the blob store of `--blob-url`")?;
        let node = stamp::new_id();
        tokio::spawn(notify(pool, node.clone(), unsent));
        tokio::spawn(listen(url, node, store.changes.clone()));
        Ok(store)
    }
}

fn checked(text: &str) -> anyhow::Result<String> {
    let url = Url::parse(text).ok().filter(|url| {
        let has_stray_at = url.path().contains('@') || url.fragment().is_some();
        ["postgres", "postgresql"].contains(&url.scheme()) && !has_stray_at
    });
    let url = url.context(
        "`--database-url` must be like postgres://USER:PASSWORD@HOST:PORT/DATABASE, with any / ? # \
         or % in the password percent-encoded",
    )?;
    ensure!(
        url.query_pairs().all(|(name, _)| PARAMETERS.contains(&&*name)),
        "`--database-url` has an unknown parameter; those known: {}",
        PARAMETERS.join(", ")
    );
    Ok(url.into())
}

/// On a connection of its own: a pool would try again, and then hide the cause.
async fn prepare(url: &str) -> anyhow::Result<()> {
    sqlx::any::install_default_drivers();
    let connected =
        timeout(3 * PATIENCE, AnyConnection::connect(url)).await.context("it does not answer")?;
    let mut database = connected.map_err(|cause| anyhow::anyhow!("{cause}"))?;
    database.execute("SET client_min_messages = warning").await?;
    migrate(&mut database).await?;
    Ok(database.close().await?)
}

fn pool(url: &str, connections: u32) -> sqlx::Result<AnyPool> {
    AnyPoolOptions::new()
        .max_connections(connections)
        .acquire_timeout(PATIENCE)
        .test_before_acquire(false)
        .before_acquire(|connection, state| {
            Box::pin(async move {
                if state.idle_for > Duration::from_millis(500) {
                    connection.ping().await?;
                }
                Ok(true)
            })
        })
        .after_connect(|connection, _| {
            Box::pin(async { connection.execute(SESSION).await.map(drop) })
        })
        .connect_lazy(url)
}

/// After the commits, and many at once: transactions that notify must commit one at a time.
async fn notify(pool: AnyPool, node: String, mut unsent: mpsc::Receiver<String>) {
    let mut signals = Vec::new();
    while unsent.recv_many(&mut signals, SIGNALS_AT_ONCE).await > 0 {
        let payload = format!("{node} {}", std::mem::take(&mut signals).join(" "));
        let query = sqlx::query("SELECT pg_notify($1, $2)").bind(CHANNEL).bind(payload);
        let _others_also_poll = timeout(PATIENCE, query.execute(&pool)).await;
    }
}

async fn listen(url: String, node: String, changes: Arc<Changes>) {
    loop {
        if let Err(cause) = hear(&url, &node, &changes).await {
            tracing::warn!(%cause, "no notifications come from the database");
            sleep(Duration::from_secs(1)).await;
        }
    }
}

async fn hear(url: &str, node: &str, changes: &Changes) -> sqlx::Result<()> {
    let mut listener = PgListener::connect(url).await?;
    listener.listen(CHANNEL).await?;
    // Something may have been queued while nobody listened.
    changes.queued.notify_one();
    while let Ok(heard) = timeout(LONGEST_SILENCE, listener.try_recv()).await {
        let Some(heard) = heard? else { break };
        let mut words = heard.payload().split(' ');
        if words.next() != Some(node) {
            words.for_each(|signal| changes.hear(signal));
        }
    }
    Ok(())
}
