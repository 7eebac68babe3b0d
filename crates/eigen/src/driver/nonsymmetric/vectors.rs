//! From the eigenvector of a balanced block to that of the stored matrix.

use eigend_kernels::Scalar;
use num_complex::Complex64;

use crate::converge::criterion::ConvergenceTest;
use crate::converge::nonsymmetric_bounds::Eigenpair;
use crate::converge::pair::tie_width;
use crate::driver::Driver;
use crate::interface::stop::StopReason;
use crate::linear::gmres::solve_shifted;
use crate::linear::shifted_lu::ShiftedLu;
use crate::operator::sparse::SparseMatrix;
use crate::problem::blocks::BlockTriangular;
use crate::problem::nonsymmetric::residual_norm;
use crate::tuning::INVERSE_ITERATIONS;

/// A vector is scaled down before an entry passes this.
const HUGE: f64 = 1e100;

/// The residual that a pair is to have.
pub(crate) fn residual_tolerance(test: &ConvergenceTest, value: Complex64) -> f64 {
    test.target(value.norm()).max(test.floor(value.norm()))
}

/// Leaves room for the other blocks' share.
fn aim(test: &ConvergenceTest, value: Complex64) -> f64 {
    residual_tolerance(test, value) / 2.0
}

/// Scaling back magnifies a vector's errors where D is large. Inverse iteration on the stored block
/// removes them. The value moves only if its own error keeps the residual up, and then within its bound.
pub(crate) fn mend_vector<S: Scalar>(
    driver: &Driver<'_, S>,
    block: &SparseMatrix<S>,
    pair: &mut Eigenpair,
) -> Result<(), StopReason> {
    let (reduce, aim) = (driver.space.reduce, residual_tolerance(&driver.test, pair.value));
    if pair.residual <= aim {
        return Ok(());
    }
    let factor =
        ShiftedLu::new(reduce.team, driver.supervisor.limits, block, pair.value / block.unit)?;
    let mut moved = None;
    // Far from normal, the best right side is the left singular vector, which the adjoint gives.
    for begins_with_adjoint in [false, true] {
        let mut x = pair.vector.clone();
        if begins_with_adjoint {
            factor.solve(&driver.space, &mut x, true);
            reduce.normalize(&mut x);
        }
        for _ in 0..INVERSE_ITERATIONS {
            factor.solve(&driver.space, &mut x, false);
            if !reduce.normalize(&mut x) {
                break;
            }
            let residual = residual_norm(reduce, block, pair.value, &x);
            if residual < pair.residual {
                (pair.vector, pair.residual) = (x.clone(), residual);
            }
            if residual <= aim / 2.0 {
                return Ok(());
            }
            moved = with_rayleigh_quotient(driver, block, pair, &x).or(moved);
        }
    }
    if let Some(moved) = moved.filter(|_| pair.residual > aim) {
        *pair = moved;
    }
    Ok(())
}

/// The pair of the unit vector x, if that passes both tests.
fn with_rayleigh_quotient<S: Scalar>(
    Driver { space, test, .. }: &Driver<'_, S>,
    block: &SparseMatrix<S>,
    pair: &Eigenpair,
    x: &[Complex64],
) -> Option<Eigenpair> {
    let mut image = vec![0.0.into(); x.len()];
    block.add_product(space.team, x, &mut image);
    let value = space.reduce.inner_product(x, &image) * block.unit;
    let (distance, residual) =
        ((value - pair.value).norm(), residual_norm(space.reduce, block, value, x));
    let moved = Eigenpair {
        value,
        vector: x.to_vec(),
        residual,
        bound: pair.bound + distance,
        is_zero: false,
    };
    let keeps_its_kind = !pair.is_zero
        && (S::PARTS == 2 || (value.im > 0.0) == (pair.value.im > 0.0) && value.im >= 0.0);
    let passes = residual <= residual_tolerance(test, value) && moved.is_accurate(test);
    (keeps_its_kind && distance <= pair.bound && passes).then_some(moved)
}

