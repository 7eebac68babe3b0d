//! Whether the skew part E that a Hermitian problem leaves out could show in its values.
//!
//! It moves a value by about ‖Ex‖²/gap, and by no more than ‖Ex‖.

use eigend_eigen::Outcome;
use eigend_formats::Matrix;
use eigend_kernels::Scalar;
use num_complex::Complex64;

use crate::matrices::Warning;

/// A smaller relative change is below the digits that are printed.
const UNSEEN: f64 = 1e-12;

/// Nor does a change of a few times the bound show, as when a rigid mode moves by some roundings.
const BOUNDS: f64 = 8.0;

pub(super) enum Skewed {
    /// With its coefficient.
    Term(f64, Matrix),
    Mass(Matrix),
}

pub(super) fn warning<S: Scalar>(skewed: &[Skewed], outcome: &Outcome<S>) -> Option<Warning> {
    let values = &outcome.values;
    let length = outcome.vectors.len().checked_div(values.len()).filter(|_| !skewed.is_empty())?;
    let shows = |(at, x): (usize, &[S])| {
        let size = |skewed: &Skewed| match skewed {
            Skewed::Term(coefficient, matrix) => coefficient.abs() * skew_length(matrix, x),
            Skewed::Mass(matrix) => values[at].abs() * skew_length(matrix, x),
        };
        // Under a mass, x has no unit length.
        let first_order =
            skewed.iter().map(size).sum::<f64>() * norm(x.iter().map(|x| x.complex()));
        let others = values.iter().enumerate().filter(|other| other.0 != at);
        let gap = others.map(|other| (other.1 - values[at]).abs()).fold(values[at].abs(), f64::min);
        let effect = first_order.min(first_order / gap * first_order);
        (effect > (BOUNDS * outcome.error_bounds[at]).max(UNSEEN * values[at].abs()))
            .then_some((at, effect))
    };
    let (at, effect) = outcome.vectors.chunks(length).enumerate().find_map(shows)?;
    let message = format!(
        "the Hermitian part was solved, and what it leaves out may move the value of pair {} by \
         {effect:.1e}; if that difference is meant, set `problem` to nonsymmetric",
        at + 1
    );
    Some(Warning { code: "symmetrized".into(), message })
}

/// ‖(A − Aᴴ)x‖/2.
fn skew_length<S: Scalar>(matrix: &Matrix, x: &[S]) -> f64 {
    let (mut image, width) = (vec![Complex64::default(); x.len()], matrix.parts_per_entry());
    for (i, ends) in matrix.row_starts().windows(2).enumerate() {
        for at in ends[0]..ends[1] {
            let (j, parts) =
                (matrix.columns()[at] as usize, &matrix.parts()[at * width..][..width]);
            let entry = Complex64::new(parts[0], parts.get(1).copied().unwrap_or(0.0));
            image[i] += entry * x[j].complex();
            image[j] -= entry.conj() * x[i].complex();
        }
    }
    norm(image.into_iter()) / 2.0
}

fn norm(entries: impl Iterator<Item = Complex64>) -> f64 {
    entries.fold(0.0, |norm, entry| entry.norm().hypot(norm))
}
