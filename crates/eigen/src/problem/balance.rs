//! Balancing: a diagonal similarity D⁻¹A D, which keeps the eigenvalues and may condition them far better.
//!
//! D = exp(s) minimizes the sum of the off-diagonal magnitudes, which is convex in s. Osborne's
//! iteration mends mixed units in a few sweeps, but not a drift along a chain, whose rows and columns
//! already have equal sums. Mirrored entries give that at once, and Newton's method does the rest.
//! D itself may overflow, so only s is kept.

use std::f64::consts::LN_2;
use std::sync::Arc;

use eigend_kernels::{Csr, Scalar};
use num_complex::Complex64;

use crate::tuning::{
    DEAR_SWEEP_ENTRIES, DENSE_NONSYMMETRIC_ORDER, GROSS_IMBALANCE, LEAST_BALANCING_RANGE,
    MOST_BALANCING_SWEEPS, NEWTON_WORK, SHALLOW_GRAPH,
};

/// The entries that show whether the pattern is symmetric.
const SAMPLES: usize = 64;
/// Logarithms on this grid add exactly, so that a constant stencil stays constant.
const GRID: f64 = (1 << 30) as f64;

/// The logarithms s. Without any, D is the identity.
#[derive(Clone, Default)]
pub(crate) struct Balancing(Vec<f64>);

impl Balancing {
    /// The matrix must be irreducible.
    pub fn of<S: Scalar>(matrix: &Csr<S>) -> Self {
        let mut sums = Sums::at(matrix, vec![0.0; matrix.rows()]);
        if let Some(fitted) = from_mirrored_entries(matrix).map(|logs| Sums::at(matrix, logs))
            && fitted.total < sums.total
        {
            sums = fitted;
        }
        let is_cheap = matrix.nnz() <= DEAR_SWEEP_ENTRIES;
        if sums.imbalance() > GROSS_IMBALANCE.ln() || (is_cheap && may_drift(matrix)) {
            for _ in 0..MOST_BALANCING_SWEEPS {
                if sums.imbalance() < LN_2 {
                    break;
                }
                // Half of Osborne's step, since all rows take it at once.
                sums = sums.after(matrix, &Vec::from_iter(sums.log_ratios()), 0.25);
            }
            sums = by_newton(matrix, sums);
        }
        Some(Self(sums.logs))
            .filter(|scaling| scaling.range() >= LEAST_BALANCING_RANGE)
            .unwrap_or_default()
    }

    /// The further scaling that gives right and left vectors of these squared magnitudes one shape,
    /// which makes their value's condition number least. `scaled` is the matrix that they are of.
    pub fn equalize<S: Scalar>(&mut self, scaled: &Csr<S>, squares: [Vec<f64>; 2]) {
        // A vector's nodes would put kinks into D.
        let [right, left] = squares.map(|x| (0..3).fold(x, |x, _| smoothed(scaled, &x)));
        let noise = f64::EPSILON.powi(2);
        self.0.resize(scaled.rows(), 0.0);
        for (log, (x, y)) in self.0.iter_mut().zip(right.iter().zip(left)) {
            *log += (x.max(noise) / y.max(noise)).ln() / 4.0;
        }
    }

    pub fn is_identity(&self) -> bool {
        self.0.is_empty()
    }

    /// The largest ratio within D.
    pub fn range(&self) -> f64 {
        let extreme =
            |pick: fn(f64, f64) -> f64| self.0.iter().copied().reduce(pick).unwrap_or(0.0);
        (extreme(f64::max) - extreme(f64::min)).exp()
    }

    /// D⁻¹A D, with a few roundings in each entry.
    pub fn apply<S: Scalar>(&self, matrix: &Arc<Csr<S>>) -> Arc<Csr<S>> {
        self.apply_with(matrix, |i, j| (self.0[j] - self.0[i]).exp())
    }

    /// The same with the nearest powers of two, which round nothing; and D over those.
    pub fn apply_exactly<S: Scalar>(&self, matrix: &Arc<Csr<S>>) -> (Arc<Csr<S>>, Self) {
        let powers: Vec<f64> = self.0.iter().map(|log| (log / LN_2).round()).collect();
        let rest = self.0.iter().zip(&powers).map(|(log, power)| log - power * LN_2).collect();
        (self.apply_with(matrix, |i, j| (powers[j] - powers[i]).exp2()), Self(rest))
    }

