//! Carries out the plan for a Hermitian problem, and asks for more pairs where the bounds need them.

use std::cell::OnceCell;
use std::mem;

use eigend_kernels::strips::SIDES;
use eigend_kernels::{Scalar, Team};
use eigend_multigrid::Nodes;

use crate::converge::hermitian::{Eigenvectors, LockedEigenpairs};
use crate::converge::pair::{Pair, Settled};
use crate::driver::Driver;
use crate::driver::hermitian::attempt::Attempt;
use crate::driver::hermitian::filtered::FilteredLanczos;
use crate::driver::hermitian::interior::Approach;
use crate::driver::hermitian::one_pair::find_one_pair;
use crate::driver::hermitian::preconditioned::solve_by_lobpcg;
use crate::driver::hermitian::setup::one_pair_vectors;
use crate::driver::hermitian::slicing::Slicing;
use crate::interface::algorithm::Algorithm;
use crate::interface::options::{Options, Which};
use crate::interface::outcome::{Completeness, Outcome, Warning};
use crate::interface::stop::StopReason;
use crate::method::dense::hermitian::{dense_hermitian_bytes, solve_dense_hermitian};
use crate::plan::cost::{FactorCost, FixedCost};
use crate::plan::inertia::count_by_inertia;
use crate::plan::low_end::LowEnd;
use crate::plan::memory::hermitian_vectors;
use crate::plan::planner::{Facts, Phase, Plan, Setback};
use crate::problem::Problem;
use crate::problem::hermitian::Eigenproblem;
use crate::problem::selection::Selection;
use crate::supervisor::Supervisor;
use crate::supervisor::checkpoint::CheckpointKind;
use crate::tuning::{MOST_BOUNDARY_PAIRS, MOST_EXTRA_PAIRS, SMALL_VALUE, SPARE_PAIRS, TIE};

pub(crate) fn solve_hermitian<S: Scalar>(
    team: &Team,
    problem: &Eigenproblem<'_, S>,
    options: &Options<S>,
    supervisor: Supervisor<'_>,
) -> Outcome<S> {
    let mut wanted = None;
    let (mut outcome, mut wider) =
        search_and_bound(&Driver::new(team, problem, options, supervisor), &mut wanted, false);
    while let Some(options) = wider.take() {
        let (driver, needed_factor) = (
            Driver::new(team, problem, &options, supervisor),
            outcome.algorithm == Algorithm::ShiftInvert,
        );
        let (mut next, further) = search_and_bound(&driver, &mut wanted, needed_factor);
        next.reason += match is_on_the_number(&outcome.warnings) {
            true => "; further pairs were found, to settle those at the number",
            false => "; a small value had too few digits, and further pairs were found to bound it",
        };
        match next.ending {
            // It has put a value on the number, and does not reach far enough to replace that.
            Ok(())
                if next.values.len() < outcome.values.len()
                    && wanted.is_some_and(|it| it.which.side().is_some()) => {}
            Ok(()) | Err(StopReason::IllConditioned { .. }) => (outcome, wider) = (next, further),
            Err(stop) if stop.is_limit() => outcome.ending = Err(stop),
            Err(_) => {}
        }
        (outcome.matvecs, outcome.planned_bytes) =
            (supervisor.products(), supervisor.limits.reserved());
    }
    outcome
}

/// For the Gram matrix, whose values are judged as singular values.
pub(crate) fn solve_without_bounds<S: Scalar>(driver: &Driver<'_, S>) -> Outcome<S> {
    let costs = &(FactorCost::new(driver), FixedCost::default());
    let mut attempt = Execution::new(driver, costs, false).search();
    attempt.locked.pairs.iter_mut().for_each(|pair| pair.is_exact = true);
    attempt.outcome(driver, Selection { which: driver.which, k: driver.options.k })
}

