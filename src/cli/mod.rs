//! The command line.

mod door;
mod local;
mod logging;
mod progress;
mod remote;
mod resources;
mod serve;
mod solve;
mod table;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::error::Code;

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
    Serve(Box<serve::Serve>),
    /// Solves one file, here or on a service.
    #[command(after_help = solve::EXIT_STATUS)]
    Solve(Box<solve::Solve>),
}

pub fn main() -> ExitCode {
    let command = Cli::try_parse().map(|cli| cli.command).unwrap_or_else(|refusal| {
        if refusal.use_stderr() && std::env::args_os().any(|argument| argument == "--json") {
            let text = refusal.to_string();
            let detail =
                text.trim_start_matches("error: ").split("\n\n").next().unwrap_or_default();
            solve::print_as_json(&Code::InvalidRequest.error(detail));
        }
        refusal.exit()
    });
    let outcome = tokio::runtime::Runtime::new().map_err(Into::into).and_then(|runtime| {
        let outcome = match command {
            Command::Serve(serve) => runtime.block_on(serve.run()).map(|()| ExitCode::SUCCESS),
            Command::Solve(solve) => Ok(runtime.block_on(solve.run())),
        };
        // Dropping it would wait for an upload that is still being parsed.
        runtime.shutdown_background();
        outcome
    });
    outcome.unwrap_or_else(|error: anyhow::Error| {
        eprintln!("error: {error:#}");
        ExitCode::FAILURE
    })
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
