//! The drivers for Hermitian problems.

pub(crate) mod attempt;
pub(crate) mod davidson;
pub(crate) mod filtered;
pub(crate) mod interior;
mod inverted_one_pair;
mod lanczos_run;
pub(crate) mod one_pair;
pub(crate) mod preconditioned;
mod preconditioning;
pub(crate) mod setup;
mod shifts;
pub(crate) mod slicing;
mod stall;
