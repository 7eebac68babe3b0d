//! Each decomposition keeps its relation, and an orthonormal basis, through expansions and restarts.

use std::cell::Cell;
use std::sync::Arc;

use eigend_kernels::{Csr, Scalar, Team};
use nalgebra::DMatrix;
use num_complex::Complex64;

use super::Decomposition;
use super::arnoldi::Arnoldi;
use super::block_lanczos::BlockLanczos;
use super::golub_kahan::GolubKahan;
use crate::interface::options::Options;
use crate::operator::Operator;
use crate::operator::data::DataMatrix;
use crate::operator::rectangle::Rectangle;
use crate::space::basis::Basis;
use crate::space::{Space, start};
use crate::supervisor::limits::Limits;
use crate::supervisor::supervise;

type Matrix = DMatrix<Complex64>;

const N: usize = 40;
const SIZE: usize = 18;

/// A dense matrix that takes blocks of this width.
struct DenseOperator(Matrix, usize);

impl<S: Scalar> Operator<S> for DenseOperator {
    fn dimension(&self) -> usize {
        self.0.nrows()
    }

    fn width(&self) -> usize {
        self.1
    }

    fn apply(&self, _: &Team, x: &[S], y: &mut [S]) {
        let image = &self.0 * Matrix::from_iterator(x.len(), 1, x.iter().map(|x| x.complex()));
        y.iter_mut().zip(&image).for_each(|(y, z)| *y = S::from_parts(z.re, z.im));
    }
}

fn random<S: Scalar>(rows: usize, columns: usize, seed: u64) -> Matrix {
    let mut entries = vec![S::default(); rows * columns];
    start::randomize(&Team::solo(), &mut entries, seed);
    Matrix::from_iterator(rows, columns, entries.into_iter().map(S::complex))
}

fn columns<S: Scalar>(basis: &Basis<'_, S>, count: usize) -> Matrix {
    Matrix::from_fn(basis.space().dimension(), count, |i, j| basis.column(j)[i].complex())
}

fn in_a_space<S: Scalar>(test: impl FnOnce(Space<'_, S>, Limits<'_>)) {
    let (team, products) = (Team::solo(), Cell::new(0));
    supervise(eigend_ranks::Ranks::alone(), &Options::<S>::default(), &mut (), |supervisor| {
        test(Space::new(&team, N, &products, 1), supervisor.limits)
    });
}

#[track_caller]
fn assert_small(error: Matrix) {
    assert!(error.norm() < 1e-12, "{:e}", error.norm());
}

#[track_caller]
fn assert_orthonormal(vectors: &Matrix, mass: &Matrix) {
    assert_small(
        vectors.adjoint() * mass * vectors - Matrix::identity(vectors.ncols(), vectors.ncols()),
    );
}

/// T V = V H + Q E, but for what T gives along the locked vectors.
#[track_caller]
fn assert_relation<S: Scalar>(
    decomposition: &Decomposition<S>,
    basis: &Basis<'_, S>,
    t: &Matrix,
    mass: &Matrix,
) {
    let Decomposition { locked, active, pending, ref projection, .. } = *decomposition;
    let all = columns(basis, locked + active + pending);
    assert_orthonormal(&all, mass);
    let (x, image) = (all.columns(0, locked), t * all.columns(locked, active));
    let projection = Matrix::from_fn(active + pending, active, |i, j| projection[(i, j)].complex());
    assert_small(
        &image
            - x * (x.adjoint() * mass * &image)
            - all.columns(locked, active + pending) * projection,
    );
}

/// Of low rank, it has an invariant subspace that the run must get past.
fn hermitian<S: Scalar>(rank: usize) -> Matrix {
    let factor = random::<S>(N, rank, 2);
    (&factor * factor.adjoint()).unscale(N as f64)
}

fn lanczos_case<S: Scalar>(rank: usize, width: usize, has_mass: bool) {
    let factor = random::<S>(N, N, 3).scale(f64::from(has_mass) / 5.0);
    let mass = DenseOperator(&factor * factor.adjoint() + Matrix::identity(N, N), 1);
    let t = DenseOperator(mass.0.clone().try_inverse().unwrap() * hermitian::<S>(rank), width);
    in_a_space::<S>(|space, limits| {
        let basis = &mut Basis::new(space.under(has_mass.then_some(&mass)));
        basis.reserve(2 + SIZE + 2 * width, 0);
        (0..2).for_each(|column| _ = basis.begin(column, None));
        let mut lanczos = BlockLanczos::new(basis, &t, [2, N - 2], Vec::new(), false);
        for _cycle in 0..3 {
            while lanczos.decomposition.active + width <= SIZE {
                lanczos.step(basis, &t);
                assert_relation(&lanczos.decomposition, basis, &t.0, &mass.0);
            }
            let ritz = lanczos.rayleigh_ritz(&Team::solo(), limits).unwrap();
            lanczos.restart(basis, &ritz, &Vec::from_iter((0..ritz.thetas.len()).rev().take(5)));
            assert_eq!(lanczos.decomposition.active, 5);
            assert_relation(&lanczos.decomposition, basis, &t.0, &mass.0);
        }
    });
}

