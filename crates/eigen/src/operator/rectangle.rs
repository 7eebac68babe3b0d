//! A matrix B, centred or not, as a map from its short side to its long side, and its Gram matrix BᴴB.

use std::borrow::Cow;
use std::cell::{OnceCell, RefCell};
use std::sync::Arc;

use eigend_kernels::dense::{self, Mat};
use eigend_kernels::narrow::{self, Narrow};
use eigend_kernels::panels::{self, Panels};
use eigend_kernels::vector::{self, CHUNK};
use eigend_kernels::{Buffer, Csr, Entries, Scalar, Step, Team, compensated};
use eigend_ranks::{Distribution, Halo, Partition, Ranks};

use crate::operator::Operator;
use crate::operator::callback::Callback;
use crate::operator::data::DataMatrix;
use crate::operator::distributed::{DistributedMatrix, HaloProduct};
use crate::tuning::{DENSE_FILL, GRAM_ASPECT, LARGEST_GRAM_ORDER, UNCACHED_ENTRIES};

/// A short side of up to this many bytes stays in cache, with its sums.
const NARROW_BYTES: usize = 1 << 20;

/// B is the user's matrix, or its adjoint if that `is_wide`. As an [`Operator`] it is BᴴB.
///
/// Its products take up to [`Operator::width`] vectors.
pub(crate) struct Rectangle<'a, S> {
    pub is_wide: bool,
    shape: (usize, usize),
    /// B, before any centring, unless it is a callback. Of a distributed matrix, the part that this rank's rows make.
    entries: Option<Entries<S>>,
    /// Of the user's matrix.
    distribution: Option<&'a Distribution>,
    /// Of the user's columns. Taking them off is a projection of the samples' side.
    means: Option<&'a [S]>,
    products: Products<'a, S>,
    /// Orthonormal vectors, one after another, that are projected out: on the long side and on the short.
    deflated: RefCell<Option<[Vec<S>; 2]>>,
    /// Fresh pages for each step would cost as much as a product.
    image: RefCell<Buffer<S>>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Side {
    Long,
    Short,
}

