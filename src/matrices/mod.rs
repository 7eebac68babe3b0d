//! What is said of a stored matrix.

mod files;
pub mod subprocess;
mod upload;

use std::sync::Arc;

use clap::ValueEnum;
use eigend_formats::by_rows::Summary;
use eigend_formats::{Guess, Labels, Margins, Reading, Storage, Symmetry};
pub use files::{JobFiles, MatrixFile, OTHER_MATRICES, OtherVariables, about_other};
use serde::{Deserialize, Serialize};
pub use upload::{Format, ReadMatrix, UploadOptions};
use utoipa::ToSchema;

use crate::error::Result;
use crate::jobs::words::ProblemKind;
use crate::stamp;

#[derive(Clone, Copy, Serialize, ToSchema, ValueEnum)]
#[serde(rename_all = "snake_case")]
pub enum MatrixFormat {
    Mtx,
    Npz,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Warning {
    /// `symmetrized`, `format_guessed`, `cluster_split`, `fewer_than_k`, `start_is_eigenvector`, `ill_conditioned` or `undirected`. Later versions may add codes.
    #[schema(example = "symmetrized")]
    pub code: String,
    pub message: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Field {
    Real,
    Complex,
}

/// Why a Hermitian problem may take a matrix that is not exactly so. The numbers are stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NearSymmetry {
    None = 0,
    /// A mass may show that the rows which differ are fixed ones.
    ButForSupports = 1,
    WithinRounding = 2,
}

/// A job is refused as `ambiguous_matrix` unless the guess holds for its problem.
#[derive(ToSchema)]
#[schema(as = Guess)]
#[expect(dead_code, reason = "it only describes `Guess`")]
struct GuessJson {
    /// The readings that fit, and the option that says which.
    message: String,
    holds_for: Vec<ProblemKind>,
}

/// A stored matrix.
#[derive(Clone, Debug, Serialize, ToSchema)]
#[schema(as = Matrix, example = json!({
    "id": "019b5378-0f3a-7c41-9d52-6f0c1a2b3c4d", "name": "bridge deck", "rows": 2, "cols": 2,
    "nnz": 4, "field": "real", "hermitian": true, "guesses": [], "warnings": [],
    "created_at": "2026-01-15T09:30:00.000000Z"
}))]
pub struct MatrixRecord {
    #[schema(format = "uuid")]
    pub id: String,
    #[schema(required)]
    pub name: Option<String>,
    pub rows: u64,
    pub cols: u64,
    /// The nonzeros of the whole matrix, with duplicates summed.
    pub nnz: u64,
    pub field: Field,
    /// Whether Hermitian problems accept it. They use its Hermitian part.
    pub hermitian: bool,
    /// Why it is not Hermitian.
    #[serde(skip)]
    pub asymmetry: Option<String>,
    #[serde(skip)]
    pub near_symmetry: NearSymmetry,
    /// Of its entries if they are stored as an array, and else 0.
    #[serde(skip)]
    pub array_bytes: u64,
    /// The memory that its labels take.
    #[serde(skip)]
    pub label_bytes: u64,
    #[serde(skip)]
    pub row_labels_hash: Option<String>,
    #[serde(skip)]
    pub column_labels_hash: Option<String>,
    /// Why its entries are no weights.
    #[serde(skip)]
    pub negative_entry: Option<String>,
    /// What its file left open.
    #[schema(value_type = Vec<GuessJson>)]
    pub guesses: Vec<Guess>,
    pub warnings: Vec<Warning>,
    #[schema(format = DateTime)]
    pub created_at: String,
}

impl MatrixRecord {
    /// Of a matrix without labels, in compressed rows.
    pub fn of_summary(summary: Summary, name: Option<String>) -> Self {
        let Summary { shape: (rows, cols), nonzeros, is_complex, symmetry, negative_entry } =
            summary;
        let (asymmetry, warnings) = match &symmetry {
            Symmetry::Hermitian => (None, Vec::new()),
            Symmetry::NotHermitian(why) | Symmetry::ButForSupports(why) => {
                (Some(why.clone()), Vec::new())
            }
            Symmetry::Nearly(widest) => {
                let message = format!(
                    "the matrix is Hermitian only to within rounding, so Hermitian problems use \
                     its Hermitian part; at worst, {widest}"
                );
                (None, vec![Warning { code: "symmetrized".into(), message }])
            }
        };
        Self {
            id: stamp::new_id(),
            name,
            rows: rows as u64,
            cols: cols as u64,
            nnz: nonzeros as u64,
            field: if is_complex { Field::Complex } else { Field::Real },
            hermitian: asymmetry.is_none(),
            asymmetry,
            near_symmetry: match symmetry {
                Symmetry::ButForSupports(_) => NearSymmetry::ButForSupports,
                Symmetry::Nearly(_) => NearSymmetry::WithinRounding,
                _ => NearSymmetry::None,
            },
            array_bytes: 0,
            label_bytes: 0,
            row_labels_hash: None,
            column_labels_hash: None,
            negative_entry: negative_entry.map(|entry| in_words(entry, &Margins::default())),
            guesses: Vec::new(),
            warnings,
            created_at: stamp::now(),
        }
    }

