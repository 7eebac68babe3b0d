//! One attempt on a job, from its claim to the end of its solve.

use std::pin::pin;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, PoisonError};
use std::time::{Duration, Instant};

use eigend_formats::stored;
use tokio::runtime::Handle;
use tokio::task::spawn_blocking;
use tokio::time::sleep;
use tokio_util::sync::CancellationToken;

use super::conclude::{End, Solved};
use super::load::Loaded;
use super::monitor::AttemptMonitor;
use super::preemption::Running;
use super::turns::Turn;
use super::{Workers, checkpoints};
use crate::error::{Error, Result};
use crate::faults;
use crate::jobs::{Ending, Journal, Status};
use crate::memory::Share;
use crate::metrics::METRICS;
use crate::store::{Claim, Lane, Report};

/// How often progress and records are stored, the lease is renewed, and a cancel is looked for.
const REPORT_EVERY: Duration = Duration::from_millis(200);
/// A small job that takes longer goes back in the queue, and leaves its express worker to others.
const EXPRESS_TIME: Duration = Duration::from_secs(2);
/// A cancelled job that still waits for memory after this long ends without its pairs. Those that
/// have queued behind it meanwhile then wait for the second time alone.
const CANCELLED_WAITS: [Duration; 2] = [Duration::from_secs(60), Duration::from_secs(2)];

impl Workers {
    #[tracing::instrument(name = "job", skip_all, fields(id = claim.attempt.job))]
    pub(super) async fn attempt(&self, claim: Claim, share: Arc<Share>, lane: Lane) -> Solved {
        let (journal, halt) = (Arc::new(Journal::new(claim.log_length)), CancellationToken::new());
        // In this order, a solve that waits for memory wakes to find itself cancelled.
        let stop = || {
            journal.cancel();
            if lane != Lane::Cancelled {
                halt.cancel();
            }
        };
        if lane == Lane::Cancelled {
            stop();
        }
        let (attempt, running) = (&claim.attempt, self.running_attempts.add(&claim, share));
        let (saver, collector) = checkpoints::pair(self, &claim, &running);
        // On a task of its own, so that neither reports nor the job's end wait for its writes.
        tokio::spawn(collector.run());
        let monitor = AttemptMonitor {
            job: attempt.job.clone(),
            running: running.clone(),
            earlier: None,
            saver,
            turn: self.turns.clone().filter(|_| !claim.is_small).map(Turn::new).into(),
            halt: halt.clone(),
            runtime: Handle::current(),
            store: self.store.clone(),
            memory_limit: self.memory.limit,
            most_memory: claim.most_memory,
        };
        let mut work = pin!(async {
            let ended = Error::if_panicking(self.solve(&claim, lane, monitor, &journal)).await;
            ended.unwrap_or_else(|error| self.failure(error, lane))
        });
        let mut express_time = pin!(sleep(EXPRESS_TIME));
        let (mut cancel, mut unsent) =
            (self.store.changes.watch_for_cancel(&attempt.job), Report::default());
        let (began, mut is_logged) = (Instant::now(), false);
        let end = loop {
            tokio::select! {
                biased;
                () = running.released.cancelled() => break End::Released,
                end = &mut work => break end,
                () = &mut express_time, if lane == Lane::Small => break End::Released,
                () = cancel.signalled() => stop(),
                () = sleep(REPORT_EVERY) => {}
            }
            if !std::mem::replace(&mut is_logged, true) {
                tracing::info!(attempt = attempt.number, "running");
            }
            if running.share.is_waiting() {
                if lane == Lane::Cancelled && self.gives_up_on_pairs(began) {
                    halt.cancel();
                } else if lane != Lane::Cancelled && running.is_asked() {
                    break End::Released;
                }
            }
            gather(&mut unsent, &journal);
            if let Ok(goes_on) = self.store.report(attempt, unsent.clone()).await {
                unsent.records.clear();
                if !goes_on {
                    stop();
                }
            }
        };
        running.released.cancel();
        gather(&mut unsent, &journal);
        journal.cancel();
        halt.cancel();
        Solved {
            attempt: attempt.clone(),
            report: unsent,
            end,
            least_memory: running.least_memory.load(Relaxed),
        }
    }

    /// For a cancelled job that has waited for memory since it `began`.
    fn gives_up_on_pairs(&self, began: Instant) -> bool {
        let mut last = self.last_given_up.lock().unwrap_or_else(PoisonError::into_inner);
        let [long, short] = CANCELLED_WAITS;
        let has_queued = last.is_some_and(|last| began.saturating_duration_since(last) < short);
        let gives_up = began.elapsed() >= if has_queued { short } else { long };
        if gives_up {
            *last = Some(Instant::now());
        }
        gives_up
    }

    async fn solve(
        &self,
        claim: &Claim,
        lane: Lane,
        monitor: AttemptMonitor,
        journal: &Arc<Journal>,
    ) -> Result<End> {
        let (halt, running, has_checkpoint) =
            (monitor.halt.clone(), monitor.running.clone(), claim.checkpoint.is_some());
        if lane == Lane::Cancelled && !has_checkpoint {
            return Ok(End::without_vectors(Ending::CANCELLED));
        }
        let Some(loaded) = halt.run_until_cancelled(self.load(claim, monitor)).await.transpose()?
        else {
            // From the queue it goes to the worker for cancelled jobs.
            let has_pairs = has_checkpoint && lane != Lane::Cancelled;
            return Ok(if has_pairs {
                End::Released
            } else {
                End::without_vectors(Ending::CANCELLED)
            });
        };
        let (journal, released) = (journal.clone(), running.released.clone());
        let (ending, vectors) = match loaded {
            Loaded::Here(task) => {
                let solve =
                    move |team: &_| faults::before("solve").map(|()| task.solve(team, &journal));
                let (ending, sides) = self.on_pool(solve).await??;
                self.leave_to_a_larger_worker(claim, &ending, &running).await?;
                let has_vectors = !sides.is_empty() && !released.is_cancelled();
                (ending, has_vectors.then(|| stored::encode_sets(&sides).into_iter().collect()))
            }
            Loaded::OnGroup(task) => {
                let (spool, is_trial) = (self.spool.clone(), task.assignment.is_trial);
                let solve = move || task.solve(&spool, &journal, || released.is_cancelled());
                let solved = spawn_blocking(solve).await?;
                if is_trial && !solved.as_ref().is_ok_and(|it| it.0.status != Status::Failed) {
                    tracing::info!("the group has not solved it, and one process will go on");
                    self.failed_trials().insert(claim.attempt.job.clone());
                    return Ok(End::Released);
                }
                solved?
            }
        };
        if running.released.is_cancelled() {
            return Ok(End::Released);
        }
        self.stage(ending, vectors).await
    }

    /// If it has ended for lack of memory, and there is one.
    async fn leave_to_a_larger_worker(
        &self,
        claim: &Claim,
        ending: &Ending,
        running: &Running,
    ) -> Result<()> {
        if let Some(need) = ending.needed_bytes.filter(|_| self.store.lease().is_some()) {
            let largest =
                self.patiently(|| self.store.largest_worker()).await?.max(claim.most_memory);
            if largest > self.memory.limit {
                tracing::info!(need, "the job needs a worker with more memory");
                // The need is an estimate, so the largest worker has the last word.
                running.release_needing(need.min(largest));
            }
        }
        Ok(())
    }
}

fn gather(report: &mut Report, journal: &Journal) {
    report.records.extend(journal.take_records());
    report.progress = journal.progress();
    METRICS.products.inc_by(journal.take_products());
}
