//! Which points of the complex plane are wanted.

use num_complex::Complex64;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Target {
    Outermost,
    Rightmost,
    Leftmost,
    Nearest(Complex64),
}

impl Target {
    /// The more, the better. It changes no faster than z.
    pub fn merit(self, z: Complex64) -> f64 {
        match self {
            Self::Outermost => z.norm(),
            Self::Rightmost => z.re,
            Self::Leftmost => -z.re,
            Self::Nearest(sigma) => -(z - sigma).norm(),
        }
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
