//! Locked singular triplets B v = σ u and Bᴴ u = σ v. A residual is that of both equations together.

use std::ops::Range;

use eigend_kernels::dense::{self, Triplets};
use eigend_kernels::vector::CHUNK;
use eigend_kernels::{Buffer, Scalar};

use crate::converge::accuracy::bound_as_zero;
use crate::converge::locked::{LockedPairs, PairedVectors, VectorKind};
use crate::converge::pair::Pair;
use crate::interface::stop::StopReason;
use crate::operator::Operator;
use crate::operator::rectangle::Rectangle;
use crate::projected::singular_triplets;
use crate::space::Space;
use crate::space::basis::{Basis, column_blocks, slices_mut};
use crate::supervisor::checkpoint::State;
use crate::tuning::{CHECK_BATCH, QUICK_SVD_ORDER, VALUE_ROUNDINGS};

pub(crate) type LockedTriplets<'a, S> = LockedPairs<'a, S, SingularVectors<'a, S>>;

/// The locked pairs' own basis has the short side.
pub(crate) struct SingularVectors<'a, S> {
    pub matrix: &'a Rectangle<'a, S>,
    pub long: Basis<'a, S>,
}

impl<'a, S: Scalar> SingularVectors<'a, S> {
    pub fn new(space: &Space<'a, S>, matrix: &'a Rectangle<'a, S>) -> Self {
        Self {
            matrix,
            long: Basis::new(space.of_dimension(matrix.long()).across(matrix.long_partition())),
        }
    }
}

impl<S: Scalar> VectorKind for SingularVectors<'_, S> {
    /// The numbers are the same on all ranks, so a group's checkpoint keeps its triplets only as a start.
    fn numbers(&self, columns: usize) -> Vec<f64> {
        (0..columns)
            .filter(|_| self.matrix.long_partition().is_none())
            .flat_map(|j| bytemuck::cast_slice::<S, f64>(self.long.column(j)))
            .copied()
            .collect()
    }
}

impl<S: Scalar> PairedVectors<S> for SingularVectors<'_, S> {
    fn check_columns(locked: &mut LockedPairs<'_, S, Self>, columns: Range<usize>) {
        let (matrix, team, reduce) = (locked.kind.matrix, locked.space.team, locked.space.reduce);
        let width = matrix.width().min(columns.len());
        let [mut long, mut short] = [locked.kind.long.space(), &locked.space]
            .map(|space| Vec::from_iter((0..width).map(|_| Buffer::zeroed(space.rows().len()))));
        for block in column_blocks(columns, width) {
            block.clone().for_each(|index| locked.orient(index));
            let (u, v) =
                (locked.kind.long.columns(block.clone()), locked.basis.columns(block.clone()));
            locked.space.count(2 * block.len() as u64);
            matrix.forward(team, &v, &mut slices_mut(&mut long[..block.len()]), true);
            matrix.backward(team, &u, &mut slices_mut(&mut short[..block.len()]), true);
            for ((u, v), (long, short)) in u.into_iter().zip(v).zip(long.iter().zip(&short)) {
                let (value, test) = (reduce.dot(u, long).max(0.0), &locked.test);
                let squares = reduce.distance_squared(long, value, u)
                    + reduce.distance_squared(short, value, v);
                test.learn(value);
                locked.pairs.push(Pair::normwise(value, squares.sqrt(), test.scale(value), test));
            }
        }
    }

    fn swap(&mut self, a: usize, b: usize) {
        self.long.swap(a, b);
    }
}

impl<S: Scalar> LockedPairs<'_, S, SingularVectors<'_, S>> {
    pub fn reserve(&mut self, count: usize, kept: usize) {
        self.kind.long.reserve(count, kept);
        self.basis.reserve(count, kept);
    }

    /// Locks these triplets of a dense decomposition, in place of any others.
    pub fn replace_by(&mut self, svd: &Triplets<S>, indices: &[usize]) {
        self.pairs.clear();
        self.reserve(indices.len(), 0);
        for (column, &index) in indices.iter().enumerate() {
            self.kind.long.column_mut(column).copy_from_slice(svd.left.col_as_slice(index));
            self.basis.column_mut(column).copy_from_slice(svd.right.col_as_slice(index));
        }
        self.adopt(indices.len());
    }

