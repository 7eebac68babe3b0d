//! Which separator a table has: the first of tab, `;`, `,` and blanks that its rows hold.

use super::split::{BLANKS, Splitter, row_end};
use crate::table::{Cell, is_column_name, is_comment_mark, is_numeral};

const SAMPLE_LINES: usize = 100;
const SAMPLE_BYTES: usize = 1 << 20;
const FEWEST_LINES: usize = 4;
/// Even where they outnumber the rows.
const USUAL_TITLES: usize = 3;

pub(super) struct Dialect {
    pub separator: u8,
    /// The number of cells that most rows have.
    pub width: usize,
    /// Which cells of the last such row are numbers, and whether any cell has a blank within it.
    numbers: Vec<bool>,
    has_inner_blanks: bool,
}

impl Dialect {
    pub fn of(text: &str) -> Self {
        let lines = sample(text);
        let separator = choose(&lines.iter().map(|line| unquoted(line)).collect::<Vec<_>>());
        let separator =
            if separator == b'\t' && tabs_are_blanks(&lines) { BLANKS } else { separator };
        let rows: Vec<_> = lines.iter().map(|line| cells(line, separator)).collect();
        // Of tabs, which blanks may stand in for, the rows that have them all count.
        let votes = |row: &&Vec<Cell<'_>>| match separator {
            b'\t' => row.len(),
            _ => rows.iter().filter(|other| other.len() == row.len()).count(),
        };
        let usual = rows.iter().max_by_key(votes).map_or(&[][..], Vec::as_slice);
        let mut whole = rows.iter().filter(|row| row.len() == usual.len()).flatten();
        Self {
            separator,
            width: usual.len(),
            numbers: usual.iter().map(Cell::is_number).collect(),
            has_inner_blanks: whole
                .any(|cell| matches!(cell, Cell::Text(text) if text.contains(' '))),
        }
    }

    /// Whether the words of a line that is short of tabs are a row or a header, rather than a title
    /// or a label that has lost the rest of its row.
    pub fn may_be_row(&self, words: &[Cell<'_>]) -> bool {
        let numbers: Vec<bool> = words.iter().map(Cell::is_number).collect();
        words.len() == self.width
            && match (numbers.contains(&true), self.numbers.contains(&true)) {
                (true, _) => numbers == self.numbers,
                (false, true) => words.iter().take(2).all(is_column_name),
                (false, false) => !self.has_inner_blanks,
            }
    }
}

fn sample(text: &str) -> Vec<&str> {
    let mut rest = text;
    let lines = std::iter::from_fn(|| {
        let end = match is_comment_mark(rest) {
            true => rest.find(['\n', '\r']).unwrap_or(rest.len()),
            false => row_end(rest.as_bytes(), 0),
        };
        let (line, later) = rest.split_at(end);
        rest = later.trim_start_matches(['\n', '\r']);
        (line.len() + later.len() > 0).then_some(line)
    });
    let filled = lines.filter(|line| !line.trim_matches([' ', '\t', ';', ',']).is_empty());
    let mut bytes = 0;
    let plain = filled.filter(|line| !is_comment_mark(line.trim_ascii_start())).take(SAMPLE_LINES);
    let within = plain.enumerate().take_while(|(count, line)| {
        bytes += line.len();
        *count < FEWEST_LINES || bytes < SAMPLE_BYTES
    });
    within.map(|(_, line)| line).collect()
}

/// The line with a letter for each quoted cell and for networkx's dictionary.
fn unquoted(line: &str) -> String {
    let outside: Vec<&str> = line.split('"').step_by(2).collect();
    let outside = outside.join("q");
    outside.split_once("{'").map_or(outside.clone(), |(before, _)| format!("{before}q"))
}