    /// It warns of the guesses that a job of this `problem` would be refused for.
    fn new(reading: &Reading, name: Option<String>, problem: ProblemKind) -> Self {
        let Reading { matrix, symmetry, labels, guesses } = reading;
        let summary = Summary {
            shape: matrix.shape(),
            nonzeros: matrix.nnz(),
            is_complex: matrix.is_complex(),
            symmetry: symmetry.clone(),
            negative_entry: None,
        };
        let mut record = Self {
            array_bytes: matrix.array().map_or(0, |array| array.bytes().len() as u64),
            label_bytes: labels.bytes() as u64,
            row_labels_hash: labels.rows.as_deref().map(hash),
            column_labels_hash: labels.columns.as_deref().map(hash),
            negative_entry: negative_entry(matrix, labels),
            guesses: guesses.clone(),
            ..Self::of_summary(summary, name)
        };
        let guessed = |guess: &Guess| Warning {
            code: "format_guessed".into(),
            message: guess.message.clone(),
        };
        let fails = |guess: &&Guess| guess.admit(problem.for_reading()).is_err();
        record.warnings.extend(guesses.iter().filter(fails).map(guessed));
        record
    }

    /// If it is Hermitian only to within rounding.
    pub fn skew_warning(&self) -> Option<&Warning> {
        self.warnings.first().filter(|_| self.near_symmetry == NearSymmetry::WithinRounding)
    }

    /// Whether all its guesses hold for this problem.
    pub fn admit(&self, problem: ProblemKind) -> Result<()> {
        Ok(self.guesses.iter().try_for_each(|guess| guess.admit(problem.for_reading()))?)
    }

    /// Without those of its guesses, which hold for any job that it admits, and without that of a skew
    /// part which is still there to be judged by its effect.
    pub fn warnings_for_jobs(&self) -> impl Iterator<Item = &Warning> {
        self.warnings
            .iter()
            .filter(|warning| self.guesses.iter().all(|guess| guess.message != warning.message))
            .filter(|_| self.near_symmetry != NearSymmetry::WithinRounding)
    }

    /// As compressed rows, with any array that those are made from.
    pub fn bytes(&self) -> u64 {
        self.nnz * (self.entry_bytes() + 4) + 8 * self.rows + self.array_bytes
    }

    /// As it is stored, and with its Hermitian part if that differs.
    pub fn held_bytes(&self) -> u64 {
        let (stored, part) = match self.array_bytes {
            0 => (self.bytes(), self.bytes()),
            bytes => (bytes, self.rows * self.cols * self.entry_bytes()),
        };
        stored + part * u64::from(self.near_symmetry == NearSymmetry::WithinRounding)
    }

    pub fn entry_bytes(&self) -> u64 {
        if self.field == Field::Complex { 16 } else { 8 }
    }
}

/// In words.
pub fn negative_entry(matrix: &Storage, labels: &Margins) -> Option<String> {
    matrix.negative_entry().map(|entry| in_words(entry, labels))
}

fn in_words((row, column, value): (usize, usize, f64), labels: &Margins) -> String {
    match (&labels.rows, &labels.columns) {
        (Some(rows), Some(columns)) => {
            let [from, to] =
                [rows.get(row), columns.get(column)].map(|label| label.escape_debug().to_string());
            format!("that from \"{from:.64}\" to \"{to:.64}\" is {value:?}")
        }
        _ => format!("entry ({}, {}) is {value:?}", row + 1, column + 1),
    }
}

/// Stored, and compared with those of later uploads, so it must never change.
fn hash(labels: &Labels) -> String {
    // No UTF-8 has the byte 255.
    let text: Vec<u8> = labels.iter().flat_map(|label| label.bytes().chain([255])).collect();
    blake3::hash(&text).to_hex().to_string()
}

/// The names from a graph, a table, a structure or single-cell data.
#[derive(Serialize, ToSchema)]
#[schema(as = Labels, example = json!({"labels": ["mia", "bob"]}))]
pub struct LabelsJson {
    /// In the order of the rows. Empty if they have no names.
    #[schema(value_type = Vec<String>)]
    labels: Arc<Labels>,
    /// Only where the columns have names of their own.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Vec<String>>, nullable = false)]
    column_labels: Option<Arc<Labels>>,
}

impl From<Margins> for LabelsJson {
    fn from(Margins { rows, columns }: Margins) -> Self {
        let column_labels = columns.filter(|columns| Some(columns) != rows.as_ref());
        Self { labels: rows.unwrap_or_default(), column_labels }
    }
}
