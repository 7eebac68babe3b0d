//! The loops round the methods: restart, lock, check, and go on until nothing is missing.

pub(crate) mod hermitian;
pub(crate) mod nonsymmetric;
pub(crate) mod pagerank;
mod restart;
pub(crate) mod singular;
pub(crate) mod verdict;

use std::rc::Rc;

use eigend_kernels::{Buffer, Scalar, Team};

use crate::converge::criterion::ConvergenceTest;
use crate::converge::locked::LockedPairs;
use crate::interface::algorithm::Algorithm;
use crate::interface::options::{Options, Which};
use crate::method::density::estimate_density;
use crate::problem::Problem;
use crate::problem::components::Components;
use crate::problem::hermitian::Eigenproblem;
use crate::projected::tridiagonal::QuadratureNode;
use crate::space::basis::Basis;
use crate::space::{Space, start};
use crate::supervisor::Supervisor;
use crate::supervisor::checkpoint::{CheckpointKind, State};
use crate::transform::affine::AffineMap;

/// One problem with its options, and the parts that its loops hand to the layers below.
#[derive(Clone)]
pub(crate) struct Driver<'a, S> {
    pub problem: &'a Eigenproblem<'a, S>,
    pub options: &'a Options<S>,
    /// That of the options, in the operators' units.
    pub which: Which,
    pub space: Space<'a, S>,
    pub test: Rc<ConvergenceTest>,
    pub supervisor: Supervisor<'a>,
}

impl<'a, S: Scalar> Driver<'a, S> {
    /// The supervisor may be another driver's, whose counts and limits this one then shares.
    pub fn new(
        team: &'a Team,
        problem: &'a Eigenproblem<'a, S>,
        options: &'a Options<S>,
        mut supervisor: Supervisor<'a>,
    ) -> Self {
        let which = match options.which {
            Which::Nearest(sigma) => Which::Nearest(problem.scaled(sigma)),
            Which::Interval(low, high) => {
                Which::Interval(problem.scaled(low), problem.scaled(high))
            }
            Which::Above(point) => Which::Above(problem.scaled(point)),
            Which::Below(point) => Which::Below(problem.scaled(point)),
            Which::BothEnds if options.k == 1 => Which::Largest,
            other => other,
        };
        supervisor.limits.memory = options.memory;
        let seed = start::first_seed(problem.ranks(), options);
        let space = Space::new(team, problem.dimension(), supervisor.products, seed);
        Self {
            problem,
            options,
            which: usable_components(problem, options).map_or(which, |known| known.simplify(which)),
            space: space.across(problem.operator.partition()),
            test: ConvergenceTest::new(problem, options, AffineMap::IDENTITY).into(),
            supervisor: supervisor.in_units(problem.value_unit(), problem.unit),
        }
    }

    pub fn under(&self, supervisor: Supervisor<'a>) -> Self {
        Self { supervisor, ..self.clone() }
    }

    /// Those of a graph, if they give the most wanted pairs.
    pub fn components(&self) -> Option<&'a Components> {
        usable_components(self.problem, self.options).filter(|known| known.come_first(self.which))
    }

    /// With none locked yet.
    pub fn locked_pairs<K>(&self, kind: K) -> LockedPairs<'a, S, K> {
        LockedPairs {
            basis: Basis::new(self.space.under(self.problem.metric())),
            pairs: Vec::new(),
            kind,
            which: self.which,
            count: self.options.k,
            starts: Vec::new(),
            space: self.space.clone(),
            test: self.test.clone(),
            supervisor: self.supervisor,
        }
    }

    /// What this kind of method saved before the solve was interrupted.
    pub fn recall(&self, kind: CheckpointKind) -> Option<State<Buffer<S>>> {
        let earlier = self.supervisor.take_checkpoint(kind)?;
        let products = earlier.products;
        // As with a warm start, a probe must not repeat a vector that the pairs were made from.
        earlier.into_state(self.space.rows().len()).inspect(|_| self.space.reseed(products))
    }

    /// The density estimate of A, with at most a quarter of the products. The test learns its norm.
    pub fn spectral_density(
        &self,
        steps: usize,
        suffices: &dyn Fn(&[QuadratureNode]) -> bool,
    ) -> Vec<QuadratureNode> {
        let (steps, limits) =
            (self.options.max_matvecs.min(4 * steps as u64) / 4, self.supervisor.limits);
        let nodes = estimate_density(
            &self.space,
            self.problem.operator,
            steps as usize,
            &|| limits.is_halted(),
            suffices,
        );
        nodes.iter().for_each(|node| self.test.learn(node.value));
        nodes
    }
}

fn usable_components<'a, S>(
    problem: &Eigenproblem<'a, S>,
    options: &Options<S>,
) -> Option<&'a Components> {
    problem.components.filter(|_| problem.mass.is_none() && options.algorithm == Algorithm::Auto)
}
