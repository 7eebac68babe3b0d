//! Nonsymmetric pairs, A x = λ B x, and quadratics, (K + λC + λ²M) x = 0.

use std::f64::consts::PI;
use std::sync::Arc;

use eigend_eigen::{
    Algorithm, Field, LeftVectors, Monitor, Nonsymmetric, Options, Outcome, Quadratic,
    SparseMatrix, StopReason, Warning, Which, solve,
};
use eigend_kernels::{Csr, Team};
use num_complex::Complex64;
use rand::{RngExt, SeedableRng};

use crate::cases::{
    Dense, OnPanic, Random, STOPPED, any_options, assert_oriented, columns, perhaps_resumed, pick,
    random_matrix, run_cases, sparse,
};
use crate::matrices::{asking, from_rows, toeplitz};

/// A and B; or K, C and M.
fn solve_stored<S: Field>(
    terms: &[Arc<Csr<S>>],
    options: &Options<S>,
    monitor: &mut dyn Monitor,
) -> Outcome<Complex64> {
    let team = &Team::solo();
    match &Vec::from_iter(terms.iter().map(|it| SparseMatrix::new(team, it.clone())))[..] {
        [a, b] => solve(team, &Nonsymmetric::new(a).with_mass(b), options, monitor),
        [stiffness, damping, mass] => {
            let damping = (terms[1].nnz() > 0).then_some(damping);
            solve(team, &Quadratic { stiffness, damping, mass }, options, monitor)
        }
        _ => unreachable!(),
    }
}

/// With residuals in the first of the `units`, and values in the second. However it ends, the stated
/// residuals are those of the vectors, and any left vectors belong to the values.
fn run<S: Field>(
    terms: &[Dense],
    units: [f64; 2],
    options: &Options<S>,
    monitor: &mut dyn Monitor,
) -> Outcome<Complex64> {
    let stored = (0..).zip(terms).map(|(power, it)| sparse(it, units[0] / units[1].powi(power)));
    let outcome = solve_stored(&Vec::from_iter(stored), options, monitor);
    let [right, left] = [&outcome.vectors[..], outcome.left_vectors.as_deref().unwrap_or_default()]
        .map(|vectors| columns(vectors, terms[0].nrows()));
    [&right, &left].into_iter().for_each(assert_oriented);
    for (j, value) in values(&outcome).into_iter().enumerate() {
        let value = value / units[1] * if terms.len() == 2 { -1.0 } else { 1.0 };
        let each = || (0..).zip(terms).map(|(power, term)| term * value.powi(power));
        let (sum, size) = (each().sum::<Dense>(), each().map(|term| term.norm()).sum::<f64>());
        let stated = outcome.residuals[j] / units[0];
        assert!(((&sum * right.column(j)).norm() - stated).abs() <= 8.0 * f64::EPSILON * size);
        let error = if left.is_empty() { 0.0 } else { sum.ad_mul(&left.column(j)).norm() };
        assert!(error <= 1e-9 * size, "{error:e} of {size:e} at {value}");
    }
    outcome
}

fn values(outcome: &Outcome<Complex64>) -> Vec<Complex64> {
    let parts = outcome.values.iter().zip(outcome.values_imag.iter().flatten());
    parts.map(|(&re, &im)| Complex64::new(re, im)).collect()
}

fn tridiagonal(n: usize, [below, middle, above]: [f64; 3]) -> Dense {
    let entry = |i: usize, j: usize| [below, middle, above].get((j + 1).wrapping_sub(i)).copied();
    Dense::from_fn(n, n, |i, j| entry(i, j).unwrap_or(0.0).into())
}

/// It has succeeded with these, in any order, and each is within a bound of six digits.
#[track_caller]
fn assert_within_bounds(outcome: &Outcome<Complex64>, mut exact: Vec<Complex64>) {
    assert_eq!((outcome.ending, outcome.values.len()), (Ok(()), exact.len()), "{}", outcome.reason);
    for (value, bound) in values(outcome).into_iter().zip(&outcome.error_bounds) {
        let is_near =
            |it: &Complex64| (it - value).norm() <= bound + 4.0 * f64::EPSILON * it.norm();
        let at = exact.iter().position(is_near);
        let matched = exact.remove(at.unwrap_or_else(|| panic!("{value} ± {bound:e}: {exact:?}")));
        assert!(*bound <= 1e-6 * matched.norm() || value == matched, "{value} ± {bound:e}");
    }
}

