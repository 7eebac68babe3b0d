//! Matrices on several ranks, against dense solves and against one process.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use eigend_eigen::{
    Algorithm, Completeness, DataMatrix, Density, DistributedHermitian, DistributedMatrix,
    DistributedSvd, Field, GraphOperator, Hermitian, Monitor, Options, Outcome, PageRank, Refusal,
    SparseMatrix, Start, StopReason, Svd, Tally, Which, checkpoint_ranges, solve,
};
use eigend_kernels::{Csr, Team};
use eigend_ranks::{Partition, Ranks, RowBlock};
use num_complex::Complex64;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};

use crate::cases::*;
use crate::group::{on_ranks, own_rows};
use crate::matrices::*;

/// A rank's. One of the ranks asks for checkpoints, or cancels, without the others' knowing.
#[derive(Default)]
struct Watcher {
    saves_one_in: u64,
    cancels_after: Option<u64>,
    asked: AtomicU64,
    /// Each as its head and its vectors.
    saved: Vec<Vec<Vec<u8>>>,
    earlier: Option<Vec<u8>>,
}

impl Monitor for Watcher {
    fn is_cancelled(&self) -> bool {
        self.cancels_after.is_some_and(|count| self.asked.fetch_add(1, Relaxed) >= count)
    }

    fn wants_checkpoint(&self) -> bool {
        self.saves_one_in > 0 && self.asked.fetch_add(1, Relaxed).is_multiple_of(self.saves_one_in)
    }

    fn save_checkpoint(&mut self, head: &[&[u8]], vectors: &[&[u8]]) {
        self.saved.push(
            [head.concat()].into_iter().chain(vectors.iter().map(|it| it.to_vec())).collect(),
        );
    }

    fn earlier_checkpoint(&mut self) -> Option<Vec<u8>> {
        self.earlier.take()
    }
}

#[derive(Clone, Copy, Debug)]
enum Kind {
    Hermitian,
    Density,
    Svd,
}

/// How a group runs.
#[derive(Clone, Copy, Default)]
struct Group<'a> {
    size: usize,
    are_far: bool,
    saves_one_in: u64,
    cancels_after: Option<u64>,
    earlier: Option<&'a [u8]>,
}

/// What a rank does with its rows, its options and its monitor.
type Solve<'a, S> = &'a (dyn Fn(RowBlock<S>, &Options<S>, &mut Watcher) -> Outcome<S> + Sync);

fn by_kind<S: Field>(kind: Kind) -> impl Fn(RowBlock<S>, &Options<S>, &mut Watcher) -> Outcome<S> {
    move |block, options, monitor| {
        let team = &Team::solo();
        if let Kind::Svd = kind {
            return solve(
                team,
                &DistributedSvd(&DistributedMatrix::new(team, block)),
                options,
                monitor,
            );
        }
        let matrix = DistributedHermitian::prepare(team, block);
        match kind {
            Kind::Density => {
                solve(team, &Density { problem: matrix.problem(), bins: 7 }, options, monitor)
            }
            _ => solve(team, &matrix.problem(), options, monitor),
        }
    }
}

impl Group<'_> {
    fn of(size: usize) -> Self {
        Self { size, ..Self::default() }
    }

    /// With whole vectors and checkpoints. All ranks must agree on everything else, to the bit.
    fn solve<S: Field>(
        self,
        matrix: &Csr<S>,
        options: &Options<S>,
        solve: Solve<'_, S>,
    ) -> (Outcome<S>, Vec<Vec<u8>>) {
        let mut all =
            on_ranks(self.size, self.are_far, |ranks| self.on_rank(ranks, matrix, options, solve));
        let summary = |it: &Outcome<S>| {
            format!(
                "{:?}",
                (it.ending, &it.values, &it.error_bounds, it.matvecs, &it.warnings, &it.tally)
            )
        };
        assert!(all.iter().all(|own| summary(&own.0) == summary(&all[0].0)));
        let checkpoint = |at: usize| {
            let sections = &all[0].1[at];
            let vectors = (1..sections.len())
                .flat_map(|j| all.iter().flat_map(move |own| own.1[at][j].clone()));
            sections[0].iter().copied().chain(vectors).collect()
        };
        let (checkpoints, k) =
            ((0..all[0].1.len()).map(checkpoint).collect(), all[0].0.values.len());
        let whole = |side: fn(&Outcome<S>) -> &[S]| {
            let parts = |j: usize| {
                all.iter().flat_map(move |own| side(&own.0).chunks(side(&own.0).len() / k).nth(j))
            };
            Vec::from_iter((0..k).flat_map(parts).flatten().copied())
        };
        let vectors = whole(|it| &it.vectors);
        let left_vectors =
            all[0].0.left_vectors.as_ref().map(|_| whole(|it| it.left_vectors.as_ref().unwrap()));
        (Outcome { vectors, left_vectors, ..all.swap_remove(0).0 }, checkpoints)
    }

    fn on_rank<S: Field>(
        self,
        ranks: &Arc<Ranks>,
        matrix: &Csr<S>,
        options: &Options<S>,
        solve: Solve<'_, S>,
    ) -> (Outcome<S>, Vec<Vec<Vec<u8>>>) {
        let (block, mut options) = (own_rows(ranks, matrix), options.clone());
        if let Start::Vectors(start) = &mut options.start {
            *start = start[block.rows.beside(matrix.cols()).own()].to_vec();
        }
        let short = block.rows.beside(matrix.rows().min(matrix.cols()));
        let mut watcher = Watcher {
            earlier: self.earlier.map(|it| own_part::<S>(it, &short)),
            ..Watcher::default()
        };
        if ranks.rank() == self.size / 2 {
            (watcher.saves_one_in, watcher.cancels_after) = (self.saves_one_in, self.cancels_after);
        }
        (solve(block, &options, &mut watcher), watcher.saved)
    }
}

