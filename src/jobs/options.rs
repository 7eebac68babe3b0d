//! A job's options, and what can be checked of them without its matrices.

use clap::Args;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::AlgorithmName;
use super::fixed::{FIXED_FORMS, Fixed};
use super::given::{PERSONALIZATION_FORMS, Personalization, START_FORMS, Start};
use super::interval::{self, INTERVAL_FORM, Interval};
use super::words::{Component, Criterion, GivenWord, OperatorKind, ProblemKind, StartWord, Which};
use crate::error::Result;
use crate::fields::{self, Fields, Numbers};

pub fn count_from_flag(text: &str) -> Result<u64, &'static str> {
    fields::whole_number(&text.into(), true).ok_or("it must be a whole number")
}

#[serde_with::skip_serializing_none]
#[derive(Args, Clone, Debug, Default, Serialize, Deserialize, IntoParams, ToSchema)]
#[into_params(parameter_in = Query)]
#[command(allow_negative_numbers = true)]
pub struct JobOptions {
    /// The number of pairs, from 1 to n. Default: 1.
    #[arg(short, long)]
    pub k: Option<u64>,
    /// The wanted values; also LM, LA or LR, SA or SR, SM and BE. Complex ones are largest or
    /// smallest by their real parts. Default: largest_magnitude; for a quadratic problem
    /// smallest_magnitude, and for buckling the smallest positive.
    #[arg(long, ignore_case = true)]
    pub which: Option<Which>,
    /// In place of `which`: the k eigenvalues or singular values nearest this number.
    #[arg(skip)]
    pub sigma: Option<f64>,
    /// The imaginary part of `sigma`, for a nonsymmetric or quadratic problem.
    #[arg(long, alias = "sigma_imag", allow_hyphen_values = true)]
    pub sigma_imag: Option<f64>,
    /// In place of `which`: the k eigenvalues next above this number, without any that equal it.
    #[arg(long, allow_hyphen_values = true)]
    pub above: Option<f64>,
    /// Likewise those next below it.
    #[arg(long, allow_hyphen_values = true)]
    pub below: Option<f64>,
    /// In place of `which` and `k`: all the eigenvalues from a to b (outside JSON, as a,b). An infinite
    /// end is null in JSON, and inf or -inf elsewhere.
    #[arg(long, value_name = "A,B", value_parser = interval::from_flag, allow_hyphen_values = true)]
    #[param(value_type = Option<String>)]
    #[schema(value_type = Option<Vec<Option<f64>>>, min_items = 2, max_items = 2)]
    pub interval: Option<Interval>,
    /// For a density, the number of equal bins, from 1 to 1000. Default: 100.
    #[arg(long)]
    pub bins: Option<u64>,
    /// The rows that are held at zero, each by its index from 0 or by its label (outside JSON, with commas
    /// between them). The vectors keep all n entries.
    #[arg(long, value_name = "ROWS", value_parser = Fixed::from_flag)]
    #[param(value_type = Option<String>)]
    pub fixed: Option<Fixed>,
    /// With a mass, the id of a matrix whose columns are rigid displacements, for the modes' effective masses.
    #[arg(skip)]
    #[schema(format = "uuid")]
    pub directions: Option<String>,
    /// Whether a nonsymmetric or quadratic problem finds its left vectors too, which takes a second solve.
    /// Default: up to 2000 rows, where they come easily.
    #[arg(skip)]
    pub left: Option<bool>,
    /// The method. Default: auto.
    #[arg(long, ignore_case = true)]
    pub algorithm: Option<AlgorithmName>,
    /// The basis size, above k: a restarted method's cycle, or the most vectors that unrestarted
    /// Lanczos holds. Default: chosen.
    #[arg(short, long)]
    pub m: Option<u64>,
    /// The momentum, which static_momentum requires. Best at λ₂²/4.
    #[arg(long)]
    pub beta: Option<f64>,
    /// The tolerance; 0 asks for the rounding floor. Default: 1e-10.
    #[arg(long)]
    pub tol: Option<f64>,
    /// What the residual is held to: tol·|λ|·‖Bx‖ or the rounding floor, tol·(‖A‖ + |λ|·‖B‖), or
    /// tol. Default: relative.
    #[arg(long, ignore_case = true)]
    pub criterion: Option<Criterion>,
    /// random, ones, n numbers (outside JSON, with commas between them), or {"job": ID} for that
    /// job's vectors. Default: random.
    #[arg(long, value_parser = Start::from_flag, allow_hyphen_values = true)]
    #[param(value_type = Option<String>)]
    pub start: Option<Start>,
    /// The imaginary parts of a start for a complex matrix.
    #[arg(long, value_delimiter = ',', allow_hyphen_values = true, num_args = 1)]
    #[param(value_type = Option<String>)]
    #[schema(value_type = Option<Numbers>)]
    pub start_imag: Option<Vec<f64>>,
    /// The seed of the random start. Default: 0.
    #[arg(long)]
    pub seed: Option<u64>,
    /// The most products with the matrix, and solves with its factor. Default: 1000000.
    #[arg(long, alias = "max_matvecs", value_parser = count_from_flag)]
    pub max_matvecs: Option<u64>,
    /// The most seconds of solving. Default: 86400.
    #[arg(long, alias = "time_limit")]
    pub time_limit: Option<f64>,
    /// The kind of problem. For pca the rows are samples, and for pagerank sources. Default: hermitian.
    #[arg(long, ignore_case = true)]
    pub problem: Option<ProblemKind>,
    /// What to make of a graph's weights, for a hermitian problem. Default: matrix.
    #[arg(long, ignore_case = true)]
    pub operator: Option<OperatorKind>,
    /// Uses Aᵀ: for left eigenvectors, such as a Markov chain's stationary vector.
    #[arg(long, num_args = 0..=1, require_equals = true, default_missing_value = "true", value_parser = clap::builder::BoolishValueParser::new())]
    pub transpose: Option<bool>,
    /// For pca, gives each column unit variance.
    #[arg(long, num_args = 0..=1, require_equals = true, default_missing_value = "true", value_parser = clap::builder::BoolishValueParser::new())]
    pub scale: Option<bool>,
    /// For a graph, `largest` solves on the connected component with the most nodes, and the
    /// vectors are zero elsewhere. Default: all.
    #[arg(long, ignore_case = true)]
    pub component: Option<Component>,
    /// For pagerank, the chance of following a link: above 0 and below 1. Default: 0.85.
    #[arg(long)]
    pub damping: Option<f64>,
    /// For pagerank, where jumps land: n weights (outside JSON, with commas between them);
    /// {"LABEL": WEIGHT, …} for some of the nodes; or {"matrix": ID} for a ranking by each column of
    /// that. Default: everywhere alike.
    #[arg(long, value_parser = Personalization::from_flag, allow_hyphen_values = true)]
    #[param(value_type = Option<String>)]
    pub personalization: Option<Personalization>,
}

