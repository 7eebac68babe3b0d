//! Sparse layouts, fused sweeps and the team of threads that runs them.
//!
//! Every sum is taken in an order that depends on the data's size and structure alone, and no
//! multiply is fused with an add. So results have the same bits on any number of threads and on
//! every instruction set. Only the bits of [`dense`] work, and so of [`panels`] and a [`Reduction`],
//! go by the kind of processor.

mod array;
mod block;
mod bordered;
mod buffer;
pub mod compensated;
mod cores;
pub mod dense;
mod entries;
mod householder;
mod isa;
mod lanes;
mod layout;
pub mod narrow;
mod ordered;
mod pages;
pub mod panels;
mod product;
mod renumbered;
mod scalar;
mod search;
mod shared;
pub mod single;
mod step;
pub mod strips;
mod survey;
#[cfg(target_arch = "x86_64")]
mod tall;
mod team;
mod transpose;
pub mod vector;
mod wavefront;

pub use array::{Array, Reals};
pub use bordered::{Bordered, BorderedProduct};
pub use buffer::Buffer;
pub use cores::Cores;
pub use entries::Entries;
pub use householder::Reduction;
pub use isa::Isa;
pub use layout::{Kind as Layout, pieces, prefetch};
pub use ordered::OrderedProduct;
pub use pages::{HugePages, limit_kept_memory, map_file, map_part, release_free_memory};
pub use product::Product;
pub use renumbered::Renumbered;
pub use scalar::Scalar;
pub use search::{breadth_first, places_in};
pub use shared::Shared;
pub use step::{Previous, Step};
pub use survey::Survey;
pub use team::Team;
pub use transpose::transposed;
pub use wavefront::{Chain, Link};

/// Compressed sparse rows, with sorted column indices.
pub type Csr<S> = sprs::CsMatI<S, u32, usize>;
