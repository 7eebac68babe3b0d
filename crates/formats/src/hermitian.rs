//! Whether a matrix is Hermitian, entry by entry, and making it so.

use std::hash::{BuildHasher, RandomState};

use eigend_kernels::{Csr, Scalar};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::assemble::ROWS_AT_ONCE;
use crate::matrix::either_field;
use crate::{Matrix, ReadError};

/// What counts as a few roundings.
const ROUNDINGS: f64 = 8.0;
/// Centring a kernel cancels most of its digits, and leaves the rounding errors of what it was. A dense
/// matrix may differ by this share of its diagonal, √ε, since the effect is then of the order of ε.
const CANCELLED: f64 = 1.5e-8;
const SMALLEST_KERNEL: usize = 16;
/// With fewer printed digits, a difference in the last one may well be meant.
const FEWEST_DIGITS: usize = 6;
/// Single precision needs no more to be printed exactly.
const SINGLE_DIGITS: usize = 9;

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

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Precision {
    /// Integers, which no rounding has touched.
    Exact,
    Half,
    Single,
    /// Or text. The numbers may have been single precision once.
    Double,
}

pub(crate) fn settle(
    matrix: Matrix,
    precision: Precision,
    how: Option<Symmetrize>,
) -> Result<(Matrix, Symmetry), ReadError> {
    let (rows, cols) = matrix.shape();
    if rows != cols {
        let shape = format!("it is {rows} by {cols}, not square");
        return match how {
            Some(_) => Err(ReadError::BadOption(format!("`symmetrize` cannot apply: {shape}"))),
            None => Ok((matrix, Symmetry::NotHermitian(shape))),
        };
    }
    either_field!(&matrix, csr => Ok(match how {
        Some(how) => (symmetrize(csr, how)?.into(), Symmetry::Hermitian),
        None => (matrix.clone(), examine(csr, precision)),
    }))
}

impl Matrix {
    /// Of a square one.
    pub fn symmetry(&self) -> Symmetry {
        either_field!(self, csr => examine(csr, Precision::Double))
    }

    /// (A + Aᴴ)/2.
    pub fn hermitian_part(&self) -> Self {
        either_field!(self, csr => Mirrored::new(csr).map(average).into())
    }
}

