//! The wanted pairs of one irreducible block, pass after pass until their bounds are small enough.
//!
//! A further pass asks for a smaller residual, scales the block by the vectors that were found, or
//! goes over to the dense solve.

use std::mem;
use std::sync::Arc;

use eigend_kernels::{Csr, Product, Scalar};
use num_complex::Complex64;

use crate::converge::nonsymmetric_bounds::{Eigenpair, ErrorEstimator, Findings};
use crate::converge::pair::Settled;
use crate::converge::schur_vectors::CheckedPair;
use crate::driver::Driver;
use crate::driver::nonsymmetric::left::{left_vectors, start_from};
use crate::driver::nonsymmetric::search::{Acceleration, KrylovSchur};
use crate::driver::verdict::Report;
use crate::interface::algorithm::{Algorithm, ProblemKind};
use crate::interface::options::{Options, Start};
use crate::method::dense::qr::solve_dense_qr;
use crate::operator::sparse::SparseMatrix;
use crate::plan::memory::vector_bytes;
use crate::plan::planner::{Facts, Phase, Plan, Setback};
use crate::problem::balance::Balancing;
use crate::problem::hermitian::{Eigenproblem, Spectrum};
use crate::problem::target::Target;
use crate::problem::validation::Shape;
use crate::space::start;
use crate::supervisor::checkpoint::CheckpointKind;
use crate::tuning::{
    LEAST_RESCALING_GAIN, MOST_RESCALINGS, NONSYMMETRIC_GRADING, SAMPLE_MARGIN, SAMPLED_ORDER,
    SMALL_SAMPLE_MARGIN,
};

pub(crate) struct Block<S> {
    pub entries: Arc<Csr<S>>,
    pub options: Options<S>,
    /// Only one block of a matrix has them.
    pub has_checkpoints: bool,
}

/// The vectors are those of the block as it is stored, and so are the residuals, unless it was scaled.
pub(crate) fn solve_block<S: Scalar>(
    driver: &Driver<'_, S>,
    block: Block<S>,
    target: Target,
) -> (Findings, Report, bool) {
    let Block { entries, mut options, has_checkpoints } = block;
    let (team, test, n, tol) = (driver.space.team, &*driver.test, entries.rows(), options.tol);
    let shape = Shape::of::<S>(ProblemKind::Nonsymmetric, entries.shape());
    let mut plan =
        Plan::new(&Facts { nonzeros: Some(entries.nnz()), ..Facts::of(driver, shape) }, &options);
    let (mut phase, mut is_graded) = (plan.first, false);
    let (mut balancing, mut rescalings) = (Balancing::of(&entries), 0);
    if let Start::Vectors(start) = &mut options.start {
        scale_start(&balancing, start, n);
    }
    let mut best: Option<(Findings, Report, Balancing)> = None;
    loop {
        // Scaling back may magnify the residual.
        options.tol = options.tol.min(tol / balancing.range());
        let matrix = SparseMatrix::new(team, balancing.apply(&entries));
        let estimator =
            &ErrorEstimator::new(driver.space.reduce, test, &matrix, &entries, &balancing);
        let supervisor = match has_checkpoints && rescalings == 0 {
            true => driver.supervisor,
            false => driver.supervisor.without_checkpoints(),
        };
        let pass =
            Pass { estimator, options: &options, phase, is_graded, dense_cost: plan.dense_cost };
        let ((findings, report), used) =
            (pass.run(&driver.under(supervisor), target), balancing.clone());

        let doubtful =
            || findings.pairs.iter().filter(|pair| test.judges_values() && !pair.is_accurate(test));
        let is_dense = phase.algorithm == Algorithm::Dense;
        let is_loose = !is_dense && options.tol > 0.0;
        // The share of its residual at which each would be accurate.
        let share = |pair: &Eigenpair| {
            test.allowed_error(pair.value.norm()) / pair.bound / 10.0 * pair.residual
                / pair.value.norm()
        };
        let enough = doubtful().map(share).fold(options.tol / 10.0, f64::min);
        let next = match report.ending {
            Err(stop) => Setback::of(stop).and_then(|setback| plan.next(phase, setback)),
            Ok(_) if doubtful().next().is_none() => None,
            Ok(_) if is_loose && enough > 10.0 * f64::EPSILON => {
                options.tol = enough;
                Some(phase)
            }
            Ok(_)
                if findings.gain > LEAST_RESCALING_GAIN
                    && rescalings < MOST_RESCALINGS
                    && !is_graded =>
            {
                balancing.equalize(&matrix.entries, findings.squares.clone());
                rescalings += 1;
                plan.next(phase, Setback::IllConditioned).or(Some(phase))
            }
            Ok(_) if is_loose => {
                options.tol = 0.0;
                plan.next(phase, Setback::LooseResidual).or(Some(phase))
            }
            Ok(_) if !is_dense => plan.next(phase, Setback::TooFewDigits),
            Ok(_) => {
                let is_small = |pair: &Eigenpair| {
                    pair.value.norm() < NONSYMMETRIC_GRADING * matrix.norm_at_least * matrix.unit
                };
                let reason = "the small values are lost beside the largest rows, and so come from the inverse";
                (!mem::replace(&mut is_graded, true) && doubtful().any(is_small))
                    .then_some(Phase { reason, ..phase })
            }
        };
        options.start = match next {
            Some(next)
                if next.algorithm != Algorithm::Dense && used.range() == balancing.range() =>
            {
                Start::Vectors(
                    findings
                        .pairs
                        .iter()
                        .flat_map(|pair| &pair.vector)
                        .map(start::entry_from)
                        .collect(),
                )
            }
            _ => Start::Random,
        };
        best = Some(match (best, report.ending) {
            (Some((earlier, was, balancing)), Err(stop))
                if was.ending.is_ok() || findings.pairs.is_empty() =>
            {
                let ending =
                    if stop.is_limit() || was.ending.is_err() { Err(stop) } else { was.ending };
                (earlier, Report { ending, ..was }, balancing)
            }
            _ => (findings, report, used),
        });
        let Some(next) = next else { break };
        phase = next;
    }
    let (mut findings, mut report, balancing) = best.expect("there has been a pass");
    if !balancing.is_identity() {
        report.reason += "; the matrix was balanced";
        for pair in &mut findings.pairs {
            balancing.scale(&mut pair.vector, 1.0);
            driver.space.reduce.normalize(&mut pair.vector);
        }
    }
    (findings, report, !balancing.is_identity())
}

