//! Bringing a job's inputs into memory, once that has been set aside.

use std::sync::atomic::Ordering::Relaxed;

use eigend_formats::Margins;

use super::Workers;
use super::checkpoints::COPIES;
use super::monitor::AttemptMonitor;
use super::on_group::GroupTask;
use crate::error::{Error, Result};
use crate::jobs::{JobRequest, Operands, Side};
use crate::matrices::MatrixRecord;
use crate::solver::Task;
use crate::store::Claim;

pub(super) enum Loaded {
    Here(Task),
    OnGroup(GroupTask),
}

impl Workers {
    pub(super) async fn load(&self, claim: &Claim, mut monitor: AttemptMonitor) -> Result<Loaded> {
        let Claim { attempt, owner, request, checkpoint, .. } = claim;
        let (request, store) = (request.as_ref().map_err(Error::clone)?, &self.store);
        let mut records = Vec::new();
        for id in request.matrix_ids() {
            records.push(match self.ledger.cached(&id) {
                Some(prepared) => prepared.record.clone(),
                None => self.patiently(|| store.matrix(owner, &id)).await?,
            });
        }
        let mut operands = Operands::new(request, records.clone())?;
        if let Some(job) = request.earlier_job() {
            operands.given_bytes += self.patiently(|| store.vectors_bytes(owner, job)).await?;
        }
        if request.options.has_given() {
            operands.given_bytes += self.patiently(|| store.given_bytes(&attempt.job)).await?;
        }
        let limit = self.memory.limit;
        if let Some(assignment) = self.group_for(claim, &operands, &request.options)? {
            let (matrix, keeper) = (records.remove(0), Box::new(monitor.saver.clone()));
            set_aside(&monitor, limit, operands.bytes()).await;
            let checkpoint = match checkpoint {
                Some(name) => self.patiently(|| store.address(name)).await?,
                None => None,
            };
            let matrix = self.patiently(|| store.matrix_address(&matrix)).await?;
            let task = self.task(claim, request, (operands, records), monitor).await?;
            return Ok(Loaded::OnGroup(GroupTask { assignment, task, matrix, checkpoint, keeper }));
        }
        let need =
            self.memory.admit(&operands, &request.options)?.max(claim.least_memory.min(limit));
        let mut checkpoint = checkpoint.as_ref();
        // A node that is smaller than the one which saved it may have no room for it.
        if let Some(name) = checkpoint.filter(|_| claim.least_memory > limit) {
            let bytes = self.patiently(|| store.checkpoint_bytes(name)).await?;
            checkpoint = checkpoint.filter(|_| operands.bytes() + COPIES * bytes <= limit);
        }
        set_aside(&monitor, need, operands.bytes()).await;
        if let Some(name) = checkpoint {
            monitor.earlier = self.patiently(|| store.checkpoint(name)).await?;
        }
        self.task(claim, request, (operands, records), monitor).await.map(Loaded::Here)
    }

    /// With the matrices of these `records`.
    async fn task(
        &self,
        Claim { attempt, owner, .. }: &Claim,
        request: &JobRequest,
        (operands, records): (Operands, Vec<MatrixRecord>),
        monitor: AttemptMonitor,
    ) -> Result<Task> {
        let (store, share) = (&self.store, &monitor.running.share);
        let mut matrices = Vec::new();
        for record in records {
            matrices.push(match self.ledger.cached(&record.id) {
                Some(prepared) => prepared,
                None => {
                    let entries = self.patiently(|| store.matrix_entries(&record)).await?;
                    self.prepare(record, entries, share.clone()).await?
                }
            });
        }
        let mut given = Vec::new();
        if let Some(job) = request.earlier_job() {
            given.push(self.patiently(|| store.vectors(owner, job, Side::Right)).await?);
        }
        if request.options.has_given() {
            given.extend(self.patiently(|| store.given_vectors(&attempt.job)).await?);
        }
        // The vectors get a copy, since they outlast the matrix.
        let labels = match operands.labelled() {
            Some(record) => self.patiently(|| store.matrix_labels(record)).await?,
            None => Margins::default(),
        };
        let vector_labels = match &operands.stored_vectors {
            Some(record) => self.patiently(|| store.matrix_labels(record)).await?,
            None => Margins::default(),
        };
        let (options, memory, monitor) = (request.options.clone(), self.memory, Box::new(monitor));
        Ok(Task { operands, matrices, labels, vector_labels, options, given, memory, monitor })
    }
}

/// Never returns if the job must make way instead.
async fn set_aside(AttemptMonitor { running, .. }: &AttemptMonitor, need: u64, matrix_bytes: u64) {
    if running.share.grow_to(need).await.is_err() {
        running.release_needing(need);
        return std::future::pending().await;
    }
    running.matrix_bytes.store(matrix_bytes, Relaxed);
    running.begin_slice();
}
