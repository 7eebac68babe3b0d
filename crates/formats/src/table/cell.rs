//! One cell, and what it may stand for.

use std::borrow::Cow;

use num_complex::Complex64;

use crate::error::quoted;
use crate::numerals;

/// What programs write where a number is missing, in lower case.
const MISSING: [&str; 10] = ["n.a.", "na", "n/a", "<na>", "null", "none", "missing", "-", "?", "."];
const SPREADSHEET_ERRORS: [&str; 7] =
    ["#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!"];

/// How the text in place of a Parquet list of the wrong length starts.
const UNEVEN_LIST: &str = "<a list of ";

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Cell<'a> {
    Empty,
    /// Which may spell a number.
    Text(Cow<'a, str>),
    Integer(i64),
    Real(f64),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Empty,
    Unsigned,
    /// Any other number.
    Number,
    /// `NaN`, `NA` and the like.
    Missing,
    /// networkx's dictionary of an edge.
    Attributes,
    Text,
}

/// Whether a line that starts so is marked as a comment.
pub(crate) fn is_comment_mark(line: &str) -> bool {
    line.starts_with(['#', '%']) && !SPREADSHEET_ERRORS.iter().any(|error| line.starts_with(error))
}

#[inline]
fn is_unsigned(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}

pub(crate) fn is_numeral(text: &str) -> bool {
    spelled_number(text).is_some()
}

impl<'a> Cell<'a> {
    #[inline]
    pub fn of_text(text: impl Into<Cow<'a, str>>) -> Self {
        let text = text.into();
        if text.is_empty() { Self::Empty } else { Self::Text(text) }
    }

    /// It counts as a missing number, and says why where it is refused as one.
    pub fn for_uneven_list(length: usize, first: usize) -> Self {
        Self::of_text(format!("{UNEVEN_LIST}{length}, after one of {first}>"))
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        matches!(self, Self::Empty)
    }

    pub fn starts_a_comment(&self) -> bool {
        matches!(self, Self::Text(text) if is_comment_mark(text))
    }

    pub(super) fn owned(&self) -> Cell<'static> {
        match *self {
            Self::Empty => Cell::Empty,
            Self::Text(ref text) => Cell::Text(text.to_string().into()),
            Self::Integer(number) => Cell::Integer(number),
            Self::Real(number) => Cell::Real(number),
        }
    }

    #[inline]
    pub(super) fn kind(&self) -> Kind {
        match self {
            Self::Empty => Kind::Empty,
            Self::Integer(0..) => Kind::Unsigned,
            Self::Real(number) if !number.is_finite() => Kind::Missing,
            Self::Integer(_) | Self::Real(_) => Kind::Number,
            Self::Text(text) if is_unsigned(text) => Kind::Unsigned,
            Self::Text(text) => kind_of_text(text),
        }
    }

    pub fn is_number(&self) -> bool {
        matches!(self.kind(), Kind::Unsigned | Kind::Number)
    }

    /// Text that is unlikely to be a mistyped number, as `O.5` and `2x` are.
    pub(super) fn is_word(&self) -> bool {
        let Self::Text(text) = self else { return false };
        let letters = text.chars().filter(|c| c.is_alphabetic()).count();
        let has_digits = text.contains(|c: char| c.is_ascii_digit());
        // R calls its columns V1, V2 and so on.
        let is_numbered = !text.starts_with(|c: char| c.is_ascii_digit() || "OoIl".contains(c))
            && text.chars().all(|c| c.is_alphanumeric() || c == '_');
        self.kind() == Kind::Text && letters > usize::from(has_digits && !is_numbered)
    }

    /// A small one, of an integer type or in digits.
    pub(super) fn unsigned(&self) -> Option<u32> {
        self.plain_integer().filter(|_| self.kind() == Kind::Unsigned)
    }

    /// Not negative, however it is spelled.
    pub(super) fn is_whole(&self) -> bool {
        self.number().is_some_and(|z| z.im == 0.0 && z.re >= 0.0 && z.re.fract() == 0.0)
    }

    /// As `90%`, `1/2`, `$5`, `<0.1` and `3 kg` are.
    pub(super) fn is_quantity(&self) -> bool {
        let text = self.label();
        let (number, unit) = text.split_once([' ', '/']).unwrap_or((&text, ""));
        let is_unit = is_numeral(unit) || unit.chars().count() <= 3;
        is_unit && is_numeral(number.trim_matches(|c: char| !c.is_alphanumeric()))
    }

    /// Verbatim.
    #[inline]
    pub(super) fn label(&self) -> Cow<'_, str> {
        match self {
            Self::Empty => "".into(),
            Self::Text(text) => text[..].into(),
            Self::Integer(number) => number.to_string().into(),
            Self::Real(number) => number.to_string().into(),
        }
    }

    pub(super) fn quoted(&self) -> String {
        quoted(self.label().as_bytes())
    }

    /// Of up to eight digits, and spelled as it would be printed: `7`, but not `007`.
    #[inline]
    pub(super) fn plain_integer(&self) -> Option<u32> {
        const BEYOND: u32 = 100_000_000;
        match *self {
            Self::Text(ref text) => match text.as_bytes() {
                [b'0', _, ..] => None,
                digits => numerals::all_digits(digits),
            },
            Self::Integer(number) => u32::try_from(number).ok().filter(|&number| number < BEYOND),
            Self::Real(number) => {
                Some(crate::numbers::index(number)).filter(|&number| number < BEYOND)
            }
            Self::Empty => None,
        }
    }

    /// Finite.
    #[inline]
    pub(super) fn number(&self) -> Option<Complex64> {
        let number = match *self {
            Self::Empty => return None,
            Self::Text(ref text) => match fast_float2::parse::<f64, _>(text.as_bytes()) {
                Ok(real) => real.into(),
                Err(_) => spelled_number(text)?,
            },
            Self::Integer(number) => (number as f64).into(),
            Self::Real(number) => number.into(),
        };
        Some(number).filter(|number: &Complex64| number.is_finite())
    }
}

