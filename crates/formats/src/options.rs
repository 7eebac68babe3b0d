//! What a user may say about a file.

use std::fmt::Display;

use serde::{Deserialize, Serialize};

use crate::{Limits, Order, Problem, ReadError, Symmetrize};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Options {
    /// Which matrix of a file that holds several.
    pub variable: Option<String>,
    pub symmetrize: Option<Symmetrize>,
    pub table: TableOptions,
    /// Of compressed arrays whose file does not name it. Users know it as `format`.
    pub order: Option<Order>,
    /// If it is known already. A guess that does not hold for it is refused.
    pub problem: Option<Problem>,
    pub limits: Limits,
    /// Stops at HDF5, Parquet and xlsx. Their libraries may abort the process at a damaged file, or
    /// pass the limits, so a service reads those in another.
    pub shuns_libraries: bool,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct TableOptions {
    pub form: Option<Form>,
    pub header: Option<bool>,
    /// Names, numbers from 1 and ranges of those, with commas between them.
    pub columns: Option<String>,
    pub decimal: Option<Decimal>,
    /// For a dense table: a name, a number from 1, or `none`.
    pub label_column: Option<String>,
    /// For triplets.
    pub shape: Option<(u64, u64)>,
    pub index_base: Option<u32>,
    /// For edges.
    pub directed: Option<bool>,
    /// For edges, and for a bipartite list.
    pub duplicates: Option<Duplicates>,
}

/// What a table's rows are. Users know it as `format`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Form {
    Dense,
    Edges,
    /// A row's label, a column's label and perhaps a value.
    Bipartite,
    Triplets,
}

/// What becomes of an edge that is listed more than once.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Duplicates {
    Sum,
    Max,
}

/// The mark before a number's decimals. The other one groups its thousands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Decimal {
    Point,
    Comma,
}

impl Form {
    fn word(self) -> &'static str {
        match self {
            Self::Dense => "dense",
            Self::Edges => "edges",
            Self::Bipartite => "bipartite",
            Self::Triplets => "triplets",
        }
    }
}

impl TableOptions {
    /// Those that were given, each with the forms that it is for.
    fn given(&self) -> impl Iterator<Item = (&'static str, &'static [Form])> {
        use Form::{Bipartite, Dense, Edges, Triplets};
        const ANY: &[Form] = &[Dense, Edges, Bipartite, Triplets];
        let each = [
            (self.form.is_some(), "format", ANY),
            (self.header.is_some(), "header", ANY),
            (self.columns.is_some(), "columns", ANY),
            (self.decimal.is_some(), "decimal", ANY),
            (self.label_column.is_some(), "label_column", &[Dense]),
            (self.shape.is_some(), "shape", &[Triplets]),
            (self.index_base.is_some(), "index_base", &[Triplets]),
            (self.directed.is_some(), "directed", &[Edges]),
            (self.duplicates.is_some(), "duplicates", &[Edges, Bipartite]),
        ];
        each.into_iter().filter(|option| option.0).map(|(_, name, forms)| (name, forms))
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.given().next().is_none()
    }

    /// `format`, or else the form of an option that is for no other.
    pub(crate) fn implied_form(&self) -> Option<Form> {
        self.form.or_else(|| self.given().find(|given| given.1.len() == 1).map(|given| given.1[0]))
    }

    /// An option that had no effect would leave its user with another matrix than was meant.
    pub(crate) fn refuse_for(&self, format: impl Display) -> Result<(), ReadError> {
        self.given().next().map_or(Ok(()), |(name, _)| {
            Err(ReadError::BadOption(format!(
                "`{name}` is for tables in text, Parquet or xlsx, and this is {format}, which says \
                 itself what it holds; leave it out"
            )))
        })
    }

    pub(crate) fn refuse_unless_for(&self, form: Form) -> Result<(), ReadError> {
        self.given().find(|given| !given.1.contains(&form)).map_or(Ok(()), |(name, forms)| {
            let (needed, form) = (forms[0].word(), form.word());
            Err(ReadError::BadOption(format!(
                "`{name}` is for {needed}, and the table is read as {form}; leave it out, or give \
                 `format={needed}`"
            )))
        })
    }
}
