//! Which options go together, and with which problems. A solve checks all of it, and a caller may
//! do so before it has loaded a matrix.

use eigend_kernels::Scalar;

use crate::interface::algorithm::{Algorithm, ProblemKind};
use crate::interface::options::{Criterion, Options, Which};
use crate::interface::refusal::Refusal;

/// All that validation and the model of memory need to know of a problem.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Shape {
    pub kind: ProblemKind,
    pub rows: usize,
    pub columns: usize,
    pub is_complex: bool,
    pub has_mass: bool,
    /// Of PageRank, one for each personalization.
    pub rankings: usize,
    /// Whether its rows are on the ranks of a group.
    pub is_distributed: bool,
}

impl Shape {
    pub(crate) fn of<S: Scalar>(kind: ProblemKind, (rows, columns): (usize, usize)) -> Self {
        let (is_complex, has_mass, is_distributed) = (S::PARTS == 2, false, false);
        Self { kind, rows, columns, is_complex, has_mass, rankings: 1, is_distributed }
    }

    /// Of the problem as a polynomial in λ.
    pub fn degree(&self) -> usize {
        1 + usize::from(self.kind == ProblemKind::Quadratic)
    }

    /// Of the matrix, or its shorter side.
    pub fn order(&self) -> usize {
        self.rows.min(self.columns)
    }
}

impl<S> Options<S> {
    /// What can be checked without a matrix.
    pub fn validate(&self, kind: ProblemKind) -> Result<(), Refusal> {
        let Self { k, which, algorithm, basis_size, .. } = *self;
        let (is_interval, is_negative) =
            (matches!(which, Which::Interval(..)), |x: f64| !(0.0..f64::INFINITY).contains(&x));
        let (hermitian, nonsymmetric) =
            (&[ProblemKind::Hermitian], &[ProblemKind::Nonsymmetric, ProblemKind::Quadratic]);
        let (sigma, shifted) = (
            if let Which::Nearest(sigma) = which { sigma } else { 0.0 },
            &[
                ProblemKind::Hermitian,
                ProblemKind::Nonsymmetric,
                ProblemKind::Quadratic,
                ProblemKind::Svd,
            ],
        );
        Refusal::first_misplaced(
            kind,
            [
                (
                    "`interval`",
                    is_interval,
                    &[
                        ProblemKind::Hermitian,
                        ProblemKind::Buckling,
                        ProblemKind::Count,
                        ProblemKind::Density,
                    ],
                ),
                (
                    "`above` or `below`",
                    which.side().is_some(),
                    &[ProblemKind::Hermitian, ProblemKind::Buckling],
                ),
                ("both_ends", which == Which::BothEnds, hermitian),
                ("`sigma`", sigma != 0.0, shifted),
                ("`sigma_imag`", self.sigma_imag != 0.0, nonsymmetric),
            ],
        )?;
        if !kind.offers(algorithm) {
            return Err(Refusal::NotOffered(kind));
        }
        Refusal::first_of([
            (
                kind == ProblemKind::PageRank
                    && (k > 1 || !matches!(which, Which::LargestMagnitude | Which::Largest)),
                "pagerank gives a rank for each node, once for each `personalization`; leave out \
                 `k` and `which`",
            ),
            (
                kind.has_complex_values()
                    && algorithm == Algorithm::ShiftInvert
                    && !which.is_interior(),
                "shift_invert needs `sigma` or smallest_magnitude for a nonsymmetric or quadratic problem",
            ),
            (
                (kind, algorithm) == (ProblemKind::Svd, Algorithm::ShiftInvert)
                    && matches!(which, Which::Largest | Which::LargestMagnitude),
                "shift_invert needs `sigma`, or `which` set to smallest, for singular values",
            ),
            (
                kind == ProblemKind::Svd && sigma < 0.0,
                "`sigma` must not be negative for singular values",
            ),
            (
                sigma != 0.0 && matches!(algorithm, Algorithm::GramLanczos | Algorithm::GolubKahan),
                "this `algorithm` finds the largest or the smallest singular values; use auto for `sigma`",
            ),
            (
                kind == ProblemKind::Buckling
                    && matches!(which, Which::Largest | Which::LargestMagnitude),
                "buckling finds the lowest load factors; set `which` to smallest or smallest_magnitude, or give \
                 `above`, `below` or an `interval`",
            ),
            (
                kind == ProblemKind::Buckling
                    && matches!(which, Which::Interval(low, high) if low == high || (high - low).is_infinite()),
                "an `interval` of load factors needs finite ends that differ",
            ),
            (
                kind == ProblemKind::Buckling && self.criterion == Criterion::Absolute,
                "buckling needs the `criterion` relative or backward",
            ),
            (kind == ProblemKind::Count && !is_interval, "a count needs an `interval`"),
            (
                kind == ProblemKind::Density
                    && matches!(which, Which::Interval(low, high) if low == high),
                "a density needs an `interval` whose ends differ",
            ),
            (k == 0, "`k` must be at least 1"),
            (basis_size.is_some_and(|m| m <= k), "`m` must be at least 2, and above `k`"),
            (!sigma.is_finite(), "`sigma` must be a finite number"),
            (
                which.side().is_some_and(|side| !side.0.is_finite()),
                "`above` and `below` must be finite numbers",
            ),
            (
                which.side().is_some()
                    && !matches!(algorithm, Algorithm::Auto | Algorithm::ShiftInvert),
                "`above` and `below` need the `algorithm` auto or shift_invert",
            ),
            (!self.sigma_imag.is_finite(), "`sigma_imag` must be a finite number"),
            (
                matches!(which, Which::Interval(low, high) if low > high),
                "`interval` must have its lower end first",
            ),
            (
                algorithm.finds_one_pair() && (k > 1 || is_interval),
                "this `algorithm` finds one pair; use auto for a larger `k` or an `interval`",
            ),
            (
                algorithm.needs_products_only() && which.is_interior(),
                "this `algorithm` finds the ends of the spectrum; use auto or shift_invert for \
                 `sigma`, `interval` or smallest_magnitude",
            ),
            (
                algorithm == Algorithm::Preconditioned && which != Which::Smallest,
                "the `algorithm` preconditioned finds the smallest values; set `which` to smallest",
            ),
            (is_negative(self.tol), "`tol` must be a finite number, 0 or more"),
            (
                matches!(algorithm, Algorithm::StaticMomentum { beta } if is_negative(beta)),
                "`beta` must be a finite number, 0 or more",
            ),
            (self.max_matvecs == 0, "`max_matvecs` must be at least 1"),
            (
                !algorithm.has_basis() && basis_size.is_some(),
                "`m` does not go with a power, momentum, preconditioned or dense `algorithm`, which \
                 has no basis of a size to choose",
            ),
        ])
    }