fn own_part<S>(checkpoint: &[u8], rows: &Partition) -> Vec<u8> {
    let [start, end, whole] =
        [rows.own().start, rows.own().end, rows.dimension()].map(|at| (at * size_of::<S>()) as u64);
    let ranges = checkpoint_ranges(checkpoint, checkpoint.len() as u64, start..end, whole).unwrap();
    ranges
        .into_iter()
        .flat_map(|Range { start, end }| &checkpoint[start as usize..end as usize])
        .copied()
        .collect()
}

/// On one to four ranks; and every other time again from a checkpoint, on another number of them.
fn on_any_group<S: Field>(
    random: &mut Random,
    matrix: &Csr<S>,
    options: &Options<S>,
    solve: Solve<'_, S>,
) -> Outcome<S> {
    let mut any = || Group {
        are_far: random.random_bool(0.3),
        ..Group::of(random.random_range(1..=4.min(matrix.rows()).min(matrix.cols())))
    };
    let (first, second) = (any(), any());
    let (outcome, checkpoints) =
        Group { saves_one_in: pick(random, &[0, 7]), ..first }.solve(matrix, options, solve);
    match checkpoints.choose(random) {
        Some(earlier) => Group { earlier: Some(earlier), ..second }.solve(matrix, options, solve).0,
        None => outcome,
    }
}

/// Holds it to what one process finds by its own plan, which here is mostly a dense solve.
fn judge<S: Field>(
    seed: u64,
    what: String,
    options: &Options<S>,
    [ours, lone]: [&Outcome<S>; 2],
    norm: f64,
) -> String {
    let _ours = OnPanic::describe(seed, what, options, ours);
    let _lone = OnPanic::describe(seed, "one process".into(), options, lone);
    if ours.ending.is_err() || lone.ending.is_err() {
        return format!("{:.30} {STOPPED}", format!("{:?}", ours.ending));
    }
    assert_eq!(ours.values.len(), lone.values.len());
    // The paper's restarts can lose the end of larger magnitude, on one process too, and then say so.
    let may_be_other_end = NAMED.contains(&options.algorithm)
        && options.which == Which::LargestMagnitude
        && ours.completeness == Completeness::Unchecked;
    for (at, (a, b)) in ours.values.iter().zip(&lone.values).enumerate() {
        let bound = ours.error_bounds[at] + lone.error_bounds[at] + options.tol * a.abs();
        assert!((a - b).abs() <= bound || is_split(lone) || may_be_other_end);
        assert!(ours.residuals[at] <= allowed(options, a.abs(), norm));
    }
    ours.algorithm.name().into()
}

/// The residuals are those of the whole matrix.
fn assert_pairs<S: Field>(matrix: &Dense, outcome: &Outcome<S>, scale: f64) {
    let right = columns(&outcome.vectors, matrix.ncols());
    let left =
        outcome.left_vectors.as_ref().map_or(right.clone(), |left| columns(left, matrix.nrows()));
    assert_oriented(&right);
    [&left, &right].into_iter().for_each(assert_orthonormal);
    for (at, value) in outcome.values.iter().enumerate() {
        let residual =
            (matrix * right.column(at) - left.column(at) * Complex64::from(value / scale)).norm();
        assert!(residual <= outcome.residuals[at] / scale + 1e-14 * matrix.norm());
    }
}

