//! The locked pairs, each checked against the stored matrices.

use eigend_kernels::{Buffer, Scalar, Step, vector};

use crate::basis::{Basis, blocks, slices_mut};
use crate::context::Context;
use crate::goal::{FEW_ROUNDINGS, FLOOR_ROUNDINGS, Goal};
use crate::space::Space;
use crate::wanted::{Choice, Level, Selection};
use crate::{Stage, Which};

/// Pairs that are kept beside the wanted ones, so that they are not found again.
pub(crate) const SPARE_PAIRS: usize = 8;
/// Pairs are checked this many at a time, between which a halted solve looks at its clock.
pub(crate) const BATCH: usize = 16;
/// Eigenvalues that agree to this many digits are tied, unless `tol` asks for more.
const TIE: f64 = 1e-10;
/// So are those within this many roundings of their terms.
const TIE_ROUNDINGS: f64 = 16.0;

#[derive(Clone, Copy)]
pub(crate) struct Pair {
    pub value: f64,
    /// ‖Ax − λBx‖ and ‖Bx‖, for ‖x‖ = 1.
    pub residual: f64,
    pub mass_length: f64,
    /// The size of the terms that the value is a sum of.
    pub terms: f64,
    /// How far the value can be from an eigenvalue.
    pub error: f64,
    pub polish: Polish,
    /// Whether the value is known from the matrix's structure, or is zero to within rounding.
    pub is_exact: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Polish {
    MayHelp,
    /// The vector has turned a little since its check.
    Turned,
    Done,
    /// Its value has been computed beyond the rounding of its terms.
    Compensated,
}

impl Pair {
    /// Of a unit vector, by a method whose rounding errors go by the norm.
    pub fn normwise(value: f64, residual: f64, terms: f64, goal: &Goal) -> Self {
        let (mass_length, error) = (goal.mass_norm(), residual / goal.mass_norm());
        Self { value, residual, mass_length, terms, error, polish: Polish::Done, is_exact: false }
    }

    /// The error that does not matter, to `tol` or to a tie.
    pub fn digits(&self, goal: &Goal) -> f64 {
        (self.target(goal) / self.mass_length).min(TIE * self.value.abs())
    }

    pub fn target(&self, goal: &Goal) -> f64 {
        goal.target_at(self.value, self.mass_length)
    }

    /// Whether it is as good as `tol` asks, or as rounding errors allow.
    pub fn is_sound(&self, goal: &Goal) -> bool {
        self.residual <= self.target(goal).max(goal.floor(self.value))
    }

    pub fn has_its_digits(&self, goal: &Goal) -> bool {
        self.is_exact || self.error <= goal.allowed_error(self.value)
    }

    /// Whether its `error` is as small as the criterion asks.
    pub fn is_accurate(&self, goal: &Goal) -> bool {
        !goal.judges_values() || self.has_its_digits(goal)
    }

    pub fn level(&self, goal: &Goal, which: Which) -> Level {
        let rounding = TIE_ROUNDINGS * f64::EPSILON * self.terms;
        let width = if let Which::Interval(..) = which {
            // A value is far more exact than its residual says, and the ends hold to rounding.
            let most = 1e-12 * self.value.abs() + goal.rounding(0.0) / goal.mass_norm();
            self.error.min(most) + rounding / 4.0 + (2.0 * rounding).min(TIE * self.value.abs())
        } else {
            self.error.max(self.digits(goal)) + rounding
        };
        Level { value: self.value, width }
    }
}

/// The pairs' vectors are the first columns of the basis.
pub(crate) struct Found<'a, S> {
    pub basis: Basis<'a, S>,
    pub pairs: Vec<Pair>,
    /// How many pairs are wanted.
    pub count: usize,
    /// How many times its aim a pair may stay above it, and still be kept.
    pub leniency: f64,
    /// What the next run begins with.
    pub starts: Vec<Buffer<S>>,
}

impl<'a, S: Scalar> Found<'a, S> {
    pub fn new(context: &Context<'a, S>, count: usize, starts: Vec<Buffer<S>>) -> Self {
        let basis = Basis::new(context.team, context.problem.metric(), context.dimension());
        Self { basis, pairs: Vec::new(), count, leniency: FLOOR_ROUNDINGS / FEW_ROUNDINGS, starts }
    }

    pub fn len(&self) -> usize {
        self.pairs.len()
    }

    pub fn levels(&self, context: &Context<'_, S>) -> Vec<Level> {
        self.pairs.iter().map(|pair| pair.level(&context.goal, context.which)).collect()
    }

    pub fn choose(&self, context: &Context<'_, S>) -> Choice {
        context.which.choose(self.count, &self.levels(context))
    }

    /// As `choose`, where the search was for more than is `wanted`.
    pub fn select(&self, context: &Context<'_, S>, wanted: Selection) -> Choice {
        let choose = |is_sharp: bool| {
            let level = |pair: &Pair| {
                let terms = if is_sharp && pair.polish == Polish::Compensated {
                    pair.value.abs()
                } else {
                    pair.terms
                };
                Pair { terms, ..*pair }.level(&context.goal, wanted.which)
            };
            wanted.which.choose(wanted.k, &Vec::from_iter(self.pairs.iter().map(level)))
        };
        // Values still tie, and are on an interval's end, to within the rounding of the entries. That
        // of a graph's weights moves each value by a rounding of its own size only.
        match wanted.which {
            Which::Interval(..) => choose(false),
            _ if context.problem.components.is_some_and(|known| known.value() == 0.0) => {
                choose(true)
            }
            _ => Choice { is_split: choose(false).is_split, ..choose(true) },
        }
    }

