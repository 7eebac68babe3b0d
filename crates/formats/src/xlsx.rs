//! Excel's workbooks. A formula gives the value that was saved with it.

use std::fmt::Display;
use std::io::Cursor;

use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx};

use crate::archive::Archive;
use crate::archive::zip::Zip;
use crate::choice::{self, Candidate};
use crate::error::{ambiguous, invalid, shown};
use crate::limit::Allowance;
use crate::table::{self, Cell, Row, Table, Traits, Visit};
use crate::{Parsed, ReadError, Request};

const MOST_COLUMNS: u32 = 16_384;
/// The library holds strings and styles in up to this many times the bytes of their XML.
const SWELLING: usize = 4;
/// Cells between two looks at the limits.
const CELLS_AT_ONCE: usize = 1 << 14;
/// Beyond it, a double cannot tell neighbouring integers apart.
const LARGEST_INTEGER: f64 = 9e15;

type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;

pub(crate) fn read(zip: &mut Zip<'_>, request: Request<'_>) -> Result<Parsed, ReadError> {
    // The library decompresses by itself. It streams a sheet, but one cell may be all of that.
    let mut largest_sheet = 0;
    for (at, name) in zip.names().into_iter().enumerate() {
        let bytes = zip.measure(at).map_err(|error| error.at(shown(&name)))?;
        match name.starts_with("xl/worksheets/") {
            true => largest_sheet = largest_sheet.max(bytes),
            false => request.allowance.hold(SWELLING * bytes)?,
        }
    }
    request.allowance.admit(2 * largest_sheet as u64, "a sheet")?;
    let mut workbook = Workbook::new(Cursor::new(&zip.file[..])).map_err(damaged)?;
    let chosen = choice::choose("workbook", sheets(&mut workbook)?, request.variable)?;
    let name = chosen.name.clone();
    chosen.read("sheet", |()| {
        let sheet = Sheet::load(&mut workbook, &name, request.allowance)?;
        if sheet.formulas_are_zero == Some(true) {
            return Err(ambiguous!(
                "every formula's saved value is 0, as when a program has written them and none has \
                 been worked out; open the workbook in a spreadsheet and save it, or if they are 0, \
                 write that in their place"
            ));
        }
        table::read(&sheet, request)
    })
}

fn damaged(cause: impl Display) -> ReadError {
    invalid!("the workbook is damaged ({}); save it again", shown(&cause.to_string()))
}

/// Of several, those that are hidden, empty, or a row or a column of notes are taken only by name.
fn sheets(workbook: &mut Workbook<'_>) -> Result<Vec<Candidate<()>>, ReadError> {
    let mut sheets = workbook.sheets_metadata().to_vec();
    sheets.retain(|sheet| sheet.typ == SheetType::WorkSheet);
    choice::check_count(sheets.len())?;
    let is_alone = sheets.len() == 1;
    let candidate = |sheet: calamine::Sheet| {
        let is_matrix = is_alone
            || (sheet.visible == SheetVisible::Visible
                && has_two_rows_of_cells(workbook, &sheet.name)?);
        Ok(Candidate { name: sheet.name, is_matrix, item: () })
    };
    sheets.into_iter().map(candidate).collect()
}

fn has_two_rows_of_cells(workbook: &mut Workbook<'_>, name: &str) -> Result<bool, ReadError> {
    let mut reader = workbook.worksheet_cells_reader(name).map_err(damaged)?;
    let (mut last_row, mut first_wide_row) = (None, None);
    while let Some(cell) = reader.next_cell().map_err(damaged)? {
        let row = cell.get_position().0;
        if *cell.get_value() != DataRef::Empty
            && last_row.replace(row) == Some(row)
            && *first_wide_row.get_or_insert(row) != row
        {
            return Ok(true);
        }
    }
    Ok(false)
}

