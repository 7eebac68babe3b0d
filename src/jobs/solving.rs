//! A job's options as the solver crate's.

use std::time::Duration;

use eigend_eigen as eigen;
use eigend_formats::Vectors;
use eigend_kernels::Scalar;

use super::words::{Criterion, OperatorKind, ProblemKind, StartWord, Which};
use super::{JobOptions, Start};

/// The largest basis in Barletta, Marshall and Pollock's tables, and the best on most of their matrices.
pub const DEFAULT_CYCLE: usize = 64;
const DEFAULT_DAMPING: f64 = 0.85;
const DEFAULT_BINS: u64 = 100;
/// Up to here a second solve is too short to be worth asking about.
const MOST_ROWS_WITH_LEFT_VECTORS: u64 = 2000;

impl JobOptions {
    pub fn algorithm(&self) -> eigen::Algorithm {
        let m = self.m.map_or(DEFAULT_CYCLE, |m| m as usize);
        self.algorithm
            .map_or(eigen::Algorithm::Auto, |name| name.with(m, self.beta.unwrap_or_default()))
    }

    /// Without a start of numbers, and without limits on memory.
    pub fn for_solving<S>(&self) -> eigen::Options<S> {
        let defaults = eigen::Options::<S>::default();
        eigen::Options {
            k: self.k() as usize,
            which: self.wanted(),
            algorithm: self.algorithm(),
            sigma_imag: self.sigma_imag.unwrap_or(0.0),
            criterion: self.criterion.map_or(defaults.criterion, |criterion| match criterion {
                Criterion::Relative => eigen::Criterion::Relative,
                Criterion::Backward => eigen::Criterion::Backward,
                Criterion::Absolute => eigen::Criterion::Absolute,
            }),
            tol: self.tol.unwrap_or(defaults.tol),
            start: match self.start {
                Some(Start::Word(StartWord::Ones)) => eigen::Start::Ones,
                _ => eigen::Start::Random,
            },
            seed: self.seed.unwrap_or(defaults.seed),
            max_matvecs: self.max_matvecs.unwrap_or(defaults.max_matvecs),
            time_limit: self.time_limit.map_or(defaults.time_limit, Duration::from_secs_f64),
            basis_size: self.m.map(|m| m.min(u32::MAX.into()) as usize),
            ..defaults
        }
    }

    /// With any start of numbers.
    pub fn for_solving_from<S: Scalar>(&self, start: Option<Vectors>) -> eigen::Options<S> {
        let Some(given) = start.filter(|given| given.count() > 0) else {
            return self.for_solving();
        };
        // In a real field, one vector that holds both parts will do.
        let entry = |parts: &[f64]| match *parts {
            [re, im] if S::PARTS == 2 => S::from_parts(re, im),
            _ => S::real(parts.iter().sum()),
        };
        let entries = given.parts.chunks(given.parts_per_entry()).map(entry).collect();
        eigen::Options { start: eigen::Start::Vectors(entries), ..self.for_solving() }
    }

    pub fn damping(&self) -> f64 {
        self.damping.unwrap_or(DEFAULT_DAMPING)
    }

    pub fn bins(&self) -> usize {
        self.bins.unwrap_or(DEFAULT_BINS) as usize
    }

    pub fn left_vectors(&self, rows: u64) -> eigen::LeftVectors {
        match self.left {
            Some(true) => eigen::LeftVectors::Required,
            None if rows <= MOST_ROWS_WITH_LEFT_VECTORS => eigen::LeftVectors::Attempted,
            _ => eigen::LeftVectors::Omitted,
        }
    }

    fn wanted(&self) -> eigen::Which {
        let interval = self.interval.map(|[low, high]| {
            eigen::Which::Interval(low.unwrap_or(f64::NEG_INFINITY), high.unwrap_or(f64::INFINITY))
        });
        let near_a_point = [
            self.sigma.map(eigen::Which::Nearest),
            self.above.map(eigen::Which::Above),
            self.below.map(eigen::Which::Below),
        ];
        near_a_point.into_iter().fold(interval, Option::or).unwrap_or(match self.which {
            None if self.problem() == ProblemKind::Buckling => eigen::Which::Smallest,
            None if self.problem() == ProblemKind::Quadratic => eigen::Which::Nearest(0.0),
            None | Some(Which::LargestMagnitude) => eigen::Which::LargestMagnitude,
            Some(Which::Largest) => eigen::Which::Largest,
            Some(Which::Smallest) => eigen::Which::Smallest,
            Some(Which::SmallestMagnitude) => eigen::Which::Nearest(0.0),
            Some(Which::BothEnds) => eigen::Which::BothEnds,
        })
    }

    pub fn graph_operator(&self) -> Option<eigen::GraphOperator> {
        match self.operator() {
            OperatorKind::Matrix => None,
            OperatorKind::Laplacian => Some(eigen::GraphOperator::Laplacian),
            OperatorKind::NormalizedLaplacian => Some(eigen::GraphOperator::NormalizedLaplacian),
            OperatorKind::NormalizedAdjacency => Some(eigen::GraphOperator::NormalizedAdjacency),
        }
    }
}
