//! LOBPCG, its probe, and the plan that chooses it.

use eigend_eigen::{Algorithm, Completeness, Field, Memory, Options, Start, StopReason, Which};
use num_complex::Complex64;
use rand::{RngExt, SeedableRng};

use crate::cases::{OnPanic, Random, STOPPED, any_options, perhaps_resumed, pick, run_cases};
use crate::inputs::Input;
use crate::matrices::{
    Keeper, assert_values, chain_values, from_rows, is_split, ramp, run, run_observed, run_pencil,
    toeplitz, with_spectrum,
};
use crate::meshes::Mesh;

fn lowest<S>(k: usize) -> Options<S> {
    Options {
        k,
        which: Which::Smallest,
        algorithm: Algorithm::Preconditioned,
        ..Options::default()
    }
}

#[test]
fn it_finds_the_lowest_modes_of_a_chain() {
    let outcome = run(&toeplitz(300, 2.0, -1.0), &lowest(4));
    assert_values(&outcome, &chain_values(300)[..4], 4.0);
    assert_eq!(outcome.algorithm, Algorithm::Preconditioned);
    assert_eq!(outcome.completeness, Completeness::Probed);
}

#[test]
fn it_saves_products_where_the_diagonal_dominates() {
    let n = 2000;
    let matrix = from_rows(n, |i| {
        let entry = |j: usize| (j, if j == i { (i as f64 + 1.0).powf(1.5) } else { 0.4 });
        (i.saturating_sub(1)..n.min(i + 2)).map(entry).collect()
    });
    let plain = run(&matrix, &Options { algorithm: Algorithm::ThickRestartLanczos, ..lowest(5) });
    let outcome = run(&matrix, &lowest(5));
    assert_values(&outcome, &plain.values, 1e5);
    assert!(2 * outcome.matvecs < plain.matvecs, "{} and {}", outcome.matvecs, plain.matvecs);
}

#[test]
fn a_start_of_other_eigenvectors_hides_nothing() {
    let (matrix, k) = (ramp(200, 1), 12);
    let axes = (0..k * 200).map(|at| f64::from(at % 200 == 100 + at / 200));
    let outcome = run(&matrix, &Options { start: Start::Vectors(axes.collect()), ..lowest(k) });
    assert_values(&outcome, &Vec::from_iter((1..=k).map(|value| value as f64)), 200.0);
}

#[test]
fn it_keeps_its_best_pairs_at_a_limit() {
    let outcome = run(&toeplitz(3000, 2.0, -1.0), &Options { max_matvecs: 25, ..lowest(3) });
    assert_eq!(outcome.ending, Err(StopReason::OutOfProducts { limit: 25 }));
    assert!(outcome.matvecs <= 28 && outcome.values.len() == 3 && outcome.values[2] < 1e-4);
}

#[test]
fn it_goes_on_from_a_checkpoint() {
    let (matrix, mut keeper) = (toeplitz(3000, 2.0, -1.0), Keeper::saving(3));
    let whole = run_observed(&matrix, None, &lowest(3), &mut keeper);
    let mut resuming = Keeper::resuming(&keeper.saved[1]);
    let resumed = run_observed(&matrix, None, &lowest(3), &mut resuming);
    assert_values(&resumed, &whole.values, 4.0);
    assert!(resumed.matvecs - resuming.resumed_at.unwrap() < whole.matvecs);
}

#[test]
fn it_refuses_the_other_end() {
    let outcome = run(&ramp(200, 1), &Options { which: Which::Largest, ..lowest(1) });
    assert!(outcome.ending.unwrap_err().to_string().contains("set `which` to smallest"));
}

