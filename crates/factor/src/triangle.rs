//! A unit lower triangle with its pivots, and solves with two of them: L D Lᴴ, or L D U.
//!
//! Each group of fronts has its own piece of the factor and its own slots of the unknowns, among
//! them stand-ins for the later unknowns that it touches. So a stage's pieces run side by side.

use std::iter::repeat;
use std::ops::Range;

use eigend_kernels::strips::{self, Strip, WIDTH};
use eigend_kernels::vector::{CHUNK, in_chunks};
use eigend_kernels::{Buffer, Isa, Scalar, Team, pieces};

use crate::front::Pivot;
use crate::tree::FrontShape;

/// The rows that are sorted out together, without a branch.
const BATCH: usize = 256;

pub(crate) struct Triangle<S> {
    pieces: Vec<Piece<S>>,
    /// For each row, its slot and its scale.
    slots: Vec<u32>,
    scales: Vec<f64>,
}

impl<S: Scalar> Triangle<S> {
    pub fn new(team: &Team, mut pieces: Vec<Piece<S>>, places: &[u32], scales: Vec<f64>) -> Self {
        team.map_large(&mut pieces, Piece::list_later);
        let (mut slot_of, mut count) = (vec![0; places.len()], 0);
        for piece in &mut pieces {
            (count..).zip(&piece.own).for_each(|(slot, &place)| slot_of[place as usize] = slot);
            piece.first_slot = count as usize;
            count += piece.slot_count() as u32;
        }
        team.map_large(&mut pieces, |piece| piece.renumber(&slot_of));
        let slots = places.iter().map(|&place| slot_of[place as usize]).collect();
        Self { pieces, slots, scales }
    }

    /// x ← (L D Mᴴ)⁻¹x for up to `N` vectors, where this is L with D, and the `other` is M. Their pivots
    /// must come in the same order. `unknowns` is room for those of each slot.
    pub fn solve<const N: usize>(
        &self,
        other: &Self,
        team: &Team,
        unknowns: &mut Buffer<S>,
        vectors: &mut [&mut [S]],
    ) {
        let Self { pieces: parts, slots, scales } = self;
        assert!(vectors.len() <= N && vectors.iter().all(|x| x.len() == slots.len()));
        let count = parts.iter().map(Piece::slot_count).sum::<usize>();
        if unknowns.len() < N * count {
            *unknowns = Buffer::zeroed(N * count);
        }
        let unknowns = unknowns.as_chunks_mut::<N>().0;
        let (isa, sides) = (team.isa(), &*vectors);
        // Each thread fills a range of the slots, and passes over the other rows.
        let share = count.div_ceil(if count < CHUNK { 1 } else { team.size() });
        team.map_large(unknowns[..count].chunks_mut(share).enumerate(), |(part, unknowns)| {
            let mut rows = [0; BATCH + 1];
            for (first, batch) in (0..).step_by(BATCH).zip(slots.chunks(BATCH)) {
                let mut end = 0;
                for (row, &slot) in (first..).zip(batch) {
                    rows[end] = row;
                    end += usize::from((slot as usize).wrapping_sub(part * share) < share);
                }
                for &row in &rows[..end] {
                    let entry = |side: usize| {
                        sides.get(side).map_or(S::default(), |x| x[row] * scales[row])
                    };
                    unknowns[slots[row] as usize - part * share] = std::array::from_fn(entry);
                }
            }
        });
        let sweep = |stage: &[Piece<S>], x: &mut [[S; N]], pass: Sweep<S, N>| {
            let shares = pieces(&mut x[stage[0].first_slot..], stage.iter().map(Piece::slot_count));
            team.map_large(stage.iter().zip(shares), |(piece, x)| pass(piece, isa, x));
        };
        for stage in parts.chunk_by(|a, b| a.stage == b.stage) {
            sweep(stage, unknowns, Piece::forward);
            for (stand_in, slot) in stage.iter().flat_map(Piece::stand_ins) {
                let (x, change) = (unknowns[slot], unknowns[stand_in]);
                unknowns[slot] = std::array::from_fn(|side| x[side] + change[side]);
            }
        }
        let Self { pieces: parts, slots, scales } = other;
        for stage in parts.chunk_by(|a, b| a.stage == b.stage).rev() {
            for (stand_in, slot) in stage.iter().flat_map(Piece::stand_ins) {
                unknowns[stand_in] = unknowns[slot];
            }
            sweep(stage, unknowns, Piece::backward);
        }
        let unknowns = &unknowns[..];
        team.map(in_chunks(vectors, repeat(CHUNK)), |(first, sides)| {
            // Gathered first, so that the cache misses overlap.
            let solved = Vec::from_iter(
                slots[first..][..sides[0].len()].iter().map(|&slot| unknowns[slot as usize]),
            );
            for (side, x) in sides.into_iter().enumerate() {
                let entries = solved.iter().zip(&scales[first..]);
                x.iter_mut()
                    .zip(entries)
                    .for_each(|(x, (solved, &scale))| *x = solved[side] * scale);
            }
        });
    }
}

type Sweep<S, const N: usize> = fn(&Piece<S>, Isa, &mut [[S; N]]);

/// D⁻¹.
pub(crate) enum Pivots<S> {
    Hermitian(Vec<Pivot<S>>),
    Diagonal(Vec<S>),
}

/// The columns of L and D⁻¹ that one group made.
pub(crate) struct Piece<S> {
    stage: usize,
    rows: Vec<[S; WIDTH]>,
    /// For each strip, its first row and its part of `indices`.
    strips: Vec<(usize, Range<usize>)>,
    /// The variables of each front: places at first, and then slots of this piece.
    indices: Vec<u32>,
    pub pivots: Pivots<S>,
    /// The place of each pivot.
    own: Vec<u32>,
    /// The other variables: places at first, and then their slots in the whole.
    later: Vec<u32>,
    first_slot: usize,
}

