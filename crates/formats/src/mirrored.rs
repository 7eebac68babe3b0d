//! Each entry of a square matrix beside its mirror image, and whether rounding explains their difference.

use std::borrow::Cow;
use std::ops::Range;

use eigend_kernels::{Array, Csr, Reals, Scalar};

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

#[derive(Clone, Copy, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum Precision {
    /// Integers, which no rounding has touched.
    Exact,
    Half,
    Single,
    /// Or text. The numbers may have been single precision once.
    Double,
}

/// The entries in (row, column) and (column, row), at least one of them stored.
#[derive(Clone, Copy)]
pub(crate) struct Pair<S> {
    pub row: u32,
    pub column: u32,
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

/// A square matrix beside its transpose, or the same rows of both.
pub(crate) struct Mirrored<'a, S: Clone> {
    matrix: &'a Csr<S>,
    transpose: Cow<'a, Csr<S>>,
    first: u32,
}

impl<'a, S: Scalar> Mirrored<'a, S> {
    pub fn new(matrix: &'a Csr<S>) -> Self {
        Self { matrix, transpose: Cow::Owned(matrix.transpose_view().to_other_storage()), first: 0 }
    }

    pub fn of_rows(matrix: &'a Csr<S>, transpose: &'a Csr<S>, first: usize) -> Self {
        Self { matrix, transpose: Cow::Borrowed(transpose), first: first as u32 }
    }

    /// Whether these rows have entries below the diagonal, and above it.
    pub fn triangles(&self) -> [bool; 2] {
        let has = |side| self.matrix.iter().any(|(_, (i, j))| j.cmp(&(self.first + i)) == side);
        [std::cmp::Ordering::Less, std::cmp::Ordering::Greater].map(has)
    }

    /// In the order of rows, then columns.
    fn for_each(&self, mut visit: impl FnMut(Pair<S>)) {
        let rows = self.matrix.outer_iterator().zip(self.transpose.outer_iterator());
        for (row, (entries, mirrors)) in (self.first..).zip(rows) {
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
                starts.resize((pair.row - self.first) as usize + 1, values.len());
                columns.push(pair.column);
                values.push(value);
            }
        });
        starts.resize(self.matrix.rows() + 1, values.len());
        Csr::new(self.matrix.shape(), starts, columns, values)
    }
}

impl<S: Scalar> Square<S> for Mirrored<'_, S> {
    fn diagonal(&self) -> Vec<S> {
        self.matrix.diag_iter().map(|entry| entry.copied().unwrap_or_default()).collect()
    }

    fn nonzeros(&self) -> usize {
        self.matrix.nnz()
    }

    fn rounding_unit(&self, precision: Precision) -> f64 {
        rounding_unit::<f64>(bytemuck::cast_slice(self.matrix.data()), precision)
    }

    fn lone_rows(&self) -> Vec<bool> {
        let rows = (0..).zip(self.matrix.outer_iterator());
        rows.map(|(i, row)| row.indices().iter().all(|&j| j == i)).collect()
    }

    fn for_upper(&self, mut visit: impl FnMut(Pair<S>)) {
        self.for_each(|pair| {
            if pair.column >= pair.row {
                visit(pair)
            }
        });
    }
}

impl<S: Scalar> Square<S> for Array {
    fn diagonal(&self) -> Vec<S> {
        (0..self.shape().0).map(|i| self.get((i, i))).collect()
    }

    fn nonzeros(&self) -> usize {
        Self::nonzeros(self)
    }

    fn rounding_unit(&self, precision: Precision) -> f64 {
        match self.reals() {
            Reals::Single(parts) => rounding_unit(parts, precision),
            Reals::Double(parts) => rounding_unit(parts, precision),
        }
    }

    fn lone_rows(&self) -> Vec<bool> {
        let all = || 0..self.shape().0;
        all().map(|i| all().all(|j| j == i || self.get::<S>((i, j)) == S::default())).collect()
    }

    fn for_upper(&self, mut visit: impl FnMut(Pair<S>)) {
        self.tiles().for_each(|tile| for_upper_in(self, tile, &mut visit));
    }
}

