//! Large matrices that are mostly nonzeros, which are held as arrays.

use eigend_formats::{
    Limits, Matrix, Options, Reading, Storage, Symmetrize, Symmetry, read, stored,
};
use eigend_kernels::{Array, Reals, Team};

fn entry(i: usize, j: usize) -> f64 {
    ((7 * i + 13 * j + i * j) % 23) as f64 - 11.0
}

fn npy(
    dtype: &str,
    (rows, cols): (usize, usize),
    by_columns: bool,
    at: impl Fn(usize, usize) -> f64,
) -> Vec<u8> {
    let order = if by_columns { "True" } else { "False" };
    let head =
        format!("{{'descr': '{dtype}', 'fortran_order': {order}, 'shape': ({rows}, {cols}), }}\n");
    let mut file =
        [b"\x93NUMPY\x01\x00", &(head.len() as u16).to_le_bytes()[..], head.as_bytes()].concat();
    for place in 0..rows * cols {
        let value = if by_columns {
            at(place % rows, place / rows)
        } else {
            at(place / cols, place % cols)
        };
        match dtype {
            "<f4" => file.extend((value as f32).to_le_bytes()),
            ">f8" => file.extend(value.to_be_bytes()),
            "<i2" => file.extend((value as i16).to_le_bytes()),
            _ => file.extend([value as f32, 2.0 * value as f32].map(f32::to_le_bytes).concat()),
        }
    }
    file
}

fn reading(file: &[u8]) -> Reading {
    read(file, &Options::default()).unwrap()
}

#[track_caller]
fn assert_entries(matrix: &Matrix, at: impl Fn(usize, usize) -> f64) {
    let ((rows, cols), width) = (matrix.shape(), matrix.parts_per_entry());
    let places =
        (0..rows).flat_map(|i| (0..cols).map(move |j| (i, j))).filter(|&(i, j)| at(i, j) != 0.0);
    assert!(places.clone().map(|place| place.1 as u32).eq(matrix.columns().iter().copied()));
    let parts = places.flat_map(|(i, j)| [at(i, j), 2.0 * at(i, j)].into_iter().take(width));
    assert!(parts.eq(matrix.parts().iter().copied()));
}

#[test]
fn an_array_keeps_its_entries_and_its_precision() {
    for (dtype, bytes) in [("<f4", 4), (">f8", 8), ("<i2", 4), ("<c8", 8)] {
        for by_columns in [false, true] {
            let Reading { matrix, .. } = reading(&npy(dtype, (701, 389), by_columns, entry));
            assert_eq!(matrix.array().unwrap().bytes().len(), 701 * 389 * bytes);
            assert_entries(&matrix.sparse(), entry);
            assert_entries(&matrix.transposed(&Team::solo()).sparse(), |i, j| entry(j, i));
            assert_eq!(matrix.nnz(), matrix.sparse().nnz());
            assert_eq!(matrix.negative_entry(), (dtype != "<c8").then_some((0, 0, -11.0)));

            let blob = Vec::from_iter(
                stored::encode_matrix(&matrix).iter().flat_map(|it| it.as_ref().to_vec()),
            );
            assert!(stored::decode_matrix(&blob).unwrap() == matrix);
            assert!(stored::decode_matrix(&blob[..blob.len() - 1]).is_err());
        }
    }
}

#[test]
fn the_blob_of_an_array_stays_readable() {
    let counts = [2u64, 1, 4, 1].map(u64::to_le_bytes).concat();
    let blob = [b"EIGARR01", &counts[..], &[0, 0, 0xc0, 0x3f, 0, 0, 0, 0xc0]].concat();
    let array = Array::new((2, 1), false, Reals::Single(vec![1.5, -2.0].into())).unwrap();
    assert_eq!(stored::decode_matrix(&blob), Ok(Storage::Dense(array.into())));
}

#[test]
fn a_table_becomes_an_array_that_loses_no_digit() {
    for (unit, bytes) in [(0.25, 4), (0.1, 8)] {
        let line = |i: usize| {
            Vec::from_iter((0..400).map(|j| format!("{:?}", unit * entry(i, j)))).join(",")
        };
        let Reading { matrix, .. } =
            reading(Vec::from_iter((0..700).map(line)).join("\n").as_bytes());
        assert_eq!(matrix.array().unwrap().bytes().len(), 700 * 400 * bytes);
        assert_entries(&matrix.sparse(), |i, j| unit * entry(i, j));
    }
}

#[test]
fn a_small_or_mostly_empty_one_is_compressed() {
    let thinned = |i: usize, j: usize| entry(i, j) * f64::from(j.is_multiple_of(3));
    for file in [npy("<f4", (500, 500), false, entry), npy("<f4", (700, 400), false, thinned)] {
        assert!(reading(&file).matrix.array().is_none());
    }
}

#[test]
fn it_needs_twice_its_size_to_be_read_and_names_a_bad_entry() {
    let file = npy("<f4", (700, 400), true, entry);
    let within = |memory: usize| Options {
        limits: Limits { memory: memory as u64, ..Limits::default() },
        ..Options::default()
    };
    assert!(read(&file, &within(21 * file.len() / 10)).is_ok());
    assert!(read(&file, &within(19 * file.len() / 10)).is_err());
    let spoiled =
        npy("<f4", (700, 400), true, |i, j| if (i, j) == (650, 7) { f64::NAN } else { 1.0 });
    assert!(
        read(&spoiled, &Options::default()).unwrap_err().to_string().contains("row 651, column 8")
    );
}

#[test]
fn its_symmetry_is_that_of_its_compressed_rows() {
    let kernel = |i: usize, j: usize| 1.0 / (1.0 + i.abs_diff(j) as f64);
    let square = |change: &dyn Fn(usize, usize) -> f64| {
        npy(">f8", (530, 530), false, |i, j| kernel(i, j) * change(i, j))
    };
    let files = [
        square(&|_, _| 1.0),
        square(&|i, j| if (i, j) == (400, 70) { 1.0 + 4e-16 } else { 1.0 }),
        square(&|i, j| if (i, j) == (529, 3) { 2.0 } else { 1.0 }),
        square(&|i, j| f64::from(i != 99 || j == 99)),
    ];
    let readings = files.each_ref().map(|file| reading(file));
    for Reading { matrix, symmetry, .. } in &readings {
        assert!(matrix.array().is_some());
        assert_eq!(*symmetry, matrix.sparse().symmetry());
        assert!(matrix.hermitian_part().sparse() == matrix.sparse().hermitian_part());
    }
    assert!(matches!(
        readings.map(|reading| reading.symmetry),
        [
            Symmetry::Hermitian,
            Symmetry::Nearly(_),
            Symmetry::NotHermitian(_),
            Symmetry::ButForSupports(_)
        ]
    ));
    let upper = Options { symmetrize: Some(Symmetrize::Upper), ..Options::default() };
    assert_entries(&read(&files[2], &upper).unwrap().matrix.sparse(), kernel);
}
