//! Ids and times, both as text that sorts by age.

use std::time::Duration;

use jiff::Timestamp;

pub fn new_id() -> String {
    uuid::Uuid::now_v7().to_string()
}

/// The id in its stored spelling, if `text` is one.
pub fn parse_id(text: &str) -> Option<String> {
    uuid::Uuid::try_parse(text).ok().map(|id| id.to_string())
}

pub fn now() -> String {
    format!("{:.6}", Timestamp::now())
}

pub fn seconds_since(time: &str) -> f64 {
    time.parse().map_or(0.0, |then| Timestamp::now().duration_since(then).as_secs_f64().max(0.0))
}

/// A moment in the past, for comparing with stored times and ids.
#[derive(Clone)]
pub struct Cutoff {
    pub time: String,
    /// Ids that were made before it sort before this.
    pub id: String,
}

impl Cutoff {
    pub fn ago(age: Duration) -> Self {
        let then = Timestamp::now().checked_sub(age).unwrap_or_default().max(Timestamp::UNIX_EPOCH);
        let millis = then.as_millisecond();
        Self {
            time: format!("{then:.6}"),
            id: format!("{:08x}-{:04x}", millis >> 16, millis & 0xffff),
        }
    }
}
