//! The constants that were chosen and not derived, each with the reason for its value.
//!
//! A "rounding" is ε times the backward-error scale of the quantity at hand, and a cost in
//! "products" is one in multiples of a product with the matrix.

use std::time::Duration;

// ---- Accuracy

/// The relative error that a value may have: six digits are more than most models hold.
pub(crate) const VALUE_ERROR: f64 = 1e-6;
/// A `tol` that is looser allows this many times itself, so that a bound which is a few times the
/// residual does not fail it.
pub(crate) const VALUE_ERROR_PER_TOL: f64 = 10.0;
/// The roundings in a Rayleigh quotient: one from the product and one from the inner product.
pub(crate) const VALUE_ROUNDINGS: f64 = 2.0;
/// Assembling a singular matrix adds a few terms in each entry, which moves its zero this far.
pub(crate) const ZERO_ROUNDINGS: f64 = 8.0;
/// The highest residual that counts as the rounding floor, and the widest bound of a zero. It has
/// room for long rows and for the errors that a vector inherits from locked ones.
pub(crate) const FLOOR_ROUNDINGS: f64 = 200.0;
/// A residual this low is what a product alone leaves, so no further step is tried.
pub(crate) const FEW_ROUNDINGS: f64 = 4.0;
/// Values tie if they agree to the default `tol`, unless a smaller one asks for more,
pub(crate) const TIE: f64 = 1e-10;
/// or if they differ by no more than two values at the floor may.
pub(crate) const TIE_ROUNDINGS: f64 = 16.0;
/// Entries beyond this factor of 1 are rescaled, so that even the squares in a Gram matrix's norm
/// stay far from overflow and underflow.
pub(crate) const SAFE_RANGE: f64 = 1e30;
/// A vector that Gram–Schmidt has shrunk by this factor, some fifty roundings, holds nothing new.
pub(crate) const LOST_IN_ROUNDING: f64 = 1e-14;

// ---- Small values

/// A problem is graded if a tenth of its rows are this much smaller than the largest: errors of
/// ε‖A‖ then take the digits of theirs that the default `tol` asks for.
pub(crate) const GRADING: f64 = 1e6;
/// For the same reason, an eigenvalue below this share of ‖A‖ is checked for lying on such rows.
pub(crate) const SMALL_VALUE: f64 = 1e-6;
/// A vector whose scale is this share of ‖A‖ gains three digits from a factorization.
pub(crate) const SMALL_ROWS: f64 = 1e-3;
/// One dense Rayleigh–Ritz step settles the values down to this share of its largest, which leaves
/// them ten digits. The next step takes those below.
pub(crate) const LEVEL: f64 = 1e-5;
/// Three such steps reach the end of what products in twice the precision can tell of eigenvalues,
pub(crate) const EIGENVALUE_LEVELS: usize = 3;
/// and five that of singular values, whose decompositions are also the solve itself.
pub(crate) const SINGULAR_LEVELS: usize = 5;
/// Beside the wanted pairs, this many may be found to widen a gap. More would be another job.
pub(crate) const MOST_EXTRA_PAIRS: usize = 1000;
/// Below this share of ‖B‖ a singular value's square has too few digits to say that none was missed.
pub(crate) const SQUARABLE: f64 = 1e-3;
/// The roundings of its largest value that a dense SVD is taken to leave in any other.
pub(crate) const DENSE_SVD_ROUNDINGS: f64 = 8.0;
/// Deflating huge singular values costs a second solve, and so must gain three digits.
pub(crate) const DEFLATED_NORM: f64 = 1e-3;
/// A column whose mean is this many standard deviations would lose digits if the mean were taken
/// off in each product. It has hardly a zero, so centring it beforehand loses no sparsity.
pub(crate) const FAR_MEAN: f64 = 4.0;

// ---- Completeness

