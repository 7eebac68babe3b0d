//! Reading a file by its rows, against reading it whole.

use std::mem::discriminant;
use std::ops::Range;

use bytes::Bytes;
use eigend_formats::by_rows::{RowFile, Summary};
use eigend_formats::{
    Labels, Matrix, Options, ReadError, Storage, Symmetry, Vectors, read, stored,
};
use proptest::prelude::*;
use proptest::sample::Index;

use crate::files::*;

type Row = Vec<(i32, f64)>;

fn petsc(rows: &[Row], columns: usize) -> Vec<u8> {
    let entries = || rows.iter().flatten();
    let head = [1_211_216, rows.len(), columns, entries().count()].into_iter();
    let integers =
        head.chain(rows.iter().map(Vec::len)).map(|it| it as i32).chain(entries().map(|it| it.0));
    integers.flat_map(i32::to_be_bytes).chain(entries().flat_map(|it| it.1.to_be_bytes())).collect()
}

fn uncompressed_npz(rows: &[Row], columns: usize) -> Vec<u8> {
    let starts = Vec::from_iter((0..=rows.len()).map(|end| rows[..end].concat().len() as i32));
    let (indices, values): (Vec<_>, Vec<_>) = rows.concat().into_iter().unzip();
    let data = npy("<f8", &format!("({},)", values.len()), false, &values);
    let members = [("indptr", integers(&starts)), ("indices", integers(&indices)), ("data", data)];
    let deflated = npz("csr", [rows.len() as i32, columns as i32], &members);
    let (mut from, mut to) =
        (zip::ZipArchive::new(std::io::Cursor::new(deflated)).unwrap(), Vec::new());
    let mut archive = zip::ZipWriter::new(std::io::Cursor::new(&mut to));
    let plain =
        zip::write::SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored);
    for at in 0..from.len() {
        let mut member = from.by_index(at).unwrap();
        archive.start_file(member.name().unwrap().to_string(), plain).unwrap();
        std::io::copy(&mut member, &mut archive).unwrap();
    }
    archive.finish().unwrap();
    to
}

fn part_of<E>(file: &Bytes) -> impl Fn(Range<u64>) -> Result<Bytes, E> {
    |range| Ok(file.slice(range.start as usize..range.end as usize))
}

/// With the blob. `None` if the file is not one to read so.
fn in_bands(file: &Bytes, memory: u64) -> Result<Option<(Summary, Bytes)>, ReadError> {
    let Some(arrays) = RowFile::locate(file, &Options::default())? else { return Ok(None) };
    let mut blob = Vec::new();
    let summary = arrays.store(&part_of::<ReadError>(file), memory, &mut |offset, bytes| {
        let range = offset as usize..offset as usize + bytes.len();
        blob.resize(blob.len().max(range.end), 0);
        blob[range].copy_from_slice(bytes);
        Ok(())
    })?;
    Ok(Some((summary, blob.into())))
}

fn rows_of_blob(blob: &Bytes, rows: Range<usize>) -> Matrix {
    let (arrays, source) = (stored::locate_matrix(blob).unwrap(), part_of::<ReadError>(blob));
    let earlier = arrays.lengths(&source, 0..rows.start).unwrap().iter().sum();
    arrays.rows(&source, (rows.start, earlier), &arrays.lengths(&source, rows).unwrap()).unwrap()
}

