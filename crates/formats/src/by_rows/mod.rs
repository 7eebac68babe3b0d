//! Files of which some rows can be read without the rest: an uncompressed npz, a PETSc file, or a stored blob.

mod store;

use std::ops::Range;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
pub use store::Summary;

use crate::archive::zip::Zip;
use crate::assemble::{self, Values};
use crate::detect::{self, Format};
use crate::error::invalid;
use crate::limit::Allowance;
use crate::numbers::{Kind, Numbers};
use crate::{Limits, Matrix, Options, Order, Precision, ReadError, npz, petsc};

/// The most that is asked of a [`Source`] at once.
pub const WINDOW: usize = 4 << 20;

/// Gives a range of a file's bytes.
pub type Source<'a, E> = &'a dyn Fn(Range<u64>) -> Result<Bytes, E>;

/// The bytes of a range, a [`WINDOW`] at a time.
pub fn windows<E>(
    source: Source<'_, E>,
    range: Range<u64>,
) -> impl Iterator<Item = Result<Bytes, E>> {
    let end = range.end;
    range.step_by(WINDOW).map(move |first| source(first..end.min(first + WINDOW as u64)))
}

/// Puts bytes into a file, at an offset.
pub type Sink<'a, E> = &'a mut dyn FnMut(u64, &[u8]) -> Result<(), E>;

/// Where a matrix's arrays lie in its file. One that is stored by columns is read as its transpose.
#[derive(Clone, Serialize, Deserialize)]
pub struct RowFile {
    /// As it is read.
    pub shape: (usize, usize),
    pub order: Order,
    pub is_complex: bool,
    pub(crate) lengths: Lengths,
    /// `None` if every entry is stored.
    pub(crate) columns: Option<Extent>,
    pub(crate) parts: Extent,
    /// The CRC-32 of parts of the file.
    pub checksums: Vec<(Range<u64>, u32)>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) enum Lengths {
    /// Of each row, and then the end of the last.
    Starts(Extent),
    Each(Extent),
    Full,
}

/// An array in a file.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Extent {
    pub kind: Kind,
    pub width: usize,
    pub big_endian: bool,
    pub offset: u64,
    pub count: usize,
}

impl Extent {
    /// The numbers must be a part of the file.
    pub fn of(numbers: Numbers<'_>, file: &[u8]) -> Self {
        let Numbers { kind, width, big_endian, bytes } = numbers;
        let offset = (bytes.as_ptr().addr() - file.as_ptr().addr()) as u64;
        Self { kind, width, big_endian, offset, count: numbers.len() }
    }

    fn numbers(self, bytes: &[u8]) -> Numbers<'_> {
        Numbers { kind: self.kind, width: self.width, big_endian: self.big_endian, bytes }
    }

    fn read<T, E: From<ReadError>>(
        self,
        source: Source<'_, E>,
        range: Range<usize>,
        convert: impl Fn(&Numbers<'_>) -> Result<Vec<T>, ReadError>,
    ) -> Result<Vec<T>, E> {
        let (mut all, step) = (Vec::with_capacity(range.len()), WINDOW / self.width);
        for first in range.clone().step_by(step) {
            let [start, end] = [first, range.end.min(first + step)]
                .map(|at| self.offset + (at * self.width) as u64);
            all.append(&mut convert(&self.numbers(&source(start..end)?))?);
        }
        Ok(all)
    }
}

impl RowFile {
    /// It touches little more than the headers. `None` for any other file, or for options that only
    /// [`crate::read`] can judge.
    pub fn locate(file: &Bytes, options: &Options) -> Result<Option<Self>, ReadError> {
        let allowance = &Allowance::new(Limits { memory: u64::MAX, ..options.limits }, &|_| true);
        let found = match detect::format(file) {
            _ if options.order.is_some() || !options.table.is_empty() => None,
            Ok(Format::Petsc) => petsc::locate(file, options.variable.as_deref())?,
            Ok(Format::Zip) if options.variable.is_none() => {
                npz::locate(&mut Zip::open(file, allowance)?)?
            }
            _ => None,
        };
        let shape = found.as_ref().map(|found| (found.shape.0 as u64, found.shape.1 as u64));
        shape.map(|shape| allowance.admit_matrix(shape, 0)).transpose()?;
        Ok(found)
    }

