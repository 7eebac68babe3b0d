//! Whether a matrix is Hermitian, entry by entry, and making it so.

use std::hash::{BuildHasher, RandomState};

use eigend_kernels::{Array, Csr, Reals, Scalar};
use num_complex::Complex64;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::assemble::ROWS_AT_ONCE;
use crate::limit::Allowance;
use crate::matrix::either_field;
use crate::mirrored::{Mirrored, Pair, Precision, Square, cancelled_by_centring, for_upper_in};
use crate::{Matrix, ReadError, Storage};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Symmetrize {
    Average,
    Max,
    Upper,
    Lower,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Symmetry {
    /// Exactly, or by the user's `symmetrize`.
    Hermitian,
    /// To within rounding, so its Hermitian part may stand for it. The text says where it differs.
    Nearly(String),
    /// It would be, without the columns of those rows that hold nothing beside their diagonal.
    /// Finite-element programs write supports so. The text says where it differs.
    ButForSupports(String),
    /// The text says what is wrong with it.
    NotHermitian(String),
}

impl Symmetry {
    /// `None` for a square one.
    pub fn of_shape((rows, cols): (usize, usize)) -> Option<Self> {
        (rows != cols).then(|| Self::NotHermitian(format!("it is {rows} by {cols}, not square")))
    }

    /// From the worst difference in each part of a square matrix.
    pub fn of_parts(differences: impl IntoIterator<Item = Difference>) -> Self {
        let rank = |it: &Difference| (!it.is_explained, it.width);
        match differences.into_iter().reduce(|a, b| if rank(&b) > rank(&a) { b } else { a }) {
            None => Self::Hermitian,
            Some(Difference { words, is_explained: true, .. }) => Self::Nearly(words),
            Some(Difference { words, .. }) => Self::NotHermitian(words),
        }
    }
}

/// Between an entry and the conjugate of its mirror.
#[derive(Serialize, Deserialize)]
pub struct Difference {
    words: String,
    /// By rounding.
    pub is_explained: bool,
    width: f64,
}

impl Symmetrize {
    pub fn require_square((rows, cols): (usize, usize)) -> Result<(), ReadError> {
        let message = || format!("`symmetrize` cannot apply: it is {rows} by {cols}, not square");
        (rows == cols).then_some(()).ok_or_else(|| ReadError::BadOption(message()))
    }
}

pub(crate) fn settle(
    matrix: Storage,
    precision: Precision,
    how: Option<Symmetrize>,
    allowance: &Allowance<'_>,
) -> Result<(Storage, Symmetry), ReadError> {
    let symmetry = match (how, &matrix) {
        (None, _) if let Some(not_square) = Symmetry::of_shape(matrix.shape()) => not_square,
        (None, Storage::Sparse(matrix)) => either_field!(matrix, csr => examine(csr, precision)),
        (None, Storage::Dense(array)) if array.is_complex() => {
            examine_array::<Complex64>(array, precision)
        }
        (None, Storage::Dense(array)) => examine_array::<f64>(array, precision),
        (Some(how), _) => {
            Symmetrize::require_square(matrix.shape())?;
            allowance.admit_entries(matrix.nnz())?;
            return Ok((matrix.sparse().symmetrized(how)?.into(), Symmetry::Hermitian));
        }
    };
    Ok((matrix, symmetry))
}

impl Matrix {
    /// Of a square one.
    pub fn symmetry(&self) -> Symmetry {
        either_field!(self, csr => examine(csr, Precision::Double))
    }

    pub(crate) fn is_exactly_hermitian(&self) -> bool {
        either_field!(self, csr => csr.rows() == csr.cols() && is_exactly_hermitian(csr))
    }

    pub(crate) fn symmetrized(&self, how: Symmetrize) -> Result<Self, ReadError> {
        either_field!(self, csr => {
            let mirrored = Mirrored::new(csr);
            symmetrize(&mirrored, how, mirrored.triangles()).map(Self::from)
        })
    }

    /// (A + Aᴴ)/2.
    pub fn hermitian_part(&self) -> Self {
        either_field!(self, csr => Mirrored::new(csr).map(average).into())
    }
}

/// Consecutive rows of a square matrix from the `first` on, and the same rows of its transpose, in one field.
pub struct MirroredRows<'a> {
    pub rows: &'a Matrix,
    pub mirrors: &'a Matrix,
    pub first: usize,
}

