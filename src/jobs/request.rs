//! A job's fields, and their validation at submission.

use clap::{Args, ValueEnum};
use eigend_formats::Vectors;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::{IntoParams, ToSchema};

use super::words::{Algorithm, Criterion, OperatorKind, ProblemKind, StartWord, Which};
use crate::error::{Result, invalid_request};
use crate::fields::{self, Fields};
use crate::matrices::{Field, MatrixRecord};
use crate::solver::Memory;

const NOT_OFFERED: [&str; 6] =
    ["mass", "sigma", "sigma_imag", "interval", "damping", "personalization"];
const START_FORMS: &str = "random, ones or an array of numbers";
const LONGEST_TIME_LIMIT: f64 = 1e9;

/// What to solve. A job reports the fields that were given.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[schema(example = json!({"matrix": "019b5378-0f3a-7c41-9d52-6f0c1a2b3c4d", "which": "largest"}))]
pub struct JobRequest {
    /// The id of a stored Hermitian matrix.
    #[schema(format = "uuid")]
    pub matrix: String,
    #[serde(flatten)]
    pub options: JobOptions,
}

impl JobRequest {
    pub fn from_json(body: Value) -> Result<Self> {
        let mut fields = Fields::from_json(body)?;
        let (matrix, options) = (fields.id("matrix")?, JobOptions::take_from(&mut fields)?);
        fields.finish()?;
        let missing =
            || invalid_request!("`matrix` is missing; give the id from POST /v1/matrices");
        Ok(Self { matrix: matrix.ok_or_else(missing)?, options })
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(untagged)]
pub enum Start {
    Word(StartWord),
    Vector(Vec<f64>),
}

impl Start {
    fn from_value(value: &Value) -> Option<Self> {
        let word = value.as_str().and_then(|text| StartWord::from_str(text, true).ok());
        word.map(Self::Word).or_else(|| fields::numbers(value).map(Self::Vector))
    }

    fn from_flag(text: &str) -> Result<Self, String> {
        Self::from_value(&text.into()).ok_or_else(|| format!("it must be {START_FORMS}"))
    }
}

fn count_from_flag(text: &str) -> Result<u64, &'static str> {
    fields::whole_number(&text.into(), true).ok_or("it must be a whole number")
}

#[serde_with::skip_serializing_none]
#[derive(Args, Clone, Debug, Serialize, Deserialize, IntoParams, ToSchema)]
#[into_params(parameter_in = Query)]
#[command(allow_negative_numbers = true)]
pub struct JobOptions {
    /// The number of pairs, which must be 1.
    #[arg(short, long)]
    pub k: Option<u64>,
    /// The wanted eigenvalue; also LM, LA or LR, and SA or SR. Default: largest_magnitude.
    #[arg(long, ignore_case = true)]
    pub which: Option<Which>,
    /// The method. Default: auto.
    #[arg(long, ignore_case = true)]
    pub algorithm: Option<Algorithm>,
    /// The basis size, at least 2: a restarted method's cycle (default 64), or the most
    /// vectors that auto and lanczos hold.
    #[arg(short, long)]
    pub m: Option<u64>,
    /// The momentum, which static_momentum requires. Best at λ₂²/4.
    #[arg(long)]
    pub beta: Option<f64>,
    /// The tolerance; 0 asks for the rounding floor. Default: 1e-10.
    #[arg(long)]
    pub tol: Option<f64>,
    /// What the residual is held to: tol·|λ| or the rounding floor, tol·(‖A‖ + |λ|), or tol.
    /// Default: relative.
    #[arg(long, ignore_case = true)]
    pub criterion: Option<Criterion>,
    /// random, ones, or n numbers (outside JSON, with commas between them). Default: random.
    #[arg(long, value_parser = Start::from_flag, allow_hyphen_values = true)]
    #[param(value_type = Option<String>)]
    pub start: Option<Start>,
    /// The imaginary parts of a start for a complex matrix.
    #[arg(long, value_delimiter = ',', allow_hyphen_values = true, num_args = 1)]
    #[param(value_type = Option<String>)]
    pub start_imag: Option<Vec<f64>>,
    /// The seed of the random start. Default: 0.
    #[arg(long)]
    pub seed: Option<u64>,
    /// The most products with the matrix. Default: 1000000.
    #[arg(long, alias = "max_matvecs", value_parser = count_from_flag)]
    pub max_matvecs: Option<u64>,
    /// The most seconds of solving. Default: 86400.
    #[arg(long, alias = "time_limit")]
    pub time_limit: Option<f64>,
    /// The kind of problem.
    #[arg(long, ignore_case = true)]
    pub problem: Option<ProblemKind>,
    /// How the matrix is read as an operator.
    #[arg(long, ignore_case = true)]
    pub operator: Option<OperatorKind>,
    /// Must be false.
    #[arg(skip)]
    pub transpose: Option<bool>,
}

