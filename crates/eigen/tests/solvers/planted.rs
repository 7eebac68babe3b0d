//! Every kind of request on random spectra with planted repeats, ties, zeros and scales, against a
//! dense solve.

use std::sync::Arc;

use eigend_eigen::{
    Algorithm, Completeness, Criterion, Field, Options, Outcome, Start, Warning, Which,
};
use eigend_kernels::{Csr, Scalar};
use num_complex::Complex64;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use crate::cases::*;
use crate::inputs::Input;
use crate::matrices::*;
use crate::tallies::count;

fn spectrum(random: &mut Random, n: usize) -> Vec<f64> {
    let (shape, sign) = (random.random_range(0..7), pick(random, &[1.0, 1.0, -1.0]));
    let mut values: Vec<f64> = (0..n)
        .map(|_| match (shape, random.random::<f64>()) {
            (0, u) => u,
            (1, u) => 2.0 * u - 1.0,
            (2, u) => 10f64.powf(-12.0 * u),
            (3, u) => (u * 9.0).floor() - 3.0,
            (4, u) => u.powi(4),
            (5, u) => 1000.0 + u,
            (_, u) => (1.0 + 1e-3 * u) * pick(random, &[-1.0, 1.0, 5.0]),
        })
        .collect();
    values.sort_by(f64::total_cmp);
    for _ in 0..random.random_range(0..5) {
        let rank = random.random_range(0..n.min(8));
        let anywhere = random.random_range(0..n);
        let like = values[pick(random, &[rank, n - 1 - rank, anywhere])];
        let planted = match random.random_range(0..8) {
            0 | 1 => 0.0,
            2 => -like,
            3 => like * 10f64.powi(random.random_range(1..5)),
            4 => like * (1.0 + 10f64.powi(-random.random_range(3..15))),
            _ => like,
        };
        for _ in 0..pick(random, &[1, 1, 2, 3, 7, 30]) {
            values[random.random_range(0..n)] = planted;
        }
    }
    values.iter().map(|value| sign * value).collect()
}

/// Turns all the matrices by the same layers of plane rotations.
fn mix<S: Field>(random: &mut Random, matrices: &mut [Dense]) {
    let n = matrices[0].nrows();
    for _ in 0..pick(random, &[0, 1, 2, 2, 3, 6]) * n / 2 {
        let (i, j) = (random.random_range(0..n), random.random_range(0..n));
        let (angle, phase): (f64, f64) =
            (random.random_range(0.3..1.2), random.random_range(0.0..6.0));
        let (c, s) =
            (angle.cos(), Complex64::from_polar(angle.sin(), phase * (S::PARTS - 1) as f64));
        for (m, k) in matrices.iter_mut().filter(|_| i != j).zip(std::iter::repeat(0..n)) {
            for k in k.clone() {
                (m[(k, i)], m[(k, j)]) =
                    (m[(k, i)] * c + m[(k, j)] * s, m[(k, j)] * c - m[(k, i)] * s.conj());
            }
            for k in k {
                (m[(i, k)], m[(j, k)]) =
                    (m[(i, k)] * c + m[(j, k)] * s.conj(), m[(j, k)] * c - m[(i, k)] * s);
            }
        }
    }
}

/// The finite eigenvalues, ascending: those of a dense solve, on the part that has mass.
fn dense_values(a: &Dense, b: &Dense, finite: usize) -> Vec<f64> {
    let (mut a, n) = (a.clone(), a.nrows());
    if *b != Dense::identity(n, n) {
        let weights = (b + Dense::identity(n, n)).symmetric_eigen();
        let mut order: Vec<usize> = (0..n).collect();
        order.sort_by(|&i, &j| weights.eigenvalues[j].total_cmp(&weights.eigenvalues[i]));
        // The planted matrices commute, so the massless part is decoupled.
        let basis = weights.eigenvectors.select_columns(&order[..finite]);
        let root = (basis.adjoint() * b * &basis).cholesky().unwrap().l();
        let half = root.solve_lower_triangular(&basis.adjoint()).unwrap();
        a = &half * a * half.adjoint();
    }
    // Without a shift, nalgebra underflows on some matrices that are nearly all zeros.
    let shift = a.iter().map(|entry| entry.norm()).fold(0.0, f64::max);
    let shifted = a + Dense::identity(finite, finite) * Complex64::from(shift);
    let mut values: Vec<f64> = shifted.symmetric_eigenvalues().iter().map(|v| v - shift).collect();
    values.sort_by(f64::total_cmp);
    values
}

