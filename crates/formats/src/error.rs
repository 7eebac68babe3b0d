//! Why a file was refused. Each message says what, where, and what to do.

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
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
    /// An option does not fit the file.
    #[error("{0}")]
    BadOption(String),
}

impl ReadError {
    /// Says where in the file an invalid part is.
    pub(crate) fn at(self, place: impl std::fmt::Display) -> Self {
        match self {
            Self::Invalid(message) => Self::Invalid(format!("{place}: {message}")),
            other => other,
        }
    }
}

macro_rules! invalid {
    ($($message:tt)*) => { $crate::ReadError::Invalid(format!($($message)*)) };
}
pub(crate) use invalid;

/// A piece of the file for a message: short, quoted, and with control characters escaped.
pub(crate) fn quoted(text: &[u8]) -> String {
    const LONGEST: usize = 40;
    let shown = String::from_utf8_lossy(&text[..text.len().min(LONGEST)]);
    format!("\"{}{}\"", shown.escape_debug(), if text.len() > LONGEST { "…" } else { "" })
}
