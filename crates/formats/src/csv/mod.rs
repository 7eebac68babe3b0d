//! Tables in text, with any of the usual separators.
//!
//! The `csv` crate is not used: it knows no runs of blanks, takes an unclosed quote to the end of
//! the file without a word, and reads on one thread.

mod separator;
mod split;
mod write;

use std::ops::Range;

use rayon::prelude::*;
pub use write::write_vectors;

use self::separator::Dialect;
use self::split::{BLANKS, Splitter};
use crate::encoding::{self, CTRL_Z};
use crate::error::invalid;
use crate::table::{self, Cell, Row, Table, Traits, Visit};
use crate::{Parsed, ReadError, Request};

const PART_BYTES: usize = 256 << 10;
const MOST_COMMENTS: usize = 1000;
/// The rows whose cells are held at one time, beside one for each thread.
const ROWS_HELD: usize = 8;

pub(crate) fn read(content: &[u8], request: Request<'_>) -> Result<Parsed, ReadError> {
    let text = encoding::text(content, request.allowance)?;
    let text = Text::new(text.trim_end_matches(char::from(CTRL_Z)), request)?;
    table::read(&text, request)
}

/// Whether the start of a text has rows of several cells, and is no prose.
pub(crate) fn may_be_table(head: &str) -> bool {
    let (dialect, mut cells) = (Dialect::of(head), Vec::new());
    let (mut splitter, mut rows, mut fitting) = (Splitter::new(head, 0, dialect.separator), 0, 0);
    while let Ok(Some((_, is_marked))) = splitter.next_row(&mut cells) {
        if !is_marked && cells.iter().any(|cell| !cell.is_empty()) {
            rows += 1;
            fitting += usize::from(cells.len() == dialect.width);
        }
    }
    dialect.width > 1 && fitting > 1 && 3 * fitting >= 2 * rows
}

struct Text<'a> {
    text: &'a str,
    dialect: Dialect,
    parts: Vec<Range<usize>>,
    traits: Traits,
}

impl<'a> Text<'a> {
    fn new(text: &'a str, request: Request<'_>) -> Result<Self, ReadError> {
        let (bytes, parts) = (text.as_bytes(), parts(text.as_bytes()));
        let longest_row = parts.iter().map(|part| part.len().saturating_sub(PART_BYTES)).max();
        let cells =
            longest_row.unwrap_or(0) * (ROWS_HELD + rayon::current_num_threads()).min(parts.len());
        request.allowance.admit((cells * size_of::<Cell<'_>>()) as u64, "the longest line")?;
        let look = |part: &Range<usize>| {
            let part = &bytes[part.clone()];
            let flags =
                |test: fn(u8) -> bool| part.iter().fold(false, |any, &byte| any | test(byte));
            (
                encoding::line_ends(part),
                flags(|byte| byte == b'#' || byte == b'%'),
                flags(encoding::is_binary),
            )
        };
        let found: Vec<_> = parts.par_iter().map(look).collect();
        if found.iter().any(|part| part.2) {
            let at = bytes.iter().position(|&byte| encoding::is_binary(byte)).unwrap_or(0);
            let line = encoding::line_at(bytes, at);
            return Err(invalid!(
                "line {line}: the text has a control character; it is damaged, so get it again"
            ));
        }
        let dialect = Dialect::of(text);
        let traits = Traits {
            parts: parts.len(),
            most_rows: 1 + found.iter().map(|part| part.0).sum::<usize>(),
            has_semicolons: dialect.separator == b';',
            may_have_marked_rows: found.iter().any(|part| part.1),
            ..Traits::default()
        };
        Ok(Self { text, dialect, parts, traits })
    }
}

/// Each ends with a row. Should one end within a quoted cell all the same, that is an error.
fn parts(text: &[u8]) -> Vec<Range<usize>> {
    let (mut parts, mut start) = (Vec::new(), 0);
    while start < text.len() {
        let end = text.len().min(start + split::row_end(&text[start..], PART_BYTES) + 1);
        parts.push(start..end);
        start = end;
    }
    parts
}

impl Table for Text<'_> {
    fn traits(&self) -> Traits {
        self.traits
    }

    fn scan(&self, part: usize, visit: &mut Visit<'_>) -> Result<(), ReadError> {
        let (Range { start, end }, Dialect { separator, width, .. }) =
            (self.parts[part].clone(), &self.dialect);
        let (text, mut cells, mut again) = (&self.text[..end], Vec::new(), Vec::new());
        let mut splitter = Splitter::new(text, start, *separator);
        let locate = |(at, error): (usize, ReadError)| error.at(self.place(at, None));
        while let Some((at, is_marked)) = splitter.next_row(&mut cells).map_err(locate)? {
            // Blanks may stand in for tabs.
            if *separator == b'\t' && cells.len() < *width && !splitter.ended_with_separator() {
                let split = Splitter::new(text, at, BLANKS).next_row(&mut again);
                if split.is_ok()
                    && self.dialect.may_be_row(&again)
                    && !cells.iter().any(Cell::is_empty)
                {
                    std::mem::swap(&mut cells, &mut again);
                }
            }
            if cells.iter().any(|cell| !cell.is_empty())
                && !visit(Row { at, cells: &cells, is_marked })?
            {
                break;
            }
        }
        Ok(())
    }

    fn starts_with_quote(&self, row: usize) -> bool {
        self.text[row..].starts_with('"')
    }

    fn comments(&self) -> Vec<&str> {
        let lines = self.text.split(['\n', '\r']).map(str::trim).filter(|line| !line.is_empty());
        let marked = lines.take_while(|line| table::is_comment_mark(line)).take(MOST_COMMENTS);
        marked.map(|line| line.trim_start_matches(['#', '%', ' '])).collect()
    }

    fn place(&self, row: usize, column: Option<usize>) -> String {
        let line = encoding::line_at(self.text.as_bytes(), row);
        column.map_or(format!("line {line}"), |column| format!("line {line}, cell {}", column + 1))
    }
}
