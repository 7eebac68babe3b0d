//! What can be checked of a job's options without its matrices.

use clap::ValueEnum;

use super::words::{Algorithm, OperatorKind, ProblemKind, Which};
use super::{JobOptions, Start};
use crate::error::{Result, invalid_request};
use crate::fields::word_of;

const LONGEST_TIME_LIMIT: f64 = 1e9;

impl JobOptions {
    pub fn validate(&self) -> Result<()> {
        use Algorithm::{Dense, DynamicMomentum, Power, StaticMomentum};
        let is_negative = |x: f64| !(0.0..f64::INFINITY).contains(&x);
        let has_momentum = self.algorithm() == StaticMomentum;
        let has_basis =
            !matches!(self.algorithm(), Power | StaticMomentum | DynamicMomentum | Dense);
        let has_array = matches!(self.start, Some(Start::Vector(_)));
        let faults = [
            (self.k == Some(0), "`k` must be at least 1"),
            (self.m.is_some_and(|m| m <= self.k()), "`m` must be at least 2, and above `k`"),
            (self.sigma.is_some_and(|sigma| !sigma.is_finite()), "`sigma` must be a finite number"),
            (
                self.sigma.is_some() && self.which.is_some(),
                "`sigma` takes the place of `which`; give one of them",
            ),
            (
                self.interval.is_some()
                    && (self.sigma.is_some() || self.which.is_some() || self.k.is_some()),
                "`interval` takes the place of `k`, `which` and `sigma`; leave those out",
            ),
            (self.interval.is_some_and(|[a, b]| a > b), "`interval` must have its lower end first"),
            (
                self.algorithm().finds_one_pair() && (self.k() > 1 || self.interval.is_some()),
                "this `algorithm` finds one pair; use auto for a larger `k` or an `interval`",
            ),
            (
                self.algorithm().needs_products_only() && self.is_interior(),
                "this `algorithm` finds the ends of the spectrum; use auto or shift_invert for \
                 `sigma`, `interval` or smallest_magnitude",
            ),
            (self.tol.is_some_and(is_negative), "`tol` must be a finite number, 0 or more"),
            (self.beta.is_some_and(is_negative), "`beta` must be a finite number, 0 or more"),
            (self.max_matvecs == Some(0), "`max_matvecs` must be at least 1"),
            (
                self.time_limit.is_some_and(|time| !(time > 0.0 && time <= LONGEST_TIME_LIMIT)),
                "`time_limit` must be above 0 and at most 1e9 seconds",
            ),
            (
                has_momentum && self.beta.is_none(),
                "static_momentum needs `beta`, best λ₂²/4; dynamic_momentum finds it by itself",
            ),
            (
                !has_momentum && self.beta.is_some(),
                "`beta` goes only with the `algorithm` static_momentum; leave it out",
            ),
            (
                !has_basis && self.m.is_some(),
                "`m` does not go with a power, momentum or dense `algorithm`, which has no basis",
            ),
            (!has_array && self.start_imag.is_some(), "`start_imag` needs an array in `start`"),
        ];
        self.validate_for_problem().and(first_of(faults))
    }

    fn validate_for_problem(&self) -> Result<()> {
        use ProblemKind::{Hermitian, Nonsymmetric, Pagerank, Pca};
        let (problem, algorithm) = (self.problem(), self.algorithm());
        let only_for = [
            ("`interval`", self.interval.is_some(), &[Hermitian][..]),
            ("a graph's `operator`", self.operator() != OperatorKind::Matrix, &[Hermitian]),
            ("both_ends", self.which == Some(Which::BothEnds), &[Hermitian]),
            ("`sigma`", self.sigma.is_some(), &[Hermitian, Nonsymmetric]),
            ("`sigma_imag`", self.sigma_imag.is_some(), &[Nonsymmetric]),
            ("`scale`", self.scales(), &[Pca]),
            ("`component`", self.is_on_component(), &[Hermitian, Nonsymmetric, Pagerank]),
            ("`damping`", self.damping.is_some(), &[Pagerank]),
            ("`personalization`", self.personalization.is_some(), &[Pagerank]),
        ];
        if let Some((name, _, kinds)) =
            only_for.iter().find(|rule| rule.1 && !rule.2.contains(&problem))
        {
            let kinds = kinds.iter().map(word_of).collect::<Vec<_>>().join(" or ");
            return Err(invalid_request!(
                "{name} goes only with the `problem` {kinds}, and this one is {}",
                word_of(problem)
            ));
        }
        if !problem.offers(algorithm) {
            let offered =
                Algorithm::value_variants().iter().filter(|&&other| problem.offers(other));
            return Err(invalid_request!(
                "this `algorithm` does not go with the `problem` {}, which has: {}",
                word_of(problem),
                offered.map(word_of).collect::<Vec<_>>().join(", ")
            ));
        }
        let is_top = matches!(self.which, None | Some(Which::LargestMagnitude | Which::Largest));
        first_of([
            (
                self.damping.is_some_and(|damping| !(damping > 0.0 && damping < 1.0)),
                "`damping` is the chance of following a link, and must be above 0 and below 1",
            ),
            (
                problem == Pagerank && !(is_top && self.k() <= 1),
                "pagerank gives a rank for each node, once for each `personalization`; leave out `k` and `which`",
            ),
            (
                self.sigma_imag.is_some_and(|part| self.sigma.is_none() || !part.is_finite()),
                "`sigma_imag` must be a finite number, with the real part in `sigma`",
            ),
            (
                (problem, algorithm) == (Nonsymmetric, Algorithm::ShiftInvert)
                    && !self.is_interior(),
                "shift_invert needs `sigma` or smallest_magnitude for a nonsymmetric problem",
            ),
        ])
    }
}

fn first_of<const N: usize>(faults: [(bool, &str); N]) -> Result<()> {
    faults
        .into_iter()
        .find(|fault| fault.0)
        .map_or(Ok(()), |(_, detail)| Err(invalid_request!("{detail}")))
}
