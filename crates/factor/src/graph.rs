//! The graph of a pattern, whose nodes are runs of rows.

use std::mem::take;
use std::ops::Range;

use eigend_kernels::{Csr, breadth_first, places_in, prefetch};

/// The most rows of a node: the displacements and rotations of a point.
const WIDEST_NODE: usize = 6;
/// Neighbouring rows are one node if they share this much of their columns.
const LIKENESS: f64 = 0.85;

/// Nodes that are further apart than this are not in a core's cache together.
const FAR: usize = 1 << 15;
const SAMPLED_NODES: usize = 1000;
const BATCH: usize = 32;

/// Symmetric, with sorted neighbours and no loops.
pub(crate) struct Graph {
    /// Of each node.
    rows: Vec<Range<u32>>,
    pub row_count: usize,
    pub starts: Vec<usize>,
    pub neighbours: Vec<u32>,
}

impl Graph {
    /// Of the matrices' joint pattern. Rows that are nearly alike become one node, which makes a
    /// mesh with several unknowns to a point many times quicker to order.
    pub fn compressed<S>(matrices: &[&Csr<S>]) -> Self {
        let (rows, mut first_rows) = (matrices[0].rows(), vec![0]);
        // A mass or a geometric stiffness may not couple the unknowns of a point.
        let fullest =
            matrices.iter().rev().max_by_key(|matrix| matrix.nnz()).expect("there is one");
        for row in 1..rows {
            let first = first_rows[first_rows.len() - 1];
            let alike = || are_alike(columns(fullest, first), columns(fullest, row));
            if row - first == WIDEST_NODE || !alike() {
                first_rows.push(row);
            }
        }
        first_rows.push(rows);
        Self::new(
            matrices,
            first_rows.windows(2).map(|ends| ends[0] as u32..ends[1] as u32).collect(),
        )
    }

    /// A node for each row.
    pub fn plain<S>(matrix: &Csr<S>) -> Self {
        Self::new(&[matrix], single_rows(matrix.rows()))
    }

