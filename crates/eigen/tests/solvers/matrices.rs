//! Matrices with known spectra, and the checks that every answer must pass.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use eigend_eigen::{
    Algorithm, Eigenproblem, Field, Hermitian, Monitor, Options, Outcome, Which, solve,
};
use eigend_kernels::{Array, Csr, Entries, Reals, Scalar, Team};
use nalgebra::DMatrix;
use num_complex::Complex64;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

pub const NAMED: [Algorithm; 6] = [
    Algorithm::Lanczos,
    Algorithm::Power,
    Algorithm::DynamicMomentum,
    Algorithm::RestartedLanczos { m: 8 },
    Algorithm::MomentumLanczos { m: 8 },
    Algorithm::PowerLanczos { m: 8 },
];

pub fn from_rows<S: Field>(n: usize, row: impl Fn(usize) -> Vec<(usize, S)>) -> Arc<Csr<S>> {
    let (mut starts, mut columns, mut values) = (vec![0], Vec::new(), Vec::new());
    for i in 0..n {
        for (j, value) in row(i).into_iter().filter(|entry| entry.0 < n) {
            columns.push(j as u32);
            values.push(value);
        }
        starts.push(columns.len());
    }
    Arc::new(Csr::new((n, n), starts, columns, values))
}

pub fn diagonal(values: impl IntoIterator<Item = f64>) -> Arc<Csr<f64>> {
    let values: Vec<f64> = values.into_iter().collect();
    from_rows(values.len(), |i| vec![(i, values[i])])
}

/// The paper's examples: the integers from `top` down to `bottom`.
pub fn ramp(top: i32, bottom: i32) -> Arc<Csr<f64>> {
    diagonal((bottom..=top).rev().map(f64::from))
}

/// Its eigenvalues are `middle` + 2|`side`| cos(jπ/(n + 1)).
pub fn toeplitz<S: Field>(n: usize, middle: f64, side: S) -> Arc<Csr<S>> {
    let middle = S::from_parts(middle, 0.0);
    from_rows(n, |i| vec![(i.wrapping_sub(1), side.conj()), (i, middle), (i + 1, side)])
}

pub fn toeplitz_radius(n: usize) -> f64 {
    2.0 * (std::f64::consts::PI / (n + 1) as f64).cos()
}

/// Of the second difference with fixed ends, ascending.
pub fn chain_values(n: usize) -> Vec<f64> {
    let half_angle = std::f64::consts::FRAC_PI_2 / (n + 1) as f64;
    (1..=n).map(|j| 4.0 * (j as f64 * half_angle).sin().powi(2)).collect()
}

/// The adjacency matrix of a square torus, and its eigenvalues, of which most are eightfold. Point
/// p is row p·`stride` modulo their number.
pub fn torus(side: usize, stride: usize) -> (Arc<Csr<f64>>, Vec<f64>) {
    let (n, mut rows) = (side * side, vec![Vec::new(); side * side]);
    for point in 0..n {
        let across = |step: usize| point / side * side + (point + step) % side;
        let neighbours = [across(1), across(side - 1), (point + side) % n, (point + n - side) % n];
        rows[point * stride % n] = neighbours.map(|other| (other * stride % n, 1.0)).to_vec();
        rows[point * stride % n].sort_by_key(|entry| entry.0);
    }
    let wave = |j: usize| 2.0 * (std::f64::consts::TAU * j as f64 / side as f64).cos();
    let mut values: Vec<f64> =
        (0..n).map(|point| wave(point / side) + wave(point % side)).collect();
    values.sort_by(f64::total_cmp);
    (from_rows(n, |i| rows[i].clone()), values)
}

fn random_dense<S: Field>(n: usize, seed: u64, density: f64) -> DMatrix<Complex64> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    DMatrix::from_fn(n, n, |_, _| {
        let entry = S::from_parts(random.random_range(-1.0..1.0), random.random_range(-1.0..1.0));
        Complex64::new(entry.re(), entry.im()) * f64::from(random.random_bool(density))
    })
}

pub fn hermitian_part<S: Field>(dense: &DMatrix<Complex64>) -> Arc<Csr<S>> {
    from_rows(dense.nrows(), |i| {
        let entries = (0..dense.nrows()).map(|j| (j, (dense[(i, j)] + dense[(j, i)].conj()) / 2.0));
        entries.filter(|e| e.1.norm() > 0.0).map(|(j, z)| (j, S::from_parts(z.re, z.im))).collect()
    })
}

pub fn random_sparse<S: Field>(n: usize, seed: u64, density: f64) -> Arc<Csr<S>> {
    hermitian_part(&random_dense::<S>(n, seed, density))
}

