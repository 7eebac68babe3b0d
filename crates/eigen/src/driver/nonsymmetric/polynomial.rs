//! Krylov–Schur on the companion of a matrix polynomial: for the values nearest a point, or those at an end.
//!
//! A singular leading matrix gives infinite values, which a finite pole takes to zero. Residuals and bounds
//! come from the polynomial itself, and never from its linearization.

use eigend_kernels::Scalar;
use num_complex::Complex64;

use crate::converge::nonsymmetric_bounds::{Eigenpair, Findings};
use crate::converge::pair::Settled;
use crate::converge::polynomial_bounds::{PolynomialEstimator, enclose};
use crate::driver::Driver;
use crate::driver::nonsymmetric::best::{self, BestPairs};
use crate::driver::nonsymmetric::left::{left_vectors, start_from};
use crate::driver::nonsymmetric::search::{Acceleration, KrylovSchur};
use crate::interface::monitor::{Record, Stage};
use crate::interface::options::{Criterion, Memory, Options, Start, Which};
use crate::interface::stop::StopReason;
use crate::linear::LinearSolver;
use crate::linear::lu::SparseLu;
use crate::operator::sparse::SparseMatrix;
use crate::problem::hermitian::{Eigenproblem, Spectrum};
use crate::problem::polynomial::{MatrixPolynomial, slope_at, value_at};
use crate::problem::target::Target;
use crate::transform::Transform;
use crate::transform::companion::{Companion, Pole};
use crate::tuning::{
    ARBITRARY_POINT, INFINITE_VALUE, NONSYMMETRIC_SHIFT_OFFSET, PENCIL_CHECK_TOL, PENCIL_RUN_TOL,
    QUADRATIC_SHIFT_OFFSET, SHIFT_APPROACH, SHIFT_MOVES, SINGULAR, WIDEST_THETA_RANGE,
};

/// The best pairs that there are, and how the search for them ended.
pub(crate) type Searched = (BestPairs, Result<Settled, StopReason>);

pub(crate) struct PolynomialSearch<'a, S> {
    driver: &'a Driver<'a, S>,
    stored: &'a MatrixPolynomial<S>,
    /// What the search is on, with the scales of its columns, if the stored one is badly scaled.
    equilibrated: Option<(MatrixPolynomial<S>, Vec<f64>)>,
    factor: Option<Factor<S>>,
    pub factorizations: usize,
    pub is_refined: bool,
}

struct Factor<S> {
    pole: Pole,
    lu: SparseLu<S>,
    is_regular: bool,
}

/// One run to convergence, with its probes and its left vectors.
#[derive(Clone, Copy)]
struct Pass {
    pole: Pole,
    /// Among the values θ.
    target: Target,
    count: usize,
    /// The usual |θ| of the wanted values, if that is known.
    scale: Option<f64>,
    /// The flops after which it gives way.
    allowance: f64,
    may_save: bool,
}

impl<'a, S: Scalar> PolynomialSearch<'a, S> {
    pub fn new(driver: &'a Driver<'a, S>, stored: &'a MatrixPolynomial<S>) -> Self {
        let equilibrated = stored.equilibrated(driver.space.team);
        Self { driver, stored, equilibrated, factor: None, factorizations: 0, is_refined: false }
    }

    fn polynomial(&self) -> &MatrixPolynomial<S> {
        self.equilibrated.as_ref().map_or(self.stored, |it| &it.0)
    }

