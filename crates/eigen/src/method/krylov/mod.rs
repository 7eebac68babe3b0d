//! The Krylov decomposition T V = V H + Q E, which expands by a step and shrinks by a thick restart
//! (Stewart, SIAM J. Matrix Anal. Appl. 23, 2001; Wu and Simon, ibid. 22, 2000).
//!
//! A basis holds the locked vectors, then V, then Q. Each new block is orthogonalized against all of
//! them. What T gives along the locked ones is dropped, which leaves its other eigenvalues as they are.

pub(crate) mod arnoldi;
pub(crate) mod block_lanczos;
pub(crate) mod golub_kahan;

use eigend_kernels::Scalar;
use eigend_kernels::dense::{self, Mat, MatRef};

use crate::operator::Operator;
use crate::space::basis::Basis;

pub(crate) struct Decomposition<S> {
    pub locked: usize,
    /// The columns of V.
    pub active: usize,
    /// The columns of Q.
    pub pending: usize,
    /// The dimension of the space beside the locked vectors.
    room: usize,
    /// H with E below it, and zeros to grow into.
    projection: Mat<S>,
}

impl<S: Scalar> Decomposition<S> {
    fn new(locked: usize, room: usize) -> Self {
        Self { locked, active: 0, pending: 0, room, projection: dense::zeros(0, 0) }
    }

    /// The first column of Q.
    pub fn front(&self) -> usize {
        self.locked + self.active
    }

    /// Whether V and the locked vectors span everything.
    pub fn is_whole(&self) -> bool {
        self.active == self.room
    }

    pub fn h(&self) -> MatRef<'_, S> {
        self.projection.get(..self.active, ..self.active)
    }

    fn e(&self) -> MatRef<'_, S> {
        self.projection.get(self.active..self.active + self.pending, ..self.active)
    }

    /// Appends Q to V, and makes the next Q from T Q. Most of that lies along the columns of V from
    /// `recent` on. Gives its Gram–Schmidt coefficients, with a row for each column of the basis.
    fn expand(
        &mut self,
        basis: &mut Basis<'_, S>,
        operator: &dyn Operator<S>,
        recent: usize,
    ) -> Mat<S> {
        let (old, width, space) = (self.active, self.pending, basis.space().clone());
        let next = self.front() + width;
        let (x, mut y) = basis.split(self.front()..next, next);
        space.apply_block(operator, &x, &mut y);
        let coefficients = basis.orthonormalize(next..next + width, self.locked + recent);
        self.active += width;
        self.pending = (coefficients.nrows() - next).min(self.room - self.active);
        self.make_room(self.active + operator.width());
        for j in 0..width {
            let rows = self.active + self.pending;
            self.projection.col_as_slice_mut(old + j)[..rows]
                .copy_from_slice(&coefficients.col_as_slice(j)[self.locked..][..rows]);
        }
        coefficients
    }

    /// V ← V·`by`, whose columns span an invariant subspace of H. Q stays. `entry` gives the new H,
    /// and E below it.
    fn restart(
        &mut self,
        basis: &mut Basis<'_, S>,
        by: MatRef<'_, S>,
        entry: impl Fn(usize, usize) -> S,
    ) {
        let kept = by.ncols();
        basis.rotate(self.locked, by);
        (0..self.pending).for_each(|i| basis.swap(self.locked + kept + i, self.front() + i));
        let (order, rows) = (self.projection.nrows(), kept + self.pending);
        self.projection = Mat::from_fn(order, order, |i, j| {
            if i < rows && j < kept { entry(i, j) } else { S::default() }
        });
        self.active = kept;
    }

    /// For a halted solve: keeps as many columns as make a quick projected problem. A restart has put
    /// the best ones first.
    pub fn truncate(&mut self, order: usize) {
        self.active = self.active.min(order);
    }

    fn make_room(&mut self, order: usize) {
        if self.projection.nrows() < order {
            let order = order + order / 4 + 16;
            self.projection.resize_with(order, order, |_, _| S::default());
        }
    }
}

pub(crate) fn columns_of<S: Scalar>(matrix: &Mat<S>, columns: &[usize]) -> Mat<S> {
    Mat::from_fn(matrix.nrows(), columns.len(), |i, j| matrix[(i, columns[j])])
}

#[cfg(test)]
mod tests;