impl<S: Scalar> Piece<S> {
    pub fn new<'a>(stage: usize, shapes: impl Iterator<Item = &'a FrontShape>) -> Self {
        // Untouched room costs nothing, and spares a copy when pivots are delayed.
        let rows = Vec::with_capacity(shapes.map(FrontShape::strip_rows).sum::<usize>() * 3 / 2);
        let ((strips, indices, own, later), pivots) =
            (Default::default(), Pivots::Diagonal(Vec::new()));
        Self { stage, rows, strips, indices, pivots, own, later, first_slot: 0 }
    }

    /// Takes the first columns of a front, which are `done`, and gives their bytes.
    pub fn push_columns(&mut self, front: &[S], places: &[u32], done: usize) -> usize {
        let size = places.len();
        let below = |first: usize| {
            let [a, b, c, d] =
                [0, 1, 2, 3].map(|c| &front[(first + c) * size..][first + WIDTH..size]);
            a.iter().zip(b).zip(c).zip(d).map(|(((&a, &b), &c), &d)| [a, b, c, d])
        };
        self.push(places, done, |row, column| front[column * size + row], below)
    }

    /// Likewise the adjoint of its first rows, each divided by its pivot. `inverses` has 1/pivot.
    pub fn push_rows(&mut self, front: &[S], places: &[u32], inverses: &[S]) -> usize {
        let size = places.len();
        let entry =
            |row: usize, column: usize| (front[row * size + column] * inverses[column]).conj();
        let below = |first: usize| {
            let inverses: [S; WIDTH] = std::array::from_fn(|c| inverses[first + c]);
            front.chunks_exact(size).skip(first + WIDTH).map(move |column| {
                let entries = &column[first..][..WIDTH];
                std::array::from_fn(|c| (entries[c] * inverses[c]).conj())
            })
        };
        self.push(places, inverses.len(), entry, below)
    }

    /// `below` gives the rows of a full strip below its diagonal block, more quickly than `entry` would.
    fn push<I: Iterator<Item = [S; WIDTH]>>(
        &mut self,
        places: &[u32],
        done: usize,
        entry: impl Fn(usize, usize) -> S,
        below: impl Fn(usize) -> I,
    ) -> usize {
        let (size, rows_before) = (places.len(), self.rows.len());
        let entry = |row: usize, column: usize| {
            if column < row.min(done) { entry(row, column) } else { S::default() }
        };
        for first in (0..done).step_by(WIDTH) {
            let start = self.indices.len();
            self.strips.push((self.rows.len(), start + first..start + size));
            let regular = if first + WIDTH <= done { first + WIDTH } else { size };
            let edge = (first..regular).map(|row| std::array::from_fn(|c| entry(row, first + c)));
            self.rows.extend(edge);
            if regular < size {
                self.rows.extend(below(first));
            }
        }
        self.indices.extend(places);
        self.own.extend(&places[..done]);
        size_of_val(&self.rows[rows_before..])
    }

    fn list_later(&mut self) {
        let mut own = self.own.clone();
        own.sort_unstable();
        self.later =
            self.indices.iter().copied().filter(|p| own.binary_search(p).is_err()).collect();
        self.later.sort_unstable();
        self.later.dedup();
    }

    fn renumber(&mut self, slot_of: &[u32]) {
        for index in &mut self.indices {
            let slot = (slot_of[*index as usize] as usize).wrapping_sub(self.first_slot);
            let stand_in = || self.own.len() + self.later.partition_point(|place| place < index);
            *index = if slot < self.own.len() { slot } else { stand_in() } as u32;
        }
        self.later.iter_mut().for_each(|place| *place = slot_of[*place as usize]);
    }

    fn slot_count(&self) -> usize {
        self.own.len() + self.later.len()
    }

    /// The slot of each stand-in, with the slot that it stands for.
    fn stand_ins(&self) -> impl Iterator<Item = (usize, usize)> {
        (self.first_slot + self.own.len()..).zip(self.later.iter().map(|&slot| slot as usize))
    }

    fn strips(&self) -> impl DoubleEndedIterator<Item = Strip<'_, S>> {
        self.strips.iter().map(|(first, indices)| Strip {
            rows: &self.rows[*first..][..indices.len()],
            slots: &self.indices[indices.clone()],
        })
    }

    /// x ← D⁻¹ L⁻¹ x.
    fn forward<const N: usize>(&self, isa: Isa, x: &mut [[S; N]]) {
        x[self.own.len()..].fill([S::default(); N]);
        strips::forward(isa, self.strips(), x);
        let pivots = match &self.pivots {
            Pivots::Hermitian(pivots) => pivots,
            Pivots::Diagonal(inverses) => {
                return x.iter_mut().zip(inverses).for_each(|(x, &by)| *x = x.map(|x| x * by));
            }
        };
        let mut carried = [S::default(); N];
        for (slot, &Pivot { diagonal, below }) in pivots.iter().enumerate() {
            let (this, next) = (x[slot], x[(slot + 1).min(pivots.len() - 1)]);
            let above = below.conj();
            x[slot] = std::array::from_fn(|s| this[s] * diagonal + next[s] * above + carried[s]);
            carried = this.map(|this| this * below);
        }
    }

    fn backward<const N: usize>(&self, isa: Isa, x: &mut [[S; N]]) {
        strips::backward(isa, self.strips().rev(), x);
    }
}
