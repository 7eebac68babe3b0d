//! Which rank holds which rows.

use std::ops::Range;
use std::sync::Arc;

use bytemuck::{Pod, zeroed_vec};

use crate::Ranks;

/// Long blocks begin at multiples of this, which keeps the unknowns of a mesh's node together.
const ALIGNMENT: usize = 12;
const LEAST_ALIGNED: usize = 100 * ALIGNMENT;
/// The bytes of a vector that the first rank receives at once.
const PIECE_BYTES: usize = 4 << 20;

/// Consecutive blocks of indices, one for each rank. None is empty.
#[derive(Clone)]
pub struct Partition {
    pub ranks: Arc<Ranks>,
    /// Of each block, and then the dimension.
    starts: Arc<[usize]>,
}

impl Partition {
    /// The dimension must be at least the number of ranks.
    pub fn even(ranks: &Arc<Ranks>, dimension: usize) -> Self {
        let starts = (0..=ranks.size()).map(|rank| dimension * rank / ranks.size()).collect();
        Self { ranks: ranks.clone(), starts }
    }

    /// With equal shares of the nonzeros, where a row counts as one more. Each rank gives the `lengths` of some
    /// rows, which follow those of the rank before it. There must be a row for each rank.
    pub fn balanced(ranks: &Arc<Ranks>, lengths: &[usize]) -> Self {
        let shares = ranks.gather([lengths.len(), lengths.iter().sum::<usize>() + lengths.len()]);
        let add = |sum: [usize; 2], share: &[usize; 2]| [sum[0] + share[0], sum[1] + share[1]];
        let [first, mut passed] = shares[..ranks.rank()].iter().fold([0; 2], add);
        let ([dimension, weight], size) = (shares.iter().fold([0; 2], add), ranks.size());
        let goal = |rank: usize| (weight as u128 * rank as u128 / size as u128) as usize;
        let mut rank = (1..size).find(|&rank| goal(rank) >= passed).unwrap_or(size);
        let mut cuts = Vec::new();
        for (row, length) in (first..).zip(lengths) {
            passed += length + 1;
            while rank < size && goal(rank) < passed {
                cuts.push(row);
                rank += 1;
            }
        }
        let step = if dimension >= size * LEAST_ALIGNED { ALIGNMENT } else { 1 };
        let mut starts = vec![0];
        for (rank, cut) in (1..).zip(ranks.concatenate(&cuts)) {
            let room = starts[rank - 1] + 1..=dimension - (size - rank);
            starts.push(((cut + step / 2) / step * step).clamp(*room.start(), *room.end()));
        }
        starts.push(dimension);
        Self { ranks: ranks.clone(), starts: starts.into() }
    }

    /// That of the other side of a matrix whose rows or columns have this one. A square one's sides are alike.
    pub fn beside(&self, dimension: usize) -> Self {
        if dimension == self.dimension() {
            self.clone()
        } else {
            Self::even(&self.ranks, dimension)
        }
    }

    pub fn dimension(&self) -> usize {
        self.starts[self.starts.len() - 1]
    }

    pub fn of(&self, rank: usize) -> Range<usize> {
        self.starts[rank]..self.starts[rank + 1]
    }

    /// This rank's.
    pub fn own(&self) -> Range<usize> {
        self.of(self.ranks.rank())
    }

    pub fn owner(&self, index: usize) -> usize {
        self.starts.partition_point(|&start| start <= index) - 1
    }

    /// This rank's part of a vector that the first rank has whole, and in which an index has `width` items.
    pub fn scatter<T: Pod>(&self, whole: &[T], width: usize) -> Vec<T> {
        let part =
            |rank: usize| (rank, &whole[width * self.starts[rank]..width * self.of(rank).end]);
        let sends = (0..self.ranks.size()).filter(|_| self.ranks.is_first()).map(part);
        let mut own = zeroed_vec(width * self.own().len());
        self.ranks.exchange(sends, [(0, &mut own[..])], || {});
        own
    }

    /// Passes a whole vector to the first rank's `take`, in order and a piece at a time.
    pub fn stream(&self, own: &[u8], mut take: impl FnMut(&[u8])) {
        if !self.ranks.is_first() {
            return own
                .chunks(PIECE_BYTES)
                .for_each(|it| self.ranks.exchange([(0, it)], [], || {}));
        }
        take(own);
        let (width, mut piece) = (own.len() / self.own().len(), Vec::new());
        for rank in 1..self.ranks.size() {
            let bytes = width * self.of(rank).len();
            for first in (0..bytes).step_by(PIECE_BYTES) {
                piece.resize(PIECE_BYTES.min(bytes - first), 0);
                self.ranks.exchange([], [(rank, &mut piece[..])], || {});
                take(&piece);
            }
        }
    }
}