    /// Whether a group of ranks can solve it. That has products, and no factorization.
    pub fn validate_distributed(&self, kind: ProblemKind, has_mass: bool) -> Result<(), Refusal> {
        use ProblemKind::{Buckling, Count, Nonsymmetric, Pca, Quadratic, Svd};
        let Self { which, algorithm, .. } = *self;
        let is_inside = kind == Svd && matches!(which, Which::Nearest(sigma) if sigma != 0.0);
        let needs_factor = [
            (matches!(kind, Buckling | Count | Quadratic), "this `problem`"),
            (has_mass, "a `mass`"),
            (which.side().is_some(), "`above` or `below`"),
            (is_inside, "a `sigma` for singular values"),
            (
                matches!(
                    algorithm,
                    Algorithm::ShiftInvert | Algorithm::Dense | Algorithm::Preconditioned
                ),
                "this `algorithm`",
            ),
            (
                algorithm.finds_one_pair() && which.is_interior(),
                "this `algorithm`, inside the spectrum,",
            ),
        ];
        match needs_factor.into_iter().find(|rule| rule.0) {
            Some((_, what)) => Err(Refusal::NeedsFactorization(what)),
            None if matches!(kind, Nonsymmetric | Pca) => {
                Err(Refusal::NotDistributed("this `problem`"))
            }
            None => Ok(()),
        }
    }

    /// As [`Options::validate`], and against the size of the matrices.
    pub fn validate_for(&self, shape: &Shape) -> Result<(), Refusal> {
        let (k, Shape { kind, rows, columns, has_mass, .. }) = (self.k, *shape);
        self.validate(kind)?;
        if shape.is_distributed {
            self.validate_distributed(kind, has_mass)?;
        }
        let pencils = &[
            ProblemKind::Hermitian,
            ProblemKind::Nonsymmetric,
            ProblemKind::Quadratic,
            ProblemKind::Buckling,
            ProblemKind::Count,
        ];

        Refusal::first_misplaced(kind, [("`mass`", has_mass, pencils)])?;
        Refusal::first_of([
            (
                kind == ProblemKind::Buckling && !has_mass,
                "buckling needs the geometric stiffness, as its `mass`",
            ),
            (rows != columns && !kind.is_singular(), "only a square matrix has eigenvalues"),
            (
                kind == ProblemKind::Pca && rows < 2,
                "pca needs two samples or more, a row each; if they are the columns, set `transpose`",
            ),
            (
                has_mass
                    && self.algorithm.needs_products_only()
                    && !matches!(
                        self.algorithm,
                        Algorithm::Preconditioned | Algorithm::KrylovSchur
                    ),
                "this `algorithm` takes no `mass`; use auto or shift_invert",
            ),
            (
                kind == ProblemKind::Quadratic && !has_mass,
                "a quadratic problem needs its `mass`, the matrix that λ² multiplies",
            ),
            (self.sigma_imag != 0.0 && !shape.is_complex, "`sigma_imag` needs the complex field"),
        ])?;
        match k > shape.order() * shape.degree() {
            false => Ok(()),
            true if kind.is_singular() => Err(Refusal::TooManySingularValues { k, rows, columns }),
            true if kind == ProblemKind::Quadratic => Err(Refusal::TooManyRoots { k, rows }),
            true => Err(Refusal::TooManyPairs { k, rows }),
        }
    }
}
