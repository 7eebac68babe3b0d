//! Solving in this process, with nothing stored.

use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use eigend_formats::Limits;
use eigend_kernels::Cores;
use tokio::task::spawn_blocking;

use super::progress::Bar;
use super::resources::Resources;
use super::solve::{Answer, OTHER_FLAGS, Order};
use crate::error::{Error, Result, invalid_request};
use crate::jobs::{Ending, Job, JobOptions, JobRequest, Journal, MatrixChoice, Start};
use crate::matrices::{JobFiles, MatrixFile, ReadMatrix, about_other};
use crate::solver::{Task, Unstored};
use crate::stamp;

const REDRAW_EVERY: Duration = Duration::from_millis(100);

pub async fn solve(resources: &Resources, order: Order, bar: Bar) -> Result<Answer> {
    let Order {
        files: JobFiles { matrix, others },
        stored_vectors,
        job: mut options,
        vectors: files,
    } = order;
    let (memory, limits) = (resources.memory(), resources.reading_limits());
    let mut matrices = vec![read(matrix, limits).await?];
    let (matrix, mut ids) = (matrices[0].record.id.clone(), [None, None]);
    for (at, (file, id)) in others.into_iter().zip(&mut ids).enumerate() {
        let Some(file) = file else { continue };
        let other =
            read(file, limits).await.map_err(|error| about_other(error, at, OTHER_FLAGS))?;
        *id = Some(other.record.id.clone());
        matrices.push(other);
    }
    let [mass, damping_matrix] = ids;
    matrices.extend(read_stored_vectors(stored_vectors, &mut options, limits).await?);
    let mut request =
        JobRequest { matrix: MatrixChoice::Stored(matrix), mass, damping_matrix, options };

    let cores = Cores::new(resources.threads(), 1).map_err(Error::internal)?;
    let solve = move |journal: &Journal| {
        let (ending, vectors) = cores.lead(|team| {
            let prepare = |matrix| Unstored::new(team, matrix);
            let matrices = Vec::from_iter(matrices.into_iter().map(prepare));
            Task::unstored(&mut request, &matrices, None, memory)
                .map(|task| task.solve(team, journal))
        })?;
        let made = files
            .into_iter()
            .filter_map(|(side, format)| Some(format.write(vectors.get(side as usize)?)));
        Ok((request, ending, made.collect::<Result<_>>()?))
    };
    watch(bar, solve).await
}

async fn read(MatrixFile { file, options }: MatrixFile, limits: Limits) -> Result<ReadMatrix> {
    spawn_blocking(move || options.read(file, limits, &|_| true)).await?
}

/// Names them in the `options`, which must name nothing that only a service has.
pub async fn read_stored_vectors(
    file: Option<(&'static str, MatrixFile)>,
    options: &mut JobOptions,
    limits: Limits,
) -> Result<Option<ReadMatrix>> {
    if let Some(Start::Job { .. }) = options.start {
        return Err(invalid_request!(
            "a `start` from a job needs the `--server` that has that job"
        ));
    } else if file.is_none() && options.stored_vectors().is_some() {
        return Err(invalid_request!(
            "a stored `personalization` needs the `--server` that has it; for a file, give `--seeds`"
        ));
    }
    let Some((flag, file)) = file else { return Ok(None) };
    let vectors = read(file, limits).await.map_err(|error| error.about(flag))?;
    options.set_stored_vectors(vectors.record.id.clone());
    Ok(Some(vectors))
}

/// Shows the progress of a `solve`, which gives the files of the answer too, and cancels it at a signal.
pub async fn watch(
    mut bar: Bar,
    solve: impl FnOnce(&Journal) -> Result<(JobRequest, Ending, Vec<Vec<u8>>)> + Send + 'static,
) -> Result<Answer> {
    let (journal, started_at) = (Arc::new(Journal::new(0)), stamp::now());
    let shared = journal.clone();
    let mut solve = spawn_blocking(move || solve(&shared));
    let (mut stop, mut is_stopping) = (pin!(super::stop_signal()), false);
    let (request, ending, vectors) = loop {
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
        created_at: started_at.clone(),
        started_at: Some(started_at),
        finished_at: Some(stamp::now()),
        ..Job::queued(request)
    };
    let json = serde_json::to_value(&job).map_err(Error::internal)?;
    Ok(Answer { job, json, vectors })
}