    /// The shift leaves σ if an eigenvalue is too near it. Further pairs are then needed, until the disc that
    /// they fill around the shift holds the disc of the wanted ones around σ. Values that lack digits are
    /// found once more, with refined solves. Each pass may take so many flops.
    pub fn nearest(&mut self, sigma: Complex64, allowance: f64) -> Searched {
        let (driver, degree) = (self.driver, self.stored.degree());
        let (k, order) = (driver.options.k, degree * self.stored.dimension());
        // A quadratic's residual goes by the square of a distance.
        let [drowned, clear] = WIDEST_THETA_RANGE.map(|range| range.powf(1.0 / degree as f64));
        let (scale, mut shift, mut moves) = (1.0 + sigma.norm(), sigma, 0);
        let mut offset = scale * [NONSYMMETRIC_SHIFT_OFFSET, QUADRATIC_SHIFT_OFFSET][degree - 1];
        let mut pass = Pass { allowance, ..Pass::new(Pole::At(shift), Target::Outermost, k) };
        let (mut best, mut complete) = (BestPairs::new(Target::Nearest(sigma)), None);
        loop {
            let (found, ending) = self.find(pass);
            let distances = || found.pairs.iter().map(|pair| (pair.value - shift).norm());
            let (nearest, radius) =
                (distances().fold(f64::MAX, f64::min), distances().fold(0.0, f64::max));
            if !found.pairs.is_empty() {
                best = BestPairs::new(Target::Nearest(sigma));
                best.add(driver, 0, found);
            }
            let is_covered = |(_, pair): &(usize, Eigenpair)| {
                (pair.value - sigma).norm() + (shift - sigma).norm() <= radius
            };
            let (is_drowned, ending) = (radius > drowned * nearest, self.judge(&best, ending));
            let is_complete = pass.count == order || best.pairs.iter().all(is_covered);
            pass.may_save = false;
            pass.scale = Some((nearest * radius).sqrt().recip()).filter(|it| it.is_normal());
            match ending {
                Err(stop)
                    if stop.is_limit()
                        || matches!(stop, StopReason::TooLarge { .. } | StopReason::SwitchOver) =>
                {
                    return (complete.map_or(best, |it: Searched| it.0), ending);
                }
                Ok(_) if !is_complete => {
                    pass.count = (2 * pass.count).min(order);
                    continue;
                }
                Ok(_) if self.is_accurate(&best) => return (best, ending),
                Ok(_) => {
                    let earlier = BestPairs::new(Target::Nearest(sigma));
                    complete = Some((std::mem::replace(&mut best, earlier), ending));
                }
                Err(_) => {}
            }
            if !(is_drowned || self.is_refined || radius == 0.0) {
                self.is_refined = true;
                continue;
            } else if moves == SHIFT_MOVES
                || (complete.is_some() && !is_drowned && nearest > offset)
            {
                let (mut best, ending) = complete.unwrap_or((best, ending));
                let verdict = self.require_regular().and(ending);
                return match verdict {
                    Ok(settled) => {
                        let enclosed = self.enclose_defective(&mut best);
                        (best, enclosed.map(|()| settled))
                    }
                    _ => (best, verdict),
                };
            }
            shift += if is_drowned { radius.min(scale) / clear } else { offset };
            (moves, offset) = (moves + 1, (offset / SHIFT_APPROACH).min(scale / clear));
            (pass.pole, pass.scale) = (Pole::At(shift), None);
            (pass.count, self.is_refined) = (pass.count.max(k + 2).min(order), false);
        }
    }

    /// By the inverse of the leading matrix, for at most so many flops.
    pub fn at_an_end(&mut self, target: Target, allowance: f64) -> Searched {
        let (pole, mut best) = (Pole::Infinity, BestPairs::new(target));
        match self.factor_at(pole) {
            Ok(true) => {}
            other => return (best, other.and(Err(StopReason::NoFiniteEnd))),
        }
        let (found, ending) =
            self.find(Pass { allowance, ..Pass::new(pole, target, self.driver.options.k) });
        best.add(self.driver, 0, found);
        let ending = self.judge(&best, ending);
        (best, ending)
    }

    pub fn is_accurate(&self, best: &BestPairs) -> bool {
        let test = &self.driver.test;
        !test.judges_values() || best.pairs.iter().all(|(_, pair)| pair.is_accurate(test))
    }

    fn judge(
        &self,
        best: &BestPairs,
        ending: Result<Settled, StopReason>,
    ) -> Result<Settled, StopReason> {
        let (space, test) = (&self.driver.space, &self.driver.test);
        let is_sound = |(_, pair): &(usize, Eigenpair)| {
            let slope =
                || self.stored.product(space.team, slope_at(pair.value), &pair.vector, false);
            pair.residual <= test.floor(pair.value.norm())
                || pair.residual <= test.target_at(pair.value.norm(), space.reduce.norm(&slope()))
        };
        let settled = ending?;
        best.pairs.iter().all(is_sound).then_some(settled).ok_or(StopReason::AboveRoundingFloor)
    }

