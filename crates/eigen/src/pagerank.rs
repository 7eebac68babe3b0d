//! PageRank: where a surfer rests who follows a link with the chance α, and else jumps.
//!
//! That is the eigenvector for 1 of the Google matrix G. Every other eigenvalue is within α, so the
//! power method cannot miss it, and the error of x is at most ‖Gx − x‖₁/(1 − α).

use std::cell::{Cell, RefCell};
use std::sync::Arc;

use eigend_kernels::vector::by_halves;
use eigend_kernels::vector::{self, CHUNK};
use eigend_kernels::{Buffer, Csr, Product, Team};

use crate::accuracy::VALUE_ROUNDINGS;
use crate::checkpoint::{Route, State};
use crate::context::Context;
use crate::plan::BY_NAME;
use crate::several::Pair;
use crate::verdict::{Closing, Settled};
use crate::{
    Algorithm, Completeness, General, Observer, Operator, Outcome, Problem, Request, Shortfall,
    Spectrum, Stage, nonsymmetric, start,
};

/// The rate is measured over this many steps.
const STRETCH: usize = 10;
/// With more power steps to go, Arnoldi is quicker.
const MOST_STEPS_AHEAD: f64 = 300.0;
const ARNOLDI_RUNS: usize = 5;
/// After so many stretches that leave it this share, a residual within the floor is low enough.
const LEVEL_STRETCHES: usize = 3;
const LEVEL_SHARE: f64 = 0.95;

/// Without those of Arnoldi, which are claimed if it takes over.
pub fn vectors_needed(rankings: usize) -> usize {
    6 + 3 * rankings
}

pub struct Surfer {
    /// α, between 0 and 1.
    pub damping: f64,
    /// In proportion to the chance of each node at a jump; not negative, and not all zeros. Without
    /// them, all are alike. Several sets, one after another, give a ranking each.
    pub personalization: Option<Vec<f64>>,
}

/// A row of the `links` is a source, and no weight may be negative. A node without a link out jumps.
/// The algorithm may be the power method, or Arnoldi with momentum.
pub fn pagerank(
    team: &Team,
    links: &General<f64>,
    surfer: Surfer,
    request: &Request<f64>,
    observer: &mut dyn Observer,
) -> Outcome<f64> {
    let (n, links) = (links.entries.rows(), in_range(team, links));
    let inflow = links.adjoint(team);
    let share = |node: usize| Some(by_halves(links.row(node).1)).filter(|&sum| sum > 0.0);
    let shares: Vec<f64> =
        (0..n).map(|node| share(node).map_or(0.0, |sum| surfer.damping / sum)).collect();
    let mut personalizations = surfer.personalization.unwrap_or_else(|| vec![1.0; n]);
    personalizations.chunks_mut(n).for_each(make_distribution);
    let jumps = Cell::new(&personalizations[..n]);
    let google = |product: Product<f64>| {
        let scaled = RefCell::new(Buffer::zeroed(n));
        Google { product, damping: surfer.damping, shares: &shares, jumps: &jumps, scaled }
    };
    let fast = google(Product::general(team, &inflow));
    let (nonzeros, stored) = (inflow.nnz() + 3 * n, google(Product::plain(inflow)));
    let spectrum = Spectrum { norm_at_least: 1.0, ..Spectrum::UNKNOWN };
    let problem = Problem { stored: &stored, nonzeros, ..Problem::new(&fast, spectrum) };
    let context = &mut Context::new(team, &problem, request, observer);

    let sensitivity = (1.0 - surfer.damping).recip();
    context.goal.limit_tol(context.goal.allowed_error(1.0) / sensitivity / 2.0);

    // Arnoldi's checkpoint does not say which ranking it is of.
    let count = personalizations.len() / n;
    let recalled = context.recall(Route::Surfer).map(|state| state.vectors).or_else(|| {
        context
            .recall(Route::Arnoldi)
            .filter(|_| count == 1)
            .map(|mut state| Vec::from_iter(state.vectors.pop()))
    });
    let mut starts = recalled.unwrap_or_else(|| start::given(&request.start, n, count)).into_iter();
    let (mut ranks, mut pairs) = (Vec::with_capacity(count * n), Vec::new());
    let (mut y, mut has_arnoldi, mut ending) = (context.space.take(), false, Ok(()));
    for personalization in personalizations.chunks(n) {
        jumps.set(personalization);
        let (mut x, mut runs) = (starts.next().unwrap_or_else(|| Buffer::from(personalization)), 0);
        make_distribution(&mut x);
        ending = iterate(context, &ranks, [&mut x, &mut y], &mut runs);
        pairs.push(check(context, &mut x, &mut y, sensitivity));
        ranks.extend_from_slice(&x);
        has_arnoldi |= runs > 0;
        if ending.is_err() {
            break;
        }
    }
    let (algorithm, reason) = match has_arnoldi {
        false => (Algorithm::Power, "the damping keeps every other eigenvalue away from 1"),
        true => (Algorithm::MomentumArnoldi, "the power method was slow at this damping"),
    };
    let reason = if request.algorithm == Algorithm::Auto { reason } else { BY_NAME }.into();
    let ending = ending.map(|()| Settled { completeness: Completeness::Verified, has_tie: false });
    Closing { ending, algorithm, reason, warnings: Vec::new() }.outcome(context, &pairs, 0, ranks)
}

