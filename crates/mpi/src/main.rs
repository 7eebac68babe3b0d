//! `eigend-mpi`: MPI as the transport of a group of ranks.

mod world;

use std::process::ExitCode;

use mpi::Threading;

#[global_allocator]
static ALLOCATOR: eigend_kernels::HugePages = eigend_kernels::HugePages;

fn main() -> ExitCode {
    // Dropping it ends MPI.
    let mut universe = None;
    eigend::cli::group::main(std::env::args_os().collect(), || {
        // One thread at a time calls it, but not always the same one.
        let (started, threading) =
            mpi::initialize_with_threading(Threading::Serialized).expect("MPI starts once");
        assert!(
            threading >= Threading::Serialized,
            "this MPI was built without support for threads"
        );
        universe = Some(started);
        Box::new(world::World::new())
    })
}
