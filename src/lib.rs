//! The eigend service and command line. This library is internal: what stays compatible is HTTP,
//! the command line and stored data.

pub mod cli;
mod error;
mod fields;
mod http;
mod jobs;
mod matrices;
mod service;
mod solver;
mod stamp;
mod store;
mod worker;
