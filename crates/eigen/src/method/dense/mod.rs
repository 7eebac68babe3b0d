//! Direct methods, which find the whole spectrum at once: for a small matrix, or a large share of its pairs.

pub(crate) mod hermitian;
pub(crate) mod qr;
pub(crate) mod staircase;
pub(crate) mod svd;
