//! The Schur form A = Q T Qᴴ of a dense matrix, with its eigenvalues in any order.
//!
//! A real matrix stays real, with a block of two rows for each pair of conjugates. faer keeps its
//! own form private, and this one is unblocked, for projected problems.

use eigend_kernels::Scalar;
use eigend_kernels::dense::{self, Mat};
use num_complex::Complex64;

/// Sweeps that may pass without an eigenvalue, and after how many a shift is made up.
const MOST_SWEEPS: usize = 300;
const STALE_SWEEPS: usize = 10;
/// The roundings that an exchange of two blocks may leave below them.
const SWAP_ROUNDINGS: f64 = 20.0;

pub(crate) struct Schur<S> {
    /// In units of `unit`.
    pub t: Mat<S>,
    pub q: Mat<S>,
    pub unit: f64,
}

impl<S: Scalar> Schur<S> {
    /// `None` if it was halted, or is not finite.
    pub fn of(mut a: Mat<S>, halt: &dyn Fn() -> bool) -> Option<Self> {
        let (n, unit) = (a.nrows(), dense::normalize(&mut a));
        let mut schur = Self { unit, ..Self::beginning_with(a) };
        for j in 0..n.saturating_sub(2) {
            schur.clear_below(j + 1, j, n);
            (!halt()).then_some(())?;
        }
        let (mut end, mut sweeps) = (n, 0);
        while end > 0 {
            let first = (1..end).rev().find(|&row| schur.deflate(row)).unwrap_or(0);
            if end - first > 2 {
                sweeps += 1;
                (sweeps < MOST_SWEEPS && !halt()).then_some(())?;
                schur.sweep(first, end, sweeps % STALE_SWEEPS == 0);
            } else {
                schur.settle(first);
                (end, sweeps) = (first, 0);
            }
        }
        schur.values().iter().all(|value| value.is_finite()).then_some(schur)
    }

    fn beginning_with(t: Mat<S>) -> Self {
        let q = Mat::from_fn(t.nrows(), t.nrows(), |i, j| S::real(f64::from(i == j)));
        Self { t, q, unit: 1.0 }
    }

    pub fn len(&self) -> usize {
        self.t.nrows()
    }

    /// Down the diagonal. Of two conjugates, the one above the real axis comes first.
    pub fn values(&self) -> Vec<Complex64> {
        let blocks =
            self.blocks(0).flat_map(|at| self.values_at(at).into_iter().take(self.width(at)));
        blocks.map(|value| value * self.unit).collect()
    }

    /// The least count from `count` on that cuts through no block.
    pub fn whole(&self, count: usize) -> usize {
        if count == 0 { 0 } else { (count - 1 + self.width(count - 1)).min(self.len()) }
    }

    /// Brings the best `count` eigenvalues to the front, the best first. `None` if it was halted.
    pub fn sort(
        &mut self,
        count: usize,
        merit: &dyn Fn(Complex64) -> f64,
        halt: &dyn Fn() -> bool,
    ) -> Option<()> {
        let mut front = 0;
        while front < count.min(self.len()) {
            let merits =
                self.blocks(front).map(|at| (at, merit(self.values_at(at)[0] * self.unit)));
            let (mut best, _) =
                merits.fold((front, f64::MIN), |a, b| if b.1 > a.1 { b } else { a });
            while best > front {
                best -= if best >= 2 { self.width(best - 2) } else { 1 };
                if !self.swap(best) {
                    break;
                }
            }
            front += self.width(front);
            (!halt()).then_some(())?;
        }
        Some(())
    }

    /// Makes real each pair of conjugates that a change by `slack` can.
    pub fn flatten(&mut self, slack: f64) {
        for at in self.blocks(0).filter(|&at| self.width(at) == 2).collect::<Vec<_>>() {
            let value = self.values_at(at)[0];
            let off_diagonal = self.t[(at, at + 1)].abs().max(self.t[(at + 1, at)].abs());
            if value.im * value.im <= slack / self.unit * off_diagonal {
                self.split(at, S::real(value.re));
            }
        }
    }

    /// With no blocks left.
    pub fn triangular(&self) -> Schur<Complex64> {
        let [t, q] = [&self.t, &self.q]
            .map(|a| Mat::from_fn(a.nrows(), a.ncols(), |i, j| a[(i, j)].complex()));
        let mut complex = Schur { t, q, unit: self.unit };
        for at in self.blocks(0).filter(|&at| self.width(at) == 2) {
            complex.split(at, self.values_at(at)[0]);
        }
        complex
    }

    pub fn width(&self, at: usize) -> usize {
        1 + usize::from(at + 1 < self.len() && self.t[(at + 1, at)] != S::default())
    }

