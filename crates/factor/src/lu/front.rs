//! One dense front: LU of as many of its leading rows and columns as have a stable pivot.

use std::ops::Range;

use eigend_kernels::dense::{Halt, MatMut, MatRef};
use eigend_kernels::{Scalar, Team};

/// A pivot must be at least this share of its column.
const THRESHOLD: f64 = 0.05;
/// The square of a pivot that counts as zero, where the entries are scaled to 1.
const NEGLIGIBLE: f64 = 1e-200;
/// Pivots between two updates of the columns still to be eliminated.
const PANEL: usize = 32;
/// Columns in one thread's share of an update.
const TILE: usize = 96;

pub(super) struct Front<'a, S> {
    /// Square, by columns. The eliminated columns become those of L, and their rows those of U.
    pub entries: &'a mut [S],
    /// The variable of each row, and of each column.
    pub rows: &'a mut [u32],
    pub columns: &'a mut [u32],
    /// Room for a column.
    pub column: &'a mut [S],
    /// Gains 1/pivot for each, or 0 if that vanished. Empty at first.
    pub inverses: &'a mut Vec<S>,
}

impl<S: Scalar> Front<'_, S> {
    /// Eliminates what it can of the first `ready` rows and columns, which it moves to the front, and leaves
    /// the Schur complement behind them. False if it was halted.
    pub fn eliminate(&mut self, team: &Team, ready: usize, halt: Halt<'_>) -> bool {
        let (mut applied, mut candidate, mut refusals) = (0, 0, 0);
        while self.done() + refusals < ready {
            refusals = if self.try_pivot(candidate, applied, ready) { 0 } else { refusals + 1 };
            candidate = if candidate + 1 < ready { candidate + 1 } else { 0 }.max(self.done());
            if self.done() - applied == PANEL {
                if !self.update(team, applied, self.done()..ready, halt) {
                    return false;
                }
                applied = self.done();
            }
        }
        self.update(team, applied, self.done()..ready, halt)
            && self.update(team, 0, ready..self.size(), halt)
    }

    fn size(&self) -> usize {
        self.rows.len()
    }

    fn done(&self) -> usize {
        self.inverses.len()
    }

    /// Takes the largest entry that the candidate column has in the ready rows, if that is stable.
    fn try_pivot(&mut self, candidate: usize, applied: usize, ready: usize) -> bool {
        let (size, done) = (self.size(), self.done());
        self.load(candidate, applied);
        let largest = |rows: Range<usize>| {
            let squares = rows.clone().zip(self.column[rows].iter().map(|it| it.norm_sqr()));
            squares.fold((done, 0.0), |most, next| if next.1 > most.1 { next } else { most })
        };
        let ((row, square), (_, beyond)) = (largest(done..ready), largest(ready..size));
        if square < THRESHOLD * THRESHOLD * beyond {
            return false;
        }
        if candidate != done {
            let (before, after) = self.entries.split_at_mut(candidate * size);
            before[done * size..][..size].swap_with_slice(&mut after[..size]);
            self.columns.swap(done, candidate);
        }
        if row != done {
            self.entries.chunks_exact_mut(size).for_each(|column| column.swap(done, row));
            self.column.swap(done, row);
            self.rows.swap(done, row);
        }
        let inverse =
            self.column[done].conj() * if square > NEGLIGIBLE { square.recip() } else { 0.0 };
        let target = &mut self.entries[done * size..][..size];
        target[applied..=done].copy_from_slice(&self.column[applied..=done]);
        let below = target[done + 1..].iter_mut().zip(&self.column[done + 1..]);
        below.for_each(|(l, &entry)| *l = entry * inverse);
        self.inverses.push(inverse);
        true
    }

    /// Copies a column, as the pivots since `applied` leave it.
    fn load(&mut self, candidate: usize, applied: usize) {
        let (size, done) = (self.size(), self.done());
        self.column[applied..].copy_from_slice(&self.entries[candidate * size..][applied..size]);
        let l = MatRef::from_column_major_slice(&self.entries[..done * size], size, done);
        subtract(l, applied, MatMut::from_column_major_slice_mut(self.column, size, 1));
    }

    /// Subtracts the pivots since `applied` from these columns. False if it was halted.
    fn update(
        &mut self,
        team: &Team,
        applied: usize,
        columns: Range<usize>,
        halt: Halt<'_>,
    ) -> bool {
        let (size, done) = (self.size(), self.done());
        if applied == done || columns.is_empty() {
            return true;
        }
        let (l, rest) = self.entries.split_at_mut(columns.start * size);
        let l = MatRef::from_column_major_slice(&l[..done * size], size, done);
        let subtract = |tile: &mut [S]| {
            let width = tile.len() / size;
            subtract(l, applied, MatMut::from_column_major_slice_mut(tile, size, width));
        };
        let rest = &mut rest[..columns.len() * size];
        if columns.len() <= TILE {
            subtract(rest);
            return true;
        }
        let tiles =
            team.map_large(rest.chunks_mut(TILE * size), |tile| (!halt()).then(|| subtract(tile)));
        tiles.iter().all(Option::is_some)
    }
}

/// Applies the columns of L from `first` on: their rows of the target become those of U.
fn subtract<S: Scalar>(l: MatRef<'_, S>, first: usize, target: MatMut<'_, S>) {
    let done = l.ncols();
    if first < done {
        let (mut u, below) = target.get_mut(first.., ..).split_at_row_mut(done - first);
        S::solve_unit_lower(l.get(first..done, first..), u.as_mut());
        S::subtract_product(below, l.get(done.., first..), u.as_ref());
    }
}
