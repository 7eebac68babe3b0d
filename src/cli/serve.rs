//! `eigend serve`.

use std::io::IsTerminal;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, bail};
use axum::serve::ListenerExt;
use bytesize::ByteSize;
use clap::builder::BoolishValueParser;
use clap::{Args, ValueEnum};
use eigend_kernels::{Cores, Isa};
use tokio::net::TcpListener;
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;

use super::resources::Resources;
use crate::service::Service;
use crate::store::Store;
use crate::worker::Workers;

/// How long a stop waits for requests and workers.
const STOP_WITHIN: Duration = Duration::from_secs(5);
/// Whoever sets one of these counts on it, for access or for where the data is.
const NOT_OFFERED: [&str; 3] = ["EIGEND_API_KEYS_FILE", "EIGEND_DATABASE_URL", "EIGEND_BLOB_URL"];

#[derive(Args)]
pub struct Serve {
    /// The address and port of the API.
    #[arg(long, env = "EIGEND_LISTEN", value_name = "ADDR", default_value = "127.0.0.1:8080")]
    listen: String,
    /// Permits an address beyond loopback. Whoever reaches it can read, submit and delete.
    #[arg(long, env = "EIGEND_ALLOW_UNAUTHENTICATED", value_parser = BoolishValueParser::new())]
    allow_unauthenticated: bool,
    /// The folder for matrices, jobs and results.
    #[arg(long, env = "EIGEND_DATA_DIR", value_name = "DIR", default_value = "eigend-data")]
    data_dir: PathBuf,
    /// Jobs that run at once; with 0, jobs only queue. Default: four for each thread.
    #[arg(long, env = "EIGEND_WORKERS")]
    workers: Option<usize>,
    #[command(flatten)]
    resources: Resources,
    /// The form of the log on standard error. Default: text on a terminal, else json.
    #[arg(long, env = "EIGEND_LOG_FORMAT", ignore_case = true)]
    log_format: Option<LogFormat>,
    /// The least level to log: error, warn, info or debug.
    #[arg(long, env = "EIGEND_LOG_LEVEL", value_name = "LEVEL", default_value = "info")]
    log_level: tracing::Level,
}

#[derive(Clone, Copy, ValueEnum)]
enum LogFormat {
    Text,
    Json,
}

impl Serve {
    pub async fn run(self) -> anyhow::Result<()> {
        self.start_log();
        if let Some(name) = NOT_OFFERED.iter().find(|name| std::env::var_os(name).is_some()) {
            bail!("{name} is set, but this version does not offer it; unset it");
        }
        let listener = self.bind().await?;
        let store = Store::open_folder(&self.data_dir).await;
        let store = Arc::new(
            store.with_context(|| format!("the data folder {}", self.data_dir.display()))?,
        );

        let (threads, memory) = (self.resources.threads(), self.resources.memory());
        let (count, stopping) = (self.workers.unwrap_or(4 * threads), CancellationToken::new());
        let cores = Cores::new(threads, count)?;
        let workers = Arc::new(Workers::new(store.clone(), cores, memory, stopping.clone()));
        let mut tasks: JoinSet<()> = (0..count).map(|_| workers.clone().work()).collect();

        let workers = (count > 0).then_some(workers);
        let service = Service { store, workers, memory, stopping: stopping.clone() };
        let router = crate::http::router(Arc::new(service))?;
        tracing::info!(
            url = format!("http://{}", listener.local_addr()?),
            data_dir = %self.data_dir.display(),
            threads,
            workers = count,
            memory_limit = %ByteSize(memory.limit),
            instructions = Isa::widest().name(),
            "listening"
        );
        let listener = listener.tap_io(|connection| drop(connection.set_nodelay(true)));
        let server = axum::serve(listener, router)
            .with_graceful_shutdown(stopping.clone().cancelled_owned());
        tasks.spawn(async { drop(server.await) });

        // No task ends by itself, unless by a panic.
        let failed = tokio::select! {
            () = super::stop_signal() => false,
            _ = tasks.join_next() => true,
        };
        tracing::info!("stopping");
        stopping.cancel();
        let drain = async { while tasks.join_next().await.is_some() {} };
        let _timed_out = tokio::time::timeout(STOP_WITHIN, drain).await;
        if failed {
            bail!("a part of the service failed; its jobs go on at the next start");
        }
        Ok(())
    }

    async fn bind(&self) -> anyhow::Result<TcpListener> {
        let failure = || {
            format!("cannot listen on {}; choose another HOST:PORT with `--listen`", self.listen)
        };
        let addresses: Vec<_> =
            tokio::net::lookup_host(&self.listen).await.with_context(failure)?.collect();
        if !self.allow_unauthenticated
            && !addresses.iter().all(|address| address.ip().is_loopback())
        {
            bail!(
                "{} is beyond loopback, and whoever reaches it could read, submit and delete; if the \
                 network is trusted, add `--allow-unauthenticated`",
                self.listen
            );
        }
        TcpListener::bind(&addresses[..]).await.with_context(failure)
    }

    fn start_log(&self) {
        let is_terminal = std::io::stderr().is_terminal();
        let log = tracing_subscriber::fmt()
            .with_max_level(self.log_level)
            .with_writer(std::io::stderr)
            .with_ansi(is_terminal)
            .with_target(false);
        match self.log_format.unwrap_or(if is_terminal { LogFormat::Text } else { LogFormat::Json })
        {
            LogFormat::Text => log.init(),
            LogFormat::Json => log.json().flatten_event(true).with_span_list(false).init(),
        }
    }
}
