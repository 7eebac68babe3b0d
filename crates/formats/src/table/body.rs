//! The rows of data, gathered in parallel.

use std::ops::Range;

use rayon::prelude::*;

use super::comments::Fit;
use super::{Cell, Row, Table};
use crate::error::invalid;
use crate::{Decimal, ReadError};

/// Parts for each thread between two looks at the limits.
const PARTS_AT_ONCE: usize = 4;

#[derive(Clone)]
pub(super) struct Body<'a> {
    pub table: &'a dyn Table,
    /// The position from which on rows are data.
    pub start: usize,
    /// Cells outside these must be empty, and so must those in the `gaps`.
    pub columns: Range<usize>,
    pub gaps: Vec<usize>,
    /// By the option, or else by the first rows.
    pub decimal: Option<Decimal>,
    pub has_given_decimal: bool,
    /// Those of the rows marked as comments that are data all the same.
    pub marked: Option<Fit>,
}

impl Body<'_> {
    /// Adds each row to its part's `P`, and gives those to `take` in order.
    pub fn gather<P: Default + Send>(
        &self,
        add: impl Fn(&mut P, Row<'_>) -> Result<(), ReadError> + Sync,
        mut take: impl FnMut(P) -> Result<(), ReadError>,
    ) -> Result<(), ReadError> {
        let gather_part = |part: usize| {
            let mut gathered = P::default();
            self.table.scan(part, &mut |row| {
                let is_data =
                    !row.is_marked || self.marked.as_ref().is_some_and(|fit| fit.admits(row));
                if row.at >= self.start && is_data {
                    self.check_width(row)?;
                    add(&mut gathered, row)?;
                }
                Ok(true)
            })?;
            Ok(gathered)
        };
        let parts: Vec<usize> = (0..self.table.traits().parts).collect();
        let each = if self.table.traits().has_large_parts { 1 } else { PARTS_AT_ONCE };
        for parts in parts.chunks(each * rayon::current_num_threads()) {
            let results: Vec<Result<P, ReadError>> =
                parts.par_iter().copied().map(gather_part).collect();
            results.into_iter().try_for_each(|gathered| take(gathered?))?;
        }
        Ok(())
    }

    pub fn count_rows(&self) -> Result<usize, ReadError> {
        let mut rows = 0;
        let count = |part: &mut usize, _: Row<'_>| {
            *part += 1;
            Ok(())
        };
        self.gather(count, |part| {
            rows += part;
            Ok(())
        })?;
        Ok(rows)
    }

    #[inline]
    fn check_width(&self, row: Row<'_>) -> Result<(), ReadError> {
        if let Some(&column) = self.gaps.iter().find(|&&column| !row.get(column).is_empty()) {
            let cell = row.get(column).quoted();
            let stray = invalid!(
                "{cell} is in a column that is empty in the first rows; fill those in, or leave it out of `columns`"
            );
            return Err(self.at(row, column, stray));
        }
        let mut outside = (0..self.columns.start).chain(self.columns.end..row.cells.len());
        outside.find(|&column| !row.get(column).is_empty()).map_or(Ok(()), |column| {
            let (cell, width) = (row.get(column).quoted(), self.columns.len());
            Err(self.at(row, column, invalid!(
                "{cell} is outside the table's {width} column(s); give every row as many cells, \
                 quote text that holds the separator, and put # before a line that is no data"
            )))
        })
    }

    #[cold]
    pub fn at(&self, row: Row<'_>, column: usize, error: ReadError) -> ReadError {
        error.at(self.table.place(row.at, Some(column)))
    }

    /// For a cell that is not `expected`.
    #[cold]
    pub fn refuse(&self, row: Row<'_>, column: usize, expected: &str, advice: &str) -> ReadError {
        self.at(
            row,
            column,
            match row.get(column) {
                Cell::Empty => {
                    invalid!("the cell is empty or missing, and must be {expected}; {advice}")
                }
                cell => invalid!("{} is not {expected}; {advice}", cell.quoted()),
            },
        )
    }
}
