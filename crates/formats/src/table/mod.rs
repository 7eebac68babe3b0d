//! Tables, from whatever file, as dense matrices or as lists.
//!
//! `head` finds the header in the first rows, `columns` says which columns are read, `layout` decides
//! what the table is, and a module for each form reads the `body`.

mod abaqus;
mod bipartite;
mod body;
mod cell;
mod columns;
mod comments;
mod declared;
mod dense;
mod edges;
mod entries;
mod head;
mod layout;
mod looks;
mod margins;
mod names;
mod nodes;
mod sample;
mod spelling;
mod top;
mod totals;
mod triplets;

pub(crate) use self::cell::{Cell, is_comment_mark, is_numeral};
use self::head::Head;
use self::layout::Layout;
pub(crate) use self::names::is_column_name;
use crate::{Form, Options, Parsed, ReadError, Request};

/// Rows of cells, in parts that can be scanned at the same time.
pub(crate) trait Table: Sync {
    fn traits(&self) -> Traits;
    /// Gives a part's rows in order, until `visit` answers false.
    fn scan(&self, part: usize, visit: &mut Visit<'_>) -> Result<(), ReadError>;
    /// A row or a cell, as its user would look for it.
    fn place(&self, row: usize, column: Option<usize>) -> String;

    fn starts_with_quote(&self, _row: usize) -> bool {
        false
    }

    /// Those above its first row, without their marks.
    fn comments(&self) -> Vec<&str> {
        Vec::new()
    }
}

pub(crate) type Visit<'a> = dyn FnMut(Row<'_>) -> Result<bool, ReadError> + 'a;

#[derive(Clone, Copy, Default)]
pub(crate) struct Traits {
    pub parts: usize,
    pub has_large_parts: bool,
    pub most_rows: usize,
    /// If the file itself says that its first row is a header: how many columns are labels.
    pub label_columns: Option<usize>,
    /// Between its cells, as where the decimal mark is a comma.
    pub has_semicolons: bool,
    pub may_have_marked_rows: bool,
}

#[derive(Clone, Copy)]
pub(crate) struct Row<'a> {
    /// Rises from row to row, and is what [`Table::place`] takes.
    pub at: usize,
    /// Empty ones at the end may be left out.
    pub cells: &'a [Cell<'a>],
    /// It starts as a comment does.
    pub is_marked: bool,
}

impl<'a> Row<'a> {
    #[inline]
    fn get(&self, column: usize) -> &'a Cell<'a> {
        self.cells.get(column).unwrap_or(&Cell::Empty)
    }
}

pub(crate) fn read(table: &dyn Table, request: Request<'_>) -> Result<Parsed, ReadError> {
    let given = &request.options.table;
    let options =
        Options { table: declared::beside(given, &table.comments()), ..request.options.clone() };
    let request = Request { options: &options, ..request };
    let head = Head::of(table, &options)?;
    let mut layout = Layout::of(table, &head, &options)?;
    given.refuse_unless_for(layout.form)?;
    comments::settle(&mut layout, &head)?;
    let parsed = match layout.form {
        Form::Dense if let Some(parsed) = abaqus::read(&layout, &head, request)? => Ok(parsed),
        Form::Dense => dense::read(&mut layout, &head, request),
        Form::Edges if let Some(parsed) = bipartite::read_if_meant(&layout, &head, request) => {
            return parsed;
        }
        Form::Edges => edges::read(&layout, &head, request),
        Form::Bipartite => bipartite::read(&layout, &head, request),
        Form::Triplets => triplets::read(&layout, request),
    }?;
    Ok(Parsed { guesses: [layout.guesses, parsed.guesses].concat(), ..parsed })
}
