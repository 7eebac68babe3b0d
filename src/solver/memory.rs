//! What a job may take, and what it needs before a factorization is known.

use bytesize::ByteSize;
use eigend_eigen::{self as eigen, Algorithm, MemoryPlan};
use sysinfo::{ProcessRefreshKind, ProcessesToUpdate, System};

use crate::error::{Code, Result};

use crate::jobs::{JobOptions, Operands};

/// The memory settings, in bytes.
#[derive(Clone, Copy)]
pub struct Memory {
    pub limit: u64,
    pub basis: u64,
}

impl Memory {
    pub fn default_limit() -> u64 {
        installed_memory() / 4 * 3
    }

    /// What this job begins with, if that is within the limit. A solve asks before it takes more.
    pub fn admit(self, operands: &Operands, options: &JobOptions) -> Result<u64> {
        let need = self.plan(operands, options).total();
        if need > self.limit {
            let remedy = match (options.m, options.algorithm(), options.k()) {
                (Some(_), ..) => "lower `m`, or ",
                (_, Algorithm::Auto, 1) => "",
                (_, Algorithm::Auto, _) => "lower `k`, or ",
                _ => "use `auto`, or ",
            };
            return Err(Code::TooLarge.error(format!(
                "the job needs {} of memory, and the limit is {}; {remedy}raise `--memory-limit`",
                ByteSize(need),
                ByteSize(self.limit)
            )));
        }
        Ok(need)
    }

    /// The lowest limit that would admit it.
    pub fn least_for(self, operands: &Operands, options: &JobOptions) -> u64 {
        Self { basis: 0, ..self }.plan(operands, options).total()
    }

    pub(super) fn plan(self, operands: &Operands, options: &JobOptions) -> MemoryPlan {
        // A subset's vectors are copied to their full length.
        let copies = u64::from(options.is_on_subset()) * options.k().max(operands.rankings());
        let held = copies
            .saturating_mul(operands.order() * operands.entry_bytes())
            .saturating_add(operands.bytes());
        let (memory, basis_bytes) =
            (eigen::Memory { held, limit: self.limit, threads: 1 }, self.basis as usize);
        MemoryPlan::new(
            &operands.for_solving(),
            &eigen::Options::<f64> { memory, basis_bytes, ..options.for_solving() },
        )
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
