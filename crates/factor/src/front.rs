//! One dense front: LDLᴴ of as many of its leading columns as have a stable pivot.

use std::ops::{AddAssign, Range};

use eigend_kernels::dense::{MatMut, MatRef};
use eigend_kernels::{Scalar, Team};

/// A pivot must be at least this share of its column.
const THRESHOLD: f64 = 0.1;
/// Or else add no more than this to any entry. With entries scaled to 1, that accepts every
/// pivot of a definite matrix, so the factorization is then Cholesky's.
const HARMLESS_GROWTH: f64 = 4.0;
/// A smaller pivot, in a column that is no larger, is zero.
const NEGLIGIBLE: f64 = 1e-100;
/// Pivots between two updates of the columns still to be eliminated.
const PANEL: usize = 32;
/// Columns in one thread's share of an update.
const TILE: usize = 96;

/// How many eigenvalues are negative, and how many pivots vanished.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Inertia {
    pub negative: usize,
    pub zero: usize,
}

impl AddAssign for Inertia {
    fn add_assign(&mut self, other: Self) {
        self.negative += other.negative;
        self.zero += other.zero;
    }
}

/// A row of D⁻¹.
#[derive(Clone, Copy)]
pub(crate) struct Pivot<S> {
    pub diagonal: f64,
    /// The entry below the diagonal; zero unless a 2×2 block begins here.
    pub below: S,
}

pub(crate) struct Front<'a, S> {
    /// Square, by columns; only the lower triangle counts. Eliminated columns become those of L.
    pub entries: &'a mut [S],
    /// The variable of each row and column.
    pub places: &'a mut [u32],
    /// Room for L·D: one column more than may be eliminated.
    pub scaled: &'a mut [S],
    /// Gains the eliminated columns' pivots. Empty at first.
    pub pivots: &'a mut Vec<Pivot<S>>,
    pub inertia: &'a mut Inertia,
}

