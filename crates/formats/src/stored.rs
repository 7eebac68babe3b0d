//! How matrices and vectors are kept in blobs. Every later version must read these.
//!
//! All numbers are little-endian. Both kinds start with eight bytes that name the kind and its
//! version, then 64-bit counts.
//!
//! - `EIGMAT01`: rows, columns, nonzeros, parts per entry; then the row starts (`u64`), the column
//!   indices (`u32`) and the entries' parts (`f64`).
//! - `EIGVEC01`: length, parts per entry; then the vectors' parts (`f64`), one after another.

use bytemuck::Pod;
use eigend_kernels::{Csr, Scalar};
use num_complex::Complex64;

use crate::{Matrix, Vectors};

const _: () = assert!(
    cfg!(target_endian = "little") && size_of::<usize>() == 8,
    "arrays are written as they lie in memory"
);

const MATRIX_MAGIC: &[u8] = b"EIGMAT01";
const VECTORS_MAGIC: &[u8] = b"EIGVEC01";

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("it is damaged, or was written by a newer version")]
pub struct Unreadable;

/// A run of bytes of an encoded matrix, which shares the matrix's memory.
pub enum Section {
    Header(Vec<u8>),
    RowStarts(Matrix),
    Columns(Matrix),
    Parts(Matrix),
}

impl AsRef<[u8]> for Section {
    fn as_ref(&self) -> &[u8] {
        match self {
            Self::Header(bytes) => bytes,
            Self::RowStarts(matrix) => bytemuck::cast_slice(matrix.row_starts()),
            Self::Columns(matrix) => bytemuck::cast_slice(matrix.columns()),
            Self::Parts(matrix) => bytemuck::cast_slice(matrix.parts()),
        }
    }
}

/// The blob is these sections, one after another.
pub fn encode_matrix(matrix: &Matrix) -> Vec<Section> {
    let (rows, cols) = matrix.shape();
    let counts = [rows, cols, matrix.nnz(), matrix.parts_per_entry()];
    vec![
        Section::Header([MATRIX_MAGIC, bytemuck::cast_slice(&counts)].concat()),
        Section::RowStarts(matrix.clone()),
        Section::Columns(matrix.clone()),
        Section::Parts(matrix.clone()),
    ]
}

pub fn decode_matrix(blob: &[u8]) -> Result<Matrix, Unreadable> {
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

pub fn encode_vectors(vectors: &Vectors) -> Vec<u8> {
    let counts = [vectors.length, vectors.parts_per_entry()];
    [VECTORS_MAGIC, bytemuck::cast_slice(&counts), bytemuck::cast_slice(&vectors.parts)].concat()
}

pub fn decode_vectors(blob: &[u8]) -> Result<Vectors, Unreadable> {
    let rest = &mut blob.strip_prefix(VECTORS_MAGIC).ok_or(Unreadable)?;
    let [length @ (1..), parts @ 1..=2] = take::<usize>(rest, 2)?[..] else {
        return Err(Unreadable);
    };
    if !rest.len().is_multiple_of(length.saturating_mul(8 * parts)) {
        return Err(Unreadable);
    }
    Ok(Vectors { length, is_complex: parts == 2, parts: bytemuck::pod_collect_to_vec(rest) })
}

fn take<T: Pod>(rest: &mut &[u8], count: usize) -> Result<Vec<T>, Unreadable> {
    let bytes = rest.split_off(..count.saturating_mul(size_of::<T>())).ok_or(Unreadable)?;
    Ok(bytemuck::pod_collect_to_vec(bytes))
}
