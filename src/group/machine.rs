//! What a rank may use of its machine, and whether the ranks were started so that they can work together.

use std::num::NonZeroUsize;

use eigend_eigen::{Eigenproblem, Options, Spectrum, from_fn};
use eigend_kernels::{Isa, Team};
use eigend_ranks::Ranks;
use serde::{Deserialize, Serialize};

use super::agreement::collect;
use crate::error::{Result, invalid_request};
use crate::solver::Memory;

/// By Open MPI, by MPICH or Intel MPI, and by Slurm.
const COUNTS_OF_RANKS: [&str; 3] = ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"];

/// The first rank's options, which hold for each.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Settings {
    pub threads: Option<NonZeroUsize>,
    pub memory_limit: Option<u64>,
    pub basis_memory: u64,
}

#[derive(Clone, Copy)]
pub struct Machine {
    pub threads: usize,
    pub memory: Memory,
    /// The lowest limit of any rank.
    pub least_limit: u64,
}

#[derive(Serialize, Deserialize)]
struct Seat {
    host: String,
    /// Those that it is bound to, where the system says.
    cores: Option<String>,
    arithmetic: String,
}

impl Machine {
    /// By default, ranks share what they have in common in equal parts.
    pub(super) fn new(ranks: &Ranks, settings: Settings) -> Result<Self> {
        let own = Seat { host: host(), cores: allowed_cores(), arithmetic: arithmetic() };
        let all = collect(ranks, Some(&own));
        if let Some(other) = all.iter().find(|other| other.arithmetic != all[0].arithmetic) {
            return Err(invalid_request!(
                "the ranks on {} and on {} do not compute alike ({}, and {}), so they would fall out of \
                 step; run one build, on one kind of processor",
                all[0].host,
                other.host,
                all[0].arithmetic,
                other.arithmetic
            ));
        }
        let neighbours = || all.iter().filter(|other| other.host == own.host);
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let part = cores / neighbours().filter(|other| other.cores == own.cores).count();
        let limit = settings
            .memory_limit
            .unwrap_or_else(|| Memory::default_limit() / neighbours().count() as u64);
        Ok(Self {
            threads: settings.threads.map_or(part.max(1), usize::from),
            memory: Memory { limit, basis: settings.basis_memory },
            least_limit: ranks.gather(limit).into_iter().fold(limit, u64::min),
        })
    }
}

pub(super) fn host() -> String {
    sysinfo::System::host_name().unwrap_or_else(|_| "its host".into())
}

fn allowed_cores() -> Option<String> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    status.lines().find(|line| line.starts_with("Cpus_allowed:")).map(String::from)
}

/// Every rank solves the projected problems for itself, and all must get the same bits.
fn arithmetic() -> String {
    const ORDER: usize = 200;
    let ramp = from_fn(ORDER, |x: &[f64], y: &mut [f64]| {
        (0..ORDER).for_each(|i| y[i] = (i as f64).sqrt() * x[i]);
    });
    let problem = Eigenproblem::new(&ramp, Spectrum::within(0.0, ORDER as f64));
    let outcome = eigend_eigen::solve(
        &Team::solo(),
        &problem,
        &Options { k: 6, ..Options::default() },
        &mut (),
    );
    let bits = blake3::hash(bytemuck::cast_slice(&outcome.vectors)).to_hex();
    format!("version {}, {}, check {bits:.8}", env!("CARGO_PKG_VERSION"), Isa::widest().name())
}

/// A launcher of another MPI starts processes that each take themselves for the whole group.
pub fn require_launched_together(ranks: &Ranks) -> Result<()> {
    let number =
        |name: &'static str| Some((name, std::env::var(name).ok()?.parse::<usize>().ok()?));
    // Within a step of Slurm, mpirun may start fewer ranks than that has tasks.
    let launched = COUNTS_OF_RANKS.into_iter().find_map(number).filter(|count| count.1 > 1);
    match launched.or_else(|| number("PMIX_RANK").filter(|rank| rank.1 > 0)) {
        Some((name, value)) if ranks.size() == 1 => Err(invalid_request!(
            "this process is one of several ({name} is {value}), but MPI has left it alone, so each would do \
             the whole work; use the mpirun of the MPI that eigend-mpi was built with, or `srun --mpi=pmix`"
        )),
        _ => Ok(()),
    }
}
