//! The values of a table, and what its points and commas mean.

use num_complex::Complex64;

use super::body::Body;
use super::{Cell, Row};
use crate::assemble::Values;
use crate::error::{ambiguous, invalid};
use crate::{Decimal, ReadError};

const MARKS: [Decimal; 2] = [Decimal::Point, Decimal::Comma];

#[derive(Default)]
pub(super) struct Entries {
    real: Vec<f64>,
    /// Each that is not zero, with its entry's number.
    imaginary: Vec<(usize, f64)>,
    /// For each of the `MARKS`: the first number that shows it to be the decimal one, and the first
    /// in which it may as well group thousands.
    shown: [Option<Sight>; 2],
    open: [Option<Sight>; 2],
}

/// A number's row and column, and itself.
type Sight = (usize, usize, String);

/// What a number says of the decimal mark.
enum Hint {
    Shows(Decimal),
    /// As `1,234` and `1.234` do.
    LeavesOpen(Decimal),
}

#[inline]
fn hint(cell: &Cell<'_>) -> Option<Hint> {
    let Cell::Text(text) = cell else { return None };
    let at = text.bytes().position(|byte| byte == b'.' || byte == b',')?;
    let mark = if text.as_bytes()[at] == b'.' { Decimal::Point } else { Decimal::Comma };
    let is_group = |digits: &[u8]| digits.iter().all(u8::is_ascii_digit);
    Some(match text.as_bytes()[at + 1..].split_at_checked(3) {
        Some((digits, [b'.' | b',', ..])) if is_group(digits) => Hint::Shows(other(mark)),
        Some((digits, [])) if is_group(digits) => {
            match text[..at].trim_start_matches(['+', '-', '−']).as_bytes() {
                [b'1'..=b'9', rest @ ..] if rest.len() < 3 => Hint::LeavesOpen(mark),
                _ => Hint::Shows(mark),
            }
        }
        _ => Hint::Shows(mark),
    })
}

fn other(mark: Decimal) -> Decimal {
    MARKS[1 - mark as usize]
}

/// The one that these cells show, unless they show both.
pub(super) fn decimal_of<'a>(cells: impl Iterator<Item = &'a Cell<'static>>) -> Option<Decimal> {
    let mut shown = cells.filter(|cell| cell.is_number()).filter_map(|cell| match hint(cell)? {
        Hint::Shows(mark) => Some(mark),
        Hint::LeavesOpen(_) => None,
    });
    shown.next().filter(|&first| shown.all(|mark| mark == first))
}

impl Entries {
    pub fn with_capacity(entries: usize) -> Self {
        Self { real: Vec::with_capacity(entries), ..Self::default() }
    }

    pub fn len(&self) -> usize {
        self.real.len()
    }

    /// The cell's finite number, which is not added yet.
    #[inline]
    pub fn parse(&mut self, body: &Body<'_>, row: Row<'_>, column: usize) -> Option<Complex64> {
        let cell = row.get(column);
        let number = cell.number()?;
        let (sight, has_thousands) = match hint(cell) {
            None => return Some(number),
            Some(Hint::Shows(mark)) => (&mut self.shown[mark as usize], false),
            Some(Hint::LeavesOpen(mark)) => {
                (&mut self.open[mark as usize], body.decimal == Some(other(mark)))
            }
        };
        sight.get_or_insert_with(|| (row.at, column, cell.quoted()));
        Some(if has_thousands { (1000.0 * number.re).round().into() } else { number })
    }

    #[inline]
    pub fn push(&mut self, number: Complex64) {
        if number.im != 0.0 {
            self.imaginary.push((self.real.len(), number.im));
        }
        self.real.push(number.re);
    }

    pub fn append(&mut self, later: Self) {
        let earlier = self.real.len();
        self.imaginary.extend(later.imaginary.into_iter().map(|(at, part)| (earlier + at, part)));
        self.real.extend(later.real);
        let sights = self.shown.iter_mut().chain(&mut self.open);
        for (sight, later) in sights.zip(later.shown.into_iter().chain(later.open)) {
            *sight = sight.take().or(later);
        }
    }

    pub fn finish(self, body: &Body<'_>) -> Result<Values, ReadError> {
        MARKS.into_iter().try_for_each(|mark| self.check(mark, body))?;
        if self.imaginary.is_empty() {
            return Ok(Values::Real(self.real));
        }
        let mut values: Vec<Complex64> = self.real.into_iter().map(Complex64::from).collect();
        self.imaginary.into_iter().for_each(|(at, part)| values[at].im = part);
        Ok(Values::Complex(values))
    }

    /// Whether the whole table bears out how the numbers with this mark were read.
    fn check(&self, mark: Decimal, body: &Body<'_>) -> Result<(), ReadError> {
        let [own, rival] = [mark, other(mark)].map(|mark| mark as usize);
        let was_thousands = body.decimal == Some(other(mark));
        let is_usual = (mark == Decimal::Comma) == body.table.traits().has_semicolons;
        let is_borne_out = match was_thousands {
            true => self.shown[own].is_none(),
            false => {
                self.shown[rival].is_none()
                    && (self.shown[own].is_some() || (is_usual && self.open[rival].is_none()))
            }
        };
        let (error, (row, column, _)) = match (&self.shown[own], &self.open[own]) {
            (Some(sight), _) if body.has_given_decimal && was_thousands => (
                invalid!("{} has another decimal mark than `decimal` says; correct one", sight.2),
                sight,
            ),
            (_, Some(sight)) if !body.has_given_decimal && !is_borne_out => (
                ambiguous!(
                    "{} may have decimals or thousands; say which mark is the `decimal` one (point or comma)",
                    sight.2
                ),
                sight,
            ),
            _ => return Ok(()),
        };
        Err(error.at(body.table.place(*row, Some(*column))))
    }
}
