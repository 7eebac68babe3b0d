//! numpy's npy: a dense matrix, a member of an npz, or vectors on their way out.

use crate::assemble::{Order, Values};
use crate::error::invalid;
use crate::limit::Allowance;
use crate::numbers::{Kind, Numbers};
use crate::storage::read_dense;
use crate::{Parsed, ReadError, Request, Vectors};

const MAGIC: &[u8] = b"\x93NUMPY";

pub(crate) fn read(file: &[u8], request: Request<'_>) -> Result<Parsed, ReadError> {
    let array = Array::parse(file)?;
    if array.shape.len() != 2 {
        return Err(invalid!(
            "the array has the shape {:?}, and a matrix has two axes; reshape it",
            array.shape
        ));
    }
    array.dense(request.allowance)
}

/// By its first bytes: false for a vector, and `None` for a scalar, text or more than two axes.
/// What cannot be read, such as a pickled matrix or a damaged header, may be the one that is meant.
pub(crate) fn is_matrix(head: &[u8]) -> Option<bool> {
    let Some(array) = Array::parse_header(head) else {
        return Some(memchr::memmem::find(&head[..head.len().min(256)], b",), }").is_none());
    };
    let (rows, cols) = array.matrix_shape().filter(|_| array.numbers().is_ok())?;
    Some(rows > 1 && cols > 1)
}

/// n by k, a column a vector.
pub fn write_vectors(vectors: &Vectors) -> Vec<u8> {
    let header = vectors_header((vectors.length, vectors.count()), vectors.is_complex);
    [&header, bytemuck::cast_slice(&vectors.parts)].concat()
}

/// What comes before so many vectors, one after another.
pub fn vectors_header((length, count): (usize, usize), is_complex: bool) -> Vec<u8> {
    header(if is_complex { "<c16" } else { "<f8" }, &format!("({length}, {count})"), true)
}

pub(crate) fn header(dtype: &str, shape: &str, by_columns: bool) -> Vec<u8> {
    let order = if by_columns { "True" } else { "False" };
    let text = format!("{{'descr': '{dtype}', 'fortran_order': {order}, 'shape': {shape}, }}");
    // The data starts on a multiple of 64 bytes, and the header ends with a line feed.
    let width = (text.len() + 11).next_multiple_of(64) - 11;
    let text = format!("{text:width$}\n");
    [MAGIC, &[1, 0], &(text.len() as u16).to_le_bytes(), text.as_bytes()].concat()
}

pub(crate) struct Array<'a> {
    pub shape: Vec<usize>,
    pub by_columns: bool,
    /// numpy's letter for the kind of item.
    kind: u8,
    width: usize,
    big_endian: bool,
    data: &'a [u8],
}

impl<'a> Array<'a> {
    pub fn parse(file: &'a [u8]) -> Result<Self, ReadError> {
        let array = Self::parse_header(file).ok_or_else(|| {
            invalid!("the npy header is damaged, or the array holds records or Python objects; save plain numbers, or a sparse matrix with `scipy.sparse.save_npz`")
        })?;
        let bytes =
            array.shape.iter().try_fold(array.width, |bytes, &size| bytes.checked_mul(size));
        match bytes.and_then(|bytes| array.data.len().checked_sub(bytes)) {
            Some(0) => Ok(array),
            Some(surplus) => Err(invalid!(
                "{surplus} bytes follow an array of shape {:?}; save one array, or several with `numpy.savez`",
                array.shape
            )),
            None => Err(invalid!(
                "an array of shape {:?} is cut short; save or send the file again",
                array.shape
            )),
        }
    }

    /// The header is a Python dictionary of three keys. A general parser of Python's literals
    /// takes longer over it than a small job takes to solve.
    fn parse_header(file: &'a [u8]) -> Option<Self> {
        let ([1, _, a, b, rest @ ..] | [2 | 3, _, a, b, 0, 0, rest @ ..]) =
            file.strip_prefix(MAGIC)?
        else {
            return None;
        };
        let (text, data) = rest.split_at_checked(u16::from_le_bytes([*a, *b]).into())?;
        let text = str::from_utf8(text).ok()?.replace('"', "'").replace(char::is_whitespace, "");
        let value = |start: &str, end: &[char]| Some(text.split_once(start)?.1.split_once(end)?.0);

        let [order @ (b'<' | b'>' | b'|' | b'='), kind, width @ ..] =
            value("'descr':'", &['\''])?.as_bytes()
        else {
            return None;
        };
        let width: u16 = str::from_utf8(width).ok()?.parse().ok().filter(|&width| width > 0)?;
        // Python 2 wrote its long integers with an L.
        let sizes = value("'shape':(", &[')'])?
            .split_terminator(',')
            .map(|size| size.trim_end_matches('L').parse().ok());
        Some(Self {
            shape: sizes.collect::<Option<_>>()?,
            by_columns: value("'fortran_order':", &[',', '}'])?
                .to_ascii_lowercase()
                .parse()
                .ok()?,
            kind: *kind,
            width: usize::from(width) * if *kind == b'U' { 4 } else { 1 },
            big_endian: *order == b'>',
            data,
        })
    }

    /// A complex array gives its parts by turns.
    pub fn numbers(&self) -> Result<Numbers<'a>, ReadError> {
        let (kind, width) = match self.kind {
            b'i' => (Kind::Signed, self.width),
            b'u' | b'b' => (Kind::Unsigned, self.width),
            b'f' => (Kind::Float, self.width),
            b'c' if self.width.is_multiple_of(2) => (Kind::Float, self.width / 2),
            _ => return Err(invalid!("the array does not hold numbers")),
        };
        Ok(Numbers { kind, width, big_endian: self.big_endian, bytes: self.data })
    }

    pub fn is_complex(&self) -> bool {
        self.kind == b'c'
    }

    pub fn values(&self) -> Result<Values, ReadError> {
        self.numbers()?.values(self.is_complex())
    }

    /// A vector is one column.
    fn matrix_shape(&self) -> Option<(usize, usize)> {
        match self.shape[..] {
            [rows, cols] => Some((rows, cols)),
            [rows] => Some((rows, 1)),
            _ => None,
        }
    }

    pub fn dense(&self, allowance: &Allowance<'_>) -> Result<Parsed, ReadError> {
        let (shape, numbers) = (self.matrix_shape().unwrap_or_default(), self.numbers()?);
        let order = if self.by_columns { Order::ByColumns } else { Order::ByRows };
        read_dense(shape, order, (numbers, self.is_complex()), allowance)
    }

    /// An ASCII word, from bytes or UTF-32.
    pub fn word(&self) -> Vec<u8> {
        self.data.iter().copied().filter(|&byte| byte != 0).collect()
    }
}