fn kind_of_text(text: &str) -> Kind {
    let is = |word: &&str| text.eq_ignore_ascii_case(word);
    match spelled_number(text) {
        // An address such as 192.168.100.200.
        Some(_) if text.matches('.').count() == 3 && !text.contains(',') => Kind::Text,
        Some(number) if number.is_finite() => Kind::Number,
        Some(_) => Kind::Missing,
        None if MISSING.iter().chain(&SPREADSHEET_ERRORS).any(is) => Kind::Missing,
        None if text.starts_with(UNEVEN_LIST) => Kind::Missing,
        None if text.starts_with("{'") || text == "{}" => Kind::Attributes,
        None => Kind::Text,
    }
}

/// Also with thousands marks, a decimal comma or a typeset minus, as a truth value, or complex as numpy and MATLAB
/// write it.
fn spelled_number(text: &str) -> Option<Complex64> {
    // MATLAB's rows end with a semicolon.
    let text = text.trim().trim_end_matches(';');
    if let Some(real) = numerals::any_number(text.as_bytes()) {
        return Some(real.into());
    }
    if let Some(truth) = ["false", "true"].iter().position(|word| text.eq_ignore_ascii_case(word)) {
        return Some((truth as f64).into());
    }
    if !text.starts_with(|c: char| c.is_ascii_digit() || "+-−.(".contains(c)) || text.ends_with(',')
    {
        return None;
    }
    let plain =
        without_thousands(text).as_deref().unwrap_or(text).replace(',', ".").replace('−', "-");
    let real = |text: &str| numerals::any_number(text.as_bytes());
    let bare = plain.strip_prefix('(').and_then(|rest| rest.strip_suffix(')')).unwrap_or(&plain);
    let Some(both) = bare.strip_suffix(['i', 'j']) else {
        return real(&plain).or_else(|| without_letter(&plain)).map(Complex64::from);
    };
    let mut signs = both.rmatch_indices(['+', '-']).map(|found| found.0);
    let sign = signs.find(|&at| !both[..at].ends_with(['e', 'E'])).unwrap_or(0);
    // Older numpy writes `1+-2j`.
    let (re, im) = (both[..sign].trim_end_matches('+'), &both[sign..]);
    Some(Complex64::new(if re.is_empty() { 0.0 } else { real(re)? }, real(im)?))
}

/// If they can be nothing else: `1,250.5`, `1.250.000` and `1 250`, but not `1,250`.
fn without_thousands(text: &str) -> Option<String> {
    let digits = text.trim_start_matches(['+', '-', '−']);
    let mark = digits
        .chars()
        .find(|c| !c.is_ascii_digit())
        .filter(|&c| ".,'’ \u{a0}\u{202f}".contains(c))?;
    let (whole, decimals) =
        digits.split_once(|c: char| c != mark && ".,".contains(c)).unwrap_or((digits, ""));
    let (first, groups) = whole.split_once(mark)?;
    let is_so = (1..=3).contains(&first.len())
        && !first.starts_with('0')
        && groups.split(mark).all(|group| group.len() == 3 && is_unsigned(group))
        && is_unsigned(decimals)
        && (digits.len() > first.len() + 4 || !".,".contains(mark));
    is_so.then(|| text.replace(mark, ""))
}

/// Fortran drops the E before an exponent of three digits: `0.1-100`.
fn without_letter(text: &str) -> Option<f64> {
    let (mantissa, exponent) = text.split_at_checked(text.len().checked_sub(4)?)?;
    let is_so = mantissa.contains('.')
        && exponent.starts_with(['+', '-'])
        && !exponent[1..].starts_with('0');
    numerals::any_number(format!("{mantissa}e{exponent}").as_bytes()).filter(|_| is_so)
}
