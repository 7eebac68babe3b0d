//! Krylov–Schur (Stewart, SIAM J. Matrix Anal. Appl. 23, 2001): Arnoldi's decomposition T V = V H + v bᴴ,
//! restarted on the Schur vectors of H.

use std::mem;

use eigend_kernels::dense::{self, Mat};
use eigend_kernels::{Scalar, Team};
use num_complex::Complex64;

use crate::converge::condition::ConditionSample;
use crate::converge::miss_probability::MissProbability;
use crate::interface::stop::StopReason;
use crate::method::krylov::Decomposition;
use crate::operator::Operator;
use crate::projected::hermitian::hermitian_eigenpairs;
use crate::projected::schur::Schur;
use crate::projected::why_no_schur_form;
use crate::space::basis::{Basis, column_norm};
use crate::supervisor::limits::Limits;
use crate::transform::faber::SpectralBounds;
use crate::tuning::{QUICK_SCHUR_ORDER, SAMPLE_MARGIN};

pub(crate) struct Arnoldi<S> {
    pub decomposition: Decomposition<S>,
    pub miss: MissProbability,
    /// Of the leading coefficient of the polynomial that made the last column of V from a random start.
    log_leading: Option<f64>,
    /// Of the locked values' left vectors.
    pub samples: Vec<ConditionSample>,
}

/// The Schur form of H, the best first.
pub(crate) struct RitzSchur<S> {
    pub schur: Schur<S>,
    pub thetas: Vec<Complex64>,
    /// bᴴ times the Schur vectors: their residuals.
    pub tails: Vec<S>,
}

impl<S: Scalar> RitzSchur<S> {
    /// The least residual that means anything.
    pub fn noise(&self) -> f64 {
        16.0 * f64::EPSILON * self.schur.unit
    }
}

impl<S: Scalar> Arnoldi<S> {
    pub fn new(basis: &mut Basis<'_, S>, locked: usize, start: Option<&[S]>) -> Self {
        let (mut miss, room) = (MissProbability::default(), basis.space().dimension() - locked);
        miss.is_void = basis.begin(locked, start);
        Self {
            decomposition: Decomposition { pending: 1, ..Decomposition::new(locked, room) },
            miss,
            log_leading: None,
            samples: Vec::new(),
        }
    }

    /// Gives ‖T v‖.
    pub fn step(&mut self, basis: &mut Basis<'_, S>, operator: &dyn Operator<S>) -> f64 {
        let (j, decomposition) = (self.decomposition.active, &mut self.decomposition);
        let coefficients = decomposition.expand(basis, operator, j.saturating_sub(1));
        self.samples.iter_mut().for_each(|sample| sample.step(coefficients.col_as_slice(0)));
        if mem::replace(&mut decomposition.pending, 1) == 0 && !decomposition.is_whole() {
            // V is an invariant subspace, so anything new will do.
            basis.begin(decomposition.front(), None);
        }
        self.log_leading = self.miss.log_leading();
        self.miss.extend(decomposition.e()[(0, j)].abs());
        column_norm(&coefficients, 0)
    }

    /// Fails if H is not finite, or is large and the solve is halted.
    pub fn rayleigh_ritz(
        &self,
        limits: Limits<'_>,
        rank: &dyn Fn(Complex64) -> f64,
    ) -> Result<RitzSchur<S>, StopReason> {
        let (active, h) = (self.decomposition.active, self.decomposition.h());
        let h = Mat::from_fn(active, active, |i, j| h[(i, j)]);
        let halt = || active > QUICK_SCHUR_ORDER && limits.is_halted();
        let mut schur = Schur::of(h, &halt).ok_or_else(|| why_no_schur_form(limits))?;
        schur.sort(active, rank, &halt).ok_or_else(|| why_no_schur_form(limits))?;
        let mut tails = dense::zeros(1, active);
        S::product(tails.as_mut(), self.decomposition.e(), schur.q.as_ref());
        Ok(RitzSchur {
            thetas: schur.values(),
            tails: tails.row(0).iter().copied().collect(),
            schur,
        })
    }

