//! What several layouts are built from.

use std::ops::Range;

use super::Window;
use crate::{Buffer, Csr, Scalar, Team};

/// No layout adds more terms than this one after another. A graph's hub would otherwise lift the
/// rounding floor.
pub(crate) const LONGEST_RUN: usize = 512;
/// Chunks start at multiples of this, which every slice and block size divides.
pub(super) const CHUNK_ALIGNMENT: usize = 48;

/// A row's columns and values.
#[inline(always)]
pub(crate) fn row<S>(matrix: &Csr<S>, row: usize) -> (&[u32], &[S]) {
    let starts = matrix.indptr().into_raw_storage();
    let entries = starts[row]..starts[row + 1];
    (&matrix.indices()[entries.clone()], &matrix.data()[entries])
}

pub(super) fn entries<S: Copy>(matrix: &Csr<S>, i: usize) -> impl Iterator<Item = (usize, S)> {
    let (columns, values) = row(matrix, i);
    columns.iter().zip(values).map(|(&column, &value)| (column as usize, value))
}

/// Chunks of about equal work, whose products fit the first-level cache.
pub(crate) fn balanced_chunks<S>(matrix: &Csr<S>) -> Vec<Range<usize>> {
    const MOST_ROWS: usize = 1008;
    const ENTRIES: usize = 32_768;
    let starts = matrix.indptr().into_raw_storage();
    let mut chunks = Vec::new();
    let mut first = 0;
    while first < matrix.rows() {
        let most = MOST_ROWS.min(matrix.rows() - first);
        let rows = starts[first..first + most].partition_point(|&at| at < starts[first] + ENTRIES);
        let end = first + rows.next_multiple_of(CHUNK_ALIGNMENT).min(most);
        chunks.push(first..end);
        first = end;
    }
    chunks
}

/// The greatest distance of an entry from the diagonal.
pub(crate) fn bandwidth<S: Scalar>(team: &Team, matrix: &Csr<S>) -> usize {
    let of_row = |i: usize| {
        let columns = row(matrix, i).0;
        columns.first().into_iter().chain(columns.last()).map(move |&j| i.abs_diff(j as usize))
    };
    let widest = team.map(balanced_chunks(matrix), |rows| rows.flat_map(of_row).max());
    widest.into_iter().flatten().max().unwrap_or(0)
}

/// Cuts a slice into consecutive pieces of these lengths.
pub fn pieces<T>(
    mut whole: &mut [T],
    lengths: impl IntoIterator<Item = usize>,
) -> impl Iterator<Item = &mut [T]> {
    lengths
        .into_iter()
        .map(move |len| whole.split_off_mut(..len).expect("the pieces fit the whole"))
}

/// Evenly spread runs of rows, from which the layouts estimate their costs.
pub(super) struct Sample<'a, S> {
    pub matrix: &'a Csr<S>,
    pub runs: Vec<Range<usize>>,
    pub nonzeros: f64,
    /// Whether its entries off the diagonal are all one real number.
    pub is_uniform: bool,
    /// The share of its entries that are too far from the diagonal for x to be in a core's cache.
    far_share: f64,
}

impl<'a, S: Scalar> Sample<'a, S> {
    pub fn of(matrix: &'a Csr<S>) -> Self {
        const MOST_RUNS: usize = 48;
        /// The estimates cost some hundred products with the rows that they read.
        const SHARE: usize = 32;
        const FAR_BYTES: usize = 1 << 20;
        let count = matrix.rows().div_ceil(CHUNK_ALIGNMENT);
        let taken = count.div_ceil(SHARE).min(MOST_RUNS);
        let runs = (0..taken).map(|run| (2 * run + 1) * count / (2 * taken) * CHUNK_ALIGNMENT);
        let runs: Vec<_> = runs.map(|at| at..matrix.rows().min(at + CHUNK_ALIGNMENT)).collect();
        let rows = || runs.iter().cloned().flatten();
        let distances =
            rows().flat_map(|i| row(matrix, i).0.iter().map(move |&j| i.abs_diff(j as usize)));
        let nonzeros = distances.clone().count() as f64;
        let is_far = |distance: &usize| matrix.cols().min(*distance) * size_of::<S>() > FAR_BYTES;
        let far = distances.filter(is_far).count();
        let is_uniform = Uniformity::of(matrix, rows()) != Uniformity::Mixed;
        Self { matrix, runs, nonzeros, is_uniform, far_share: far as f64 / nonzeros }
    }

    pub fn rows(&self) -> impl Iterator<Item = usize> {
        self.runs.iter().cloned().flatten()
    }

    /// The bytes of a column index, where it may count from a chunk's first.
    pub fn column_bytes(&self) -> f64 {
        if self.far_share == 0.0 { 2.0 } else { 4.0 }
    }

    /// The mean cost of cache misses in a read of x.
    pub fn misses(&self) -> f64 {
        const CACHE_MISS: f64 = 28.0;
        CACHE_MISS * self.far_share
    }

    /// The bytes of a value, where equal ones need not be stored.
    pub fn value_bytes(&self) -> f64 {
        if self.is_uniform { 0.0 } else { size_of::<S>() as f64 }
    }
}

/// What the entries off the diagonal have in common.
#[derive(Clone, Copy, PartialEq)]
enum Uniformity {
    Empty,
    All(f64),
    Mixed,
}

