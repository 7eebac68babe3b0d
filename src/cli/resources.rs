//! Settings for threads, memory and the size of files, which serving and solving share.

use std::num::NonZeroUsize;

use bytesize::ByteSize;
use clap::{Args, value_parser};
use eigend_formats::Limits;

use crate::error::Result;
use crate::group::{Group, Settings};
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
        let limit = self.memory_limit.map_or_else(Memory::default_limit, |size| size.0);
        Memory { limit, basis: self.basis_memory.0 }
    }

    /// Gives them to all ranks, and takes the first rank's share where they leave it open.
    pub fn settle_on(&mut self, group: &mut Group) -> Result<()> {
        let (memory_limit, basis_memory) =
            (self.memory_limit.map(|size| size.0), self.basis_memory.0);
        let own =
            group.configure(Settings { threads: self.threads, memory_limit, basis_memory })?;
        (self.threads, self.memory_limit) =
            (NonZeroUsize::new(own.threads), Some(ByteSize(own.memory.limit)));
        Ok(())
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
