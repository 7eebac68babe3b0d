//! PETSc's binary files: big-endian objects, one after another.
//!
//! The file does not say how wide its scalars are. That shows in where the next object starts, or
//! the file ends.

use crate::assemble::{self, Order, Values};
use crate::by_rows::{Extent, Lengths, RowFile};
use crate::choice::{self, Candidate};
use crate::error::invalid;
use crate::numbers::{Kind, Numbers};
use crate::{Parsed, ReadError, Request};

/// Each object starts with the number of its class.
const CLASSES: std::ops::Range<i64> = 1_211_211..1_211_240;
const VECTOR: i64 = 1_211_214;
const MATRIX: i64 = 1_211_216;
const INDEX_SET: i64 = 1_211_218;
/// In place of the number of nonzeros.
const DENSE: i64 = -1;
/// Real, complex, and real in single precision.
const SCALAR_BYTES: [usize; 3] = [8, 16, 4];

pub(crate) fn recognizes(content: &[u8]) -> bool {
    integer_bytes(content).is_some()
}

pub(crate) fn read(file: &[u8], request: Request<'_>) -> Result<Parsed, ReadError> {
    choose(file, request.variable)?.read("matrix", |matrix| matrix.read(request))
}

/// `None` if its first values may be in quadruple precision, which all of them must settle.
pub(crate) fn locate(file: &[u8], variable: Option<&str>) -> Result<Option<RowFile>, ReadError> {
    let Stored { shape, pattern, parts, is_complex } = choose(file, variable)?.item;
    let is_double = refuse_quadruple(&parts.first(1 << 20).values(is_complex)?).is_ok();
    Ok(is_double.then(|| RowFile {
        shape: (shape.0 as usize, shape.1 as usize),
        order: Order::ByRows,
        is_complex,
        lengths: pattern.map_or(Lengths::Full, |it| Lengths::Each(Extent::of(it.0, file))),
        columns: pattern.map(|it| Extent::of(it.1, file)),
        parts: Extent::of(parts, file),
        checksums: Vec::new(),
    }))
}

fn choose<'a>(file: &'a [u8], variable: Option<&str>) -> Result<Candidate<Stored<'a>>, ReadError> {
    let integer = integer_bytes(file).unwrap_or(4);
    let fitting = SCALAR_BYTES
        .into_iter()
        .find_map(|scalar| Objects { rest: file, integer, scalar }.matrices());
    let matrices = fitting.ok_or_else(|| {
        invalid!(
            "the PETSc file is cut short or damaged, or holds other objects than matrices, vectors \
             and index sets; save or send it again"
        )
    })?;
    choice::check_count(matrices.len())?;
    let numbered = (1..).zip(matrices).map(|(number, item): (usize, _)| Candidate {
        name: number.to_string(),
        is_matrix: true,
        item,
    });
    choice::choose("PETSc file", numbered.collect(), variable)
}

fn integer_bytes(file: &[u8]) -> Option<usize> {
    [4, 8].into_iter().find(|&integer| {
        let first = Objects { rest: file, integer, scalar: 8 }.integer();
        matches!(first, Some(VECTOR | MATRIX | INDEX_SET))
    })
}

struct Objects<'a> {
    rest: &'a [u8],
    /// The bytes in one integer, and in one scalar.
    integer: usize,
    scalar: usize,
}

struct Stored<'a> {
    shape: (u64, u64),
    /// The length of each row, and the columns. None for a dense matrix, which is stored by rows.
    pattern: Option<(Numbers<'a>, Numbers<'a>)>,
    parts: Numbers<'a>,
    is_complex: bool,
}

