//! HDF5: a dataset of two axes, or a group of compressed rows or columns as AnnData writes it.

mod anndata;
mod array;
mod tenx;
mod tree;

use bytes::Bytes;
use hdf5_pure::Group;

pub(crate) use self::array::Array;
pub(crate) use self::tree::{Attributes, Tree, damaged};
use crate::assemble::{self, Order};
use crate::choice::{self, Candidate};
use crate::error::invalid;
use crate::limit::Allowance;
use crate::{Parsed, ReadError, Request, octave};

const SIGNATURE: &[u8] = b"\x89HDF\r\n\x1a\n";
const PARTS: [&str; 3] = ["data", "indices", "indptr"];

enum Stored {
    Dense(Box<Array>, (usize, usize)),
    Sparse(Group),
}

/// The signature may follow a user's block of 512 bytes, or of twice that, and so on.
pub(crate) fn recognizes(content: &[u8]) -> bool {
    let offsets = [0].into_iter().chain((9..usize::BITS).map(|power| 1 << power));
    offsets.map_while(|offset| content.get(offset..)).any(|rest| rest.starts_with(SIGNATURE))
}

pub(crate) fn read(file: &Bytes, request: Request<'_>) -> Result<Parsed, ReadError> {
    let (tree, allowance) = (Tree::open(file, request.allowance)?, request.allowance);
    if octave::hdf5::recognizes(&tree) {
        return octave::hdf5::read(&tree, request);
    }
    let wanted = request.variable.or_else(|| anndata::recognizes(&tree).then_some("X"));
    // A matrix that is named is read whatever else the file has, such as links that cannot be followed.
    let chosen = match wanted.and_then(|path| at(&tree, path.trim_start_matches('/'))) {
        Some(named) => named,
        None => choice::choose("HDF5 file", candidates(&tree)?, request.variable)?,
    };
    let path = chosen.name.clone();
    chosen.read("matrix", |stored| {
        let mut parsed = match stored {
            Stored::Dense(array, shape) => dense(&array, shape, allowance),
            Stored::Sparse(group) => sparse(&group, request),
        }?;
        if parsed.labels.is_empty() {
            parsed.labels = anndata::labels(&tree, &path, parsed.matrix.shape(), allowance)?;
        }
        Ok(parsed)
    })
}

fn at(tree: &Tree<'_>, path: &str) -> Option<Candidate<Stored>> {
    match tree.root.dataset(path) {
        Ok(dataset) => of_array(path.into(), Array::new(dataset).ok()??),
        Err(_) => of_group(path, &tree.root.group(path).ok()?),
    }
}

fn candidates(tree: &Tree<'_>) -> Result<Vec<Candidate<Stored>>, ReadError> {
    let mut found = Vec::new();
    tree.walk(&mut |path, group| {
        // pandas splits a table's columns over several datasets, by their types.
        if group.dataset("axis0").is_ok() && Attributes::of_group(group)?.has("pandas_type") {
            return Err(invalid!(
                "the HDF5 file holds a table of pandas; write it with `to_parquet`"
            ));
        }
        if let Some(sparse) = of_group(path, group) {
            found.push(sparse);
            return Ok(path.is_empty());
        }
        found.extend(
            tree.arrays(path, group)?.into_iter().filter_map(|(name, array)| of_array(name, array)),
        );
        Ok(true)
    })?;
    Ok(found)
}

fn of_group(path: &str, group: &Group) -> Option<Candidate<Stored>> {
    let name = if path.is_empty() { "/" } else { path }.to_owned();
    let is_sparse = PARTS.iter().all(|part| group.dataset(part).is_ok());
    is_sparse.then(|| Candidate { name, is_matrix: true, item: Stored::Sparse(group.clone()) })
}

fn of_array(path: String, array: Array) -> Option<Candidate<Stored>> {
    let shape = match array.axes[..] {
        [rows, cols] => (rows, cols),
        [rows] => (rows, 1),
        _ => return None,
    };
    Some(Candidate::of_shape(path, shape, Stored::Dense(array.into(), shape)))
}

fn dense(
    array: &Array,
    shape: (usize, usize),
    allowance: &Allowance<'_>,
) -> Result<Parsed, ReadError> {
    let attributes = Attributes::new(array.dataset.attrs().map_err(damaged)?);
    let differs = |(name, neutral): (&str, f64)| {
        attributes.number(name).is_some_and(|number| number != neutral)
    };
    if [("scale_factor", 1.0), ("add_offset", 0.0)].into_iter().any(differs) {
        return Err(invalid!(
            "it is packed with netCDF's `scale_factor` or `add_offset`; save its values"
        ));
    }
    array.dense(shape, Order::ByRows, allowance)
}

fn sparse(group: &Group, request: Request<'_>) -> Result<Parsed, ReadError> {
    let Request { options, allowance, .. } = request;
    let attributes = Attributes::of_group(group)?;
    let mut shape = [attributes.counts("shape"), attributes.counts("h5sparse_shape")].concat();
    if shape.is_empty() && group.dataset("shape").is_ok() {
        shape = Array::within(group, "shape")?.counts(allowance)?;
    }
    let [rows, cols, ..] = shape[..] else {
        return Err(invalid!("the group has no `shape` of two numbers; add that attribute"));
    };
    let [data, indices, starts] = PARTS.map(|part| Array::within(group, part));
    let (data, starts) = (data?, starts?.counts(allowance)?);
    let has_cells = tenx::recognizes(group);
    let (rows, cols) = if has_cells { (cols, rows) } else { (rows, cols) };
    let shape = allowance.admit_matrix((rows as u64, cols as u64), data.len())?;
    let keys = ["encoding-type", "h5sparse_format", "format"];
    let of_dataset = || group.dataset("format").ok()?.read_string().ok()?.pop();
    let layout =
        keys.iter().find_map(|key| attributes.text(key)).map(String::from).or_else(of_dataset);
    let named = match layout.map(|layout| layout.to_lowercase()) {
        _ if has_cells => Some(Order::ByRows),
        Some(layout) if layout.starts_with("csr") => Some(Order::ByRows),
        Some(layout) if layout.starts_with("csc") => Some(Order::ByColumns),
        _ => None,
    };
    let order = named.unwrap_or_else(|| Order::fitting(shape, starts.len(), options));
    let (values, precision) = data.values(allowance)?;
    let matrix =
        assemble::from_compressed(shape, order, starts, indices?.indices(allowance)?, values)?;
    let mut parsed = Parsed::new(matrix, precision);
    if has_cells {
        parsed.labels = tenx::labels(group, shape, allowance)?;
    }
    if named.is_some() { Ok(parsed) } else { parsed.without_order(options) }
}
