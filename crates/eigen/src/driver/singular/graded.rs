//! Singular values that the rounding errors of much larger ones would drown.
//!
//! With the large triplets known, the small values are those of B on the rest of the space, to
//! within the square of the large ones' residuals over their values.

use eigend_kernels::Scalar;
use eigend_kernels::dense::{self, Mat, Triplets};

use crate::converge::pair::Settled;
use crate::converge::triplets::{LockedTriplets, SingularVectors};
use crate::driver::Driver;
use crate::driver::verdict::Report;
use crate::interface::options::{Options, Start, Which};
use crate::interface::stop::StopReason;
use crate::problem::hermitian::{Eigenproblem, Spectrum};
use crate::projected::singular_triplets;
use crate::tuning::{DEFLATED_NORM, DENSE_SVD_ROUNDINGS, LEVEL, SINGULAR_LEVELS};

/// The whole plan for some triplets.
type SearchTriplets<S> = fn(&Driver<'_, S>, &mut LockedTriplets<'_, S>) -> Report;

/// For the largest values beside a few huge rows or columns, by products. `None` if what is large
/// is not confined to a few, so that the products' rounding errors would stay as they are.
pub(crate) fn by_deflation<S: Scalar>(
    driver: &Driver<'_, S>,
    locked: &mut LockedTriplets<'_, S>,
    search: SearchTriplets<S>,
) -> Option<Result<Settled, StopReason>> {
    let count = (0..locked.len()).filter(|&j| locked.is_accurate(j)).count();
    let mut order: Vec<usize> = (0..locked.len()).collect();
    order.sort_by(|&a, &b| locked.pairs[b].value.total_cmp(&locked.pairs[a].value));
    let large = &order[..count.min(driver.options.k - 1)];
    let sides = [&locked.kind.long, &locked.basis]
        .map(|side| large.iter().map(|&j| side.column(j)).collect::<Vec<_>>().concat());
    let norm = locked.kind.matrix.norm_beside(&sides);
    (norm > 0.0 && norm <= DEFLATED_NORM * locked.pairs[*large.last()?].value).then_some(())?;

    let inherited: f64 =
        large.iter().map(|&j| locked.pairs[j].error.powi(2) / locked.pairs[j].value).sum();
    let (matrix, count) = (locked.kind.matrix, large.len());
    let spectrum = Spectrum { norm_at_least: norm, ..Spectrum::UNKNOWN };
    let (k, start) = (driver.options.k - count, Start::Random);
    let options = Options { k, start, which: Which::Largest, ..driver.options.without_start() };
    matrix.deflate(Some(sides));
    let problem = Eigenproblem { spectrum, ..*driver.problem };
    locked.retain(|index, _| large.contains(&index));
    let inner =
        Driver::new(driver.space.team, &problem, &options, driver.supervisor.without_checkpoints());
    let mut rest = inner.locked_pairs(SingularVectors::new(&inner.space, matrix));
    let ending = search(&inner, &mut rest).ending;
    rest.add_rounding_errors();
    let choice = rest.choose();
    locked.reserve(count + k, count);
    for (column, &index) in (count..).zip(&choice.chosen) {
        locked.kind.long.begin(column, Some(rest.kind.long.column(index)));
        locked.basis.begin(column, Some(rest.basis.column(index)));
    }
    let finer: Vec<_> = choice
        .chosen
        .iter()
        .map(|&j| (rest.pairs[j].value, rest.pairs[j].error + inherited))
        .collect();
    matrix.deflate(None);
    locked.adopt(finer.len());
    locked.overrule(&finer);
    Some(ending.map(|settled| Settled { has_tie: settled.has_tie || choice.is_split, ..settled }))
}