/// The accepted probability that a random vector hides a wanted eigenvalue. The steps of a probe
/// grow only with its logarithm.
pub(crate) const MISS_PROBABILITY: f64 = 1e-6;
/// For one pair it holds for eigenvalues this share of ‖A‖ further out, however loose `tol` is,
/// which takes about a hundred steps.
pub(crate) const MISS_MARGIN: f64 = 0.01;
/// The paper's methods bound no such probability themselves. They count as a probe if their final
/// residual implies this one, which the default `tol` does at any size that fits in memory.
pub(crate) const IMPLIED_MISS_PROBABILITY: f64 = 1e-3;
/// A given start gets this much of a random one, since it may be orthogonal to the wanted vector.
/// More would waste a good start, and less would lengthen the search for a miss.
pub(crate) const RANDOM_SHARE: f64 = 0.1;
/// A start may hold this many times a random one's share of the vector found, which is beyond
/// chance, before the residual must fall further to make up for it.
pub(crate) const USUAL_HEAD_START: f64 = 10.0;
/// Each pair in a probe's deflation space moves its threshold. Together they may move it by this
/// share of the gap, so that most of the wider gap is left.
pub(crate) const MOST_THRESHOLD_SHIFT: f64 = 0.125;
/// A lone nonsymmetric pair's own run must exclude every eigenvalue that is better by this share.
/// At the value itself its polynomial has a root, and excludes nothing.
pub(crate) const LONE_MARGIN: f64 = 1e-3;
/// The latest discarded Ritz values near which that polynomial is evaluated: a few restarts' worth.
pub(crate) const WATCHED_ROOTS: usize = 100;
/// The roundings by which an inertia count may misplace an eigenvalue, for the growth that
/// threshold pivoting allows.
pub(crate) const COUNT_ROUNDINGS: f64 = 8.0;
/// A count perturbs the diagonal by twice that at first, to be clear of an eigenvalue on its point,
pub(crate) const LEAST_PERTURBATION: f64 = 16.0;
/// and by up to this while counts and pairs disagree, which is still below `TIE`.
pub(crate) const MOST_PERTURBATION: f64 = 4096.0;
/// Where no pairs can check a count, an eigenvalue that is so many roundings from a given end counts as perhaps on it.
pub(crate) const END_PERTURBATION: f64 = 64.0;
/// To settle which side such values are on, up to this many further pairs are found.
pub(crate) const MOST_BOUNDARY_PAIRS: usize = 100;

// ---- Limits

/// A halted solve may go on this long to form its best vector, past its time limit,
pub(crate) const TIME_LIMIT_GRACE: Duration = Duration::from_secs(1);
/// or past a cancel, which has no deadline to keep but a user's patience,
pub(crate) const CANCEL_GRACE: Duration = Duration::from_secs(4);
/// and this long past either to check several pairs.
pub(crate) const CHECKING_GRACE: Duration = Duration::from_secs(2);
/// The dense work that fits in those graces: a second or two.
pub(crate) const HALTED_FLOPS: usize = 40_000_000_000;
/// Pairs are checked this many at a time, so that a halted solve always gives some.
pub(crate) const CHECK_BATCH: usize = 16;
/// From this order on, the steps of a dense Hermitian solve are long enough to share among threads.
pub(crate) const SHARED_DENSE_ORDER: usize = 200;
/// Dense work up to these orders takes about a second at most, and so is not worth a thread that
/// could be abandoned: a Hermitian problem,
pub(crate) const QUICK_HERMITIAN_ORDER: usize = 1000;
/// an SVD,
pub(crate) const QUICK_SVD_ORDER: usize = 600;
/// the blocked QR algorithm with both sets of vectors,
pub(crate) const QUICK_QR_ORDER: usize = 400;
/// and our own unblocked, sorted Schur form.
pub(crate) const QUICK_SCHUR_ORDER: usize = 300;
/// Likewise for ordering a pattern with fewer entries than this.
pub(crate) const QUICK_PATTERN: usize = 100_000;

// ---- The plan

/// Up to this order a dense Hermitian solve takes milliseconds, and is verified too.
pub(crate) const DENSE_HERMITIAN_ORDER: usize = 200;
/// The QR algorithm costs about eight times as much, and so wins up to half that order.
pub(crate) const DENSE_NONSYMMETRIC_ORDER: usize = 100;
/// Beside one short run of Krylov–Schur, it wins only up to this.
pub(crate) const DENSE_LONE_ORDER: usize = 36;
/// Up to this order it takes under a second, which is less than a second pass by products risks.
pub(crate) const DENSE_SECOND_PASS_ORDER: usize = 600;
/// Beyond this order it would take hours, which is too long for a last resort.
pub(crate) const LARGEST_DENSE_ORDER: usize = 8000;
/// The time of the QR algorithm or of a dense SVD, in a sparse product's flops for each cube of the
/// order. Dense flops are several times as quick.
pub(crate) const DENSE_FLOPS: f64 = 4.0;
/// A dense SVD comes first if it costs no more products than Lanczos usually takes,
pub(crate) const FEW_PRODUCTS: f64 = 200.0;
/// or no more than some milliseconds.
pub(crate) const QUICK_FLOPS: f64 = 2e7;
/// The products before a pattern is even ordered. Ordering costs hundreds itself, and most solves
/// by products end sooner.
pub(crate) const WORK_BEFORE_ORDERING: f64 = 4000.0;
/// The time of shift-and-invert in a product's flops, for each flop of a factorization, which is
/// dense work,
pub(crate) const FACTOR_WEIGHT: f64 = 0.5;
/// and for each entry of the factor, which its solves read some fifty times.
pub(crate) const ENTRY_WEIGHT: f64 = 400.0;
/// What nested dissection may save over minimum degree, as it does on meshes in three dimensions.
pub(crate) const DISSECTION_GAIN: f64 = 3.0;
/// With more power steps than this to go, Arnoldi is quicker for PageRank despite its basis.
pub(crate) const MOST_POWER_STEPS_AHEAD: f64 = 300.0;

