//! Text as it is saved: its encodings and its line ends.

use std::borrow::Cow;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::Encoding;

use crate::ReadError;
use crate::error::invalid;
use crate::limit::Allowance;

/// DOS editors end a file with it.
pub(crate) const CTRL_Z: u8 = 0x1a;
/// The detector is slow, so it is shown this much beyond the ASCII at the start.
const BYTES_SHOWN: usize = 64 << 10;
/// A few accented letters fit many encodings. This domain makes Windows-1252 the favourite.
const WESTERN: &[u8] = b"fr";

/// A control character that no text has.
pub(crate) fn is_binary(byte: u8) -> bool {
    byte < b' ' && !byte.is_ascii_whitespace() && byte != CTRL_Z
}

/// With whether any bytes were no text in its encoding.
pub(crate) fn decode(content: &[u8]) -> (Cow<'_, str>, bool) {
    let start = Encoding::ascii_valid_up_to(content).saturating_sub(BYTES_SHOWN / 16);
    let shown = &content[start..content.len().min(start + BYTES_SHOWN)];
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(shown, start + shown.len() == content.len());
    let (text, _, has_errors) = detector.guess(Some(WESTERN), Utf8Detection::Allow).decode(content);
    (text, has_errors)
}

pub(crate) fn text<'a>(
    content: &'a [u8],
    allowance: &Allowance<'_>,
) -> Result<Cow<'a, str>, ReadError> {
    let (text, has_errors) = decode(content);
    if let Some(at) = has_errors.then(|| text.find(char::REPLACEMENT_CHARACTER)).flatten() {
        let line = line_at(text.as_bytes(), at);
        return Err(invalid!("line {line}: the text changes its encoding; save it all as UTF-8"));
    }
    if let Cow::Owned(decoded) = &text {
        allowance.hold(decoded.len())?;
    }
    Ok(text)
}

/// The number of the line that holds this offset. Lines may end with LF, CR or both.
pub(crate) fn line_at(text: &[u8], offset: usize) -> usize {
    1 + line_ends(&text[..offset])
}

pub(crate) fn line_ends(text: &[u8]) -> usize {
    let feeds = memchr::memchr_iter(b'\n', text).count();
    feeds + memchr::memchr_iter(b'\r', text).filter(|at| text.get(at + 1) != Some(&b'\n')).count()
}

/// Each line without its end, and the offset of its start.
pub(crate) fn lines(text: &[u8]) -> impl Iterator<Item = (usize, &[u8])> + Clone {
    let mut at = 0;
    std::iter::from_fn(move || {
        let (start, rest) = (at, text.get(at..).filter(|rest| !rest.is_empty())?);
        let length = memchr::memchr2(b'\n', b'\r', rest).unwrap_or(rest.len());
        at += length + 1 + usize::from(rest[length..].starts_with(b"\r\n"));
        Some((start, &rest[..length]))
    })
}

pub(crate) fn words(text: &[u8]) -> impl Iterator<Item = &[u8]> + Clone {
    text.split(|&byte| byte.is_ascii_whitespace() || byte == CTRL_Z).filter(|word| !word.is_empty())
}
