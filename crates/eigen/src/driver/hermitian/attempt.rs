//! What one method for a Hermitian problem leaves.

use eigend_kernels::Scalar;

use crate::converge::hermitian::LockedEigenpairs;
use crate::converge::pair::{Pair, Settled};
use crate::driver::Driver;
use crate::driver::verdict::{Report, judge_residuals, require_finite};
use crate::interface::algorithm::Algorithm;
use crate::interface::options::Which;
use crate::interface::outcome::{Outcome, Warning};
use crate::interface::stop::StopReason;
use crate::interface::theory::ExtremeEigenvalues;
use crate::problem::selection::Selection;

/// What one method leaves.
pub(crate) struct Attempt<'a, S> {
    pub ending: Result<Settled, StopReason>,
    pub locked: LockedEigenpairs<'a, S>,
    pub algorithm: Algorithm,
    pub reason: String,
    /// What only the method can know.
    pub warnings: Vec<Warning>,
    pub extremes: Option<ExtremeEigenvalues>,
}

impl<'a, S: Scalar> Attempt<'a, S> {
    pub fn new(locked: LockedEigenpairs<'a, S>, algorithm: Algorithm, reason: &str) -> Self {
        Self {
            ending: Err(StopReason::Unsettled),
            locked,
            algorithm,
            reason: reason.into(),
            warnings: Vec::new(),
            extremes: None,
        }
    }

    /// The plan does not know that a filter gained nothing.
    pub fn planned_as(&self) -> Algorithm {
        if self.algorithm == Algorithm::ThickRestartLanczos {
            Algorithm::ChebyshevLanczos
        } else {
            self.algorithm
        }
    }

    /// Those that the search was for, ascending.
    pub fn pairs(&self) -> Vec<(usize, Pair)> {
        self.ascending(&self.locked.choose().chosen)
    }

    /// Each with its column.
    fn ascending(&self, chosen: &[usize]) -> Vec<(usize, Pair)> {
        let mut pairs: Vec<_> =
            chosen.iter().map(|&index| (index, self.locked.pairs[index])).collect();
        pairs.retain(|(_, pair)| pair.value.is_finite() && pair.residual.is_finite());
        pairs.sort_by(|a, b| a.1.value.total_cmp(&b.1.value));
        pairs
    }

    /// How it settled, if every residual meets the criterion too.
    pub fn verdict(&self, driver: &Driver<'_, S>) -> Result<Settled, StopReason> {
        let chosen = self.locked.choose().chosen.into_iter();
        require_finite(driver, &self.locked.pairs)?;
        judge_residuals(driver, self.ending?, chosen.map(|index| &self.locked.pairs[index]))
    }

    pub fn outcome(self, driver: &Driver<'_, S>, wanted: Selection) -> Outcome<S> {
        let choice = self.locked.select(wanted);
        let (columns, pairs): (Vec<_>, Vec<_>) = self.ascending(&choice.chosen).into_iter().unzip();
        let last = columns.iter().position(|column| Some(column) == choice.chosen.last());
        let length = driver.problem.mass_unit.sqrt().recip();
        let mut vectors = Vec::with_capacity(pairs.len() * driver.space.rows().len());
        for column in columns {
            vectors.extend(self.locked.basis.column(column).iter().map(|&entry| entry * length));
        }
        // A search for more pairs has its own tie at another place.
        let is_own = (wanted.which, wanted.k) == (self.locked.which, driver.options.k);
        let ending = require_finite(driver, &self.locked.pairs).and(self.ending).map(|settled| {
            Settled { has_tie: (settled.has_tie && is_own) || choice.is_split, ..settled }
        });
        let Self { algorithm, reason, mut warnings, extremes, .. } = self;
        if !matches!(wanted.which, Which::Interval(..)) && pairs.len() < wanted.k {
            warnings.push(
                wanted.which.side().map_or(Warning::FewerThanK, |_| Warning::FewerOnThatSide),
            );
        }
        let report = Report { ending, algorithm, reason, warnings };
        Outcome { extremes, ..report.outcome(driver, &pairs, last.unwrap_or(0), vectors) }
    }
}
