//! The Google matrix G = α·Pᵀ + v·(what jumps)ᵀ, which is never formed.

use std::cell::{Cell, RefCell};

use eigend_kernels::vector::{self, CHUNK, by_halves};
use eigend_kernels::{Buffer, Team};
use eigend_ranks::{Partition, Ranks};

use crate::operator::Operator;
use crate::operator::distributed::HaloProduct;

pub(crate) struct Google<'a, 'j> {
    /// By the transposed weights.
    product: HaloProduct<'a, f64>,
    partition: Option<&'a Partition>,
    damping: f64,
    /// α over each node's weights out, or 0 if it has none.
    shares: &'a [f64],
    /// v, which changes from one ranking to the next.
    jumps: &'a Cell<&'j [f64]>,
    /// The weights then need no values of their own, where they are all alike.
    scaled: RefCell<Buffer<f64>>,
}

impl<'a, 'j> Google<'a, 'j> {
    pub fn new(
        product: HaloProduct<'a, f64>,
        partition: Option<&'a Partition>,
        damping: f64,
        shares: &'a [f64],
        jumps: &'a Cell<&'j [f64]>,
    ) -> Self {
        let scaled = RefCell::new(Buffer::zeroed(shares.len()));
        Self { product, partition, damping, shares, jumps, scaled }
    }
}

impl Operator<f64> for Google<'_, '_> {
    fn dimension(&self) -> usize {
        self.partition.map_or(self.shares.len(), Partition::dimension)
    }

    fn partition(&self) -> Option<&Partition> {
        self.partition
    }

    fn apply(&self, team: &Team, x: &[f64], y: &mut [f64]) {
        let (scaled, staying) = (&mut self.scaled.borrow_mut()[..], 1.0 - self.damping);
        let chunks = scaled.chunks_mut(CHUNK).zip(x.chunks(CHUNK).zip(self.shares.chunks(CHUNK)));
        let jumping = team.map(chunks, |(scaled, (x, shares))| {
            let nodes = || x.iter().zip(shares);
            scaled.iter_mut().zip(nodes()).for_each(|(scaled, (x, &share))| {
                *scaled = if share > 0.0 { staying * x } else { *x }
            });
            let jumping = by_halves(scaled);
            scaled.iter_mut().zip(nodes()).for_each(|(scaled, (x, share))| *scaled = x * share);
            jumping
        });
        self.product.multiply(team, scaled, y);
        let ranks = self.partition.map_or(Ranks::alone(), |partition| &partition.ranks);
        vector::accumulate(team, y, &[(ranks.total(by_halves(&jumping)), self.jumps.get())]);
    }
}
