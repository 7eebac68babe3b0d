//! The archives of `scipy.sparse.save_npz`.

use std::borrow::Cow;
use std::io::{self, Cursor, Write};

use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipArchive, ZipWriter};

use crate::assemble::{self, Order, Values};
use crate::error::{invalid, quoted};
use crate::limit::Allowance;
use crate::npy::{self, Array};
use crate::{Matrix, Parsed, ReadError};

/// As compressed sparse rows, not deflated.
pub fn write_matrix(matrix: &Matrix) -> io::Result<Vec<u8>> {
    let (rows, cols) = matrix.shape();
    let (starts, entries) = (format!("({},)", rows + 1), format!("({},)", matrix.nnz()));
    let dtype = if matrix.is_complex() { "<c16" } else { "<f8" };
    let shape = [rows, cols];
    let members: [(&str, &str, &str, &[u8]); 5] = [
        ("format.npy", "|S3", "()", b"csr"),
        ("shape.npy", "<i8", "(2,)", bytemuck::cast_slice(&shape)),
        ("indptr.npy", "<i8", &starts, bytemuck::cast_slice(matrix.row_starts())),
        ("indices.npy", "<i4", &entries, bytemuck::cast_slice(matrix.columns())),
        ("data.npy", dtype, &entries, bytemuck::cast_slice(matrix.parts())),
    ];
    let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, dtype, shape, data) in members {
        let options = SimpleFileOptions::default().compression_method(CompressionMethod::Stored);
        archive.start_file(name, options.large_file(data.len() > i32::MAX as usize))?;
        archive.write_all(&npy::header(dtype, shape, false))?;
        archive.write_all(data)?;
    }
    Ok(archive.finish()?.into_inner())
}

pub(crate) fn read(file: &[u8], allowance: &Allowance<'_>) -> Result<Parsed, ReadError> {
    let zip = ZipArchive::new(Cursor::new(file)).map_err(damaged)?;
    let mut archive = Archive { file, zip, allowance };
    let layout = archive.decode("format", |array| Ok(array.word()))?;
    let [rows, cols] = archive.counts("shape")?[..] else {
        return Err(invalid!("the npz holds no matrix: its `shape` is not two numbers"));
    };
    let (shape, data) = archive.decode("data", |array| {
        let numbers = array.numbers()?;
        let shape = allowance.admit_matrix((rows as u64, cols as u64), numbers.len())?;
        let (axes, by_columns) = (array.shape.clone(), array.by_columns);
        Ok((shape, (Data { values: array.values()?, axes, by_columns }, numbers.precision())))
    })?;
    let (data, precision) = data;
    let matrix = match &layout[..] {
        b"csr" | b"csc" => {
            let order = if layout == b"csr" { Order::ByRows } else { Order::ByColumns };
            let (starts, indices) = (archive.counts("indptr")?, archive.indices("indices")?);
            assemble::from_compressed(shape, order, starts, indices, data.values)
        }
        b"coo" => {
            let (rows, columns) = (archive.indices("row")?, archive.indices("col")?);
            assemble::from_coordinates(shape, &rows, &columns, &data.values)
        }
        b"dia" => data.diagonals(shape, &archive.decode("offsets", |a| a.numbers()?.reals())?),
        b"bsr" => data.blocks(shape, &archive.counts("indptr")?, &archive.indices("indices")?),
        other => Err(invalid!("the npz has the unknown layout {}; save it as CSR", quoted(other))),
    }?;
    Ok(Parsed { matrix, precision })
}

fn damaged(cause: impl std::fmt::Display) -> ReadError {
    invalid!("the zip archive is damaged or cut short ({cause}); save or send it again")
}

struct Archive<'a> {
    file: &'a [u8],
    zip: ZipArchive<Cursor<&'a [u8]>>,
    allowance: &'a Allowance<'a>,
}

