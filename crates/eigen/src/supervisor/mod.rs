//! What every loop answers to: the limits, the count of products, the log and the checkpoints.
//!
//! It stands below the drivers that set it up, since a factorization or a probe must stop at a
//! limit too.

mod account;
pub(crate) mod checkpoint;
pub(crate) mod limits;

use std::cell::{Cell, RefCell};
use std::sync::RwLock;
use std::time::Instant;

use eigend_kernels::Scalar;
use eigend_ranks::{Ranks, Signal};

use crate::interface::monitor::{Monitor, Record, Stage};
use crate::interface::options::Options;
use crate::interface::stop::StopReason;
use crate::supervisor::account::Account;
use crate::supervisor::checkpoint::{Checkpoint, CheckpointKind, State};
use crate::supervisor::limits::Limits;
use crate::tuning::{CANCEL_GRACE, TIME_LIMIT_GRACE};

/// Decides when another method costs less than going on.
pub(crate) trait CostModel {
    /// Work beside the products, counted in products.
    fn add_work(&self, products: f64);

    /// Finding that out may take time and memory.
    fn should_switch(&self, products: u64) -> bool;
}

/// A copy may have other units, a lower limit or another log, and shares the counts and the clock.
#[derive(Clone, Copy)]
pub(crate) struct Supervisor<'a> {
    pub limits: Limits<'a>,
    pub products: &'a Cell<u64>,
    max_products: u64,
    /// The count of products at which the method gives way.
    switch_at: u64,
    cost_model: Option<&'a dyn CostModel>,
    /// What a record's value and residual are multiplied by, to be the user's.
    units: [f64; 2],
    /// Takes the records in the monitor's place.
    log: Option<&'a dyn Fn(Record)>,
    /// What an interrupted solve left, until its method takes it. `None` where nothing is saved.
    checkpoint: Option<&'a RefCell<Option<Checkpoint>>>,
}

