//! A job on matrices that are in this process and in no store.

use std::sync::Arc;

use eigend_formats::{Margins, Vectors};
use eigend_kernels::Team;

use super::{Memory, Prepared, Task};
use crate::error::{Result, invalid_request};
use crate::jobs::{JobRequest, Operands};
use crate::matrices::ReadMatrix;

/// Cloning shares it.
#[derive(Clone)]
pub struct Unstored {
    pub(crate) prepared: Arc<Prepared>,
    pub(crate) labels: Margins,
}

impl Unstored {
    pub(crate) fn new(team: &Team, ReadMatrix { record, entries, labels }: ReadMatrix) -> Self {
        Self { prepared: Prepared::new(team, record, entries).into(), labels }
    }
}

impl Task {
    /// Checks the request as a submission is checked. `start` stands for the vectors of an earlier job.
    pub fn unstored(
        request: &mut JobRequest,
        matrices: &[Unstored],
        start: Option<Vectors>,
        memory: Memory,
    ) -> Result<Self> {
        if request.earlier_job().is_some() {
            return Err(invalid_request!(
                "a `start` from a job needs the service that has that job"
            ));
        }
        let find = |id: &str| matrices.iter().find(|matrix| matrix.prepared.record.id == id);
        let prepared = |id: &String| {
            let missing = || invalid_request!("a stored matrix needs the service that has it");
            find(id).map(|matrix| matrix.prepared.clone()).ok_or_else(missing)
        };
        let matrices: Vec<_> = request.matrix_ids().iter().map(prepared).collect::<Result<_>>()?;
        let operands =
            Operands::new(request, matrices.iter().map(|it| it.record.clone()).collect())?;
        let [labels, vector_labels] = [operands.labelled(), operands.stored_vectors.as_ref()]
            .map(|record| Some(find(&record?.id)?.labels.clone()))
            .map(Option::unwrap_or_default);
        let arrays = operands.admit(&mut request.options, &labels)?;
        if let Some(start) = &start {
            operands.admit_start((start.length, start.is_complex))?;
        }
        memory.admit(&operands, &request.options)?;
        let (options, given) = (request.options.clone(), start.into_iter().chain(arrays).collect());
        let monitor = Box::new(());
        Ok(Self { operands, matrices, labels, vector_labels, options, given, memory, monitor })
    }
}