/// Evaluates `$body` with `$mirrored` bound to the rows of either field.
macro_rules! mirrored {
    ($rows:expr, $mirrored:ident => $body:expr) => {
        match ($rows.rows, $rows.mirrors) {
            (Matrix::Real(rows), Matrix::Real(mirrors)) => {
                let $mirrored = Mirrored::of_rows(rows, mirrors, $rows.first);
                $body
            }
            (Matrix::Complex(rows), Matrix::Complex(mirrors)) => {
                let $mirrored = Mirrored::of_rows(rows, mirrors, $rows.first);
                $body
            }
            _ => unreachable!("a transpose is of its matrix's field"),
        }
    };
}

impl MirroredRows<'_> {
    /// In their part above the diagonal. It takes the whole matrix's `nonzeros`, and the sizes of its diagonal entries:
    /// in these rows, and in any `other` that they reach.
    pub fn worst_difference(
        &self,
        precision: Precision,
        nonzeros: usize,
        (own, other): (&[f64], &dyn Fn(u32) -> f64),
    ) -> Option<Difference> {
        let size = |index: u32| {
            own.get(index as usize - self.first).copied().unwrap_or_else(|| other(index))
        };
        let cancelled = cancelled_by_centring(own, self.rows.shape().1, nonzeros);
        mirrored!(self, it => {
            let (pair, is_explained, width) = it.worst_beside(precision, (&size, cancelled), Scalar::conj, |_| true)?;
            // JSON has no infinity.
            Some(Difference { words: pair.to_string(), is_explained, width: width.min(f64::MAX) })
        })
    }

    /// Whether they have entries below the diagonal, and above it.
    pub fn triangles(&self) -> [bool; 2] {
        mirrored!(self, it => it.triangles())
    }

    /// The `triangles` are those of the whole matrix.
    pub fn symmetrized(&self, how: Symmetrize, triangles: [bool; 2]) -> Result<Matrix, ReadError> {
        mirrored!(self, it => symmetrize(&it, how, triangles).map(Matrix::from))
    }
}

impl Storage {
    /// An array's is in double precision, since an average needs a further bit.
    pub fn hermitian_part(&self) -> Self {
        match self {
            Self::Sparse(matrix) => matrix.hermitian_part().into(),
            Self::Dense(array) if array.is_complex() => {
                Self::Dense(averaged::<Complex64>(array).into())
            }
            Self::Dense(array) => Self::Dense(averaged::<f64>(array).into()),
        }
    }
}

fn averaged<S: Scalar>(array: &Array) -> Array {
    let n = array.shape().0;
    let mut reals = vec![0.0; n * n * S::PARTS];
    let entries: &mut [S] = bytemuck::cast_slice_mut(&mut reals);
    array.for_upper(|pair: Pair<S>| {
        let (i, j, mean) = (pair.row as usize, pair.column as usize, average(pair));
        (entries[j * n + i], entries[i * n + j]) = (mean.conj(), mean);
    });
    Array::new((n, n), S::PARTS == 2, Reals::Double(reals.into())).expect("an average is finite")
}

fn examine<S: Scalar>(matrix: &Csr<S>, precision: Precision) -> Symmetry {
    if is_exactly_hermitian(matrix) {
        Symmetry::Hermitian
    } else {
        judge(&Mirrored::new(matrix), precision)
    }
}

fn examine_array<S: Scalar>(array: &Array, precision: Precision) -> Symmetry {
    let is_exact = array.tiles().par_bridge().all(|tile| {
        let mut agree = true;
        for_upper_in(array, tile, |pair: Pair<S>| agree &= pair.entry == pair.mirror.conj());
        agree
    });
    if is_exact { Symmetry::Hermitian } else { judge::<S>(array, precision) }
}

fn judge<S: Scalar>(matrix: &impl Square<S>, precision: Precision) -> Symmetry {
    let is_lone = matrix.lone_rows();
    let is_free = |pair: Pair<S>| {
        pair.row == pair.column || !(is_lone[pair.row as usize] || is_lone[pair.column as usize])
    };
    match matrix.worst_difference(precision, S::conj, |_| true) {
        None => Symmetry::Hermitian,
        Some((pair, true)) => Symmetry::Nearly(pair.to_string()),
        Some((pair, false)) if !is_free(pair) => {
            match matrix.worst_difference(precision, S::conj, is_free) {
                Some((free, false)) => Symmetry::NotHermitian(free.to_string()),
                _ => Symmetry::ButForSupports(pair.to_string()),
            }
        }
        Some((pair, false)) => Symmetry::NotHermitian(pair.to_string()),
    }
}

