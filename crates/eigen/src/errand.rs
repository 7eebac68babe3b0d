//! Long work in a library that cannot be interrupted.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

const LOOK_EVERY: Duration = Duration::from_millis(20);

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
    let (sender, receiver) = mpsc::channel();
    thread::spawn(move || sender.send(work()).is_ok());
    loop {
        match receiver.recv_timeout(LOOK_EVERY) {
            Ok(result) => return Some(result),
            Err(RecvTimeoutError::Timeout) if halt() => return None,
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => panic!("the work has panicked"),
        }
    }
}
