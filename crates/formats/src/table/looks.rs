//! The form of a table that neither the options nor its header name, by its first rows.

use std::collections::HashSet;

use super::Cell;
use super::cell::Kind;
use super::head::Head;
use super::names;
use super::sample::{FEWEST_ROWS, is_text, mostly};
use crate::error::{ambiguous, invalid};
use crate::{Form, Guess, Options, Problem, ReadError};

/// A list may have a value and a time after its ends.
const WIDEST_LIST: usize = 4;
/// Whole numbers that measure something are mostly below this. Those that name nodes often are not.
const LARGEST_MEASUREMENT: f64 = 1000.0;

/// Triplets have yet to prove it: see [`super::triplets`].
pub(super) fn form(
    head: &Head,
    columns: &[usize],
    guesses: &mut Vec<Guess>,
) -> Result<Form, ReadError> {
    // These are all the rows of a narrow table, if there are few.
    let (rows, width) = (head.rows.len(), columns.len());
    refuse_prose(head, columns)?;
    let &[first, second, ..] = columns else { return Ok(Form::Dense) };
    let ends = || [first, second].into_iter().flat_map(|at| head.column(at));
    let is_attributes = |cell: &Cell<'_>| cell.kind() == Kind::Attributes;
    let has_nodes = match [first, second].map(|at| is_of_text(head, at)) {
        [true, true] => !mostly(ends(), Cell::is_quantity),
        _ => {
            has_some_names(head, first)
                && has_some_names(head, second)
                && rows != width
                && !head.column(first).all(is_text)
        }
    };
    if width <= 3 && (has_nodes || head.column(columns[width - 1]).any(is_attributes)) {
        return Ok(Form::Edges);
    }
    let has_text_labels =
        head.label_columns > 0 && !head.column(head.columns.start).all(Cell::is_whole);
    let is_under_numbers =
        head.header.is_none() && width > 2 && rows == width + 1 && head.rows[0].counts_from_zero();
    if width > WIDEST_LIST || has_text_labels || is_under_numbers || !ends().all(Cell::is_whole) {
        return Ok(Form::Dense);
    }

    let nodes: HashSet<_> = ends().map(Cell::label).collect();
    let pairs: HashSet<_> =
        head.column(first).map(Cell::label).zip(head.column(second).map(Cell::label)).collect();
    if rows == width {
        if rows == 3
            && nodes.len() == 3
            && pairs.len() == 3
            && pairs.iter().all(|(a, b)| a != b)
            && head.label_columns == 0
        {
            guesses.push(Guess::new(&[Problem::Hermitian], "the table may be a dense matrix, or the edges of a triangle; say which with `format` (dense or edges)"));
        }
        return Ok(Form::Dense);
    }
    let shares_no_node = rows <= FEWEST_ROWS && nodes.len() == 2 * rows;
    match width {
        _ if shares_no_node || are_measurements(head, [first, second]) => Ok(Form::Dense),
        2 if rows == 3 && head.header.is_none() && head.rows[0].counts_from_zero() => {
            Err(ambiguous!(
                "the table may be three edges, or a matrix of two rows under pandas' header; say which with `format` (edges or dense)"
            ))
        }
        2 => {
            let message = "two columns of whole numbers were read as a graph's edges, and may be samples, or \
                           pairs of a row and a column; say which with `format` (edges, dense or bipartite)";
            guesses.push(Guess::new(Problem::SQUARE, message));
            Ok(Form::Edges)
        }
        3 => Ok(Form::Triplets),
        _ => Err(open_form()),
    }
}

pub(super) fn open_form() -> ReadError {
    ambiguous!(
        "a table that starts with two columns of whole numbers may be a dense matrix, or list a \
         graph's edges, a matrix's entries, or values for two sets of ids; say which with `format` \
         (dense, edges, triplets or bipartite)"
    )
}

/// Whether the problem takes the rows and the columns for different things.
pub(super) fn has_two_sides(options: &Options) -> bool {
    options.problem.is_some_and(|problem| Problem::SINGULAR.contains(&problem))
}

pub(super) fn is_of_text(head: &Head, at: usize) -> bool {
    let texts = head.column(at).filter(|cell| matches!(cell.kind(), Kind::Text | Kind::Attributes));
    texts.count() > head.column(at).filter(|cell| cell.is_number()).count()
}

/// Nodes may be called `7`, `NA` and `x`, but seldom `0.5`.
fn has_some_names(head: &Head, at: usize) -> bool {
    let count =
        |kinds: &[Kind]| head.column(at).filter(|cell| kinds.contains(&cell.kind())).count();
    count(&[Kind::Text]) > 0
        && count(&[Kind::Text, Kind::Missing, Kind::Empty]) > count(&[Kind::Number])
}

/// Under names of their own, numbers that stay well above 0, or too few for each pair to occur once.
fn are_measurements(head: &Head, columns: [usize; 2]) -> bool {
    let names = columns.map(|at| head.name(at));
    let are_words = names.iter().all(|name| name.label().len() > 2 && !names::is_identifier(name));
    let ranges = columns.map(|at| {
        let numbers = head.column(at).filter_map(Cell::number).map(|number| number.re);
        numbers.fold((f64::INFINITY, 0.0), |(least, most), x| (x.min(least), x.max(most)))
    });
    let is_far_from_zero =
        |&(least, most): &(f64, f64)| least > (most / 8.0).max(1.0) && most < LARGEST_MEASUREMENT;
    let places = ranges.iter().map(|(least, most)| most - least + 1.0).product::<f64>();
    let is_grouped =
        |at: usize| head.column(at).filter_map(Cell::number).map(|number| number.re).is_sorted();
    are_words
        && names::common_stem(names).is_none()
        && !columns.into_iter().any(is_grouped)
        && (ranges.iter().all(is_far_from_zero) || head.rows.len() as f64 > 2.0 * places)
}

fn refuse_prose(head: &Head, columns: &[usize]) -> Result<(), ReadError> {
    let Some((line, &first)) = head.rows.first().zip(columns.first()) else { return Ok(()) };
    let (start, has_text) =
        (line.get(first).quoted(), columns.iter().take(2).any(|&at| head.column(at).any(is_text)));
    if head.columns.len() == 1 && head.label_columns == 0 && (has_text || head.rows.len() > 1) {
        Err(invalid!(
            "the file is of no known format, or a table of one column (it starts with {start}); \
             separate the cells by tabs, semicolons, commas or blanks, or give `format=dense`"
        ))
    } else if head.rows.len() == 1 && head.header.is_none() && (has_text || head.start > 0) {
        Err(invalid!(
            "the file is a few words, perhaps an error message (its last line starts with {start}); \
             if it is a table, give `format`"
        ))
    } else {
        Ok(())
    }
}