/// Starts the clock and the count, from a checkpoint if the monitor has one, and runs `solve`.
pub(crate) fn supervise<S, T>(
    ranks: &Ranks,
    options: &Options<S>,
    monitor: &mut dyn Monitor,
    solve: impl FnOnce(Supervisor<'_>) -> T,
) -> T {
    let earlier = monitor.earlier_checkpoint().and_then(Checkpoint::read::<S>);
    let done = earlier.as_ref().map(|earlier| (earlier.products, earlier.elapsed));
    done.inspect(|&(products, elapsed)| monitor.resumed(products, elapsed));
    let (products, elapsed) = done.unwrap_or_default();
    ranks.agree(Signal::Cancel, monitor.is_cancelled());
    ranks.lower(Signal::Checkpoint);
    ranks.synchronize();
    let (account, monitor) =
        (&Account::new(ranks, options.time_limit, elapsed), &RwLock::new(monitor));
    solve(Supervisor {
        limits: Limits { account, monitor, memory: options.memory },
        products: &Cell::new(products),
        max_products: options.max_matvecs,
        switch_at: u64::MAX,
        cost_model: None,
        units: [1.0; 2],
        log: None,
        checkpoint: Some(&RefCell::new(earlier)),
    })
}

impl<'a> Supervisor<'a> {
    pub fn in_units(self, value: f64, residual: f64) -> Self {
        Self { units: [value, residual], ..self }
    }

    pub fn logging_to(self, log: &'a dyn Fn(Record)) -> Self {
        Self { log: Some(log), ..self }
    }

    /// For work that a solve cannot go on from.
    pub fn without_checkpoints(self) -> Self {
        Self { checkpoint: None, ..self }
    }

    pub fn at_most(self, products: u64) -> Self {
        Self { max_products: self.max_products.min(products), ..self }
    }

    /// Stops with [`StopReason::SwitchOver`] at this count of products, if there is one.
    pub fn switching_at(self, products: Option<f64>) -> Self {
        Self { switch_at: products.map_or(u64::MAX, |products| products as u64), ..self }
    }

    pub fn switching_by(self, cost_model: &'a dyn CostModel) -> Self {
        Self { cost_model: Some(cost_model), ..self }
    }

    pub fn products(&self) -> u64 {
        self.products.get()
    }

    pub fn add_work(&self, products: f64) {
        self.cost_model.inspect(|model| model.add_work(products));
    }

    /// Whether the limits leave room for these products, and no other method should take over.
    pub fn allow(&self, products: usize) -> Result<(), StopReason> {
        self.advance();
        if self.limits.is_halted() {
            return Err(self.limits.why_halted());
        }
        self.allow_count((self.products() + products as u64).saturating_sub(1))?;
        self.allow_going_on()
    }

    /// Whether the cost model, if there is one, still favours this method.
    pub fn allow_going_on(&self) -> Result<(), StopReason> {
        let should_switch =
            self.cost_model.is_some_and(|model| model.should_switch(self.products()));
        if should_switch { Err(StopReason::SwitchOver) } else { Ok(()) }
    }

    /// Whether there is room for another step, and then for the products `owed` to form a vector.
    pub fn allow_step(&self, owed: u64) -> Result<(), StopReason> {
        let (account, products) = (self.limits.account, self.products());
        if self.cancelled_at().is_some() {
            return Err(StopReason::Cancelled);
        }
        self.allow_count(products + owed + u64::from(owed > 0))?;
        let (elapsed, limit) = (account.elapsed(), account.time_limit);
        let projected = elapsed.mul_f64(1.0 + owed as f64 / products.max(1) as f64);
        let is_late = elapsed >= limit || projected >= limit.saturating_add(TIME_LIMIT_GRACE);
        if is_late { Err(account.out_of_time()) } else { Ok(()) }
    }

    /// Whether there is room for another product toward that vector.
    pub fn allow_finishing(&self) -> Result<(), StopReason> {
        let account = self.limits.account;
        self.advance();
        if self.cancelled_at().is_some_and(|at| account.since(at) >= CANCEL_GRACE) {
            return Err(StopReason::Cancelled);
        }
        self.allow_count(self.products())?;
        let is_late = account.elapsed() >= account.time_limit.saturating_add(TIME_LIMIT_GRACE);
        if is_late { Err(account.out_of_time()) } else { Ok(()) }
    }

    /// The products that a cancelled solve has time for, at its pace so far and with a margin.
    pub fn products_left(&self) -> u64 {
        let account = self.limits.account;
        let share = 0.75 * CANCEL_GRACE.div_duration_f64(account.elapsed());
        let is_cancelled = account.usage().cancelled_at.is_some();
        if is_cancelled { (share * self.products() as f64) as u64 } else { u64::MAX }
    }

    fn allow_count(&self, made: u64) -> Result<(), StopReason> {
        match made >= self.max_products.min(self.switch_at) {
            false => Ok(()),
            true if self.switch_at < self.max_products => Err(StopReason::SwitchOver),
            true => Err(StopReason::OutOfProducts { limit: self.max_products }),
        }
    }

    fn cancelled_at(&self) -> Option<Instant> {
        let (is_cancelled, account) = (self.limits.is_cancelled(), self.limits.account);
        is_cancelled.then(|| *account.usage().cancelled_at.get_or_insert(account.now()))
    }

    /// After products that lead to no record.
    pub fn advance(&self) {
        self.limits.monitor.tell(&mut |monitor| monitor.advance(self.products()));
    }

    pub fn record(&self, value: f64, residual: f64, stage: Stage) {
        self.log(Record {
            matvecs: self.products(),
            value: (value * self.units[0]).clamp(f64::MIN, f64::MAX),
            residual: (residual * self.units[1]).min(f64::MAX),
            stage,
        });
    }

    /// For a record that is in the user's units already.
    pub fn log(&self, record: Record) {
        match self.log {
            Some(log) => log(record),
            None => self.limits.monitor.tell(&mut |monitor| monitor.record(record)),
        }
    }

    /// Those of another problem than the user's are not shown.
    pub fn wants_iterates(&self) -> bool {
        self.log.is_none() && self.limits.ask(|monitor| monitor.wants_iterates())
    }

    pub fn show_iterate<S: Scalar>(&self, x: &[S]) {
        self.limits
            .monitor
            .tell(&mut |monitor| monitor.iterate(self.products(), bytemuck::cast_slice(x)));
    }

    pub fn wants_checkpoint(&self) -> bool {
        let is_wanted = || self.limits.ask(|monitor| monitor.wants_checkpoint());
        self.checkpoint.is_some()
            && self.limits.account.ranks.agree(Signal::Checkpoint, is_wanted())
    }

    pub fn save<S: Scalar>(&self, kind: CheckpointKind, state: State<&[S]>) {
        let elapsed = self.limits.account.elapsed();
        self.limits.account.ranks.lower(Signal::Checkpoint);
        self.limits
            .monitor
            .tell(&mut |monitor| state.save(kind, self.products(), elapsed, monitor));
    }

    /// The kind of method whose checkpoint is waiting to be taken.
    pub fn interrupted(&self) -> Option<CheckpointKind> {
        self.checkpoint?.borrow().as_ref().map(|earlier| earlier.kind)
    }

    pub fn take_checkpoint(&self, kind: CheckpointKind) -> Option<Checkpoint> {
        self.checkpoint?.borrow_mut().take_if(|earlier| earlier.kind == kind)
    }
}