#[test]
fn convection_and_diffusion_by_finite_elements_has_its_closed_form_at_both_ends() {
    let (n, c) = (260, 0.02);
    let terms = [tridiagonal(n, [-1.0 - c, 2.0, -1.0 + c]), tridiagonal(n, [1.0, 4.0, 1.0])];
    // A − λB is Toeplitz, and singular where (2 − 4λ)² = 4 cos²t · ((1 + λ)² − c²).
    let roots = |j: usize| {
        let (sine, cosine) = (PI * j as f64 / (n + 1) as f64).sin_cos();
        let (square, constant) = (cosine * cosine, sine * sine + (c * cosine).powi(2));
        let sum = 2.0 + square + ((2.0 + square).powi(2) - (4.0 - square) * constant).sqrt();
        [constant / sum, sum / (4.0 - square)].map(Complex64::from)
    };
    for (which, algorithm, end) in [
        (Which::Nearest(0.0), Algorithm::Auto, 0),
        (Which::Smallest, Algorithm::Dense, 0),
        (Which::Largest, Algorithm::KrylovSchur, 1),
        (Which::LargestMagnitude, Algorithm::Auto, 1),
    ] {
        let outcome =
            run::<f64>(&terms, [1.0; 2], &Options { algorithm, ..asking(4, which) }, &mut ());
        assert_within_bounds(&outcome, (1..=4).map(|j| roots(j)[end]).collect());
    }
}

#[test]
fn a_singular_pencil_and_a_zero_mass_are_named() {
    let ending = |a: &Dense, b: &Dense, which| {
        run::<f64>(&[a.clone(), b.clone()], [1.0; 2], &asking(2, which), &mut ()).ending
    };
    let (mut a, mut b) = (tridiagonal(30, [-1.1, 2.0, -0.9]), Dense::identity(30, 30));
    assert_eq!(ending(&a, &Dense::zeros(30, 30), Which::Nearest(0.3)), Err(StopReason::ZeroMass));
    for matrix in [&mut a, &mut b] {
        matrix.row_mut(7).fill(0.0.into());
    }
    let mixing = Dense::identity(30, 30)
        + random_matrix::<f64>(&mut Random::seed_from_u64(0), (30, 30), 1.0).unscale(9.0);
    let [with_null_vector, its_mass] =
        [&a, &b].map(|it| mixing.transpose() * it.transpose() * &mixing);
    for which in [Which::Nearest(0.3), Which::Nearest(0.0), Which::Largest] {
        assert_eq!(ending(&with_null_vector, &its_mass, which), Err(StopReason::SingularPencil));
        assert_eq!(ending(&a, &b, which), Err(StopReason::SingularPencil));
        assert_eq!(
            ending(&(&mixing * &a), &(&mixing * &b), which),
            Err(StopReason::SingularPencil)
        );
    }
}

#[test]
fn an_infinite_value_is_never_given_as_a_finite_one() {
    let mut terms = [tridiagonal(12, [-1.1, 2.0, -0.9]), Dense::zeros(12, 12)];
    (0..3).for_each(|i| terms[1][(4 * i, 4 * i)] = 1.0.into());
    for which in [Which::Nearest(0.0), Which::LargestMagnitude] {
        for k in [3, 4, 12] {
            let outcome = run::<f64>(&terms, [1.0; 2], &asking(k, which), &mut ());
            assert_eq!((outcome.ending, outcome.values.len()), (Ok(()), 3));
            assert_eq!(outcome.warnings.contains(&Warning::FewerThanK), k > 3);
        }
    }
}

/// The roots of ω² + (α + βω²)λ + λ², which are not real.
fn rayleigh_roots(omega: f64, [alpha, beta]: [f64; 2]) -> [Complex64; 2] {
    let decay = (alpha + beta * omega * omega) / 2.0;
    [1.0, -1.0].map(|sign| Complex64::new(-decay, sign * (omega * omega - decay * decay).sqrt()))
}

