//! zip, and the formats that are zip archives: npz and xlsx.

use std::io::{Cursor, Read};

use bytes::Bytes;
use zip::result::ZipError;
use zip::{CompressionMethod, ZipArchive};

use super::Archive;
use crate::detect::HEAD_BYTES;
use crate::error::invalid;
use crate::limit::Allowance;
use crate::{Parsed, ReadError, Request, choice, npz, xlsx};

pub(crate) fn read(file: &Bytes, request: Request<'_>) -> Result<Parsed, ReadError> {
    let mut zip = Zip::open(file, request.allowance)?;
    if zip.has("xl/workbook.xml") {
        request.by_library("the workbook", || xlsx::read(&mut zip, request))
    } else if zip.has("xl/workbook.bin") || (zip.has("mimetype") && zip.has("content.xml")) {
        Err(invalid!("the file is an xlsb or OpenDocument workbook; save it as xlsx or CSV"))
    } else if !zip.members.is_empty()
        && zip.members.iter().all(|(name, _)| name.ends_with(".npy"))
        && (zip.members.iter().any(|(name, _)| name.ends_with("shape.npy") || !name.contains('/')))
    {
        request.options.table.refuse_for("an npz file")?;
        npz::read(&mut zip, request)
    } else {
        super::read(&mut zip, request)
    }
}

pub(crate) struct Zip<'a> {
    pub file: &'a Bytes,
    /// The name of each regular file, and its index in the archive.
    members: Vec<(String, usize)>,
    archive: ZipArchive<Cursor<&'a [u8]>>,
    allowance: &'a Allowance<'a>,
}

impl<'a> Zip<'a> {
    pub fn open(file: &'a Bytes, allowance: &'a Allowance<'a>) -> Result<Self, ReadError> {
        let archive = ZipArchive::new(Cursor::new(&file[..])).map_err(refusal)?;
        choice::check_count(archive.len())?;
        let names = archive.file_names().map(|name| name.map(String::from).map_err(refusal));
        let mut members: Vec<_> =
            names.collect::<Result<Vec<_>, _>>()?.into_iter().zip(0..).collect();
        members.retain(|(name, _)| !name.ends_with('/'));
        Ok(Self { file, members, archive, allowance })
    }

    fn has(&self, name: &str) -> bool {
        self.members.iter().any(|member| member.0 == name)
    }

    /// A member that is not compressed, where it lies and unchecked, with its checksum.
    pub fn in_place(&mut self, at: usize) -> Result<Option<(&'a [u8], u32)>, ReadError> {
        let member = self.archive.by_index(self.members[at].1).map_err(refusal)?;
        let rest = member.data_start().and_then(|at| self.file.get(at as usize..));
        let content = rest.and_then(|rest| rest.get(..member.size() as usize));
        let is_stored = member.compression() == CompressionMethod::Stored;
        Ok(content.filter(|_| is_stored).map(|content| (content, member.crc32())))
    }

    /// Decompresses a member without keeping it, since the size that it declares may be false.
    pub fn measure(&mut self, at: usize) -> Result<usize, ReadError> {
        self.allowance.measure(self.archive.by_index(self.members[at].1).map_err(refusal)?)
    }
}

impl Archive for Zip<'_> {
    fn names(&self) -> Vec<String> {
        self.members.iter().map(|member| member.0.clone()).collect()
    }

    fn head(&mut self, at: usize) -> Result<Bytes, ReadError> {
        let member = self.archive.by_index(self.members[at].1).map_err(refusal)?;
        let mut head = Vec::new();
        member.take(HEAD_BYTES as u64).read_to_end(&mut head).map_err(damaged)?;
        Ok(head.into())
    }

    /// A member that is not compressed is read where it lies.
    fn content(&mut self, at: usize) -> Result<Bytes, ReadError> {
        if let Some((content, expected)) = self.in_place(at)? {
            let mut checksum = flate2::Crc::new();
            checksum.update(content);
            let is_whole = checksum.sum() == expected;
            return is_whole
                .then(|| self.file.slice_ref(content))
                .ok_or_else(|| damaged("wrong checksum"));
        }
        let member = self.archive.by_index(self.members[at].1).map_err(refusal)?;
        let mut content = Vec::new();
        self.allowance.inflate(member, &mut content)?;
        Ok(content.into())
    }
}

fn refusal(cause: ZipError) -> ReadError {
    match cause {
        ZipError::UnsupportedArchive(_) | ZipError::CompressionMethodNotSupported(_) => {
            invalid!("the zip archive cannot be unpacked here ({cause}); send its content")
        }
        _ => damaged(cause),
    }
}

pub(crate) fn damaged(cause: impl std::fmt::Display) -> ReadError {
    invalid!("the zip archive is damaged or cut short ({cause}); save or send it again")
}