    fn apply_with<S: Scalar>(
        &self,
        matrix: &Arc<Csr<S>>,
        factor: impl Fn(usize, usize) -> f64,
    ) -> Arc<Csr<S>> {
        if self.is_identity() {
            return matrix.clone();
        }
        let mut scaled = Csr::clone(matrix);
        for (entry, (_, (i, j))) in scaled.data_mut().iter_mut().zip(matrix.iter()) {
            *entry = *entry * factor(i as usize, j as usize).min(f64::MAX);
        }
        Arc::new(scaled)
    }

    /// x ← Dᵖ x, times a number that keeps it in range.
    pub fn scale(&self, x: &mut [Complex64], power: f64) {
        let sizes = x.iter().zip(&self.0).map(|(x, log)| x.l1_norm().ln() + power * log);
        let top = sizes.fold(f64::MIN, f64::max);
        for (x, log) in x.iter_mut().zip(&self.0).filter(|(x, _)| x.l1_norm() > 0.0) {
            *x *= (power * log - top).exp().min(f64::MAX);
        }
    }
}

/// Whether a mild imbalance can add up along a chain: the graph is deep, or too small to tell.
fn may_drift<S>(matrix: &Csr<S>) -> bool {
    let (n, starts) = (matrix.rows(), matrix.indptr().into_raw_storage());
    let (mut is_reached, mut level) = (vec![false; n], vec![0]);
    for _ in 0..SHALLOW_GRAPH {
        let neighbours =
            level.iter().flat_map(|&i: &usize| &matrix.indices()[starts[i]..starts[i + 1]]);
        level = neighbours
            .map(|&j| j as usize)
            .filter(|&j| !std::mem::replace(&mut is_reached[j], true))
            .collect();
    }
    n <= DENSE_NONSYMMETRIC_ORDER || !level.is_empty()
}

/// Each entry's row, column and magnitude.
fn off_diagonal<S: Scalar>(matrix: &Csr<S>) -> impl Iterator<Item = (usize, usize, f64)> {
    let entries = matrix.iter().filter(|(_, (i, j))| i != j);
    entries.map(|(a, (i, j))| (i as usize, j as usize, magnitude(*a)))
}

/// No square is taken, which might vanish.
fn magnitude<S: Scalar>(a: S) -> f64 {
    if S::PARTS == 1 { a.re().abs() } else { a.re().hypot(a.im()) }
}

/// Of the off-diagonal magnitudes, once they are scaled by these logarithms.
struct Sums {
    logs: Vec<f64>,
    rows: Vec<f64>,
    columns: Vec<f64>,
    total: f64,
}

impl Sums {
    fn at<S: Scalar>(matrix: &Csr<S>, logs: Vec<f64>) -> Self {
        let [mut rows, mut columns] = [logs.len(); 2].map(|n| vec![f64::MIN_POSITIVE; n]);
        let is_scaled = logs.iter().any(|&log| log != 0.0);
        off_diagonal(matrix).for_each(|(i, j, a)| {
            let a = if is_scaled { a * (logs[j] - logs[i]).exp() } else { a };
            rows[i] += a;
            columns[j] += a;
        });
        Self { total: rows.iter().sum(), logs, rows, columns }
    }

    fn after<S: Scalar>(&self, matrix: &Csr<S>, step: &[f64], length: f64) -> Self {
        Self::at(
            matrix,
            self.logs.iter().zip(step).map(|(log, step)| log + length * step).collect(),
        )
    }

    fn log_ratios(&self) -> impl Iterator<Item = f64> {
        self.rows.iter().zip(&self.columns).map(|(row, column)| row.ln() - column.ln())
    }

    fn imbalance(&self) -> f64 {
        self.log_ratios().map(f64::abs).fold(0.0, f64::max)
    }
}

