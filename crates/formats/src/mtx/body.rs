//! The entries, parsed in parallel pieces.

use eigend_kernels::Scalar;
use rayon::prelude::*;

use super::header::{Field, Header, Mirror};
use super::text::Cursor;
use crate::ReadError;
use crate::error::invalid;

const PIECE_BYTES: usize = 1 << 20;

/// Row, column and value; the indices start at 0.
type Entry<S> = (u32, u32, S);

/// The entries in the file's order.
pub(super) fn parse<S: Scalar>(
    file: &[u8],
    header: &Header,
) -> Result<Vec<Vec<Entry<S>>>, ReadError> {
    let cursors = pieces(file, header.body);
    let (mut parsed, mut count) = (Vec::new(), 0);
    // A few pieces at a time, so that a file longer than it declares cannot fill the memory.
    for cursors in cursors.chunks(8 * rayon::current_num_threads()) {
        let results: Vec<_> = cursors.par_iter().map(|&piece| read(piece, header)).collect();
        for (&cursor, (entries, ending)) in cursors.iter().zip(results) {
            let room = header.entries - count;
            if entries.len() as u64 > room {
                return Err(surplus(cursor, room, header.entries));
            }
            ending.map_err(|(cursor, error)| cursor.locate(error))?;
            count += entries.len() as u64;
            parsed.push(entries);
        }
    }
    if count < header.entries {
        let end = Cursor { text: file, at: file.trim_ascii_end().len() };
        return Err(end.locate(invalid!(
            "the file ends after {count} of its {} entries; it is cut short, or its size line wrong",
            header.entries
        )));
    }
    if header.is_array {
        let entries = parsed.iter_mut().flatten();
        entries.zip(array_places(header)).for_each(|(entry, place)| (entry.0, entry.1) = place);
    }
    Ok(parsed)
}

fn pieces(file: &[u8], mut at: usize) -> Vec<Cursor<'_>> {
    let mut pieces = Vec::new();
    while at < file.len() {
        let mut end = Cursor { text: file, at: file.len().min(at + PIECE_BYTES) };
        end.skip_line();
        pieces.push(Cursor { text: &file[..end.at], at });
        at = end.at;
    }
    pieces
}

type Ending<'a> = Result<(), (Cursor<'a>, ReadError)>;

/// A piece's entries, up to its first error.
fn read<'a, S: Scalar>(mut cursor: Cursor<'a>, header: &Header) -> (Vec<Entry<S>>, Ending<'a>) {
    let lines = memchr::memchr_iter(b'\n', &cursor.text[cursor.at..]).count();
    let mut entries = Vec::with_capacity(lines.min(header.entries as usize));
    while cursor.seek_content() {
        match entry(&mut cursor, header) {
            Ok(entry) => entries.push(entry),
            Err(error) => return (entries, Err((cursor, error))),
        }
    }
    (entries, Ok(()))
}

#[inline]
fn entry<S: Scalar>(cursor: &mut Cursor<'_>, header: &Header) -> Result<Entry<S>, ReadError> {
    let (mut row, mut column) = (0, 0);
    if !header.is_array {
        row = index(cursor, "the row index", header.shape.0)?;
        column = index(cursor, "the column index", header.shape.1)?;
    }
    let re = if header.field == Field::Pattern { 1.0 } else { cursor.number("the value")? };
    let im = if S::PARTS == 2 { cursor.number("the imaginary part")? } else { 0.0 };
    cursor.expect_line_end("write one entry a line, and check the banner's format and field")?;
    if header.mirror == Some(Mirror::Skew)
        && !header.is_array
        && row == column
        && (re, im) != (0.0, 0.0)
    {
        return Err(invalid!("a skew-symmetric matrix has a zero diagonal; correct the banner"));
    }
    Ok((row, column, S::from_parts(re, im)))
}

#[inline]
fn index(cursor: &mut Cursor<'_>, what: &str, size: usize) -> Result<u32, ReadError> {
    match cursor.whole_number(what)? {
        0 => Err(invalid!("{what} is 0, but Matrix Market counts from 1; add 1 to every index")),
        index if index > size as u64 => {
            Err(invalid!("{what} {index} is outside 1 to {size}; correct it or the size line"))
        }
        index => Ok(index as u32 - 1),
    }
}

/// The error for the first entry too many, which follows `room` others in this piece.
fn surplus(mut cursor: Cursor<'_>, room: u64, declared: u64) -> ReadError {
    for _ in 0..room {
        cursor.seek_content();
        cursor.skip_line();
    }
    cursor.seek_content();
    cursor.locate(invalid!(
        "there are more entries than the {declared} declared; correct the size line"
    ))
}

/// By columns; only the lower triangle where there is a symmetry.
fn array_places(header: &Header) -> impl Iterator<Item = (u32, u32)> {
    let (rows, cols) = (header.shape.0 as u32, header.shape.1 as u32);
    (0..cols).flat_map(move |column| {
        let first = header.mirror.map_or(0, |mirror| column + u32::from(mirror == Mirror::Skew));
        (first..rows).map(move |row| (row, column))
    })
}
