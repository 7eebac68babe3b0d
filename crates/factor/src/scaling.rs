//! Scalings by powers of two, which round nothing.

use eigend_kernels::{Csr, Scalar};

/// Each sweep halves the logarithms of the rows' and columns' sizes, so these reach across any range.
const MOST_SWEEPS: usize = 10;
/// A row and its column are alike if their sizes are within this factor.
const ALIKE: f64 = 16.0;

/// A power of two within a factor of 2 below 1/√`size`.
pub(crate) fn inverse_root(size: f64) -> f64 {
    let exponent = (size.to_bits() >> 52) as i64 - 1023;
    f64::from_bits(((1023 - (exponent + 2).div_euclid(2)) as u64) << 52)
}

/// Scales for the rows and for the columns, which bring the largest entry of each near 1 in these weighted
/// square matrices together (Ruiz, RAL-TR-2001-034). Symmetric magnitudes get the same on both sides.
pub fn equilibration<S: Scalar>(terms: &[(f64, &Csr<S>)]) -> [Vec<f64>; 2] {
    let mut scales = [(); 2].map(|()| vec![1.0; terms[0].1.rows()]);
    for sweep in 0..MOST_SWEEPS {
        let sizes = largest_entries(terms, &scales);
        let differ = |(row, column): (&f64, &f64)| row.max(*column) > ALIKE * row.min(*column);
        if sweep == 0 && sizes[0].iter().zip(&sizes[1]).any(differ) {
            // Equations come in any units, and the unknowns should not share that.
            scales[0] = sizes[0].iter().map(|&size| inverse_root(size).powi(2)).collect();
        } else if sizes.iter().flatten().all(|size| (1.0 / ALIKE..=2.0).contains(size)) {
            break;
        } else {
            let both = scales.iter_mut().flatten().zip(sizes.iter().flatten());
            both.for_each(|(scale, &size)| *scale *= inverse_root(size));
        }
    }
    scales
}

/// Of each row and of each column, once they are scaled. An empty one counts as 1.
fn largest_entries<S: Scalar>(terms: &[(f64, &Csr<S>)], scales: &[Vec<f64>; 2]) -> [Vec<f64>; 2] {
    let [mut rows, mut columns] = [(); 2].map(|()| vec![0.0; scales[0].len()]);
    for &(weight, matrix) in terms {
        for ((row, largest), scale) in matrix.outer_iterator().zip(&mut rows).zip(&scales[0]) {
            for (j, entry) in row.iter() {
                let size = entry.re().abs().max(entry.im().abs()) * weight * scale * scales[1][j];
                (*largest, columns[j]) = (size.max(*largest), size.max(columns[j]));
            }
        }
    }
    let floor = |size: f64| if size > 0.0 { size.max(1e-200) } else { 1.0 };
    [rows, columns].map(|sizes| sizes.into_iter().map(floor).collect())
}
