//! The operators of an undirected graph, and the pairs that its connected components give.

use std::cmp::Reverse;
use std::ops::Range;
use std::sync::Arc;

use eigend_kernels::dense::{Eigenpairs, Mat};
use eigend_kernels::vector::by_halves;
use eigend_kernels::{Csr, Scalar, Team, compensated};

use crate::tridiagonal::End;
use crate::{General, Hermitian, Spectrum, Which};

/// Of the weights W and the degrees D. A loop counts once in a degree, and an isolated node has a
/// zero row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum GraphOperator {
    /// D − W.
    Laplacian,
    /// D^−½ (D − W) D^−½.
    NormalizedLaplacian,
    /// D^−½ W D^−½.
    NormalizedAdjacency,
}

impl GraphOperator {
    /// The `weights` must be symmetric, and none negative.
    pub fn of<S: Scalar>(self, team: &Team, weights: &General<f64>) -> Hermitian<S> {
        let n = weights.entries.rows();
        let roots: Vec<f64> = (0..n).map(|node| by_halves(weights.row(node).1).sqrt()).collect();
        let mut operator = Hermitian::prepare(team, Arc::new(self.entries(weights, &roots)));
        let (lowest, highest) = match self {
            Self::Laplacian => (0.0, operator.spectrum.highest),
            Self::NormalizedLaplacian => (0.0, 2.0 / operator.unit),
            Self::NormalizedAdjacency => (-1.0, 1.0),
        };
        operator.spectrum = Spectrum { lowest, highest, top_dominates: true, ..operator.spectrum };
        operator.unit *= if self == Self::Laplacian { weights.unit } else { 1.0 };
        operator.components =
            Some(Components::of(self, weights, roots)).filter(|all| all.len() > 0);
        operator
    }

    fn entries<S: Scalar>(self, weights: &General<f64>, roots: &[f64]) -> Csr<S> {
        let (n, most) = (roots.len(), weights.entries.nnz() + roots.len());
        let (mut starts, mut columns, mut values) =
            (vec![0], Vec::with_capacity(most), Vec::with_capacity(most));
        for i in 0..n {
            let (others, row) = weights.row(i);
            let before = others.partition_point(|&j| (j as usize) < i);
            let after = before + usize::from(others.get(before) == Some(&(i as u32)));
            let diagonal = match self {
                Self::NormalizedAdjacency => by_halves(&row[before..after]),
                _ => by_halves(&row[..before]) + by_halves(&row[after..]),
            };
            let sign = if self == Self::NormalizedAdjacency { 1.0 } else { -1.0 };
            let edges = |part: Range<usize>| part.map(|at| (others[at] as usize, sign * row[at]));
            let entries = edges(0..before).chain([(i, diagonal)]).chain(edges(after..row.len()));
            for (j, entry) in entries.filter(|entry| entry.1 != 0.0) {
                columns.push(j as u32);
                values.push(S::real(match self {
                    Self::Laplacian => entry,
                    // In one order for both triangles, so that they round alike.
                    _ => entry / roots[i.min(j)] / roots[i.max(j)],
                }));
            }
            starts.push(columns.len());
        }
        Csr::new((n, n), starts, columns, values)
    }
}

/// Each gives an eigenvector that is zero outside it, for the eigenvalue at one end.
pub(crate) struct Components {
    end: End,
    /// The nodes of one component after another, with their entries in its unit vector.
    nodes: Vec<(u32, f64)>,
    /// Within those, the largest component first.
    ranges: Vec<Range<usize>>,
    pub has_bipartite: bool,
}

