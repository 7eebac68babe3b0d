//! A matrix that is ready for fused steps.

use std::cell::RefCell;
use std::sync::Arc;

use crate::layout::{Layout, Rows};
use crate::{Buffer, Csr, Scalar, Step, Team};

thread_local! {
    /// One chunk of A x. It stays in cache between the product and the rest of the step.
    static SCRATCH: RefCell<Buffer<f64>> = RefCell::default();
}

/// A square matrix in one of the layouts.
pub struct Product<S> {
    layout: Box<dyn Layout<S>>,
    dimension: usize,
}

impl<S: Scalar> Product<S> {
    /// Multiplies by the stored entries themselves.
    pub fn plain(matrix: Arc<Csr<S>>) -> Self {
        assert!(matrix.is_csr() && matrix.rows() == matrix.cols());
        Self { dimension: matrix.rows(), layout: Box::new(Rows::new(matrix)) }
    }

    pub fn dimension(&self) -> usize {
        self.dimension
    }

    pub fn layout(&self) -> &'static str {
        self.layout.name()
    }

    /// The memory that it holds beside the CSR matrix.
    pub fn bytes(&self) -> usize {
        self.layout.bytes()
    }

    /// Product, update and inner product in one sweep. Gives Re⟨x, y⟩.
    pub fn step(&self, team: &Team, step: Step<'_, S>, y: &mut [S]) -> f64 {
        assert!(step.x.len() == self.dimension && y.len() == self.dimension);
        let isa = team.isa();
        let mut rest = y;
        let chunks = self.layout.chunks().iter().enumerate().map(|(chunk, rows)| {
            let y = rest.split_off_mut(..rows.len()).expect("the chunks cover the rows");
            (chunk, rows, y)
        });
        team.sum(chunks, |(chunk, rows, y)| {
            SCRATCH.with_borrow_mut(|scratch| {
                let reals = rows.len() * S::PARTS;
                if scratch.len() < reals {
                    *scratch = Buffer::zeroed(reals);
                }
                let ax = bytemuck::cast_slice_mut(&mut scratch[..reals]);
                self.layout.multiply(isa, chunk, step.x, ax);
                step.finish_rows(isa, rows.clone(), ax, y)
            })
        })
    }
}
