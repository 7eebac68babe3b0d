//! Unrestarted Lanczos for one extreme pair. No method takes fewer steps, and the first pair to
//! converge needs no reorthogonalization.

use eigend_kernels::{Buffer, Scalar};

use super::{Estimate, Method};
use crate::Stage;
use crate::goal::Goal;
use crate::krylov::Krylov;
use crate::space::Space;
use crate::tridiagonal::{End, Ritz, Tridiagonal};

/// The accepted chance that a random start hides an eigenvalue beyond the one found.
const MISS_CHANCE: f64 = 1e-6;
/// That chance holds for eigenvalues this share of ‖A‖ further out, however loose `tol` is.
const MISS_MARGIN: f64 = 0.01;

/// Where to look, and how far the start can be trusted.
#[derive(Clone, Copy)]
pub(crate) struct Search {
    /// Whether the bottom competes with the top, by magnitude.
    pub both_ends: bool,
    /// The share of the start that is random. With none, it is taken on trust.
    pub random_share: f64,
    /// How many Lanczos vectors to keep.
    pub kept: usize,
}

pub(crate) struct Lanczos<S> {
    krylov: Krylov<S>,
    kept: usize,
    /// The top first.
    candidates: Vec<Candidate>,
    /// The wanted one so far.
    leader: usize,
    /// The logarithm of a component so small that a random start has it by `MISS_CHANCE`.
    log_unlikely: f64,
    /// While polishing a vector: the value that the search settled on, less its uncertainty.
    known_reach: f64,
    tied: bool,
    schedule: Schedule,
}

/// The extreme Ritz pair at one end.
struct Candidate {
    end: End,
    ritz: Ritz,
    converged: bool,
}

impl Candidate {
    fn at(end: End) -> Self {
        Self { end, ritz: Ritz::default(), converged: false }
    }

    /// How far out the value lies, in the direction of its end.
    fn reach(&self) -> f64 {
        self.end.sign() * self.ritz.value
    }

    /// A converged pair is kept unless overtaken: later steps only breed copies of it.
    fn update(&mut self, t: &Tridiagonal, goal: &mut Goal) {
        let ritz = t.ritz(self.end);
        goal.learn(ritz.value);
        let uncertainty = self.ritz.residual + goal.floor(ritz.value);
        if !self.converged || self.end.sign() * ritz.value > self.reach() + uncertainty {
            self.ritz = ritz;
            if t.has_broken_down() {
                self.ritz.residual = self.ritz.residual.min(goal.rounding(self.ritz.value));
            }
            self.converged = self.ritz.residual <= goal.aim(self.ritz.value);
        }
    }
}

impl<S: Scalar> Lanczos<S> {
    pub fn new(space: &mut Space<'_, S>, start: Buffer<S>, search: Search) -> Self {
        let ends = if search.both_ends { &[End::Top, End::Bottom][..] } else { &[End::Top] };
        let typical_component = search.random_share / (space.dimension() as f64).sqrt();
        Self {
            krylov: Krylov::new(space, start, search.kept),
            kept: search.kept,
            candidates: ends.iter().copied().map(Candidate::at).collect(),
            leader: 0,
            log_unlikely: match search.random_share {
                0.0 => f64::INFINITY,
                _ => (MISS_CHANCE * typical_component).ln(),
            },
            known_reach: f64::NEG_INFINITY,
            tied: false,
            schedule: Schedule::default(),
        }
    }

    /// Of λ and −λ that cannot be told apart, the positive one leads.
    fn choose_leader(&mut self, goal: &Goal) {
        if let [top, bottom] = &self.candidates[..] {
            let error = if top.converged { top.ritz.residual } else { 0.0 };
            let slack = error + goal.floor(top.ritz.value);
            self.leader = usize::from(top.reach() + slack < bottom.reach());
            let level = (top.reach() - bottom.reach()).abs() <= slack && top.reach() > slack;
            self.tied = level && top.converged && bottom.converged;
        }
    }

