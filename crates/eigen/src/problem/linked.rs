//! The connected components of a distributed graph, from the pieces that each rank finds among its own nodes.
//!
//! Each piece takes the least label of its neighbours until none changes. That takes no more rounds than the
//! graph's diameter, and so fewer than a solve takes products.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::ops::AddAssign;
use std::sync::Arc;

use bytemuck::{Pod, zeroed_vec};
use eigend_kernels::Team;
use eigend_ranks::{Distribution, Halo, Ranks};

use crate::operator::distributed::DistributedMatrix;

/// Where a node lies: in which piece, and whether an odd number of edges from that piece's first node.
pub(crate) type Place = Option<(u32, bool)>;

pub(crate) struct Linked {
    pub ranks: Arc<Ranks>,
    /// A component's sums are taken by the rank that has its least node.
    halo: Halo,
    own_nodes: usize,
    /// For each piece, that node in an extended vector, and whether the piece has it.
    slots: Vec<(usize, bool)>,
    /// Of all the components.
    pub count: usize,
    /// The pieces here of the largest, in order.
    pub largest: Vec<Vec<usize>>,
}

/// What a rank has found among its own nodes.
pub(crate) struct Piece {
    pub first: usize,
    pub size: usize,
    pub has_odd_cycle: bool,
}

impl Linked {
    /// It lists the `wanted` largest components, and marks the pieces that it finds on an odd cycle.
    pub fn new(
        team: &Team,
        weights: &DistributedMatrix<f64>,
        (pieces, places): (&mut [Piece], &[Place]),
        wanted: usize,
    ) -> Self {
        let (rows, labels) =
            (&weights.distribution.rows, least_nodes(team, weights, pieces, places));
        let own = rows.own();
        let mut ghosts =
            Vec::from_iter(labels.iter().filter(|it| !own.contains(it)).map(|&it| it as u32));
        ghosts.sort_unstable();
        ghosts.dedup();
        let slot = |(&label, piece): (&usize, &Piece)| match ghosts.binary_search(&(label as u32)) {
            Ok(at) => (own.len() + at, false),
            Err(_) => (label - own.start, label - own.start == piece.first),
        };
        let slots = Vec::from_iter(labels.iter().zip(&*pieces).map(slot));
        let count = rows.ranks.count(slots.iter().filter(|slot| slot.1).count());
        let (ranks, halo, own_nodes) = (rows.ranks.clone(), Halo::new(rows, ghosts), own.len());
        let linked = Self { ranks, halo, own_nodes, slots, count, largest: Vec::new() };

        let sizes = linked.totals(team, pieces.iter().map(|piece| piece.size));
        let best = |mut all: Vec<[usize; 2]>| {
            all.sort_unstable_by_key(|&[size, label]| (Reverse(size), label));
            all.truncate(wanted);
            all
        };
        let own_best = best(
            linked.once(sizes.into_iter().zip(&labels).map(|(size, &it)| [size, it])).collect(),
        );
        let order = best(linked.ranks.concatenate(&own_best));
        let indices: HashMap<usize, usize> = order.iter().map(|it| it[1]).zip(0..).collect();
        let mut largest = vec![Vec::new(); order.len()];
        for (piece, label) in labels.iter().enumerate() {
            indices.get(label).inspect(|&&index| largest[index].push(piece));
        }
        Self { largest, ..linked }
    }

    /// From a term for each piece, the sum over its component.
    pub fn totals<T: Pod + AddAssign + Send + Sync>(
        &self,
        team: &Team,
        terms: impl Iterator<Item = T>,
    ) -> Vec<T> {
        let mut sums: Vec<T> = zeroed_vec(self.own_nodes + self.halo.ghosts().len());
        self.slots.iter().zip(terms).for_each(|(slot, term)| sums[slot.0] += term);
        let sums = self.halo.extended(team, &self.halo.summed(sums));
        self.slots.iter().map(|slot| sums[slot.0]).collect()
    }

    /// Of an item for each piece, those that leave each component one among all ranks.
    pub fn once<T>(&self, items: impl Iterator<Item = T>) -> impl Iterator<Item = T> {
        items.zip(&self.slots).filter_map(|(item, slot)| slot.1.then_some(item))
    }
}

/// For each piece, the least node of its component.
fn least_nodes(
    team: &Team,
    DistributedMatrix { local, distribution }: &DistributedMatrix<f64>,
    pieces: &mut [Piece],
    places: &[Place],
) -> Vec<usize> {
    let (Distribution { rows, halo, .. }, n) = (distribution, places.len());
    // Twice the label, and 1 more if a path from that node to the piece's first is odd.
    let mut codes = Vec::from_iter(pieces.iter().map(|piece| 2 * (rows.own().start + piece.first)));
    let border =
        |node: usize| local.row(node).0.iter().rev().map(|&j| j as usize).take_while(|&j| j >= n);
    loop {
        let of_node = |place: &Place| {
            place.map_or(0, |(at, is_odd)| codes[at as usize] ^ usize::from(is_odd))
        };
        let (all, mut has_changed) =
            (halo.extended(team, &Vec::from_iter(places.iter().map(of_node))), false);
        for (node, &place) in places.iter().enumerate() {
            let Some((at, is_odd)) = place else { continue };
            let (code, piece) = (&mut codes[at as usize], &mut pieces[at as usize]);
            for offered in border(node).map(|other| all[other] ^ usize::from(!is_odd)) {
                if offered / 2 < *code / 2 {
                    (*code, has_changed) = (offered, true);
                }
                piece.has_odd_cycle |= offered == *code ^ 1;
            }
        }
        if !rows.ranks.any(has_changed) {
            return codes.into_iter().map(|code| code / 2).collect();
        }
    }
}
