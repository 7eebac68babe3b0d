//! The jobs that the first rank of a group solves with all the others.

use std::collections::HashSet;
use std::sync::{Arc, MutexGuard, PoisonError};

use bytesize::ByteSize;
use eigend_eigen::{Algorithm, Which};

use super::Workers;
use crate::error::{Code, Result};
use crate::group::{Group, Keeper, Origin, require_distributable};
use crate::jobs::words::ProblemKind;
use crate::jobs::{Ending, JobOptions, Journal, Operands, Side, Status};
use crate::solver::Task;
use crate::spool::{Content, Spool};
use crate::store::{BlobAddress, Claim};

/// A trial ends after so many products, and so many more for each pair, or after this part of the job's time.
const TRIAL_PRODUCTS: [u64; 2] = [20_000, 1000];
const TRIAL_TIME: f64 = 0.25;

pub(super) struct Assignment {
    group: Arc<Group>,
    /// Whether the first rank could solve it alone, and would then have more than products to fall back on.
    pub is_trial: bool,
}

pub(super) struct GroupTask {
    pub assignment: Assignment,
    /// Without its matrix.
    pub task: Task,
    pub matrix: BlobAddress,
    pub checkpoint: Option<BlobAddress>,
    pub keeper: Box<dyn Keeper>,
}

impl Workers {
    /// `None` if this process is to solve it alone.
    pub(super) fn group_for(
        &self,
        claim: &Claim,
        operands: &Operands,
        options: &JobOptions,
    ) -> Result<Option<Assignment>> {
        let Some(group) = self.group.as_ref().filter(|it| operands.order() >= it.size() as u64)
        else {
            return Ok(None);
        };
        let assign = |is_trial| Assignment { group: group.clone(), is_trial };
        let distributable = require_distributable(options, operands.has_mass(), operands.is_sum());
        let (limit, beside) = (self.memory.limit, operands.bytes_beside_matrices());
        if claim.least_memory.max(self.memory.least_for(operands, options)) <= limit {
            // A factorization or a preconditioner may gain far more than the other ranks would.
            let which = options.for_solving::<f64>().which;
            let gains_alone =
                which == Which::Smallest || which.is_interior() || operands.is_dense();
            let suits = distributable.is_ok() && !gains_alone && !claim.is_small;
            let is_trial = options.algorithm() == Algorithm::Auto
                && options.problem() != ProblemKind::Pagerank;
            return Ok((suits && !self.failed_trials().contains(&claim.attempt.job))
                .then(|| assign(is_trial)));
        } else if beside > limit {
            return Err(Code::TooLarge.error(format!(
                "the first rank needs {} of memory for the labels, `start` and `personalization`, and its \
                 limit is {}; leave one out, or raise `--memory-limit`",
                ByteSize(beside),
                ByteSize(limit)
            )));
        }
        distributable.map(|()| Some(assign(false)))
    }

    /// The jobs that the first rank is to solve alone, if they come back to it.
    pub(super) fn failed_trials(&self) -> MutexGuard<'_, HashSet<String>> {
        self.failed_trials.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl GroupTask {
    /// With the blob of its vectors. Blocks.
    pub fn solve(
        mut self,
        spool: &Spool,
        journal: &Journal,
        is_released: impl Fn() -> bool,
    ) -> Result<(Ending, Option<Content>)> {
        if self.assignment.is_trial {
            let (options, [any, each]) = (&mut self.task.options, TRIAL_PRODUCTS);
            let limits = options.for_solving::<f64>();
            options.max_matvecs = Some(limits.max_matvecs.min(any + each * options.k()));
            options.time_limit = Some(TRIAL_TIME * limits.time_limit.as_secs_f64());
        }
        let (mut session, mut outbox) = (self.assignment.group.session(), spool.outbox());
        session.read(Origin::Blob(self.matrix))?;
        let ending = session.solve(self.task, (self.checkpoint, Some(self.keeper)), journal)?;
        let goes_back =
            is_released() || (self.assignment.is_trial && ending.status == Status::Failed);
        if !session.has(Side::Right) || goes_back {
            return Ok((ending, None));
        }
        session.encode(&mut outbox);
        Ok((ending, Some(outbox.finish()?)))
    }
}
