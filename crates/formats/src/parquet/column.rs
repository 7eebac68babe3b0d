//! One column of a group of rows, as cells.

use jiff::Timestamp;
use parquet::basic::{ConvertedType, LogicalType, TimeUnit, Type};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::DataType;
use parquet::errors::ParquetError;
use parquet::file::reader::RowGroupReader;
use parquet::schema::types::ColumnDescriptor;

use super::damaged;
use crate::ReadError;
use crate::table::Cell;

const NANOSECONDS_PER_DAY: i128 = 86_400_000_000_000;

/// What a column's integers or bytes stand for.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Meaning {
    Plain,
    Unsigned,
    /// With so many decimals.
    Decimal(i32),
    Half,
    Uuid,
    /// In units of so many nanoseconds.
    Time(i128),
    /// Lists of text, times of day and the like, which are neither numbers nor labels, and count as empty.
    Other,
}

pub(super) struct Column {
    reader: ColumnReader,
    meaning: Meaning,
    /// The definition level of a cell that is not null.
    present: i16,
    /// The cells of a row, if it is a list of numbers.
    length: Option<usize>,
    /// The rows of the current batch.
    cells: Vec<Cell<'static>>,
}

impl Column {
    pub fn new(
        group: &dyn RowGroupReader,
        at: usize,
        length: Option<usize>,
    ) -> Result<Self, ParquetError> {
        let column = group.metadata().column(at).column_descr();
        let (meaning, present) = (meaning(column), column.max_def_level());
        Ok(Self {
            reader: group.get_column_reader(at)?,
            meaning,
            present,
            length,
            cells: Vec::new(),
        })
    }

    /// That of its first row, if it is a list of numbers.
    pub fn length(group: &dyn RowGroupReader, at: usize) -> Result<Option<usize>, ReadError> {
        let column = group.metadata().column(at).column_descr();
        if column.max_rep_level() == 0
            || meaning(column) == Meaning::Other
            || group.metadata().num_rows() == 0
        {
            return Ok(None);
        }
        let mut first = Self::new(group, at, Some(0)).map_err(damaged)?;
        first.advance(1, &mut { usize::MAX })?;
        Ok(Some(first.cells.len()))
    }

    pub fn cells(&mut self) -> impl Iterator<Item = Cell<'static>> {
        self.cells.drain(..)
    }

    /// Decodes the next rows. `room` is for the bytes of their text.
    pub fn advance(&mut self, rows: usize, room: &mut usize) -> Result<(), ReadError> {
        let (meaning, mut batch) = (
            self.meaning,
            Batch { rows, length: self.length, present: self.present, cells: &mut self.cells },
        );
        let mut is_too_long = false;
        let mut of_bytes = |bytes: &[u8]| {
            is_too_long |= bytes.len() > *room;
            *room = room.saturating_sub(bytes.len());
            if is_too_long { Cell::Empty } else { meaning.of_bytes(bytes) }
        };
        match &mut self.reader {
            _ if meaning == Meaning::Other => {
                batch.cells.resize(rows, Cell::Empty);
                Ok(())
            }
            ColumnReader::BoolColumnReader(reader) => {
                batch.read(reader, |truth| Cell::Integer(truth.into()))
            }
            ColumnReader::Int32ColumnReader(reader) => batch.read(reader, |number| match meaning {
                Meaning::Unsigned => Cell::Integer(number.cast_unsigned().into()),
                _ => meaning.of_integer(number.into()),
            }),
            ColumnReader::Int64ColumnReader(reader) => batch.read(reader, |number| match meaning {
                Meaning::Unsigned => meaning.of_integer(number.cast_unsigned().into()),
                _ => meaning.of_integer(number.into()),
            }),
            ColumnReader::Int96ColumnReader(reader) => {
                batch.read(reader, |time| Meaning::Time(1000).of_integer(time.to_micros().into()))
            }
            ColumnReader::FloatColumnReader(reader) => {
                batch.read(reader, |number| Cell::Real(number.into()))
            }
            ColumnReader::DoubleColumnReader(reader) => batch.read(reader, Cell::Real),
            ColumnReader::ByteArrayColumnReader(reader) => {
                batch.read(reader, |bytes| of_bytes(bytes.data()))
            }
            ColumnReader::FixedLenByteArrayColumnReader(reader) => {
                batch.read(reader, |bytes| of_bytes(bytes.data()))
            }
        }?;
        if is_too_long {
            return Err(ReadError::TooLarge(
                "the table repeats very long texts; shorten them, or leave their column out".into(),
            ));
        }
        Ok(())
    }
}

