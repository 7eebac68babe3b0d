//! From checked pairs to an outcome. Success is decided here alone.

use eigend_kernels::Scalar;

use crate::context::Context;
use crate::several::{Found, Pair};
use crate::theory::Landmarks;
use crate::{Algorithm, Completeness, Outcome, Shortfall, Warning, Which};

/// How a search made sure of its pairs.
#[derive(Clone, Copy)]
pub(crate) struct Settled {
    pub completeness: Completeness,
    /// Whether an eigenvalue that was not locked ties with the last wanted one.
    pub has_tie: bool,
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
    /// The wanted pairs, ascending, each with its column.
    pub fn pairs(&self, context: &Context<'_, S>) -> Vec<(usize, Pair)> {
        let chosen = self.found.choose(context).chosen.into_iter();
        let mut pairs: Vec<_> = chosen.map(|index| (index, self.found.pairs[index])).collect();
        pairs.retain(|(_, pair)| pair.value.is_finite() && pair.residual.is_finite());
        pairs.sort_by(|a, b| a.1.value.total_cmp(&b.1.value));
        pairs
    }

    /// How it settled, if every pair meets the criterion too.
    pub fn verdict(&self, context: &Context<'_, S>) -> Result<Settled, Shortfall> {
        let chosen = self.found.choose(context).chosen.into_iter();
        require_finite(context, &self.found.pairs)?;
        judge(context, self.ending?, chosen.map(|index| &self.found.pairs[index]))
    }

    pub fn outcome(self, context: &Context<'_, S>) -> Outcome<S> {
        let (columns, mut pairs): (Vec<_>, Vec<_>) = self.pairs(context).into_iter().unzip();
        let length = context.problem.mass.map_or(1.0, |mass| mass.unit.sqrt().recip());
        let mut vectors = Vec::with_capacity(pairs.len() * context.dimension());
        for column in columns {
            vectors.extend(self.found.basis.column(column).iter().map(|&entry| entry * length));
        }
        context.components.inspect(|known| known.make_exact(&mut pairs, &context.goal));
        let (is_split, ending) = (self.found.choose(context).is_split, self.verdict(context));
        let ending =
            ending.map(|settled| Settled { has_tie: settled.has_tie || is_split, ..settled });
        let Self { algorithm, reason, warnings, landmarks, .. } = self;
        let closing = Closing { ending, algorithm, reason, warnings };
        Outcome { landmarks, ..closing.outcome(context, &pairs, vectors) }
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
    /// `pairs` are the wanted ones, in the order of the vectors.
    pub fn outcome<S: Scalar, V>(
        self,
        context: &Context<'_, S>,
        pairs: &[Pair],
        vectors: Vec<V>,
    ) -> Outcome<V> {
        let (problem, ending) = (context.problem, require_finite(context, pairs).and(self.ending));
        let verdict = ending.and_then(|settled| judge(context, settled, pairs.iter()));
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
            matvecs: context.space.products(),
            planned_bytes: context.budget.reserved().max(context.request.memory.held),
            completeness: verdict.map_or(Completeness::Unchecked, |settled| settled.completeness),
            warnings: verdict.map_or(Vec::new(), |settled| self.warnings(context, pairs, settled)),
            algorithm: self.algorithm,
            reason: self.reason,
            landmarks: None,
        }
    }

    fn warnings<S>(
        &self,
        context: &Context<'_, S>,
        pairs: &[Pair],
        settled: Settled,
    ) -> Vec<Warning> {
        let any =
            |test: &dyn Fn(&Pair) -> bool| pairs.iter().filter(|pair| !pair.is_exact).any(test);
        let (goal, has_k) = (&context.goal, !matches!(context.which, Which::Interval(..)));
        let seen = [
            (Warning::RoundingFloor, any(&|pair| pair.residual > pair.target(goal))),
            (Warning::NumericalZero, any(&|pair| pair.is_numerical_zero(goal))),
            (Warning::ClusterSplit, settled.has_tie),
            (Warning::FewerThanK, has_k && pairs.len() < context.request.k),
        ];
        let is_new =
            |(warning, applies): &(Warning, bool)| *applies && !self.warnings.contains(warning);
        seen.into_iter().filter(is_new).map(|seen| seen.0).chain(self.warnings.clone()).collect()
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