    /// Shrinks V to its first `kept` Schur vectors.
    pub fn restart(&mut self, basis: &mut Basis<'_, S>, ritz: &RitzSchur<S>, kept: usize) {
        let RitzSchur { schur, thetas, tails } = ritz;

        self.samples.iter_mut().for_each(|sample| sample.restart(schur.q.get(.., ..kept)));

        let entry =
            |i: usize, j: usize| if i == kept { tails[j] } else { schur.t[(i, j)] * schur.unit };
        self.decomposition.restart(basis, schur.q.get(.., ..kept), entry);
        self.miss.discarded.extend(&thetas[kept..]);
    }

    /// From the field of values of H, for a run that has not restarted.
    pub fn spectral_bounds(
        &self,
        limits: Limits<'_>,
        ritz: &RitzSchur<S>,
    ) -> Option<SpectralBounds> {
        let (h, m, dimension) = (
            &self.decomposition.projection,
            self.decomposition.active,
            self.decomposition.locked + self.decomposition.room,
        );
        let part = |turn: Complex64| {
            let entry = |i: usize, j: usize| turn * h[(i, j)].complex();
            let part = Mat::from_fn(m, m, |i, j| (entry(i, j) + entry(j, i).conj()) / 2.0);
            let (values, vectors) = hermitian_eigenpairs(&Team::solo(), limits, part).ok()?;
            let margin = |j: usize| h[(m, m - 1)].abs() * vectors[(m - 1, j)].norm();
            Some([(values[0], margin(0)), (values[m - 1], margin(m - 1))])
        };
        let ([left, right], [low, high]) = (part(1.0.into())?, part(-Complex64::i())?);
        let count = |j: usize| dimension as f64 * ritz.schur.q[(0, j)].norm_sqr();
        Some(SpectralBounds {
            nodes: ritz.thetas.iter().enumerate().map(|(j, &theta)| (theta, count(j))).collect(),
            left: left.0 - left.1,
            right: right.0 + right.1,
            height: high.0.max(-low.0),
        })
    }

    /// The first `count` Ritz values, each with an estimate of its condition number, as far as they can give one.
    ///
    /// The newest vector is p(T) q, so a Ritz vector with the residual ρ is x = ρ p(T)/(T − θ) q. For its left vector y
    /// then |yᴴq/yᴴx| = 1/|ρ p′(θ)|; and q is random, so √n·|yᴴq| is about ‖y‖.
    pub fn conditions(
        &self,
        ritz: &RitzSchur<S>,
        count: usize,
        dimension: usize,
    ) -> Vec<(Complex64, f64)> {
        let (Some(log_leading), triangular) = (self.log_leading, ritz.schur.triangular()) else {
            return Vec::new();
        };
        let estimate = |index: usize| {
            // The length of the newest vector is in both ρ and p, and cancels, also at a breakdown.
            let (theta, last) =
                (ritz.thetas[index], triangular.eigenvector(index, 0.0).pop()?.norm());
            let others = ritz.thetas[..index].iter().chain(&ritz.thetas[index + 1..]);
            let part = (-last.ln() - log_leading - self.miss.log_monic_at(others, theta)).exp();
            let condition = (SAMPLE_MARGIN * (dimension as f64).sqrt() * part).hypot(1.0);
            (last > 1e3 * f64::EPSILON && condition.is_finite()).then_some((theta, condition))
        };
        (0..count).filter_map(estimate).collect()
    }

    /// Whether V has just become an invariant subspace, to half the digits of a product that had this length.
    pub fn has_broken_down(&self, length: f64) -> bool {
        let last = self.decomposition.e()[(0, self.decomposition.active - 1)].abs();
        self.log_leading.is_some() && last <= f64::EPSILON.sqrt() * length
    }

    /// Of the unit vector that V makes with these coefficients, if it is a Ritz vector.
    pub fn residual(&self, coefficients: &[Complex64]) -> f64 {
        let terms = coefficients.iter().zip(self.decomposition.e().row(0).iter());
        terms.map(|(x, b)| x * b.complex()).sum::<Complex64>().norm()
    }
}
