//! Shift-and-invert (Ericsson and Ruhe, Math. Comp. 35, 1980): T = (A − σB)⁻¹B, whose largest
//! eigenvalues θ = 1/(λ − σ) are those of the pairs nearest σ.

use std::rc::Rc;

use eigend_kernels::vector::CHUNK;
use eigend_kernels::{Scalar, Team};
use num_complex::Complex64;

use crate::interface::monitor::Stage;
use crate::linear::LinearSolver;
use crate::operator::Operator;
use crate::space::Space;
use crate::transform::Transform;
use crate::tuning::THETA_RANGE;

#[derive(Clone)]
pub(crate) struct ShiftInvert<'a, S> {
    shift: Complex64,
    /// Of A − σB.
    solver: Rc<dyn LinearSolver<S> + 'a>,
    mass: Option<&'a dyn Operator<S>>,
    is_adjoint: bool,
    width: usize,
}

impl<'a, S: Scalar> ShiftInvert<'a, S> {
    pub fn new(
        shift: Complex64,
        solver: Rc<dyn LinearSolver<S> + 'a>,
        mass: Option<&'a dyn Operator<S>>,
    ) -> Self {
        Self { shift, solver, mass, is_adjoint: false, width: 1 }
    }

    /// With as many vectors to a solve, if the solver takes them.
    pub fn in_blocks(self, width: usize) -> Self {
        Self { width: width.min(self.solver.width()), ..self }
    }

    /// (A − σ)⁻ᴴ, where there is no mass. Its eigenvectors are the left ones, for the conjugates of θ.
    pub fn adjoint(self) -> Self {
        Self { is_adjoint: true, ..self }
    }
}

impl<S: Scalar> Operator<S> for ShiftInvert<'_, S> {
    fn dimension(&self) -> usize {
        self.solver.dimension()
    }

    fn width(&self) -> usize {
        self.width
    }

    fn apply(&self, team: &Team, x: &[S], y: &mut [S]) {
        self.apply_block(team, &[x], &mut [y]);
    }

    fn apply_block(&self, team: &Team, x: &[&[S]], y: &mut [&mut [S]]) {
        match self.mass {
            Some(mass) => mass.apply_block(team, x, y),
            None => {
                for (x, y) in x.iter().zip(&mut *y) {
                    team.map(x.chunks(CHUNK).zip(y.chunks_mut(CHUNK)), |(x, y)| {
                        y.copy_from_slice(x)
                    });
                }
            }
        }
        if self.is_adjoint {
            self.solver.solve_adjoint(team, y)
        } else {
            self.solver.solve(team, y)
        }
    }
}

impl<S: Scalar> Transform<S> for ShiftInvert<'_, S> {
    fn stage(&self) -> Stage {
        Stage::ShiftInvert
    }

    fn flops(&self) -> f64 {
        self.solver.flops()
    }

    fn image(&self, value: Complex64) -> Complex64 {
        (value - self.shift).inv()
    }

    fn eigenvalue(&self, theta: Complex64) -> Complex64 {
        self.shift + theta.finv()
    }

    fn residual(&self, theta: Complex64, rho: f64, norm: f64) -> f64 {
        rho * ((norm + self.shift.norm()) / theta.norm())
    }

    fn purified_residual(&self, theta: f64, rho: f64) -> Option<f64> {
        Some(rho / theta / theta)
    }

    fn resolves(&self, theta: f64, largest: f64) -> bool {
        theta.abs() > THETA_RANGE * largest
    }

    fn needs_pure_starts(&self) -> bool {
        true
    }

    /// Inverse iteration in the form x − (A − σB)⁻¹r, which the factor's own errors do not limit.
    fn correct(&self, space: &Space<'_, S>, _values: &[f64], r: &mut [&mut [S]]) {
        space.count(r.len() as u64);
        self.solver.solve(space.team, r);
    }

    fn sensitivity(&self, value: Complex64) -> f64 {
        (value - self.shift).norm_sqr()
    }
}
