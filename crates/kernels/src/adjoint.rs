//! Aᴴ from the rows of A: as a matrix of its own, or as a product that scatters.

use crate::layout::{Window, row, row_product};
use crate::vector::CHUNK;
use crate::{Buffer, Csr, Scalar, Team, pieces};

/// A sweep's part should have this many entries for each sum that it keeps.
const ENTRIES_PER_SUM: usize = 16;
const MOST_PARTS: usize = 64;

/// Aᵀ, with `map` applied to each entry.
pub fn transposed<S: Scalar>(team: &Team, matrix: &Csr<S>, map: fn(S) -> S) -> Csr<S> {
    let ((m, n), nnz) = (matrix.shape(), matrix.nnz());
    let mut starts = vec![0; n + 1];
    matrix.indices().iter().for_each(|&j| starts[j as usize + 1] += 1);
    (0..n).for_each(|j| starts[j + 1] += starts[j]);
    // Each thread reads every row, and writes the columns of its own share.
    let threads = team.size();
    let cut = |share: usize| starts.partition_point(|&at| at < nnz * share / threads);
    let shares: Vec<_> = (0..threads).map(|share| cut(share)..cut(share + 1)).collect();
    let lengths = || shares.iter().map(|columns| starts[columns.end] - starts[columns.start]);
    let (mut indices, mut values) = (vec![0u32; nnz], bytemuck::zeroed_vec(nnz));
    let slots = pieces(&mut indices, lengths()).zip(pieces(&mut values, lengths()));
    team.map_large(shares.iter().zip(slots), |(columns, (indices, values))| {
        let first = starts[columns.start];
        let mut next: Vec<usize> = starts[columns.clone()].iter().map(|at| at - first).collect();
        for i in 0..m {
            let (places, entries) = row(matrix, i);
            let from = places.partition_point(|&j| (j as usize) < columns.start);
            for (&j, &entry) in places[from..].iter().zip(&entries[from..]) {
                let Some(at) = next.get_mut(j as usize - columns.start) else { break };
                (indices[*at], values[*at]) = (i as u32, map(entry));
                *at += 1;
            }
        }
    });
    // SAFETY: the starts count the entries, and each new row was filled in ascending order.
    unsafe { Csr::new_unchecked(sprs::CSR, (n, m), starts, indices, values) }
}

/// Room for the sums of a sweep over a matrix with so few columns that they stay in cache.
pub struct Scatter<S> {
    /// One vector for each part of the rows.
    sums: Buffer<S>,
}

impl<S: Scalar> Scatter<S> {
    pub fn new(matrix: &Csr<S>) -> Self {
        let parts = (matrix.nnz() / (ENTRIES_PER_SUM * matrix.cols())).clamp(2, MOST_PARTS);
        Self { sums: Buffer::zeroed((1 << parts.ilog2()) * matrix.cols()) }
    }

    /// z ← Aᴴ w.
    pub fn adjoint_product(&mut self, team: &Team, matrix: &Csr<S>, w: &[S], z: &mut [S]) {
        self.sweep(team, matrix, z, |i| w[i]);
    }

    /// z ← Aᴴ(A x − `offset`), with one pass over the entries for both products.
    pub fn gram_product(&mut self, team: &Team, matrix: &Csr<S>, x: &[S], offset: S, z: &mut [S]) {
        assert_eq!(x.len(), matrix.cols());
        let x = Window::new(0, x);
        // SAFETY: the window is all of x.
        self.sweep(team, matrix, z, |i| unsafe { row_product(row(matrix, i), x) } - offset);
    }

    fn sweep(
        &mut self,
        team: &Team,
        matrix: &Csr<S>,
        z: &mut [S],
        weight: impl Fn(usize) -> S + Sync,
    ) {
        let (n, starts) = (matrix.cols(), matrix.indptr().into_raw_storage());
        assert!(z.len() == n && self.sums.len().is_multiple_of(n));
        let parts = self.sums.len() / n;
        let cut = |part: usize| starts.partition_point(|&at| at < matrix.nnz() * part / parts);
        team.map_large(self.sums.chunks_mut(n).enumerate(), |(part, sums)| {
            sums.fill(S::default());
            for i in cut(part)..cut(part + 1) {
                let ((columns, values), weight) = (row(matrix, i), weight(i));
                for (&j, &value) in columns.iter().zip(values) {
                    // SAFETY: there is a sum for each column.
                    *unsafe { sums.get_unchecked_mut(j as usize) } += value.conj() * weight;
                }
            }
        });
        let sums = &self.sums[..];
        team.map(z.chunks_mut(CHUNK).enumerate(), |(chunk, z)| {
            z.fill(S::default());
            for part in sums.chunks(n) {
                z.iter_mut().zip(&part[chunk * CHUNK..]).for_each(|(z, &sum)| *z += sum);
            }
        });
    }
}