struct Case<S> {
    matrix: Arc<Csr<S>>,
    mass: Option<Arc<Csr<S>>>,
    options: Options<S>,
    /// Ascending: by the dense solve, and as they were planted.
    values: Vec<f64>,
    planted: Vec<f64>,
    /// The size of the terms of any eigenvalue.
    scale: f64,
}

impl<S: Field> Case<S> {
    fn new(random: &mut Random) -> Self {
        let sizes = pick(random, &[(1, 12), (12, 70), (12, 70), (70, 140), (201, 260)]);
        let n = random.random_range(sizes.0..sizes.1);
        let (mut planted, kind) = (spectrum(random, n), pick(random, &[0, 0, 0, 1, 2]));
        let finite = if kind == 2 { random.random_range(1..=n) } else { n };
        let weight = |i: usize| {
            if kind == 0 { 1.0 } else { random.random_range(0.05..1.0) * f64::from(i < finite) }
        };
        let weights: Vec<f64> = (0..n).map(weight).collect();
        let largest = planted.iter().fold(1e-3, |most, value| value.abs().max(most));
        let massless = pick(random, &[largest, largest, -largest]);
        let stiffness = |i: usize| if i < finite { planted[i] * weights[i] } else { massless };
        let diagonal = |entry: &dyn Fn(usize) -> f64| {
            Dense::from_fn(n, n, |i, j| (f64::from(i == j) * entry(i)).into())
        };
        let mut dense = [diagonal(&stiffness), diagonal(&|i| weights[i])];
        mix::<S>(random, &mut dense[..1 + usize::from(kind > 0)]);
        let mut values = dense_values(&dense[0], &dense[1], finite);
        planted.truncate(finite);
        planted.sort_by(f64::total_cmp);

        let unit = pick(random, &[1.0, 1.0, 1.0, 3e-9, 7e11, 1e-120, 1e140]);
        let mass_unit = if kind == 0 { 1.0 } else { pick(random, &[1.0, 1e-15, 5e60]) };
        values.iter_mut().chain(&mut planted).for_each(|value| *value *= unit / mass_unit);
        let scale = largest * unit / mass_unit * if kind == 0 { 1.0 } else { 20.0 };
        let stored =
            |matrix: &Dense, unit: f64| Arc::new(hermitian_part::<S>(matrix).map(|&a| a * unit));
        Self {
            matrix: stored(&dense[0], unit),
            mass: (kind > 0).then(|| stored(&dense[1], mass_unit)),
            options: options(random, &planted, n, kind > 0),
            values,
            planted,
            scale,
        }
    }

    fn load(name: &str) -> Self {
        let input = Input::load(name);
        let (values, Input { matrix, mass, options, scale, .. }) = (input.real_values(), input);
        Self { matrix, mass, options, planted: values.clone(), values, scale }
    }

    fn save_if_asked(&self) {
        Input {
            matrix: self.matrix.clone(),
            mass: self.mass.clone(),
            options: self.options.clone(),
            values: self.planted.iter().map(Complex64::from).collect(),
            scale: self.scale,
        }
        .saved_if_asked();
    }

    /// The lower, the more wanted.
    fn score(&self, value: f64) -> f64 {
        match self.options.which {
            Which::LargestMagnitude => -value.abs(),
            Which::Largest => -value,
            Which::Nearest(point) | Which::Above(point) | Which::Below(point) => {
                (value - point).abs()
            }
            _ => value,
        }
    }

