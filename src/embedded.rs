//! eigend within another program's process, as the Python extension has it. Options and results are
//! the JSON of the HTTP API, and nothing is stored.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver};
use std::time::Instant;

use bytes::Bytes;
use clap::Parser;
use eigend_eigen::{self as eigen, Outcome, Solvable};
use eigend_formats::{InMemory, Vectors};
use eigend_kernels::{Cores, Team};
use serde_json::{Value, json};

use crate::cli::resources::Resources;
use crate::cli::terminal;
use crate::error::{Code, invalid_request};
pub use crate::error::{Error, Result};
use crate::fields::Fields;
pub use crate::jobs::Journal;
use crate::jobs::{Ending, JobOptions, JobRequest, Status};
use crate::matrices::UploadOptions;
pub use crate::matrices::subprocess::set_program;
pub use crate::solver::Unstored;
use crate::solver::{self, Memory, Task};

/// So many jobs for each core run at once, so that a short one seldom waits for long ones.
const JOBS_PER_CORE: usize = 4;

/// The threads and the limits. A fork has none of its parent's threads, and so needs its own.
pub struct Engine {
    cores: Arc<Cores>,
    memory: Memory,
    limits: eigend_formats::Limits,
}

pub enum Source {
    Path(PathBuf),
    File(Bytes),
    /// A file that this process has just written, and that cannot be damaged.
    OwnFile(Bytes),
    Arrays(InMemory),
}

/// A job's `status`, `result` and `error`, and a set of vectors for each of its sides.
pub type Ended = (Value, Vec<Vectors>);

impl Engine {
    /// With the settings in the environment.
    pub fn new() -> Result<Self> {
        #[derive(Parser)]
        struct Settings {
            #[command(flatten)]
            resources: Resources,
        }

        let Settings { resources } = Settings::try_parse_from(["eigend"]).map_err(|refusal| {
            let text = refusal.to_string();
            let cause = text.trim_start_matches("error: ").lines().next().unwrap_or_default();
            invalid_request!("an EIGEND_ variable is wrong: {cause}")
        })?;
        let threads = resources.threads();
        let cores = Cores::new(threads, JOBS_PER_CORE * threads).map_err(|cause| {
            Code::Unavailable.error(format!("no threads could be started: {cause}"))
        })?;
        Ok(Self { cores, memory: resources.memory(), limits: resources.reading_limits() })
    }

    /// `options` are those of an upload.
    pub fn read(&self, source: Source, options: Value) -> Receiver<Result<Unstored>> {
        let limits = self.limits;
        self.spawn(move |team| {
            let mut fields = Fields::from_json(options)?;
            let upload = UploadOptions {
                read_for: fields.word("problem")?,
                ..UploadOptions::take_from(&mut fields)?
            };
            fields.finish()?;
            let options = &upload.for_reading(limits)?;
            let matrix = match source {
                Source::Path(path) => upload.read(terminal::read(&path)?, limits, &|_| true)?,
                Source::File(file) => upload.read(file, limits, &|_| true)?,
                Source::OwnFile(file) => {
                    upload.described(eigend_formats::read_sharing(file, options, &|_| true)?)
                }
                Source::Arrays(arrays) => {
                    upload.described(eigend_formats::read_in_memory(arrays, options)?)
                }
            };
            Ok(Unstored::new(team, matrix))
        })
    }

    /// The `request` names the `matrices` by their ids.
    pub fn solve(
        &self,
        request: Value,
        matrices: Vec<Unstored>,
        start: Option<Vectors>,
        journal: Arc<Journal>,
    ) -> Receiver<Result<Ended>> {
        let memory = self.memory;
        self.spawn(move |team| {
            let task =
                Task::unstored(&mut JobRequest::from_json(request)?, &matrices, start, memory)?;
            let (ending, vectors) = task.solve(team, &journal);
            Ok((as_json(ending), vectors))
        })
    }

    /// For a problem that is given by callbacks, which then run on this thread. `fields` are a job's options.
    pub fn solve_here<S, P: Solvable<S>>(
        &self,
        problem: &P,
        fields: Value,
        start: eigen::Start<S>,
    ) -> Result<(Value, Outcome<P::Entry>)> {
        let mut fields = Fields::from_json(fields)?;
        let options = JobOptions::take_from(&mut fields)?;
        fields.finish()?;
        let for_solving = eigen::Options {
            start,
            basis_bytes: self.memory.basis as usize,
            memory: eigen::Memory {
                held: 0,
                limit: self.memory.limit,
                threads: self.cores.threads(),
            },
            ..options.for_solving()
        };
        let began = Instant::now();
        let outcome = self.cores.lead(|team| eigen::solve(team, problem, &for_solving, &mut ()));
        let result =
            solver::result(&outcome, &options, began.elapsed().as_secs_f64(), None, Vec::new());
        let (status, error) = Status::of(outcome.ending);
        let result = (!outcome.values.is_empty()).then_some(result);
        Ok((as_json(Ending { status, result, error, needed_bytes: None }), outcome))
    }

    /// On the pool, where the readers' parallel loops then run too. Rayon's global one would not survive a fork.
    fn spawn<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Team) -> Result<T> + Send + 'static,
    ) -> Receiver<Result<T>> {
        let (sender, receiver) = mpsc::sync_channel(1);
        self.cores.spawn(move |team| {
            let fault = |_| {
                Err(Code::Internal
                    .error("a fault in eigend, which standard error describes; please report it"))
            };
            let _unless_interrupted =
                sender.send(catch_unwind(AssertUnwindSafe(|| work(team))).unwrap_or_else(fault));
        });
        receiver
    }
}

impl Unstored {
    /// As the service describes a stored one.
    pub fn record(&self) -> Value {
        json!(self.prepared.record)
    }
}

fn as_json(Ending { status, result, error, .. }: Ending) -> Value {
    json!({"status": status, "result": result, "error": error})
}