#[expect(clippy::large_enum_variant, reason = "a solve has only one")]
enum Products<'a, S> {
    Implicit(&'a Callback<'a, S>),
    Narrow(RefCell<Narrow<S>>),
    /// With its Gram matrix, once that has been formed.
    Dense(Panels<S>, OnceCell<Mat<S>>),
    /// Of B and of its adjoint: as stored, and in their fast layouts.
    Broad {
        plain: [HaloProduct<'a, S>; 2],
        fast: [HaloProduct<'a, S>; 2],
        between: RefCell<Buffer<S>>,
    },
}

impl<'a, S: Scalar> Products<'a, S> {
    /// From the user's matrix and its adjoint. `long` is the length of a vector on that side.
    fn broad(
        team: &Team,
        [given, adjoint]: [Arc<Csr<S>>; 2],
        halo: Option<&'a Halo>,
        (is_wide, long): (bool, usize),
    ) -> Self {
        let mut sides = [
            HaloProduct::both(team, given, halo, false),
            HaloProduct::both(team, adjoint, halo, true),
        ];
        sides.rotate_left(is_wide.into());
        let [[plain, fast], [plain_back, fast_back]] = sides;
        let between = Buffer::zeroed(long).into();
        Self::Broad { plain: [plain, plain_back], fast: [fast, fast_back], between }
    }
}

impl<'a, S: Scalar> Rectangle<'a, S> {
    pub fn new(team: &Team, matrix: &DataMatrix<S>, means: Option<&'a [S]>) -> Self {
        let (rows, cols) = matrix.entries.shape();
        let (is_wide, is_narrow) = (cols > rows, rows.min(cols) * size_of::<S>() <= NARROW_BYTES);
        let given = &matrix.entries;
        let is_dense = given.sparse().is_none()
            || given.nnz() >= UNCACHED_ENTRIES.max(rows.saturating_mul(cols) / DENSE_FILL);
        let entries = if is_wide { given.adjoint(team) } else { given.clone() };
        let products = if is_dense {
            Products::Dense(Panels(entries.clone()), OnceCell::new())
        } else if is_narrow {
            Products::Narrow(Narrow::new(entries.to_csr()).into())
        } else {
            let adjoint = if is_wide { entries.clone() } else { given.adjoint(team) };
            Products::broad(
                team,
                [given.to_csr(), adjoint.to_csr()],
                None,
                (is_wide, entries.rows()),
            )
        };
        let image = Buffer::zeroed(entries.cols()).into();
        let (shape, entries) = (entries.shape(), Some(entries));
        let deflated = None.into();
        Self { is_wide, shape, entries, distribution: None, means, products, deflated, image }
    }

    pub fn distributed(team: &Team, matrix: &'a DistributedMatrix<S>) -> Self {
        let DistributedMatrix { local, distribution } = matrix;
        let ((rows, cols), sides) =
            (distribution.shape(), [local.entries.clone(), local.adjoint(team)]);
        let (is_wide, mut partitions) = (cols > rows, [&distribution.rows, &distribution.columns]);
        partitions.rotate_left(is_wide.into());
        let [long, short] = partitions.map(|partition| partition.own().len());
        Self {
            is_wide,
            shape: (rows.max(cols), rows.min(cols)),
            entries: Some(sides[usize::from(is_wide)].clone().into()),
            distribution: Some(distribution),
            means: None,
            products: Products::broad(team, sides, Some(&distribution.halo), (is_wide, long)),
            deflated: None.into(),
            image: Buffer::zeroed(short).into(),
        }
    }

    pub fn of_callback(callback: &'a Callback<'a, S>) -> Self {
        let (rows, cols) = callback.map.shape;
        let shape = (rows.max(cols), rows.min(cols));
        let (products, image) = (Products::Implicit(callback), Buffer::zeroed(shape.1).into());
        Self {
            is_wide: cols > rows,
            shape,
            entries: None,
            distribution: None,
            means: None,
            products,
            deflated: None.into(),
            image,
        }
    }

    pub fn is_implicit(&self) -> bool {
        self.entries.is_none()
    }

    fn entries(&self) -> &Entries<S> {
        self.entries.as_ref().expect("no plan for a callback reads entries")
    }

    /// Whether it is a sparse matrix as that is stored, which a factorization can take.
    pub fn is_plain(&self) -> bool {
        self.means.is_none()
            && self.distribution.is_none()
            && self.entries.as_ref().and_then(Entries::sparse).is_some()
            && !self.is_deflated()
    }

    /// B, before any centring.
    pub fn to_csr(&self) -> Arc<Csr<S>> {
        self.entries().to_csr()
    }

    pub fn long(&self) -> usize {
        self.shape.0
    }

    /// `None` unless all the entries are at hand.
    pub fn nonzeros(&self) -> Option<usize> {
        self.entries.as_ref().filter(|_| self.distribution.is_none()).map(Entries::nnz)
    }

    pub fn long_partition(&self) -> Option<&'a Partition> {
        self.distribution.map(|it| if self.is_wide { &it.columns } else { &it.rows })
    }

    fn ranks(&self) -> &Ranks {
        self.distribution.map_or(Ranks::alone(), |it| &it.rows.ranks)
    }

    /// On the side of the user's columns, the entries are those of an extended vector.
    fn halo(&self, side: Side) -> Option<&Halo> {
        self.distribution.filter(|_| self.is_wide == (side == Side::Long)).map(|it| &it.halo)
    }

    /// For each row and for each column, the sum of what `terms` gives it from its entries.
    fn line_sums(&self, terms: impl Fn(usize, usize, S) -> [f64; 2]) -> [Vec<f64>; 2] {
        let (rows, cols) = self.entries().shape();
        let (mut long, mut short) = (vec![0.0; rows], vec![0.0; cols]);
        self.entries().for_each(|i, j, entry| {
            let [for_row, for_column] = terms(i, j, entry);
            long[i] += for_row;
            short[j] += for_column;
        });
        [(long, Side::Long), (short, Side::Short)].map(|(sums, side)| match self.halo(side) {
            Some(halo) => halo.summed(sums),
            None => sums,
        })
    }

    /// Forms the Gram matrix where that is quicker than products with B. Says whether products now use it.
    pub fn form_gram(&self, team: &Team, halt: &(dyn Fn() -> bool + Sync)) -> bool {
        let is_tall = self.dimension() <= LARGEST_GRAM_ORDER.min(self.long() / GRAM_ASPECT);
        if let Products::Dense(panels, gram) = &self.products
            && is_tall
            && !self.is_deflated()
            && gram.get().is_none()
            && let Some(formed) = panels.gram(team, self.column_means(), halt)
        {
            return gram.set(formed).is_ok();
        }
        false
    }

    /// Of B, if it is centred by its columns.
    fn column_means(&self) -> &[S] {
        self.means.filter(|_| !self.is_wide).unwrap_or_default()
    }

    pub fn deflate(&self, sides: Option<[Vec<S>; 2]>) {
        self.deflated.replace(sides);
    }

    pub fn is_deflated(&self) -> bool {
        self.deflated.borrow().is_some()
    }

    /// u ← B v. A check takes the stored entries themselves.
    pub fn forward(&self, team: &Team, v: &[&[S]], u: &mut [&mut [S]], is_check: bool) {
        self.with_projected(team, v, Side::Short, |v| match &self.products {
            Products::Implicit(callback) => callback.multiply(team, v, u, self.is_wide),
            Products::Narrow(narrow) => narrow.borrow_mut().product(team, v, u),
            Products::Dense(panels, _) => panels.product(team, v, u),
            Products::Broad { plain, fast, .. } => {
                (if is_check { plain } else { fast })[0].multiply(team, v[0], u[0]);
            }
        });
        self.project(team, u, Side::Long);
    }

    /// v ← Bᴴ u.
    pub fn backward(&self, team: &Team, u: &[&[S]], v: &mut [&mut [S]], is_check: bool) {
        self.with_projected(team, u, Side::Long, |u| match &self.products {
            Products::Implicit(callback) => callback.multiply(team, u, v, !self.is_wide),
            Products::Narrow(narrow) => narrow.borrow_mut().adjoint_product(team, u, v),
            Products::Dense(panels, _) => panels.adjoint_product(team, u, v),
            Products::Broad { plain, fast, .. } => {
                (if is_check { plain } else { fast })[1].multiply(team, u[0], v[0]);
            }
        });
        self.project(team, v, Side::Short);
    }

    /// y ← Bᴴ B x.
    fn there_and_back(&self, team: &Team, x: &[&[S]], y: &mut [&mut [S]]) {
        let long = self.long_partition().map_or(self.long(), |partition| partition.own().len());
        let mut between = vec![S::default(); x.len() * long];
        self.forward(team, x, &mut Vec::from_iter(between.chunks_mut(long)), false);
        self.backward(team, &Vec::from_iter(between.chunks(long)), y, false);
    }

    pub fn to_dense(&self, team: &Team) -> Mat<S> {
        let mut dense = self.entries().to_dense();
        for j in 0..dense.ncols() {
            let column = dense.col_as_slice_mut(j);
            self.project(team, &mut [column], Side::Long);
            let means = self.means.filter(|_| self.is_wide).unwrap_or_default();
            column.iter_mut().zip(means).for_each(|(entry, mean)| *entry = *entry - mean.conj());
        }
        dense
    }

    /// B v, with errors in proportion to the result and not to its terms.
    pub fn accurate_products(&self, team: &Team, v: &[&[S]]) -> Vec<Vec<S>> {
        let offset = |v: &&[S]| match (self.means, self.is_wide) {
            (Some(means), true) => {
                let sum = accurate_sum(team, v);
                means.iter().map(|mean| mean.conj() * sum).collect()
            }
            (means, _) => {
                let terms = means.unwrap_or_default().iter().zip(*v);
                vec![terms.fold(S::default(), |sum, (&mean, &v)| sum + mean * v); self.long()]
            }
        };
        let mut images: Vec<Vec<S>> = v.iter().map(offset).collect();
        let mut views: Vec<&mut [S]> = images.iter_mut().map(Vec::as_mut_slice).collect();
        compensated::residuals(team, self.entries(), v, &mut views);
        self.project(team, &mut views, Side::Long);
        images
    }

    /// The lengths of its rows and of its columns, before any centring.
    fn lengths(&self) -> [Vec<f64>; 2] {
        let squares = self.line_sums(|_, _, entry| [entry.norm_sqr(); 2]);
        squares.map(|squares| squares.into_iter().map(f64::sqrt).collect())
    }

    /// The lengths of its shortest row and its shortest column that are not empty.
    pub fn shortest_lines(&self) -> [f64; 2] {
        self.lengths().map(|lengths| {
            let shortest = lengths.into_iter().filter(|&it| it > 0.0).fold(f64::INFINITY, f64::min);
            Some(self.ranks().min(shortest)).filter(|it| it.is_finite()).unwrap_or(0.0)
        })
    }

    /// That of the value of u and v: the lesser of ‖|B|ᵀ|u|‖ and ‖|B||v|‖.
    /// A vector on empty lines has those of the `shortest`.
    pub fn backward_error_scale(&self, team: &Team, [u, v]: [&[S]; 2], shortest: [f64; 2]) -> f64 {
        let [u, v] = [(u, Side::Long), (v, Side::Short)].map(|(x, side)| {
            self.halo(side).map_or(Cow::from(x), |it| it.extended(team, x).into())
        });
        let images = self.line_sums(|i, j, entry| [v[j], u[i]].map(|x| entry.abs() * x.abs()));
        let squares = images.map(|image| image.iter().map(|x| x * x).sum::<f64>());
        let [of_v, of_u] = self.ranks().total(squares).map(f64::sqrt);
        of_u.max(shortest[0]).min(of_v.max(shortest[1]))
    }

    /// The longest line that is not itself in the span of these vectors: among the rows or among the
    /// columns, whichever gives less.
    pub fn norm_beside(&self, sides: &[Vec<S>; 2]) -> f64 {
        let longest = |(lengths, vectors): (Vec<f64>, &Vec<S>)| {
            let share = |at: usize| -> f64 {
                vectors.chunks(lengths.len()).map(|x| x[at].norm_sqr()).sum()
            };
            let others = (0..lengths.len()).filter(|&at| share(at) < 1.0 - 1e-8);
            self.ranks().max(others.map(|at| lengths[at]).fold(0.0, f64::max))
        };
        self.lengths().into_iter().zip(sides).map(longest).fold(f64::MAX, f64::min)
    }

    fn has_samples(&self, side: Side) -> bool {
        self.means.is_some() && self.is_wide == (side == Side::Short)
    }

    /// Takes off the mean on the samples' side, and what is deflated.
    fn project(&self, team: &Team, vectors: &mut [&mut [S]], side: Side) {
        let deflated = self.deflated.borrow();
        for x in vectors {
            if self.has_samples(side) {
                let mean = vector::sum(team, x) * (x.len() as f64).recip();
                team.map(x.chunks_mut(CHUNK), |x| x.iter_mut().for_each(|x| *x = *x - mean));
            }
            // Twice, since what the first pass removes may be far larger than what is left.
            let known = deflated.iter().flat_map(|sides| sides[side as usize].chunks(x.len()));
            for q in Vec::from_iter(known).repeat(2) {
                let along = self.ranks().total(vector::inner_product(team, q, x));
                x.iter_mut().zip(q).for_each(|(x, &q)| *x = *x - q * along);
            }
        }
    }

    fn with_projected(&self, team: &Team, x: &[&[S]], side: Side, work: impl FnOnce(&[&[S]])) {
        if !self.has_samples(side) && !self.is_deflated() {
            return work(x);
        }
        let mut copies = x.concat();
        self.project(team, &mut Vec::from_iter(copies.chunks_mut(x[0].len())), side);
        work(&Vec::from_iter(copies.chunks(x[0].len())));
    }
}

