//! Recognizing a file from its content.

use std::borrow::Cow;

use flate2::bufread::GzDecoder;

use crate::ReadError;
use crate::error::{invalid, quoted};
use crate::limit::Allowance;

const SUPPORTED: &str =
    "send Matrix Market, JSON, scipy's npz or MAT 5 (`save -v7`), plain or gzipped";

/// Files that people may well send, and that no reader here takes.
const UNSUPPORTED: [(&[u8], &str); 7] = [
    (b"BZh", "compressed with bzip2"),
    (b"\xfd7zXZ", "compressed with xz"),
    (b"\x28\xb5\x2f\xfd", "compressed with zstd"),
    (b"\x89HDF", "HDF5"),
    (b"\x93NUMPY", "a dense npy array"),
    (b"PAR1", "Parquet"),
    (b"--", "a multipart form (with curl, use `--data-binary @FILE`)"),
];

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Format {
    MatrixMarket,
    Json,
    Npz,
    Mat,
}

/// The content under any gzip layers and byte order mark; UTF-16 becomes UTF-8.
pub(crate) fn unwrap<'a>(
    file: &'a [u8],
    allowance: &Allowance<'_>,
) -> Result<Cow<'a, [u8]>, ReadError> {
    let (mut content, mut layers) = (Cow::Borrowed(file), 0);
    while content.starts_with(b"\x1f\x8b") {
        layers += 1;
        allowance.admit_nesting(layers, "layers of gzip")?;
        content = gunzip(&content, allowance)?.into();
    }
    if let [0xef, 0xbb, 0xbf, ..] | [0xff, 0xfe, ..] | [0xfe, 0xff, ..] = content[..] {
        allowance.hold(content.len() / 2 * 3)?;
    }
    Ok(match &content[..] {
        [0xef, 0xbb, 0xbf, text @ ..] => text.to_vec().into(),
        [0xff, 0xfe, text @ ..] => from_utf16(text, u16::from_le_bytes).into(),
        [0xfe, 0xff, text @ ..] => from_utf16(text, u16::from_be_bytes).into(),
        _ => content,
    })
}

/// Every member. Zeros after the last are padding, as `gzip` takes them to be.
fn gunzip(mut rest: &[u8], allowance: &Allowance<'_>) -> Result<Vec<u8>, ReadError> {
    let mut content = Vec::new();
    while rest.iter().any(|&byte| byte != 0) {
        allowance.inflate(GzDecoder::new(&mut rest), &mut content)?;
    }
    Ok(content)
}

fn from_utf16(text: &[u8], unit: fn([u8; 2]) -> u16) -> Vec<u8> {
    let characters = char::decode_utf16(text.as_chunks().0.iter().copied().map(unit));
    characters.map(|c| c.unwrap_or(char::REPLACEMENT_CHARACTER)).collect::<String>().into_bytes()
}

pub(crate) fn format(content: &[u8]) -> Result<Format, ReadError> {
    let text = content.trim_ascii_start();
    let is_mat = matches!(content.get(124..128), Some(b"\x00\x01IM" | b"\x01\x00MI"));
    match text.first() {
        None => Err(invalid!("the file is empty; send it as the body (`--data-binary @FILE`)")),
        _ if is_mat => Ok(Format::Mat),
        _ if content.starts_with(b"PK") => Ok(Format::Npz),
        Some(b'%') => Ok(Format::MatrixMarket),
        Some(b'[' | b'{') => Ok(Format::Json),
        _ => Err(invalid!("the file is {}; {SUPPORTED}", describe(content))),
    }
}

fn describe(content: &[u8]) -> String {
    let text = content.trim_ascii_start();
    if let Some((_, name)) = UNSUPPORTED.iter().find(|(magic, _)| content.starts_with(magic)) {
        format!("{name}, which this version does not read")
    } else if content.starts_with(b"MATLAB 7") {
        "MAT 7.3, which this version does not read".into()
    } else if content.starts_with(b"MATLAB 5") {
        "a MAT file whose header is damaged or cut short".into()
    } else if content.get(257..262) == Some(b"ustar") {
        "a tar archive, which this version does not unpack".into()
    } else if text.starts_with(b"<") {
        "HTML or XML, perhaps the error page of a failed download".into()
    } else {
        format!("of no known format (it starts with {})", quoted(text))
    }
}
