//! Some rows of a Hermitian matrix: a square block on the diagonal, and a border whose columns are other rows.
//!
//! The rows without a border can take their step before the entries of x for those columns have arrived.

use std::ops::Range;
use std::sync::Arc;

use crate::layout::row;
use crate::{Csr, Product, Scalar, Step, Team};

pub struct Bordered<S> {
    inner: Arc<Csr<S>>,
    /// Without its empty rows, and with its columns counted from 0.
    border: Arc<Csr<S>>,
    /// Those that have one, ascending.
    rows: Arc<[u32]>,
}

pub struct BorderedProduct<S> {
    inner: Product<S>,
    border: Product<S>,
    rows: Arc<[u32]>,
}

impl<S: Scalar> Bordered<S> {
    /// The square block is the first columns. It takes the place of the whole.
    pub fn new(whole: Csr<S>) -> Self {
        let ((n, width), (mut starts, mut columns, mut values)) =
            (whole.shape(), whole.into_raw_storage());
        let count = columns.iter().filter(|&&j| j as usize >= n).count();
        let (mut rows, mut border_starts) = (Vec::new(), vec![0]);
        let (mut outer, mut outer_values) = (Vec::with_capacity(count), Vec::with_capacity(count));
        let mut first = 0;
        for i in 0..n {
            let end = starts[i + 1];
            let cut = first + columns[first..end].partition_point(|&j| (j as usize) < n);
            if cut < end {
                outer.extend(columns[cut..end].iter().map(|&j| j - n as u32));
                outer_values.extend_from_slice(&values[cut..end]);
                border_starts.push(outer.len());
                rows.push(i as u32);
            }
            columns.copy_within(first..cut, starts[i]);
            values.copy_within(first..cut, starts[i]);
            (starts[i + 1], first) = (starts[i] + cut - first, end);
        }
        columns.truncate(starts[n]);
        values.truncate(starts[n]);
        columns.shrink_to_fit();
        values.shrink_to_fit();
        Self {
            inner: Csr::new((n, n), starts, columns, values).into(),
            border: Csr::new((rows.len(), width - n), border_starts, outer, outer_values).into(),
            rows: rows.into(),
        }
    }

    /// A copy of the matrix that it was made from.
    pub fn joined(&self) -> Csr<S> {
        let (n, count) = (self.inner.rows(), self.inner.nnz() + self.border.nnz());
        let (mut columns, mut values) = (Vec::with_capacity(count), Vec::with_capacity(count));
        let (mut starts, mut bordered) = (vec![0], self.rows.iter().enumerate().peekable());
        for i in 0..n {
            let border = bordered.next_if(|next| *next.1 as usize == i);
            let border = border.map(|(at, _)| (n as u32, row(&self.border, at)));
            for (offset, part) in [(0, row(&self.inner, i))].into_iter().chain(border) {
                columns.extend(part.0.iter().map(|j| j + offset));
                values.extend_from_slice(part.1);
            }
            starts.push(columns.len());
        }
        Csr::new((n, n + self.border.cols()), starts, columns, values)
    }

    /// By the stored entries themselves.
    pub fn plain(&self) -> BorderedProduct<S> {
        let [inner, border] = [&self.inner, &self.border].map(|part| Product::plain(part.clone()));
        BorderedProduct { inner, border, rows: self.rows.clone() }
    }

    /// With each part in the layout that suits it.
    pub fn fastest(&self, team: &Team) -> BorderedProduct<S> {
        let border = match self.rows.is_empty() {
            true => Product::plain(self.border.clone()),
            false => Product::general(team, &self.border),
        };
        BorderedProduct {
            inner: Product::fastest(team, &self.inner),
            border,
            rows: self.rows.clone(),
        }
    }

    pub fn bytes(&self) -> usize {
        let entries = (self.inner.nnz() + self.border.nnz()) * (size_of::<S>() + 4);
        entries + 8 * self.inner.rows() + 12 * self.rows.len()
    }
}

impl<S: Scalar> BorderedProduct<S> {
    /// The length of the `scratch` of [`Self::step_border`].
    pub fn border_rows(&self) -> usize {
        self.rows.len()
    }

    /// The memory that it holds beside the entries.
    pub fn bytes(&self) -> usize {
        self.inner.bytes() + self.border.bytes()
    }

    pub fn is_cheaper_than_memory(&self) -> bool {
        self.inner.is_cheaper_than_memory_with(Some(&self.border).filter(|_| !self.rows.is_empty()))
    }

    /// The step on the chunks of rows that have no border. Gives their part of Re⟨x, y⟩.
    pub fn step_inner(&self, team: &Team, step: Step<'_, S>, y: &mut [S]) -> f64 {
        self.inner.step_where(team, step, y, |rows| among(&self.rows, rows).is_empty(), |_, _| {})
    }

    /// The step on the others. `outer` has the entries of x for the border's columns.
    pub fn step_border(
        &self,
        team: &Team,
        step: Step<'_, S>,
        [outer, scratch]: [&mut [S]; 2],
        y: &mut [S],
    ) -> f64 {
        self.border.multiply(team, outer, scratch);
        let add = |rows: &Range<usize>, ax: &mut [S]| {
            let places = among(&self.rows, rows);
            let terms = self.rows[places.clone()].iter().zip(&scratch[places]);
            terms.for_each(|(&i, &term)| ax[i as usize - rows.start] += term);
        };
        self.inner.step_where(team, step, y, |rows| !among(&self.rows, rows).is_empty(), add)
    }
}

/// Where an ascending list has these rows.
fn among(list: &[u32], rows: &Range<usize>) -> Range<usize> {
    let [first, end] =
        [rows.start, rows.end].map(|at| list.partition_point(|&i| (i as usize) < at));
    first..end
}
