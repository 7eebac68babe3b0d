//! Long work in a library that cannot be interrupted.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Mutex, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::Duration;

const LOOK_EVERY: Duration = Duration::from_millis(20);
/// While this many halted errands still run, new ones wait. So they cannot pile up.
const MOST_ABANDONED: usize = 2;

static ABANDONED: Mutex<Vec<JoinHandle<()>>> = Mutex::new(Vec::new());

/// `None` if it was halted, which leaves the work to finish on a thread of its own. Work that
/// `is_short` stays on this thread.
pub(crate) fn run<T: Send + 'static>(
    is_short: bool,
    halt: &dyn Fn() -> bool,
    work: impl FnOnce() -> T + Send + 'static,
) -> Option<T> {
    if is_short {
        return Some(work());
    }
    while note_abandoned(None) >= MOST_ABANDONED && !halt() {
        thread::sleep(LOOK_EVERY);
    }
    if halt() {
        return None;
    }
    let (sender, receiver) = mpsc::channel();
    let errand = thread::spawn(move || drop(sender.send(work())));
    while !halt() {
        match receiver.recv_timeout(LOOK_EVERY) {
            Ok(result) => return Some(result),
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => panic!("the work has panicked"),
        }
    }
    note_abandoned(Some(errand));
    None
}

/// Gives how many are still running.
fn note_abandoned(errand: Option<JoinHandle<()>>) -> usize {
    let mut abandoned = ABANDONED.lock().unwrap_or_else(PoisonError::into_inner);
    abandoned.extend(errand);
    abandoned.retain(|errand| !errand.is_finished());
    abandoned.len()
}
