//! Eigenpairs of a square matrix that need not be Hermitian: by Krylov–Schur, or densely.

mod arnoldi;
mod drift;
mod eigenvectors;
mod inverse;
mod locked;
mod map;
mod momentum;
mod run;
mod schur;
mod search;
mod target;

use eigend_kernels::{Product, Scalar, Team};
use num_complex::Complex64;

use self::locked::{Locked, ranking, width};
use self::schur::Schur;
use self::search::{Acceleration, Search};
use self::target::Target;
use crate::context::Context;
use crate::dense::to_dense;
use crate::plan::BY_NAME;
use crate::verdict::{Closing, Settled};
use crate::{
    Algorithm, Completeness, General, Observer, Outcome, Problem, Request, Shortfall, Spectrum,
    Warning, Which,
};

/// Values that are kept beside the wanted ones, so that they are not found again.
const SPARE_VALUES: usize = 8;
/// A dense solve is the quickest up to this order, and for a third of the pairs or more.
const DENSE_ORDER: usize = 100;
/// Its cost, in a product's flops for each cube of the order.
const DENSE_FLOPS: f64 = 25.0;
/// A sorted Schur form of up to this order takes a second at most, and so is never halted.
const QUICK_ORDER: usize = 300;
/// The momentum's and a check's.
const WORKING_VECTORS: usize = 10;
/// An eigenvalue is called ill-conditioned from this number on, if that may also leave it fewer
/// digits than the second number stands for.
const ILL_CONDITIONED: [f64; 2] = [1e4, 1e-6];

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
    (k + SPARE_VALUES + size).min(dimension) + projected + WORKING_VECTORS + 4 * k
}

fn dense_vectors(k: usize, dimension: usize) -> usize {
    6 * dimension + WORKING_VECTORS + 12 * k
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
    let fast = Product::general(team, &matrix.entries);
    let stored = Product::plain(matrix.entries.clone());
    let spectrum = Spectrum { norm_at_least: matrix.norm_at_least, ..Spectrum::UNKNOWN };
    let (unit, nonzeros) = (matrix.unit, matrix.entries.nnz());
    let problem = Problem { stored: &stored, unit, nonzeros, ..Problem::new(&fast, spectrum) };
    let context = &mut Context::new(team, &problem, request, observer);
    let target = match context.which {
        Which::Nearest(sigma) => Target::Nearest(Complex64::new(sigma, problem.scaled(sigma_imag))),
        Which::Smallest => Target::Leftmost,
        // By Perron and Frobenius, the spectral radius is then an eigenvalue.
        Which::LargestMagnitude if !(matrix.is_nonnegative && request.k == 1) => Target::Outermost,
        _ => Target::Rightmost,
    };
    let mut locked = Locked::new(context);
    let closing = plan(context, matrix, target, &mut locked);
    if context.resources().is_halted() {
        // The search may have been halted before it had taken up its checkpoint.
        let _ends_as_it_has = locked.recall(context, target);
    }
    outcome(context, target, locked, closing)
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

fn plan<'a, S: Scalar>(
    context: &mut Context<'a, S>,
    matrix: &General<S>,
    target: Target,
    locked: &mut Locked<'a, S>,
) -> Closing {
    let (&Request { k, algorithm, memory, .. }, n) = (context.request, context.dimension());
    let dense_bytes = (dense_vectors(k, n) as u64).saturating_mul((n * size_of::<S>()) as u64);
    let may_be_dense = algorithm == Algorithm::Auto && memory.admit("", dense_bytes).is_ok();
    let reason = match () {
        () if algorithm == Algorithm::Dense => BY_NAME,
        () if may_be_dense && n <= DENSE_ORDER => "the matrix is small",
        () if may_be_dense && 3 * k >= n => "a large share of the pairs is wanted",
        () => {
            let step_flops = context.problem.product_flops() + (8 * n * basis_size(k, None)) as f64;
            let rival = may_be_dense.then(|| DENSE_FLOPS * (n as f64).powi(3) / step_flops);
            let closing = by_arnoldi(context, matrix, target, locked, rival);
            match closing.ending {
                Err(Shortfall::Outpaced) => {
                    "products had cost as much as a dense solve, and were not enough"
                }
                Err(Shortfall::Unsettled | Shortfall::AboveRoundingFloor) if may_be_dense => {
                    "rounding errors stopped Krylov–Schur"
                }
                _ => return closing,
            }
        }
    };
    let ending = context
        .claim("the dense solve", dense_bytes)
        .and_then(|()| by_dense(context, matrix, target, locked));
    Closing { ending, algorithm: Algorithm::Dense, reason: reason.into(), warnings: Vec::new() }
}

