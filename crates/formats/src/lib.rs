//! Bytes to a checked matrix, and back. One module a format, each with a `read` that takes
//! the content and a `Request`. No reader trusts a size that its file declares.

mod archive;
mod assemble;
mod boeing;
pub mod by_rows;
mod choice;
mod compression;
pub mod csv;
mod detect;
mod encoding;
mod error;
mod freedoms;
mod guess;
mod hdf5;
mod hermitian;
mod in_memory;
mod json;
mod labels;
mod limit;
mod mat;
mod matrix;
mod metis;
mod mirrored;
pub mod mtx;
mod nastran;
pub mod npy;
pub mod npz;
mod numbers;
mod numerals;
mod octave;
mod options;
mod order;
pub mod parquet;
mod petsc;
mod rows;
mod storage;
pub mod stored;
mod sum;
mod table;
mod triangle;
mod xlsx;

use std::borrow::Cow;
use std::panic::{AssertUnwindSafe, catch_unwind};

pub use archive::pack_folder;
use bytes::Bytes;
use encoding_rs::Encoding;
pub use error::ReadError;
pub use guess::{Guess, Problem};
pub use hermitian::{Difference, HermitianHash, MirroredRows, Symmetrize, Symmetry};
pub use in_memory::{InMemory, Pattern};
pub use labels::{Labels, Margins};
pub use limit::Limits;
pub use matrix::{Matrix, Vectors};
pub use mirrored::Precision;
pub use options::{Decimal, Duplicates, Form, Options, TableOptions};
pub use order::Order;
pub use storage::Storage;

use crate::detect::Format;
use crate::limit::Allowance;

/// A file as it was understood.
#[derive(Debug)]
pub struct Reading {
    pub matrix: Storage,
    pub symmetry: Symmetry,
    pub labels: Margins,
    /// What the file left open. Each must admit a job's problem.
    pub guesses: Vec<Guess>,
}

/// What every reader is given beside its bytes.
#[derive(Clone, Copy)]
struct Request<'a> {
    options: &'a Options,
    /// What is left of the option `variable` at this level of the file.
    variable: Option<&'a str>,
    allowance: &'a Allowance<'a>,
    /// The archives and layers of compression round these bytes.
    depth: usize,
}

impl Request<'_> {
    /// Runs another's reader of `format`, which may panic at some kinds of damage.
    fn by_library(
        self,
        format: &str,
        read: impl FnOnce() -> Result<Parsed, ReadError>,
    ) -> Result<Parsed, ReadError> {
        if self.options.shuns_libraries {
            return Err(ReadError::NeedsLibrary(format.into()));
        }
        let damaged = |_| {
            Err(error::invalid!(
                "{format} is damaged: its parts do not agree; save or send it again"
            ))
        };
        catch_unwind(AssertUnwindSafe(read)).unwrap_or_else(damaged)
    }

    fn one_deeper(self) -> Result<Self, ReadError> {
        self.allowance.admit_nesting(self.depth + 1, "archives or layers of compression")?;
        Ok(Self { depth: self.depth + 1, ..self })
    }
}

/// A reader's result, before its symmetry is looked at.
struct Parsed {
    matrix: Storage,
    precision: Precision,
    labels: Margins,
    guesses: Vec<Guess>,
    /// Whether it had a use for [`Options::order`].
    lacks_order: bool,
}

impl Parsed {
    fn new(matrix: impl Into<Storage>, precision: Precision) -> Self {
        Self {
            matrix: matrix.into(),
            precision,
            labels: Margins::default(),
            guesses: Vec::new(),
            lacks_order: false,
        }
    }

    fn with_guess(mut self, guess: Option<Guess>) -> Self {
        self.guesses.extend(guess);
        self
    }

    /// For compressed arrays that were read by [`Order::fitting`].
    fn without_order(self, options: &Options) -> Result<Self, ReadError> {
        let guess = Order::guess(&self.matrix.sparse(), options)?;
        Ok(Self { lacks_order: true, ..self }.with_guess(guess))
    }
}

/// Recognizes the format, and any compression or archive, from the content.
pub fn read(file: &[u8], options: &Options) -> Result<Reading, ReadError> {
    read_sharing(Bytes::copy_from_slice(file), options, &|_| true)
}

/// As [`read`], asking `reserve` before its memory grows to so many bytes.
pub fn read_sharing(
    file: Bytes,
    options: &Options,
    reserve: &dyn Fn(u64) -> bool,
) -> Result<Reading, ReadError> {
    let allowance = &Allowance::new(options.limits, reserve);
    allowance.hold(file.len())?;
    let request = Request { options, variable: options.variable.as_deref(), allowance, depth: 0 };
    conclude(parse(file, request)?, options, allowance)
}

