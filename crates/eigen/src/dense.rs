//! The whole spectrum at once, for a small matrix or a large share of its pairs.

use eigend_kernels::dense::{self, Eigenpairs, Mat};
use eigend_kernels::{Csr, Scalar};

use crate::context::Context;
use crate::several::{Found, Pair};
use crate::verdict::Settled;
use crate::{Completeness, Problem, Shortfall, Which};

/// A solve up to this order is over before anyone could cancel it.
const QUICK_ORDER: usize = 500;

/// The most vectors that it holds: the matrices, the eigenvectors and their solver's own room.
pub(crate) fn vectors_needed(dimension: usize, has_mass: bool) -> usize {
    (6 + usize::from(has_mass)) * dimension + 200
}

pub(crate) fn bytes_needed<S: Scalar>(problem: &Problem<'_, S>) -> u64 {
    let n = problem.dimension();
    (vectors_needed(n, problem.mass.is_some()) as u64).saturating_mul((n * size_of::<S>()) as u64)
}

/// A mass must be definite.
pub(crate) fn search<S: Scalar>(
    context: &mut Context<'_, S>,
    found: &mut Found<'_, S>,
) -> Result<Settled, Shortfall> {
    let (values, vectors) = decompose(context)?;
    let terms = values.iter().fold(0.0, |most, value| value.abs().max(most));
    context.goal.learn(if context.problem.mass.is_none() { terms } else { 0.0 });

    // An interval takes what may be in it, and the checked values then decide.
    let largest = terms;
    let terms = if let Which::Interval(..) = context.which { 16.0 * terms } else { terms };
    let level = |&value: &f64| {
        let exact = Pair::normwise(value, 0.0, terms + value.abs(), &context.goal);
        exact.level(&context.goal, context.which)
    };
    let choice = context.which.choose(found.count, &values.iter().map(level).collect::<Vec<_>>());
    found.basis.reserve(choice.chosen.len(), 0);
    for (column, &index) in choice.chosen.iter().enumerate() {
        found
            .basis
            .column_mut(column)
            .iter_mut()
            .zip(vectors.col(index).iter())
            .for_each(|(x, &v)| *x = v);
    }
    found.count = choice.chosen.len();
    found.adopt(context, found.count);
    // They were chosen among values whose errors go by the largest, wherever their vectors lie.
    found.pairs.iter_mut().for_each(|pair| pair.terms = pair.terms.max(largest));
    Ok(Settled { completeness: Completeness::Verified, has_tie: choice.is_split })
}

fn decompose<S: Scalar>(context: &mut Context<'_, S>) -> Result<Eigenpairs<S>, Shortfall> {
    context.allow(1)?;
    let mut a = to_dense(context.problem.entries.ok_or(Shortfall::NoEntries)?);
    context.components.inspect(|known| known.set_apart(&mut a, context.goal.norm()));
    let b = context.problem.mass.map(|mass| to_dense(&mass.entries));
    let solve = move || match b {
        Some(b) => S::pencil_eigenpairs(a, b),
        None => S::eigenpairs(a),
    };
    let (is_short, bytes) = (context.dimension() <= QUICK_ORDER, bytes_needed(context.problem));
    let solved = context.resources().abandonable(is_short, bytes, solve)?;
    let mut pairs = solved.ok_or(Shortfall::Unsettled)?;
    context.components.inspect(|known| known.put_back(&mut pairs));
    Ok(pairs)
}

pub(crate) fn to_dense<S: Scalar>(matrix: &Csr<S>) -> Mat<S> {
    let mut dense = dense::zeros(matrix.rows(), matrix.cols());
    matrix.iter().for_each(|(&entry, (i, j))| dense[(i as usize, j as usize)] = entry);
    dense
}
