//! Settings for threads, memory and the size of files, which serving and solving share.

use std::num::NonZeroUsize;

use bytesize::ByteSize;
use clap::{Args, value_parser};
use eigend_formats::Limits;
use sysinfo::{ProcessRefreshKind, ProcessesToUpdate, System};

use crate::solver::Memory;

#[derive(Args)]
pub struct Resources {
    /// Cores to solve on. Default: all that the process may use.
    #[arg(long, env = "EIGEND_THREADS")]
    threads: Option<NonZeroUsize>,
    /// The most memory for jobs, uploads, downloads and the cache together, such as 8GiB. Default:
    /// three quarters of the machine's, or of what a container, Slurm or systemd allows.
    #[arg(long, env = "EIGEND_MEMORY_LIMIT", value_name = "SIZE")]
    memory_limit: Option<ByteSize>,
    /// The most memory for the Lanczos vectors that a job keeps; it computes the rest twice.
    #[arg(long, env = "EIGEND_BASIS_MEMORY", value_name = "SIZE", default_value = "256MiB")]
    basis_memory: ByteSize,
    /// The most that a file may decompress to. Default: half the memory limit.
    #[arg(long, env = "EIGEND_MAX_DECOMPRESSED", value_name = "SIZE")]
    max_decompressed: Option<ByteSize>,
    /// The most rows or columns of a matrix.
    #[arg(long, env = "EIGEND_MAX_DIMENSION", value_name = "N", default_value_t = Limits::LARGEST_DIMENSION)]
    #[arg(value_parser = value_parser!(u64).range(1..=Limits::LARGEST_DIMENSION))]
    max_dimension: u64,
    /// The most archives and layers of compression in a file, or structs or groups within one another.
    #[arg(long, env = "EIGEND_MAX_NESTING", value_name = "N", default_value_t = Limits::default().nesting as u8)]
    #[arg(value_parser = value_parser!(u8).range(1..=100))]
    max_nesting: u8,
}

impl Resources {
    pub fn threads(&self) -> usize {
        self.threads.or_else(|| std::thread::available_parallelism().ok()).map_or(1, usize::from)
    }

    pub fn memory(&self) -> Memory {
        let limit = self.memory_limit.map_or_else(|| installed_memory() / 4 * 3, |size| size.0);
        Memory { limit, basis: self.basis_memory.0 }
    }

    pub fn reading_limits(&self) -> Limits {
        let memory = self.memory().limit;
        Limits {
            memory,
            decompressed: self.max_decompressed.map_or(memory / 2, |size| size.0),
            dimension: self.max_dimension,
            nesting: self.max_nesting.into(),
        }
    }
}

/// A container's limit is on the root of the control groups, and Slurm's or systemd's further down.
fn installed_memory() -> u64 {
    let mut system = System::new().expect("this system's memory is unknown; set `--memory-limit`");
    system.refresh_memory();
    let own = sysinfo::get_current_pid().ok().and_then(|id| {
        system.refresh_processes_specifics(
            ProcessesToUpdate::Some(&[id]),
            false,
            ProcessRefreshKind::nothing(),
        );
        system.process(id)?.cgroup_limits()
    });
    let groups = own.into_iter().chain(system.cgroup_limits());
    groups.map(|group| group.total_memory).fold(system.total_memory(), u64::min)
}