// ---- One pair

/// A Lanczos basis of up to this many bytes stays in cache, and so is worth keeping however cheap
/// the product is.
pub(crate) const CACHED_BASIS: usize = 4 << 20;
/// Bounds an unrestarted run's tridiagonal matrix to 160 MB.
pub(crate) const MOST_LANCZOS_PRODUCTS: u64 = 10_000_000;
/// A first step that shortens its vector by this factor has lost three digits of orthogonality, and
/// is orthogonalized twice.
pub(crate) const CANCELLATION: f64 = 1e-3;
/// Checks that may fail without halving the residual. Each asks twice as much of the method, so
/// after three the error is not the method's.
pub(crate) const FRUITLESS_CHECKS: u32 = 3;
/// Solves without a halving of the residual that show it to have levelled. Shift-and-invert at the
/// wanted value halves it in a few.
pub(crate) const LEVEL_PRODUCTS: u64 = 200;

// ---- Restarts

/// Pairs that stay locked beside the wanted ones, so that a cluster at the cut is not found again.
pub(crate) const SPARE_PAIRS: usize = 8;
/// The time of a projected Hermitian problem or SVD, in a product's flops for each cube of its
/// order. Testing only after as much other work keeps the tests to half the time at most.
pub(crate) const HERMITIAN_TEST_FLOPS: f64 = 100.0;
/// Likewise for a sorted Schur form.
pub(crate) const SCHUR_TEST_FLOPS: f64 = 60.0;
/// Rounds of iterative refinement. Each must halve the error, and one or two usually reach the floor.
pub(crate) const REFINEMENT_ROUNDS: usize = 5;
/// Conjugate residual steps in one of them: enough to damp rounding noise, which is rough.
pub(crate) const CORRECTION_STEPS: usize = 24;
/// Under a singular mass, vectors gather parts that no inner product sees. A run ends when those
/// have raised a vector's scale by this factor times the leniency, and so taken half its digits.
pub(crate) const NULL_SPACE_GROWTH: f64 = 2e5;
/// Filtered runs in a row that may lock nothing: two with wider filters, and the rest with none.
pub(crate) const FRUITLESS_FILTERED_RUNS: usize = 6;
/// Fresh starts after a failed check, which remove the errors that restarts have gathered. More
/// help Golub–Kahan no further,
pub(crate) const GOLUB_KAHAN_RETRIES: usize = 2;
/// while Krylov–Schur also tightens its aim and gives up its polynomial on the way.
pub(crate) const KRYLOV_SCHUR_RETRIES: usize = 4;
/// Corrections with a factor before such a start. Each gains what the factor has of digits.
pub(crate) const SCHUR_CORRECTIONS: usize = 3;
/// After so many restarts a Krylov–Schur basis doubles, since it may be discarding what it needs,
pub(crate) const RESTARTS_TO_GROW: usize = 20;
/// up to this many times, beyond which the projected problem costs more than the products.
pub(crate) const DOUBLINGS: usize = 3;

// ---- Blocks

/// Those that fill vector registers and cache lines, the widest first.
pub(crate) const BLOCK_WIDTHS: [usize; 3] = [16, 8, 4];
/// Where products are cheap, a block needs so many wanted pairs for each column. With fewer, its further
/// products cost more than it saves.
pub(crate) const PAIRS_PER_COLUMN: usize = 8;
/// A matrix with this many entries is beyond a core's cache, so that reading it is most of a product.
pub(crate) const UNCACHED_ENTRIES: usize = 1 << 18;
/// The share of a product's time that each further vector of a block saves, at least.
pub(crate) const BLOCK_SAVING: f64 = 0.5;
/// Up to this many columns are orthonormalized one by one, which is as quick as Cholesky QR.
pub(crate) const GRAM_SCHMIDT_WIDTH: usize = 4;
/// Cholesky QR squares the condition number. A pivot of this share of its column has four digits left,
/// and a second pass restores the others.
pub(crate) const CHOLESKY_PIVOT: f64 = 1e-6;
/// A matrix with one nonzero in so many entries is multiplied as a dense one, which needs no indices.
pub(crate) const DENSE_FILL: usize = 2;
/// Up to this order, forming a Gram matrix by GEMM takes less time than fifty passes over the data.
pub(crate) const LARGEST_GRAM_ORDER: usize = 2000;
/// The data must be this many times as long, for the Gram matrix to be small beside it.
pub(crate) const GRAM_ASPECT: usize = 4;

// ---- Polynomial filters

