//! A rank's rows of a set of vectors, on their way from the first rank, and to it or to a file.

use std::fs::OpenOptions;
use std::io::{self, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use eigend_formats::Vectors;
use eigend_ranks::Partition;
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

    /// Into a file in which the vectors follow the `offset`. Says whether every rank has.
    pub fn write_into(&self, path: &Path, offset: u64) -> bool {
        let write = || {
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

/// A file that gets its name only once it is whole.
pub(super) struct Draft {
    file: NamedTempFile,
    target: PathBuf,
    pushed: io::Result<()>,
}

impl Draft {
    /// With room for so many bytes after the header.
    pub fn new(path: &Path, header: &[u8], bytes: usize) -> io::Result<Self> {
        let target = path.canonicalize().or_else(|_| std::path::absolute(path))?;
        // A temporary file's own permissions would keep it from the user's group.
        let create = |path: &Path| OpenOptions::new().write(true).create_new(true).open(path);
        let folder = target.parent().unwrap_or(&target);
        let mut file = tempfile::Builder::new().suffix(".part").make_in(folder, create)?;
        file.write_all(header)?;
        file.as_file().set_len((header.len() + bytes) as u64)?;
        file.as_file().sync_data()?;
        Ok(Self { file, target, pushed: Ok(()) })
    }

    pub fn path(&self) -> &Path {
        self.file.path()
    }

    /// An error waits for the end, since the other ranks go on sending.
    pub fn push(&mut self, piece: &[u8]) {
        if self.pushed.is_ok() {
            self.pushed = self.file.write_all(piece);
        }
    }

    pub fn finish(self) -> io::Result<()> {
        self.pushed?;
        Ok(self.file.persist(self.target).map(drop)?)
    }
}
