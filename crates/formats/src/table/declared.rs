//! What the comments above a list from SNAP or KONECT say of it.

use crate::{Duplicates, Form, TableOptions};

/// KONECT's kinds of weights where an edge may be listed again, and then adds up.
const ADDITIVE: [&str; 4] = ["positive", "multisigned", "multiposweighted", "dynamic"];

/// The options that were given, and where they are silent, those that the comments stand for.
pub(super) fn beside(given: &TableOptions, comments: &[&str]) -> TableOptions {
    let first = comments.first().map(|line| line.to_ascii_lowercase()).unwrap_or_default();
    let words: Vec<&str> = first.split([' ', '\t', ':']).filter(|word| !word.is_empty()).collect();
    let is_weights =
        |word: &str| ADDITIVE.contains(&word) || word.ends_with("weighted") || word == "signed";
    let (form, directed) = match words[..] {
        ["directed", "graph", ..] => (Form::Edges, Some(true)),
        ["undirected", "graph", ..] => (Form::Edges, Some(false)),
        ["asym", weights, ..] if is_weights(weights) => (Form::Edges, Some(true)),
        ["sym", weights, ..] if is_weights(weights) => (Form::Edges, Some(false)),
        ["bip", weights, ..] if is_weights(weights) => (Form::Bipartite, None),
        _ => return given.clone(),
    };
    if given.implied_form().is_some_and(|other| other != form) {
        return given.clone();
    }
    TableOptions {
        form: Some(form),
        directed: given.directed.or(directed),
        duplicates: given.duplicates.or(ADDITIVE.contains(&words[1]).then_some(Duplicates::Sum)),
        ..given.clone()
    }
}
