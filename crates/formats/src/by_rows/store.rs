//! From a file to its blob, a band of rows at a time, for a matrix that is larger than the memory.

use std::ops::Range;

use super::{RowFile, Sink, Source, WINDOW, windows};
use crate::{HermitianHash, Matrix, MirroredRows, ReadError, Symmetry, stored};

/// The memory for each entry or row of a band: it is held beside another, and both beside their common parts.
const BYTES_PER_ENTRY: u64 = 160;

/// What is known of a matrix that is not held.
pub struct Summary {
    pub shape: (usize, usize),
    pub nonzeros: usize,
    pub is_complex: bool,
    pub symmetry: Symmetry,
    /// The row, column and value of a real matrix's first.
    pub negative_entry: Option<(usize, usize, f64)>,
}

struct Band {
    rows: Range<usize>,
    first_entry: usize,
    /// From the least to the greatest that it has.
    columns: Range<usize>,
}

impl RowFile {
    /// Writes the blob of the matrix as it is read. It takes about so much `memory`.
    pub fn store<E: From<ReadError>>(
        &self,
        source: Source<'_, E>,
        memory: u64,
        write: Sink<'_, E>,
    ) -> Result<Summary, E> {
        self.verify(source)?;
        let mut bands = self.bands(source, (memory / BYTES_PER_ENTRY) as usize)?;
        let (hash, mut balance) = (HermitianHash::random(), 0u64);
        let (mut nonzeros, mut negative_entry) = (0, None);
        for band in &mut bands {
            let (matrix, first) = (self.band(source, band)?, band.rows.start);
            balance = balance.wrapping_add(hash.balance(&matrix, first));
            nonzeros += matrix.nnz();
            negative_entry = negative_entry
                .or_else(|| matrix.negative_entry().map(|(i, j, a)| (first + i, j, a)));
            let columns = || matrix.columns().iter().map(|&j| j as usize);
            band.columns = columns().min().unwrap_or(0)..columns().max().map_or(0, |j| j + 1);
        }

        let (header, mut at) = stored::sparse_header(self.shape, nonzeros, self.parts_per_entry());
        write(0, &[&header[..], &[0; 8]].concat())?;
        at[0] += 8;
        let mut earlier = 0;
        for band in &bands {
            let matrix = self.band(source, band)?;
            let ends = Vec::from_iter(matrix.row_starts()[1..].iter().map(|end| earlier + end));
            let arrays: [&[u8]; 3] = [
                bytemuck::cast_slice(&ends),
                bytemuck::cast_slice(matrix.columns()),
                bytemuck::cast_slice(matrix.parts()),
            ];
            for (at, bytes) in at.iter_mut().zip(arrays) {
                write(*at, bytes)?;
                *at += bytes.len() as u64;
            }
            earlier += matrix.nnz();
        }
        let symmetry = match Symmetry::of_shape(self.shape) {
            Some(not_square) => not_square,
            None if balance == 0 => Symmetry::Hermitian,
            None => self.symmetry(source, &bands, nonzeros)?,
        };
        Ok(Summary {
            shape: self.shape,
            nonzeros,
            is_complex: self.is_complex,
            symmetry,
            negative_entry,
        })
    }

    fn verify<E: From<ReadError>>(&self, source: Source<'_, E>) -> Result<(), E> {
        for (range, expected) in &self.checksums {
            let mut checksum = flate2::Crc::new();
            for window in windows(source, range.clone()) {
                checksum.update(&window?);
            }
            (checksum.sum() == *expected).then_some(()).ok_or_else(Self::damaged)?;
        }
        Ok(())
    }

    /// Each ends with the row at which its rows and entries come to `most`.
    fn bands<E: From<ReadError>>(
        &self,
        source: Source<'_, E>,
        most: usize,
    ) -> Result<Vec<Band>, E> {
        let (mut bands, mut entries, step) = (Vec::<Band>::new(), 0, WINDOW / 8);
        for first in (0..self.shape.0).step_by(step) {
            for (row, length) in
                (first..).zip(self.lengths(source, first..self.shape.0.min(first + step))?)
            {
                match bands.last_mut().filter(|it| it.rows.len() + entries - it.first_entry < most)
                {
                    Some(band) => band.rows.end += 1,
                    None => {
                        bands.push(Band { rows: row..row + 1, first_entry: entries, columns: 0..0 })
                    }
                }
                entries += length;
            }
        }
        self.require_total(entries)?;
        Ok(bands)
    }

    fn band<E: From<ReadError>>(&self, source: Source<'_, E>, band: &Band) -> Result<Matrix, E> {
        let lengths = self.lengths(source, band.rows.clone())?;
        self.rows(source, (band.rows.start, band.first_entry), &lengths)
    }

    /// Compares each two bands that reach each other, until rounding cannot explain a difference.
    fn symmetry<E: From<ReadError>>(
        &self,
        source: Source<'_, E>,
        bands: &[Band],
        nonzeros: usize,
    ) -> Result<Symmetry, E> {
        let reaches =
            |a: &Band, b: &Band| a.columns.start < b.rows.end && b.rows.start < a.columns.end;
        let mut differences = Vec::new();
        for (at, upper) in bands.iter().enumerate() {
            let (above, first) = (self.band(source, upper)?, upper.rows.start);
            for lower in bands[at..].iter().filter(|it| reaches(upper, it) || reaches(it, upper)) {
                let (below, shape) = (self.band(source, lower)?, above.shape());
                let has = |band: &Band, index: u32| band.rows.contains(&(index as usize));
                let rows = above.rearranged(shape, |i, j| has(lower, j).then_some((i, j)))?;
                let mirror = |i: u32, j: u32| {
                    has(upper, j).then(|| (j - first as u32, i + lower.rows.start as u32))
                };
                let mirrors = below.rearranged(shape, mirror)?;
                let sizes = [above.diagonal_sizes(first), below.diagonal_sizes(lower.rows.start)];
                let other = |index: u32| sizes[1][index as usize - lower.rows.start];
                let mirrored = MirroredRows { rows: &rows, mirrors: &mirrors, first };
                differences.extend(mirrored.worst_difference(
                    self.precision(),
                    nonzeros,
                    (&sizes[0], &other),
                ));
                if differences.last().is_some_and(|last| !last.is_explained) {
                    return Ok(Symmetry::of_parts(differences));
                }
            }
        }
        Ok(Symmetry::of_parts(differences))
    }
}
