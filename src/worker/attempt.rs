//! One attempt on a job, from its claim to the end of its solve.

use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use eigend_formats::{Margins, Vectors};
use tokio::time::sleep;
use tokio_util::sync::CancellationToken;

use super::Workers;
use super::checkpoints::{self, Collected, Keeper};
use super::conclude::{End, Solved};
use super::turns::Turn;
use crate::error::{Error, Result};
use crate::faults;
use crate::jobs::{Ending, Journal, Operands, Side};
use crate::memory::Share;
use crate::metrics::METRICS;
use crate::solver::Task;
use crate::store::{Claim, Lane, Report};

/// How often progress and records are stored, the lease is renewed, and a cancel is looked for.
const REPORT_EVERY: Duration = Duration::from_millis(200);
/// A small job that takes longer goes back in the queue, and leaves its express worker to others.
const EXPRESS_TIME: Duration = Duration::from_secs(2);

impl Workers {
    #[tracing::instrument(name = "job", skip_all, fields(id = claim.attempt.job))]
    pub(super) async fn attempt(&self, claim: Claim, share: Arc<Share>, lane: Lane) -> Solved {
        let (journal, halt) = (Arc::new(Journal::new(claim.log_length)), CancellationToken::new());
        // In this order, a solve that waits for memory wakes to find itself cancelled.
        let stop = || {
            journal.cancel();
            halt.cancel();
        };
        let attempt = claim.attempt.clone();
        let (keeper, collector) = checkpoints::pair(self, &attempt, share.clone(), halt.clone());
        // On a task of its own, so that neither reports nor the job's end wait for its writes.
        let collector = tokio::spawn(collector.run());
        let mut time_is_up = pin!(self.time_is_up(lane, collector));
        let mut work = pin!(async {
            let solved =
                Error::if_panicking(self.solve(claim, &share, keeper, &journal, &halt)).await;
            self.stage(&attempt, solved).await
        });
        let (mut cancel, mut unsent) =
            (self.store.changes.watch_for_cancel(&attempt.job), Report::default());
        let mut is_logged = false;
        let end = loop {
            tokio::select! {
                biased;
                end = &mut work => break end,
                () = &mut time_is_up => break End::Released,
                () = cancel.signalled() => stop(),
                () = sleep(REPORT_EVERY) => {}
            }
            if !std::mem::replace(&mut is_logged, true) {
                tracing::info!(attempt = attempt.number, "running");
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
        Solved { attempt: attempt.clone(), report: unsent, end }
    }

    /// Returns when the job should go back in the queue.
    async fn time_is_up(&self, lane: Lane, collector: tokio::task::JoinHandle<Collected>) {
        tokio::select! {
            () = sleep(EXPRESS_TIME), if lane == Lane::Small => return,
            () = self.stopping.cancelled() => {}
        }
        if let Ok(Collected::SolveEnded) = collector.await {
            std::future::pending().await
        }
    }

    async fn solve(
        &self,
        Claim { attempt, owner, request, checkpoint, is_small, .. }: Claim,
        share: &Share,
        mut keeper: Keeper,
        journal: &Arc<Journal>,
        halt: &CancellationToken,
    ) -> Result<(Ending, Vec<Vectors>)> {
        let (request, store) = (request?, &self.store);
        keeper.turn = self.turns.clone().filter(|_| !is_small).map(Turn::new);
        let load = async {
            let mut records = Vec::new();
            for id in request.matrix_ids() {
                records.push(match self.ledger.cached(&id) {
                    Some(prepared) => prepared.record.clone(),
                    None => self.patiently(|| store.matrix(&owner, &id)).await?,
                });
            }
            let operands = Operands::new(&request, records.clone())?;
            share.grow_to(self.memory.admit(&operands, &request.options)?).await;
            let mut matrices = Vec::new();
            for record in records {
                matrices.push(match self.ledger.cached(&record.id) {
                    Some(prepared) => prepared,
                    None => {
                        let entries = self.patiently(|| store.matrix_entries(&record)).await?;
                        self.prepare(record, entries).await?
                    }
                });
            }
            let mut given = Vec::new();
            if let Some(job) = request.earlier_job() {
                given.push(self.patiently(|| store.vectors(&owner, job, Side::Right)).await?);
            }
            if request.options.has_given() {
                given.extend(self.patiently(|| store.given_vectors(&attempt.job)).await?);
            }
            // The vectors get a copy, since they outlast the matrix.
            let labels = match operands.labelled() {
                Some(record) => self.patiently(|| store.matrix_labels(record)).await?,
                None => Margins::default(),
            };
            if let Some(name) = &checkpoint {
                keeper.earlier = self.patiently(|| store.checkpoint(name)).await?;
            }
            let (options, memory, keeper) =
                (request.options.clone(), self.memory, Box::new(keeper));
            Ok::<_, Error>(Task { operands, matrices, labels, options, given, memory, keeper })
        };
        let Some(task) = halt.run_until_cancelled(load).await.transpose()? else {
            return Ok((Ending::CANCELLED, Vec::new()));
        };
        let journal = journal.clone();
        let solve =
            self.on_pool(move |team| faults::before("solve").map(|()| task.solve(team, &journal)));
        solve.await?
    }
}

fn gather(report: &mut Report, journal: &Journal) {
    report.records.extend(journal.take_records());
    report.progress = journal.progress();
    METRICS.products.inc_by(journal.take_products());
}
