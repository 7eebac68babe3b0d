//! Which of a table's columns are read: by `columns` and `label_column`, or else all that are filled.

use super::Cell;
use super::head::Head;
use super::sample::Line;
use crate::error::{quoted, shown};
use crate::{Options, ReadError, Symmetrize, TableOptions};

const MOST_NAMED: usize = 20;

pub(super) struct Columns {
    /// In order. Without an index, unless `columns` names that.
    pub read: Vec<usize>,
    /// Those that name the rows, if the user or the file has said which.
    pub labels: Option<Vec<usize>>,
    /// Those that are left out since they are empty in the first rows, and so must be in all.
    pub gaps: Vec<usize>,
}

impl Columns {
    pub fn of(head: &Head, options: &Options) -> Result<Self, ReadError> {
        let index = head.columns.start..head.columns.start + head.label_columns;
        let labels = match options.table.label_column.as_deref().map(str::trim) {
            None => None,
            Some(none) if none.eq_ignore_ascii_case("none") => Some(Vec::new()),
            Some(name) => Some(find(name, "label_column", head)?),
        };
        let (mut read, mut gaps) = (Vec::new(), Vec::new());
        if let Some(list) = &options.table.columns {
            let mut is_chosen = vec![false; head.columns.end];
            for at in list.split(',').map(|name| find(name.trim(), "columns", head)) {
                for at in at? {
                    if std::mem::replace(&mut is_chosen[at], true) {
                        return Err(ReadError::BadOption(format!(
                            "`columns` has {} twice; give it once",
                            head.called(at)
                        )));
                    }
                    read.push(at);
                }
            }
        } else {
            // A triangle has empty cells of its own.
            let has_triangle =
                matches!(options.symmetrize, Some(Symmetrize::Upper | Symmetrize::Lower));
            let is_gap = |&at: &usize| {
                !has_triangle && !head.rows.is_empty() && head.column(at).all(Cell::is_empty)
            };
            let first =
                if labels.as_ref().is_some_and(Vec::is_empty) { index.start } else { index.end };
            (gaps, read) = (first..head.columns.end).partition(is_gap);
        }
        read.retain(|at| !labels.iter().flatten().any(|label| label == at));
        Ok(Self { read, labels, gaps })
    }
}

/// Whether the options choose a column by a word that this row has, which makes it the header.
pub(super) fn are_named_in(options: &TableOptions, line: &Line) -> bool {
    let mut names =
        options.columns.iter().chain(&options.label_column).flat_map(|list| list.split(','));
    names.any(|name| line.filled().any(|cell| !cell.is_number() && is_called(cell, name.trim())))
}

/// The entries of a Parquet column of lists are called `NAME[0]` and so on.
fn is_called(cell: &Cell<'_>, name: &str) -> bool {
    cell.label().trim().strip_prefix(name).is_some_and(|rest| {
        rest.is_empty()
            || rest
                .strip_prefix('[')
                .and_then(|rest| rest.strip_suffix(']'))
                .is_some_and(|at| at.parse::<u32>().is_ok())
    })
}

/// By its name, else by that in any letter case, and else as a number from 1 or a range of those.
fn find(name: &str, option: &str, head: &Head) -> Result<Vec<usize>, ReadError> {
    let those = |test: &dyn Fn(&Cell<'_>) -> bool| -> Vec<usize> {
        head.columns
            .clone()
            .filter(|&at| !head.name(at).is_empty() && test(head.name(at)))
            .collect()
    };
    let mut named = those(&|cell| is_called(cell, name));
    if named.is_empty() {
        named = those(&|cell| cell.label().trim().eq_ignore_ascii_case(name));
    }
    let name_shown = quoted(name.as_bytes());
    match named[..] {
        [first, second, ..] if head.name(first) == head.name(second) => {
            return Err(ReadError::BadOption(format!(
                "`{option}`: two columns are called {name_shown}; give its number, {} or {}",
                first + 1,
                second + 1
            )));
        }
        [_, ..] => return Ok(named),
        [] => {}
    }
    let number = |text: &str| {
        text.trim().parse::<usize>().ok()?.checked_sub(1).filter(|at| head.columns.contains(at))
    };
    let (first, last) = name.split_once('-').unwrap_or((name, name));
    let range = number(first).zip(number(last)).filter(|(first, last)| first <= last);
    range.map(|(first, last)| (first..=last).collect()).ok_or_else(|| {
        let names = head.header.iter().flat_map(Line::filled).take(MOST_NAMED);
        let names: String = names.map(|name| format!(", {}", shown(&name.label()))).collect();
        ReadError::BadOption(format!(
            "`{option}` has {name_shown}, which is no column of the table; it has the numbers {} to {}{names}",
            head.columns.start + 1,
            head.columns.end
        ))
    })
}
