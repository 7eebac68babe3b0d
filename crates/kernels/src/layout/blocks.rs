//! One triangle in small dense blocks: for real finite-element matrices with several unknowns at
//! a node.
//!
//! A block has one index, and is read a second time, transposed and from cache, by the rows of its
//! columns. Nothing is scattered, so chunks stay independent.

use std::hint::black_box;
use std::ops::Range;

use super::parts::{self, LONGEST_RUN, Sample};
use super::{Layout, Window};
use crate::scalar::reals_mut;
use crate::{Buffer, Csr, Isa, Scalar, Team};

/// How many blocks ahead to prefetch. The hardware cannot follow the mirrored ones.
const AHEAD: usize = 48;

/// The block size of least cost, and that cost.
pub(super) fn cheapest<S: Scalar>(sample: &Sample<'_, S>) -> (Option<usize>, f64) {
    const WORK: f64 = 12.0;
    let sizes = (2..=4).filter(|&size| S::PARTS == 1 && sample.matrix.rows().is_multiple_of(size));
    let costs = sizes.map(|size| {
        let mut columns = Vec::new();
        for first in sample.rows().step_by(size) {
            push_block_columns(sample.matrix, first, size, &mut columns);
        }
        let per_block = (4 * size * size + 6) as f64 + WORK * size as f64;
        (Some(size), columns.len() as f64 * per_block / sample.nonzeros)
    });
    costs.min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or((None, f64::INFINITY))
}

/// Appends the first column of each block in the rows from `first` on, ascending.
fn push_block_columns<S>(matrix: &Csr<S>, first: usize, size: usize, into: &mut Vec<u32>) {
    let mut rows = [&[][..]; 4];
    (0..size).for_each(|row| rows[row] = parts::row(matrix, first + row).0);
    while let Some(&least) = rows.iter().filter_map(|row| row.first()).min() {
        let column = least - least % size as u32;
        into.push(column);
        for row in &mut rows {
            *row = &row[row.iter().take_while(|&&j| j < column + size as u32).count()..];
        }
    }
}

/// Blocks of `B` by `B`, worked on in registers of `W` lanes.
pub(super) struct Blocks<const B: usize, const W: usize> {
    chunks: Vec<Range<usize>>,
    /// For each block row, where its own and its mirrored blocks start; then where the last end.
    starts: Vec<(u32, u32)>,
    /// The first column of each block on or above the diagonal.
    columns: Vec<u32>,
    /// Those blocks, each by columns, and a spare lane.
    values: Buffer<f64>,
    /// For each block below the diagonal, its first column and the number of its mirror image.
    mirrored: Buffer<[u32; 2]>,
}

impl<const B: usize, const W: usize> Blocks<B, W> {
    pub fn new<S: Scalar>(team: &Team, matrix: &Csr<S>) -> Option<Self> {
        if matrix.max_outer_nnz() > LONGEST_RUN || u32::try_from(matrix.nnz()).is_err() {
            return None;
        }
        let chunks = parts::balanced_chunks(matrix);
        let found = team.map(&chunks, |rows| {
            let (mut counts, mut own, mut below) = (Vec::new(), Vec::new(), Vec::new());
            for first in rows.clone().step_by(B) {
                let earlier = (own.len(), below.len());
                push_block_columns(matrix, first, B, &mut below);
                let left = below[earlier.1..].partition_point(|&column| (column as usize) < first);
                own.extend(below.drain(earlier.1 + left..));
                counts.push(((own.len() - earlier.0) as u32, left as u32));
            }
            (counts, own, below)
        });
        let mut starts = vec![(0, 0)];
        for count in found.iter().flat_map(|part| &part.0) {
            let last = starts[starts.len() - 1];
            starts.push((last.0 + count.0, last.1 + count.1));
        }
        let columns: Vec<u32> = found.iter().flat_map(|part| &part.1).copied().collect();
        let mut values = Buffer::zeroed(columns.len() * B * B + W - B);
        let mut mirrored = Buffer::zeroed(starts[starts.len() - 1].1 as usize);
        let own = |first: usize| starts[first / B].0 as usize..starts[first / B + 1].0 as usize;

        let value_pieces =
            parts::pieces(&mut values, found.iter().map(|part| part.1.len() * B * B));
        team.map(chunks.iter().zip(value_pieces), |(rows, values)| {
            for i in rows.clone() {
                let mut block = own(i).start;
                for (j, value) in parts::entries(matrix, i).filter(|entry| entry.0 / B >= i / B) {
                    block += columns[block..]
                        .iter()
                        .take_while(|&&first| first as usize + B <= j)
                        .count();
                    values[((block - own(rows.start).start) * B + j % B) * B + i % B] = value.re();
                }
            }
        });
        let mirrored_pieces = parts::pieces(&mut mirrored, found.iter().map(|part| part.2.len()));
        let all_found =
            team.map(chunks.iter().zip(&found).zip(mirrored_pieces), |((rows, part), mirrored)| {
                let counts = rows.clone().step_by(B).zip(&part.0);
                let firsts = counts
                    .flat_map(|(first, count)| std::iter::repeat_n(first as u32, count.1 as usize));
                firsts.zip(&part.2).zip(mirrored).try_for_each(|((first, &column), mirrored)| {
                    let blocks = own(column as usize);
                    *mirrored = [
                        column,
                        (blocks.start + columns[blocks].binary_search(&first).ok()?) as u32,
                    ];
                    Some(())
                })
            });
        all_found.into_iter().collect::<Option<()>>()?;
        Some(Self { chunks, starts, columns, values, mirrored })
    }
}

