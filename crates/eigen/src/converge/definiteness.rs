//! Whether a Hermitian matrix C is positive definite, by preconditioned conjugate gradients (Hestenes
//! and Stiefel, 1952) from random right sides. That shows a mass to be fit, and a set of pairs complete.
//!
//! While every direction has positive curvature, the residual is p(C T) b for a polynomial with p(0) = 1
//! and positive roots. Along an eigenvector whose value is not positive it has then not fallen at all.
//! So a small residual means that b lacked that eigenvector, which has a known probability.

use eigend_kernels::dense::Mat;
use eigend_kernels::{Buffer, Scalar};

use crate::converge::hermitian::LockedEigenpairs;
use crate::interface::monitor::Stage;
use crate::interface::stop::StopReason;
use crate::operator::{Operator, Operators};
use crate::space::Space;
use crate::space::basis::Basis;
use crate::tuning::{MASS_MARGIN, MASS_PROBE_STEPS, MISS_PROBABILITY, PROBE_SIDES};

/// The vectors that a probe holds beside the pairs' products with the mass.
pub(crate) const PROBE_VECTORS: usize = 4 * PROBE_SIDES;

pub(crate) enum Finding<S> {
    Definite,
    /// With a direction x for which xᴴC x is not positive.
    Indefinite(Buffer<S>),
    /// The steps ran out, as they do if it is singular.
    Unknown,
}

/// The matrix and its preconditioner.
trait System<S> {
    /// y ← C x, with as many `spare` vectors.
    fn multiply(
        &mut self,
        x: &[&[S]],
        y: &mut [&mut [S]],
        spare: &mut [&mut [S]],
    ) -> Result<(), StopReason>;

    /// Writes T r in the `width` columns that follow the first `width`, which are r.
    fn precondition(&mut self, room: &mut Basis<'_, S>, width: usize);

    /// Of the residuals, in the norm of T.
    fn show(&self, _largest: f64) {}
}

/// `lower_bound` is the diagonal of an L that is at most T.
///
/// Each b is L^−½ g, for entries of g that are uniform in [−1, 1]. Its part along any eigenvector then has
/// a density of at most 1/√2 (Ball, Proc. Amer. Math. Soc. 97, 1986).
fn probe<S: Scalar>(
    space: &Space<'_, S>,
    system: &mut dyn System<S>,
    lower_bound: &[f64],
    room: &mut Basis<'_, S>,
    [width, steps]: [usize; 2],
) -> Result<Finding<S>, StopReason> {
    let (reduce, small) = (space.reduce, MISS_PROBABILITY.powf(2.0 / width as f64) / 2.0);
    room.reserve(4 * width, 0);
    (0..width).for_each(|j| _ = room.randomize(j));
    space.team.map(room.columns_mut(0..width), |b| {
        b.iter_mut().zip(lower_bound).for_each(|(b, least)| *b = *b * least.sqrt().recip());
    });
    // This is at most rᴴT r, unless T is not what it should be.
    let is_small = |r: &[S]| {
        reduce.sums(r.len(), |rows| [rows.map(|i| lower_bound[i] * r[i].norm_sqr()).sum()])[0]
            <= small
    };
    // For each side rᴴT r, until it has become small.
    let mut squares = vec![Some(f64::INFINITY); width];
    for step in 0..steps {
        system.precondition(room, width);
        let mut columns = room.columns_mut(0..4 * width);
        let (r, rest) = columns.split_at_mut(width);
        let (z, rest) = rest.split_at_mut(width);
        let (p, spare) = rest.split_at_mut(width);
        for j in 0..width {
            let Some(older) = squares[j] else { continue };
            let square = reduce.dot(r[j], z[j]);
            squares[j] = Some(square).filter(|square| !(square.abs() <= small && is_small(r[j])));
            match step {
                0 => reduce.assign(p[j], 1.0, z[j]),
                _ => reduce.update(square / older, p[j], 1.0, z[j]),
            };
        }
        let Some(largest) = squares.iter().flatten().copied().reduce(f64::max) else {
            return Ok(Finding::Definite);
        };
        if !squares.iter().flatten().all(|&square| square > 0.0 && square.is_finite()) {
            break;
        }
        system.show(largest.sqrt());
        system.multiply(&Vec::from_iter(p.iter().map(|p| &**p)), z, spare)?;
        for j in 0..width {
            let Some(square) = squares[j] else { continue };
            let curvature = reduce.dot(p[j], z[j]);
            if curvature <= 0.0 {
                return Ok(Finding::Indefinite(Buffer::from(&*p[j])));
            }
            reduce.update(1.0, r[j], -square / curvature, z[j]);
        }
    }
    Ok(Finding::Unknown)
}

/// Whether the mass, if there is one, is positive definite with a margin for rounding errors. Scaled to a unit diagonal, that of finite
/// elements is well conditioned.
pub(crate) fn has_definite_mass<S: Scalar>(
    locked: &LockedEigenpairs<'_, S>,
) -> Result<bool, StopReason> {
    struct Mass<'a, 'b, S> {
        locked: &'b LockedEigenpairs<'a, S>,
        operator: &'b dyn Operator<S>,
        inverses: &'b [f64],
    }
    impl<S: Scalar> System<S> for Mass<'_, '_, S> {
        fn multiply(
            &mut self,
            x: &[&[S]],
            y: &mut [&mut [S]],
            _: &mut [&mut [S]],
        ) -> Result<(), StopReason> {
            self.operator.apply(self.locked.space.team, x[0], y[0]);
            for ((y, &x), inverse) in y[0].iter_mut().zip(x[0]).zip(self.inverses) {
                *y = *y - x * (MASS_MARGIN / inverse);
            }
            let limits = self.locked.supervisor.limits;
            if limits.is_halted() { Err(limits.why_halted()) } else { Ok(()) }
        }

        fn precondition(&mut self, room: &mut Basis<'_, S>, _: usize) {
            let [r, z] = room.pair_mut([0, 1]);
            z.iter_mut().zip(r).zip(self.inverses).for_each(|((z, r), &inverse)| *z = *r * inverse);
        }
    }

    let Some(mass) = locked.kind.problem.mass else { return Ok(true) };
    let inverses = Vec::from_iter(mass.entries.diagonal().into_iter().map(|b| b.re().recip()));
    if !inverses.iter().all(|&inverse| inverse > 0.0 && inverse < 1e100) {
        return Ok(false);
    }
    let (space, system) =
        (&locked.space, &mut Mass { locked, operator: &mass.fast, inverses: &inverses });
    let finding =
        probe(space, system, &inverses, &mut Basis::new(space.clone()), [1, MASS_PROBE_STEPS])?;
    Ok(matches!(finding, Finding::Definite))
}

/// A − τB on the vectors that are orthogonal to the locked ones. If that is positive definite, no further
/// eigenvalue is below τ, by the theorem of Courant and Fischer.
pub(crate) struct Complement<'a, 'b, S> {
    pub locked: &'b LockedEigenpairs<'a, S>,
    pub operators: Operators<'b, S>,
    pub threshold: f64,
    /// The Ritz values of the columns that follow the locked ones. They only improve the preconditioner,
    /// which knows nothing of τ, and so need no accuracy.
    pub guards: &'b [f64],
    pub preconditioner: &'b mut dyn FnMut(&mut [&mut [S]]),
}

impl<'a, S: Scalar> Complement<'a, '_, S> {
    /// `lower_bound` is the diagonal of a matrix that is at most the preconditioner. The `room` may hold anything.
    pub fn probe(
        self,
        lower_bound: &[f64],
        room: &mut Basis<'_, S>,
        sides_and_steps: [usize; 2],
    ) -> Result<Finding<S>, StopReason> {
        let Self { locked, .. } = self;
        let weighted = self.operators.mass.map(|mass| {
            let (mut weighted, all) = (Basis::new(locked.space.clone()), 0..locked.len());
            weighted.reserve(all.end, 0);
            mass.apply_block(
                locked.space.team,
                &locked.basis.columns(all.clone()),
                &mut weighted.columns_mut(all),
            );
            weighted
        });
        probe(&locked.space, &mut (self, weighted), lower_bound, room, sides_and_steps)
    }
}