/// Whole numbers from a short range, so that values repeat, vanish and have both signs.
fn planted<S: Field>(seed: u64) -> String {
    let random = &mut Random::seed_from_u64(seed);
    let (n, least) = (pick(random, &[1, 2, 5, 11, 30, 90]), pick(random, &[-20, 0, 1]));
    let mut values: Vec<f64> = (0..n).map(|_| random.random_range(least..30).into()).collect();
    let matrix = with_spectrum::<S>(&values, seed);
    let Options { which, algorithm, .. } = lowest::<S>(1);
    let options = Options { which, algorithm, ..any_options(random, n, n) };
    let outcome = perhaps_resumed(seed, random.random_bool(0.3), |keeper| {
        run_observed(&matrix, None, &options, keeper)
    });
    let _description = OnPanic::describe(seed, format!("order {n}"), &options, &outcome);
    values.sort_by(f64::total_cmp);
    assert_values(&outcome, &values[..options.k], 30.0);
    let next = values.get(options.k).filter(|&&next| next != 0.0);
    assert!(next.is_none_or(|&next| is_split(&outcome) == (next == values[options.k - 1])));
    "right".into()
}

#[test]
fn it_finds_planted_values() {
    run_cases("100", 1.0, |seed| [planted::<f64>, planted::<Complex64>][seed as usize % 2](seed));
}

/// Bodies that are free or held, anisotropic, repeated or indefinite. A third of the starts fill the block
/// with exact eigenvectors but for a wanted one, which only the probe can then miss.
fn mesh<S: Field>(seed: u64) -> String {
    let random = &mut Random::seed_from_u64(seed);
    let (has_mass, is_free) = (random.random_bool(0.5), random.random_bool(0.4));
    let sides =
        pick(random, &[&[400][..], &[20, 20], &[60, 7], &[31, 14], &[7, 7, 7], &[20, 5, 4]]);
    let anisotropy = pick(random, &[1.0, 1.0, 1.0, 0.7, 1e-2]);
    let rod = |(axis, &n): (usize, &usize)| {
        Mesh::rod(n, if axis == 1 { anisotropy } else { 1.0 }, is_free, has_mass)
    };
    let mut mesh = sides.iter().enumerate().map(rod).reduce(|a, b| a.times(&b)).unwrap();
    if random.random_bool(0.3) {
        mesh = mesh.with_unknowns(&Mesh::rod(pick(random, &[2, 3]), 1.0, false, false));
    }
    let copies =
        pick(random, &[&[1.0][..], &[1.0], &[1.0, 1.0], &[1.0, 0.9], &[1.0, 1.0 + 1e-7, 1.0]]);
    let (shift, is_scattered) =
        (pick(random, &[0.0, 0.0, 0.0, -0.01, -5.0, 30.0]), random.random_bool(0.5));
    let stored = mesh.copies(copies).shifted(shift).stored::<S>(random, is_scattered);
    let (n, Options { which, algorithm, .. }) = (stored.values.len(), lowest::<S>(1));
    let mut options =
        Options { which, algorithm, max_matvecs: 10_000, ..any_options(random, n, 15) };
    if seed.is_multiple_of(3) {
        let mut start = stored.vectors[..options.k + 4].to_vec();
        start.remove(random.random_range(0..options.k));
        options.start = Start::Vectors(start.concat());
    }
    let scale = stored.values[n - 1].abs().max(shift.abs());
    let values = stored.values.iter().map(Complex64::from).collect();
    let input = Input { matrix: stored.stiffness, mass: stored.mass, options, values, scale };
    check_mesh(input.saved_if_asked(), seed, random.random_bool(0.2))
}

fn check_mesh<S: Field>(input: Input<S>, seed: u64, is_interrupted: bool) -> String {
    let (values, Input { matrix, mass, options, scale, .. }) = (input.real_values(), input);
    let outcome = perhaps_resumed(seed, is_interrupted, |keeper| {
        run_observed(&matrix, mass.as_ref(), &options, keeper)
    });
    let what = format!("order {}, mass {}", values.len(), mass.is_some());
    let _description = OnPanic::describe(seed, what.clone(), &options, &outcome);
    if outcome.ending.is_err() {
        return format!(
            "seed {seed}, {what}, k {}, {:?}, {}: {STOPPED}",
            options.k, outcome.ending, outcome.reason
        );
    }
    let k = options.k;
    assert_values(&outcome, &values[..k], scale);
    assert_eq!(outcome.completeness, Completeness::Probed);
    for ((value, exact), bound) in outcome.values.iter().zip(&values).zip(&outcome.error_bounds) {
        assert!((value - exact).abs() <= bound + 8.0 * f64::EPSILON * scale);
    }
    assert!(is_split(&outcome) || values[k] != values[k - 1]);
    "right".into()
}

