//! Failures on demand, for the tests. A release build has none.
//!
//! `EIGEND_TEST_FAULT=finish:crash_after` strikes the first time that the step `finish` does its
//! work. The other kinds are `crash_before`, `fail` and `panic`.

use std::sync::LazyLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::error::{Error, Result};

/// Call before the step's work is durable. The log names each step that is reached.
pub fn before(step: &str) -> Result<()> {
    if !cfg!(debug_assertions) {
        return Ok(());
    }
    tracing::debug!(step, "writing");
    if strikes(step, "crash_before") {
        std::process::exit(70);
    }
    assert!(!strikes(step, "panic"), "{step} was told to panic");
    if strikes(step, "fail") {
        return Err(Error::unavailable(
            step,
            &std::io::Error::from(std::io::ErrorKind::StorageFull),
        ));
    }
    Ok(())
}

/// Call once it is durable, before anyone is told.
pub fn after(step: &str) {
    if cfg!(debug_assertions) && strikes(step, "crash_after") {
        std::process::exit(70);
    }
}

fn strikes(step: &str, kind: &str) -> bool {
    static ORDER: LazyLock<String> =
        LazyLock::new(|| std::env::var("EIGEND_TEST_FAULT").unwrap_or_default());
    static HAS_STRUCK: AtomicBool = AtomicBool::new(false);
    let strikes = ORDER.split_once(':') == Some((step, kind)) && !HAS_STRUCK.swap(true, Relaxed);
    if strikes {
        tracing::warn!(step, kind, "a fault on demand");
    }
    strikes
}
