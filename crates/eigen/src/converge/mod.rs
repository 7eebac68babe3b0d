//! When pairs count as found: the convergence test, the locked pairs, their error bounds, and the
//! two ways to know that none was missed, a probe and inertia counts.

pub(crate) mod accuracy;
pub(crate) mod condition;
pub(crate) mod criterion;
pub(crate) mod definiteness;
mod deflation;
pub(crate) mod hermitian;
pub(crate) mod hermitian_bounds;
pub(crate) mod inertia;
pub(crate) mod locked;
pub(crate) mod mass;
pub(crate) mod miss_probability;
pub(crate) mod noise;
pub(crate) mod nonsymmetric_bounds;
pub(crate) mod pair;
pub(crate) mod polynomial_bounds;
pub(crate) mod probe;
pub(crate) mod refinement;
pub(crate) mod schedule;
pub(crate) mod schur_vectors;
pub(crate) mod triplets;
