//! Solving with A − λ for a block, to extend an eigenvector or to mend one.

use std::sync::Arc;

use eigend_kernels::dense::Lu;
use eigend_kernels::{Csr, Scalar, vector};
use num_complex::Complex64;

use super::bounds::{orthogonalize, row_product};
use super::inverse::Inverse;
use crate::context::Context;
use crate::dense::to_dense;
use crate::{General, Shortfall};

/// Up to this order, or with a tenth of its entries nonzero, a block is factored as a dense one.
const DENSE_ORDER: usize = 150;
/// Of GMRES (Saad and Schultz, 1986). It goes on while a cycle gains the second factor.
const CYCLE: usize = 20;
const LEAST_GAIN: f64 = 2.0;

pub(super) enum Factor {
    Dense(Lu),
    Real(Box<Inverse<f64>>),
    Complex(Box<Inverse<Complex64>>),
}

impl Factor {
    /// At `value` or just beside it, where the block's entries are in their own unit.
    pub fn new<S: Scalar>(
        context: &Context<'_, S>,
        block: &General<S>,
        value: Complex64,
    ) -> Result<Self, Shortfall> {
        let (n, planned) = (block.entries.rows(), context.budget.planned());
        fn converted<S: Scalar, T: Scalar>(block: &General<S>) -> Arc<Csr<T>> {
            Arc::new(block.entries.map(|entry| T::from_parts(entry.re(), entry.im())))
        }
        let (team, resources, memory) = (context.team, context.resources(), context.request.memory);
        let norm = block.norm_at_least;
        let nudge = 4.0 * f64::EPSILON * norm;
        if n <= DENSE_ORDER || block.entries.nnz() > n * n / 10 {
            resources
                .claim_extra("the factorization", (3 * n * n * size_of::<Complex64>()) as u64)?;
            let mut dense = to_dense(&converted::<S, Complex64>(block));
            (0..n).for_each(|i| {
                dense[(i, i)] -= value + 4.0 * f64::EPSILON * value.norm().max(f64::EPSILON * norm)
            });
            Ok(Self::Dense(Lu::of(dense.as_ref())))
        } else if S::PARTS == 1 && value.im == 0.0 {
            Inverse::new(team, resources, memory, converted(block), nudge, value, planned)
                .map(|it| Self::Real(it.into()))
        } else {
            Inverse::new(team, resources, memory, converted(block), nudge, value, planned)
                .map(|it| Self::Complex(it.into()))
        }
    }

    /// x ← (A − λ)⁻¹x, or its adjoint times x. For a real A and λ, x must be real.
    pub fn solve<S: Scalar>(
        &mut self,
        context: &mut Context<'_, S>,
        x: &mut [Complex64],
        is_adjoint: bool,
    ) {
        context.space.count(1);
        match self {
            Self::Dense(factor) => factor.solve(x, is_adjoint),
            Self::Real(inverse) => solve_in(context, inverse, x, is_adjoint),
            Self::Complex(inverse) => solve_in(context, inverse, x, is_adjoint),
        }
    }
}

fn solve_in<S, T: Scalar>(
    context: &Context<'_, S>,
    inverse: &mut Inverse<T>,
    x: &mut [Complex64],
    is_adjoint: bool,
) {
    let given: Vec<T> = x.iter().map(|x| T::from_parts(x.re, x.im)).collect();
    let mut solved = given.clone();
    inverse.is_adjoint = is_adjoint;
    inverse.solve(context.team, &given, &mut solved);
    x.iter_mut().zip(solved).for_each(|(x, solved)| *x = solved.complex());
}

