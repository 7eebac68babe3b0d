//! LU solves by their backward error.

use std::collections::BTreeMap;

use eigend_factor::{Analysis, FillEstimate, Lu};
use eigend_kernels::{Cores, Csr, Scalar, Team, transposed};
use num_complex::Complex64;
use proptest::prelude::*;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

fn matrix<S: Scalar>(n: usize, entries: impl IntoIterator<Item = (usize, usize, S)>) -> Csr<S> {
    let entries: BTreeMap<_, _> = entries.into_iter().map(|(i, j, a)| ((i, j as u32), a)).collect();
    let rows = Vec::from_iter(entries.keys().map(|place| place.0));
    let starts = (0..=n).map(|i| rows.partition_point(|&row| row < i)).collect();
    let (columns, values) = entries.into_iter().map(|((_, j), a)| (j, a)).unzip();
    Csr::new((n, n), starts, columns, values)
}

fn factor<S: Scalar>(team: &Team, matrix: &Csr<S>) -> Lu<S> {
    let both = [matrix, &transposed(team, matrix, |entry| entry)];
    let analysis = Analysis::new::<S>(team, FillEstimate::new(&both, &()).unwrap(), u64::MAX, &());
    Lu::new(team, &analysis.unwrap(), both, &()).unwrap()
}

/// With the matrix and with its adjoint. The entries of `unscaled` are about 1, and its rows are multiplied.
fn checked_solutions<S: Scalar>(team: &Team, unscaled: &Csr<S>, rows: &[f64]) -> [Vec<S>; 2] {
    let scaled = unscaled.iter().map(|(&a, (i, j))| (i as usize, j as usize, a * rows[i as usize]));
    let mut lu = factor(team, &matrix(rows.len(), scaled));
    assert!(!lu.is_singular());
    let scale = |x: &mut [S]| x.iter_mut().zip(rows).for_each(|(x, &by)| *x = *x * by);
    let largest = |x: &[S]| x.iter().map(|x| x.abs()).fold(0.0, f64::max);
    [false, true].map(|is_adjoint| {
        let entry = |i: usize| S::from_parts((i as f64 + 1.0).sin(), (i as f64).cos());
        let mut r = Vec::from_iter((0..rows.len()).map(entry));
        let mut x = r.clone();
        (!is_adjoint).then(|| scale(&mut x));
        let mut block = [r.clone(), x.clone()];
        lu.solve(team, &mut [&mut x], is_adjoint);
        lu.solve(team, &mut block.each_mut().map(|x| &mut x[..]), is_adjoint);
        assert!(block[1] == x);
        is_adjoint.then(|| scale(&mut x));
        for (&a, (i, j)) in unscaled.iter() {
            let (i, j, a) = if is_adjoint { (j, i, a.conj()) } else { (i, j, a) };
            r[i as usize] += a * x[j as usize] * -1.0;
        }
        assert!(largest(&r) <= 2e-11 * largest(&x), "{:e}", largest(&r) / largest(&x));
        x
    })
}

/// A permutation's entries keep it regular.
fn solves<S: Scalar>(n: usize, seed: u64, degree: usize, diagonal: f64, decades: f64) {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut partners = Vec::from_iter(0..n);
    partners.shuffle(&mut random);
    let rows = Vec::from_iter((0..n).map(|_| 10f64.powf(decades * random.random::<f64>())));
    let entries = (0..n * (degree + 2)).rev().map(|e| {
        let value = S::from_parts(random.random_range(0.2..1.0), random.random_range(-1.0..1.0));
        match e / n {
            0 => (e, partners[e], value),
            1 => (e % n, e % n, value * diagonal),
            _ => (e % n, random.random_range(0..n), value * -1.0),
        }
    });
    checked_solutions(&Team::solo(), &matrix(n, entries), &rows);
}

proptest! {
    #[test]
    fn solves_hold_however_small_the_diagonal_and_whatever_the_units_of_the_rows(
        n in 1..250usize,
        seed: u64,
        degree in 0..6usize,
        diagonal in prop::sample::select(vec![0.0, 1e-9, 0.1, 1.0, 10.0]),
        decades in prop::sample::select(vec![0.0, 30.0]),
    ) {
        solves::<f64>(n, seed, degree, diagonal, decades);
        solves::<Complex64>(n, seed, degree, diagonal, decades);
    }
}

#[test]
fn a_flow_with_pressures_has_the_same_bits_on_any_threads() {
    let (side, points) = (17, 17usize.pow(3));
    let entries = (0..points).flat_map(|p| {
        let strides = [1, side, side * side].into_iter().filter(move |s| p / s % side > 0);
        let wind = strides.flat_map(move |s| [(p, p - s, -1.7), (p - s, p, 0.2)]);
        let pressure = [(points + p / 2, p, 1.0), (p, points + p / 2, 1.0 - (p % 2) as f64 / 2.0)];
        wind.chain(pressure).chain([(p, p, 3.0)])
    });
    let n = points + points.div_ceil(2);
    let flow = matrix(n, entries);
    let solve = |team: &Team| checked_solutions(team, &flow, &vec![1.0; n]);
    assert!(Cores::new(3, 1).unwrap().lead(solve) == solve(&Team::solo()));
}

#[test]
fn an_empty_column_or_two_equal_rows_are_singular() {
    let team = &Team::solo();
    assert!(factor(team, &matrix(3, [(0, 0, 1.0), (1, 0, 2.0), (2, 2, 1.0)])).is_singular());
    let equal = [(0, 0, 1.0), (0, 1, 2.0), (1, 0, 1.0), (1, 1, 2.0)];
    assert!(factor(team, &matrix(2, equal)).is_singular());
}
