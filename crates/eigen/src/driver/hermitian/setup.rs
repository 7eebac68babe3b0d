//! From the options for one pair to an affine transformation and a method.

use eigend_kernels::{Buffer, Scalar};

use crate::interface::algorithm::Algorithm;
use crate::interface::options::{Options, Start, Which};
use crate::method::Method;
use crate::method::dynamic_momentum::DynamicMomentum;
use crate::method::iterate::Iterate;
use crate::method::lanczos::{Lanczos, LanczosSettings};
use crate::method::momentum_lanczos::{MomentumLanczos, Preconditioner};
use crate::method::power::Power;
use crate::method::restarted_lanczos::RestartedLanczos;
use crate::method::static_momentum::StaticMomentum;
use crate::operator::Operator;
use crate::problem::hermitian::Eigenproblem;
use crate::space::Space;
use crate::supervisor::checkpoint::State;
use crate::transform::affine::AffineMap;
use crate::tuning::{CACHED_BASIS, MOST_LANCZOS_PRODUCTS, RANDOM_SHARE};

/// Vectors that any method may hold beside its basis: iterates, the best pair and its check.
const WORKING_VECTORS: usize = 7;
/// Of unrestarted Lanczos's vectors, those that are not kept: two that take turns, and the answer.
const PASSING_VECTORS: usize = 3;

/// The most vectors of `dimension` entries that a solve holds, leaving out `basis_bytes`.
pub(crate) fn one_pair_vectors(algorithm: Algorithm, dimension: usize) -> usize {
    algorithm.cycle().map_or(0, |m| m.min(dimension)) + WORKING_VECTORS
}

pub(crate) struct Setup {
    /// Never `Auto`.
    pub algorithm: Algorithm,
    pub map: AffineMap,
    /// Whether the wanted eigenvalue may be at either end of the transformed spectrum.
    pub both_ends: bool,
    pub random_share: f64,
    pub max_matvecs: u64,
}

impl Setup {
    pub fn new<S>(problem: &Eigenproblem<'_, S>, options: &Options<S>) -> Self {
        let spectrum = problem.spectrum;
        let algorithm = match options.algorithm {
            Algorithm::Auto => Algorithm::Lanczos,
            named => named,
        };
        let unrestarted = algorithm == Algorithm::Lanczos;
        // The power methods find the dominant pair, so the far end is shifted to zero or beyond.
        // Lanczos looks at the top directly, and a shift would spoil its exact second pass.
        let shift = |bound: f64| if unrestarted { 0.0 } else { bound };
        let map = match options.which {
            Which::Largest | Which::BothEnds => {
                AffineMap { sign: 1.0, shift: shift(spectrum.lowest.min(0.0)) }
            }
            Which::Smallest => AffineMap { sign: -1.0, shift: shift(spectrum.highest.max(0.0)) },
            _ => AffineMap::IDENTITY,
        };
        let random_share = match (&options.start, options.algorithm) {
            (Start::Random, _) => 1.0,
            (_, Algorithm::Auto) => RANDOM_SHARE,
            _ => 0.0,
        };

        Self {
            algorithm,
            map,
            both_ends: options.which == Which::LargestMagnitude && !spectrum.top_dominates,
            random_share,
            max_matvecs: if unrestarted { MOST_LANCZOS_PRODUCTS } else { u64::MAX },
        }
    }

    pub fn method<'a, S: Scalar>(
        &self,
        space: &'a Space<'a, S>,
        operator: &'a dyn Operator<S>,
        problem: &Eigenproblem<'_, S>,
        options: &Options<S>,
        earlier: Option<State<Buffer<S>>>,
    ) -> Box<dyn Method<S> + 'a> {
        match earlier {
            None => {
                let x = self.start(space, options);
                self.method_from(x, space, operator, problem, options)
            }
            Some(state) if self.algorithm == Algorithm::Lanczos => {
                Box::new(Lanczos::recalled(space, operator, state, kept_vectors(problem, options)))
            }
            Some(mut state) => {
                let mut method =
                    self.method_from(state.vectors.remove(0), space, operator, problem, options);
                method.recall(&state.numbers);
                method
            }
        }
    }

    /// The one that was asked for, with its random share.
    fn start<S: Scalar>(&self, space: &Space<'_, S>, options: &Options<S>) -> Buffer<S> {
        let Some(mut x) = space.given(&options.start, 1).pop() else {
            return space.random(options.seed);
        };
        if self.random_share > 0.0 {
            space.add_random(&mut x, self.random_share, options.seed);
        }
        x
    }

    fn method_from<'a, S: Scalar>(
        &self,
        x: Buffer<S>,
        space: &'a Space<'a, S>,
        operator: &'a dyn Operator<S>,
        problem: &Eigenproblem<'_, S>,
        options: &Options<S>,
    ) -> Box<dyn Method<S> + 'a> {
        let n = space.dimension();
        match self.algorithm {
            Algorithm::Lanczos => {
                let kept = kept_vectors(problem, options);
                let Self { both_ends, random_share, .. } = *self;
                Box::new(Lanczos::new(
                    space,
                    operator,
                    x,
                    LanczosSettings { both_ends, random_share, kept },
                ))
            }
            Algorithm::Power => Box::new(Power(Iterate::new(space, operator, x))),
            Algorithm::StaticMomentum { beta } => {
                let ends = [problem.spectrum.lowest, problem.spectrum.highest];
                let [low, high] = ends.map(|end| self.map.forward(end).abs());
                let (x, beta) =
                    (Iterate::new(space, operator, x), beta / problem.unit / problem.unit);
                Box::new(StaticMomentum::new(x, beta, low.max(high)))
            }
            Algorithm::DynamicMomentum => {
                Box::new(DynamicMomentum::new(Iterate::new(space, operator, x)))
            }
            Algorithm::RestartedLanczos { m } => {
                Box::new(RestartedLanczos::new(space, operator, x, m.min(n)))
            }
            Algorithm::MomentumLanczos { m } => {
                let lanczos = RestartedLanczos::new(space, operator, x, m.min(n));
                Box::new(MomentumLanczos::new(lanczos, Preconditioner::Momentum, m.min(n)))
            }
            Algorithm::PowerLanczos { m } => {
                let lanczos = RestartedLanczos::new(space, operator, x, m.min(n));
                Box::new(MomentumLanczos::new(lanczos, Preconditioner::Power, m.min(n)))
            }
            other => unreachable!("{other:?} is not a method for one pair"),
        }
    }
}

/// Of unrestarted Lanczos.
fn kept_vectors<S: Scalar>(problem: &Eigenproblem<'_, S>, options: &Options<S>) -> usize {
    let worthwhile =
        if problem.operator.is_cheaper_than_memory() { CACHED_BASIS } else { usize::MAX };
    (options.basis_bytes.min(worthwhile) / (problem.dimension() * size_of::<S>()))
        .saturating_sub(PASSING_VECTORS)
}
