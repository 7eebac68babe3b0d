//! The real binary, driven over HTTP and from the command line.

mod access;
mod command_line;
mod faults;
mod folders;
mod jobs;
mod limits;
mod logs;
mod matrices;
mod operands;
mod refusals;
mod restarts;
mod server;
mod signs;
mod spec;
