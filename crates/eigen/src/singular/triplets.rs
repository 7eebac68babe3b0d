//! The locked triplets B v = σ u and Bᴴ u = σ v, each checked against the stored matrix.

use std::ops::Range;

use eigend_kernels::dense::{self, Mat};
use eigend_kernels::vector::{self, CHUNK};
use eigend_kernels::{Buffer, Scalar, Team};

use super::rectangle::Rectangle;
use super::{QUICK_ORDER, decomposed};
use crate::basis::{Basis, blocks, slices_mut};
use crate::checkpoint::{Route, State};
use crate::context::Context;
use crate::several::{BATCH, Pair};
use crate::space::orient;
use crate::wanted::{Choice, Level};
use crate::{Operator, Shortfall, Stage, start};

/// Their vectors are the first columns of the two bases.
pub(super) struct Triplets<'a, S> {
    pub matrix: &'a Rectangle<'a, S>,
    pub long: Basis<'a, S>,
    pub short: Basis<'a, S>,
    /// The residual is that of both equations together.
    pub pairs: Vec<Pair>,
}

impl<'a, S: Scalar> Triplets<'a, S> {
    pub fn new(team: &'a Team, matrix: &'a Rectangle<'a, S>) -> Self {
        let [long, short] = [matrix.long(), matrix.dimension()].map(|n| Basis::new(team, None, n));
        Self { matrix, long, short, pairs: Vec::new() }
    }

    pub fn len(&self) -> usize {
        self.pairs.len()
    }

    pub fn reserve(&mut self, count: usize, kept: usize) {
        self.long.reserve(count, kept);
        self.short.reserve(count, kept);
    }

    pub fn levels(&self, context: &Context<'_, S>) -> Vec<Level> {
        self.pairs.iter().map(|pair| pair.level(&context.goal, context.which)).collect()
    }

    pub fn choose(&self, context: &Context<'_, S>) -> Choice {
        context.which.choose(context.request.k, &self.levels(context))
    }

    pub fn is_sound(&self, context: &Context<'_, S>) -> bool {
        self.choose(context).chosen.iter().all(|&index| self.pairs[index].is_sound(&context.goal))
    }

    /// The best triplets from orthonormal vectors of the short side, in place of any others. The most
    /// wanted must come first.
    pub fn complete(
        &mut self,
        context: &mut Context<'_, S>,
        vectors: &[&[S]],
    ) -> Result<(), Shortfall> {
        let (mut count, mut projection) = (0, dense::zeros(vectors.len(), vectors.len()));
        self.pairs.clear();
        self.reserve(vectors.len(), 0);
        for batch in blocks(0..vectors.len(), BATCH) {
            batch.clone().for_each(|j| self.short.column_mut(j).copy_from_slice(vectors[j]));
            self.multiply(context, batch.clone());
            for j in batch.clone() {
                let terms = self.extend_long(context, j, 0);
                projection.col_as_slice_mut(j)[..terms.nrows()]
                    .copy_from_slice(terms.col_as_slice(0));
            }
            count = batch.end;
            let resources = context.resources();
            let is_too_large = count + BATCH > QUICK_ORDER && resources.is_halted();
            if count < vectors.len() && (is_too_large || resources.is_overdue()) {
                break;
            }
        }
        let is_whole = count == vectors.len();
        projection.truncate(count, count);
        context.budget.renew_grace();
        if count > 0 {
            let svd = decomposed(context, projection)?;
            self.long.rotate(0, svd.left.as_ref());
            self.short.rotate(0, svd.right.as_ref());
        }
        self.adopt(context, count);
        if is_whole { Ok(()) } else { Err(context.resources().why_halted()) }
    }

    /// Makes these long columns B times the short ones.
    pub fn multiply(&mut self, context: &mut Context<'_, S>, columns: Range<usize>) {
        context.space.count(columns.len() as u64);
        for block in blocks(columns, self.matrix.width()) {
            let v = self.short.columns(block.clone());
            self.matrix.forward(context.team, &v, &mut self.long.columns_mut(block), false);
        }
    }

    /// Orthonormalizes the long column j, or makes it anything new if it holds nothing.
    /// Gives what it was in terms of the long basis. Most of it lies along those from `recent` on.
    pub fn extend_long(&mut self, context: &mut Context<'_, S>, j: usize, recent: usize) -> Mat<S> {
        let terms = self.long.orthonormalize(j..j + 1, if recent == 0 { j } else { recent });
        if terms.nrows() == j {
            self.long.begin(j, None, &mut || context.next_seed());
        }
        terms
    }

