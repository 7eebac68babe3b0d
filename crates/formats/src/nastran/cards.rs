//! Nastran's bulk data: cards of small, large or free fields, over one line or several.

use crate::encoding;
use crate::numerals;

/// Of a line's first field, and of a small one.
const SMALL: usize = 8;
/// The characters that hold a line's data, after its first field.
const DATA: usize = 64;

pub(super) struct Card<'a> {
    /// The offset of its first line.
    pub at: usize,
    /// Without its name and its marks of continuation. A blank one is empty.
    pub fields: Vec<&'a [u8]>,
}

/// Those with this name.
pub(super) fn called<'a>(text: &'a [u8], name: &'static str) -> impl Iterator<Item = Card<'a>> {
    let uncommented = encoding::lines(text)
        .map(|(at, line)| (at, &line[..memchr::memchr(b'$', line).unwrap_or(line.len())]));
    let mut lines =
        uncommented.filter(|(_, line)| encoding::words(line).next().is_some()).peekable();
    std::iter::from_fn(move || {
        let is_named = |line: &[u8]| {
            let first = first_field(line);
            first
                .strip_suffix(b"*")
                .unwrap_or(first)
                .trim_ascii_end()
                .eq_ignore_ascii_case(name.as_bytes())
        };
        let (at, line) = lines.find(|(_, line)| is_named(line))?;
        let mut fields = Vec::new();
        add_fields(line, &mut fields);
        let continues =
            |(_, line): &(usize, &[u8])| matches!(first_field(line), [] | [b'+' | b'*', ..]);
        while let Some((_, line)) = lines.next_if(continues) {
            add_fields(line, &mut fields);
        }
        Some(Card { at, fields })
    })
}

fn first_field(line: &[u8]) -> &[u8] {
    line[..memchr::memchr(b',', line).unwrap_or(SMALL.min(line.len()))].trim_ascii()
}

/// Four large ones, or eight others.
fn add_fields<'a>(line: &'a [u8], fields: &mut Vec<&'a [u8]>) {
    let width = if first_field(line).contains(&b'*') { 2 * SMALL } else { SMALL };
    let end = fields.len() + DATA / width;
    if line.contains(&b',') {
        fields.extend(line.split(|&byte| byte == b',').skip(1).map(<[u8]>::trim_ascii));
        // Some programs write a whole card on one line, with no mark of continuation at its end.
        if fields.len() > end + 1 {
            return;
        }
    } else {
        fields.extend(line.get(SMALL..).unwrap_or_default().chunks(width).map(<[u8]>::trim_ascii));
    }
    fields.resize(end, b"");
}

/// A blank is 0.
pub(super) fn integer(field: &[u8]) -> Option<i32> {
    if field.is_empty() { Some(0) } else { str::from_utf8(field).ok()?.parse().ok() }
}

/// A blank is 0, and the exponent may lack its letter: `2.5+10`.
pub(super) fn real(field: &[u8]) -> Option<f64> {
    if field.is_empty() {
        return Some(0.0);
    }
    numerals::finite_number(field).or_else(|| {
        let sign = field.iter().rposition(|byte| b"+-".contains(byte))?;
        numerals::finite_number(&[&field[..sign], b"e", &field[sign..]].concat())
    })
}
