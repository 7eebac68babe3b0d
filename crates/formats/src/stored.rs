//! How matrices, vectors and labels are kept in blobs. Every later version must read these.
//!
//! All numbers are little-endian. All kinds start with eight bytes that name the kind and its
//! version, then 64-bit counts.
//!
//! - `EIGMAT01`: rows, columns, nonzeros, parts per entry; then the row starts (`u64`), the column
//!   indices (`u32`) and the entries' parts (`f64`).
//! - `EIGARR01`: rows, columns, bytes per part (4 or 8), parts per entry; then the parts of all entries
//!   (`f32` or `f64`), row by row.
//! - `EIGVEC01`: length, parts per entry; then the vectors' parts (`f64`), one after another.
//! - `EIGVEC02`: the same, with a list of labels before the parts.
//! - `EIGSET01`: the number of sets of vectors, and the length of each in bytes; then each as one
//!   of those two. A lone set is stored without this.
//! - `EIGLAB01`: the numbers of row labels and of column labels; then a list of each. The second
//!   number is 2⁶⁴ − 1 where the columns have the rows' labels.
//!
//! A list of labels is the length of each in bytes (`u64`), and then their UTF-8.

use std::ops::Range;
use std::sync::Arc;

use bytemuck::Pod;
use eigend_kernels::{Array, Csr, Reals, Scalar};
use num_complex::Complex64;

use crate::by_rows::{Extent, Lengths, RowFile, Source, windows};
use crate::numbers::Kind;
use crate::{Labels, Margins, Matrix, Order, Storage, Vectors};

const _: () = assert!(
    cfg!(target_endian = "little") && size_of::<usize>() == 8,
    "arrays are written as they lie in memory"
);

const MATRIX_MAGIC: &[u8] = b"EIGMAT01";
const ARRAY_MAGIC: &[u8] = b"EIGARR01";
const VECTORS_MAGIC: &[u8] = b"EIGVEC01";
const LABELLED_VECTORS_MAGIC: &[u8] = b"EIGVEC02";
const SETS_MAGIC: &[u8] = b"EIGSET01";
const LABELS_MAGIC: &[u8] = b"EIGLAB01";
const AS_THE_ROWS: usize = usize::MAX;

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("it is damaged, or was written by a newer version")]
pub struct Unreadable;

/// A run of bytes of an encoded matrix, which shares the matrix's memory.
pub enum Section {
    Header(Vec<u8>),
    RowStarts(Matrix),
    Columns(Matrix),
    Parts(Matrix),
    Array(Arc<Array>),
}

impl AsRef<[u8]> for Section {
    fn as_ref(&self) -> &[u8] {
        match self {
            Self::Header(bytes) => bytes,
            Self::RowStarts(matrix) => bytemuck::cast_slice(matrix.row_starts()),
            Self::Columns(matrix) => bytemuck::cast_slice(matrix.columns()),
            Self::Parts(matrix) => bytemuck::cast_slice(matrix.parts()),
            Self::Array(array) => array.bytes(),
        }
    }
}

/// The blob is these sections, one after another.
pub fn encode_matrix(matrix: &Storage) -> Vec<Section> {
    let (rows, cols) = matrix.shape();
    let matrix = match matrix {
        Storage::Sparse(matrix) => matrix,
        Storage::Dense(array) => {
            let width = if let Reals::Single(_) = array.reals() { 4 } else { 8 };
            let counts = [rows, cols, width, 1 + usize::from(array.is_complex())];
            let header = [ARRAY_MAGIC, bytemuck::cast_slice(&counts)].concat();
            return vec![Section::Header(header), Section::Array(array.clone())];
        }
    };
    vec![
        Section::Header(sparse_header((rows, cols), matrix.nnz(), matrix.parts_per_entry()).0),
        Section::RowStarts(matrix.clone()),
        Section::Columns(matrix.clone()),
        Section::Parts(matrix.clone()),
    ]
}

/// With the offsets of the row starts, the columns and the parts.
pub(crate) fn sparse_header(
    (rows, cols): (usize, usize),
    nnz: usize,
    parts: usize,
) -> (Vec<u8>, [u64; 3]) {
    let header = [MATRIX_MAGIC, bytemuck::cast_slice(&[rows, cols, nnz, parts])].concat();
    let columns = header.len() + 8 * (rows + 1);
    let offsets = [header.len(), columns, columns + 4 * nnz].map(|at| at as u64);
    (header, offsets)
}

