//! `eigend serve` and `eigend worker`.

use std::io::Write;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{bail, ensure};
use bytesize::ByteSize;
use clap::Args;
use eigend_kernels::Isa;
use tokio::sync::Semaphore;
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;

use super::listen::ListenOptions;
use super::logging::Logging;
use super::resources::Resources;
use super::storage::Storage;
use crate::group::Group;
use crate::http;
use crate::memory::Ledger;
use crate::service::{LISTS_AT_ONCE, Limits, Service};
use crate::solver::Memory;
use crate::spool::Spool;
use crate::store::{Location, Store};
use crate::worker::{self, Workers};

/// How long a stop waits for requests and checkpoints, and then for the database. Docker waits ten
/// seconds.
const STOP_WITHIN: Duration = Duration::from_secs(7);
const CLOSE_WITHIN: Duration = Duration::from_secs(2);

/// A group ends once its first rank has waited this many leases for another.
const SILENT_LEASES: u32 = 10;

/// The part of the memory limit that the allocator may keep for reuse: for the workers, the runtime's
/// threads, and about this many more.
const KEPT_PART: u64 = 16;
const OTHER_THREADS: usize = 6;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Api,
    Worker,
    /// The API, for one interpreter and no longer than that lives.
    Private,
}

#[derive(Args)]
pub struct Node {
    /// Jobs that run at once, beside four small ones; with 0, jobs only queue. Default: four for
    /// each thread.
    #[arg(long, env = "EIGEND_WORKERS")]
    workers: Option<usize>,
    /// The time between a running job's checkpoints, unless that would cost over 4% of it.
    #[arg(long, env = "EIGEND_CHECKPOINT_SECONDS", value_name = "SECONDS", default_value = "60", value_parser = seconds)]
    checkpoint_seconds: Duration,
    /// Deletes jobs this long after their end, and matrices after their last use, such as 30d or
    /// 12h. Default: never.
    #[arg(long, env = "EIGEND_RETENTION", value_name = "AGE", value_parser = age)]
    retention: Option<Duration>,
    #[command(flatten)]
    logging: Logging,
    #[command(flatten, next_help_heading = "Storage")]
    storage: Storage,
    #[command(flatten, next_help_heading = "Access")]
    listening: ListenOptions,
    #[command(flatten, next_help_heading = "Limits")]
    pub resources: Resources,
    /// The most memory that a submitted job may need: that of the largest worker. Default: the
    /// memory limit.
    #[arg(long, env = "EIGEND_MAX_JOB_MEMORY", value_name = "SIZE")]
    max_job_memory: Option<ByteSize>,
    /// The largest body of a request. Default: half the memory limit, or half of a higher
    /// `--max-job-memory`.
    #[arg(long, env = "EIGEND_MAX_UPLOAD", value_name = "SIZE")]
    max_upload: Option<ByteSize>,
    /// The most queued jobs of one owner.
    #[arg(long, env = "EIGEND_MAX_QUEUE", value_name = "N", default_value = "100000")]
    max_queue: std::num::NonZeroU64,
    /// Drops a client that neither sends nor reads for this long.
    #[arg(long, env = "EIGEND_STALL_SECONDS", value_name = "SECONDS", default_value = "120", value_parser = seconds)]
    stall_seconds: Duration,
}