fn accurate_sum<S: Scalar>(team: &Team, x: &[S]) -> S {
    let n = x.len();
    let (ones, mut sum) =
        (Csr::new((1, n), vec![0, n], (0..n as u32).collect(), vec![1.0; n]), [S::default()]);
    compensated::residuals(team, &Arc::new(ones).into(), &[x], &mut [&mut sum]);
    sum[0]
}

impl<S: Scalar> Operator<S> for Rectangle<'_, S> {
    fn dimension(&self) -> usize {
        self.shape.1
    }

    fn partition(&self) -> Option<&Partition> {
        self.distribution.map(|it| if self.is_wide { &it.rows } else { &it.columns })
    }

    fn products(&self) -> u64 {
        2
    }

    fn width(&self) -> usize {
        match self.products {
            Products::Implicit(callback) => callback.map.width,
            Products::Narrow(_) => narrow::WIDTH,
            Products::Dense(..) => panels::WIDTH,
            Products::Broad { .. } => 1,
        }
    }

    fn apply(&self, team: &Team, x: &[S], y: &mut [S]) {
        self.apply_block(team, &[x], &mut [y]);
    }

    fn apply_block(&self, team: &Team, x: &[&[S]], y: &mut [&mut [S]]) {
        match &self.products {
            _ if self.is_deflated() => return self.there_and_back(team, x, y),
            Products::Implicit(_) => return self.there_and_back(team, x, y),
            Products::Dense(panels, gram) => self.with_projected(team, x, Side::Short, |x| {
                let Some(gram) = gram.get() else {
                    return panels.gram_product(team, self.column_means(), x, y);
                };
                let x = Mat::from_fn(gram.nrows(), x.len(), |i, j| x[j][i]);
                let mut image = dense::zeros(x.nrows(), x.ncols());
                S::product(image.as_mut(), gram.as_ref(), x.as_ref());
                y.iter_mut()
                    .enumerate()
                    .for_each(|(j, y)| y.copy_from_slice(image.col_as_slice(j)));
            }),
            Products::Narrow(narrow) => {
                let means = self.column_means();
                let offset = |x: &&[S]| {
                    means.iter().zip(*x).fold(S::default(), |sum, (&mean, &x)| sum + mean * x)
                };
                let offsets: Vec<S> = x.iter().map(offset).collect();
                self.with_projected(team, x, Side::Short, |x| {
                    narrow.borrow_mut().gram_product(team, x, &offsets, y)
                });
            }
            Products::Broad { between, fast, .. } => {
                let between = &mut between.borrow_mut()[..];
                self.forward(team, x, &mut [between], false);
                fast[1].multiply(team, between, y[0]);
            }
        }
        self.project(team, y, Side::Short);
    }

    fn step(&self, team: &Team, step: Step<'_, S>, y: &mut [S]) -> f64 {
        let image = &mut self.image.borrow_mut()[..];
        self.apply(team, step.x, image);
        step.finish(team, image, y)
    }
}