/// The s that makes |aᵢⱼ| and |aⱼᵢ| equal along a spanning forest of the mirrored pairs.
fn from_mirrored_entries<S: Scalar>(matrix: &Csr<S>) -> Option<Vec<f64>> {
    let (n, firsts) = (matrix.rows(), matrix.indptr().into_raw_storage());
    let is_mirrored = |at: &usize| {
        let i = firsts.partition_point(|first| first <= at) - 1;
        matrix.get(matrix.indices()[*at] as usize, i).is_some()
    };
    let samples = (0..SAMPLES).map(|sample| sample * matrix.nnz() / SAMPLES);
    (2 * samples.filter(is_mirrored).count() > SAMPLES).then_some(())?;
    let (mut logs, mut queue) = (vec![f64::NAN; n], std::collections::VecDeque::new());
    for root in 0..n {
        if logs[root].is_nan() {
            logs[root] = 0.0;
            queue.push_back(root);
        }
        while let Some(i) = queue.pop_front() {
            for (j, &entry) in matrix.outer_view(i)?.iter() {
                let Some(&mirror) = logs[j].is_nan().then(|| matrix.get(j, i)).flatten() else {
                    continue;
                };
                let step = (magnitude(mirror).ln() - magnitude(entry).ln()) / 2.0;
                if step.is_finite() {
                    logs[j] = logs[i] + (step * GRID).round() / GRID;
                    queue.push_back(j);
                }
            }
        }
    }
    Some(logs)
}

/// The Hessian is the Laplacian of the scaled magnitudes.
fn by_newton<S: Scalar>(matrix: &Csr<S>, mut sums: Sums) -> Sums {
    let mut passes = NEWTON_WORK / matrix.nnz().max(1);
    for _ in 0..MOST_BALANCING_SWEEPS {
        if matrix.nnz() > 4 * DEAR_SWEEP_ENTRIES || sums.imbalance() < 1e-6 {
            break;
        }
        let scaled =
            |(i, j, a): (usize, usize, f64)| (i, j, a * (sums.logs[j] - sums.logs[i]).exp());
        let edges: Vec<_> = off_diagonal(matrix).map(scaled).collect();
        let step = newton_step(&edges, &sums, &mut passes);
        let steepest = edges.iter().map(|&(i, j, _)| (step[i] - step[j]).abs()).fold(0.0, f64::max);
        let lengths = (0..4).map(|halvings| (2.0 / steepest).min(1.0) / f64::from(1 << halvings));
        let mut trials = lengths.map(|length| sums.after(matrix, &step, length));
        let Some(better) = trials.find(|trial| trial.total < sums.total) else { break };
        (sums, passes) = (better, passes.saturating_sub(10));
        if passes == 0 || step.iter().all(|step| step.abs() < 0.1) {
            break;
        }
    }
    sums
}

/// By conjugate gradients with the diagonal, to three digits or for as many `passes` as are left.
fn newton_step(edges: &[(usize, usize, f64)], sums: &Sums, passes: &mut usize) -> Vec<f64> {
    let (n, both) = (sums.logs.len(), || sums.rows.iter().zip(&sums.columns));
    let mut residual: Vec<f64> = both().map(|(row, column)| row - column).collect();
    let weights: Vec<f64> = both().map(|(row, column)| (row + column).recip()).collect();
    let (mut step, mut direction, mut image) = (vec![0.0; n], vec![0.0; n], vec![0.0; n]);
    let (mut first, mut last) = (None, f64::INFINITY);
    for _ in 0..n.min(*passes) {
        let squares: f64 = residual.iter().zip(&weights).map(|(r, weight)| r * weight * r).sum();
        if squares <= 1e-6 * *first.get_or_insert(squares) {
            break;
        }
        (0..n)
            .for_each(|i| direction[i] = residual[i] * weights[i] + squares / last * direction[i]);
        image.fill(0.0);
        let mut energy = 0.0;
        for &(i, j, a) in edges {
            let difference = direction[i] - direction[j];
            image[i] += a * difference;
            image[j] -= a * difference;
            energy += a * difference * difference;
        }
        let length = squares / energy;
        if !length.is_finite() {
            break;
        }
        (0..n).for_each(|i| {
            (step[i], residual[i]) =
                (step[i] + length * direction[i], residual[i] - length * image[i])
        });
        (last, *passes) = (squares, *passes - 1);
    }
    step
}

/// The mean of each entry and of the weighted mean of its neighbours.
fn smoothed<S: Scalar>(matrix: &Csr<S>, x: &[f64]) -> Vec<f64> {
    let mut sums = vec![(0.0, f64::MIN_POSITIVE); x.len()];
    for (i, j, a) in off_diagonal(matrix) {
        sums[i] = (sums[i].0 + a * x[j], sums[i].1 + a);
        sums[j] = (sums[j].0 + a * x[i], sums[j].1 + a);
    }
    x.iter().zip(sums).map(|(x, (sum, weight))| x.midpoint(sum / weight)).collect()
}