/// From the first [`HEAD_BYTES`] of a blob whose hash is right.
pub fn locate_matrix(head: &[u8]) -> Result<RowFile, Unreadable> {
    let (magic, mut rest) = head.split_at_checked(MATRIX_MAGIC.len()).ok_or(Unreadable)?;
    let [rows, cols, third, parts @ 1..=2] = take::<usize>(&mut rest, 4)?[..] else {
        return Err(Unreadable);
    };
    let ((_, at), is_complex) = (sparse_header((rows, cols), third, parts), parts == 2);
    let array =
        |kind, width, offset, count| Extent { kind, width, big_endian: false, offset, count };
    let (lengths, columns, parts) = match magic {
        MATRIX_MAGIC => (
            Lengths::Starts(array(Kind::Unsigned, 8, at[0], rows + 1)),
            Some(array(Kind::Unsigned, 4, at[1], third)),
            array(Kind::Float, 8, at[2], third * parts),
        ),
        ARRAY_MAGIC => (Lengths::Full, None, array(Kind::Float, third, at[0], rows * cols * parts)),
        _ => return Err(Unreadable),
    };
    let (shape, checksums) = ((rows, cols), Vec::new());
    Ok(RowFile { shape, order: Order::ByRows, is_complex, lengths, columns, parts, checksums })
}

pub fn decode_matrix(blob: &[u8]) -> Result<Storage, Unreadable> {
    let Some(mut rest) = blob.strip_prefix(ARRAY_MAGIC) else {
        return decode_sparse(blob).map(Storage::Sparse);
    };
    let [rows, cols, width, parts @ 1..=2] = take::<usize>(&mut rest, 4)?[..] else {
        return Err(Unreadable);
    };
    let count = rows.saturating_mul(cols).saturating_mul(parts);
    let reals = match width {
        4 => Reals::Single(take(&mut rest, count)?.into()),
        8 => Reals::Double(take(&mut rest, count)?.into()),
        _ => return Err(Unreadable),
    };
    Array::new((rows, cols), parts == 2, reals)
        .map(|array| Storage::Dense(array.into()))
        .ok_or(Unreadable)
}

fn decode_sparse(blob: &[u8]) -> Result<Matrix, Unreadable> {
    fn arrays<S: Scalar>(
        rest: &mut &[u8],
        shape: (usize, usize),
        nnz: usize,
    ) -> Result<Csr<S>, Unreadable> {
        let starts = take(rest, shape.0.saturating_add(1))?;
        Csr::try_new(shape, starts, take(rest, nnz)?, take(rest, nnz)?).map_err(|_| Unreadable)
    }
    let rest = &mut blob.strip_prefix(MATRIX_MAGIC).ok_or(Unreadable)?;
    match take::<usize>(rest, 4)?[..] {
        [rows, cols, nnz, 1] => arrays::<f64>(rest, (rows, cols), nnz).map(Matrix::from),
        [rows, cols, nnz, 2] => arrays::<Complex64>(rest, (rows, cols), nnz).map(Matrix::from),
        _ => Err(Unreadable),
    }
}

/// What comes before the parts of vectors of this length.
pub fn vectors_header(length: usize, is_complex: bool, labels: Option<&Labels>) -> Vec<u8> {
    let magic = if labels.is_some() { LABELLED_VECTORS_MAGIC } else { VECTORS_MAGIC };
    let mut blob = [magic, bytemuck::cast_slice(&[length, 1 + usize::from(is_complex)])].concat();
    labels.inspect(|labels| put_labels(&mut blob, labels));
    blob
}

/// What comes before sets of so many bytes each.
pub fn sets_header(sizes: &[usize]) -> Vec<u8> {
    let counts = [&[sizes.len()], sizes].concat();
    if sizes.len() > 1 { [SETS_MAGIC, bytemuck::cast_slice(&counts)].concat() } else { Vec::new() }
}

fn encode_vectors(vectors: &Vectors) -> Vec<u8> {
    let header = vectors_header(vectors.length, vectors.is_complex, vectors.labels.as_deref());
    [&header, bytemuck::cast_slice(&vectors.parts)].concat()
}

fn decode_vectors(blob: &[u8]) -> Result<Vectors, Unreadable> {
    let (magic, mut rest) = blob.split_at_checked(VECTORS_MAGIC.len()).ok_or(Unreadable)?;
    let [length @ (1..), parts @ 1..=2] = take::<usize>(&mut rest, 2)?[..] else {
        return Err(Unreadable);
    };
    let labels = match magic {
        VECTORS_MAGIC => None,
        LABELLED_VECTORS_MAGIC => Some(take_labels(&mut rest, length)?),
        _ => return Err(Unreadable),
    };
    if !rest.len().is_multiple_of(length.saturating_mul(8 * parts)) {
        return Err(Unreadable);
    }
    Ok(Vectors {
        length,
        is_complex: parts == 2,
        parts: bytemuck::pod_collect_to_vec(rest),
        labels,
    })
}

/// The blob is these sections, one after another. There must be a set.
pub fn encode_sets(sets: &[Vectors]) -> Vec<Vec<u8>> {
    let mut sections: Vec<_> = sets.iter().map(encode_vectors).collect();
    sections.insert(0, sets_header(&Vec::from_iter(sections.iter().map(Vec::len))));
    sections
}