/// Each pair has a vector of its own block. The earlier blocks' rows are then zero, and the later
/// ones' follow by substitution. Whatever stops that leaves whole vectors, with larger residuals.
pub(crate) fn extend_vectors<S: Scalar>(
    driver: &Driver<'_, S>,
    matrix: &SparseMatrix<S>,
    blocks: &BlockTriangular,
    pairs: &mut [(usize, Eigenpair)],
) -> Result<(), StopReason> {
    for (block, pair) in pairs.iter_mut() {
        let own = std::mem::replace(&mut pair.vector, vec![0.0.into(); matrix.entries.rows()]);
        blocks.rows(*block).iter().zip(own).for_each(|(&row, x)| pair.vector[row as usize] = x);
    }
    let (mut ending, test) = (Ok(()), &*driver.test);
    let owned: Vec<(usize, Complex64)> = pairs.iter().map(|pair| (pair.0, pair.1.value)).collect();
    for block in 0..blocks.len() {
        let (rows, mut entries) = (blocks.rows(block), None);
        for (_, pair) in pairs.iter_mut().filter(|pair| pair.0 < block) {
            // A copy of the value in this block makes it singular. Beside the value, by less than the residual
            // may be, rounding errors stay small and a Jordan chain still grows.
            let width = 4.0 * (pair.bound + tie_width(test, pair.value.norm()));
            let is_copy = |other: Complex64| (other - pair.value).norm() <= width;
            let beside = pair.value + aim(test, pair.value).min(width + test.floor(0.0)) / 4.0;
            let x = &mut pair.vector[..];
            if let [row] = *rows {
                let diagonal = matrix
                    .entries
                    .get(row as usize, row as usize)
                    .map_or(0.0.into(), |entry| entry.complex());
                substitute(
                    matrix,
                    row as usize,
                    if is_copy(diagonal) { beside } else { pair.value } - diagonal,
                    x,
                );
                continue;
            }
            let mut b: Vec<Complex64> =
                rows.iter().map(|&row| -matrix.row_product(row as usize, x).0).collect();
            let size = b.iter().map(|b| b.l1_norm()).fold(0.0, f64::max);
            if !size.is_normal() || ending.is_err() {
                continue;
            }
            b.iter_mut().for_each(|b| *b /= size);
            let entries = entries.get_or_insert_with(|| SparseMatrix {
                entries: blocks.diagonal_block(&matrix.entries, block),
                ..*matrix
            });
            let allowed = (aim(&driver.test, pair.value) / (blocks.len() as f64).sqrt())
                .max(driver.test.rounding(0.0));
            let has_copy = owned.iter().any(|&(owner, value)| owner == block && is_copy(value));
            match solve_shifted(
                &driver.space,
                driver.supervisor,
                entries,
                if has_copy { beside } else { pair.value },
                &b,
                allowed,
            ) {
                Ok(solved) if driver.space.reduce.dot(&solved, &solved).is_finite() => {
                    let top = size * solved.iter().map(|x| x.l1_norm()).fold(0.0, f64::max);
                    let down = if top > HUGE { top.recip() } else { 1.0 };
                    x.iter_mut().filter(|_| down < 1.0).for_each(|x| *x *= down);
                    rows.iter()
                        .zip(solved)
                        .for_each(|(&row, solved)| x[row as usize] = solved * (size * down));
                }
                other => ending = other.map(drop),
            }
        }
    }
    for (_, pair) in pairs {
        driver.space.reduce.normalize(&mut pair.vector);
        pair.residual = residual_norm(driver.space.reduce, matrix, pair.value, &pair.vector);
        driver.space.count(1);
    }
    ending
}

/// For a block of one row.
fn substitute<S: Scalar>(
    matrix: &SparseMatrix<S>,
    row: usize,
    pivot: Complex64,
    x: &mut [Complex64],
) {
    let sum = matrix.row_product(row, x).0;
    if sum == 0.0.into() {
        return;
    }
    let (sizes, growth) = ([sum, pivot].map(|z| z.l1_norm()), pivot.l1_norm() / sum.l1_norm());
    if growth * HUGE >= 1.0 {
        x[row] = sum / sizes[1] / (pivot / sizes[1]);
        return;
    }
    // Where the value is this row's too, it is defective, and the vector begins anew here.
    x.iter_mut().for_each(|x| *x *= growth);
    x[row] = if sizes[1] > 0.0 { sum / sizes[0] / (pivot / sizes[1]) } else { 1.0.into() };
}
