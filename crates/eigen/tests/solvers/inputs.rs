//! A property test's case as a file, so that one which has failed stays the same when its generator changes.
//!
//! With `EIGEND_TEST_SAVE=NAME`, the last case that is run goes to `tests/regressions/NAME.json.gz`.

use std::fs::File;
use std::io::{BufReader, Write};
use std::sync::Arc;

use eigend_eigen::{Algorithm, Criterion, Field, Options, Start, Which};
use eigend_kernels::Csr;
use flate2::{Compression, read::GzDecoder, write::GzEncoder};
use num_complex::Complex64;
use serde::{Deserialize, Serialize};

pub struct Input<S> {
    pub matrix: Arc<Csr<S>>,
    pub mass: Option<Arc<Csr<S>>>,
    pub options: Options<S>,
    /// The true ones.
    pub values: Vec<Complex64>,
    /// What the test measures them by.
    pub scale: f64,
}

/// The shape, the rows' starts, the columns and the entries' parts.
type SavedMatrix = ((usize, usize), Vec<usize>, Vec<u32>, Vec<f64>);

#[derive(Serialize, Deserialize)]
struct Saved {
    matrices: Vec<SavedMatrix>,
    values: Vec<f64>,
    scale: f64,
    k: usize,
    #[serde(with = "SavedWhich")]
    which: Which,
    sigma_imag: f64,
    algorithm: String,
    #[serde(with = "SavedCriterion")]
    criterion: Criterion,
    tol: f64,
    /// Empty for ones.
    start: Option<Vec<f64>>,
    seed: u64,
    max_matvecs: u64,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Which")]
enum SavedWhich {
    LargestMagnitude,
    Largest,
    Smallest,
    BothEnds,
    Nearest(f64),
    Interval(#[serde(with = "AsText")] f64, #[serde(with = "AsText")] f64),
    Above(f64),
    Below(f64),
}

/// JSON has no infinite numbers.
type AsText = serde_with::As<serde_with::DisplayFromStr>;

#[derive(Serialize, Deserialize)]
#[serde(remote = "Criterion")]
enum SavedCriterion {
    Relative,
    Backward,
    Absolute,
}

fn path(name: &str) -> String {
    format!("tests/regressions/{name}.json.gz")
}

impl<S: Field> Input<S> {
    pub fn load(name: &str) -> Self {
        let file = BufReader::new(GzDecoder::new(File::open(path(name)).unwrap()));
        let saved: Saved = serde_json::from_reader(file).unwrap();
        let Saved { scale, k, which, sigma_imag, criterion, tol, seed, max_matvecs, .. } = saved;
        let mut matrices = saved.matrices.into_iter().map(|(shape, starts, columns, parts)| {
            Arc::new(Csr::new(shape, starts, columns, bytemuck::pod_collect_to_vec(&parts)))
        });
        let mut algorithms = Algorithm::all(0, 0.0).into_iter();
        let options = Options {
            algorithm: algorithms.find(|it| it.name() == saved.algorithm).unwrap(),
            start: match saved.start.as_deref() {
                None => Start::Random,
                Some([]) => Start::Ones,
                Some(parts) => Start::Vectors(bytemuck::pod_collect_to_vec(parts)),
            },
            k,
            which,
            sigma_imag,
            criterion,
            tol,
            seed,
            max_matvecs,
            ..Options::default()
        };
        let values = bytemuck::pod_collect_to_vec(&saved.values);
        Self { matrix: matrices.next().unwrap(), mass: matrices.next(), options, values, scale }
    }

    pub fn saved_if_asked(self) -> Self {
        let Ok(name) = std::env::var("EIGEND_TEST_SAVE") else { return self };
        let Options { k, which, sigma_imag, criterion, tol, seed, max_matvecs, .. } = self.options;
        let arrays = |it: &Arc<Csr<S>>| {
            let parts = bytemuck::pod_collect_to_vec(it.data());
            (it.shape(), it.indptr().raw_storage().into(), it.indices().into(), parts)
        };
        let saved = Saved {
            matrices: [&self.matrix].into_iter().chain(&self.mass).map(arrays).collect(),
            values: bytemuck::pod_collect_to_vec(&self.values),
            scale: self.scale,
            algorithm: self.options.algorithm.name().into(),
            start: match &self.options.start {
                Start::Random => None,
                Start::Ones => Some(Vec::new()),
                Start::Vectors(entries) => Some(bytemuck::pod_collect_to_vec(entries)),
            },
            k,
            which,
            sigma_imag,
            criterion,
            tol,
            seed,
            max_matvecs,
        };
        let mut file = GzEncoder::new(File::create(path(&name)).unwrap(), Compression::best());
        file.write_all(&serde_json::to_vec(&saved).unwrap()).unwrap();
        self
    }

    pub fn real_values(&self) -> Vec<f64> {
        self.values.iter().map(|value| value.re).collect()
    }
}
