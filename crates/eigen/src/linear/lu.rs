//! The sparse LU factorization of a weighted sum of matrices, for any weights; and (A − σ)⁻¹ from it.

use std::cell::RefCell;
use std::sync::Arc;

use eigend_factor::{Factor, Factorizer, Lu, Sum};
use eigend_kernels::strips::SIDES;
use eigend_kernels::{Csr, Scalar, Team, transposed};
use num_complex::Complex64;

use crate::interface::stop::StopReason;
use crate::linear::LinearSolver;
use crate::linear::ldl::{analyse, estimate_fill};
use crate::operator::sparse::identity;
use crate::supervisor::limits::{FACTORIZATION, Limits};

/// Tries, each further off, for a shift that is no eigenvalue.
const TRIES: usize = 8;

pub(crate) struct SparseLu<S> {
    /// With the room to make it.
    pub bytes: u64,
    dimension: usize,
    /// Of a solve.
    flops: f64,
    factorizer: Factorizer<S>,
    factor: Option<RefCell<Factored<S>>>,
}

enum Factored<S> {
    General(Lu<S>),
    /// As a stiffness matrix is. It takes half the work and half the memory.
    Hermitian(Factor<S>),
}

impl<S: Scalar> SparseLu<S> {
    /// Claims the memory for the factor, and for `beside` bytes more.
    pub fn new(
        team: &Team,
        limits: Limits<'_>,
        terms: &[(S, &Csr<S>)],
        beside: u64,
    ) -> Result<Self, StopReason> {
        let entries: usize = terms.iter().map(|term| term.1.nnz() + term.1.rows()).sum();
        // The sum and its transpose.
        let copies = (2 * entries * (size_of::<S>() + 4)) as u64;
        limits.claim_unplanned(FACTORIZATION, beside + copies)?;
        let sums = sum_and_transpose(team, terms);
        let analysis = analyse::<S>(team, estimate_fill(&sums.each_ref(), limits)?, limits)?;
        let cost = analysis.lu_cost::<S>(limits.memory.threads);
        let (bytes, flops) = (copies + cost.bytes, (2 * S::PARTS * S::PARTS * cost.entries) as f64);
        limits.claim_unplanned(FACTORIZATION, beside + bytes)?;
        let mut lu = Self {
            bytes,
            dimension: sums[0].rows(),
            flops,
            factorizer: Factorizer::new(analysis),
            factor: None,
        };
        lu.factor(team, limits, &sums).map(|()| lu)
    }

    /// For the same matrices with other weights.
    pub fn refactor(
        &mut self,
        team: &Team,
        limits: Limits<'_>,
        terms: &[(S, &Csr<S>)],
    ) -> Result<(), StopReason> {
        self.factor = None;
        self.factor(team, limits, &sum_and_transpose(team, terms))
    }

    fn factor(
        &mut self,
        team: &Team,
        limits: Limits<'_>,
        sums: &[Csr<S>; 2],
    ) -> Result<(), StopReason> {
        let [sum, transpose] = sums;
        let is_hermitian = sum.indices() == transpose.indices()
            && sum.indptr() == transpose.indptr()
            && sum.data().iter().zip(transpose.data()).all(|(&a, b)| a == b.conj());
        let factor = if is_hermitian {
            let size = |row: &[S]| row.iter().map(|a| a.abs()).sum::<f64>().max(1e-200);
            let sizes = &Vec::from_iter(sum.outer_iterator().map(|row| size(row.data())));
            let sum = Sum { terms: &[(1.0, sum)], sizes, perturbation: 0.0 };
            let factor = self.factorizer.factor(team, sum, &limits);
            self.factorizer.rest();
            factor.map(|it| (it.inertia().zero == 0).then_some(Factored::Hermitian(it)))
        } else {
            let factor = Lu::new(team, self.factorizer.analysis(), sums.each_ref(), &limits);
            factor.map(|it| (!it.is_singular()).then_some(Factored::General(it)))
        };
        self.factor = factor.map_err(|failure| limits.stop_reason(failure))?.map(RefCell::new);
        Ok(())
    }

    /// Whether a pivot has vanished. There is then nothing to solve with.
    pub fn is_singular(&self) -> bool {
        self.factor.is_none()
    }

    fn solve_each(&self, team: &Team, vectors: &mut [&mut [S]], is_adjoint: bool) {
        match &mut *self.factor.as_ref().expect("it is not singular").borrow_mut() {
            Factored::General(lu) => lu.solve(team, vectors, is_adjoint),
            Factored::Hermitian(ldl) => ldl.solve(team, vectors),
        }
    }
}

impl<S: Scalar> LinearSolver<S> for SparseLu<S> {
    fn dimension(&self) -> usize {
        self.dimension
    }

    fn width(&self) -> usize {
        SIDES
    }