    /// With any duplicates and zeros.
    pub fn entries(&self) -> usize {
        self.parts.count / self.parts_per_entry()
    }

    pub fn parts_per_entry(&self) -> usize {
        1 + usize::from(self.is_complex)
    }

    pub fn precision(&self) -> Precision {
        self.parts.numbers(&[]).precision()
    }

    /// How many entries each of these rows has.
    pub fn lengths<E: From<ReadError>>(
        &self,
        source: Source<'_, E>,
        rows: Range<usize>,
    ) -> Result<Vec<usize>, E> {
        let lengths = match self.lengths {
            Lengths::Full => vec![self.shape.1; rows.len()],
            Lengths::Each(lengths) => lengths.read(source, rows, |it| it.counts())?,
            Lengths::Starts(starts) => {
                let starts = starts.read(source, rows.start..rows.end + 1, |it| it.counts())?;
                if let Some(at) = starts.windows(2).position(|pair| pair[0] > pair[1]) {
                    let at = rows.start + at;
                    return Err(
                        invalid!("`indptr` must never fall, but does after position {at}").into()
                    );
                }
                starts.windows(2).map(|pair| pair[1] - pair[0]).collect()
            }
        };
        let total = lengths.iter().fold(0, |sum: usize, &length| sum.saturating_add(length));
        (total > self.entries()).then(|| self.require_total(total)).transpose()?;
        Ok(lengths)
    }

    /// For the sum of the lengths of all rows, before any is read.
    pub fn require_total(&self, total: usize) -> Result<(), ReadError> {
        let unequal = || {
            invalid!(
                "the rows' lengths do not add up to the {} entries; save it again",
                self.entries()
            )
        };
        (total == self.entries()).then_some(()).ok_or_else(unequal)
    }

    /// The rows of these `lengths`, with all the columns. `first` is the number of their first row, and of its first entry.
    pub fn rows<E: From<ReadError>>(
        &self,
        source: Source<'_, E>,
        first: (usize, usize),
        lengths: &[usize],
    ) -> Result<Matrix, E> {
        let mut starts = vec![0];
        lengths.iter().for_each(|length| starts.push(starts[starts.len() - 1] + length));
        let (entries, width) = (first.1..first.1 + starts[lengths.len()], self.parts_per_entry());
        let columns = match self.columns {
            Some(columns) => columns.read(source, entries.clone(), |it| it.indices())?,
            None => entries.clone().map(|at| (at % self.shape.1) as u32).collect(),
        };
        let parts =
            self.parts.read(source, width * entries.start..width * entries.end, |it| it.reals())?;
        let inner = if self.order == Order::ByRows { "column" } else { "row" };
        assemble::check_indices_from(first.1, &columns, self.shape.1, inner)?;
        if let Some(at) = parts.iter().position(|part| !part.is_finite()).map(|at| at / width) {
            let row = first.0 + starts.partition_point(|&start| start <= at) - 1;
            let mut place = [row, columns[at] as usize];
            place.rotate_left((self.order == Order::ByColumns).into());
            return Err(assemble::not_finite(place).into());
        }
        let values = match self.is_complex {
            true => Values::Complex(bytemuck::cast_vec(parts)),
            false => Values::Real(parts),
        };
        let shape = (lengths.len(), self.shape.1);
        let matrix = assemble::from_compressed(shape, Order::ByRows, starts, columns, values);
        // All else has been checked.
        let (outer, rows) = (
            if self.order == Order::ByRows { "rows" } else { "columns" },
            (first.0 + 1, first.0 + lengths.len()),
        );
        let overflow = |_| {
            invalid!(
                "duplicate entries in {outer} {} to {} (counting from 1) add up to infinity; scale the matrix",
                rows.0,
                rows.1
            )
        };
        Ok(matrix.map_err(overflow)?)
    }

    /// For a part of the file whose checksum is wrong.
    pub fn damaged() -> ReadError {
        crate::archive::zip::damaged("wrong checksum")
    }
}
