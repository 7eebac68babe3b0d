//! The operator T whose outermost eigenvalues θ belong to a matrix polynomial's values near a pole: shift-and-invert
//! (Ericsson and Ruhe, Math. Comp. 35, 1980) on a linearization, with a factor of order n alone.
//!
//! With t = 1/θ the polynomial becomes Q₀ + tQ₁ + t²Q₂. A pencil has T = −Q₀⁻¹Q₁. A quadratic has
//! T [u; v] = [−Q₀⁻¹(Q₁u + Q₂v/g); g·u], whose eigenvectors are [θx/g; x], for a g of the size of θ.

use eigend_kernels::{Scalar, Team};
use num_complex::Complex64;

use crate::interface::monitor::Stage;
use crate::linear::LinearSolver;
use crate::operator::Operator;
use crate::problem::polynomial::{MatrixPolynomial, Weights, slope_at, value_at};
use crate::space::Space;
use crate::transform::Transform;
use crate::tuning::{COMPANION_SCALE_STEPS, SOLVE_REFINEMENTS};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Pole {
    /// θ = 1/(λ − σ).
    At(Complex64),
    /// θ = λ.
    Infinity,
}

impl Pole {
    /// Those that give Q₀, Q₁ and Q₂.
    pub fn weights(self, degree: usize) -> [Weights; 3] {
        let only = |power: usize| std::array::from_fn(|at| f64::from(at == power).into());
        match self {
            Self::At(sigma) => [value_at(sigma), slope_at(sigma), only(2)],
            Self::Infinity => [0, 1, 2].map(|j| only(degree.wrapping_sub(j))),
        }
    }
}

#[derive(Clone)]
pub(crate) struct Companion<'a, S> {
    pub polynomial: &'a MatrixPolynomial<S>,
    pub pole: Pole,
    /// g.
    pub scale: f64,
    /// Whether solves are refined with compensated residuals, so that the factor's errors do not enter T.
    pub is_refined: bool,
    /// Of Q₀.
    solver: &'a dyn LinearSolver<S>,
    is_adjoint: bool,
    space: &'a Space<'a, S>,
}

