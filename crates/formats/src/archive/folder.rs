//! A folder that holds one matrix, packed as an archive.

use std::fs;
use std::io::{self, Write};
use std::path::Path;

use super::parts;

/// Of the files of 10x Genomics and of CalculiX, and the marks of a finished Parquet table.
const ENDINGS: [&str; 8] =
    ["matrix.mtx", "barcodes.tsv", "features.tsv", "genes.tsv", ".sti", ".mas", ".dof", "_SUCCESS"];

/// Writes a tar archive of the files that are read together, and of no others, since it may be sent
/// away. Gives their number.
pub fn pack_folder(folder: &Path, archive: impl Write) -> io::Result<usize> {
    let (mut archive, mut files) = (tar::Builder::new(archive), 0);
    let mut unread = vec![String::new()];
    while let Some(within) = unread.pop() {
        for entry in fs::read_dir(folder.join(&within))? {
            let entry = entry?;
            let name = entry.file_name().to_string_lossy().into_owned();
            let is_wanted = parts::is_parquet(&name)
                || ENDINGS.iter().any(|ending| name.trim_end_matches(".gz").ends_with(ending));
            if parts::is_log(&name) {
                archive.append_data(
                    &mut empty_file(),
                    format!("{within}{name}/log"),
                    io::empty(),
                )?;
            } else if entry.file_type()?.is_dir() {
                unread.extend(name.contains('=').then(|| format!("{within}{name}/")));
            } else if is_wanted && !name.starts_with('.') {
                archive.append_path_with_name(entry.path(), format!("{within}{name}"))?;
                files += 1;
            }
        }
    }
    archive.into_inner()?.flush().map(|()| files)
}

fn empty_file() -> tar::Header {
    let mut header = tar::Header::new_gnu();
    header.set_size(0);
    header
}