fn by_arnoldi<'a, S: Scalar>(
    context: &mut Context<'a, S>,
    matrix: &General<S>,
    target: Target,
    locked: &mut Locked<'a, S>,
    rival: Option<f64>,
) -> Closing {
    let asked = context.request.algorithm;
    let acceleration =
        if asked == Algorithm::KrylovSchur { Acceleration::None } else { Acceleration::Ellipse };
    let mut search = Search::new(context, locked, target, acceleration);
    let ending = context.until_outpaced(rival, |context| {
        search.invert(context, matrix).and_then(|()| search.find_all(context))
    });
    let (algorithm, why, how) = match (target, search.degree) {
        (Target::Nearest(_), _) => (
            Algorithm::ShiftInvert,
            "the wanted eigenvalues may be inside the spectrum",
            String::new(),
        ),
        (_, 1) => {
            (Algorithm::KrylovSchur, "the edge of the spectrum needs only products", String::new())
        }
        (_, degree) => (
            Algorithm::MomentumArnoldi,
            "the edge of the spectrum needs only products",
            format!("; the momentum's degree is {degree}"),
        ),
    };
    let reason = if asked == Algorithm::Auto { why } else { BY_NAME }.to_owned() + &how;
    Closing { ending, algorithm, reason, warnings: Vec::new() }
}

fn by_dense<S: Scalar>(
    context: &mut Context<'_, S>,
    matrix: &General<S>,
    target: Target,
    locked: &mut Locked<'_, S>,
) -> Result<Settled, Shortfall> {
    context.allow(1)?;
    let halt = || context.resources().is_halted();
    let mut schur = Schur::of(to_dense(&matrix.entries), &halt).ok_or_else(|| no_form(context))?;
    let (k, values) = (context.request.k, schur.values());
    values.iter().for_each(|value| context.goal.learn(value.norm()));
    // All that tie with the last are taken, for the choice among them.
    let last = values[ranking(context, target, &values)[k - 1]];
    let slack = width(context, last.norm());
    let count = values
        .iter()
        .filter(|&&value| target.merit(value) >= target.merit(last) - 2.0 * slack)
        .count();
    let resources = context.resources();
    let sorted = schur.sort(count, &|value| target.merit(value), &|| resources.is_halted());
    sorted.ok_or_else(|| no_form(context))?;
    let (count, triangular) = (schur.whole(count), schur.triangular());
    locked.release();
    let in_time = (0..k).take_while(|_| !resources.is_overdue());
    locked.condition = in_time.map(|index| triangular.condition(index, slack)).fold(1.0, f64::max);
    locked.basis.reserve(count, 0);
    (0..count).for_each(|j| locked.basis.column_mut(j).copy_from_slice(schur.q.col_as_slice(j)));
    locked.adopt(context, target, count)?;
    Ok(Settled { completeness: Completeness::Verified, has_tie: false })
}

/// Why there is no Schur form.
fn no_form<S: Scalar>(context: &Context<'_, S>) -> Shortfall {
    let resources = context.resources();
    if resources.is_halted() { resources.why_halted() } else { Shortfall::Unsettled }
}

fn outcome<S: Scalar>(
    context: &Context<'_, S>,
    target: Target,
    locked: Locked<'_, S>,
    mut closing: Closing,
) -> Outcome<Complex64> {
    let Locked { values, mut checked, condition, basis, .. } = locked;
    drop(basis);
    if let Some(&[last, next, ..]) = values.get(context.request.k - 1..) {
        if S::PARTS == 1 && last.im > 0.0 {
            closing.warnings.push(Warning::PairSplit);
        } else if target.merit(next) >= target.merit(last) - 2.0 * width(context, last.norm()) {
            closing.warnings.push(Warning::ClusterSplit);
        }
    }
    checked.retain(|checked| checked.value.is_finite() && checked.pair.residual.is_finite());
    let is_blurred = |checked: &locked::Checked<S>| {
        condition * checked.pair.residual.max(context.goal.rounding(0.0))
            > ILL_CONDITIONED[1] * checked.pair.value
    };
    if condition > ILL_CONDITIONED[0] && checked.iter().any(is_blurred) {
        closing
            .warnings
            .push(Warning::IllConditioned { digits: condition.log10().min(16.0) as i32 });
    }
    checked
        .sort_by(|a, b| a.value.re.total_cmp(&b.value.re).then(a.value.im.total_cmp(&b.value.im)));
    let part = |part: fn(Complex64) -> f64| {
        // Adding zero makes a zero positive.
        checked
            .iter()
            .map(|checked| {
                (part(checked.value) * context.problem.unit).clamp(f64::MIN, f64::MAX) + 0.0
            })
            .collect()
    };
    let (values, values_imag) = (part(|value| value.re), Some(part(|value| value.im)));
    let pairs: Vec<_> = checked.iter().map(|checked| checked.pair).collect();
    let mut vectors = Vec::with_capacity(pairs.len() * context.dimension());
    checked.into_iter().for_each(|checked| checked.append_to(&mut vectors));
    Outcome { values, values_imag, ..closing.outcome(context, &pairs, vectors) }
}
