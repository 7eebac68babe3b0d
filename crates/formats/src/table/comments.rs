//! Telling a comment from a row whose label starts with `#` or `%`, as a hashtag does.

use std::collections::HashSet;
use std::ops::Range;

use super::Row;
use super::body::Body;
use super::cell::Kind;
use super::head::Head;
use super::layout::Layout;
use crate::{Form, ReadError};

/// What a marked row must be like to be data.
#[derive(Clone)]
pub(super) struct Fit {
    columns: Range<usize>,
    /// The columns of an edge's nodes.
    ends: Option<[usize; 2]>,
    values: Vec<usize>,
}

impl Fit {
    pub fn admits(&self, row: Row<'_>) -> bool {
        let is_value =
            |at| matches!(row.get(at).kind(), Kind::Unsigned | Kind::Number | Kind::Attributes);
        // Any two words after `# ` would make an edge.
        let is_tag = || {
            row.get(self.columns.start).label().chars().nth(1).is_some_and(char::is_alphanumeric)
        };
        row.cells.iter().skip(self.columns.end).all(|cell| cell.is_empty())
            && !row.get(self.columns.start).is_empty()
            && self.values.iter().copied().all(is_value)
            && self
                .ends
                .is_none_or(|ends| is_tag() && ends.iter().all(|&at| !row.get(at).is_empty()))
    }
}

#[derive(Default)]
struct Findings {
    /// The first marked row that would be data, below the top.
    doubtful: Option<usize>,
    has_plain_rows: bool,
    /// A label starts with a mark where no comment can.
    labels_have_marks: bool,
}

/// Marked rows that would be data are that if other labels start so too. Otherwise they are
/// comments at the top, and further down too doubtful to go on.
pub(super) fn settle(layout: &mut Layout<'_>, head: &Head) -> Result<(), ReadError> {
    let Body { table, ref columns, .. } = layout.body;
    let labels =
        if matches!(layout.form, Form::Edges | Form::Bipartite) { &layout.ends[..] } else { &[] };
    let mut labels = labels.iter().chain([&0]).flat_map(|&at| head.column(at));
    let has_text = head.rows.is_empty() || labels.any(|cell| !cell.is_number());
    if !table.traits().may_have_marked_rows || !has_text || columns.start > 0 {
        return Ok(());
    }
    let ends = (layout.form != Form::Dense).then_some(layout.ends);
    let values = layout.values.iter().copied().filter(|&at| at > 0).collect();
    let body = Body {
        marked: Some(Fit { columns: columns.clone(), ends, values }),
        ..layout.body.clone()
    };
    let top = if layout.has_header { 0 } else { head.rows.first().map_or(0, |line| line.at) };
    let names: HashSet<&str> =
        layout.column_labels.iter().flat_map(|labels| labels.iter()).collect();
    let add = |found: &mut Findings, row: Row<'_>| {
        found.has_plain_rows |= !row.is_marked;
        found.doubtful = found.doubtful.or((row.is_marked && row.at >= top).then_some(row.at));
        found.labels_have_marks |= match ends {
            Some(ends) => ends.iter().any(|&at| at > 0 && row.get(at).starts_a_comment()),
            None => row.is_marked && names.contains(&row.get(0).label()[..]),
        };
        Ok(())
    };
    let mut all = Findings::default();
    body.gather(add, |found| {
        all.doubtful = all.doubtful.or(found.doubtful);
        all.has_plain_rows |= found.has_plain_rows;
        all.labels_have_marks |= found.labels_have_marks;
        Ok(())
    })?;
    if all.labels_have_marks || !all.has_plain_rows {
        layout.body = body;
    } else if let Some(at) = all.doubtful {
        return Err(ReadError::Ambiguous(format!(
            "{} may be a comment, or a row whose label starts with # or %; delete it, or put the \
             label in double quotes",
            table.place(at, None)
        )));
    }
    Ok(())
}
