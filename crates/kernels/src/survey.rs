//! What one pass over a matrix's entries says about its spectrum. Gershgorin's bounds are for a
//! Hermitian one.

use std::ops::Range;

use crate::{Entries, Scalar, Team};

/// From this many entries on, a row is summed in several lanes.
const LONG_ROW: usize = 64;
const LANES: usize = 4;

/// Only `largest_part` and `nonnegative` hold for entries whose squares overflow or vanish.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Survey {
    /// Gershgorin's bound from below.
    pub lowest: f64,
    /// Gershgorin's bound from above.
    pub highest: f64,
    /// The largest 2-norm of a row, which ‖A‖ is at least.
    pub longest_row: f64,
    /// The largest magnitude of a real or an imaginary part.
    pub largest_part: f64,
    /// Whether every entry is real and at least zero.
    pub nonnegative: bool,
}

impl Survey {
    const NOTHING: Self = Self {
        lowest: f64::INFINITY,
        highest: f64::NEG_INFINITY,
        longest_row: 0.0,
        largest_part: 0.0,
        nonnegative: true,
    };

    pub fn of<S: Scalar>(team: &Team, matrix: &Entries<S>) -> Self {
        let parts = team.map(matrix.chunks(), |rows| Self::of_rows(matrix, rows));
        parts.into_iter().fold(Self::NOTHING, Self::merge)
    }

    fn of_rows<S: Scalar>(matrix: &Entries<S>, rows: Range<usize>) -> Self {
        let mut survey = Self::NOTHING;
        matrix.for_rows(rows, |i, columns, values| {
            survey = survey.merge(Self::of_row(i, columns, values))
        });
        survey
    }

    fn of_row<S: Scalar>(row: usize, columns: &[u32], values: &[S]) -> Self {
        let (at, mut sizes) =
            (columns.partition_point(|&column| (column as usize) < row), Sizes::<1>::NOTHING);
        let (diagonal, after) =
            values[at..].split_at(usize::from(columns.get(at) == Some(&(row as u32))));
        sizes.add_all(&values[..at]);
        sizes.add_all(after);
        let (centre, radius) = (diagonal.first().map_or(0.0, |entry| entry.re()), sizes.sum[0]);
        sizes.add_all(diagonal);
        Self {
            lowest: centre - radius,
            highest: centre + radius,
            longest_row: sizes.squares[0].sqrt(),
            largest_part: sizes.largest_part[0],
            nonnegative: sizes.least[0] >= 0.0,
        }
    }

    /// That of the rows of both.
    pub fn merge(self, other: Self) -> Self {
        Self {
            lowest: self.lowest.min(other.lowest),
            highest: self.highest.max(other.highest),
            longest_row: self.longest_row.max(other.longest_row),
            largest_part: self.largest_part.max(other.largest_part),
            nonnegative: self.nonnegative && other.nonnegative,
        }
    }
}

/// Of some entries, in `N` lanes.
struct Sizes<const N: usize> {
    sum: [f64; N],
    squares: [f64; N],
    largest_part: [f64; N],
    /// Negative if an entry is, or is not real.
    least: [f64; N],
}

impl<const N: usize> Sizes<N> {
    const NOTHING: Self =
        Self { sum: [0.0; N], squares: [0.0; N], largest_part: [0.0; N], least: [0.0; N] };

    #[inline(always)]
    fn add<S: Scalar>(&mut self, entries: &[S; N]) {
        let (larger, smaller) = (
            |a: f64, b: f64| if a > b { a } else { b },
            |a: f64, b: f64| if a < b { a } else { b },
        );
        for (lane, entry) in entries.iter().enumerate() {
            self.sum[lane] += entry.abs();
            self.squares[lane] += entry.norm_sqr();
            let (re, im) = (entry.re(), entry.im().abs());
            self.largest_part[lane] = larger(larger(re.abs(), im), self.largest_part[lane]);
            self.least[lane] = smaller(smaller(re, -im), self.least[lane]);
        }
    }
}

impl Sizes<1> {
    #[inline(always)]
    fn add_all<S: Scalar>(&mut self, mut entries: &[S]) {
        if entries.len() >= LONG_ROW {
            let (mut lanes, blocks);
            (lanes, (blocks, entries)) = (Sizes::<LANES>::NOTHING, entries.as_chunks());
            blocks.iter().for_each(|block| lanes.add(block));
            self.sum[0] += lanes.sum.iter().sum::<f64>();
            self.squares[0] += lanes.squares.iter().sum::<f64>();
            self.largest_part[0] =
                lanes.largest_part.into_iter().fold(self.largest_part[0], f64::max);
            self.least[0] = lanes.least.into_iter().fold(self.least[0], f64::min);
        }
        entries.as_chunks().0.iter().for_each(|entry| self.add(entry));
    }
}
