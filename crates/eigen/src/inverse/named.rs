//! A method for one pair, on the shifted and inverted operator, whose dominant pair is the wanted
//! one. That is how they take a `sigma` or a mass.

use std::cell::RefCell;

use eigend_factor::Factor;
use eigend_kernels::{Scalar, Team};

use super::Inverted;
use super::map::Inverse;
use super::pencil::sizes;
use crate::checkpoint::Route;
use crate::context::Context;
use crate::goal::FLOOR_ROUNDINGS;
use crate::several::Found;
use crate::single::Keeping;
use crate::space::Space;
use crate::verdict::Settled;
use crate::{
    Completeness, Criterion, Observer, Operator, Problem, Record, Request, Shortfall, Spectrum,
    Start, Warning, Which, single, start,
};

/// Products without a halving of the residual that show it to have levelled.
const LEVEL_PRODUCTS: u64 = 200;

impl<S: Scalar> Inverted<'_, S> {
    /// Adds what the method has seen to `warnings`.
    pub fn search_by_name(
        &mut self,
        context: &mut Context<'_, S>,
        found: &mut Found<'_, S>,
        warnings: &mut Vec<Warning>,
    ) -> Result<Settled, Shortfall> {
        let foci = match context.which {
            Which::Nearest(sigma) => vec![sigma],
            Which::Smallest => vec![f64::NEG_INFINITY],
            Which::LargestMagnitude if context.problem.spectrum.lowest < 0.0 => {
                vec![f64::INFINITY, f64::NEG_INFINITY]
            }
            _ => vec![f64::INFINITY],
        };
        found.basis.reserve(foci.len(), 0);
        (found.leniency, self.shifts.is_exact) = (super::MOST_LENIENCY, true);
        let mut completeness = Completeness::Probed;
        for focus in foci.into_iter().take(self.census.extent.finite) {
            let whole = self.census.whole(&[]);
            self.shifts.next(context, &mut self.census, &[], whole, focus)?;
            let (seen, completed) = self.dominant_pair(context, found)?;
            warnings.extend(seen);
            completeness = if completed == Completeness::Probed { completeness } else { completed };
        }
        Ok(Settled { completeness, has_tie: false })
    }

    fn dominant_pair(
        &mut self,
        context: &mut Context<'_, S>,
        found: &mut Found<'_, S>,
    ) -> Result<(Vec<Warning>, Completeness), Shortfall> {
        let (criterion, which) = (Criterion::Relative, Which::LargestMagnitude);
        let mut request = Request { criterion, which, ..context.request.clone() };
        if context.request.criterion != criterion {
            request.tol = request.tol.min(Request::<S>::default().tol);
        }
        let under_mass =
            Space::new(context.team, context.problem.operator).under(context.problem.metric());
        if start::given(&request.start, context.dimension(), 1)
            .iter()
            .any(|x| under_mass.norm(x) == 0.0)
        {
            // A start without mass holds nothing of any finite pair.
            request.start = Start::Random;
        }
        let (before, mut seen) = (found.len(), None);
        // The residual of T is only a guide to that of the pencil. A second run goes to the floor.
        for _ in 0..2 {
            // A checkpoint does not say which run it is of, so only the first has any.
            let keeping = match before == 0 && seen.is_none() {
                true => Keeping::Checkpoints(context.recall(Route::OnePair)),
                false => Keeping::Nothing,
            };
            let run = self.run_method(context, &request, keeping);
            found.retain(|index, _| index < before);
            found.basis.column_mut(before).copy_from_slice(&run.vector);
            found.lock(context, 1);
            let seen = seen.get_or_insert((run.warnings, run.completeness));
            if !matches!(run.ending, Err(Shortfall::BelowRoundingFloor { .. })) {
                run.ending?;
            }
            let is_first_end_again = before > 0 && found.len() == before;
            found.polish(context, &mut Inverse::new(&mut self.census.pencil));
            context.allow(0)?;
            if found.len() > before || is_first_end_again {
                return Ok(seen.clone());
            }
            // It is unsound, but the best there is.
            found.basis.column_mut(before).copy_from_slice(&run.vector);
            found.lock(context, 1);
            (request.tol, request.start) = (0.0, Start::Vectors(run.vector.to_vec()));
        }
        Err(Shortfall::AboveRoundingFloor)
    }

    fn run_method(
        &mut self,
        context: &mut Context<'_, S>,
        request: &Request<S>,
        keeping: Keeping<S>,
    ) -> single::Single<S> {
        let (unit, metric) = (context.problem.value_unit(), context.problem.metric());
        let (shift, factor) = self.census.pencil.factor();
        let operator =
            Solves { factor: RefCell::new(factor), metric, dimension: context.dimension() };
        let spectrum = Spectrum::within(f64::NEG_INFINITY, f64::INFINITY);
        let problem = Problem { unit: unit.recip(), ..Problem::new(&operator, spectrum) };
        let mut space = Space::new(context.team, &operator).under(metric);
        let made = context.space.products();
        space.count(made);
        let mass_norm = context.goal.mass_norm() * context.problem.unit / unit;
        let floor = FLOOR_ROUNDINGS * f64::EPSILON * sizes(context).typical() * unit * mass_norm;
        let (observer, shift, halved) =
            (&mut *context.observer, *shift * unit, (made, f64::INFINITY));
        let log = &mut MappedLog { observer, shift, mass_norm, floor, halved, has_levelled: false };
        let mut run = single::solve(
            space,
            &problem,
            request,
            &context.budget,
            log,
            &mut |_, _| false,
            keeping,
        );
        if log.has_levelled && !context.observer.is_cancelled() {
            let is_random = request.start == Start::Random;
            run.completeness =
                if is_random { Completeness::Probed } else { Completeness::Unchecked };
            run.ending = Ok(());
        }
        context.space.count(run.matvecs - made);
        run
    }
}