impl<'a, S: Scalar> Companion<'a, S> {
    pub fn new(
        space: &'a Space<'a, S>,
        polynomial: &'a MatrixPolynomial<S>,
        (pole, solver): (Pole, &'a dyn LinearSolver<S>),
        is_refined: bool,
    ) -> Self {
        Self { polynomial, pole, scale: 1.0, is_refined, solver, is_adjoint: false, space }
    }

    /// That of the `adjoint` polynomial. Its eigenvectors hold the left ones, for the conjugates of θ.
    pub fn adjoint(&self, adjoint: &'a MatrixPolynomial<S>) -> Self {
        Self { polynomial: adjoint, is_adjoint: true, ..*self }
    }

    pub fn is_quadratic(&self) -> bool {
        self.polynomial.degree() == 2
    }

    /// About the largest |θ|, by the power method. Steps go in pairs, since ±θ often tie.
    pub fn spectral_radius(&self) -> f64 {
        let (space, mut growths) = (self.space.of_dimension(self.dimension()), [1.0; 2]);
        let (mut x, mut y) = (space.random(0), space.take());
        for step in 0..COMPANION_SCALE_STEPS {
            space.apply(self, &x, &mut y);
            growths[step % 2] = space.norm(&y).max(1e-150);
            space.assign(&mut x, growths[step % 2].recip(), &y);
        }
        (growths[0] * growths[1]).sqrt()
    }

    fn weights(&self) -> [Weights; 3] {
        let weights = self.pole.weights(self.polynomial.degree());
        weights.map(|it| it.map(|weight| if self.is_adjoint { weight.conj() } else { weight }))
    }

    /// x ← Q₀⁻¹x, for up to `width` vectors. If they are refined, gives the relative error that is left.
    fn solve(&self, vectors: &mut [&mut [S]]) -> f64 {
        if !self.is_refined {
            self.solve_once(vectors);
            return 1.0;
        }
        vectors.iter_mut().map(|x| self.solve_refined(x)).sum()
    }

    fn solve_once(&self, vectors: &mut [&mut [S]]) {
        match self.is_adjoint {
            true => self.solver.solve_adjoint(self.space.team, vectors),
            false => self.solver.solve(self.space.team, vectors),
        }
    }

    fn solve_refined(&self, x: &mut [S]) -> f64 {
        let (Space { team, reduce, .. }, given, mut error) = (self.space, x.to_vec(), 1.0);
        self.solve_once(&mut [x]);
        for _ in 0..SOLVE_REFINEMENTS {
            let (mut correction, negated) = (given.clone(), self.weights()[0].map(|it| -it));
            self.polynomial.add_product(team, (negated, x), &mut correction, true);
            self.solve_once(&mut [&mut correction]);
            self.space.count(1);
            let change = reduce.norm(&correction) / reduce.norm(x).max(f64::MIN_POSITIVE);
            let rate = change / std::mem::replace(&mut error, change);
            if rate.is_nan() || rate > 0.5 {
                break;
            }
            reduce.update(1.0, x, 1.0, &correction);
            if change * rate <= 4.0 * f64::EPSILON {
                return change * rate;
            }
        }
        error
    }

    /// Q₀⁻¹r, and the relative error that refinement has left.
    pub fn solved(&self, r: &[Complex64]) -> (Vec<Complex64>, f64) {
        let is_split = S::PARTS == 1 && r.iter().any(|r| r.im != 0.0);
        let turns = &[1.0.into(), Complex64::i()][..1 + usize::from(is_split)];
        let part = |turn: &Complex64| {
            Vec::from_iter(r.iter().map(|r| r * turn.conj()).map(|r| S::from_parts(r.re, r.im)))
        };
        let mut parts = Vec::from_iter(turns.iter().map(part));
        let error = self.solve(&mut Vec::from_iter(parts.iter_mut().map(|part| &mut part[..])));
        self.space.count(parts.len() as u64);
        let entry =
            |i: usize| parts.iter().zip(turns).map(|(part, turn)| part[i].complex() * turn).sum();
        ((0..r.len()).map(entry).collect(), error)
    }

    /// The eigenvector of T that holds x.
    pub fn stacked(&self, value: Complex64, x: &[Complex64]) -> Vec<Complex64> {
        let ratio = self.image(value) / self.scale;
        let first = x.iter().map(|x| x * ratio).filter(|_| self.is_quadratic());
        first.chain(x.iter().copied()).collect()
    }

    /// The x in an eigenvector of T, from the larger of its halves. It has the size of the second.
    pub fn eigenvector(&self, value: Complex64, mut z: Vec<Complex64>) -> Vec<Complex64> {
        if !self.is_quadratic() {
            return z;
        }
        let (second, ratio) = (z.split_off(z.len() / 2), self.image(value).norm() / self.scale);
        if ratio > 1.0 { z.iter().map(|x| x / ratio).collect() } else { second }
    }

    /// G z, for the eigenvector z of T that holds x, and a G under which those of T and of its adjoint are
    /// biorthogonal. Their product times the second number is |yᴴP′(λ)x|.
    pub fn paired(&self, value: Complex64, x: &[Complex64]) -> (Vec<Complex64>, f64) {
        let ([q0, q1, q2], theta, g) = (self.weights(), self.image(value), self.scale);
        let times = |weights| self.polynomial.product(self.space.team, weights, x, false);
        let sum = |a: Complex64, first: Weights, b: Complex64, second: Weights| {
            times(std::array::from_fn(|i| a * first[i] + b * second[i]))
        };
        let (zero, ratio) = (Complex64::default(), theta / g);
        match (self.is_quadratic(), self.pole) {
            (false, Pole::At(_)) => (times(q1), 1.0),
            (false, Pole::Infinity) => (times(q0), 1.0),
            (true, Pole::At(_)) => {
                let halves = [sum(ratio, q1, g.recip().into(), q2), sum(zero, q1, ratio / g, q2)];
                (halves.concat(), ratio.norm_sqr().recip())
            }
            (true, Pole::Infinity) => {
                let halves = [sum(ratio, q0, zero, q2), sum(zero, q0, (-g.powi(-2)).into(), q2)];
                (halves.concat(), g / ratio.norm().max(1e-150))
            }
        }
    }
}

impl<S: Scalar> Operator<S> for Companion<'_, S> {
    fn dimension(&self) -> usize {
        self.polynomial.degree() * self.polynomial.dimension()
    }

    fn solves(&self) -> bool {
        true
    }

    fn width(&self) -> usize {
        self.solver.width()
    }

    fn apply(&self, team: &Team, x: &[S], y: &mut [S]) {
        self.apply_block(team, &[x], &mut [y]);
    }

    fn apply_block(&self, team: &Team, x: &[&[S]], y: &mut [&mut [S]]) {
        let (n, [_, q1, q2], mut firsts) =
            (self.polynomial.dimension(), self.weights(), Vec::new());
        for (x, y) in x.iter().zip(y) {
            let ((u, v), (first, second)) = (x.split_at(n), y.split_at_mut(n));
            first.fill(S::default());
            self.polynomial.add_product(team, (q1.map(|it| -it), u), first, self.is_refined);
            if self.is_quadratic() {
                let weights = q2.map(|it| -it / self.scale);
                self.polynomial.add_product(team, (weights, v), first, self.is_refined);
                self.space.reduce.assign(second, self.scale, u);
            }
            firsts.push(first);
        }
        self.solve(&mut firsts);
    }
}

impl<S: Scalar> Transform<S> for Companion<'_, S> {
    fn stage(&self) -> Stage {
        if self.pole == Pole::Infinity { Stage::Arnoldi } else { Stage::ShiftInvert }
    }

    fn flops(&self) -> f64 {
        self.solver.flops()
    }

    fn image(&self, value: Complex64) -> Complex64 {
        if let Pole::At(sigma) = self.pole { (value - sigma).inv() } else { value }
    }

    fn eigenvalue(&self, theta: Complex64) -> Complex64 {
        if let Pole::At(sigma) = self.pole { sigma + theta.finv() } else { theta }
    }

    fn residual(&self, theta: Complex64, rho: f64, norm: f64) -> f64 {
        rho * norm / theta.norm()
    }

    fn sensitivity(&self, value: Complex64) -> f64 {
        if let Pole::At(sigma) = self.pole { (value - sigma).norm_sqr() } else { 1.0 }
    }
}
