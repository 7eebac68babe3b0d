//! Bytes to a checked sparse matrix, and back. One module a format; no reader trusts a size that
//! its file declares.

mod assemble;
mod detect;
mod error;
mod hermitian;
mod json;
mod limit;
mod mat;
mod matrix;
pub mod mtx;
pub mod npy;
pub mod npz;
mod numbers;
pub mod stored;
mod sum;

pub use error::ReadError;
pub use hermitian::{Symmetrize, Symmetry};
pub use limit::Limits;
pub use matrix::{Matrix, Vectors};

use crate::detect::Format;
use crate::hermitian::Precision;
use crate::limit::Allowance;

#[derive(Clone, Debug, Default)]
pub struct Options {
    /// Which matrix of a file that holds several.
    pub variable: Option<String>,
    pub symmetrize: Option<Symmetrize>,
    pub limits: Limits,
}

/// A file as it was understood.
#[derive(Debug)]
pub struct Reading {
    pub matrix: Matrix,
    pub symmetry: Symmetry,
}

/// A reader's result, before its symmetry is looked at.
struct Parsed {
    matrix: Matrix,
    precision: Precision,
}

/// Recognizes the format and any compression from the content.
pub fn read(file: &[u8], options: &Options) -> Result<Reading, ReadError> {
    read_sharing(file, options, &|_| true)
}

/// As [`read`], asking `reserve` before its memory grows to so many bytes.
pub fn read_sharing(
    file: &[u8],
    options: &Options,
    reserve: &dyn Fn(u64) -> bool,
) -> Result<Reading, ReadError> {
    let allowance = &Allowance::new(options.limits, reserve);
    allowance.hold(file.len())?;
    let content = detect::unwrap(file, allowance)?;
    let format = detect::format(&content)?;
    if options.variable.is_some() && format != Format::Mat {
        return Err(ReadError::BadOption(
            "`variable` chooses within a MAT file, and this is none; leave it out".into(),
        ));
    }
    let parsed = match format {
        Format::MatrixMarket => mtx::read(&content, options, allowance),
        Format::Json => json::read(&content, allowance),
        Format::Npz => npz::read(&content, allowance),
        Format::Mat => mat::read(&content, options, allowance),
    }?;
    drop(content);
    hermitian::settle(parsed, options.symmetrize)
}
