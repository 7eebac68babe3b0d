//! A store that any number of nodes share: PostgreSQL, and blobs in a bucket or a shared folder.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, anyhow, ensure};
use sqlx::any::AnyPoolOptions;
use sqlx::postgres::PgListener;
use sqlx::{AnyConnection, AnyPool, AssertSqlSafe, Connection, Executor};
use tokio::sync::{mpsc, watch};
use tokio::time::{sleep, timeout};

use super::site::Site;
use super::writer::Writer;
use super::{BlobPlace, Changes, Kind, Store, postgres};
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
/// For a migration or a backup, which may take longer than the server's settings allow a query.
const UNHURRIED: &str = "SET client_min_messages = warning; SET statement_timeout = 0;
     SET idle_in_transaction_session_timeout = 0;";
/// The columns of eigend's tables whose text sorts by the database's language.
const BY_LANGUAGE: &str = "SELECT CAST(table_name AS TEXT),
            string_agg(format('ALTER %I TYPE TEXT COLLATE \"C\"', column_name), ', ')
     FROM information_schema.columns
     WHERE table_schema = current_schema() AND data_type = 'text' AND collation_name IS NULL
       AND table_name IN ('blobs', 'matrices', 'jobs', 'job_inputs', 'log_batches', 'loose_blobs')
     GROUP BY table_name";

impl Store {
    /// Holds up to `connections`, and one more to listen. No error quotes the URL.
    pub async fn open_cluster(
        url: &str,
        connections: u32,
        blobs: &BlobPlace,
        lease: Duration,
    ) -> anyhow::Result<Self> {
        let mut site = visit(url, blobs).await?;
        site.take_turn().await?;
        site.require_match().await?;
        site.prepare().await?;
        let Site { db, url, objects, .. } = site;
        db.close().await?;

        let (last_fault, (outbox, unsent)) =
            (watch::Sender::new(Instant::now()), mpsc::channel(MOST_UNSENT));
        let (pool, node) = (pool(&url, connections, last_fault.subscribe())?, stamp::new_id());
        let changes = Changes::shared_through(outbox);
        let (faults, writer) =
            (last_fault.subscribe(), Writer::Pooled { pool: pool.clone(), last_fault });
        let kind = Kind::Cluster { lease, node: node.clone() };
        let store = Self::new(pool.clone(), writer, objects, changes, kind);
        tokio::spawn(notify(pool, node.clone(), unsent));
        tokio::spawn(listen(url, node, store.changes.clone(), faults));
        Ok(store)
    }
}

/// On a connection of its own: a pool would try again, and then hide the cause.
pub(super) async fn visit(url: &str, blobs: &BlobPlace) -> anyhow::Result<Site> {
    let (url, objects) = (postgres::relay(url).await?, blobs.open()?);
    sqlx::any::install_default_drivers();
    let connect = async {
        let connected = timeout(3 * PATIENCE, AnyConnection::connect(&url)).await;
        let mut db = connected.context("it does not answer")?.map_err(|cause| match cause {
            sqlx::Error::Database(cause) => anyhow!("{}", cause.message()),
            cause => anyhow!("{cause}"),
        })?;
        db.execute(UNHURRIED).await?;
        anyhow::Ok(db)
    };
    let db = connect.await.context("the database of `--database-url`")?;
    Ok(Site { db, url, objects, folder: None })
}

/// Names and messages may hold any character. SQL_ASCII stores the bytes as they come.
pub(super) async fn require_utf8(db: &mut AnyConnection) -> anyhow::Result<()> {
    let encoding: String =
        sqlx::query_scalar("SELECT current_setting('server_encoding')").fetch_one(db).await?;
    ensure!(
        ["UTF8", "SQL_ASCII"].contains(&&encoding[..]),
        "the database's encoding is {encoding}, which cannot hold every name and message; make one \
         with `createdb --encoding UTF8 --locale C --template template0`. If this one has data, move \
         that with `eigend backup` and `eigend restore`"
    );
    Ok(())
}

/// Ids and times sort by age only byte by byte: in Danish, "aa" follows "z". The migrations cannot say
/// so, since SQLite shares them.
pub(super) async fn collate_by_bytes(db: &mut AnyConnection) -> anyhow::Result<()> {
    let tables: Vec<(String, String)> = sqlx::query_as(BY_LANGUAGE).fetch_all(&mut *db).await?;
    for (table, changes) in tables {
        db.execute(AssertSqlSafe(format!("ALTER TABLE {table} {changes}"))).await?;
    }
    Ok(())
}

/// After a failover, old connections may lead to a server that answers, but only reads. So none is used
/// again that was made before the last failed write.
fn pool(
    url: &str,
    connections: u32,
    last_fault: watch::Receiver<Instant>,
) -> sqlx::Result<AnyPool> {
    AnyPoolOptions::new()
        .max_connections(connections)
        .acquire_timeout(PATIENCE)
        .test_before_acquire(false)
        .before_acquire(move |connection, state| {
            let is_trusted = state.age < last_fault.borrow().elapsed();
            Box::pin(async move {
                if is_trusted && state.idle_for > Duration::from_millis(500) {
                    connection.ping().await?;
                }
                Ok(is_trusted)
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

/// Like the pool, it connects anew after a failed write.
async fn listen(
    url: String,
    node: String,
    changes: Arc<Changes>,
    mut faults: watch::Receiver<Instant>,
) {
    loop {
        faults.mark_unchanged();
        tokio::select! {
            heard = hear(&url, &node, &changes) => match heard {
                Ok(()) => continue,
                Err(cause) => tracing::warn!(%cause, "no notifications come from the database"),
            },
            Ok(()) = faults.changed() => {}
        }
        sleep(Duration::from_secs(1)).await;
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
