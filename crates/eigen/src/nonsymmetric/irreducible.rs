//! The wanted pairs of one irreducible block, pass after pass until their bounds are small enough.
//!
//! A further pass asks for a smaller residual, scales the block by the vectors that were found, or
//! goes over to the dense solve.

use std::sync::Arc;

use eigend_kernels::{Csr, Product, Scalar, Team};
use num_complex::Complex64;

use super::balance::Scaling;
use super::bounds::{Assessor, Eigenpair, Findings, normalize, row_lengths};
use super::locked::Locked;
use super::search::{Acceleration, Search};
use super::target::Target;
use super::{dense, dense_bytes, left};
use crate::context::Context;
use crate::plan::BY_NAME;
use crate::verdict::{Closing, Settled};
use crate::{Algorithm, Completeness, General, Problem, Request, Shortfall, Spectrum, Start};

/// A dense solve is the quickest up to this order, and for a third of the pairs or more.
const DENSE_ORDER: usize = 100;
/// Its cost, in a product's flops for each cube of the order.
const DENSE_FLOPS: f64 = 4.0;
/// Up to this order, a dense solve takes the place of a second pass by products.
const SECOND_PASS_ORDER: usize = 600;
/// Beyond this one it would take hours, which is too long for a last resort.
const LARGEST_DENSE_ORDER: usize = 8000;
/// Each scaling by the vectors can gain up to sixteen digits. One that gains less than the second
/// number is not made.
const MOST_RESCALINGS: usize = 6;
const LEAST_GAIN: f64 = 30.0;
/// A value or a row that is this share of the norm is lost in the rounding errors of the largest rows.
const GRADING: f64 = 1e-4;

/// From this order on, the probe's condition estimates stand in for the left vectors, if they leave the
/// bounds smaller than is needed by the second number.
const SAMPLED_ORDER: usize = 20_000;
const SAMPLED_MARGIN: f64 = 30.0;

