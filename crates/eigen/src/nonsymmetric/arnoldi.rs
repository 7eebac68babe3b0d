//! Stewart's Krylov–Schur relation T V = V H + v bᴴ, which expands by a step and shrinks by a restart.
//!
//! The basis holds the locked vectors, then V, then v. What T gives along the locked ones is
//! dropped, which leaves the other eigenvalues as they are.

use eigend_kernels::Scalar;
use eigend_kernels::dense::{self, Mat};
use num_complex::Complex64;

use super::condition::Sample;
use super::map::Map;
use super::momentum::Sketch;
use super::schur::Schur;
use super::{QUICK_ORDER, no_form};
use crate::Shortfall;
use crate::basis::{Basis, length};
use crate::context::Context;
use crate::evidence::Evidence;

pub(super) struct Arnoldi<S> {
    locked: usize,
    /// The columns of V.
    pub active: usize,
    /// H, with bᴴ below it.
    projection: Mat<S>,
    pub evidence: Evidence,
    /// Of the locked values' left vectors.
    pub samples: Vec<Sample>,
}

/// The Schur form of H, the best first.
pub(super) struct Ritz<S> {
    pub schur: Schur<S>,
    pub thetas: Vec<Complex64>,
    /// bᴴ times the Schur vectors: their residuals.
    pub tails: Vec<S>,
}

impl<S: Scalar> Ritz<S> {
    /// The least residual that means anything.
    pub fn noise(&self) -> f64 {
        16.0 * f64::EPSILON * self.schur.unit
    }
}

impl<S: Scalar> Arnoldi<S> {
    pub fn new(
        context: &mut Context<'_, S>,
        basis: &mut Basis<'_, S>,
        locked: usize,
        start: Option<&[S]>,
    ) -> Self {
        let mut evidence = Evidence::default();
        evidence.is_void = basis.begin(locked, start, &mut || context.next_seed());
        Self { locked, active: 0, projection: dense::zeros(1, 0), evidence, samples: Vec::new() }
    }

    /// Whether V and the locked vectors span everything.
    pub fn is_whole(&self, context: &Context<'_, S>) -> bool {
        self.locked + self.active == context.dimension()
    }

    pub fn step(
        &mut self,
        context: &mut Context<'_, S>,
        basis: &mut Basis<'_, S>,
        map: &mut Map<S>,
    ) {
        let (j, next) = (self.active, self.locked + self.active + 1);
        let (x, mut y) = basis.split(next - 1..next, next);
        map.apply(context, x[0], y[0]);
        let terms = basis.orthonormalize(next..next + 1, next - 1 - j.min(1));
        if let Map::Plain = map {
            context.goal.learn(length(&terms, 0));
        }
        self.samples.iter_mut().for_each(|sample| sample.step(terms.col_as_slice(0)));
        self.active += 1;
        self.projection.resize_with(j + 2, j + 1, |_, _| S::default());
        let end = terms.nrows().min(context.dimension());
        (self.locked..end).for_each(|i| self.projection[(i - self.locked, j)] = terms[(i, 0)]);
        self.evidence.extend(self.projection[(j + 1, j)].abs());
        if end == next && !self.is_whole(context) {
            // V is an invariant subspace, so anything new will do.
            basis.begin(next, None, &mut || context.next_seed());
        }
    }

    /// Fails if H is not finite, or is large and the solve is halted.
    pub fn ritz(
        &self,
        context: &Context<'_, S>,
        rank: &dyn Fn(Complex64) -> f64,
    ) -> Result<Ritz<S>, Shortfall> {
        let active = self.active;
        let h = Mat::from_fn(active, active, |i, j| self.projection[(i, j)]);
        let halt = || active > QUICK_ORDER && context.resources().is_halted();
        let mut schur = Schur::of(h, &halt).ok_or_else(|| no_form(context))?;
        schur.sort(active, rank, &halt).ok_or_else(|| no_form(context))?;
        let mut tails = dense::zeros(1, active);
        S::product(tails.as_mut(), self.projection.get(active.., ..), schur.q.as_ref());
        Ok(Ritz { thetas: schur.values(), tails: tails.row(0).iter().copied().collect(), schur })
    }

    /// For a halted solve: keeps as many columns as make a quick projected problem. A restart has put
    /// the best ones first.
    pub fn truncate(&mut self) {
        self.active = self.active.min(QUICK_ORDER);
        self.projection.truncate(self.active + 1, self.active);
    }

    /// Shrinks V to its first `kept` Schur vectors.
    pub fn restart(&mut self, basis: &mut Basis<'_, S>, ritz: &Ritz<S>, kept: usize) {
        let Ritz { schur, thetas, tails } = ritz;
        basis.rotate(self.locked, schur.q.get(.., ..kept));
        self.samples.iter_mut().for_each(|sample| sample.restart(schur.q.get(.., ..kept)));
        basis.swap(self.locked + kept, self.locked + self.active);
        let entry =
            |i: usize, j: usize| if i == kept { tails[j] } else { schur.t[(i, j)] * schur.unit };
        (self.active, self.projection) = (kept, Mat::from_fn(kept + 1, kept, entry));
        self.evidence.discarded.extend(&thetas[kept..]);
    }

    /// Of a run that has not restarted.
    pub fn sketch(&self, context: &Context<'_, S>, ritz: &Ritz<S>) -> Option<Sketch> {
        let (h, m, dimension) = (&self.projection, self.active, context.dimension());
        let part = |turn: Complex64| {
            let entry = |i: usize, j: usize| turn * h[(i, j)].complex();
            let part = Mat::from_fn(m, m, |i, j| (entry(i, j) + entry(j, i).conj()) / 2.0);
            let (solve, bytes) =
                (move || dense::Dense::eigenpairs(part), 6 * m * m * size_of::<Complex64>());
            let solved = context.resources().abandonable(m <= QUICK_ORDER, bytes as u64, solve);
            let (values, vectors) = solved.ok()??;
            let margin = |j: usize| h[(m, m - 1)].abs() * vectors[(m - 1, j)].norm();
            Some([(values[0], margin(0)), (values[m - 1], margin(m - 1))])
        };
        let ([left, right], [low, high]) = (part(1.0.into())?, part(-Complex64::i())?);
        let count = |j: usize| dimension as f64 * ritz.schur.q[(0, j)].norm_sqr();
        Some(Sketch {
            nodes: ritz.thetas.iter().enumerate().map(|(j, &theta)| (theta, count(j))).collect(),
            left: left.0 - left.1,
            right: right.0 + right.1,
            height: high.0.max(-low.0),
        })
    }

    /// Of the unit vector that V makes with these coefficients, if it is a Ritz vector.
    pub fn residual(&self, coefficients: &[Complex64]) -> f64 {
        let terms = coefficients.iter().zip(self.projection.row(self.active).iter());
        terms.map(|(x, b)| x * b.complex()).sum::<Complex64>().norm()
    }
}
