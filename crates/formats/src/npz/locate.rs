//! Where the arrays lie in what `scipy.sparse.save_npz` writes with `compressed=False`.

use crate::archive::Archive;
use crate::archive::zip::Zip;
use crate::by_rows::{Extent, Lengths, RowFile};
use crate::npy::Array;
use crate::{Order, ReadError};

const MEMBERS: [&str; 5] = ["format.npy", "shape.npy", "indptr.npy", "indices.npy", "data.npy"];

/// `None` if it is compressed, is in another layout than CSR or CSC, holds more, or has arrays that disagree.
pub(crate) fn locate(zip: &mut Zip<'_>) -> Result<Option<RowFile>, ReadError> {
    let (names, file) = (zip.names(), zip.file);
    let (mut arrays, mut checksums) = (Vec::new(), Vec::new());
    for name in MEMBERS {
        let at = names.iter().position(|other| other == name);
        let Some((member, checksum)) = at.map(|at| zip.in_place(at)).transpose()?.flatten() else {
            return Ok(None);
        };
        let first = (member.as_ptr().addr() - file.as_ptr().addr()) as u64;
        checksums.push((first..first + member.len() as u64, checksum));
        arrays.push(Array::parse(member).map_err(|error| error.at(name))?);
    }
    let is_alone = names.iter().all(|name| MEMBERS.contains(&&name[..]) || name == "_is_array.npy");
    let [format, shape, starts, indices, data] = &arrays[..] else { unreachable!() };
    let (order, shape) = match (&format.word()[..], &shape.numbers()?.counts()?[..]) {
        (b"csr", &[rows, cols]) if is_alone => (Order::ByRows, (rows, cols)),
        (b"csc", &[rows, cols]) if is_alone => (Order::ByColumns, (cols, rows)),
        _ => return Ok(None),
    };
    let (starts, indices, parts) = (starts.numbers()?, indices.numbers()?, data.numbers()?);
    let found = RowFile {
        shape,
        order,
        is_complex: data.is_complex(),
        lengths: Lengths::Starts(Extent::of(starts, file)),
        columns: Some(Extent::of(indices, file)),
        parts: Extent::of(parts, file),
        checksums,
    };
    let agree = starts.len().checked_sub(1) == Some(shape.0)
        && starts.first(1).counts()? == [0]
        && indices.len() == found.entries();
    Ok(agree.then_some(found))
}
