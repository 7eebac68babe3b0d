//! Matrices that are not Hermitian: planted spectra, dense solves and closed forms.

use std::f64::consts::{PI, TAU};
use std::sync::Arc;

use eigend_eigen::{
    Algorithm, Completeness, Field, LeftVectors, Monitor, Nonsymmetric, Options, Outcome,
    SparseMatrix, Start, StopReason, Warning, Which,
};
use eigend_kernels::{Csr, Scalar, Team};
use num_complex::Complex64;
use rand::{RngExt, SeedableRng};

use crate::cases::*;
use crate::inputs::Input;
use crate::matrices::*;

fn solve<S: Field>(
    matrix: &Arc<Csr<S>>,
    options: &Options<S>,

    monitor: &mut dyn Monitor,
) -> Outcome<Complex64> {
    let team = Team::solo();
    let matrix = SparseMatrix::new(&team, matrix.clone());
    eigend_eigen::solve(&team, &Nonsymmetric::new(&matrix), options, monitor)
}

fn values_of(outcome: &Outcome<Complex64>) -> Vec<Complex64> {
    let parts = outcome.values.iter().zip(outcome.values_imag.as_ref().unwrap());
    parts.map(|(&re, &im)| Complex64::new(re, im)).collect()
}

/// A matrix that is similar to blocks of these values, with repeats and zeros among them.
fn planted<S: Field>(random: &mut Random, n: usize, shape: u32) -> (Dense, Vec<Complex64>) {
    let (mut matrix, mut values) = (Dense::zeros(n, n), Vec::<Complex64>::new());
    while values.len() < n {
        let (u, turn) = (random.random::<f64>(), Complex64::cis(random.random_range(0.0..TAU)));
        let value = match shape {
            0 => turn * u.sqrt(),
            1 => (2.0 * u - 1.0).into(),
            2 => Complex64::new(turn.re - 0.5, 0.2 * turn.im) * u.sqrt(),
            3 => Complex64::new(-10f64.powf(-3.0 * u), 0.05 * turn.im * u),
            _ => turn * 10f64.powf(-6.0 * u * u),
        };
        let value =
            pick(random, &[[value; 30].as_slice(), &[value.re.into(); 9], &[0.0.into()]].concat());
        for _ in 0..pick(random, &[1, 1, 1, 1, 1, 1, 2, 3]) {
            let at = values.len();
            if S::PARTS == 1 && value.im != 0.0 && at + 2 <= n {
                let block = [value.re, -value.im, value.im, value.re].map(Complex64::from);
                matrix.view_mut((at, at), (2, 2)).copy_from_slice(&block);
                values.extend([value, value.conj()]);
            } else if at < n {
                values.push(S::from_parts(value.re, value.im).complex());
                matrix[(at, at)] = values[at];
            }
        }
    }
    for _ in 0..pick(random, &[0, n, 3 * n]) {
        let ([i, j], factor) = (
            [n; 2].map(|n| random.random_range(0..n)),
            Complex64::from(random.random_range(-0.5..0.5)),
        );
        if i != j {
            matrix.set_row(i, &(matrix.row(i) + matrix.row(j) * factor));
            matrix.set_column(j, &(matrix.column(j) - matrix.column(i) * factor));
        }
    }
    (matrix, values)
}

/// Copies of a random sparse matrix, or of a Markov chain that may be periodic.
fn copied<S: Field>(random: &mut Random, n: usize, is_chain: bool) -> (Dense, Vec<Complex64>) {
    let (copies, period) = (pick(random, &[1, 1, 2, 3]), pick(random, &[1, 1, 2, 3]));
    let size = n.div_ceil(copies);
    let mut block = random_matrix::<S>(random, (size, size), (6 * period) as f64 / size as f64);
    if is_chain {
        block = Dense::from_fn(size, size, |i, j| {
            (block[(i, j)].norm() * f64::from((i + 1) % period == j % period)).into()
        });
        block.row_iter_mut().for_each(|mut row| row.unscale_mut(row.sum().re.max(1e-9)));
    }
    // Without a shift, nalgebra's sweeps go round in circles on a periodic chain.
    let shift = Complex64::new(0.7, 0.4);
    let values = (&block + Dense::identity(size, size) * shift).schur().eigenvalues().unwrap();
    (
        Dense::identity(copies, copies).kronecker(&block),
        values.add_scalar(-shift).as_slice().repeat(copies),
    )
}

