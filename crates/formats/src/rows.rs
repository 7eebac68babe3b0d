//! Compressed rows in the making: sorted, and with one entry made of those that share a place.

use std::ops::Range;

use bytemuck::Zeroable;
use eigend_kernels::pieces;
use rayon::prelude::*;

use crate::assemble::ROWS_AT_ONCE;

/// A scalar, or `()` for a pattern, which then moves no values.
pub(crate) trait Value: Copy + PartialEq + Zeroable + Send + Sync {}
impl<S: Copy + PartialEq + Zeroable + Send + Sync> Value for S {}

/// Compressed rows, in any order within each.
pub(crate) struct Rows<S> {
    pub starts: Vec<usize>,
    pub columns: Vec<u32>,
    pub values: Vec<S>,
}

/// Two values in one place that could not be joined.
pub(crate) struct Clash<S> {
    pub place: (usize, usize),
    pub values: [S; 2],
}

impl<S: Value> Rows<S> {
    /// From a list in no order, of which `source` gives the entries that a range of items makes.
    /// They go to their block of rows first, and to their row once that block is in the cache.
    pub fn of_list<I: Iterator<Item = (u32, u32, S)>>(
        rows: usize,
        items: usize,
        source: impl Fn(Range<usize>) -> I + Sync,
    ) -> Self {
        let (blocks, length) = (
            rows.div_ceil(ROWS_AT_ONCE),
            items.div_ceil(rayon::current_num_threads()).max(ROWS_AT_ONCE),
        );
        let shares: Vec<_> =
            (0..items).step_by(length).map(|first| first..items.min(first + length)).collect();
        let count = |share: &Range<usize>| {
            let mut counts = vec![0; blocks];
            source(share.clone()).for_each(|(row, ..)| counts[row as usize / ROWS_AT_ONCE] += 1);
            counts
        };
        let counts: Vec<Vec<usize>> = shares.par_iter().map(count).collect();
        let sizes: Vec<usize> =
            (0..blocks).flat_map(|block| counts.iter().map(move |counts| counts[block])).collect();
        let total = sizes.iter().sum();
        let (mut offsets, mut columns, mut values) =
            (vec![0u16; total], vec![0; total], bytemuck::zeroed_vec(total));

        let mut outlets: Vec<Vec<_>> = shares.iter().map(|_| Vec::new()).collect();
        let slices = pieces(&mut offsets, sizes.clone())
            .zip(pieces(&mut columns, sizes.clone()))
            .zip(pieces(&mut values, sizes.clone()));
        for (((offsets, columns), values), share) in slices.zip((0..shares.len()).cycle()) {
            outlets[share].push(offsets.iter_mut().zip(columns).zip(values));
        }
        shares.par_iter().zip(outlets).for_each(|(share, mut outlets)| {
            source(share.clone()).for_each(|(row, j, entry)| {
                if let Some(((offset, column), value)) = outlets[row as usize / ROWS_AT_ONCE].next()
                {
                    (*offset, *column, *value) = ((row as usize % ROWS_AT_ONCE) as u16, j, entry);
                }
            });
        });

        let sizes: Vec<usize> =
            sizes.chunks(shares.len().max(1)).map(|sizes| sizes.iter().sum()).collect();
        let slices = pieces(&mut offsets, sizes.clone())
            .zip(pieces(&mut columns, sizes.clone()))
            .zip(pieces(&mut values, sizes));
        let mut starts = vec![0; rows + 1];
        starts[1..].par_chunks_mut(ROWS_AT_ONCE).zip(slices.collect::<Vec<_>>()).for_each_init(
            Vec::new,
            |scratch, (lengths, ((offsets, columns), values))| {
                sort_block(offsets, lengths, columns, values, scratch)
            },
        );
        (0..rows).for_each(|row| starts[row + 1] += starts[row]);
        Self { starts, columns, values }
    }

    /// Joins the values of a place in the order that they have, and drops zeros.
    pub fn merge(&mut self, join: impl Fn(S, S) -> Option<S> + Sync) -> Result<(), Clash<S>> {
        self.merge_tagged::<0>(|a, b, _| join(a, b))
    }

