//! What a table is, and which column is what. The options decide, then the header's names, and
//! only then the `looks` of the first rows.

use super::body::Body;
use super::columns::Columns;
use super::head::Head;
use super::names::{self, Named};
use super::{Cell, Table, entries, looks, margins};
use crate::error::invalid;
use crate::{Form, Guess, Labels, Options, ReadError};

/// What the form was told from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Evidence {
    Options,
    Names,
    Looks,
}

pub(super) struct Layout<'a> {
    pub body: Body<'a>,
    pub form: Form,
    pub evidence: Evidence,
    /// The columns of a list's two ends.
    pub ends: [usize; 2],
    /// Those of a dense table's entries, or the one of a list's values if it has any.
    pub values: Vec<usize>,
    /// Those that together name a dense table's rows.
    pub labels: Vec<usize>,
    pub column_labels: Option<Labels>,
    pub has_header: bool,
    pub guesses: Vec<Guess>,
}

impl<'a> Layout<'a> {
    pub fn of(table: &'a dyn Table, head: &Head, options: &Options) -> Result<Self, ReadError> {
        let (given, is_chosen) = (options.table.implied_form(), options.table.columns.is_some());
        let Columns { mut read, labels, gaps } = Columns::of(head, options)?;
        let named =
            head.header.as_ref().filter(|_| given != Some(Form::Dense)).and_then(|header| {
                let named = match read[..] {
                    _ if !is_chosen => Named::by(header, &head.rows)?,
                    [a, b] | [a, b, _] => Named {
                        form: names::form_of([a, b].map(|at| head.name(at)))?,
                        ends: [a, b],
                    },
                    _ => return None,
                };
                Some((named, header))
            });
        // pandas keeps the keys of a grouped table in two levels of its index.
        let has_keys =
            head.label_columns == 2 && read.len() < 2 && !is_chosen && given != Some(Form::Dense);
        let mut columns = head.columns.clone();
        if let Some((named, header)) = named.filter(|_| !is_chosen) {
            read = named.ends.into_iter().chain(named.value(header, &head.rows, table)?).collect();
            columns.end = header.cells.len();
        } else if has_keys {
            read.splice(0..0, [0, 1]);
        }

        let mut guesses = Vec::new();
        let (form, evidence) = match (given, named) {
            (Some(form), _) => (form, Evidence::Options),
            // Two sets of words are a graph too. Two sets of numbers are not, since they overlap.
            (_, Some((Named { form: Form::Bipartite, ends }, _)))
                if ends.iter().all(|&at| looks::is_of_text(head, at))
                    && !looks::has_two_sides(options) =>
            {
                (Form::Edges, Evidence::Names)
            }
            (_, Some((named, _))) => (named.form, Evidence::Names),
            _ => (looks::form(head, &read, &mut guesses)?, Evidence::Looks),
        };
        let body = Body {
            table,
            start: head.start,
            columns,
            gaps,
            marked: None,
            decimal: options.table.decimal,
            has_given_decimal: options.table.decimal.is_some(),
        };
        let mut layout = Self {
            body,
            form,
            evidence,
            ends: [0; 2],
            values: read,
            labels: Vec::new(),
            column_labels: None,
            has_header: head.header.is_some(),
            guesses,
        };
        if form == Form::Dense {
            margins::find_labels(&mut layout, head, labels, is_chosen)?;
        } else {
            layout.split_list(head, is_chosen)?;
            if named.is_some() {
                layout.body.gaps.clear();
            }
        }
        let cells = layout.values.iter().flat_map(|&at| head.column(at));
        layout.body.decimal = layout.body.decimal.or_else(|| entries::decimal_of(cells));
        Ok(layout)
    }

    /// Graphs come with further columns, such as times, which are ignored.
    fn split_list(&mut self, head: &Head, is_chosen: bool) -> Result<(), ReadError> {
        let width = self.values.len();
        if width < 2 || (width > 3 && (is_chosen || self.form == Form::Triplets)) {
            return Err(invalid!(
                "the table has {width} column(s), where a list has two or three; name those in `columns`"
            ));
        }
        self.ends = [self.values[0], self.values[1]];
        let is_value = |at: &usize| {
            is_chosen || head.name(*at) == &Cell::Empty || !names::is_bookkeeping(head.name(*at))
        };
        self.values = self.values.get(2).copied().filter(is_value).into_iter().collect();
        Ok(())
    }

    /// Of a list.
    #[inline]
    pub fn value(&self) -> Option<usize> {
        self.values.first().copied()
    }
}