/// Visits those of a square array's tile that are on or above the diagonal.
pub(crate) fn for_upper_in<S: Scalar>(
    array: &Array,
    [rows, columns]: [Range<usize>; 2],
    mut visit: impl FnMut(Pair<S>),
) {
    if columns.end <= rows.start {
        return;
    }
    // Both tiles are read by rows, as they are stored.
    let [entries, mirrors] = [(&rows, &columns), (&columns, &rows)].map(|(rows, columns)| {
        let mut tile = vec![S::default(); rows.len() * columns.len()];
        let each = rows.clone().zip(tile.chunks_exact_mut(columns.len()));
        each.for_each(|(i, row)| array.read((i, columns.start), row));
        tile
    });
    for (down, i) in rows.clone().enumerate() {
        for j in columns.start.max(i)..columns.end {
            let across = j - columns.start;
            let (entry, mirror) =
                (entries[down * columns.len() + across], mirrors[across * rows.len() + down]);
            visit(Pair { row: i as u32, column: j as u32, entry, mirror });
        }
    }
}

pub(crate) trait Square<S: Scalar> {
    fn diagonal(&self) -> Vec<S>;

    fn nonzeros(&self) -> usize;

    fn rounding_unit(&self, precision: Precision) -> f64;

    /// For each row, whether it has nothing beside the diagonal.
    fn lone_rows(&self) -> Vec<bool>;

    /// Visits the pairs on and above the diagonal.
    fn for_upper(&self, visit: impl FnMut(Pair<S>));

    /// The pair whose entry differs most from `image` of its mirror, and whether rounding explains
    /// every difference. If it does not, the pair is the worst of those that it cannot explain.
    fn worst_difference(
        &self,
        precision: Precision,
        image: impl Fn(S) -> S,
        is_compared: impl Fn(Pair<S>) -> bool,
    ) -> Option<(Pair<S>, bool)> {
        let sizes = Vec::from_iter(self.diagonal().into_iter().map(modulus));
        let cancelled = cancelled_by_centring(&sizes, sizes.len(), self.nonzeros());
        self.worst_beside(
            precision,
            (&|index| sizes[index as usize], cancelled),
            image,
            is_compared,
        )
        .map(|(pair, is_explained, _)| (pair, is_explained))
    }

    /// As `worst_difference`, with the `size` of each entry on the diagonal, and what centring may have `cancelled`.
    /// It gives the width of the difference too.
    fn worst_beside(
        &self,
        precision: Precision,
        (size, cancelled): (&dyn Fn(u32) -> f64, f64),
        image: impl Fn(S) -> S,
        is_compared: impl Fn(Pair<S>) -> bool,
    ) -> Option<(Pair<S>, bool, f64)> {
        let epsilon = self.rounding_unit(precision);
        let mut worst: Option<(Pair<S>, bool, f64)> = None;
        self.for_upper(|pair| {
            let (a, b) = (pair.entry, image(pair.mirror));
            if a == b || !is_compared(pair) {
                return;
            }
            let gap = modulus(a - b);
            if worst.is_some_and(|(_, explained, widest)| !explained && gap <= widest) {
                return;
            }
            let diagonal = size(pair.row).sqrt() * size(pair.column).sqrt();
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
        worst
    }
}

/// From the sizes of some entries on the diagonal of a matrix of order n.
pub(crate) fn cancelled_by_centring(sizes: &[f64], n: usize, nonzeros: usize) -> f64 {
    let is_kernel = n >= SMALLEST_KERNEL && nonzeros >= n * n / 2;
    let median = || *sizes.to_vec().select_nth_unstable_by(sizes.len() / 2, f64::total_cmp).1;
    if is_kernel { CANCELLED * median() } else { 0.0 }
}

fn modulus<S: Scalar>(z: S) -> f64 {
    if S::PARTS == 1 { z.re().abs() } else { z.re().hypot(z.im()) }
}

/// Widened single precision shows in that every entry fits it and some entry fills it. Integers
/// and short binary fractions fit too, but were never rounded.
fn rounding_unit<T: Copy + Into<f64>>(parts: &[T], precision: Precision) -> f64 {
    if precision == Precision::Half {
        return half::f16::EPSILON.into();
    }
    let parts = || parts.iter().map(|&part| -> f64 { part.into() });
    let fits = parts().all(|part| f64::from(part as f32) == part);
    let needs = parts().any(|part| part.fract() != 0.0 && (part as f32).to_bits() & 0xf != 0);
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
