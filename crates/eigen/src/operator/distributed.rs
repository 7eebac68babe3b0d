//! One rank's rows of a distributed matrix, and their products with the entries that other ranks hold.

use std::cell::RefCell;
use std::sync::Arc;

use eigend_kernels::{BorderedProduct, Buffer, Csr, Product, Scalar, Step, Survey, Team};
use eigend_ranks::{Distribution, Halo, Partition, RowBlock};

use crate::operator::Operator;
use crate::operator::sparse::SparseMatrix;
use crate::operator::unit::rows_in_safe_range;

/// A sparse matrix of any shape, of which each rank has some rows.
pub struct DistributedMatrix<S> {
    /// Its columns are those of an extended vector. Its unit and its norm are the whole matrix's.
    pub(crate) local: SparseMatrix<S>,
    pub(crate) distribution: Distribution,
}

impl<S: Scalar> DistributedMatrix<S> {
    /// The entries must be finite.
    pub fn new(team: &Team, block: RowBlock<S>) -> Self {
        let (local, distribution) = block.into_local();
        let (entries, Survey { longest_row, nonnegative, .. }, unit) =
            rows_in_safe_range(team, &distribution.rows.ranks, local);
        let (entries, norm_at_least) = (Arc::new(entries), longest_row);
        let local = SparseMatrix { entries, unit, norm_at_least, is_nonnegative: nonnegative };
        Self { local, distribution }
    }

    /// The memory that it holds on this rank.
    pub fn bytes(&self) -> u64 {
        self.local.bytes() + self.distribution.halo.bytes(size_of::<S>()) as u64
    }
}

/// Of a Hermitian matrix. The rows without a border take their step while the ghosts travel.
pub(crate) struct DistributedOperator<S> {
    product: BorderedProduct<S>,
    distribution: Arc<Distribution>,
    is_cheaper_than_memory: bool,
    /// The outbox, the ghosts, and the border's product with those.
    buffers: RefCell<[Buffer<S>; 3]>,
}

impl<S: Scalar> DistributedOperator<S> {
    pub fn new(product: BorderedProduct<S>, distribution: Arc<Distribution>) -> Self {
        let Distribution { halo, rows, .. } = &*distribution;
        let lengths = [halo.sent(), halo.ghosts().len(), product.border_rows()];
        // A second pass would pay the latency again.
        let is_dear = !product.is_cheaper_than_memory() || rows.ranks.are_far();
        let is_cheaper_than_memory = !rows.ranks.any(is_dear);
        let buffers = lengths.map(Buffer::zeroed).into();
        Self { product, distribution, is_cheaper_than_memory, buffers }
    }

    pub fn bytes(&self) -> usize {
        self.product.bytes()
            + self.buffers.borrow().iter().map(|it| size_of_val(&it[..])).sum::<usize>()
    }
}

impl<S: Scalar> Operator<S> for DistributedOperator<S> {
    fn dimension(&self) -> usize {
        self.distribution.rows.dimension()
    }

    fn partition(&self) -> Option<&Partition> {
        Some(&self.distribution.rows)
    }

    fn is_cheaper_than_memory(&self) -> bool {
        self.is_cheaper_than_memory
    }

    fn apply(&self, team: &Team, x: &[S], y: &mut [S]) {
        self.step(team, Step::product(x, 1.0), y);
    }

    fn step(&self, team: &Team, step: Step<'_, S>, y: &mut [S]) -> f64 {
        let ([outbox, ghosts, scratch], mut inner) = (&mut *self.buffers.borrow_mut(), 0.0);
        let meanwhile = || inner = self.product.step_inner(team, step, y);
        self.distribution.halo.fetch(team, step.x, [outbox, ghosts], meanwhile);
        inner + self.product.step_border(team, step, [ghosts, scratch], y)
    }
}

/// The product with a matrix of any shape or with its adjoint, whether or not it is distributed.
pub(crate) struct HaloProduct<'a, S> {
    product: Product<S>,
    halo: Option<&'a Halo>,
    /// If so, it is the product that is extended, and not x.
    is_adjoint: bool,
    /// An extended vector, and the outbox.
    buffers: RefCell<[Buffer<S>; 2]>,
}

impl<'a, S: Scalar> HaloProduct<'a, S> {
    /// By the stored entries themselves, and in their fastest layout.
    pub fn both(
        team: &Team,
        entries: Arc<Csr<S>>,
        halo: Option<&'a Halo>,
        is_adjoint: bool,
    ) -> [Self; 2] {
        let extended = if is_adjoint { entries.rows() } else { entries.cols() };
        let lengths = halo.map_or([0; 2], |halo| [extended, halo.sent()]);
        [Product::plain(entries.clone()), Product::general(team, &entries)].map(|product| Self {
            product,
            halo,
            is_adjoint,
            buffers: lengths.map(Buffer::zeroed).into(),
        })
    }

    pub fn multiply(&self, team: &Team, x: &[S], y: &mut [S]) {
        let Some(halo) = self.halo else { return self.product.multiply(team, x, y) };
        let [extended, outbox] = &mut *self.buffers.borrow_mut();
        if self.is_adjoint {
            self.product.multiply(team, x, extended);
            let (own, ghosts) = extended.split_at_mut(y.len());
            y.copy_from_slice(own);
            halo.add_back(y, [outbox, ghosts]);
        } else {
            let (own, ghosts) = extended.split_at_mut(x.len());
            halo.fetch(team, x, [outbox, ghosts], || own.copy_from_slice(x));
            self.product.multiply(team, extended, y);
        }
    }
}