    /// Orthonormalizes and checks the next `count` columns, and takes them as pairs.
    pub fn lock(&mut self, context: &mut Context<'_, S>, count: usize) {
        let (first, mut end) = (self.len(), self.len());
        for batch in (first..first + count).collect::<Vec<_>>().chunks(BATCH) {
            for block in batch.chunks(4) {
                block.iter().zip(end..).for_each(|(&from, to)| self.basis.swap(from, to));
                end = self.basis.orthonormalize(end..end + block.len(), end).nrows();
            }
            self.take_checked(context, end - self.len());
            if batch.last() != Some(&(first + count - 1)) && context.resources().is_overdue() {
                break;
            }
        }
        self.record_worst(context, first);
    }

    /// Begins with the pairs that a graph's components give, if those are wanted.
    pub fn lock_components(&mut self, context: &mut Context<'_, S>) {
        let Some(components) = context.components else { return };
        let count = components.len().min(self.count);
        self.basis.reserve(count, 0);
        (0..count).for_each(|index| components.write(index, self.basis.column_mut(index)));
        self.adopt(context, count);
        self.pairs.iter_mut().for_each(|pair| pair.polish = Polish::Done);
    }

    /// As `lock`, for columns that are orthonormal.
    pub fn adopt(&mut self, context: &mut Context<'_, S>, count: usize) {
        let (first, end) = (self.len(), self.len() + count);
        for batch in blocks(first..end, BATCH) {
            self.take_checked(context, batch.len());
            if batch.end < end && context.resources().is_overdue() {
                break;
            }
        }
        self.record_worst(context, first);
    }

    fn take_checked(&mut self, context: &mut Context<'_, S>, count: usize) {
        let (first, stored) = (self.len(), context.problem.stored);
        for block in blocks(first..first + count, stored.width()) {
            let mut images: Vec<_> = block.clone().map(|_| context.space.take()).collect();
            block.clone().for_each(|index| self.normalize(context, index));
            context.space.apply_block(
                stored,
                &self.basis.columns(block.clone()),
                &mut slices_mut(&mut images),
            );
            for (index, mut image) in block.zip(images) {
                self.pairs.push(self.assess(context, index, &mut image));
                context.space.give_back(image);
            }
        }
    }

    fn record_worst(&self, context: &mut Context<'_, S>, first: usize) {
        let worst = self.pairs[first..].iter().max_by(|a, b| a.residual.total_cmp(&b.residual));
        worst.inspect(|pair| context.record(pair.value, pair.residual, Stage::Check));
    }

    /// Gives a column its final length and phase first, so that the residual, which is left in
    /// `r`, is that of these very bits.
    pub(super) fn check(
        &mut self,
        context: &mut Context<'_, S>,
        index: usize,
        r: &mut [S],
    ) -> Pair {
        self.normalize(context, index);
        context.space.apply(context.problem.stored, self.basis.column(index), r);
        self.assess(context, index, r)
    }

    pub fn normalize(&mut self, context: &Context<'_, S>, index: usize) {
        let space = Space::new(context.team, context.problem.operator);
        space.under(context.problem.metric()).normalize(self.basis.column_mut(index));
    }

    /// `r` comes as the column's product with the stored matrix, and is left as its residual.
    fn assess(&self, context: &mut Context<'_, S>, index: usize, r: &mut [S]) -> Pair {
        let (team, problem) = (context.team, context.problem);
        let (x, mut weighted) = (self.basis.column(index), context.space.take());
        let bx = problem.mass.map_or(x, |mass| {
            mass.stored.step(team, Step::product(x, 1.0), &mut weighted);
            &weighted
        });
        let energy = vector::dot(team, x, r);
        let (value, length) = (energy / vector::dot(team, x, bx), context.space.norm(x));
        let residual = context.space.update(1.0, r, -value, bx) / length;
        let mass_length = context.space.norm(bx) / length;
        context.space.give_back(weighted);
        context.goal.learn(energy / length / length);
        let terms = context.terms(x, value);
        let error = context
            .sizes
            .as_ref()
            .map_or(residual / mass_length, |sizes| sizes.error(team, r, value, terms));
        Pair {
            value,
            residual,
            mass_length,
            terms,
            error,
            polish: Polish::MayHelp,
            is_exact: false,
        }
    }

    pub fn swap(&mut self, a: usize, b: usize) {
        self.pairs.swap(a, b);
        self.basis.swap(a, b);
    }

    /// Lets go of the pairs that `keep` declines. Their vectors then follow the others.
    pub fn retain(&mut self, keep: impl Fn(usize, &Pair) -> bool) {
        let mut kept = self.len();
        for index in (0..self.len()).rev() {
            if !keep(index, &self.pairs[index]) {
                kept -= 1;
                self.swap(index, kept);
            }
        }
        self.pairs.truncate(kept);
    }

    /// Lets go of all but the wanted pairs and the spare ones.
    pub fn prune(&mut self, context: &Context<'_, S>) {
        let ranking = context.which.ranking(&self.levels(context));
        let dropped = ranking.get(self.count + SPARE_PAIRS..).unwrap_or_default();
        self.retain(|index, _| !dropped.contains(&index));
    }
}
