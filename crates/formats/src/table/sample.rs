//! The first rows of a table, kept to be looked at together.

use super::cell::Kind;
use super::{Cell, Table};
use crate::ReadError;

const MOST_ROWS: usize = 100;
/// Wide rows end the sample early, but not before `FEWEST_ROWS`.
const MOST_CELLS: usize = 1 << 16;
pub(super) const FEWEST_ROWS: usize = 8;

/// A row without its last empty cells.
pub(super) struct Line {
    pub at: usize,
    pub cells: Vec<Cell<'static>>,
    pub starts_with_quote: bool,
}

impl Line {
    pub fn get(&self, column: usize) -> &Cell<'static> {
        self.cells.get(column).unwrap_or(&Cell::Empty)
    }

    /// The empty cells that it starts with.
    pub fn margin(&self) -> usize {
        self.cells.iter().take_while(|cell| cell.is_empty()).count()
    }

    pub fn filled(&self) -> impl Iterator<Item = &Cell<'static>> + Clone {
        self.cells.iter().filter(|cell| !cell.is_empty())
    }

    /// As pandas' header does, for columns without names.
    pub fn counts_from_zero(&self) -> bool {
        let mut cells = (0..).zip(self.filled());
        self.filled().count() > 1 && cells.all(|(number, cell)| cell.unsigned() == Some(number))
    }
}

pub(super) fn of(table: &dyn Table) -> Result<Vec<Line>, ReadError> {
    let (mut lines, mut count, mut wants_more) = (Vec::new(), 0, true);
    for part in 0..table.traits().parts {
        table.scan(part, &mut |row| {
            if !row.is_marked {
                let end =
                    row.cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |at| at + 1);
                let cells = row.cells[..end].iter().map(Cell::owned).collect();
                lines.push(Line {
                    at: row.at,
                    cells,
                    starts_with_quote: table.starts_with_quote(row.at),
                });
                count += end;
                wants_more = lines.len() < if count < MOST_CELLS { MOST_ROWS } else { FEWEST_ROWS };
            }
            Ok(wants_more)
        })?;
        if !wants_more {
            break;
        }
    }
    Ok(lines)
}

pub(super) fn column(lines: &[Line], at: usize) -> impl Iterator<Item = &Cell<'static>> + Clone {
    lines.iter().map(move |line| line.get(at))
}

pub(super) fn mostly<'a>(
    cells: impl Iterator<Item = &'a Cell<'static>> + Clone,
    test: impl Fn(&Cell<'static>) -> bool,
) -> bool {
    2 * cells.clone().filter(|cell| test(cell)).count() > cells.count()
}

pub(super) fn is_text(cell: &Cell<'_>) -> bool {
    cell.kind() == Kind::Text
}

/// Whether they are whole numbers that ascend, as the numbers of rows or columns do.
pub(super) fn ascend<'a>(cells: impl Iterator<Item = &'a Cell<'static>>) -> bool {
    whole_numbers(cells).is_some_and(|numbers| numbers.is_sorted_by(|a, b| a < b))
}

/// Whether they ascend by ones.
pub(super) fn count<'a>(cells: impl Iterator<Item = &'a Cell<'static>>) -> bool {
    whole_numbers(cells).is_some_and(|numbers| numbers.is_sorted_by(|a, b| a + 1.0 == *b))
}

fn whole_numbers<'a>(cells: impl Iterator<Item = &'a Cell<'static>>) -> Option<Vec<f64>> {
    cells.map(|cell| Some(cell.number().filter(|_| cell.is_whole())?.re)).collect()
}
