//! The jobs that the first rank of a group solves with all the others.

use std::sync::Arc;

use bytesize::ByteSize;
use eigend_eigen::Which;

use super::Workers;
use crate::error::{Code, Result};
use crate::group::{Group, Keeper, Origin, require_distributable};
use crate::jobs::{Ending, JobOptions, Journal, Operands, Side};
use crate::solver::Task;
use crate::spool::{Content, Spool};
use crate::store::{BlobAddress, Claim};

pub(super) struct GroupTask {
    pub group: Arc<Group>,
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
    ) -> Result<Option<&Arc<Group>>> {
        let Some(group) = self.group.as_ref().filter(|it| operands.order() >= it.size() as u64)
        else {
            return Ok(None);
        };
        let distributable = require_distributable(options, operands.has_mass(), operands.is_sum());
        let (limit, beside) = (self.memory.limit, operands.bytes_beside_matrices());
        if claim.least_memory.max(self.memory.least_for(operands, options)) <= limit {
            // A factorization or a preconditioner may gain far more than the other ranks would.
            let which = options.for_solving::<f64>().which;
            let gains_alone =
                which == Which::Smallest || which.is_interior() || operands.is_dense();
            return Ok((distributable.is_ok() && !gains_alone && !claim.is_small).then_some(group));
        } else if beside > limit {
            return Err(Code::TooLarge.error(format!(
                "the first rank needs {} of memory for the labels, `start` and `personalization`, and its \
                 limit is {}; leave one out, or raise `--memory-limit`",
                ByteSize(beside),
                ByteSize(limit)
            )));
        }
        distributable.map(|()| Some(group))
    }
}

impl GroupTask {
    /// With the blob of its vectors. Blocks.
    pub fn solve(
        self,
        spool: &Spool,
        journal: &Journal,
        is_released: impl Fn() -> bool,
    ) -> Result<(Ending, Option<Content>)> {
        let (mut session, mut outbox) = (self.group.session(), spool.outbox());
        session.read(Origin::Blob(self.matrix))?;
        let ending = session.solve(self.task, (self.checkpoint, Some(self.keeper)), journal)?;
        if !session.has(Side::Right) || is_released() {
            return Ok((ending, None));
        }
        session.encode(&mut outbox);
        Ok((ending, Some(outbox.finish()?)))
    }
}
