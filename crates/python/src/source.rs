//! A matrix as Python hands it over.

use std::path::PathBuf;

use eigend::embedded;
use eigend_formats::{InMemory, Order, Pattern, Precision};
use eigend_kernels::{Reals, Shared};
use numpy::{PyArrayMethods, PyReadonlyArray1};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3_bytes::PyBytes;

#[derive(FromPyObject)]
pub enum Source<'py> {
    Arrays(Arrays<'py>),
    /// With whether this process wrote it.
    File(PyBytes, bool),
    Path(PathBuf),
}

#[derive(FromPyObject)]
pub struct Arrays<'py> {
    shape: (usize, usize),
    /// numpy's letters for the type of the `entries`, which is f, d, F or D, and for the type that they had.
    letters: (char, char),
    entries: PyBytes,
    /// Whether it is compressed by rows, and its `indptr` and `indices`.
    pattern: Option<(bool, PyReadonlyArray1<'py, usize>, PyReadonlyArray1<'py, u32>)>,
}

impl Source<'_> {
    pub fn detached(self) -> PyResult<embedded::Source> {
        Ok(match self {
            Self::Arrays(arrays) => embedded::Source::Arrays(arrays.detached()?),
            Self::File(file, true) => embedded::Source::OwnFile(file.into_inner()),
            Self::File(file, false) => embedded::Source::File(file.into_inner()),
            Self::Path(path) => embedded::Source::Path(path),
        })
    }
}

impl Arrays<'_> {
    fn detached(self) -> PyResult<InMemory> {
        let Self { shape, letters: (letter, original), entries, pattern } = self;
        let entries = entries.into_inner();
        let reals = match letter {
            'f' | 'F' => Shared::of_bytes(entries).map(Reals::Single),
            _ => Shared::of_bytes(entries).map(Reals::Double),
        };
        let pattern = pattern.map(|(by_rows, starts, indices)| {
            let order = if by_rows { Order::ByRows } else { Order::ByColumns };
            PyResult::Ok(Pattern { order, starts: starts.to_vec()?, indices: indices.to_vec()? })
        });
        Ok(InMemory {
            shape,
            is_complex: letter.is_uppercase(),
            precision: match original {
                'e' => Precision::Half,
                'f' | 'F' => Precision::Single,
                'd' | 'D' | 'g' | 'G' => Precision::Double,
                _ => Precision::Exact,
            },
            reals: reals.ok_or_else(|| PyValueError::new_err("the entries are not aligned"))?,
            pattern: pattern.transpose()?,
        })
    }
}
