//! Eigenpairs of a square matrix that need not be Hermitian.
//!
//! The matrix is permuted to block triangular form. Each diagonal block is balanced, and solved by
//! Krylov–Schur or densely, with left vectors for its error bounds. The best values of all the blocks
//! are the answer, and their vectors are then extended to the whole matrix.

mod arnoldi;
mod balance;
mod blocks;
mod bounds;
mod condition;
mod dense;
mod eigenvectors;
mod inverse;
mod irreducible;
mod left;
mod locked;
mod map;
mod momentum;
mod run;
mod schur;
mod search;
mod shifted;
mod target;
mod vectors;
mod wanted;

use eigend_kernels::{Product, Scalar, Team};
use num_complex::Complex64;

use self::blocks::Blocks;
use self::bounds::Eigenpair;
use self::irreducible::Block;
use self::locked::Locked;
use self::search::{Acceleration, Search};
use self::target::Target;
use self::wanted::Best;
use crate::context::Context;
use crate::goal::Goal;
use crate::several::Pair;
use crate::verdict::{Closing, Settled};
use crate::{
    Algorithm, Completeness, General, Observer, Outcome, Problem, Request, Shortfall, Spectrum,
    Stage, Start, Warning, Which,
};

/// Values that are kept beside the wanted ones, so that they are not found again.
const SPARE_VALUES: usize = 8;
/// A sorted Schur form of up to this order takes a second at most, and so is never halted.
const QUICK_ORDER: usize = 300;
/// The momentum's, a check's, and those of the permutation and the balancing.
const WORKING_VECTORS: usize = 24;
/// For each pair: its right and its left vector, those of an earlier pass, and the answer, all complex.
const VECTORS_PER_PAIR: usize = 8;

fn basis_size(k: usize, asked: Option<usize>) -> usize {
    asked.unwrap_or(2 * k + 20).max(k + 4)
}

/// The most vectors that it begins with, leaving out a factor. The answer may be complex.
pub fn vectors_needed<S>(request: &Request<S>, dimension: usize) -> usize {
    match request.algorithm {
        Algorithm::Dense => dense_vectors(request.k, dimension),
        _ => vectors_beside(request.k, basis_size(request.k, request.basis_size), dimension),
    }
}

fn vectors_beside(k: usize, size: usize, dimension: usize) -> usize {
    let projected = (8 * size.min(dimension).pow(2)).div_ceil(dimension);
    (k + SPARE_VALUES + size).min(dimension) + projected + WORKING_VECTORS + VECTORS_PER_PAIR * k
}

fn dense_vectors(k: usize, dimension: usize) -> usize {
    dense::vectors_needed(dimension) + WORKING_VECTORS + VECTORS_PER_PAIR * k
}

fn dense_bytes<S>(k: usize, dimension: usize) -> u64 {
    (dense_vectors(k, dimension) as u64).saturating_mul((dimension * size_of::<S>()) as u64)
}

/// How far apart two exact values of this size may be, and still tie.
fn tie(goal: &Goal, size: f64) -> f64 {
    Pair::normwise(size, 0.0, 0.0, goal).digits(goal).max(64.0 * f64::EPSILON * size)
}

/// `which` goes by the real part or the magnitude; `sigma_imag` adds to [`Which::Nearest`], and needs
/// a complex field. The algorithm may be Krylov–Schur, with or without momentum or a shift, or dense.
pub fn nonsymmetric<S: Scalar>(
    team: &Team,
    matrix: &General<S>,
    request: &Request<S>,
    sigma_imag: f64,
    observer: &mut dyn Observer,
) -> Outcome<Complex64> {
    let stored = Product::plain(matrix.entries.clone());
    let spectrum = Spectrum { norm_at_least: matrix.norm_at_least, ..Spectrum::UNKNOWN };
    let problem = Problem { unit: matrix.unit, ..Problem::new(&stored, spectrum) };
    // From here on, all numbers are in the unit of its entries.
    let matrix = &General { entries: matrix.entries.clone(), unit: 1.0, ..*matrix };
    let context = &mut Context::new(team, &problem, request, observer);
    let target = match context.which {
        Which::Nearest(sigma) => Target::Nearest(Complex64::new(sigma, problem.scaled(sigma_imag))),
        Which::Smallest => Target::Leftmost,
        // By Perron and Frobenius, the spectral radius is then an eigenvalue.
        Which::LargestMagnitude if !(matrix.is_nonnegative && request.k == 1) => Target::Outermost,
        _ => Target::Rightmost,
    };
    let blocks = Blocks::of(&matrix.entries);
    let (mut best, mut closing) = search_blocks(context, matrix, &blocks, target);
    best.pairs.iter().for_each(|(_, pair)| context.goal.learn(pair.value.norm()));
    if blocks.len() > 1 {
        let extended = vectors::extend(context, matrix, &blocks, &mut best.pairs);
        closing.ending = closing.ending.and_then(|settled| extended.map(|()| settled));
    }
    outcome(context, best, closing)
}

