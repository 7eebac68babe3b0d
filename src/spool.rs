//! Files without a name, for large bytes on their way in or out. No crash can leave one behind.

use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use bytes::Bytes;
use eigend_formats::by_rows::Sink;
use tokio::io::AsyncWriteExt;

use crate::error::{Error, Result};
use crate::faults;

/// Up to this many bytes stay in memory.
const IN_MEMORY: usize = 256 << 10;
/// A file is mapped this much at a time, so that little of it counts as the process's memory.
const WINDOW: u64 = 1 << 20;

/// Bytes on their way out.
#[derive(Clone)]
pub enum Content {
    /// One after another.
    Memory(Vec<Bytes>),
    File {
        file: Arc<File>,
        size: u64,
    },
}

impl Content {
    pub fn size(&self) -> u64 {
        match self {
            Self::Memory(parts) => parts.iter().map(|part| part.len() as u64).sum(),
            Self::File { size, .. } => *size,
        }
    }

    pub fn into_chunks(self) -> Box<dyn Iterator<Item = io::Result<Bytes>> + Send> {
        match self {
            Self::Memory(parts) => Box::new(parts.into_iter().map(Ok)),
            Self::File { file, size } => {
                Box::new((0..size).step_by(WINDOW as usize).map(move |offset| {
                    let length = WINDOW.min(size - offset) as usize;
                    eigend_kernels::map_part(&file, offset, length).map(Bytes::from_owner)
                }))
            }
        }
    }
}

impl<T: Into<Bytes>> FromIterator<T> for Content {
    fn from_iter<I: IntoIterator<Item = T>>(parts: I) -> Self {
        Self::Memory(parts.into_iter().map(Into::into).collect())
    }
}

#[derive(Clone)]
pub struct Spool(PathBuf);

impl Spool {
    /// In the data folder: the system's temporary folder is often made of memory.
    pub fn new(folder: &Path) -> Self {
        Self(folder.into())
    }

    /// The sections, one after another: in a file, unless they are few bytes. Blocks.
    pub fn park(&self, sections: &[&[u8]]) -> Result<Content> {
        let mut outbox = self.outbox();
        sections.iter().for_each(|section| outbox.push(section));
        outbox.finish()
    }

    pub fn outbox(&self) -> Outbox<'_> {
        Outbox { spool: self, head: Vec::new(), file: Ok(None), size: 0 }
    }

    /// What `make` writes, at offsets and in any order. Blocks.
    pub fn assemble<T>(
        &self,
        make: impl FnOnce(Sink<'_, Error>) -> Result<T>,
    ) -> Result<(T, Content)> {
        let mut file = self.file()?;
        let made = make(&mut |offset, bytes| {
            file.seek(SeekFrom::Start(offset)).and_then(|_| file.write_all(bytes)).map_err(failed)
        })?;
        Ok((
            made,
            Content::File { size: file.metadata().map_err(failed)?.len(), file: file.into() },
        ))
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

/// Takes bytes as they are made, and blocks. An error waits for the end.
pub struct Outbox<'a> {
    spool: &'a Spool,
    /// All of them, until there is a file.
    head: Vec<u8>,
    file: Result<Option<File>>,
    size: usize,
}

impl Outbox<'_> {
    pub fn push(&mut self, bytes: &[u8]) {
        self.size += bytes.len();
        if self.size <= IN_MEMORY {
            return self.head.extend_from_slice(bytes);
        }
        self.file = std::mem::replace(&mut self.file, Ok(None)).and_then(|file| {
            let mut file = file.map_or_else(|| self.spool.file(), Ok)?;
            file.write_all(&std::mem::take(&mut self.head))
                .and_then(|()| file.write_all(bytes))
                .map_err(failed)?;
            Ok(Some(file))
        });
    }

    pub fn finish(self) -> Result<Content> {
        Ok(match self.file? {
            Some(file) => Content::File { file: file.into(), size: self.size as u64 },
            None => Content::from_iter([self.head]),
        })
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
        eigend_kernels::map_file(&file.into_std().await).map(Bytes::from_owner).map_err(failed)
    }
}

fn failed(cause: io::Error) -> Error {
    Error::unavailable("data folder", &cause)
}
