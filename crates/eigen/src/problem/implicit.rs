//! Problems whose matrices are known by their products alone.

use eigend_kernels::Scalar;

use crate::interface::algorithm::{Algorithm, ProblemKind};
use crate::interface::options::{Options, Which};
use crate::interface::refusal::Refusal;
use crate::operator::callback::{LinearMap, Products};
use crate::problem::Problem;
use crate::problem::validation::Shape;

/// A x = λ B x.
pub struct HermitianOperator<'a, S> {
    pub matrix: LinearMap<'a, S>,
    /// Positive definite.
    pub mass: Option<LinearMap<'a, S>>,
    /// Hermitian and positive definite, and about the inverse of A − σB, up to its sign, for a σ just beyond the
    /// wanted end.
    pub preconditioner: Option<LinearMap<'a, S>>,
    /// Of A. It serves as a preconditioner where it is much of A.
    pub diagonal: Option<&'a [f64]>,
}

/// A x = λ x.
pub struct GeneralOperator<'a, S>(pub LinearMap<'a, S>);

/// Its singular values.
pub struct RectangularOperator<'a, S> {
    pub matrix: LinearMap<'a, S>,
    pub adjoint: Products<'a, S>,
}

impl<S: Scalar> Problem<S> for HermitianOperator<'_, S> {
    fn shape(&self) -> Shape {
        Shape {
            has_mass: self.mass.is_some(),
            ..Shape::of::<S>(ProblemKind::Hermitian, self.matrix.shape)
        }
    }

    fn validate(&self, options: &Options<S>) -> Result<(), Refusal> {
        let has_others = self.mass.is_some() || self.preconditioner.is_some();
        let is_offered = match options.which {
            Which::Smallest | Which::Largest => true,
            which => !has_others && which.side().is_none(),
        };
        let mut shapes = self.mass.iter().chain(&self.preconditioner).map(|map| map.shape);
        let fits = shapes.all(|shape| shape == self.matrix.shape)
            && self.diagonal.is_none_or(|diagonal| diagonal.len() == self.matrix.shape.0);
        Refusal::first_of([(!fits, "the operators and the diagonal must be of one order")])?;
        validate(&self.shape(), options, is_offered)
    }
}

impl<S: Scalar> Problem<S> for GeneralOperator<'_, S> {
    fn shape(&self) -> Shape {
        Shape::of::<S>(ProblemKind::Nonsymmetric, self.0.shape)
    }

    fn validate(&self, options: &Options<S>) -> Result<(), Refusal> {
        validate(&self.shape(), options, !options.which.is_interior())
    }
}

impl<S: Scalar> Problem<S> for RectangularOperator<'_, S> {
    fn shape(&self) -> Shape {
        Shape::of::<S>(ProblemKind::Svd, self.matrix.shape)
    }

    fn validate(&self, options: &Options<S>) -> Result<(), Refusal> {
        let is_offered = !options.which.is_interior() || options.which == Which::Nearest(0.0);
        validate(&self.shape(), options, is_offered)
    }
}

fn validate<S>(shape: &Shape, options: &Options<S>, is_offered: bool) -> Result<(), Refusal> {
    options.validate_for(shape)?;
    Refusal::first_of([
        (options.algorithm != Algorithm::Auto, "an operator needs the `algorithm` auto"),
        (
            !is_offered,
            "these values need the entries of the matrices; of operators, ask for one end of the spectrum",
        ),
    ])
}
