//! Left vectors for the pairs that Krylov–Schur has found, by one more run on the adjoint.
//!
//! It starts from the right vectors, and needs only a digit or two of each left one. It is over when
//! each residual, times the condition number that it shows, is small beside that value's gap.

use eigend_kernels::Scalar;
use num_complex::Complex64;

use crate::converge::nonsymmetric_bounds::{Eigenpair, LeftVector};
use crate::driver::restart::{Expansion, Run, RunState, thick_restart};
use crate::interface::monitor::Stage;
use crate::interface::stop::StopReason;
use crate::method::krylov::arnoldi::{Arnoldi, RitzSchur};
use crate::space::basis::Basis;
use crate::space::start;
use crate::supervisor::Supervisor;
use crate::transform::Transform;
use crate::tuning::{
    COPY_DISTANCE, COPY_RESIDUALS, LEFT_VECTOR_ERROR, QUICK_SCHUR_ORDER, SCHUR_TEST_FLOPS,
};

/// What the search for the right vectors has left for it.
pub(crate) struct LeftSettings {
    /// Ritz values of its transformation that were not wanted.
    pub neighbours: Vec<Complex64>,
    pub size: usize,
    /// After which the run makes do with what it has.
    pub most_steps: usize,
    /// Whether the vectors are to have all their digits.
    pub is_exact: bool,
}

/// A wanted value, as the run on the adjoint sees it.
struct Sought {
    theta: Complex64,
    gap: f64,
    /// The pairs that have it, itself among them.
    copies: Vec<usize>,
    /// As it was when its vector was last formed.
    condition: f64,
    /// If the value is within its error of the shift, θ may be anything beyond this.
    least_theta: Option<f64>,
}

/// `adjoint` is the transformation of Aᴴ, and the pairs' values are `unit` times A's own. A pair has
/// `None` if the run has not met its value. `start` is what [`start_from`] gives.
pub(crate) fn left_vectors<S: Scalar>(
    supervisor: Supervisor<'_>,
    adjoint: &dyn Transform<S>,
    mut settings: LeftSettings,
    mut basis: Basis<'_, S>,
    (pairs, unit): (&[Eigenpair], f64),
    start: Vec<S>,
) -> Result<Vec<Option<LeftVector>>, StopReason> {
    if pairs.is_empty() {
        return Ok(Vec::new());
    }
    settings.size = settings.size.max(4 * pairs.len()).min(start.len());
    basis.reserve(settings.size + 1, 0);
    supervisor.allow(adjoint.products() as usize)?;
    let (arnoldi, sought) =
        (Arnoldi::new(&mut basis, 0, Some(&start)), sought(adjoint, &settings, pairs, unit));
    thick_restart(
        LeftRun { supervisor, adjoint, settings, basis, arnoldi, pairs, unit, sought, steps: 0 },
        supervisor,
    )
}

/// A sum of the right vectors, with unequal weights, since those of a defective value may cancel.
pub(crate) fn start_from<S: Scalar>(
    vectors: impl Iterator<Item = impl AsRef<[Complex64]>>,
) -> Vec<S> {
    let mut start = Vec::new();
    for (vector, weight) in vectors.zip(2..) {
        let (vector, weight) = (vector.as_ref(), f64::from(weight).ln());
        start.resize(vector.len(), S::default());
        start
            .iter_mut()
            .zip(vector)
            .for_each(|(sum, x)| *sum += start::entry_from::<S>(x) * weight);
    }
    start
}

/// A real matrix has the conjugate too.
fn conjugate_in<S: Scalar>(z: Complex64) -> Complex64 {
    if S::PARTS == 1 { z.conj() } else { z }
}

fn sought<S: Scalar>(
    transform: &dyn Transform<S>,
    settings: &LeftSettings,
    pairs: &[Eigenpair],
    unit: f64,
) -> Vec<Sought> {
    let thetas: Vec<Complex64> =
        pairs.iter().map(|pair| transform.image(pair.value / unit)).collect();
    let of = |(pair, &theta): (&Eigenpair, &Complex64)| {
        let width = (COPY_RESIDUALS * pair.residual).max(COPY_DISTANCE * pair.value.norm());
        let is_copy = |&j: &usize| {
            (pairs[j].value - pair.value).norm() <= width.max(COPY_RESIDUALS * pairs[j].residual)
        };
        let (copies, others): (Vec<usize>, Vec<usize>) = (0..pairs.len()).partition(is_copy);
        let near = width / unit / transform.sensitivity(pair.value / unit);
        let known = others
            .iter()
            .map(|&j| thetas[j])
            .chain(thetas.iter().map(|&theta| conjugate_in::<S>(theta)));
        let distances =
            known.chain(settings.neighbours.iter().copied()).map(|other| (other - theta).norm());
        let gap =
            distances.filter(|&distance| distance > near).fold(theta.norm().max(near), f64::min);
        let least = unit / (width + 4.0 * pair.residual).max(f64::MIN_POSITIVE) / 4.0;
        let is_at_shift = transform.stage() == Stage::ShiftInvert
            && (theta.is_nan() || theta.norm() >= 4.0 * least);
        match is_at_shift {
            true => Sought {
                theta: least.into(),
                gap: least,
                copies,
                condition: 1.0,
                least_theta: Some(least),
            },
            false => Sought { theta: theta.conj(), gap, copies, condition: 1.0, least_theta: None },
        }
    };
    pairs.iter().zip(&thetas).map(of).collect()
}

impl Sought {
    fn distance(&self, theta: Complex64) -> f64 {
        self.least_theta
            .map_or((theta - self.theta).norm(), |least| (least - theta.norm()).max(0.0))
    }
}