/// At least one.
pub fn decode_sets(blob: &[u8]) -> Result<Vec<Vectors>, Unreadable> {
    let Some(mut rest) = blob.strip_prefix(SETS_MAGIC) else {
        return Ok(vec![decode_vectors(blob)?]);
    };
    let [count @ (2..)] = take::<usize>(&mut rest, 1)?[..] else { return Err(Unreadable) };
    let lengths = take::<usize>(&mut rest, count)?.into_iter();
    let sets = lengths.map(|length| decode_vectors(rest.split_off(..length).ok_or(Unreadable)?));
    let sets = sets.collect::<Result<_, _>>()?;
    if rest.is_empty() { Ok(sets) } else { Err(Unreadable) }
}

/// Enough of a blob of sets for [`first_shape`], and of a matrix for [`locate_matrix`].
pub const HEAD_BYTES: usize = 128;

/// A set of vectors in its blob.
pub struct LocatedSet {
    pub length: usize,
    pub is_complex: bool,
    pub parts: Range<u64>,
}

/// `None` if there is no set of this `index` in the blob, which has so many bytes and whose hash is right.
pub fn locate_set<E: From<Unreadable>>(
    source: Source<'_, E>,
    size: u64,
    index: usize,
) -> Result<Option<LocatedSet>, E> {
    let head_at = |start: u64| source(start..size.min(start + HEAD_BYTES as u64));
    let sizes = match head_at(0)?.strip_prefix(SETS_MAGIC) {
        Some(mut rest) => {
            take::<usize>(&mut rest, 1).and_then(|count| take::<u64>(&mut rest, count[0]))?
        }
        None => vec![size],
    };
    let Some(own) = sizes.get(index) else { return Ok(None) };
    let start = size - sizes[index..].iter().sum::<u64>();
    let head = head_at(start)?;
    let (length, is_complex) = first_shape(&head)?;
    let mut first = start + (VECTORS_MAGIC.len() + 16) as u64;
    if head.starts_with(LABELLED_VECTORS_MAGIC) {
        let lengths = first..first + 8 * length as u64;
        first = lengths.end;
        for window in windows(source, lengths) {
            first += bytemuck::pod_collect_to_vec::<u8, u64>(&window?).iter().sum::<u64>();
        }
    }
    Ok(Some(LocatedSet { length, is_complex, parts: first..start + own }))
}

/// The length of the first set's vectors, and whether they are complex.
pub fn first_shape(mut head: &[u8]) -> Result<(usize, bool), Unreadable> {
    if let Some(mut rest) = head.strip_prefix(SETS_MAGIC) {
        let count = take::<usize>(&mut rest, 1)?[0];
        take::<usize>(&mut rest, count)?;
        head = rest;
    }
    let counts = [VECTORS_MAGIC, LABELLED_VECTORS_MAGIC].map(|magic| head.strip_prefix(magic));
    match take::<usize>(&mut counts[0].or(counts[1]).ok_or(Unreadable)?, 2)?[..] {
        [length @ (1..), parts @ 1..=2] => Ok((length, parts == 2)),
        _ => Err(Unreadable),
    }
}

pub fn encode_labels(labels: &Margins) -> Vec<u8> {
    let count = |labels: &Option<Arc<Labels>>| labels.as_ref().map_or(0, |labels| labels.len());
    let are_alike = labels.rows == labels.columns;
    let counts =
        [count(&labels.rows), if are_alike { AS_THE_ROWS } else { count(&labels.columns) }];
    let mut blob = [LABELS_MAGIC, bytemuck::cast_slice(&counts)].concat();
    for labels in labels.rows.iter().chain(labels.columns.iter().filter(|_| !are_alike)) {
        put_labels(&mut blob, labels);
    }
    blob
}

pub fn decode_labels(blob: &[u8]) -> Result<Margins, Unreadable> {
    let rest = &mut blob.strip_prefix(LABELS_MAGIC).ok_or(Unreadable)?;
    let counts = take::<usize>(rest, 2)?;
    let mut labels = |count: usize| (count > 0).then(|| take_labels(rest, count)).transpose();
    let rows = labels(counts[0])?;
    let columns = if counts[1] == AS_THE_ROWS { rows.clone() } else { labels(counts[1])? };
    Ok(Margins { rows, columns })
}

fn put_labels(blob: &mut Vec<u8>, labels: &Labels) {
    blob.extend(labels.iter().flat_map(|label| label.len().to_le_bytes()));
    labels.iter().for_each(|label| blob.extend_from_slice(label.as_bytes()));
}

fn take_labels(rest: &mut &[u8], count: usize) -> Result<Arc<Labels>, Unreadable> {
    let lengths = take::<usize>(rest, count)?.into_iter();
    let each = lengths.map(|length| str::from_utf8(rest.split_off(..length)?).ok());
    each.collect::<Option<_>>().map(Arc::new).ok_or(Unreadable)
}

fn take<T: Pod>(rest: &mut &[u8], count: usize) -> Result<Vec<T>, Unreadable> {
    let bytes = rest.split_off(..count.saturating_mul(size_of::<T>())).ok_or(Unreadable)?;
    Ok(bytemuck::pod_collect_to_vec(bytes))
}
