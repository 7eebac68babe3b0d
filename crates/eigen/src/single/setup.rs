//! From a request for one pair to a transform and a method.

use eigend_kernels::{Buffer, Scalar};

use crate::checkpoint::State;
use crate::single::iterate::Iterate;
use crate::single::method::{
    DynamicMomentum, Lanczos, Method, Power, Preconditioned, Preconditioner, RestartedLanczos,
    Search, StaticMomentum,
};
use crate::space::Space;
use crate::transform::Transform;
use crate::{Algorithm, Problem, Request, Start, Which, start};

/// Vectors that any method may hold beside its basis: iterates, the best pair and its check.
const WORKING_VECTORS: usize = 7;
/// Of unrestarted Lanczos's vectors, those that are not kept: two that take turns, and the answer.
const PASSING_VECTORS: usize = 3;
/// A basis of up to this many bytes is worth keeping however cheap the product is.
const CACHED_BASIS: usize = 4 << 20;
/// What `auto` adds to a given start, which may be orthogonal to the wanted vector.
const RANDOM_SHARE: f64 = 0.1;
/// Bounds the memory of an unrestarted run's tridiagonal matrix.
const MOST_LANCZOS_PRODUCTS: u64 = 10_000_000;

/// The most vectors of `dimension` entries that a solve holds, leaving out `basis_bytes`.
pub(crate) fn vectors_needed(algorithm: Algorithm, dimension: usize) -> usize {
    match algorithm {
        Algorithm::RestartedLanczos { m }
        | Algorithm::MomentumLanczos { m }
        | Algorithm::PowerLanczos { m } => m.min(dimension) + WORKING_VECTORS,
        _ => WORKING_VECTORS,
    }
}

pub(crate) struct Setup {
    /// Never `Auto`.
    pub algorithm: Algorithm,
    pub transform: Transform,
    /// Whether the wanted eigenvalue may be at either end of the transformed spectrum.
    pub both_ends: bool,
    pub random_share: f64,
    pub max_matvecs: u64,
}

impl Setup {
    pub fn new<S>(problem: &Problem<'_, S>, request: &Request<S>) -> Self {
        let spectrum = problem.spectrum;
        let algorithm = match request.algorithm {
            Algorithm::Auto => Algorithm::Lanczos,
            named => named,
        };
        let unrestarted = algorithm == Algorithm::Lanczos;
        // The paper's methods find the dominant pair, so the far end is shifted to zero or beyond.
        // Lanczos looks at the top directly, and a shift would spoil its exact second pass.
        let shift = |bound: f64| if unrestarted { 0.0 } else { bound };
        let transform = match request.which {
            Which::Largest | Which::BothEnds => {
                Transform { sign: 1.0, shift: shift(spectrum.lowest.min(0.0)) }
            }
            Which::Smallest => Transform { sign: -1.0, shift: shift(spectrum.highest.max(0.0)) },
            _ => Transform::IDENTITY,
        };
        let random_share = match (&request.start, request.algorithm) {
            (Start::Random, _) => 1.0,
            (_, Algorithm::Auto) => RANDOM_SHARE,
            _ => 0.0,
        };

        Self {
            algorithm,
            transform,
            both_ends: request.which == Which::LargestMagnitude && !spectrum.top_dominates,
            random_share,
            max_matvecs: if unrestarted { MOST_LANCZOS_PRODUCTS } else { u64::MAX },
        }
    }

    pub fn method<S: Scalar>(
        &self,
        space: &mut Space<'_, S>,
        problem: &Problem<'_, S>,
        request: &Request<S>,
        earlier: Option<State<Buffer<S>>>,
    ) -> Box<dyn Method<S>> {
        match earlier {
            None => {
                let x = start::vector(space, &request.start, self.random_share, request.seed);
                self.method_from(x, space, problem, request)
            }
            Some(state) if self.algorithm == Algorithm::Lanczos => {
                Box::new(Lanczos::recalled(state, kept_vectors(problem, request)))
            }
            Some(mut state) => {
                let mut method = self.method_from(state.vectors.remove(0), space, problem, request);
                method.recall(&state.numbers);
                method
            }
        }
    }

    fn method_from<S: Scalar>(
        &self,
        x: Buffer<S>,
        space: &mut Space<'_, S>,
        problem: &Problem<'_, S>,
        request: &Request<S>,
    ) -> Box<dyn Method<S>> {
        let n = space.dimension();
        match self.algorithm {
            Algorithm::Lanczos => {
                let kept = kept_vectors(problem, request);
                let Self { both_ends, random_share, .. } = *self;
                Box::new(Lanczos::new(space, x, Search { both_ends, random_share, kept }))
            }
            Algorithm::Power => Box::new(Power(Iterate::new(space, x))),
            Algorithm::StaticMomentum { beta } => {
                let ends = [problem.spectrum.lowest, problem.spectrum.highest];
                let [low, high] = ends.map(|end| self.transform.forward(end).abs());
                let (x, beta) = (Iterate::new(space, x), beta / problem.unit / problem.unit);
                Box::new(StaticMomentum::new(space, x, beta, low.max(high)))
            }
            Algorithm::DynamicMomentum => Box::new(DynamicMomentum::new(Iterate::new(space, x))),
            Algorithm::RestartedLanczos { m } => {
                Box::new(RestartedLanczos::new(space, x, m.min(n)))
            }
            Algorithm::MomentumLanczos { m } => {
                let lanczos = RestartedLanczos::new(space, x, m.min(n));
                Box::new(Preconditioned::new(lanczos, Preconditioner::Momentum, m.min(n)))
            }
            Algorithm::PowerLanczos { m } => {
                let lanczos = RestartedLanczos::new(space, x, m.min(n));
                Box::new(Preconditioned::new(lanczos, Preconditioner::Power, m.min(n)))
            }
            other => unreachable!("{other:?} is not a method for one pair"),
        }
    }
}

/// Of unrestarted Lanczos.
fn kept_vectors<S: Scalar>(problem: &Problem<'_, S>, request: &Request<S>) -> usize {
    let worthwhile =
        if problem.operator.is_cheaper_than_memory() { CACHED_BASIS } else { usize::MAX };
    (request.basis_bytes.min(worthwhile) / (problem.dimension() * size_of::<S>()))
        .saturating_sub(PASSING_VECTORS)
}
