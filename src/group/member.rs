//! What each rank holds, and the instructions that it follows.

use std::sync::Arc;

use eigend_formats::Matrix;
use eigend_formats::by_rows::Summary;
use eigend_kernels::Cores;
use eigend_ranks::Ranks;
use serde::{Deserialize, Serialize};
use tokio::runtime::Handle;

use super::agreement::{agree, collect};
use super::rows::Rows;
use super::solve::{self, Lead, Order};
use super::vectors::{OwnVectors, Place};
use super::{FatalPanic, Machine, Origin, Scrutiny, Settings, on_this_rank};
use crate::error::{Error, Result};
use crate::jobs::{Ending, Journal};
use crate::store::{BlobPlace, BlobReader};

#[derive(Serialize, Deserialize)]
pub(super) enum Instruction {
    Configure(Settings),
    OpenBlobs(BlobPlace),
    Read(Origin),
    Scatter { columns: usize, is_complex: bool },
    Examine(Scrutiny),
    Solve(Box<Order>),
    Stream(usize),
    Write(usize, Place),
    Forget,
    Leave,
}

/// Each call that can fail does so on all ranks, or on none.
pub(super) struct Member {
    ranks: Arc<Ranks>,
    machine: Option<Machine>,
    blobs: Option<BlobReader>,
    rows: Option<Rows>,
    /// Of each side.
    pub vectors: Vec<OwnVectors>,
}

/// The life of every rank but the first, which reports all errors.
pub fn follow(ranks: Arc<Ranks>) {
    let (mut member, _fatal) = (Member::new(ranks.clone()), FatalPanic);
    loop {
        ranks.rest();
        match collect(&ranks, None).remove(0) {
            Instruction::Configure(settings) => _ = member.configure(settings),
            Instruction::OpenBlobs(place) => _ = member.open_blobs(&place),
            Instruction::Read(origin) => _ = member.read(&origin),
            Instruction::Scatter { columns, is_complex } => {
                _ = member.scatter(columns, is_complex, None)
            }
            Instruction::Examine(scrutiny) => _ = member.examine(scrutiny),
            Instruction::Solve(order) => _ = member.solve(&order, Lead::none(), &Journal::new(0)),
            Instruction::Stream(side) => member.vectors[side].stream(&mut |_| {}),
            Instruction::Write(side, place) => _ = member.vectors[side].write_into(&place),
            Instruction::Forget => member.forget(),
            Instruction::Leave => return,
        }
    }
}

impl Member {
    pub fn new(ranks: Arc<Ranks>) -> Self {
        Self { ranks, machine: None, blobs: None, rows: None, vectors: Vec::new() }
    }

    /// On the first rank.
    pub fn tell(&self, instruction: &Instruction) {
        self.ranks.rest();
        collect(&self.ranks, Some(instruction));
    }

    pub fn configure(&mut self, settings: Settings) -> Result<Machine> {
        Ok(*self.machine.insert(Machine::new(&self.ranks, settings)?))
    }

    fn machine(&self) -> Machine {
        self.machine.expect("a group is configured first")
    }

    pub fn open_blobs(&mut self, place: &BlobPlace) -> Result<()> {
        let opened = BlobReader::open(place, Handle::current());
        self.blobs =
            Some(agree(&self.ranks, opened.map_err(|error| on_this_rank(&self.ranks, error)))?);
        Ok(())
    }

    pub fn read(&mut self, origin: &Origin) -> Result<()> {
        let limit = self.machine().memory.limit;
        self.rows = Some(origin.read(&self.ranks, self.blobs.as_ref(), limit)?);
        Ok(())
    }

    pub fn scatter(
        &mut self,
        columns: usize,
        is_complex: bool,
        whole: Option<&Matrix>,
    ) -> Result<()> {
        let limit = self.machine().memory.limit;
        self.rows = Some(Rows::scattered(&self.ranks, (columns, is_complex), whole, limit)?);
        Ok(())
    }

    pub fn examine(&mut self, scrutiny: Scrutiny) -> Result<Summary> {
        self.rows.as_mut().expect("a matrix has been read").examine(scrutiny)
    }

    pub fn solve(&mut self, order: &Order, lead: Lead, journal: &Journal) -> Result<Ending> {
        let (machine, rows) = (self.machine(), self.rows.take().expect("a matrix has been read"));
        let cores = agree(&self.ranks, Cores::new(machine.threads, 1).map_err(Error::internal))?;
        let (ending, vectors) = cores.lead(|team| {
            solve::solve(team, rows, order, lead, (machine, self.blobs.as_ref()), journal)
        })?;
        self.vectors = vectors;
        Ok(ending)
    }

    pub fn forget(&mut self) {
        (self.rows, self.vectors) = (None, Vec::new());
        eigend_kernels::release_free_memory();
    }
}
