//! Dense work, nearly all by faer and on the calling thread. It is compiled here once for each field.

use faer::diag::Diag;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor as llt;
use faer::linalg::evd::{self, ComputeEigenvectors};
use faer::linalg::matmul::matmul_with_conj;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::linalg::solvers::{DenseSolveCore, PartialPivLu, SolveCore};
use faer::linalg::svd::{self, ComputeSvdVectors};
use faer::linalg::triangular_solve::{
    solve_lower_triangular_in_place, solve_unit_lower_triangular_in_place,
    solve_upper_triangular_in_place,
};
use faer::{Accum, Conj, Par, Spec};
pub use faer::{Mat, MatMut, MatRef};
use num_complex::Complex64;

use crate::{Reduction, Scalar, Team};

/// Says whether to stop, from any thread.
pub type Halt<'a> = &'a (dyn Fn() -> bool + Sync);

/// Ascending eigenvalues, and a column for each.
pub type Eigenpairs<S> = (Vec<f64>, Mat<S>);

/// Descending singular values, and a column for each on either side.
pub struct Triplets<S> {
    pub values: Vec<f64>,
    pub left: Mat<S>,
    pub right: Mat<S>,
}

pub trait Dense: Sized {
    /// c ← a b.
    fn product(c: MatMut<'_, Self>, a: MatRef<'_, Self>, b: MatRef<'_, Self>);

    /// c ← aᴴ b.
    fn adjoint_product(c: MatMut<'_, Self>, a: MatRef<'_, Self>, b: MatRef<'_, Self>);

    /// c ← c + aᴴ b.
    fn add_adjoint_product(c: MatMut<'_, Self>, a: MatRef<'_, Self>, b: MatRef<'_, Self>);

    /// x ← x r⁻¹, for an upper triangular r.
    fn divide_by_upper(x: MatMut<'_, Self>, r: MatRef<'_, Self>);

    /// x ← r⁻¹x.
    fn solve_upper(r: MatRef<'_, Self>, x: MatMut<'_, Self>);

    /// x ← l⁻¹x, for the lower triangle of l with ones on its diagonal.
    fn solve_unit_lower(l: MatRef<'_, Self>, x: MatMut<'_, Self>);

    /// The upper triangular r with rᴴ r = a. `None` if a is not definite.
    fn cholesky(a: Mat<Self>) -> Option<Mat<Self>>;

    /// c ← c − a b.
    fn subtract_product(c: MatMut<'_, Self>, a: MatRef<'_, Self>, b: MatRef<'_, Self>);

    /// c ← c − a bᴴ, on and below the diagonal of a c that is at least as tall as wide.
    fn subtract_lower(c: MatMut<'_, Self>, a: MatRef<'_, Self>, b: MatRef<'_, Self>);

    /// Of the Hermitian matrix with this lower triangle. `None` if it is not finite.
    fn eigenpairs(a: Mat<Self>) -> Option<Eigenpairs<Self>>;

    /// [`Reduction::new`].
    fn tridiagonalize(team: &Team, a: Mat<Self>, halt: Halt<'_>) -> Option<Reduction<Self>>;

    /// [`Reduction::back_transform`].
    fn back_transform(q: &Reduction<Self>, team: &Team, z: &mut Mat<Self>, halt: Halt<'_>) -> bool;

    /// `None` if it is not finite. A tall matrix is first reduced by QR, which saves time but drops parts
    /// of some hundred roundings, unless it `is_graded`.
    fn triplets(a: Mat<Self>, is_graded: bool) -> Option<Triplets<Self>>;

    /// By the multishift QR algorithm. `None` if it is not finite. A defective value's vectors may not be.
    fn eigensystem(a: Mat<Self>) -> Option<Eigensystem<Self>>;
}

/// Products that `tall/` has quicker kernels for, in some shapes. Each says whether it was made.
pub(crate) trait Tall: Sized {
    fn try_adjoint_product(
        _c: MatMut<'_, Self>,
        _a: MatRef<'_, Self>,
        _b: MatRef<'_, Self>,
    ) -> bool {
        false
    }

    fn try_product(
        _c: MatMut<'_, Self>,
        _a: MatRef<'_, Self>,
        _b: MatRef<'_, Self>,
        _subtracts: bool,
    ) -> bool {
        false
    }
}

impl Tall for Complex64 {}

#[cfg(not(target_arch = "x86_64"))]
impl Tall for f64 {}

macro_rules! dense {
    ($field:ty) => {
        impl Dense for $field {
            fn product(mut c: MatMut<'_, Self>, a: MatRef<'_, Self>, b: MatRef<'_, Self>) {
                if Self::try_adjoint_product(c.as_mut(), a.transpose(), b)
                    || Self::try_product(c.as_mut(), a, b, false)
                {
                    return;
                }
                let one = Self::real(1.0);
                matmul_with_conj(c, Accum::Replace, a, Conj::No, b, Conj::No, one, Par::Seq);
            }

            fn adjoint_product(mut c: MatMut<'_, Self>, a: MatRef<'_, Self>, b: MatRef<'_, Self>) {
                if Self::try_adjoint_product(c.as_mut(), a, b) {
                    return;
                }
                let (a, one) = (a.transpose(), Self::real(1.0));
                matmul_with_conj(c, Accum::Replace, a, Conj::Yes, b, Conj::No, one, Par::Seq);
            }

            fn add_adjoint_product(c: MatMut<'_, Self>, a: MatRef<'_, Self>, b: MatRef<'_, Self>) {
                let (a, one) = (a.transpose(), Self::real(1.0));
                matmul_with_conj(c, Accum::Add, a, Conj::Yes, b, Conj::No, one, Par::Seq);
            }

            fn divide_by_upper(x: MatMut<'_, Self>, r: MatRef<'_, Self>) {
                solve_lower_triangular_in_place(r.transpose(), x.transpose_mut(), Par::Seq);
            }

            fn cholesky(mut a: Mat<Self>) -> Option<Mat<Self>> {
                let (n, exact, params) = (a.nrows(), Default::default(), Default::default());
                let scratch = llt::cholesky_in_place_scratch::<Self>(n, Par::Seq, params);
                let scratch = &mut MemBuffer::new(scratch);
                llt::cholesky_in_place(a.as_mut(), exact, Par::Seq, MemStack::new(scratch), params)
                    .ok()?;
                let entry = |i, j| if i <= j { Scalar::conj(a[(j, i)]) } else { Self::default() };
                Some(Mat::from_fn(n, n, entry))
            }

            fn subtract_product(mut c: MatMut<'_, Self>, a: MatRef<'_, Self>, b: MatRef<'_, Self>) {
                if Self::try_product(c.as_mut(), a, b, true) {
                    return;
                }
                let minus = Self::real(-1.0);
                matmul_with_conj(c, Accum::Add, a, Conj::No, b, Conj::No, minus, Par::Seq);
            }

            fn subtract_lower(c: MatMut<'_, Self>, a: MatRef<'_, Self>, b: MatRef<'_, Self>) {
                let (width, minus, b) = (c.ncols(), Self::real(-1.0), b.transpose());
                let ((square, below), a) = (c.split_at_row_mut(width), a.split_at_row(width));
                matmul_with_conj(below, Accum::Add, a.1, Conj::No, b, Conj::Yes, minus, Par::Seq);
                let (lower, whole) = (BlockStructure::TriangularLower, BlockStructure::Rectangular);
                let (add, plain, conjugate) = (Accum::Add, Conj::No, Conj::Yes);
                triangular::matmul_with_conj(
                    square,
                    lower,
                    add,
                    a.0,
                    whole,
                    plain,
                    b,
                    whole,
                    conjugate,
                    minus,
                    Par::Seq,
                );
            }

            fn eigenpairs(mut a: Mat<Self>) -> Option<Eigenpairs<Self>> {
                let (n, unit) = (a.nrows(), normalize(&mut a));
                let (mut values, mut vectors) = (Diag::<Self>::zeros(n), Mat::zeros(n, n));
                let (all, params) = (ComputeEigenvectors::Yes, Default::default());
                let scratch = evd::self_adjoint_evd_scratch::<Self>(n, all, Par::Seq, params);
                evd::self_adjoint_evd(
                    a.as_ref(),
                    values.as_mut(),
                    Some(vectors.as_mut()),
                    Par::Seq,
                    MemStack::new(&mut MemBuffer::new(scratch)),
                    params,
                )
                .ok()?;
                let values = values.column_vector().iter().map(|&value| Scalar::re(value) * unit);
                vectors.is_all_finite().then(|| (values.collect(), vectors))
            }

            fn solve_upper(r: MatRef<'_, Self>, x: MatMut<'_, Self>) {
                solve_upper_triangular_in_place(r, x, Par::Seq);
            }

            fn solve_unit_lower(l: MatRef<'_, Self>, x: MatMut<'_, Self>) {
                solve_unit_lower_triangular_in_place(l, x, Par::Seq);
            }

            fn tridiagonalize(
                team: &Team,
                a: Mat<Self>,
                halt: Halt<'_>,
            ) -> Option<Reduction<Self>> {
                Reduction::new(team, a, halt)
            }

            fn back_transform(
                q: &Reduction<Self>,
                team: &Team,
                z: &mut Mat<Self>,
                halt: Halt<'_>,
            ) -> bool {
                q.back_transform(team, z, halt)
            }

            fn eigensystem(mut a: Mat<Self>) -> Option<Eigensystem<Self>> {
                let unit = normalize(&mut a);
                let mut system = Eigensystem::<Self>::of(a.as_ref())?;
                system.values.iter_mut().for_each(|value| *value *= unit);
                system.values.iter().all(|value| value.is_finite()).then_some(system)
            }

            fn triplets(mut a: Mat<Self>, is_graded: bool) -> Option<Triplets<Self>> {
                let ((m, n), unit) = (a.shape(), normalize(&mut a));
                let (mut values, thin) = (Diag::<Self>::zeros(m.min(n)), ComputeSvdVectors::Thin);
                let [mut left, mut right] = [m, n].map(|rows| Mat::zeros(rows, m.min(n)));
                let mut params = Spec::<svd::SvdParams, Self>::default();
                if is_graded {
                    params.qr_ratio_threshold = f64::INFINITY;
                }
                let scratch = svd::svd_scratch::<Self>(m, n, thin, thin, Par::Seq, params);
                let (u, v, scratch) = (left.as_mut(), right.as_mut(), &mut MemBuffer::new(scratch));
                let stack = MemStack::new(scratch);
                svd::svd(a.as_ref(), values.as_mut(), Some(u), Some(v), Par::Seq, stack, params)
                    .ok()?;
                let values = values.column_vector().iter().map(|&value| Scalar::re(value) * unit);
                let is_finite = left.is_all_finite() && right.is_all_finite();
                is_finite.then(|| Triplets { values: values.collect(), left, right })
            }
        }
    };
}

dense!(f64);
dense!(Complex64);

/// Of a real symmetric tridiagonal matrix, by divide and conquer. `None` if it is not finite.
pub fn tridiagonal_eigenpairs(diagonal: &[f64], beside: &[f64]) -> Option<Eigenpairs<f64>> {
    diagonal.iter().chain(beside).all(|entry| entry.is_finite()).then_some(())?;
    let (n, all, params) = (diagonal.len(), ComputeEigenvectors::Yes, Default::default());
    let (mut values, mut vectors) = (Diag::<f64>::zeros(n), Mat::zeros(n, n));
    let scratch =
        &mut MemBuffer::new(evd::self_adjoint_evd_scratch::<f64>(n, all, Par::Seq, params));
    let [diagonal, beside] =
        [diagonal, beside].map(|entries| faer::ColRef::from_slice(entries).as_diagonal());
    let (u, stack) = (Some(vectors.as_mut()), MemStack::new(scratch));
    evd::tridiagonal_self_adjoint_evd(
        diagonal,
        beside,
        values.as_mut(),
        u,
        Par::Seq,
        stack,
        params,
    )
    .ok()?;
    vectors.is_all_finite().then(|| (values.column_vector().iter().copied().collect(), vectors))
}

/// The eigenvalues of a square matrix, with a left and a right vector for each.
pub struct Eigensystem<S> {
    pub values: Vec<Complex64>,
    /// In a real field, two conjugates share two columns: the real and the imaginary part of the
    /// first one's vector.
    pub left: Mat<S>,
    pub right: Mat<S>,
}

impl Eigensystem<f64> {
    fn of(a: MatRef<'_, f64>) -> Option<Self> {
        let (n, all) = (a.nrows(), ComputeEigenvectors::Yes);
        let scratch = evd::evd_scratch::<f64>(n, all, all, Par::Seq, Default::default());
        let ([mut re, mut im], [mut left, mut right]) =
            ([n; 2].map(Diag::zeros), [n; 2].map(|n| Mat::zeros(n, n)));
        let (u, v, scratch) = (left.as_mut(), right.as_mut(), &mut MemBuffer::new(scratch));
        let (stack, params) = (MemStack::new(scratch), Default::default());
        evd::evd_real(a, re.as_mut(), im.as_mut(), Some(u), Some(v), Par::Seq, stack, params)
            .ok()?;
        Some(Self { values: (0..n).map(|j| Complex64::new(re[j], im[j])).collect(), left, right })
    }
}

impl Eigensystem<Complex64> {
    fn of(a: MatRef<'_, Complex64>) -> Option<Self> {
        let (n, all) = (a.nrows(), ComputeEigenvectors::Yes);
        let scratch = evd::evd_scratch::<Complex64>(n, all, all, Par::Seq, Default::default());
        let (mut values, [mut left, mut right]) =
            (Diag::zeros(n), [n; 2].map(|n| Mat::zeros(n, n)));
        let (u, v, scratch) = (left.as_mut(), right.as_mut(), &mut MemBuffer::new(scratch));
        let (stack, params) = (MemStack::new(scratch), Default::default());
        evd::evd_cplx(a, values.as_mut(), Some(u), Some(v), Par::Seq, stack, params).ok()?;
        Some(Self { values: (0..n).map(|j| values[j]).collect(), left, right })
    }
}

/// An LU factorization with partial pivoting. That of a singular matrix gives numbers that are not finite.
pub struct Lu(PartialPivLu<Complex64>);

impl Lu {
    pub fn of(a: MatRef<'_, Complex64>) -> Self {
        Self(PartialPivLu::new(a))
    }

    /// x ← A⁻¹x, or A⁻ᴴx.
    pub fn solve(&self, x: &mut [Complex64], is_adjoint: bool) {
        let rows = x.len();
        let x = MatMut::from_column_major_slice_mut(x, rows, 1);
        match is_adjoint {
            true => self.0.solve_transpose_in_place_with_conj(Conj::Yes, x),
            false => self.0.solve_in_place_with_conj(Conj::No, x),
        }
    }

    pub fn inverse(&self) -> Mat<Complex64> {
        self.0.inverse()
    }
}

/// Brings the largest entry near 1, which dense solvers compare with. Gives the divisor.
pub fn normalize<S: Scalar>(a: &mut Mat<S>) -> f64 {
    let parts = a.col_iter().flat_map(|column| column.iter()).flat_map(|a| [a.re(), a.im()]);
    let unit = parts.map(f64::abs).fold(1e-290, f64::max).log2().round().exp2();
    a.col_iter_mut().flat_map(|column| column.iter_mut()).for_each(|a| *a = *a * unit.recip());
    unit
}

pub fn zeros<S: Scalar>(rows: usize, columns: usize) -> Mat<S> {
    Mat::from_fn(rows, columns, |_, _| S::default())
}

/// So many from the column `first` on.
pub fn columns_mut<S, const N: usize>(matrix: &mut Mat<S>, first: usize) -> [&mut [S]; N] {
    let mut columns = matrix.as_mut().subcols_mut(first, N).col_iter_mut();
    std::array::from_fn(|_| {
        let column = columns.next().and_then(|column| column.try_as_col_major_mut());
        column.expect("a matrix is held by columns").as_slice_mut()
    })
}

/// The matrix in pieces of `rows` rows, for a team to share.
pub fn row_chunks<S>(matrix: MatMut<'_, S>, rows: usize) -> impl Iterator<Item = MatMut<'_, S>> {
    let mut rest = Some(matrix);
    std::iter::from_fn(move || {
        let matrix = rest.take().filter(|matrix| matrix.nrows() > 0)?;
        let cut = rows.min(matrix.nrows());
        let (chunk, below) = matrix.split_at_row_mut(cut);
        rest = Some(below);
        Some(chunk)
    })
}
