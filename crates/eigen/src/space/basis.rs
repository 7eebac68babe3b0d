//! Vectors side by side, orthonormal in their space, and block Gram–Schmidt on them.

use std::ops::Range;

use eigend_kernels::dense::{self, Mat, MatMut, MatRef};
use eigend_kernels::vector::CHUNK;
use eigend_kernels::{Buffer, Scalar, Team};
use num_complex::Complex64;

use crate::operator::Operator;
use crate::space::Space;
use crate::tuning::{CHOLESKY_PIVOT, GRAM_SCHMIDT_WIDTH, LOST_IN_ROUNDING};

/// Rows in one thread's share of a rotation, which needs them twice.
const ROTATED_ROWS: usize = 512;

pub(crate) struct Basis<'a, S> {
    space: Space<'a, S>,
    /// The entries of a column that this rank holds.
    length: usize,
    /// From one column to the next: whole cache lines, and an odd number of them.
    stride: usize,
    columns: Buffer<S>,
    /// B times the columns at hand.
    weighted: Buffer<S>,
}

impl<'a, S: Scalar> Basis<'a, S> {
    pub fn new(space: Space<'a, S>) -> Self {
        let (length, (columns, weighted)) = (space.rows().len(), Default::default());
        Self { space, length, stride: (length.div_ceil(8) | 1) * 8, columns, weighted }
    }

