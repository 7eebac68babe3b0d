//! The generalized Davidson method (Davidson, J. Comput. Phys. 17, 1975; Morgan and Scott, SIAM J. Sci. Stat.
//! Comput. 7, 1986), for the smallest eigenvalues.
//!
//! Each step adds preconditioned residuals to the basis. A restart keeps the last changes of their Ritz vectors too,
//! as LOBPCG does, and so loses little (Stathopoulos, SIAM J. Sci. Comput. 29, 2007).

use eigend_kernels::dense::{self, Mat};
use eigend_kernels::{Buffer, Scalar};

use crate::interface::stop::StopReason;
use crate::method::lobpcg::Residual;
use crate::operator::Operators;
use crate::projected::hermitian::hermitian_eigenpairs;
use crate::projected::orthonormal::{extended, form, product};
use crate::space::Space;
use crate::space::basis::{Basis, column_norm};
use crate::supervisor::limits::Limits;

pub(crate) struct Davidson<'a, S> {
    space: Space<'a, S>,
    operators: Operators<'a, S>,
    /// V, which is orthonormal under B; A V; and any B V.
    basis: Basis<'a, S>,
    images: Basis<'a, S>,
    weighted: Basis<'a, S>,
    /// VᴴA V.
    projection: Mat<S>,
    /// Its eigenvalues, ascending; its eigenvectors; and those of the step before.
    pub values: Vec<f64>,
    vectors: Mat<S>,
    previous: Mat<S>,
}

impl<'a, S: Scalar> Davidson<'a, S> {
    pub fn new(space: &Space<'a, S>, operators: Operators<'a, S>) -> Self {
        let [projection, vectors, previous] = [(); 3].map(|()| dense::zeros(0, 0));
        Self {
            space: space.clone(),
            operators,
            basis: Basis::new(space.under(operators.mass)),
            images: Basis::new(space.clone()),
            weighted: Basis::new(space.clone()),
            projection,
            values: Vec::new(),
            vectors,
            previous,
        }
    }

    /// The columns of V.
    pub fn len(&self) -> usize {
        self.projection.nrows()
    }

    pub fn reserve(&mut self, columns: usize) {
        let kept = self.len();
        self.basis.reserve(columns, kept);
        self.images.reserve(columns, kept);
        self.operators.mass.inspect(|_| self.weighted.reserve(columns, kept));
    }

    /// Adds what is new in these directions, or else a random vector.
    pub fn expand(
        &mut self,
        directions: &[Buffer<S>],
        limits: Limits<'_>,
    ) -> Result<(), StopReason> {
        let first = self.len();
        (first..).zip(directions).for_each(|(j, x)| self.basis.column_mut(j).copy_from_slice(x));
        let mut end = self.basis.orthonormalize(first..first + directions.len(), 0).nrows();
        if end == first {
            self.basis.begin(first, None);
            end += 1;
        }
        let x = self.basis.columns(first..end);
        self.space.apply_block(self.operators.matrix, &x, &mut self.images.columns_mut(first..end));
        if let Some(mass) = self.operators.mass {
            mass.apply_block(self.space.team, &x, &mut self.weighted.columns_mut(first..end));
        }
        let new = self
            .space
            .reduce
            .adjoint_product(self.basis.matrix(0..end), self.images.matrix(first..end));
        self.projection.resize_with(end, end, |i, j| match (i, j) {
            _ if i == j => S::real(new[(i, j - first)].re()),
            _ if i < j => new[(i, j - first)],
            _ => new[(j, i - first)].conj(),
        });
        self.rayleigh_ritz(limits)
    }

    fn rayleigh_ritz(&mut self, limits: Limits<'_>) -> Result<(), StopReason> {
        let (values, vectors) =
            hermitian_eigenpairs(self.space.team, limits, self.projection.clone())?;
        (self.values, self.previous) = (values, std::mem::replace(&mut self.vectors, vectors));
        Ok(())
    }

    pub fn vector(&self, pair: usize, x: &mut [S]) {
        self.basis.combine(self.vectors.col_as_slice(pair), x);
    }

    /// r ← A x − θ B x, which takes no product.
    pub fn residual(&self, pair: usize, r: &mut [S]) -> Residual {
        let (reduce, by, mut x) =
            (self.space.reduce, self.vectors.col_as_slice(pair), self.space.take());
        self.vector(pair, &mut x);
        let length = reduce.norm(&x);
        self.operators.mass.inspect(|_| self.weighted.combine(by, &mut x));
        self.images.combine(by, r);
        let norm = reduce.update(1.0, r, -self.values[pair], &x).sqrt();
        let residual = Residual { norm: norm / length, mass_length: reduce.norm(&x) / length };
        self.space.give_back(x);
        residual
    }

    /// Shrinks V to the first `kept` Ritz vectors, and the last changes of the `targets` among them.
    pub fn restart(
        &mut self,
        kept: usize,
        targets: &[usize],
        limits: Limits<'_>,
    ) -> Result<(), StopReason> {
        let (order, Self { vectors, previous, .. }) = (self.len(), &*self);
        let part = |pair: usize, target: usize| {
            let terms =
                (0..previous.nrows()).map(|i| vectors[(i, pair)].conj() * previous[(i, target)]);
            terms.fold(S::default(), |sum, term| sum + term)
        };
        // In the basis of the Ritz vectors, where a tiny change is not lost in a difference.
        let targets = Vec::from_iter(targets.iter().filter(|&&target| target < previous.ncols()));
        let changes = Mat::from_fn(order, targets.len(), |i, j| {
            if i < kept { S::default() } else { part(i, *targets[j]) }
        });
        let lengths = Vec::from_iter(
            (0..targets.len()).map(|j| column_norm(&changes, j).max(f64::MIN_POSITIVE)),
        );
        let changes =
            Mat::from_fn(order, targets.len(), |i, j| changes[(i, j)] * lengths[j].recip());
        let axes = |count: usize| Mat::from_fn(order, count, |i, j| S::real(f64::from(i == j)));
        let by = product(
            vectors,
            &extended(&axes(order), &axes(kept), changes).ok_or(StopReason::Unsettled)?,
        );
        self.basis.rotate(0, by.as_ref());
        self.images.rotate(0, by.as_ref());
        self.operators.mass.inspect(|_| self.weighted.rotate(0, by.as_ref()));
        self.projection = form(&by, &self.projection, &by);
        self.rayleigh_ritz(limits)
    }
}
