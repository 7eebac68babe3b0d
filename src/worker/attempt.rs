//! One attempt on a job, from its claim to its last write.

use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use eigend_formats::Vectors;
use tokio::time::sleep;
use tokio_util::sync::CancellationToken;

use super::{Workers, memory};
use crate::error::Result;
use crate::fields::word_of;
use crate::jobs::words::StartWord;
use crate::jobs::{Ending, JobRequest, Journal, Operands, Start, Status};
use crate::solver::Task;
use crate::store::{Attempt, Claim, Report};

/// How often progress and records are stored, and a cancel is looked for.
const REPORT_EVERY: Duration = Duration::from_millis(200);
const RETRY_AFTER: Duration = Duration::from_secs(1);

/// An attempt whose end is still to be stored.
pub(super) struct Solved {
    attempt: Attempt,
    report: Report,
    ending: Ending,
    vectors: Option<Vectors>,
}

impl Workers {
    pub(super) async fn attempt(&self, claim: Claim) -> Solved {
        let Claim { attempt, request, log_length } = claim;
        let (journal, halt) = (Arc::new(Journal::new(log_length)), self.stopping.child_token());
        let mut unsent = Report::default();
        let job = attempt.job.clone();
        let mut solve = pin!(async { self.solve(&job, request?, &journal, &halt).await });
        let solved = loop {
            tokio::select! {
                solved = &mut solve => break solved,
                () = sleep(REPORT_EVERY) => {}
            }
            gather(&mut unsent, &journal);
            if let Ok(goes_on) = self.store.report(&attempt, unsent.clone()).await {
                unsent.records.clear();
                if !goes_on {
                    halt.cancel();
                }
            }
        };
        gather(&mut unsent, &journal);
        let (ending, vectors) = solved.unwrap_or_else(|error| (Ending::failure(error), None));
        Solved { attempt, report: unsent, ending, vectors }
    }

    #[tracing::instrument(name = "job", skip_all, fields(id = attempt.job, attempt = attempt.number))]
    pub(super) async fn conclude(&self, Solved { attempt, report, ending, vectors }: Solved) {
        if ending.status == Status::Cancelled && self.stopping.is_cancelled() {
            // If this fails, the next start takes the job back.
            let _logged = self.store.release(&attempt).await;
        } else {
            self.finish(&attempt, report, ending, vectors).await;
        }
    }

    async fn solve(
        &self,
        job: &str,
        request: JobRequest,
        journal: &Arc<Journal>,
        halt: &CancellationToken,
    ) -> Result<(Ending, Option<Vectors>)> {
        let (mut records, mut cached) = (Vec::new(), Vec::new());
        for id in request.matrix_ids() {
            let prepared = self.cache.get(&id);
            records.push(match &prepared {
                Some(prepared) => prepared.record.clone(),
                None => self.store.matrix(&id).await?,
            });
            cached.push(prepared);
        }
        let operands = Operands::new(&request, records.clone())?;
        let (need, mut share) =
            (self.memory.admit(&operands, &request.options)?, self.free_memory.share());
        if halt.run_until_cancelled(share.grow_to(need)).await.transpose()?.is_none() {
            return Ok((Ending::CANCELLED, None));
        }
        let mut matrices = Vec::new();
        for (record, cached) in records.into_iter().zip(cached) {
            matrices.push(match cached {
                Some(prepared) => prepared,
                None => {
                    self.prepare(record.clone(), self.store.matrix_entries(&record.id).await?)
                        .await?
                }
            });
        }
        let start = match &request.options.start {
            Some(Start::Word(StartWord::Given)) => Some(self.store.start_vector(job).await?),
            Some(Start::Job { job }) => Some(self.store.vectors(job).await?),
            _ => None,
        };
        let (reserve, mut demands) = memory::demands(need);
        let task = Task {
            operands,
            matrices,
            options: request.options,
            start,
            memory: self.memory,
            reserve,
        };
        let shared = journal.clone();
        let mut solve = pin!(self.on_pool(move |team| task.solve(team, &shared)));
        tokio::select! {
            biased;
            solved = &mut solve => return solved,
            () = halt.cancelled() => {}
            () = share.meet(&mut demands) => {}
        }
        // In this order, a solve that waits for memory wakes to find itself cancelled.
        journal.cancel();
        drop(demands);
        // A job that goes back in the queue has no use for its best vectors.
        self.stopping.run_until_cancelled(solve).await.unwrap_or(Ok((Ending::CANCELLED, None)))
    }

    /// Keeps trying while the database fails, since the job would otherwise stay running.
    async fn finish(
        &self,
        attempt: &Attempt,
        report: Report,
        mut ending: Ending,
        vectors: Option<Vectors>,
    ) {
        let mut staged = None;
        if let Some(vectors) = vectors {
            match self.store.stage_vectors(attempt, &vectors).await {
                Ok(blob) => staged = Some(blob),
                Err(error) => ending = Ending::failure(error),
            }
        }
        while self
            .store
            .finish(attempt, report.clone(), ending.clone(), staged.clone())
            .await
            .is_err()
        {
            if self.stopping.run_until_cancelled(sleep(RETRY_AFTER)).await.is_none() {
                return;
            }
        }
        tracing::info!(
            status = word_of(ending.status),
            matvecs = ending.result.as_ref().map(|result| result.matvecs),
            seconds = ending.result.as_ref().map(|result| result.seconds),
            error = ending.error.map(|error| word_of(error.code)),
            "ended"
        );
    }
}

fn gather(report: &mut Report, journal: &Journal) {
    report.records.extend(journal.take_records());
    report.progress = journal.progress();
}