    fn blocks(&self, first: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(first), |&at| Some(at + self.width(at)))
            .take_while(|&at| at < self.len())
    }

    fn values_at(&self, at: usize) -> [Complex64; 2] {
        let entry = |i: usize, j: usize| self.t[(at + i, at + j)].complex();
        if self.width(at) == 1 {
            return [entry(0, 0); 2];
        }
        let (mean, half) = ((entry(0, 0) + entry(1, 1)) / 2.0, (entry(0, 0) - entry(1, 1)) / 2.0);
        let root = (half * half + entry(0, 1) * entry(1, 0)).sqrt();
        if root.im < 0.0 { [mean - root, mean + root] } else { [mean + root, mean - root] }
    }

    /// Whether the entry before the diagonal is negligible, and so now zero.
    fn deflate(&mut self, row: usize) -> bool {
        let nearby = self.t[(row, row)].abs() + self.t[(row - 1, row - 1)].abs();
        let is_negligible = self.t[(row, row - 1)].abs() <= f64::EPSILON * nearby.max(0.1);
        if is_negligible {
            self.t[(row, row - 1)] = S::default();
        }
        is_negligible
    }

    /// Francis's step, with both eigenvalues of the last two rows as its shifts.
    fn sweep(&mut self, first: usize, end: usize, is_stale: bool) {
        let [top, last] = [first, end - 2].map(|at| self.t.get(at.., at..));
        let (mut a, mut d, mut bc) = (last[(0, 0)], last[(1, 1)], last[(0, 1)] * last[(1, 0)]);
        if is_stale {
            let size = last[(1, 0)].abs() + self.t[(end - 2, end - 3)].abs();
            (a, d) = (d + S::from_parts(0.75 * size, 0.3 * size), d + S::real(0.75 * size));
            bc = S::real(-0.44 * size * size);
        }
        let bulge = [
            (top[(0, 0)] - a) * (top[(0, 0)] - d) - bc + top[(0, 1)] * top[(1, 0)],
            top[(1, 0)] * ((top[(0, 0)] - a) + (top[(1, 1)] - d)),
            top[(1, 0)] * top[(2, 1)],
        ];
        self.reflect(first, &bulge, end.min(first + 4));
        (first + 1..end - 1).for_each(|row| self.clear_below(row, row - 1, end.min(row + 3)));
    }

    /// Splits a block whose eigenvalues are in the field.
    fn settle(&mut self, at: usize) {
        let value = self.values_at(at)[0];
        if self.width(at) == 2 && (S::PARTS == 2 || value.im == 0.0) {
            self.split(at, S::from_parts(value.re, value.im));
        }
    }

    fn split(&mut self, at: usize, value: S) {
        let block = self.t.get(at.., at..);
        let eigenvectors =
            [[block[(0, 1)], value - block[(0, 0)]], [value - block[(1, 1)], block[(1, 0)]]];
        let size = |x: &[S; 2]| x[0].abs() + x[1].abs();
        self.reflect(
            at,
            &eigenvectors[usize::from(size(&eigenvectors[1]) > size(&eigenvectors[0]))],
            at + 2,
        );
        self.t[(at + 1, at)] = S::default();
    }

    /// Exchanges a block with the next, unless the two are too alike for that to be accurate.
    fn swap(&mut self, at: usize) -> bool {
        let (upper, lower) = (self.width(at), self.width(at + self.width(at)));
        let both = upper + lower;
        if both == 2 {
            self.split(at, self.t[(at + 1, at + 1)]);
            return true;
        }
        let mut trial =
            Self::beginning_with(Mat::from_fn(both, both, |i, j| self.t[(at + i, at + j)]));
        let mut reflections = lower_subspace(&trial.t, upper);
        for (j, x) in reflections[..lower].iter_mut().enumerate() {
            let turned = |i: usize| {
                (0..both)
                    .fold(S::default(), |sum, l| sum + trial.q[(l, i.min(both - 1))].conj() * x[l])
            };
            *x = std::array::from_fn(turned);
            trial.reflect_from(0, j, &x[j..both], both);
        }
        let below = (0..lower).flat_map(|j| (lower..both).map(move |i| (i, j)));
        let size = trial
            .t
            .col_iter()
            .flat_map(|column| column.iter())
            .fold(1.0, |most, entry| entry.abs().max(most));
        if !below.clone().all(|entry| trial.t[entry].abs() <= SWAP_ROUNDINGS * f64::EPSILON * size)
        {
            return false;
        }
        (0..lower).for_each(|j| self.reflect_from(at, at + j, &reflections[j][j..both], at + both));
        below.for_each(|(i, j)| self.t[(at + i, at + j)] = S::default());
        self.settle(at);
        self.settle(at + lower);
        true
    }

    /// Makes zeros of a column's entries after `row` and before `end`.
    fn clear_below(&mut self, row: usize, column: usize, end: usize) {
        let height = self.len().min(end + 1);
        match self.t.col_as_slice(column)[row..end] {
            [a, b] => self.reflect_short(column, row, [a, b], height),
            [a, b, c] => self.reflect_short(column, row, [a, b, c], height),
            ref x => self.reflect_long(column, row, x.to_vec(), height),
        }
        self.t.col_as_slice_mut(column)[row + 1..end].fill(S::default());
    }

    fn reflect(&mut self, row: usize, x: &[S], height: usize) {
        self.reflect_from(row, row, x, height);
    }

    /// The similarity that takes x, placed at `row`, to its first axis. In those rows T is zero
    /// before the column `first`, and in those columns from the row `height` on.
    fn reflect_from(&mut self, first: usize, row: usize, x: &[S], height: usize) {
        match *x {
            [a, b] => self.reflect_short(first, row, [a, b], height),
            [a, b, c] => self.reflect_short(first, row, [a, b, c], height),
            [a, b, c, d] => self.reflect_short(first, row, [a, b, c, d], height),
            _ => self.reflect_long(first, row, x.to_vec(), height),
        }
    }

    /// Those of the sweeps and the exchanges are nearly all the work, and so have unrolled loops.
    fn reflect_short<const N: usize>(
        &mut self,
        first: usize,
        row: usize,
        x: [S; N],
        height: usize,
    ) {
        let (Some(u), n) = (householder_vector(x), self.len()) else { return };
        self.reflect_rows(first, row, &u);
        for (matrix, height) in [(&mut self.t, height), (&mut self.q, n)] {
            let mut columns =
                dense::columns_mut::<S, N>(matrix, row).map(|column| &mut column[..height]);
            for i in 0..height {
                let along = (0..N).fold(S::default(), |sum, j| sum + columns[j][i] * u[j]);
                columns.iter_mut().zip(u).for_each(|(y, u)| y[i] = y[i] - along * u.conj());
            }
        }
    }

    fn reflect_long(&mut self, first: usize, row: usize, x: Vec<S>, height: usize) {
        let (Some(u), n) = (householder_vector(x), self.len()) else { return };
        self.reflect_rows(first, row, &u);
        for (matrix, height) in [(&mut self.t, height), (&mut self.q, n)] {
            let mut along = vec![S::default(); height];
            for (&u, column) in u.iter().zip(row..) {
                along
                    .iter_mut()
                    .zip(matrix.col_as_slice(column))
                    .for_each(|(sum, &y)| *sum += y * u);
            }
            for (u, column) in u.iter().map(|u| u.conj()).zip(row..) {
                matrix
                    .col_as_slice_mut(column)
                    .iter_mut()
                    .zip(&along)
                    .for_each(|(y, &sum)| *y = *y - sum * u);
            }
        }
    }

    #[inline(always)]
    fn reflect_rows(&mut self, first: usize, row: usize, u: &[S]) {
        for column in first..self.len() {
            let y = &mut self.t.col_as_slice_mut(column)[row..row + u.len()];
            let along = u.iter().zip(&*y).fold(S::default(), |sum, (u, &y)| sum + u.conj() * y);
            y.iter_mut().zip(u).for_each(|(y, &u)| *y = *y - u * along);
        }
    }
}

