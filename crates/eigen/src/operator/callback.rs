//! A linear map that is another program's function: its products may be dear, inexact, or fail.
//!
//! No method can go on without its product. So a failure unwinds to [`catching`], and the methods and
//! the stored matrices need no error path for it.

use std::cell::{Cell, RefCell};
use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::rc::Rc;

use eigend_kernels::{Buffer, Scalar, Team, vector};

use crate::interface::stop::StopReason;
use crate::operator::Operator;
use crate::operator::unit::unit_for;
use crate::tuning::{ADJOINT_DEFECT, ADJOINT_TEST_EVERY, DEFECT_ROUNDINGS};

/// y ← A x for each vector of a block. A break ends the solve at once, as cancelled.
pub type Products<'a, S> = &'a dyn Fn(&[&[S]], &mut [&mut [S]]) -> ControlFlow<()>;

/// It is called from the thread that leads the solve, and need not give the same bits twice.
#[derive(Clone, Copy)]
pub struct LinearMap<'a, S> {
    pub shape: (usize, usize),
    /// The most vectors that it takes at once.
    pub width: usize,
    /// The machine epsilon of its arithmetic.
    pub epsilon: f64,
    pub products: Products<'a, S>,
}

/// How inexact products are, as shares of the norm. Clones share what is learned.
#[derive(Clone)]
pub(crate) struct Roundoff {
    pub epsilon: f64,
    /// What has been seen of their errors, such as those of an inner solve.
    noise: Rc<Cell<f64>>,
}

impl Roundoff {
    pub fn new(epsilon: f64) -> Self {
        Self { epsilon, noise: Rc::default() }
    }

    pub fn noise(&self) -> f64 {
        self.noise.get()
    }

    pub fn learn(&self, noise: f64) {
        self.noise.set(self.noise().max(noise));
    }
}

/// What a map is said to be, which its products are held to as they come.
#[derive(Clone, Copy)]
pub(crate) enum Claim<'a, S> {
    Nothing,
    Hermitian,
    PositiveDefinite,
    HasAdjoint(Products<'a, S>),
}

pub(crate) enum Interruption {
    Stop(StopReason),
    /// The first product has shown that the solve needs this unit.
    Rescale(f64),
}

pub(crate) struct Callback<'a, S> {
    pub map: LinearMap<'a, S>,
    claim: Claim<'a, S>,
    pub roundoff: Roundoff,
    /// The user's map is this times the products here. `None` leaves it to the first of them.
    unit: Cell<Option<f64>>,
    /// The largest ‖A x‖/‖x‖ among the products that were tested.
    gain: Cell<f64>,
    calls: Cell<usize>,
    /// An earlier x and its image, and whether that is the adjoint's.
    earlier: RefCell<Option<([Buffer<S>; 2], bool)>>,
}

impl<'a, S: Scalar> Callback<'a, S> {
    pub fn new(map: LinearMap<'a, S>, claim: Claim<'a, S>, unit: Option<f64>) -> Self {
        let (roundoff, (gain, calls, earlier)) = (Roundoff::new(map.epsilon), Default::default());
        Self { map, claim, roundoff, unit: unit.into(), gain, calls, earlier }
    }

    pub fn multiply(&self, team: &Team, x: &[&[S]], y: &mut [&mut [S]], is_adjoint: bool) {
        let products = match self.claim {
            Claim::HasAdjoint(adjoint) if is_adjoint => adjoint,
            _ => self.map.products,
        };
        for (x, y) in x.chunks(self.map.width).zip(y.chunks_mut(self.map.width)) {
            if products(x, y).is_break() {
                interrupt(Interruption::Stop(StopReason::Cancelled));
            }
            y.iter_mut().for_each(|y| self.bring_to_unit(y));
        }
        // The first products, and then two in a row now and then.
        let call = self.calls.replace(self.calls.get() + 1);
        let is_due = call < ADJOINT_TEST_EVERY || call % ADJOINT_TEST_EVERY < 2;
        if let Some(x) = x.first().filter(|_| is_due && !matches!(self.claim, Claim::Nothing)) {
            self.test_claim(team, x, y[0], is_adjoint);
        }
    }

    fn bring_to_unit(&self, y: &mut [S]) {
        let parts: &mut [f64] = bytemuck::cast_slice_mut(y);
        if !parts.iter().fold(true, |all, part| all & part.is_finite()) {
            interrupt(Interruption::Stop(StopReason::NotFinite));
        }
        match self.unit.get() {
            Some(1.0) => {}
            Some(unit) => parts.iter_mut().for_each(|part| *part /= unit),
            None => match unit_for(parts.iter().fold(0.0, |most, part| part.abs().max(most))) {
                1.0 => self.unit.set(Some(1.0)),
                unit => interrupt(Interruption::Rescale(unit)),
            },
        }
    }

    /// ⟨u, A v⟩ = ⟨Aᴴu, v⟩, for two products that the method needed anyway.
    fn test_claim(&self, team: &Team, x: &[S], y: &[S], is_adjoint: bool) {
        let dot = |x: &[S], y: &[S]| vector::inner_product(team, x, y);
        let length = |x: &[S]| dot(x, x).re().sqrt();
        if length(x) == 0.0 {
            return;
        } else if matches!(self.claim, Claim::PositiveDefinite) && dot(x, y).re() <= 0.0 {
            interrupt(Interruption::Stop(StopReason::IndefiniteMass));
        }
        self.gain.set(self.gain.get().max(length(y) / length(x)));
        let has_adjoint = matches!(self.claim, Claim::HasAdjoint(_));
        let earlier = self.earlier.replace(Some(([x.into(), y.into()], is_adjoint)));
        let Some(([u, image], _)) = earlier.filter(|it| !has_adjoint || it.1 != is_adjoint) else {
            return;
        };
        let size = self.gain.get() * length(x) * length(&u);
        let defect = (dot(&u, y) - dot(&image, x)).abs() / size.max(f64::MIN_POSITIVE);
        if defect > ADJOINT_DEFECT {
            interrupt(Interruption::Stop(match has_adjoint {
                true => StopReason::WrongAdjoint { defect },
                false => StopReason::NotHermitian { defect },
            }));
        }
        // An inner product shows about 1/√n of an error.
        self.roundoff.learn((defect - DEFECT_ROUNDINGS * f64::EPSILON) * (x.len() as f64).sqrt());
    }
}

impl<S: Scalar> Operator<S> for Callback<'_, S> {
    fn dimension(&self) -> usize {
        self.map.shape.1
    }

    fn width(&self) -> usize {
        self.map.width
    }

    fn apply(&self, team: &Team, x: &[S], y: &mut [S]) {
        self.multiply(team, &[x], &mut [y], false);
    }

    fn apply_block(&self, team: &Team, x: &[&[S]], y: &mut [&mut [S]]) {
        self.multiply(team, x, y, false);
    }
}

fn interrupt(interruption: Interruption) -> ! {
    resume_unwind(Box::new(interruption))
}

/// A panic goes on.
pub(crate) fn catching<T>(solve: impl FnOnce() -> T) -> Result<T, Interruption> {
    catch_unwind(AssertUnwindSafe(solve))
        .map_err(|payload| *payload.downcast().unwrap_or_else(|panic| resume_unwind(panic)))
}