fn examine<S: Scalar>(matrix: &Csr<S>, precision: Precision) -> Symmetry {
    if is_exactly_hermitian(matrix) {
        return Symmetry::Hermitian;
    }
    let mirrored = Mirrored::new(matrix);
    let is_lone = |row: u32| {
        matrix.indices()[matrix.indptr().outer_inds_sz(row as usize)].iter().all(|&j| j == row)
    };
    let is_free =
        |pair: Pair<S>| pair.row == pair.column || !(is_lone(pair.row) || is_lone(pair.column));
    match mirrored.worst_difference(precision, S::conj, |_| true) {
        None => Symmetry::Hermitian,
        Some((pair, true)) => Symmetry::Nearly(pair.to_string()),
        Some((pair, false)) if !is_free(pair) => {
            match mirrored.worst_difference(precision, S::conj, is_free) {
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

/// The entries in (row, column) and (column, row), at least one of them stored.
#[derive(Clone, Copy)]
pub(crate) struct Pair<S> {
    row: u32,
    column: u32,
    pub entry: S,
    pub mirror: S,
}

impl<S: Scalar> std::fmt::Display for Pair<S> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let show = |z: S| match S::PARTS {
            1 => format!("{:?}", z.re()),
            _ => format!("{:?}{:+?}i", z.re(), z.im()),
        };
        let (i, j, entry) = (self.row + 1, self.column + 1, show(self.entry));
        if i == j {
            write!(f, "the diagonal entry ({i}, {i}) is {entry}, not real (counting from 1)")
        } else {
            let mirror = show(self.mirror);
            write!(f, "entry ({i}, {j}) is {entry} but ({j}, {i}) is {mirror} (counting from 1)")
        }
    }
}

/// A square matrix beside its transpose.
pub(crate) struct Mirrored<'a, S> {
    matrix: &'a Csr<S>,
    transpose: Csr<S>,
}

impl<'a, S: Scalar> Mirrored<'a, S> {
    pub fn new(matrix: &'a Csr<S>) -> Self {
        Self { matrix, transpose: matrix.transpose_view().to_other_storage() }
    }

    /// In the order of rows, then columns.
    fn for_each(&self, mut visit: impl FnMut(Pair<S>)) {
        let rows = self.matrix.outer_iterator().zip(self.transpose.outer_iterator());
        for (row, (entries, mirrors)) in (0..).zip(rows) {
            let (mut entries, mut mirrors) = (entries.iter().peekable(), mirrors.iter().peekable());
            while let Some(column) =
                entries.peek().into_iter().chain(mirrors.peek()).map(|e| e.0).min()
            {
                let [entry, mirror] = [&mut entries, &mut mirrors]
                    .map(|side| side.next_if(|e| e.0 == column).map_or(S::default(), |e| *e.1));
                visit(Pair { row, column: column as u32, entry, mirror });
            }
        }
    }

    pub fn map(&self, rule: impl Fn(Pair<S>) -> S) -> Csr<S> {
        let (mut starts, mut columns, mut values) = (vec![0], Vec::new(), Vec::new());
        self.for_each(|pair| {
            let value = rule(pair);
            if value != S::default() {
                starts.resize(pair.row as usize + 1, values.len());
                columns.push(pair.column);
                values.push(value);
            }
        });
        starts.resize(self.matrix.rows() + 1, values.len());
        Csr::new(self.matrix.shape(), starts, columns, values)
    }

    /// The pair whose entry differs most from `image` of its mirror, and whether rounding explains
    /// every difference. If it does not, the pair is the worst of those that it cannot explain.
    pub fn worst_difference(
        &self,
        precision: Precision,
        image: impl Fn(S) -> S,
        is_compared: impl Fn(Pair<S>) -> bool,
    ) -> Option<(Pair<S>, bool)> {
        let epsilon = rounding_unit(self.matrix, precision);
        let roots: Vec<f64> = self
            .matrix
            .diag_iter()
            .map(|entry| entry.map_or(0.0, |&z| modulus(z).sqrt()))
            .collect();
        let n = roots.len();
        let is_kernel = n >= SMALLEST_KERNEL && self.matrix.nnz() >= n * n / 2;
        let median = || *roots.clone().select_nth_unstable_by(n / 2, f64::total_cmp).1;
        let cancelled = if is_kernel { CANCELLED * median().powi(2) } else { 0.0 };
        let mut worst: Option<(Pair<S>, bool, f64)> = None;
        self.for_each(|pair| {
            let (a, b) = (pair.entry, image(pair.mirror));
            if pair.column < pair.row || a == b || !is_compared(pair) {
                return;
            }
            let gap = modulus(a - b);
            if worst.is_some_and(|(_, explained, widest)| !explained && gap <= widest) {
                return;
            }
            let diagonal = roots[pair.row as usize] * roots[pair.column as usize];
            let slack = ROUNDINGS * epsilon * modulus(a).max(modulus(b)).max(diagonal) + cancelled;
            let agree = |a: f64, b: f64| (a - b).abs() <= slack || agree_as_printed(a, b);
            let explained =
                precision != Precision::Exact && agree(a.re(), b.re()) && agree(a.im(), b.im());
            if !explained
                || worst.is_none_or(|(_, all_explained, widest)| all_explained && gap > widest)
            {
                worst = Some((pair, explained, gap));
            }
        });
        worst.map(|(pair, explained, _)| (pair, explained))
    }
}

fn modulus<S: Scalar>(z: S) -> f64 {
    z.re().hypot(z.im())
}

/// Widened single precision shows in that every entry fits it and some entry fills it. Integers
/// and short binary fractions fit too, but were never rounded.
fn rounding_unit<S: Scalar>(matrix: &Csr<S>, precision: Precision) -> f64 {
    if precision == Precision::Half {
        return half::f16::EPSILON.into();
    }
    let parts: &[f64] = bytemuck::cast_slice(matrix.data());
    let fits = parts.iter().all(|&part| f64::from(part as f32) == part);
    let needs = parts.iter().any(|&part| part.fract() != 0.0 && (part as f32).to_bits() & 0xf != 0);
    if precision == Precision::Single || (fits && needs) {
        f32::EPSILON.into()
    } else {
        f64::EPSILON
    }
}

/// Whether two numbers are neighbours in their last printed digit, of six or more.
fn agree_as_printed(a: f64, b: f64) -> bool {
    let (size, gap) = (a.abs().max(b.abs()), (a - b).abs());
    if gap > 2e-5 * size {
        return false;
    }
    let digits_of = |x: f64| {
        format!("{x:e}").bytes().take_while(|&c| c != b'e').filter(u8::is_ascii_digit).count()
    };
    let digits = digits_of(a).max(digits_of(b));
    let last_digit = 10f64.powf(size.log10().floor() + 1.0 - digits as f64);
    let as_single = digits <= SINGLE_DIGITS && gap <= 2.0 * f64::from(f32::EPSILON) * size;
    digits >= FEWEST_DIGITS && (gap <= 1.5 * last_digit || as_single)
}
