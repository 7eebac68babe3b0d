//! Solvers for eigenpairs and singular triplets. No I/O, and no clock in any decision but the time limit.
//!
//! [`solve`] validates the [`Options`], plans a method, and may switch to another as the work is
//! counted. The [`Outcome`] is made from pairs that were checked against the stored matrix, and whose
//! values have error bounds.
//!
//! ```
//! use eigend_eigen::{Eigenproblem, Options, Spectrum, from_fn, solve};
//! use eigend_kernels::Team;
//!
//! let ramp = from_fn(100, |x: &[f64], y: &mut [f64]| {
//!     for (i, y) in y.iter_mut().enumerate() {
//!         *y = i as f64 * x[i];
//!     }
//! });
//! let problem = Eigenproblem::new(&ramp, Spectrum::within(0.0, 99.0));
//! let outcome = solve(&Team::solo(), &problem, &Options { k: 2, ..Options::default() }, &mut ());
//! assert!(outcome.ending.is_ok() && (outcome.values[0] - 98.0).abs() < 1e-8);
//! ```

// Each module uses only those after it. `tests/layers.rs` reads the order from here.
mod plan;

mod driver;

mod method;

mod converge;

mod transform;

mod problem;

mod linear;

mod projected;

mod space;

mod operator;

mod supervisor;

mod interface;

mod tuning;

pub use eigend_factor::Work;
use eigend_kernels::{Scalar, Team};
use num_complex::Complex64;

pub use self::interface::algorithm::{Algorithm, ProblemKind};
pub use self::interface::monitor::{Monitor, Record, Stage};
pub use self::interface::options::{Criterion, LeftVectors, Memory, Options, Start, Which};
pub use self::interface::outcome::{Centring, Completeness, Outcome, Tally, Warning};
pub use self::interface::rate::RateWatch;
pub use self::interface::refusal::Refusal;
pub use self::interface::stop::StopReason;
pub use self::interface::theory;
pub use self::operator::callback::{LinearMap, Products};
pub use self::operator::data::DataMatrix;
pub use self::operator::distributed::DistributedMatrix;
pub use self::operator::sparse::SparseMatrix;
pub use self::operator::{Operator, from_fn};
pub use self::plan::memory::MemoryPlan;
pub use self::problem::Problem;
pub use self::problem::buckling::Buckling;
pub use self::problem::distributed::{DistributedHermitian, DistributedSvd};
pub use self::problem::graph::GraphOperator;
pub use self::problem::hermitian::{Eigenproblem, Hermitian, Spectrum};
pub use self::problem::implicit::{GeneralOperator, HermitianOperator, RectangularOperator};
pub use self::problem::nonsymmetric::Nonsymmetric;
pub use self::problem::pagerank::PageRank;
pub use self::problem::polynomial::Quadratic;
pub use self::problem::singular::{Pca, Svd};
pub use self::problem::tally::{Count, Density};
pub use self::problem::validation::Shape;
pub use self::supervisor::checkpoint::{CHECKPOINT_HEAD, checkpoint_ranges};
use self::supervisor::{Supervisor, supervise};

/// However the solve ends, the outcome holds its best pairs.
pub fn solve<S, P: Solvable<S>>(
    team: &Team,
    problem: &P,
    options: &Options<S>,
    monitor: &mut dyn Monitor,
) -> Outcome<P::Entry> {
    match problem.validate(options) {
        Ok(()) => problem.solve_valid(team, options, monitor),
        Err(refusal) => Outcome::without_pairs(refusal.into(), options.algorithm),
    }
}

/// A [`Problem`] that has a plan.
pub trait Solvable<S>: Problem<S> {
    /// Of its vectors.
    type Entry: Scalar;

    #[doc(hidden)]
    fn solve_valid(
        &self,
        team: &Team,
        options: &Options<S>,
        monitor: &mut dyn Monitor,
    ) -> Outcome<Self::Entry>;
}

/// `f64` or `Complex64`. The solvers are reached through it so that they are compiled once, here, and
/// not again in each crate that calls them.
pub trait Field: Scalar {
    #[doc(hidden)]
    fn solvers() -> Solvers<Self>;
}

