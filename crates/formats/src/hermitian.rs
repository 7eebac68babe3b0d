//! Whether a matrix is Hermitian, entry by entry, and making it so.

use std::hash::{BuildHasher, RandomState};

use eigend_kernels::{Array, Csr, Reals, Scalar};
use num_complex::Complex64;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::assemble::ROWS_AT_ONCE;
use crate::limit::Allowance;
use crate::matrix::either_field;
use crate::mirrored::{Mirrored, Pair, Precision, Square, for_upper_in};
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

pub(crate) fn settle(
    matrix: Storage,
    precision: Precision,
    how: Option<Symmetrize>,
    allowance: &Allowance<'_>,
) -> Result<(Storage, Symmetry), ReadError> {
    let (rows, cols) = matrix.shape();
    let shape = format!("it is {rows} by {cols}, not square");
    let symmetry = match (how, &matrix) {
        (None, _) if rows != cols => Symmetry::NotHermitian(shape),
        (None, Storage::Sparse(matrix)) => either_field!(matrix, csr => examine(csr, precision)),
        (None, Storage::Dense(array)) if array.is_complex() => {
            examine_array::<Complex64>(array, precision)
        }
        (None, Storage::Dense(array)) => examine_array::<f64>(array, precision),
        (Some(_), _) if rows != cols => {
            return Err(ReadError::BadOption(format!("`symmetrize` cannot apply: {shape}")));
        }
        (Some(how), _) => {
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
        either_field!(self, csr => symmetrize(csr, how).map(Self::from))
    }

    /// (A + Aᴴ)/2.
    pub fn hermitian_part(&self) -> Self {
        either_field!(self, csr => Mirrored::new(csr).map(average).into())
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

/// Compares keyed hashes of the two triangles, which needs no transpose and no random access.
/// Unequal triangles pass by a chance of about 2⁻⁶⁴.
pub(crate) fn is_exactly_hermitian<S: Scalar>(matrix: &Csr<S>) -> bool {
    // Most that are not show it at once.
    let mirror = |i: u32, j: u32| {
        matrix.get(j as usize, i as usize).map_or(S::default(), |entry| entry.conj())
    };
    if matrix.iter().take(16).any(|(&entry, (i, j))| entry != mirror(i, j)) {
        return false;
    }
    let random = RandomState::new();
    let keys: [u64; 4] = std::array::from_fn(|index| random.hash_one(index));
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
        let (entries, i) = (starts[row]..starts[row + 1], row as u32);
        let entries = matrix.indices()[entries.clone()].iter().zip(&matrix.data()[entries]);
        entries.fold(0u64, |balance, (&j, &value)| {
            let upper = if j >= i { hash(i, j, value) } else { 0 };
            let lower = if j <= i { hash(j, i, value.conj()) } else { 0 };
            balance.wrapping_add(upper).wrapping_sub(lower)
        })
    });
    balances.reduce(|| 0, u64::wrapping_add) == 0
}

fn average<S: Scalar>(pair: Pair<S>) -> S {
    let mirror = pair.mirror.conj();
    if pair.entry == mirror { mirror } else { pair.entry * 0.5 + mirror * 0.5 }
}

fn symmetrize<S: Scalar>(matrix: &Csr<S>, how: Symmetrize) -> Result<Csr<S>, ReadError> {
    let has = |upper: bool| matrix.iter().any(|(_, (i, j))| i != j && (j > i) == upper);
    let mirrored = Mirrored::new(matrix);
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
