//! An upload's options, and reading a file by them.

use bytes::Bytes;
use clap::{Args, ValueEnum};
use eigend_formats::{
    Form, Limits, Margins, Options, Order, ReadError, Reading, Storage, TableOptions,
};
use serde::Serialize;
use utoipa::{IntoParams, ToSchema};

use super::{MatrixRecord, subprocess};
use crate::error::{Result, invalid_request};
use crate::fields::{self, Fields};
use crate::jobs::words::ProblemKind;

const LONGEST_NAME: usize = 1000;

#[derive(Clone, Copy, Debug, Serialize, ToSchema, ValueEnum)]
#[serde(rename_all = "snake_case")]
pub enum Symmetrize {
    Average,
    Max,
    Upper,
    Lower,
}

#[derive(Clone, Copy, Debug, Serialize, ToSchema, ValueEnum)]
#[serde(rename_all = "snake_case")]
pub enum Format {
    Dense,
    Edges,
    Bipartite,
    Triplets,
    Csr,
    Csc,
}

#[derive(Clone, Copy, Debug, Serialize, ToSchema, ValueEnum)]
#[serde(rename_all = "snake_case")]
pub enum Decimal {
    Point,
    Comma,
}

#[derive(Clone, Copy, Debug, Serialize, ToSchema, ValueEnum)]
#[serde(rename_all = "snake_case")]
pub enum Duplicates {
    Sum,
    Max,
}

#[serde_with::skip_serializing_none]
#[derive(Args, Clone, Debug, Default, IntoParams, Serialize)]
#[into_params(parameter_in = Query)]
pub struct UploadOptions {
    /// A label for people.
    #[arg(long)]
    #[param(example = "bridge deck", max_length = 1000)]
    pub name: Option<String>,
    /// Which variable, dataset, sheet or member of a file that holds several matrices.
    #[arg(long)]
    pub variable: Option<String>,
    /// Makes the matrix Hermitian: by the average or the maximum of mirrored entries, or by
    /// mirroring one triangle.
    #[arg(long, ignore_case = true)]
    #[param(inline)]
    pub symmetrize: Option<Symmetrize>,
    /// What a table is: the matrix itself, a graph's edges, a long table of a row's label, a
    /// column's label and perhaps a value, or triplets of two indices and a value. Or what an
    /// `indptr` is of, where its file does not say.
    #[arg(long, ignore_case = true)]
    #[param(inline)]
    pub format: Option<Format>,
    /// The columns of a table to use, in this order: names, numbers from 1, or ranges such as 2-40.
    #[arg(long, value_name = "A,B,…")]
    pub columns: Option<String>,
    /// The column of a dense table that names its rows, or `none`.
    #[arg(long, alias = "label_column", value_name = "COLUMN")]
    pub label_column: Option<String>,
    /// Whether a table's first row names its columns.
    #[arg(long, num_args = 0..=1, require_equals = true, default_missing_value = "true", value_parser = clap::builder::BoolishValueParser::new())]
    pub header: Option<bool>,
    /// The mark before a number's decimals. The other one groups thousands.
    #[arg(long, ignore_case = true)]
    #[param(inline)]
    pub decimal: Option<Decimal>,
    /// The size of a matrix of triplets. By default their largest indices set it.
    #[arg(long, value_name = "ROWSxCOLS")]
    #[param(pattern = "^[0-9]+[xX][0-9]+$")]
    pub shape: Option<String>,
    /// The first index of triplets. By default 0 if an index 0 occurs, else 1.
    #[arg(long, value_name = "0|1")]
    #[param(maximum = 1)]
    pub index_base: Option<u64>,
    /// Whether edges have directions, with a row as a source. Without it, an edge joins both ways
    /// for a Hermitian problem, and other problems are refused where that matters.
    #[arg(long, num_args = 0..=1, require_equals = true, default_missing_value = "true", value_parser = clap::builder::BoolishValueParser::new())]
    pub directed: Option<bool>,
    /// Joins all listings of an edge, or of a place in a long table.
    #[arg(long, ignore_case = true)]
    #[param(inline)]
    pub duplicates: Option<Duplicates>,
    /// What the file is read for. Where a job comes with it, that job's field sets this.
    #[arg(skip)]
    #[param(ignore)]
    #[serde(rename = "problem")]
    pub read_for: Option<ProblemKind>,
}

/// A file as it was read.
pub struct ReadMatrix {
    pub record: MatrixRecord,
    pub entries: Storage,
    pub labels: Margins,
}

