//! A stored matrix as PageRank's personalizations, one in each column.

use std::collections::HashMap;

use eigend_formats::{Labels, Margins, Matrix, Vectors};

use crate::error::{Result, invalid_request};

/// Where both have labels, a row goes to the node with its label.
pub(super) fn personalizations(
    seeds: &Matrix,
    own: &Margins,
    nodes: (usize, Option<&Labels>),
) -> Result<Vectors> {
    let ((rows, count), (length, labels)) = (seeds.shape(), nodes);
    let places: Vec<usize> =
        match own.rows.as_deref().zip(labels).filter(|(own, labels)| own != labels) {
            None => (0..rows).collect(),
            Some((own, labels)) => {
                let nodes: HashMap<&str, usize> = labels.iter().zip(0..).collect();
                let place = |label: &str| {
                    nodes.get(label).copied().ok_or_else(|| {
                    invalid_request!(
                        "`personalization` has a row \"{label:.64}\", which is no node of the graph"
                    )
                })
                };
                own.iter().map(place).collect::<Result<_>>()?
            }
        };
    let mut parts = vec![0.0; length * count];
    for (place, ends) in places.into_iter().zip(seeds.row_starts().windows(2)) {
        for at in ends[0]..ends[1] {
            parts[seeds.columns()[at] as usize * length + place] += seeds.parts()[at];
        }
    }
    let is_unfit = |weights: &[f64]| {
        weights.iter().all(|&weight| weight == 0.0)
            || weights.iter().any(|weight| !(0.0..f64::INFINITY).contains(weight))
    };
    match parts.chunks(length).position(is_unfit) {
        Some(at) => Err(invalid_request!(
            "column {} of `personalization` must have a positive weight, and no negative one",
            at + 1
        )),
        None => Ok(Vectors { length, is_complex: false, parts, labels: None }),
    }
}
