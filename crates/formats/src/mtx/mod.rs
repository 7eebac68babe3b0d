//! Matrix Market, read as meant wherever the meaning is plain.

mod body;
mod header;
mod text;
mod write;

use eigend_kernels::{Csr, Scalar};
use num_complex::Complex64;
pub use write::{write_matrix, write_vectors};

use self::header::{Field, Header, Mirror};
use crate::hermitian::Mirrored;
use crate::{Options, Parsed, ReadError, assemble};

pub(crate) fn read(file: &[u8], options: &Options) -> Result<Parsed, ReadError> {
    let header = Header::parse(file, options.limit)?;
    let matrix = match header.field {
        Field::Complex => entries::<Complex64>(file, &header, options)?.into(),
        _ => entries::<f64>(file, &header, options)?.into(),
    };
    Ok(Parsed { matrix, precision: header.precision() })
}

fn entries<S: Scalar>(
    file: &[u8],
    header: &Header,
    options: &Options,
) -> Result<Csr<S>, ReadError> {
    let pieces = body::parse::<S>(file, header)?;
    let entries = pieces.iter().flatten().copied();
    let Some(mirror) = header.mirror else {
        return assemble::from_entries(header.shape, entries);
    };
    if entries.clone().all(|(i, j, _)| i >= j) || entries.clone().all(|(i, j, _)| i <= j) {
        let whole = entries.flat_map(|(i, j, value)| {
            std::iter::once((i, j, value)).chain((i != j).then(|| (j, i, mirror.of(value))))
        });
        return assemble::from_entries(header.shape, whole);
    }
    complete(&assemble::from_entries(header.shape, entries)?, mirror, header, options)
}

/// With entries on both sides of the diagonal, only those without a counterpart are mirrored.
fn complete<S: Scalar>(
    listed: &Csr<S>,
    mirror: Mirror,
    header: &Header,
    options: &Options,
) -> Result<Csr<S>, ReadError> {
    let (listed, zero) = (Mirrored::new(listed), S::default());
    let worst = listed.worst_difference(
        header.precision(),
        |value| mirror.of(value),
        |pair| pair.entry != zero && pair.mirror != zero,
    );
    if let (Some((pair, false)), None) = (worst, options.symmetrize) {
        return Err(ReadError::Ambiguous(format!(
            "the entries contradict the banner's symmetry: {pair}; write `general` in the banner, \
             or choose with `symmetrize`"
        )));
    }
    Ok(listed.map(|pair| if pair.entry == zero { mirror.of(pair.mirror) } else { pair.entry }))
}
