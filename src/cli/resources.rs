//! Settings for threads and memory, which serving and solving share.

use std::num::NonZeroUsize;

use bytesize::ByteSize;
use clap::Args;
use sysinfo::System;

use crate::solver::Memory;

#[derive(Args)]
pub struct Resources {
    /// Cores to solve on. Default: all that the process may use.
    #[arg(long, env = "EIGEND_THREADS")]
    threads: Option<NonZeroUsize>,
    /// The most memory for an upload, or for the running jobs together, such as 8GiB. Default:
    /// three quarters of the container's or the machine's.
    #[arg(long, env = "EIGEND_MEMORY_LIMIT", value_name = "SIZE")]
    memory_limit: Option<ByteSize>,
    /// The most memory for the Lanczos vectors that a job keeps; it computes the rest twice.
    #[arg(long, env = "EIGEND_BASIS_MEMORY", value_name = "SIZE", default_value = "256MiB")]
    basis_memory: ByteSize,
}

impl Resources {
    pub fn threads(&self) -> usize {
        self.threads.or_else(|| std::thread::available_parallelism().ok()).map_or(1, usize::from)
    }

    pub fn memory(&self) -> Memory {
        let limit = self.memory_limit.map_or_else(|| installed_memory() / 4 * 3, |size| size.0);
        Memory { limit, basis: self.basis_memory.0 }
    }
}

fn installed_memory() -> u64 {
    let mut system = System::new();
    system.refresh_memory();
    system.cgroup_limits().map_or(system.total_memory(), |cgroup| cgroup.total_memory)
}
