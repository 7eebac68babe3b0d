//! The counts of 10x Genomics: a column for each cell, which is read as a row.

use hdf5_pure::Group;

use super::anndata::texts;
use crate::limit::Allowance;
use crate::{Margins, ReadError};

/// Where Cell Ranger keeps the genes' symbols, and else their ids: from version 3 on, and before.
const GENES: [&str; 4] = ["features/name", "gene_names", "features/id", "genes"];

pub(super) fn recognizes(group: &Group) -> bool {
    group.dataset("barcodes").is_ok()
}

/// `shape` has the cells first.
pub(super) fn labels(
    group: &Group,
    shape: (usize, usize),
    allowance: &Allowance<'_>,
) -> Result<Margins, ReadError> {
    let of = |paths: &[&str], count: usize| {
        let dataset = paths.iter().find_map(|path| group.dataset(path).ok());
        dataset.map_or(Ok(None), |dataset| texts(&dataset, count, allowance))
    };
    Ok(Margins { rows: of(&["barcodes"], shape.0)?, columns: of(&GENES, shape.1)? })
}