/// The u for which I − u uᴴ takes x to its first axis, unless it is there.
fn householder_vector<S: Scalar, V: AsMut<[S]>>(mut x: V) -> Option<V> {
    let u = x.as_mut();
    let largest = u.iter().fold(0.0, |most, x| (x.re().abs() + x.im().abs()).max(most));
    if !largest.is_normal() || u[1..].iter().all(|&x| x == S::default()) {
        return None;
    }
    u.iter_mut().for_each(|u| *u = *u * largest.recip());
    let (length, first) = (u.iter().map(|u| u.norm_sqr()).sum::<f64>().sqrt(), u[0].abs());
    u[0] = if first > 1e-100 { u[0] * (1.0 + length / first) } else { S::real(length) };
    let scale = (length * (length + first)).sqrt().recip();
    u.iter_mut().for_each(|u| *u = *u * scale);
    Some(x)
}

/// The columns of [X; I] with A X − X D = −B, which span the invariant subspace of D in [A B; 0 D].
fn lower_subspace<S: Scalar>(t: &Mat<S>, upper: usize) -> [[S; 4]; 2] {
    let (lower, zero) = (t.nrows() - upper, S::default());
    let (unknowns, place) = (upper * lower, |at: usize| (at % upper, upper + at / upper));
    let mut equations = [[zero; 5]; 4];
    for (equation, (i, j)) in equations.iter_mut().zip((0..unknowns).map(place)) {
        for (term, (k, l)) in equation.iter_mut().zip((0..unknowns).map(place)) {
            *term = (if l == j { t[(i, k)] } else { zero }) - if k == i { t[(l, j)] } else { zero };
        }
        equation[unknowns] = zero - t[(i, j)];
    }
    let x = eliminate(&mut equations[..unknowns]);
    [0, 1].map(|j| {
        std::array::from_fn(|i| {
            if i < upper { x[j * upper + i] } else { S::real(f64::from(i == upper + j)) }
        })
    })
}

