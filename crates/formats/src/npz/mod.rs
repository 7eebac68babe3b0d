//! numpy's archives: what `scipy.sparse.save_npz` writes, and the dense arrays of `numpy.savez`.

mod layouts;
mod locate;
mod write;

use std::collections::{BTreeMap, BTreeSet};

pub(crate) use locate::locate;
pub use write::write_matrix;

use self::layouts::Data;
use crate::archive::Archive;
use crate::archive::zip::Zip;
use crate::assemble::{self, Order};
use crate::choice::{self, Candidate};
use crate::error::{invalid, quoted, shown};
use crate::limit::Allowance;
use crate::npy::{self, Array};
use crate::{Options, Parsed, ReadError, Request};

/// The arrays that a sparse matrix may have.
const PARTS: [&str; 9] =
    ["format", "shape", "data", "indptr", "indices", "row", "col", "offsets", "coords"];

pub(crate) fn read(zip: &mut Zip<'_>, request: Request<'_>) -> Result<Parsed, ReadError> {
    let names = zip.names().into_iter().map(|name| name.trim_end_matches(".npy").to_owned());
    let mut arrays = Arrays { places: names.zip(0..).collect(), zip, allowance: request.allowance };
    let wanted = request.variable.map(|name| name.trim_end_matches(".npy"));
    let chosen = choice::choose("npz file", arrays.candidates()?, wanted)?;
    match chosen.item {
        Stored::Dense => arrays.decode(&chosen.name, |array| array.dense(request.allowance)),
        Stored::Sparse { prefix } => arrays.sparse(&prefix, request.options),
    }
}

enum Stored {
    Dense,
    /// Of the names of its arrays. Empty from `save_npz`; collections of graphs have `adj_`.
    Sparse {
        prefix: String,
    },
}

struct Arrays<'a, 'b> {
    places: BTreeMap<String, usize>,
    zip: &'a mut Zip<'b>,
    allowance: &'a Allowance<'a>,
}

impl Arrays<'_, '_> {
    fn has(&self, prefix: &str, part: &str) -> bool {
        self.places.contains_key(&format!("{prefix}{part}"))
    }

    fn candidates(&mut self) -> Result<Vec<Candidate<Stored>>, ReadError> {
        let prefixes = self.places.keys().filter_map(|name| name.strip_suffix("shape"));
        let is_sparse =
            |prefix: &&str| ["format", "indptr", "row"].iter().any(|part| self.has(prefix, part));
        let prefixes: BTreeSet<&str> = prefixes.filter(is_sparse).collect();
        let mut found = Vec::new();
        for &prefix in &prefixes {
            let name = prefix.trim_end_matches(['_', '.', '/']);
            let name = if name.is_empty() { "data" } else { name }.to_owned();
            found.push(Candidate {
                name,
                is_matrix: true,
                item: Stored::Sparse { prefix: prefix.into() },
            });
        }
        for (name, &at) in &self.places {
            let is_part = PARTS
                .iter()
                .filter_map(|part| name.strip_suffix(part))
                .any(|prefix| prefixes.contains(prefix));
            if !is_part
                && let Some(is_matrix) =
                    npy::is_matrix(&self.zip.head(at).map_err(|error| error.at(file_name(name)))?)
            {
                found.push(Candidate { name: name.clone(), is_matrix, item: Stored::Dense });
            }
        }
        Ok(found)
    }

    fn sparse(&mut self, prefix: &str, options: &Options) -> Result<Parsed, ReadError> {
        let [format, shape, data, starts, indices, rows, columns, offsets, coordinates] =
            PARTS.map(|part| format!("{prefix}{part}"));
        let [height, width] = self.counts(&shape)?[..] else {
            return Err(invalid!("the npz holds no matrix: its `shape` is not two numbers"));
        };
        let allowance = self.allowance;
        let (shape, data, precision) = self.decode(&data, |array| {
            let numbers = array.numbers()?;
            let shape = allowance.admit_matrix((height as u64, width as u64), numbers.len())?;
            Ok((shape, Data::new(array)?, numbers.precision()))
        })?;
        let layout = match (self.has(prefix, "format"), self.has(prefix, "row")) {
            (true, _) => self.decode(&format, |array| Ok(array.word()))?,
            (false, true) => b"coo".into(),
            (false, false) => Vec::new(),
        };
        let matrix = match &layout[..] {
            b"csr" | b"csc" | b"" => {
                let starts = self.counts(&starts)?;
                let order = match &layout[..] {
                    b"csr" => Order::ByRows,
                    b"csc" => Order::ByColumns,
                    _ => Order::fitting(shape, starts.len(), options),
                };
                assemble::from_compressed(
                    shape,
                    order,
                    starts,
                    self.indices(&indices)?,
                    data.values,
                )
            }
            b"coo" if self.has(prefix, "coords") => {
                let (both, by_columns) = self.decode(&coordinates, |array| {
                    Ok((array.numbers()?.indices()?, array.by_columns))
                })?;
                let (rows, columns): (Vec<_>, Vec<_>) = match by_columns {
                    true => both.chunks_exact(2).map(|pair| (pair[0], pair[1])).unzip(),
                    false => (both[..both.len() / 2].into(), both[both.len() / 2..].into()),
                };
                assemble::from_coordinates(shape, &rows, &columns, &data.values)
            }
            b"coo" => assemble::from_coordinates(
                shape,
                &self.indices(&rows)?,
                &self.indices(&columns)?,
                &data.values,
            ),
            b"dia" => data.diagonals(shape, &self.decode(&offsets, |a| a.numbers()?.reals())?),
            b"bsr" => data.blocks(shape, &self.counts(&starts)?, &self.indices(&indices)?),
            other => {
                Err(invalid!("the npz has the unknown layout {}; save it as CSR", quoted(other)))
            }
        }?;
        let parsed = Parsed::new(matrix, precision);
        if layout.is_empty() { parsed.without_order(options) } else { Ok(parsed) }
    }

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
        let (place, name) = (self.places.get(name), file_name(name));
        let Some(&at) = place else {
            return Err(invalid!("the npz has no `{name}`; write it with `scipy.sparse.save_npz`"));
        };
        let decoded = self.zip.content(at).and_then(|member| {
            let array = Array::parse(&member)?;
            let widened = 8 * array.shape.iter().product::<usize>() as u64;
            self.allowance.admit(widened, &format!("`{name}`"))?;
            decode(&array)
        });
        decoded.map_err(|error| error.at(name))
    }
}

fn file_name(array: &str) -> String {
    format!("{}.npy", shown(array))
}
