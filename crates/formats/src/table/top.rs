//! Telling titles and headers from data. A row that may be damaged data is neither: it is then
//! refused with its line, and not dropped in silence.
//!
//! Each test is about the first of the lines that it is given.

use std::collections::HashSet;

use super::cell::Kind;
use super::names::{self, Named, is_column_name};
use super::sample::{FEWEST_ROWS, Line, ascend, column, is_text, mostly};
use super::{Cell, is_numeral};
use crate::{Form, Options, Symmetrize};

const MOST_TITLES: usize = 20;

pub(super) struct Top {
    /// Where most rows end.
    pub end: usize,
    /// The user has said that the table is a list.
    is_list: bool,
    /// Rows may end at the diagonal.
    is_lower: bool,
}

impl Top {
    pub fn of(lines: &[Line], options: &Options) -> Self {
        let is_list = options.table.implied_form().is_some_and(|form| form != Form::Dense);
        let is_lower = options.symmetrize == Some(Symmetrize::Lower) && !is_list;
        // Titles have no vote, unless they are nearly all there is. A tie goes to the later row.
        let titles = lines.iter().take_while(|line| line.filled().count() == 1).count();
        let voters = if lines.len() - titles < titles.min(2) { lines } else { &lines[titles..] };
        let ends = voters.iter().map(|line| line.cells.len());
        let votes = |end: &usize| {
            if is_lower { *end } else { ends.clone().filter(|other| other == end).count() }
        };
        Self { end: ends.clone().max_by_key(votes).unwrap_or(0), is_list, is_lower }
    }

    /// The titles above a header of known names, if there is one.
    pub fn above_names(&self, lines: &[Line]) -> Option<usize> {
        let may_be_title = |at: usize| {
            let line = &lines[at];
            line.filled().count() == 1
                || (line.filled().any(Cell::is_word)
                    && (line.cells.len() != self.end || !recurs(&lines[at..])))
        };
        let mut candidates =
            (0..lines.len().min(MOST_TITLES)).take_while(|&at| at == 0 || may_be_title(at - 1));
        // A title may have the words `from` and `to` too.
        let is_title = |at: usize| {
            lines[at].cells.len() + 1 < self.end
                || is_above_numbers(&lines[at + 1..]) && lines[at + 1].filled().count() > 2
        };
        let is_all_names =
            |at: usize| lines[at].cells.len() == self.end && lines[at].filled().all(is_column_name);
        candidates.find(|&at| {
            Named::by(&lines[at], &lines[at + 1..]).is_some()
                && (at + 1 == lines.len() || !is_title(at) || is_all_names(at))
        })
    }

    pub fn is_title(&self, lines: &[Line]) -> bool {
        let [line, below @ ..] = lines else { return false };
        let (Some(first), Some(last)) = (line.filled().next(), below.last()) else { return false };
        if line.filled().count() == 1 {
            let text = first.label();
            let mut words = text.split([' ', '\t', ';', ',', '|']).filter(|word| !word.is_empty());
            let is_row_of_numbers = words.clone().count() > 1 && words.all(is_numeral);
            return self.end > last.margin() + 1
                && !is_row_of_numbers
                && !(self.is_lower && first.is_number());
        }
        // Blanks and commas split a title into several cells.
        let reads_as_words = first.is_word() || mostly(line.filled(), Cell::is_word);
        if !reads_as_words || line.margin() > last.margin() || self.lacks_corner(lines) {
            return false;
        }
        let (is_of_another_width, has_numbers) =
            (line.cells.len() != self.end, line.filled().any(Cell::is_number));
        let rows_start_with_numbers = last.get(last.margin()).is_number()
            && column(below, last.margin()).skip(1).all(Cell::is_number);
        let is_above_header = is_above_numbers(below) || self.lacks_corner(below);
        let is_above_weights =
            line.cells.len() > self.end && last.cells.last().is_some_and(Cell::is_number);
        (is_of_another_width && rows_start_with_numbers)
            || (is_above_header
                && (is_of_another_width || line.cells.last().is_some_and(Cell::is_word)))
            || (is_above_weights
                && (!has_numbers || !recurs(lines))
                && line.cells.last().is_some_and(Cell::is_word))
    }

