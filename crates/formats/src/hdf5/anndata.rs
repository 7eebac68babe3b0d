//! The names that AnnData keeps of its observations and variables.

use std::sync::Arc;

use hdf5_pure::{Dataset, Datatype};

use super::{Attributes, Tree, array, damaged};
use crate::limit::Allowance;
use crate::{Labels, Margins, ReadError};

/// A name as the library holds it, beside its text.
const BYTES_PER_NAME: u64 = 64;

pub(super) fn recognizes(tree: &Tree<'_>) -> bool {
    tree.root.group("obs").is_ok() || tree.root.dataset("obs").is_ok()
}

/// For the matrix at `path`. None where the file is not laid out as AnnData.
pub(super) fn labels(
    tree: &Tree<'_>,
    path: &str,
    shape: (usize, usize),
    allowance: &Allowance<'_>,
) -> Result<Margins, ReadError> {
    let (rows, columns) = match path.split('/').collect::<Vec<_>>()[..] {
        ["X"] | ["layers", _] => ("obs", Some("var")),
        ["raw", "X"] => ("obs", Some("raw/var")),
        ["obsp", _] => ("obs", Some("obs")),
        ["varp", _] => ("var", Some("var")),
        ["obsm", _] => ("obs", None),
        ["varm", _] => ("var", None),
        _ => return Ok(Margins::default()),
    };
    Ok(Margins {
        rows: index(tree, rows, shape.0, allowance)?,
        columns: columns.map_or(Ok(None), |frame| index(tree, frame, shape.1, allowance))?,
    })
}

/// A data frame's index, if it has `count` texts.
fn index(
    tree: &Tree<'_>,
    frame: &str,
    count: usize,
    allowance: &Allowance<'_>,
) -> Result<Option<Arc<Labels>>, ReadError> {
    let Ok(frame) = tree.root.group(frame) else { return Ok(None) };
    let attributes = Attributes::of_group(&frame)?;
    let name = attributes.text("_index").unwrap_or("_index");
    // Text that may have gaps is a group of values and a mask.
    let Ok(dataset) = frame.dataset(name).or_else(|_| frame.dataset(&format!("{name}/values")))
    else {
        return Ok(None);
    };
    texts(&dataset, count, allowance)
}

/// If it has `count` of them.
pub(super) fn texts(
    dataset: &Dataset,
    count: usize,
    allowance: &Allowance<'_>,
) -> Result<Option<Arc<Labels>>, ReadError> {
    if array::admit(dataset, allowance)? != count {
        return Ok(None);
    }
    let text = match dataset.datatype().map_err(damaged)? {
        Datatype::String { size, .. } => u64::from(size).saturating_mul(count as u64),
        Datatype::VariableLength { is_string: true, .. } => {
            dataset.vlen_string_payload_size().map_err(damaged)?
        }
        _ => return Ok(None),
    };
    allowance.hold(text.saturating_mul(2).saturating_add(count as u64 * BYTES_PER_NAME) as usize)?;
    Ok(Some(Arc::new(dataset.read_string().map_err(damaged)?.iter().collect())))
}