impl JobOptions {
    pub fn take_from(fields: &mut Fields) -> Result<Self> {
        let options = Self {
            k: fields.whole_number("k")?,
            which: fields.word("which")?,
            sigma: fields.number("sigma")?,
            sigma_imag: fields.number("sigma_imag")?,
            above: fields.number("above")?,
            below: fields.number("below")?,
            interval: fields.take("interval", INTERVAL_FORM, interval::from_value)?,
            bins: fields.whole_number("bins")?,
            fixed: fields.take("fixed", FIXED_FORMS, Fixed::from_value)?,
            directions: fields.id("directions")?,
            left: fields.boolean("left")?,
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
            scale: fields.boolean("scale")?,
            component: fields.word("component")?,
            damping: fields.number("damping")?,
            personalization: fields.take(
                "personalization",
                PERSONALIZATION_FORMS,
                Personalization::from_value,
            )?,
        };
        options.validate()?;
        Ok(options)
    }

    pub fn problem(&self) -> ProblemKind {
        self.problem.unwrap_or(ProblemKind::Hermitian)
    }

    pub fn operator(&self) -> OperatorKind {
        self.operator.unwrap_or(OperatorKind::Matrix)
    }

    pub fn transposes(&self) -> bool {
        self.transpose == Some(true)
    }

    /// Whether arrays have been taken out of it.
    pub fn has_given(&self) -> bool {
        self.start == Some(Start::Word(StartWord::Given))
            || matches!(self.personalization, Some(Personalization::Word(_)))
            || self.fixed == Some(Fixed::Word(GivenWord::Given))
    }

    /// The id of the matrix whose columns are personalizations or directions.
    pub fn stored_vectors(&self) -> Option<&str> {
        match &self.personalization {
            Some(Personalization::Stored { matrix }) => Some(matrix),
            _ => self.directions.as_deref(),
        }
    }

    pub fn set_stored_vectors(&mut self, matrix: String) {
        match self.problem() {
            ProblemKind::Pagerank => {
                self.personalization = Some(Personalization::Stored { matrix })
            }
            _ => self.directions = Some(matrix),
        }
    }

    pub fn scales(&self) -> bool {
        self.scale == Some(true)
    }

    pub fn is_on_component(&self) -> bool {
        self.component == Some(Component::Largest)
    }

    /// Whether the solve is on some of the rows alone.
    pub fn is_on_subset(&self) -> bool {
        self.is_on_component() || self.fixed.is_some()
    }

    pub fn names_labels(&self) -> bool {
        matches!(self.personalization, Some(Personalization::Labelled(_)))
            || self.fixed.as_ref().is_some_and(Fixed::may_name_labels)
    }

    pub fn k(&self) -> u64 {
        self.k.unwrap_or(1)
    }

    /// Whether the eigenvalues of largest magnitude are wanted.
    pub fn is_dominant(&self) -> bool {
        self.for_solving::<f64>().which == eigend_eigen::Which::LargestMagnitude
    }
}
