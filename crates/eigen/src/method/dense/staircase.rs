//! All the finite values of a matrix polynomial, densely. Van Dooren's staircase (Linear Algebra Appl. 27, 1979)
//! deflates the infinite ones of its linearization, and the QR algorithm takes B⁻¹A of what is left.

use eigend_factor::equilibration;
use eigend_kernels::Scalar;
use eigend_kernels::dense::{self, Mat, MatRef};
use num_complex::Complex64;

use crate::interface::stop::StopReason;
use crate::problem::polynomial::MatrixPolynomial;
use crate::projected::singular_triplets;
use crate::supervisor::limits::Limits;
use crate::tuning::{MASSLESS, QUICK_QR_ORDER};

/// For a linearization of this order: the pencil, a decomposition with its room, and the products.
pub(crate) fn staircase_bytes<S>(order: usize) -> u64 {
    (18 * size_of::<S>() as u64).saturating_mul((order as u64).pow(2))
}

pub(crate) fn finite_values<S: Scalar>(
    limits: Limits<'_>,
    polynomial: &MatrixPolynomial<S>,
) -> Result<Vec<Complex64>, StopReason> {
    let [mut a, mut b] = linearization(polynomial);
    let mut norm = None;
    while a.nrows() > 0 {
        let (n, svd) = (a.nrows(), singular_triplets(limits, b.clone(), false)?);
        let negligible = MASSLESS * *norm.get_or_insert(svd.values[0]);
        let rank = svd.values.partition_point(|&value| value > negligible);
        let [turned, mass] = [&a, &b].map(|it| adjoint_times(svd.left.as_ref(), it.as_ref()));
        if rank == n {
            let turned = times(turned.as_ref(), svd.right.as_ref());
            let inverse = Mat::from_fn(n, n, |i, j| turned[(i, j)] * svd.values[i].recip());
            let solve = move || S::eigensystem(inverse);
            let system =
                limits.cancellable_call(n <= QUICK_QR_ORDER, staircase_bytes::<S>(n), solve)?;
            return system.map(|system| system.values).ok_or(StopReason::Unsettled);
        }
        // The rows that B lacks are constraints, and every finite value's vector is in their null space.
        let length =
            |m: &Mat<S>, i: usize| m.row(i).iter().map(|it| it.norm_sqr()).sum::<f64>().sqrt();
        let lengths = Vec::from_iter((0..n).map(|i| length(&a, i)));
        let size = |j: usize| (0..n).map(|i| svd.left[(i, j)].abs() * lengths[i]).sum::<f64>();
        let weights = (0..n).map(|j| if j < rank { 0.0 } else { size(j).max(1e-290).recip() });
        let weights = Vec::from_iter(weights);
        let constraints = Mat::from_fn(n, n, |i, j| turned[(i, j)] * weights[i]);
        let svd = singular_triplets(limits, constraints, false)?;
        if svd.values[n - rank - 1] <= MASSLESS {
            return Err(StopReason::SingularPencil);
        }
        [a, b] = [turned, mass].map(|it| times(it.get(..rank, ..), svd.right.get(.., n - rank..)));
    }
    Ok(Vec::new())
}

/// A z = λ B z, with z = x or [λx; x]. The leading matrix is equilibrated, so that light rows count in its rank.
fn linearization<S: Scalar>(polynomial: &MatrixPolynomial<S>) -> [Mat<S>; 2] {
    let (n, degree, terms) = (polynomial.dimension(), polynomial.degree(), &polynomial.terms);
    let [rows, columns] = equilibration(&[(terms[degree].unit.abs(), &*terms[degree].entries)]);
    let [mut a, mut b] = [(); 2].map(|()| dense::zeros::<S>(degree * n, degree * n));
    for (power, term) in terms.iter().enumerate() {
        let (target, first, sign) = match power == degree {
            true => (&mut b, 0, 1.0),
            false => (&mut a, (degree - 1 - power) * n, -1.0),
        };
        for (&entry, (i, j)) in term.entries.iter() {
            let (i, j) = (i as usize, j as usize);
            target[(i, first + j)] = entry * (sign * term.unit * rows[i] * columns[j]);
        }
    }
    for i in n..degree * n {
        (a[(i, i - n)], b[(i, i)]) = (S::real(1.0), S::real(1.0));
    }
    [a, b]
}

fn times<S: Scalar>(a: MatRef<'_, S>, b: MatRef<'_, S>) -> Mat<S> {
    let mut product = dense::zeros(a.nrows(), b.ncols());
    S::product(product.as_mut(), a, b);
    product
}

fn adjoint_times<S: Scalar>(a: MatRef<'_, S>, b: MatRef<'_, S>) -> Mat<S> {
    let mut product = dense::zeros(a.ncols(), b.ncols());
    S::adjoint_product(product.as_mut(), a, b);
    product
}
