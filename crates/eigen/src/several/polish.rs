//! Brings locked pairs from where a run left them to their target, or to the rounding floor.

use eigend_kernels::{Buffer, Scalar, vector};

use super::{Found, Pair, Polish, SpectralMap};
use crate::basis::slices_mut;
use crate::context::Context;
use crate::goal::FEW_ROUNDINGS;
use crate::{Shortfall, start};

/// The most corrections of one pair.
const ROUNDS: usize = 5;

impl<S: Scalar> Found<'_, S> {
    /// A pair that stays unsound is let go, and becomes part of the next start.
    pub fn polish(&mut self, context: &mut Context<'_, S>, map: &mut dyn SpectralMap<S>) {
        let mut r = context.space.take();
        let is_halted = (0..ROUNDS).any(|_| {
            let is_halted = self.improve_weak(context, map).is_err();
            for index in 0..self.len() {
                if self.pairs[index].polish == Polish::Turned {
                    self.pairs[index] = self.check(context, index, &mut r);
                }
            }
            is_halted
        });
        context.space.give_back(r);
        if is_halted {
            return;
        }
        self.pairs.iter_mut().for_each(|pair| pair.polish = Polish::Done);
        let before = self.len();
        let leniency = self.leniency;
        self.retain(|_, pair| pair.is_sound(&context.goal) && excess(pair, context) <= leniency);
        if self.len() < before {
            let unsound = (self.len()..before).map(|column| self.basis.column(column));
            self.starts = start::fold(unsound, map.width());
        }
    }

    fn improve_weak(
        &mut self,
        context: &mut Context<'_, S>,
        map: &mut dyn SpectralMap<S>,
    ) -> Result<(), Shortfall> {
        let is_weak = |pair: &Pair| pair.polish == Polish::MayHelp && excess(pair, context) > 1.0;
        let weak: Vec<usize> =
            (0..self.len()).rev().filter(|&index| is_weak(&self.pairs[index])).collect();
        for block in weak.chunks(map.width()) {
            context.allow(block.len() * map.products())?;
            // They move to the end for a while, to be orthogonalized against all the others.
            let moves: Vec<_> = block.iter().copied().zip((0..self.len()).rev()).collect();
            moves.iter().for_each(|&(from, to)| self.swap(from, to));
            self.improve_last(context, map, block.len());
            moves.iter().rev().for_each(|&(from, to)| self.swap(from, to));
        }
        Ok(())
    }

    fn improve_last(
        &mut self,
        context: &mut Context<'_, S>,
        map: &mut dyn SpectralMap<S>,
        count: usize,
    ) {
        let columns = self.len() - count..self.len();
        let before: Vec<f64> =
            self.pairs[columns.clone()].iter().map(|pair| excess(pair, context)).collect();
        let mut work: Vec<Buffer<S>> = columns.clone().map(|_| context.space.take()).collect();
        for index in columns.clone() {
            self.decouple(context, index, &mut work[0]);
        }
        for (index, r) in columns.clone().zip(&mut work) {
            self.pairs[index] = self.check(context, index, r);
        }
        let values: Vec<f64> = self.pairs[columns.clone()].iter().map(|pair| pair.value).collect();
        map.correct(context, &values, &mut slices_mut(&mut work));
        for (index, correction) in columns.clone().zip(&mut work) {
            vector::update(context.team, -1.0, correction, 1.0, self.basis.column(index));
            self.basis.column_mut(index).swap_with_slice(correction);
        }
        let (mut r, mut corrected) = (context.space.take(), Vec::new());
        if self.basis.orthonormalize(columns.clone(), columns.start).nrows() == columns.end {
            corrected.extend(columns.clone().map(|index| self.check(context, index, &mut r)));
        }
        let total = |pairs: &[Pair]| pairs.iter().map(|pair| excess(pair, context)).sum::<f64>();
        if !corrected.is_empty() && total(&corrected) < total(&self.pairs[columns.clone()]) {
            self.pairs[columns.clone()].copy_from_slice(&corrected);
        } else {
            columns
                .clone()
                .zip(&work)
                .for_each(|(i, old)| self.basis.column_mut(i).copy_from_slice(old));
        }
        for (pair, before) in self.pairs[columns].iter_mut().zip(before) {
            pair.polish =
                if excess(pair, context) < before / 2.0 { Polish::MayHelp } else { Polish::Done };
        }
        work.into_iter().chain([r]).for_each(|vector| context.space.give_back(vector));
    }

    /// A vector that is orthogonal to inexact ones inherits their errors, as a residual along
    /// them. A Jacobi rotation with each removes that from both.
    fn decouple(&mut self, context: &mut Context<'_, S>, index: usize, r: &mut [S]) {
        let pair = self.check(context, index, r);
        let couplings = self.basis.products_with(0..self.len(), r);
        let (noise, aim) = (f64::EPSILON * pair.terms, pair.error / excess(&pair, context));
        let least = (0.2 * aim / (self.len() as f64).sqrt()).max(noise);
        for other in (0..self.len()).filter(|&other| other != index) {
            let coupling = couplings[(other, 0)];
            let half_gap = (pair.value - self.pairs[other].value) / 2.0;
            // Within a cluster the turn would be large, and spoil the other couplings.
            if coupling.abs() <= least || coupling.abs() > 0.1 * half_gap.abs() {
                continue;
            }
            let tangent =
                coupling * (half_gap + half_gap.hypot(coupling.abs()).copysign(half_gap)).recip();
            let cosine = (1.0 + tangent.norm_sqr()).sqrt().recip();
            let [x, y] = self.basis.pair_mut([index, other]);
            for (x, y) in x.iter_mut().zip(y) {
                (*x, *y) = ((*x + *y * tangent) * cosine, (*y - *x * tangent.conj()) * cosine);
            }
            self.pairs[other].polish = Polish::Turned;
        }
    }
}

/// How many times further a pair is from its aim than it need be. With a factorization it is held
/// to the rounding of its own terms too, which may be far below that of ‖A‖.
pub(super) fn excess<S: Scalar>(pair: &Pair, context: &Context<'_, S>) -> f64 {
    let goal = &context.goal;
    let ratio = |actual: f64, asked: f64, rounding: f64| {
        actual / asked.max(FEW_ROUNDINGS * rounding).max(f64::MIN_POSITIVE)
    };
    let normwise = ratio(pair.residual, pair.target(goal), goal.rounding(pair.value));
    let local = ratio(pair.error, 2.0 * pair.digits(goal), f64::EPSILON * pair.terms);
    if context.sizes.is_some() { normwise.max(local) } else { normwise }
}
