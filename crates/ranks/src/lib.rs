//! Matrices and vectors whose rows are distributed over the ranks of a group.
//!
//! All ranks run the same code, and must make the same calls in the same order, unless a function says
//! otherwise. Nothing here needs MPI: `eigend-mpi` supplies it as the [`Transport`].

mod block;
mod halo;
mod partition;
mod ranks;
mod transport;

pub use block::{Distribution, RowBlock};
pub use halo::Halo;
pub use partition::Partition;
pub use ranks::{Ranks, Signal, Traffic};
pub use transport::Transport;