/// (A − λ)⁻¹b, with a residual of at most `allowed` times the length of x.
/// Products come first: beyond a block's spectrum they converge quickly, and its factor may be huge.
pub(super) fn solve<S: Scalar>(
    context: &mut Context<'_, S>,
    block: &General<S>,
    value: Complex64,
    b: &[Complex64],
    allowed: f64,
) -> Result<Vec<Complex64>, Shortfall> {
    let (team, n) = (context.team, b.len());
    let length = |x: &[Complex64]| vector::dot(team, x, x).sqrt();
    let (mut x, mut r, mut factor) = (vec![Complex64::default(); n], b.to_vec(), None);
    if n <= DENSE_ORDER {
        factor = Some(Factor::new(context, block, value)?);
    } else {
        context
            .resources()
            .claim_extra("the basis", ((CYCLE + 6) * n * size_of::<Complex64>()) as u64)?;
    }
    loop {
        let (before, aim) = (length(&r), allowed * length(&x));
        let step = match &mut factor {
            Some(factor) => {
                factor.solve(context, &mut r, false);
                r
            }
            None => gmres_cycle(context, block, value, r, aim)?,
        };
        x.iter_mut().zip(step).for_each(|(x, step)| *x += step);
        r = product(context, block, value, &x)
            .into_iter()
            .zip(b)
            .map(|(image, b)| b - image)
            .collect();
        let is_slow = (LEAST_GAIN * length(&r)).total_cmp(&before).is_gt() || length(&r).is_nan();
        if length(&r) <= allowed * length(&x) || (is_slow && factor.is_some()) {
            return Ok(x);
        } else if is_slow {
            factor = Some(Factor::new(context, block, value)?);
        }
    }
}

fn product<S: Scalar>(
    context: &mut Context<'_, S>,
    block: &General<S>,
    value: Complex64,
    x: &[Complex64],
) -> Vec<Complex64> {
    let mut y = x.to_vec();
    context.space.count(1);
    context.team.map(y.chunks_mut(vector::CHUNK).enumerate(), |(chunk, y)| {
        (chunk * vector::CHUNK..)
            .zip(y)
            .for_each(|(i, y)| *y = row_product(block, i, x).0 - value * *y);
    });
    y
}

/// The step that leaves the least of the residual r, within one Krylov space.
fn gmres_cycle<S: Scalar>(
    context: &mut Context<'_, S>,
    block: &General<S>,
    value: Complex64,
    mut r: Vec<Complex64>,
    aim: f64,
) -> Result<Vec<Complex64>, Shortfall> {
    let (team, zero) = (context.team, Complex64::default());
    let mut left = vec![Complex64::from(orthogonalize(team, &mut r, &[]))];
    let (mut next, mut length, mut basis) = (r, left[0].re, Vec::new());
    // The columns of the Hessenberg matrix, which Givens rotations keep triangular.
    let (mut columns, mut rotations) = (Vec::<Vec<Complex64>>::new(), Vec::<[Complex64; 2]>::new());
    while basis.len() < CYCLE && length > 0.0 && left[basis.len()].norm() > aim / 2.0 {
        context.allow(1)?;
        next.iter_mut().for_each(|x| *x /= length);
        let image = product(context, block, value, &next);
        basis.push(std::mem::replace(&mut next, image));
        let mut column: Vec<Complex64> =
            basis.iter().map(|q| vector::inner_product(team, q, &next)).collect();
        length = orthogonalize(team, &mut next, &basis);
        let rotate = |pair: &mut [Complex64], [c, s]: [Complex64; 2]| {
            (pair[0], pair[1]) = (c.conj() * pair[0] + s * pair[1], c * pair[1] - s * pair[0]);
        };
        rotations.iter().enumerate().for_each(|(i, &rotation)| rotate(&mut column[i..], rotation));
        let j = rotations.len();
        let pivot = column[j].norm().hypot(length).max(f64::MIN_POSITIVE);
        rotations.push([column[j] / pivot, (length / pivot).into()]);
        column[j] = pivot.into();
        left.push(zero);
        rotate(&mut left[j..], rotations[j]);
        columns.push(column);
    }
    next.fill(zero);
    for (j, (column, q)) in columns.iter().zip(&basis).enumerate().rev() {
        let weight = left[j] / column[j].re;
        left.iter_mut().zip(column).for_each(|(left, entry)| *left -= entry * weight);
        next.iter_mut().zip(q).for_each(|(x, q)| *x += q * weight);
    }
    Ok(next)
}
