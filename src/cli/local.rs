//! Solving in this process, with nothing stored.

use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use eigend_kernels::Cores;
use tokio::task::spawn_blocking;

use super::progress::Bar;
use super::resources::Resources;
use super::solve::{Answer, Order};
use crate::error::{Error, Result};
use crate::jobs::{Job, JobRequest, Journal};
use crate::solver::{Prepared, Task};
use crate::stamp;

const REDRAW_EVERY: Duration = Duration::from_millis(100);

pub async fn solve(resources: &Resources, order: Order, mut bar: Bar) -> Result<Answer> {
    let Order { file, upload, job: mut options, vectors: format } = order;
    let memory = resources.memory();
    let (record, matrix) =
        spawn_blocking(move || upload.read(&file, memory.for_reading())).await??;
    let start = options.admit(&record, memory)?;
    let queued = Job::queued(JobRequest { matrix: record.id.clone(), options: options.clone() });

    let cores = Cores::new(resources.threads(), 1).map_err(Error::internal)?;
    let (journal, started_at) = (Arc::new(Journal::new(0)), stamp::now());
    let (task, shared) = (Task { options, start, memory }, journal.clone());
    let mut solve = spawn_blocking(move || {
        cores.lead(|team| Prepared::new(team, record, matrix).solve(team, task, &shared))
    });
    let (mut stop, mut is_stopping) = (pin!(super::stop_signal()), false);
    let (ending, vectors) = loop {
        tokio::select! {
            solved = &mut solve => break solved?,
            () = &mut stop, if !is_stopping => {
                is_stopping = true;
                journal.cancel();
            }
            () = tokio::time::sleep(REDRAW_EVERY) => {
                journal.take_records().iter().for_each(|record| bar.show(record));
            }
        }
    };
    let job = Job {
        status: ending.status,
        progress: journal.progress(),
        result: ending.result,
        error: ending.error,
        attempts: 1,
        started_at: Some(started_at),
        finished_at: Some(stamp::now()),
        ..queued
    };
    let json = serde_json::to_value(&job).map_err(Error::internal)?;
    Ok(Answer { job, json, vectors: format.map(|format| format.write(&vectors)).transpose()? })
}