    /// The best triplets from orthonormal vectors of the short side, in place of any others. The most
    /// wanted must come first.
    pub fn complete(&mut self, vectors: &[&[S]]) -> Result<(), StopReason> {
        let (mut count, mut projection) = (0, dense::zeros(vectors.len(), vectors.len()));
        self.pairs.clear();
        self.reserve(vectors.len(), 0);
        for batch in column_blocks(0..vectors.len(), CHECK_BATCH) {
            batch.clone().for_each(|j| self.basis.column_mut(j).copy_from_slice(vectors[j]));
            self.multiply(batch.clone());
            for j in batch.clone() {
                let coefficients = self.kind.long.append(j, j);
                projection.col_as_slice_mut(j)[..coefficients.nrows()]
                    .copy_from_slice(coefficients.col_as_slice(0));
            }
            count = batch.end;
            let limits = self.supervisor.limits;
            let is_too_large = count + CHECK_BATCH > QUICK_SVD_ORDER && limits.is_halted();
            if count < vectors.len() && (is_too_large || limits.is_overdue()) {
                break;
            }
        }
        let is_whole = count == vectors.len();
        projection.truncate(count, count);
        self.supervisor.limits.renew_grace();
        if count > 0 {
            let svd = singular_triplets(self.supervisor.limits, projection, false)?;
            self.kind.long.rotate(0, svd.left.as_ref());
            self.basis.rotate(0, svd.right.as_ref());
        }
        self.adopt(count);
        if is_whole { Ok(()) } else { Err(self.supervisor.limits.why_halted()) }
    }

    /// Makes these long columns B times the short ones.
    fn multiply(&mut self, columns: Range<usize>) {
        self.space.count(columns.len() as u64);
        for block in column_blocks(columns, self.kind.matrix.width()) {
            let v = self.basis.columns(block.clone());
            self.kind.matrix.forward(
                self.space.team,
                &v,
                &mut self.kind.long.columns_mut(block),
                false,
            );
        }
    }

    fn orient(&mut self, index: usize) {
        let (u, v) = (self.kind.long.column_mut(index), self.basis.column_mut(index));
        let (right, left) = if self.kind.matrix.is_wide { (u, v) } else { (v, u) };
        let turn = self.space.reduce.orient(right, 1.0);
        self.space.team.map(left.chunks_mut(CHUNK), |x| x.iter_mut().for_each(|x| *x = *x * turn));
    }

    /// Locks again what was locked, and gives the start of the run that was under way. A halted solve
    /// takes that run's vectors too, as its best triplets.
    pub fn restore(
        &mut self,
        earlier: Option<State<Buffer<S>>>,
    ) -> Result<Option<Buffer<S>>, StopReason> {
        let Some(State { numbers, vectors }) = earlier else {
            return Ok(None);
        };
        if self.supervisor.limits.is_halted() {
            self.complete(&Vec::from_iter(vectors.iter().map(|vector| &vector[..])))?;
            return Err(self.supervisor.limits.why_halted());
        }
        let long = bytemuck::cast_slice::<f64, S>(&numbers).chunks(self.kind.matrix.long());
        let count = long.len();
        self.reserve(count, 0);
        for (j, (u, v)) in long.zip(&vectors).enumerate() {
            let rows = self.kind.long.space().rows();
            self.kind.long.column_mut(j).copy_from_slice(&u[rows]);
            self.basis.column_mut(j).copy_from_slice(v);
        }
        self.adopt(count);
        Ok(self.space.fold(vectors[count..].iter().map(|vector| &vector[..]), 1).pop())
    }

    /// A variance has twice the relative error of its singular value.
    pub fn is_accurate(&self, index: usize) -> bool {
        let pair = self.pairs[index];
        Pair { error: 2.1 * pair.error, ..pair }.is_accurate(&self.test)
    }

    /// Gives the wanted values that are zero as that. Says whether all are then accurate.
    pub fn settle_zeros(&mut self) -> bool {
        let mut doubtful = self.choose().chosen;
        doubtful.retain(|&index| !self.is_accurate(index));
        if self.kind.matrix.is_implicit() {
            doubtful.iter().for_each(|&index| self.pairs[index].settle_as_zero(&self.test));
            return doubtful.iter().all(|&index| self.pairs[index].is_exact);
        }
        let least = if doubtful.is_empty() { [0.0; 2] } else { self.kind.matrix.shortest_lines() };
        doubtful.retain(|&index| {
            let scale = self.kind.matrix.backward_error_scale(
                self.space.team,
                [self.kind.long.column(index), self.basis.column(index)],
                least,
            );
            let pair = &mut self.pairs[index];
            let residual = pair.residual.hypot(2f64.sqrt() * pair.value);
            let error = bound_as_zero(pair.value, pair.error, pair.error, scale);
            let error = error.filter(|_| residual <= self.test.floor(0.0));
            error.inspect(|&error| {
                *pair = Pair { value: 0.0, residual, error, is_exact: true, ..*pair }
            });
            error.is_none()
        });
        doubtful.is_empty()
    }

    pub fn add_rounding_errors(&mut self) {
        for pair in &mut self.pairs {
            pair.error += VALUE_ROUNDINGS * self.test.epsilon() * pair.scale;
        }
    }

    /// Takes the last pairs' values and errors from a computation that is finer than their check.
    pub fn overrule(&mut self, finer: &[(f64, f64)]) {
        let first = self.len().saturating_sub(finer.len());
        for (pair, &(value, error)) in self.pairs[first..].iter_mut().zip(finer) {
            *pair = Pair { value, error, scale: value, ..*pair };
        }
    }
}
