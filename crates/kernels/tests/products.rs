//! Fused steps against a plain product, on seeded random structures.

mod common;

use std::collections::BTreeMap;
use std::sync::Arc;

use common::{Random, number, numbers, on_every_team, seeded};
use eigend_kernels::{Csr, Previous, Product, Scalar, Step, Survey, Team, vector};
use num_complex::Complex64;
use proptest::prelude::*;
use rand::{RngExt, SeedableRng};

/// The Hermitian matrix with these entries and their mirror images.
fn hermitian<S: Scalar>(
    n: usize,
    entries: impl IntoIterator<Item = (usize, usize, S)>,
) -> Arc<Csr<S>> {
    let mut rows = vec![BTreeMap::new(); n];
    for (i, j, value) in entries {
        let value = if i == j { S::from_parts(value.re(), 0.0) } else { value };
        rows[i].insert(j as u32, value);
        rows[j].insert(i as u32, value.conj());
    }
    let (mut starts, mut columns, mut values) = (vec![0], Vec::new(), Vec::new());
    for row in rows {
        columns.extend(row.keys());
        values.extend(row.values());
        starts.push(columns.len());
    }
    Arc::new(Csr::new((n, n), starts, columns, values))
}

/// With empty rows, and a hub in row 0.
fn scattered<S: Scalar>(random: &mut Random, n: usize) -> Arc<Csr<S>> {
    let count = random.random_range(0..4 * n);
    let entries = (0..count).map(|k| {
        let row = if k % 5 == 0 { 0 } else { random.random_range(0..n) };
        (row, random.random_range(0..n), number(random))
    });
    hermitian(n, entries)
}

fn steps_match_a_plain_product<S: Scalar>(random: &mut Random, csr: &Csr<S>, product: &Product<S>) {
    let n = csr.rows();
    let (x, z) = (numbers::<S>(random, n), numbers::<S>(random, n));
    let mut ax = vec![S::default(); n];
    for (&value, (row, column)) in csr.iter() {
        ax[row as usize] += value * x[column as usize];
    }
    let slack = 1e-14 * (1 + csr.max_outer_nnz()) as f64;
    for (c, previous) in
        [(0.0, Previous::None), (0.6, Previous::InPlace(0.6)), (0.6, Previous::Other(0.6, &z[..]))]
    {
        let step = Step { x: &x, scale: 0.9, shift: -0.4, previous };
        let stale = vec![S::from_parts(f64::NAN, 0.0); n];
        let before = if matches!(previous, Previous::InPlace(_)) { &z } else { &stale };
        let (dot, y) = on_every_team(|team| {
            let mut y = before.clone();
            (product.step(team, step, &mut y), y)
        });
        for i in 0..n {
            let error = (y[i] - (ax[i] * 0.9 + z[i] * c - x[i] * 0.4)).abs();
            assert!(error <= slack, "{}: row {i} is off by {error}", product.layout());
        }
        assert!((dot - vector::dot(&Team::solo(), &x, &y)).abs() <= slack * n as f64);

        let mut in_two_sweeps = before.clone();
        product.step(&Team::solo(), Step { shift: 0.0, ..step }, &mut in_two_sweeps);
        vector::update(&Team::solo(), 1.0, &mut in_two_sweeps, -0.4, &x);
        assert!(in_two_sweeps == y, "a second pass would not repeat the first");
    }
}

fn plain_rows<S: Scalar>(seed: u64, n: usize) {
    let random = &mut Random::seed_from_u64(seed);
    let matrix = scattered::<S>(random, n);
    steps_match_a_plain_product(random, &matrix, &Product::plain(matrix.clone()));
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn rows(seed: u64, n in prop_oneof![1..30usize, 1000..6000usize]) {
        plain_rows::<f64>(seed, n);
        plain_rows::<Complex64>(seed, n);
    }
}

#[test]
fn a_hub_is_summed_to_a_few_roundings() {
    let n = 200_001;
    let star = hermitian(n, (1..n).map(|leaf| (0, leaf, 1.0)));
    let mut y = vec![0.0; n];
    Product::plain(star).step(&Team::solo(), Step::product(&vec![0.1; n], 1.0), &mut y);
    assert!((y[0] / 20_000.0 - 1.0).abs() < 20.0 * f64::EPSILON);
}

#[test]
fn the_survey_gives_gershgorin_bounds() {
    let entries = [(0, 0, Complex64::new(1.0, 0.0)), (0, 1, Complex64::new(3.0, -4.0))];
    let expected = Survey {
        lowest: -5.0,
        highest: 6.0,
        longest_row: 26f64.sqrt(),
        largest_part: 4.0,
        nonnegative: false,
    };
    assert_eq!(Survey::of(&Team::solo(), &hermitian(3, entries)), expected);
}
