//! The command line of `eigend-mpi`. Only the first rank reads it, and only that one reports.

use std::ffi::OsString;
use std::process::ExitCode;
use std::sync::Arc;

use clap::{Parser, Subcommand};
use eigend_ranks::{Ranks, Transport};
use futures_util::FutureExt;

use super::node::{Node, Role};
use super::solve::{self, Solve};
use super::{asks_for_json, fail, on_runtime, parse, terminal};
use crate::group::{FatalPanic, Group, follow, require_launched_together};
use crate::matrices::subprocess;

/// eigend on the ranks of an MPI job, for a matrix that is too large for one machine. Start it with mpirun or srun.
#[derive(Parser)]
#[command(name = "eigend-mpi", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Solves one file on all ranks. Threads and the memory limit are each rank's.
    #[command(after_help = solve::EXIT_STATUS)]
    Solve(Box<Solve>),
    /// Runs all ranks as one large worker, for the service on `--database-url`.
    Worker(Box<Node>),
}

/// The first of the `arguments` is the program's name. `join` starts MPI.
pub fn main(arguments: Vec<OsString>, join: impl FnOnce() -> Box<dyn Transport>) -> ExitCode {
    if arguments.get(1).is_some_and(|command| command == subprocess::COMMAND) {
        return super::main(arguments);
    }
    let (ranks, _fatal) = (Arc::new(Ranks::new(join())), FatalPanic);
    if !ranks.is_first() {
        let followed = on_runtime(async {
            // The launcher signals every rank, and the first decides when they stop.
            super::stop_signal().now_or_never();
            Ok(tokio::task::spawn_blocking(|| follow(ranks)).await?)
        });
        // An orderly end of MPI would wait for the others, which wait for this one.
        return followed.map_or_else(
            |error| {
                fail(error);
                abandon()
            },
            |()| ExitCode::SUCCESS,
        );
    }
    let (mut group, launched) = (Group::new(ranks.clone()), require_launched_together(&ranks));
    let command = parse::<Cli>(&arguments).and_then(|Cli { mut command }| {
        let resources = match &mut command {
            Command::Solve(solve) => &mut solve.resources,
            Command::Worker(node) => &mut node.resources,
        };
        let settled = launched.and_then(|()| resources.settle_on(&mut group));
        settled
            .map(|()| command)
            .map_err(|error| terminal::refuse(&error, asks_for_json(&arguments)))
    });
    let group = Arc::new(group);
    let outcome = match command {
        Ok(Command::Solve(solve)) => on_runtime(async { Ok(solve.run(Some(group.clone())).await) }),
        Ok(Command::Worker(node)) => {
            on_runtime(node.run(Role::Worker, Some(group.clone()))).map(|()| ExitCode::SUCCESS)
        }
        Err(status) => Ok(status),
    };
    let status = outcome.unwrap_or_else(fail);
    if group.dismiss() { status } else { abandon() }
}

/// Leaves it to the launcher to end the other ranks.
fn abandon() -> ! {
    std::process::exit(3)
}