/// Gauss's, for up to four rows, each followed by its right-hand side. A pivot that vanishes is raised.
fn eliminate<S: Scalar>(rows: &mut [[S; 5]]) -> [S; 4] {
    let n = rows.len();
    for j in 0..n {
        let best = (j..n).max_by(|&a, &b| rows[a][j].abs().total_cmp(&rows[b][j].abs()));
        rows.swap(j, best.unwrap_or(j));
        let pivot = Some(rows[j][j]).filter(|pivot| pivot.abs() > f64::EPSILON.powi(2));
        let pivot = pivot.unwrap_or(S::real(f64::EPSILON.powi(2)));
        rows[j]
            .iter_mut()
            .for_each(|entry| *entry = *entry * pivot.conj() * pivot.norm_sqr().recip());
        let (done, rest) = rows.split_at_mut(j + 1);
        for row in rest {
            let factor = row[j];
            row.iter_mut()
                .zip(&done[j])
                .for_each(|(entry, &above)| *entry = *entry - factor * above);
        }
    }
    let mut x = [S::default(); 4];
    for i in (0..n).rev() {
        x[i] = (i + 1..n).fold(rows[i][n], |rest, j| rest - rows[i][j] * x[j]);
    }
    x
}

#[cfg(test)]
mod tests {
    use eigend_kernels::Team;
    use nalgebra::DMatrix;

    use super::*;
    use crate::space::start::randomize;

    fn converted<S: Scalar>(a: &Mat<S>) -> DMatrix<Complex64> {
        DMatrix::from_fn(a.nrows(), a.ncols(), |i, j| a[(i, j)].complex())
    }

    #[track_caller]
    fn assert_is_form_of<S: Scalar>(schur: &Schur<S>, a: &Mat<S>) {
        let (n, q, t, a) = (schur.len(), converted(&schur.q), converted(&schur.t), converted(a));
        assert!((&q * t.scale(schur.unit) * q.adjoint() - &a).norm() <= 1e-13 * a.norm());
        assert!((q.adjoint() * &q - DMatrix::identity(n, n)).norm() <= 1e-13);
        for at in schur.blocks(0) {
            assert!(S::PARTS == 1 || schur.width(at) == 1);
            let end = at + schur.width(at);
            assert!(t.view((end, at), (n - end, end - at)).iter().all(|entry| entry.norm() == 0.0));
        }
    }

    /// With `copies` of each eigenvalue.
    fn reordering_case<S: Scalar>(n: usize, copies: usize, seed: u64) {
        let mut entries = vec![S::default(); n * n];
        randomize(&Team::solo(), &mut entries, seed);
        let entry = |i: usize, j: usize| {
            entries[i / copies * n + j / copies] * f64::from(i % copies == j % copies)
        };
        let a = Mat::from_fn(n * copies, n * copies, entry);
        let mut schur = Schur::of(a.clone(), &|| false).unwrap();
        assert_is_form_of(&schur, &a);
        let merits: [fn(Complex64) -> f64; 3] = [|z| z.re, |z| -z.norm(), |z| -z.re];
        for (merit, count) in merits.into_iter().zip([n * copies, n.div_ceil(2), n * copies]) {
            let mut expected: Vec<f64> = schur.values().into_iter().map(merit).collect();
            expected.sort_by(|a, b| b.total_cmp(a));
            schur.sort(count, &merit, &|| false).unwrap();
            assert_is_form_of(&schur, &a);
            let sorted = schur.values().into_iter().map(merit).take(count);
            assert!(
                sorted.zip(expected).all(|(sorted, expected)| (sorted - expected).abs() < 1e-10)
            );
        }
    }

    #[test]
    fn reordering_keeps_the_form_and_brings_the_best_values_first() {
        for (seed, (n, copies)) in
            (0..).zip([(1, 1), (2, 1), (3, 1), (8, 1), (25, 1), (6, 2)].repeat(8))
        {
            reordering_case::<f64>(n, copies, seed);
            reordering_case::<Complex64>(n, copies, seed);
        }
    }
}
