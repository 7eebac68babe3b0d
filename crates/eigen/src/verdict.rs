//! From checked pairs to an outcome. Success is decided here alone.

use eigend_kernels::Scalar;

use crate::context::Context;
use crate::goal::FLOOR_ROUNDINGS;
use crate::several::{Found, Pair};
use crate::theory::Landmarks;
use crate::wanted::Selection;
use crate::{Algorithm, Completeness, Outcome, Shortfall, Warning, Which};

/// How a search made sure of its pairs.
#[derive(Clone, Copy)]
pub(crate) struct Settled {
    pub completeness: Completeness,
    /// Whether an eigenvalue that was not locked ties with the last wanted one.
    pub has_tie: bool,
}

impl Settled {
    /// Of two searches that make up one answer.
    pub fn and(self, other: Self) -> Self {
        let completeness = if self.completeness == Completeness::Verified {
            other.completeness
        } else {
            self.completeness
        };
        Self { completeness, has_tie: self.has_tie || other.has_tie }
    }
}

/// What one method leaves.
pub(crate) struct Attempt<'a, S> {
    pub ending: Result<Settled, Shortfall>,
    pub found: Found<'a, S>,
    pub algorithm: Algorithm,
    pub reason: String,
    /// What only the method can know.
    pub warnings: Vec<Warning>,
    pub landmarks: Option<Landmarks>,
}

impl<S: Scalar> Attempt<'_, S> {
    /// Those that the search was for, ascending.
    pub fn pairs(&self, context: &Context<'_, S>) -> Vec<(usize, Pair)> {
        self.ascending(&self.found.choose(context).chosen)
    }

    /// Each with its column.
    fn ascending(&self, chosen: &[usize]) -> Vec<(usize, Pair)> {
        let mut pairs: Vec<_> =
            chosen.iter().map(|&index| (index, self.found.pairs[index])).collect();
        pairs.retain(|(_, pair)| pair.value.is_finite() && pair.residual.is_finite());
        pairs.sort_by(|a, b| a.1.value.total_cmp(&b.1.value));
        pairs
    }

    /// How it settled, if every residual meets the criterion too.
    pub fn verdict(&self, context: &Context<'_, S>) -> Result<Settled, Shortfall> {
        let chosen = self.found.choose(context).chosen.into_iter();
        require_finite(context, &self.found.pairs)?;
        judge(context, self.ending?, chosen.map(|index| &self.found.pairs[index]))
    }

    pub fn outcome(self, context: &Context<'_, S>, wanted: Selection) -> Outcome<S> {
        let choice = self.found.select(context, wanted);
        let (columns, pairs): (Vec<_>, Vec<_>) = self.ascending(&choice.chosen).into_iter().unzip();
        let last = columns.iter().position(|column| Some(column) == choice.chosen.last());
        let length = context.problem.mass.map_or(1.0, |mass| mass.unit.sqrt().recip());
        let mut vectors = Vec::with_capacity(pairs.len() * context.dimension());
        for column in columns {
            vectors.extend(self.found.basis.column(column).iter().map(|&entry| entry * length));
        }
        // A search for more pairs has its own tie at another place.
        let is_own = (wanted.which, wanted.k) == (context.which, context.request.k);
        let ending = require_finite(context, &self.found.pairs).and(self.ending).map(|settled| {
            Settled { has_tie: (settled.has_tie && is_own) || choice.is_split, ..settled }
        });
        let Self { algorithm, reason, mut warnings, landmarks, .. } = self;
        if !matches!(wanted.which, Which::Interval(..)) && pairs.len() < wanted.k {
            warnings.push(Warning::FewerThanK);
        }
        let closing = Closing { ending, algorithm, reason, warnings };
        Outcome { landmarks, ..closing.outcome(context, &pairs, last.unwrap_or(0), vectors) }
    }
}

/// How a method for any kind of problem ended.
pub(crate) struct Closing {
    pub ending: Result<Settled, Shortfall>,
    pub algorithm: Algorithm,
    pub reason: String,
    /// What only the method can know.
    pub warnings: Vec<Warning>,
}