    /// Where each column has `BITS` of a tag below it, which are taken off. Values come in the order
    /// of their tags, and `join` is told whether the later has the same tag as the one before it.
    pub fn merge_tagged<const BITS: u32>(
        &mut self,
        join: impl Fn(S, S, bool) -> Option<S> + Sync,
    ) -> Result<(), Clash<S>> {
        let rows = self.starts.len() - 1;
        let firsts = (0..rows).step_by(ROWS_AT_ONCE).chain([rows]);
        let bounds: Vec<usize> = firsts.map(|row| self.starts[row]).collect();
        let sizes = || bounds.windows(2).map(|ends| ends[1] - ends[0]).collect::<Vec<_>>();
        let blocks: Vec<_> =
            pieces(&mut self.columns, sizes()).zip(pieces(&mut self.values, sizes())).collect();
        let merged = self.starts[1..].par_chunks_mut(ROWS_AT_ONCE).zip(blocks).enumerate().map(
            |(block, (ends, (columns, values)))| {
                ends.iter_mut().for_each(|end| *end -= bounds[block]);
                merge_block::<S, BITS>(block * ROWS_AT_ONCE, ends, columns, values, &join)
            },
        );
        let mut kept = 0;
        for (block, count) in merged.collect::<Vec<_>>().into_iter().enumerate() {
            let entries = bounds[block]..bounds[block] + count?;
            if kept < entries.start {
                self.columns.copy_within(entries.clone(), kept);
                self.values.copy_within(entries.clone(), kept);
            }
            let ends = self.starts[1 + block * ROWS_AT_ONCE..].iter_mut().take(ROWS_AT_ONCE);
            ends.for_each(|end| *end += kept);
            kept += entries.len();
        }
        self.columns.truncate(kept);
        self.values.truncate(kept);
        Ok(())
    }
}

/// By each entry's offset from the block's first row. Fills in the rows' lengths.
fn sort_block<S: Value>(
    offsets: &[u16],
    lengths: &mut [usize],
    columns: &mut [u32],
    values: &mut [S],
    scratch: &mut Vec<(u32, S)>,
) {
    offsets.iter().for_each(|&offset| lengths[usize::from(offset)] += 1);
    let starts =
        lengths.iter().scan(0, |start, length| Some(std::mem::replace(start, *start + length)));
    let mut next: Vec<usize> = starts.collect();
    scratch.clear();
    scratch.extend(columns.iter().copied().zip(values.iter().copied()));
    for (&offset, &entry) in offsets.iter().zip(&*scratch) {
        let at = &mut next[usize::from(offset)];
        (columns[*at], values[*at]) = entry;
        *at += 1;
    }
}

/// Moves what is kept to the front, and gives its count.
fn merge_block<S: Value, const BITS: u32>(
    first_row: usize,
    ends: &mut [usize],
    columns: &mut [u32],
    values: &mut [S],
    join: impl Fn(S, S, bool) -> Option<S>,
) -> Result<usize, Clash<S>> {
    // A key is a column above a position in the row: plain integers sort fastest, and stably so.
    let (mut keys, mut listed) = (Vec::<u64>::new(), Vec::new());
    let (mut start, mut kept, shift) = (0, 0, 33 - BITS);
    for (row, end) in (first_row..).zip(ends) {
        keys.clear();
        keys.extend((0..).zip(&columns[start..*end]).map(|(at, &j)| u64::from(j) << shift | at));
        keys.sort_unstable();
        listed.clear();
        listed.extend_from_slice(&values[start..*end]);
        for same in keys.chunk_by(|a, b| a >> 33 == b >> 33) {
            let column = (same[0] >> 33) as u32;
            let value_of = |key: u64| listed[(key & ((1 << shift) - 1)) as usize];
            let value = same.windows(2).try_fold(value_of(same[0]), |value, keys| {
                let (values, are_alike) =
                    ([value, value_of(keys[1])], keys[0] >> shift == keys[1] >> shift);
                join(values[0], values[1], are_alike)
                    .ok_or(Clash { place: (row, column as usize), values })
            })?;
            if size_of::<S>() == 0 || value != S::zeroed() {
                (columns[kept], values[kept]) = (column, value);
                kept += 1;
            }
        }
        start = std::mem::replace(end, kept);
    }
    Ok(kept)
}
