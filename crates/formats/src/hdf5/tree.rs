//! An HDF5 file's groups and attributes.

use std::cell::Cell;
use std::collections::HashMap;

use bytes::Bytes;
use hdf5_pure::{AttrValue, Error, File, FormatError, Group, Source};

use super::Array;
use crate::error::{invalid, shown};
use crate::limit::Allowance;
use crate::{ReadError, choice};

pub(crate) fn damaged(cause: Error) -> ReadError {
    match cause {
        Error::Format(FormatError::UnsupportedFilter(filter)) => invalid!(
            "it is compressed with the HDF5 filter {filter}, which is not read; use gzip or lzf"
        ),
        cause => invalid!(
            "the HDF5 file is damaged or cut short, or has a feature that is not read ({}); get it \
             again, name the matrix with `variable` if the file has soft links, or write it with \
             h5py's default `libver`",
            shown(&cause.to_string())
        ),
    }
}

/// Given a group and its path; says whether to go into its groups.
type Visit<'a> = dyn FnMut(&str, &Group) -> Result<bool, ReadError> + 'a;

pub(crate) struct Tree<'a> {
    pub root: Group,
    allowance: &'a Allowance<'a>,
    /// Links may lead to one object in very many ways.
    visited: Cell<usize>,
}

impl<'a> Tree<'a> {
    pub fn open(content: &Bytes, allowance: &'a Allowance<'a>) -> Result<Self, ReadError> {
        let file = File::from_source(Content(content.clone())).map_err(damaged)?;
        // What is lost may be only the labels, or the sign of which side has the cells.
        if file.superblock().eof_address > content.len() as u64 {
            return Err(invalid!("the HDF5 file is cut short; get it again"));
        }
        Ok(Self { root: file.root(), allowance, visited: Cell::new(0) })
    }

    pub fn walk(&self, visit: &mut Visit<'_>) -> Result<(), ReadError> {
        self.descend("", &self.root, 0, visit)
    }

    fn descend(
        &self,
        path: &str,
        group: &Group,
        depth: usize,
        visit: &mut Visit<'_>,
    ) -> Result<(), ReadError> {
        self.allowance.admit_nesting(depth, "groups")?;
        if visit(path, group)? {
            for (name, child) in group.iter_groups().map_err(damaged)? {
                self.descend(&self.path_to(path, &name)?, &child, depth + 1, visit)?;
            }
        }
        Ok(())
    }

    /// A group's datasets of numbers, with their paths.
    pub fn arrays(&self, path: &str, group: &Group) -> Result<Vec<(String, Array)>, ReadError> {
        let mut arrays = Vec::new();
        for (name, dataset) in group.iter_datasets().map_err(damaged)? {
            let path = self.path_to(path, &name)?;
            arrays.extend(Array::new(dataset)?.map(|array| (path, array)));
        }
        Ok(arrays)
    }

    fn path_to(&self, parent: &str, name: &str) -> Result<String, ReadError> {
        self.visited.update(|visited| visited + 1);
        choice::check_count(self.visited.get())?;
        self.allowance.hold(parent.len() + name.len())?;
        Ok(if parent.is_empty() { name.into() } else { format!("{parent}/{name}") })
    }
}

pub(crate) struct Attributes(HashMap<String, AttrValue>);

impl Attributes {
    pub fn new(attributes: HashMap<String, AttrValue>) -> Self {
        Self(attributes)
    }

    pub fn of_group(group: &Group) -> Result<Self, ReadError> {
        group.attrs().map(Self).map_err(damaged)
    }

    pub fn has(&self, name: &str) -> bool {
        self.0.contains_key(name)
    }

    pub fn number(&self, name: &str) -> Option<f64> {
        self.0.get(name)?.to_f64s()?.first().copied()
    }

    pub fn text(&self, name: &str) -> Option<&str> {
        self.0.get(name)?.as_str()
    }

    /// Empty if it is not there, or not whole numbers.
    pub fn counts(&self, name: &str) -> Vec<usize> {
        let counts = self.0.get(name).and_then(AttrValue::to_u64s).unwrap_or_default();
        counts.into_iter().map(|count| count as usize).collect()
    }
}

/// Lets the library read the bytes where they lie.
struct Content(Bytes);

impl Source for Content {
    fn len(&self) -> u64 {
        self.0.len() as u64
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<(), FormatError> {
        let (start, end) = (offset as usize, (offset as usize).saturating_add(buffer.len()));
        let beyond = FormatError::UnexpectedEof { expected: end, available: self.0.len() };
        buffer.copy_from_slice(self.0.get(start..end).ok_or(beyond)?);
        Ok(())
    }
}