    /// A header without a cell above the labels, as R and pandas' `to_string` write it.
    pub fn lacks_corner(&self, lines: &[Line]) -> bool {
        let Some((line, below @ [.., last])) = lines.split_first() else { return false };
        let (margin, are_names) = (last.margin(), line.filled().all(is_text));
        if line.cells.len() + 1 != self.end || line.margin() != margin {
            return false;
        }
        if are_names && has_quoted_numbers(below) {
            return true;
        }
        if let Some(named) = Named::by(line, below) {
            // Or else the rows have a column more at their end, which the nodes would slide into.
            let are_nodes =
                |at: &usize| column(below, at + 1).all(|cell| cell.kind() != Kind::Number);
            return ascend(column(below, margin)) && named.ends.iter().all(are_nodes);
        }
        let are_numbers = line.filled().all(Cell::is_number);
        !self.is_list
            && last.cells.iter().skip(margin + 1).all(Cell::is_number)
            && (((are_names || are_numbers) && column(below, margin).all(is_text))
                || ((are_names || line.counts_from_zero()) && ascend(column(below, margin)))
                || repeats_labels(&line.cells[margin..], below, margin))
    }

    /// A header whose corner shows that the first column is labels.
    pub fn has_corner(&self, lines: &[Line], margin: usize) -> bool {
        let Some((line, below @ [_, ..])) = lines.split_first() else { return false };
        let (corner, names) = (line.get(margin), line.cells.get(margin + 1..).unwrap_or_default());
        // One letter may be a slip in a symmetric matrix, whose first row repeats its first column.
        let are_labels = || match ascend(names.iter()) {
            true => {
                repeats_labels(names, below, margin)
                    || (names[0].unsigned() == Some(0) && ascend(column(below, margin)))
            }
            false => corner.label().len() > 1 && repeats_labels(names, below, margin),
        };
        corner.is_empty()
            || corner.label() == "Unnamed: 0"
            || (!self.is_list && corner.is_word() && names.len() > 1 && are_labels())
    }
}

/// R quotes the numbers of its rows.
pub(super) fn has_quoted_numbers(rows: &[Line]) -> bool {
    let distinct: HashSet<_> = column(rows, 0).filter_map(Cell::unsigned).collect();
    distinct.len() == rows.len() && rows.iter().all(|row| row.starts_with_quote)
}

/// Text above most of the columns that hold numbers.
pub(super) fn is_above_numbers(lines: &[Line]) -> bool {
    let Some((line, below @ [.., last])) = lines.split_first() else { return false };
    let holds_numbers = |at: &usize| {
        // The first two may be nodes, of which only some are numbers.
        let may_be_nodes = *at < last.margin() + 2 && column(below, *at).any(Cell::is_word);
        mostly(column(below, *at), Cell::is_number) && !may_be_nodes
    };
    let above: Vec<_> =
        (0..last.cells.len()).filter(holds_numbers).map(|at| line.get(at)).collect();
    let may_be_edge = last.filled().count() <= 3 && line.filled().any(Cell::is_number);
    match above[..] {
        _ if may_be_edge => false,
        [only] => only.is_word(),
        // `Na` and `NA` may be names.
        [a, b] if a.kind() == Kind::Missing || b.kind() == Kind::Missing => {
            a.is_word() || b.is_word()
        }
        _ => mostly(above.into_iter(), is_text),
    }
}

/// pandas' `0,1,2` above edges between names, or `node1,node2` above nodes that are not called so.
pub(super) fn is_above_nodes(lines: &[Line]) -> bool {
    let Some((line, below @ [_, ..])) = lines.split_first() else { return false };
    let ends = [line.margin(), line.margin() + 1];
    let mut nodes = ends.into_iter().flat_map(|at| column(below, at));
    match names::common_stem(ends.map(|at| line.get(at))) {
        Some(stem) => {
            !line.filled().any(Cell::is_number)
                && !nodes.any(|node| node.label().to_lowercase().starts_with(&stem))
        }
        None => line.counts_from_zero() && nodes.all(is_text),
    }
}

/// Whether one of its first two cells is text that starts a later row too, as an edge's node does.
fn recurs(lines: &[Line]) -> bool {
    let Some((line, below)) = lines.split_first() else { return false };
    let mut nodes = line.filled().take(2).filter(|cell| is_text(cell));
    nodes.any(|node| below.iter().any(|later| later.filled().take(2).any(|cell| cell == node)))
}

/// Whether distinct names are those that the rows start with, as far as the sample goes.
pub(super) fn repeats_labels(names: &[Cell<'_>], below: &[Line], margin: usize) -> bool {
    let distinct: HashSet<_> = names.iter().map(Cell::label).collect();
    (FEWEST_ROWS.min(names.len()).max(2)..=names.len()).contains(&below.len())
        && distinct.len() == names.len()
        && names
            .iter()
            .zip(column(below, margin))
            .all(|(name, label)| name.label() == label.label())
}