struct LeftRun<'a, S> {
    supervisor: Supervisor<'a>,
    adjoint: &'a dyn Transform<S>,
    settings: LeftSettings,
    basis: Basis<'a, S>,
    arnoldi: Arnoldi<S>,
    pairs: &'a [Eigenpair],
    unit: f64,
    sought: Vec<Sought>,
    steps: usize,
}

impl<S: Scalar> Run for LeftRun<'_, S> {
    type Ritz = RitzSchur<S>;
    type Answer = Vec<Option<LeftVector>>;
    const TEST_FLOPS: f64 = SCHUR_TEST_FLOPS;

    fn products(&self) -> usize {
        self.adjoint.products() as usize
    }

    fn expand(&mut self) -> Expansion {
        self.arnoldi.step(&mut self.basis, self.adjoint);
        self.steps += 1;
        let order = self.arnoldi.decomposition.active;
        Expansion {
            flops: self.adjoint.flops() + (8 * self.adjoint.dimension() * order) as f64,
            order,
            may_test: true,
            must_test: false,
            is_full: order == self.settings.size,
            is_last: self.arnoldi.decomposition.is_whole()
                || self.steps >= self.settings.most_steps,
        }
    }

    fn rayleigh_ritz(&self) -> Result<Self::Ritz, StopReason> {
        let rank = |theta: Complex64| {
            let distance =
                |own: &Sought| own.distance(theta).min(own.distance(conjugate_in::<S>(theta)));
            -self.sought.iter().map(distance).fold(f64::MAX, f64::min)
        };
        self.arnoldi.rayleigh_ritz(self.supervisor.limits, &rank)
    }

    fn truncate(&mut self) {
        self.arnoldi.decomposition.truncate(QUICK_SCHUR_ORDER);
    }

    fn judge(
        &mut self,
        ritz: &Self::Ritz,
        state: RunState,
    ) -> Result<Option<Self::Answer>, StopReason> {
        state.permission.map(|()| self.vectors(ritz, state.is_last))
    }

    fn restart(&mut self, ritz: &Self::Ritz) {
        let (size, best) = (self.settings.size, &self.pairs[0]);
        let kept = (size / 2 + self.pairs.len()).min(size - 2);
        self.arnoldi.restart(&mut self.basis, ritz, ritz.schur.whole(kept));
        self.supervisor.record(best.value.re / self.unit, best.residual / self.unit, Stage::Probe);
    }
}

impl<S: Scalar> LeftRun<'_, S> {
    /// Gives the vectors once all will do.
    fn vectors(&mut self, ritz: &RitzSchur<S>, must_end: bool) -> Option<Vec<Option<LeftVector>>> {
        let (thetas, triangular, noise) = (&ritz.thetas, ritz.schur.triangular(), ritz.noise());
        let (sought, pairs, reduce) = (&mut self.sought[..], self.pairs, self.basis.space().reduce);
        // The coefficients of each one's nearest Ritz vector, and the condition number up to which that will do.
        let nearest = |own: &Sought| {
            let distance = |&j: &usize| own.distance(thetas[j]);
            let at =
                (0..thetas.len()).min_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap_or(0);
            let coefficients = triangular.eigenvector(at, noise);
            let others =
                (0..thetas.len()).filter(|&j| j != at).map(|j| (thetas[j] - thetas[at]).norm());
            let (gap, residual) = (
                others.fold(
                    if own.least_theta.is_some() { thetas[at].norm() } else { own.gap },
                    f64::min,
                ),
                self.arnoldi.residual(&coefficients),
            );
            let most = match residual <= noise {
                _ if distance(&at) > own.gap / 4.0 => 0.0,
                true => f64::INFINITY,
                false if self.settings.is_exact => 0.0,
                false => LEFT_VECTOR_ERROR * gap / residual,
            };
            (coefficients, most)
        };
        let found: Vec<_> = sought.iter().map(nearest).collect();
        let will_do = |sought: &[Sought]| {
            sought.iter().zip(&found).all(|(own, found)| own.condition <= found.1)
        };
        (must_end || will_do(sought)).then_some(())?;
        let mut lefts = Vec::new();
        for ((own, pair), (coefficients, most)) in sought.iter_mut().zip(pairs).zip(&found) {
            let mut y = self.basis.complex_combination(coefficients);
            reduce.normalize(&mut y);
            let along = |&j: &usize| reduce.inner_product(&y, &pairs[j].vector).norm_sqr();
            let overlap = own.copies.iter().map(along).sum::<f64>().sqrt().min(1.0);
            own.condition = overlap.recip().min(1e300);
            // One that has not converged may still show how to scale the matrix.
            let overlap = if own.condition <= *most {
                overlap * (1.0 - LEFT_VECTOR_ERROR * own.condition / most)
            } else {
                0.0
            };
            let is_shared = own.copies.len() > 1;
            let gap = self.unit
                * match own.least_theta {
                    Some(least) => {
                        let known =
                            thetas.iter().chain(&self.settings.neighbours).map(|it| it.norm());
                        known
                            .filter(|&size| size < least)
                            .reduce(f64::max)
                            .map_or(0.0, |size| 0.5 / size)
                    }
                    None => own.gap * self.adjoint.sensitivity(pair.value / self.unit),
                };
            lefts.push(y.iter().all(|y| y.is_finite()).then_some(LeftVector {
                vector: y,
                overlap,
                gap: if is_shared { 0.0 } else { gap },
                is_shared,
            }));
        }
        // So large a condition number leaves no digit, however long the run goes on.
        let is_hopeless = sought.iter().any(|own| own.condition * f64::EPSILON > 1e-3);
        (must_end || is_hopeless || will_do(sought)).then_some(lefts)
    }
}
