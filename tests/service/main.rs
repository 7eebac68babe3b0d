//! The real binary, driven over HTTP and from the command line: on SQLite and files, or under
//! `tests/servers` on PostgreSQL and S3.

mod access;
mod arrays;
mod backups;
mod command_line;
mod compare;
mod damping;
mod faults;
mod folders;
mod jobs;
mod labels;
mod limits;
mod logs;
mod matrices;
mod memory;
mod nodes;
mod operands;
mod outages;
mod owners;
mod pairing;
mod place;
mod plots;
mod postgres;
mod problems;
mod refusals;
mod restarts;
mod server;
mod signs;
mod slow;
mod spec;
mod structures;