impl<S: Scalar> Front<'_, S> {
    /// Eliminates what it can of the first `ready` variables, which it moves to the front, and
    /// leaves the Schur complement behind them. False if it was halted.
    pub fn eliminate(
        &mut self,
        team: &Team,
        ready: usize,
        halt: &(dyn Fn() -> bool + Sync),
    ) -> bool {
        let (mut applied, mut candidate, mut refusals) = (0, 0, 0);
        while self.done() + refusals < ready {
            refusals = if self.try_pivot(candidate, applied, ready) { 0 } else { refusals + 1 };
            candidate = if candidate + 1 < ready { candidate + 1 } else { 0 }.max(self.done());
            if self.done() - applied >= PANEL {
                self.update(team, applied, self.done()..ready, halt);
                applied = self.done();
                if halt() {
                    return false;
                }
            }
        }
        self.update(team, applied, self.done()..ready, halt);
        self.update(team, 0, ready..self.size(), halt)
    }

    fn size(&self) -> usize {
        self.places.len()
    }

    fn done(&self) -> usize {
        self.pivots.len()
    }

    /// Tries the candidate alone, then its largest partner among the ready alone, then the two.
    fn try_pivot(&mut self, candidate: usize, applied: usize, ready: usize) -> bool {
        let (size, done) = (self.size(), self.done());
        self.load(done, candidate, applied);
        if self.is_stable_alone(done, candidate) {
            self.swap(done, candidate);
            self.take_single();
            return true;
        }
        let column = &self.scaled[done * size..];
        let others = (done..ready).filter(|&row| row != candidate);
        let by_size =
            |&a: &usize, &b: &usize| column[a].norm_sqr().total_cmp(&column[b].norm_sqr());
        let Some(partner) = others.max_by(by_size) else { return false };
        self.load(done + 1, partner, applied);
        if self.is_stable_alone(done + 1, partner) {
            self.scaled.copy_within((done + 1) * size..(done + 2) * size, done * size);
            self.swap(done, partner);
            self.take_single();
        } else if self.is_stable_pair(candidate, partner) {
            self.swap(done, candidate);
            self.swap(done + 1, if partner == done { candidate } else { partner });
            self.take_pair();
        }
        self.done() > done
    }

    /// Puts a variable's column, as the pivots since `applied` leave it, in a column of `scaled`.
    fn load(&mut self, target: usize, variable: usize, applied: usize) {
        let (size, done) = (self.size(), self.done());
        let (earlier, rest) = self.scaled.split_at_mut(target * size);
        let column = &mut rest[..size];
        for (row, entry) in (done..).zip(&mut column[done..variable]) {
            *entry = self.entries[row * size + variable].conj();
        }
        column[variable..].copy_from_slice(&self.entries[variable * size..][variable..size]);
        if applied < done {
            let mut weights = [S::default(); PANEL + 1];
            for (weight, pivot) in weights.iter_mut().zip(applied..done) {
                *weight = earlier[pivot * size + variable].conj();
            }
            let l = MatRef::from_column_major_slice(&self.entries[..done * size], size, done);
            S::subtract_product(
                MatMut::from_column_major_slice_mut(&mut column[done..], size - done, 1),
                l.get(done.., applied..),
                MatRef::from_column_major_slice(&weights[..done - applied], done - applied, 1),
            );
        }
    }

    /// The largest magnitude in a loaded column, outside two rows.
    fn largest(&self, column: usize, skipped: [usize; 2]) -> f64 {
        let column = &self.scaled[column * self.size()..][..self.size()];
        let (low, high) = (skipped[0].min(skipped[1]), skipped[0].max(skipped[1]));
        let parts = [self.done()..low, (low + 1).min(high)..high, high + 1..self.size()];
        parts.into_iter().map(|rows| largest_square(&column[rows])).fold(0.0, f64::max).sqrt()
    }

    fn is_stable_alone(&self, column: usize, variable: usize) -> bool {
        let pivot = self.scaled[column * self.size() + variable].re().abs();
        let largest = self.largest(column, [variable; 2]);
        pivot >= THRESHOLD * largest
            || largest <= NEGLIGIBLE
            || (pivot > NEGLIGIBLE && largest * largest <= HARMLESS_GROWTH * pivot)
    }

    /// Whether the block's inverse keeps both columns of L within 1/`THRESHOLD`.
    fn is_stable_pair(&self, first: usize, second: usize) -> bool {
        let (size, done) = (self.size(), self.done());
        let (a, b, c) = self.block([done * size, (done + 1) * size], [first, second]);
        let [left, right] = [done, done + 1].map(|column| self.largest(column, [first, second]));
        let (determinant, b) = ((a * c - b.norm_sqr()).abs(), b.abs());
        let growth = (c.abs() * left + b * right).max(b * left + a.abs() * right);
        determinant > (b * b / 2.0).max(NEGLIGIBLE.powi(2) / 2.0)
            && THRESHOLD * growth <= determinant
    }

    fn block(&self, columns: [usize; 2], rows: [usize; 2]) -> (f64, S, f64) {
        let entry = |row: usize, column: usize| self.scaled[columns[column] + rows[row]];
        (entry(0, 0).re(), entry(1, 0), entry(1, 1).re())
    }

    /// Exchanges two variables, of which `low` is not the later.
    fn swap(&mut self, low: usize, high: usize) {
        if low == high {
            return;
        }
        let (size, loaded) = (self.size(), self.done() + 2);
        let at = |row: usize, column: usize| column * size + row;
        self.places.swap(low, high);
        self.scaled.chunks_exact_mut(size).take(loaded).for_each(|column| column.swap(low, high));
        let entries = &mut *self.entries;
        (0..low).for_each(|column| entries.swap(at(low, column), at(high, column)));
        entries.swap(at(low, low), at(high, high));
        for between in low + 1..high {
            let (a, b) = (at(between, low), at(high, between));
            (entries[a], entries[b]) = (entries[b].conj(), entries[a].conj());
        }
        entries[at(high, low)] = entries[at(high, low)].conj();
        (high + 1..size).for_each(|row| entries.swap(at(row, low), at(row, high)));
    }

    fn take_single(&mut self) {
        let (size, done) = (self.size(), self.done());
        let rows = done * size + done + 1..(done + 1) * size;
        let pivot = self.scaled[rows.start - 1].re();
        let inverse = if pivot.abs() > NEGLIGIBLE { pivot.recip() } else { 0.0 };
        for (l, &scaled) in self.entries[rows.clone()].iter_mut().zip(&self.scaled[rows]) {
            *l = scaled * inverse;
        }
        self.pivots.push(Pivot { diagonal: inverse, below: S::default() });
        self.inertia.negative += usize::from(inverse < 0.0);
        self.inertia.zero += usize::from(inverse == 0.0);
    }

    fn take_pair(&mut self) {
        let (size, done) = (self.size(), self.done());
        let (left, right) = (done * size, (done + 1) * size);
        let (a, b, c) = self.block([left, right], [done, done + 1]);
        let determinant = a * c - b.norm_sqr();
        let (first, below, second) = (c / determinant, b * -determinant.recip(), a / determinant);
        self.entries[left + done + 1] = S::default();
        for row in done + 2..size {
            let (x, y) = (self.scaled[left + row], self.scaled[right + row]);
            self.entries[left + row] = x * first + y * below;
            self.entries[right + row] = x * below.conj() + y * second;
        }
        self.pivots.push(Pivot { diagonal: first, below });
        self.pivots.push(Pivot { diagonal: second, below: S::default() });
        self.inertia.negative += if determinant < 0.0 { 1 } else { 2 * usize::from(a < 0.0) };
    }

    /// Subtracts the pivots since `applied` from these columns. False if it was halted.
    fn update(
        &mut self,
        team: &Team,
        applied: usize,
        columns: Range<usize>,
        halt: &(dyn Fn() -> bool + Sync),
    ) -> bool {
        let (size, done) = (self.size(), self.done());
        if applied == done || columns.is_empty() {
            return true;
        }
        let (l, rest) = self.entries.split_at_mut(columns.start * size);
        let l = MatRef::from_column_major_slice(&l[..done * size], size, done);
        let scaled = MatRef::from_column_major_slice(&self.scaled[..done * size], size, done);
        let subtract = |(first, tile): (usize, &mut [S])| {
            let width = tile.len() / size;
            let tile = MatMut::from_column_major_slice_mut(tile, size, width).get_mut(first.., ..);
            let scaled = scaled.get(first..first + width, applied..);
            S::subtract_lower(tile, l.get(first.., applied..), scaled);
        };
        let rest = &mut rest[..columns.len() * size];
        if columns.len() <= TILE {
            subtract((columns.start, rest));
            return true;
        }
        let tiles = columns.step_by(TILE).zip(rest.chunks_mut(TILE * size));
        team.map_large(tiles, |tile| (!halt()).then(|| subtract(tile))).iter().all(Option::is_some)
    }
}

/// In several lanes, so that the comparisons overlap.
fn largest_square<S: Scalar>(entries: &[S]) -> f64 {
    let larger =
        |most: f64, entry: S| if entry.norm_sqr() > most { entry.norm_sqr() } else { most };
    let ((blocks, rest), mut lanes) = (entries.as_chunks::<8>(), [0.0; 8]);
    for block in blocks {
        lanes = std::array::from_fn(|lane| larger(lanes[lane], block[lane]));
    }
    rest.iter().copied().fold(lanes.into_iter().fold(0.0, f64::max), larger)
}
