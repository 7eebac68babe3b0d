//! Labels that differ only as a slip in typing would make them.

use std::borrow::Cow;

use foldhash::HashMap;
use rayon::prelude::*;
use unicode_normalization::UnicodeNormalization;

use crate::error::{ambiguous, quoted};
use crate::{Labels, ReadError};

/// Where more than one label in so many has a twin in another case, as in a vocabulary or among short
/// ids, the case is meant.
const LABELS_PER_SLIP: usize = 100;
/// Shorter labels are symbols, such as `a` and `A`.
const SHORTEST_WORD: usize = 3;

pub(super) fn refuse_twins(labels: &Labels) -> Result<(), ReadError> {
    let in_case = twins(labels, as_a_word);
    let are_slips = in_case.len() <= (labels.len() / LABELS_PER_SLIP).max(1);
    match twins(labels, as_it_prints).first().or(in_case.first().filter(|_| are_slips)) {
        None => Ok(()),
        Some(twins) => {
            let [a, b] = twins.map(|label| quoted(label.as_bytes()));
            Err(ambiguous!(
                "{a} and {b} may be one label; spell it one way, or give `format` to keep them apart"
            ))
        }
    }
}

/// Pairs with one `plain` form. That is borrowed where it is the label itself, as it mostly is.
fn twins(labels: &Labels, plain: fn(&str) -> Cow<'_, str>) -> Vec<[&str; 2]> {
    let changed = |label| match plain(label) {
        Cow::Owned(plain) if plain != label => Some((plain, label)),
        _ => None,
    };
    let all = (0..labels.len()).into_par_iter().with_min_len(1 << 14).map(|at| labels.get(at));
    let odd: HashMap<String, &str> = all.clone().filter_map(changed).collect();
    let twin =
        |label| odd.get(&*plain(label)).filter(|odd| **odd != label).map(|odd| [label, *odd]);
    if odd.is_empty() { Vec::new() } else { all.filter_map(twin).collect() }
}

/// With one form of each character, single blanks, and no comment behind it.
fn as_it_prints(label: &str) -> Cow<'_, str> {
    if label.bytes().all(|byte| byte.is_ascii_graphic()) {
        return label.into();
    }
    let words = label.split_whitespace().take_while(|word| *word != "#");
    words.collect::<Vec<_>>().join(" ").nfc().collect::<String>().into()
}

/// In lower case, at one width, and without a full stop.
fn as_a_word(label: &str) -> Cow<'_, str> {
    let is_plain = |byte: u8| byte.is_ascii() && !byte.is_ascii_uppercase();
    if label.len() < SHORTEST_WORD || (label.bytes().all(is_plain) && !label.ends_with('.')) {
        return label.into();
    }
    let label = label.trim_end_matches('.');
    if label.is_ascii() {
        label.to_lowercase()
    } else {
        label.nfkc().collect::<String>().to_lowercase()
    }
    .into()
}
