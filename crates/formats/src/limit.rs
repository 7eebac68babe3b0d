//! The check that comes before every large allocation.

use std::io::Read;

use bytesize::ByteSize;

use crate::ReadError;
use crate::error::invalid;

/// Column indices are 32 bits wide, and other programs read them as signed.
const LARGEST_DIMENSION: u64 = i32::MAX as u64;
/// A row costs its pointer and its place in the vectors of the smallest solve.
const BYTES_PER_ROW: u64 = 64;
/// An entry is held as read, as assembled and as transposed.
const BYTES_PER_ENTRY: u64 = 48;

/// The bytes that reading one file may take.
#[derive(Clone, Copy, Debug)]
pub struct MemoryLimit(pub u64);

impl Default for MemoryLimit {
    fn default() -> Self {
        Self(u64::MAX)
    }
}

impl MemoryLimit {
    /// The largest file, as sent or decompressed: half, to leave room for its matrix.
    pub fn largest_file(self) -> u64 {
        self.0 / 2
    }

    pub(crate) fn admit(self, bytes: u64, what: &str) -> Result<(), ReadError> {
        if bytes <= self.0 {
            return Ok(());
        }
        let (need, limit) = (ByteSize(bytes), ByteSize(self.0));
        Err(ReadError::TooLarge(format!(
            "{what} needs {need} of memory, and the limit is {limit}; raise `--memory-limit`"
        )))
    }

    /// The shape, if a matrix of it with this many entries can be held.
    pub(crate) fn admit_matrix(
        self,
        (rows, cols): (u64, u64),
        entries: usize,
    ) -> Result<(usize, usize), ReadError> {
        if rows == 0 || cols == 0 {
            return Err(invalid!("the matrix is {rows} by {cols}; it needs a row and a column"));
        }
        if rows.max(cols) > LARGEST_DIMENSION {
            return Err(ReadError::TooLarge(format!(
                "the matrix is {rows} by {cols}, and the limit is {LARGEST_DIMENSION} rows or columns"
            )));
        }
        let for_entries = (entries as u64).saturating_mul(BYTES_PER_ENTRY);
        let bytes = for_entries.saturating_add(rows.max(cols) * BYTES_PER_ROW);
        self.admit(bytes, &format!("a {rows} by {cols} matrix with {entries} entries"))?;
        Ok((rows as usize, cols as usize))
    }

    /// Reads a compressed stream, of a file that has already given `earlier` bytes.
    pub(crate) fn inflate(self, stream: impl Read, earlier: usize) -> Result<Vec<u8>, ReadError> {
        let room = self.largest_file().saturating_sub(earlier as u64);
        let mut content = Vec::new();
        stream.take(room + 1).read_to_end(&mut content).map_err(|error| {
            invalid!("the compressed data is damaged or cut short ({error}); get the file again")
        })?;
        if content.len() as u64 > room {
            return Err(ReadError::TooLarge(format!(
                "decompressed, the file is over the limit of {}; raise `--memory-limit`",
                ByteSize(self.largest_file())
            )));
        }
        Ok(content)
    }
}