struct Batch<'a> {
    rows: usize,
    /// With 0, each list is taken at its own length.
    length: Option<usize>,
    present: i16,
    cells: &'a mut Vec<Cell<'static>>,
}

impl Batch<'_> {
    fn read<T: DataType>(
        &mut self,
        reader: &mut ColumnReaderImpl<T>,
        cell: impl FnMut(T::T) -> Cell<'static>,
    ) -> Result<(), ReadError> {
        let (mut levels, mut repeats, mut values) = (Vec::new(), Vec::new(), Vec::new());
        let (rows, ..) = reader
            .read_records(self.rows, Some(&mut levels), Some(&mut repeats), &mut values)
            .map_err(damaged)?;
        if rows != self.rows {
            return Err(damaged("a column ends early"));
        }
        levels.resize(rows.max(repeats.len()), self.present);
        let mut values = values.into_iter().map(cell);
        let each = levels
            .into_iter()
            .map(|level| (level == self.present).then(|| values.next()).flatten());
        let mut each = each.map(|cell| cell.unwrap_or(Cell::Empty));
        let Some(length @ 1..) = self.length else {
            self.cells.extend(each);
            return Ok(());
        };
        for list in repeats.chunk_by(|_, &next| next > 0) {
            let start = self.cells.len();
            self.cells.extend(each.by_ref().take(list.len()));
            if list.len() != length {
                self.cells.truncate(start);
                self.cells.push(Cell::for_uneven_list(list.len(), length));
                self.cells.resize(start + length, Cell::Empty);
            }
        }
        Ok(())
    }
}

fn meaning(column: &ColumnDescriptor) -> Meaning {
    use ConvertedType as Converted;
    match (column.logical_type_ref(), column.converted_type()) {
        _ if column.max_rep_level() > 1 => Meaning::Other,
        _ if column.max_rep_level() == 1 && column.physical_type() == Type::BYTE_ARRAY => {
            Meaning::Other
        }
        (Some(LogicalType::Float16), _) => Meaning::Half,
        (Some(LogicalType::Uuid), _) => Meaning::Uuid,
        (Some(LogicalType::Timestamp(time)), _) if time.unit == TimeUnit::NANOS => Meaning::Time(1),
        (Some(LogicalType::Time(_)), _)
        | (_, Converted::TIME_MILLIS | Converted::TIME_MICROS | Converted::INTERVAL) => {
            Meaning::Other
        }
        (_, Converted::TIMESTAMP_MICROS) => Meaning::Time(1000),
        (_, Converted::TIMESTAMP_MILLIS) => Meaning::Time(1_000_000),
        (_, Converted::DATE) => Meaning::Time(NANOSECONDS_PER_DAY),
        (_, Converted::DECIMAL) => Meaning::Decimal(column.type_scale()),
        (_, Converted::UINT_32 | Converted::UINT_64) => Meaning::Unsigned,
        _ => Meaning::Plain,
    }
}

impl Meaning {
    #[inline]
    fn of_integer(self, number: i128) -> Cell<'static> {
        match self {
            Self::Decimal(decimals @ 1..) => {
                format!("{number}e-{decimals}").parse().map_or(Cell::Empty, Cell::Real)
            }
            Self::Time(unit) => Timestamp::from_nanosecond(number.saturating_mul(unit)).map_or(
                Cell::Empty,
                |time| {
                    Cell::of_text(
                        time.to_string()
                            .trim_end_matches('Z')
                            .trim_end_matches("T00:00:00")
                            .to_owned(),
                    )
                },
            ),
            _ => {
                number.try_into().map_or_else(|_| Cell::of_text(number.to_string()), Cell::Integer)
            }
        }
    }

    fn of_bytes(self, bytes: &[u8]) -> Cell<'static> {
        let hexadecimal =
            |bytes: &[u8]| bytes.iter().map(|byte| format!("{byte:02x}")).collect::<String>();
        match (self, bytes) {
            (Self::Half, &[low, high]) => Cell::Real(half::f16::from_le_bytes([low, high]).into()),
            (Self::Decimal(_), [first, rest @ ..]) => {
                let number =
                    rest.iter().try_fold(i128::from(first.cast_signed()), |number, &byte| {
                        number.checked_mul(256)?.checked_add(byte.into())
                    });
                number.map_or(Cell::Empty, |number| self.of_integer(number))
            }
            (Self::Uuid, _) if bytes.len() == 16 => Cell::of_text(
                [0..4, 4..6, 6..8, 8..10, 10..16].map(|group| hexadecimal(&bytes[group])).join("-"),
            ),
            _ => Cell::of_text(
                str::from_utf8(bytes).map_or_else(|_| hexadecimal(bytes), String::from),
            ),
        }
    }
}
