//! A matrix, centred or not, as a map from its short side to its long side.

use std::cell::RefCell;
use std::sync::Arc;

use eigend_kernels::adjoint::Scatter;
use eigend_kernels::dense::Mat;
use eigend_kernels::vector::{self, CHUNK};
use eigend_kernels::{Buffer, Csr, Product, Scalar, Team};

use crate::dense::to_dense;
use crate::{General, Operator};

/// A short side of up to this many bytes stays in a core's cache, with its sums.
const NARROW_BYTES: usize = 1 << 20;

/// B is the user's matrix, or its adjoint if that `is_wide`. As an [`Operator`] it is BᴴB.
pub(super) struct Rectangle<'a, S> {
    pub is_wide: bool,
    /// B, before any centring.
    entries: Arc<Csr<S>>,
    /// Of the user's columns. Taking them off is a projection of the samples' side.
    means: Option<&'a [S]>,
    products: Products<S>,
}

enum Products<S> {
    /// One pass over the rows makes both products.
    Narrow { plain: Product<S>, scatter: RefCell<Scatter<S>> },
    /// Of B and of its adjoint: as stored, and in their fast layouts.
    Broad { plain: [Product<S>; 2], fast: [Product<S>; 2], between: RefCell<Buffer<S>> },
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
            Products::Narrow {
                scatter: Scatter::new(&entries).into(),
                plain: Product::plain(entries.clone()),
            }
        } else {
            let fast = [0, 1]
                .map(|side| Product::general(team, &sides[side], &|| sides[1 - side].clone()));
            Products::Broad {
                fast,
                plain: sides.map(Product::plain),
                between: Buffer::zeroed(entries.rows()).into(),
            }
        };
        Self { is_wide, entries, means, products }
    }

    pub fn long(&self) -> usize {
        self.entries.rows()
    }

    pub fn nonzeros(&self) -> usize {
        self.entries.nnz()
    }

    /// u ← B v. A check takes the stored entries themselves.
    pub fn forward(&self, team: &Team, v: &[S], u: &mut [S], is_check: bool) {
        let centred = self.centred(team, v, self.is_wide);
        let product = match &self.products {
            Products::Narrow { plain, .. } => plain,
            Products::Broad { plain, fast, .. } => &(if is_check { plain } else { fast })[0],
        };
        product.multiply(team, centred.as_deref().unwrap_or(v), u);
        self.centre(team, u, !self.is_wide);
    }

    /// v ← Bᴴ u.
    pub fn backward(&self, team: &Team, u: &[S], v: &mut [S], is_check: bool) {
        let centred = self.centred(team, u, !self.is_wide);
        self.adjoint_product(team, centred.as_deref().unwrap_or(u), v, is_check);
    }

    pub fn to_dense(&self, team: &Team) -> Mat<S> {
        let mut dense = to_dense(&self.entries);
        for j in 0..dense.ncols() {
            let column = dense.col_as_slice_mut(j);
            self.centre(team, column, !self.is_wide);
            let means = self.means.filter(|_| self.is_wide).unwrap_or_default();
            column.iter_mut().zip(means).for_each(|(entry, mean)| *entry = *entry - mean.conj());
        }
        dense
    }

    fn adjoint_product(&self, team: &Team, u: &[S], v: &mut [S], is_check: bool) {
        match &self.products {
            Products::Narrow { scatter, .. } => {
                scatter.borrow_mut().adjoint_product(team, &self.entries, u, v)
            }
            Products::Broad { plain, fast, .. } => {
                (if is_check { plain } else { fast })[1].multiply(team, u, v)
            }
        }
        self.centre(team, v, self.is_wide);
    }

    fn centre(&self, team: &Team, x: &mut [S], has_samples: bool) {
        if has_samples && self.means.is_some() {
            let mean = vector::sum(team, x) * (x.len() as f64).recip();
            team.map(x.chunks_mut(CHUNK), |x| x.iter_mut().for_each(|x| *x = *x - mean));
        }
    }

    fn centred(&self, team: &Team, x: &[S], has_samples: bool) -> Option<Buffer<S>> {
        let mut copy = self.means.filter(|_| has_samples).map(|_| Buffer::from(x))?;
        self.centre(team, &mut copy, true);
        Some(copy)
    }
}

impl<S: Scalar> Operator<S> for Rectangle<'_, S> {
    fn dimension(&self) -> usize {
        self.entries.cols()
    }

    fn products(&self) -> u64 {
        2
    }

    fn apply(&self, team: &Team, x: &[S], y: &mut [S]) {
        match &self.products {
            Products::Narrow { scatter, .. } => {
                let (centred, means) =
                    (self.centred(team, x, self.is_wide), self.means.filter(|_| !self.is_wide));
                let offset = means
                    .unwrap_or_default()
                    .iter()
                    .zip(x)
                    .fold(S::default(), |sum, (&mean, &x)| sum + mean * x);
                scatter.borrow_mut().gram_product(
                    team,
                    &self.entries,
                    centred.as_deref().unwrap_or(x),
                    offset,
                    y,
                );
                self.centre(team, y, self.is_wide);
            }
            Products::Broad { between, .. } => {
                let between = &mut between.borrow_mut()[..];
                self.forward(team, x, between, false);
                self.adjoint_product(team, between, y, false);
            }
        }
    }
}
