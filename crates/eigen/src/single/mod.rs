//! One extreme pair, by unrestarted Lanczos or one of the paper's six methods.

mod driver;
mod iterate;
mod method;
mod pair;
mod setup;
mod stall;

pub(crate) use driver::{Keeping, Single, solve};
pub(crate) use setup::vectors_needed;
