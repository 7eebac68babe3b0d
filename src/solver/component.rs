//! A graph's largest component, and vectors on their way to it and back.

use eigend_formats::{Matrix, Vectors};

use crate::error::Result;

pub(super) struct Component {
    /// Ascending.
    nodes: Vec<u32>,
    all_nodes: usize,
}

impl Component {
    /// By its nodes, with directions ignored. Of several, the one with the first node. `None` if it
    /// is the whole graph.
    pub fn largest(graph: &Matrix) -> Option<Self> {
        let all_nodes = graph.shape().0;
        // Union-find, with each set's first node as its root.
        let mut parents: Vec<u32> = (0..all_nodes as u32).collect();
        let root = |parents: &mut [u32], mut node: u32| {
            while parents[node as usize] != node {
                parents[node as usize] = parents[parents[node as usize] as usize];
                node = parents[node as usize];
            }
            node
        };
        for (node, ends) in (0..).zip(graph.row_starts().windows(2)) {
            for &other in &graph.columns()[ends[0]..ends[1]] {
                let (a, b) = (root(&mut parents, node), root(&mut parents, other));
                parents[a.max(b) as usize] = a.min(b);
            }
        }
        let roots: Vec<u32> = (0..all_nodes as u32).map(|node| root(&mut parents, node)).collect();
        let mut sizes = vec![0u32; all_nodes];
        roots.iter().for_each(|&root| sizes[root as usize] += 1);
        let largest = (0..all_nodes as u32).rev().max_by_key(|&root| sizes[root as usize])?;
        let nodes: Vec<u32> =
            (0..all_nodes as u32).filter(|&node| roots[node as usize] == largest).collect();
        (nodes.len() < all_nodes).then_some(Self { nodes, all_nodes })
    }

    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    pub fn of(&self, graph: &Matrix) -> Result<Matrix> {
        let mut places = vec![None; self.all_nodes];
        (0..).zip(&self.nodes).for_each(|(place, &node)| places[node as usize] = Some(place));
        Ok(graph.rearranged((self.len(), self.len()), |i, j| {
            places[i as usize].zip(places[j as usize])
        })?)
    }

    /// Without the vectors that are zero on it.
    pub fn restrict(&self, whole: Vectors) -> Vectors {
        let (width, mut parts) = (whole.parts_per_entry(), Vec::new());
        for vector in whole.parts.chunks(whole.length * width) {
            let within =
                self.nodes.iter().flat_map(|&node| &vector[node as usize * width..][..width]);
            if within.clone().any(|&part| part != 0.0) {
                parts.extend(within);
            }
        }
        Vectors { length: self.len(), parts, ..whole }
    }

    /// With zeros elsewhere. Each entry has `width` parts.
    pub fn extend(&self, parts: &[f64], width: usize) -> Vec<f64> {
        let mut whole = vec![0.0; parts.len() / self.len() * self.all_nodes];
        for (vector, own) in
            whole.chunks_mut(self.all_nodes * width).zip(parts.chunks(self.len() * width))
        {
            for (&node, entry) in self.nodes.iter().zip(own.chunks(width)) {
                vector[node as usize * width..][..width].copy_from_slice(entry);
            }
        }
        whole
    }
}
