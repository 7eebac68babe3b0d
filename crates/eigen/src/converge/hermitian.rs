//! Locked eigenpairs of a Hermitian problem, whose values are Rayleigh quotients with the stored matrices.

use std::ops::Range;
use std::rc::Rc;

use eigend_kernels::{Buffer, Scalar};

use crate::converge::locked::{LockedPairs, PairedVectors, VectorKind};
use crate::converge::pair::{Pair, Refinement};
use crate::interface::options::Which;
use crate::linear::row_scales::RowScales;
use crate::problem::components::Components;
use crate::problem::hermitian::Eigenproblem;
use crate::problem::selection::{Choice, Selection};
use crate::space::basis::{column_blocks, slices_mut};
use crate::supervisor::checkpoint::State;
use crate::tuning::{CHECK_BATCH, FEW_ROUNDINGS, FLOOR_ROUNDINGS, GRAM_SCHMIDT_WIDTH};

pub(crate) type LockedEigenpairs<'a, S> = LockedPairs<'a, S, Eigenvectors<'a, S>>;

pub(crate) struct Eigenvectors<'a, S> {
    pub problem: &'a Eigenproblem<'a, S>,
    /// Set where a factorization makes rounding errors local.
    pub scales: Option<Rc<RowScales>>,
    /// Set where a graph's components give the most wanted pairs.
    pub components: Option<&'a Components>,
    /// How many times its aim a pair may stay above it, and still be kept.
    pub leniency: f64,
    /// The vectors that are checked together, if the method has claimed the memory for blocks.
    pub width: usize,
}

impl<'a, S> Eigenvectors<'a, S> {
    pub fn new(problem: &'a Eigenproblem<'a, S>, components: Option<&'a Components>) -> Self {
        Self {
            problem,
            scales: None,
            components,
            leniency: FLOOR_ROUNDINGS / FEW_ROUNDINGS,
            width: 1,
        }
    }
}

impl<S> VectorKind for Eigenvectors<'_, S> {}

impl<S: Scalar> PairedVectors<S> for Eigenvectors<'_, S> {
    fn check_columns(locked: &mut LockedPairs<'_, S, Self>, columns: Range<usize>) {
        let (space, problem) = (locked.space.clone(), locked.kind.problem);
        for block in column_blocks(columns, locked.kind.width.min(problem.stored.width())) {
            locked.basis.normalize_block(block.clone());
            let (x, room) =
                (locked.basis.columns(block.clone()), || block.clone().map(|_| space.take()));
            let (mut images, mut weighted) = (Vec::from_iter(room()), Vec::new());
            space.apply_block(problem.stored, &x, &mut slices_mut(&mut images));
            if let Some(mass) = problem.stored_mass() {
                weighted.extend(room());
                mass.apply_block(space.team, &x, &mut slices_mut(&mut weighted));
            }
            for (j, (x, image)) in x.into_iter().zip(&mut images).enumerate() {
                let pair = locked.assess(x, weighted.get(j).map_or(x, |bx| bx), image);
                locked.pairs.push(pair);
            }
            images.into_iter().chain(weighted).for_each(|vector| space.give_back(vector));
        }
    }
}

impl<S: Scalar> LockedPairs<'_, S, Eigenvectors<'_, S>> {
    /// As `choose`, where the search was for more than is `wanted`.
    pub fn select(&self, wanted: Selection) -> Choice {
        let choose = |is_sharp: bool| {
            let level = |pair: &Pair| {
                let scale = if is_sharp && pair.refinement == Refinement::Compensated {
                    pair.value.abs()
                } else if wanted.which.side().is_some() {
                    // What the search found beyond the point stays so, though its bound has grown since.
                    0.75 * pair.scale
                } else {
                    pair.scale
                };
                Pair { scale, ..*pair }.level(&self.test, wanted.which)
            };
            wanted.which.choose(wanted.k, &Vec::from_iter(self.pairs.iter().map(level)))
        };
        // Values still tie, and are on an interval's end, to within the rounding of the entries. That
        // of a graph's weights moves each value by a rounding of its own size only.
        match wanted.which {
            Which::Interval(..) => choose(false),
            _ if self.kind.problem.is_laplacian() => choose(true),
            _ => Choice { is_split: choose(false).is_split, ..choose(true) },
        }
    }

