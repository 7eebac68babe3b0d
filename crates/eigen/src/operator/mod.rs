//! Linear maps, which are all that an iterative method needs of a matrix.

pub(crate) mod callback;
pub(crate) mod data;
pub(crate) mod distributed;
pub(crate) mod google;
pub(crate) mod rectangle;
pub(crate) mod sparse;
pub(crate) mod stored_rows;
pub(crate) mod unit;

use eigend_kernels::{Buffer, Chain, Link, OrderedProduct, Product, Scalar, Step, Team};
use eigend_ranks::Partition;

/// A square linear map. The same x must always give the same bits; a [`crate::LinearMap`] need not.
pub trait Operator<S: Scalar> {
    fn dimension(&self) -> usize;

    /// If its rows are distributed. Each rank then gives and gets its own part of a vector.
    fn partition(&self) -> Option<&Partition> {
        None
    }

    /// y ← A x.
    fn apply(&self, team: &Team, x: &[S], y: &mut [S]);

    /// The most vectors that share the cost of a product.
    fn width(&self) -> usize {
        1
    }

    /// As `apply`, for up to `width` vectors.
    fn apply_block(&self, team: &Team, x: &[&[S]], y: &mut [&mut [S]]) {
        x.iter().zip(y).for_each(|(x, y)| self.apply(team, x, y));
    }

    /// Whether a product takes a solve with a factor.
    fn solves(&self) -> bool {
        false
    }

    /// Itself, if it is a stored sparse matrix. A recurrence on a block can then keep the rows together.
    fn as_product(&self) -> Option<&Product<S>> {
        None
    }

    /// The products with the user's matrix that it is made of.
    fn products(&self) -> u64 {
        1
    }

    /// Whether a product costs less than the fresh memory for a vector.
    fn is_cheaper_than_memory(&self) -> bool {
        false
    }

    /// A whole three-term step, giving this rank's part of Re⟨x, y⟩. A layout does it in one sweep.
    fn step(&self, team: &Team, step: Step<'_, S>, y: &mut [S]) -> f64 {
        let mut ax = Buffer::zeroed(y.len());
        self.apply(team, step.x, &mut ax);
        step.finish(team, &ax, y)
    }

    /// An even number of steps that need no inner product. A layout may do several in one sweep.
    fn follow(&self, team: &Team, links: &[Link], mut chain: Chain<'_, S>) {
        chain.follow(team, links, |step, y| self.step(team, step, y));
    }
}

impl<S: Scalar> Operator<S> for Product<S> {
    fn dimension(&self) -> usize {
        Product::dimension(self)
    }

    fn width(&self) -> usize {
        Self::WIDTH
    }

    fn apply_block(&self, team: &Team, x: &[&[S]], y: &mut [&mut [S]]) {
        self.multiply_block(team, x, y);
    }

    fn as_product(&self) -> Option<&Product<S>> {
        (!self.is_full()).then_some(self)
    }

    fn is_cheaper_than_memory(&self) -> bool {
        Product::is_cheaper_than_memory(self)
    }

    fn apply(&self, team: &Team, x: &[S], y: &mut [S]) {
        Product::step(self, team, Step::product(x, 1.0), y);
    }

    fn step(&self, team: &Team, step: Step<'_, S>, y: &mut [S]) -> f64 {
        Product::step(self, team, step, y)
    }

    fn follow(&self, team: &Team, links: &[Link], chain: Chain<'_, S>) {
        Product::follow(self, team, links, chain);
    }
}

impl<S: Scalar> Operator<S> for OrderedProduct<S> {
    fn dimension(&self) -> usize {
        OrderedProduct::dimension(self)
    }

    fn width(&self) -> usize {
        Self::WIDTH
    }

    fn apply(&self, team: &Team, x: &[S], y: &mut [S]) {
        self.multiply_block(team, &[x], &mut [y]);
    }

    fn apply_block(&self, team: &Team, x: &[&[S]], y: &mut [&mut [S]]) {
        self.multiply_block(team, x, y);
    }
}

/// A and any B.
#[derive(Clone, Copy)]
pub(crate) struct Operators<'a, S> {
    pub matrix: &'a dyn Operator<S>,
    pub mass: Option<&'a dyn Operator<S>>,
}

/// The operator whose product is `apply(x, y)`.
pub fn from_fn<S: Scalar>(dimension: usize, apply: impl Fn(&[S], &mut [S])) -> impl Operator<S> {
    struct FromFn<F>(usize, F);

    impl<S: Scalar, F: Fn(&[S], &mut [S])> Operator<S> for FromFn<F> {
        fn dimension(&self) -> usize {
            self.0
        }

        fn apply(&self, _team: &Team, x: &[S], y: &mut [S]) {
            self.1(x, y);
        }
    }

    FromFn(dimension, apply)
}