/// Dense, in a random basis.
pub fn with_spectrum<S: Field>(values: &[f64], seed: u64) -> Arc<Csr<S>> {
    let n = values.len();
    let basis = random_dense::<S>(n, seed, 1.0).qr().q();
    let scaled = DMatrix::from_fn(n, n, |i, j| basis[(i, j)] * values[j]);
    hermitian_part(&(scaled * basis.adjoint()))
}

/// The wanted eigenvalue by a dense solve, and the norm.
pub fn dense_answer<S: Field>(matrix: &Csr<S>, which: Which) -> (f64, f64) {
    let mut dense = DMatrix::zeros(matrix.rows(), matrix.rows());
    for (value, (i, j)) in matrix.iter() {
        dense[(i as usize, j as usize)] = Complex64::new(value.re(), value.im());
    }
    // Without a shift, nalgebra underflows on some matrices that are nearly all zeros.
    let shift = dense.iter().map(|entry| entry.norm()).fold(0.0, f64::max);
    let identity =
        DMatrix::from_diagonal_element(dense.nrows(), dense.nrows(), Complex64::from(shift));
    let values = (dense + identity).symmetric_eigenvalues().add_scalar(-shift);
    let (low, high) = (values.min(), values.max());
    let norm = high.max(-low);
    let wanted = match which {
        Which::Smallest => low,
        Which::LargestMagnitude if -low > high + 1e-13 * norm => low,
        _ => high,
    };
    (wanted, norm)
}

pub fn using<S>(algorithm: Algorithm) -> Options<S> {
    Options { algorithm, ..Options::default() }
}

pub fn is_split<S>(outcome: &Outcome<S>) -> bool {
    outcome.warnings.iter().any(|warning| warning.code() == "cluster_split")
}

pub fn asking<S>(k: usize, which: Which) -> Options<S> {
    Options { k, which, ..Options::default() }
}

pub fn run<S: Field>(matrix: &Arc<Csr<S>>, options: &Options<S>) -> Outcome<S> {
    run_pencil(matrix, None, options)
}

pub fn run_pencil<S: Field>(
    matrix: &Arc<Csr<S>>,
    mass: Option<&Arc<Csr<S>>>,
    options: &Options<S>,
) -> Outcome<S> {
    run_observed(matrix, mass, options, &mut ())
}

/// Keeps every checkpoint, or one in so many, and goes on from an `earlier` one.
#[derive(Default)]
pub struct Keeper {
    pub one_in: u64,
    pub saved: Vec<Vec<u8>>,
    pub earlier: Option<Vec<u8>>,
    pub resumed_at: Option<u64>,
    asked: AtomicU64,
}

impl Keeper {
    pub fn saving(one_in: u64) -> Self {
        Self { one_in, ..Self::default() }
    }

    pub fn resuming(checkpoint: &[u8]) -> Self {
        Self { earlier: Some(checkpoint.into()), ..Self::default() }
    }
}

impl Monitor for Keeper {
    fn wants_checkpoint(&self) -> bool {
        (1 + self.asked.fetch_add(1, Relaxed)).is_multiple_of(self.one_in)
    }

    fn save_checkpoint(&mut self, head: &[&[u8]], vectors: &[&[u8]]) {
        self.saved.push([head, vectors].concat().concat());
    }

    fn earlier_checkpoint(&mut self) -> Option<Vec<u8>> {
        self.earlier.take()
    }

    fn resumed(&mut self, matvecs: u64, _: Duration) {
        self.resumed_at = Some(matvecs);
    }
}

/// In compressed rows, or as an array: in single precision if that is exact.
pub fn held<S: Field>(matrix: &Arc<Csr<S>>, is_array: bool) -> Entries<S> {
    if !is_array {
        return matrix.clone().into();
    }
    let mut parts = vec![0.0; matrix.rows() * matrix.cols() * S::PARTS];
    for (entry, (i, j)) in matrix.iter() {
        let at = (i as usize * matrix.cols() + j as usize) * S::PARTS;
        parts[at..][..S::PARTS].copy_from_slice(&[entry.re(), entry.im()][..S::PARTS]);
    }
    let reals = match parts.iter().all(|&part| f64::from(part as f32) == part) {
        true => Reals::Single(parts.iter().map(|&part| part as f32).collect()),
        false => Reals::Double(parts.into()),
    };
    Entries::of_array(Array::new(matrix.shape(), S::PARTS == 2, reals).unwrap().into())
}

