//! What can be checked of a job's options without its matrices. The rules here are those of how its
//! fields combine. The solver crate has the rest.

use eigend_eigen::ProblemKind::{
    Buckling, Count, Density, Hermitian, Nonsymmetric, PageRank, Pca, Quadratic, Svd,
};
use eigend_eigen::{self as eigen, Algorithm, Refusal};

use super::words::OperatorKind;
use super::{JobOptions, Start};
use crate::error::Result;

const LONGEST_TIME_LIMIT: f64 = 1e9;

impl JobOptions {
    pub fn validate(&self) -> Result<()> {
        let kind = self.problem().for_solving();
        Refusal::first_misplaced(
            kind,
            [
                (
                    "a graph's `operator`",
                    self.operator() != OperatorKind::Matrix,
                    &[Hermitian, Count, Density],
                ),
                // To the solver, a shift of zero is smallest_magnitude, which more problems have.
                ("`sigma`", self.sigma == Some(0.0), &[Hermitian, Nonsymmetric, Quadratic, Svd]),
                ("`sigma_imag`", self.sigma_imag.is_some(), &[Nonsymmetric, Quadratic]),
                ("`left`", self.left.is_some(), &[Nonsymmetric, Quadratic]),
                ("`scale`", self.scales(), &[Pca]),
                (
                    "`component`",
                    self.is_on_component(),
                    &[Hermitian, Nonsymmetric, PageRank, Count, Density],
                ),
                (
                    "`fixed`",
                    self.fixed.is_some(),
                    &[Hermitian, Nonsymmetric, Quadratic, Buckling, Count, Density],
                ),
                ("`directions`", self.directions.is_some(), &[Hermitian]),
                ("`bins`", self.bins.is_some(), &[Density]),
                ("`damping`", self.damping.is_some(), &[PageRank]),
                ("`personalization`", self.personalization.is_some(), &[PageRank]),
            ],
        )?;
        self.damping.map_or(Ok(()), eigen::PageRank::validate_damping)?;
        self.bins.map_or(Ok(()), eigen::Density::<f64>::validate_bins)?;
        let (sides, has_other_choice) = (
            self.above.iter().chain(&self.below).count(),
            self.which.is_some() || self.sigma.is_some() || self.interval.is_some(),
        );
        let is_about_pairs = self.k.is_some()
            || self.which.is_some()
            || self.start.is_some()
            || self.m.is_some()
            || self.tol.is_some()
            || self.criterion.is_some();
        Refusal::first_of([
            (
                sides == 2,
                "for the eigenvalues between two numbers, give `interval` in place of `above` and `below`",
            ),
            (
                sides == 1 && has_other_choice,
                "`above` or `below` takes the place of `which`, `sigma` and `interval`; leave those out",
            ),
            (
                kind.is_tally() && is_about_pairs,
                "a count or a density finds no pairs; leave out `k`, `which`, `start`, `m`, `tol` and `criterion`",
            ),
            (
                self.fixed.is_some()
                    && (self.is_on_component() || self.operator() != OperatorKind::Matrix),
                "`fixed` goes with neither a graph's `operator` nor `component`; upload the operator itself",
            ),
            (
                self.sigma_imag.is_some() && self.sigma.is_none(),
                "`sigma_imag` must be a finite number, with the real part in `sigma`",
            ),
            (
                self.sigma.is_some() && self.which.is_some(),
                "`sigma` takes the place of `which`; give one of them",
            ),
            (
                self.interval.is_some()
                    && (self.sigma.is_some() || self.which.is_some() || self.k.is_some()),
                "`interval` takes the place of `k`, `which` and `sigma`; leave those out",
            ),
            (
                self.time_limit.is_some_and(|time| !(time > 0.0 && time <= LONGEST_TIME_LIMIT)),
                "`time_limit` must be above 0 and at most 1e9 seconds",
            ),
        ])?;
        self.for_solving::<f64>().validate(kind)?;
        let has_momentum = matches!(self.algorithm(), Algorithm::StaticMomentum { .. });
        let has_array = matches!(self.start, Some(Start::Vector(_)));
        Ok(Refusal::first_of([
            (
                has_momentum && self.beta.is_none(),
                "static_momentum needs `beta`, best λ₂²/4; dynamic_momentum finds it by itself",
            ),
            (
                !has_momentum && self.beta.is_some(),
                "`beta` goes only with the `algorithm` static_momentum; leave it out",
            ),
            (!has_array && self.start_imag.is_some(), "`start_imag` needs an array in `start`"),
        ])?)
    }
}
