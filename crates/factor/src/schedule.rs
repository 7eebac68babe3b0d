//! Groups of fronts that one thread takes at a time, in stages whose groups are independent.

use crate::tree::{FrontShape, Tree};

/// The subtrees at the bottom are at most this share of the work.
const GRAIN: f64 = 1.0 / 48.0;
/// Less work than this, in flops, is not worth sharing.
const LEAST_GRAIN: f64 = 2e6;
/// Flops that take as long as assembling one entry of a front.
const ENTRY_FLOPS: f64 = 50.0;

#[derive(Default)]
pub(crate) struct Group {
    /// Ascending.
    pub fronts: Vec<usize>,
    pub work: f64,
    pub stage: usize,
}

/// It depends on the tree alone, so the order of every sum does too.
pub(crate) struct Schedule {
    /// By stage.
    pub groups: Vec<Group>,
    /// The group of each front.
    pub group_of: Vec<usize>,
}

impl Schedule {
    pub fn new(tree: &Tree) -> Self {
        let mut below: Vec<f64> = tree.fronts.iter().map(work).collect();
        let grain = (GRAIN * below.iter().sum::<f64>()).max(LEAST_GRAIN);
        for (front, shape) in tree.fronts.iter().enumerate() {
            shape.parent.inspect(|&parent| below[parent] += below[front]);
        }
        let mut schedule = Self { groups: Vec::new(), group_of: vec![0; below.len()] };
        schedule.pack_small_subtrees(tree, &below, grain);
        schedule.chain_trunk(tree, (0..below.len()).filter(|&front| below[front] > grain));
        for (front, &group) in schedule.group_of.iter().enumerate() {
            schedule.groups[group].fronts.push(front);
            schedule.groups[group].work += work(&tree.fronts[front]);
        }
        schedule.groups.sort_by_key(|group| group.stage);
        for (index, group) in schedule.groups.iter().enumerate() {
            group.fronts.iter().for_each(|&front| schedule.group_of[front] = index);
        }
        schedule
    }

    fn pack_small_subtrees(&mut self, tree: &Tree, below: &[f64], grain: f64) {
        let mut packed = f64::INFINITY;
        for front in (0..below.len()).rev().filter(|&front| below[front] <= grain) {
            if let Some(parent) = tree.fronts[front].parent.filter(|&up| below[up] <= grain) {
                self.group_of[front] = self.group_of[parent];
                continue;
            }
            packed += below[front];
            if packed > grain {
                packed = below[front];
                self.groups.push(Group::default());
            }
            self.group_of[front] = self.groups.len() - 1;
        }
    }

    /// A group of the trunk runs from one fork to the next.
    fn chain_trunk(&mut self, tree: &Tree, trunk: impl Iterator<Item = usize>) {
        let mut waiting: Vec<usize> = Vec::new();
        for front in trunk {
            let others = waiting.iter().rposition(|&w| tree.fronts[w].parent != Some(front));
            let children = waiting.split_off(others.map_or(0, |last| last + 1));
            self.group_of[front] = if let [only] = children[..] {
                self.group_of[only]
            } else {
                let stages = children.iter().map(|&child| self.groups[self.group_of[child]].stage);
                let stage = 1 + stages.max().unwrap_or(0);
                self.groups.push(Group { stage, ..Group::default() });
                self.groups.len() - 1
            };
            waiting.push(front);
        }
    }

    pub fn stages(&self) -> impl Iterator<Item = &[Group]> {
        self.groups.chunk_by(|a, b| a.stage == b.stage)
    }
}

pub(crate) fn work(front: &FrontShape) -> f64 {
    front.flops() + ENTRY_FLOPS * (front.size() as f64 + 4.0).powi(2)
}
