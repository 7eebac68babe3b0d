//! One Parquet file: which of its columns are labels, and its rows as cells.

use bytes::Bytes;
use parquet::basic::Compression;
use parquet::file::metadata::ParquetMetaData;
use parquet::file::reader::{FileReader, SerializedFileReader};

use super::column::Column;
use super::{CELLS_AT_ONCE, Source, damaged};
use crate::ReadError;
use crate::error::invalid;
use crate::limit::Allowance;
use crate::table::{Cell, Row, Visit};

/// A dictionary can repeat a long text in every row. A group of rows may give so many bytes of
/// text for each cell, beside those that it holds.
const TEXT_PER_CELL: usize = 256;
/// The metadata takes up to so many times its bytes in the file.
const FOOTER_SWELLING: usize = 16;
/// A column has a name, and a cell in each of the first rows, which are kept.
const BYTES_PER_COLUMN: usize = 512;

/// A row's cells are the values of its folders, a range's label, and then its columns.
pub(super) struct File {
    reader: SerializedFileReader<Bytes>,
    keys: Vec<(String, String)>,
    index: Index,
    /// With those of pandas' index first.
    columns: Vec<Leaf>,
    /// The most memory that reading a group takes.
    pub bytes_of_group: u64,
}

/// A column that is no struct.
struct Leaf {
    at: usize,
    name: String,
    is_index: bool,
    /// If it is a list of numbers, each of which is a cell.
    length: Option<usize>,
}

impl File {
    pub fn open((content, keys): &Source, allowance: &Allowance<'_>) -> Result<Self, ReadError> {
        let footer = content
            .last_chunk::<8>()
            .and_then(|end| end.first_chunk())
            .map_or(0, |&length| u32::from_le_bytes(length));
        allowance.hold(FOOTER_SWELLING * content.len().min(footer as usize))?;
        let reader = SerializedFileReader::new(content.clone()).map_err(damaged)?;
        let mut bytes_of_group = 0;
        for group in reader.metadata().row_groups() {
            usize::try_from(group.num_rows()).map_err(damaged)?;
            let bytes = group.columns().iter().fold(0u64, |bytes, column| {
                bytes.saturating_add(column.uncompressed_size() as u64)
            });
            allowance.count_decompressed(bytes)?;
            let readers: u64 =
                group.columns().iter().map(|column| bytes_of_reader(column.compression())).sum();
            bytes_of_group = bytes.saturating_mul(2).saturating_add(readers).max(bytes_of_group);
        }
        let index = Index::of(reader.metadata());
        Ok(Self { reader, keys: keys.clone(), index, columns: Vec::new(), bytes_of_group })
    }

    /// The number and the rows of each that has any.
    pub fn groups(&self) -> Vec<(usize, usize)> {
        let counts =
            self.reader.metadata().row_groups().iter().map(|group| group.num_rows() as usize);
        counts.enumerate().filter(|group| group.1 > 0).collect()
    }

    /// One that only counts the rows is none.
    pub fn has_range_of_labels(&self) -> bool {
        self.index.range.is_some_and(|range| range != (0, 1))
    }

    /// Finds the columns, which takes a look at the first row.
    pub fn lay_out(&mut self, has_range: bool, allowance: &Allowance<'_>) -> Result<(), ReadError> {
        self.index.range = self.index.range.filter(|_| has_range);
        let first = self
            .groups()
            .first()
            .map(|group| self.reader.get_row_group(group.0))
            .transpose()
            .map_err(damaged)?;
        for (at, column) in
            self.reader.metadata().file_metadata().schema_descr().columns().iter().enumerate()
        {
            let (path, length) = (
                column.path().parts(),
                first.as_ref().map(|group| Column::length(&**group, at)).transpose()?.flatten(),
            );
            if let [name, part, ..] = path
                && part == "indices"
                && column.max_rep_level() > 0
            {
                return Err(invalid!(
                    "the column {} holds Spark's vectors; write it as lists, with `vector_to_array`",
                    crate::error::quoted(name.as_bytes())
                ));
            }
            // A list's path ends with the names of its inner levels.
            let own = if column.max_rep_level() > 0 {
                path.len().saturating_sub(2).max(1)
            } else {
                path.len()
            };
            let is_index = path.first().is_some_and(|name| self.index.columns.contains(name));
            self.columns.push(Leaf {
                at,
                name: path[..own.min(path.len())].join("."),
                is_index,
                length,
            });
            allowance.hold(BYTES_PER_COLUMN * length.unwrap_or(0))?;
        }
        self.columns.sort_by_key(|leaf| !leaf.is_index);
        if self.columns.is_empty() {
            Err(invalid!("the Parquet file has no columns"))
        } else {
            Ok(())
        }
    }

