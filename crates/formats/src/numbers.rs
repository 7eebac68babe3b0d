//! Binary arrays of any numeric type and byte order.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::ReadError;
use crate::assemble::Values;
use crate::error::invalid;
use crate::mirrored::Precision;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Kind {
    Signed,
    Unsigned,
    Float,
}

#[derive(Clone, Copy)]
pub(crate) struct Numbers<'a> {
    pub kind: Kind,
    /// Bytes in one number.
    pub width: usize,
    pub big_endian: bool,
    pub bytes: &'a [u8],
}

impl Numbers<'_> {
    pub fn len(&self) -> usize {
        self.bytes.len() / self.width
    }

    /// At most the first `count`.
    pub fn first(self, count: usize) -> Self {
        Self { bytes: &self.bytes[..count.min(self.len()) * self.width], ..self }
    }

    /// Without the first `count`.
    pub fn after(self, count: usize) -> Self {
        Self { bytes: &self.bytes[count.min(self.len()) * self.width..], ..self }
    }

    pub fn precision(&self) -> Precision {
        match (self.kind, self.width) {
            (Kind::Float, 2) => Precision::Half,
            (Kind::Float, 4) => Precision::Single,
            (Kind::Float, _) => Precision::Double,
            _ => Precision::Exact,
        }
    }

    pub fn reals(&self) -> Result<Vec<f64>, ReadError> {
        self.convert(|real| real)
    }

    /// Complex ones from real and imaginary parts by turns.
    pub fn values(&self, is_complex: bool) -> Result<Values, ReadError> {
        Ok(Values::from_parts(self.reals()?, is_complex))
    }

    /// What is negative, fractional or too large becomes `u32::MAX`, which no shape admits.
    pub fn indices(&self) -> Result<Vec<u32>, ReadError> {
        self.convert(index)
    }

    /// What is negative or fractional becomes `usize::MAX`.
    pub fn counts(&self) -> Result<Vec<usize>, ReadError> {
        self.convert(count)
    }

    pub fn convert<T: Send>(&self, to: impl Fn(f64) -> T + Sync) -> Result<Vec<T>, ReadError> {
        macro_rules! from {
            ($type:ty) => {
                from!($type, |number| number as f64)
            };
            ($type:ty, $widen:expr) => {{
                let items = self.bytes.as_chunks().0.par_iter().with_min_len(1 << 16);
                match self.big_endian {
                    true => items.map(|&bytes| to($widen(<$type>::from_be_bytes(bytes)))).collect(),
                    false => {
                        items.map(|&bytes| to($widen(<$type>::from_le_bytes(bytes)))).collect()
                    }
                }
            }};
        }
        Ok(match (self.kind, self.width) {
            (Kind::Float, 8) => from!(f64),
            (Kind::Float, 4) => from!(f32),
            (Kind::Float, 2) => from!(half::f16, f64::from),
            (Kind::Signed, 8) => from!(i64),
            (Kind::Signed, 4) => from!(i32),
            (Kind::Signed, 2) => from!(i16),
            (Kind::Signed, 1) => from!(i8),
            (Kind::Unsigned, 8) => from!(u64),
            (Kind::Unsigned, 4) => from!(u32),
            (Kind::Unsigned, 2) => from!(u16),
            (Kind::Unsigned, 1) => from!(u8),
            (_, width) => {
                return Err(invalid!("{}-bit numbers are not read; save as float64", 8 * width));
            }
        })
    }
}

pub(crate) fn index(number: f64) -> u32 {
    if f64::from(number as u32) == number { number as u32 } else { u32::MAX }
}

pub(crate) fn count(number: f64) -> usize {
    if number as usize as f64 == number { number as usize } else { usize::MAX }
}
