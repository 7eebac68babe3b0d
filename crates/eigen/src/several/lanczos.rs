//! The block Lanczos relation T V = V H + Q E, which expands by a step and shrinks by a restart.
//!
//! The basis holds the locked vectors, then V, then Q. Each new block is orthogonalized against
//! all of them, so H is the projection of T and no pair is found twice.

use eigend_kernels::dense::{self, Mat};
use eigend_kernels::{Buffer, Scalar};

use super::SpectralMap;
use crate::basis::{Basis, length};
use crate::context::Context;
use crate::resources::Resources;
use crate::{Shortfall, start};

/// A projected problem of up to this order takes a second at most.
const QUICK_ORDER: usize = 1000;

pub(super) struct Lanczos<S> {
    locked: usize,
    /// The columns of V and of Q.
    pub active: usize,
    pub pending: usize,
    /// The lower triangle of H, with E below it.
    projection: Mat<S>,
    /// The first column of V that is coupled to Q.
    recent: usize,
    /// The dimension of the space beside the locked vectors.
    room: usize,
}

/// The eigenpairs of H, ascending, and their residuals.
pub(super) struct Ritz<S> {
    pub thetas: Vec<f64>,
    pub rhos: Vec<f64>,
    vectors: Mat<S>,
    /// E times the vectors.
    tails: Mat<S>,
}

impl<S: Scalar> Lanczos<S> {
    /// For up to `size` columns of V. Random vectors fill the block that `starts` begin.
    pub fn new(
        context: &mut Context<'_, S>,
        basis: &mut Basis<'_, S>,
        map: &mut dyn SpectralMap<S>,
        [locked, size, room]: [usize; 3],
        starts: Vec<Buffer<S>>,
    ) -> Self {
        basis.reserve(locked + size + 2 * map.width(), locked);
        let projection = dense::zeros(size + map.width(), size);
        let mut lanczos = Self { locked, active: 0, pending: 0, projection, recent: 0, room };
        lanczos.fill_block(context, basis, map, starts);
        lanczos
    }

    /// The first column of Q.
    pub fn front(&self) -> usize {
        self.locked + self.active
    }

    pub fn step(
        &mut self,
        context: &mut Context<'_, S>,
        basis: &mut Basis<'_, S>,
        map: &mut dyn SpectralMap<S>,
    ) {
        let (old, width) = (self.active, self.pending);
        let (front, next) = (self.front(), self.front() + width);
        let (x, mut y) = basis.split(front..next, next);
        map.apply(context, &x, &mut y);
        let terms = basis.orthonormalize(next..next + width, self.locked + self.recent);
        (self.recent, self.active) = (old, old + width);
        self.pending = (terms.nrows() - next).min(self.room - self.active);
        for j in 0..width {
            for i in old + j..self.active + self.pending {
                self.projection[(i, old + j)] = terms[(self.locked + i, j)];
            }
            self.projection[(old + j, old + j)] = S::real(terms[(front + j, j)].re());
        }
        // What is missing of the block was an invariant subspace, so anything new will do.
        self.fill_block(context, basis, map, Vec::new());
    }

    fn fill_block(
        &mut self,
        context: &mut Context<'_, S>,
        basis: &mut Basis<'_, S>,
        map: &mut dyn SpectralMap<S>,
        mut starts: Vec<Buffer<S>>,
    ) {
        for _attempt in 0..2 {
            let first = self.front() + self.pending;
            let mut end = self.front() + map.width().min(self.room - self.active);
            if first == end {
                return;
            }
            for column in first..end {
                match starts.pop() {
                    Some(start) => basis.column_mut(column).copy_from_slice(&start),
                    None => start::randomize(
                        context.team,
                        basis.column_mut(column),
                        context.next_seed(),
                    ),
                }
            }
            end = basis.orthonormalize(first..end, 0).nrows();
            if map.needs_pure_starts() {
                let (x, mut y) = basis.split(first..end, end);
                map.apply(context, &x, &mut y);
                (first..end).for_each(|column| basis.swap(column, column + end - first));
                end = basis.orthonormalize(first..end, 0).nrows();
            }
            self.pending = end - self.front();
        }
    }

    /// Fails if H is not finite, or is large and the solve is halted.
    pub fn ritz(&self, resources: Resources<'_>) -> Result<Ritz<S>, Shortfall> {
        let (active, pending) = (self.active, self.pending);
        let h = Mat::from_fn(active, active, |i, j| self.projection[(i, j)]);
        let (is_short, bytes) = (active <= QUICK_ORDER, 6 * active * active * size_of::<S>());
        let solved = resources.abandonable(is_short, bytes as u64, move || S::eigenpairs(h))?;
        let (thetas, vectors) = solved.ok_or(Shortfall::Unsettled)?;
        let mut tails = dense::zeros(pending, active);
        let coupling = self.projection.get(active..active + pending, ..active);
        S::product(tails.as_mut(), coupling, vectors.as_ref());
        let rhos = (0..active).map(|j| length(&tails, j)).collect();
        Ok(Ritz { thetas, rhos, vectors, tails })
    }

    /// For a halted solve: keeps as many columns as make a quick projected problem. A restart has put
    /// the best ones first.
    pub fn truncate(&mut self) {
        self.active = self.active.min(QUICK_ORDER);
    }

    /// These Ritz vectors, with the relation left as it is.
    pub fn vectors<'a>(
        &self,
        basis: &Basis<'a, S>,
        ritz: &Ritz<S>,
        pairs: &[usize],
    ) -> Basis<'a, S> {
        let by = Mat::from_fn(self.active, pairs.len(), |i, j| ritz.vectors[(i, pairs[j])]);
        basis.combined(self.locked, by.as_ref())
    }

    /// Shrinks V to the Ritz vectors `kept`. Q stays, and is coupled to each of them.
    pub fn restart(&mut self, basis: &mut Basis<'_, S>, ritz: &Ritz<S>, kept: &[usize]) {
        let by = Mat::from_fn(self.active, kept.len(), |i, j| ritz.vectors[(i, kept[j])]);
        basis.rotate(self.locked, by.as_ref());
        (0..self.pending).for_each(|i| basis.swap(self.locked + kept.len() + i, self.front() + i));
        (self.active, self.recent) = (kept.len(), 0);
        self.projection = dense::zeros(self.projection.nrows(), self.projection.ncols());
        for (j, &pair) in kept.iter().enumerate() {
            self.projection[(j, j)] = S::real(ritz.thetas[pair]);
            (0..self.pending)
                .for_each(|i| self.projection[(self.active + i, j)] = ritz.tails[(i, pair)]);
        }
    }

    /// Puts these Ritz vectors after the locked ones. Those marked true become T x/θ.
    pub fn finish(self, basis: &mut Basis<'_, S>, ritz: &Ritz<S>, taken: &[(usize, bool)]) {
        let by = Mat::from_fn(self.active + self.pending, taken.len(), |i, j| match taken[j] {
            (pair, _) if i < self.active => ritz.vectors[(i, pair)],
            (pair, true) => ritz.tails[(i - self.active, pair)] * ritz.thetas[pair].recip(),
            (_, false) => S::default(),
        });
        basis.rotate(self.locked, by.as_ref());
    }
}
