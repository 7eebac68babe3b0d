//! `eigend._native`: the solver and the command line within a Python process.
//!
//! Options and results cross as the JSON of the HTTP API, and arrays as themselves. `python/eigend/_native.pyi`
//! has the types.

mod callbacks;
mod engine;
mod source;

use std::ffi::OsString;
use std::process::ExitCode;

use pyo3::prelude::*;

#[global_allocator]
static ALLOCATOR: eigend_kernels::HugePages = eigend_kernels::HugePages;

/// Runs the command line, and gives its exit status.
#[pyfunction]
fn main(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
    let status = py.detach(|| eigend::cli::main(arguments));
    (0..=u8::MAX).find(|&number| ExitCode::from(number) == status).unwrap_or(1)
}

/// Sets the words that start that command line in a new process.
#[pyfunction]
fn set_program(words: Vec<OsString>) {
    eigend::embedded::set_program(words);
}

#[pyfunction]
fn version() -> &'static str {
    env!("CARGO_PKG_VERSION")
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::engine::{Engine, Matrix, Refused};
    #[pymodule_export]
    use super::{main, set_program, version};
}
