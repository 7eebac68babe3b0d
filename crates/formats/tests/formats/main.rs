//! Every reader and writer, on typed examples, seeded round trips and damaged files.

mod binary;
mod files;
mod matrix_market;
mod properties;
mod symmetry;
