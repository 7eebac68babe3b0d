//! Sliced DIA: eight rows at a time, cut along their diagonals, for stencils and lattice models.
//!
//! A run of a diagonal multiplies consecutive entries of x, so it needs one index and no gather.
//! Runs with the same values share them, which leaves a constant stencil with next to no bytes.

use std::collections::HashMap;
use std::ops::Range;

use super::parts::{self, LONGEST_RUN, Remainder, Sample, Sums};
use super::{Layout, Window};
use crate::{Csr, Isa, Scalar, Team};

const HEIGHT: usize = 8;
/// Chunks that share a dictionary. Sections are built in parallel.
const SECTION: usize = 32;

pub(super) fn cost<S: Scalar>(sample: &Sample<'_, S>) -> f64 {
    const WORK: f64 = 16.0;
    let (mut dictionary, mut runs) = (Dictionary::default(), 0);
    for first in sample.rows().step_by(HEIGHT) {
        for_each_run(sample.matrix, first, |_, values| {
            dictionary.number_of(values);
            runs += 1;
        });
    }
    // A run of x seldom starts on a cache line, so it takes two.
    let per_run = size_of::<Run>() as f64 + WORK * S::PARTS as f64 + 2.0 * sample.misses();
    (f64::from(runs) * per_run + size_of_val(&dictionary.values[..]) as f64) / sample.nonzeros
}

pub(super) struct SlicedDia<S> {
    chunks: Vec<Range<usize>>,
    sections: Vec<Section<S>>,
}

struct Section<S> {
    parts: Vec<Part<S>>,
    values: Vec<Values<S>>,
}

/// One chunk.
#[derive(Default)]
struct Part<S> {
    /// The number of runs in each slice.
    counts: Vec<u32>,
    runs: Vec<Run>,
    /// Those of runs that stick out of the matrix.
    remainder: Remainder<S>,
}

struct Run {
    /// The column in the slice's first row.
    column: u32,
    values: u32,
}

#[derive(Clone, Copy)]
#[repr(align(64))]
struct Values<S>([S; HEIGHT]);

#[derive(Default)]
struct Dictionary<S> {
    values: Vec<Values<S>>,
    by_hash: HashMap<u64, u32, foldhash::fast::FixedState>,
}

impl<S: Scalar> Dictionary<S> {
    fn number_of(&mut self, values: [S; HEIGHT]) -> u32 {
        use std::hash::BuildHasher;
        let hash = self.by_hash.hasher().hash_one(bytemuck::bytes_of(&values));
        let next = self.values.len() as u32;
        match *self.by_hash.entry(hash).or_insert(next) {
            known if known < next && self.values[known as usize].0 == values => known,
            _ => {
                self.values.push(Values(values));
                next
            }
        }
    }
}

/// Visits the diagonals that cross the slice from row `first`, with each one's column in that row.
fn for_each_run<S: Scalar>(matrix: &Csr<S>, first: usize, mut visit: impl FnMut(i64, [S; HEIGHT])) {
    let (starts, columns) = (matrix.indptr().into_raw_storage(), matrix.indices());
    let start = |row: usize| starts[(first + row).min(matrix.rows())];
    let mut next: [usize; HEIGHT] = std::array::from_fn(start);
    let ends: [usize; HEIGHT] = std::array::from_fn(|lane| start(lane + 1));
    let head = |lane: usize, at: usize| {
        if at < ends[lane] { i64::from(columns[at]) - lane as i64 } else { i64::MAX }
    };
    let mut heads: [i64; HEIGHT] = std::array::from_fn(|lane| head(lane, next[lane]));
    while let Some(column) = heads.into_iter().min().filter(|&column| column < i64::MAX) {
        let mut values = [S::default(); HEIGHT];
        for lane in 0..HEIGHT {
            if heads[lane] == column {
                values[lane] = matrix.data()[next[lane]];
                next[lane] += 1;
                heads[lane] = head(lane, next[lane]);
            }
        }
        visit(column, values);
    }
}

impl<S: Scalar> SlicedDia<S> {
    pub fn new(team: &Team, matrix: &Csr<S>) -> Option<Self> {
        if matrix.max_outer_nnz() > LONGEST_RUN {
            return None;
        }
        let chunks = parts::balanced_chunks(matrix);
        let sections = team.map(chunks.chunks(SECTION), |chunks| {
            let mut dictionary = Dictionary::default();
            let parts = chunks.iter().map(|rows| Part::new(matrix, rows.clone(), &mut dictionary));
            let parts = parts.collect();
            dictionary.values.shrink_to_fit();
            Section { parts, values: dictionary.values }
        });
        Some(Self { chunks, sections })
    }
}

impl<S: Scalar> Part<S> {
    fn new(matrix: &Csr<S>, rows: Range<usize>, dictionary: &mut Dictionary<S>) -> Self {
        let mut part = Self::default();
        let inside = 0..=matrix.cols() as i64 - HEIGHT as i64;
        for first in rows.clone().step_by(HEIGHT) {
            let earlier = part.runs.len();
            for_each_run(matrix, first, |column, values| {
                if inside.contains(&column) && first + HEIGHT <= rows.end {
                    part.runs
                        .push(Run { column: column as u32, values: dictionary.number_of(values) });
                    return;
                }
                for (lane, &value) in
                    values.iter().enumerate().filter(|lane| *lane.1 != S::default())
                {
                    part.remainder.push(
                        first - rows.start + lane,
                        (column + lane as i64) as usize,
                        value,
                    );
                }
            });
            part.counts.push((part.runs.len() - earlier) as u32);
        }
        part.runs.shrink_to_fit();
        part
    }
}

impl<S: Scalar> Layout<S> for SlicedDia<S> {
    fn bytes(&self) -> usize {
        let part = |part: &Part<S>| {
            size_of_val(&part.counts[..]) + size_of_val(&part.runs[..]) + part.remainder.bytes()
        };
        let sections = self.sections.iter();
        sections
            .map(|section| {
                size_of_val(&section.values[..]) + section.parts.iter().map(part).sum::<usize>()
            })
            .sum()
    }

    fn chunks(&self) -> &[Range<usize>] {
        &self.chunks
    }

    unsafe fn multiply(&self, isa: Isa, chunk: usize, x: Window<'_, S>, ax: &mut [S]) {
        let section = &self.sections[chunk / SECTION];
        let (part, values) = (&section.parts[chunk % SECTION], &section.values[..]);
        isa.run(
            #[inline(always)]
            move || {
                let (slices, rest) = ax.as_chunks_mut::<HEIGHT>();
                let mut runs = &part.runs[..];
                for (slice, &count) in slices.iter_mut().zip(&part.counts) {
                    let mut sums = Sums::zero();
                    for run in runs.split_off(..count as usize).unwrap_or_default() {
                        // SAFETY: the dictionary gave this number.
                        let values = unsafe { values.get_unchecked(run.values as usize) };
                        // SAFETY: the run is inside the matrix, on a diagonal that has an entry.
                        sums.add(values.0, unsafe { x.run(run.column as usize) });
                    }
                    *slice = sums.total();
                }
                rest.fill(S::default());
                part.remainder.add_to(x, ax);
            },
        );
    }
}
