//! The rows of a structure's matrix, each a node's degree of freedom.

use std::sync::Arc;

use foldhash::HashMap;
use rayon::prelude::*;

use crate::Labels;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Freedom {
    /// Abaqus gives its internal nodes negative numbers.
    pub node: i32,
    pub component: u8,
}

/// By node, and then by component.
pub(crate) struct Numbering {
    rows: HashMap<Freedom, u32>,
    /// As `NODE.COMPONENT`, which is how CalculiX writes them.
    pub labels: Arc<Labels>,
}

impl Numbering {
    pub fn of<'a>(mentions: impl IntoIterator<Item = &'a Freedom>) -> Self {
        let mut rows = HashMap::default();
        for &freedom in mentions {
            rows.entry(freedom).or_insert(0);
        }
        let mut sorted: Vec<Freedom> = rows.keys().copied().collect();
        sorted.sort_unstable();
        rows.extend(sorted.iter().copied().zip(0..));
        let labels = sorted.iter().map(|each| format!("{}.{}", each.node, each.component));
        Self { rows, labels: Arc::new(labels.collect()) }
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    /// All of them must have been mentioned.
    pub fn rows(&self, freedoms: &[Freedom]) -> Vec<u32> {
        freedoms.par_iter().with_min_len(1 << 14).map(|freedom| self.rows[freedom]).collect()
    }
}