impl<S: Scalar, const B: usize, const W: usize> Layout<S> for Blocks<B, W> {
    fn bytes(&self) -> usize {
        let indices = size_of_val(&self.starts[..]) + size_of_val(&self.columns[..]);
        indices + size_of_val(&self.values[..]) + size_of_val(&self.mirrored[..])
    }

    fn chunks(&self) -> &[Range<usize>] {
        &self.chunks
    }

    unsafe fn multiply(&self, isa: Isa, chunk: usize, x: Window<'_, S>, ax: &mut [S]) {
        let starts = self.starts[self.chunks[chunk].start / B..].windows(2);
        let (values, mirrored) = (Window::new(0, &self.values[..]), &self.mirrored[..]);
        // SAFETY: callers name a stored block; the spare lane covers the last one's overhang.
        let line =
            move |block: usize, line: usize| unsafe { values.run::<W>((block * B + line) * B) };
        let prefetch = move |block: usize| {
            values.prefetch(block * B * B);
            values.prefetch((block + 1) * B * B - 1);
        };
        isa.run(
            #[inline(always)]
            move || {
                for (ax, ends) in reals_mut(ax).as_chunks_mut::<B>().0.iter_mut().zip(starts) {
                    let (mut by_columns, mut by_rows) = ([[0.0; W]; B], [[0.0; W]; B]);
                    let below = ends[0].1 as usize..ends[1].1 as usize;
                    for (at, &[column, block]) in below.clone().zip(&mirrored[below]) {
                        if let Some(&[_, later]) = mirrored.get(at + AHEAD) {
                            prefetch(later as usize);
                        }
                        // SAFETY: the block is left of the diagonal one, which takes the overhang.
                        let x = unsafe { x.run::<W>(column as usize) };
                        for (row, sums) in by_rows.iter_mut().enumerate() {
                            let line = line(block as usize, row);
                            (0..W).for_each(|lane| sums[lane] += line[lane] * x[lane].re());
                        }
                    }
                    let own = ends[0].0 as usize..ends[1].0 as usize;
                    for (block, &column) in own.clone().zip(&self.columns[own]) {
                        prefetch(block + AHEAD);
                        // SAFETY: the block has an entry in one of the chunk's rows.
                        let x = unsafe { x.run::<B>(column as usize) };
                        for (at, sums) in by_columns.iter_mut().enumerate() {
                            let line = line(block, at);
                            (0..W).for_each(|lane| sums[lane] += line[lane] * x[at].re());
                        }
                    }
                    // Unless the spare lanes look used, the compiler splits the registers up.
                    let (by_columns, by_rows) = (black_box(by_columns), black_box(by_rows));
                    for (row, ax) in ax.iter_mut().enumerate() {
                        *ax = (0..B).map(|at| by_columns[at][row] + by_rows[row][at]).sum();
                    }
                }
            },
        );
    }
}