    /// Whether no eigenvalue is likely to lie further out than the leader, at either end.
    fn is_settled(&self, goal: &Goal) -> bool {
        let (t, leader) = (&self.krylov.t, &self.candidates[self.leader]);
        let margin = goal.aim(leader.ritz.value).max(MISS_MARGIN * goal.norm());
        let is_clear = |candidate: &Candidate| {
            let reach = leader.reach() + if candidate.converged { margin } else { 0.0 };
            let log_component = t.log_component_beyond(candidate.end, candidate.end.sign() * reach);
            log_component <= self.log_unlikely && (candidate.converged || log_component < 0.0)
        };
        t.has_broken_down()
            || (leader.reach() >= self.known_reach && self.candidates.iter().all(is_clear))
    }
}

impl<S: Scalar> Method<S> for Lanczos<S> {
    fn step(&mut self, space: &mut Space<'_, S>, _: &Goal) {
        self.krylov.extend(space);
    }

    fn test(&mut self, goal: &mut Goal) -> Option<Estimate> {
        let t = &self.krylov.t;
        let nearly_invariant = t.last_beta() <= f64::EPSILON.sqrt() * goal.norm();
        if t.len() < self.schedule.next && !nearly_invariant && !t.has_broken_down() {
            return None;
        }
        if let [only] = &self.candidates[..] {
            // The far end matters only as an estimate of the norm, which must not be too high.
            let far = End::of(-only.end.sign());
            goal.learn(0.97 * t.eigenvalue(far, 0, 0.005));
        }
        self.candidates.iter_mut().for_each(|candidate| candidate.update(t, goal));
        self.choose_leader(goal);
        let leader = &self.candidates[self.leader];
        let Ritz { value, residual, .. } = leader.ritz;
        self.schedule.plan(self.krylov.t.len(), residual, goal.aim(value));
        let settled = leader.converged && self.is_settled(goal);
        Some(Estimate { value, residual, stage: Stage::Lanczos, settled })
    }

    fn vector(
        &mut self,
        space: &mut Space<'_, S>,
        proceed: &mut dyn FnMut(u64) -> bool,
    ) -> Buffer<S> {
        let leader = &mut self.candidates[self.leader];
        if !leader.converged {
            leader.ritz = self.krylov.t.ritz(leader.end);
        }
        let x = self.krylov.combine(space, &leader.ritz.coefficients, proceed);
        self.krylov.release(space);
        x
    }

    fn products_owed(&self) -> u64 {
        self.krylov.products_for(self.krylov.t.len())
    }

    /// A short run from `x` removes the rounding errors that a long one has gathered.
    fn resume(&mut self, space: &mut Space<'_, S>, goal: &Goal, x: &[S]) {
        let leader = &self.candidates[self.leader];
        self.known_reach = leader.reach() - leader.ritz.residual - goal.floor(leader.ritz.value);
        self.log_unlikely = f64::INFINITY;
        (self.candidates, self.leader) = (vec![Candidate::at(leader.end)], 0);
        self.schedule = Schedule::default();
        let start = space.copy_of(x);
        self.krylov = Krylov::new(space, start, self.kept);
    }

    fn can_stall(&self) -> bool {
        false
    }

    fn has_seen_tie(&self) -> bool {
        self.tied
    }
}

/// When to solve the tridiagonal problem: a test costs more the longer the run.
#[derive(Default)]
struct Schedule {
    next: usize,
    last: (usize, f64),
}

impl Schedule {
    /// Goes half the way that the present rate predicts, since Lanczos speeds up.
    fn plan(&mut self, steps: usize, residual: f64, aim: f64) {
        let (last_steps, last_residual) = self.last;
        let rate = (last_residual / residual).ln() / (steps - last_steps) as f64;
        let longest = (steps / 8).max(1);
        let wait = if residual <= aim {
            longest / 2
        } else if rate > 0.0 {
            ((residual / aim).ln() / rate / 2.0) as usize
        } else {
            longest
        };
        *self = Self { next: steps + wait.clamp(1, longest), last: (steps, residual) };
    }
}