#[test]
fn lanczos_keeps_its_relation_in_blocks_and_under_a_mass() {
    for (rank, has_mass) in [(N, false), (N, true), (9, true)] {
        // Wide enough for Cholesky QR, which the low rank breaks.
        lanczos_case::<f64>(rank, 6, has_mass);
        lanczos_case::<Complex64>(rank, 6, has_mass);
    }
    for (rank, width, has_mass) in
        [(N, 1, false), (N, 4, false), (N, 1, true), (N, 4, true), (3, 1, true), (3, 4, false)]
    {
        lanczos_case::<f64>(rank, width, has_mass);
        lanczos_case::<Complex64>(rank, width, has_mass);
    }
}

fn arnoldi_case<S: Scalar>(rank: usize) {
    let t = DenseOperator((random::<S>(N, rank, 4) * random::<S>(rank, N, 5)).unscale(N as f64), 1);
    in_a_space::<S>(|space, limits| {
        let (basis, identity) = (&mut Basis::new(space), Matrix::identity(N, N));
        basis.reserve(SIZE + 2, 0);
        basis.begin(0, None);
        let mut arnoldi = Arnoldi::new(basis, 1, None);
        for _cycle in 0..3 {
            while arnoldi.decomposition.active < SIZE {
                arnoldi.step(basis, &t);
                assert_relation(&arnoldi.decomposition, basis, &t.0, &identity);
            }
            let ritz = arnoldi.rayleigh_ritz(limits, &|theta| theta.norm()).unwrap();
            arnoldi.restart(basis, &ritz, ritz.schur.whole(5));
            assert_relation(&arnoldi.decomposition, basis, &t.0, &identity);
        }
    });
}

#[test]
fn arnoldi_keeps_its_relation() {
    for rank in [N, 3] {
        arnoldi_case::<f64>(rank);
        arnoldi_case::<Complex64>(rank);
    }
}

fn golub_kahan_case<S: Scalar>() {
    let (rows, b) = (2 * N, random::<S>(2 * N, N, 6).unscale(5.0));
    let entries = b.transpose().iter().map(|z| S::from_parts(z.re, z.im)).collect();
    let (starts, indices) =
        ((0..=rows).map(|i| i * N).collect(), (0..rows * N).map(|at| (at % N) as u32).collect());
    in_a_space::<S>(|space, limits| {
        let stored =
            DataMatrix::new(space.team, Arc::new(Csr::new((rows, N), starts, indices, entries)));
        let matrix = Rectangle::new(space.team, &stored, None);
        let [mut long, mut short] = [rows, N].map(|n| Basis::new(space.of_dimension(n)));
        [&mut long, &mut short].into_iter().for_each(|side| side.reserve(SIZE + 1, 0));
        let assert_relations =
            |method: &GolubKahan<S>, long: &Basis<'_, S>, short: &Basis<'_, S>| {
                let (m, count) = (method.decomposition.h(), method.decomposition.active);
                let (u, v, m) = (
                    columns(long, count),
                    columns(short, count + 1),
                    Matrix::from_fn(count, count, |i, j| m[(i, j)].complex()),
                );
                assert_orthonormal(&u, &Matrix::identity(rows, rows));
                assert_orthonormal(&v, &Matrix::identity(N, N));
                assert_small(&b * v.columns(0, count) - &u * &m);
                let rest = b.adjoint() * u - v.columns(0, count) * m.adjoint();
                assert_small(&rest - v.column(count) * (v.column(count).adjoint() * &rest));
            };
        let mut method = GolubKahan::new(&mut short, 0, None);
        for _cycle in 0..3 {
            while method.decomposition.active < SIZE {
                method.step(&matrix, &mut long, &mut short);
                assert_relations(&method, &long, &short);
            }
            let svd = method.rayleigh_ritz(limits).unwrap();
            method.restart(&mut long, &mut short, &svd, &Vec::from_iter(0..SIZE), 5);
            assert_relations(&method, &long, &short);
        }
    });
}

#[test]
fn golub_kahan_keeps_both_relations() {
    golub_kahan_case::<f64>();
    golub_kahan_case::<Complex64>();
}
