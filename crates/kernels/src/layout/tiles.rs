//! Tiles of 16-bit coordinates: for large graphs whose nodes are in no useful order.
//!
//! A chunk's entries are sorted by column, so x is read in order, and the random accesses go to
//! the chunk's sums, which stay in a core's cache. Equal values are not stored.

use std::ops::Range;
use std::sync::Arc;

use super::parts::{self, Diagonal, LONGEST_RUN, Sample};
use super::rows::row_product;
use super::{Layout, Window};
use crate::{Buffer, Csr, Isa, Scalar, Team};

const HEIGHT: usize = 1 << 14;
const WIDTH: usize = 1 << 16;
/// How many entries of x ahead to prefetch.
const AHEAD: usize = 256;

pub(super) fn cost<S: Scalar>(sample: &Sample<'_, S>) -> f64 {
    const SCATTER: f64 = 24.0;
    4.0 + sample.value_bytes() + SCATTER
}

pub(super) struct Tiles<S> {
    matrix: Arc<Csr<S>>,
    chunks: Vec<Range<usize>>,
    panels: Vec<Panel<S>>,
    diagonal: Diagonal,
    uniform: Option<f64>,
    /// Rows that are left to the CSR matrix, ascending.
    long_rows: Vec<usize>,
}

/// The tiles of `WIDTH` columns, top to bottom.
struct Panel<S> {
    starts: Vec<usize>,
    /// Row and column within the tile.
    places: Buffer<[u16; 2]>,
    /// Empty if they are uniform.
    values: Buffer<S>,
}

impl<S: Scalar> Tiles<S> {
    pub fn new(
        team: &Team,
        matrix: Arc<Csr<S>>,
        adjoint: &dyn Fn() -> Arc<Csr<S>>,
    ) -> Option<Self> {
        let n = matrix.rows();
        let cut = |n: usize, size: usize| {
            (0..n).step_by(size).map(move |first| first..n.min(first + size))
        };
        let (chunks, columns): (Vec<_>, _) = (cut(n, HEIGHT).collect(), cut(matrix.cols(), WIDTH));
        if chunks.len() * columns.len() > matrix.nnz().max(1024) / 16 {
            return None;
        }
        let uniform = parts::uniform_value(team, &matrix);
        let long_rows: Vec<_> =
            (0..n).filter(|&i| parts::row(&matrix, i).0.len() > LONGEST_RUN).collect();
        let mut is_long = vec![0u64; n.div_ceil(64)];
        long_rows.iter().for_each(|i| is_long[i / 64] |= 1 << (i % 64));
        let is_tiled = |i: usize, j: usize| i != j && is_long[i / 64] >> (i % 64) & 1 == 0;
        let adjoint = adjoint();
        let panels = team.map_large(columns, |columns| {
            Panel::new(&adjoint, columns, is_tiled, uniform.is_none())
        });
        let diagonal = Diagonal::of(team, &matrix);
        Some(Self { chunks, matrix, panels, diagonal, uniform, long_rows })
    }
}

impl<S: Scalar> Panel<S> {
    /// The adjoint's rows are the columns, so they need no sorting.
    fn new(
        adjoint: &Csr<S>,
        columns: Range<usize>,
        is_tiled: impl Fn(usize, usize) -> bool,
        has_values: bool,
    ) -> Self {
        let is_tiled = &is_tiled;
        let column =
            |j: usize| parts::entries(adjoint, j).filter(move |entry| is_tiled(entry.0, j));
        // While entries are placed, `starts[tile + 1]` moves from the tile's start to its end.
        let mut starts = vec![0; adjoint.cols().div_ceil(HEIGHT) + 2];
        columns.clone().flat_map(column).for_each(|(i, _)| starts[i / HEIGHT + 2] += 1);
        (1..starts.len()).for_each(|tile| starts[tile] += starts[tile - 1]);
        let count = starts.pop().unwrap_or(0);
        let (mut places, mut values) =
            (Buffer::zeroed(count), Buffer::zeroed(if has_values { count } else { 0 }));
        let (place_slots, value_slots) = (&mut places[..], &mut values[..]);
        for j in columns {
            for (i, value) in column(j) {
                let next = &mut starts[i / HEIGHT + 1];
                place_slots[*next] = [(i % HEIGHT) as u16, (j % WIDTH) as u16];
                if has_values {
                    value_slots[*next] = value.conj();
                }
                *next += 1;
            }
        }
        Self { starts, places, values }
    }
}

impl<S: Scalar> Layout<S> for Tiles<S> {
    fn bytes(&self) -> usize {
        let panels = self.panels.iter().map(|panel| {
            size_of_val(&panel.starts[..])
                + size_of_val(&panel.places[..])
                + size_of_val(&panel.values[..])
        });
        panels.sum::<usize>() + self.diagonal.bytes()
    }

    fn chunks(&self) -> &[Range<usize>] {
        &self.chunks
    }

    unsafe fn multiply(&self, isa: Isa, chunk: usize, x: Window<'_, S>, ax: &mut [S]) {
        let rows = self.chunks[chunk].clone();
        assert_eq!(ax.len(), rows.len());
        ax.fill(S::default());
        for (first, panel) in (0..).step_by(WIDTH).zip(&self.panels) {
            let tile = panel.starts[chunk]..panel.starts[chunk + 1];
            let mut add = |[row, column]: [u16; 2], value: Option<S>| {
                x.prefetch(first + usize::from(column) + AHEAD);
                // SAFETY: the entry is in one of the chunk's rows.
                let (sum, x) = unsafe {
                    (ax.get_unchecked_mut(usize::from(row)), x.at(first + usize::from(column)))
                };

                *sum += value.map_or(x, |value| value * x);
            };
            let places = panel.places[tile.clone()].iter();
            match self.uniform {
                Some(_) => places.for_each(|&place| add(place, None)),
                None => places
                    .zip(&panel.values[tile])
                    .for_each(|(&place, &value)| add(place, Some(value))),
            }
        }
        isa.run(
            #[inline(always)]
            || self.diagonal.add_to(rows.start, x, self.uniform.unwrap_or(1.0), ax),
        );
        let long_rows = &self.long_rows[self.long_rows.partition_point(|&i| i < rows.start)..];
        for &i in long_rows.iter().take_while(|&&i| i < rows.end) {
            // SAFETY: it is one of the chunk's rows.
            ax[i - rows.start] = unsafe { row_product(parts::row(&self.matrix, i), x) };
        }
    }
}
