//! Words, numbers and lines of a Matrix Market file.

use crate::ReadError;
use crate::error::{invalid, quoted};

/// A position in the file. Lines may end with LF, CR or both.
#[derive(Clone, Copy)]
pub(super) struct Cursor<'a> {
    pub text: &'a [u8],
    pub at: usize,
}

impl<'a> Cursor<'a> {
    /// Moves to the next word that is not in a comment. False at the end of the text.
    #[inline]
    pub fn seek_content(&mut self) -> bool {
        loop {
            match self.text.get(self.at) {
                None => return false,
                Some(b'%' | b'#') => self.skip_line(),
                // DOS editors end a file with Ctrl-Z.
                Some(&byte) if byte.is_ascii_whitespace() || byte == 0x1a => self.at += 1,
                Some(_) => return true,
            }
        }
    }

    pub fn skip_line(&mut self) {
        let rest = &self.text[self.at..];
        self.at += memchr::memchr2(b'\n', b'\r', rest).unwrap_or(rest.len());
    }

    #[inline]
    fn skip_blanks(&mut self) {
        while matches!(self.text.get(self.at), Some(b' ' | b'\t')) {
            self.at += 1;
        }
    }

    #[inline]
    fn ends_word(&self, at: usize) -> bool {
        self.text.get(at).is_none_or(u8::is_ascii_whitespace)
    }

    /// The next word on this line; empty at its end.
    pub fn word(&mut self) -> &'a [u8] {
        self.skip_blanks();
        let start = self.at;
        while !self.ends_word(self.at) {
            self.at += 1;
        }
        &self.text[start..self.at]
    }

    /// A count or an index, saturating. Some programs write these as `3.0` or `3e+00`.
    #[inline]
    pub fn whole_number(&mut self, what: &str) -> Result<u64, ReadError> {
        let word = self.word();
        let number = any_number(word).filter(|number| *number >= 0.0 && number.fract() == 0.0);
        number.map(|number| number as u64).ok_or_else(|| expected(what, "a whole number", word))
    }

    #[inline]
    pub fn number(&mut self, what: &str) -> Result<f64, ReadError> {
        let word = self.word();
        let number = any_number(word).filter(|number| number.is_finite());
        number.ok_or_else(|| expected(what, "a finite number", word))
    }

    /// Only a comment may follow.
    #[inline]
    pub fn expect_line_end(&mut self, advice: &str) -> Result<(), ReadError> {
        self.skip_blanks();
        match self.text.get(self.at) {
            None | Some(b'\n' | b'\r' | b'%' | b'#') => Ok(()),
            Some(_) => Err(invalid!("{} is one word too many; {advice}", quoted(self.word()))),
        }
    }

    /// Puts this line's number before an error.
    pub fn locate(&self, error: ReadError) -> ReadError {
        let before = &self.text[..self.at];
        let ends = memchr::memchr2_iter(b'\n', b'\r', before);
        let ends = ends.filter(|&at| before[at] == b'\n' || before.get(at + 1) != Some(&b'\n'));
        error.at(format!("line {}", ends.count() + 1))
    }
}

/// Up to eight digits at the start of `text`, all at once, and what follows them.
#[inline(always)]
pub(super) fn short_number(text: &[u8]) -> Option<(u32, &[u8])> {
    const EACH_BYTE: u64 = 0x0101_0101_0101_0101;
    let digits = u64::from_le_bytes(*text.first_chunk()?) ^ (0x30 * EACH_BYTE);
    let above_nine = (digits.wrapping_add(0x76 * EACH_BYTE) | digits) & (0x80 * EACH_BYTE);
    let count = above_nine.trailing_zeros() / 8;
    // With zeros shifted in before them, neighbours are joined to twos, fours and all eight.
    let digits = digits.checked_shl(64 - 8 * count)?;
    let twos = (digits * 10 + (digits >> 8)) & 0x00ff_00ff_00ff_00ff;
    let fours = (twos * 100 + (twos >> 16)) & 0x0000_ffff_0000_ffff;
    Some(((fours * 10_000 + (fours >> 32)) as u32, &text[count as usize..]))
}

/// A finite number at the start of `text`, and what follows it.
#[inline(always)]
pub(super) fn plain_number(text: &[u8]) -> Option<(f64, &[u8])> {
    let (number, len) = fast_float2::parse_partial::<f64, _>(text).ok()?;
    number.is_finite().then(|| (number, &text[len..]))
}

/// With Fortran's `D` for an exponent too.
fn any_number(word: &[u8]) -> Option<f64> {
    fast_float2::parse(word).ok().or_else(|| {
        let plain = word.iter().map(|&c| if matches!(c, b'd' | b'D') { b'e' } else { c });
        fast_float2::parse(plain.collect::<Vec<u8>>()).ok()
    })
}

#[cold]
fn expected(what: &str, kind: &str, word: &[u8]) -> ReadError {
    if word.is_empty() {
        invalid!("{what} is missing; the file may be cut short, or its banner wrong")
    } else if word.contains(&b',') {
        invalid!("{what} {} has a comma; use decimal points, and blanks between", quoted(word))
    } else {
        invalid!("{what} {} is not {kind}; correct it", quoted(word))
    }
}
