//! The transformation that Krylov–Schur is running on, which may change during a search.

use std::ops::Deref;
use std::rc::Rc;

use eigend_kernels::Scalar;

use crate::driver::Driver;
use crate::interface::monitor::Stage;
use crate::linear::lu::Resolvent;
use crate::problem::hermitian::Eigenproblem;
use crate::transform::Transform;
use crate::transform::affine::{Affine, AffineMap};
use crate::transform::faber::FaberFilter;
use crate::transform::shift_invert::ShiftInvert;

pub(crate) enum Spectral<'a, S> {
    Plain(Affine<'a, S>),
    Faber(FaberFilter<'a, S>),
    Inverse(ShiftInvert<'a, S>, Rc<Resolvent<S>>),
}

impl<'a, S: Scalar> Spectral<'a, S> {
    pub fn plain(problem: &Eigenproblem<'a, S>) -> Self {
        Self::Plain(Affine::new(problem, AffineMap::IDENTITY, Stage::Arnoldi))
    }

    pub fn inverse(solver: Resolvent<S>) -> Self {
        let solver = Rc::new(solver);
        Self::Inverse(ShiftInvert::new(solver.shift, solver.clone(), None), solver)
    }

    /// Tᴴ, where the driver's operator is Aᴴ. A polynomial's coefficients are real.
    pub fn into_adjoint(self, adjoint: &Driver<'a, S>) -> Self {
        match self {
            Self::Plain(_) => Self::plain(adjoint.problem),
            Self::Faber(filter) => {
                Self::Faber(FaberFilter::new(&adjoint.space, adjoint.problem, filter.polynomial))
            }
            Self::Inverse(inverse, solver) => Self::Inverse(inverse.adjoint(), solver),
        }
    }

    pub fn solver(&self) -> Option<&Rc<Resolvent<S>>> {
        if let Self::Inverse(_, solver) = self { Some(solver) } else { None }
    }

    /// The factor's one owner, which may then move its shift.
    pub fn into_solver(self) -> Option<Resolvent<S>> {
        let Self::Inverse(inverse, solver) = self else { return None };
        drop(inverse);
        Rc::into_inner(solver)
    }
}

impl<'a, S: Scalar> Deref for Spectral<'a, S> {
    type Target = dyn Transform<S> + 'a;

    fn deref(&self) -> &Self::Target {
        match self {
            Self::Plain(plain) => plain,
            Self::Faber(filter) => filter,
            Self::Inverse(inverse, _) => inverse,
        }
    }
}
