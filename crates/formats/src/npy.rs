//! numpy's npy: the members of an npz, and vectors on their way out.

use npyz::{DType, Endianness, NpyHeader, TypeChar};

use crate::assemble::Values;
use crate::error::invalid;
use crate::numbers::{Kind, Numbers};
use crate::{ReadError, Vectors};

const MAGIC: &[u8] = b"\x93NUMPY";

/// n by k, a column a vector.
pub fn write_vectors(vectors: &Vectors) -> Vec<u8> {
    let shape = format!("({}, {})", vectors.length, vectors.count());
    let mut file = header(if vectors.is_complex { "<c16" } else { "<f8" }, &shape, true);
    file.extend_from_slice(bytemuck::cast_slice(&vectors.parts));
    file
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
    kind: TypeChar,
    width: usize,
    big_endian: bool,
    data: &'a [u8],
}

impl<'a> Array<'a> {
    pub fn parse(file: &'a [u8]) -> Result<Self, ReadError> {
        let damaged = || invalid!("the npy header is damaged; save the file again");
        if !is_plain_header(file) {
            return Err(damaged());
        }
        let mut data = file;
        let header = NpyHeader::from_reader(&mut data).map_err(|_| damaged())?;
        let DType::Plain(dtype) = header.dtype() else { return Err(damaged()) };
        let width = dtype.num_bytes().filter(|&width| width > 0).ok_or_else(damaged)?;
        let shape: Vec<usize> = header.shape().iter().map(|&size| size as usize).collect();
        let bytes = shape.iter().try_fold(width, |bytes, &size| bytes.checked_mul(size));
        let data = bytes.and_then(|bytes| data.get(..bytes)).ok_or_else(|| {
            invalid!("an array of shape {shape:?} is cut short; save or send the file again")
        })?;
        Ok(Self {
            by_columns: header.order() == npyz::Order::Fortran,
            kind: dtype.type_char(),
            big_endian: dtype.endianness() == Endianness::Big,
            shape,
            width,
            data,
        })
    }

    /// A complex array gives its parts by turns.
    pub fn numbers(&self) -> Result<Numbers<'a>, ReadError> {
        let (kind, width) = match self.kind {
            TypeChar::Int => (Kind::Signed, self.width),
            TypeChar::Uint | TypeChar::Bool => (Kind::Unsigned, self.width),
            TypeChar::Float => (Kind::Float, self.width),
            TypeChar::Complex => (Kind::Float, self.width / 2),
            _ => return Err(invalid!("the array does not hold numbers")),
        };
        Ok(Numbers { kind, width, big_endian: self.big_endian, bytes: self.data })
    }

    pub fn values(&self) -> Result<Values, ReadError> {
        match self.kind {
            TypeChar::Complex => self.numbers()?.complex(),
            _ => self.numbers()?.reals().map(Values::Real),
        }
    }

    /// An ASCII word, from bytes or UTF-32.
    pub fn word(&self) -> Vec<u8> {
        self.data.iter().copied().filter(|&byte| byte != 0).collect()
    }
}

/// The header's parser allocates what is declared, recurses on brackets and multiplies the shape
/// unchecked. So it sees only headers like those of plain arrays.
fn is_plain_header(file: &[u8]) -> bool {
    let text = match file.strip_prefix(MAGIC) {
        Some([1, _, a, b, rest @ ..] | [2 | 3, _, a, b, 0, 0, rest @ ..]) => {
            rest.get(..usize::from(u16::from_le_bytes([*a, *b])))
        }
        _ => None,
    };
    text.is_some_and(|text| {
        let brackets = text.iter().filter(|byte| b"([{".contains(byte)).count();
        let digits = text.iter().filter(|byte| byte.is_ascii_digit()).count();
        brackets == 2 && digits < 19 && !text.contains(&b'x')
    })
}