/// Unsorted, with duplicates and zeros. Most are symmetric, or so but for rounding or for one entry.
fn any_rows() -> impl Strategy<Value = (Vec<Row>, usize)> {
    let entries = prop::collection::vec((any::<Index>(), any::<Index>(), -3..9), 1..80);
    (2..25usize, entries, 0..5u8).prop_map(|(n, entries, kind)| {
        let mut rows = vec![Vec::new(); n + 3 * usize::from(kind == 4)];
        for (at, (i, j, value)) in entries.into_iter().enumerate() {
            let (i, j, value) = (i.index(rows.len()), j.index(n), f64::from(value) / 8.0);
            rows[i].push((j as i32, value));
            let factor = match kind {
                1 if at % 3 == 0 => 1.0 + f64::EPSILON,
                2 if at == 0 => 1.5,
                _ => 1.0,
            };
            rows[j].extend((kind < 3).then_some((i as i32, value * factor)));
        }
        (rows, n)
    })
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn bands_give_the_blob_and_the_symmetry_of_the_whole((rows, n) in any_rows(), memory in 0..9000u64) {
        for file in [petsc(&rows, n), uncompressed_npz(&rows, n)] {
            let whole = reading(&file, &Options::default());
            let (summary, blob) = in_bands(&file.into(), memory).unwrap().unwrap();
            prop_assert_eq!(stored::decode_matrix(&blob).unwrap().sparse(), whole.matrix.sparse());
            prop_assert_eq!(summary.nonzeros, whole.matrix.nnz());
            prop_assert_eq!(summary.negative_entry, whole.matrix.negative_entry());
            let expected = match whole.symmetry {
                Symmetry::ButForSupports(why) => Symmetry::NotHermitian(why),
                symmetry => symmetry,
            };
            prop_assert_eq!(discriminant(&summary.symmetry), discriminant(&expected));
            prop_assert_eq!(rows_of(&rows_of_blob(&blob, 1..n)), &rows_of(&whole.matrix.sparse())[1..n]);
        }
    }

    #[test]
    fn a_damaged_file_is_refused_or_read_as_it_is_whole(
        (rows, n) in any_rows(),
        edits in prop::collection::vec(any::<(Index, u8, u8)>(), 1..3),
    ) {
        for mut file in [petsc(&rows, n), uncompressed_npz(&rows, n)] {
            damage(&mut file, &edits);
            if let Ok(Some((_, blob))) = in_bands(&file.clone().into(), 500) {
                let whole = read(&file, &Options::default()).unwrap().matrix;
                prop_assert_eq!(stored::decode_matrix(&blob).unwrap().sparse(), whole.sparse());
            }
        }
    }
}

#[test]
fn other_files_are_left_to_the_reader() {
    let rows = [vec![(0, 1.0)], vec![(1, 2.0)]];
    for file in [
        gzip(&petsc(&rows, 2)),
        gzip(&uncompressed_npz(&rows, 2)),
        fixture("savez.npz"),
        b"1 2\n2 1".into(),
    ] {
        assert!(in_bands(&file.into(), 500).unwrap().is_none());
    }
}

#[test]
fn a_stored_array_is_read_by_rows() {
    for dtype in ["<f8", ">f4"] {
        let numbers = Vec::from_iter((1..=300_000).map(f64::from));
        let array = reading(npy(dtype, "(600, 500)", true, &numbers), &Options::default()).matrix;
        assert!(matches!(array, Storage::Dense(_)));
        let blob = Bytes::from_iter(
            stored::encode_matrix(&array).iter().flat_map(|it| it.as_ref().to_vec()),
        );
        assert_eq!(rows_of(&rows_of_blob(&blob, 7..9)), rows_of(&array.sparse())[7..9]);
    }
}

#[test]
fn each_set_of_vectors_is_found_in_its_blob() {
    let labels = Some(Labels::from_iter(["a", "", "Zoë"]).into());
    let right =
        Vectors { length: 3, is_complex: false, parts: (1..=6).map(f64::from).collect(), labels };
    let left =
        Vectors { length: 1, is_complex: true, parts: vec![7.0, 8.0, 9.0, 10.0], labels: None };
    for sets in [vec![right.clone()], vec![right.clone(), left.clone()], vec![left, right]] {
        let blob = Bytes::from(stored::encode_sets(&sets).concat());
        let source = part_of::<stored::Unreadable>(&blob);
        let locate = |index| stored::locate_set(&source, blob.len() as u64, index).unwrap();
        for (index, set) in sets.iter().enumerate() {
            let found = locate(index).unwrap();
            assert_eq!((found.length, found.is_complex), (set.length, set.is_complex));
            assert_eq!(source(found.parts).unwrap(), bytemuck::cast_slice::<f64, u8>(&set.parts));
        }
        assert!(locate(sets.len()).is_none());
    }
}