fn choose(lines: &[String]) -> u8 {
    let holders = |separator: u8| lines.iter().map(move |line| holds(line, separator));
    let commas: Vec<usize> = lines.iter().map(|line| line.matches(',').count()).collect();
    let even_commas = commas
        .first()
        .copied()
        .filter(|first| commas.iter().all(|count| count == first))
        .unwrap_or(0);
    let is_in_most =
        |separator: u8| 2 * holders(separator).filter(|&holds| holds).count() > lines.len();
    let is_in_all_but_titles = |separator: u8| {
        let titles = holders(separator).take_while(|holds| !holds).count();
        let has_rows = is_in_most(separator)
            || (lines.len() >= titles + 2
                && (titles <= USUAL_TITLES || !lines[0].trim().contains(' ')));
        // Lines with as many commas as the others are rows, and the others have this in a label.
        let titles_are_rows = separator != b','
            && (titles * even_commas > 1 || (titles * even_commas == 1 && !lines[0].contains(' ')));
        has_rows && !titles_are_rows && holders(separator).skip(titles).all(|holds| holds)
    };
    let candidates = [b'\t', b';', b','].into_iter();
    // Where blanks stand in for some tabs, any commas are still decimal ones.
    let has_tabs_or_blanks = is_in_most(b'\t') && !is_in_most(b';') && even_commas == 0;
    let found = (has_tabs_or_blanks.then_some(b'\t'))
        .or_else(|| candidates.clone().find(|&separator| is_in_all_but_titles(separator)))
        .or_else(|| candidates.clone().find(|&separator| is_in_most(separator)));
    match found {
        Some(b',')
            if 2 * lines.iter().filter(|line| has_blanks_and_decimal_commas(line)).count()
                > lines.len() =>
        {
            BLANKS
        }
        Some(separator) => separator,
        None if is_in_most(b'|')
            && lines
                .iter()
                .filter(|line| holds(line, b'|'))
                .all(|line| !line.split('|').any(|cell| cell.trim().contains(' '))) =>
        {
            b'|'
        }
        None => BLANKS,
    }
}

/// A tab beside another separator only aligns the cells, and a `;` at the end only ends the row.
fn holds(line: &str, separator: u8) -> bool {
    if separator != b'\t' {
        return line.trim_end().trim_end_matches(';').as_bytes().contains(&separator);
    }
    let cells: Vec<&str> =
        line.split('\t').map(str::trim).filter(|cell| !cell.is_empty()).collect();
    cells.windows(2).any(|pair| !pair[0].ends_with([',', ';']) && !pair[1].starts_with([',', ';']))
}

/// As in `1,5 2,25`.
fn has_blanks_and_decimal_commas(line: &str) -> bool {
    let words = line.split_ascii_whitespace();
    words.clone().count() > 1 && words.filter(|word| word.contains(',')).all(is_numeral)
}

/// Whether several tabs align the columns, or blanks part the numbers between two tabs.
fn tabs_are_blanks(lines: &[&str]) -> bool {
    let rows = || lines.iter().filter(|line| holds(line, b'\t'));
    // Rows with as many tabs but their gaps in different columns have empty cells.
    let gaps: Vec<Vec<bool>> =
        rows().map(|row| row.split('\t').map(str::is_empty).collect()).collect();
    let has_empty_cells =
        gaps.iter().all(|row| row.len() == gaps[0].len()) && gaps.iter().any(|row| *row != gaps[0]);
    let are_aligned = !has_empty_cells
        && rows().any(|row| row.trim_ascii_end().contains("\t\t"))
        && !rows().any(|row| row.starts_with('\t'));
    let has_two_numbers = |cell: &str| {
        let mut words = cell.split_ascii_whitespace();
        // `12 345` may be one.
        let is_group =
            |word: &str| word.split([',', '.']).next().is_some_and(|digits| digits.len() == 3);
        words.clone().all(is_numeral) && words.next().is_some() && !words.all(is_group)
    };
    let mut widths = rows().map(|row| cells(row, BLANKS).len());
    let first = widths.next();
    widths.all(|width| Some(width) == first)
        && (are_aligned || rows().any(|row| row.split('\t').any(has_two_numbers)))
}

/// Without the last empty ones.
fn cells(line: &str, separator: u8) -> Vec<Cell<'_>> {
    let mut cells = Vec::new();
    let _as_far_as_it_goes = Splitter::new(line, 0, separator).next_row(&mut cells);
    cells.truncate(cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1));
    cells
}