/// With options for more pairs, if those might give the `wanted` values the digits that they lack.
/// The first search says which those are.
fn search_and_bound<S: Scalar>(
    driver: &Driver<'_, S>,
    wanted: &mut Option<Selection>,
    needed_factor: bool,
) -> (Outcome<S>, Option<Options<S>>) {
    let (costs, k) = (&(FactorCost::new(driver), FixedCost::default()), driver.options.k);
    let mut execution = Execution::new(driver, costs, needed_factor);
    let mut attempt = execution.search();
    // A shift beyond an end may have become that end.
    let wanted = *wanted.get_or_insert(Selection { which: attempt.locked.which, k });
    let bound = |attempt: &mut Attempt<'_, S>| {
        let is_complete =
            attempt.verdict(driver).ok().map(|it| it.completeness != Completeness::Unchecked);
        attempt.locked.bound_errors(wanted, k, is_complete)
    };
    let mut remedy = bound(&mut attempt);
    let by = Phase { algorithm: attempt.planned_as(), ..execution.plan.first };
    if remedy.is_local
        && let Some(phase) = execution.plan.next(by, Setback::SmallRows)
        && execution.cost.fits()
    {
        attempt = execution.after(attempt, phase);
        remedy = bound(&mut attempt);
    }
    let is_open = is_on_the_number(&attempt.warnings) && attempt.verdict(driver).is_ok();
    let across = (is_open || remedy.gap.is_some())
        .then(|| across_the_number(driver, &attempt, remedy.gap))
        .flatten();
    let wider = across.or_else(|| widened(driver, &attempt, wanted.k, remedy.gap?));
    (attempt.outcome(driver, wanted), wider)
}

fn is_on_the_number(warnings: &[Warning]) -> bool {
    warnings.iter().any(|warning| matches!(warning, Warning::OnTheNumber { .. }))
}

/// For a one-sided search, an interval with its pairs, those at its number, and those within `gap` of zero.
/// `None` if that has many more, as with a null space.
fn across_the_number<S: Scalar>(
    driver: &Driver<'_, S>,
    attempt: &Attempt<'_, S>,
    gap: Option<f64>,
) -> Option<Options<S>> {
    let (Driver { problem, options, space, supervisor, .. }, pairs) = (driver, attempt.pairs());
    let (point, sign) = driver.which.side()?;
    let ends = pairs.iter().flat_map(|(_, pair)| {
        [-1.0, 1.0].map(|outward| pair.value + outward * (pair.error + TIE * pair.value.abs()))
    });
    let rest = (pairs.len() < options.k).then_some(sign * f64::INFINITY);
    let ends = ends.chain(rest).chain(gap.into_iter().flat_map(|gap| [-gap, gap]));
    let (low, high) = ends.fold((point, point), |(low, high), end| (end.min(low), end.max(high)));
    let which = Which::Interval(low * problem.value_unit(), high * problem.value_unit());
    let wider = Options { which, ..options.without_start() };
    let count = count_by_inertia(&Driver::new(space.team, problem, &wider, *supervisor)).ok()?;
    (*count.end() <= pairs.len() + MOST_BOUNDARY_PAIRS).then_some(wider)
}

/// Options that reach further: to `gap` from zero, or by several times the pairs.
fn widened<S: Scalar>(
    driver: &Driver<'_, S>,
    attempt: &Attempt<'_, S>,
    wanted: usize,
    gap: f64,
) -> Option<Options<S>> {
    let (options, n, count) =
        (driver.options.without_start(), driver.space.dimension(), attempt.locked.count);
    if count >= n || count > 4 * wanted + MOST_EXTRA_PAIRS {
        return None;
    }
    let algorithm =
        if options.algorithm.finds_one_pair() { Algorithm::Auto } else { options.algorithm };
    let options = Options { algorithm, ..options };
    let is_dense = attempt.algorithm == Algorithm::Dense && n <= MOST_EXTRA_PAIRS;
    let reach = if is_dense { f64::MAX } else { gap * driver.problem.value_unit() };
    match options.which {
        Which::Interval(low, high) => (low > -reach || high < reach).then(|| Options {
            which: Which::Interval(low.min(-reach), high.max(reach)),
            ..options
        }),
        _ => {
            let k = if is_dense { n } else { (3 * options.k + SPARE_PAIRS).min(n) };
            (attempt.locked.len() >= options.k).then_some(Options {
                k,
                basis_size: None,
                ..options
            })
        }
    }
}

struct Execution<'a, S> {
    driver: &'a Driver<'a, S>,
    cost: &'a FactorCost<'a, S>,
    preconditioner_cost: &'a FixedCost,
    plan: Plan,
    /// To interior values without a factor, once it has been estimated.
    approach: OnceCell<Approach>,
    /// Those of a sparse matrix, once they have been found.
    nodes: OnceCell<Nodes>,
}

