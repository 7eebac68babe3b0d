//! Checkpoints of a search for several pairs: the locked vectors, and the best of the others.

use eigend_kernels::Scalar;

use super::polish::excess;
use super::{Found, Polish};
use crate::checkpoint::{Route, State};
use crate::context::Context;
use crate::start;

impl<S: Scalar> Found<'_, S> {
    pub fn save(&self, context: &mut Context<'_, S>, route: Route, others: &[&[S]]) {
        let locked = (0..self.len()).map(|column| self.basis.column(column));
        let vectors = locked.chain(others.iter().copied()).collect();
        context.save(route, State { numbers: vec![self.len() as f64], vectors });
    }

    /// For a solve that was halted before its method had taken up the checkpoint.
    pub fn salvage(&mut self, context: &mut Context<'_, S>) {
        for route in [Route::Filter, Route::Inverse] {
            if context.was_interrupted_in(route) {
                self.recall(context, route, 1);
            }
        }
    }

    /// Locks again what was locked, or has converged. The rest becomes `width` starts; but a halted
    /// solve keeps it too, as its best pairs.
    pub fn recall(&mut self, context: &mut Context<'_, S>, route: Route, width: usize) {
        let Some(State { numbers, vectors }) = context.recall(route) else {
            return self.lock_components(context);
        };
        let (locked, all) = (numbers[0] as usize, vectors.len());
        self.basis.reserve(all, 0);
        for (column, vector) in vectors.into_iter().enumerate() {
            self.basis.column_mut(column).copy_from_slice(&vector);
        }
        self.lock(context, all);
        if context.resources().is_halted() {
            return;
        }
        let checked = self.len();
        self.retain(|index, pair| index < locked || excess(pair, context) <= 1.0);
        self.pairs.iter_mut().for_each(|pair| pair.polish = Polish::Done);
        self.starts = start::fold((self.len()..checked).map(|j| self.basis.column(j)), width);
        self.prune(context);
    }
}
