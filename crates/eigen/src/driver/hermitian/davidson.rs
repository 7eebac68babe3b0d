//! One end of an implicit problem with a preconditioner or a mass: Davidson's method, until a probe shows that no
//! pair was missed.

use eigend_kernels::{Buffer, Scalar, Team};

use crate::converge::definiteness::{Complement, Finding};
use crate::converge::hermitian::LockedEigenpairs;
use crate::converge::noise::measure_noise;
use crate::converge::pair::Settled;
use crate::driver::Driver;
use crate::driver::hermitian::preconditioned::cluster_width;
use crate::interface::monitor::Stage;
use crate::interface::options::Which;
use crate::interface::stop::StopReason;
use crate::method::davidson::Davidson;
use crate::method::patience;
use crate::operator::{Operator, Operators};
use crate::space::basis::{Basis, slices_mut};
use crate::tuning::{
    DAVIDSON_FLOOR_SHARE, DAVIDSON_GAP_SHARE, LARGEST_CLUSTER, LEAST_PROBE_STEPS, LEVEL_PRODUCTS,
    PRECONDITIONER_RANGE, RANDOM_SHARE,
};

#[derive(Clone, Copy)]
pub(crate) enum Correction<'a, S> {
    Identity,
    /// Of A, for Davidson's own step.
    Diagonal(&'a [f64]),
    Given(&'a dyn Operator<S>),
}

pub(crate) fn solve_by_davidson<'a, S: Scalar>(
    driver: &Driver<'a, S>,
    locked: &mut LockedEigenpairs<'a, S>,
    correction: Correction<'_, S>,
) -> Result<Settled, StopReason> {
    let (problem, k, n) = (driver.problem, driver.options.k, driver.space.dimension());
    let sign = if driver.which == Which::Largest { -1.0 } else { 1.0 };
    let matrix = &Signed(sign, problem.operator);
    let operators = Operators { matrix, mass: problem.metric() };
    let starts = driver.space.given(&driver.options.start, k);
    let width = starts.len().clamp(1, problem.operator.width());
    locked.kind.width = problem.operator.width();
    let davidson = Davidson::new(&driver.space, operators);
    let mut search =
        Search { driver, operators, davidson, correction, sign, width, count: k, steps: 0 };
    let mut directions = if starts.is_empty() { vec![search.start()] } else { starts };
    loop {
        let ending = search.converge(directions);
        search.lock(locked);
        ending?;
        let widest = (LARGEST_CLUSTER[0] * k + LARGEST_CLUSTER[1]).min(n / 2);
        directions = match search.probe(locked)? {
            Finding::Definite => return Ok(Settled::probed(false)),
            Finding::Indefinite(direction) if search.count < widest => vec![direction],
            _ => return Err(StopReason::Unsettled),
        };
        search.count += 1;
    }
}

/// ±A, whose smallest values are the wanted ones.
struct Signed<'a, S>(f64, &'a dyn Operator<S>);

impl<S: Scalar> Operator<S> for Signed<'_, S> {
    fn dimension(&self) -> usize {
        self.1.dimension()
    }

    fn apply(&self, team: &Team, x: &[S], y: &mut [S]) {
        self.apply_block(team, &[x], &mut [y]);
    }

    fn apply_block(&self, team: &Team, x: &[&[S]], y: &mut [&mut [S]]) {
        self.1.apply_block(team, x, y);
        y.iter_mut().flat_map(|y| y.iter_mut()).for_each(|entry| *entry = *entry * self.0);
    }
}

struct Search<'a, 'b, S> {
    driver: &'b Driver<'a, S>,
    operators: Operators<'b, S>,
    davidson: Davidson<'b, S>,
    correction: Correction<'b, S>,
    sign: f64,
    /// The most vectors of a step. One takes the fewest products, and a block makes use of a block of starts.
    width: usize,
    /// The pairs that must converge: the wanted ones, and any that a probe has met.
    count: usize,
    steps: usize,
}