/// As [`read`], for arrays in place of a file. The reading is for the `problem` of the options alone.
pub fn read_in_memory(matrix: InMemory, options: &Options) -> Result<Reading, ReadError> {
    let allowance = &Allowance::new(options.limits, &|_| true);
    if options.variable.is_some() || !options.table.is_empty() {
        return Err(ReadError::BadOption(
            "an array is the matrix itself; leave out `variable` and the options for a table"
                .into(),
        ));
    }
    let parsed = in_memory::read(matrix, allowance)?;
    match (&parsed.matrix, options.problem, options.symmetrize) {
        // Finding where it is least symmetric would take as long as a quick solve.
        (
            Storage::Sparse(matrix),
            Some(Problem::Nonsymmetric | Problem::Svd | Problem::Pca),
            None,
        ) if !matrix.is_exactly_hermitian() => {
            let symmetry = Symmetry::NotHermitian("it was read for another `problem`".into());
            let matrix = Storage::suited_to(matrix.clone());
            Ok(Reading { matrix, symmetry, labels: parsed.labels, guesses: parsed.guesses })
        }
        _ => conclude(parsed, options, allowance),
    }
}

fn conclude(
    parsed: Parsed,
    options: &Options,
    allowance: &Allowance<'_>,
) -> Result<Reading, ReadError> {
    let Parsed { matrix, precision, labels, guesses, lacks_order } = parsed;
    if options.order.is_some() && !lacks_order {
        return Err(ReadError::BadOption(
            "`format` csr or csc is for an `indptr` whose npz or HDF5 file does not name its format; leave it out".into(),
        ));
    }
    if let Some(problem) = options.problem {
        guesses.iter().try_for_each(|guess| guess.admit(problem))?;
    }
    let (matrix, symmetry) = hermitian::settle(matrix, precision, options.symmetrize, allowance)?;
    let matrix =
        if let Storage::Sparse(matrix) = matrix { Storage::suited_to(matrix) } else { matrix };
    Ok(Reading { matrix, symmetry, labels, guesses })
}

/// False if its first bytes show a format that [`TableOptions`] do not apply to.
pub fn may_be_table(file: &[u8]) -> bool {
    detect::format(&detect::head(file)).is_ok_and(Format::may_be_table)
}

fn parse(content: Bytes, request: Request<'_>) -> Result<Parsed, ReadError> {
    // Every format in text may be saved with a byte order mark.
    let content = match Encoding::for_bom(&content)
        .map(|_| encoding::text(&content, request.allowance))
        .transpose()?
    {
        Some(Cow::Owned(text)) => text.into(),
        Some(Cow::Borrowed(text)) => content.slice_ref(text.as_bytes()),
        None => content,
    };
    let format = detect::format(&content)?;
    if request.variable.is_some() && !format.may_hold_several() {
        return Err(ReadError::BadOption(format!(
            "`variable` chooses among several matrices, and {format} holds one; leave it out"
        )));
    }
    if !format.may_be_table() {
        request.options.table.refuse_for(format)?;
    }
    match format {
        Format::Compressed(codec) => {
            let request = request.one_deeper()?;
            parse(codec.decompress(content, request.allowance)?, request)
        }
        Format::Tar => archive::tar::read(&content, request),
        Format::Zip => archive::zip::read(&content, request),
        Format::MatrixMarket => mtx::read(&content, request),
        Format::Boeing => boeing::read(&content, request),
        Format::Json => json::read(&content, request),
        Format::Npy => npy::read(&content, request),
        Format::Mat4 => mat::v4::read(&content, request),
        Format::Mat5 => mat::v5::read(&content, request),
        Format::Mat73 => request.by_library("the MAT file", || mat::v73::read(&content, request)),
        Format::Hdf5 => request.by_library("the HDF5 file", || hdf5::read(&content, request)),
        Format::Petsc => petsc::read(&content, request),
        Format::Parquet => request
            .by_library("the Parquet file", || parquet::read(&[(content, Vec::new())], request)),
        Format::Octave => octave::text::read(&content, request),
        Format::Nastran => nastran::read(&content, request),
        Format::Text => unmarked_text(&content, request),
    }
}

/// A METIS graph, or else a table.
fn unmarked_text(content: &[u8], request: Request<'_>) -> Result<Parsed, ReadError> {
    let graph = metis::Graph::with_header(content).filter(|_| request.options.table.is_empty());
    match graph.map(|graph| (graph.read(request), graph)) {
        Some((Ok(parsed), _)) => Ok(parsed),
        Some((Err(ReadError::Invalid(_)), graph)) if !graph.is_ragged() => {
            csv::read(content, request)
        }
        Some((Err(error), _)) => Err(error.at("the file seems to be a METIS graph")),
        None => csv::read(content, request),
    }
}
