//! Left vectors for the pairs that Krylov–Schur has found, by one more run on the adjoint.
//!
//! It starts from the right vectors, and needs only a digit or two of each left one. It is over when
//! each residual, times the condition number that it shows, is small beside that value's gap.

use eigend_kernels::{Scalar, vector};
use num_complex::Complex64;

use super::arnoldi::{Arnoldi, Ritz};
use super::bounds::{Eigenpair, Left, normalize};
use super::map::Map;
use super::run::TEST_FLOPS;
use crate::basis::Basis;
use crate::context::Context;
use crate::{Shortfall, Stage};

/// The error that a left vector may have, in proportion to its overlap with the right one.
const ERROR: f64 = 0.25;
/// Values are copies of one if their distance is within this many residuals, or this share of their size.
const COPIES: f64 = 8.0;
const CLOSE: f64 = 1e-9;

/// What the search has left for it.
pub(super) struct Lead<S> {
    pub map: Map<S>,
    /// Ritz values of the map that were not wanted.
    pub neighbours: Vec<Complex64>,
    pub size: usize,
    /// Of the map, after which the run makes do with what it has.
    pub most_steps: usize,
    /// Whether the vectors are to have all their digits.
    pub is_exact: bool,
}

/// A wanted value, as the run on the adjoint's map sees it.
struct Sought {
    theta: Complex64,
    gap: f64,
    /// The pairs that have it, itself among them.
    copies: Vec<usize>,
    /// As it was when its vector was last formed.
    condition: f64,
}

/// The context's operator is the adjoint, and the pairs' values are `unit` times its own. A pair has
/// `None` if the run has not met its value.
pub(super) fn vectors<S: Scalar>(
    context: &mut Context<'_, S>,
    mut lead: Lead<S>,
    mut basis: Basis<'_, S>,
    pairs: &[Eigenpair],
    unit: f64,
) -> Result<Vec<Option<Left>>, Shortfall> {
    let (n, mut sought) = (context.dimension(), sought(&lead, pairs, unit));
    let mut start = vec![S::default(); n];
    for (pair, weight) in pairs.iter().zip(2..) {
        // Unequal weights, since the vectors of a defective value may cancel.
        let weight = f64::from(weight).ln();
        let entry = |x: &Complex64| {
            if S::PARTS == 1 { S::real(x.re + x.im) } else { S::from_parts(x.re, x.im) }
        };
        start.iter_mut().zip(&pair.vector).for_each(|(sum, x)| *sum += entry(x) * weight);
    }
    lead.map.take_adjoint();
    let size = lead.size.max(4 * pairs.len()).min(n);
    basis.reserve(size + 1, 0);
    let (mut arnoldi, mut untested_flops) =
        (Arnoldi::new(context, &mut basis, 0, Some(&start)), 0.0);
    let thetas: Vec<Complex64> = sought.iter().map(|value| value.theta).collect();
    let rank = |theta: Complex64| {
        let distance =
            |own: &Complex64| (own - theta).norm().min((own - mirror::<S>(theta)).norm());
        -thetas.iter().map(distance).fold(f64::MAX, f64::min)
    };
    for step in 1.. {
        context.allow(lead.map.products())?;
        arnoldi.step(context, &mut basis, &mut lead.map);
        untested_flops += lead.map.flops(context) + (8 * n * arnoldi.active) as f64;
        let must_end = arnoldi.is_whole(context) || step >= lead.most_steps;
        if !(must_end
            || arnoldi.active == size
            || untested_flops >= TEST_FLOPS * (arnoldi.active as f64).powi(3))
        {
            continue;
        }
        untested_flops = 0.0;
        let ritz = arnoldi.ritz(context, &rank)?;
        let run = Run { basis: &basis, arnoldi: &arnoldi, ritz: &ritz, is_exact: lead.is_exact };
        if let Some(lefts) = run.test(context, &mut sought, pairs, must_end) {
            let gaps = sought
                .iter()
                .zip(pairs)
                .map(|(own, pair)| own.gap * lead.map.stretch(pair.value / unit) * unit);
            let with_gap = |((left, gap), own): ((Option<Left>, f64), &Sought)| {
                left.map(|left| Left { gap: if own.copies.len() > 1 { 0.0 } else { gap }, ..left })
            };
            return Ok(lefts.into_iter().zip(gaps).zip(&sought).map(with_gap).collect());
        }
        if arnoldi.active == size {
            let kept = (size / 2 + pairs.len()).min(size - 2);
            arnoldi.restart(&mut basis, &ritz, ritz.schur.whole(kept));
            context.record(pairs[0].value.re / unit, pairs[0].residual / unit, Stage::Probe);
        }
    }
    unreachable!("the steps have no end")
}

