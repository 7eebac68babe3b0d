//! An upload's options, and what is said of a stored matrix.

use clap::{Args, ValueEnum};
use eigend_formats::{Limits, Matrix, Reading, Symmetry};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use crate::error::{Code, Result, invalid_request};
use crate::fields::Fields;
use crate::stamp;

const LONGEST_NAME: usize = 1000;
const NOT_OFFERED: [&str; 5] = ["format", "shape", "index_base", "directed", "duplicates"];

#[derive(Clone, Copy, Debug, Serialize, ToSchema, ValueEnum)]
#[serde(rename_all = "snake_case")]
pub enum Symmetrize {
    Average,
    Max,
    Upper,
    Lower,
}

#[serde_with::skip_serializing_none]
#[derive(Args, Clone, Debug, IntoParams, Serialize)]
#[into_params(parameter_in = Query)]
pub struct UploadOptions {
    /// A label for people.
    #[arg(long)]
    #[param(example = "bridge deck", max_length = 1000)]
    pub name: Option<String>,
    /// Which variable of a MAT file that holds several matrices.
    #[arg(long)]
    pub variable: Option<String>,
    /// Makes the matrix Hermitian: by the average or the maximum of mirrored entries, or by
    /// mirroring one triangle.
    #[arg(long, ignore_case = true)]
    #[param(inline)]
    pub symmetrize: Option<Symmetrize>,
}

impl UploadOptions {
    pub fn take_from(fields: &mut Fields) -> Result<Self> {
        fields.refuse(&NOT_OFFERED)?;
        Ok(Self {
            name: fields.text("name")?,
            variable: fields.text("variable")?,
            symmetrize: fields.word("symmetrize")?,
        })
    }

    /// Takes as long as the file is large, so not on an async thread. Asks `reserve` before its
    /// memory grows.
    pub fn read(
        &self,
        file: &[u8],
        limits: Limits,
        reserve: &dyn Fn(u64) -> bool,
    ) -> Result<(MatrixRecord, Matrix)> {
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
        let options =
            eigend_formats::Options { variable: self.variable.clone(), symmetrize, limits };
        let reading = eigend_formats::read_sharing(file, &options, reserve)?;
        Ok((MatrixRecord::new(&reading, self.name.clone()), reading.matrix))
    }
}

#[derive(Clone, Copy, Serialize, ToSchema, ValueEnum)]
#[serde(rename_all = "snake_case")]
pub enum MatrixFormat {
    Mtx,
    Npz,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Warning {
    /// `symmetrized`, `rounding_floor`, `numerical_zero`, `cluster_split`, `fewer_than_k` or
    /// `start_is_eigenvector`. Later versions may add codes.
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

/// A stored matrix.
#[derive(Clone, Debug, Serialize, ToSchema)]
#[schema(as = Matrix, example = json!({
    "id": "019b5378-0f3a-7c41-9d52-6f0c1a2b3c4d", "name": "bridge deck", "rows": 2, "cols": 2,
    "nnz": 4, "field": "real", "hermitian": true, "warnings": [],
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
    pub hermitian: bool,
    /// Why it is not Hermitian.
    #[serde(skip)]
    pub asymmetry: Option<String>,
    pub warnings: Vec<Warning>,
    #[schema(format = DateTime)]
    pub created_at: String,
}

impl MatrixRecord {
    fn new(reading: &Reading, name: Option<String>) -> Self {
        let (asymmetry, warnings) = match &reading.symmetry {
            Symmetry::Hermitian => (None, Vec::new()),
            Symmetry::NotHermitian(why) => (Some(why.clone()), Vec::new()),
            Symmetry::Symmetrized(widest) => {
                let message = format!(
                    "the matrix is Hermitian only to within rounding, so its Hermitian part is \
                     used; at worst, {widest}"
                );
                (None, vec![Warning { code: "symmetrized".into(), message }])
            }
        };
        let (rows, cols) = reading.matrix.shape();
        Self {
            id: stamp::new_id(),
            name,
            rows: rows as u64,
            cols: cols as u64,
            nnz: reading.matrix.nnz() as u64,
            field: if reading.matrix.is_complex() { Field::Complex } else { Field::Real },
            hermitian: asymmetry.is_none(),
            asymmetry,
            warnings,
            created_at: stamp::now(),
        }
    }

    /// `role` names it in the error.
    pub fn require_hermitian(&self, role: &str) -> Result<()> {
        let Some(why) = &self.asymmetry else { return Ok(()) };
        if self.rows != self.cols {
            return Err(invalid_request!("{role} has no eigenvalues: {why}"));
        }
        Err(Code::NotHermitian.error(format!(
            "{role} is not Hermitian: {why}. If it is meant to be, upload it with `symmetrize` \
             (average, max, upper or lower); `hermitian` is this version's only `problem`"
        )))
    }

    /// As compressed rows.
    pub fn bytes(&self) -> u64 {
        self.nnz * (self.entry_bytes() + 4) + 8 * self.rows
    }

    pub fn entry_bytes(&self) -> u64 {
        if self.field == Field::Complex { 16 } else { 8 }
    }
}
