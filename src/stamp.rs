//! Ids and times, both as text that sorts by age.

pub fn new_id() -> String {
    uuid::Uuid::now_v7().to_string()
}

/// The id in its stored spelling, if `text` is one.
pub fn parse_id(text: &str) -> Option<String> {
    uuid::Uuid::try_parse(text).ok().map(|id| id.to_string())
}

pub fn now() -> String {
    format!("{:.6}", jiff::Timestamp::now())
}
