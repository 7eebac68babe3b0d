//! Recognizing a file from its content.

use std::borrow::Cow;
use std::fmt;

use encoding_rs::Encoding;

use crate::compression::Codec;
use crate::error::{invalid, quoted};
use crate::{ReadError, boeing, encoding, hdf5, mat, mtx, nastran, octave, petsc};

/// Every format shows within this many bytes.
pub(crate) const HEAD_BYTES: usize = 64 << 10;

/// Files that people may well send, and that no reader here takes.
const UNREAD: [(&[u8], &str); 11] = [
    (b"\xd0\xcf\x11\xe0", "an old xls workbook, or one with a password; save it as plain xlsx"),
    (b"7z\xbc\xaf", "a 7z archive; unpack it, or send zip or tar"),
    (b"Rar!\x1a", "a RAR archive; unpack it, or send zip or tar"),
    (b"\x04\x22\x4d\x18", "compressed with lz4; use gzip, bzip2, xz or zstd"),
    (b"\x1f\x9d", "compressed with `compress`; unpack it with `gzip -d`"),
    (b"ARROW1", "Arrow (Feather); save it as Parquet"),
    (b"%PDF-", "a PDF document; send the matrix itself"),
    (b"MATLAB 5.0 MAT", "a MAT file whose header is damaged or cut short; save or send it again"),
    (b"MATLAB 7.3 MAT", "a MAT file whose header is damaged or cut short; save or send it again"),
    (b"Octave-1-", "in Octave's own binary format; save it as text, or with `-v7` or `-hdf5`"),
    (b"version https://git-lfs", "a pointer of Git LFS; fetch its content with `git lfs pull`"),
];

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Format {
    Compressed(Codec),
    Tar,
    /// npz and xlsx too.
    Zip,
    MatrixMarket,
    Boeing,
    Json,
    Npy,
    Mat4,
    Mat5,
    Mat73,
    Hdf5,
    Petsc,
    Parquet,
    Octave,
    Nastran,
    /// Any other text: a table, or a METIS graph.
    Text,
}

impl Format {
    fn wraps_another(self) -> bool {
        matches!(self, Self::Compressed(_) | Self::Tar | Self::Zip)
    }

    pub fn may_hold_several(self) -> bool {
        self.wraps_another()
            || matches!(
                self,
                Self::Mat4
                    | Self::Mat5
                    | Self::Mat73
                    | Self::Hdf5
                    | Self::Petsc
                    | Self::Octave
                    | Self::Nastran
            )
    }

    pub fn may_be_table(self) -> bool {
        self.wraps_another() || matches!(self, Self::Parquet | Self::Text)
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Compressed(_) | Self::Tar | Self::Zip => "an archive",
            Self::MatrixMarket => "a Matrix Market file",
            Self::Boeing => "a Harwell- or Rutherford-Boeing file",
            Self::Json => "a JSON body",
            Self::Npy => "an npy file",
            Self::Mat4 | Self::Mat5 | Self::Mat73 => "a MAT file",
            Self::Hdf5 => "an HDF5 file",
            Self::Petsc => "a PETSc file",
            Self::Parquet => "a Parquet file",
            Self::Octave => "an Octave file",
            Self::Nastran => "a Nastran file",
            Self::Text => "a table in text",
        })
    }
}

/// The first bytes under one layer of compression and a byte order mark, as far as they are whole.
pub(crate) fn head(file: &[u8]) -> Cow<'_, [u8]> {
    let head: Cow<'_, [u8]> = match Codec::of(file) {
        Some(codec) => codec.head(file, HEAD_BYTES).into(),
        None => file[..file.len().min(HEAD_BYTES)].into(),
    };
    let decoded = Encoding::for_bom(&head).map(|_| encoding::decode(&head).0.into_owned());
    decoded.map_or(head, |text| text.into_bytes().into())
}

pub(crate) fn format(content: &[u8]) -> Result<Format, ReadError> {
    if let Some(format) = binary_format(content) {
        return Ok(format);
    }
    if let Some((_, what)) = UNREAD.iter().find(|(magic, _)| content.starts_with(magic)) {
        return Err(invalid!("the file is {what}"));
    }
    let text = content.trim_ascii_start();
    let text = &text[..text.len().min(HEAD_BYTES)];
    match text.first() {
        None => Err(invalid!("the file is empty; send it as the body (`--data-binary @FILE`)")),
        _ if mtx::banner_at(text).is_some() => Ok(Format::MatrixMarket),
        _ if boeing::recognizes(content) => Ok(Format::Boeing),
        _ if octave::text::recognizes(text) => Ok(Format::Octave),
        _ if nastran::recognizes(text, content) => Ok(Format::Nastran),
        _ if is_markup(text) => Err(invalid!(
            "the file is HTML or XML, perhaps the error page of a failed download (it starts with \
             {}); get it again",
            quoted(text)
        )),
        _ if is_binary(text) => Err(invalid!(
            "the file is of no known format (it starts with {}); send Matrix Market, Harwell-Boeing, \
             JSON, MAT, Octave, npy, npz, PETSc, HDF5, DMIG, METIS, or a table in Parquet, xlsx or text (UTF-16 needs \
             its byte order mark)",
            quoted(content)
        )),
        // A title may be in brackets.
        Some(b'[') if !text.get(1).is_some_and(u8::is_ascii_alphabetic) => Ok(Format::Json),
        Some(b'{') => Ok(Format::Json),
        _ if is_form(text) => Err(invalid!(
            "the body is a multipart form, and its `Content-Type` does not name its boundary; let \
             the client set that header, or send the file alone"
        )),
        _ => Ok(Format::Text),
    }
}

fn binary_format(content: &[u8]) -> Option<Format> {
    Some(match (content, content.get(124..128).unwrap_or_default()) {
        _ if matches!(content.get(257..263), Some(b"ustar\0" | b"ustar ")) => Format::Tar,
        _ if let Some(codec) = Codec::of(content) => Format::Compressed(codec),
        ([b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..], _) => Format::Zip,
        ([0x93, b'N', b'U', b'M', b'P', b'Y', ..], _) => Format::Npy,
        // A table of genes may start with PAR1 too, but has no page header behind it.
        ([b'P', b'A', b'R', b'1', next, ..], _) if encoding::is_binary(*next) => Format::Parquet,
        _ if petsc::recognizes(content) => Format::Petsc,
        _ if mat::v4::recognizes(content) => Format::Mat4,
        (_, b"\x00\x02IM" | b"\x02\x00MI") if content.starts_with(b"MATLAB") => Format::Mat73,
        _ if hdf5::recognizes(content) => Format::Hdf5,
        (_, b"\x00\x01IM" | b"\x01\x00MI") => Format::Mat5,
        _ => return None,
    })
}

/// A few control characters further on are damage, which a reader of text reports with its line.
fn is_binary(head: &[u8]) -> bool {
    let controls = |bytes: &[u8]| bytes.iter().filter(|&&byte| encoding::is_binary(byte)).count();
    controls(&head[..head.len().min(16)]) > 0 || controls(head) > head.len() / 16
}

/// Nodes may be named `<like-this>`, but have no end tag.
fn is_markup(text: &[u8]) -> bool {
    let has = |tag: &[u8]| text.windows(tag.len()).any(|part| part.eq_ignore_ascii_case(tag));
    text.starts_with(b"<") && [&b"</"[..], b"<!", b"<?", b"<html"].into_iter().any(has)
}

fn is_form(text: &[u8]) -> bool {
    text.starts_with(b"--") && memchr::memmem::find(text, b": form-data").is_some()
}