/// Lanczos steps of the density estimate for a filter, which resolve the outer thousandth of the range.
pub(crate) const FILTER_DENSITY_STEPS: usize = 60;
/// It ends sooner once this many outer nodes stand for fewer eigenvalues than are to be amplified.
pub(crate) const RESOLVED_NODES: usize = 4;
/// The logarithm of the most that a Chebyshev filter amplifies any eigenvalue. Rounding errors grow
/// with the gain, and about 1000 still leaves the default `tol` within reach.
pub(crate) const CHEBYSHEV_LOG_GAIN: f64 = 7.5;
/// An eigenvalue with less gain than this is too near the damped ones to converge.
pub(crate) const LEAST_GAIN: f64 = 1.05;
/// The most degrees for each product that a step's orthogonalization costs. That is then a sixth of
/// the time, and a higher degree would add more products than it saves.
pub(crate) const DEGREE_PER_PRODUCT: f64 = 5.0;
/// The lowest odd degree that is a filter at all.
pub(crate) const LEAST_DEGREE: f64 = 3.0;
/// Beyond this degree a run has too few steps to stop near convergence.
pub(crate) const HIGHEST_CHEBYSHEV_DEGREE: f64 = 63.0;
/// Half that for an ellipse, which is fitted to a shorter run and so fits less well.
pub(crate) const HIGHEST_FABER_DEGREE: f64 = 31.0;
/// From this degree on, a filter's products outweigh the two permutations to a local order of the rows.
pub(crate) const RENUMBERED_DEGREE: usize = 5;
/// Arnoldi steps before the ellipse is fitted. They are lost when the run starts anew on the polynomial.
pub(crate) const FIELD_OF_VALUES_STEPS: usize = 16;
/// A run with fewer digits to go than these five is not worth starting anew.
pub(crate) const NEARLY_DONE: f64 = 1e5;
/// The logarithm of a gain beyond which Arnoldi loses more in products than it saves in steps.
pub(crate) const FABER_LOG_GAIN: f64 = 6.0;
/// The ellipse is this much taller than the field of values, so that its ends gain before its sides.
pub(crate) const HEIGHT_MARGIN: f64 = 1.3;
/// A rounder ellipse gains too little over a disk, whose order by magnitude is exact.
pub(crate) const ROUNDEST: f64 = 0.7;
/// A spectrum that is taller than this many times its width is no better for any polynomial.
pub(crate) const TALLEST: f64 = 4.0;

// ---- Interior values by products

/// They are approached from an end if that passes no more than this many times the wanted pairs. A
/// folded spectrum takes at least as many times the products.
pub(crate) const END_REACH: f64 = 4.0;
/// The first search is for this many times the estimated count, which is seldom further off.
pub(crate) const COUNT_MARGIN: f64 = 1.15;
/// A gap of this share of the last folded value is a tenth of the mean one among 2000 pairs, and far
/// more than rounding errors mix vectors across.
pub(crate) const FOLDED_GAP: f64 = 1e-4;
/// About what a pair near an end takes, where the ends are not stiff. If they are, the factor takes over.
pub(crate) const PRODUCTS_PER_PAIR: f64 = 50.0;
/// A folded spectrum takes about this many more for each mean spacing of the wanted values that fits
/// between them and the far end.
pub(crate) const PRODUCTS_PER_SPACING: f64 = 25.0;
/// A factorization of fewer flops takes a second or two, and its counts are worth that.
pub(crate) const SLOW_FACTOR_FLOPS: f64 = 1e10;

// ---- The low end

/// With fewer entries any method takes some milliseconds, and the plan needs no foresight.
pub(crate) const LEAST_SURVEYED: usize = 5000;
/// A factor is taken though it seems to cost this many times a preconditioner. Its cost is the surer, and it verifies.
pub(crate) const FACTOR_PREFERENCE: f64 = 1.5;
/// A diagonal entry of this many times the usual one is a penalty, and would leave LOBPCG too few digits.
pub(crate) const PENALTY_RANGE: f64 = 1e7;
/// The filter takes about this many products for each pair and each √(range/gap).
pub(crate) const FILTER_PRODUCTS: f64 = 4.0;
/// A factorization's flops, for each cube of the largest separator, as on a grid.
pub(crate) const SEPARATOR_FLOPS: f64 = 12.0;
/// The entries of the factor for each of the matrix, away from that separator.
pub(crate) const USUAL_FILL: f64 = 4.0;
/// The time of building the hierarchy, in products,
pub(crate) const MULTIGRID_SETUP: f64 = 400.0;
/// and that of a cycle and a product, for each vector of a block.
pub(crate) const CYCLE_PRODUCTS: f64 = 2.5;
/// That of a step's dense work, in a product's flops for each row and each square of the block's size.
pub(crate) const LOBPCG_DENSE_WEIGHT: f64 = 5.0;
/// The steps that LOBPCG usually takes with multigrid, counting those of the probe.
pub(crate) const LOBPCG_STEPS: f64 = 30.0;
/// It takes this many times more with several unknowns at a node, whose near-null space it must learn.
pub(crate) const SYSTEM_STEPS: f64 = 2.0;
/// The structure may overrate a factorization by this much. Ordering the pattern would tell, but on a graph
/// with hubs that takes longer than a whole solve.
pub(crate) const SEPARATOR_DOUBT: f64 = 30.0;
/// Up to this many entries it takes some milliseconds, and is done wherever that doubt could change the plan.
pub(crate) const MOST_ORDERED_AT_ONCE: usize = 500_000;
/// Couplings that are this many times weaker than a row's mean are those of another direction, and not scatter.
pub(crate) const ANISOTROPY: f64 = 30.0;