impl Components {
    fn of(operator: GraphOperator, weights: &General<f64>, roots: Vec<f64>) -> Self {
        let end =
            if operator == GraphOperator::NormalizedAdjacency { End::Top } else { End::Bottom };
        let (mut nodes, mut ranges, mut has_bipartite) = (Vec::new(), Vec::new(), false);
        let mut sides: Vec<Option<bool>> = vec![None; roots.len()];
        for root in 0..roots.len() {
            if sides[root].is_some() || (end == End::Top && roots[root] == 0.0) {
                continue;
            }
            let (first, mut visited, mut is_bipartite) = (nodes.len(), nodes.len(), true);
            nodes.push((root as u32, 1.0));
            sides[root] = Some(true);
            while let Some(&(node, _)) = nodes.get(visited) {
                let side = sides[node as usize];
                for &other in weights.row(node as usize).0 {
                    is_bipartite &= sides[other as usize] != side;
                    if sides[other as usize].is_none() {
                        sides[other as usize] = side.map(|side| !side);
                        nodes.push((other, 1.0));
                    }
                }
                visited += 1;
            }
            let members = &mut nodes[first..];
            if operator != GraphOperator::Laplacian && members.len() > 1 {
                members.iter_mut().for_each(|(node, entry)| *entry = roots[*node as usize]);
            }
            let length = members.iter().fold(0.0, |length, member| member.1.hypot(length));
            members.iter_mut().for_each(|member| member.1 /= length);
            ranges.push(first..visited);
            has_bipartite |= is_bipartite;
        }
        ranges.sort_by_key(|range| Reverse(range.len()));
        Self { end, nodes, ranges, has_bipartite }
    }

    pub fn len(&self) -> usize {
        self.ranges.len()
    }

    pub fn value(&self) -> f64 {
        if self.end == End::Top { 1.0 } else { 0.0 }
    }

    /// What is nearest to a point at or beyond their end needs no factorization.
    pub fn simplify(&self, which: Which) -> Which {
        match (which, self.end) {
            (Which::Nearest(..=0.0), End::Bottom) => Which::Smallest,
            (Which::Nearest(1.0..), End::Top) => Which::Largest,
            _ => which,
        }
    }

    pub fn come_first(&self, which: Which) -> bool {
        matches!(
            (which, self.end),
            (Which::Smallest, End::Bottom) | (Which::Largest | Which::LargestMagnitude, End::Top)
        )
    }

    pub fn write<S: Scalar>(&self, index: usize, x: &mut [S]) {
        x.fill(S::default());
        self.members(index).iter().for_each(|&(node, entry)| x[node as usize] = S::real(entry));
    }

    /// Moves their eigenvalue well beyond its end, so that a dense solve mixes in no neighbour.
    pub fn set_apart<S: Scalar>(&self, matrix: &mut Mat<S>, norm: f64) {
        let shift = self.end.sign() * norm.max(f64::EPSILON.powi(8));
        for members in (0..self.len()).map(|index| self.members(index)) {
            for (&(i, x), &(j, y)) in
                members.iter().flat_map(|a| members.iter().map(move |b| (a, b)))
            {
                matrix[(i as usize, j as usize)] += S::real(shift * x * y);
            }
        }
    }

    /// Replaces the pairs that were set apart by their own.
    pub fn put_back<S: Scalar>(&self, (values, vectors): &mut Eigenpairs<S>) {
        let first = if self.end == End::Top { values.len() - self.len() } else { 0 };
        for (index, column) in (0..self.len()).zip(first..) {
            values[column] = self.value();
            self.write(index, vectors.col_as_slice_mut(column));
        }
    }

    /// Whether x is a combination of their vectors, but for rounding errors.
    pub fn span<S: Scalar>(&self, x: &[S]) -> bool {
        let along = |index: usize| {
            let terms = self.members(index).iter().map(|&(node, entry)| x[node as usize] * entry);
            terms.fold(S::default(), |sum, term| sum + term).norm_sqr()
        };
        let squares: f64 = x.iter().map(|x| x.norm_sqr()).sum();
        (0..self.len()).map(along).sum::<f64>() >= (1.0 - 1e-9) * squares
    }

    /// For a Laplacian: what rounding has added to each diagonal entry, beyond the one that would make
    /// their vectors null vectors exactly.
    pub fn diagonal_defects<S: Scalar>(&self, team: &Team, matrix: &Csr<S>) -> Option<Vec<f64>> {
        (self.end == End::Bottom).then_some(())?;
        let [mut null, mut image] = [matrix.rows(); 2].map(|n| vec![S::default(); n]);
        self.nodes.iter().for_each(|&(node, entry)| null[node as usize] = S::real(entry));
        compensated::residuals(team, matrix, &[&null], &mut [&mut image]);
        let defect =
            |(image, null): (&S, &S)| if null.re() > 0.0 { image.re() / null.re() } else { 0.0 };
        Some(image.iter().zip(&null).map(defect).collect())
    }

    fn members(&self, index: usize) -> &[(u32, f64)] {
        &self.nodes[self.ranges[index].clone()]
    }
}