impl<S: Scalar> Search<'_, '_, S> {
    /// It lies on the rows whose diagonal entries are the most wanted.
    fn start(&self) -> Buffer<S> {
        let space = &self.driver.space;
        let mut x = space.random(space.next_seed());
        if let Correction::Diagonal(diagonal) = self.correction {
            let mut rows = Vec::from_iter(0..diagonal.len());
            rows.select_nth_unstable_by(self.count - 1, |&i, &j| {
                (self.sign * diagonal[i]).total_cmp(&(self.sign * diagonal[j]))
            });
            let weight = space.norm(&x) / RANDOM_SHARE;
            rows[..self.count].iter().for_each(|&row| x[row] = S::real(weight));
        }
        x
    }

    fn converge(&mut self, mut directions: Vec<Buffer<S>>) -> Result<(), StopReason> {
        let Driver { options, space, supervisor, .. } = self.driver;
        let least = 2 * (self.count + self.width) + 2;
        let size = options.basis_size.unwrap_or(0).max(least).min(space.dimension());
        let vectors = (2 + usize::from(self.operators.mass.is_some())) * size + 4 * self.count + 8;
        supervisor
            .limits
            .claim("the basis", (vectors * space.dimension() * size_of::<S>()) as u64)?;
        self.davidson.reserve(size + 1);
        let (mut targets, mut progress) = (Vec::new(), (f64::INFINITY, 0));
        loop {
            if self.davidson.len() + directions.len().max(1) > size {
                let kept =
                    (self.count + (size - self.count) / 3).min(size.saturating_sub(2 * self.width));
                self.davidson.restart(kept, &targets, supervisor.limits)?;
            }
            supervisor.allow(directions.len())?;
            self.davidson.expand(&directions, supervisor.limits)?;
            self.steps += 1;
            directions.drain(..).for_each(|vector| space.give_back(vector));
            // Those before the last target had converged, and are looked at again only in the end.
            let first = targets.first().copied().unwrap_or(0);
            let mut open = self.open_pairs(first);
            if open.is_empty() && first > 0 {
                open = self.open_pairs(0);
            }
            let Some(&(target, excess, _)) = open.first() else {
                if self.davidson.len() > self.count {
                    return Ok(());
                }
                continue;
            };
            let idle = (self.steps - progress.1) as u64;
            if target != first || excess < progress.0 / 2.0 {
                progress = (excess, self.steps);
            } else if idle == LEVEL_PRODUCTS / 4 {
                let mut x = space.take();
                self.davidson.vector(target, &mut x);
                measure_noise(space, self.driver.problem, &self.driver.test, &x);
            } else if idle > patience(space.dimension()) {
                return Err(StopReason::Unsettled);
            }
            (targets, directions) = open.into_iter().map(|(pair, _, r)| (pair, r)).unzip();
            for (&pair, r) in targets.iter().zip(&mut directions) {
                if let Correction::Diagonal(_) = self.correction {
                    let weights = self.inverse_diagonal(self.davidson.values[pair], space.norm(r));
                    r.iter_mut().zip(weights).for_each(|(r, weight)| *r = *r * weight);
                }
            }
            self.apply_given(&mut slices_mut(&mut directions));
        }
    }

    /// Up to `width` of those that have not converged, each with its excess and its residual.
    fn open_pairs(&self, first: usize) -> Vec<(usize, f64, Buffer<S>)> {
        let Driver { space, test, supervisor, .. } = self.driver;
        let judge = |pair: usize| {
            let (value, mut r) = (self.davidson.values[pair], space.take());
            let residual = self.davidson.residual(pair, &mut r);
            supervisor.record(self.sign * value, residual.norm, Stage::Preconditioned);
            // A V drifts in the restarts, and so the floor itself may be out of reach.
            let least = test.floor(value) * DAVIDSON_FLOOR_SHARE;
            let aim = (test.target_at(value, residual.mass_length) / 2.0).max(least);
            (residual.norm > aim).then(|| (pair, residual.norm / aim, r))
        };
        (first..self.count.min(self.davidson.len())).filter_map(judge).take(self.width).collect()
    }