/// (A − σB)⁻¹B, which is Hermitian under B.
struct Solves<'a, S> {
    factor: RefCell<&'a mut Factor<S>>,
    metric: Option<&'a dyn Operator<S>>,
    dimension: usize,
}

impl<S: Scalar> Operator<S> for Solves<'_, S> {
    fn dimension(&self) -> usize {
        self.dimension
    }

    fn apply(&self, team: &Team, x: &[S], y: &mut [S]) {
        match self.metric {
            Some(mass) => mass.apply(team, x, y),
            None => y.copy_from_slice(x),
        }
        self.factor.borrow_mut().solve(team, &mut [y]);
    }
}

/// Turns the records of that operator into the user's, and ends the run when they have levelled on
/// the floor. On a repeated eigenvalue at the shift, the operator's own residual never falls.
struct MappedLog<'a> {
    observer: &'a mut dyn Observer,
    shift: f64,
    mass_norm: f64,
    floor: f64,
    /// The products when the residual last halved, and that residual.
    halved: (u64, f64),
    has_levelled: bool,
}

impl Observer for MappedLog<'_> {
    fn record(&mut self, record: Record) {
        let value = self.shift + record.value.recip();
        let residual = record.residual / record.value / record.value * self.mass_norm;
        if value.is_finite() && residual.is_finite() && record.stage != crate::Stage::Check {
            self.observer.record(Record { value, residual, ..record });
            if residual < self.halved.1 / 2.0 {
                self.halved = (record.matvecs, residual);
            }
            self.has_levelled |=
                residual <= self.floor && record.matvecs > self.halved.0 + LEVEL_PRODUCTS;
        }
    }

    fn advance(&mut self, matvecs: u64) {
        self.observer.advance(matvecs);
    }

    fn wants_checkpoint(&self) -> bool {
        self.observer.wants_checkpoint()
    }

    fn save_checkpoint(&mut self, sections: &[&[u8]]) {
        self.observer.save_checkpoint(sections);
    }

    fn is_cancelled(&self) -> bool {
        self.has_levelled || self.observer.is_cancelled()
    }
}
