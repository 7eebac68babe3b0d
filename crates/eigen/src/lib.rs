//! Eigensolvers for Hermitian operators. No I/O, and no clock in any decision but the time limit.
//!
//! A [`Request`] becomes a plan: a transform of the spectrum and a method. One driver steps the
//! method, and makes the [`Outcome`] from a pair that it has checked against the stored matrix.
//!
//! ```
//! use eigend_eigen::{Problem, Request, Spectrum, from_fn, solve};
//! use eigend_kernels::Team;
//!
//! let ramp = from_fn(100, |x: &[f64], y: &mut [f64]| {
//!     for (i, y) in y.iter_mut().enumerate() {
//!         *y = i as f64 * x[i];
//!     }
//! });
//! let problem = Problem::new(&ramp, Spectrum::within(0.0, 99.0));
//! let outcome = solve(&Team::solo(), &problem, &Request::default(), &mut ());
//! assert!(outcome.ending.is_ok() && (outcome.value - 99.0).abs() < 1e-8);
//! ```

mod budget;
mod driver;
mod goal;
mod iterate;
mod krylov;
mod method;
mod observer;
mod operator;
mod outcome;
mod pair;
mod plan;
mod problem;
mod request;
mod space;
mod stall;
mod start;
mod transform;
mod tridiagonal;

pub use driver::solve;
pub use observer::{Observer, Record, Stage};
pub use operator::{Operator, from_fn};
pub use outcome::{Completeness, Outcome, Shortfall, Warning};
pub use plan::vectors_needed;
pub use problem::{Hermitian, Problem, Spectrum};
pub use request::{Algorithm, Criterion, Request, Start, Which};