    /// One that cannot be enclosed decides the matter, and each try costs a factorization.
    fn enclose_defective(&mut self, best: &mut BestPairs) -> Result<(), StopReason> {
        let Driver { space, supervisor, test, .. } = self.driver;
        self.factor = None;
        for (_, pair) in best.pairs.iter_mut().filter(|it| !it.1.is_accurate(test)) {
            supervisor.allow(1)?;
            match enclose((space.reduce, supervisor.limits), self.stored, pair) {
                Err(stop) if stop.is_limit() => return Err(stop),
                _ if !pair.is_accurate(test) => break,
                _ => space.count(1),
            }
        }
        Ok(())
    }

    pub fn require_regular(&mut self) -> Result<(), StopReason> {
        let is_regular = self.factor_at(Pole::At(ARBITRARY_POINT.into()))?;
        is_regular.then_some(()).ok_or(StopReason::SingularPencil)
    }

    /// Says whether the factor is fit for use: one that magnifies a random vector beyond all digits is not.
    fn factor_at(&mut self, pole: Pole) -> Result<bool, StopReason> {
        if let Some(known) = self.factor.as_ref().filter(|it| it.pole == pole) {
            return Ok(known.is_regular);
        }
        let (space, limits) = (&self.driver.space, self.driver.supervisor.limits);
        let earlier = self.factor.take();
        let terms = self.polynomial().weighted(pole.weights(self.stored.degree())[0]);
        let lu = match earlier {
            Some(Factor { mut lu, .. }) => lu.refactor(space.team, limits, &terms).map(|()| lu)?,
            None => SparseLu::new(space.team, limits, &terms, 0)?,
        };
        let is_regular = !lu.is_singular() && {
            let mut x = space.random(0);
            let length = space.norm(&x);
            lu.solve(space.team, &mut [&mut x]);
            space.count(1);
            space.norm(&x) * SINGULAR <= length / (x.len() as f64).sqrt()
        };
        self.factor = Some(Factor { pole, lu, is_regular });
        self.factorizations += 1;
        Ok(is_regular)
    }

    /// Whatever stops it, the findings have the best pairs that there are.
    fn find(&mut self, pass: Pass) -> (Findings, Result<Settled, StopReason>) {
        let mut found = Findings::default();
        let ending = self.factor_at(pass.pole).and_then(|is_regular| match &self.factor {
            Some(Factor { lu, .. }) if is_regular => self.find_with(lu, pass, &mut found),
            _ => Err(StopReason::Unsettled),
        });
        let space = &self.driver.space;
        for pair in &mut found.pairs {
            let Some((_, columns)) = &self.equilibrated else { break };
            pair.vector.iter_mut().zip(columns).for_each(|(x, scale)| *x *= scale);
            space.reduce.normalize(&mut pair.vector);
            let r = self.stored.product(space.team, value_at(pair.value), &pair.vector, false);
            pair.residual = space.reduce.norm(&r);
        }
        found.pairs.retain(|pair| pair.residual.is_finite());
        (found, ending)
    }

