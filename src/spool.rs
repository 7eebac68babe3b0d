//! Files without a name, for large bytes on their way in or out. No crash can leave one behind.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use bytes::Bytes;
use tokio::io::AsyncWriteExt;

use crate::error::{Error, Result};
use crate::faults;

/// Up to this many bytes stay in memory.
const IN_MEMORY: usize = 256 << 10;

#[derive(Clone)]
pub struct Spool(PathBuf);

impl Spool {
    /// In the data folder: the system's temporary folder is often made of memory.
    pub fn new(folder: &Path) -> Self {
        Self(folder.into())
    }

    /// The sections, one after another, in memory that the system can take back. Blocks.
    pub fn park(&self, sections: &[&[u8]]) -> Result<Bytes> {
        if sections.iter().map(|section| section.len()).sum::<usize>() <= IN_MEMORY {
            return Ok(sections.concat().into());
        }
        let mut file = self.file()?;
        sections.iter().try_for_each(|section| file.write_all(section)).map_err(failed)?;
        mapped(&file)
    }

    pub fn inbox(&self) -> Inbox<'_> {
        Inbox { spool: self, head: Vec::new(), file: None }
    }

    fn file(&self) -> Result<File> {
        faults::before("spool")?;
        let file = tempfile::tempfile_in(&self.0).map_err(failed)?;
        faults::after("spool");
        Ok(file)
    }
}

/// Takes bytes as they arrive.
pub struct Inbox<'a> {
    spool: &'a Spool,
    /// All of them, until there is a file.
    head: Vec<u8>,
    file: Option<tokio::fs::File>,
}

impl Inbox<'_> {
    pub async fn push(&mut self, chunk: &[u8]) -> Result<()> {
        if let Some(file) = &mut self.file {
            return file.write_all(chunk).await.map_err(failed);
        }
        self.head.extend_from_slice(chunk);
        if self.head.len() > IN_MEMORY {
            let spool = self.spool.clone();
            let file = tokio::task::spawn_blocking(move || spool.file()).await??;
            let file = self.file.insert(file.into());
            file.write_all(&std::mem::take(&mut self.head)).await.map_err(failed)?;
        }
        Ok(())
    }

    pub async fn finish(self) -> Result<Bytes> {
        let Some(mut file) = self.file else { return Ok(self.head.into()) };
        file.flush().await.map_err(failed)?;
        mapped(&file.into_std().await)
    }
}

fn mapped(file: &File) -> Result<Bytes> {
    eigend_kernels::map_file(file).map(Bytes::from_owner).map_err(failed)
}

fn failed(cause: io::Error) -> Error {
    Error::unavailable("data folder", &cause)
}
