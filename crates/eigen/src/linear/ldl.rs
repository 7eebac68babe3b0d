//! The sparse LDLᴴ factorization of a Hermitian A − σB at any σ: its inertia, and one factor at a time.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use eigend_factor::{Analysis, Cost, Factor, Factorizer, FillEstimate, Inertia, Sum};
use eigend_kernels::{Csr, Entries, Scalar, Team};

use crate::interface::stop::StopReason;
use crate::linear::LinearSolver;
use crate::linear::row_scales::RowScales;
use crate::operator::sparse::identity;
use crate::supervisor::limits::{FACTORIZATION, Limits};

pub(crate) struct ShiftedLdl<'a, S> {
    team: &'a Team,
    limits: Limits<'a>,
    matrix: Arc<Csr<S>>,
    /// The mass, or else the identity.
    mass: Arc<Csr<S>>,
    pub scales: Rc<RowScales>,
    factorizer: Factorizer<S>,
    pub cost: Cost,
    factor: Option<(f64, Rc<LdlFactor<S>>)>,
    pub factorizations: usize,
}

pub(crate) struct LdlFactor<S> {
    factor: RefCell<Factor<S>>,
    dimension: usize,
    entries: usize,
}

impl<S: Scalar> LinearSolver<S> for LdlFactor<S> {
    fn dimension(&self) -> usize {
        self.dimension
    }

    fn width(&self) -> usize {
        Factor::<S>::WIDTH
    }

    fn flops(&self) -> f64 {
        (4 * S::PARTS * S::PARTS * self.entries) as f64
    }

    fn solve(&self, team: &Team, vectors: &mut [&mut [S]]) {
        self.factor.borrow_mut().solve(team, vectors);
    }
}

/// Of the joint pattern of these matrices.
pub(crate) fn estimate_fill<T>(
    matrices: &[&Csr<T>],
    limits: Limits<'_>,
) -> Result<FillEstimate, StopReason> {
    FillEstimate::new(matrices, &limits).map_err(|failure| limits.stop_reason(failure))
}

/// The symbolic factorization.
pub(crate) fn analyse<S: Scalar>(
    team: &Team,
    estimate: FillEstimate,
    limits: Limits<'_>,
) -> Result<Analysis, StopReason> {
    let room = limits.memory.room();
    limits.claim_extra(FACTORIZATION, estimate.analysis_bytes::<S>(room))?;
    let analysis = Analysis::new::<S>(team, estimate, room, &limits);
    analysis.map_err(|failure| limits.stop_reason(failure))
}

impl<'a, S: Scalar> ShiftedLdl<'a, S> {
    /// Claims the memory for a factor and for `vectors` beside it.
    pub fn new(
        team: &'a Team,
        limits: Limits<'a>,
        (matrix, mass): (&Entries<S>, Option<&Entries<S>>),
        analysis: Analysis,
        vectors: usize,
    ) -> Result<Self, StopReason> {
        let (n, mut cost) = (matrix.rows(), analysis.cost::<S>(limits.memory.threads));
        cost.bytes += matrix.conversion_bytes() + mass.map_or(0, Entries::conversion_bytes);
        limits.claim(FACTORIZATION, cost.bytes + (vectors * n * size_of::<S>()) as u64)?;
        Ok(Self {
            team,
            limits,
            matrix: matrix.to_csr(),
            scales: RowScales::new(team, matrix, mass).into(),
            mass: mass.map_or_else(|| identity(n).into(), Entries::to_csr),
            factorizer: Factorizer::new(analysis),
            cost,
            factor: None,
            factorizations: 0,
        })
    }

    /// Claims more vectors beside the factor.
    pub fn claim(&self, vectors: usize) -> Result<(), StopReason> {
        let bytes = (vectors * self.matrix.rows() * size_of::<S>()) as u64;
        self.limits.claim(FACTORIZATION, self.cost.bytes + bytes)
    }

    /// Of A − `at`·B, with `perturbation` times each row's scale added to the diagonal. That moves
    /// every eigenvalue by as much times its own scale, and so settles those that rounding leaves in doubt.
    pub fn inertia(&mut self, at: f64, perturbation: f64) -> Result<Inertia, StopReason> {
        self.factorizations += 1;
        let sum = Sum { terms: &self.terms(at), sizes: &self.scales.at(at), perturbation };
        let inertia = self.factorizer.inertia(self.team, sum, &self.limits);
        inertia.map_err(|failure| self.limits.stop_reason(failure))
    }

    /// Makes the factor at `shift`, unless that is the one it has.
    pub fn factor_at(&mut self, shift: f64) -> Result<Inertia, StopReason> {
        if self.shift() != Some(shift) {
            self.factor = None;
            self.factorizations += 1;
            let sum =
                Sum { terms: &self.terms(shift), sizes: &self.scales.at(shift), perturbation: 0.0 };
            let factor = self.factorizer.factor(self.team, sum, &self.limits);
            let factor = factor.map_err(|failure| self.limits.stop_reason(failure))?.into();
            let (dimension, entries) = (self.matrix.rows(), self.cost.entries);
            self.factor = Some((shift, LdlFactor { factor, dimension, entries }.into()));
        }
        Ok(self.factor().1.factor.borrow().inertia())
    }

    pub fn shift(&self) -> Option<f64> {
        self.factor.as_ref().map(|factor| factor.0)
    }

    /// The shift and the factor of the last `factor_at`.
    pub fn factor(&self) -> (f64, Rc<LdlFactor<S>>) {
        self.factor.clone().expect("a factor has been made")
    }

    /// Counts the eigenvalues of the mass alone, whose factor is often far sparser, that are below a
    /// share of these `scales`.
    pub fn counter_for(
        &self,
        mass: &Csr<S>,
        scales: &[f64],
    ) -> impl Fn(f64) -> Result<usize, StopReason> {
        let factorizer = Factorizer::new(self.factorizer.analysis().of_part(mass));
        move |share| {
            let sum = Sum { terms: &[(1.0, mass)], sizes: scales, perturbation: -share };
            let inertia = factorizer.inertia(self.team, sum, &self.limits);
            inertia
                .map(|inertia| inertia.negative)
                .map_err(|failure| self.limits.stop_reason(failure))
        }
    }

    /// The factor of the mass, less this share of the `scales` on its diagonal. `None` unless that is definite.
    pub fn definite_factor(
        &self,
        mass: &Csr<S>,
        scales: &[f64],
        share: f64,
    ) -> Result<Option<LdlFactor<S>>, StopReason> {
        let sum = Sum { terms: &[(1.0, mass)], sizes: scales, perturbation: -share };
        let factor = self.factorizer.factor(self.team, sum, &self.limits);
        let factor = factor.map_err(|failure| self.limits.stop_reason(failure))?;
        let (dimension, entries) = (mass.rows(), self.cost.entries);
        let is_definite = factor.inertia() == Inertia::default();
        Ok(is_definite.then(|| LdlFactor { factor: factor.into(), dimension, entries }))
    }

    fn terms(&self, shift: f64) -> [(f64, &Csr<S>); 2] {
        [(1.0, &self.matrix), (-shift, &self.mass)]
    }
}
