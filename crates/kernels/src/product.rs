//! A matrix that is ready for fused steps.

use std::cell::RefCell;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use crate::block::{BlockProduct, LANES};
use crate::layout::{self, DenseRows, Kind, Layout, OVERREACH, PlainCsr, Window};
use crate::panels::Panels;
use crate::{Buffer, Csr, Entries, Isa, Link, Scalar, Step, Team};

thread_local! {
    /// One chunk of A x. It stays in cache between the product and the rest of the step.
    static SCRATCH: RefCell<Buffer<f64>> = RefCell::default();
}

/// A matrix in one of the layouts. Only a square one takes steps.
pub struct Product<S> {
    kind: Kind,
    layout: Box<dyn Layout<S>>,
    dimension: usize,
    columns: usize,
    /// No row reads an entry of x that is further from it than this.
    reach: usize,
    /// The estimate that the layout was chosen by; infinite if it was not.
    cost: f64,
    matrix: Entries<S>,
    blocks: OnceLock<BlockProduct<S>>,
}

/// The layouts are compiled here once for each field, and not again in each crate that uses them.
#[doc(hidden)]
pub trait Layouts: Sized {
    fn plain_product(matrix: Entries<Self>) -> Product<Self>;
    fn fastest_product(team: &Team, matrix: &Arc<Csr<Self>>, is_hermitian: bool) -> Product<Self>;
    fn multiply_block(a: &Product<Self>, team: &Team, x: &[&[Self]], y: &mut [&mut [Self]]);
    fn recur_block(a: &Product<Self>, team: &Team, links: &[Link], vectors: &mut [&mut [Self]]);
}

macro_rules! layouts {
    ($($field:ty),*) => {$(
        impl Layouts for $field {
            #[inline(never)]
            fn plain_product(matrix: Entries<Self>) -> Product<Self> {
                Product::as_stored(matrix)
            }

            #[inline(never)]
            fn fastest_product(
                team: &Team,
                matrix: &Arc<Csr<Self>>,
                is_hermitian: bool,
            ) -> Product<Self> {
                Product::first_of(Kind::suited_to(matrix, is_hermitian), team, matrix)
            }

            #[inline(never)]
            fn multiply_block(a: &Product<Self>, team: &Team, x: &[&[Self]], y: &mut [&mut [Self]]) {
                match a.is_full() {
                    true => Panels(a.matrix.clone()).product(team, x, y),
                    false => a.blocks(team).multiply(team, x, y),
                }
            }

            #[inline(never)]
            fn recur_block(a: &Product<Self>, team: &Team, links: &[Link], x: &mut [&mut [Self]]) {
                a.blocks(team).recur(team, links, x);
            }
        }
    )*};
}

layouts!(f64, num_complex::Complex64);

impl<S: Scalar> Product<S> {
    /// The most vectors that share a pass over the matrix.
    pub const WIDTH: usize = LANES / S::PARTS;
    /// So few are multiplied one by one in the layout, which takes no memory for a block.
    pub const SINGLY: usize = 4;

    /// Multiplies by the stored entries themselves.
    pub fn plain(matrix: impl Into<Entries<S>>) -> Self {
        S::plain_product(matrix.into())
    }

    fn as_stored(matrix: Entries<S>) -> Self {
        let (dimension, columns) = matrix.shape();
        let (kind, layout): (_, Box<dyn Layout<S>>) = match matrix.sparse() {
            Some(matrix) => (Kind::Csr, Box::new(PlainCsr::new(matrix.clone()))),
            None => (Kind::DenseRows, Box::new(DenseRows::new(matrix.clone()))),
        };
        Self {
            kind,
            layout,
            dimension,
            columns,
            reach: dimension.max(columns),
            cost: f64::INFINITY,
            matrix,
            blocks: OnceLock::new(),
        }
    }

    /// A Hermitian matrix, in the layout that suits its structure.
    pub fn fastest(team: &Team, matrix: &Arc<Csr<S>>) -> Self {
        S::fastest_product(team, matrix, true)
    }

    /// As `fastest`, for any matrix.
    pub fn general(team: &Team, matrix: &Arc<Csr<S>>) -> Self {
        S::fastest_product(team, matrix, false)
    }

    fn first_of(kinds: Vec<(Kind, f64)>, team: &Team, matrix: &Arc<Csr<S>>) -> Self {
        kinds
            .into_iter()
            .find_map(|(kind, cost)| {
                let cost = cost * matrix.nnz() as f64;
                Some(Self { cost, ..Self::in_layout(team, matrix, kind)? })
            })
            .unwrap_or_else(|| Self::plain(matrix.clone()))
    }

    /// In a given layout, if its structure allows that one. DIA and BSR are for Hermitian ones.
    pub fn in_layout(team: &Team, matrix: &Arc<Csr<S>>, kind: Kind) -> Option<Self> {
        let ((dimension, columns), layout) = (matrix.shape(), kind.build(team, matrix)?);
        let reach = layout::bandwidth(team, matrix) + OVERREACH;
        let (matrix, blocks) = (matrix.clone().into(), OnceLock::new());
        Some(Self { kind, layout, dimension, columns, reach, cost: f64::INFINITY, matrix, blocks })
    }

    pub fn dimension(&self) -> usize {
        self.dimension
    }