impl Uniformity {
    fn of<S: Scalar>(matrix: &Csr<S>, rows: impl Iterator<Item = usize>) -> Self {
        let mut values = rows.flat_map(|i| entries(matrix, i).filter(move |entry| entry.0 != i));
        let Some((_, first)) = values.next() else { return Self::Empty };
        let is_uniform = first.im() == 0.0 && values.all(|(_, value)| value == first);
        if is_uniform { Self::All(first.re()) } else { Self::Mixed }
    }
}

/// The one real value of all entries off the diagonal, as in an unweighted graph, if there is one.
pub(super) fn uniform_value<S: Scalar>(team: &Team, matrix: &Csr<S>) -> Option<f64> {
    let mut found = team.map(balanced_chunks(matrix), |rows| Uniformity::of(matrix, rows));
    found.retain(|&part| part != Uniformity::Empty);
    found.dedup();
    if let [Uniformity::All(value)] = found[..] { Some(value) } else { None }
}

/// The diagonal's real and imaginary parts; each is empty if it is zero.
pub(super) struct Diagonal([Buffer<f64>; 2]);

impl Diagonal {
    pub fn of<S: Scalar>(team: &Team, matrix: &Csr<S>) -> Self {
        let imaginary = (S::PARTS == 2).then(|| Self::part(team, matrix, S::im));
        Self([Self::part(team, matrix, S::re), imaginary.unwrap_or_default()])
    }

    fn part<S: Scalar>(team: &Team, matrix: &Csr<S>, part: fn(S) -> f64) -> Buffer<f64> {
        const ROWS: usize = 4096;
        let mut diagonal = Buffer::zeroed(matrix.rows().min(matrix.cols()));
        let counts = team.map(diagonal.chunks_mut(ROWS).enumerate(), |(chunk, diagonal)| {
            let mut count = 0;
            for (i, entry) in (chunk * ROWS..).zip(diagonal) {
                let (columns, values) = row(matrix, i);
                if let Ok(at) = columns.binary_search(&(i as u32)) {
                    *entry = part(values[at]);
                    count += usize::from(*entry != 0.0);
                }
            }
            count
        });
        if counts.iter().all(|&count| count == 0) { Buffer::default() } else { diagonal }
    }

    pub fn bytes(&self) -> usize {
        self.0.iter().map(|part| size_of_val(&part[..])).sum()
    }

    /// ax ← `factor`·ax + D x, for the rows from `first` on.
    #[inline(always)]
    pub fn add_to<S: Scalar>(&self, first: usize, x: Window<'_, S>, factor: f64, ax: &mut [S]) {
        let rows = ax.len();
        let terms = |part: usize| {
            let entries = self.0[part].get(first..).unwrap_or_default();
            let count = entries.len().min(rows);
            if count == 0 { &[] } else { x.slice(first, count) }.iter().zip(entries)
        };
        let (crossed, below) = ax.split_at_mut(terms(0).len());
        crossed.iter_mut().zip(terms(0)).for_each(|(ax, (&x, &d))| *ax = *ax * factor + x * d);
        below.iter_mut().for_each(|ax| *ax = *ax * factor);
        ax.iter_mut().zip(terms(1)).for_each(|(ax, (&x, &d))| *ax += x * S::from_parts(0.0, d));
    }
}

/// The few entries of a chunk that do not fit its layout: row within the chunk, column and value.
#[derive(Default)]
pub(super) struct Remainder<S>(Vec<(u32, u32, S)>);

impl<S: Scalar> Remainder<S> {
    pub fn push(&mut self, row: usize, column: usize, value: S) {
        self.0.push((row as u32, column as u32, value));
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.0[..])
    }

    #[inline(always)]
    pub fn add_to(&self, x: Window<'_, S>, ax: &mut [S]) {
        for &(row, column, value) in &self.0 {
            ax[row as usize] += value * x.slice(column as usize, 1)[0];
        }
    }
}

/// `N` sums of products, in a form that vectorizes for complex numbers too: the four real products
/// of each are summed apart, and combined once.
#[derive(Clone, Copy)]
pub(super) struct Sums<S, const N: usize> {
    straight: [S; N],
    crossed: [S; N],
}

impl<S: Scalar, const N: usize> Sums<S, N> {
    #[inline(always)]
    pub fn zero() -> Self {
        Self { straight: [S::default(); N], crossed: [S::default(); N] }
    }

    #[inline(always)]
    pub fn add(&mut self, a: [S; N], x: [S; N]) {
        for lane in 0..N {
            let (a, x) = (a[lane], x[lane]);
            self.straight[lane] += S::from_parts(a.re() * x.re(), a.im() * x.im());
            if S::PARTS == 2 {
                self.crossed[lane] += S::from_parts(a.re() * x.im(), a.im() * x.re());
            }
        }
    }

    #[inline(always)]
    pub fn total(self) -> [S; N] {
        // Seeing the parts combined makes the compiler shuffle them inside the loop before.
        let Self { mut straight, crossed } =
            if S::PARTS == 2 { std::hint::black_box(self) } else { return self.straight };
        for (sum, crossed) in straight.iter_mut().zip(crossed) {
            *sum = S::from_parts(sum.re() - sum.im(), crossed.re() + crossed.im());
        }
        straight
    }
}
