//! Unrestarted Lanczos for one extreme pair. No Krylov method takes fewer steps, and the first pair to
//! converge needs no reorthogonalization (Paige, Linear Algebra Appl. 34, 1980).

use eigend_kernels::{Buffer, Scalar};

use crate::converge::criterion::ConvergenceTest;
use crate::converge::schedule::Schedule;
use crate::interface::monitor::Stage;
use crate::interface::theory::ExtremeEigenvalues;
use crate::method::candidate::Candidate;
use crate::method::recurrence::LanczosRecurrence;
use crate::method::{Estimate, Method};
use crate::operator::Operator;
use crate::projected::tridiagonal::{End, RitzPair};
use crate::space::Space;
use crate::supervisor::checkpoint::State;
use crate::tuning::{MISS_MARGIN, MISS_PROBABILITY, TIE};

/// Where to look, and how far the start can be trusted.
#[derive(Clone, Copy)]
pub(crate) struct LanczosSettings {
    /// Whether the bottom competes with the top, by magnitude.
    pub both_ends: bool,
    /// The share of the start that is random. With none, it is taken on trust.
    pub random_share: f64,
    /// How many Lanczos vectors to keep.
    pub kept: usize,
}

pub(crate) struct Lanczos<'a, S> {
    recurrence: LanczosRecurrence<'a, S>,
    kept: usize,
    /// The top first.
    candidates: Vec<Candidate>,
    /// The wanted one so far.
    leader: usize,
    /// What the start's random part has of a typical eigenvector; infinite for a trusted start.
    component: f64,
    /// While refining a vector: the value that the search settled on, less its uncertainty.
    known_reach: f64,
    tied: bool,
    /// Those of the search, while refining.
    extremes: Option<ExtremeEigenvalues>,
    schedule: Schedule,
}

impl<'a, S: Scalar> Lanczos<'a, S> {
    pub fn new(
        space: &'a Space<'a, S>,
        operator: &'a dyn Operator<S>,
        start: Buffer<S>,
        settings: LanczosSettings,
    ) -> Self {
        let ends = if settings.both_ends { &[End::Top, End::Bottom][..] } else { &[End::Top] };
        let component = settings.random_share / (space.dimension() as f64).sqrt();
        Self {
            recurrence: LanczosRecurrence::new(space, operator, start, settings.kept),
            kept: settings.kept,
            candidates: ends.iter().map(|&end| Candidate::new(end, 0)).collect(),
            leader: 0,
            component: if component > 0.0 { component } else { f64::INFINITY },
            known_reach: f64::NEG_INFINITY,
            tied: false,
            extremes: None,
            schedule: Schedule::default(),
        }
    }

    /// As it was, though with no vectors kept until it starts anew.
    pub fn recalled(
        space: &'a Space<'a, S>,
        operator: &'a dyn Operator<S>,
        State { numbers, vectors }: State<Buffer<S>>,
        kept: usize,
    ) -> Self {
        let (&[component, known_reach, tied, ends], rest) =
            numbers.split_first_chunk().expect("they are those of `state`");
        let (candidates, steps) = rest.split_at(ends as usize * Candidate::NUMBERS);
        let recurrence = LanczosRecurrence::recalled(space, operator, steps, vectors);
        let candidates = candidates.as_chunks().0.iter();
        let candidates =
            candidates.map(|&numbers| Candidate::recalled(numbers, &recurrence.t)).collect();
        let (tied, schedule) = (tied > 0.0, Schedule::default());
        Self {
            recurrence,
            kept,
            candidates,
            leader: 0,
            component,
            known_reach,
            tied,
            extremes: None,
            schedule,
        }
    }

    /// What lies this much beyond a converged value is ruled out, and what lies closer is not.
    fn margin(&self, test: &ConvergenceTest) -> f64 {
        test.aim(self.candidates[self.leader].ritz.value).max(MISS_MARGIN * test.norm())
    }

    fn judge_candidates(&mut self, test: &ConvergenceTest) {
        let most = match &self.candidates[..] {
            [top, bottom] if (top.reach() - bottom.reach()).abs() <= self.margin(test) => {
                TIE * top.reach()
            }
            _ => f64::INFINITY,
        };
        for candidate in &mut self.candidates {
            candidate.judge(self.recurrence.t.len(), test, self.component, most);
        }
    }

    /// Of λ and −λ that cannot be told apart, the positive one leads.
    fn choose_leader(&mut self, test: &ConvergenceTest) {
        if let [top, bottom] = &self.candidates[..] {
            let error = if top.converged { top.ritz.residual } else { 0.0 };
            let slack = error + test.floor(top.ritz.value);
            self.leader = usize::from(top.reach() + slack < bottom.reach());
            let level = (top.reach() - bottom.reach()).abs() <= slack && top.reach() > slack;
            self.tied = level && top.converged && bottom.converged;
        }
    }

    /// Whether no eigenvalue is likely to lie further out than the leader, at either end.
    fn is_settled(&self, test: &ConvergenceTest) -> bool {
        let (t, leader) = (&self.recurrence.t, &self.candidates[self.leader]);
        let (margin, log_unlikely) = (self.margin(test), (MISS_PROBABILITY * self.component).ln());
        let is_clear = |candidate: &Candidate| {
            let reach = leader.reach() + if candidate.converged { margin } else { 0.0 };
            let log_component = t.log_component_beyond(candidate.end, candidate.end.sign() * reach);
            log_component <= log_unlikely && (candidate.converged || log_component < 0.0)
        };
        t.has_broken_down()
            || (leader.reach() >= self.known_reach && self.candidates.iter().all(is_clear))
    }
}

