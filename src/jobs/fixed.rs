//! The rows that a job holds at zero. Like a start, they are kept apart, and its JSON says only `given`.

use std::collections::HashMap;

use eigend_formats::{Labels, Vectors};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::JobOptions;
use super::words::GivenWord;
use super::words::ProblemKind;
use crate::error::{Result, invalid_request};
use crate::fields;

pub(super) const FIXED_FORMS: &str = "a list of rows, each by its index from 0 or by its label";

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(untagged)]
pub enum Fixed {
    Word(GivenWord),
    Rows(Vec<Row>),
    /// Rows with commas between them. It does not say whether a number is an index or a label.
    Text(String),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(untagged)]
pub enum Row {
    Index(u64),
    Label(String),
}

impl Fixed {
    pub(super) fn from_value(value: &Value) -> Option<Self> {
        let row = |item: &Value| match item {
            Value::String(label) => Some(Row::Label(label.clone())),
            number => fields::whole_number(number, false).map(Row::Index),
        };
        match value {
            Value::Array(items) => items.iter().map(row).collect::<Option<_>>().map(Self::Rows),
            Value::String(text) if text.trim_start().starts_with('[') => {
                Self::from_value(&serde_json::from_str(text).ok()?)
            }
            other => other.as_str().map(|text| Self::Text(text.into())),
        }
    }

    pub(super) fn from_flag(text: &str) -> Result<Self, String> {
        Self::from_value(&text.into()).ok_or_else(|| format!("it must be {FIXED_FORMS}"))
    }

    pub(super) fn may_name_labels(&self) -> bool {
        match self {
            Self::Rows(rows) => rows.iter().any(|row| matches!(row, Row::Label(_))),
            other => matches!(other, Self::Text(_)),
        }
    }
}

impl JobOptions {
    /// As a vector with a 1 in each fixed row.
    pub(super) fn detach_fixed(
        &mut self,
        length: usize,
        labels: Option<&Labels>,
    ) -> Result<Option<Vectors>> {
        let Some(fixed) = self.fixed.take() else { return Ok(None) };
        let labels = labels.filter(|_| fixed.may_name_labels()).into_iter().flat_map(Labels::iter);
        let (places, mut parts) = (labels.zip(0..).collect(), vec![0.0; length]);
        let rows = match fixed {
            Fixed::Rows(rows) => rows,
            Fixed::Text(text) => read_rows(&text, &places, length)?,
            Fixed::Word(_) => return Err(invalid_request!("`fixed` must be {FIXED_FORMS}")),
        };
        for row in rows {
            parts[place_of(row, &places, length)?] = 1.0;
        }
        let free = parts.iter().filter(|&&part| part == 0.0).count();
        if self.k() > (free << u8::from(self.problem() == ProblemKind::Quadratic)) as u64 {
            return Err(invalid_request!(
                "`fixed` leaves {free} of the {length} rows free, which is too few; fix fewer, or lower `k`"
            ));
        }
        self.fixed = Some(Fixed::Word(GivenWord::Given));
        Ok(Some(Vectors { length, is_complex: false, parts, labels: None }))
    }
}

/// Where rows are labelled by numbers, the list's numbers are all indices or all labels, and must not
/// be readable both ways.
fn read_rows(text: &str, places: &HashMap<&str, usize>, length: usize) -> Result<Vec<Row>> {
    let items = || text.split(',').map(str::trim).filter(|item| !item.is_empty());
    let numbers = || items().filter_map(|item| Some((item.parse::<u64>().ok()?, places.get(item))));
    let are_labels = numbers().any(|(_, place)| place.is_some());
    let are_indices = numbers().all(|(index, _)| index < length as u64);
    let differs =
        |&(index, place): &(u64, Option<&usize>)| place.is_some_and(|&place| place as u64 != index);
    if let Some((index, _)) = numbers().find(differs).filter(|_| are_indices) {
        return Err(invalid_request!(
            "in `fixed`, {index} is the index of one row and the label of another; write the list as \
             [{index}] for indices, or as [\"{index}\"] for labels"
        ));
    }
    let row = |item: &str| match item.parse() {
        Ok(index) if are_indices || !are_labels => Row::Index(index),
        _ => Row::Label(item.into()),
    };
    Ok(items().map(row).collect())
}

fn place_of(row: Row, places: &HashMap<&str, usize>, length: usize) -> Result<usize> {
    match row {
        Row::Index(index) if index < length as u64 => Ok(index as usize),
        Row::Index(index) => Err(invalid_request!(
            "`fixed` has the row {index}, but those of `matrix` are numbered from 0 to {}",
            length - 1
        )),
        Row::Label(label) if places.is_empty() => Err(invalid_request!(
            "`fixed` has \"{label:.64}\", but the rows of `matrix` have no labels; give indices from 0"
        )),
        Row::Label(label) => places.get(&*label).copied().ok_or_else(|| {
            invalid_request!(
                "`fixed` has \"{label:.64}\", which is the label of no row of `matrix`"
            )
        }),
    }
}