struct Sheet {
    /// Those that are not empty, row by row, each with its row and column.
    cells: Vec<((u32, u32), Cell<'static>)>,
    /// `None` if it has no formula.
    formulas_are_zero: Option<bool>,
}

impl Sheet {
    fn load(
        workbook: &mut Workbook<'_>,
        name: &str,
        allowance: &Allowance<'_>,
    ) -> Result<Self, ReadError> {
        let mut reader = workbook.worksheet_cells_reader(name).map_err(damaged)?;
        let (mut cells, mut uncounted, mut formulas_are_zero) = (Vec::new(), 0, None);
        while let Some(found) = reader.next_cell_with_formula_metadata().map_err(damaged)? {
            let (place, cell) = (found.pos, cell(&found.value));
            if found.formula.is_some() {
                if found.value == DataRef::Empty {
                    let unsaved = invalid!(
                        "its formula has no saved value; open the workbook in a spreadsheet and save it"
                    );
                    return Err(unsaved.at(address(place.0 as usize, place.1 as usize)));
                }
                *formulas_are_zero.get_or_insert(true) &= cell == Cell::Integer(0);
            }
            if place.1 >= MOST_COLUMNS {
                return Err(damaged("a cell is beyond the last column"));
            }
            if let Cell::Text(text) = &cell {
                uncounted += text.len();
            }
            if !cell.is_empty() {
                uncounted += 2 * size_of_val(&(place, Cell::Empty));
                cells.push((place, cell));
            }
            if uncounted > CELLS_AT_ONCE * size_of::<Cell<'_>>() {
                allowance.hold(std::mem::take(&mut uncounted))?;
            }
        }
        if cells.is_empty() {
            return Err(invalid!("it is empty"));
        }
        cells.sort_by_key(|cell| cell.0);
        Ok(Self { cells, formulas_are_zero })
    }

    fn rows(&self) -> impl Iterator<Item = &[((u32, u32), Cell<'static>)]> {
        self.cells.chunk_by(|a, b| a.0.0 == b.0.0)
    }
}

fn cell(value: &DataRef<'_>) -> Cell<'static> {
    let text = |text: &str| Cell::of_text(text.trim().to_owned());
    match value {
        DataRef::Empty => Cell::Empty,
        DataRef::Int(number) => Cell::Integer(*number),
        DataRef::Float(number) if number.fract() == 0.0 && number.abs() < LARGEST_INTEGER => {
            Cell::Integer(*number as i64)
        }
        DataRef::Float(number) => Cell::Real(*number),
        DataRef::Bool(truth) => Cell::Integer((*truth).into()),
        DataRef::SharedString(shared) => text(shared),
        DataRef::String(own) | DataRef::DateTimeIso(own) | DataRef::DurationIso(own) => text(own),
        DataRef::Error(error) => text(&error.to_string()),
        // A date is a label, or else a number that Excel has mistaken for one.
        DataRef::DateTime(date) => text(&match date.to_ymd_hms_milli() {
            (year, month, day, 0, 0, 0, _) => format!("{year}-{month:02}-{day:02}"),
            (year, month, day, hour, minute, second, _) => {
                format!("{year}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}")
            }
        }),
    }
}

impl Table for Sheet {
    fn traits(&self) -> Traits {
        Traits { parts: 1, most_rows: self.rows().count(), ..Traits::default() }
    }

    fn scan(&self, _: usize, visit: &mut Visit<'_>) -> Result<(), ReadError> {
        let mut cells = Vec::new();
        for row in self.rows() {
            cells.clear();
            for ((_, column), cell) in row {
                cells.resize(*column as usize, Cell::Empty);
                cells.push(cell.clone());
            }
            // A comment is one cell here, and a longer row is data whatever its label.
            let is_comment = matches!(row, [(_, cell)] if cell.starts_a_comment());
            if !is_comment
                && !visit(Row { at: row[0].0.0 as usize, cells: &cells, is_marked: false })?
            {
                break;
            }
        }
        Ok(())
    }

    fn place(&self, row: usize, column: Option<usize>) -> String {
        column.map_or(format!("row {}", row + 1), |column| address(row, column))
    }
}

fn address(row: usize, column: usize) -> String {
    let places = std::iter::successors(Some(column), |column| (column / 26).checked_sub(1));
    let letters: Vec<char> = places.map(|column| char::from(b'A' + (column % 26) as u8)).collect();
    format!("cell {}{}", letters.iter().rev().collect::<String>(), row + 1)
}