    /// Orthonormalizes and checks the next `count` columns, and locks them.
    pub fn lock(&mut self, count: usize) {
        let (first, mut end) = (self.len(), self.len());
        for batch in column_blocks(first..first + count, CHECK_BATCH) {
            for block in column_blocks(batch.clone(), self.kind.width.max(GRAM_SCHMIDT_WIDTH)) {
                block.clone().zip(end..).for_each(|(from, to)| self.basis.swap(from, to));
                end = self.basis.orthonormalize(end..end + block.len(), end).nrows();
            }
            Eigenvectors::check_columns(self, self.len()..end);
            if batch.end < first + count && self.supervisor.limits.is_overdue() {
                break;
            }
        }
        self.record_worst(first);
    }

    /// Begins with the pairs that a graph's components give, if those are wanted.
    pub fn lock_components(&mut self) {
        let Some(components) = self.kind.components else { return };
        let count = components.len().min(self.count);
        self.basis.reserve(count, 0);
        (0..count).for_each(|index| components.write(index, self.basis.column_mut(index)));
        self.adopt(count);
        self.pairs.iter_mut().for_each(|pair| pair.refinement = Refinement::Done);
    }

    /// Begins with a checkpoint, or else with the components. Locks again what was locked, or has
    /// converged. The rest becomes `width` starts; but a halted solve keeps it too, as its best pairs.
    pub fn restore(&mut self, earlier: Option<State<Buffer<S>>>, width: usize) {
        let Some(State { numbers, vectors }) = earlier else { return self.lock_components() };
        let (locked, all) = (numbers[0] as usize, vectors.len());
        self.load(vectors.into_iter());
        self.lock(all);
        if self.supervisor.limits.is_halted() {
            return;
        }
        let (checked, excesses) = (self.len(), self.excesses());
        self.retain(|index, _| index < locked || excesses[index] <= 1.0);
        self.pairs.iter_mut().for_each(|pair| pair.refinement = Refinement::Done);
        self.starts = self.space.fold((self.len()..checked).map(|j| self.basis.column(j)), width);
        self.prune();
    }

    /// The backward-error scale of x, whose length under the mass is 1.
    pub fn scale_of(&self, x: &[S], value: f64) -> f64 {
        match &self.kind.scales {
            Some(scales) => scales.under(self.space.reduce, x, value),
            None => self.test.scale(value) / self.test.mass_norm(),
        }
    }

    /// How many times further a pair is from its aim than it need be. With a factorization it is held
    /// to the rounding of its own scale too, which may be far below that of ‖A‖.
    pub fn excess(&self, pair: &Pair) -> f64 {
        let test = &self.test;
        let ratio = |actual: f64, asked: f64, attainable: f64| {
            actual / asked.max(attainable).max(f64::MIN_POSITIVE)
        };
        let normwise = ratio(pair.residual, pair.target(test), test.attainable(pair.value));
        let local =
            ratio(pair.error, 2.0 * pair.digits(test), FEW_ROUNDINGS * f64::EPSILON * pair.scale);
        if self.kind.scales.is_some() { normwise.max(local) } else { normwise }
    }

    pub fn excesses(&self) -> Vec<f64> {
        self.pairs.iter().map(|pair| self.excess(pair)).collect()
    }

    /// Checks a column again, and leaves its residual in `r`.
    pub fn check(&mut self, index: usize, r: &mut [S]) -> Pair {
        self.basis.normalize(index);
        let (x, problem) = (self.basis.column(index), self.kind.problem);
        self.space.apply(problem.stored, x, r);
        let Some(mass) = problem.stored_mass() else { return self.assess(x, x, r) };
        let mut weighted = self.space.take();
        mass.apply(self.space.team, x, &mut weighted);
        let pair = self.assess(x, &weighted, r);
        self.space.give_back(weighted);
        pair
    }

    /// `r` comes as the product of x with the stored matrix, and is left as its residual.
    fn assess(&self, x: &[S], bx: &[S], r: &mut [S]) -> Pair {
        let energy = self.space.reduce.dot(x, r);
        let (value, length) = (energy / self.space.reduce.dot(x, bx), self.space.norm(x));
        let residual = self.space.update(1.0, r, -value, bx) / length;
        let mass_length = self.space.norm(bx) / length;
        self.test.learn(energy / length / length);
        let scale = self.scale_of(x, value);
        let error = self.kind.scales.as_ref().map_or(residual / mass_length, |scales| {
            scales.error(self.space.reduce, r, value, scale)
        });
        Pair {
            value,
            residual,
            mass_length,
            scale,
            error,
            refinement: Refinement::MayHelp,
            is_exact: false,
        }
    }
}