    pub fn names(&self) -> Vec<String> {
        let mut names: Vec<String> = self.keys.iter().map(|key| key.0.clone()).collect();
        names.extend(self.index.range.map(|_| "index".into()));
        for Leaf { name, length, .. } in &self.columns {
            match length {
                Some(length) => names.extend((0..*length).map(|at| format!("{name}[{at}]"))),
                None => names.push(name.clone()),
            }
        }
        names
    }

    pub fn label_columns(&self) -> usize {
        let levels = self.columns.iter().filter(|leaf| leaf.is_index).map(Leaf::width);
        self.keys.len() + self.index.range.iter().count() + levels.sum::<usize>()
    }

    /// `earlier` are the table's rows before this group.
    pub fn scan(
        &self,
        group: usize,
        earlier: usize,
        visit: &mut Visit<'_>,
    ) -> Result<(), ReadError> {
        let reader = self.reader.get_row_group(group).map_err(damaged)?;
        let columns = self.columns.iter().map(|leaf| Column::new(&*reader, leaf.at, leaf.length));
        let mut columns = columns.collect::<Result<Vec<_>, _>>().map_err(damaged)?;
        let width: usize = self.columns.iter().map(Leaf::width).sum();
        let (rows, batch) =
            (reader.metadata().num_rows() as usize, CELLS_AT_ONCE.div_ceil(width.max(1)));
        let in_file: i64 = self.reader.metadata().row_groups()[..group]
            .iter()
            .fold(0, |rows, group| rows.saturating_add(group.num_rows()));
        let held = reader.metadata().total_byte_size().max(0) as usize;
        let mut room_for_text =
            (TEXT_PER_CELL * columns.len()).saturating_mul(rows).saturating_add(held);
        let has_lists = self.columns.iter().any(|leaf| leaf.length.is_some());
        for first in (0..rows).step_by(batch) {
            let count = batch.min(rows - first);
            columns.iter_mut().try_for_each(|column| column.advance(count, &mut room_for_text))?;
            let mut sources: Vec<_> = columns.iter_mut().map(Column::cells).collect();
            let mut cells = Vec::with_capacity(width);
            for row in first..first + count {
                cells.clear();
                cells.extend(self.keys.iter().map(|key| Cell::of_text(key.1.clone())));
                cells.extend(self.index.range.map(|(start, step)| {
                    Cell::Integer(
                        start.saturating_add(
                            step.saturating_mul(in_file.saturating_add(row as i64)),
                        ),
                    )
                }));
                if has_lists {
                    for (source, leaf) in sources.iter_mut().zip(&self.columns) {
                        cells.extend(source.take(leaf.width()));
                    }
                } else {
                    cells.extend(sources.iter_mut().filter_map(Iterator::next));
                }
                if !visit(Row { at: earlier + row + 1, cells: &cells, is_marked: false })? {
                    return Ok(());
                }
            }
        }
        Ok(())
    }
}

impl Leaf {
    fn width(&self) -> usize {
        self.length.unwrap_or(1)
    }
}

/// Every column of a group is open at once.
fn bytes_of_reader(codec: Compression) -> u64 {
    if matches!(codec, Compression::ZSTD(_)) { 128 << 10 } else { 8 << 10 }
}

/// What pandas has noted of its index.
struct Index {
    columns: Vec<String>,
    /// The start and the step of one that is a range.
    range: Option<(i64, i64)>,
}

impl Index {
    fn of(metadata: &ParquetMetaData) -> Self {
        let mut pairs = metadata.file_metadata().key_value_metadata().into_iter().flatten();
        let text = pairs.find(|pair| pair.key == "pandas").and_then(|pair| pair.value.as_deref());
        let json: serde_json::Value =
            text.and_then(|text| serde_json::from_str(text).ok()).unwrap_or_default();
        let levels = &json["index_columns"];
        let names = levels.as_array().into_iter().flatten().filter_map(|name| name.as_str());
        let range = levels[0]["start"].as_i64().zip(levels[0]["step"].as_i64());
        Self { columns: names.map(String::from).collect(), range }
    }
}