fn solve_case<S: Field>(seed: u64) -> String {
    let random = &mut Random::seed_from_u64(seed);
    let (most, shape) = (pick(random, &[5, 40, 150, 260]), random.random_range(0..7));
    let n = random.random_range(1..=most);
    let (matrix, values) =
        if shape < 5 { planted::<S>(random, n, shape) } else { copied::<S>(random, n, shape == 6) };
    let (n, scale) = (values.len(), pick(random, &[1.0, 1.0, 1e-120, 1e140]));
    let (near, off) = (pick(random, &values), pick(random, &[0.0, 1e-9, 0.01, 0.3]));
    let sigma = S::from_parts(near.re + off, near.im).complex();
    let which = pick(
        random,
        &[
            Which::LargestMagnitude,
            Which::LargestMagnitude,
            Which::Largest,
            Which::Smallest,
            Which::Nearest(sigma.re * scale),
        ],
    );
    let named = if which.is_interior() {
        [Algorithm::ShiftInvert; 2]
    } else {
        [Algorithm::KrylovSchur, Algorithm::MomentumArnoldi]
    };
    let algorithm = pick(random, &[Algorithm::Auto, named[0], named[1]]);
    let options = Options { which, algorithm, ..any_options::<S>(random, n, n.min(40)) };
    let left_vectors = if seed % 5 == 2 { LeftVectors::Attempted } else { LeftVectors::Omitted };
    let options = Options { sigma_imag: sigma.im * scale, left_vectors, ..options };
    let input = Input { matrix: sparse::<S>(&matrix, scale), mass: None, options, values, scale };
    check(input.saved_if_asked(), seed, shape < 5)
}

/// The values are the matrix's over its scale. A planted matrix is not defective.
fn check<S: Field>(input: Input<S>, seed: u64, is_planted: bool) -> String {
    let Input { matrix: entries, options, values, scale, .. } = input;
    let (matrix, n, Options { which, algorithm, .. }) =
        (dense(&entries, scale), values.len(), &options);
    let outcome = perhaps_resumed(seed, seed % 4 == 1, |keeper| solve(&entries, &options, keeper));
    let _case = OnPanic::describe(seed, format!("n {n}, planted {is_planted}"), &options, &outcome);

    let found: Vec<Complex64> = values_of(&outcome).iter().map(|value| value / scale).collect();
    let (vectors, norm) = (columns(&outcome.vectors, n), matrix.singular_values().max());
    assert_oriented(&vectors);
    assert!(found.is_sorted_by_key(|value| value.re));
    for ((x, value), stated) in vectors.column_iter().zip(&found).zip(&outcome.residuals) {
        let residual = (&matrix * x - x * *value).norm();
        assert!((residual - stated / scale).abs() <= 1e-14 * norm + 1e-12 * residual);
        assert!(outcome.ending.is_err() || stated / scale <= allowed(&options, value.norm(), norm));
    }
    let left = columns(outcome.left_vectors.as_deref().unwrap_or_default(), n);
    for ((y, value), bound) in left.column_iter().zip(&found).zip(&outcome.error_bounds) {
        let residual = (matrix.ad_mul(&y) - y * value.conj()).norm();
        assert!(residual <= 1e-9 * norm + 4.0 * bound / scale);
    }
    let is_vague = outcome.warnings.iter().any(|warning| warning.code() == "ill_conditioned");
    if is_vague || matches!(outcome.ending, Err(StopReason::IllConditioned { is_named: false, .. }))
    {
        // Only a sparse block can be defective.
        assert!(!is_planted);
        return "ill-conditioned".into();
    } else if outcome.ending.is_err() {
        assert!(*algorithm != Algorithm::Auto && outcome.completeness == Completeness::Unchecked);
        return format!("{algorithm:?} {STOPPED}");
    }
    let merit = |z: &Complex64| match which {
        Which::Largest => z.re,
        Which::Smallest => -z.re,
        Which::Nearest(re) => -(z - Complex64::new(*re, options.sigma_imag) / scale).norm(),
        _ => z.norm(),
    };
    let (mut rest, error) = (values, 1e-7 * norm);
    for (value, bound) in found.iter().zip(&outcome.error_bounds) {
        rest.sort_by(|a, b| (b - value).norm().total_cmp(&(a - value).norm()));
        let distance = (rest.pop().unwrap() - value).norm();
        assert!(distance <= error, "{value} is not one");
        // A planted matrix has the rounding errors of its making; the others' values are computed.
        assert!(
            !is_planted || distance <= bound / scale + 1e-13 * norm,
            "{value} is beyond its bound"
        );
    }
    let last = found.iter().map(merit).fold(f64::MAX, f64::min);
    assert_eq!(rest.iter().find(|value| merit(value) > last + error), None, "it was missed");
    assert!(found.len() == options.k && (!is_planted || vectors.singular_values().min() > 1e-4));
    format!("{:?}", outcome.algorithm)
}