fn scale_start<S: Scalar>(balancing: &Balancing, start: &mut [S], n: usize) {
    for vector in start.chunks_mut(n).filter(|_| !balancing.is_identity()) {
        let mut scaled: Vec<Complex64> = vector.iter().map(|x| x.complex()).collect();
        balancing.scale(&mut scaled, -1.0);
        vector.iter_mut().zip(scaled).for_each(|(x, z)| *x = S::from_parts(z.re, z.im));
    }
}

struct Pass<'a, S> {
    estimator: &'a ErrorEstimator<'a, S>,
    options: &'a Options<S>,
    phase: Phase,
    /// Whether a dense solve takes the small values from the inverse.
    is_graded: bool,
    dense_cost: f64,
}

impl<S: Scalar> Pass<'_, S> {
    fn run(&self, whole: &Driver<'_, S>, target: Target) -> (Findings, Report) {
        let (team, matrix, Phase { algorithm, reason }) =
            (whole.space.team, self.estimator.matrix, self.phase);
        let stored = Product::plain(matrix.entries.clone());
        let fast = (algorithm != Algorithm::Dense).then(|| Product::general(team, &matrix.entries));
        let target = target.in_unit(matrix.unit);
        let spectrum = Spectrum { norm_at_least: self.norm(target), ..Spectrum::UNKNOWN };
        let (unit, nonzeros) = (whole.problem.unit * matrix.unit, matrix.entries.nnz());
        let problem = Eigenproblem {
            stored: &stored,
            unit,
            nonzeros,
            ..Eigenproblem::new(fast.as_ref().unwrap_or(&stored), spectrum)
        };
        let driver = &Driver::new(team, &problem, self.options, whole.supervisor);
        if algorithm != Algorithm::Dense {
            return self.by_arnoldi(driver, target);
        }
        let (shape, k) =
            (Shape::of::<S>(ProblemKind::Nonsymmetric, matrix.entries.shape()), self.options.k);
        let found = driver
            .supervisor
            .limits
            .claim("the dense solve", vector_bytes(&shape, self.options, algorithm))
            .and_then(|()| {
                solve_dense_qr(
                    &driver.space,
                    driver.supervisor,
                    self.estimator,
                    (target, k),
                    self.is_graded,
                )
            });
        let ending = found.as_ref().map(|_| Settled::verified(false)).map_err(|stop| *stop);
        (found.unwrap_or_default(), Report::new(ending, algorithm, reason))
    }

    /// What the rounding floor goes by. A factor's errors are those of the rows that a vector lies on.
    fn norm(&self, target: Target) -> f64 {
        let matrix = self.estimator.matrix;
        let Target::Nearest(_) = target else { return matrix.norm_at_least };
        let mut lengths: Vec<f64> = matrix.row_lengths().collect();
        let decile = lengths.len() / 10;
        let small = *lengths.select_nth_unstable_by(decile, f64::total_cmp).1;
        if small < NONSYMMETRIC_GRADING * matrix.norm_at_least {
            10.0 * small
        } else {
            matrix.norm_at_least
        }
    }

    fn by_arnoldi(&self, driver: &Driver<'_, S>, target: Target) -> (Findings, Report) {
        let (estimator, team) = (self.estimator, driver.space.team);
        let (matrix, test, unit) = (estimator.matrix, estimator.test, estimator.matrix.unit);
        let is_plain = self.phase.algorithm == Algorithm::KrylovSchur;
        let mut search = KrylovSchur::new(
            driver,
            target,
            if is_plain { Acceleration::None } else { Acceleration::Ellipse },
        );
        let margin = if driver.space.dimension() >= SAMPLED_ORDER {
            SAMPLE_MARGIN
        } else {
            SMALL_SAMPLE_MARGIN
        };
        let may_be_ample = margin * SAMPLE_MARGIN * self.options.tol <= test.allowed_error(1.0);
        (search.allowance, search.samples_conditions) =
            (self.dense_cost, may_be_ample || margin == SAMPLE_MARGIN);
        let ending = search.invert(matrix).and_then(|()| search.find_all());
        let mut report = Report::new(ending, Algorithm::KrylovSchur, self.phase.reason);
        if let Target::Nearest(_) = target {
            report.algorithm = Algorithm::ShiftInvert;
        } else if search.degree > 1 {
            report.algorithm = Algorithm::MomentumArnoldi;
            report.reason += &format!("; the momentum's degree is {}", search.degree);
        }
        let settings = search.left_settings();
        let conditions = search.conditions();
        let KrylovSchur { mut locked, transform, .. } = search;
        if driver.supervisor.limits.is_halted() {
            // The search may have been halted before it had taken up its checkpoint.
            let _ends_as_it_has = locked.restore(driver.recall(CheckpointKind::Arnoldi));
        }
        let (pairs, next, basis) = locked.into_pairs();
        let unbounded = |pair: CheckedPair| {
            estimator.unbounded(pair.value * unit, pair.vector, pair.residual * unit)
        };
        let mut pairs: Vec<Eigenpair> = pairs.into_iter().map(unbounded).collect();

        let bounds: Vec<f64> = pairs
            .iter()
            .zip(conditions)
            .map_while(|(pair, condition)| Some(estimator.normwise(pair, condition?)))
            .collect();
        let is_ample = |(pair, bound): (&Eigenpair, &f64)| {
            margin * bound <= test.allowed_error(pair.value.norm())
        };
        let mut lefts = Vec::new();
        if ending.is_ok() && bounds.len() == pairs.len() && pairs.iter().zip(&bounds).all(is_ample)
        {
            pairs.iter_mut().zip(bounds).for_each(|(pair, bound)| pair.bound = bound);
        } else if ending.is_ok() {
            // A factor has its own adjoint.
            let adjoint =
                transform.solver().is_none().then(|| Product::general(team, &matrix.adjoint(team)));
            let operator = adjoint.as_ref().map_or(driver.problem.operator, |adjoint| adjoint);
            let problem = &Eigenproblem { operator, ..*driver.problem };
            let transform = transform.into_adjoint(&Driver { problem, ..driver.clone() });
            let start = start_from(pairs.iter().map(|pair| &pair.vector));
            let found = left_vectors(
                driver.supervisor,
                &*transform,
                settings,
                basis,
                (&pairs, unit),
                start,
            );
            report.ending = found.map(|found| lefts = found).and(ending);
        }
        let (mut findings, mut lefts) = (
            Findings {
                beyond: Vec::from_iter(next.map(|value| value * unit)),
                ..Findings::default()
            },
            lefts.into_iter(),
        );
        for mut pair in pairs {
            let left = lefts.next().flatten();
            left.as_ref().inspect(|left| _ = estimator.bound(&mut pair, left));
            findings.push(test, pair, left.as_ref());
        }
        (findings, report)
    }
}
