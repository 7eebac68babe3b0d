//! Whether an array's entries come by rows or by columns.

use serde::{Deserialize, Serialize};

use crate::error::ambiguous;
use crate::{Guess, Matrix, Options, Problem, ReadError, Symmetrize, hermitian};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Order {
    ByRows,
    ByColumns,
}

const OPEN: &str = "the file does not say whether `indptr` is of rows or of columns, and the one \
                    gives the other's transpose; say which with `format` (csr or csc)";

impl Order {
    /// For compressed arrays that do not name theirs, by the number of their starts.
    pub(crate) fn fitting(shape: (usize, usize), starts: usize, options: &Options) -> Self {
        options.order.unwrap_or(if starts == shape.0 + 1 { Self::ByRows } else { Self::ByColumns })
    }

    /// What [`Order::fitting`] leaves open of this matrix.
    pub(crate) fn guess(matrix: &Matrix, options: &Options) -> Result<Option<Guess>, ReadError> {
        let (rows, cols) = matrix.shape();
        let has_triangle =
            matches!(options.symmetrize, Some(Symmetrize::Upper | Symmetrize::Lower));
        match matrix {
            _ if options.order.is_some() || rows != cols => Ok(None),
            Matrix::Real(csr) if hermitian::is_exactly_hermitian(csr) => Ok(None),
            Matrix::Real(_) if !has_triangle => {
                Ok(options.symmetrize.is_none().then(|| Guess::new(&[Problem::Hermitian], OPEN)))
            }
            _ => Err(ambiguous!("{OPEN}")),
        }
    }
}
