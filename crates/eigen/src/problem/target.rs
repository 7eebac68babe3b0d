//! Which points of the complex plane are wanted.

use num_complex::Complex64;

use crate::interface::options::Which;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Target {
    Outermost,
    Rightmost,
    Leftmost,
    Nearest(Complex64),
}

impl Target {
    /// `sigma_imag` goes with [`Which::Nearest`].
    pub fn of(which: Which, sigma_imag: f64) -> Self {
        match which {
            Which::Nearest(sigma) => Self::Nearest(Complex64::new(sigma, sigma_imag)),
            Which::Smallest => Self::Leftmost,
            Which::LargestMagnitude => Self::Outermost,
            _ => Self::Rightmost,
        }
    }

    /// The more, the better. It changes no faster than z.
    pub fn merit(self, z: Complex64) -> f64 {
        match self {
            Self::Outermost => z.norm(),
            Self::Rightmost => z.re,
            Self::Leftmost => -z.re,
            Self::Nearest(sigma) => -(z - sigma).norm(),
        }
    }

    /// For a matrix whose entries are in this unit.
    pub fn in_unit(self, unit: f64) -> Self {
        if let Self::Nearest(sigma) = self { Self::Nearest(sigma / unit) } else { self }
    }

    /// The indices, the most wanted first. Of values that tie, to within the `width` of the first of
    /// them, the larger real part comes first.
    pub fn ranking(self, values: &[Complex64], width: impl Fn(usize) -> f64) -> Vec<usize> {
        let merits: Vec<f64> = values.iter().map(|&value| self.merit(value)).collect();
        let mut order: Vec<usize> = (0..values.len()).collect();
        order.sort_by(|&a, &b| merits[b].total_cmp(&merits[a]));
        let mut rest = &mut order[..];
        while let Some(&best) = rest.first() {
            let tied = rest.partition_point(|&index| merits[index] >= merits[best] - width(best));
            let (group, after) = rest.split_at_mut(tied.max(1));
            group.sort_by(|&a, &b| values[b].re.total_cmp(&values[a].re));
            rest = after;
        }
        order
    }

    /// The point of this merit that is nearest to z.
    pub fn onto(self, merit: f64, z: Complex64) -> Complex64 {
        match self {
            Self::Outermost => Complex64::from_polar(merit.max(0.0), z.arg()),
            Self::Rightmost => Complex64::new(merit, z.im),
            Self::Leftmost => Complex64::new(-merit, z.im),
            Self::Nearest(sigma) => {
                sigma + Complex64::from_polar((-merit).max(0.0), (z - sigma).arg())
            }
        }
    }
}