impl<'a, S: Scalar> Execution<'a, S> {
    fn new(
        driver: &'a Driver<'a, S>,
        (cost, preconditioner_cost): &'a (FactorCost<'a, S>, FixedCost),
        needed_factor: bool,
    ) -> Self {
        let (is_graded, is_beyond_an_end) =
            (&|| is_graded(driver), end_beside_shift(driver).is_some());
        let (approach, nodes) = (OnceCell::new(), OnceCell::new());
        // The structure may mislead, so the limit on products must not come first.
        let most_patience = driver.options.max_matvecs as f64 / 10.0;
        let low_end = &|| {
            LowEnd::of(driver, cost, &|| find_nodes(driver, &nodes))
                .inspect(|it| cost.exceeds(it.least_factor_cost.min(most_patience)))
        };
        let prefers_products = &|| {
            let Some(price) = cost.price_if_slow() else { return false };
            let approach = approach.get_or_init(|| Approach::new(driver));
            approach.is_from_an_end() && approach.products <= price
        };
        let facts = Facts {
            low_end,
            prefers_products,
            needed_factor,
            is_beyond_an_end,
            is_graded,
            ..Facts::of(driver, driver.problem.shape())
        };
        let plan = Plan::new(&facts, driver.options);
        preconditioner_cost.left.set(plan.patience.unwrap_or(f64::INFINITY));
        Self { driver, cost, preconditioner_cost, plan, approach, nodes }
    }

    fn search(&mut self) -> Attempt<'a, S> {
        let mut phase = self.plan.first;
        let mut attempt = self.run(phase, self.no_pairs());
        while let Some(setback) = self.setback(phase, &attempt)
            && let Some(next) = self.plan.peek(phase, setback)
        {
            // A factorization may be beyond the memory, and the attempt is then the best there is.
            let was_wrong_end = phase.algorithm == Algorithm::Preconditioned
                && self.driver.which.is_interior()
                && setback == Setback::Slow;
            let improves = next.algorithm == Algorithm::ShiftInvert
                && setback != Setback::SingularMass
                && !was_wrong_end;
            if (improves && !self.cost.fits())
                || (self.is_interior(next) && !self.may_go_without_factor())
            {
                break;
            }
            self.plan.next(phase, setback);
            attempt = match improves {
                true => self.after(attempt, next),
                false => {
                    attempt.locked.basis.shrink(0);
                    let mut locked = self.no_pairs();
                    locked.kind.scales = attempt
                        .locked
                        .kind
                        .scales
                        .take()
                        .filter(|_| next.algorithm == Algorithm::Dense);
                    self.run(next, locked)
                }
            };
            phase = next;
        }
        if attempt.locked.len() == 0 && self.driver.supervisor.limits.is_halted() {
            // It was halted before its method had taken up the checkpoint.
            for kind in [
                CheckpointKind::Filtered,
                CheckpointKind::ShiftInvert,
                CheckpointKind::Preconditioned,
            ] {
                if self.driver.supervisor.interrupted() == Some(kind) {
                    attempt.locked.restore(self.driver.recall(kind), 1);
                }
            }
        }
        attempt
    }

    /// Whether this phase looks inside the spectrum by products.
    fn is_interior(&self, phase: Phase) -> bool {
        phase.algorithm == Algorithm::ChebyshevLanczos
            && self.driver.which.is_interior()
            && end_beside_shift(self.driver).is_none()
    }

    /// That is slow. So it is not begun if a factor may fit elsewhere, or with too few products in
    /// hand: the memory that the factor needs is then the better answer.
    fn may_go_without_factor(&self) -> bool {
        !self.driver.supervisor.limits.has_larger_node()
            && self.approach().products <= self.driver.options.max_matvecs as f64
    }

    fn approach(&self) -> Approach {
        *self.approach.get_or_init(|| Approach::new(self.driver))
    }

    /// What another method might do better.
    fn setback(&self, phase: Phase, attempt: &Attempt<'_, S>) -> Option<Setback> {
        let test = &self.driver.test;
        let is_blurred = |(_, pair): &(usize, Pair)| {
            pair.value.abs() * test.mass_norm() < SMALL_VALUE * test.norm()
                && pair.residual > pair.target(test)
        };
        let is_lobpcg = phase.algorithm == Algorithm::Preconditioned
            && self.plan.peek(phase, Setback::Rounding).is_some();
        match attempt.verdict(self.driver) {
            // A factor gets nearer to the rounding floor.
            Err(StopReason::BelowRoundingFloor { .. }) if is_lobpcg => Some(Setback::Rounding),
            Err(StopReason::Unsettled) if is_lobpcg && !self.cost.fits() => Some(Setback::NoFactor),
            Err(StopReason::BelowRoundingFloor { .. }) => attempt
                .locked
                .pairs
                .iter()
                .any(|pair| !pair.is_sound(test))
                .then_some(Setback::Rounding),
            Err(stop) => Setback::of(stop),
            Ok(_) => {
                let may_help = self.plan.peek(phase, Setback::SmallRows).is_some()
                    && attempt.pairs().iter().any(is_blurred);
                (may_help && is_graded(self.driver)).then_some(Setback::SmallRows)
            }
        }
    }

    /// The `earlier` attempt gives the start, and stands in if this one is stopped with fewer pairs.
    fn after(&self, mut earlier: Attempt<'a, S>, phase: Phase) -> Attempt<'a, S> {
        let (count, mut locked) = (earlier.locked.len(), self.no_pairs());
        earlier.locked.basis.shrink(count);
        locked.starts =
            locked.space.fold(earlier.locked.basis.columns(0..count).into_iter(), SIDES);
        let mut later = Attempt::new(locked, phase.algorithm, phase.reason);
        later.ending = self.by_factor(&mut later, false);
        match later.ending {
            Err(StopReason::Unsettled | StopReason::TooLarge { .. })
                if earlier.verdict(self.driver).is_ok() =>
            {
                earlier
            }
            Err(_) if later.locked.len() < count => Attempt { ending: later.ending, ..earlier },
            _ => later,
        }
    }

    fn no_pairs(&self) -> LockedEigenpairs<'a, S> {
        self.driver.locked_pairs(Eigenvectors::new(self.driver.problem, self.driver.components()))
    }

    fn run(&self, phase: Phase, locked: LockedEigenpairs<'a, S>) -> Attempt<'a, S> {
        let mut attempt = Attempt::new(locked, phase.algorithm, phase.reason);
        let (problem, options) = (self.driver.problem, self.driver.options);
        let (next, supervisor) = (self.plan.peek(phase, Setback::Slow), self.driver.supervisor);
        let by_products = &self.driver.under(match next.map(|next| next.algorithm) {
            Some(Algorithm::Preconditioned) => supervisor.switching_by(self.preconditioner_cost),
            Some(_) => supervisor.switching_by(self.cost),
            None => supervisor,
        });
        attempt.ending = match phase.algorithm {
            Algorithm::Components => by_components(&mut attempt),
            Algorithm::Dense => self.by_dense(&mut attempt.locked),
            Algorithm::Preconditioned => {
                let nodes = find_nodes(self.driver, &self.nodes);
                solve_by_lobpcg(by_products, &mut attempt.locked, nodes, &mut attempt.reason)
            }
            _ if self.is_interior(phase) => {
                (attempt.locked.supervisor, attempt.locked.kind.components) =
                    (by_products.supervisor, None);
                self.approach().search(by_products, &mut attempt.locked)
            }
            Algorithm::ThickRestartLanczos | Algorithm::ChebyshevLanczos => {
                by_filter(by_products, &mut attempt)
            }
            algorithm
                if algorithm == Algorithm::ShiftInvert
                    || problem.mass.is_some()
                    || self.driver.which.is_interior() =>
            {
                attempt.locked.starts = self.driver.space.given(&options.start, SIDES);
                self.by_factor(&mut attempt, next.is_some())
            }
            _ => by_one_pair(by_products, &mut attempt),
        };
        attempt
    }

    fn by_dense(&self, locked: &mut LockedEigenpairs<'a, S>) -> Result<Settled, StopReason> {
        let problem = self.driver.problem;
        self.driver.supervisor.limits.claim("the dense solve", dense_hermitian_bytes(problem))?;
        if problem.mass.is_some()
            && Slicing::new(self.driver, locked, self.cost.take_analysis()?, 0)?.finite()
                < problem.dimension()
        {
            return Err(StopReason::NeedsDefiniteMass);
        }
        solve_dense_hermitian(locked)
    }

    /// If it `may_switch`, it gives way to a dense solve when it has counted many wanted pairs.
    fn by_factor(
        &self,
        attempt: &mut Attempt<'a, S>,
        may_switch: bool,
    ) -> Result<Settled, StopReason> {
        let (driver, algorithm) = (self.driver, attempt.algorithm);
        let (options, n) = (driver.options, driver.problem.dimension());
        let kept = if algorithm == Algorithm::Lanczos {
            options.basis_bytes / (n * size_of::<S>())
        } else {
            0
        };
        let vectors = hermitian_vectors(options, algorithm, n, true) + kept;
        let mut slicing =
            Slicing::new(driver, &mut attempt.locked, self.cost.take_analysis()?, vectors)?;
        let (count, facts) = (
            slicing.count()?,
            Facts { is_graded: &|| is_graded(driver), ..Facts::of(driver, driver.problem.shape()) },
        );
        if may_switch && slicing.finite() == n && facts.why_dense(options, count).is_some() {
            return Err(StopReason::SwitchOver);
        }
        if let count @ 1.. = slicing.on_the_point()? {
            attempt.warnings.push(Warning::OnTheNumber { count });
        }
        let ending = match algorithm.finds_one_pair() {
            true => slicing.search_by_name(&mut attempt.locked, &mut attempt.warnings),
            false => slicing.search(&mut attempt.locked),
        };
        if let Some(shift) = slicing.shift().map(|shift| shift * driver.problem.value_unit()) {
            attempt.reason +=
                &format!("; factorizations: {}, last shift: {shift:.6e}", slicing.factorizations());
        }
        ending
    }
}

