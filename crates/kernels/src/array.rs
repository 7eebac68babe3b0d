//! A dense matrix, stored by rows in single or double precision.

use std::ops::Range;

use crate::scalar::reals_mut;
use crate::{Scalar, Shared};

/// The side of a square of entries that stays in cache while it is transposed.
const TILE: usize = 64;

/// A complex entry is its real and its imaginary part.
#[derive(Clone, Debug, PartialEq)]
pub enum Reals {
    Single(Shared<f32>),
    Double(Shared<f64>),
}

/// Its entries are widened to double precision as they are read, which is exact.
#[derive(Debug, PartialEq)]
pub struct Array {
    shape: (usize, usize),
    /// The reals of an entry.
    parts: usize,
    nonzeros: usize,
    reals: Reals,
}

impl Array {
    /// `None` unless there is a finite real or complex entry for each place.
    pub fn new(shape: (usize, usize), is_complex: bool, reals: Reals) -> Option<Self> {
        fn nonzeros<T: Copy + Into<f64>>(reals: &[T], is_complex: bool) -> Option<usize> {
            let is_set = |&part: &T| part.into() != 0.0;
            let is_finite = reals.iter().fold(true, |all, &part| all & part.into().is_finite());
            is_finite.then(|| match is_complex {
                true => reals.chunks_exact(2).filter(|entry| entry.iter().any(is_set)).count(),
                false => reals.iter().filter(|part| is_set(part)).count(),
            })
        }
        let (length, nonzeros) = match &reals {
            Reals::Single(reals) => (reals.len(), nonzeros(reals, is_complex)?),
            Reals::Double(reals) => (reals.len(), nonzeros(reals, is_complex)?),
        };
        let parts = 1 + usize::from(is_complex);
        (length > 0 && shape.0.checked_mul(shape.1)?.checked_mul(parts)? == length)
            .then_some(Self { shape, parts, nonzeros, reals })
    }

    pub fn shape(&self) -> (usize, usize) {
        self.shape
    }

    pub fn is_complex(&self) -> bool {
        self.parts == 2
    }

    pub fn nonzeros(&self) -> usize {
        self.nonzeros
    }

    pub fn reals(&self) -> &Reals {
        &self.reals
    }

    /// The entries as they lie in memory.
    pub fn bytes(&self) -> &[u8] {
        match &self.reals {
            Reals::Single(reals) => bytemuck::cast_slice(reals),
            Reals::Double(reals) => bytemuck::cast_slice(reals),
        }
    }

    /// Fills `entries` from a row and a column on. They must be of its field.
    #[inline(always)]
    pub fn read<S: Scalar>(&self, (row, column): (usize, usize), entries: &mut [S]) {
        assert_eq!(S::PARTS, self.parts);
        let (first, wide) = ((row * self.shape.1 + column) * S::PARTS, reals_mut(entries));
        let range = first..first + wide.len();
        match &self.reals {
            Reals::Single(reals) => {
                wide.iter_mut().zip(&reals[range]).for_each(|(wide, &part)| *wide = part.into());
            }
            Reals::Double(reals) => wide.copy_from_slice(&reals[range]),
        }
    }

    #[inline(always)]
    pub fn get<S: Scalar>(&self, place: (usize, usize)) -> S {
        let mut entry = [S::default()];
        self.read(place, &mut entry);
        entry[0]
    }

    /// The rows and the columns of squares that cover it, in the order of their rows.
    pub fn tiles(&self) -> impl Iterator<Item = [Range<usize>; 2]> + use<> {
        let spans = |end: usize| (0..end).step_by(TILE).map(move |at| at..end.min(at + TILE));
        let (rows, cols) = self.shape;
        spans(rows).flat_map(move |rows| spans(cols).map(move |columns| [rows.clone(), columns]))
    }

    pub fn transposed(&self) -> Self {
        let reals = match &self.reals {
            Reals::Single(reals) => Reals::Single(self.by_columns(reals).into()),
            Reals::Double(reals) => Reals::Double(self.by_columns(reals).into()),
        };
        Self { shape: (self.shape.1, self.shape.0), reals, ..*self }
    }

    fn by_columns<T: bytemuck::Pod>(&self, reals: &[T]) -> Vec<T> {
        let ((height, width), mut moved) = (self.shape, bytemuck::zeroed_vec(reals.len()));
        for [rows, columns] in self.tiles() {
            for (i, j) in columns.flat_map(|j| rows.clone().map(move |i| (i, j))) {
                for part in 0..self.parts {
                    moved[(j * height + i) * self.parts + part] =
                        reals[(i * width + j) * self.parts + part];
                }
            }
        }
        moved
    }
}