impl<'a> Objects<'a> {
    /// `None` unless each is whole, and followed by the file's end or the start of an object.
    fn matrices(mut self) -> Option<Vec<Stored<'a>>> {
        let mut matrices = Vec::new();
        while !self.rest.is_empty() && choice::check_count(matrices.len()).is_ok() {
            let class = self.integer().filter(|class| CLASSES.contains(class))?;
            if class == MATRIX {
                matrices.push(self.matrix()?);
            } else if memchr::memmem::find(self.rest, &(MATRIX as i32).to_be_bytes()).is_none() {
                // Whatever else follows need not be understood.
                break;
            } else {
                let length = self.count()?;
                match class {
                    VECTOR => self.scalars(length)?,
                    INDEX_SET => self.integers(length)?,
                    _ => return None,
                };
            }
        }
        Some(matrices)
    }

    fn matrix(&mut self) -> Option<Stored<'a>> {
        let (rows, cols) = (self.count()?, self.count()?);
        let (pattern, entries) = match self.integer()? {
            DENSE => (None, rows.checked_mul(cols)?),
            entries => {
                let entries = usize::try_from(entries).ok()?;
                (Some((self.integers(rows)?, self.integers(entries)?)), entries)
            }
        };
        let (shape, parts) = ((rows as u64, cols as u64), self.scalars(entries)?);
        Some(Stored { shape, pattern, parts, is_complex: self.scalar == 16 })
    }

    fn integer(&mut self) -> Option<i64> {
        let bytes = self.rest.split_off(..self.integer)?;
        let sign = i64::from(bytes[0] as i8) >> 7;
        Some(bytes.iter().fold(sign, |number, &byte| number << 8 | i64::from(byte)))
    }

    fn count(&mut self) -> Option<usize> {
        self.integer()?.try_into().ok()
    }

    fn integers(&mut self, count: usize) -> Option<Numbers<'a>> {
        let bytes = self.rest.split_off(..count.checked_mul(self.integer)?)?;
        Some(Numbers { kind: Kind::Signed, width: self.integer, big_endian: true, bytes })
    }

    fn scalars(&mut self, count: usize) -> Option<Numbers<'a>> {
        let bytes = self.rest.split_off(..count.checked_mul(self.scalar)?)?;
        Some(Numbers { kind: Kind::Float, width: self.scalar.min(8), big_endian: true, bytes })
    }
}

impl Stored<'_> {
    fn read(self, request: Request<'_>) -> Result<Parsed, ReadError> {
        let shape = request.allowance.admit_matrix(self.shape, self.parts.len())?;
        let values = self.parts.values(self.is_complex)?;
        refuse_quadruple(&values)?;
        let matrix = match self.pattern {
            None => assemble::from_dense(shape, Order::ByRows, &values)?,
            Some((lengths, columns)) => {
                let mut starts = vec![0usize];
                for length in lengths.counts()? {
                    starts.push(starts[starts.len() - 1].saturating_add(length));
                }
                if starts[shape.0] != columns.len() {
                    return Err(invalid!(
                        "its rows' lengths do not add up to its nonzeros; save it again"
                    ));
                }
                assemble::from_compressed(shape, Order::ByRows, starts, columns.indices()?, values)?
            }
        };
        Ok(Parsed::new(matrix, self.parts.precision()))
    }
}

/// A number in quadruple precision is as wide as a complex one. Read so, it has a real part near 1,
/// and as its imaginary part the noise of its last 64 bits, or zero if it is a short binary fraction.
fn refuse_quadruple(values: &Values) -> Result<(), ReadError> {
    let Values::Complex(values) = values else { return Ok(()) };
    let sizes = || values.iter().map(|z| z.re.abs()).filter(|&size| size > 0.0);
    let is_noise = |part: f64| part != 0.0 && !(1e-100..1e100).contains(&part.abs());
    let are_noisy =
        sizes().all(|size| (1e-3..1e3).contains(&size)) && values.iter().any(|z| is_noise(z.im));
    // These are the images of 2⁻¹⁴ to 2¹⁷.
    let are_short = values.iter().all(|z| z.im == 0.0)
        && sizes().all(|size| size > 1.0 && size < 4.0)
        && sizes().any(|size| size.fract() != 0.0);
    if are_noisy || are_short {
        return Err(invalid!(
            "its values look like quadruple precision; save it from a real build in double \
             precision, or as Matrix Market"
        ));
    }
    Ok(())
}