/// The `earlier` rankings go into its checkpoints.
fn iterate(
    context: &mut Context<'_, f64>,
    earlier: &[f64],
    [x, y]: [&mut Buffer<f64>; 2],
    runs: &mut usize,
) -> Result<(), Shortfall> {
    let (algorithm, mut before, mut level_stretches) =
        (context.request.algorithm, f64::INFINITY, 0);
    for step in 1.. {
        context.allow(2)?;
        context.space.apply(context.problem.operator, x, y);
        let (residual, aim) = (residual(context.team, x, y), context.goal.aim(1.0));
        context.record(1.0, residual, Stage::Power);
        std::mem::swap(x, y);
        if context.observer.wants_checkpoint() {
            let vectors = earlier.chunks(x.len()).chain([&x[..]]).collect();
            context.save(Route::Surfer, State { numbers: Vec::new(), vectors });
        }
        let is_level = level_stretches >= LEVEL_STRETCHES && residual <= context.goal.floor(1.0);
        if residual <= aim / 2.0 || is_level {
            return Ok(());
        }
        if step % STRETCH != 0 {
            continue;
        }
        level_stretches += usize::from(residual >= LEVEL_SHARE * before);
        let ahead = STRETCH as f64 * (residual / aim).ln() / (before / residual).ln().max(0.0);
        let is_slow = algorithm == Algorithm::MomentumArnoldi
            || (algorithm == Algorithm::Auto && ahead > MOST_STEPS_AHEAD);
        before = residual;
        if is_slow && *runs < ARNOLDI_RUNS && residual > context.goal.floor(1.0) {
            match nonsymmetric::improve_rightmost(context, x, *runs) {
                Err(Shortfall::TooLarge { .. } | Shortfall::Unsettled) => *runs = ARNOLDI_RUNS,
                ending => *runs += ending.map(|_| 1)?,
            }
            make_distribution(x);
            before = f64::INFINITY;
        }
    }
    Ok(())
}

/// Gives x its sum first, so that the residual is that of these very bits.
fn check(context: &mut Context<'_, f64>, x: &mut [f64], y: &mut [f64], sensitivity: f64) -> Pair {
    make_distribution(x);
    context.space.apply(context.problem.stored, x, y);
    let residual = residual(context.team, x, y);
    context.record(1.0, residual, Stage::Check);
    let error = (residual + VALUE_ROUNDINGS * f64::EPSILON) * sensitivity;
    // Two distributions differ by 2 at most.
    Pair {
        error: error.min(2.0),
        ..Pair::normwise(1.0, residual, context.goal.terms(1.0), &context.goal)
    }
}

/// ‖y − x‖/‖x‖, in the 1-norm or the 2-norm, whichever makes it larger.
fn residual(team: &Team, x: &[f64], y: &[f64]) -> f64 {
    let [in_sum, in_squares] = vector::relative_distances(team, y, x);
    in_sum.max(in_squares)
}

/// Of either sign as a whole. Entries of the other sign are errors, and become zero.
fn make_distribution(x: &mut [f64]) {
    let peak = x.iter().fold(0.0, |peak: f64, &x| if x.abs() > peak.abs() { x } else { peak });
    x.iter_mut().for_each(|x| *x = (*x / peak).max(0.0) + 0.0);
    let sum = by_halves(x);
    x.iter_mut().for_each(|x| *x /= sum);
}

/// Only the ratios within a row count. A row that is tiny beside another is scaled by itself.
fn in_range(team: &Team, links: &General<f64>) -> General<f64> {
    let mut entries = links.entries.clone();
    if entries.data().iter().any(|&weight| weight < 1e-200) {
        for mut row in Csr::outer_iterator_mut(Arc::make_mut(&mut entries)) {
            let largest = row.data().iter().copied().fold(f64::MIN_POSITIVE, f64::max);
            row.map_inplace(|weight| weight / largest);
        }
        return General::new(team, entries);
    }
    General { entries, ..*links }
}

struct Google<'a, 'j> {
    /// By the transposed weights.
    product: Product<f64>,
    damping: f64,
    /// α over each node's weights out, or 0 if it has none.
    shares: &'a [f64],
    jumps: &'a Cell<&'j [f64]>,
    /// The weights then need no values of their own, where they are all alike.
    scaled: RefCell<Buffer<f64>>,
}

impl Operator<f64> for Google<'_, '_> {
    fn dimension(&self) -> usize {
        self.shares.len()
    }

    fn apply(&self, team: &Team, x: &[f64], y: &mut [f64]) {
        let (scaled, staying) = (&mut self.scaled.borrow_mut()[..], 1.0 - self.damping);
        let chunks = scaled.chunks_mut(CHUNK).zip(x.chunks(CHUNK).zip(self.shares.chunks(CHUNK)));
        let jumping = team.map(chunks, |(scaled, (x, shares))| {
            let nodes = || x.iter().zip(shares);
            scaled.iter_mut().zip(nodes()).for_each(|(scaled, (x, &share))| {
                *scaled = if share > 0.0 { staying * x } else { *x }
            });
            let jumping = by_halves(scaled);
            scaled.iter_mut().zip(nodes()).for_each(|(scaled, (x, share))| *scaled = x * share);
            jumping
        });
        self.product.multiply(team, scaled, y);
        vector::accumulate(team, y, &[(by_halves(&jumping), self.jumps.get())]);
    }
}
