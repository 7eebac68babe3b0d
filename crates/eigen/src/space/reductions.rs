//! Every sum over the rows of a vector that a method takes, in the Euclidean inner product.
//!
//! The order of each sum is fixed, so threads change no bit. The ranks of a group add their parts
//! here. Only an operator's own product has other sums.

use std::ops::Range;

use eigend_kernels::dense::{self, Mat, MatRef};
use eigend_kernels::vector::{self, CHUNK};
use eigend_kernels::{Scalar, Team};
use eigend_ranks::Ranks;
use num_complex::Complex64;

#[derive(Clone, Copy)]
pub(crate) struct Reductions<'a> {
    pub team: &'a Team,
    pub ranks: &'a Ranks,
}

impl Reductions<'_> {
    /// Re xᴴy.
    pub fn dot<S: Scalar>(self, x: &[S], y: &[S]) -> f64 {
        self.ranks.total(vector::dot(self.team, x, y))
    }

    /// xᴴy.
    pub fn inner_product<S: Scalar>(self, x: &[S], y: &[S]) -> S {
        self.ranks.total(vector::inner_product(self.team, x, y))
    }

    pub fn norm<S: Scalar>(self, x: &[S]) -> f64 {
        self.dot(x, x).sqrt()
    }

    /// ‖y − a·x‖².
    pub fn distance_squared<S: Scalar>(self, y: &[S], a: f64, x: &[S]) -> f64 {
        self.ranks.total(vector::distance_squared(self.team, y, a, x))
    }

    /// ‖y − x‖/‖x‖, in the 1-norm and in the 2-norm.
    pub fn relative_distances(self, y: &[f64], x: &[f64]) -> [f64; 2] {
        let mut sums = vector::distances_and_norms(self.team, y, x);
        self.ranks.sum(&mut sums);
        [sums[0] / sums[1], (sums[2] / sums[3]).sqrt()]
    }

    /// y ← c·y + a·x. Gives the new ‖y‖².
    pub fn update<S: Scalar>(self, c: f64, y: &mut [S], a: f64, x: &[S]) -> f64 {
        self.ranks.total(vector::update(self.team, c, y, a, x))
    }

    /// y ← a·x. Gives the new ‖y‖².
    pub fn assign<S: Scalar>(self, y: &mut [S], a: f64, x: &[S]) -> f64 {
        self.ranks.total(vector::assign(self.team, y, a, x))
    }

    /// y ← a·x, with no sum over the ranks.
    pub fn set<S: Scalar>(self, y: &mut [S], a: f64, x: &[S]) {
        vector::assign(self.team, y, a, x);
    }

    /// y ← y + a·x. Gives this rank's part of Re xᴴy.
    pub fn shift<S: Scalar>(self, y: &mut [S], a: f64, x: &[S]) -> f64 {
        vector::accumulate(self.team, y, &[(a, x)]);
        vector::dot(self.team, x, y)
    }

    /// Several sums at once, from what each range of the `rows` adds to them.
    pub fn sums<const N: usize>(
        self,
        rows: usize,
        part: impl Fn(Range<usize>) -> [f64; N] + Sync,
    ) -> [f64; N] {
        let parts =
            self.team.map((0..rows).step_by(CHUNK), |first| part(first..rows.min(first + CHUNK)));
        let mut sums = std::array::from_fn(|at| parts.iter().map(|part| part[at]).sum());
        self.ranks.sum(&mut sums);
        sums
    }

    /// aᴴb.
    pub fn adjoint_product<S: Scalar>(self, a: MatRef<'_, S>, b: MatRef<'_, S>) -> Mat<S> {
        let [product] = self.adjoint_products(a, [b]);
        product
    }

    /// aᴴb for each b, in one pass over a.
    pub fn adjoint_products<S: Scalar, const N: usize>(
        self,
        a: MatRef<'_, S>,
        b: [MatRef<'_, S>; N],
    ) -> [Mat<S>; N] {
        let parts = self.team.map((0..a.nrows()).step_by(CHUNK), |first| {
            let rows = CHUNK.min(a.nrows() - first);
            b.map(|b| {
                let mut part = dense::zeros(a.ncols(), b.ncols());
                S::adjoint_product(part.as_mut(), a.subrows(first, rows), b.subrows(first, rows));
                part
            })
        });
        std::array::from_fn(|at| {
            let sum = |i: usize, j: usize| {
                parts.iter().fold(S::default(), |sum, part| sum + part[at][(i, j)])
            };
            let columns = (0..b[at].ncols()).flat_map(|j| (0..a.ncols()).map(move |i| (i, j)));
            let mut sums = Vec::from_iter(columns.map(|(i, j)| sum(i, j)));
            self.ranks.sum(bytemuck::cast_slice_mut(&mut sums));
            Mat::from_fn(a.ncols(), b[at].ncols(), |i, j| sums[j * a.ncols() + i])
        })
    }

    /// Divides x by `norm`, and turns it so that its first entry of largest magnitude is real and
    /// positive. Gives the factor.
    pub fn orient<S: Scalar>(self, x: &mut [S], norm: f64) -> S {
        let larger = |a: (usize, f64), b: (usize, f64)| if b.1 > a.1 { b } else { a };
        let peaks = self.team.map(x.chunks(CHUNK).enumerate(), |(chunk, x)| {
            (chunk * CHUNK..).zip(x.iter().map(|x| x.norm_sqr())).fold((0, 0.0), larger)
        });
        let (peak, _) = peaks.into_iter().fold((0, 0.0), larger);
        let entries = self.ranks.gather(x[peak]);
        let (owner, _) = entries.iter().map(|x| x.norm_sqr()).enumerate().fold((0, 0.0), larger);
        let (entry, size) = (entries[owner], entries[owner].abs());
        let factor = S::from_parts(entry.re() / size, -entry.im() / size) * norm.recip();
        self.team.map(x.chunks_mut(CHUNK), |x| x.iter_mut().for_each(|x| *x = *x * factor));
        if owner == self.ranks.rank() {
            x[peak] = S::real(size / norm);
        }
        factor
    }

    /// Gives x of any size, and on one rank, the length 1 and its phase. False if it is zero or not finite.
    pub fn normalize(self, x: &mut [Complex64]) -> bool {
        let largest = x.iter().map(|x| x.l1_norm()).fold(0.0, f64::max);
        if !(largest.is_normal() && x.iter().all(|x| x.is_finite())) {
            return false;
        }
        x.iter_mut().for_each(|x| *x /= largest);
        self.orient(x, self.norm(x));
        true
    }

    /// Modified Gram–Schmidt, twice, against orthonormal vectors. Gives the length that is left.
    pub fn orthogonalize(self, x: &mut [Complex64], basis: &[Vec<Complex64>]) -> f64 {
        for q in basis.iter().chain(basis) {
            let along = self.inner_product(q, x);
            x.iter_mut().zip(q).for_each(|(x, q)| *x -= q * along);
        }
        self.norm(x)
    }
}