fn any_which(random: &mut Random, norm: f64) -> Which {
    let [a, b] = [(); 2].map(|()| norm * random.random_range(-0.5..0.5));
    let inside = [Which::Nearest(a), Which::Interval(a, a + b.abs() / 4.0)];
    pick(
        random,
        &[
            &[Which::LargestMagnitude, Which::Largest, Which::Smallest, Which::BothEnds][..],
            &inside,
        ]
        .concat(),
    )
}

fn hermitian_case<S: Field>(seed: u64, random: &mut Random) -> String {
    let (n, scale) = (random.random_range(4..150), pick(random, &[1.0, 1.0, 1e-120, 1e120]));
    let density = pick(random, &[1.0, 4.0, 20.0]) / n as f64;
    let dense = match random.random_range(0..4) {
        0 => dense(&torus(3 + n / 16, 1).0, 1.0),
        // Its null vectors need compensated products.
        1 => {
            let factor = random_matrix::<S>(random, (n, n - 2), density)
                .map(|x| Complex64::from((4.0 * x.re).round()));
            &factor * factor.adjoint()
        }
        _ => dense(&hermitian_part::<S>(&random_matrix::<S>(random, (n, n), density)), 1.0),
    };
    let (matrix, n, norm) =
        (sparse::<S>(&dense, scale), dense.nrows(), dense.singular_values().max() * scale);
    let mut options =
        Options { which: any_which(random, norm), ..any_options(random, n, n.min(20)) };
    let lone = solve(
        &Team::solo(),
        &Hermitian::prepare(&Team::solo(), matrix.clone()).problem(),
        &options,
        &mut (),
    );
    if options.k == 1
        && !options.which.is_interior()
        && options.start == Start::Random
        && random.random_bool(0.5)
    {
        options.algorithm = pick(random, &NAMED);
    }
    let ours = on_any_group(random, &matrix, &options, &by_kind(Kind::Hermitian));
    ours.ending.is_ok().then(|| assert_pairs(&dense, &ours, scale));
    judge(seed, format!("order {n}"), &options, [&ours, &lone], norm)
}

#[test]
fn hermitian_pairs_are_those_of_one_process() {
    run_cases("120", 0.85, |seed| {
        let random = &mut Random::seed_from_u64(seed);
        if seed % 3 == 0 {
            hermitian_case::<Complex64>(seed, random)
        } else {
            hermitian_case::<f64>(seed, random)
        }
    });
}

fn singular_case<S: Field>(seed: u64, random: &mut Random) -> String {
    let shape = (random.random_range(4..120), random.random_range(4..120));
    let (shape, scale) =
        (pick(random, &[shape, shape, (shape.0, shape.0)]), pick(random, &[1.0, 1e-120]));
    let density = pick(random, &[0.02, 0.1, 0.5]);
    let mut dense = random_matrix::<S>(random, shape, density);
    if random.random_bool(0.2) {
        dense.column_mut(shape.1 / 2).scale_mut(1e12);
    }
    let (matrix, norm) = (sparse::<S>(&dense, scale), dense.singular_values().max() * scale);
    let which = pick(random, &[Which::Largest, Which::Largest, Which::Smallest]);
    let mut options =
        Options { which, ..any_options(random, shape.1, shape.0.min(shape.1).min(12)) };
    let lone = solve(
        &Team::solo(),
        &Svd(&DataMatrix::new(&Team::solo(), matrix.clone())),
        &options,
        &mut (),
    );
    options.algorithm = pick(random, &[Algorithm::Auto, Algorithm::Auto, Algorithm::GolubKahan]);
    let ours = on_any_group(random, &matrix, &options, &by_kind(Kind::Svd));
    ours.ending.is_ok().then(|| assert_pairs(&dense, &ours, scale));
    judge(seed, format!("shape {shape:?}"), &options, [&ours, &lone], norm)
}

#[test]
fn singular_triplets_are_those_of_one_process() {
    run_cases("90", 0.75, |seed| {
        let random = &mut Random::seed_from_u64(seed);
        if seed % 3 == 0 {
            singular_case::<Complex64>(seed, random)
        } else {
            singular_case::<f64>(seed, random)
        }
    });
}

