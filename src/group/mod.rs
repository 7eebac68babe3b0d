//! One job on all ranks of a group. The first rank runs the command or the worker, and the others follow it.

mod agreement;
mod machine;
mod member;
mod monitor;
mod origin;
mod rows;
mod session;
mod solve;
mod vectors;

use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use eigend_ranks::Ranks;
pub use machine::{Machine, Settings, require_launched_together};
pub use member::follow;
pub use monitor::Keeper;
pub use origin::Origin;
pub use rows::Scrutiny;
pub use session::Session;
pub use solve::require_distributable;

use self::member::{Instruction, Member};
use crate::error::{Error, Result};

/// How long a stop waits for the ranks to leave a job.
const LEAVE_WITHIN: Duration = Duration::from_secs(2);
const LOOK_EVERY: Duration = Duration::from_millis(20);

/// As its first rank has it.
pub struct Group {
    ranks: Arc<Ranks>,
    member: Mutex<Member>,
    /// The memory limit of all ranks together, if each had the lowest.
    pub memory: u64,
}

impl Group {
    pub fn new(ranks: Arc<Ranks>) -> Self {
        Self { member: Member::new(ranks.clone()).into(), ranks, memory: 0 }
    }

    pub fn size(&self) -> usize {
        self.ranks.size()
    }

    /// Gives the first rank's threads and memory.
    pub fn configure(&mut self, settings: Settings) -> Result<Machine> {
        let member = self.member.get_mut().unwrap_or_else(PoisonError::into_inner);
        member.tell(&Instruction::Configure(settings));
        let machine = member.configure(settings)?;
        self.memory =
            machine.least_limit.saturating_mul(self.ranks.size() as u64).min(i64::MAX as u64);
        Ok(machine)
    }

    /// Waits for any other to end. Like all of a session's calls, it blocks.
    pub fn session(&self) -> Session<'_> {
        Session::new(self.member.lock().unwrap_or_else(PoisonError::into_inner))
    }

    /// Returns once the first rank has waited so long in one call. MPI itself would wait for ever for a rank that is cut off.
    pub async fn falls_silent(&self, patience: Duration) {
        let (mut call, mut since) = (None, Instant::now());
        while since.elapsed() < patience {
            tokio::time::sleep(patience / 20).await;
            let pending = self.ranks.pending_call();
            if pending.is_none() || pending != call {
                (call, since) = (pending, Instant::now());
            }
        }
    }

    /// Lets the others end. False if they are still in a job.
    pub fn dismiss(&self) -> bool {
        let began = Instant::now();
        while began.elapsed() < LEAVE_WITHIN {
            if let Ok(member) = self.member.try_lock() {
                member.tell(&Instruction::Leave);
                // A job that comes too late must not call on them.
                std::mem::forget(member);
                return true;
            }
            std::thread::sleep(LOOK_EVERY);
        }
        false
    }
}

/// A rank that panics has fallen out of step, and the others would wait for it. Its end makes the launcher end them.
pub struct FatalPanic;

impl Drop for FatalPanic {
    fn drop(&mut self) {
        if std::thread::panicking() {
            std::process::exit(3);
        }
    }
}

/// For a fault on one rank alone, such as a file that it does not see.
fn on_this_rank(ranks: &Ranks, error: Error) -> Error {
    error.about(&format!("rank {} on {}", ranks.rank(), machine::host()))
}