fn by_one_pair<S: Scalar>(
    driver: &Driver<'_, S>,
    attempt: &mut Attempt<'_, S>,
) -> Result<Settled, StopReason> {
    let Driver { problem, options, space, test, supervisor, .. } = driver;
    let (n, algorithm) = (problem.dimension(), attempt.algorithm);
    let kept = if algorithm == Algorithm::Lanczos { options.basis_bytes } else { 0 };
    supervisor
        .limits
        .claim("the basis", (one_pair_vectors(algorithm, n) * n * size_of::<S>() + kept) as u64)?;
    let run = find_one_pair(
        space,
        *supervisor,
        problem,
        options,
        driver.recall(CheckpointKind::OnePair),
        &|| false,
    );
    test.learn(run.norm);
    attempt.locked.load([run.vector].into_iter());
    attempt.locked.pairs.push(Pair::normwise(run.value, run.residual, test.scale(run.value), test));
    (attempt.warnings, attempt.extremes) = (run.warnings, run.extremes);
    run.ending.map(|()| Settled { completeness: run.completeness, has_tie: false })
}

fn by_filter<'a, S: Scalar>(
    driver: &Driver<'a, S>,
    attempt: &mut Attempt<'a, S>,
) -> Result<Settled, StopReason> {
    let driver =
        &Driver { which: end_beside_shift(driver).unwrap_or(driver.which), ..driver.clone() };
    let may_filter = mem::replace(&mut attempt.algorithm, Algorithm::ThickRestartLanczos)
        == Algorithm::ChebyshevLanczos;
    let mut lanczos = FilteredLanczos::new(driver, may_filter)?;
    let (locked, width) = (&mut attempt.locked, lanczos.width());
    (locked.which, locked.supervisor, locked.starts) =
        (driver.which, driver.supervisor, driver.space.given(&driver.options.start, width));
    let ending = lanczos.search(locked);
    if lanczos.degree() > 1 {
        attempt.algorithm = Algorithm::ChebyshevLanczos;
        attempt.reason += &format!("; the filter's degree is {}", lanczos.degree());
    } else if may_filter {
        attempt.reason += "; a filter would gain nothing here";
    }
    if width > 1 {
        attempt.reason += &format!("; blocks of {width} vectors");
    }
    ending
}