/// With B times the locked vectors.
impl<'a, S: Scalar> System<S> for (Complement<'a, '_, S>, Option<Basis<'a, S>>) {
    fn multiply(
        &mut self,
        x: &[&[S]],
        y: &mut [&mut [S]],
        spare: &mut [&mut [S]],
    ) -> Result<(), StopReason> {
        let Complement { locked, operators, threshold, .. } = self.0;
        locked.supervisor.allow(x.len())?;
        locked.space.apply_block(operators.matrix, x, y);
        operators.mass.inspect(|mass| mass.apply_block(locked.space.team, x, spare));
        for (j, y) in y.iter_mut().enumerate() {
            locked.space.accumulate(
                y,
                &[(-threshold, if operators.mass.is_some() { spare[j] } else { x[j] })],
            );
        }
        Ok(())
    }

    /// With X locked and the guards Z, it is (I − X XᴴB) T (I − B X Xᴴ) + Z (Θ − τ)⁻¹Zᴴ.
    fn precondition(&mut self, room: &mut Basis<'_, S>, width: usize) {
        let (Complement { locked, threshold, guards, preconditioner, .. }, weighted) = self;
        let (reduce, count, z) = (locked.space.reduce, locked.len(), width..2 * width);
        let ritz = locked.basis.matrix(0..count + guards.len());
        let weighted = weighted.as_ref().map_or(ritz.subcols(0, count), |it| it.matrix(0..count));
        let parts = reduce.adjoint_product(ritz, room.matrix(0..width));
        room.subtract_other(0..width, weighted, parts.subrows(0, count));
        let (residuals, copies) = room.split(0..width, width);
        residuals.into_iter().zip(copies).for_each(|(r, z)| _ = reduce.assign(z, 1.0, r));
        preconditioner(&mut room.columns_mut(z.clone()));
        let along = reduce.adjoint_product(weighted, room.matrix(z.clone()));
        let entry = |i: usize, j: usize| match i.checked_sub(count) {
            None => along[(i, j)],
            Some(guard) => parts[(i, j)] * (*threshold - guards[guard]).recip(),
        };
        room.subtract_other(z, ritz, Mat::from_fn(ritz.ncols(), width, entry).as_ref());
    }

    fn show(&self, largest: f64) {
        let Complement { locked, threshold, .. } = self.0;
        locked.supervisor.record(threshold, largest / locked.kind.problem.unit, Stage::Probe);
    }
}
