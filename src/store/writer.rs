//! Writes, each within a transaction.

use std::time::{Duration, Instant};
use std::{io, thread};

use futures_util::future::BoxFuture;
use sqlx::any::AnyArguments;
use sqlx::query::Query;
use sqlx::{Any, AnyConnection, AnyPool, Connection};
use tokio::runtime::Handle;
use tokio::sync::{mpsc, oneshot, watch};
use tracing::Instrument;

use crate::error::{Code, Error, Result};
use crate::faults;

const LARGEST_GROUP: usize = 256;
/// With a server that neither answers nor closes the connection.
const PATIENCE: Duration = Duration::from_secs(20);

/// Tells a write's caller how its transaction ended.
type Reply = Box<dyn FnOnce(Result<()>) + Send>;
/// Gives its reply, and whether the transaction can go on.
type Write =
    Box<dyn for<'c> FnOnce(&'c mut AnyConnection) -> BoxFuture<'c, (Reply, Result<()>)> + Send>;

#[derive(Clone)]
pub(super) enum Writer {
    /// SQLite has one writer, so the writes that are waiting share a transaction and its flush.
    Grouped(mpsc::UnboundedSender<Write>),
    /// PostgreSQL shares flushes by itself, and groups from two nodes could deadlock.
    Pooled { pool: AnyPool, last_fault: watch::Sender<Instant> },
}

impl Writer {
    /// On a thread of its own: each statement would otherwise queue behind the requests' tasks.
    pub fn grouped(pool: AnyPool) -> io::Result<Self> {
        let (sender, mut receiver) = mpsc::unbounded_channel();
        let write = async move {
            while let Some(first) = receiver.recv().await {
                let mut replies = Vec::new();
                let outcome = commit(&pool, first, &mut receiver, &mut replies).await;
                replies.into_iter().for_each(|reply| reply(outcome.clone()));
            }
        };
        let runtime = Handle::current();
        thread::Builder::new().name("writer".into()).spawn(move || runtime.block_on(write))?;
        Ok(Self::Grouped(sender))
    }

    /// Returns once `work` is durable; it runs to its end even if the caller goes away. After an
    /// error that is not the user's, it may have been committed all the same.
    ///
    /// `work` may refuse, with an error that is the user's fault, only before it has changed
    /// anything. Any other error undoes a whole group. `step` names the write for the tests.
    pub async fn write<T: Send + 'static>(
        &self,
        step: &'static str,
        work: impl for<'c> FnOnce(&'c mut AnyConnection) -> BoxFuture<'c, Result<T>> + Send + 'static,
    ) -> Result<T> {
        let (sender, receiver) = oneshot::channel();
        let write: Write = Box::new(move |connection| {
            Box::pin(async move {
                let work = async {
                    let done = work(connection).await?;
                    faults::before(step).map(|()| done)
                };
                let result = Error::if_panicking(work).await;
                let fault = result.as_ref().err().filter(|error| !error.code.is_the_users_fault());
                let health = fault.cloned().map_or(Ok(()), Err);
                let reply: Reply = Box::new(move |commit| {
                    drop(sender.send(commit.and(result).inspect(|_| faults::after(step))));
                });
                (reply, health)
            })
        });
        match self {
            Self::Grouped(writes) => {
                writes.send(write).map_err(|_| Error::internal("the writer has stopped"))?
            }
            Self::Pooled { pool, last_fault } => {
                let commit = commit_alone(pool.clone(), last_fault.clone(), write);
                tokio::spawn(commit.in_current_span()).await??
            }
        }
        receiver
            .await
            .map_err(|_| Code::Unavailable.error("the database failed; try again later"))?
    }

    /// A write of one statement. Gives the number of rows that it changed.
    pub async fn execute(
        &self,
        step: &'static str,
        query: Query<'static, Any, AnyArguments>,
    ) -> Result<u64> {
        self.write(step, move |db| {
            Box::pin(async move { Ok(query.execute(db).await?.rows_affected()) })
        })
        .await
    }
}

async fn commit(
    pool: &AnyPool,
    first: Write,
    waiting: &mut mpsc::UnboundedReceiver<Write>,
    replies: &mut Vec<Reply>,
) -> Result<()> {
    let mut transaction = pool.begin().await?;
    let mut next = Some(first);
    while let Some(write) = next {
        let (reply, health) = write(&mut transaction).await;
        replies.push(reply);
        health?;
        next = if replies.len() < LARGEST_GROUP { waiting.try_recv().ok() } else { None };
    }
    Ok(transaction.commit().await?)
}

async fn commit_alone(
    pool: AnyPool,
    last_fault: watch::Sender<Instant>,
    write: Write,
) -> Result<()> {
    let mut connection = pool.acquire().await?;
    let commit = async {
        let mut transaction = connection.begin().await?;
        let (reply, health) = write(&mut transaction).await;
        let committed = match health {
            Ok(()) => transaction.commit().await.map_err(Error::from),
            fault => fault,
        };
        if committed.is_err() {
            last_fault.send_replace(Instant::now());
        }
        reply(committed);
        Ok(())
    };
    let committed = tokio::time::timeout(PATIENCE, commit).await;
    committed.unwrap_or_else(|cause| {
        // The pool would wait for its answer.
        drop(connection.detach());
        Err(Error::unavailable("database", &cause))
    })
}