pub(crate) fn is_exactly_hermitian<S: Scalar>(matrix: &Csr<S>) -> bool {
    // Most that are not show it at once.
    let mirror = |i: u32, j: u32| {
        matrix.get(j as usize, i as usize).map_or(S::default(), |entry| entry.conj())
    };
    if matrix.iter().take(16).any(|(&entry, (i, j))| entry != mirror(i, j)) {
        return false;
    }
    balance(HermitianHash::random().0, matrix, 0) == 0
}

/// The keys of a hash that compares the two triangles, with no transpose and no random access. Unequal triangles
/// pass by a chance of about 2⁻⁶⁴.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct HermitianHash([u64; 4]);

impl HermitianHash {
    pub fn random() -> Self {
        let random = RandomState::new();
        Self(std::array::from_fn(|index| random.hash_one(index)))
    }

    /// Of the rows from the `first` on. Over all rows of a Hermitian matrix, the wrapping sum is zero.
    pub fn balance(self, rows: &Matrix, first: usize) -> u64 {
        either_field!(rows, csr => balance(self.0, csr, first))
    }
}

fn balance<S: Scalar>(keys: [u64; 4], matrix: &Csr<S>, first: usize) -> u64 {
    let mix = |a: u64, b: u64| {
        let product = u128::from(a) * u128::from(b);
        (product >> 64) as u64 ^ product as u64
    };
    let hash = |low: u32, high: u32, value: S| {
        let place = mix((u64::from(low) << 32 | u64::from(high)) ^ keys[0], keys[1]);
        // Adding zero makes −0 and +0 the same bits.
        let [re, im] = [value.re(), value.im()].map(|part| (part + 0.0).to_bits());
        mix(mix(place ^ re, keys[2]) ^ im, keys[3])
    };
    let starts = matrix.indptr().into_raw_storage();
    let balances = (0..matrix.rows()).into_par_iter().with_min_len(ROWS_AT_ONCE).map(|row| {
        let (entries, i) = (starts[row]..starts[row + 1], (first + row) as u32);
        let entries = matrix.indices()[entries.clone()].iter().zip(&matrix.data()[entries]);
        entries.fold(0u64, |balance, (&j, &value)| {
            let upper = if j >= i { hash(i, j, value) } else { 0 };
            let lower = if j <= i { hash(j, i, value.conj()) } else { 0 };
            balance.wrapping_add(upper).wrapping_sub(lower)
        })
    });
    balances.reduce(|| 0, u64::wrapping_add)
}

fn average<S: Scalar>(pair: Pair<S>) -> S {
    let mirror = pair.mirror.conj();
    if pair.entry == mirror { mirror } else { pair.entry * 0.5 + mirror * 0.5 }
}

fn symmetrize<S: Scalar>(
    mirrored: &Mirrored<'_, S>,
    how: Symmetrize,
    triangles: [bool; 2],
) -> Result<Csr<S>, ReadError> {
    let has = |upper: bool| triangles[usize::from(upper)];
    match how {
        Symmetrize::Average => Ok(mirrored.map(average)),
        Symmetrize::Max if S::PARTS == 2 => Err(ReadError::BadOption(
            "`symmetrize=max` cannot order complex numbers; use average, upper or lower".into(),
        )),
        Symmetrize::Max => {
            Ok(mirrored.map(|p| S::from_parts(p.entry.re().max(p.mirror.re()), 0.0)))
        }
        Symmetrize::Upper | Symmetrize::Lower => {
            let upper = how == Symmetrize::Upper;
            if !has(upper) && has(!upper) {
                let (empty, full) = if upper { ("upper", "lower") } else { ("lower", "upper") };
                return Err(ReadError::BadOption(format!(
                    "the {empty} triangle is empty and the {full} one is not; use `symmetrize={full}`"
                )));
            }
            Ok(mirrored.map(|pair| match pair.column.cmp(&pair.row) {
                std::cmp::Ordering::Equal => average(pair),
                side if side.is_gt() == upper => pair.entry,
                _ => pair.mirror.conj(),
            }))
        }
    }
}