    fn check(&self, outcome: &Outcome<S>) {
        let (options, found, all) = (&self.options, &outcome.values, &self.values);
        let (rounding, is_loose) = (2000.0 * f64::EPSILON * self.scale, options.tol > 1e-10);
        let slack = |value: f64| match options.criterion {
            Criterion::Relative => rounding + 10.0 * options.tol * value.abs(),
            _ => rounding + 20.0 * options.tol * self.scale,
        };
        let mut unmatched = all.iter();
        for &value in found {
            assert!(
                unmatched.any(|exact| (exact - value).abs() <= slack(value)),
                "{value} is invented"
            );
        }
        for (value, bound) in found.iter().zip(&outcome.error_bounds) {
            assert!(
                all.iter().any(|exact| (exact - value).abs() <= bound + rounding),
                "{value} ± {bound:e}"
            );
        }
        if let Which::Interval(low, high) = options.which {
            let within = |margin: f64| {
                self.planted.iter().filter(|&&v| low - margin <= v && v <= high + margin).count()
            };
            assert!((within(0.0)..=within(slack(low).max(slack(high)))).contains(&found.len()));
            assert!(found.iter().all(|&v| low - slack(v) <= v && v <= high + slack(v)));
            return;
        }
        if let Which::Above(point) | Which::Below(point) = options.which {
            return self.check_side(outcome, point, &slack);
        }
        let k = options.k.min(all.len());
        assert_eq!(
            (found.len(), outcome.warnings.contains(&Warning::FewerThanK)),
            (k, k < options.k)
        );
        if options.which == Which::BothEnds {
            let wanted = all[..k / 2].iter().chain(&all[all.len() - k.div_ceil(2)..]);
            assert!(found.iter().zip(wanted).all(|(&v, exact)| (v - exact).abs() <= slack(v)));
            return;
        }
        let ranked = |values: &[f64]| {
            let mut ranked = values.to_vec();
            ranked.sort_by(|&a, &b| self.score(a).total_cmp(&self.score(b)));
            ranked
        };
        for (value, exact) in ranked(found).into_iter().zip(ranked(all)) {
            let allowed = slack(value) + slack(exact) + 1e-15 * self.score(exact).abs();
            assert!(self.score(value) <= self.score(exact) + allowed, "{exact} was missed");
        }
        let planted = ranked(&self.planted);
        if k < all.len() && !outcome.algorithm.finds_one_pair() && !is_loose {
            let gap = self.score(planted[k]) - self.score(planted[k - 1]);
            let is_split = is_split(outcome);
            assert!(is_split || planted[k] != planted[k - 1], "a split went unmentioned");
            assert!(
                !is_split || gap <= 2.0 * (slack(planted[k]) + slack(planted[k - 1])),
                "there is no split"
            );
        }
    }

    /// Values within rounding of the point may go either way, unless they were planted right on it.
    fn check_side(&self, outcome: &Outcome<S>, point: f64, slack: &dyn Fn(f64) -> f64) {
        let sign = if self.options.which == Which::Above(point) { 1.0 } else { -1.0 };
        let beyond = |values: &[f64], margin: f64| {
            let mut values =
                Vec::from_iter(values.iter().copied().filter(|v| sign * (v - point) > margin));
            values.sort_by(|&a, &b| self.score(a).total_cmp(&self.score(b)));
            values
        };
        let (k, found) = (self.options.k, beyond(&outcome.values, 0.0));
        // Planting a small value moves it by more than the solver then resolves.
        let is_small = point != 0.0 && point.abs() < 1e-6 * self.scale;
        let moved = if is_small { 10.0 * f64::EPSILON * self.scale } else { 0.0 };
        let (surely, perhaps) =
            (beyond(&self.planted, slack(point)), beyond(&self.planted, -moved));
        assert_eq!(found.len(), outcome.values.len());
        assert!((surely.len().min(k)..=perhaps.len().min(k)).contains(&found.len()));
        assert_eq!(outcome.warnings.contains(&Warning::FewerOnThatSide), found.len() < k);
        for (&value, &exact) in found.iter().zip(&surely) {
            assert!(sign * (value - exact) <= slack(value) + slack(exact), "{exact} was missed");
        }
        for (&value, &exact) in found.iter().zip(&perhaps) {
            assert!(
                sign * (exact - value) <= slack(value) + slack(exact),
                "{value} is on the point"
            );
        }
    }
}

