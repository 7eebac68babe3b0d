//! The eigenpairs that a graph's connected components give.

use std::cmp::Reverse;
use std::ops::Range;

use eigend_kernels::dense::{Eigenpairs, Mat};
use eigend_kernels::{Scalar, Team};

use crate::interface::options::Which;
use crate::operator::distributed::DistributedMatrix;
use crate::operator::sparse::SparseMatrix;
use crate::operator::stored_rows::StoredRows;
use crate::problem::linked::{Linked, Piece, Place};
use crate::projected::tridiagonal::End;

/// Each gives an eigenvector that is zero outside it, for the eigenvalue at one end.
pub(crate) struct Components {
    end: End,
    /// The nodes of one component after another, with their entries in its unit vector.
    nodes: Vec<(u32, f64)>,
    /// Within those, the largest component first.
    ranges: Vec<Range<usize>>,
    pub has_bipartite: bool,
    /// Of a distributed graph. The ranges are then this rank's pieces of components, in no order.
    linked: Option<Linked>,
}

impl Components {
    /// `roots` are those of the degrees, which a normalized operator's vectors are made of.
    pub fn of(weights: &SparseMatrix<f64>, end: End, is_normalized: bool, roots: &[f64]) -> Self {
        let (mut components, pieces, _) = Self::unscaled(weights, end, is_normalized, roots);
        components.divide(Vec::from_iter(components.lengths()));
        components.ranges.sort_by_key(|range| Reverse(range.len()));
        Self { has_bipartite: pieces.iter().any(|piece| !piece.has_odd_cycle), ..components }
    }

    /// Only the `wanted` largest can be written.
    pub fn distributed(
        team: &Team,
        weights: &DistributedMatrix<f64>,
        (end, is_normalized, roots): (End, bool, &[f64]),
        wanted: usize,
    ) -> Self {
        let (mut components, mut pieces, places) =
            Self::unscaled(&weights.local, end, is_normalized, roots);
        let linked = Linked::new(team, weights, (&mut pieces, &places), wanted);
        let squares = linked.totals(team, components.lengths().map(|length| length * length));
        components.divide(squares.into_iter().map(f64::sqrt).collect());
        let odd = linked.totals(team, pieces.iter().map(|piece| usize::from(piece.has_odd_cycle)));
        Self {
            has_bipartite: linked.ranks.any(odd.contains(&0)),
            linked: Some(linked),
            ..components
        }
    }

    /// By a breadth-first search among the nodes that have a row here.
    fn unscaled(
        weights: &SparseMatrix<f64>,
        end: End,
        is_normalized: bool,
        roots: &[f64],
    ) -> (Self, Vec<Piece>, Vec<Place>) {
        let (mut nodes, mut ranges, mut pieces) = (Vec::new(), Vec::new(), Vec::new());
        let mut places: Vec<Place> = vec![None; weights.entries.rows()];
        let member = |node: u32| match roots[node as usize] {
            root if is_normalized && root > 0.0 => (node, root),
            _ => (node, 1.0),
        };
        for root in 0..places.len() {
            if places[root].is_some() || (end == End::Top && roots[root] == 0.0) {
                continue;
            }
            let (first, mut visited, mut has_odd_cycle) = (nodes.len(), nodes.len(), false);
            nodes.push(member(root as u32));
            places[root] = Some((pieces.len() as u32, false));
            while let Some(&(node, _)) = nodes.get(visited) {
                let own = places[node as usize];
                for &other in weights.row(node as usize).0 {
                    let Some(place) = places.get_mut(other as usize) else { break };
                    has_odd_cycle |= *place == own;
                    if place.is_none() {
                        *place = own.map(|(piece, is_odd)| (piece, !is_odd));
                        nodes.push(member(other));
                    }
                }
                visited += 1;
            }
            ranges.push(first..visited);
            pieces.push(Piece { first: root, size: visited - first, has_odd_cycle });
        }
        (Self { end, nodes, ranges, has_bipartite: false, linked: None }, pieces, places)
    }

    fn lengths(&self) -> impl Iterator<Item = f64> {
        let length = |members: &[(u32, f64)]| members.iter().fold(0.0, |sum, it| it.1.hypot(sum));
        (0..self.ranges.len()).map(move |index| length(self.members(index)))
    }

    fn divide(&mut self, lengths: Vec<f64>) {
        for (range, length) in self.ranges.iter().zip(lengths) {
            self.nodes[range.clone()].iter_mut().for_each(|member| member.1 /= length);
        }
    }

    pub fn len(&self) -> usize {
        self.linked.as_ref().map_or(self.ranges.len(), |linked| linked.count)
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
        let whole = [index];
        let pieces = self.linked.as_ref().map_or(&whole[..], |linked| &linked.largest[index]);
        let members = pieces.iter().flat_map(|&piece| self.members(piece));
        members.for_each(|&(node, entry)| x[node as usize] = S::real(entry));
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
    pub fn span<S: Scalar>(&self, team: &Team, x: &[S]) -> bool {
        let parts = (0..self.ranges.len()).map(|index| {
            let terms = self.members(index).iter().map(|&(node, entry)| x[node as usize] * entry);
            terms.fold(S::default(), |sum, term| sum + term)
        });
        let squares: f64 = x.iter().map(|x| x.norm_sqr()).sum();
        let [along, squares] = match &self.linked {
            None => [parts.map(S::norm_sqr).sum(), squares],
            Some(linked) => {
                let parts = linked.once(linked.totals(team, parts).into_iter());
                linked.ranks.total([parts.map(S::norm_sqr).sum(), squares])
            }
        };
        along >= (1.0 - 1e-9) * squares
    }

    /// For a Laplacian: what rounding has added to each diagonal entry, beyond the one that would make
    /// their vectors null vectors exactly.
    pub fn diagonal_defects<S: Scalar>(
        &self,
        team: &Team,
        rows: &StoredRows<'_, S>,
    ) -> Option<Vec<f64>> {
        (self.end == End::Bottom).then_some(())?;
        let [mut null, mut image] = [rows.entries.rows(); 2].map(|n| vec![S::default(); n]);
        self.nodes.iter().for_each(|&(node, entry)| null[node as usize] = S::real(entry));
        rows.compensated_residuals(team, &[&null], &mut [&mut image]);
        let defect =
            |(image, null): (&S, &S)| if null.re() > 0.0 { image.re() / null.re() } else { 0.0 };
        Some(image.iter().zip(&null).map(defect).collect())
    }

    fn members(&self, index: usize) -> &[(u32, f64)] {
        &self.nodes[self.ranges[index].clone()]
    }
}
