//! Telling a dense table's labels from its entries, where they may be numbers too.

use std::collections::HashSet;

use super::head::Head;
use super::layout::{Evidence, Layout};
use super::looks::is_of_text;
use super::sample::{self, FEWEST_ROWS, Line, mostly};
use super::{Cell, names};
use crate::error::{ambiguous, invalid};
use crate::{Guess, Problem, ReadError, TableOptions};

const YEARS: std::ops::Range<f64> = 1800.0..2200.0;
/// So many numbers are seldom in order by chance. A square of fewer may well start with 1, 2, 3.
const LONG_ROW: usize = 6;

/// Takes the columns that name the rows out of the values. `given` are those of `label_column`.
pub(super) fn find_labels(
    layout: &mut Layout<'_>,
    head: &Head,
    given: Option<Vec<usize>>,
    is_chosen: bool,
) -> Result<(), ReadError> {
    let first = head.columns.start;
    // A column of `5%` or `3 kg` is a feature, and is refused as one.
    let is_text = |&at: &usize| {
        is_of_text(head, at) && (at == first || !mostly(head.column(at), Cell::is_quantity))
    };
    let texts: Vec<usize> = layout.values.iter().copied().filter(is_text).collect();
    if texts.len() == layout.values.len() {
        return Err(invalid!(
            "the table has no column of numbers; if it lists edges, name their two columns in `columns`"
        ));
    } else if let [a, b, ..] = texts[..] {
        return Err(ambiguous!(
            "the columns {} and {} are both text; name in `columns` those of the numbers, or the two \
             ends of a list and its values",
            head.called(a),
            head.called(b)
        ));
    }
    let is_named_as_id = |&at: &usize| {
        !is_chosen && names::is_identifier(head.name(at)) && head.column(at).all(Cell::is_whole)
    };
    let numbers_rows =
        |&at: &usize| sample::ascend(head.column(at)) || (at == first && are_distinct(head, at));
    let has_none = given.as_ref().is_some_and(Vec::is_empty);
    let (ids, others): (Vec<_>, Vec<_>) = layout
        .values
        .iter()
        .copied()
        .filter(|at| !has_none && is_named_as_id(at))
        .partition(numbers_rows);
    layout.guesses.extend(others.first().map(|&at| {
        let message = format!(
            "the column {} may be ids, or entries; name those of the entries in `columns`",
            head.called(at)
        );
        Guess::new(Problem::SQUARE, message)
    }));
    layout.values.retain(|at| has_none || !(texts.contains(at) || ids.contains(at)));
    if layout.values.is_empty() {
        return Err(invalid!(
            "the table has only labels and ids; if the ids are entries, give `label_column=none`"
        ));
    }

    let index: Vec<usize> = (first..first + head.label_columns).collect();
    let unread = head.columns.clone().filter(|at| is_chosen && !index.contains(at) && is_text(at));
    let text = texts.first().copied().or(match unread.collect::<Vec<_>>()[..] {
        [only] => Some(only),
        _ => None,
    });
    let only_counts = index.iter().all(|&at| head.column(at).all(Cell::is_whole));
    layout.labels = given.unwrap_or_else(|| match text {
        Some(at)
            if (index.is_empty() && ids.is_empty()) || (only_counts && are_distinct(head, at)) =>
        {
            vec![at]
        }
        _ if index.is_empty() => ids.into_iter().take(1).collect(),
        _ => index,
    });
    layout.name_columns(head.header.as_ref());
    Ok(())
}

fn are_distinct(head: &Head, at: usize) -> bool {
    head.column(at).map(Cell::label).collect::<HashSet<_>>().len() == head.rows.len()
}

impl Layout<'_> {
    /// A header that only counts the columns names nothing.
    fn name_columns(&mut self, header: Option<&Line>) {
        let header = header.filter(|header| !self.labels.is_empty() || !header.counts_from_zero());
        self.column_labels =
            header.map(|header| self.values.iter().map(|&at| header.get(at).label()).collect());
    }
}

/// Looks at a first row and a first column of numbers that may name the others. The reading that
/// makes the matrix square is taken, for the problems that need a square one.
pub(super) fn settle_numbers(
    layout: &mut Layout<'_>,
    head: &Head,
    options: &TableOptions,
) -> Result<(), ReadError> {
    let mut rows = &head.rows[..];
    if options.header.is_none() {
        refuse_entries_as_labels(layout, head)?;
        if head.header.is_none() && settle_first_row(layout, rows)? {
            (layout.has_header, layout.body.start) = (true, rows[0].at + 1);
            layout.name_columns(rows.first());
            rows = &rows[1..];
        }
    }
    let &[first, _, ..] = &layout.values[..] else { return Ok(()) };
    let cells = sample::column(rows, first);
    let fewest =
        if sample::count(cells.clone()) { 4 - usize::from(layout.has_header) } else { FEWEST_ROWS };
    if options.label_column.is_some()
        || options.columns.is_some()
        || rows.len() < fewest
        || !sample::ascend(cells)
    {
        return Ok(());
    }
    let message = format!(
        "the column {} ascends, and may number the rows or hold entries; give `label_column={}` or \
         name those of the entries in `columns`",
        head.called(first),
        first + 1
    );
    match layout.values.len().checked_sub(layout.body.count_rows()?) {
        Some(0) => Ok(()),
        Some(1) if layout.labels.is_empty() => {
            layout.labels.push(layout.values.remove(0));
            layout.column_labels =
                layout.column_labels.take().map(|names| names.iter().skip(1).collect());
            layout.guesses.push(Guess::new(Problem::SQUARE, message));
            Ok(())
        }
        _ => Err(ReadError::Ambiguous(message)),
    }
}

