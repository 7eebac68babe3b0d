//! Modal results: frequencies, damping ratios, and how much of the structure's mass each mode moves.

use std::f64::consts::TAU;

use eigend_formats::{Matrix, Vectors};

use crate::error::{Result, invalid_request};
use crate::jobs::Modal;

/// For each rigid displacement r of the whole structure, with its supports: M r, and its mass rᵀM r.
pub(super) struct InertialLoads(Vec<(Vec<f64>, f64)>);

impl InertialLoads {
    /// Both must be real.
    pub fn new(mass: &Matrix, directions: &Vectors) -> Result<Self> {
        let load = |(r, number): (&[f64], usize)| {
            let row = |ends: &[usize]| {
                (ends[0]..ends[1]).map(|at| mass.parts()[at] * r[mass.columns()[at] as usize]).sum()
            };
            let load: Vec<f64> = mass.row_starts().windows(2).map(row).collect();
            match dot(r, &load) {
                total if total > 0.0 && total.is_finite() => Ok((load, total)),
                total => Err(invalid_request!(
                    "column {number} of `directions` moves a mass of {total:e}, which must be positive and \
                     finite; leave that column out, or check `mass`"
                )),
            }
        };
        directions
            .parts
            .chunks(directions.length)
            .zip(1..)
            .map(load)
            .collect::<Result<_>>()
            .map(Self)
    }
}

/// The modes are M-orthonormal. A negative eigenvalue gives a negative frequency, as it does in finite-element programs.
pub(super) fn modal(values: &[f64], modes: &Vectors, loads: Option<&InertialLoads>) -> Modal {
    let for_each = |of: fn(f64, f64) -> f64| {
        let loads = &loads?.0;
        let of_mode =
            |x: &[f64]| loads.iter().map(|(load, total)| of(dot(x, load), *total)).collect();
        Some(modes.parts.chunks(modes.length).map(of_mode).collect())
    };
    Modal {
        frequencies: values
            .iter()
            .map(|&value| (value.abs().sqrt() / TAU).copysign(value) + 0.0)
            .collect(),
        damping_ratios: None,
        participation_factors: for_each(|factor, _| factor),
        effective_mass_ratios: for_each(|factor, total| factor / total * factor),
    }
}

/// Of a quadratic problem, whose motions go as exp(λt).
pub(super) fn damped_modal(real: &[f64], imaginary: &[f64]) -> Modal {
    let ratio = |(re, im): (&f64, &f64)| 0.0 - re / re.hypot(*im).max(f64::MIN_POSITIVE);
    Modal {
        frequencies: imaginary.iter().map(|im| im.abs() / TAU).collect(),
        damping_ratios: Some(real.iter().zip(imaginary).map(ratio).collect()),
        participation_factors: None,
        effective_mass_ratios: None,
    }
}

fn dot(x: &[f64], y: &[f64]) -> f64 {
    x.iter().zip(y).map(|(x, y)| x * y).sum()
}
