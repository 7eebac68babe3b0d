//! From the eigenvector of a balanced block to that of the stored matrix.

use eigend_kernels::{Scalar, vector};
use num_complex::Complex64;

use super::blocks::Blocks;
use super::bounds::{Eigenpair, normalize, residual, row_product};
use super::shifted::{self, Factor};
use super::tie;
use crate::context::Context;
use crate::goal::Goal;
use crate::{General, Shortfall};

/// A vector is scaled down before an entry passes this.
const HUGE: f64 = 1e100;
const ITERATIONS: usize = 3;

/// The residual that a pair is to have.
pub(super) fn tolerance(goal: &Goal, value: Complex64) -> f64 {
    goal.target(value.norm()).max(goal.floor(value.norm()))
}

/// Leaves room for the other blocks' share.
fn aim(goal: &Goal, value: Complex64) -> f64 {
    tolerance(goal, value) / 2.0
}

/// Scaling back magnifies a vector's errors where D is large. Inverse iteration on the stored block
/// removes them; the value stays as it is.
pub(super) fn mend<S: Scalar>(
    context: &mut Context<'_, S>,
    block: &General<S>,
    pair: &mut Eigenpair,
) -> Result<(), Shortfall> {
    let (team, aim) = (context.team, tolerance(&context.goal, pair.value));
    if pair.residual <= aim {
        return Ok(());
    }
    let mut factor = Factor::new(context, block, pair.value / block.unit)?;
    // Far from normal, the best right side is the left singular vector, which the adjoint gives.
    for begins_with_adjoint in [false, true] {
        let mut x = pair.vector.clone();
        if begins_with_adjoint {
            factor.solve(context, &mut x, true);
            normalize(team, &mut x);
        }
        for _ in 0..ITERATIONS {
            factor.solve(context, &mut x, false);
            if !normalize(team, &mut x) {
                break;
            }
            let residual = residual(team, block, pair.value, &x);
            if residual < pair.residual {
                (pair.vector, pair.residual) = (x.clone(), residual);
            }
            if residual <= aim / 2.0 {
                return Ok(());
            }
        }
    }
    Ok(())
}

/// Each pair has a vector of its own block. The earlier blocks' rows are then zero, and the later
/// ones' follow by substitution. Whatever stops that leaves whole vectors, with larger residuals.
pub(super) fn extend<S: Scalar>(
    context: &mut Context<'_, S>,
    matrix: &General<S>,
    blocks: &Blocks,
    pairs: &mut [(usize, Eigenpair)],
) -> Result<(), Shortfall> {
    for (block, pair) in pairs.iter_mut() {
        let own = std::mem::replace(&mut pair.vector, vec![0.0.into(); matrix.entries.rows()]);
        blocks.rows(*block).iter().zip(own).for_each(|(&row, x)| pair.vector[row as usize] = x);
    }
    let (mut ending, goal) = (Ok(()), context.goal);
    let owned: Vec<(usize, Complex64)> = pairs.iter().map(|pair| (pair.0, pair.1.value)).collect();
    for block in 0..blocks.len() {
        let (rows, mut entries) = (blocks.rows(block), None);
        for (_, pair) in pairs.iter_mut().filter(|pair| pair.0 < block) {
            // A copy of the value in this block makes it singular. Beside the value, by less than the residual
            // may be, rounding errors stay small and a Jordan chain still grows.
            let width = 4.0 * (pair.bound + tie(&goal, pair.value.norm()));
            let is_copy = |other: Complex64| (other - pair.value).norm() <= width;
            let beside = pair.value + aim(&goal, pair.value).min(width + goal.floor(0.0)) / 4.0;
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
                rows.iter().map(|&row| -row_product(matrix, row as usize, x).0).collect();
            let size = b.iter().map(|b| b.l1_norm()).fold(0.0, f64::max);
            if !size.is_normal() || ending.is_err() {
                continue;
            }
            b.iter_mut().for_each(|b| *b /= size);
            let entries = entries.get_or_insert_with(|| General {
                entries: blocks.diagonal_block(&matrix.entries, block),
                ..*matrix
            });
            let allowed = (aim(&context.goal, pair.value) / (blocks.len() as f64).sqrt())
                .max(context.goal.rounding(0.0));
            let has_copy = owned.iter().any(|&(owner, value)| owner == block && is_copy(value));
            match shifted::solve(
                context,
                entries,
                if has_copy { beside } else { pair.value },
                &b,
                allowed,
            ) {
                Ok(solved) if vector::dot(context.team, &solved, &solved).is_finite() => {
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
        normalize(context.team, &mut pair.vector);
        pair.residual = residual(context.team, matrix, pair.value, &pair.vector);
        context.space.count(1);
    }
    ending
}

/// For a block of one row.
fn substitute<S: Scalar>(matrix: &General<S>, row: usize, pivot: Complex64, x: &mut [Complex64]) {
    let sum = row_product(matrix, row, x).0;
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
