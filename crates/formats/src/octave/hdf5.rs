//! Octave's HDF5: a group for each variable, with its `type` and its `value`. Axes are reversed.

use hdf5_pure::Group;

use crate::assemble;
use crate::choice::{self, Candidate};
use crate::error::invalid;
use crate::hdf5::{Array, Attributes, Tree, damaged};
use crate::{Order, Parsed, ReadError, Request};

enum Variable {
    Full(Box<Array>),
    Sparse(Group),
}

pub(crate) fn recognizes(tree: &Tree<'_>) -> bool {
    let first = tree.root.iter_groups().ok().and_then(|groups| groups.into_iter().next());
    first.is_some_and(|(_, group)| {
        Attributes::of_group(&group).is_ok_and(|all| all.has("OCTAVE_NEW_FORMAT"))
    })
}

pub(crate) fn read(tree: &Tree<'_>, request: Request<'_>) -> Result<Parsed, ReadError> {
    let (allowance, mut variables) = (request.allowance, Vec::new());
    tree.walk(&mut |path, group| {
        // The root and a struct's value hold variables.
        let Ok(kind) = group.dataset("type") else { return Ok(true) };
        let kind = kind.read_string().map_err(damaged)?.concat();
        let item = if kind.starts_with("sparse") {
            let value = group.group("value").map_err(damaged)?;
            let size = |name: &str| {
                let sizes = Array::within(&value, name)?.counts(allowance)?;
                sizes.first().copied().ok_or_else(|| invalid!("its `{name}` is empty"))
            };
            let shape = (size("nr")?, size("nc")?);
            (Variable::Sparse(value), shape)
        } else if kind.ends_with("matrix")
            && let Ok(array) = Array::within(group, "value")
            && let [cols, rows] = array.axes[..]
        {
            (Variable::Full(array.into()), (rows, cols))
        } else {
            return Ok(kind == "scalar struct");
        };
        variables.push(Candidate::of_shape(name_of(path), item.1, item));
        Ok(false)
    })?;
    let wanted = request.variable.map(name_of);
    choice::choose("Octave file", variables, wanted.as_deref())?.read(
        "variable",
        |(variable, shape)| match variable {
            Variable::Full(array) => array.dense(shape, Order::ByColumns, allowance),
            Variable::Sparse(value) => {
                let data = Array::within(&value, "data")?;
                let shape = allowance.admit_matrix((shape.0 as u64, shape.1 as u64), data.len())?;
                let starts = Array::within(&value, "cidx")?.counts(allowance)?;
                let (mut rows, (mut values, precision)) =
                    (Array::within(&value, "ridx")?.indices(allowance)?, data.values(allowance)?);
                // They may have room for more entries than are in use.
                rows.truncate(starts.last().copied().unwrap_or(0));
                values.truncate(rows.len());
                Ok(Parsed::new(
                    assemble::from_compressed(shape, Order::ByColumns, starts, rows, values)?,
                    precision,
                ))
            }
        },
    )
}

/// `model.K`, for the path `model/value/K` and for that of its value.
fn name_of(path: &str) -> String {
    path.trim_start_matches('/').split('/').step_by(2).collect::<Vec<_>>().join(".")
}
