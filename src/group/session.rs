//! The first rank's use of all ranks: to read a matrix, solve on it, and hand out the vectors.

use std::fs::File;
use std::io::Write;
use std::path::Path;
use std::sync::{Arc, MutexGuard};

use eigend_formats::by_rows::Summary;
use eigend_formats::{Labels, Matrix, Vectors, npy, stored};

use super::member::{Instruction, Member};
use super::solve::{Lead, Order};
use super::vectors::Place;
use super::{FatalPanic, Keeper, Origin, Scrutiny};
use crate::error::Result;
use crate::jobs::{Ending, Journal, Side};
use crate::solver::{Inputs, Task};
use crate::spool::Outbox;
use crate::store::{BlobAddress, BlobPlace};

/// Each call tells the others what to do, and then does this rank's part.
pub struct Session<'a> {
    member: MutexGuard<'a, Member>,
    /// Of the right vectors, and the left.
    labels: [Option<Arc<Labels>>; 2],
    _fatal: FatalPanic,
}

impl<'a> Session<'a> {
    pub(super) fn new(member: MutexGuard<'a, Member>) -> Self {
        Self { member, labels: Default::default(), _fatal: FatalPanic }
    }

    pub fn open_blobs(&mut self, place: BlobPlace) -> Result<()> {
        self.member.tell(&Instruction::OpenBlobs(place.clone()));
        self.member.open_blobs(&place)
    }

    /// Each rank reads its own rows.
    pub fn read(&mut self, origin: Origin) -> Result<()> {
        self.member.tell(&Instruction::Read(origin.clone()));
        self.member.read(&origin)
    }

    /// For a matrix that the first rank has had to read whole.
    pub fn scatter(&mut self, whole: Matrix) -> Result<()> {
        let (columns, is_complex) = (whole.shape().1, whole.is_complex());
        self.member.tell(&Instruction::Scatter { columns, is_complex });
        self.member.scatter(columns, is_complex, Some(&whole))
    }

    /// What reading a file whole would have found.
    pub fn examine(&mut self, scrutiny: Scrutiny) -> Result<Summary> {
        self.member.tell(&Instruction::Examine(scrutiny));
        self.member.examine(scrutiny)
    }

    /// On the matrix that has been read, which the `task` is without. The vectors stay on the ranks.
    pub fn solve(
        &mut self,
        mut task: Task,
        (checkpoint, keeper): (Option<BlobAddress>, Option<Box<dyn Keeper>>),
        journal: &Journal,
    ) -> Result<Ending> {
        let seeds = task.matrices.pop();
        let Inputs { labels, start, personalization, .. } =
            Inputs::take_from(&mut task, [None, seeds.as_deref()])?;
        let (Task { operands, options, monitor, .. }, given) = (task, [start, personalization]);
        self.labels = [labels.columns, labels.rows];
        let skew = operands.matrix().skew_warning().filter(|_| options.problem().is_hermitian());
        let order = Box::new(Order {
            options,
            takes_hermitian_part: skew.is_some(),
            given: given.each_ref().map(|it| it.as_ref().map(|it| (it.count(), it.is_complex))),
            checkpoint,
        });
        self.member.tell(&Instruction::Solve(order.clone()));
        let mut ending = self.member.solve(&order, Lead { given, monitor, keeper }, journal)?;
        if let Some(result) = &mut ending.result {
            result.warnings.splice(0..0, operands.warnings().into_iter().chain(skew.cloned()));
        }
        Ok(ending)
    }

    pub fn has(&self, side: Side) -> bool {
        (side as usize) < self.member.vectors.len()
    }

    /// Passes the parts of one vector after another to the first rank.
    fn stream(&self, side: usize, take: &mut dyn FnMut(&[u8])) {
        self.member.tell(&Instruction::Stream(side));
        self.member.vectors[side].stream(take);
    }

    /// Whole, in the first rank's memory.
    pub fn gather(&self, side: Side) -> Vectors {
        let (own, mut parts) = (&self.member.vectors[side as usize], Vec::new());
        self.stream(side as usize, &mut |piece| {
            parts.append(&mut bytemuck::pod_collect_to_vec(piece))
        });
        let labels = self.labels[side as usize].clone();
        Vectors { length: own.length(), is_complex: own.vectors.is_complex, parts, labels }
    }

    pub fn bytes_of(&self, side: Side) -> u64 {
        self.member.vectors[side as usize].whole_bytes() as u64
    }

    /// Each rank writes its own rows, unless one of them does not see the file.
    pub fn write_npy(&self, side: Side, path: &Path) -> std::io::Result<()> {
        let own = &self.member.vectors[side as usize];
        let header =
            npy::vectors_header((own.length(), own.vectors.count()), own.vectors.is_complex);
        let mut file = File::create(path)?;
        if let Ok((place, _marker)) =
            Place::new(&file, path, header.len(), header.len() + own.whole_bytes())
        {
            self.member.tell(&Instruction::Write(side as usize, place.clone()));
            if own.write_into(&place) {
                // Last, so that a file with rows missing is no npy.
                return file.write_all(&header);
            }
            file.set_len(0)?;
        }
        // An error waits for the end, since the other ranks go on sending.
        let mut written = file.write_all(&header);
        self.stream(side as usize, &mut |piece| {
            if written.is_ok() {
                written = file.write_all(piece);
            }
        });
        written
    }

    /// As a job's blob of vectors.
    pub fn encode(&self, outbox: &mut Outbox<'_>) {
        let sets = self.member.vectors.iter().zip(&self.labels).map(|(own, labels)| {
            (
                stored::vectors_header(own.length(), own.vectors.is_complex, labels.as_deref()),
                own.whole_bytes(),
            )
        });
        let sets = Vec::from_iter(sets);
        outbox.push(&stored::sets_header(&Vec::from_iter(
            sets.iter().map(|set| set.0.len() + set.1),
        )));
        for (side, (header, _)) in sets.iter().enumerate() {
            outbox.push(header);
            self.stream(side, &mut |piece| outbox.push(piece));
        }
    }
}

impl Drop for Session<'_> {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            self.member.tell(&Instruction::Forget);
            self.member.forget();
        }
    }
}