pub fn run_observed<S: Field>(
    matrix: &Arc<Csr<S>>,
    mass: Option<&Arc<Csr<S>>>,
    options: &Options<S>,
    monitor: &mut dyn Monitor,
) -> Outcome<S> {
    let team = Team::solo();
    // Random cases have a seed of their own.
    let is_array = options.seed % 4 == 3 && matrix.rows() <= 300;
    let prepare = |matrix: &Arc<Csr<S>>| Hermitian::prepare(&team, held(matrix, is_array));
    let (a, b) = (prepare(matrix), mass.map(prepare));
    let problem = b.iter().fold(a.problem(), Eigenproblem::with_mass);
    let outcome = solve(&team, &problem, options, monitor);
    assert_honest(matrix, mass.map(|mass| &**mass), &outcome);
    outcome
}

/// However a solve ends, its vectors are orthonormal, of the agreed phase, and have the stated
/// residuals.
pub fn assert_honest<S: Field>(matrix: &Csr<S>, mass: Option<&Csr<S>>, outcome: &Outcome<S>) {
    let Outcome { values, residuals, vectors, .. } = outcome;
    assert!(values.is_sorted() && vectors.len() == values.len() * matrix.rows());
    let largest = |x: &[S]| x.iter().map(|x| x.re().abs().max(x.im().abs())).fold(1e-300, f64::max);
    let times = |matrix: &Csr<S>, x: &[S]| {
        let (mut y, unit) = (vec![S::default(); x.len()], largest(matrix.data()));
        matrix.iter().for_each(|(&a, (i, j))| y[i as usize] += a * unit.recip() * x[j as usize]);
        y
    };
    let norm = |v: &[S]| v.iter().map(|v| v.norm_sqr()).sum::<f64>().sqrt();
    let (unit, mass_unit) = (largest(matrix.data()), mass.map_or(1.0, |mass| largest(mass.data())));
    let scaled = |x: &[S]| x.iter().map(|&x| x * mass_unit.sqrt()).collect::<Vec<_>>();
    let vectors: Vec<Vec<S>> = vectors.chunks(matrix.rows()).map(scaled).collect();
    for (index, x) in vectors.iter().enumerate() {
        let bx = mass.map_or(x.clone(), |mass| times(mass, x));
        let value = values[index] / unit * mass_unit;
        let r: Vec<S> =
            times(matrix, x).iter().zip(&bx).map(|(&ax, &bx)| ax - bx * value).collect();
        let terms = 1 + matrix.max_outer_nnz().max(mass.map_or(0, Csr::max_outer_nnz));
        let rounding = 4.0 * f64::EPSILON * terms as f64 * value.abs().max(1.0);
        let residual = norm(&r) / norm(x);
        assert!((residual - residuals[index] / unit).abs() <= rounding + 1e-12 * residual);
        for (other, y) in vectors.iter().enumerate().take(index + 1) {
            let terms: Vec<S> = y.iter().zip(&bx).map(|(&y, &bx)| y.conj() * bx).collect();
            let dot = pairwise_sum(&terms);
            let error = (dot - S::real(f64::from(other == index))).abs();
            let allowed = if mass.is_none() && other == index { 2e-13 } else { 1e-9 };
            assert!(error < allowed, "vectors {other} and {index}: {error:e}");
        }
        let peak = x.iter().map(|x| x.abs()).fold(0.0, f64::max);
        assert!(x.iter().any(|x| x.im() == 0.0 && x.re() >= peak * (1.0 - 1e-14)));
    }
}

fn pairwise_sum<S: Field>(terms: &[S]) -> S {
    let (left, right) = terms.split_at(terms.len() / 2);
    if left.is_empty() { right[0] } else { pairwise_sum(left) + pairwise_sum(right) }
}

#[track_caller]
pub fn assert_found<S>(outcome: &Outcome<S>, expected: f64, norm: f64) {
    assert_values(outcome, &[expected], norm);
    let (algorithm, residual) = (outcome.algorithm, outcome.residuals[0]);
    let allowed = 1e-10 * expected.abs() + 400.0 * f64::EPSILON * norm;
    assert!(residual <= allowed, "{algorithm:?}: residual {residual:e}");
}

#[track_caller]
pub fn assert_values<S>(outcome: &Outcome<S>, expected: &[f64], norm: f64) {
    let Outcome { algorithm, values, residuals, .. } = outcome;
    assert_eq!(outcome.ending, Ok(()), "{algorithm:?} at {values:?}, residuals {residuals:?}");
    let is_close = |(value, expected): (&f64, &f64)| {
        (value - expected).abs() <= 1e-10 * expected.abs() + 400.0 * f64::EPSILON * norm
    };
    let agrees = values.len() == expected.len() && values.iter().zip(expected).all(is_close);
    assert!(agrees, "{algorithm:?}: {values:?} is not {expected:?}");
}
