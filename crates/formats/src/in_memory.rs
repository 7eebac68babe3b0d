//! A matrix that another library holds in this process.

use eigend_kernels::{Array, Reals};

use crate::assemble::{self, Values};
use crate::limit::Allowance;
use crate::mirrored::Precision;
use crate::storage::suits_an_array;
use crate::{Order, Parsed, ReadError, Storage};

/// A large dense one is used where it lies. Any other is copied, since the kernels trust the indices, and
/// their owner could change them.
pub struct InMemory {
    pub shape: (usize, usize),
    pub is_complex: bool,
    /// That of the numbers before they were widened to these.
    pub precision: Precision,
    /// By rows, if it is dense.
    pub reals: Reals,
    pub pattern: Option<Pattern>,
}

/// Of compressed rows or columns.
pub struct Pattern {
    pub order: Order,
    pub starts: Vec<usize>,
    pub indices: Vec<u32>,
}

pub(crate) fn read(given: InMemory, allowance: &Allowance<'_>) -> Result<Parsed, ReadError> {
    let InMemory { shape, is_complex, precision, reals, pattern } = given;
    let places = shape.0.saturating_mul(shape.1);
    if pattern.is_none()
        && suits_an_array(shape, places)
        && let Some(array) = Array::new(shape, is_complex, reals.clone())
        && suits_an_array(shape, array.nonzeros())
    {
        allowance.admit_array(shape, array.bytes().len())?;
        return Ok(Parsed::new(Storage::Dense(array.into()), precision));
    }
    let entries = pattern.as_ref().map_or(places, |pattern| pattern.indices.len());
    allowance.admit_matrix((shape.0 as u64, shape.1 as u64), entries)?;
    let parts = match reals {
        Reals::Single(parts) => parts.iter().map(|&part| part.into()).collect(),
        Reals::Double(parts) => parts.to_vec(),
    };
    let values = Values::from_parts(parts, is_complex);
    let matrix = match pattern {
        Some(Pattern { order, starts, indices }) => {
            assemble::from_compressed(shape, order, starts, indices, values)?
        }
        None => assemble::from_dense(shape, Order::ByRows, &values)?,
    };
    Ok(Parsed::new(matrix, precision))
}
