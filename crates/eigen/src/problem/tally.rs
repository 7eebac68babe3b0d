//! Questions about how many eigenvalues of a Hermitian problem lie where, which need no vectors.

use eigend_kernels::Scalar;
use eigend_ranks::Ranks;

use crate::interface::algorithm::ProblemKind;
use crate::interface::options::Options;
use crate::interface::refusal::Refusal;
use crate::problem::Problem;
use crate::problem::hermitian::Eigenproblem;
use crate::problem::validation::Shape;

const MOST_BINS: u64 = 1000;

/// The number of eigenvalues in the options' interval.
pub struct Count<'a, S>(pub Eigenproblem<'a, S>);

/// An estimate of their number in each of some equal bins, over the options' interval or the whole spectrum.
pub struct Density<'a, S> {
    pub problem: Eigenproblem<'a, S>,
    pub bins: usize,
}

impl<S: Scalar> Problem<S> for Count<'_, S> {
    fn shape(&self) -> Shape {
        Shape { kind: ProblemKind::Count, ..self.0.shape() }
    }
}

impl<S> Density<'_, S> {
    pub fn validate_bins(bins: u64) -> Result<(), Refusal> {
        Refusal::first_of([(!(1..=MOST_BINS).contains(&bins), "`bins` must be from 1 to 1000")])
    }
}

impl<S: Scalar> Problem<S> for Density<'_, S> {
    fn shape(&self) -> Shape {
        Shape { kind: ProblemKind::Density, ..self.problem.shape() }
    }

    fn ranks(&self) -> &Ranks {
        self.problem.ranks()
    }

    fn validate(&self, options: &Options<S>) -> Result<(), Refusal> {
        Self::validate_bins(self.bins as u64)?;
        options.validate_for(&self.shape())
    }
}