#[test]
fn no_request_succeeds_with_a_wrong_answer() {
    run_cases("300", 0.98, |seed| {
        if seed % 3 == 0 { solve_case::<Complex64>(seed) } else { solve_case::<f64>(seed) }
    });
}

#[test]
fn each_copy_of_a_repeated_value_is_within_its_bound() {
    assert_eq!(check(Input::<f64>::load("repeated_nonsymmetric"), 0, true), "MomentumArnoldi");
}

/// Balancing leaves two of its values further off than the residual may be, and no vector can make up for that.
#[test]
fn a_value_moves_within_its_bound_for_a_residual_at_the_floor() {
    assert_eq!(check(Input::<f64>::load("balanced_value_above_the_floor"), 0, true), "Dense");
}

/// Its eigenvalues are 2√(`below`·`above`) cos(jπ/(n + 1)).
fn convection(n: usize, below: f64, above: f64) -> Arc<Csr<f64>> {
    from_rows(n, |i| vec![(i.wrapping_sub(1), below), (i + 1, above)])
}

#[test]
fn momentum_saves_steps_on_a_flat_spectrum_and_finds_the_same() {
    let (matrix, mut steps) = (convection(1500, 0.999, 1.001), Vec::new());
    let exact = |j: f64| 2.0 * (0.999f64 * 1.001).sqrt() * (j * PI / 1501.0).cos();
    for algorithm in [Algorithm::KrylovSchur, Algorithm::MomentumArnoldi] {
        let options = Options { algorithm, ..asking(3, Which::Largest) };
        let outcome = solve(&matrix, &options, &mut ());
        assert_values(&outcome, &[3.0, 2.0, 1.0].map(exact), 2.0);
        assert_eq!((outcome.algorithm, outcome.warnings), (algorithm, vec![]));
        let degree = outcome.reason.split_once("degree is ").map_or(1, |d| d.1.parse().unwrap());
        steps.push(outcome.matvecs / degree);
    }
    assert!(3 * steps[1] < steps[0], "{steps:?}");
}

#[test]
fn values_that_a_small_residual_does_not_pin_down_are_right() {
    for (n, k) in [(60, 2), (300, 3), (1000, 1), (1000, 4)] {
        let given = Start::Vectors((0..n).map(|i| (i as f64).sqrt().sin()).collect());
        for (seed, start) in
            [(0, Start::Random), (1, Start::Random), (2, Start::Random), (0, given)]
        {
            let options = Options { seed, start, ..asking(k, Which::Largest) };
            let outcome = solve(&convection(n, -0.5, -1.5), &options, &mut ());
            let exact = |j: usize| 3f64.sqrt() * (j as f64 * PI / (n + 1) as f64).cos();
            assert_values(&outcome, &Vec::from_iter((1..=k).rev().map(exact)), 2.0);
        }
    }
}

