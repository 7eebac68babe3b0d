//! A matrix, centred or not, as a map from its short side to its long side.

use std::cell::RefCell;
use std::sync::Arc;

use eigend_kernels::dense::Mat;
use eigend_kernels::narrow::{self, Narrow};
use eigend_kernels::vector::{self, CHUNK};
use eigend_kernels::{Buffer, Csr, Product, Scalar, Step, Team};

use crate::dense::to_dense;
use crate::{General, Operator};

/// A short side of up to this many bytes stays in cache, with its sums.
const NARROW_BYTES: usize = 1 << 20;

/// B is the user's matrix, or its adjoint if that `is_wide`. As an [`Operator`] it is BᴴB.
///
/// Its products take up to [`Operator::width`] vectors.
pub(super) struct Rectangle<'a, S> {
    pub is_wide: bool,
    /// B, before any centring.
    entries: Arc<Csr<S>>,
    /// Of the user's columns. Taking them off is a projection of the samples' side.
    means: Option<&'a [S]>,
    products: Products<S>,
    /// Fresh pages for each step would cost as much as a product.
    image: RefCell<Buffer<S>>,
}

#[expect(clippy::large_enum_variant, reason = "a solve has only one")]
enum Products<S> {
    Narrow(RefCell<Narrow<S>>),
    /// Of B and of its adjoint: as stored, and in their fast layouts.
    Broad {
        plain: [Product<S>; 2],
        fast: [Product<S>; 2],
        between: RefCell<Buffer<S>>,
    },
}

impl<'a, S: Scalar> Rectangle<'a, S> {
    pub fn new(team: &Team, matrix: &General<S>, means: Option<&'a [S]>) -> Self {
        let (rows, cols) = matrix.entries.shape();
        let (is_wide, is_narrow) = (cols > rows, rows.min(cols) * size_of::<S>() <= NARROW_BYTES);
        let given = matrix.entries.clone();
        let mut sides =
            [given.clone(), if is_wide || !is_narrow { matrix.adjoint(team) } else { given }];
        sides.rotate_left(is_wide.into());
        let entries = sides[0].clone();
        let products = if is_narrow {
            Products::Narrow(Narrow::new(entries.clone()).into())
        } else {
            let fast = sides.each_ref().map(|side| Product::general(team, side));
            let between = Buffer::zeroed(entries.rows()).into();
            Products::Broad { fast, plain: sides.map(Product::plain), between }
        };
        let image = Buffer::zeroed(entries.cols()).into();
        Self { is_wide, entries, means, products, image }
    }

    pub fn long(&self) -> usize {
        self.entries.rows()
    }

    pub fn nonzeros(&self) -> usize {
        self.entries.nnz()
    }

    /// u ← B v. A check takes the stored entries themselves.
    pub fn forward(&self, team: &Team, v: &[&[S]], u: &mut [&mut [S]], is_check: bool) {
        self.with_centred(team, v, self.is_wide, |v| match &self.products {
            Products::Narrow(narrow) => narrow.borrow_mut().product(team, v, u),
            Products::Broad { plain, fast, .. } => {
                (if is_check { plain } else { fast })[0].multiply(team, v[0], u[0]);
            }
        });
        self.centre(team, u, !self.is_wide);
    }

    /// v ← Bᴴ u.
    pub fn backward(&self, team: &Team, u: &[&[S]], v: &mut [&mut [S]], is_check: bool) {
        self.with_centred(team, u, !self.is_wide, |u| match &self.products {
            Products::Narrow(narrow) => narrow.borrow_mut().adjoint_product(team, u, v),
            Products::Broad { plain, fast, .. } => {
                (if is_check { plain } else { fast })[1].multiply(team, u[0], v[0]);
            }
        });
        self.centre(team, v, self.is_wide);
    }

    pub fn to_dense(&self, team: &Team) -> Mat<S> {
        let mut dense = to_dense(&self.entries);
        for j in 0..dense.ncols() {
            let column = dense.col_as_slice_mut(j);
            self.centre(team, &mut [column], !self.is_wide);
            let means = self.means.filter(|_| self.is_wide).unwrap_or_default();
            column.iter_mut().zip(means).for_each(|(entry, mean)| *entry = *entry - mean.conj());
        }
        dense
    }

    fn centre(&self, team: &Team, vectors: &mut [&mut [S]], has_samples: bool) {
        for x in vectors.iter_mut().filter(|_| has_samples && self.means.is_some()) {
            let mean = vector::sum(team, x) * (x.len() as f64).recip();
            team.map(x.chunks_mut(CHUNK), |x| x.iter_mut().for_each(|x| *x = *x - mean));
        }
    }

    fn with_centred(&self, team: &Team, x: &[&[S]], has_samples: bool, work: impl FnOnce(&[&[S]])) {
        if !has_samples || self.means.is_none() {
            return work(x);
        }
        let mut copies = x.concat();
        self.centre(team, &mut Vec::from_iter(copies.chunks_mut(x[0].len())), true);
        work(&Vec::from_iter(copies.chunks(x[0].len())));
    }
}

impl<S: Scalar> Operator<S> for Rectangle<'_, S> {
    fn dimension(&self) -> usize {
        self.entries.cols()
    }

    fn products(&self) -> u64 {
        2
    }

    fn width(&self) -> usize {
        if let Products::Narrow(_) = self.products { narrow::WIDTH } else { 1 }
    }

    fn apply(&self, team: &Team, x: &[S], y: &mut [S]) {
        self.apply_block(team, &[x], &mut [y]);
    }

    fn apply_block(&self, team: &Team, x: &[&[S]], y: &mut [&mut [S]]) {
        match &self.products {
            Products::Narrow(narrow) => {
                let means = self.means.filter(|_| !self.is_wide).unwrap_or_default();
                let offset = |x: &&[S]| {
                    means.iter().zip(*x).fold(S::default(), |sum, (&mean, &x)| sum + mean * x)
                };
                let offsets: Vec<S> = x.iter().map(offset).collect();
                self.with_centred(team, x, self.is_wide, |x| {
                    narrow.borrow_mut().gram_product(team, x, &offsets, y)
                });
            }
            Products::Broad { between, fast, .. } => {
                let between = &mut between.borrow_mut()[..];
                self.forward(team, x, &mut [between], false);
                fast[1].multiply(team, between, y[0]);
            }
        }
        self.centre(team, y, self.is_wide);
    }

    fn step(&self, team: &Team, step: Step<'_, S>, y: &mut [S]) -> f64 {
        let image = &mut self.image.borrow_mut()[..];
        self.apply(team, step.x, image);
        step.finish(team, image, y)
    }
}
