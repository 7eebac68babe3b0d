//! The real binary, driven over HTTP and from the command line.

mod command_line;
mod jobs;
mod logs;
mod matrices;
mod operands;
mod refusals;
mod restarts;
mod server;
mod spec;
