//! Matrix Market, read as meant wherever the meaning is plain.

mod body;
mod header;
mod text;
mod write;

use std::ops::Range;

use eigend_kernels::{Csr, Scalar};
use num_complex::Complex64;
pub use write::{write_matrix, write_vectors};

use self::header::{Field, Header, Mirror};
use crate::hermitian::Mirrored;
use crate::limit::Allowance;
use crate::{Options, Parsed, ReadError, assemble};

pub(crate) fn read(
    file: &[u8],
    options: &Options,
    allowance: &Allowance<'_>,
) -> Result<Parsed, ReadError> {
    let header = Header::parse(file, allowance)?;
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
    let (pieces, count) = (&pieces[..], header.entries as usize);
    let listed = |rows: Range<usize>| {
        let pieces = pieces.iter().filter(move |piece| piece.rows.meets(&rows));
        pieces.flat_map(|piece| piece.entries.iter().copied())
    };
    let Some(mirror) = header.mirror else {
        return assemble::from_entries(header.shape, count, listed);
    };
    let has_upper = pieces.iter().any(|piece| piece.has_upper);
    if has_upper && pieces.iter().any(|piece| piece.has_lower) {
        return complete(
            &assemble::from_entries(header.shape, count, listed)?,
            mirror,
            header,
            options,
        );
    }
    let mirrored = |rows: Range<usize>| {
        let pieces = pieces.iter().filter(move |piece| piece.columns.meets(&rows));
        let entries = pieces.flat_map(|piece| &piece.entries).filter(|entry| entry.0 != entry.1);
        entries.map(move |&(i, j, value)| (j, i, mirror.of(value)))
    };
    // The left part of each row first, so that a sorted file gives sorted rows.
    match has_upper {
        true => assemble::from_entries(header.shape, count, |rows| {
            mirrored(rows.clone()).chain(listed(rows))
        }),
        false => assemble::from_entries(header.shape, count, |rows| {
            listed(rows.clone()).chain(mirrored(rows))
        }),
    }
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
