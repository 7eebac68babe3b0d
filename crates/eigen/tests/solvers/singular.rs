//! Singular triplets and principal components, against dense solves.

use eigend_eigen::{
    Algorithm, Completeness, DataMatrix, Field, Options, Pca, StopReason, Svd, Which, solve,
};
use eigend_kernels::Team;
use num_complex::Complex64;
use rand::{RngExt, SeedableRng};

use crate::cases::*;
use crate::inputs::Input;
use crate::matrices::*;

fn any_matrix<S: Field>(random: &mut Random, (rows, cols): (usize, usize), shape: u32) -> Dense {
    let short = rows.min(cols);
    if shape == 0 {
        let density = pick(random, &[0.01, 0.05, 0.5]);
        return random_matrix::<S>(random, (rows, cols), density);
    }
    let (rank, mut values) = (random.random_range(0..=short.min(8)), Vec::new());
    for j in 0..short {
        let value = match (shape, random.random::<f64>()) {
            (1, u) => u,
            (2, _) => 0.03f64.powi(j as i32),
            (3, u) => {
                if j < rank {
                    1.0 + u
                } else {
                    0.0
                }
            }
            (_, u) => {
                if j < rank {
                    1.0 + u
                } else {
                    1e-7 * u
                }
            }
        };
        values.push(if j > 0 && random.random_bool(0.2) {
            values[j - 1]
        } else {
            Complex64::from(value)
        });
    }
    let [left, right] = [rows, cols].map(|n| random_matrix::<S>(random, (n, short), 1.0).qr().q());
    left * Dense::from_diagonal(&values.into()) * right.adjoint()
}

fn solve_case<S: Field>(seed: u64, is_factored: bool) -> String {
    let random = &mut Random::seed_from_u64(seed);
    let (is_pca, shape) = (random.random_bool(0.4) && !is_factored, random.random_range(0..5));
    let [rows, cols] = [1 + usize::from(is_pca), 1].map(|least| {
        let most = pick(random, &[4, 60, 220, 220]);
        random.random_range(least..=most)
    });
    let mut matrix = any_matrix::<S>(random, (rows, cols), shape);
    if is_pca && random.random_bool(0.5) {
        matrix.column_mut(0).add_scalar_mut(pick(random, &[0.1, 1e9]).into());
    }
    let scale = 2f64.powi(pick(random, &[0, 0, -300, 400]));
    let which = pick(random, &[Which::LargestMagnitude, Which::Largest, Which::Smallest]);
    let algorithm = pick(random, &[Algorithm::Auto, Algorithm::GramLanczos, Algorithm::GolubKahan]);
    let mut options =
        Options { which, algorithm, ..any_options::<S>(random, cols, rows.min(cols)) };
    options.max_matvecs = 20_000;
    if is_factored {
        let values = matrix.singular_values();
        let near = pick(random, values.as_slice()) * pick(random, &[1.0, 1.03, 0.4, 30.0]);
        options.which = pick(random, &[Which::Smallest, Which::Nearest(near * scale)]);
        options.algorithm = pick(random, &[Algorithm::Auto, Algorithm::ShiftInvert]);
    }
    let (matrix, values) = (sparse::<S>(&matrix, scale), Vec::new());
    check(Input { matrix, mass: None, options, values, scale }.saved_if_asked(), seed, is_pca)
}