// ---- LOBPCG

/// From so many entries in a row, a scattered mesh's products are quicker in a local order of the rows.
pub(crate) const ORDERED_ROW_LENGTH: usize = 16;
/// That order is used if so many times its bytes are free, since the hierarchy needs its room more.
pub(crate) const ORDERED_ROOM: u64 = 4;
/// Columns beyond the wanted ones. The last wanted pair then converges by its gap to a later value.
pub(crate) const GUARD_VECTORS: usize = 3;
/// With many pairs there is one for each so many, which keeps that gap in proportion.
pub(crate) const GUARD_SHARE: usize = 5;
/// A direction whose square is less than this beside the others is dropped. Scaling it up would cost the
/// basis half of its digits.
pub(crate) const DEPENDENT_DIRECTION: f64 = 1e-8;
/// Up to this share of a new direction's square may lie in the basis. Taking it out by the Gram matrix alone then
/// costs two digits at most, and saves two passes over the vectors.
pub(crate) const MOST_OVERLAP: f64 = 0.99;
/// A X is updated and not recomputed, and so drifts by about a rounding in each step. Recomputing it
/// this often keeps that below ten roundings, for a few percent more products,
pub(crate) const LOBPCG_REFRESH_STEPS: usize = 40;
/// as does doing so when the residual has fallen by this, after the large first steps.
pub(crate) const LOBPCG_REFRESH_FALL: f64 = 1e-7;
/// The share of the rounding floor that a residual must reach, which is well above that drift.
pub(crate) const LOBPCG_FLOOR_SHARE: f64 = 0.25;
/// Values that are within this share of the last wanted one converge with it, so that the probe has a gap.
pub(crate) const LOBPCG_CLUSTER: f64 = 1e-7;
/// Steps over which the rate is measured, since the residual does not fall in each.
pub(crate) const LOBPCG_RATE_STEPS: usize = 6;
/// At this rate a digit takes a hundred steps, which is no progress.
pub(crate) const LEVEL_RATE: f64 = 0.98;
/// Guards that are all within this share of the last wanted value leave it no gap to converge by.
pub(crate) const CROWDED_BLOCK: f64 = 1e-4;
/// The block grows for a cluster up to this many times k, and so many more: the rigid modes of several bodies.
pub(crate) const LARGEST_CLUSTER: [usize; 2] = [4, 32];
/// Each run after the first follows a failed check, a miss or a cluster. Some of each are allowed.
pub(crate) const LOBPCG_RUNS: usize = 12;
/// After this many steps the lowest modes are smooth enough to stand in for the rotations. The
/// preconditioner is reviewed then, and at each doubling
pub(crate) const FIRST_REVIEW: usize = 8;
/// up to this, by when the iterates have nothing new to tell it.
pub(crate) const LAST_REVIEW: usize = 256;
/// A step that leaves more of the residual than this has a hierarchy that lacks some low modes.
pub(crate) const POOR_RATE: f64 = 0.8;
/// A shift that is this many times the block's spread below it halves the digits that a step gains.
pub(crate) const FAR_SHIFT: f64 = 4.0;
/// The right sides of the preconditioned probe. They share a cycle, and halve its steps.
pub(crate) const PROBE_SIDES: usize = 8;
/// It may take so many steps, and four for each of LOBPCG's, whose rate is like its own.
pub(crate) const LEAST_PROBE_STEPS: usize = 200;
/// On a unit diagonal, a mass with a lower eigenvalue than this counts as singular. The Gram matrices could
/// not tell its vectors from dependent ones.
pub(crate) const MASS_MARGIN: f64 = 1e-6;
/// Enough for a mass whose condition number is some thousands on a unit diagonal. A worse one is factored.
pub(crate) const MASS_PROBE_STEPS: usize = 600;

// ---- Callbacks