impl<'a> Archive<'a> {
    fn counts(&mut self, name: &str) -> Result<Vec<usize>, ReadError> {
        self.decode(name, |array| array.numbers()?.counts())
    }

    fn indices(&mut self, name: &str) -> Result<Vec<u32>, ReadError> {
        self.decode(name, |array| array.numbers()?.indices())
    }

    fn decode<T>(
        &mut self,
        name: &str,
        decode: impl FnOnce(&Array<'_>) -> Result<T, ReadError>,
    ) -> Result<T, ReadError> {
        let name = format!("{name}.npy");
        let Some(index) = self.zip.index_for_name(&name) else {
            return Err(invalid!(
                "the zip archive has no `{name}`; write it with `scipy.sparse.save_npz`"
            ));
        };
        let decoded = self.member(index).and_then(|member| {
            let array = Array::parse(&member)?;
            let widened = 8 * array.shape.iter().product::<usize>() as u64;
            self.allowance.admit(widened, &format!("`{name}`"))?;
            decode(&array)
        });
        decoded.map_err(|error| error.at(name))
    }

    /// A member that is not deflated is read where it lies.
    fn member(&mut self, index: usize) -> Result<Cow<'a, [u8]>, ReadError> {
        let member = self.zip.by_index(index).map_err(damaged)?;
        if member.compression() == CompressionMethod::Stored
            && let Some(rest) = member.data_start().and_then(|at| self.file.get(at as usize..))
            && let Some(content) = rest.get(..member.size() as usize)
        {
            let mut checksum = flate2::Crc::new();
            checksum.update(content);
            let is_whole = checksum.sum() == member.crc32();
            return if is_whole { Ok(content.into()) } else { Err(damaged("wrong checksum")) };
        }
        let mut content = Vec::new();
        self.allowance.inflate(member, &mut content)?;
        Ok(content.into())
    }
}

/// The `data` member, which has several axes in the layouts `dia` and `bsr`.
struct Data {
    values: Values,
    axes: Vec<usize>,
    by_columns: bool,
}

impl Data {
    fn position<const N: usize>(&self, mut at: usize) -> [usize; N] {
        let mut position = [0; N];
        for turn in 0..N {
            let axis = if self.by_columns { turn } else { N - 1 - turn };
            (position[axis], at) = (at % self.axes[axis], at / self.axes[axis]);
        }
        position
    }

    /// A diagonal's values are indexed by their column.
    fn diagonals(&self, shape: (usize, usize), offsets: &[f64]) -> Result<Matrix, ReadError> {
        if self.axes.len() != 2 || self.axes[0] != offsets.len() {
            return Err(invalid!("in the layout dia, `data` needs a row for each of `offsets`"));
        }
        self.values.placed(shape, |at| {
            let [diagonal, column] = self.position(at);
            let row = column as f64 - offsets[diagonal];
            let is_inside = column < shape.1 && (0.0..shape.0 as f64).contains(&row);
            is_inside.then_some((row as u32, column as u32))
        })
    }

    fn blocks(
        &self,
        shape: (usize, usize),
        starts: &[usize],
        indices: &[u32],
    ) -> Result<Matrix, ReadError> {
        let (height, width) = match self.axes[..] {
            [count, height, width]
                if count == indices.len()
                    && shape.0.is_multiple_of(height)
                    && shape.1.is_multiple_of(width) =>
            {
                (height, width)
            }
            _ => {
                return Err(invalid!(
                    "in the layout bsr, `data` needs a block for each index, of a size that \
                     divides the shape; its shape is {:?}",
                    self.axes
                ));
            }
        };
        assemble::check_starts(starts, shape.0 / height, indices.len())?;
        assemble::check_indices(indices, shape.1 / width, "block column")?;
        self.values.placed(shape, |at| {
            let [block, i, j] = self.position(at);
            let block_row = starts.partition_point(|&start| start <= block) - 1;
            Some(((block_row * height + i) as u32, (indices[block] as usize * width + j) as u32))
        })
    }
}