impl UploadOptions {
    pub fn take_from(fields: &mut Fields) -> Result<Self> {
        Ok(Self {
            name: fields.text("name")?,
            variable: fields.text("variable")?,
            symmetrize: fields.word("symmetrize")?,
            format: fields.word("format")?,
            columns: fields.text("columns")?,
            label_column: fields.text("label_column")?,
            header: fields.boolean("header")?,
            decimal: fields.word("decimal")?,
            shape: fields.text("shape")?,
            index_base: fields.whole_number("index_base")?,
            directed: fields.boolean("directed")?,
            duplicates: fields.word("duplicates")?,
            read_for: None,
        })
    }

    pub fn without_those_for_tables(self) -> Self {
        Self {
            name: self.name,
            variable: self.variable,
            symmetrize: self.symmetrize,
            format: self.format.filter(|format| matches!(format, Format::Csr | Format::Csc)),
            read_for: self.read_for,
            ..Self::default()
        }
    }

    /// Takes as long as the file is large, so not on an async thread. Asks `reserve` before its
    /// memory grows.
    pub fn read(
        &self,
        file: Bytes,
        limits: Limits,
        reserve: &dyn Fn(u64) -> bool,
    ) -> Result<ReadMatrix> {
        let options = Options { shuns_libraries: true, ..self.for_reading(limits)? };
        let reading = match eigend_formats::read_sharing(file.clone(), &options, reserve) {
            Err(ReadError::NeedsLibrary(format)) => subprocess::read(
                &file,
                Options { shuns_libraries: false, ..options },
                reserve,
                &format,
            )?,
            reading => reading?,
        };
        Ok(self.described(reading))
    }

    /// With the libraries in this process, which suits only a file that is known to be sound.
    pub fn for_reading(&self, limits: Limits) -> Result<Options> {
        let name = self.name.as_deref().unwrap_or_default();
        if name.chars().count() > LONGEST_NAME || name.contains('\0') {
            return Err(invalid_request!(
                "`name` must have at most {LONGEST_NAME} characters, no NUL"
            ));
        }
        let symmetrize = self.symmetrize.map(|how| match how {
            Symmetrize::Average => eigend_formats::Symmetrize::Average,
            Symmetrize::Max => eigend_formats::Symmetrize::Max,
            Symmetrize::Upper => eigend_formats::Symmetrize::Upper,
            Symmetrize::Lower => eigend_formats::Symmetrize::Lower,
        });
        let (variable, table) = (self.variable.clone(), self.for_tables()?);
        let order = match self.format {
            Some(Format::Csr) => Some(Order::ByRows),
            Some(Format::Csc) => Some(Order::ByColumns),
            _ => None,
        };
        let problem = self.read_for.map(ProblemKind::for_reading);
        Ok(Options { variable, symmetrize, table, order, problem, limits, shuns_libraries: false })
    }

    pub fn described(&self, reading: Reading) -> ReadMatrix {
        let record = MatrixRecord::new(
            &reading,
            self.name.clone(),
            self.read_for.unwrap_or(ProblemKind::Hermitian),
        );
        ReadMatrix { record, entries: reading.matrix, labels: reading.labels }
    }

    fn for_tables(&self) -> Result<TableOptions> {
        if let Some(base @ 2..) = self.index_base {
            return Err(invalid_request!("`index_base` is {base}, but must be 0 or 1"));
        }
        Ok(TableOptions {
            form: self.format.and_then(|format| match format {
                Format::Dense => Some(Form::Dense),
                Format::Edges => Some(Form::Edges),
                Format::Bipartite => Some(Form::Bipartite),
                Format::Triplets => Some(Form::Triplets),
                Format::Csr | Format::Csc => None,
            }),
            header: self.header,
            columns: self.columns.clone(),
            label_column: self.label_column.clone(),
            decimal: self.decimal.map(|mark| match mark {
                Decimal::Point => eigend_formats::Decimal::Point,
                Decimal::Comma => eigend_formats::Decimal::Comma,
            }),
            shape: self.shape.as_deref().map(shape).transpose()?,
            index_base: self.index_base.map(|base| base as u32),
            directed: self.directed,
            duplicates: self.duplicates.map(|how| match how {
                Duplicates::Sum => eigend_formats::Duplicates::Sum,
                Duplicates::Max => eigend_formats::Duplicates::Max,
            }),
        })
    }
}

fn shape(text: &str) -> Result<(u64, u64)> {
    let size =
        |text: &str| fields::whole_number(&text.trim().into(), true).filter(|&size| size > 0);
    let sizes =
        text.split_once(['x', 'X', '×']).and_then(|(rows, cols)| size(rows).zip(size(cols)));
    sizes.ok_or_else(|| {
        invalid_request!("`shape` is \"{text:.64}\", but must be ROWSxCOLS, such as 100x80")
    })
}
