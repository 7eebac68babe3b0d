//! Aᵀ in two passes that each stay in cache: into bands of columns, and then within each band.

use std::ops::Range;

use crate::layout::row;
use crate::{Csr, Scalar, Team, pieces};

/// As many as a core can append to at once, unless a band's columns would not fit 16 bits.
const BANDS: usize = 256;
const PARTS: usize = 16;

/// Room for entries: their rows, their columns within a band, and their values.
type Slots<'a, S> = ((&'a mut [u32], &'a mut [u16]), &'a mut [S]);

/// Aᵀ, with `map` applied to each entry.
pub fn transposed<S: Scalar>(team: &Team, matrix: &Csr<S>, map: impl Fn(S) -> S + Sync) -> Csr<S> {
    let ((m, n), nnz, firsts) = (matrix.shape(), matrix.nnz(), matrix.indptr().into_raw_storage());
    let shift = n.div_ceil(BANDS).next_power_of_two().ilog2().min(u16::BITS);
    let bands = n.div_ceil(1 << shift);
    let cut = |part: usize| firsts.partition_point(|&at| at < nnz * part / PARTS);
    let parts: Vec<Range<usize>> = (0..PARTS).map(|part| cut(part)..cut(part + 1)).collect();
    let counts = team.map_large(&parts, |rows| {
        let (mut counts, columns) =
            (vec![0; bands], &matrix.indices()[firsts[rows.start]..firsts[rows.end]]);
        columns.iter().for_each(|&j| counts[j as usize >> shift] += 1);
        counts
    });
    let of_band = |band: usize| counts.iter().map(move |counts| counts[band]);

    let (mut indices, mut offsets, mut values) =
        (vec![0; nnz], vec![0; nnz], bytemuck::zeroed_vec(nnz));
    let mut shares: Vec<Vec<Slots<'_, S>>> = parts.iter().map(|_| Vec::new()).collect();
    let slots = cut_up(((&mut indices, &mut offsets), &mut values), (0..bands).flat_map(of_band));
    slots.enumerate().for_each(|(at, slots)| shares[at % PARTS].push(slots));
    team.map_large(parts.into_iter().zip(shares), |(rows, mut bands)| {
        let mut next = vec![0; bands.len()];
        for i in rows {
            let (columns, entries) = row(matrix, i);
            for (&j, &entry) in columns.iter().zip(entries) {
                let band = j as usize >> shift;
                let (((indices, offsets), values), at) = (&mut bands[band], next[band]);
                (indices[at], offsets[at], values[at]) =
                    (i as u32, (j % (1 << shift)) as u16, map(entry));
                next[band] += 1;
            }
        }
    });

    let mut starts = vec![0; n + 1];
    let lengths = (0..bands).map(|band| of_band(band).sum());
    let slots = cut_up(((&mut indices, &mut offsets), &mut values), lengths);
    team.map_large(slots.zip(starts[1..].chunks_mut(1 << shift)), |(slots, counts)| {
        sort(slots, counts)
    });
    (0..n).for_each(|j| starts[j + 1] += starts[j]);
    // SAFETY: the starts count the entries, and both passes keep each column's in the order of the rows.
    unsafe { Csr::new_unchecked(sprs::CSR, (n, m), starts, indices, values) }
}

fn cut_up<S>(
    ((indices, offsets), values): Slots<'_, S>,
    lengths: impl Iterator<Item = usize> + Clone,
) -> impl Iterator<Item = Slots<'_, S>> {
    pieces(indices, lengths.clone())
        .zip(pieces(offsets, lengths.clone()))
        .zip(pieces(values, lengths))
}

/// A band's entries by column, with the count of each column.
fn sort<S: Scalar>(((indices, offsets), values): Slots<'_, S>, counts: &mut [usize]) {
    offsets.iter().for_each(|&offset| counts[usize::from(offset)] += 1);
    let start = |total: &mut usize, &count: &usize| Some(std::mem::replace(total, *total + count));
    let mut next: Vec<usize> = counts.iter().scan(0, start).collect();
    let unsorted = (indices.to_vec(), values.to_vec());
    for ((&i, &value), &offset) in unsorted.0.iter().zip(&unsorted.1).zip(&*offsets) {
        let at = &mut next[usize::from(offset)];
        (indices[*at], values[*at]) = (i, value);
        *at += 1;
    }
}