/// A basis has 2k columns and between so many more. With the most, restarts cost a few percent of the products.
pub(crate) const IMPLICIT_BASIS: [usize; 2] = [20, 60];
/// The roundings at which a run's own residual is low enough, since the check finds about as many anyway.
pub(crate) const IMPLICIT_ROUNDINGS: f64 = 4.0;
/// A nonsymmetric run goes to this share of `tol`, which leaves room for the margin of a condition estimate.
pub(crate) const IMPLICIT_TOL_SHARE: f64 = 0.125;
/// A spare Schur vector with this residual, beside the least wanted value, moves no other value within its six digits.
pub(crate) const SPARE_RESIDUAL: f64 = 1e-8;
/// The floor is this many times the error that was seen in a few products.
pub(crate) const NOISE_MARGIN: f64 = 8.0;
/// A map whose ⟨x, A y⟩ and ⟨Aᴴx, y⟩ differ by this share of its norm is not merely inexact.
pub(crate) const ADJOINT_DEFECT: f64 = 1e-3;
/// So many roundings of that difference may be those of the inner products.
pub(crate) const DEFECT_ROUNDINGS: f64 = 16.0;
/// The test costs a few passes over the vectors, and so is made at one product in so many.
pub(crate) const ADJOINT_TEST_EVERY: usize = 16;
/// A diagonal whose spread is less than this share of the rest saves Davidson's method no products over Lanczos.
pub(crate) const LEAST_DIAGONAL_SHARE: f64 = 1.0;
/// The share of the rounding floor that its residuals must reach.
pub(crate) const DAVIDSON_FLOOR_SHARE: f64 = 0.125;
/// Its probe looks this share of the way from the last wanted value to the next Ritz value.
pub(crate) const DAVIDSON_GAP_SHARE: f64 = 1e-3;
/// A user's preconditioner is taken to have no eigenvalue that is this many times below their mean.
pub(crate) const PRECONDITIONER_RANGE: f64 = 1e8;

// ---- Shift-and-invert

