//! The model of memory: what a solve begins with. A factor, or a later method, is claimed once it
//! is known.

use crate::driver::hermitian::filtered::filtered_vectors;
use crate::driver::hermitian::preconditioned::{block_size, lobpcg_vectors};
use crate::driver::hermitian::setup::one_pair_vectors;
use crate::driver::hermitian::slicing::slicing_vectors;
use crate::driver::nonsymmetric::search::{
    krylov_schur_vectors, nonsymmetric_answer_vectors, schur_basis_size,
};
use crate::driver::pagerank::pagerank_vectors;
use crate::driver::singular::bidiagonal::bidiagonal_basis_size;
use crate::interface::algorithm::{Algorithm, ProblemKind};
use crate::interface::options::{Options, Which};
use crate::method::dense::hermitian::dense_hermitian_vectors;
use crate::method::dense::qr::dense_qr_vectors;
use crate::problem::validation::Shape;
use crate::tuning::SPARE_PAIRS;

/// On each side of an SVD: a block that is checked, and its centred copy.
const SVD_WORKING_VECTORS: usize = 9;
/// For a count, the rows' scales and an identity; for a density, a recurrence.
pub(crate) const TALLY_VECTORS: usize = 12;

/// In bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MemoryPlan {
    /// What the caller holds, and the first method's vectors.
    pub fixed: u64,
    /// For [`Options::basis_bytes`]: the vectors that unrestarted Lanczos keeps. Unless a basis size
    /// asks for them, they give way to the limit.
    pub basis: u64,
}

impl MemoryPlan {
    /// Of the options, `memory` and `basis_bytes` are the limits. Their field does not matter.
    pub fn new<S>(shape: &Shape, options: &Options<S>) -> Self {
        let Options { k, which, algorithm, memory, .. } = *options;
        let fixed = vector_bytes(shape, options, algorithm).saturating_add(memory.held);
        let is_unrestarted = match (shape.kind, algorithm) {
            (ProblemKind::Svd | ProblemKind::Pca, Algorithm::Auto | Algorithm::GramLanczos) => {
                k == 1
            }
            (ProblemKind::Hermitian, Algorithm::Auto) => {
                k == 1 && !which.is_interior() && !shape.has_mass
            }
            _ => algorithm == Algorithm::Lanczos,
        };
        let vectors = |count: usize| bytes(shape, [count, 0]);
        let basis = match options.basis_size {
            _ if !is_unrestarted => 0,
            Some(m) => vectors(m.min(shape.order())),
            None => (options.basis_bytes as u64)
                .min(memory.limit.saturating_sub(fixed) / 4)
                .min(vectors(2 * shape.order())),
        };
        Self { fixed, basis }
    }

    pub fn total(self) -> u64 {
        self.fixed.saturating_add(self.basis)
    }

    /// The copies that a solve makes of its matrix, which [`crate::Memory::held`] must count: the
    /// adjoint with its layout, a centred copy, or the largest block and that balanced.
    pub fn matrix_copies(kind: ProblemKind) -> u64 {
        match kind {
            ProblemKind::Hermitian
            | ProblemKind::Buckling
            | ProblemKind::Count
            | ProblemKind::Density => 0,
            ProblemKind::Svd | ProblemKind::PageRank => 2,
            ProblemKind::Pca => 3,
            ProblemKind::Nonsymmetric => 4,
            ProblemKind::Quadratic => 2,
        }
    }
}

/// Of the most vectors that this algorithm begins with, leaving out `basis_bytes` and a factor.
pub(crate) fn vector_bytes<S>(shape: &Shape, options: &Options<S>, algorithm: Algorithm) -> u64 {
    let (Options { k, basis_size, which, .. }, n) = (options, shape.order());
    let (k, sides) = (*k, 2 * k + SVD_WORKING_VECTORS);
    let counts = match (shape.kind, algorithm) {
        (ProblemKind::Hermitian, _) => {
            [hermitian_vectors(options, algorithm, n, shape.has_mass), 0]
        }
        (ProblemKind::Buckling, _) => [slicing_vectors(k, *basis_size, n), 0],
        (ProblemKind::Count | ProblemKind::Density, _) => [TALLY_VECTORS, 0],
        (ProblemKind::PageRank, _) => [pagerank_vectors(shape.rankings), 0],
        (ProblemKind::Nonsymmetric, Algorithm::Dense) => {
            [dense_qr_vectors(n) + nonsymmetric_answer_vectors(k), 0]
        }
        (ProblemKind::Nonsymmetric | ProblemKind::Quadratic, _) => {
            let (size, degree) = (schur_basis_size(k, *basis_size), shape.degree());
            [degree * krylov_schur_vectors(k, size, degree * n), 0]
        }
        (_, Algorithm::Dense) => [12 * n + 2 * k, 3 * n + sides],
        (_, Algorithm::ShiftInvert) => [2 * sides; 2],
        (_, Algorithm::GolubKahan) => {
            [(k + SPARE_PAIRS + bidiagonal_basis_size(k, *basis_size, *which)).min(n) + sides; 2]
        }
        _ => [gram_vectors(options, n) + sides, sides],
    };
    bytes(shape, counts)
}

/// Those of the Hermitian solve within an SVD.
pub(crate) fn gram_vectors<S>(options: &Options<S>, n: usize) -> usize {
    hermitian_vectors(
        &Options { which: Which::Largest, ..options.without_start() },
        Algorithm::Auto,
        n,
        false,
    )
}

pub(crate) fn hermitian_vectors<S>(
    options: &Options<S>,
    algorithm: Algorithm,
    n: usize,
    has_mass: bool,
) -> usize {
    let (Options { k, basis_size, .. }, is_inverted) =
        (options, has_mass || options.which.is_interior());
    match algorithm {
        Algorithm::Dense => dense_hermitian_vectors(n, has_mass),
        Algorithm::Preconditioned => lobpcg_vectors(block_size(*k, n), n, has_mass),
        _ if algorithm.finds_one_pair() && is_inverted => {
            one_pair_vectors(algorithm, n) + slicing_vectors(0, Some(0), 0)
        }
        _ if algorithm == Algorithm::ShiftInvert || is_inverted => {
            slicing_vectors(*k, *basis_size, n)
        }
        _ if algorithm.finds_one_pair() || (algorithm == Algorithm::Auto && *k == 1) => {
            one_pair_vectors(algorithm, n)
        }
        _ => filtered_vectors(options, 1, n),
    }
}

/// Of so many vectors of the short side and of the long side.
fn bytes(shape: &Shape, [short, long]: [usize; 2]) -> u64 {
    let entries = |count: usize, length: usize| (count as u64).saturating_mul(length as u64);
    let entries =
        entries(short, shape.order()).saturating_add(entries(long, shape.rows.max(shape.columns)));
    entries.saturating_mul(if shape.is_complex { 16 } else { 8 })
}
