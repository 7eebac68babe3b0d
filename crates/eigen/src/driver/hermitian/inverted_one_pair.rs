//! A method for one pair, on the shifted and inverted operator, whose dominant pair is the wanted
//! one. That is how they take a `sigma` or a mass.

use std::cell::Cell;

use eigend_kernels::Scalar;

use crate::converge::hermitian::LockedEigenpairs;
use crate::converge::pair::Settled;
use crate::driver::Driver;
use crate::driver::hermitian::one_pair::{OnePair, find_one_pair};
use crate::driver::hermitian::slicing::Slicing;
use crate::interface::monitor::{Record, Stage};
use crate::interface::options::{Criterion, Options, Start, Which};
use crate::interface::outcome::{Completeness, Warning};
use crate::interface::stop::StopReason;
use crate::problem::hermitian::{Eigenproblem, Spectrum};
use crate::supervisor::checkpoint::CheckpointKind;
use crate::transform::Transform;
use crate::tuning::{FLOOR_ROUNDINGS, LEVEL_PRODUCTS, MOST_LENIENCY};

impl<S: Scalar> Slicing<'_, S> {
    /// Adds what the method has seen to `warnings`.
    pub fn search_by_name(
        &mut self,
        locked: &mut LockedEigenpairs<'_, S>,
        warnings: &mut Vec<Warning>,
    ) -> Result<Settled, StopReason> {
        let foci = match self.driver.which {
            Which::Nearest(sigma) => vec![sigma],
            Which::Smallest => vec![f64::NEG_INFINITY],
            Which::LargestMagnitude if self.driver.problem.spectrum.lowest < 0.0 => {
                vec![f64::INFINITY, f64::NEG_INFINITY]
            }
            _ => vec![f64::INFINITY],
        };
        locked.basis.reserve(foci.len(), 0);
        (locked.kind.leniency, self.shifts.is_exact) = (MOST_LENIENCY, true);
        let mut completeness = Completeness::Probed;
        for focus in foci.into_iter().take(self.counts.extent.finite) {
            let whole = self.counts.whole(&[]);
            self.shifts.next(&mut self.counts, &[], whole, focus)?;
            let (seen, completed) = self.dominant_pair(locked)?;
            warnings.extend(seen);
            completeness = if completed == Completeness::Probed { completeness } else { completed };
        }
        Ok(Settled { completeness, has_tie: false })
    }

    fn dominant_pair(
        &mut self,
        locked: &mut LockedEigenpairs<'_, S>,
    ) -> Result<(Vec<Warning>, Completeness), StopReason> {
        let (criterion, which) = (Criterion::Relative, Which::LargestMagnitude);
        let mut options = Options { criterion, which, ..self.driver.options.clone() };
        if self.driver.options.criterion != criterion {
            options.tol = options.tol.min(Options::<S>::default().tol);
        }
        let under_mass = self.driver.space.under(self.driver.problem.metric());
        if self.driver.space.given(&options.start, 1).iter().any(|x| under_mass.norm(x) == 0.0) {
            // A start without mass holds nothing of any finite pair.
            options.start = Start::Random;
        }
        let (before, mut seen) = (locked.len(), None);
        // The residual of T is only a guide to that of the pencil. A second run goes to the floor.
        for _ in 0..2 {
            // A checkpoint does not say which run it is of, so only the first has any.
            let run = self.run_method(&options, before == 0 && seen.is_none());
            locked.retain(|index, _| index < before);
            locked.basis.column_mut(before).copy_from_slice(&run.vector);
            locked.lock(1);
            let seen = seen.get_or_insert((run.warnings, run.completeness));
            if !matches!(run.ending, Err(StopReason::BelowRoundingFloor { .. })) {
                run.ending?;
            }
            let is_first_end_again = before > 0 && locked.len() == before;
            locked.refine(&self.transform());
            self.driver.supervisor.allow(0)?;
            if locked.len() > before || is_first_end_again {
                return Ok(seen.clone());
            }
            // It is unsound, but the best there is.
            locked.basis.column_mut(before).copy_from_slice(&run.vector);
            locked.lock(1);
            (options.tol, options.start) = (0.0, Start::Vectors(run.vector.to_vec()));
        }
        Err(StopReason::AboveRoundingFloor)
    }

    /// The log gets the pencil's records. The run ends when those have levelled on the floor, since
    /// on a repeated eigenvalue at the shift T's own residual never falls.
    fn run_method(&self, options: &Options<S>, has_checkpoints: bool) -> OnePair<S> {
        let Driver { problem: pencil, space, test, supervisor, .. } = &self.driver;
        let (unit, transform) = (pencil.value_unit(), self.transform());
        let spectrum = Spectrum::within(f64::NEG_INFINITY, f64::INFINITY);
        let problem =
            Eigenproblem { unit: unit.recip(), ..Eigenproblem::new(&transform, spectrum) };
        let floor = FLOOR_ROUNDINGS * f64::EPSILON * self.counts.ldl.scales.typical();
        // The products when the residual last halved, and that residual.
        let (halved, has_levelled) =
            (Cell::new((supervisor.products(), f64::INFINITY)), Cell::new(false));
        let log = |Record { matvecs, value, residual, stage }| {
            let (theta, rho) = (value * unit, residual * unit);
            let (value, error) = (
                transform.eigenvalue(theta.into()).re,
                transform.purified_residual(theta, rho).unwrap_or(rho),
            );
            if value.is_finite() && error.is_finite() && stage != Stage::Check {
                supervisor.record(value, error * test.mass_norm(), stage);
                if error < halved.get().1 / 2.0 {
                    halved.set((matvecs, error));
                }
                has_levelled.set(error <= floor && matvecs > halved.get().0 + LEVEL_PRODUCTS);
            }
        };
        let earlier =
            has_checkpoints.then(|| self.driver.recall(CheckpointKind::OnePair)).flatten();
        let inner = if has_checkpoints { *supervisor } else { supervisor.without_checkpoints() };
        let mut run = find_one_pair(
            &space.under(pencil.metric()),
            inner.logging_to(&log),
            &problem,
            options,
            earlier,
            &|| has_levelled.get(),
        );
        if has_levelled.get() && run.ending.is_ok() {
            let is_random = options.start == Start::Random;
            run.completeness =
                if is_random { Completeness::Probed } else { Completeness::Unchecked };
            run.warnings.clear();
        }
        run
    }
}