    pub fn layout(&self) -> Kind {
        self.kind
    }

    /// Whether every entry is stored. A block is then multiplied by GEMM.
    pub fn is_full(&self) -> bool {
        self.dimension.checked_mul(self.columns) == Some(self.matrix.nnz())
    }

    /// Whether computing a vector again costs less than the fresh memory to keep it in.
    pub fn is_cheaper_than_memory(&self) -> bool {
        self.is_cheaper_than_memory_with(None)
    }

    /// As that, where an `other` product is part of the work.
    pub(crate) fn is_cheaper_than_memory_with(&self, other: Option<&Self>) -> bool {
        /// Fresh pages cost about as much as reading this many times their bytes.
        const FRESH_MEMORY: f64 = 15.0;
        self.cost + other.map_or(0.0, |other| other.cost)
            < FRESH_MEMORY * (self.dimension * size_of::<S>()) as f64
    }

    /// The memory that it holds beside the entries.
    pub fn bytes(&self) -> usize {
        self.layout.bytes()
    }

    /// y ← A x.
    pub fn multiply(&self, team: &Team, x: &[S], y: &mut [S]) {
        assert!(x.len() == self.columns && y.len() == self.dimension);
        let (isa, pieces) = (team.isa(), layout::pieces(y, self.chunks().iter().map(Range::len)));
        team.map(pieces.enumerate(), |(chunk, y)| {
            // SAFETY: the window is all of x.
            unsafe { self.layout.multiply(isa, chunk, Window::new(0, x), y) }
        });
    }

    /// y ← A x, for any number of vectors and a square A. It holds one block beside them.
    pub fn multiply_block(&self, team: &Team, x: &[&[S]], y: &mut [&mut [S]]) {
        for (x, y) in x.chunks(Self::WIDTH).zip(y.chunks_mut(Self::WIDTH)) {
            if x.len() > if self.is_full() { 1 } else { Self::SINGLY } {
                S::multiply_block(self, team, x, y);
            } else {
                x.iter().zip(y).for_each(|(x, y)| self.multiply(team, x, y));
            }
        }
    }

    /// Replaces each vector by the last of a three-term recurrence from it. The first link has no
    /// previous term, and the weights are not used. It holds two blocks beside them, and is for a sparse A.
    pub fn recur_block(&self, team: &Team, links: &[Link], vectors: &mut [&mut [S]]) {
        vectors.chunks_mut(Self::WIDTH).for_each(|block| S::recur_block(self, team, links, block));
    }

    fn blocks(&self, team: &Team) -> &BlockProduct<S> {
        self.blocks.get_or_init(|| BlockProduct::new(team, self.matrix.to_csr()))
    }

    /// Product, update and inner product in one sweep. Gives Re⟨x, y⟩.
    pub fn step(&self, team: &Team, step: Step<'_, S>, y: &mut [S]) -> f64 {
        self.step_where(team, step, y, |_| true, |_, _| {})
    }

    /// As `step`, on the chunks of rows that are `taken`. It lets `amend` change their part of A x.
    pub(crate) fn step_where(
        &self,
        team: &Team,
        step: Step<'_, S>,
        y: &mut [S],
        taken: impl Fn(&Range<usize>) -> bool,
        amend: impl Fn(&Range<usize>, &mut [S]) + Sync,
    ) -> f64 {
        assert!(step.x.len() == self.dimension && y.len() == self.dimension);
        let (isa, chunks) = (team.isa(), self.layout.chunks());
        let pieces = layout::pieces(y, chunks.iter().map(Range::len)).enumerate();
        team.sum(pieces.filter(|piece| taken(&chunks[piece.0])), |(chunk, y)| {
            self.step_chunk(isa, chunk, 0, step, y, &amend)
        })
    }

    pub(crate) fn chunks(&self) -> &[Range<usize>] {
        self.layout.chunks()
    }

    pub(crate) fn reach(&self) -> usize {
        self.reach
    }

    /// The entries of x that these rows may read.
    pub(crate) fn reach_of(&self, rows: &Range<usize>) -> Range<usize> {
        rows.start.saturating_sub(self.reach)..self.dimension.min(rows.end + self.reach)
    }

    /// A step on one chunk, whose rows `y` holds. The step's vectors begin at the row `first`.
    pub(crate) fn step_chunk(
        &self,
        isa: Isa,
        chunk: usize,
        first: usize,
        step: Step<'_, S>,
        y: &mut [S],
        amend: &dyn Fn(&Range<usize>, &mut [S]),
    ) -> f64 {
        let rows = &self.chunks()[chunk];
        let reach = self.reach_of(rows);
        assert_eq!(self.dimension, self.columns);
        assert!(first <= reach.start && reach.end <= first + step.x.len());
        SCRATCH.with_borrow_mut(|scratch| {
            let reals = rows.len() * S::PARTS;
            if scratch.len() < reals {
                *scratch = Buffer::zeroed(reals);
            }
            let ax = bytemuck::cast_slice_mut(&mut scratch[..reals]);
            // SAFETY: the window covers the rows' reach, as asserted above.
            unsafe { self.layout.multiply(isa, chunk, Window::new(first, step.x), ax) };
            amend(rows, ax);
            step.finish_rows(isa, rows.start - first..rows.end - first, ax, y)
        })
    }
}