fn check<S: Field>(input: Input<S>, seed: u64, is_pca: bool) -> String {
    let (Input { matrix, options, scale, .. }, team) = (input, Team::solo());
    let (entries, (rows, cols)) =
        (DataMatrix::new(&team, held(&matrix, seed % 3 == 1)), matrix.shape());
    let (mut matrix, which, algorithm) = (dense(&matrix, scale), options.which, options.algorithm);
    let outcome = perhaps_resumed(seed, seed % 4 == 1, |keeper| match is_pca {
        true => solve(&team, &Pca { samples: &entries, scale: false }, &options, keeper),
        false => solve(&team, &Svd(&entries), &options, keeper),
    });
    let _case =
        OnPanic::describe(seed, format!("{rows} by {cols}, pca {is_pca}"), &options, &outcome);

    let mut found: Vec<f64> = outcome.values.iter().map(|value| value / scale).collect();
    let mut offset = 0.0;
    if let Some(centring) = &outcome.centring {
        for (mut column, stated) in matrix.column_iter_mut().zip(&centring.means) {
            assert!((column.mean() - stated.complex() / scale).norm() <= 1e-14 * column.norm());
            offset +=
                column.norm_squared().min(17.0 * column.add_scalar(-column.mean()).norm_squared());
            (0..2).for_each(|_| column.add_scalar_mut(-column.mean()));
        }
        found.iter_mut().for_each(|value| *value = (*value / scale * (rows - 1) as f64).sqrt());
        let total = matrix.norm_squared();
        assert!(
            found
                .iter()
                .zip(&centring.shares)
                .all(
                    |(value, share)| (share * total - value * value).abs() <= 1e-12 * total + 1e-25
                )
        );
    }
    let mut exact = matrix.singular_values().as_slice().to_vec();
    let (left, right, norm) = (
        columns(outcome.left_vectors.as_ref().unwrap(), rows),
        columns(&outcome.vectors, cols),
        exact[0].max(offset.sqrt()),
    );
    [&left, &right].into_iter().for_each(assert_orthonormal);
    assert_oriented(&right);
    for (j, (&value, stated)) in found.iter().zip(&outcome.residuals).enumerate() {
        let (u, v) = (left.column(j), right.column(j));
        let residual = (&matrix * v - u.scale(value))
            .norm()
            .hypot((matrix.ad_mul(&u) - v.scale(value)).norm());
        assert!((residual - stated / scale).abs() <= 1e-14 * norm + 1e-12 * residual);
        assert!(outcome.ending.is_err() || stated / scale <= allowed(&options, value, norm));
    }
    if outcome.ending.is_err() {
        assert!(
            matches!(algorithm, Algorithm::GramLanczos | Algorithm::ShiftInvert)
                || (algorithm, which) == (Algorithm::GolubKahan, Which::Smallest)
        );
        return format!("{algorithm:?} {STOPPED}");
    }
    let first = match which {
        Which::Smallest => exact.len() - options.k,
        // Of two choices that tie, the one that it made.
        Which::Nearest(sigma) => {
            let reach =
                |part: &[f64]| part.iter().map(|it| (it - sigma / scale).abs()).fold(0.0, f64::max);
            let best = exact.windows(options.k).map(reach).fold(f64::MAX, f64::min);
            let slack = 4.0 * allowed(&options, sigma / scale + best, norm);
            let ties =
                exact.windows(options.k).enumerate().filter(|it| reach(it.1) <= best + slack);
            let distance =
                |part: &[f64]| part.iter().zip(&found).map(|(a, b)| (a - b).abs()).sum::<f64>();
            ties.min_by(|a, b| distance(a.1).total_cmp(&distance(b.1))).unwrap().0
        }
        _ => 0,
    };
    exact = exact[first..][..options.k].to_vec();
    let is_close = |(value, exact): (&f64, &f64)| {
        (value - exact).abs() <= 2.0 * allowed(&options, *exact, norm)
    };
    assert!(found.len() == options.k && found.iter().zip(&exact).all(is_close), "{exact:?}");
    for ((value, exact), bound) in
        found.iter().zip(&exact).zip(&outcome.error_bounds).filter(|_| !is_pca)
    {
        assert!((value - exact).abs() <= bound / scale + 100.0 * f64::EPSILON * norm);
    }
    assert_ne!(outcome.completeness, Completeness::Unchecked);
    format!("{:?}", outcome.algorithm)
}

#[test]
fn a_graded_matrix_that_the_dense_solve_blurs_still_succeeds() {
    assert!(!check(Input::<Complex64>::load("graded_singular_values"), 0, false).contains("short"));
}

#[test]
fn no_request_succeeds_with_a_wrong_answer() {
    run_cases("300", 0.85, |seed| {
        if seed % 3 == 0 {
            solve_case::<Complex64>(seed, false)
        } else {
            solve_case::<f64>(seed, false)
        }
    });
}

/// Rotations of pairs of rows, so that column j has the singular value `value(j)`.
fn rotated(n: usize, value: impl Fn(usize) -> f64) -> DataMatrix<f64> {
    let row = |i: usize| {
        let (first, sign) = (i / 2 * 2, if i.is_multiple_of(2) { 1.0 } else { -1.0 });
        let [a, b] = if sign > 0.0 { [0.6, 0.8] } else { [0.8, 0.6] };
        vec![(first, a * value(first)), (first + 1, sign * b * value(first + 1))]
    };
    DataMatrix::new(&Team::solo(), from_rows(n, row))
}