/// Paths, rings, denser parts and lone nodes, in a random order.
fn any_graph(random: &mut Random, is_directed: bool) -> Dense {
    let n = random.random_range(6..140);
    let (mut weights, mut order) = (Dense::zeros(n, n), Vec::from_iter(0..n));
    order.shuffle(random);
    let mut rest = &order[..];
    while !rest.is_empty() {
        let nodes = rest.split_off(..pick(random, &[1, 2, 7, 30, 200]).min(rest.len())).unwrap();
        let further = pick(random, &[0, 0, 1, 2 * nodes.len()]);
        let mut any = || *nodes.choose(random).unwrap();
        let edges = Vec::from_iter(
            nodes.windows(2).map(|it| (it[0], it[1])).chain((0..further).map(|_| (any(), any()))),
        );
        for (i, j) in edges {
            weights[(i, j)] = random.random_range(0.1..2.0).into();
            if !is_directed {
                weights[(j, i)] = weights[(i, j)];
            }
        }
    }
    weights
}

#[test]
fn a_graph_s_components_are_found_across_ranks() {
    use GraphOperator::*;
    run_cases("90", 0.9, |seed| {
        let (random, team) = (&mut Random::seed_from_u64(seed), &Team::solo());
        let weights = sparse::<f64>(&any_graph(random, false), pick(random, &[1.0, 1e-90]));
        let (n, kind) =
            (weights.rows(), pick(random, &[Laplacian, NormalizedLaplacian, NormalizedAdjacency]));
        let which = pick(
            random,
            &[Which::Smallest, Which::Smallest, Which::LargestMagnitude, Which::BothEnds],
        );
        let options = Options { which, ..any_options(random, n, n.min(12)) };
        let lone = solve(
            team,
            &kind.of(team, &SparseMatrix::new(team, weights.clone())).problem(),
            &options,
            &mut (),
        );
        let ours = on_any_group(random, &weights, &options, &|block, options, monitor| {
            let team = &Team::solo();
            let operator =
                kind.of_distributed(team, DistributedMatrix::new(team, block), options.k);
            solve(team, &operator.problem(), options, monitor)
        });
        if lone.algorithm == Algorithm::Components {
            assert_eq!((&ours.values, &ours.warnings), (&lone.values, &lone.warnings));
            assert!((columns(&ours.vectors, n) - columns(&lone.vectors, n)).norm() < 1e-14);
        }
        let norm = if kind == Laplacian { 4.0 * weights.data().iter().sum::<f64>() } else { 2.0 };
        judge(seed, format!("{kind:?} of {n} nodes"), &options, [&ours, &lone], norm)
    });
}

#[test]
fn pagerank_is_that_of_one_process() {
    run_cases("40", 1.0, |seed| {
        let (random, team) = (&mut Random::seed_from_u64(seed), &Team::solo());
        let (links, damping) =
            (sparse::<f64>(&any_graph(random, true), 1.0), pick(random, &[0.85, 0.999]));
        let n = links.rows();
        let seeds = random
            .random_bool(0.5)
            .then(|| Vec::from_iter((0..2 * n).map(|at| f64::from(at % (n + 1) == 3))));
        let (options, whole) = (Options::default(), SparseMatrix::new(team, links.clone()));
        let lone = solve(team, &PageRank::new(&whole, damping, seeds.clone()), &options, &mut ());
        let ours = on_any_group(random, &links, &options, &|block, options, monitor| {
            let own = |all: &Vec<f64>| {
                all.chunks(n).flat_map(|it| it[block.rows.own()].to_vec()).collect()
            };
            let (seeds, team) = (seeds.as_ref().map(own), &Team::solo());
            solve(
                team,
                &PageRank::distributed(&DistributedMatrix::new(team, block), damping, seeds),
                options,
                monitor,
            )
        });
        let distance: f64 =
            ours.vectors.iter().zip(&lone.vectors).map(|(a, b)| (a - b).abs()).sum();
        assert!(distance <= ours.error_bounds.iter().chain(&lone.error_bounds).sum());
        judge(seed, format!("{n} nodes"), &options, [&ours, &lone], 1.0)
    });
}

#[test]
fn the_density_has_the_same_probes_on_any_number_of_ranks() {
    for matrix in [toeplitz(20, 2.0, -1.0), toeplitz(7000, 2.0, -1.0)] {
        let (team, options) = (&Team::solo(), Options::default());
        let whole = Hermitian::prepare(team, matrix.clone());
        let lone = solve(team, &Density { problem: whole.problem(), bins: 7 }, &options, &mut ());
        let ours = Group::of(3).solve(&matrix, &options, &by_kind(Kind::Density)).0;
        let [Some(Tally::Density { counts: lone, .. }), Some(Tally::Density { counts, .. })] =
            [lone.tally, ours.tally]
        else {
            panic!("{:?}", ours.ending)
        };
        assert!(
            counts.iter().zip(&lone).all(|(a, b)| (a - b).abs() < 1e-6 * b),
            "{counts:?} {lone:?}"
        );
    }
}