#[test]
fn a_beam_has_six_digits_though_its_stiffness_leaves_products_only_three() {
    // The square of the second difference. Powers of two keep the sum of the damping exact.
    let (n, [alpha, beta]) = (2000, [2f64.powi(-24), 2f64.powi(4)]);
    let beam = |stiffness: f64, mass: f64| {
        from_rows(n, |i| {
            let middle = (6.0 - f64::from(i == 0 || i == n - 1)) * stiffness + mass;
            let entries = [stiffness, -4.0 * stiffness, middle, -4.0 * stiffness, stiffness];
            (0..5).map(|at| ((i + at).wrapping_sub(2), entries[at])).collect()
        })
    };
    let omega = |j: usize| 4.0 * (j as f64 * PI / 2.0 / (n + 1) as f64).sin().powi(2);
    for unit in [1.0, 2f64.powi(-40)] {
        let terms = [beam(unit, 0.0), beam(beta * unit, alpha * unit), toeplitz(n, unit, 0.0)];
        let outcome = solve_stored(&terms, &asking(6, Which::Nearest(0.0)), &mut ());
        let exact = (1..=3).flat_map(|j| rayleigh_roots(omega(j), [alpha, beta]));
        assert_within_bounds(&outcome, exact.collect());
        assert!(outcome.reason.contains("refined"));
    }
}

#[test]
fn a_free_structure_has_its_rigid_motion_as_zeros() {
    let n = 500;
    let chain = |stiffness: f64, mass: f64| {
        from_rows(n, |i| {
            let middle = stiffness * (2.0 - f64::from(i == 0 || i == n - 1)) + mass;
            let row = [(i.wrapping_sub(1), -stiffness), (i, middle), (i + 1, -stiffness)];
            row.into_iter().filter(|entry| entry.1 != 0.0).collect()
        })
    };
    let omega = |j: usize| 2.0 * (j as f64 * PI / 2.0 / n as f64).sin();
    for [alpha, beta] in [[0.0, 0.0], [0.0, 0.25], [2f64.powi(-10), 0.0]] {
        for k in [2, 6] {
            let terms = [chain(0.7, 0.0), chain(0.7 * beta, 0.7 * alpha), chain(0.0, 0.7)];
            let outcome = solve_stored(&terms, &asking(k, Which::Nearest(0.0)), &mut ());
            let elastic = (1..k / 2).flat_map(|j| rayleigh_roots(omega(j), [alpha, beta]));
            assert_within_bounds(
                &outcome,
                elastic.chain([0.0, -alpha].map(Complex64::from)).collect(),
            );
        }
    }
}

#[test]
fn a_mass_without_a_spring_has_its_zeros() {
    let diagonal = |entries: [f64; 3]| {
        from_rows(3, |i| Vec::from_iter(Some((i, entries[i])).filter(|it| it.1 != 0.0)))
    };
    for (damping, second) in [(0.0, 0.0), (0.5, -0.5)] {
        for stiffness in [[0.0, 4.0, 9.0], [0.0; 3]] {
            let terms = [stiffness, [damping, 1.0, 1.0], [1.0; 3]].map(diagonal);
            let outcome = solve_stored(&terms, &asking(2, Which::Nearest(0.0)), &mut ());
            let second = if stiffness[1] == 0.0 { 0.0 } else { second };
            assert_within_bounds(&outcome, vec![0.0.into(), second.into()]);
        }
    }
}

/// Of Euler–Bernoulli elements in SI units, with a lumped mass and so with massless rotations. Its first
/// node is held by a `penalty`, or else left out.
fn cantilever(elements: usize, penalty: Option<f64>) -> [Dense; 2] {
    let (n, h) = (2 * elements + 2, 3.0 / elements as f64);
    let element = [
        [12.0, 6.0, -12.0, 6.0],
        [6.0, 4.0, -6.0, 2.0],
        [-12.0, -6.0, 12.0, -6.0],
        [6.0, 2.0, -6.0, 4.0],
    ];
    let [mut stiffness, mut mass] = [(); 2].map(|()| Dense::zeros(n, n));
    for (first, i, j) in (0..16 * elements).map(|at| (at / 16 * 2, at / 4 % 4, at % 4)) {
        stiffness[(first + i, first + j)] +=
            1.75e6 * element[i][j] * h.powi((i % 2 + j % 2) as i32 - 3);
        mass[(first + i, first + j)] += 39.0 * h * f64::from(i == j && i % 2 == 0);
    }
    (0..2).for_each(|i| stiffness[(i, i)] += penalty.unwrap_or(0.0));
    let first = if penalty.is_some() { 0 } else { 2 };
    [stiffness, mass].map(|it| it.view_range(first.., first..).into())
}