fn by_components<S: Scalar>(
    Attempt { locked, reason, .. }: &mut Attempt<'_, S>,
) -> Result<Settled, StopReason> {
    let (k, components) =
        (locked.count, locked.kind.components.expect("the plan has counted them"));
    *reason += &format!(", and the graph has {}", components.len());
    locked
        .supervisor
        .limits
        .claim("the basis", ((2 * k + 2) * locked.space.dimension() * size_of::<S>()) as u64)?;
    locked.lock_components();
    let has_opposite = locked.which == Which::LargestMagnitude && components.has_bipartite;
    Ok(Settled::verified(components.len() > k || has_opposite))
}

fn find_nodes<'b, S: Scalar>(
    driver: &Driver<'_, S>,
    known: &'b OnceCell<Nodes>,
) -> Option<&'b Nodes> {
    let matrix = driver.problem.entries?.sparse()?;
    Some(known.get_or_init(|| Nodes::of(driver.space.team, matrix)))
}

fn is_graded<S: Scalar>(driver: &Driver<'_, S>) -> bool {
    driver.problem.row_scales(driver.space.team).is_some_and(|scales| scales.is_graded())
}

/// The end that is nearest to the shift, if that is outside the spectrum.
fn end_beside_shift<S: Scalar>(driver: &Driver<'_, S>) -> Option<Which> {
    let (spectrum, slack) = (driver.problem.spectrum, 8.0 * driver.test.rounding(0.0));
    match driver.which {
        _ if driver.problem.mass.is_some() => None,
        Which::Nearest(sigma) if sigma <= spectrum.lowest + slack => Some(Which::Smallest),
        Which::Nearest(sigma) if sigma >= spectrum.highest - slack => Some(Which::Largest),
        _ => None,
    }
}
