//! The convergence test, and the rounding floor beneath it.

use std::cell::Cell;

use crate::converge::accuracy;
use crate::interface::options::{Criterion, Options};
use crate::operator::callback::Roundoff;
use crate::problem::hermitian::Eigenproblem;
use crate::transform::affine::AffineMap;
use crate::tuning::{FEW_ROUNDINGS, FLOOR_ROUNDINGS, IMPLICIT_ROUNDINGS, NOISE_MARGIN};

/// Values here are those of the transformed operator, as methods see them.
/// All the parts of a solve share one, and each adds what it learns of the norms.
#[derive(Clone)]
pub(crate) struct ConvergenceTest {
    criterion: Criterion,
    tol: f64,
    floor_suffices: bool,
    /// The relative error that a value may have.
    allowed_error: f64,
    map: AffineMap,
    /// A lower bound on ‖A‖, so that the criterion errs on the strict side.
    norm: Cell<f64>,
    /// Likewise on ‖B‖.
    mass_norm: Cell<f64>,
    /// And on the norm of the matrix that λ² multiplies, in a quadratic.
    quadratic_norm: f64,
    /// The share of the target that a method's own residual must reach.
    caution: Cell<f64>,
    /// Of a callback.
    roundoff: Option<Roundoff>,
}

impl ConvergenceTest {
    pub fn new<S>(problem: &Eigenproblem<'_, S>, options: &Options<S>, map: AffineMap) -> Self {
        let Options { criterion, tol, .. } = *options;
        let mass_norm = problem.mass.map_or(1.0, |mass| mass.spectrum.norm_at_least);
        let [mass_norm, quadratic_norm] = problem.higher_norms.unwrap_or([mass_norm, 0.0]);
        Self {
            criterion,
            tol: if criterion == Criterion::Absolute { tol / problem.unit } else { tol },
            // No caller can know the floor of a callback beforehand.
            floor_suffices: criterion == Criterion::Relative
                || tol == 0.0
                || (criterion == Criterion::Backward && problem.roundoff.is_some()),
            allowed_error: accuracy::allowed_error(
                if criterion == Criterion::Relative { tol } else { 0.0 },
                problem.roundoff.map_or(f64::EPSILON, |it| it.epsilon),
            ),
            roundoff: problem.roundoff.cloned(),
            map,
            norm: problem.spectrum.norm_at_least.into(),
            mass_norm: mass_norm.into(),
            quadratic_norm,
            caution: Cell::new(1.0),
        }
    }

    /// Takes note of a Rayleigh quotient, which bounds the norm.
    pub fn learn(&self, value: f64) {
        self.norm.set(self.norm().max(self.magnitude(value)));
    }

    pub fn learn_of_mass(&self, value: f64) {
        self.mass_norm.set(self.mass_norm().max(value));
    }

    /// After a failed check, asks more of the method's own residual.
    pub fn tighten(&self) {
        self.caution.set(self.caution.get() / 2.0);
    }

    pub fn norm(&self) -> f64 {
        self.norm.get()
    }

    pub fn mass_norm(&self) -> f64 {
        self.mass_norm.get()
    }

    /// How fast a residual can grow with the value: ‖B‖, or ‖C‖ + 2|λ|·‖M‖ for a quadratic.
    pub fn slope(&self, value: f64) -> f64 {
        self.mass_norm() + 2.0 * self.quadratic_term(value)
    }

    fn quadratic_term(&self, value: f64) -> f64 {
        if self.quadratic_norm > 0.0 { self.quadratic_norm * self.magnitude(value) } else { 0.0 }
    }

    pub fn floor_suffices(&self) -> bool {
        self.floor_suffices
    }

    /// Whether the values must be accurate, and not only the residuals small.
    pub fn judges_values(&self) -> bool {
        self.criterion == Criterion::Relative
    }

    pub fn allowed_error(&self, value: f64) -> f64 {
        self.allowed_error * value.abs()
    }

    /// Asks for a relative residual of at most this, too.
    pub fn limit_tol(&mut self, tol: f64) {
        if self.judges_values() {
            self.tol = self.tol.min(tol);
        }
    }

    /// The residual that `tol` asks for, where ‖Bx‖ is as large as it can be.
    pub fn target(&self, value: f64) -> f64 {
        self.target_at(value, self.slope(value))
    }

    /// The residual that `tol` asks for, where ‖Bx‖ is `mass_length`.
    pub fn target_at(&self, value: f64, mass_length: f64) -> f64 {
        match self.criterion {
            Criterion::Relative => self.tol * self.magnitude(value) * mass_length,
            Criterion::Backward => self.tol * self.scale(value),
            Criterion::Absolute => self.tol,
        }
    }

    /// The residual at which a method's pair is worth a check.
    pub fn aim(&self, value: f64) -> f64 {
        (self.caution.get() * self.target(value)).max(self.rounding(value))
    }

    /// One rounding of the scale of a residual.
    pub fn rounding(&self, value: f64) -> f64 {
        self.epsilon() * self.scale(value)
    }

    /// That of the products.
    pub fn epsilon(&self) -> f64 {
        self.roundoff.as_ref().map_or(f64::EPSILON, |it| it.epsilon)
    }

    /// What the errors of a callback's products leave of any residual.
    pub fn least_residual(&self) -> f64 {
        self.roundoff.as_ref().map_or(0.0, |it| it.epsilon.max(it.noise())) * self.norm()
    }

    /// How many residuals apart the Ritz values of one eigenvalue may lie. Noise in the products looks like a spectrum
    /// of twice its size.
    pub fn ritz_spread(&self) -> f64 {
        if self.roundoff.as_ref().is_some_and(|it| it.noise() > 0.0) { 4.0 } else { 1.0 }
    }

    /// The residual below which a restarted run does not go on.
    pub fn least_aim(&self, value: f64) -> f64 {
        self.rounding(value) * if self.roundoff.is_some() { IMPLICIT_ROUNDINGS } else { 1.0 }
    }

    /// The residual below which no products are spent on refinement.
    pub fn attainable(&self, value: f64) -> f64 {
        if self.roundoff.is_some() {
            self.floor(value)
        } else {
            FEW_ROUNDINGS * self.rounding(value)
        }
    }

    /// The highest residual that can count as the rounding floor.
    pub fn floor(&self, value: f64) -> f64 {
        let noise = self.roundoff.as_ref().map_or(0.0, Roundoff::noise);
        (FLOOR_ROUNDINGS * self.rounding(value)).max(NOISE_MARGIN * noise * self.scale(value))
    }

    /// The normwise backward-error scale ‖A‖ + |λ|·‖B‖.
    pub fn scale(&self, value: f64) -> f64 {
        self.norm() + self.magnitude(value) * (self.mass_norm() + self.quadratic_term(value))
    }

    fn magnitude(&self, value: f64) -> f64 {
        self.map.back(value).abs()
    }
}