#[test]
fn a_penalty_holds_a_beam_as_leaving_its_rows_out_does() {
    let solve = |penalty: Option<f64>| {
        let [stiffness, mass] = cantilever(50, penalty);
        let terms = [&stiffness, &mass.scale(3.0), &mass].map(|it| sparse::<f64>(it, 1.0));
        solve_stored(&terms, &asking(8, Which::Nearest(0.0)), &mut ())
    };
    let mut exact = values(&solve(None));
    assert!(
        exact.len() == 8 && exact.iter().all(|it| (it.re + 1.5).abs() < 1e-4 && it.im.abs() > 50.0)
    );
    exact.sort_by(|a, b| a.im.total_cmp(&b.im));
    for penalty in [1e20, 1e25, 1e30] {
        let outcome = solve(Some(penalty));
        let mut found = values(&outcome);
        found.sort_by(|a, b| a.im.total_cmp(&b.im));
        assert_eq!(outcome.ending, Ok(()));
        assert!(
            found.iter().zip(&exact).all(|(a, b)| (a - b).norm() < 2e-6 * b.norm()),
            "{found:?}"
        );
    }
}

#[test]
fn critical_damping_gives_its_double_root() {
    for n in [1, 5, 10, 20] {
        let omega = 2.0 * (PI / 2.0 / (n + 1) as f64).sin();
        let terms = [toeplitz(n, 2.0, -1.0), toeplitz(n, 2.0 * omega, 0.0), toeplitz(n, 1.0, 0.0)];
        let outcome = solve_stored(&terms, &asking(2, Which::Nearest(0.0)), &mut ());
        assert_eq!(outcome.ending, Ok(()), "{n}");
        assert!(values(&outcome).iter().all(|it| (it + omega).norm() < 1e-6 * omega));
    }
}

/// On a grid, so that some values repeat, tie, vanish or are the shift itself.
fn grid_point(random: &mut Random) -> Complex64 {
    Complex64::new(f64::from(random.random_range(-20..20)) / 2.0, random.random_range(0..3).into())
}

/// Block diagonal. Some values are infinite, with Jordan blocks as a constraint gives them.
fn plain_pencil<S: Field>(random: &mut Random) -> (Vec<Dense>, Vec<Complex64>) {
    let (finite, constraints) = (pick(random, &[2, 5, 12, 40, 70]), pick(random, &[0, 0, 1, 6]));
    let (n, mut planted) = (finite + 2 * constraints, Vec::new());
    let (mut d, mut e) = (Dense::identity(n, n), Dense::identity(n, n));
    while planted.len() < finite {
        let (i, Complex64 { re, im }) = (planted.len(), grid_point(random));
        d[(i, i)] = S::from_parts(re, im).complex();
        if S::PARTS == 1 && im != 0.0 && i + 1 < finite {
            (d[(i, i + 1)], d[(i + 1, i)], d[(i + 1, i + 1)]) =
                (im.into(), (-im).into(), re.into());
            planted.extend([im, -im].map(|im| Complex64::new(re, im)));
        } else {
            planted.push(d[(i, i)]);
        }
    }
    for i in (finite..n).step_by(2) {
        (e[(i, i)], e[(i, i + 1)], e[(i + 1, i + 1)]) = (0.0.into(), 1.0.into(), 0.0.into());
    }
    (vec![d, e], planted)
}

/// Diagonal, and perhaps undamped or with massless rows. The two roots of a row differ.
fn plain_quadratic<S: Field>(random: &mut Random) -> (Vec<Dense>, Vec<Complex64>) {
    let (n, massless) = (pick(random, &[1, 3, 8, 20, 45]), pick(random, &[0.0, 0.0, 0.2]));
    let (mut terms, mut planted) = (vec![Dense::zeros(n, n); 3], Vec::new());
    let is_undamped = random.random_bool(0.15);
    for i in 0..n {
        let (a, b) = (grid_point(random), grid_point(random));
        let roots = match () {
            () if is_undamped => {
                [1.0, -1.0].map(|sign| Complex64::new(0.0, sign * (a.re + 10.5))).to_vec()
            }
            () if i > 0 && random.random_bool(massless) => vec![a.re.into()],
            () if S::PARTS == 1 && a.im != 0.0 => vec![a, a.conj()],
            () => vec![a, S::from_parts(b.re + f64::from(a.re == b.re), b.im).complex()],
        };
        let coefficients = match roots[..] {
            [a, b] => [a * b, -a - b, 1.0.into()],
            _ => [-roots[0], 1.0.into(), 0.0.into()],
        };
        terms.iter_mut().zip(coefficients).for_each(|(term, entry)| term[(i, i)] = entry);
        planted.extend(roots);
    }
    (terms, planted)
}