    /// Of |D − θ|. The `margin` keeps it bounded, and keeps the correction from being the Ritz vector itself.
    fn inverse_diagonal(&self, value: f64, margin: f64) -> Vec<f64> {
        let Correction::Diagonal(diagonal) = self.correction else {
            return vec![1.0; self.driver.space.dimension()];
        };
        let margin = margin.max(self.driver.test.rounding(value));
        diagonal.iter().map(|entry| ((self.sign * entry - value).abs() + margin).recip()).collect()
    }

    fn apply_given(&self, vectors: &mut [&mut [S]]) {
        let (Correction::Given(preconditioner), space) = (self.correction, &self.driver.space)
        else {
            return;
        };
        let copies = Vec::from_iter(vectors.iter().map(|x| space.copy_of(x)));
        preconditioner.apply_block(
            space.team,
            &Vec::from_iter(copies.iter().map(|x| &x[..])),
            vectors,
        );
        copies.into_iter().for_each(|vector| space.give_back(vector));
    }

    /// Checks the best pairs. As many further Ritz vectors follow them, as far as there are any.
    fn lock(&self, locked: &mut LockedEigenpairs<'_, S>) {
        let columns = self.count + self.guards().len();
        locked.pairs.clear();
        locked.basis.reserve(columns + 1, 0);
        (0..columns.min(self.davidson.len()))
            .for_each(|j| self.davidson.vector(j, locked.basis.column_mut(j)));
        locked.lock(self.count.min(self.davidson.len()));
        if let Some(index) = locked.pairs.iter().position(|pair| !pair.is_sound(&locked.test)) {
            measure_noise(
                &locked.space,
                self.driver.problem,
                &locked.test,
                locked.basis.column(index),
            );
        }
    }

    fn guards(&self) -> &[f64] {
        let further = self.davidson.values.get(self.count..).unwrap_or_default();
        &further[..further.len().min(self.count + 2)]
    }

    /// For a value up to a little beyond the last wanted one, so that a tie shows too. Once one has, further copies do
    /// not matter.
    fn probe(&self, locked: &LockedEigenpairs<'_, S>) -> Result<Finding<S>, StopReason> {
        let (space, k, guards) = (&self.driver.space, locked.count, self.guards());
        if locked.len() < self.count {
            return Err(StopReason::Unsettled);
        }
        let (last, mass_length) = (self.davidson.values[k - 1], locked.pairs[k - 1].mass_length);
        let width = cluster_width(&self.driver.test, last, mass_length);
        let threshold = match self.count > k && self.davidson.values[self.count - 1] <= last + width
        {
            true => last - width,
            false => last + width.max(DAVIDSON_GAP_SHARE * (guards[0] - last)),
        };
        let guards = if guards[0] > threshold { guards } else { &[] };
        let spread = self.davidson.values[self.count] - self.davidson.values[0];
        let diagonal = self.inverse_diagonal(threshold, spread);
        let mut lower_bound = diagonal.clone();
        if let Correction::Given(_) = self.correction {
            let x = space.random(space.next_seed());
            let (before, mut image) = (space.dot(&x, &x), space.copy_of(&x));
            self.apply_given(&mut [&mut image]);
            lower_bound.fill(space.dot(&x, &image).abs() / before / PRECONDITIONER_RANGE);
        }
        let preconditioner = &mut |vectors: &mut [&mut [S]]| {
            for x in vectors.iter_mut() {
                x.iter_mut().zip(&diagonal).for_each(|(x, &weight)| *x = *x * weight);
            }
            self.apply_given(vectors);
        };
        let complement =
            Complement { locked, operators: self.operators, threshold, guards, preconditioner };
        let steps = LEAST_PROBE_STEPS + 4 * self.steps;
        complement.probe(&lower_bound, &mut Basis::new(space.clone()), [1, steps])
    }
}