/// Most are on an eigenvalue, or very near one.
fn point(random: &mut Random, values: &[f64]) -> f64 {
    let (a, b) = (pick(random, values), pick(random, values));
    pick(random, &[a, a, a * (1.0 + 1e-12), 0.0, a / 2.0 + b / 2.0, 0.3 * a + 0.7 * b, 30.0 * a])
}

fn options<S: Field>(random: &mut Random, values: &[f64], n: usize, has_mass: bool) -> Options<S> {
    let (a, b) = (point(random, values), point(random, values));
    let kinds = [
        Which::Smallest,
        Which::Nearest(a),
        Which::Interval(a.min(b), a.max(b)),
        Which::LargestMagnitude,
        Which::Largest,
        Which::BothEnds,
    ];
    let which = pick(random, &kinds[..if values.len() < n { 3 } else { 6 }]);
    let most = pick(random, &[1, 4, 12, 12, 30, n]);
    let k = random.random_range(1..=n.min(most));
    let mut algorithms = vec![Algorithm::Auto, Algorithm::ShiftInvert];
    if !has_mass && !which.is_interior() {
        algorithms.extend([Algorithm::ThickRestartLanczos, Algorithm::ChebyshevLanczos]);
    }
    let (criterion, tol) = pick(
        random,
        &[(Criterion::Relative, 1e-10); 5]
            .into_iter()
            .chain([
                (Criterion::Relative, 0.0),
                (Criterion::Backward, 1e-12),
                (Criterion::Relative, 1e-5),
            ])
            .collect::<Vec<_>>(),
    );
    let first_axis = (0..n).map(|i| S::real(f64::from(i == 0))).collect();
    let start = [Start::Random, Start::Random, Start::Ones, Start::Vectors(first_axis)]
        .choose(random)
        .cloned();
    let (algorithm, seed) = (pick(random, &algorithms), random.random());
    // Products alone cannot resolve a graded end, and say so when these run out.
    Options {
        k,
        which,
        algorithm,
        criterion,
        tol,
        seed,
        start: start.unwrap(),
        max_matvecs: 60_000,
        ..Options::default()
    }
}

/// The method that ran, if it succeeded.
fn solve_case<S: Field>(seed: u64, is_interrupted: bool) -> Option<Algorithm> {
    solve(Case::<S>::new(&mut Random::seed_from_u64(seed)), seed, is_interrupted)
}

fn solve<S: Field>(case: Case<S>, seed: u64, is_interrupted: bool) -> Option<Algorithm> {
    case.save_if_asked();
    let Options { k, which, algorithm, criterion, tol, .. } = case.options;
    let (n, finite) = (case.matrix.rows(), case.mass.as_ref().map(|_| case.values.len()));
    let _request = OnPanic(format!(
        "seed {seed}: n {n}, mass {finite:?}, k {k}, {which:?}, {algorithm:?}, {criterion:?} {tol:e}\n{:?}",
        case.planted
    ));
    let solve =
        |keeper: &mut Keeper| run_observed(&case.matrix, case.mass.as_ref(), &case.options, keeper);
    let outcome = perhaps_resumed(seed, is_interrupted, solve);
    let Outcome { ending, reason, matvecs, values, .. } = &outcome;
    let _outcome = OnPanic(format!(
        "{:?}, {reason}, {matvecs} products, {ending:?}\n{values:?}",
        outcome.algorithm
    ));
    if ending.is_err() {
        // A cluster that is some roundings from the point may leave a one-sided search unsettled.
        let is_one_sided = matches!(which, Which::Above(_) | Which::Below(_));
        assert!(is_one_sided || !matches!(algorithm, Algorithm::Auto | Algorithm::ShiftInvert));
        return None;
    }
    assert_ne!(outcome.completeness, Completeness::Unchecked);
    case.check(&outcome);
    Some(outcome.algorithm)
}

#[test]
fn rounding_errors_in_light_rows_of_the_mass_and_vectors_of_unlike_scales_do_no_harm() {
    for name in ["light_rows_1", "light_rows_2", "light_rows_3", "light_rows_4"] {
        assert_eq!(solve(Case::<f64>::load(name), 0, false), Some(Algorithm::ShiftInvert));
    }
}

