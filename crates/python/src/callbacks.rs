//! Problems that are given by Python's functions. They are solved on the caller's thread, which holds the GIL only
//! while a function runs.

use std::cell::RefCell;
use std::ops::ControlFlow;

use eigend::embedded::Engine;
use eigend_eigen::{
    Field, GeneralOperator, HermitianOperator, LinearMap, Outcome, Products, RectangularOperator,
    Start,
};
use eigend_formats::Vectors;
use eigend_kernels::Scalar;
use numpy::{Complex64, PyArray1, PyArrayMethods, PyReadonlyArray1};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use serde_json::Value;

use crate::engine::refused;

/// Each function maps the parts of a block, one vector after another, to those of its image.
#[derive(FromPyObject)]
pub struct Callbacks {
    shape: (usize, usize),
    is_complex: bool,
    epsilon: f64,
    width: usize,
    matrix: Py<PyAny>,
    adjoint: Option<Py<PyAny>>,
    mass: Option<Py<PyAny>>,
    preconditioner: Option<Py<PyAny>>,
    #[pyo3(from_py_with = reals)]
    diagonal: Option<Vec<f64>>,
}

pub fn reals(array: &Bound<'_, PyAny>) -> PyResult<Option<Vec<f64>>> {
    Ok(array.extract::<Option<PyReadonlyArray1<'_, f64>>>()?.map(|it| it.to_vec()).transpose()?)
}

impl Callbacks {
    /// A function's exception ends the solve, and is the error.
    pub fn solve(
        &self,
        engine: &Engine,
        fields: Value,
        start: Option<Vec<f64>>,
    ) -> PyResult<(Value, Vec<Vectors>)> {
        match self.is_complex {
            true => self.solve_in::<Complex64>(engine, fields, start),
            false => self.solve_in::<f64>(engine, fields, start),
        }
    }

    fn solve_in<S: Field>(
        &self,
        engine: &Engine,
        fields: Value,
        start: Option<Vec<f64>>,
    ) -> PyResult<(Value, Vec<Vectors>)> {
        let start = start
            .map_or(Start::Random, |parts| Start::Vectors(bytemuck::cast_slice(&parts).to_vec()));
        let raised = &RefCell::new(None);
        let functions = [
            Some(&self.matrix),
            self.adjoint.as_ref(),
            self.mass.as_ref(),
            self.preconditioner.as_ref(),
        ];
        let closures = functions.map(|function| {
            function.map(|function| {
                move |x: &[&[S]], y: &mut [&mut [S]]| match Python::attach(|py| {
                    call(function.bind(py), x, y)
                }) {
                    Ok(()) => ControlFlow::Continue(()),
                    Err(error) => {
                        raised.replace(Some(error));
                        ControlFlow::Break(())
                    }
                }
            })
        });
        let [Some(matrix), adjoint, mass, preconditioner] = closures.each_ref().map(|closure| {
            let &Self { shape, width, epsilon, .. } = self;
            closure.as_ref().map(|products| LinearMap {
                shape,
                width,
                epsilon,
                products: products as Products<'_, S>,
            })
        }) else {
            unreachable!("there is always a matrix")
        };
        let ended = match (fields["problem"].as_str(), adjoint) {
            (Some("svd"), Some(LinearMap { products: adjoint, .. })) => engine
                .solve_here(&RectangularOperator { matrix, adjoint }, fields, start)
                .map(|it| self.sides(it)),
            (Some("nonsymmetric"), _) => {
                engine.solve_here(&GeneralOperator(matrix), fields, start).map(|it| self.sides(it))
            }
            _ => {
                let problem = HermitianOperator {
                    matrix,
                    mass,
                    preconditioner,
                    diagonal: self.diagonal.as_deref(),
                };
                engine.solve_here(&problem, fields, start).map(|it| self.sides(it))
            }
        };
        raised.take().map_or(ended.map_err(refused), Err)
    }

    fn sides<V: Scalar>(&self, (job, outcome): (Value, Outcome<V>)) -> (Value, Vec<Vectors>) {
        let sides = [(Some(outcome.vectors), self.shape.1), (outcome.left_vectors, self.shape.0)];
        let set = |(entries, length): (Option<Vec<V>>, usize)| {
            Some(Vectors {
                length,
                is_complex: V::PARTS == 2,
                parts: bytemuck::cast_vec(entries?),
                labels: None,
            })
        };
        (job, sides.into_iter().filter_map(set).collect())
    }
}

fn call<S: Scalar>(function: &Bound<'_, PyAny>, x: &[&[S]], y: &mut [&mut [S]]) -> PyResult<()> {
    let block = PyArray1::<f64>::from_vec(function.py(), bytemuck::cast_vec(x.concat()));
    let image: PyReadonlyArray1<'_, f64> = function.call1((block,))?.extract()?;
    let (image, length) = (image.as_slice()?, y[0].len() * S::PARTS);
    if image.len() != y.len() * length {
        return Err(PyValueError::new_err("an operator gave a block of another size"));
    }
    y.iter_mut()
        .zip(image.chunks(length))
        .for_each(|(y, image)| y.copy_from_slice(bytemuck::cast_slice(image)));
    Ok(())
}
