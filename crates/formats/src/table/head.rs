//! A table's header, and where its rows and columns are.

use std::ops::Range;

use super::names::Named;
use super::sample::{self, Line};
use super::top::{self, Top};
use super::{Cell, Table};
use crate::error::{ambiguous, invalid};
use crate::{Options, ReadError};

pub(super) struct Head {
    pub header: Option<Line>,
    /// How many of the first columns are labels, by what the header or the file shows.
    pub label_columns: usize,
    /// The position from which on rows are data, and the first of those.
    pub start: usize,
    pub rows: Vec<Line>,
    pub columns: Range<usize>,
}

impl Head {
    pub fn of(table: &dyn Table, options: &Options) -> Result<Self, ReadError> {
        let mut rows = sample::of(table)?;
        let Some(label_columns) = table.traits().label_columns else {
            return Self::by_the_looks(rows, table, options);
        };
        if options.table.header == Some(false) {
            return Err(ReadError::BadOption(
                "a Parquet table always names its columns; leave out `header`".into(),
            ));
        }
        let header = rows.remove(0);
        let (start, columns) = (header.at + 1, 0..header.cells.len());
        Ok(Self { header: Some(header), label_columns, start, rows, columns })
    }

    fn by_the_looks(
        mut rows: Vec<Line>,
        table: &dyn Table,
        options: &Options,
    ) -> Result<Self, ReadError> {
        let (top, given) = (Top::of(&rows, options), options.table.header);
        let above_names = top.above_names(&rows).filter(|_| given != Some(false));
        let is_title = |lines: &[Line]| {
            top.is_title(lines) || (given == Some(false) && top.lacks_corner(lines))
        };
        let titles = above_names
            .unwrap_or_else(|| (0..rows.len()).take_while(|&at| is_title(&rows[at..])).count());
        let after_titles = rows.drain(..titles).next_back().map_or(0, |title| title.at + 1);
        let Some(margin) = rows.iter().map(Line::margin).min() else {
            return Err(invalid!(
                "the file has no rows but comments; quote labels that start with # or %"
            ));
        };
        let lacks_corner = top.lacks_corner(&rows);
        let has_corner = lacks_corner || top.has_corner(&rows, margin);
        let has_header = given.unwrap_or_else(|| {
            above_names.is_some()
                || has_corner
                || top::is_above_numbers(&rows)
                || top::is_above_nodes(&rows)
                || super::columns::are_named_in(&options.table, &rows[0])
        });

        let mut header = has_header.then(|| rows.remove(0));
        if let Some(header) = header.as_mut().filter(|_| lacks_corner) {
            if given.is_none() && may_be_title(header, &rows, margin) {
                return Err(ambiguous!(
                    "{} may be a title, or a header above numbered rows; say which with `header`",
                    table.place(header.at, None)
                ));
            }
            header.cells.insert(margin, Cell::Empty);
        }
        let end = header
            .iter()
            .map(|header| header.cells.len())
            .fold(top.end.max(margin + 1), usize::max);
        let mut start = header.as_ref().map_or(after_titles, |header| header.at + 1);
        if let Some(names) =
            commented_header(table, &rows, end).filter(|_| header.is_none() && given.is_none())
        {
            (header, start) = (Some(names), rows[0].at);
        }
        let label_columns = usize::from(has_header && has_corner);
        Ok(Self { header, label_columns, start, rows, columns: margin..end })
    }

    pub fn column(&self, at: usize) -> impl Iterator<Item = &Cell<'static>> + Clone {
        sample::column(&self.rows, at)
    }

    /// Empty without a header.
    pub fn name(&self, column: usize) -> &Cell<'static> {
        self.header.as_ref().map_or(&Cell::Empty, |header| header.get(column))
    }

    /// For a message: its name, or else its number.
    pub fn called(&self, column: usize) -> String {
        if self.name(column).is_empty() {
            (column + 1).to_string()
        } else {
            self.name(column).quoted()
        }
    }
}

/// A header that lacks its corner looks like a title above a first column that happens to ascend.
fn may_be_title(header: &Line, rows: &[Line], margin: usize) -> bool {
    let is_sure = top::has_quoted_numbers(rows)
        || !sample::column(rows, margin).all(Cell::is_number)
        || top::repeats_labels(&header.cells[margin..], rows, margin)
        || header.counts_from_zero()
        || Named::by(header, rows).is_some();
    let is_square_as_a_title = rows.len() == header.cells.len() + 1 - margin;
    !is_sure && (is_square_as_a_title || !sample::count(sample::column(rows, margin)))
}

/// numpy and SNAP put the names of a list's columns in the last comment above it.
fn commented_header(table: &dyn Table, rows: &[Line], width: usize) -> Option<Line> {
    let words =
        table.comments().pop()?.split([' ', '\t', ',', ';']).filter(|word| !word.is_empty());
    let cells = words.map(|word| Cell::of_text(word.to_owned())).collect();
    let line = Line { at: 0, cells, starts_with_quote: false };
    (line.cells.len() == width && Named::by(&line, rows).is_some()).then_some(line)
}