    pub fn space(&self) -> &Space<'a, S> {
        &self.space
    }

    /// Makes room for `count` columns, of which the first `kept` stay as they are.
    pub fn reserve(&mut self, count: usize, kept: usize) {
        if self.columns.len() < count * self.stride {
            self.resize(count, kept);
        }
    }

    /// Frees all but the first columns.
    pub fn shrink(&mut self, kept: usize) {
        self.resize(kept, kept);
    }

    fn resize(&mut self, count: usize, kept: usize) {
        let mut columns = Buffer::zeroed(count * self.stride);
        columns[..kept * self.stride].copy_from_slice(&self.columns[..kept * self.stride]);
        self.columns = columns;
    }

    pub fn column(&self, index: usize) -> &[S] {
        &self.columns[index * self.stride..][..self.length]
    }

    pub fn column_mut(&mut self, index: usize) -> &mut [S] {
        &mut self.columns[index * self.stride..][..self.length]
    }

    pub fn columns(&self, range: Range<usize>) -> Vec<&[S]> {
        range.map(|index| self.column(index)).collect()
    }

    pub fn columns_at(&self, indices: &[usize]) -> Vec<&[S]> {
        indices.iter().map(|&index| self.column(index)).collect()
    }

    pub fn columns_mut(&mut self, range: Range<usize>) -> Vec<&mut [S]> {
        let (n, columns) = (self.length, self.columns.chunks_mut(self.stride));
        columns.take(range.end).skip(range.start).map(|column| &mut column[..n]).collect()
    }

    /// The columns of `sources`, and as many from `target` on, which is after them.
    pub fn split(&mut self, sources: Range<usize>, target: usize) -> (Vec<&[S]>, Vec<&mut [S]>) {
        let (n, (before, after)) = (self.length, self.columns.split_at_mut(target * self.stride));
        let targets =
            after.chunks_mut(self.stride).take(sources.len()).map(|y| &mut y[..n]).collect();
        (sources.map(|index| &before[index * self.stride..][..n]).collect(), targets)
    }

    pub fn pair_mut(&mut self, indices: [usize; 2]) -> [&mut [S]; 2] {
        let ranges = indices.map(|index| index * self.stride..index * self.stride + self.length);
        self.columns.get_disjoint_mut(ranges).expect("two different columns")
    }

    pub fn swap(&mut self, a: usize, b: usize) {
        if a != b {
            let [a, b] = self.pair_mut([a, b]);
            a.swap_with_slice(b);
        }
    }

    pub fn matrix(&self, columns: Range<usize>) -> MatRef<'_, S> {
        self.view(&self.columns, columns)
    }

    /// The plain inner products of these columns with x.
    pub fn products_with(&self, columns: Range<usize>, x: &[S]) -> Mat<S> {
        let x = MatRef::from_column_major_slice(x, self.length, 1);
        self.space.reduce.adjoint_product(self.matrix(columns), x)
    }

    /// Removes from `targets` their parts along the earlier columns `along`, and gives those.
    pub fn project(&mut self, targets: Range<usize>, along: Range<usize>) -> Mat<S> {
        if along.is_empty() {
            return dense::zeros(0, targets.len());
        }
        let parts = self.inner_products(along.clone(), targets.clone());
        self.subtract(targets, along, parts.as_ref(), None);
        parts
    }

    /// `along`ᴴ B `targets`.
    fn inner_products(&mut self, along: Range<usize>, targets: Range<usize>) -> Mat<S> {
        let weighted = match self.space.metric {
            Some(metric) => {
                self.weigh(metric, targets.clone());
                self.view(&self.weighted, 0..targets.len())
            }
            None => self.matrix(targets),
        };
        self.space.reduce.adjoint_product(self.matrix(along), weighted)
    }

    /// `targets` ← (`targets` − `along`·`parts`)·r⁻¹, with any upper triangular r.
    pub fn subtract(
        &mut self,
        targets: Range<usize>,
        along: Range<usize>,
        parts: MatRef<'_, S>,
        r: Option<&Mat<S>>,
    ) {
        let (n, stride) = (self.length, self.stride);
        let (before, after) = self.columns.split_at_mut(targets.start * stride);
        let (along, targets) =
            (view(before, n, stride, along), view_mut(after, n, stride, targets.len()));
        subtract(self.space.team, targets, along, parts, r);
    }

    /// `targets` ← `targets` − `other`·`parts`.
    pub fn subtract_other(
        &mut self,
        targets: Range<usize>,
        other: MatRef<'_, S>,
        parts: MatRef<'_, S>,
    ) {
        let columns = &mut self.columns[targets.start * self.stride..];
        subtract(
            self.space.team,
            view_mut(columns, self.length, self.stride, targets.len()),
            other,
            parts,
            None,
        );
    }

    /// Makes the `new` columns orthonormal to all before them. Most of them lies along the columns
    /// from `recent` on. Those that hold nothing new are dropped, and the rest close up.
    ///
    /// Gives the old columns in terms of the basis as it then is, with a row for each column.
    pub fn orthonormalize(&mut self, new: Range<usize>, recent: usize) -> Mat<S> {
        let local = self.project(new.clone(), recent..new.start);
        let is_wide = new.len() > GRAM_SCHMIDT_WIDTH;
        let Some(first) = is_wide.then(|| self.cholesky_qr(new.clone(), &local)).flatten() else {
            return self.gram_schmidt(new, &local);
        };
        let second = self.reorthogonalize(new.clone());
        let second =
            second.unwrap_or_else(|| self.gram_schmidt(new.clone(), &dense::zeros(0, new.len())));
        let mut coefficients = dense::zeros(second.nrows(), new.len());
        S::product(coefficients.as_mut(), second.as_ref(), first.as_ref());
        for j in 0..new.len() {
            let sums = coefficients.col_as_slice_mut(j)[recent..].iter_mut();
            sums.zip(local.col_as_slice(j)).for_each(|(sum, &part)| *sum += part);
        }
        coefficients
    }

    /// Makes the `new` columns nearly orthonormal among themselves, and gives the triangular factor. It
    /// changes nothing if they are nearly dependent, or little is left of one that has lost `removed`.
    fn cholesky_qr(&mut self, new: Range<usize>, removed: &Mat<S>) -> Option<Mat<S>> {
        let r = S::cholesky(self.inner_products(new.clone(), new.clone()))?;
        let is_independent = |j: usize| {
            let original = column_norm(&r, j).hypot(column_norm(removed, j));
            r[(j, j)].re() > (CHOLESKY_PIVOT * original).max(1e-140)
        };
        (0..new.len()).all(is_independent).then(|| {
            self.subtract(new.clone(), 0..0, dense::zeros(0, new.len()).as_ref(), Some(&r));
            r
        })
    }

    /// One pass against all earlier columns, with a Cholesky QR whose Gram matrix follows by Pythagoras
    /// (Carson, Lund, Rozložník and Thomas, Linear Algebra Appl. 638, 2022). That is accurate only for
    /// columns that are nearly orthonormal to all already, and it changes no others.
    fn reorthogonalize(&mut self, new: Range<usize>) -> Option<Mat<S>> {
        let (width, mut parts) = (new.len(), self.inner_products(0..new.end, new.clone()));
        let (along, mut gram) = (parts.get(..new.start, ..), dense::zeros(width, width));
        S::adjoint_product(gram.as_mut(), along, along);
        let gram = Mat::from_fn(width, width, |i, j| parts[(new.start + i, j)] - gram[(i, j)]);
        let excess = |i: usize, j: usize| (gram[(i, j)] - S::real(f64::from(i == j))).abs();
        let is_near_identity =
            (0..width).all(|j| (0..width).map(|i| excess(i, j)).sum::<f64>() < 0.5);
        let r = is_near_identity.then(|| S::cholesky(gram))??;
        self.subtract(new.clone(), 0..new.start, along, Some(&r));
        (0..width).for_each(|j| {
            parts.col_as_slice_mut(j)[new.start..].copy_from_slice(r.col_as_slice(j))
        });
        Some(parts)
    }

    /// Column by column, after a pass that has removed `local` along the last columns before them.
    fn gram_schmidt(&mut self, new: Range<usize>, local: &Mat<S>) -> Mat<S> {
        let mut coefficients = dense::zeros::<S>(new.end, new.len());
        let mut add = |parts: &Mat<S>, row: usize, column: usize| {
            for (j, part) in parts.col_iter().enumerate() {
                part.iter()
                    .enumerate()
                    .for_each(|(i, &part)| coefficients[(row + i, column + j)] += part);
            }
        };
        let whole = self.project(new.clone(), 0..new.start);
        add(local, new.start - local.nrows(), 0);
        add(&whole, 0, 0);
        let mut next = new.start;
        for (j, column) in new.clone().enumerate() {
            self.swap(next, column);
            let within = self.project(next..next + 1, new.start..next);
            add(&within, new.start, j);
            let (mut left, mut removed) = (self.norm(next), column_norm(&whole, j));
            let original =
                left.hypot(removed).hypot(column_norm(local, j)).hypot(column_norm(&within, 0));
            // One pass leaves errors in proportion to what it removed.
            removed = removed.max(column_norm(&within, 0) / 8.0);
            for _ in 0..3 {
                if removed <= left || left <= LOST_IN_ROUNDING * original {
                    break;
                }
                let again = self.project(next..next + 1, 0..next);
                add(&again, 0, j);
                (left, removed) = (self.norm(next), column_norm(&again, 0));
            }
            if removed <= left && left > (LOST_IN_ROUNDING * original).max(1e-140) {
                self.scale(next, left.recip());
                add(&Mat::from_fn(1, 1, |_, _| S::real(left)), next, j);
                next += 1;
            }
        }
        Mat::from_fn(next, new.len(), |i, j| coefficients[(i, j)])
    }

    /// Makes a column a unit vector beside all before it: `start` if that holds anything new, or
    /// else a random one. Says whether it is `start`.
    pub fn begin(&mut self, column: usize, start: Option<&[S]>) -> bool {
        let is_new =
            |basis: &mut Self| basis.orthonormalize(column..column + 1, column).nrows() > column;
        if let Some(start) = start {
            self.column_mut(column).copy_from_slice(start);
            if is_new(self) {
                return true;
            }
        }
        let is_done = (0..8).any(|_| {
            self.randomize(column);
            is_new(self)
        });
        assert!(is_done, "the earlier columns leave room");
        false
    }

    /// As `orthonormalize`, for one column, which becomes a random one if it holds nothing new.
    pub fn append(&mut self, column: usize, recent: usize) -> Mat<S> {
        let coefficients = self.orthonormalize(column..column + 1, recent);
        if coefficients.nrows() == column {
            self.begin(column, None);
        }
        coefficients
    }

    /// Gives the seed.
    pub fn randomize(&mut self, column: usize) -> u64 {
        let seed = self.space.next_seed();
        self.space.randomize(&mut self.columns[column * self.stride..][..self.length], seed);
        seed
    }

    /// One vector that holds all of these columns.
    pub fn sum(&self, columns: Range<usize>) -> Option<Buffer<S>> {
        self.space.fold(columns.map(|index| self.column(index)), 1).pop()
    }

    /// Replaces the columns from `first` on by their combinations, one for each column of `by`.
    pub fn rotate(&mut self, first: usize, by: MatRef<'_, S>) {
        let columns = &mut self.columns[first * self.stride..];
        let columns = view_mut(columns, self.length, self.stride, by.nrows());
        self.space.team.map(dense::row_chunks(columns, ROTATED_ROWS), |rows| {
            let mut rotated = dense::zeros(rows.nrows(), by.ncols());
            S::product(rotated.as_mut(), rows.as_ref(), by);
            for (old, new) in rows.col_iter_mut().zip(rotated.col_iter()) {
                old.iter_mut().zip(new.iter()).for_each(|(old, &new)| *old = new);
            }
        });
    }

    /// As `rotate`, into a basis of their own.
    pub fn combined(&self, first: usize, by: MatRef<'_, S>) -> Self {
        let mut combined = Self::new(self.space.clone());
        combined.reserve(by.ncols(), 0);
        let sources = self.matrix(first..first + by.nrows());
        let targets = view_mut(&mut combined.columns, self.length, self.stride, by.ncols());
        self.space.team.map(dense::row_chunks(targets, CHUNK).enumerate(), |(chunk, targets)| {
            let sources = sources.subrows(chunk * CHUNK, targets.nrows());
            S::product(targets, sources, by);
        });
        combined
    }

    /// y ← the first columns, combined by a single one.
    pub fn combine(&self, by: &[S], y: &mut [S]) {
        let (sources, by) =
            (self.matrix(0..by.len()), MatRef::from_column_major_slice(by, by.len(), 1));
        self.space.team.map(y.chunks_mut(CHUNK).enumerate(), |(chunk, y)| {
            let rows = y.len();
            S::product(
                MatMut::from_column_major_slice_mut(y, rows, 1),
                sources.subrows(chunk * CHUNK, rows),
                by,
            );
        });
    }

    /// The first columns, combined by complex numbers in either field.
    pub fn complex_combination(&self, by: &[Complex64]) -> Vec<Complex64> {
        let part = |turn: Complex64| {
            let (by, mut part) = (by.iter().map(|z| z * turn), vec![S::default(); self.length]);
            self.combine(&Vec::from_iter(by.map(|z| S::from_parts(z.re, z.im))), &mut part);
            part.into_iter().map(S::complex)
        };
        match S::PARTS {
            1 if by.iter().any(|z| z.im != 0.0) => part(1.0.into())
                .zip(part(-Complex64::i()))
                .map(|(re, im)| re + im * Complex64::i())
                .collect(),
            _ => part(1.0.into()).collect(),
        }
    }

    /// Gives a column the length 1 and its phase.
    pub fn normalize(&mut self, index: usize) {
        self.space.normalize(&mut self.columns[index * self.stride..][..self.length]);
    }

    /// As `normalize`, with one product by the metric for all.
    pub fn normalize_block(&mut self, columns: Range<usize>) {
        let Some(metric) = self.space.metric.filter(|_| columns.len() > 1) else {
            return columns.for_each(|index| self.normalize(index));
        };
        self.weigh(metric, columns.clone());
        for (index, weighted) in columns.zip(self.weighted.chunks(self.stride)) {
            let x = &mut self.columns[index * self.stride..][..self.length];
            let norm = self.space.reduce.dot(x, &weighted[..self.length]).abs().sqrt();
            self.space.reduce.orient(x, norm);
        }
    }

    pub fn norm(&mut self, index: usize) -> f64 {
        let Some(metric) = self.space.metric else {
            return self.space.reduce.dot(self.column(index), self.column(index)).sqrt();
        };
        self.weigh(metric, index..index + 1);
        self.space.reduce.dot(self.column(index), &self.weighted[..self.length]).max(0.0).sqrt()
    }

    pub fn scale(&mut self, index: usize, factor: f64) {
        let (team, chunks) = (self.space.team, self.column_mut(index).chunks_mut(CHUNK));
        team.map(chunks, |x| x.iter_mut().for_each(|x| *x = *x * factor));
    }

    fn weigh(&mut self, metric: &dyn Operator<S>, columns: Range<usize>) {
        if self.weighted.len() < columns.len() * self.stride {
            self.weighted = Buffer::zeroed(columns.len() * self.stride);
        }
        let (n, stride) = (self.length, self.stride);
        let x = Vec::from_iter(columns.map(|index| &self.columns[index * stride..][..n]));
        let y = self.weighted.chunks_mut(stride).take(x.len()).map(|y| &mut y[..n]);
        metric.apply_block(self.space.team, &x, &mut Vec::from_iter(y));
    }

    fn view<'b>(&self, storage: &'b [S], columns: Range<usize>) -> MatRef<'b, S> {
        view(storage, self.length, self.stride, columns)
    }
}