    fn flops(&self) -> f64 {
        self.flops
    }

    fn solve(&self, team: &Team, vectors: &mut [&mut [S]]) {
        self.solve_each(team, vectors, false);
    }

    fn solve_adjoint(&self, team: &Team, vectors: &mut [&mut [S]]) {
        self.solve_each(team, vectors, true);
    }
}

/// Entries that cancel stay in the pattern, which is therefore the same for all weights.
fn sum_and_transpose<S: Scalar>(team: &Team, terms: &[(S, &Csr<S>)]) -> [Csr<S>; 2] {
    let (n, most) = (terms[0].1.rows(), terms.iter().map(|term| term.1.nnz()).sum());
    let (mut starts, mut columns, mut values) =
        (vec![0], Vec::with_capacity(most), Vec::with_capacity(most));
    let mut rests = Vec::new();
    for row in 0..n {
        rests.clear();
        rests.extend(terms.iter().map(|&(weight, matrix)| {
            let range = matrix.indptr().outer_inds_sz(row);
            (weight, &matrix.indices()[range.clone()], &matrix.data()[range])
        }));
        while let Some(column) = rests.iter().filter_map(|rest| rest.1.first().copied()).min() {
            let mut sum = S::default();
            for (weight, columns, entries) in &mut rests {
                if columns.first() == Some(&column) {
                    sum += *weight * entries[0];
                    (*columns, *entries) = (&columns[1..], &entries[1..]);
                }
            }
            columns.push(column);
            values.push(sum);
        }
        starts.push(columns.len());
    }
    let sum = Csr::new((n, n), starts, columns, values);
    let transpose = transposed(team, &sum, |entry| entry);
    [sum, transpose]
}

/// (A − σ)⁻¹, at a shift that steps aside from an eigenvalue.
pub(crate) struct Resolvent<S> {
    pub shift: Complex64,
    pub lu: SparseLu<S>,
    /// How far a shift moves at first.
    offset: f64,
    matrix: Arc<Csr<S>>,
    identity: Csr<S>,
}

impl<S: Scalar> Resolvent<S> {
    /// Claims the memory for the factor, and for `beside` bytes more.
    pub fn new(
        team: &Team,
        limits: Limits<'_>,
        matrix: Arc<Csr<S>>,
        offset: f64,
        shift: Complex64,
        beside: u64,
    ) -> Result<Self, StopReason> {
        let identity = identity(matrix.rows());
        let lu = SparseLu::new(team, limits, &shifted(&matrix, shift, &identity), beside)?;
        let mut resolvent = Self { shift, lu, offset, matrix, identity };
        resolvent.step_aside(team, limits).map(|()| resolvent)
    }

    /// The lengths of A's columns.
    pub fn columns(&self) -> Vec<f64> {
        let mut squares = vec![0.0; self.matrix.cols()];
        self.matrix.iter().for_each(|(a, (_, j))| squares[j as usize] += a.norm_sqr());
        squares.into_iter().map(f64::sqrt).collect()
    }

    pub fn move_to(
        &mut self,
        team: &Team,
        limits: Limits<'_>,
        shift: Complex64,
    ) -> Result<(), StopReason> {
        self.factor_at(team, limits, shift).and_then(|()| self.step_aside(team, limits))
    }

    fn factor_at(
        &mut self,
        team: &Team,
        limits: Limits<'_>,
        shift: Complex64,
    ) -> Result<(), StopReason> {
        self.shift = shift;
        self.lu.refactor(team, limits, &shifted(&self.matrix, shift, &self.identity))
    }

    fn step_aside(&mut self, team: &Team, limits: Limits<'_>) -> Result<(), StopReason> {
        let mut offsets = (0..TRIES as i32).map(|tries| 16f64.powi(tries));
        while self.lu.is_singular() {
            let offset = offsets.next().ok_or(StopReason::Unsettled)? * self.offset.max(1e-40);
            self.factor_at(team, limits, self.shift + offset)?;
        }
        Ok(())
    }
}

fn shifted<'a, S: Scalar>(
    matrix: &'a Csr<S>,
    shift: Complex64,
    identity: &'a Csr<S>,
) -> [(S, &'a Csr<S>); 2] {
    [(S::real(1.0), matrix), (S::from_parts(-shift.re, -shift.im), identity)]
}

impl<S: Scalar> LinearSolver<S> for Resolvent<S> {
    fn dimension(&self) -> usize {
        self.lu.dimension
    }

    fn flops(&self) -> f64 {
        self.lu.flops
    }

    fn solve(&self, team: &Team, vectors: &mut [&mut [S]]) {
        self.lu.solve(team, vectors);
    }

    fn solve_adjoint(&self, team: &Team, vectors: &mut [&mut [S]]) {
        self.lu.solve_adjoint(team, vectors);
    }
}