impl JobOptions {
    pub fn take_from(fields: &mut Fields) -> Result<Self> {
        fields.refuse(&NOT_OFFERED)?;
        let options = Self {
            k: fields.whole_number("k")?,
            which: fields.word("which")?,
            algorithm: fields.word("algorithm")?,
            m: fields.whole_number("m")?,
            beta: fields.number("beta")?,
            tol: fields.number("tol")?,
            criterion: fields.word("criterion")?,
            start: fields.take("start", START_FORMS, Start::from_value)?,
            start_imag: fields.take("start_imag", "an array of numbers", fields::numbers)?,
            seed: fields.whole_number("seed")?,
            max_matvecs: fields.whole_number("max_matvecs")?,
            time_limit: fields.number("time_limit")?,
            problem: fields.word("problem")?,
            operator: fields.word("operator")?,
            transpose: fields.boolean("transpose")?,
        };
        options.validate()?;
        Ok(options)
    }

    pub fn algorithm(&self) -> Algorithm {
        self.algorithm.unwrap_or(Algorithm::Auto)
    }

    /// All that can be checked without the matrix.
    pub fn validate(&self) -> Result<()> {
        use Algorithm::{DynamicMomentum, Power, StaticMomentum};
        let is_negative = |x: f64| !(0.0..f64::INFINITY).contains(&x);
        let has_momentum = self.algorithm() == StaticMomentum;
        let has_basis = !matches!(self.algorithm(), Power | StaticMomentum | DynamicMomentum);
        let has_array = matches!(self.start, Some(Start::Vector(_)));
        let faults = [
            (self.k.is_some_and(|k| k != 1), "`k` must be 1: this version finds one pair"),
            (self.m.is_some_and(|m| m < 2), "`m` must be at least 2"),
            (self.tol.is_some_and(is_negative), "`tol` must be a finite number, 0 or more"),
            (self.beta.is_some_and(is_negative), "`beta` must be a finite number, 0 or more"),
            (self.max_matvecs == Some(0), "`max_matvecs` must be at least 1"),
            (
                self.time_limit.is_some_and(|time| !(time > 0.0 && time <= LONGEST_TIME_LIMIT)),
                "`time_limit` must be above 0 and at most 1e9 seconds",
            ),
            (self.transpose == Some(true), "this version does not offer `transpose`; leave it out"),
            (
                has_momentum && self.beta.is_none(),
                "static_momentum needs `beta`, best λ₂²/4; dynamic_momentum finds it by itself",
            ),
            (
                !has_momentum && self.beta.is_some(),
                "`beta` goes only with the `algorithm` static_momentum; leave it out",
            ),
            (
                !has_basis && self.m.is_some(),
                "`m` does not go with a power or momentum `algorithm`, which has no basis",
            ),
            (!has_array && self.start_imag.is_some(), "`start_imag` needs an array in `start`"),
        ];
        match faults.into_iter().find(|fault| fault.0) {
            Some((_, detail)) => Err(invalid_request!("{detail}")),
            None => Ok(()),
        }
    }

    /// All that is checked against the matrix. A start that is an array is taken out and given
    /// back, and the word `given` left in its place.
    pub fn admit(&mut self, matrix: &MatrixRecord, memory: Memory) -> Result<Option<Vectors>> {
        matrix.require_hermitian()?;
        memory.admit(matrix, self)?;
        self.detach_start(matrix)
    }

    fn detach_start(&mut self, matrix: &MatrixRecord) -> Result<Option<Vectors>> {
        let Some(Start::Vector(real)) = &self.start else { return Ok(None) };
        let (length, is_complex) = (matrix.rows as usize, matrix.field == Field::Complex);
        let imaginary = self.start_imag.take();
        if imaginary.is_some() && !is_complex {
            return Err(invalid_request!("the matrix is real, so leave out `start_imag`"));
        }
        for (name, parts) in [("start", Some(real)), ("start_imag", imaginary.as_ref())] {
            if let Some(count) = parts.map(Vec::len).filter(|&count| count != length) {
                return Err(invalid_request!(
                    "`{name}` has {count} numbers, and the matrix {length} rows; give one a row"
                ));
            }
        }
        let parts: Vec<f64> = if is_complex {
            let imaginary = imaginary.into_iter().flatten().chain(std::iter::repeat(0.0));
            real.iter().zip(imaginary).flat_map(|(&re, im)| [re, im]).collect()
        } else {
            real.clone()
        };
        if parts.iter().all(|&part| part == 0.0) || parts.iter().any(|part| !part.is_finite()) {
            return Err(invalid_request!("`start` must be finite and not all zeros"));
        }
        self.start = Some(Start::Word(StartWord::Given));
        Ok(Some(Vectors { length, is_complex, parts }))
    }
}