#[test]
fn no_request_succeeds_with_a_wrong_answer() {
    solve_cases("400", false);
}

#[test]
fn nor_does_one_that_goes_on_from_a_checkpoint() {
    solve_cases("400..600", true);
}

#[test]
fn nor_does_the_preconditioned_method() {
    fn lowest<S: Field>(seed: u64) -> String {
        let mut case = Case::<S>::new(&mut Random::seed_from_u64(seed));
        (case.options.which, case.options.algorithm) = (Which::Smallest, Algorithm::Preconditioned);
        // Without a factor a graded end is out of reach, and each such case runs to this limit.
        case.options.max_matvecs = 4000;
        let is_singular = case.values.len() < case.matrix.rows();
        match solve(case, seed, seed.is_multiple_of(5)) {
            None if is_singular => "refused a singular mass".into(),
            ending => ending.map_or(STOPPED, |_| "right").into(),
        }
    }
    run_cases("200", 0.9, |seed| {
        if seed % 3 == 0 { lowest::<Complex64>(seed) } else { lowest::<f64>(seed) }
    });
}

#[test]
fn nor_does_a_request_for_one_side_of_a_point() {
    fn one_side<S: Field>(seed: u64) -> String {
        let random = &mut Random::seed_from_u64(seed);
        let mut case = Case::<S>::new(random);
        let point = point(random, &case.planted);
        case.options.which = pick(random, &[Which::Above(point), Which::Below(point)]);
        case.options.algorithm = Algorithm::Auto;
        solve(case, seed, seed.is_multiple_of(5)).map_or(STOPPED, |_| "right").into()
    }
    run_cases("200", 0.998, |seed| {
        if seed % 3 == 0 { one_side::<Complex64>(seed) } else { one_side::<f64>(seed) }
    });
}

#[test]
fn settling_the_values_at_the_point_loses_none_beside_it() {
    assert!(solve(Case::<f64>::load("values_at_the_point"), 0, false).is_some());
    assert!(solve(Case::<Complex64>::load("complex_values_at_the_point"), 0, false).is_some());
}

fn check_count<S: Field>(case: Case<S>) {
    case.save_if_asked();
    let Case { matrix, mass, planted, scale, options, .. } = case;
    let Which::Interval(low, high) = options.which else { panic!("a count has an interval") };
    let within =
        |margin: f64| planted.iter().filter(|&&v| low - margin <= v && v <= high + margin).count();
    let allowed = within(0.0)..=within(2000.0 * f64::EPSILON * scale);
    let count = count(&matrix, mass.as_ref(), low, high);
    assert!(allowed.contains(&count), "{count} from {low:e} to {high:e}, not {allowed:?}");
}

#[test]
fn nor_does_a_count() {
    fn counted<S: Field>(seed: u64) -> String {
        let random = &mut Random::seed_from_u64(seed);
        let mut case = Case::<S>::new(random);
        let (a, b) = (point(random, &case.planted), point(random, &case.planted));
        let (low, high) = (a.min(b), a.max(b));
        let (low, high) =
            pick(random, &[(low, high), (f64::NEG_INFINITY, high), (low, f64::INFINITY)]);
        case.options.which = Which::Interval(low, high);
        check_count(case);
        "right".into()
    }
    run_cases("200", 1.0, |seed| {
        if seed % 3 == 0 { counted::<Complex64>(seed) } else { counted::<f64>(seed) }
    });
}

#[test]
fn a_count_at_an_infinite_end_takes_no_rounding_error_of_a_singular_mass_for_a_value() {
    check_count(Case::<f64>::load("infinite_end_1"));
    check_count(Case::<f64>::load("infinite_end_2"));
}

#[test]
fn the_search_for_the_values_on_an_end_comes_to_rest() {
    check_count(Case::<Complex64>::load("values_on_an_end"));
}

fn solve_cases(default: &str, is_interrupted: bool) {
    run_cases(default, 0.98, |seed| {
        let solve = if seed % 3 == 0 { solve_case::<Complex64> } else { solve_case::<f64> };
        solve(seed, is_interrupted).map_or(STOPPED.into(), |method| format!("{method:?}"))
    });
}
