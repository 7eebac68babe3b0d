//! Every method against closed forms and dense solves.

mod auto;
mod blocks;
mod bounds;
mod buckling;
mod cases;
mod distributed;
mod endings;
mod graded;
mod graphs;
mod group;
mod halted;
mod inputs;
mod matrices;
mod meshes;
mod nonsymmetric;
mod paper;
mod pencils;
mod planted;
mod preconditioned;
mod resumed;
mod several;
mod shifted;
mod singular;
mod tallies;
mod theory;