/// A run's rounding errors go by its largest θ. One this much smaller would have only eleven digits,
/// and waits until that is locked.
pub(crate) const THETA_RANGE: f64 = 1e-5;
/// The loosest relative error to which such a run goes. Digits cost so little there that an inertia
/// count can always rest on ten.
pub(crate) const LOOSEST_INVERSE_ERROR: f64 = 1e-10;
/// A run for p pairs costs about this many times n·p² more, in a factorization's flops, than two runs
/// for half as many. It grows until that is the price of a factorization,
pub(crate) const ORTHOGONALIZATION_WEIGHT: f64 = 10.0;
/// from this many pairs, below which a run's first steps are most of it,
pub(crate) const LEAST_AT_ONE_SHIFT: usize = 48;
/// to this many, whose projected problem is still quick.
pub(crate) const MOST_AT_ONE_SHIFT: usize = 300;
/// A block of right-hand sides needs so many wanted pairs for each. A wider one would save few steps.
pub(crate) const PAIRS_PER_SIDE: usize = 4;
/// Runs in a row that may find nothing wanted. Each may halve the slice, so this many reach rounding level.
pub(crate) const FRUITLESS_SHIFTS: i32 = 48;
/// After a quarter of those, a pair may stay further above the rounding of its own scale:
pub(crate) const STRICT_SHIFTS: i32 = 12;
/// this many times, which still leaves eleven digits.
pub(crate) const MOST_LENIENCY: f64 = 1e4;
/// A shift stays this share of the scale below the point that it aims at, which is often an
/// eigenvalue. The factor then still tells the two apart, by some 4000 roundings.
pub(crate) const SHIFT_OFFSET: f64 = 1e-12;
/// A move brings the shift at most this much nearer to an eigenvalue, which keeps within `THETA_RANGE`.
pub(crate) const SHIFT_APPROACH: f64 = 1e-3;
/// Lanczos steps that estimate a norm and the ends of the spectrum to a percent or so, which is all
/// that a first shift needs.
pub(crate) const SPECTRAL_BOUND_STEPS: usize = 16;
/// A shift stays this share beyond such an end, lest it drown the next values.
pub(crate) const END_MARGIN: f64 = 0.01;
/// Half of those steps give the norm alone to a digit.
pub(crate) const NORM_STEPS: usize = 8;
/// Tries for a shift that is regular or beyond an end. Each goes four times as far, so these span 10²⁴.
pub(crate) const SHIFT_TRIES: i32 = 40;
/// An eigenvalue of the mass, scaled to a unit diagonal, is zero within this: thousands of
/// roundings, for a mass that was assembled or reduced.
pub(crate) const MASSLESS: f64 = 1e-12;
/// A light row may be what a cancellation left, with the rounding errors of heavy ones. So there it
/// is zero within half the digits,
pub(crate) const MASSLESS_IF_LIGHT: f64 = 1e-8;
/// if that is no more than this many roundings of the heaviest row.
pub(crate) const HEAVY_ROUNDINGS: f64 = 16.0;
/// An eigenvalue of A − σB, scaled to rows of size 1, is zero within this, some fifty roundings.
pub(crate) const SINGULAR: f64 = 1e-14;
/// Eigenvalues beyond this many times the largest ratio of stiffness to mass are infinite: rounding
/// errors bring a constraint's in to about 1/√ε.
pub(crate) const INFINITE_VALUE: f64 = 1e8;
/// A nonsymmetric shift that makes one θ this much larger than a wanted one drowns that in rounding
/// errors. It then moves until the ratio is the second number,
pub(crate) const WIDEST_THETA_RANGE: [f64; 2] = [1e4, 1e2];
/// a few times at most, since each move is a factorization.
pub(crate) const SHIFT_MOVES: usize = 5;
/// How far it moves off an exact eigenvalue, as a share of ‖A‖: too little to change which values
/// are nearest, to the default `tol`.
pub(crate) const NONSYMMETRIC_SHIFT_OFFSET: f64 = 1e-10;
/// The same for a quadratic, where its square must be beyond the rounding of a singular stiffness.
pub(crate) const QUADRATIC_SHIFT_OFFSET: f64 = 1e-6;
/// The relative residual that a run on a pencil's (A − σB)⁻¹B goes to, by its own estimate. The solves
/// that this costs are few, and the pencil's residual then needs little refinement.
pub(crate) const PENCIL_RUN_TOL: f64 = 1e-13;
/// That which its pairs must have when the operator is applied again. Each solve has its own error of
/// ε·cond(A − σB), so only the later check against A and B can be strict.
pub(crate) const PENCIL_CHECK_TOL: f64 = 1e-4;
/// In a polynomial's units, a point that is no eigenvalue but by chance, and is beyond the usual field of values.
pub(crate) const ARBITRARY_POINT: f64 = 100.0 * std::f64::consts::LN_2;
/// Steps of the power method that give the size of a companion matrix's values, to a factor of 2 or so.
pub(crate) const COMPANION_SCALE_STEPS: usize = 4;
/// The most steps of iterative refinement in one solve. Each must halve the error.
pub(crate) const SOLVE_REFINEMENTS: usize = 30;
/// Up to this order of its linearization, the QR algorithm locates the ends of a pencil in some milliseconds.
pub(crate) const DENSE_PENCIL_ORDER: usize = 200;
/// Its SVDs make that cost this many times a standard problem's.
pub(crate) const DENSE_PENCIL_WEIGHT: f64 = 3.0;
/// A shift is this share of the gap away from a value that has been located, so that each step gains a digit.
pub(crate) const LOCATED_OFFSET: f64 = 0.05;
/// The diagonal block of [αI B; Bᴴ 0], as a share of ‖B‖: far above what a count resolves, and below any
/// singular value that can have six digits.
pub(crate) const AUGMENTED_DIAGONAL: f64 = 1e-10;
/// The most shifts of that matrix for the values near one point.
pub(crate) const AUGMENTED_SHIFTS: usize = 12;
/// Left vectors that were not asked for may take this many times the products of the right ones.
pub(crate) const LEFT_PATIENCE: u64 = 3;
/// Up to this order a block's LU is quicker dense than ordered and sparse.
pub(crate) const DENSE_LU_ORDER: usize = 150;
/// The cycle of GMRES, which is the usual one. It gives way to a factor when a cycle fails to halve the residual.
pub(crate) const GMRES_CYCLE: usize = 20;
/// Steps of inverse iteration at a value that is known to rounding. One is enough but for an unlucky start.
pub(crate) const INVERSE_ITERATIONS: usize = 3;

// ---- Nonsymmetric conditioning

