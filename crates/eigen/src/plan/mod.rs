//! Which method runs, and which takes over when it meets a setback.
//!
//! A `Plan` is a value, made from `Facts` alone: no product is taken and no clock is read. The
//! file of each kind of problem gathers those facts and carries the plan out.

mod augmented;
pub(crate) mod buckling;
mod cost;
pub(crate) mod hermitian;
pub(crate) mod implicit;
mod inertia;
mod irreducible;
mod left;
mod low_end;
pub(crate) mod memory;
pub(crate) mod nonsymmetric;
pub(crate) mod pagerank;
pub(crate) mod planner;
pub(crate) mod polynomial;
pub(crate) mod singular;
pub(crate) mod tally;