impl Closing {
    /// `pairs` are the wanted ones, in the order of the vectors, and each `error` is a bound. The least
    /// wanted is at `last`.
    pub fn outcome<S: Scalar, V>(
        self,
        context: &Context<'_, S>,
        pairs: &[Pair],
        last: usize,
        vectors: Vec<V>,
    ) -> Outcome<V> {
        let (problem, ending) = (context.problem, require_finite(context, pairs).and(self.ending));
        let verdict = ending.and_then(|settled| judge(context, settled, pairs.iter()));
        let bound = |pair: &Pair| (pair.error * problem.value_unit()).min(f64::MAX);
        let verdict = match pairs.iter().position(|pair| !pair.is_accurate(&context.goal)) {
            // Such a value explains a large residual too.
            Some(at) if ending.is_ok() && !verdict.is_err_and(Shortfall::is_halt) => {
                Err(Shortfall::IllConditioned {
                    pair: at + 1,
                    bound: bound(&pairs[at]),
                    is_named: context.request.algorithm != Algorithm::Auto,
                })
            }
            _ => verdict,
        };
        let value = |pair: &Pair| (pair.value * problem.value_unit()).clamp(f64::MIN, f64::MAX);
        let residual = |pair: &Pair| (pair.residual * problem.unit).min(f64::MAX);
        Outcome {
            ending: verdict.map(drop),
            values: pairs.iter().map(value).collect(),
            values_imag: None,
            vectors,
            left_vectors: None,
            centring: None,
            residuals: pairs.iter().map(residual).collect(),
            error_bounds: pairs.iter().map(bound).collect(),
            matvecs: context.space.products(),
            planned_bytes: context.planned_bytes(),
            completeness: verdict.map_or(Completeness::Unchecked, |settled| settled.completeness),
            warnings: verdict.map_or(Vec::new(), |settled| {
                self.warnings(context, pairs, settled.has_tie.then_some(last))
            }),
            algorithm: self.algorithm,
            reason: self.reason,
            landmarks: None,
        }
    }

    fn warnings<S>(
        &self,
        context: &Context<'_, S>,
        pairs: &[Pair],
        tie: Option<usize>,
    ) -> Vec<Warning> {
        let mut warnings = self.warnings.clone();
        if warnings.iter().all(|warning| warning.code() != "cluster_split") {
            warnings.extend(tie.map(|at| Warning::ClusterSplit { pair: at + 1 }));
        }
        // A value that is no larger than its rounding errors has no digits to lose.
        let is_vague = |pair: &Pair| {
            !pair.has_its_digits(&context.goal)
                && pair.error > FLOOR_ROUNDINGS * f64::EPSILON * pair.terms
        };
        let count = pairs.iter().filter(|pair| is_vague(pair)).count();
        let first = pairs.iter().position(is_vague);
        warnings.extend(first.map(|at| Warning::IllConditioned { pair: at + 1, count }));
        warnings
    }
}

fn require_finite<S: Scalar>(context: &Context<'_, S>, pairs: &[Pair]) -> Result<(), Shortfall> {
    let is_finite = |pair: &Pair| (pair.value * context.problem.value_unit()).is_finite();
    if pairs.iter().all(is_finite) { Ok(()) } else { Err(Shortfall::Overflow) }
}

fn judge<'p, S: Scalar>(
    context: &Context<'_, S>,
    settled: Settled,
    mut pairs: impl Iterator<Item = &'p Pair>,
) -> Result<Settled, Shortfall> {
    if context.budget.was_overdue() {
        return Err(context.resources().why_halted());
    }
    let goal = &context.goal;
    let passes = |pair: &Pair| {
        pair.residual <= pair.target(goal) || (goal.floor_suffices() && pair.is_sound(goal))
    };
    match pairs.find(|pair| !passes(pair)) {
        Some(_) if goal.floor_suffices() => Err(Shortfall::AboveRoundingFloor),
        Some(pair) => {
            Err(Shortfall::BelowRoundingFloor { target: pair.target(goal) * context.problem.unit })
        }
        None => Ok(settled),
    }
}
