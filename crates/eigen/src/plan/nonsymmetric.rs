//! Eigenpairs of a square matrix that need not be Hermitian.
//!
//! The matrix is permuted to block triangular form. Each diagonal block is balanced, and solved by
//! Krylov–Schur or densely, with left vectors for its error bounds. The best values of all the blocks
//! are the answer, and their vectors are then extended to the whole matrix.

use eigend_kernels::{Product, Scalar, Team};
use num_complex::Complex64;

use crate::converge::pair::Settled;
use crate::driver::Driver;
use crate::driver::nonsymmetric::best::BestPairs;
use crate::driver::nonsymmetric::outcome::complex_outcome;

use crate::driver::nonsymmetric::vectors::{extend_vectors, mend_vector, residual_tolerance};
use crate::driver::verdict::Report;
use crate::interface::algorithm::Algorithm;
use crate::interface::options::{Options, Start};
use crate::interface::outcome::Outcome;
use crate::interface::stop::StopReason;
use crate::operator::sparse::SparseMatrix;
use crate::plan::irreducible::{Block, solve_block};
use crate::plan::left::with_left_vectors;
use crate::plan::polynomial::solve_polynomial;
use crate::problem::blocks::BlockTriangular;
use crate::problem::hermitian::{Eigenproblem, Spectrum};
use crate::problem::nonsymmetric::{Nonsymmetric, residual_norm};
use crate::problem::polynomial::MatrixPolynomial;
use crate::problem::target::Target;
use crate::supervisor::Supervisor;

pub(crate) fn solve_nonsymmetric<S: Scalar>(
    team: &Team,
    &Nonsymmetric { matrix, mass }: &Nonsymmetric<'_, S>,
    options: &Options<S>,
    supervisor: Supervisor<'_>,
) -> Outcome<Complex64> {
    if let Some(mass) = mass {
        return solve_polynomial(
            team,
            &MatrixPolynomial::pencil(matrix, mass),
            options,
            supervisor,
        );
    }
    let (right, size) =
        (right_pairs(team, matrix, options, supervisor), (matrix.entries.rows(), matrix.bytes()));
    with_left_vectors(right, options, supervisor, size, &|options, supervisor| {
        right_pairs(team, &matrix.transposed(team), options, supervisor)
    })
}

fn right_pairs<S: Scalar>(
    team: &Team,
    matrix: &SparseMatrix<S>,
    options: &Options<S>,
    supervisor: Supervisor<'_>,
) -> Outcome<Complex64> {
    let stored = Product::plain(matrix.entries.clone());
    let spectrum = Spectrum { norm_at_least: matrix.norm_at_least, ..Spectrum::UNKNOWN };
    let problem = Eigenproblem { unit: matrix.unit, ..Eigenproblem::new(&stored, spectrum) };
    // From here on, all numbers are in the unit of its entries.
    let matrix = &SparseMatrix { entries: matrix.entries.clone(), unit: 1.0, ..*matrix };
    let driver = &Driver::new(team, &problem, options, supervisor);
    let target = match Target::of(driver.which, problem.scaled(options.sigma_imag)) {
        // By Perron and Frobenius, the spectral radius is then an eigenvalue.
        Target::Outermost if matrix.is_nonnegative && options.k == 1 => Target::Rightmost,
        target => target,
    };
    let blocks = BlockTriangular::of(&matrix.entries);
    let (mut best, mut report) = search_blocks(driver, matrix, &blocks, target);
    best.pairs.iter().for_each(|(_, pair)| driver.test.learn(pair.value.norm()));
    if blocks.len() > 1 {
        let extended = extend_vectors(driver, matrix, &blocks, &mut best.pairs);
        report.ending = report.ending.and_then(|settled| extended.map(|()| settled));
    }
    let has_tie = best.has_tie(&driver.test);
    complex_outcome(
        driver,
        Vec::from_iter(best.pairs.into_iter().map(|pair| pair.1)),
        has_tie,
        report,
    )
}

/// The smallest blocks come first: their values may show that a larger one has none that is wanted.
fn search_blocks<S: Scalar>(
    driver: &Driver<'_, S>,
    matrix: &SparseMatrix<S>,
    blocks: &BlockTriangular,
    target: Target,
) -> (BestPairs, Report) {
    let mut best = BestPairs::of_single_rows(driver, matrix, blocks, target);
    let mut larger: Vec<usize> =
        (0..blocks.len()).filter(|&block| blocks.rows(block).len() > 1).collect();
    larger.sort_by_key(|&block| blocks.rows(block).len());
    let mut report = Report::new(
        Ok(Settled::verified(false)),
        Algorithm::Components,
        "the values are diagonal entries of a block triangular form",
    );
    for &block in &larger {
        let (is_largest, rows) = (larger.last() == Some(&block), blocks.rows(block));
        let entries = blocks.diagonal_block(&matrix.entries, block);
        let k = best.lacking(driver, &entries).min(rows.len());
        if k == 0 || (report.ending.is_err() && !is_largest) {
            continue;
        }
        let algorithm = if is_largest { driver.options.algorithm } else { Algorithm::Auto };
        let start = start_on(&driver.options.start, rows, driver.space.dimension());
        let options = Options { k, algorithm, start, ..driver.options.without_start() };
        let stored = SparseMatrix { entries: entries.clone(), ..*matrix };
        let (mut found, own, was_scaled) =
            solve_block(driver, Block { entries, options, has_checkpoints: is_largest }, target);
        let mut ending = report.ending.and_then(|earlier| own.ending.map(|own| earlier.and(own)));
        found.pairs.retain(|pair| pair.value.is_finite() && pair.residual.is_finite());
        best.add(driver, block, found);
        for (_, pair) in best.pairs.iter_mut().filter(|pair| pair.0 == block) {
            let has_converged = pair.residual <= residual_tolerance(&driver.test, pair.value);
            if was_scaled {
                pair.residual =
                    residual_norm(driver.space.reduce, &stored, pair.value, &pair.vector);
            }
            if ending.is_ok() && (pair.is_accurate(&driver.test) || !driver.test.judges_values()) {
                ending = mend_vector(driver, &stored, pair).and(ending);
            } else if has_converged && matches!(ending, Err(StopReason::OutOfProducts { .. })) {
                // The solve has failed already, and the pair stays as it is if this does too.
                let _ = mend_vector(driver, &stored, pair);
            }
        }
        report = Report { ending, ..own };
    }
    if blocks.len() > 1 && report.algorithm != Algorithm::Components {
        report.reason += &format!("; the matrix has {} irreducible blocks", blocks.len());
    }
    (best, report)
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