#[test]
fn it_finds_the_modes_of_meshes_whatever_the_start_lacks() {
    run_cases("45", 0.99, |seed| {
        [mesh::<f64>, mesh::<f64>, mesh::<f64>, mesh::<Complex64>][seed as usize % 4](seed)
    });
}

#[test]
fn an_exact_start_does_not_leave_the_probe_a_poor_preconditioner() {
    for name in ["exact_start_1", "exact_start_2"] {
        assert_eq!(check_mesh(Input::<Complex64>::load(name), 0, false), "right");
    }
}

#[test]
fn the_block_grows_to_hold_a_cluster_of_nearly_equal_values() {
    for (name, is_interrupted) in [("crowded_block_1", false), ("crowded_block_2", true)] {
        assert_eq!(check_mesh(Input::<f64>::load(name), 344, is_interrupted), "right");
    }
}

#[test]
fn a_mass_that_is_singular_but_for_rounding_is_refused() {
    let mass = toeplitz(2, 1.0, 1.0 - 2.0 * f64::EPSILON);
    let outcome = run_pencil(&ramp(2, 1), Some(&mass), &lowest(2));
    assert_eq!(outcome.ending, Err(StopReason::NeedsDefiniteMass));
}

#[test]
fn a_mass_that_is_not_definite_is_refused() {
    // The last has one negative eigenvalue, whose vector is rough and so would never be met.
    for (middle, side) in [(0.0, 0.0), (1.0, 0.8), (2.0, 1.00001)] {
        let mass = toeplitz(1000, middle, side);
        let outcome = run_pencil(&toeplitz(1000, 2.0, -1.0), Some(&mass), &lowest(2));
        assert_eq!(outcome.ending, Err(StopReason::NeedsDefiniteMass));
    }
}

/// Its low values are so close that the shift and the near-null vector must both move to them.
#[test]
fn an_anisotropic_solid_keeps_its_hierarchy() {
    let [x, y, z] = [1.0, 1e-2, 1e-4].map(|weight| Mesh::rod(24, weight, false, false));
    let stored = x.times(&y).times(&z).stored::<f64>(&mut Random::seed_from_u64(0), false);
    let outcome = run(&stored.stiffness, &lowest(5));
    assert_values(&outcome, &stored.values[..5], 4.0);
    assert!(outcome.matvecs < 1000, "{}", outcome.reason);
}

#[test]
fn auto_sees_that_the_weakest_direction_makes_a_solid_stiff() {
    let [x, y, z] = [1.0, 1e-2, 1e-4].map(|weight| Mesh::rod(44, weight, false, false));
    let stored = x.times(&y).times(&z).stored::<f64>(&mut Random::seed_from_u64(0), false);
    let outcome = run(&stored.stiffness, &Options { algorithm: Algorithm::Auto, ..lowest(5) });
    assert_values(&outcome, &stored.values[..5], 4.0);
    assert!(outcome.matvecs < 1000, "{}", outcome.reason);
}

/// Every node has a very weak edge, but the strong ones connect the graph well.
#[test]
fn auto_does_not_take_a_weighted_graph_for_an_anisotropic_solid() {
    let n = 20_000;
    let edges = [(1, 1.0), (27, 0.9), (737, 1.1), (n / 2, 1e-6)];
    let matrix = from_rows(n, |i| {
        let ends =
            edges.iter().flat_map(|&(step, w)| [((i + step) % n, -w), ((i + n - step) % n, -w)]);
        let mut row = std::collections::BTreeMap::from_iter(ends);
        row.insert(i, -row.values().sum::<f64>());
        row.into_iter().collect()
    });
    let outcome = run(&matrix, &Options { algorithm: Algorithm::Auto, ..lowest(1) });
    assert_values(&outcome, &[0.0], 12.0);
    assert_eq!(outcome.algorithm, Algorithm::Lanczos, "{}", outcome.reason);
}

