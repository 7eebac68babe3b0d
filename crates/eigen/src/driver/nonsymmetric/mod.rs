//! The drivers for nonsymmetric problems.

pub(crate) mod best;
pub(crate) mod implicit;
pub(crate) mod left;
pub(crate) mod located;
pub(crate) mod outcome;
pub(crate) mod polynomial;
mod run;
pub(crate) mod search;
pub(crate) mod spectral;
pub(crate) mod vectors;