/// Whether it is a header.
fn settle_first_row(layout: &mut Layout<'_>, lines: &[Line]) -> Result<bool, ReadError> {
    let numbers = |line: &Line| -> Option<Vec<f64>> {
        layout
            .values
            .iter()
            .map(|&at| Some(line.get(at).number().filter(|z| z.im == 0.0)?.re))
            .collect()
    };
    let rows: Option<Vec<Vec<f64>>> = lines.iter().take(FEWEST_ROWS).map(numbers).collect();
    let Some([first, below @ ..]) =
        rows.as_deref().filter(|rows| rows.len() > 1 && rows[0].len() > 1)
    else {
        return Ok(false);
    };
    let stands_out = |test: fn(&[f64]) -> bool| {
        test(first) && 2 * below.iter().filter(|row| test(row)).count() <= below.len()
    };
    let counts = first.iter().zip(0..).all(|(&number, at)| number == f64::from(at));
    let (has_years, has_steps) = (stands_out(are_years), stands_out(has_equal_steps));
    let is_mirrored = below.iter().zip(&first[1..]).all(|(row, &number)| row[0] == number);
    if !(counts || has_years || has_steps || stands_out(is_long_and_ordered)) {
        return Ok(false);
    }
    let (rows, width) = (layout.body.count_rows()?, first.len());
    let has_fractions = below.iter().flatten().any(|number| number.fract() != 0.0);
    let message = format!(
        "{} may be a header of numbers, or a row of entries; say which with `header`",
        layout.body.table.place(lines[0].at, None)
    );
    if rows == width && (is_mirrored || (width < LONG_ROW && !has_years)) {
        Ok(false)
    } else if (has_steps && (has_years || (counts && has_fractions)))
        || (counts && rows == width + 1)
    {
        Ok(true)
    } else if rows == width || rows == width + 1 {
        layout.guesses.push(Guess::new(Problem::SQUARE, message));
        Ok(rows > width)
    } else {
        Err(ReadError::Ambiguous(message))
    }
}

fn is_ordered(row: &[f64]) -> bool {
    row.is_sorted_by(|a, b| a < b) || row.is_sorted_by(|a, b| a > b)
}

fn are_years(row: &[f64]) -> bool {
    is_ordered(row) && row.iter().all(|number| number.fract() == 0.0 && YEARS.contains(number))
}

fn has_equal_steps(row: &[f64]) -> bool {
    let step = row[1] - row[0];
    row.len() > 2 && row.windows(2).all(|pair| (pair[1] - pair[0] - step).abs() < 1e-9 * step)
}

fn is_long_and_ordered(row: &[f64]) -> bool {
    row.len() >= LONG_ROW && is_ordered(row)
}

/// An empty first cell makes labels of the first row and column, and may be a missing entry.
fn refuse_entries_as_labels(layout: &Layout<'_>, head: &Head) -> Result<(), ReadError> {
    let names = || layout.values.iter().map(|&at| head.name(at));
    let numbers: Option<Vec<f64>> = names().map(|name| Some(name.number()?.re)).collect();
    let labels = head.column(head.columns.start);
    let (mut known, mut repeated) =
        (names().map(Cell::label).collect::<HashSet<_>>(), labels.clone());
    let is_doubtful = layout.body.table.traits().label_columns.is_none()
        && head.label_columns == 1
        && labels.clone().all(Cell::is_number)
        && numbers.is_some_and(|numbers| {
            !is_ordered(&numbers)
                || !sample::ascend(labels) && numbers[0] != 0.0 && !are_years(&numbers)
        })
        && !repeated.all(|label| known.remove(&label.label()));
    match is_doubtful {
        true => Err(ambiguous!(
            "the first row and column may be labels, or entries of which the first is missing; give \
             `header=true`, or fill in the first cell"
        )),
        false => Ok(()),
    }
}

/// Labels that come again beside a column of whole numbers may be the two ends of a list.
pub(super) fn refuse_list(
    layout: &Layout<'_>,
    head: &Head,
    labels: &crate::Labels,
) -> Result<(), ReadError> {
    let first = head.columns.start;
    let other = match (&layout.labels[..], &layout.values[..]) {
        (&[label], &[value, ..])
            if layout.evidence == Evidence::Looks && layout.values.len() <= 3 =>
        {
            [value, label]
                .into_iter()
                .all(|at| at <= first + head.label_columns + 1)
                .then_some((label, value))
        }
        _ => None,
    };
    let Some((label, value)) = other.filter(|&(_, value)| head.column(value).all(Cell::is_whole))
    else {
        return Ok(());
    };
    let mut seen = foldhash::HashSet::default();
    match labels.iter().all(|label| seen.insert(label)) {
        true => Ok(()),
        false => Err(ambiguous!(
            "the labels in column {} repeat, so with column {} they may be the ends of a list; say \
             what the table is with `format` (bipartite, edges or dense)",
            head.called(label),
            head.called(value)
        )),
    }
}
