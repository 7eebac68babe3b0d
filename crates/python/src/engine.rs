//! Reading and solving on the pool, while the caller waits without the GIL and hears signals.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::Duration;

use eigend::embedded::{self, Journal, Unstored};
use eigend_formats::Vectors;
use numpy::{PyArray1, PyArrayMethods, PyReadonlyArray1};
use pyo3::exceptions::{PyException, PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyList;
use serde_json::{Value, json};

use crate::callbacks::{Callbacks, reals};
use crate::source::Source;

const LOOK_EVERY: Duration = Duration::from_millis(50);

pyo3::create_exception!(eigend._native, Refused, PyException, "Its argument is an error's JSON.");

/// A set of vectors: their parts, their length, whether they are complex, and any labels.
type Side<'py> = (Bound<'py, PyArray1<f64>>, usize, bool, Option<Bound<'py, PyList>>);

#[pyclass(frozen, module = "eigend._native")]
pub struct Engine(embedded::Engine);

#[pyclass(frozen, module = "eigend._native")]
pub struct Matrix(Unstored);

#[pymethods]
impl Matrix {
    fn record(&self) -> String {
        self.0.record().to_string()
    }
}

#[pymethods]
impl Engine {
    #[new]
    fn new() -> PyResult<Self> {
        embedded::Engine::new().map(Self).map_err(refused)
    }

    fn read(&self, py: Python<'_>, source: Source<'_>, options: &str) -> PyResult<Matrix> {
        wait(py, self.0.read(source.detached()?, parsed(options)?), || Ok(())).map(Matrix)
    }

    /// `show` is called now and then with the JSON of the job's progress.
    fn solve<'py>(
        &self,
        py: Python<'py>,
        request: &str,
        matrices: Vec<Bound<'py, Matrix>>,
        start: Option<(PyReadonlyArray1<'py, f64>, usize, bool)>,
        show: Option<Bound<'py, PyAny>>,
    ) -> PyResult<(String, Vec<Side<'py>>)> {
        let start = start.map(|(parts, length, is_complex)| {
            parts.to_vec().map(|parts| Vectors { length, is_complex, parts, labels: None })
        });
        let (matrices, journal) = (
            matrices.iter().map(|matrix| matrix.get().0.clone()).collect(),
            Arc::new(Journal::new(0)),
        );
        let ending = self.0.solve(parsed(request)?, matrices, start.transpose()?, journal.clone());
        let look = || {
            drop(journal.take_records());
            show.iter()
                .try_for_each(|show| show.call1((json!(journal.progress()).to_string(),)).map(drop))
        };
        let (job, sides) = wait(py, ending, look).inspect_err(|_| journal.cancel())?;
        ended(py, job, sides)
    }

    fn solve_by_callbacks<'py>(
        &self,
        callbacks: Callbacks,
        fields: &str,
        start: Bound<'py, PyAny>,
    ) -> PyResult<(String, Vec<Side<'py>>)> {
        let (py, fields, start) = (start.py(), parsed(fields)?, reals(&start)?);
        let (job, sides) = py.detach(|| callbacks.solve(&self.0, fields, start))?;
        ended(py, job, sides)
    }
}

/// An exception, such as Ctrl-C's, leaves the work to end by itself.
fn wait<T: Send>(
    py: Python<'_>,
    mut receiver: Receiver<embedded::Result<T>>,
    look: impl Fn() -> PyResult<()>,
) -> PyResult<T> {
    loop {
        let receiver = &mut receiver;
        match py.detach(move || receiver.recv_timeout(LOOK_EVERY)) {
            Ok(answer) => return answer.map_err(refused),
            Err(RecvTimeoutError::Timeout) => py.check_signals().and_then(|()| look())?,
            Err(lost) => return Err(PyRuntimeError::new_err(lost.to_string())),
        }
    }
}

fn ended(py: Python<'_>, job: Value, sides: Vec<Vectors>) -> PyResult<(String, Vec<Side<'_>>)> {
    let side = |Vectors { length, is_complex, parts, labels }| {
        let labels = labels.map(|labels| PyList::new(py, Vec::from_iter(labels.iter())));
        Ok((PyArray1::from_vec(py, parts), length, is_complex, labels.transpose()?))
    };
    Ok((job.to_string(), sides.into_iter().map(side).collect::<PyResult<_>>()?))
}

fn parsed(text: &str) -> PyResult<Value> {
    serde_json::from_str(text).map_err(|cause| PyValueError::new_err(cause.to_string()))
}

pub fn refused(error: embedded::Error) -> PyErr {
    Refused::new_err(json!(error).to_string())
}