    fn find_with(
        &self,
        lu: &SparseLu<S>,
        pass: Pass,
        found: &mut Findings,
    ) -> Result<Settled, StopReason> {
        let Driver { options, space, supervisor, test, .. } = self.driver;
        let mut companion =
            Companion::new(space, self.polynomial(), (pass.pole, lu), self.is_refined);
        if companion.is_quadratic() {
            companion.scale = pass.scale.unwrap_or_else(|| companion.spectral_radius());
        }
        let companion = &companion;
        let nonzeros = (lu.flops() / (2 * S::PARTS * S::PARTS) as f64) as usize;
        let problem = Eigenproblem { nonzeros, ..Eigenproblem::new(companion, Spectrum::UNKNOWN) };
        let options = Options {
            k: pass.count,
            which: Which::LargestMagnitude,
            criterion: Criterion::Relative,
            tol: PENCIL_CHECK_TOL,
            start: self.start(),
            memory: Memory { held: options.memory.held + lu.bytes, ..options.memory },
            ..**options
        };
        let inner = if pass.may_save { *supervisor } else { supervisor.without_checkpoints() };
        let inner = Driver::new(space.team, &problem, &options, inner);
        // A record has only the real part of θ, which says nothing of a λ near a shift.
        let log = |record: Record| {
            let value = if let Pole::At(shift) = pass.pole { shift.re } else { record.value };
            let share = record.residual / inner.test.norm().max(f64::MIN_POSITIVE);
            let stage = if record.stage == Stage::Probe { Stage::Probe } else { companion.stage() };
            supervisor.record(value, test.scale(value) * share, stage);
        };
        let logged = inner.under(inner.supervisor.logging_to(&log));
        let mut search = KrylovSchur::new(&logged, pass.target, Acceleration::None);
        (search.caution, search.allowance) = (PENCIL_RUN_TOL / PENCIL_CHECK_TOL, pass.allowance);
        let (ending, settings) = (search.find_all(), search.left_settings());

        let (inverted, next, basis) = search.locked.into_pairs();
        let estimator =
            PolynomialEstimator { reduce: space.reduce, supervisor: *supervisor, test, companion };
        found.beyond.extend(next.map(|theta| companion.eigenvalue(theta)));
        found.pairs = inverted.into_iter().map(|pair| estimator.pair(pair)).collect();
        found.pairs.retain(|pair| pair.value.is_finite() && pair.residual.is_finite());
        ending?;
        self.require_enough(found)?;
        let sizes = || found.pairs.iter().map(|pair| companion.sensitivity(pair.value).sqrt());
        let range = sizes().fold(0.0, f64::max) / sizes().fold(f64::MAX, f64::min);
        let is_drowned = companion.is_quadratic() && range > WIDEST_THETA_RANGE[0];
        if is_drowned || !found.pairs.iter().all(|pair| estimator.is_root(pair)) {
            return Err(StopReason::AboveRoundingFloor);
        }

        let (paired, pairings): (Vec<_>, Vec<_>) =
            found.pairs.iter().map(|pair| estimator.paired(pair)).unzip();
        let adjoint = &self
            .polynomial()
            .map(|term| SparseMatrix { entries: term.adjoint(space.team), ..*term });
        let start = start_from(found.pairs.iter().map(|pair| {
            let mut z = companion.stacked(pair.value, &pair.vector);
            space.reduce.normalize(&mut z);
            z
        }));
        let lefts = left_vectors(
            *supervisor,
            &companion.adjoint(adjoint),
            settings,
            basis,
            (&paired, 1.0),
            start,
        )?;
        for ((pair, left), pairing) in found.pairs.iter_mut().zip(lefts).zip(pairings) {
            if let Some(left) = left {
                estimator.bound(pair, left, pairing, adjoint);
            }
        }
        // Rounding errors make an infinite value a huge one without a digit.
        found
            .pairs
            .retain(|pair| pair.value.norm() < INFINITE_VALUE || pair.bound < pair.value.norm());
        self.require_enough(found)?;
        ending
    }

    fn require_enough(&self, found: &Findings) -> Result<(), StopReason> {
        let count: usize = found.pairs.iter().map(best::count::<S>).sum();
        if count < self.driver.options.k { Err(StopReason::TooFewFinite) } else { Ok(()) }
    }

    /// The user's, for the companion.
    fn start(&self) -> Start<S> {
        let Start::Vectors(vectors) = &self.driver.options.start else {
            return self.driver.options.start.clone();
        };
        let scale = |i: usize| self.equilibrated.as_ref().map_or(1.0, |it| it.1[i].recip());
        let each = vectors.chunks(self.stored.dimension()).flat_map(|x| {
            let scaled = x.iter().enumerate().map(|(i, &x)| x * scale(i));
            scaled.cycle().take(self.stored.degree() * x.len())
        });
        Start::Vectors(each.collect())
    }
}

impl Pass {
    fn new(pole: Pole, target: Target, count: usize) -> Self {
        Self { pole, target, count, scale: None, allowance: f64::INFINITY, may_save: true }
    }
}