/// P times each of the plain matrices times Q, perhaps with equations or unknowns in mixed units.
fn planted<S: Field>(seed: u64, plain: fn(&mut Random) -> (Vec<Dense>, Vec<Complex64>)) -> String {
    let random = &mut Random::seed_from_u64(seed);
    let (terms, mut planted) = plain(random);
    let (n, mixed) = (terms[0].nrows(), pick(random, &[[0, 0], [0, 0], [20, 0], [20, 20]]));
    let units = Vec::from_iter((0..n).map(|_| random.random_range(0..2)));
    let [p, q] = [0, 1].map(|side| {
        let noise = random_matrix::<S>(random, (n, n), 1.0).unscale(2.0 * (n as f64).sqrt());
        let scale = |i: usize, j: usize| 2f64.powi(mixed[side] * units[[i, j][side]]);
        (Dense::identity(n, n) + noise).map_with_location(|i, j, entry| entry * scale(i, j))
    });
    let terms = Vec::from_iter(terms.iter().map(|term| &p * term * &q));

    let units = pick(random, &[[0, 0], [40, 60], [0, -200]]).map(|power| 2f64.powi(power));
    let sigma =
        pick(random, &[0.0.into(), planted[0], planted[0] + 1e-9, Complex64::new(0.3, 0.4)]);
    let sigma = S::from_parts(sigma.re, sigma.im).complex();
    let near = Which::Nearest(sigma.re * units[1]);
    let which =
        pick(random, &[near, near, near, Which::Largest, Which::Smallest, Which::LargestMagnitude]);
    let by_name = if which == near { Algorithm::Dense } else { Algorithm::KrylovSchur };
    let is_regular = planted.len() == (terms.len() - 1) * n;
    let options = Options {
        which,
        sigma_imag: if which == near { sigma.im * units[1] } else { 0.0 },
        algorithm: if is_regular && random.random_bool(0.3) { by_name } else { Algorithm::Auto },
        left_vectors: pick(
            random,
            &[LeftVectors::Omitted, LeftVectors::Omitted, LeftVectors::Required],
        ),
        ..any_options::<S>(random, n, planted.len())
    };
    let outcome = perhaps_resumed(seed, random.random_bool(0.3), |keeper| {
        run(&terms, units, &options, keeper)
    });
    let what = format!("{} finite values, n {n}, {sigma}, {units:?}, {mixed:?}", planted.len());
    let _description = OnPanic::describe(seed, what, &options, &outcome);
    if let Err(reason) = &outcome.ending {
        return format!("{:.30}: {STOPPED}", reason.to_string());
    }
    assert_eq!(outcome.left_vectors.is_some(), options.left_vectors == LeftVectors::Required);
    let merit = |z: &Complex64| match which {
        Which::Largest => z.re,
        Which::Smallest => -z.re,
        Which::LargestMagnitude => z.norm(),
        _ => -(z - sigma).norm(),
    };
    planted.sort_by(|a, b| merit(b).total_cmp(&merit(a)));
    let least = merit(&planted[options.k - 1]);
    assert_eq!(outcome.values.len(), options.k);
    for (value, bound) in values(&outcome).into_iter().zip(&outcome.error_bounds) {
        // Forming the matrices has rounded them.
        let (value, bound) = (value / units[1], bound / units[1]);
        let is_near = |exact: &Complex64| (exact - value).norm() <= (bound + 1e-12).min(1e-5);
        let matched = planted.remove(planted.iter().position(is_near).expect("it is a value"));
        assert!(merit(&matched) >= least - 1e-8);
    }
    assert!(planted.iter().all(|left| merit(left) <= least + 1e-8), "one was missed");
    "right".into()
}

#[test]
fn it_finds_the_planted_values_of_a_pencil() {
    run_cases("200", 0.98, |seed| match seed % 2 {
        0 => planted::<f64>(seed, plain_pencil::<f64>),
        _ => planted::<Complex64>(seed, plain_pencil::<Complex64>),
    });
}

#[test]
fn it_finds_the_planted_values_of_a_quadratic() {
    run_cases("200", 0.98, |seed| match seed % 2 {
        0 => planted::<f64>(seed, plain_quadratic::<f64>),
        _ => planted::<Complex64>(seed, plain_quadratic::<Complex64>),
    });
}
