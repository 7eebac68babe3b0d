//! Thick-restart block Lanczos (Wu and Simon, SIAM J. Matrix Anal. Appl. 22, 2000), with full
//! reorthogonalization: the Krylov decomposition of a Hermitian operator.

use std::mem;

use eigend_kernels::dense::{self, Mat};
use eigend_kernels::{Buffer, Scalar, Team};
use num_complex::Complex64;

use crate::converge::miss_probability::MissProbability;
use crate::interface::stop::StopReason;
use crate::method::krylov::{Decomposition, columns_of};
use crate::operator::Operator;
use crate::projected::hermitian::hermitian_eigenpairs;
use crate::space::basis::{Basis, column_norm};
use crate::supervisor::limits::Limits;

pub(crate) struct BlockLanczos<S> {
    pub decomposition: Decomposition<S>,
    /// The first column of V that is coupled to Q.
    recent: usize,
    /// Whether new vectors pass through the operator before they are used.
    purifies_starts: bool,
    /// It holds for a run with one vector to a step.
    pub miss: MissProbability,
}

/// The eigenpairs of H, ascending, and their residuals.
pub(crate) struct RitzPairs<S> {
    pub thetas: Vec<f64>,
    pub rhos: Vec<f64>,
    vectors: Mat<S>,
    /// E times the vectors.
    tails: Mat<S>,
}

impl<S: Scalar> BlockLanczos<S> {
    /// Beside the `locked` columns there is a space of dimension `room`. Random vectors fill the block
    /// that `starts` begin. The basis needs room for two blocks after V.
    pub fn new(
        basis: &mut Basis<'_, S>,
        operator: &dyn Operator<S>,
        [locked, room]: [usize; 2],
        starts: Vec<Buffer<S>>,
        purifies_starts: bool,
    ) -> Self {
        let mut lanczos = Self {
            decomposition: Decomposition::new(locked, room),
            recent: 0,
            purifies_starts,
            miss: MissProbability::default(),
        };
        lanczos.fill_block(basis, operator, starts);
        lanczos
    }

    pub fn step(&mut self, basis: &mut Basis<'_, S>, operator: &dyn Operator<S>) {
        let recent = mem::replace(&mut self.recent, self.decomposition.active);
        self.decomposition.expand(basis, operator, recent);
        let Decomposition { active, pending, .. } = self.decomposition;
        self.miss.extend(if pending == 1 {
            self.decomposition.e()[(0, active - 1)].abs()
        } else {
            0.0
        });
        // What is missing of the block was an invariant subspace, so anything new will do.
        self.fill_block(basis, operator, Vec::new());
    }

    fn fill_block(
        &mut self,
        basis: &mut Basis<'_, S>,
        operator: &dyn Operator<S>,
        mut starts: Vec<Buffer<S>>,
    ) {
        let Decomposition { active, room, .. } = self.decomposition;
        let (front, space) = (self.decomposition.front(), basis.space().clone());
        for _attempt in 0..2 {
            let (first, mut end) =
                (front + self.decomposition.pending, front + operator.width().min(room - active));
            if first == end {
                return;
            }
            for column in first..end {
                match starts.pop() {
                    Some(start) => basis.column_mut(column).copy_from_slice(&start),
                    None => _ = basis.randomize(column),
                }
            }
            end = basis.orthonormalize(first..end, 0).nrows();
            if self.purifies_starts {
                let (x, mut y) = basis.split(first..end, end);
                space.apply_block(operator, &x, &mut y);
                (first..end).for_each(|column| basis.swap(column, column + end - first));
                end = basis.orthonormalize(first..end, 0).nrows();
            }
            self.decomposition.pending = end - front;
        }
    }

    /// Fails if H is not finite, or is large and the solve is halted.
    pub fn rayleigh_ritz(
        &self,
        team: &Team,
        limits: Limits<'_>,
    ) -> Result<RitzPairs<S>, StopReason> {
        let (h, e) = (self.decomposition.h(), self.decomposition.e());
        let lower = Mat::from_fn(h.nrows(), h.ncols(), |i, j| {
            if i > j { h[(i, j)] } else { S::real(if i == j { h[(i, j)].re() } else { 0.0 }) }
        });
        let (thetas, vectors) = hermitian_eigenpairs(team, limits, lower)?;
        let mut tails = dense::zeros(e.nrows(), e.ncols());
        S::product(tails.as_mut(), e, vectors.as_ref());
        let rhos = (0..h.ncols()).map(|j| column_norm(&tails, j)).collect();
        Ok(RitzPairs { thetas, rhos, vectors, tails })
    }

    /// These Ritz vectors, with the decomposition left as it is.
    pub fn vectors<'a>(
        &self,
        basis: &Basis<'a, S>,
        ritz: &RitzPairs<S>,
        pairs: &[usize],
    ) -> Basis<'a, S> {
        basis.combined(self.decomposition.locked, columns_of(&ritz.vectors, pairs).as_ref())
    }

    /// Shrinks V to the Ritz vectors `kept`. Q stays, and is coupled to each of them.
    pub fn restart(&mut self, basis: &mut Basis<'_, S>, ritz: &RitzPairs<S>, kept: &[usize]) {
        let entry = |i: usize, j: usize| match i.checked_sub(kept.len()) {
            Some(row) => ritz.tails[(row, kept[j])],
            None => S::real(if i == j { ritz.thetas[kept[j]] } else { 0.0 }),
        };
        self.decomposition.restart(basis, columns_of(&ritz.vectors, kept).as_ref(), entry);
        self.recent = 0;
        let discarded = (0..ritz.thetas.len()).filter(|pair| !kept.contains(pair));
        self.miss.discarded.extend(discarded.map(|pair| Complex64::from(ritz.thetas[pair])));
    }

    /// Puts these Ritz vectors after the locked ones. Those marked true become T x/θ.
    pub fn finish(&self, basis: &mut Basis<'_, S>, ritz: &RitzPairs<S>, taken: &[(usize, bool)]) {
        let Decomposition { locked, active, pending, .. } = self.decomposition;
        let by = Mat::from_fn(active + pending, taken.len(), |i, j| match taken[j] {
            (pair, _) if i < active => ritz.vectors[(i, pair)],
            (pair, true) => ritz.tails[(i - active, pair)] * ritz.thetas[pair].recip(),
            (_, false) => S::default(),
        });
        basis.rotate(locked, by.as_ref());
    }
}
