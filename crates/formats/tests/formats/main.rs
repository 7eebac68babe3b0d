//! Every reader and writer, on typed examples, other programs' files, seeded round trips and damage.

mod archives;
mod arrays;
mod binary;
mod boeing;
mod by_rows;
mod files;
mod fixtures;
mod guesses;
mod lists;
mod matrix_market;
mod metis;
mod petsc;
mod properties;
mod saved_otherwise;
mod structures;
mod symmetry;
mod tables;
mod vectors;
