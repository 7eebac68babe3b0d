//! The entries of a vector that a rank needs from others, its ghosts, and their exchange.

use std::ops::AddAssign;
use std::sync::Arc;

use bytemuck::{Pod, Zeroable, zeroed_vec};
use eigend_kernels::vector::CHUNK;
use eigend_kernels::{Team, pieces};

use crate::{Partition, Ranks};

/// Over TCP, Open MPI sends up to 64 KiB at once, and more only after a round trip. So between machines a border goes
/// in messages of so many entries, which also travel while the sender works.
const EAGER_ENTRIES: usize = 4000;

/// An extended vector is a rank's own entries, and then its ghosts.
pub struct Halo {
    ranks: Arc<Ranks>,
    /// Their indices in the whole vector, ascending.
    ghosts: Vec<u32>,
    /// The ranks that own ghosts of this one, and those that have ghosts here, with the length of each message.
    sources: Vec<(usize, usize)>,
    targets: Vec<(usize, usize)>,
    /// The own entries that one target after another needs.
    sent: Vec<u32>,
}

impl Halo {
    /// The `ghosts` must ascend, and be other ranks' indices.
    pub fn new(partition: &Partition, ghosts: Vec<u32>) -> Self {
        let ranks = partition.ranks.clone();
        let before = |index: usize| ghosts.partition_point(|&ghost| (ghost as usize) < index);
        let blocks = (0..ranks.size()).map(|rank| partition.of(rank));
        let asked = Vec::from_iter(blocks.map(|it| &ghosts[before(it.start)..before(it.end)]));
        let (wanted, first) = (ranks.all_to_all(&asked), partition.own().start as u32);
        let most = if ranks.are_far() { EAGER_ENTRIES } else { usize::MAX };
        let neighbours = |parts: &[&[u32]]| {
            let each = parts.iter().enumerate();
            each.flat_map(|(rank, part)| part.chunks(most).map(move |it| (rank, it.len())))
                .collect()
        };
        Self {
            sources: neighbours(&asked),
            targets: neighbours(&Vec::from_iter(wanted.iter().map(Vec::as_slice))),
            sent: wanted.iter().flatten().map(|index| index - first).collect(),
            ranks,
            ghosts,
        }
    }

    pub fn ghosts(&self) -> &[u32] {
        &self.ghosts
    }

    /// The length of the `outbox` of [`Halo::fetch`].
    pub fn sent(&self) -> usize {
        self.sent.len()
    }

    /// Fills the `ghosts`, and runs `meanwhile` while they travel.
    pub fn fetch<T: Pod + Send + Sync>(
        &self,
        team: &Team,
        own: &[T],
        [outbox, ghosts]: [&mut [T]; 2],
        meanwhile: impl FnMut(),
    ) {
        team.map(outbox.chunks_mut(CHUNK).zip(self.sent.chunks(CHUNK)), |(outbox, sent)| {
            outbox.iter_mut().zip(sent).for_each(|(entry, &index)| *entry = own[index as usize]);
        });
        let sends = addressed(&self.targets, outbox).map(|(rank, part)| (rank, &*part));
        self.ranks.exchange(sends, addressed(&self.sources, ghosts), meanwhile);
    }

    /// The adjoint of [`Halo::fetch`]: adds each ghost to its owner's entry, in the order of the ranks.
    pub fn add_back<T: Pod + AddAssign>(&self, own: &mut [T], [inbox, ghosts]: [&mut [T]; 2]) {
        let sends = addressed(&self.sources, ghosts).map(|(rank, part)| (rank, &*part));
        self.ranks.exchange(sends, addressed(&self.targets, inbox), || {});
        self.sent.iter().zip(&*inbox).for_each(|(&index, &term)| own[index as usize] += term);
    }

    pub fn extended<T: Pod + Send + Sync>(&self, team: &Team, own: &[T]) -> Vec<T> {
        let mut all = [own, &zeroed_vec(self.ghosts.len())].concat();
        self.fetch(team, own, [&mut zeroed_vec(self.sent()), &mut all[own.len()..]], || {});
        all
    }

    /// The own entries of the sum of all ranks' extended vectors.
    pub fn summed<T: Pod + AddAssign>(&self, mut all: Vec<T>) -> Vec<T> {
        let mut ghosts = all.split_off(all.len() - self.ghosts.len());
        self.add_back(&mut all, [&mut vec![Zeroable::zeroed(); self.sent()], &mut ghosts]);
        all
    }

    /// Its own, and those of an outbox and the ghosts where an entry has so many.
    pub fn bytes(&self, entry: usize) -> usize {
        (self.ghosts.len() + self.sent()) * (size_of::<u32>() + entry)
    }
}

fn addressed<'a, T>(
    neighbours: &'a [(usize, usize)],
    entries: &'a mut [T],
) -> impl Iterator<Item = (usize, &'a mut [T])> {
    let (ranks, counts) = (neighbours.iter().map(|it| it.0), neighbours.iter().map(|it| it.1));
    ranks.zip(pieces(entries, counts))
}