/// A real matrix has the conjugate too.
fn mirror<S: Scalar>(z: Complex64) -> Complex64 {
    if S::PARTS == 1 { z.conj() } else { z }
}

fn sought<S: Scalar>(lead: &Lead<S>, pairs: &[Eigenpair], unit: f64) -> Vec<Sought> {
    let thetas: Vec<Complex64> = pairs.iter().map(|pair| lead.map.at(pair.value / unit)).collect();
    let of = |(pair, &theta): (&Eigenpair, &Complex64)| {
        let width = (COPIES * pair.residual).max(CLOSE * pair.value.norm());
        let is_copy = |&j: &usize| {
            (pairs[j].value - pair.value).norm() <= width.max(COPIES * pairs[j].residual)
        };
        let (copies, others): (Vec<usize>, Vec<usize>) = (0..pairs.len()).partition(is_copy);
        let near = width / unit / lead.map.stretch(pair.value / unit);
        let known =
            others.iter().map(|&j| thetas[j]).chain(thetas.iter().map(|&theta| mirror::<S>(theta)));
        let distances =
            known.chain(lead.neighbours.iter().copied()).map(|other| (other - theta).norm());
        let gap =
            distances.filter(|&distance| distance > near).fold(theta.norm().max(near), f64::min);
        Sought { theta: theta.conj(), gap, copies, condition: 1.0 }
    };
    pairs.iter().zip(&thetas).map(of).collect()
}

struct Run<'a, 'b, S> {
    basis: &'a Basis<'b, S>,
    arnoldi: &'a Arnoldi<S>,
    ritz: &'a Ritz<S>,
    is_exact: bool,
}

impl<S: Scalar> Run<'_, '_, S> {
    /// Gives the vectors once all will do.
    fn test(
        &self,
        context: &mut Context<'_, S>,
        sought: &mut [Sought],
        pairs: &[Eigenpair],
        must_end: bool,
    ) -> Option<Vec<Option<Left>>> {
        let (thetas, triangular, noise) =
            (&self.ritz.thetas, self.ritz.schur.triangular(), self.ritz.noise());
        // The coefficients of each one's nearest Ritz vector, and the condition number up to which that will do.
        let nearest = |own: &Sought| {
            let distance = |&j: &usize| (thetas[j] - own.theta).norm();
            let at =
                (0..thetas.len()).min_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap_or(0);
            let coefficients = triangular.eigenvector(at, noise);
            let others =
                (0..thetas.len()).filter(|&j| j != at).map(|j| (thetas[j] - thetas[at]).norm());
            let (gap, residual) =
                (others.fold(own.gap, f64::min), self.arnoldi.residual(&coefficients));
            let most = match residual <= noise {
                _ if distance(&at) > own.gap / 4.0 => 0.0,
                true => f64::INFINITY,
                false => {
                    if self.is_exact {
                        0.0
                    } else {
                        ERROR * gap / residual
                    }
                }
            };
            (coefficients, most)
        };
        let found: Vec<_> = sought.iter().map(nearest).collect();
        let will_do = |sought: &[Sought]| {
            sought.iter().zip(&found).all(|(own, found)| own.condition <= found.1)
        };
        (must_end || will_do(sought)).then_some(())?;
        let mut lefts = Vec::new();
        for (own, (coefficients, most)) in sought.iter_mut().zip(&found) {
            let mut y = self.basis.complex_combination(coefficients);
            normalize(context.team, &mut y);
            let along =
                |&j: &usize| vector::inner_product(context.team, &y, &pairs[j].vector).norm_sqr();
            let overlap = own.copies.iter().map(along).sum::<f64>().sqrt().min(1.0);
            own.condition = overlap.recip().min(1e300);
            // One that has not converged may still show how to scale the matrix.
            let overlap = if own.condition <= *most {
                overlap * (1.0 - ERROR * own.condition / most)
            } else {
                0.0
            };
            lefts.push(y.iter().all(|y| y.is_finite()).then_some(Left {
                vector: y,
                overlap,
                gap: 0.0,
                is_shared: own.copies.len() > 1,
            }));
        }
        // So large a condition number leaves no digit, however long the run goes on.
        let is_hopeless = sought.iter().any(|own| own.condition * f64::EPSILON > 1e-3);
        (must_end || is_hopeless || will_do(sought)).then_some(lefts)
    }
}
