//! Why a file was refused. Each message says what, where, and what to do.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error, Serialize, Deserialize)]
pub enum ReadError {
    /// Damaged, cut short, of no known format, or not finite.
    #[error("{0}")]
    Invalid(String),
    /// Two readings fit.
    #[error("{0}")]
    Ambiguous(String),
    #[error("{0}")]
    TooLarge(String),
    /// Within the limit, but others are using the memory.
    #[error("reading it needs {} of memory, which is in use", bytesize::ByteSize(*need))]
    Busy { need: u64 },
    /// With what the file is. Only where [`crate::Options::shuns_libraries`].
    #[error("{0} needs a library")]
    NeedsLibrary(String),
    /// An option does not fit the file.
    #[error("{0}")]
    BadOption(String),
}

impl ReadError {
    /// Says where in the file the trouble is.
    pub(crate) fn at(self, place: impl std::fmt::Display) -> Self {
        match self {
            Self::Invalid(message) => Self::Invalid(format!("{place}: {message}")),
            Self::Ambiguous(message) => Self::Ambiguous(format!("{place}: {message}")),
            other => other,
        }
    }
}

macro_rules! invalid {
    ($($message:tt)*) => { $crate::ReadError::Invalid(format!($($message)*)) };
}
pub(crate) use invalid;

macro_rules! ambiguous {
    ($($message:tt)*) => { $crate::ReadError::Ambiguous(format!($($message)*)) };
}
pub(crate) use ambiguous;

/// A piece of the file for a message: short, quoted, and with control characters escaped.
pub(crate) fn quoted(text: &[u8]) -> String {
    const LONGEST: usize = 40;
    let shown = String::from_utf8_lossy(&text[..text.len().min(LONGEST)]);
    format!("\"{}{}\"", shown.escape_debug(), if text.len() > LONGEST { "…" } else { "" })
}

/// A name from the file, or a library's message about it: short, and without control characters.
pub(crate) fn shown(text: &str) -> String {
    const LONGEST: usize = 160;
    text.chars().take(LONGEST).map(|c| if c.is_control() { '?' } else { c }).collect()
}
