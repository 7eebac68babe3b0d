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
        self.skip_blanks();
        let (mut end, mut number) = (self.at, 0u64);
        while let Some(digit @ 0..=9) = self.text.get(end).map(|byte| byte.wrapping_sub(b'0')) {
            number = number.wrapping_mul(10).wrapping_add(digit.into());
            end += 1;
        }
        if (1..=18).contains(&(end - self.at)) && self.ends_word(end) {
            self.at = end;
            return Ok(number);
        }
        let word = self.word();
        let number = unusual_number(word).filter(|number| *number >= 0.0 && number.fract() == 0.0);
        number.map(|number| number as u64).ok_or_else(|| expected(what, "a whole number", word))
    }

    #[inline]
    pub fn number(&mut self, what: &str) -> Result<f64, ReadError> {
        self.skip_blanks();
        if let Ok((number, len)) = fast_float2::parse_partial::<f64, _>(&self.text[self.at..])
            && number.is_finite()
            && self.ends_word(self.at + len)
        {
            self.at += len;
            return Ok(number);
        }
        let word = self.word();
        let number = unusual_number(word).filter(|number| number.is_finite());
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

/// With Fortran's `D` for an exponent.
fn unusual_number(word: &[u8]) -> Option<f64> {
    let plain: Vec<u8> =
        word.iter().map(|&c| if matches!(c, b'd' | b'D') { b'e' } else { c }).collect();
    fast_float2::parse(plain).ok()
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