impl<S: Scalar> Method<S> for Lanczos<'_, S> {
    fn step(&mut self, _: &ConvergenceTest) {
        self.recurrence.extend();
    }

    fn estimate(&mut self, test: &ConvergenceTest) -> Option<Estimate> {
        let t = &self.recurrence.t;
        let nearly_invariant = t.last_beta() <= f64::EPSILON.sqrt() * test.norm();
        if t.len() < self.schedule.next && !nearly_invariant && !t.has_broken_down() {
            return None;
        }
        if let [only] = &self.candidates[..] {
            // The far end matters only as an estimate of the norm, which must not be too high.
            let far = End::of(-only.end.sign());
            test.learn(0.97 * t.eigenvalue(far, 0, 0.005));
        }
        self.candidates.iter_mut().for_each(|candidate| candidate.update(t, test));
        self.judge_candidates(test);
        self.choose_leader(test);
        let leader = &self.candidates[self.leader];
        let RitzPair { value, residual, .. } = leader.ritz;
        self.schedule.plan(self.recurrence.t.len(), residual, leader.aim);
        let settled = leader.converged && self.is_settled(test);
        let levelled = leader.converged && residual > leader.aim;
        Some(Estimate { value, residual, stage: Stage::Lanczos, settled, levelled })
    }

    fn vector(&mut self, proceed: &mut dyn FnMut() -> bool) -> Buffer<S> {
        let x = self.recurrence.combine(&self.candidates[self.leader].ritz.coefficients, proceed);
        self.recurrence.release();
        x
    }

    fn state(&self) -> Option<State<&[S]>> {
        let mut state = self.recurrence.state()?;
        let own =
            [self.component, self.known_reach, f64::from(self.tied), self.candidates.len() as f64];
        let candidates = self.candidates.iter().flat_map(Candidate::numbers);
        state.numbers.splice(..0, own.into_iter().chain(candidates));
        Some(state)
    }

    fn products_owed(&self) -> u64 {
        self.recurrence.products_for(self.recurrence.t.len())
    }

    /// The Ritz vector of a shorter run is far better than a longer one's cut short.
    fn limit_debt(&mut self, products: u64) {
        let (leader, length) =
            (&mut self.candidates[self.leader], self.recurrence.length_for(products));
        if !leader.converged || leader.ritz.coefficients.len() > length {
            leader.ritz = self.recurrence.t.leading(length).ritz(leader.end);
        }
    }

    /// A short run from `x` removes the rounding errors that a long one has gathered.
    fn resume(&mut self, test: &ConvergenceTest, x: &[S]) {
        self.extremes = self.extremes();
        let leader = &self.candidates[self.leader];
        self.known_reach = leader.reach() - leader.ritz.residual - test.floor(leader.ritz.value);
        self.component = f64::INFINITY;
        (self.candidates, self.leader) =
            (vec![Candidate::new(leader.end, self.recurrence.t.len())], 0);
        self.schedule = Schedule::default();
        self.recurrence.restart(self.recurrence.space.copy_of(x), self.kept);
    }

    fn can_stall(&self) -> bool {
        false
    }

    fn extremes(&self) -> Option<ExtremeEigenvalues> {
        let is_refining = self.known_reach.is_finite();
        if is_refining {
            self.extremes
        } else {
            self.recurrence.t.extremes(self.candidates[self.leader].end)
        }
    }

    fn has_seen_tie(&self) -> bool {
        self.tied
    }
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use eigend_kernels::Team;

    use super::*;
    use crate::interface::options::Options;
    use crate::operator::from_fn;
    use crate::problem::hermitian::{Eigenproblem, Spectrum};
    use crate::transform::affine::AffineMap;

    #[test]
    fn with_no_time_for_its_second_pass_it_gives_a_shorter_run_s_vector() {
        let ramp = from_fn(20_000, |x: &[f64], y: &mut [f64]| {
            y.iter_mut().zip(x).enumerate().for_each(|(i, (y, x))| *y = i as f64 * x);
        });
        let (team, problem) = (Team::solo(), Eigenproblem::new(&ramp, Spectrum::within(0.0, 2e4)));
        let vector_after = |steps: usize, products: u64| {
            let count = Cell::new(0);
            let space = &Space::new(&team, 20_000, &count, 0);
            let test = &ConvergenceTest::new(&problem, &Options::default(), AffineMap::IDENTITY);
            let settings = LanczosSettings { both_ends: false, random_share: 0.0, kept: 2 };
            let mut lanczos =
                Lanczos::new(space, &ramp, Buffer::from(&[1.0; 20_000][..]), settings);
            (1..steps).for_each(|_| lanczos.step(test));
            lanczos.limit_debt(products);
            (lanczos.vector(&mut || true).to_vec(), count.get() - steps as u64)
        };
        assert!(vector_after(200, 48) == vector_after(50, u64::MAX));
    }
}
