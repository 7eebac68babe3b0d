//! The way of a multifrontal factorization up the tree: which thread takes a front, and how the Schur
//! complements, of type `U`, reach their parents.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};

use eigend_kernels::Team;

use crate::schedule::{Group, work};
use crate::{Analysis, Failure, Supervisor, Work};

/// Of flops between two looks at the supervisor: about a millisecond.
const LOOK_EVERY: f64 = 2e7;

pub(crate) struct Traversal<'a, U> {
    analysis: &'a Analysis,
    supervisor: &'a dyn Supervisor,
    kind: Work,
    /// Updates for another group, by parent and child.
    crossing: Mutex<BTreeMap<(usize, usize), U>>,
    /// In flops.
    done: AtomicU64,
    total: f64,
    /// The bytes that the cost allows for, in the factor and in one front; and those of the factor so far.
    allowances: [usize; 2],
    bytes: AtomicUsize,
}

impl<'a, U: Send> Traversal<'a, U> {
    pub fn new(
        analysis: &'a Analysis,
        supervisor: &'a dyn Supervisor,
        kind: Work,
        allowances: [usize; 2],
    ) -> Self {
        let (crossing, done, bytes) = Default::default();
        let total = analysis.schedule.groups.iter().map(|group| group.work).sum();
        Self { analysis, supervisor, kind, crossing, done, total, allowances, bytes }
    }

    /// What `factor` makes of each group, in the schedule's order.
    pub fn groups<T: Send>(
        &self,
        team: &Team,
        factor: &(dyn Fn(&Team, &Group) -> Result<T, Failure> + Sync),
    ) -> Result<Vec<T>, Failure> {
        let mut results = Vec::new();
        for stage in self.analysis.schedule.stages() {
            // A group that would keep the other threads waiting gets them all.
            let share = stage.iter().map(|group| group.work).sum::<f64>() / team.size() as f64;
            let is_large = |group: &Group| group.work > 1.2 * share;
            let small = team
                .map_large(stage, |group| (!is_large(group)).then(|| factor(&Team::solo(), group)));
            for (group, small) in stage.iter().zip(small) {
                results.push(small.unwrap_or_else(|| factor(team, group))?);
            }
        }
        Ok(results)
    }

    /// `eliminate` gets each front of the group with its children's updates, and gives its own.
    pub fn fronts(
        &self,
        group: &Group,
        mut eliminate: impl FnMut(usize, Vec<U>) -> Result<U, Failure>,
    ) -> Result<(), Failure> {
        let Analysis { tree, schedule } = self.analysis;
        let (mut parents, mut stack, mut unreported) = (Vec::new(), Vec::new(), 0.0);
        self.report(0.0)?;
        for &front in &group.fronts {
            let others = parents.iter().rposition(|&parent| parent != front);
            parents.truncate(others.map_or(0, |last| last + 1));
            let mut children = stack.split_off(parents.len());
            if group.stage > 0 {
                let mut crossing = lock(&self.crossing);
                let arrived = crossing.extract_if((front, 0)..(front + 1, 0), |_, _| true);
                children.extend(arrived.map(|(_, update)| update));
            }
            let update = eliminate(front, children)?;
            match tree.fronts[front].parent {
                Some(parent) if schedule.group_of[parent] == schedule.group_of[front] => {
                    parents.push(parent);
                    stack.push(update);
                }
                Some(parent) => _ = lock(&self.crossing).insert((parent, front), update),
                None => {}
            }
            unreported += work(&tree.fronts[front]);
            if unreported >= LOOK_EVERY {
                self.report(std::mem::take(&mut unreported))?;
            }
        }
        self.done.fetch_add(unreported as u64, Relaxed);
        Ok(())
    }

    fn report(&self, flops: f64) -> Result<(), Failure> {
        let done = self.done.fetch_add(flops as u64, Relaxed) as f64 + flops;
        self.supervisor.report(self.kind, (done / self.total).min(1.0));
        if self.is_halted() { Err(Failure::Halted) } else { Ok(()) }
    }

    pub fn is_halted(&self) -> bool {
        self.supervisor.is_halted()
    }

    /// Takes note that the factor has grown.
    pub fn keep(&self, bytes: usize) {
        self.bytes.fetch_add(bytes, Relaxed);
    }

    /// Delayed pivots can enlarge the factor and a front without bound. What a front gains is held
    /// once more, as its update or its part of the factor.
    pub fn allow_delays(&self, front_bytes: usize) -> Result<(), Failure> {
        let [factor, front] = self.allowances;
        let extra =
            self.bytes.load(Relaxed).saturating_sub(factor) + 2 * front_bytes.saturating_sub(front);
        if extra == 0 { Ok(()) } else { self.supervisor.allow_extra(extra as u64) }
    }
}

pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