    fn new<S>(matrices: &[&Csr<S>], rows: Vec<Range<u32>>) -> Self {
        let (row_count, count) = (matrices[0].rows(), rows.len());
        let node_of = Vec::from_iter(
            (0..).zip(&rows).flat_map(|(node, rows)| rows.clone().map(move |_| node)),
        );
        let node_of =
            |column: u32| if count == row_count { column } else { node_of[column as usize] };
        let (mut starts, mut neighbours, mut list) = (vec![0], Vec::new(), Vec::new());
        for (node, own) in (0..).zip(&rows) {
            for matrix in matrices {
                let mut above = &[][..];
                for columns in own.clone().map(|row| columns(matrix, row as usize)) {
                    if std::mem::replace(&mut above, columns) != columns {
                        list.extend(
                            columns.iter().map(|&j| node_of(j)).filter(|&other| other != node),
                        );
                        list.dedup();
                    }
                }
            }
            // Sorted runs, which this sort merges.
            list.sort();
            list.dedup();
            neighbours.append(&mut list);
            starts.push(neighbours.len());
        }
        Self { rows, row_count, starts, neighbours }
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    /// Of work that takes so many bytes for each edge and for each row.
    pub fn bytes_at(&self, [per_edge, per_row]: [usize; 2]) -> u64 {
        (per_edge * self.neighbours.len() + per_row * self.row_count) as u64
    }

    pub fn rows(&self, node: usize) -> Range<usize> {
        self.rows[node].start as usize..self.rows[node].end as usize
    }

    pub fn neighbours_of(&self, node: usize) -> &[u32] {
        &self.neighbours[self.starts[node]..self.starts[node + 1]]
    }

    /// Whether most neighbours are far from each other.
    pub fn is_scattered(&self) -> bool {
        let sample = (0..self.len()).step_by(self.len().div_ceil(SAMPLED_NODES));
        let distances = Vec::from_iter(sample.flat_map(|node| {
            self.neighbours_of(node).iter().map(move |&other| node.abs_diff(other as usize))
        }));
        2 * distances.iter().filter(|&&distance| distance > FAR).count() > distances.len()
    }

    /// In breadth-first order, so that work which goes from neighbour to neighbour stays in the cache.
    pub fn renumbered(self) -> Self {
        let of = |node: u32| self.neighbours_of(node as usize);
        let order =
            breadth_first(self.len(), of, |node| node, |_, _| true).expect("it goes on to the end");
        let (places, mut starts) = (places_in(&order), vec![0]);
        let mut neighbours = Vec::with_capacity(self.neighbours.len());
        // One kind of lookup at a time, so that the cache misses overlap.
        for batch in order.chunks(BATCH) {
            let lists = Vec::from_iter(batch.iter().map(|&node| of(node)));
            lists.iter().for_each(|list| prefetch(list, 0));
            for list in lists {
                neighbours.extend_from_slice(list);
                starts.push(neighbours.len());
            }
        }
        neighbours.iter_mut().for_each(|node| *node = places[*node as usize]);
        starts.windows(2).for_each(|ends| neighbours[ends[0]..ends[1]].sort_unstable());
        let rows = order.iter().map(|&node| self.rows[node as usize].clone()).collect();
        Self { rows, starts, neighbours, ..self }
    }

    /// Its arrays as the libraries take them. `None` beyond 2³¹ edges.
    pub fn signed(&self) -> Option<(Vec<i32>, Vec<i32>)> {
        let starts =
            self.starts.iter().map(|&start| start.try_into().ok()).collect::<Option<_>>()?;
        Some((starts, self.neighbours.iter().map(|&node| node as i32).collect()))
    }

    /// The nodes, ascending, of each connected component among those that are kept.
    pub fn components(&self, is_kept: impl Fn(u32) -> bool) -> impl Iterator<Item = Vec<u32>> {
        let mut is_open = Vec::from_iter((0..self.len() as u32).map(is_kept));
        (0..self.len()).filter_map(move |root| {
            take(&mut is_open[root]).then_some(())?;
            let (mut members, mut visited) = (vec![root as u32], 0);
            while let Some(&node) = members.get(visited) {
                let others = self.neighbours_of(node as usize).iter();
                members.extend(others.filter(|&&other| take(&mut is_open[other as usize])));
                visited += 1;
            }
            members.sort_unstable();
            Some(members)
        })
    }

    /// Those that such components induce, with a row for each node.
    pub fn subgraphs(&self, components: &[Vec<u32>]) -> impl Iterator<Item = Self> {
        let mut places = vec![None; self.len()];
        for nodes in components {
            (0..).zip(nodes).for_each(|(place, &node)| places[node as usize] = Some(place));
        }
        components.iter().map(move |nodes| {
            let (mut starts, mut neighbours) = (vec![0], Vec::new());
            for &node in nodes {
                let others = self.neighbours_of(node as usize).iter();
                neighbours.extend(others.filter_map(|&other| places[other as usize]));
                starts.push(neighbours.len());
            }
            Self { rows: single_rows(nodes.len()), row_count: nodes.len(), starts, neighbours }
        })
    }
}

fn single_rows(count: usize) -> Vec<Range<u32>> {
    (0..count as u32).map(|row| row..row + 1).collect()
}

pub(crate) fn columns<S>(matrix: &Csr<S>, row: usize) -> &[u32] {
    &matrix.indices()[matrix.indptr().outer_inds_sz(row)]
}

fn are_alike(first: &[u32], second: &[u32]) -> bool {
    let (mut i, mut j, mut shared) = (0, 0, 0);
    while let (Some(a), Some(b)) = (first.get(i), second.get(j)) {
        shared += usize::from(a == b);
        (i, j) = (i + usize::from(a <= b), j + usize::from(b <= a));
    }
    shared > 0 && shared as f64 >= LIKENESS * first.len().max(second.len()) as f64
}
