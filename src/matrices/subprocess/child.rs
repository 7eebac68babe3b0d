//! The process that reads one file, and raises its own limits as its parent sets memory aside.

use std::cell::Cell;
use std::io::{self, Write};

use eigend_formats::{Reading, stored};

use super::{Message, Order, receive, send, take};

pub fn run() -> io::Result<()> {
    let Order { options, file_bytes, leeway } = receive(&mut io::stdin().lock())?;
    let file = take(&mut io::stdin(), file_bytes)?;
    let granted = Cell::new(0);
    let ask = |bytes: u64| {
        send(&mut io::stdout(), &Message::Reserve(bytes))?;
        let is_granted = take(&mut io::stdin(), 1)? == [1];
        if is_granted {
            granted.set(bytes);
            confine(bytes)?;
        }
        io::Result::Ok(is_granted)
    };
    let reserve = |bytes: u64| {
        let bytes = options.limits.memory.min(bytes.saturating_mul(leeway));
        bytes <= granted.get() || ask(bytes).unwrap_or_else(|_parent_is_gone| std::process::exit(1))
    };
    let (reading, out) =
        (eigend_formats::read_sharing(file.into(), &options, &reserve), &mut io::stdout().lock());
    let Reading { matrix, symmetry, labels, guesses } = match reading {
        Ok(reading) => reading,
        Err(error) => return send(out, &Message::Refused(error)),
    };
    let (sections, labels) = (stored::encode_matrix(&matrix), stored::encode_labels(&labels));
    let matrix_bytes = sections.iter().map(|section| section.as_ref().len()).sum();
    send(out, &Message::Read { symmetry, guesses, matrix_bytes, label_bytes: labels.len() })?;
    sections.iter().try_for_each(|section| out.write_all(section.as_ref()))?;
    out.write_all(&labels).and_then(|()| out.flush())
}

#[cfg(unix)]
fn confine(bytes: u64) -> io::Result<()> {
    use rlimit::Resource;

    /// Processor time: some for any file, and more for a large one than the slowest reader takes.
    const LEAST_SECONDS: u64 = 10;
    const BYTES_PER_SECOND: u64 = 2 << 20;
    /// A thread's stack counts as memory, used or not.
    const BYTES_PER_THREAD: u64 = 4 << 20;

    let threads = std::thread::available_parallelism().map_or(1, usize::from) as u64;
    let memory = bytes.saturating_add(super::SLACK + threads * BYTES_PER_THREAD);
    let limits = [
        (Resource::DATA, memory),
        (Resource::CPU, LEAST_SECONDS + bytes / BYTES_PER_SECOND),
        (Resource::CORE, 0),
    ];
    limits.into_iter().try_for_each(|(resource, limit)| {
        let (_, hard) = resource.get()?;
        resource.set(limit.min(hard), hard)
    })
}

#[cfg(not(unix))]
fn confine(_: u64) -> io::Result<()> {
    Ok(())
}