#[test]
fn long_lanczos_goes_on_from_a_checkpoint_of_another_number_of_ranks() {
    let (matrix, solve) = (toeplitz(3000, 2.0, -1.0), &by_kind(Kind::Hermitian));
    let options = Options { which: Which::Largest, basis_bytes: 0, ..using(Algorithm::Lanczos) };
    let (whole, checkpoints) =
        Group { saves_one_in: 500, ..Group::of(2) }.solve(&matrix, &options, solve);
    let resumed =
        Group { earlier: Some(&checkpoints[4]), ..Group::of(3) }.solve(&matrix, &options, solve).0;
    assert_eq!(resumed.ending, Ok(()));
    assert!((resumed.values[0] - 2.0 - toeplitz_radius(3000)).abs() < 1e-12);
    assert!(resumed.matvecs < whole.matvecs * 11 / 10, "{} {}", resumed.matvecs, whole.matvecs);
}

#[test]
fn all_ranks_stop_at_one_step() {
    let (matrix, solve) = (toeplitz(20_000, 2.0, -1.0), &by_kind(Kind::Hermitian));
    for k in [1, 5] {
        let options = asking(k, Which::Smallest);
        let cancelled =
            Group { cancels_after: Some(300), ..Group::of(3) }.solve(&matrix, &options, solve).0;
        assert_eq!((cancelled.ending, cancelled.values.len()), (Err(StopReason::Cancelled), k));
        let options = Options { time_limit: Duration::from_millis(50), ..options };
        let late = Group::of(3).solve(&matrix, &options, solve).0;
        assert_eq!(late.ending, Err(StopReason::OutOfTime { seconds: 0.05 }));
    }
}

#[test]
fn a_filter_takes_the_place_of_lanczos_where_sums_are_slow() {
    let matrix = toeplitz(2000, 2.0, -1.0);
    let sums_for_each_product = |algorithm: Algorithm| {
        let found = on_ranks(2, true, |ranks| {
            let options = Options { which: Which::Largest, ..using(algorithm) };
            let outcome = by_kind(Kind::Hermitian)(
                own_rows(ranks, &matrix),
                &options,
                &mut Watcher::default(),
            );
            assert_eq!(outcome.ending, Ok(()));
            (outcome.algorithm, ranks.traffic().sums as f64 / outcome.matvecs as f64)
        });
        found[0]
    };
    let [lanczos, auto] = [Algorithm::Lanczos, Algorithm::Auto].map(sums_for_each_product);
    assert!(
        auto.0 == Algorithm::ChebyshevLanczos && auto.1 < 0.4 && lanczos.1 > 1.9,
        "{auto:?} {lanczos:?}"
    );
}

#[test]
fn what_needs_a_factorization_is_refused() {
    let matrix = toeplitz(50, 2.0, -1.0);
    let inside = Options { which: Which::Nearest(1.0), ..using(Algorithm::Power) };
    for options in [using(Algorithm::ShiftInvert), asking(2, Which::Above(1.0)), inside] {
        let ending = Group::of(2).solve(&matrix, &options, &by_kind(Kind::Hermitian)).0.ending;
        assert!(matches!(ending, Err(StopReason::Refused(Refusal::NeedsFactorization(_)))));
    }
}

#[test]
fn blocks_are_balanced_by_nonzeros_and_can_be_transposed() {
    let n = 9000;
    let matrix = from_rows(n, |i| {
        (0..if i < 1000 { 40 } else { 2 }).map(|j| (i / 2 + 7 * j, (i + j + 1) as f64)).collect()
    });
    let blocks = on_ranks(3, false, |ranks| {
        let block = own_rows(ranks, &matrix);
        (RowBlock::transpose_of(&block.rows, &block.entries), block)
    });
    let whole = matrix.transpose_view().to_other_storage();
    for (transposed, block) in blocks {
        assert!(
            (block.entries.nnz() + block.entries.rows()).abs_diff((matrix.nnz() + n) / 3) < 500
        );
        assert!(transposed.entries.iter().eq(whole.slice_outer(block.rows.own()).iter()));
    }
}
