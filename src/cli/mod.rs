//! The command line.

mod compare;
pub mod group;
mod health;
mod listen;
mod local;
mod logging;
mod node;
mod on_group;
mod private;
mod progress;
mod remote;
pub(crate) mod resources;
mod solve;
mod storage;
mod table;
pub(crate) mod terminal;
mod upkeep;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::{Parser, Subcommand};

use self::node::Role;
use crate::error::Code;
use crate::matrices::subprocess;

/// An eigensolver service: POST a matrix, poll, get its eigenpairs.
#[derive(Parser)]
#[command(version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Runs the HTTP API and its workers.
    Serve(Box<node::Node>),
    /// Runs workers alone, for the service on `--database-url`.
    Worker(Box<node::Node>),
    /// Exits with 0 if the node on this machine is ready, as a container's health check.
    Health(health::Health),
    /// Solves one file, here or on a service.
    #[command(after_help = solve::EXIT_STATUS)]
    Solve(Box<solve::Solve>),
    /// Runs the paper's six methods and auto on one file, beside what the theory predicts.
    #[command(after_help = compare::EXIT_STATUS)]
    Compare(Box<compare::Compare>),
    /// Copies a store, as it is at one moment, into a folder. Its service may go on.
    #[command(after_help = upkeep::EXIT_STATUS)]
    Backup(upkeep::Backup),
    /// Copies a backup into a new data folder, or a new PostgreSQL database.
    #[command(after_help = upkeep::EXIT_STATUS)]
    Restore(upkeep::Restore),
    /// Lists a store's damaged, missing and unknown blobs. Its service may go on.
    #[command(after_help = upkeep::EXIT_STATUS)]
    Check(upkeep::Check),
    /// Reads one file for the process that started it.
    #[command(name = subprocess::COMMAND, hide = true)]
    ReadInSubprocess,
    /// Serves the Python interpreter that started it.
    #[command(name = "internal-serve", hide = true)]
    Private,
}

/// The first of the `arguments` is the program's name.
pub fn main(arguments: Vec<OsString>) -> ExitCode {
    let command = match parse::<Cli>(&arguments) {
        Ok(cli) => cli.command,
        Err(status) => return status,
    };
    let succeed = |()| ExitCode::SUCCESS;
    let outcome = match command {
        Command::Serve(node) => on_runtime(node.run(Role::Api, None)).map(succeed),
        Command::Worker(node) => on_runtime(node.run(Role::Worker, None)).map(succeed),
        Command::Health(health) => on_runtime(health.run()).map(succeed),
        Command::Solve(solve) => on_runtime(async { Ok(solve.run(None).await) }),
        Command::Compare(compare) => Ok(compare.run()),
        Command::Backup(backup) => on_runtime(backup.run()),
        Command::Restore(restore) => on_runtime(restore.run()),
        Command::Check(check) => on_runtime(check.run()),
        Command::Private => private::run().map(succeed),
        Command::ReadInSubprocess => subprocess::run_as_child().map(succeed).map_err(Into::into),
    };
    outcome.unwrap_or_else(fail)
}

/// Prints the help, the version or the error that the `arguments` call for.
fn parse<T: Parser>(arguments: &[OsString]) -> Result<T, ExitCode> {
    T::try_parse_from(arguments).map_err(|refusal| {
        if refusal.use_stderr() && asks_for_json(arguments) {
            let text = refusal.to_string();
            let detail =
                text.trim_start_matches("error: ").split("\n\n").next().unwrap_or_default();
            terminal::print_as_json(&Code::InvalidRequest.error(detail));
        }
        let _nowhere_to_report = refusal.print();
        ExitCode::from(refusal.exit_code() as u8)
    })
}

fn asks_for_json(arguments: &[OsString]) -> bool {
    arguments.iter().any(|argument| argument == "--json")
}

fn fail(error: anyhow::Error) -> ExitCode {
    eprintln!("error: {error:#}");
    ExitCode::FAILURE
}

fn on_runtime<T>(work: impl Future<Output = anyhow::Result<T>>) -> anyhow::Result<T> {
    #[allow(deprecated, reason = "it lacks only post-quantum key exchange, and builds far faster")]
    let _already_installed = rustls::crypto::ring::default_provider().install_default();
    let runtime = tokio::runtime::Runtime::new()?;
    let outcome = runtime.block_on(work);
    // Dropping it would wait for an upload that is still being parsed.
    runtime.shutdown_background();
    outcome
}

/// Returns at Ctrl-C or SIGTERM. From the first poll on, neither ends the process by itself.
async fn stop_signal() {
    #[cfg(unix)]
    if let Ok(mut term) = tokio::signal::unix::signal(tokio::signal::unix::SignalKind::terminate())
    {
        tokio::select! {
            _ = term.recv() => return,
            Ok(()) = tokio::signal::ctrl_c() => return,
        }
    }
    if tokio::signal::ctrl_c().await.is_err() {
        std::future::pending().await
    }
}
