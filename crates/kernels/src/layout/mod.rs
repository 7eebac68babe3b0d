//! Ways to hold a matrix for fast products, behind one interface.

mod bands;
mod blocks;
mod groups;
mod parts;
mod rows;
mod slices;
mod tiles;
mod window;

use std::ops::Range;
use std::sync::Arc;

pub use parts::pieces;
pub(crate) use parts::{LONGEST_RUN, balanced_chunks, bandwidth, row};
pub(crate) use rows::Rows;
pub(crate) use window::{Window, prefetch};

use self::bands::Bands;
use self::blocks::Blocks;
use self::groups::Groups;
use self::slices::Slices;
use self::tiles::Tiles;
use crate::{Csr, Isa, Scalar, Team};

/// A matrix, cut into chunks of rows that can be multiplied independently.
pub(crate) trait Layout<S>: Send + Sync {
    /// The memory that it holds beside the CSR matrix.
    fn bytes(&self) -> usize;

    /// Consecutive ranges that cover the rows.
    fn chunks(&self) -> &[Range<usize>];

    /// Writes one chunk's rows of A x.
    ///
    /// # Safety
    ///
    /// `x` must hold every entry that is within the matrix's bandwidth, plus [`OVERREACH`], of
    /// the chunk's rows.
    unsafe fn multiply(&self, isa: Isa, chunk: usize, x: Window<'_, S>, ax: &mut [S]);
}

/// How far beyond the matrix's own entries a layout may read, to fill a vector register.
pub(crate) const OVERREACH: usize = 8;

/// The layouts. Each file says what it suits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Rows,
    Groups,
    Slices,
    Bands,
    Blocks,
    Tiles,
}

impl Kind {
    pub const ALL: [Self; 6] =
        [Self::Rows, Self::Groups, Self::Slices, Self::Bands, Self::Blocks, Self::Tiles];

    /// The layouts with their estimated costs, least first. Costs are in bytes streamed for each
    /// nonzero, with the processor's work counted as the bytes that it could have read meanwhile.
    pub(crate) fn suited_to<S: Scalar>(matrix: &Csr<S>, is_hermitian: bool) -> Vec<(Self, f64)> {
        let sample = parts::Sample::of(matrix);
        let mut costs = vec![
            (Self::Groups, groups::cost(&sample)),
            (Self::Slices, slices::cost(&sample)),
            (Self::Tiles, tiles::cost(&sample)),
        ];
        if is_hermitian {
            costs.insert(2, (Self::Bands, bands::cost(&sample)));
            costs.insert(3, (Self::Blocks, blocks::cheapest(&sample).1));
        }
        costs.retain(|(_, cost)| cost.is_finite());
        costs.sort_by(|a, b| a.1.total_cmp(&b.1));
        costs
    }

    /// `None` if the matrix does not have the structure for it.
    pub(crate) fn build<S: Scalar>(
        self,
        team: &Team,
        matrix: &Arc<Csr<S>>,
    ) -> Option<Box<dyn Layout<S>>> {
        Some(match self {
            Self::Rows => Box::new(Rows::new(matrix.clone())),
            Self::Groups => Box::new(Groups::new(team, matrix.clone())),
            Self::Slices => Box::new(Slices::new(team, matrix)?),
            Self::Bands => Box::new(Bands::new(team, matrix)?),
            Self::Tiles => Box::new(Tiles::new(team, matrix.clone())?),
            Self::Blocks => match blocks::cheapest(&parts::Sample::of(matrix)).0? {
                2 => Box::new(Blocks::<2, 2>::new(team, matrix)?),
                3 => Box::new(Blocks::<3, 4>::new(team, matrix)?),
                _ => Box::new(Blocks::<4, 4>::new(team, matrix)?),
            },
        })
    }
}
