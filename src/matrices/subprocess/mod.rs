//! Reading in a process of its own, whose memory and time the system limits.
//!
//! The libraries for HDF5, Parquet and xlsx trust sizes and depths that a file declares. One changed
//! byte can make them take gigabytes or overflow the stack, and neither can be caught.
//!
//! The child gets a line with its `Order` and then the file. It answers with lines of `Message`.

mod child;

use std::ffi::OsString;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::OnceLock;

pub use child::run as run_as_child;
use eigend_formats::{Guess, Options, ReadError, Reading, Symmetry, stored};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::error::{Code, Error, Result};

/// The hidden command that runs the child.
pub const COMMAND: &str = "internal-read";
/// What the child may take beyond what its reader has asked for.
const SLACK: u64 = 64 << 20;
/// A sound file may need more than it seems to, as one with long labels in a dictionary does.
const LEEWAYS: [u64; 2] = [1, 4];

static PROGRAM: OnceLock<Vec<OsString>> = OnceLock::new();

#[derive(Serialize, Deserialize)]
struct Order {
    options: Options,
    file_bytes: usize,
    /// The factor on what its reader asks for.
    leeway: u64,
}

#[derive(Serialize, Deserialize)]
enum Message {
    /// Is answered with one byte, which is 1 if the memory has been set aside.
    Reserve(u64),
    Refused(ReadError),
    /// Is followed by the two blobs.
    Read {
        symmetry: Symmetry,
        guesses: Vec<Guess>,
        matrix_bytes: usize,
        label_bytes: usize,
    },
}

/// `format` is what the file has turned out to hold.
pub fn read(
    file: &[u8],
    options: Options,
    reserve: &dyn Fn(u64) -> bool,
    format: &str,
) -> Result<Reading> {
    let failed = |cause: io::Error| Error::unavailable("process for reading files", &cause);
    for leeway in LEEWAYS {
        let order = Order { options: options.clone(), file_bytes: file.len(), leeway };
        let mut child = spawn().map_err(failed)?;
        let answer = converse(&mut child, file, &order, reserve);
        let status = child.wait().map_err(failed)?;
        match answer {
            Ok(reading) => return Ok(reading?),
            Err(_) if has_met_a_limit(status) => {}
            Err(cause) => return Err(failed(io::Error::other(format!("{cause}; {status}")))),
        }
    }
    Err(Code::InvalidMatrix.error(format!(
        "reading {format} took more memory, time or depth than its declared size explains; if it \
         is not damaged, raise `--memory-limit`"
    )))
}

/// Where the running program is not eigend but has loaded it: the words that start its command line.
pub fn set_program(words: Vec<OsString>) {
    PROGRAM.get_or_init(|| words);
}

fn spawn() -> io::Result<Child> {
    let (program, arguments) = match PROGRAM.get().and_then(|words| words.split_first()) {
        Some((program, arguments)) => (program.into(), arguments),
        // This is the running program even after an upgrade has replaced its file.
        None if cfg!(target_os = "linux") => ("/proc/self/exe".into(), &[][..]),
        None => (std::env::current_exe()?, &[][..]),
    };
    let mut command = Command::new(program);
    command.args(arguments);
    command.arg(COMMAND).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null());
    // Each would cost memory that its limit does not allow for.
    command.env_remove("RUST_BACKTRACE").env_remove("RAYON_NUM_THREADS").spawn()
}

/// Closes the pipes when it returns, which ends a child that is still there.
fn converse(
    child: &mut Child,
    file: &[u8],
    order: &Order,
    reserve: &dyn Fn(u64) -> bool,
) -> io::Result<Result<Reading, ReadError>> {
    let (mut to, from) =
        child.stdin.take().zip(child.stdout.take()).ok_or(io::ErrorKind::BrokenPipe)?;
    let (mut from, limit) = (BufReader::new(from), order.options.limits.memory);
    send(&mut to, order)?;
    to.write_all(file)?;
    loop {
        match receive(&mut from)? {
            Message::Reserve(bytes) => {
                to.write_all(&[reserve(limit.min(bytes.saturating_add(SLACK))).into()])?
            }
            Message::Refused(error) => return Ok(Err(error)),
            Message::Read { symmetry, guesses, matrix_bytes, label_bytes } => {
                let matrix = stored::decode_matrix(&take(&mut from, matrix_bytes)?)
                    .map_err(io::Error::other)?;
                let labels = stored::decode_labels(&take(&mut from, label_bytes)?)
                    .map_err(io::Error::other)?;
                return Ok(Ok(Reading { matrix, symmetry, labels, guesses }));
            }
        }
    }
}

/// A failed allocation and a full stack abort it. Any other end is not the file's fault.
#[cfg(unix)]
fn has_met_a_limit(status: ExitStatus) -> bool {
    const SIGABRT: i32 = 6;
    const SIGSEGV: i32 = 11;
    const SIGXCPU: i32 = 24;
    matches!(
        std::os::unix::process::ExitStatusExt::signal(&status),
        Some(SIGABRT | SIGSEGV | SIGXCPU)
    )
}

#[cfg(not(unix))]
fn has_met_a_limit(status: ExitStatus) -> bool {
    !status.success()
}

fn send(to: &mut impl Write, message: &impl Serialize) -> io::Result<()> {
    to.write_all(&[serde_json::to_vec(message)?, b"\n".into()].concat())?;
    to.flush()
}

fn receive<T: DeserializeOwned>(from: &mut impl BufRead) -> io::Result<T> {
    let mut line = String::new();
    from.read_line(&mut line)?;
    Ok(serde_json::from_str(&line)?)
}

fn take(from: &mut impl Read, bytes: usize) -> io::Result<Vec<u8>> {
    let mut content = vec![0; bytes];
    from.read_exact(&mut content).map(|()| content)
}
