//! Iterative refinement: brings locked pairs from where a run left them to their target, or to the
//! rounding floor.

use eigend_kernels::{Buffer, Scalar};

use crate::converge::hermitian::Eigenvectors;
use crate::converge::locked::LockedPairs;
use crate::converge::noise::measure_noise;
use crate::converge::pair::{Pair, Refinement};
use crate::interface::stop::StopReason;
use crate::space::basis::slices_mut;
use crate::transform::Transform;
use crate::tuning::REFINEMENT_ROUNDS;

impl<S: Scalar> LockedPairs<'_, S, Eigenvectors<'_, S>> {
    /// A pair that stays unsound is let go, and becomes part of the next start.
    pub fn refine(&mut self, transform: &dyn Transform<S>) {
        if let Some(index) = self.pairs.iter().position(|pair| !pair.is_sound(&self.test)) {
            measure_noise(&self.space, self.kind.problem, &self.test, self.basis.column(index));
        }
        let mut r = self.space.take();
        let is_halted = (0..REFINEMENT_ROUNDS).any(|_| {
            let is_halted = self.improve_weak(transform).is_err();
            for index in 0..self.len() {
                if self.pairs[index].refinement == Refinement::Turned {
                    self.pairs[index] = self.check(index, &mut r);
                }
            }
            is_halted
        });
        self.space.give_back(r);
        if is_halted {
            return;
        }
        self.pairs.iter_mut().for_each(|pair| pair.refinement = Refinement::Done);
        let before = self.len();
        let (leniency, excesses, test) = (self.kind.leniency, self.excesses(), self.test.clone());
        self.retain(|index, pair| pair.is_sound(&test) && excesses[index] <= leniency);
        if self.len() < before {
            let unsound = (self.len()..before).map(|column| self.basis.column(column));
            self.starts = self.space.fold(unsound, transform.width());
        }
    }

    fn improve_weak(&mut self, transform: &dyn Transform<S>) -> Result<(), StopReason> {
        let is_weak =
            |pair: &Pair| pair.refinement == Refinement::MayHelp && self.excess(pair) > 1.0;
        let weak: Vec<usize> =
            (0..self.len()).rev().filter(|&index| is_weak(&self.pairs[index])).collect();
        for block in weak.chunks(transform.width()) {
            self.supervisor.allow(block.len() * transform.products() as usize)?;
            // They move to the end for a while, to be orthogonalized against all the others.
            let moves: Vec<_> = block.iter().copied().zip((0..self.len()).rev()).collect();
            moves.iter().for_each(|&(from, to)| self.swap(from, to));
            self.improve_last(transform, block.len());
            moves.iter().rev().for_each(|&(from, to)| self.swap(from, to));
        }
        Ok(())
    }

    fn improve_last(&mut self, transform: &dyn Transform<S>, count: usize) {
        let columns = self.len() - count..self.len();
        let before: Vec<f64> =
            self.pairs[columns.clone()].iter().map(|pair| self.excess(pair)).collect();
        let mut work: Vec<Buffer<S>> = columns.clone().map(|_| self.space.take()).collect();
        for index in columns.clone() {
            self.decouple(index, &mut work[0]);
        }
        for (index, r) in columns.clone().zip(&mut work) {
            self.pairs[index] = self.check(index, r);
        }
        let values: Vec<f64> = self.pairs[columns.clone()].iter().map(|pair| pair.value).collect();
        transform.correct(&self.space, &values, &mut slices_mut(&mut work));
        for (index, correction) in columns.clone().zip(&mut work) {
            self.space.reduce.update(-1.0, correction, 1.0, self.basis.column(index));
            self.basis.column_mut(index).swap_with_slice(correction);
        }
        let (mut r, mut corrected) = (self.space.take(), Vec::new());
        if self.basis.orthonormalize(columns.clone(), columns.start).nrows() == columns.end {
            corrected.extend(columns.clone().map(|index| self.check(index, &mut r)));
        }
        let total = |pairs: &[Pair]| pairs.iter().map(|pair| self.excess(pair)).sum::<f64>();
        if !corrected.is_empty() && total(&corrected) < total(&self.pairs[columns.clone()]) {
            self.pairs[columns.clone()].copy_from_slice(&corrected);
        } else {
            columns
                .clone()
                .zip(&work)
                .for_each(|(i, old)| self.basis.column_mut(i).copy_from_slice(old));
        }
        for (index, before) in columns.zip(before) {
            self.pairs[index].refinement = if self.excess(&self.pairs[index]) < before / 2.0 {
                Refinement::MayHelp
            } else {
                Refinement::Done
            };
        }
        work.into_iter().chain([r]).for_each(|vector| self.space.give_back(vector));
    }

    /// A vector that is orthogonal to inexact ones inherits their errors, as a residual along
    /// them. A Jacobi rotation with each removes that from both.
    fn decouple(&mut self, index: usize, r: &mut [S]) {
        let pair = self.check(index, r);
        let couplings = self.basis.products_with(0..self.len(), r);
        let (noise, aim) = (f64::EPSILON * pair.scale, pair.error / self.excess(&pair));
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
            self.pairs[other].refinement = Refinement::Turned;
        }
    }
}