/// The smallest blocks come first: their values may show that a larger one has none that is wanted.
fn search_blocks<S: Scalar>(
    context: &mut Context<'_, S>,
    matrix: &General<S>,
    blocks: &Blocks,
    target: Target,
) -> (Best, Closing) {
    let mut best = Best::of_single_rows(context, matrix, blocks, target);
    let mut larger: Vec<usize> =
        (0..blocks.len()).filter(|&block| blocks.rows(block).len() > 1).collect();
    larger.sort_by_key(|&block| blocks.rows(block).len());
    let mut closing = Closing {
        ending: Ok(Settled { completeness: Completeness::Verified, has_tie: false }),
        algorithm: Algorithm::Components,
        reason: "the values are diagonal entries of a block triangular form".into(),
        warnings: Vec::new(),
    };
    for &block in &larger {
        let (is_largest, rows) = (larger.last() == Some(&block), blocks.rows(block));
        let entries = blocks.diagonal_block(&matrix.entries, block);
        let k = best.lacking(context, &entries).min(rows.len());
        if k == 0 || (closing.ending.is_err() && !is_largest) {
            continue;
        }
        let algorithm = if is_largest { context.request.algorithm } else { Algorithm::Auto };
        let start = start_on(&context.request.start, rows, context.dimension());
        let request = Request { k, algorithm, start, ..context.request.without_start() };
        let stored = General { entries: entries.clone(), ..*matrix };
        let (mut found, own, was_scaled) = irreducible::solve(
            context,
            Block { entries, request, has_checkpoints: is_largest },
            target,
        );
        let mut ending = closing.ending.and_then(|earlier| own.ending.map(|own| earlier.and(own)));
        found.pairs.retain(|pair| pair.value.is_finite() && pair.residual.is_finite());
        best.add(context, block, found);
        for (_, pair) in best.pairs.iter_mut().filter(|pair| pair.0 == block) {
            let has_converged = pair.residual <= vectors::tolerance(&context.goal, pair.value);
            if was_scaled {
                pair.residual = bounds::residual(context.team, &stored, pair.value, &pair.vector);
            }
            if ending.is_ok() && (pair.is_accurate(&context.goal) || !context.goal.judges_values())
            {
                ending = vectors::mend(context, &stored, pair).and(ending);
            } else if has_converged && matches!(ending, Err(Shortfall::OutOfProducts { .. })) {
                // The solve has failed already, and the pair stays as it is if this does too.
                let _ = vectors::mend(context, &stored, pair);
            }
        }
        closing = Closing { ending, ..own };
    }
    if blocks.len() > 1 && closing.algorithm != Algorithm::Components {
        closing.reason += &format!("; the matrix has {} irreducible blocks", blocks.len());
    }
    (best, closing)
}

/// The user's start, on these rows.
fn start_on<S: Scalar>(start: &Start<S>, rows: &[u32], dimension: usize) -> Start<S> {
    let Start::Vectors(vectors) = start else { return start.clone() };
    let parts =
        vectors.chunks(dimension).map(|x| Vec::from_iter(rows.iter().map(|&row| x[row as usize])));
    let entries: Vec<S> =
        parts.filter(|x| x.iter().any(|&x| x != S::default())).flatten().collect();
    if entries.is_empty() { Start::Random } else { Start::Vectors(entries) }
}

/// Improves the real eigenvector of the rightmost eigenvalue, which must be simple. Each of the
/// `retries` asks for more. Gives the momentum's degree.
pub(crate) fn improve_rightmost<S: Scalar>(
    context: &mut Context<'_, S>,
    x: &mut [S],
    retries: usize,
) -> Result<usize, Shortfall> {
    let mut locked = Locked::new(context);
    let mut search = Search::new(context, &mut locked, Target::Rightmost, Acceleration::Ellipse);
    (1..=retries).for_each(|retry| drop(search.unlock(retry)));
    search.improve(context, x).map(|()| search.degree)
}

/// Why there is no Schur form.
fn no_form<S: Scalar>(context: &Context<'_, S>) -> Shortfall {
    let resources = context.resources();
    if resources.is_halted() { resources.why_halted() } else { Shortfall::Unsettled }
}

fn outcome<S: Scalar>(
    context: &mut Context<'_, S>,
    best: Best,
    mut closing: Closing,
) -> Outcome<Complex64> {
    let (has_tie, k) = (best.has_tie(&context.goal), context.request.k);
    let mut pairs: Vec<Eigenpair> = Vec::new();
    for (_, pair) in best.pairs {
        let conjugate = (S::PARTS == 1 && pair.value.im > 0.0).then(|| Eigenpair {
            value: pair.value.conj(),
            vector: pair.vector.iter().map(|x| Complex64::new(x.re, 0.0 - x.im)).collect(),
            ..pair
        });
        pairs.extend([pair].into_iter().chain(conjugate));
    }
    let splits_pair = pairs.len() > k;
    pairs.truncate(k);
    let last = pairs.last().map(|pair| pair.value);
    pairs.sort_by(|a, b| a.value.re.total_cmp(&b.value.re).then(a.value.im.total_cmp(&b.value.im)));
    let last = pairs.iter().position(|pair| Some(pair.value) == last).unwrap_or(0);
    closing.warnings.extend(splits_pair.then_some(Warning::PairSplit { pair: last + 1 }));
    closing.ending = closing.ending.map(|settled| Settled { has_tie, ..settled });
    if let Some(worst) = pairs.iter().max_by(|a, b| a.residual.total_cmp(&b.residual)) {
        context.record(worst.value.re, worst.residual, Stage::Check);
    }

    // Adding zero makes a zero positive.
    let part = |part: fn(Complex64) -> f64| {
        pairs
            .iter()
            .map(|pair| (part(pair.value) * context.problem.unit).clamp(f64::MIN, f64::MAX) + 0.0)
            .collect()
    };
    let (values, values_imag) = (part(|value| value.re), Some(part(|value| value.im)));
    let judged = |pair: &Eigenpair| {
        let (size, goal) = (pair.value.norm(), &context.goal);
        Pair {
            error: pair.bound,
            is_exact: pair.is_zero,
            ..Pair::normwise(size, pair.residual, goal.terms(size), goal)
        }
    };
    let judged: Vec<Pair> = pairs.iter().map(judged).collect();
    let mut vectors = Vec::with_capacity(pairs.len() * context.dimension());
    pairs.into_iter().for_each(|pair| vectors.extend(pair.vector));
    Outcome { values, values_imag, ..closing.outcome(context, &judged, last, vectors) }
}
