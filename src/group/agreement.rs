//! Values and errors that all ranks must have alike.

use eigend_ranks::Ranks;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::Result;

/// Those of the ranks that have one, in their order.
pub(super) fn collect<T: Serialize + DeserializeOwned>(ranks: &Ranks, own: Option<&T>) -> Vec<T> {
    let text = own.map(|own| serde_json::to_vec(own).expect("it has only text as keys"));
    let all = ranks.concatenate(&text.into_iter().flatten().chain([b'\n']).collect::<Vec<u8>>());
    let values = serde_json::Deserializer::from_slice(&all).into_iter();
    values.map(|value| value.expect("all ranks run one build")).collect()
}

/// The error of the first rank that has one, on all of them.
pub(super) fn agree<T>(ranks: &Ranks, own: Result<T>) -> Result<T> {
    let Some(first) = ranks.gather(u8::from(own.is_err())).iter().position(|&it| it == 1) else {
        return own;
    };
    Err(collect(ranks, own.as_ref().err().filter(|_| ranks.rank() == first)).remove(0))
}
