//! One attempt on a job, from its claim to the end of its solve.

use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use eigend_formats::Vectors;
use tokio::time::sleep;
use tokio_util::sync::CancellationToken;

use super::Workers;
use super::checkpoints::{self, Collected, Keeper};
use super::conclude::Solved;
use crate::error::{Error, Result};
use crate::faults;
use crate::jobs::words::StartWord;
use crate::jobs::{Ending, Journal, Operands, Start};
use crate::memory::{Share, Use};
use crate::metrics::METRICS;
use crate::solver::Task;
use crate::store::{Claim, Report};

/// How often progress and records are stored, and a cancel is looked for.
const REPORT_EVERY: Duration = Duration::from_millis(200);

impl Workers {
    #[tracing::instrument(name = "job", skip_all, fields(id = claim.attempt.job))]
    pub(super) async fn attempt(&self, claim: Claim) -> Solved {
        let (attempt, share) = (claim.attempt.clone(), self.ledger.share(Use::Job));
        let (journal, halt) = (Arc::new(Journal::new(claim.log_length)), CancellationToken::new());
        // In this order, a solve that waits for memory wakes to find itself cancelled.
        let stop = || {
            journal.cancel();
            halt.cancel();
        };
        let (keeper, collector) = checkpoints::pair(self, &attempt, share.clone(), halt.clone());
        // On a task of its own, so that neither reports nor the job's end wait for its writes.
        let mut collector = tokio::spawn(collector.run());
        let last_checkpoint = async {
            self.stopping.cancelled().await;
            if let Ok(Collected::SolveEnded) = (&mut collector).await {
                std::future::pending().await
            }
        };
        let mut last_checkpoint = pin!(last_checkpoint);
        let held = share.clone();
        let mut solve =
            pin!(Error::if_panicking(self.solve(claim, &held, keeper, &journal, &halt)));
        let mut unsent = Report::default();
        let solved = loop {
            tokio::select! {
                biased;
                solved = &mut solve => break Some(solved),
                () = &mut last_checkpoint => break None,
                () = sleep(REPORT_EVERY) => {}
            }
            gather(&mut unsent, &journal);
            if let Ok(goes_on) = self.store.report(&attempt, unsent.clone()).await {
                unsent.records.clear();
                if !goes_on {
                    stop();
                }
            }
        };
        gather(&mut unsent, &journal);
        stop();
        let end =
            solved.map(|solved| solved.unwrap_or_else(|error| (Ending::failure(error), None)));
        Solved { attempt, report: unsent, end, _share: share }
    }

    async fn solve(
        &self,
        Claim { attempt, owner, request, checkpoint, .. }: Claim,
        share: &Share,
        mut keeper: Keeper,
        journal: &Arc<Journal>,
        halt: &CancellationToken,
    ) -> Result<(Ending, Option<Vectors>)> {
        let (request, mut records) = (request?, Vec::new());
        for id in request.matrix_ids() {
            records.push(match self.ledger.cached(&id) {
                Some(prepared) => prepared.record.clone(),
                None => self.store.matrix(&owner, &id).await?,
            });
        }
        let operands = Operands::new(&request, records.clone())?;
        let need = self.memory.admit(&operands, &request.options)?;
        if halt.run_until_cancelled(share.grow_to(need)).await.is_none() {
            return Ok((Ending::CANCELLED, None));
        }
        let mut matrices = Vec::new();
        for record in records {
            matrices.push(match self.ledger.cached(&record.id) {
                Some(prepared) => prepared,
                None => {
                    self.prepare(record.clone(), self.store.matrix_entries(&record).await?).await?
                }
            });
        }
        let start = match &request.options.start {
            Some(Start::Word(StartWord::Given)) => {
                Some(self.store.start_vector(&attempt.job).await?)
            }
            Some(Start::Job { job }) => Some(self.store.vectors(&owner, job).await?),
            _ => None,
        };
        if let Some(name) = checkpoint {
            keeper.earlier = self.store.checkpoint(&name).await;
        }
        let (options, memory, keeper) = (request.options, self.memory, Box::new(keeper));
        let (task, journal) =
            (Task { operands, matrices, options, start, memory, keeper }, journal.clone());
        self.on_pool(move |team| faults::before("solve").map(|()| task.solve(team, &journal)))
            .await?
    }
}

fn gather(report: &mut Report, journal: &Journal) {
    report.records.extend(journal.take_records());
    report.progress = journal.progress();
    METRICS.products.inc_by(journal.take_products());
}