impl Node {
    /// With the `group` of which this process is the first rank.
    pub async fn run(mut self, role: Role, group: Option<Arc<Group>>) -> anyhow::Result<()> {
        self.logging.start();
        self.workers = self.workers.or(group.as_ref().map(|_| 1));
        if role == Role::Worker {
            ensure!(
                self.storage.place.is_shared(),
                "a worker needs `--database-url`; `eigend serve` has workers of its own"
            );
            ensure!(self.worker_count() > 0, "with `--workers 0` a worker would do nothing");
        }
        let (gate, listens) =
            (self.listening.gate()?, role != Role::Worker || self.listening.listen.is_some());
        let listener = if listens { Some(self.listening.bind().await?) } else { None };
        // From its first poll on, a signal does not count as a crash of the jobs that are claimed.
        let mut stop_signal = pin!(super::stop_signal());
        let store = tokio::select! {
            biased;
            () = &mut stop_signal => return Ok(()),
            store = self.storage.open() => store?,
        };

        if let (Some(group), Location::Cluster { blobs, .. }) =
            (group.clone(), self.storage.place.location()?)
        {
            tokio::task::spawn_blocking(move || group.session().open_blobs(blobs)).await??;
        }
        let silence = store.lease().map(|lease| SILENT_LEASES * lease);
        let falls_silent = async {
            match group.as_ref().zip(silence) {
                Some((group, silence)) => group.falls_silent(silence).await,
                None => std::future::pending().await,
            }
        };

        let service = Arc::new(self.service(Arc::new(store), group.clone())?);
        let router = match role {
            Role::Api | Role::Private => http::router(service.clone(), gate)?,
            Role::Worker => http::probes(service.clone(), gate),
        };
        let (address, stopping) =
            (listener.iter().flat_map(|own| own.local_addr()).next(), service.stopping.clone());
        tracing::info!(
            url = address.map(|address| format!("http://{address}")),
            data_dir = %self.storage.place.data_dir.display(),
            threads = self.resources.threads(),
            workers = self.worker_count(),
            ranks = group.as_ref().map(|group| group.size()),
            memory_limit = %ByteSize(service.ledger.limit),
            instructions = Isa::widest().name(),
            "started"
        );
        if let (Role::Private, Some(address)) = (role, address) {
            writeln!(std::io::stdout(), "http://{address}")?;
        }
        let mut tasks = JoinSet::new();
        service.workers.start(&mut tasks);
        let store = service.store.clone();
        tasks.spawn(service.keep_tidy(self.retention));
        tasks.extend(
            listener.map(|listener| {
                http::serve(listener, router, self.stall_seconds, stopping.clone())
            }),
        );

        // No task ends by itself, unless by a panic.
        let failed = tokio::select! {
            () = stop_signal => false,
            () = super::private::input_closes(), if role == Role::Private => return Ok(()),
            () = falls_silent => bail!("a rank does not answer; its job will go on from its checkpoint"),
            _ = tasks.join_next() => true,
        };
        tracing::info!("stopping");
        stopping.cancel();
        let drain = async { while tasks.join_next().await.is_some() {} };
        let _timed_out = tokio::time::timeout(STOP_WITHIN, drain).await;
        let _timed_out = tokio::time::timeout(CLOSE_WITHIN, store.close()).await;
        if failed {
            bail!("a part of the service failed; its jobs go on at the next start");
        }
        Ok(())
    }

    fn worker_count(&self) -> usize {
        self.workers.unwrap_or(4 * self.resources.threads())
    }

    fn service(&self, store: Arc<Store>, group: Option<Arc<Group>>) -> anyhow::Result<Service> {
        let (memory, stopping) = (self.resources.memory(), CancellationToken::new());
        let (ledger, spool) = (Ledger::new(memory.limit), Spool::new(&self.storage.place.data_dir));
        let threads = self.worker_count() + self.resources.threads() + OTHER_THREADS;
        eigend_kernels::limit_kept_memory(memory.limit / KEPT_PART / threads as u64);
        let settings = worker::Settings {
            count: self.worker_count(),
            threads: self.resources.threads(),
            memory,
            checkpoint_every: self.checkpoint_seconds,
            group,
        };
        let workers =
            Workers::new(settings, store.clone(), ledger.clone(), spool.clone(), stopping.clone())?;
        let job_memory = self.max_job_memory.map(|size| size.0);
        let limits = Limits {
            upload: self
                .max_upload
                .map_or(memory.limit.max(job_memory.unwrap_or(0)) / 2, |size| size.0),
            reading: self.resources.reading_limits(),
            job_memory,
            queue: self.max_queue.get(),
            stall: self.stall_seconds,
        };
        let memory = Memory { limit: limits.job_memory.unwrap_or(memory.limit), ..memory };
        let listing = Semaphore::new(LISTS_AT_ONCE);
        Ok(Service { store, workers, memory, ledger, spool, limits, listing, stopping })
    }
}

pub fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.trim().parse().ok().filter(|seconds| (0.001..=1e9).contains(seconds));
    seconds.map(Duration::from_secs_f64).ok_or("give a number of seconds, from 0.001 to 1e9")
}

/// Minutes and months differ only in their letter case, which is too little where data is deleted.
fn age(text: &str) -> Result<Duration, &'static str> {
    let is_doubtful =
        text.split(|c: char| !c.is_alphabetic()).any(|unit| unit.eq_ignore_ascii_case("m"));
    let age = humantime::parse_duration(&text.to_lowercase()).ok();
    age.filter(|age| age.as_secs() > 0 && !is_doubtful)
        .ok_or("give an age of a second or more with its unit, such as 45min, 12h, 30d or 6months")
}
