//! The eigend service and command line. This library is internal: what stays compatible is HTTP,
//! the command line and stored data.

mod access;
pub mod cli;
pub mod embedded;
mod error;
mod faults;
mod fields;
mod fuzzing;
mod group;
mod http;
mod jobs;
mod matrices;
mod memory;
mod metrics;
mod plots;
mod service;
mod solver;
mod spool;
mod stamp;
mod store;
mod theory;
mod worker;

pub use fuzzing::parse_as_request;