/// For any values, by dense decompositions of B times ever fewer of its right vectors. Those products
/// are compensated, so each level has only its own rounding errors.
pub(crate) fn by_levels<S: Scalar>(
    driver: &Driver<'_, S>,
    locked: &mut LockedTriplets<'_, S>,
) -> Result<Settled, StopReason> {
    let (n, k) = (driver.space.dimension(), driver.options.k);
    let mut svd = singular_triplets(
        driver.supervisor.limits,
        locked.kind.matrix.to_dense(driver.space.team),
        true,
    )?;
    let mut errors = vec![DENSE_SVD_ROUNDINGS * f64::EPSILON * svd.values[0]; n];
    let start = match driver.which {
        Which::Smallest => n - k,
        Which::Nearest(sigma) => {
            (0..n - k).take_while(|&j| svd.values[j] - sigma > sigma - svd.values[j + k]).count()
        }
        _ => 0,
    };
    let wanted = start..start + k;
    let (mut first, mut inherited) = (0, 0.0);
    for _ in 1..SINGULAR_LEVELS {
        first += svd.values[first..].partition_point(|&value| value >= LEVEL * svd.values[first]);
        let is_accurate = |j: usize| 4.0 * errors[j] <= driver.test.allowed_error(svd.values[j]);
        if first >= wanted.end
            || wanted.clone().all(is_accurate)
            || errors[first] <= 2.0 * inherited
        {
            break;
        }
        driver.supervisor.allow(n - first)?;
        let (error, norm) = descend(driver, locked, &mut svd, first)?;
        inherited += error;
        errors[first..].fill(inherited + DENSE_SVD_ROUNDINGS * f64::EPSILON * norm);
    }
    locked.replace_by(&svd, &Vec::from_iter(wanted.clone()));
    locked.overrule(&Vec::from_iter(wanted.clone().map(|j| (svd.values[j], errors[j]))));
    let ties_at = |cut: usize| {
        (1..n).contains(&cut)
            && svd.values[cut - 1] - svd.values[cut] <= errors[cut - 1] + errors[cut]
    };
    let has_tie = ties_at(wanted.start) || ties_at(wanted.end);
    Ok(Settled::verified(has_tie))
}

/// Computes the triplets from `first` on anew. Gives the error that the earlier ones leave in them,
/// and the norm that their own rounding errors go by.
fn descend<S: Scalar>(
    driver: &Driver<'_, S>,
    locked: &LockedTriplets<'_, S>,
    svd: &mut Triplets<S>,
    first: usize,
) -> Result<(f64, f64), StopReason> {
    let ((long, n), team) = (svd.left.shape(), driver.space.team);
    let (mut whole, count) = (dense::zeros::<S>(long, n), n - first);
    driver.space.count(count as u64);
    let right: Vec<&[S]> = (first..n).map(|j| svd.right.col_as_slice(j)).collect();
    for (j, image) in (first..).zip(locked.kind.matrix.accurate_products(team, &right)) {
        whole.col_as_slice_mut(j).copy_from_slice(&image);
    }
    let (large, mut error) = (svd.left.get(.., ..first), 0.0);
    for _ in 0..2 {
        let mut along = dense::zeros(first, count);
        S::adjoint_product(along.as_mut(), large, whole.get(.., first..));
        S::subtract_product(whole.get_mut(.., first..), large, along.as_ref());
        let most = |l: usize| along.row(l).iter().map(|part| part.norm_sqr()).fold(0.0, f64::max);
        error += (0..first).map(|l| most(l) / svd.values[l]).sum::<f64>();
    }
    // The large left vectors stand beside the images, so that even a zero's is orthogonal to them.
    let squares =
        (first..n).map(|j| driver.space.dot(whole.col_as_slice(j), whole.col_as_slice(j)));
    let norm = 2.0 * squares.sum::<f64>().sqrt().max(1e-150);
    for j in 0..first {
        let columns = whole.col_as_slice_mut(j).iter_mut().zip(svd.left.col_as_slice(j));
        columns.for_each(|(entry, &u)| *entry = u * norm);
    }
    let mut small = singular_triplets(driver.supervisor.limits, whole, true)?;
    // The decomposition is less exact among so many equal values, and Bᴴu would show it.
    let mut along = dense::zeros(first, count);
    S::adjoint_product(along.as_mut(), large, small.left.get(.., first..));
    S::subtract_product(small.left.get_mut(.., first..), large, along.as_ref());
    let mut right: Mat<S> = dense::zeros(n, count);
    S::product(right.as_mut(), svd.right.get(.., first..), small.right.get(first.., first..));
    for j in first..n {
        svd.values[j] = small.values[j];
        svd.left.col_as_slice_mut(j).copy_from_slice(small.left.col_as_slice(j));
        svd.right.col_as_slice_mut(j).copy_from_slice(right.col_as_slice(j - first));
    }
    Ok((error, norm))
}
