//! What the seeded property tests share. `EIGEND_TEST_CASES=10000`, or a range of seeds such as
//! `17..18`, sets their cases.

use std::collections::BTreeMap;
use std::panic::{RefUnwindSafe, catch_unwind};
use std::sync::Arc;

use eigend_eigen::{Criterion, Field, Options, Outcome, Start};
use eigend_kernels::Csr;
use nalgebra::DMatrix;
use num_complex::Complex64;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
pub use rand_xoshiro::Xoshiro256PlusPlus as Random;

use crate::matrices::Keeper;

pub type Dense = DMatrix<Complex64>;

pub fn pick<T: Copy>(random: &mut Random, options: &[T]) -> T {
    *options.choose(random).unwrap()
}

/// What a case that may fail says if it has.
pub const STOPPED: &str = "stopped short";

/// `solve` names how a case ended, for the tally. At least the `least_share` of them must succeed,
/// unless so few are run that the share says nothing.
pub fn run_cases(default: &str, least_share: f64, solve: impl Fn(u64) -> String + RefUnwindSafe) {
    let cases = std::env::var("EIGEND_TEST_CASES").unwrap_or(default.into());
    let (first, end) = cases.split_once("..").unwrap_or(("0", &cases));
    let (mut tally, mut wrong) = (BTreeMap::new(), Vec::new());
    for seed in first.parse().unwrap()..end.parse().unwrap() {
        match catch_unwind(|| solve(seed)) {
            Ok(ending) => *tally.entry(ending).or_insert(0) += 1,
            Err(_) => wrong.push(seed),
        }
    }
    println!("{tally:?}");
    assert!(wrong.is_empty(), "the seeds {wrong:?}");
    let all: u32 = tally.values().sum();
    let successes: u32 =
        tally.iter().filter(|entry| !entry.0.ends_with(STOPPED)).map(|entry| entry.1).sum();
    assert!(
        all < 30 || f64::from(successes) >= least_share * f64::from(all),
        "{successes} of {all} succeeded"
    );
}

pub fn perhaps_resumed<T>(seed: u64, is_interrupted: bool, solve: impl Fn(&mut Keeper) -> T) -> T {
    let mut keeper = Keeper::saving(if is_interrupted { 3 + seed % 20 } else { 0 });
    let whole = solve(&mut keeper);
    let checkpoint = keeper.saved.choose(&mut Random::seed_from_u64(seed));
    checkpoint.map_or(whole, |checkpoint| solve(&mut Keeper::resuming(checkpoint)))
}

pub struct OnPanic(pub String);

impl OnPanic {
    pub fn describe<S, V>(
        seed: u64,
        what: String,
        options: &Options<S>,
        outcome: &Outcome<V>,
    ) -> Self {
        let Options { k, which, algorithm, criterion, tol, .. } = options;
        let Outcome {
            ending,
            reason,
            matvecs,
            values,
            values_imag,
            residuals,
            error_bounds,
            warnings,
            ..
        } = outcome;
        Self(format!(
            "seed {seed}: {what}, k {k}, {which:?}, {algorithm:?}, {criterion:?} {tol:e}\n\
             {:?}, {reason}, {matvecs} products, {ending:?}, {warnings:?}\n\
             {values:?}\n{values_imag:?}\n{residuals:?}\n{error_bounds:?}",
            outcome.algorithm
        ))
    }
}

impl Drop for OnPanic {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("{}", self.0);
        }
    }
}

/// With a tolerance, a start of `n` entries and a seed, for up to `most` pairs.
pub fn any_options<S: Field>(random: &mut Random, n: usize, most: usize) -> Options<S> {
    let usual = (Criterion::Relative, 1e-10);
    let tests = [usual, usual, usual, (Criterion::Relative, 0.0), (Criterion::Backward, 1e-12)];
    let ((criterion, tol), limit) = (pick(random, &tests), pick(random, &[1, 4, 6, 12, 12, most]));
    let first_axis = (0..n).map(|i| S::real(f64::from(i == 0))).collect();
    let starts = [Start::Random, Start::Random, Start::Ones, Start::Vectors(first_axis)];
    let (start, k) =
        (starts.choose(random).unwrap().clone(), random.random_range(1..=limit.min(most)));
    Options {
        k,
        criterion,
        tol,
        start,
        seed: random.random(),
        max_matvecs: 100_000,
        ..Options::default()
    }
}

pub fn random_matrix<S: Field>(
    random: &mut Random,
    (rows, cols): (usize, usize),
    density: f64,
) -> Dense {
    Dense::from_fn(rows, cols, |_, _| {
        let entry = S::from_parts(random.random_range(-1.0..1.0), random.random_range(-1.0..1.0));
        entry.complex() * f64::from(random.random_bool(density.min(1.0)))
    })
}

pub fn sparse<S: Field>(dense: &Dense, scale: f64) -> Arc<Csr<S>> {
    let (mut starts, mut columns, mut values) = (vec![0], Vec::new(), Vec::new());
    for row in dense.row_iter() {
        for (j, entry) in (0..).zip(row.iter()).filter(|entry| entry.1.norm() > 0.0) {
            columns.push(j);
            values.push(S::from_parts(entry.re, entry.im) * scale);
        }
        starts.push(columns.len());
    }
    Arc::new(Csr::new(dense.shape(), starts, columns, values))
}

/// The reverse.
pub fn dense<S: Field>(matrix: &Csr<S>, scale: f64) -> Dense {
    let mut dense = Dense::zeros(matrix.rows(), matrix.cols());
    for (entry, (i, j)) in matrix.iter() {
        dense[(i as usize, j as usize)] = entry.complex() / scale;
    }
    dense
}

pub fn columns<S: Field>(entries: &[S], length: usize) -> Dense {
    Dense::from_iterator(
        length,
        entries.len() / length,
        entries.iter().map(|entry| entry.complex()),
    )
}

/// Each has length 1, and a largest entry that is real and positive.
#[track_caller]
pub fn assert_oriented(vectors: &Dense) {
    for x in vectors.column_iter() {
        let peak = x.iter().map(|x| x.norm()).fold(0.0, f64::max);
        assert!((x.norm() - 1.0).abs() < 1e-12);
        assert!(x.iter().any(|x| x.im == 0.0 && x.re >= peak * (1.0 - 1e-14)));
    }
}

#[track_caller]
pub fn assert_orthonormal(vectors: &Dense) {
    let error = vectors.ad_mul(vectors) - Dense::identity(vectors.ncols(), vectors.ncols());
    assert!(error.norm() < 1e-11, "{:e}", error.norm());
}

/// The largest residual that a request allows.
pub fn allowed<S>(options: &Options<S>, value: f64, norm: f64) -> f64 {
    let terms = if options.criterion == Criterion::Backward { norm + value } else { value };
    (options.tol * terms).max(200.0 * f64::EPSILON * (norm + value))
}