pub(super) struct Block<S> {
    pub entries: Arc<Csr<S>>,
    pub request: Request<S>,
    /// Only one block of a matrix has them.
    pub has_checkpoints: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Method {
    Arnoldi,
    Dense(&'static str),
    /// Of the matrix and of its inverse.
    GradedDense,
}

/// The vectors are those of the block as it is stored, and so are the residuals, unless it was scaled.
pub(super) fn solve<S: Scalar>(
    context: &mut Context<'_, S>,
    block: Block<S>,
    target: Target,
) -> (Findings, Closing, bool) {
    let Block { entries, mut request, has_checkpoints } = block;
    let (team, n, tol) = (context.team, entries.rows(), request.tol);
    let may_be_dense = request.algorithm == Algorithm::Auto
        && request.memory.admit("", dense_bytes::<S>(request.k, n)).is_ok();
    let mut method = match request.algorithm {
        Algorithm::Dense => Method::Dense(BY_NAME),
        _ if may_be_dense && n <= DENSE_ORDER => Method::Dense("the matrix is small"),
        _ if may_be_dense && 3 * request.k >= n => {
            Method::Dense("a large share of the pairs is wanted")
        }
        _ => Method::Arnoldi,
    };
    let (mut scaling, mut rescalings) = (Scaling::balancing(&entries), 0);
    if let Start::Vectors(start) = &mut request.start {
        scale_start(&scaling, start, n);
    }
    let mut best: Option<(Findings, Closing, Scaling)> = None;
    loop {
        // Scaling back may magnify the residual.
        request.tol = request.tol.min(tol / scaling.range());
        let matrix = General::new(team, scaling.apply(&entries));
        let assessor = Assessor::new(team, &matrix, &entries, &scaling);
        let pass = Pass { assessor: &assessor, request: &request, method, may_be_dense };
        let (findings, closing) = pass.run(context, target, has_checkpoints && rescalings == 0);
        let (goal, used) = (&context.goal, scaling.clone());
        let doubtful =
            || findings.pairs.iter().filter(|pair| goal.judges_values() && !pair.is_accurate(goal));
        let norm = matrix.norm_at_least * matrix.unit;
        let is_loose = method == Method::Arnoldi && request.tol > 0.0;
        // The share of its residual at which each would be accurate.
        let shares = doubtful().map(|pair| {
            goal.allowed_error(pair.value.norm()) / pair.bound / 10.0 * pair.residual
                / pair.value.norm()
        });
        let enough = shares.fold(request.tol / 10.0, f64::min);
        let second_dense =
            |why| if may_be_dense && n <= SECOND_PASS_ORDER { Method::Dense(why) } else { method };
        let next = match closing.ending {
            Err(Shortfall::Outpaced) => Some(Method::Dense(
                "products had cost as much as a dense solve, and were not enough",
            )),
            Err(Shortfall::Unsettled | Shortfall::AboveRoundingFloor)
                if may_be_dense && method == Method::Arnoldi =>
            {
                Some(Method::Dense("rounding errors stopped Krylov–Schur"))
            }
            Err(_) => None,
            Ok(_) if doubtful().next().is_none() => None,
            Ok(_) if is_loose && enough > 10.0 * f64::EPSILON => {
                request.tol = enough;
                Some(method)
            }
            Ok(_)
                if findings.gain > LEAST_GAIN
                    && rescalings < MOST_RESCALINGS
                    && method != Method::GradedDense =>
            {
                scaling.equalize(&matrix.entries, findings.squares.clone());
                rescalings += 1;
                Some(if method == Method::Arnoldi {
                    second_dense("the values are ill-conditioned")
                } else {
                    method
                })
            }
            Ok(_) if is_loose => {
                request.tol = 0.0;
                Some(second_dense("the values need all their digits"))
            }
            Ok(_) if method == Method::Arnoldi => (may_be_dense && n <= LARGEST_DENSE_ORDER)
                .then_some(Method::Dense("products left the values too few digits")),
            Ok(_) => (method != Method::GradedDense
                && doubtful().any(|pair| pair.value.norm() < GRADING * norm))
            .then_some(Method::GradedDense),
        };
        request.start = match next {
            Some(Method::Arnoldi) if used.range() == scaling.range() => sum_of_vectors(&findings),
            _ => Start::Random,
        };
        best = Some(match (best, closing.ending) {
            (Some((earlier, was, scaling)), Err(stop))
                if was.ending.is_ok() || findings.pairs.is_empty() =>
            {
                let ending =
                    if stop.is_limit() || was.ending.is_err() { Err(stop) } else { was.ending };
                (earlier, Closing { ending, ..was }, scaling)
            }
            _ => (findings, closing, used),
        });
        let Some(next) = next else { break };
        method = next;
    }
    let (mut findings, mut closing, scaling) = best.expect("there has been a pass");
    if !scaling.is_identity() {
        closing.reason += "; the matrix was balanced";
        for pair in &mut findings.pairs {
            scaling.scale(&mut pair.vector, 1.0);
            normalize(team, &mut pair.vector);
        }
    }
    (findings, closing, !scaling.is_identity())
}

fn scale_start<S: Scalar>(scaling: &Scaling, start: &mut [S], n: usize) {
    for vector in start.chunks_mut(n).filter(|_| !scaling.is_identity()) {
        let mut scaled: Vec<Complex64> = vector.iter().map(|x| x.complex()).collect();
        scaling.scale(&mut scaled, -1.0);
        vector.iter_mut().zip(scaled).for_each(|(x, z)| *x = S::from_parts(z.re, z.im));
    }
}

fn sum_of_vectors<S: Scalar>(findings: &Findings) -> Start<S> {
    let entry = |x: &Complex64| {
        if S::PARTS == 1 { S::real(x.re + x.im) } else { S::from_parts(x.re, x.im) }
    };
    Start::Vectors(findings.pairs.iter().flat_map(|pair| &pair.vector).map(entry).collect())
}

struct Pass<'a, S> {
    assessor: &'a Assessor<'a, S>,
    request: &'a Request<S>,
    method: Method,
    may_be_dense: bool,
}

impl<S: Scalar> Pass<'_, S> {
    fn run(
        &self,
        context: &mut Context<'_, S>,
        target: Target,
        has_checkpoints: bool,
    ) -> (Findings, Closing) {
        let (team, matrix) = (context.team, self.assessor.matrix);
        let stored = Product::plain(matrix.entries.clone());
        let fast =
            (self.method == Method::Arnoldi).then(|| Product::general(team, &matrix.entries));
        let target = target.in_unit(matrix.unit);
        let spectrum = Spectrum { norm_at_least: self.norm(target), ..Spectrum::UNKNOWN };
        let (unit, nonzeros) = (context.problem.unit * matrix.unit, matrix.entries.nnz());
        let problem = Problem {
            stored: &stored,
            unit,
            nonzeros,
            ..Problem::new(fast.as_ref().unwrap_or(&stored), spectrum)
        };
        let goal = context.goal;
        let solve = |context: &mut Context<'_, S>| {
            let reason = match self.method {
                Method::Arnoldi => return self.by_arnoldi(context, &goal, target),
                Method::Dense(reason) => reason,
                Method::GradedDense => {
                    "the small values are lost beside the largest rows, and so come from the inverse"
                }
            };
            context.goal = goal;
            let found = context
                .claim("the dense solve", dense_bytes::<S>(self.request.k, context.dimension()))
                .and_then(|()| {
                    dense::search(
                        context,
                        self.assessor,
                        target,
                        self.method == Method::GradedDense,
                    )
                });
            let ending = found
                .as_ref()
                .map(|_| Settled { completeness: Completeness::Verified, has_tie: false })
                .map_err(|stop| *stop);
            (
                found.unwrap_or_default(),
                Closing {
                    ending,
                    algorithm: Algorithm::Dense,
                    reason: reason.into(),
                    warnings: Vec::new(),
                },
            )
        };
        match has_checkpoints {
            true => context.nested(&problem, self.request, &|record| record, solve),
            false => context.aside(&problem, self.request, solve),
        }
    }

    /// What the rounding floor goes by. A factor's errors are those of the rows that a vector lies on.
    fn norm(&self, target: Target) -> f64 {
        let matrix = self.assessor.matrix;
        let Target::Nearest(_) = target else { return matrix.norm_at_least };
        let mut lengths: Vec<f64> = row_lengths(matrix).collect();
        let decile = lengths.len() / 10;
        let small = *lengths.select_nth_unstable_by(decile, f64::total_cmp).1;
        if small < GRADING * matrix.norm_at_least { 10.0 * small } else { matrix.norm_at_least }
    }

    /// `goal` is the whole solve's, which judges the values.
    fn by_arnoldi(
        &self,
        context: &mut Context<'_, S>,
        goal: &crate::goal::Goal,
        target: Target,
    ) -> (Findings, Closing) {
        let (asked, n, matrix) =
            (self.request.algorithm, context.dimension(), self.assessor.matrix);
        let acceleration = if asked == Algorithm::KrylovSchur {
            Acceleration::None
        } else {
            Acceleration::Ellipse
        };
        let mut locked = Locked::new(context);
        let mut search = Search::new(context, &mut locked, target, acceleration);
        if self.may_be_dense {
            search.allowance = DENSE_FLOPS * (S::PARTS * S::PARTS) as f64 * (n as f64).powi(3);
        }
        search.samples_conditions = n >= SAMPLED_ORDER;
        let mut ending = search.invert(context, matrix).and_then(|()| search.find_all(context));
        let (algorithm, why) = match (target, search.degree) {
            (Target::Nearest(_), _) => {
                (Algorithm::ShiftInvert, "the wanted eigenvalues may be inside the spectrum")
            }
            (_, 1) => (Algorithm::KrylovSchur, "the edge of the spectrum needs only products"),
            _ => (Algorithm::MomentumArnoldi, "the edge of the spectrum needs only products"),
        };
        let mut reason = if asked == Algorithm::Auto { why } else { BY_NAME }.to_owned();
        if algorithm == Algorithm::MomentumArnoldi {
            reason += &format!("; the momentum's degree is {}", search.degree);
        }
        let conditions = std::mem::take(&mut search.conditions);
        let lead = search.into_lead(self.request.tol == 0.0);
        if context.resources().is_halted() {
            // The search may have been halted before it had taken up its checkpoint.
            let _ends_as_it_has = locked.recall(context, target);
        }
        let (mut pairs, beyond, basis) = locked.into_pairs(self.assessor, self.request.k);
        let mut lefts = Vec::new();
        let bounds: Vec<f64> = pairs
            .iter()
            .zip(conditions)
            .map(|(pair, condition)| self.assessor.normwise(pair, condition))
            .collect();
        let is_ample = |(pair, bound): (&Eigenpair, &f64)| {
            SAMPLED_MARGIN * bound <= goal.allowed_error(pair.value.norm())
        };
        if ending.is_ok() && bounds.len() == pairs.len() && pairs.iter().zip(&bounds).all(is_ample)
        {
            pairs.iter_mut().zip(bounds).for_each(|(pair, bound)| pair.bound = bound);
        } else if let Ok(settled) = ending {
            let adjoint = adjoint(context.team, matrix, target);
            let problem = adjoint.as_ref().map_or(Problem { ..*context.problem }, |operator| {
                Problem { operator, ..*context.problem }
            });
            let run = |context: &mut Context<'_, S>| {
                left::vectors(context, lead, basis, &pairs, matrix.unit)
            };
            ending = context
                .aside(&problem, &self.request.without_start(), run)
                .map(|found| lefts = found)
                .map(|()| settled);
        }
        let (mut findings, mut lefts) =
            (Findings { beyond, ..Findings::default() }, lefts.into_iter());
        for mut pair in pairs {
            let left = lefts.next().flatten();
            if let Some(left) = &left {
                self.assessor.bound(goal, &mut pair, left);
            }
            findings.push(goal, pair, left.as_ref());
        }
        (findings, Closing { ending, algorithm, reason, warnings: Vec::new() })
    }
}

/// A factor has its own.
fn adjoint<S: Scalar>(team: &Team, matrix: &General<S>, target: Target) -> Option<Product<S>> {
    (!matches!(target, Target::Nearest(_))).then(|| Product::general(team, &matrix.adjoint(team)))
}
