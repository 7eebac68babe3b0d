//! Every method against closed forms and dense solves.

mod auto;
mod endings;
mod matrices;
mod paper;
mod planted;
