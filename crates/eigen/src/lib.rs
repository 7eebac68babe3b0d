//! Solvers for eigenpairs and singular triplets. No I/O, and no clock in any decision but the time limit.
//!
//! The plan picks a method for a [`Request`], and may hand over to another as the work is counted.
//! The [`Outcome`] is made from pairs that were checked against the stored matrix, and whose values
//! have error bounds.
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
//! let outcome = solve(&Team::solo(), &problem, &Request { k: 2, ..Request::default() }, &mut ());
//! assert!(outcome.ending.is_ok() && (outcome.values[0] - 98.0).abs() < 1e-8);
//! ```

mod accuracy;
mod basis;
mod budget;
mod checkpoint;
mod context;
mod dense;
mod evidence;
mod filtered;
mod general;
mod goal;
mod graph;
mod inverse;
mod krylov;
mod nonsymmetric;
mod observer;
mod operator;
mod outcome;
mod pagerank;
mod plan;
mod problem;
mod rate;
mod refinement;
mod request;
mod resources;
mod routes;
mod scout;
mod several;
mod single;
mod singular;
mod sizes;
mod space;
mod start;
pub mod theory;
mod transform;
mod tridiagonal;
mod verdict;
mod wanted;

pub use general::General;
pub use graph::GraphOperator;
pub use nonsymmetric::nonsymmetric;
pub use observer::{Observer, Record, Stage};
pub use operator::{Operator, from_fn};
pub use outcome::{Centring, Completeness, Outcome, Shortfall, Warning};
pub use pagerank::{Surfer, pagerank};
pub use plan::{solve, vectors_needed};
pub use singular::{pca, svd};

/// The most vectors that the solvers for other problems begin with.
pub mod needs {
    pub use crate::nonsymmetric::vectors_needed as nonsymmetric;
    pub use crate::pagerank::vectors_needed as pagerank;
    pub use crate::singular::vectors_needed as svd;
}

pub use problem::{Hermitian, Problem, Spectrum};
pub use rate::RateWatch;
pub use request::{Algorithm, Criterion, Memory, Request, Start, Which};