#[test]
fn of_a_cycle_s_values_1_comes_first_and_a_split_pair_is_named() {
    let cycle = from_rows(120, |i| vec![((i + 1) % 120, 1.0)]);
    assert_values(&solve(&cycle, &asking(1, Which::LargestMagnitude), &mut ()), &[1.0], 1.0);
    let outcome = solve(&cycle, &asking(2, Which::Largest), &mut ());
    assert_eq!(outcome.warnings, [Warning::PairSplit { pair: 1 }]);
    assert!((values_of(&outcome)[0] - Complex64::cis(TAU / 120.0)).norm() < 1e-10);
}

#[test]
fn a_singular_generator_gives_the_values_nearest_zero() {
    let n = 3000;
    let ring = from_rows(n, |i| {
        let mut row = vec![((i + n - 1) % n, 1.0), (i, -3.0), ((i + 1) % n, 2.0)];
        row.sort_by_key(|entry| entry.0);
        row
    });
    let outcome = solve(&ring, &asking(5, Which::Nearest(0.0)), &mut ());
    let decay = |j: f64| 3.0 * ((j * TAU / n as f64).cos() - 1.0);
    assert_values(&outcome, &[2.0, 2.0, 1.0, 1.0, 0.0].map(decay), 6.0);
    assert_eq!(outcome.algorithm, Algorithm::ShiftInvert);
}

#[test]
fn a_solve_that_stops_short_keeps_its_best_pairs_and_one_that_goes_on_saves_work() {
    let (matrix, options) = (convection(1500, 0.999, 1.001), asking(3, Which::Largest));
    let short = solve(&matrix, &Options { max_matvecs: 300, ..options.clone() }, &mut ());
    assert_eq!(short.ending, Err(StopReason::OutOfProducts { limit: 300 }));
    assert!(short.values.len() == 3 && short.values[0] > 1.9 && short.matvecs <= 312);
    let mut keeper = Keeper::saving(1);
    let whole = solve(&matrix, &options, &mut keeper);
    let mut later = Keeper::resuming(&keeper.saved[keeper.saved.len() * 3 / 4]);
    let resumed = solve(&matrix, &options, &mut later);
    assert_values(&resumed, &whole.values, 2.0);
    assert!(resumed.matvecs - later.resumed_at.unwrap() < whole.matvecs * 4 / 5);
}

#[test]
fn left_vectors_are_biorthogonal_to_the_right_ones() {
    for which in [Which::Largest, Which::Nearest(0.3)] {
        let options = Options { left_vectors: LeftVectors::Required, ..asking(4, which) };
        let outcome = solve(&convection(300, 0.99, 1.01), &options, &mut ());
        let left = columns(outcome.left_vectors.as_ref().unwrap(), 300);
        let mut products = left.ad_mul(&columns(&outcome.vectors, 300));
        assert!(products.diagonal().iter().all(|it| it.norm() > 0.1));
        products.fill_diagonal(0.0.into());
        assert!(products.norm() < 1e-6);
    }
}

#[test]
fn a_steady_state_has_its_bound_however_small_the_last_pivot_is() {
    for seed in 0..60 {
        let random = &mut Random::seed_from_u64(seed);
        let mut rates =
            random_matrix::<f64>(random, (150, 150), 0.1).map(|it| Complex64::from(it.norm()));
        for j in 0..150 {
            rates[(j, j)] = rates[(j, j)] - rates.column(j).sum();
        }
        let options =
            Options { algorithm: Algorithm::ShiftInvert, ..asking(1, Which::Nearest(0.0)) };
        let outcome = solve(&sparse::<f64>(&rates, 1.0), &options, &mut ());
        assert_eq!((outcome.ending, &outcome.values[..]), (Ok(()), &[0.0][..]));
        assert!(outcome.matvecs < 12, "{}", outcome.matvecs);
    }
}