#[doc(hidden)]
pub struct Solvers<S> {
    hermitian: fn(&Team, &Eigenproblem<'_, S>, &Options<S>, Supervisor<'_>) -> Outcome<S>,
    nonsymmetric:
        fn(&Team, &Nonsymmetric<'_, S>, &Options<S>, Supervisor<'_>) -> Outcome<Complex64>,
    quadratic: fn(&Team, &Quadratic<'_, S>, &Options<S>, Supervisor<'_>) -> Outcome<Complex64>,
    buckling: fn(&Team, &Buckling<'_, S>, &Options<S>, Supervisor<'_>) -> Outcome<S>,
    count: fn(&Team, &Count<'_, S>, &Options<S>, Supervisor<'_>) -> Outcome<S>,
    density: fn(&Team, &Density<'_, S>, &Options<S>, Supervisor<'_>) -> Outcome<S>,
    svd: fn(&Team, &Svd<'_, S>, &Options<S>, Supervisor<'_>) -> Outcome<S>,
    distributed_svd: fn(&Team, &DistributedSvd<'_, S>, &Options<S>, Supervisor<'_>) -> Outcome<S>,
    pca: fn(&Team, &Pca<'_, S>, &Options<S>, Supervisor<'_>) -> Outcome<S>,
    hermitian_operator:
        fn(&Team, &HermitianOperator<'_, S>, &Options<S>, Supervisor<'_>) -> Outcome<S>,
    general_operator:
        fn(&Team, &GeneralOperator<'_, S>, &Options<S>, Supervisor<'_>) -> Outcome<Complex64>,
    rectangular_operator:
        fn(&Team, &RectangularOperator<'_, S>, &Options<S>, Supervisor<'_>) -> Outcome<S>,
}

impl<S: Scalar> Solvers<S> {
    const ALL: Self = Self {
        hermitian: plan::hermitian::solve_hermitian,
        nonsymmetric: plan::nonsymmetric::solve_nonsymmetric,
        quadratic: plan::polynomial::solve_quadratic,
        buckling: plan::buckling::solve_buckling,
        count: plan::tally::solve_count,
        density: plan::tally::solve_density,
        svd: plan::singular::solve_svd,
        distributed_svd: plan::singular::solve_distributed_svd,
        pca: plan::singular::solve_pca,
        hermitian_operator: plan::implicit::solve_hermitian_operator,
        general_operator: plan::implicit::solve_general_operator,
        rectangular_operator: plan::implicit::solve_rectangular_operator,
    };
}

impl Field for f64 {
    #[inline(never)]
    fn solvers() -> Solvers<Self> {
        Solvers::ALL
    }
}

impl Field for Complex64 {
    #[inline(never)]
    fn solvers() -> Solvers<Self> {
        Solvers::ALL
    }
}

macro_rules! solvable {
    ($($problem:ident by $solver:ident gives $entry:ty;)*) => {$(
        impl<S: Field> Solvable<S> for $problem<'_, S> {
            type Entry = $entry;

            fn solve_valid(
                &self,
                team: &Team,
                options: &Options<S>,
                monitor: &mut dyn Monitor,
            ) -> Outcome<$entry> {
                supervise(self.ranks(), options, monitor, |supervisor| {
                    (S::solvers().$solver)(team, self, options, supervisor)
                })
            }
        }
    )*};
}

solvable! {
    Eigenproblem by hermitian gives S;
    Nonsymmetric by nonsymmetric gives Complex64;
    Quadratic by quadratic gives Complex64;
    Svd by svd gives S;
    DistributedSvd by distributed_svd gives S;
    Pca by pca gives S;
    Buckling by buckling gives S;
    Count by count gives S;
    Density by density gives S;
    HermitianOperator by hermitian_operator gives S;
    GeneralOperator by general_operator gives Complex64;
    RectangularOperator by rectangular_operator gives S;
}

impl Solvable<f64> for PageRank<'_> {
    type Entry = f64;

    #[inline(never)]
    fn solve_valid(
        &self,
        team: &Team,
        options: &Options<f64>,
        monitor: &mut dyn Monitor,
    ) -> Outcome<f64> {
        supervise(self.ranks(), options, monitor, |supervisor| {
            plan::pagerank::solve_pagerank(team, self, options, supervisor)
        })
    }
}
