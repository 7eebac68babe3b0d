//! Solving in this process, with nothing stored.

use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use eigend_kernels::Cores;
use tokio::task::spawn_blocking;

use super::progress::Bar;
use super::resources::Resources;
use super::solve::{Answer, OTHER_FLAGS, Order};
use crate::error::{Error, Result, invalid_request};
use crate::jobs::{Job, JobRequest, Journal, MatrixChoice};
use crate::matrices::{JobFiles, MatrixFile, about_other};
use crate::solver::{Task, Unstored};
use crate::stamp;

const REDRAW_EVERY: Duration = Duration::from_millis(100);

pub async fn solve(resources: &Resources, order: Order, mut bar: Bar) -> Result<Answer> {
    let Order {
        files: JobFiles { matrix, others },
        stored_vectors,
        job: mut options,
        vectors: files,
    } = order;
    let (memory, limits) = (resources.memory(), resources.reading_limits());
    let read = |MatrixFile { file, options }| {
        spawn_blocking(move || options.read(file, limits, &|_| true))
    };
    let mut matrices = vec![read(matrix).await??];
    let (matrix, mut ids) = (matrices[0].record.id.clone(), [None, None]);
    for (at, (file, id)) in others.into_iter().zip(&mut ids).enumerate() {
        let Some(file) = file else { continue };
        let other = read(file).await?.map_err(|error| about_other(error, at, OTHER_FLAGS))?;
        *id = Some(other.record.id.clone());
        matrices.push(other);
    }
    let [mass, damping_matrix] = ids;
    if let Some((flag, vectors)) = stored_vectors {
        let vectors = read(vectors).await?.map_err(|error| error.about(flag))?;
        options.set_stored_vectors(vectors.record.id.clone());
        matrices.push(vectors);
    } else if options.stored_vectors().is_some() {
        return Err(invalid_request!(
            "a stored `personalization` needs the `--server` that has it; for a file, give `--seeds`"
        ));
    }
    let mut request =
        JobRequest { matrix: MatrixChoice::Stored(matrix), mass, damping_matrix, options };
    if request.earlier_job().is_some() {
        return Err(invalid_request!(
            "a `start` from a job needs the `--server` that has that job"
        ));
    }

    let cores = Cores::new(resources.threads(), 1).map_err(Error::internal)?;
    let (journal, started_at) = (Arc::new(Journal::new(0)), stamp::now());
    let shared = journal.clone();
    let mut solve = spawn_blocking(move || {
        cores.lead(|team| {
            let prepare = |matrix| Unstored::new(team, matrix);
            let matrices = Vec::from_iter(matrices.into_iter().map(prepare));
            let task = Task::unstored(&mut request, &matrices, None, memory)?;
            Ok::<_, Error>((Job::queued(request), task.solve(team, &shared)))
        })
    });
    let (mut stop, mut is_stopping) = (pin!(super::stop_signal()), false);
    let (queued, (ending, vectors)) = loop {
        tokio::select! {
            solved = &mut solve => break solved??,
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
    let made = files
        .into_iter()
        .filter_map(|(side, format)| Some(format.write(vectors.get(side as usize)?)));
    let vectors = made.collect::<Result<_>>()?;
    Ok(Answer { job, json, vectors })
}