fn subtract<S: Scalar>(
    team: &Team,
    targets: MatMut<'_, S>,
    along: MatRef<'_, S>,
    parts: MatRef<'_, S>,
    r: Option<&Mat<S>>,
) {
    team.map(dense::row_chunks(targets, CHUNK).enumerate(), |(chunk, mut targets)| {
        let along = along.subrows(chunk * CHUNK, targets.nrows());
        S::subtract_product(targets.as_mut(), along, parts);
        r.inspect(|r| S::divide_by_upper(targets, r.as_ref()));
    });
}

/// Consecutive ranges of up to `width` columns.
pub(crate) fn column_blocks(
    columns: Range<usize>,
    width: usize,
) -> impl Iterator<Item = Range<usize>> {
    columns.clone().step_by(width).map(move |first| first..columns.end.min(first + width))
}

pub(crate) fn slices_mut<S: Scalar>(vectors: &mut [Buffer<S>]) -> Vec<&mut [S]> {
    vectors.iter_mut().map(|vector| &mut vector[..]).collect()
}

fn view<S>(storage: &[S], rows: usize, stride: usize, columns: Range<usize>) -> MatRef<'_, S> {
    let storage = &storage[columns.start * stride..columns.end * stride];
    MatRef::from_column_major_slice(storage, stride, columns.len()).subrows(0, rows)
}

fn view_mut<S>(storage: &mut [S], rows: usize, stride: usize, columns: usize) -> MatMut<'_, S> {
    let storage = &mut storage[..columns * stride];
    MatMut::from_column_major_slice_mut(storage, stride, columns).subrows_mut(0, rows)
}

pub(crate) fn column_norm<S: Scalar>(matrix: &Mat<S>, column: usize) -> f64 {
    matrix.col(column).iter().map(|entry| entry.norm_sqr()).sum::<f64>().sqrt()
}
