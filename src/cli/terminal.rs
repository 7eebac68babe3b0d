//! A command's files, its output and its exit status.

use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::path::Path;
use std::process::ExitCode;

use bytes::Bytes;

use super::table::printable;
use crate::error::{Code, Error, Result, invalid_request};

/// `-` is standard input, and a folder comes as an archive.
pub fn read(path: &Path) -> Result<Bytes> {
    content(path).map_err(|cause| unreadable(path, cause))
}

pub fn unreadable(path: &Path, cause: io::Error) -> Error {
    invalid_request!("cannot read {}: {cause}", path.display())
}

fn content(path: &Path) -> io::Result<Bytes> {
    let mut content = Vec::new();
    if path == Path::new("-") {
        io::stdin().read_to_end(&mut content)?;
    } else {
        let mut file = if path.is_dir() { packed(path)? } else { File::open(path)? };
        // A pipe cannot be mapped.
        if let Ok(mapped) = eigend_kernels::map_file(&file)
            && !mapped.as_ref().is_empty()
        {
            return Ok(Bytes::from_owner(mapped));
        }
        file.read_to_end(&mut content)?;
    }
    Ok(content.into())
}

fn packed(folder: &Path) -> io::Result<File> {
    let mut archive = tempfile::tempfile()?;
    if eigend_formats::pack_folder(folder, io::BufWriter::new(&archive))? == 0 {
        return Err(io::Error::other(
            "it is a folder with no Parquet parts and no files of 10x or CalculiX; name a file in it",
        ));
    }
    archive.rewind().map(|()| archive)
}

/// Before the work, so that none is lost to a typing error.
pub fn require_folder(path: &Path, flag: &str) -> Result<()> {
    match path.parent().filter(|folder| !folder.as_os_str().is_empty() && !folder.is_dir()) {
        Some(folder) => Err(invalid_request!("`{flag}`: there is no folder {}", folder.display())),
        None => Ok(()),
    }
}

pub fn write(path: &Path, content: &[u8]) -> Result<()> {
    std::fs::write(path, content).map_err(|cause| unwritable(path.display(), cause))
}

/// The status for an error that is not the user's doing.
pub fn status_of_fault(error: &Error) -> Option<u8> {
    (!error.code.is_the_users_fault() || error.code == Code::TooManyRequests).then_some(3)
}

pub fn refuse(error: &Error, as_json: bool) -> ExitCode {
    remark(&format!("error: {}\n", printable(&error.to_string())));
    if as_json {
        print_as_json(error);
    }
    ExitCode::from(status_of_fault(error).unwrap_or(2))
}

pub fn print(text: &str) -> Result<()> {
    let mut out = io::stdout();
    let written = out.write_all(text.as_bytes()).and_then(|()| out.flush());
    written.map_err(|cause| unwritable("to standard output", cause))
}

pub fn print_as_json(error: &Error) {
    let _also_on_standard_error = print(&format!("{:#}\n", serde_json::json!(error)));
}

/// A standard error that cannot be written must not change the exit status.
pub fn remark(text: &str) {
    let _nowhere_to_report = io::stderr().write_all(text.as_bytes());
}

pub fn unwritable(target: impl std::fmt::Display, cause: io::Error) -> Error {
    Code::Unavailable.error(format!("cannot write {target}: {cause}"))
}
