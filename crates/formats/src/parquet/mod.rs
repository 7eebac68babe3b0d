//! Tables in Parquet, in one file or in several.

mod column;
mod file;
mod write;

use std::fmt::Display;

use bytes::Bytes;
pub use write::write_vectors;

use self::file::File;
use crate::error::{invalid, quoted, shown};
use crate::table::{self, Cell, Row, Table, Traits, Visit};
use crate::{Parsed, ReadError, Request};

/// Decoded at once, over all columns.
const CELLS_AT_ONCE: usize = 1 << 16;

/// A file's content, and the names and values of the columns that only its folders have.
pub(crate) type Source = (Bytes, Vec<(String, String)>);

pub(crate) fn read(sources: &[Source], request: Request<'_>) -> Result<Parsed, ReadError> {
    table::read(&Files::open(sources, request)?, request)
}

fn damaged(cause: impl Display) -> ReadError {
    invalid!(
        "the Parquet file is damaged or cut short ({}); save or send it again",
        shown(&cause.to_string())
    )
}

/// Its first part is the header, and each group of rows is another.
struct Files {
    files: Vec<File>,
    /// Of each group: its file, its number in that, and the rows before it in the whole table.
    groups: Vec<(usize, usize, usize)>,
    names: Vec<String>,
    traits: Traits,
}

impl Files {
    fn open(sources: &[Source], request: Request<'_>) -> Result<Self, ReadError> {
        let files = sources.iter().map(|source| File::open(source, request.allowance));
        let mut files = files.collect::<Result<Vec<_>, _>>()?;
        let largest = files.iter().map(|file| file.bytes_of_group).max().unwrap_or(0);
        // Spark writes empty parts, whose lists show no length.
        if files.iter().any(|file| !file.groups().is_empty()) {
            files.retain(|file| !file.groups().is_empty());
        }
        let (mut groups, mut rows, mut most_at_once) = (Vec::new(), 0usize, 0);
        for (at, file) in files.iter().enumerate() {
            for (group, count) in file.groups() {
                groups.push((at, group, rows));
                (rows, most_at_once) = (rows.saturating_add(count), most_at_once.max(count));
            }
        }
        let at_once = rayon::current_num_threads().min(groups.len()) as u64;
        request.allowance.hold(largest.saturating_mul(at_once) as usize)?;
        request.allowance.admit_entries(rows)?;

        let has_range = files.iter().any(File::has_range_of_labels);
        files.iter_mut().try_for_each(|file| file.lay_out(has_range, request.allowance))?;
        let names = files[0].names();
        if let Some(other) = files.iter().map(File::names).find(|other| *other != names) {
            let [one, another] = [names, other].map(|names| shown(&names.join(", ")));
            return Err(invalid!(
                "the parts of the Parquet table have different columns ({one}; and {another}); name one part with `variable`"
            ));
        }
        let traits = Traits {
            parts: 1 + groups.len(),
            has_large_parts: most_at_once.saturating_mul(names.len()) > 4 * CELLS_AT_ONCE,
            most_rows: rows,
            label_columns: Some(files[0].label_columns()),
            ..Traits::default()
        };
        Ok(Self { files, groups, names, traits })
    }
}

impl Table for Files {
    fn traits(&self) -> Traits {
        self.traits
    }

    fn scan(&self, part: usize, visit: &mut Visit<'_>) -> Result<(), ReadError> {
        let Some((file, group, earlier)) = part.checked_sub(1).map(|at| self.groups[at]) else {
            let cells: Vec<_> = self.names.iter().map(|name| Cell::Text(name.into())).collect();
            return visit(Row { at: 0, cells: &cells, is_marked: false }).map(drop);
        };
        self.files[file].scan(group, earlier, visit)
    }

    fn place(&self, row: usize, column: Option<usize>) -> String {
        let row =
            if row == 0 { "the header".into() } else { format!("row {row} (counting from 1)") };
        match column.and_then(|column| self.names.get(column)) {
            Some(name) => format!("{row}, column {}", quoted(name.as_bytes())),
            None => row,
        }
    }
}