    /// Checks the next `count` columns, which are orthonormal, and takes them as triplets.
    pub fn adopt(&mut self, context: &mut Context<'_, S>, count: usize) {
        let (team, first, width) =
            (context.team, self.len(), self.matrix.width().min(count).max(1));
        let [mut long, mut short] = [self.matrix.long(), context.dimension()]
            .map(|n| Vec::from_iter((0..width).map(|_| Buffer::zeroed(n))));
        for block in blocks(first..first + count, width) {
            if block.start >= first + BATCH && context.resources().is_overdue() {
                break;
            }
            // The final phase comes first, so that the residual is that of these very bits.
            block.clone().for_each(|index| self.orient(team, index));
            let (u, v) = (self.long.columns(block.clone()), self.short.columns(block.clone()));
            context.space.count(2 * block.len() as u64);
            self.matrix.forward(team, &v, &mut slices_mut(&mut long[..block.len()]), true);
            self.matrix.backward(team, &u, &mut slices_mut(&mut short[..block.len()]), true);
            for ((u, v), (long, short)) in u.into_iter().zip(v).zip(long.iter().zip(&short)) {
                let value = vector::dot(team, u, long).max(0.0);
                let squares = vector::distance_squared(team, long, value, u)
                    + vector::distance_squared(team, short, value, v);
                context.goal.learn(value);
                self.pairs.push(Pair::normwise(
                    value,
                    squares.sqrt(),
                    context.goal.terms(value),
                    &context.goal,
                ));
            }
        }
        let worst = self.pairs[first..].iter().max_by(|a, b| a.residual.total_cmp(&b.residual));
        worst.inspect(|pair| context.record(pair.value, pair.residual, Stage::Check));
    }

    fn orient(&mut self, team: &Team, index: usize) {
        let (u, v) = (self.long.column_mut(index), self.short.column_mut(index));
        let (right, left) = if self.matrix.is_wide { (u, v) } else { (v, u) };
        let turn = orient(team, right, 1.0);
        team.map(left.chunks_mut(CHUNK), |x| x.iter_mut().for_each(|x| *x = *x * turn));
    }

    /// Lets go of all but the best `count`.
    pub fn prune(&mut self, context: &Context<'_, S>, count: usize) {
        let ranking = context.which.ranking(&self.levels(context));
        self.keep(&ranking[..count.min(self.len())]);
    }

    pub fn keep(&mut self, kept: &[usize]) {
        let dropped: Vec<usize> = (0..self.len()).filter(|index| !kept.contains(index)).collect();
        for index in dropped.into_iter().rev() {
            self.pairs.swap_remove(index);
            self.long.swap(index, self.pairs.len());
            self.short.swap(index, self.pairs.len());
        }
    }

    /// Lets go of everything, and gives a start that holds it all.
    pub fn release(&mut self) -> Option<Buffer<S>> {
        self.short.sum(0..std::mem::take(&mut self.pairs).len())
    }

    /// With the `others` that follow on the short side, which a new run starts from.
    pub fn save(&self, context: &mut Context<'_, S>, others: usize) {
        let long =
            (0..self.len()).flat_map(|j| bytemuck::cast_slice::<S, f64>(self.long.column(j)));
        let vectors = (0..self.len() + others).map(|j| self.short.column(j)).collect();
        context.save(Route::GolubKahan, State { numbers: long.copied().collect(), vectors });
    }

    /// Locks again what was locked, and gives the start of the run that was under way. A halted solve
    /// takes that run's vectors too, as its best triplets.
    pub fn recall(&mut self, context: &mut Context<'_, S>) -> Result<Option<Buffer<S>>, Shortfall> {
        let Some(State { numbers, vectors }) = context.recall(Route::GolubKahan) else {
            return Ok(None);
        };
        if context.resources().is_halted() {
            self.complete(context, &Vec::from_iter(vectors.iter().map(|vector| &vector[..])))?;
            return Err(context.resources().why_halted());
        }
        let long = bytemuck::cast_slice::<f64, S>(&numbers).chunks(self.matrix.long());
        let count = long.len();
        self.reserve(count, 0);
        for (j, (u, v)) in long.zip(&vectors).enumerate() {
            self.long.column_mut(j).copy_from_slice(u);
            self.short.column_mut(j).copy_from_slice(v);
        }
        self.adopt(context, count);
        Ok(start::fold(vectors[count..].iter().map(|vector| &vector[..]), 1).pop())
    }
}