#[test]
fn a_value_whose_square_would_drown_is_found_without_squaring() {
    let value = |j: usize| if j < 3 { 1.0 } else { 1e-9 / j as f64 };
    let outcome =
        solve(&Team::solo(), &Svd(&rotated(5000, value)), &asking(5, Which::Largest), &mut ());
    assert_values(&outcome, &[0, 1, 2, 3, 4].map(value), 0.01);
    assert_eq!(outcome.algorithm, Algorithm::GolubKahan);
}

#[test]
fn two_long_sides_take_products_of_their_own() {
    let (value, team) = (|j: usize| 1.0 / (1 + j / 2) as f64, Team::solo());
    let (matrix, options) = (rotated(140_000, value), asking(3, Which::Largest));
    let outcome = solve(&team, &Svd(&matrix), &options, &mut ());
    assert_values(&outcome, &[1.0, 1.0, 0.5], 1.0);
    assert_eq!(outcome.algorithm, Algorithm::GramLanczos);
    // Centring changes one of the first two values alone, and by a share of 1/n.
    let variances = solve(&team, &Pca { samples: &matrix, scale: false }, &options, &mut ()).values;
    assert!(
        (variances[0] * 139_999.0 - 1.0).abs() < 1e-9
            && (variances[1] * 139_999.0 - 1.0 + 2.0 / 140_000.0).abs() < 1e-9
    );
    let short = solve(&team, &Svd(&matrix), &Options { max_matvecs: 24, ..options }, &mut ());
    assert!(
        short.ending == Err(StopReason::OutOfProducts { limit: 24 }) && short.values.len() == 3
    );
}

#[test]
fn blocks_find_a_value_that_has_more_copies_than_a_block_has_vectors() {
    // Hadamard's columns after the first are orthogonal, and sum to zero.
    let sign =
        |i: usize, j: usize| if (i & (j + 1)).count_ones().is_multiple_of(2) { 1.0 } else { -1.0 };
    let value = |j: usize| if j < 9 { 2.0 } else { 2.0 - 0.001 * j as f64 };
    let tall = Dense::from_fn(1024, 600, |i, j| (sign(i, j) * value(j) / 32.0).into());
    let (team, options) = (Team::solo(), asking(11, Which::Largest));
    let exact: Vec<f64> = (0..11).map(value).collect();
    for matrix in [&tall, &tall.transpose()] {
        let outcome = solve(
            &team,
            &Svd(&DataMatrix::new(&team, sparse::<f64>(matrix, 1.0))),
            &options,
            &mut (),
        );
        assert_values(&outcome, &exact, 2.0);
        assert_eq!(outcome.algorithm, Algorithm::GramLanczos);
    }
    let shifted = DataMatrix::new(&team, sparse::<f64>(&tall.add_scalar(0.1.into()), 1.0));
    let variances: Vec<f64> = exact.iter().map(|value| value * value / 1023.0).collect();
    assert_values(
        &solve(&team, &Pca { samples: &shifted, scale: false }, &options, &mut ()),
        &variances,
        variances[0],
    );
}

#[test]
fn nor_does_one_for_small_or_interior_singular_values() {
    run_cases("150", 0.9, |seed| {
        [solve_case::<f64>, solve_case::<Complex64>][seed as usize / 3 % 2](seed, true)
    });
}

#[test]
fn the_values_nearest_a_tiny_shift_are_the_nearest() {
    for name in ["singular_crowded_near_zero", "singular_nearest_by_a_hair"] {
        assert_eq!(check(Input::<f64>::load(name), 0, false), "ShiftInvert");
    }
    assert_eq!(check(Input::<Complex64>::load("singular_graded_interior"), 0, false), "Dense");
}

#[test]
fn a_factor_takes_over_for_the_small_singular_values_of_a_long_chain() {
    let (n, team) = (20_000, Team::solo());
    // The differences along a path, with a last row of zeros.
    let steps = from_rows(n, |i| if i + 1 < n { vec![(i, -1.0), (i + 1, 1.0)] } else { vec![] });
    let outcome =
        solve(&team, &Svd(&DataMatrix::new(&team, steps)), &asking(3, Which::Smallest), &mut ());
    let value = |j: f64| 2.0 * (j * std::f64::consts::FRAC_PI_2 / n as f64).sin();
    assert_values(&outcome, &[2.0, 1.0, 0.0].map(value), 2.0);
    assert_eq!(
        (outcome.algorithm, outcome.completeness),
        (Algorithm::ShiftInvert, Completeness::Verified)
    );
    assert!(outcome.matvecs < 5000 && outcome.values[2] == 0.0);
}