/// Its search is shallow and wide, as a solid's is, but its factor has no fill.
#[test]
fn auto_orders_a_small_network_before_it_chooses() {
    let n = 4095;
    let matrix = from_rows(n, |i| {
        let children = (2 * i + 1..n).take(2);
        let parent = i.checked_sub(1).map(|before| (before / 2, -1.0));
        let own = (i, 1.0 + children.len() as f64);
        parent.into_iter().chain([own]).chain(children.map(|j| (j, -1.0))).collect()
    });
    let outcome = run(&matrix, &Options { algorithm: Algorithm::Auto, ..lowest(4) });
    assert_eq!((outcome.ending, outcome.algorithm), (Ok(()), Algorithm::ShiftInvert));
    assert!(outcome.matvecs < 200, "{}", outcome.reason);
}

fn cube(side: usize, has_mass: bool) -> Mesh {
    let rod = Mesh::rod(side, 1.0, false, has_mass);
    rod.times(&rod).times(&rod)
}

#[test]
fn auto_takes_the_preconditioner_for_a_solid_and_the_factor_for_a_sheet() {
    let (random, side) = (&mut Random::seed_from_u64(0), Mesh::rod(300, 1.0, false, false));
    for (mesh, algorithm) in
        [(cube(40, true), Algorithm::Preconditioned), (side.times(&side), Algorithm::ShiftInvert)]
    {
        let stored = mesh.stored::<f64>(random, true);
        for which in [Which::Smallest, Which::Nearest(0.0)] {
            let outcome = run_pencil(
                &stored.stiffness,
                stored.mass.as_ref(),
                &Options { k: 4, which, ..Options::default() },
            );
            assert_values(&outcome, &stored.values[..4], 40.0);
            assert!(outcome.algorithm == algorithm && outcome.matvecs < 600, "{}", outcome.reason);
        }
    }
}

#[test]
fn a_shift_that_is_not_below_the_spectrum_gets_its_own_values() {
    let stored = cube(36, true).shifted(-0.1).stored::<f64>(&mut Random::seed_from_u64(0), false);
    let options = Options { k: 1, which: Which::Nearest(0.0), ..Options::default() };
    let outcome = run_pencil(&stored.stiffness, stored.mass.as_ref(), &options);
    let nearest = stored.values.iter().copied().min_by(|a, b| a.abs().total_cmp(&b.abs()));
    assert_values(&outcome, &[nearest.unwrap()], 40.0);
    assert!(outcome.reason.contains("not below the spectrum"), "{}", outcome.reason);
}

/// A hub makes the separators look huge, though the factor has no fill.
#[test]
fn a_misleading_structure_does_not_put_the_factor_off_beyond_the_limit() {
    let n = 20_000;
    let matrix = from_rows(n, |i| match i {
        0 => (0..n).map(|j| (j, if j == 0 { 1e9 } else { -1e-9 })).collect(),
        1 => vec![(0, -1e-9), (1, 2.0), (2, -1.0)],
        _ => vec![(0, -1e-9), (i - 1, -1.0), (i, 2.0), (i + 1, -1.0)],
    });
    let options = Options { algorithm: Algorithm::Auto, max_matvecs: 50_000, ..lowest(2) };
    assert_values(&run(&matrix, &options), &chain_values(n - 1)[..2], 4.0);
}

#[test]
fn a_mass_needs_no_room_for_a_factor() {
    let stored = cube(24, true).stored::<f64>(&mut Random::seed_from_u64(0), false);
    let memory = Memory { held: 0, limit: 40 << 20, threads: 1 };
    let options = Options { k: 4, which: Which::Smallest, memory, ..Options::default() };
    let outcome = run_pencil(&stored.stiffness, stored.mass.as_ref(), &options);
    assert_values(&outcome, &stored.values[..4], 40.0);
    assert!(
        outcome.algorithm == Algorithm::Preconditioned && outcome.planned_bytes <= memory.limit
    );
}
