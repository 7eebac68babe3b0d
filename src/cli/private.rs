//! The service that the Python package starts for itself.
//!
//! It reads its key from standard input and writes its URL to standard output. When that input closes,
//! as it does even if the interpreter is killed, it ends and takes its data with it.

use std::ffi::OsStr;
use std::io::{sink, stdin};

use anyhow::Context;
use clap::Parser;

use super::node::{Node, Role};

/// A job may still write a file while the folder is removed.
const REMOVALS: usize = 5;

#[derive(Parser)]
struct Settings {
    #[command(flatten)]
    node: Node,
}

pub fn run() -> anyhow::Result<()> {
    let mut builder = tempfile::Builder::new();
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700));
    let folder = builder.prefix("eigend-").tempdir().context("no temporary folder; set TMPDIR")?;
    let (keys, key) = (folder.path().join("keys"), stdin().lines().next().context("no key")??);
    std::fs::write(&keys, format!("python {key}"))?;

    let fixed = ["eigend", "--listen=127.0.0.1:0", "--log-level=error", "--log-format=text"];
    let paths = [("--data-dir", folder.path()), ("--api-keys-file", &keys)];
    let paths = paths.into_iter().flat_map(|(flag, path)| [OsStr::new(flag), path.as_os_str()]);
    let Settings { node } =
        Settings::try_parse_from(fixed.map(OsStr::new).into_iter().chain(paths))?;
    let outcome = super::on_runtime(node.run(Role::Private, None));
    let _is_gone = (0..REMOVALS).any(|_| std::fs::remove_dir_all(folder.path()).is_ok());
    outcome
}

pub async fn input_closes() {
    let _either_way =
        tokio::task::spawn_blocking(|| std::io::copy(&mut stdin(), &mut sink())).await;
}
