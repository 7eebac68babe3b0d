//! The options that may be arrays. A job keeps those apart, and its JSON says only `given`.

use std::collections::BTreeMap;

use clap::ValueEnum;
use eigend_formats::{Labels, Vectors};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use utoipa::ToSchema;

use super::JobOptions;
use super::words::{GivenWord, StartWord};
use crate::error::{Result, invalid_request};
use crate::fields::{self, Numbers};

pub(super) const START_FORMS: &str = r#"random, ones, an array of numbers or {"job": ID}"#;
pub(super) const PERSONALIZATION_FORMS: &str =
    r#"an array of numbers, {"LABEL": WEIGHT, …} or {"matrix": ID}"#;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(untagged)]
pub enum Start {
    Word(StartWord),
    #[schema(value_type = Numbers)]
    Vector(Vec<f64>),
    /// The vectors of a job that has ended.
    Job {
        job: String,
    },
}

impl Start {
    pub(super) fn from_value(value: &Value) -> Option<Self> {
        let word = value.as_str().and_then(|text| StartWord::from_str(text, true).ok());
        let vector = || fields::numbers(value).map(Self::Vector);
        word.map(Self::Word)
            .or_else(vector)
            .or_else(|| id_in(value, "job").map(|job| Self::Job { job }))
    }

    pub(super) fn from_flag(text: &str) -> Result<Self, String> {
        Self::from_value(&text.into()).ok_or_else(|| format!("it must be {START_FORMS}"))
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(untagged)]
pub enum Personalization {
    Word(GivenWord),
    #[schema(value_type = Numbers)]
    Vector(Vec<f64>),
    /// A stored matrix with a row for each node. Each column gives a ranking.
    Stored {
        matrix: String,
    },
    /// A node that is left out has the weight 0.
    Labelled(BTreeMap<String, f64>),
}

impl Personalization {
    pub(super) fn from_value(value: &Value) -> Option<Self> {
        let weight = |(label, weight): (String, Value)| Some((label, weight.as_f64()?));
        let labelled = || object(value)?.into_iter().map(weight).collect::<Option<_>>();
        let stored = || id_in(value, "matrix").map(|matrix| Self::Stored { matrix });
        fields::numbers(value)
            .map(Self::Vector)
            .or_else(stored)
            .or_else(|| labelled().map(Self::Labelled))
    }

    pub(super) fn from_flag(text: &str) -> Result<Self, String> {
        Self::from_value(&text.into()).ok_or_else(|| format!("it must be {PERSONALIZATION_FORMS}"))
    }
}

/// From an object that has nothing else.
fn id_in(value: &Value, name: &str) -> Option<String> {
    let object = object(value).filter(|object| object.len() == 1)?;
    crate::stamp::parse_id(object.get(name)?.as_str()?)
}

/// Outside a JSON body, it comes as text.
fn object(value: &Value) -> Option<Map<String, Value>> {
    value
        .as_str()
        .map_or_else(|| value.as_object().cloned(), |text| serde_json::from_str(text).ok())
}

impl JobOptions {
    pub(super) fn detach_start(
        &mut self,
        length: usize,
        is_complex: bool,
    ) -> Result<Option<Vectors>> {
        let Some(Start::Vector(real)) = &self.start else { return Ok(None) };
        let imaginary = self.start_imag.take();
        if imaginary.is_some() && !is_complex {
            return Err(invalid_request!("the matrix is real, so leave out `start_imag`"));
        }
        for (name, parts) in [("start", Some(real)), ("start_imag", imaginary.as_ref())] {
            if let Some(count) = parts.map(Vec::len).filter(|&count| count != length) {
                return Err(invalid_request!(
                    "`{name}` has {count} numbers, but the vectors have {length} entries"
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
        Ok(Some(Vectors { length, is_complex, parts, labels: None }))
    }

    pub(super) fn detach_personalization(
        &mut self,
        length: usize,
        labels: Option<&Labels>,
    ) -> Result<Option<Vectors>> {
        let numbers =
            self.personalization.take_if(|given| !matches!(given, Personalization::Stored { .. }));
        let parts = match (numbers, labels) {
            (Some(Personalization::Vector(weights)), _) => weights,
            (Some(Personalization::Labelled(weights)), Some(labels)) => by_label(weights, labels)?,
            (Some(Personalization::Labelled(_)), None) => {
                return Err(invalid_request!(
                    "the nodes have no labels, so `personalization` must be an array of {length} numbers"
                ));
            }
            _ => return Ok(None),
        };
        if parts.len() != length {
            return Err(invalid_request!(
                "`personalization` has {} numbers, and the graph {length} nodes; give one a node",
                parts.len()
            ));
        }
        if parts.iter().any(|&weight| weight < 0.0) || parts.iter().all(|&weight| weight == 0.0) {
            return Err(invalid_request!(
                "`personalization` must have a positive weight, and no negative one"
            ));
        }
        self.personalization = Some(Personalization::Word(GivenWord::Given));
        Ok(Some(Vectors { length, is_complex: false, parts, labels: None }))
    }
}

fn by_label(mut weights: BTreeMap<String, f64>, labels: &Labels) -> Result<Vec<f64>> {
    let parts = labels.iter().map(|label| weights.get(label).copied().unwrap_or(0.0)).collect();
    for label in labels.iter() {
        weights.remove(label);
    }
    weights.keys().next().map_or(Ok(parts), |label| {
        Err(invalid_request!(
            "`personalization` names \"{label:.64}\", which is no node of the graph"
        ))
    })
}
