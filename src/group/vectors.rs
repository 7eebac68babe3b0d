//! A rank's rows of a set of vectors, on their way from the first rank, and to it or to a file.

use std::ffi::OsString;
use std::fs::{File, OpenOptions};
use std::io::{self, Seek, SeekFrom, Write};
use std::path::Path;

use eigend_formats::Vectors;
use eigend_ranks::Partition;
use serde::{Deserialize, Serialize};
use tempfile::NamedTempFile;

pub(super) struct OwnVectors {
    pub partition: Partition,
    /// Their length is that of this rank's block.
    pub vectors: Vectors,
}

impl OwnVectors {
    pub fn new(partition: &Partition, is_complex: bool, parts: Vec<f64>) -> Self {
        let vectors = Vectors { length: partition.own().len(), is_complex, parts, labels: None };
        Self { partition: partition.clone(), vectors }
    }

    /// Of so many vectors, which the first rank has `whole`.
    pub fn scattered(
        partition: &Partition,
        (count, is_complex): (usize, bool),
        whole: Option<Vectors>,
    ) -> Self {
        let width = 1 + usize::from(is_complex);
        let mut each = whole.iter().flat_map(|whole| whole.parts.chunks(width * whole.length));
        let parts =
            (0..count).flat_map(|_| partition.scatter(each.next().unwrap_or_default(), width));
        Self::new(partition, is_complex, parts.collect())
    }

    /// Of a whole vector.
    pub fn length(&self) -> usize {
        self.partition.dimension()
    }

    pub fn whole_bytes(&self) -> usize {
        self.vectors.count() * self.length() * self.entry_bytes()
    }

    fn entry_bytes(&self) -> usize {
        size_of::<f64>() * self.vectors.parts_per_entry()
    }

    fn each(&self) -> impl Iterator<Item = &[u8]> {
        bytemuck::cast_slice(&self.vectors.parts).chunks(self.vectors.length * self.entry_bytes())
    }

    /// Passes one whole vector after another to the first rank's `take`.
    pub fn stream(&self, take: &mut dyn FnMut(&[u8])) {
        self.each().for_each(|own| self.partition.stream(own, &mut *take));
    }

    /// Says whether every rank has.
    pub fn write_into(&self, Place { path, marker, offset }: &Place) -> bool {
        let write = || {
            std::fs::metadata(marker)?;
            // If it were open for reading too, a client of NFS might write whole pages, over another rank's part.
            let mut file = OpenOptions::new().write(true).open(path)?;
            for (index, own) in self.each().enumerate() {
                let first = index * self.length() + self.partition.own().start;
                file.seek(SeekFrom::Start(offset + (first * self.entry_bytes()) as u64))?;
                file.write_all(own)?;
            }
            file.sync_data()
        };
        !self.partition.ranks.any(write().is_err())
    }
}

/// Where the vectors go in a file.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Place {
    path: OsString,
    /// A new file beside it. A rank that does not see this would find only some other file at the `path`.
    marker: OsString,
    offset: u64,
}

impl Place {
    /// With its marker, which is removed when dropped. It gives the `file` its full `size`.
    pub fn new(
        file: &File,
        path: &Path,
        offset: usize,
        size: usize,
    ) -> io::Result<(Self, NamedTempFile)> {
        let path = path.canonicalize()?;
        let marker = tempfile::Builder::new()
            .prefix(".eigend")
            .tempfile_in(path.parent().unwrap_or(&path))?;
        // A pipe or a device fails here.
        file.set_len(size as u64)?;
        file.sync_data()?;
        Ok((
            Self { path: path.into(), marker: marker.path().into(), offset: offset as u64 },
            marker,
        ))
    }
}
