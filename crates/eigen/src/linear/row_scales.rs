//! The backward-error scales of the rows, which their rounding errors are in proportion to.
//!
//! A penalty of 10²⁰ in one row does not blur an eigenvalue whose vector is zero there. A
//! factorization keeps to that, where a method of products alone knows only ‖A‖.

use std::iter::Zip;
use std::slice::Iter;

use eigend_kernels::vector::CHUNK;
use eigend_kernels::{Entries, Scalar, Team};

use crate::operator::stored_rows::StoredRows;
use crate::space::reductions::Reductions;
use crate::tuning::GRADING;

pub(crate) struct RowScales {
    /// Sums of magnitudes, weighted so that the units of the unknowns do not matter.
    matrix: Vec<f64>,
    mass: Option<Vec<f64>>,
    /// Of the ratios of the two, where both are positive: the largest, and the lowest decile.
    largest: f64,
    small: f64,
}

impl RowScales {
    pub fn new<S: Scalar>(team: &Team, matrix: &Entries<S>, mass: Option<&Entries<S>>) -> Self {
        Self::of_rows(team, &StoredRows::whole(matrix), mass)
    }

    /// Of a group, the lowest decile is the least of its ranks'.
    pub fn of_rows<S: Scalar>(
        team: &Team,
        rows: &StoredRows<'_, S>,
        mass: Option<&Entries<S>>,
    ) -> Self {
        let mass = mass.map(|mass| weighted_sums(team, &StoredRows::whole(mass)));
        let matrix = weighted_sums(team, rows);
        let mut scales = Self { matrix, mass, largest: 1.0, small: 1.0 };
        let ratios = (0..scales.matrix.len()).map(|row| scales.matrix[row] / scales.of_mass(row));
        let mut ratios: Vec<f64> = ratios.filter(|ratio| ratio.is_normal()).collect();
        let (largest, decile) = (ratios.iter().copied().fold(0.0, f64::max), ratios.len() / 10);
        let small = match ratios.is_empty() {
            true => f64::INFINITY,
            false => *ratios.select_nth_unstable_by(decile, f64::total_cmp).1,
        };
        let (largest, small) = (rows.ranks().max(largest), rows.ranks().min(small));
        if largest > 0.0 {
            (scales.largest, scales.small) = (largest, small);
        }
        scales
    }

    pub fn is_graded(&self) -> bool {
        self.largest > GRADING * self.small
    }

    /// About the largest that an eigenvalue can be.
    pub fn largest(&self) -> f64 {
        self.largest
    }

    /// The backward-error scale  of most small eigenvalues.
    pub fn typical(&self) -> f64 {
        if self.is_graded() { self.small } else { self.largest }
    }

    /// Of each row of A − `shift`·B, and above zero.
    pub fn at(&self, shift: f64) -> Vec<f64> {
        (0..self.matrix.len()).map(|row| self.of(row, shift)).collect()
    }

    /// The backward-error scale of xᴴ(A − `shift`·B)x.
    pub fn under<S: Scalar>(&self, reduce: Reductions<'_>, x: &[S], shift: f64) -> f64 {
        self.sum(reduce, x, |row| self.of(row, shift))
    }

    /// About |x|ᵀ|B||x|, where xᴴB x = 1: by how much the terms of that sum cancel.
    pub fn mass_cancellation<S: Scalar>(&self, reduce: Reductions<'_>, x: &[S]) -> f64 {
        self.mass.as_ref().map_or(1.0, |mass| self.sum(reduce, x, |row| mass[row]))
    }

    /// How far a residual can move an eigenvalue of this `scale`. It is ‖r‖ under the inverse of
    /// the mass, but for rows so stiff that they barely yield.
    pub fn error<S: Scalar>(&self, reduce: Reductions<'_>, r: &[S], value: f64, scale: f64) -> f64 {
        self.sum(reduce, r, |row| scale / self.of(row, value).max(scale * self.of_mass(row))).sqrt()
    }

    fn sum<S: Scalar>(
        &self,
        reduce: Reductions<'_>,
        x: &[S],
        weight: impl Fn(usize) -> f64 + Sync,
    ) -> f64 {
        reduce.sums(x.len(), |rows| [rows.map(|row| weight(row) * x[row].norm_sqr()).sum()])[0]
    }

    fn of(&self, row: usize, shift: f64) -> f64 {
        // An empty row of A takes a size from B, so that it too can be perturbed.
        let least = if self.matrix[row] == 0.0 { self.small } else { 0.0 };
        (self.matrix[row] + (shift.abs() + least) * self.of_mass(row)).max(1e-200)
    }

    fn of_mass(&self, row: usize) -> f64 {
        self.mass.as_ref().map_or(1.0, |mass| mass[row])
    }
}

/// Σⱼ |aᵢⱼ|·√(dᵢ/dⱼ), which bounds |x|ᵀ|A||x| for any positive d. With d the diagonal, a change of
/// an unknown's unit changes nothing else. Where the diagonal is too small for that, as in a
/// constraint's row, d is the size of the pivot that the row will get.
fn weighted_sums<S: Scalar>(team: &Team, rows: &StoredRows<'_, S>) -> Vec<f64> {
    let matrix = &rows.entries;
    let diagonal =
        by_row(team, matrix, |row, entries| entries.filter(|e| e.0 == row).map(|e| e.1).sum());
    let diagonal = rows.extended(team, &diagonal);
    let roots = by_row(team, matrix, |_, entries| {
        entries
            .map(|(other, a)| a / diagonal[other].max(a).sqrt())
            .fold(f64::MIN_POSITIVE, f64::max)
    });
    let roots = rows.extended(team, &roots);
    by_row(team, matrix, |row, entries| {
        entries.map(|(other, a)| a / roots[other] * roots[row]).sum()
    })
}

/// A number for each row, from its columns and magnitudes.
fn by_row<S: Scalar>(
    team: &Team,
    matrix: &Entries<S>,
    of_row: impl Fn(usize, Magnitudes<'_, S>) -> f64 + Sync,
) -> Vec<f64> {
    let mut numbers = vec![0.0; matrix.rows()];
    team.map(numbers.chunks_mut(CHUNK).enumerate(), |(chunk, numbers)| {
        let first = chunk * CHUNK;
        matrix.for_rows(first..first + numbers.len(), |row, columns, values| {
            numbers[row - first] = of_row(row, Magnitudes(columns.iter().zip(values)));
        });
    });
    numbers
}

struct Magnitudes<'a, S>(Zip<Iter<'a, u32>, Iter<'a, S>>);

impl<S: Scalar> Iterator for Magnitudes<'_, S> {
    type Item = (usize, f64);

    fn next(&mut self) -> Option<Self::Item> {
        // No square, which might vanish.
        self.0.next().map(|(&column, a)| (column as usize, a.re().abs() + a.im().abs()))
    }
}
