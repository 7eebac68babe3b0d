//! The wanted values of a matrix polynomial, once a dense solve has located them all.
//!
//! That solve is exact only beside the norm of B⁻¹A. So shift-and-invert computes each wanted value anew, with
//! its vector and its bound. Values that it cannot tell apart by their locations are computed together.

use eigend_kernels::{Product, Scalar};
use num_complex::Complex64;

use crate::converge::nonsymmetric_bounds::{Eigenpair, Findings};
use crate::converge::pair::{Settled, tie_width};
use crate::driver::Driver;
use crate::driver::nonsymmetric::best::BestPairs;
use crate::driver::nonsymmetric::polynomial::{PolynomialSearch, Searched};
use crate::interface::options::Options;
use crate::interface::stop::StopReason;
use crate::operator::sparse::SparseMatrix;
use crate::problem::polynomial::MatrixPolynomial;
use crate::problem::target::Target;
use crate::tuning::{FLOOR_ROUNDINGS, LOCATED_OFFSET, SPARE_PAIRS, VALUE_ERROR};

struct Located<'a, S> {
    driver: &'a Driver<'a, S>,
    polynomial: &'a MatrixPolynomial<S>,
    values: &'a [Complex64],
    /// The values that are computed, by their indices, with their pairs.
    clusters: Vec<(Vec<usize>, Vec<Eigenpair>)>,
    /// The furthest that a value has been from its location.
    discrepancy: f64,
}

/// `values` are all the finite ones, with their conjugates.
pub(crate) fn from_locations<S: Scalar>(
    driver: &Driver<'_, S>,
    polynomial: &MatrixPolynomial<S>,
    values: &[Complex64],
    target: Target,
) -> Searched {
    let mut located =
        Located { driver, polynomial, values, clusters: Vec::new(), discrepancy: 0.0 };
    let next = located.compute_wanted(target);
    let pairs = located.clusters.into_iter().flat_map(|cluster| cluster.1).collect();
    let (mut best, beyond) = (BestPairs::new(target), Vec::from_iter(next.ok().flatten()));
    best.add(driver, 0, Findings { pairs, beyond, ..Findings::default() });
    (best, next.map(|_| Settled::verified(false)))
}

impl<S: Scalar> Located<'_, S> {
    /// And those that may be wanted, for all that their locations tell. Gives the best of the others.
    fn compute_wanted(&mut self, target: Target) -> Result<Option<Complex64>, StopReason> {
        let (values, k, test) =
            (self.values, self.driver.options.k.min(self.values.len()), &self.driver.test);
        let order = target.ranking(values, |at| tie_width(test, values[at].norm()));
        let last = values[*order.get(k.wrapping_sub(1)).ok_or(StopReason::TooFewFinite)?];
        for (rank, &at) in order.iter().enumerate() {
            let is_done = |cluster: &(Vec<usize>, _)| cluster.0.contains(&at);
            if self.clusters.iter().any(is_done) {
                continue;
            }
            let is_close = target.merit(values[at]) + 4.0 * self.discrepancy >= target.merit(last);
            if rank >= k && !is_close {
                return Ok(Some(values[at]));
            } else if rank >= k + SPARE_PAIRS {
                // They tie, as far as their digits go.
                let is_tie = self.discrepancy <= test.allowed_error(last.norm());
                return if is_tie { Ok(Some(last)) } else { Err(StopReason::Unsettled) };
            }
            self.compute_around(values[at])?;
        }
        Ok(None)
    }

    fn compute_around(&mut self, value: Complex64) -> Result<(), StopReason> {
        // In a real field, what is computed above the axis stands for the conjugates too.
        let fold = |z: Complex64| if S::PARTS == 1 && z.im < 0.0 { z.conj() } else { z };
        let (values, value) = (self.values, fold(value));
        let mut radius = VALUE_ERROR * value.norm() + FLOOR_ROUNDINGS * f64::EPSILON;
        loop {
            let is_real = S::PARTS == 1 && value.im <= radius;
            let centre = if is_real { value.re.into() } else { value };
            let is_within = |&at: &usize| (fold(values[at]) - centre).norm() <= 2.0 * radius;
            let members = Vec::from_iter((0..values.len()).filter(is_within));
            let is_halved = S::PARTS == 1 && !is_real;
            let is_shared = |cluster: &(Vec<usize>, _)| cluster.0.iter().any(is_within);
            let is_cut =
                self.clusters.iter().any(|it| is_shared(it) && !it.0.iter().all(is_within));
            if is_cut || (is_halved && value.im <= 2.0 * radius) {
                radius *= 2.0;
                continue;
            }
            let is_sought = |at: &usize| is_within(at) && !(is_halved && values[*at].im < 0.0);
            let (sought, others): (Vec<_>, Vec<_>) = (0..values.len()).partition(is_sought);
            let distance = |among: &[usize], z: Complex64| {
                among.iter().map(|&at| (values[at] - z).norm()).fold(f64::MAX, f64::min)
            };
            let shift =
                centre + LOCATED_OFFSET * distance(&others, centre).min(1.0 + centre.norm());
            let (best, ending) = match is_halved {
                true => {
                    let polynomial = &self.polynomial.map(SparseMatrix::converted::<Complex64>);
                    nearest(self.driver, polynomial, shift, sought.len())
                }
                false => nearest(self.driver, self.polynomial, shift, sought.len()),
            };
            ending?;
            let pairs = Vec::from_iter(best.pairs.into_iter().map(|pair| pair.1));
            let errors = pairs.iter().map(|pair| distance(&sought, pair.value));
            let error = errors.fold(0.0, f64::max);
            if pairs
                .iter()
                .all(|pair| distance(&sought, pair.value) < distance(&others, pair.value))
            {
                self.discrepancy = self.discrepancy.max(error);
                self.clusters.retain(|cluster| !is_shared(cluster));
                self.clusters.push((members, pairs));
                return Ok(());
            }
            radius = (2.0 * radius).max(distance(&others, centre));
        }
    }
}

/// In the polynomial's own field, which may not be the driver's.
fn nearest<S, T: Scalar>(
    whole: &Driver<'_, S>,
    polynomial: &MatrixPolynomial<T>,
    sigma: Complex64,
    k: usize,
) -> Searched {
    let first = Product::plain(polynomial.terms[0].entries.clone());
    let options = Options { k, basis_size: None, ..whole.options.in_field() };
    let (problem, supervisor) =
        (polynomial.problem(&first), whole.supervisor.without_checkpoints());
    let driver = Driver::new(whole.space.team, &problem, &options, supervisor);
    PolynomialSearch::new(&driver, polynomial).nearest(sigma, f64::INFINITY)
}
