//! Headers that say by their names what a table is. Names are compared as [`plain`] gives them.

use super::sample::{Line, column, mostly};
use super::{Cell, Table};
use crate::error::{ambiguous, invalid};
use crate::{Form, ReadError};

/// Of a list's two ends.
const ENDS: [(Form, [&[&str]; 2]); 4] = [
    (
        Form::Edges,
        [&["source", "src", "sourcenode"], &["target", "dst", "dest", "destination", "targetnode"]],
    ),
    (Form::Edges, [&["from", "fromnode"], &["to", "tonode"]]),
    (Form::Triplets, [&["row"], &["col", "column"]]),
    (
        Form::Bipartite,
        [
            &["user", "customer", "doc", "document", "cell", "barcode"],
            &[
                "item", "movie", "product", "book", "song", "artist", "term", "word", "token",
                "gene", "feature",
            ],
        ],
    ),
];
const VALUES: [&str; 14] = [
    "weight",
    "weights",
    "w",
    "value",
    "val",
    "data",
    "count",
    "n",
    "freq",
    "frequency",
    "rating",
    "score",
    "sign",
    "tfidf",
];
/// What R, pandas and people call a column that numbers the rows.
const ROW_NUMBERS: [&str; 8] =
    ["id", "index", "idx", "no", "rownames", "rowname", "unnamed0", "indexlevel0"];

/// In lower case, without punctuation, and without an `id` after a name.
fn plain(name: &Cell<'_>) -> String {
    let name = name.label().to_lowercase().replace(|c: char| !c.is_alphanumeric(), "");
    name.strip_suffix("id").filter(|stem| stem.len() > 1).map_or(name.clone(), String::from)
}

/// Whether it is one of the names that make a header.
pub(crate) fn is_column_name(cell: &Cell<'_>) -> bool {
    let name = plain(cell);
    ENDS.iter().flat_map(|(_, ends)| ends.concat()).chain(VALUES).any(|known| known == name)
}

/// As `Id`, `userId` and `sample_id` are, but not `humid`.
pub(super) fn is_identifier(name: &Cell<'_>) -> bool {
    let text = name.label();
    let has_own_id = text.trim().strip_suffix(['d', 'D']).is_some_and(|rest| {
        rest.strip_suffix('I').is_some_and(|stem| !stem.ends_with(char::is_uppercase))
            || rest.strip_suffix('i').is_some_and(|stem| stem.ends_with(['_', ' ', '.', '-']))
    });
    has_own_id || ROW_NUMBERS.contains(&&plain(name)[..])
}

/// A column that no list has for its values.
pub(super) fn is_bookkeeping(name: &Cell<'_>) -> bool {
    name.is_empty() || is_identifier(name) || plain(name) == "timestamp"
}

/// As `node1` and `node2` are. Gives what they share.
pub(super) fn common_stem(names: [&Cell<'_>; 2]) -> Option<String> {
    let [first, second] = names.map(plain);
    [('1', '2'), ('0', '1'), ('a', 'b')].into_iter().find_map(|(one, other)| {
        let stem =
            first.strip_suffix(one).filter(|stem| second.strip_suffix(other) == Some(stem))?;
        (stem.len() > usize::from(one == 'a') && stem.chars().all(char::is_alphabetic))
            .then(|| stem.into())
    })
}

/// The form of a list whose ends have these names, in either order.
pub(super) fn form_of(names: [&Cell<'_>; 2]) -> Option<Form> {
    let [a, b] = names.map(plain);
    let fit = |ends: &[&[&str]; 2], a: &str, b: &str| ends[0].contains(&a) && ends[1].contains(&b);
    ENDS.iter().find(|(_, ends)| fit(ends, &a, &b) || fit(ends, &b, &a)).map(|found| found.0)
}

/// The ends that a header names.
#[derive(Clone, Copy)]
pub(super) struct Named {
    pub form: Form,
    pub ends: [usize; 2],
}

impl Named {
    pub fn by(line: &Line, below: &[Line]) -> Option<Self> {
        let names: Vec<String> = line.cells.iter().map(plain).collect();
        let find = |known: &[&str]| names.iter().position(|name| known.contains(&&name[..]));
        let named = ENDS.iter().find_map(|&(form, [first, second])| {
            Some(Self { form, ends: [find(first)?, find(second)?] })
        })?;
        let is_of_numbers = below.last().is_some_and(|row| row.filled().all(Cell::is_number));
        // As "Distances from A to B" is, above a matrix.
        let is_title = is_of_numbers
            && names[named.ends[0]] == "from"
            && named.ends[1] > named.ends[0] + 1
            && find(&VALUES).is_none()
            && line.filled().count() > 3;
        // The words of a table of counts may be any of those names.
        let are_counts = named.form != Form::Triplets
            && line.filled().count() > 8
            && below.last().is_some_and(|row| row.filled().skip(1).all(Cell::is_number))
            && named.ends.iter().all(|&at| at > line.margin() + 2);
        let has_fractions =
            |at: usize| column(below, at).any(|cell| cell.is_number() && !cell.is_whole());
        let are_features = named.form != Form::Edges && named.ends.into_iter().any(has_fractions);
        (!is_title && !are_counts && !are_features).then_some(named)
    }

    /// The column of the values. One of another name is as likely to be left out as to be meant.
    pub fn value(
        &self,
        header: &Line,
        rows: &[Line],
        table: &dyn Table,
    ) -> Result<Option<usize>, ReadError> {
        let names: Vec<String> = header.cells.iter().map(plain).collect();
        let others = || (0..names.len()).filter(|at| !self.ends.contains(at));
        let own: &[&str] = match self.form {
            Form::Edges => &["weight"],
            Form::Triplets => &["value"],
            _ => &[],
        };
        let called = |known: &[&str]| others().find(|&at| known.contains(&&names[at][..]));
        let has_numbers = |&at: &usize| {
            let filled = column(rows, at).filter(|cell| !cell.is_empty());
            !is_bookkeeping(header.get(at)) && mostly(filled, Cell::is_number)
        };
        let value = match (
            called(own),
            called(&VALUES),
            &others().filter(has_numbers).collect::<Vec<_>>()[..],
        ) {
            (Some(at), ..) => Some(at),
            (_, known, []) => known,
            (_, Some(at), &[only]) if at == only => Some(at),
            (.., &[at, ..]) => {
                let [a, b] = self.ends.map(|at| at + 1);
                return Err(ambiguous!(
                    "the header names a list, and its column {} may hold the values or be of no \
                     concern; give `columns={a},{b},{}` or `columns={a},{b}`, or `format=dense` if \
                     it is no list",
                    header.get(at).quoted(),
                    at + 1
                ));
            }
        };
        for at in self.ends.into_iter().chain(value) {
            let is_same = |other: &usize| {
                header
                    .get(*other)
                    .label()
                    .trim()
                    .eq_ignore_ascii_case(header.get(at).label().trim())
            };
            if let Some(again) = (at + 1..names.len()).find(is_same) {
                let twice =
                    invalid!("two columns are called {}; rename one", header.get(at).quoted());
                return Err(twice.at(table.place(header.at, Some(again))));
            }
        }
        Ok(value)
    }
}