/// A balancing with a narrower range gains under two digits, and is not worth a copy of the matrix.
pub(crate) const LEAST_BALANCING_RANGE: f64 = 100.0;
/// Beyond so many entries a balancing sweep takes milliseconds,
pub(crate) const DEAR_SWEEP_ENTRIES: usize = 200_000;
/// and is made only for a row and column that differ by this much. The hubs of a graph stay below it.
pub(crate) const GROSS_IMBALANCE: f64 = 1e6;
/// The same holds where a search of the graph ends within so many levels, as in a network or a full matrix. A solve
/// by products there may take less time than the sweeps.
pub(crate) const SHALLOW_GRAPH: usize = 10;
/// Each sweep about halves the logarithm of a local imbalance, so more would mend only a drift.
pub(crate) const MOST_BALANCING_SWEEPS: usize = 60;
/// The entries that Newton's method for the balancing may read in all: a few tenths of a second.
pub(crate) const NEWTON_WORK: usize = 50_000_000;
/// Scalings by the computed vectors. Each can gain up to sixteen digits,
pub(crate) const MOST_RESCALINGS: usize = 6;
/// and costs a whole pass, so it is made only if it promises this factor.
pub(crate) const LEAST_RESCALING_GAIN: f64 = 30.0;
/// A value or a row that is this share of the norm has lost four digits to the largest rows.
pub(crate) const NONSYMMETRIC_GRADING: f64 = 1e-4;
/// A first-order bound holds if it is this many times less than the gap, since the second-order
/// term is then a percent of it. Otherwise it may be multiplied by as much:
pub(crate) const FIRST_ORDER_MARGIN: f64 = 100.0;
/// if the condition number is above this, so that the value may be one of a long Jordan chain.
pub(crate) const NEARLY_DEFECTIVE: f64 = 1e3;
/// A defective root is enclosed in a circle of nearly all the error that is allowed, since half as wide
/// would ask four times as much of its residual.
pub(crate) const ENCLOSING_SHARE: f64 = 0.9;
/// For the neighbours' condition numbers, which a second-order bound does not know.
pub(crate) const SECOND_ORDER_MARGIN: f64 = 10.0;
/// The error that a left vector may have, in proportion to its overlap with the right one. A bound
/// needs one digit of it.
pub(crate) const LEFT_VECTOR_ERROR: f64 = 0.25;
/// One left vector of a repeated value shows a mean of its copies' condition numbers, and the worst may be larger.
pub(crate) const REPEATED_MARGIN: f64 = 4.0;
/// Values from Krylov–Schur are copies of one if they are within this many residuals,
pub(crate) const COPY_RESIDUALS: f64 = 8.0;
/// or within this share of their size, which a run at the default `tol` cannot resolve.
pub(crate) const COPY_DISTANCE: f64 = 1e-9;
/// Those from the QR algorithm are if within this share of their scale. An inverse iteration stays
/// as far from them, thousands of roundings, so that it favours none.
pub(crate) const DENSE_COPY_DISTANCE: f64 = 1e-12;
/// A copy's vector is independent if this much of it is beside the earlier ones. Two digits are lost at most.
pub(crate) const INDEPENDENT: f64 = 0.01;
/// From this order on a run for the left vectors takes seconds, and condition estimates stand in for it,
pub(crate) const SAMPLED_ORDER: usize = 20_000;
/// with this margin: one sample is lower than that with a probability of 3%. The bounds must then
/// have as much again to spare.
pub(crate) const SAMPLE_MARGIN: f64 = 30.0;
/// Below that order they stand in only where they have this much to spare, which a sample lacks by a chance of 10⁻⁶.
pub(crate) const SMALL_SAMPLE_MARGIN: f64 = 3e4;
/// A Ritz value's estimate is that of an eigenvalue within this share of the norm.
pub(crate) const SAMPLE_DISTANCE: f64 = 1e-4;

// ---- The density of states

/// The Lanczos steps that estimate the spectrum's ends,
pub(crate) const DENSITY_BOUND_STEPS: usize = 60;
/// and the shares of its width that are added at each, one after another until the range holds.
pub(crate) const DENSITY_MARGINS: [f64; 4] = [0.005, 0.05, 0.5, 50.0];
/// A range that is narrower than this share of its distance from zero would be lost to rounding.
pub(crate) const NARROWEST_DENSITY: f64 = 1e-6;
/// A bin is this many standard deviations of the kernel that smooths the spectrum.
pub(crate) const BIN_RESOLUTION: f64 = 4.0;
/// For each probe. With fewer, that kernel's tails reach across the spectrum.
pub(crate) const FEWEST_DENSITY_PRODUCTS: f64 = 50.0;
/// The probes times the eigenvalues of an average bin. Its count then has a standard error of 1%.
pub(crate) const BIN_SAMPLES: usize = 20_000;
/// The fewest and the most probes.
pub(crate) const DENSITY_PROBES: [usize; 2] = [4, 256];

// ---- PageRank

/// Power steps over which the rate is measured, so that a complex second value does not mislead.
pub(crate) const RATE_STEPS: usize = 10;
/// Runs of Arnoldi, each with a tighter aim, before the power method is left to finish.
pub(crate) const PAGERANK_ARNOLDI_RUNS: usize = 5;
/// A residual within the floor has levelled once this many such measurements
pub(crate) const LEVEL_MEASUREMENTS: usize = 3;
/// have left it this share of itself, which any damping up to 0.99 would have bettered.
pub(crate) const LEVEL_SHARE: f64 = 0.95;

// A group of ranks.

/// Of a rank's sparse products, in a second. One core gives 6 to 12·10⁹ on stencils and meshes.
pub(crate) const RANK_FLOPS: f64 = 8e9;
/// The sums over all ranks in a step of thick-restart Lanczos: two for Gram–Schmidt, and a norm.
pub(crate) const SUMS_PER_STEP: f64 = 3.0;
/// From this cost of a sum on, in products, one pair is found with a filter. That takes a sixth more products than
/// Lanczos's two passes and a sixth of its sums, but some hundreds of sums in any case, which short solves notice.
pub(crate) const FILTERED_SUM_COST: f64 = 0.6;
