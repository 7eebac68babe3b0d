//! A job's request: which stored things it uses, and its options.

use num_complex::Complex64;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::{JobOptions, Start};
use crate::error::{Error, Result, invalid_request};
use crate::fields::Fields;

const MOST_TERMS: usize = 256;
const MATRIX_FORMS: &str =
    r#"an id that the service gave, or [{"matrix": ID, "coefficient": 1}, …]"#;

/// What to solve. A job reports the fields that were given.
#[serde_with::skip_serializing_none]
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[schema(example = json!({"matrix": "019b5378-0f3a-7c41-9d52-6f0c1a2b3c4d", "k": 2, "which": "largest"}))]
pub struct JobRequest {
    pub matrix: MatrixChoice,
    /// The id of a stored B, for A x = λ B x. For `buckling`, the geometric stiffness.
    #[schema(format = "uuid")]
    pub mass: Option<String>,
    /// For `quadratic`, the id of a stored C in (K + λ C + λ² M) x = 0, where `matrix` is K and `mass` M. Default: zero.
    #[schema(format = "uuid")]
    pub damping_matrix: Option<String>,
    #[serde(flatten)]
    pub options: JobOptions,
}

/// The id of a stored matrix, or a sum of up to 256 of one size.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(untagged)]
pub enum MatrixChoice {
    Stored(String),
    Sum(Vec<Term>),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Term {
    #[schema(format = "uuid")]
    pub matrix: String,
    /// Default: 1, or 0 beside an imaginary part.
    #[schema(required = false)]
    pub coefficient: f64,
    /// Its imaginary part. In a Hermitian problem the sum must be Hermitian, but its terms need not be.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub coefficient_imag: Option<f64>,
}

impl JobRequest {
    pub fn from_json(body: Value) -> Result<Self> {
        let mut fields = Fields::from_json(body)?;
        let matrix = fields.take("matrix", MATRIX_FORMS, MatrixChoice::from_value)?.transpose()?;
        let (mass, damping_matrix) = (fields.id("mass")?, fields.id("damping_matrix")?);
        let options = JobOptions::take_from(&mut fields)?;
        fields.finish()?;
        let missing =
            || invalid_request!("`matrix` is missing; give the id from POST /v1/matrices");
        Ok(Self { matrix: matrix.ok_or_else(missing)?, mass, damping_matrix, options })
    }

    /// The most memory that this JSON takes as a tree of values.
    pub fn bytes_to_parse(text: &[u8]) -> u64 {
        let cost = |byte: &u8| match byte {
            b',' => 72,
            b'[' => 160,
            b':' => 700,
            _ => 3,
        };
        text.iter().map(cost).sum()
    }

    /// At least one.
    pub fn terms(&self) -> Vec<Term> {
        match &self.matrix {
            MatrixChoice::Stored(id) => {
                vec![Term { matrix: id.clone(), coefficient: 1.0, coefficient_imag: None }]
            }
            MatrixChoice::Sum(terms) => terms.clone(),
        }
    }

    /// The ids of the terms, and then of the mass, the damping and the stored vectors.
    pub fn matrix_ids(&self) -> Vec<String> {
        self.terms()
            .into_iter()
            .map(|term| term.matrix)
            .chain(self.mass.clone())
            .chain(self.damping_matrix.clone())
            .chain(self.options.stored_vectors().map(String::from))
            .collect()
    }

    /// The job that it starts from.
    pub fn earlier_job(&self) -> Option<&str> {
        match &self.options.start {
            Some(Start::Job { job }) => Some(job),
            _ => None,
        }
    }
}

impl MatrixChoice {
    fn from_value(value: &Value) -> Option<Result<Self>> {
        let Some(terms) = value.as_array() else {
            return crate::stamp::parse_id(value.as_str()?).map(|id| Ok(Self::Stored(id)));
        };
        if !terms.iter().all(Value::is_object) {
            return None;
        } else if !(1..=MOST_TERMS).contains(&terms.len()) {
            let count = terms.len();
            return Some(Err(invalid_request!(
                "`matrix` has {count} terms; give 1 to {MOST_TERMS}"
            )));
        }
        let term = |(number, term): (usize, &Value)| {
            let locate =
                |error: Error| invalid_request!("term {number} of `matrix`: {}", error.detail);
            Term::from_json(term.clone()).map_err(locate)
        };
        Some((1..).zip(terms).map(term).collect::<Result<_>>().map(Self::Sum))
    }
}

impl Term {
    fn from_json(term: Value) -> Result<Self> {
        let mut fields = Fields::from_json(term)?;
        let (matrix, coefficient) = (fields.id("matrix")?, fields.number("coefficient")?);
        let coefficient_imag = fields.number("coefficient_imag")?;
        fields.finish()?;
        let matrix = matrix.ok_or_else(|| invalid_request!("its `matrix` is missing"))?;
        let coefficient = coefficient.unwrap_or(f64::from(coefficient_imag.is_none()));
        Ok(Self { matrix, coefficient, coefficient_imag })
    }

    pub fn complex_coefficient(&self) -> Complex64 {
        Complex64::new(self.coefficient, self.coefficient_imag.unwrap_or(0.0))
    }
}
