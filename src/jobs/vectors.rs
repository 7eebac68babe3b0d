//! A job's vectors, in the formats that they are handed out in.

use std::sync::Arc;

use clap::ValueEnum;
use eigend_formats::{Labels, Vectors, csv, mtx, npy, parquet};
use serde::Serialize;
use utoipa::ToSchema;

use super::words::ProblemKind;
use crate::error::{Error, Result, invalid_request};

/// The memory for making a file, in sizes of its blob: as read, as decoded, and as written.
pub const BINARY_COPIES: u64 = 3;
pub const TEXT_COPIES: u64 = 10;

/// In the order in which a job's sets of vectors are kept.
#[derive(Clone, Copy, Debug, Serialize, ToSchema, ValueEnum)]
#[serde(rename_all = "snake_case")]
pub enum Side {
    Right,
    Left,
    Means,
    Scales,
}

impl Side {
    pub fn of<T>(self, sets: Vec<T>) -> Result<T> {
        sets.into_iter().nth(self as usize).ok_or_else(|| self.missing())
    }

    pub fn is_given_by(self, problem: ProblemKind) -> bool {
        match self {
            Self::Right => !problem.for_solving().is_tally(),
            Self::Left => problem.is_singular() || problem.has_complex_values(),
            Self::Means | Self::Scales => problem == ProblemKind::Pca,
        }
    }

    pub fn missing(self) -> Error {
        match self {
            Self::Means | Self::Scales => {
                invalid_request!("only the `problem` pca has means and scales")
            }
            Self::Right => invalid_request!("a count or a density has no vectors"),
            Self::Left => invalid_request!(
                "this job has no left vectors. The `problem` svd or pca has them, and nonsymmetric or quadratic with \
                 `left=true`; those of a Hermitian problem are its right ones"
            ),
        }
    }
}

#[derive(Clone, Copy, Debug, Serialize, ToSchema, ValueEnum)]
#[serde(rename_all = "snake_case")]
pub enum VectorFormat {
    Json,
    Npy,
    Mtx,
    Csv,
    Parquet,
}

impl VectorFormat {
    pub fn is_text(self) -> bool {
        matches!(self, Self::Json | Self::Mtx | Self::Csv)
    }

    /// The memory for making a file, in sizes of the vectors.
    pub fn copies(self) -> u64 {
        if self.is_text() { TEXT_COPIES } else { BINARY_COPIES }
    }

    pub fn write(self, vectors: &Vectors) -> Result<Vec<u8>> {
        match self {
            Self::Json => serde_json::to_vec(&VectorsJson::new(vectors)).map_err(Error::internal),
            Self::Npy => Ok(npy::write_vectors(vectors)),
            Self::Mtx => Ok(mtx::write_vectors(vectors)),
            Self::Csv => Ok(csv::write_vectors(vectors)),
            Self::Parquet => parquet::write_vectors(vectors).map_err(Error::internal),
        }
    }
}

/// One array for each vector.
#[derive(Serialize, ToSchema)]
#[schema(as = Vectors, example = json!({"vectors": [[0.6, 0.8]]}))]
pub struct VectorsJson {
    vectors: Vec<Vec<f64>>,
    /// Only for a complex matrix, or a complex eigenvalue.
    #[serde(skip_serializing_if = "Option::is_none")]
    vectors_imag: Option<Vec<Vec<f64>>>,
    /// The name of each entry, if the matrix's rows have names.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Vec<String>>, nullable = false)]
    labels: Option<Arc<Labels>>,
}

impl VectorsJson {
    fn new(vectors: &Vectors) -> Self {
        let stride = vectors.parts_per_entry();
        let parts = |first: usize| {
            let each = vectors.parts.chunks(vectors.length * stride);
            each.map(|vector| vector[first..].iter().step_by(stride).copied().collect()).collect()
        };
        Self {
            vectors: parts(0),
            vectors_imag: vectors.is_complex.then(|| parts(1)),
            labels: vectors.labels.clone(),
        }
    }
}
