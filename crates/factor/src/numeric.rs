//! The numeric LDLᴴ factorization: assembles each front, eliminates, and hands the rest to its parent.

use std::sync::Mutex;

use eigend_kernels::{Buffer, Csr, Scalar, Team, prefetch};

use crate::factor::Factor;
use crate::front::{Front, Inertia, Pivot};
use crate::graph::columns;
use crate::scaling::inverse_root;
use crate::schedule::Group;
use crate::traversal::{Traversal, lock};
use crate::triangle::{Piece, Pivots, Triangle};
use crate::{Analysis, Failure, Supervisor, Work};

/// Shorter runs of rows are quicker to add entry by entry.
const LEAST_MEAN_RUN: usize = 8;
/// The rows between one stage of prefetching and the next.
const AHEAD: usize = 8;

/// Σ c·M over the terms, plus `perturbation` times the diagonal matrix of the `sizes`.
#[derive(Clone, Copy)]
pub struct Sum<'a, S> {
    /// Hermitian, and among those that were analysed.
    pub terms: &'a [(f64, &'a Csr<S>)],
    /// For each row a positive number, such that no entry exceeds √(sᵢ·sⱼ). The rounding errors
    /// are in proportion to these.
    pub sizes: &'a [f64],
    pub perturbation: f64,
}

/// Factors matrices of one pattern, and keeps its working memory from one to the next.
pub struct Factorizer<S> {
    analysis: Analysis,
    /// The bytes of the factor, and of one front, that its cost allows for.
    allowances: [usize; 2],
    workspaces: Mutex<Vec<Workspace<S>>>,
}

impl<S: Scalar> Factorizer<S> {
    pub fn new(analysis: Analysis) -> Self {
        let allowances = analysis.allowances().map(|entries| entries * size_of::<S>());
        Self { analysis, allowances, workspaces: Mutex::default() }
    }

    pub fn analysis(&self) -> &Analysis {
        &self.analysis
    }

    /// Frees the working memory until the next factorization.
    pub fn rest(&self) {
        lock(&self.workspaces).clear();
    }

    /// The inertia alone, for which no factor is kept.
    pub fn inertia(
        &self,
        team: &Team,
        sum: Sum<'_, S>,
        supervisor: &dyn Supervisor,
    ) -> Result<Inertia, Failure> {
        Ok(Pass::new(self, sum, false, supervisor).run(team)?.0)
    }

    pub fn factor(
        &self,
        team: &Team,
        sum: Sum<'_, S>,
        supervisor: &dyn Supervisor,
    ) -> Result<Factor<S>, Failure> {
        let pass = Pass::new(self, sum, true, supervisor);
        let (inertia, pieces) = pass.run(team)?;
        Ok(Factor::new(
            Triangle::new(team, pieces, &self.analysis.tree.places, pass.scales),
            inertia,
        ))
    }
}

/// A Schur complement on its way to a front.
struct Update<S> {
    /// The variables that found no pivot, and then the boundary.
    places: Vec<u32>,
    delayed: usize,
    /// The lower triangle, column by column.
    entries: Vec<S>,
}

struct Workspace<S> {
    entries: Buffer<S>,
    /// For each place in the current front, its row there.
    positions: Vec<u32>,
    places: Vec<u32>,
    pivots: Vec<Pivot<S>>,
}

/// One factorization.
struct Pass<'a, S> {
    factorizer: &'a Factorizer<S>,
    sum: Sum<'a, S>,
    /// For each row a power of two, which brings the entries near 1.
    scales: Vec<f64>,
    keeps_factor: bool,
    traversal: Traversal<'a, Update<S>>,
}

impl<'a, S: Scalar> Pass<'a, S> {
    fn new(
        factorizer: &'a Factorizer<S>,
        sum: Sum<'a, S>,
        keeps_factor: bool,
        supervisor: &'a dyn Supervisor,
    ) -> Self {
        let scales = sum.sizes.iter().map(|&size| inverse_root(size)).collect();
        let kind = if keeps_factor { Work::Factoring } else { Work::Counting };
        let traversal =
            Traversal::new(&factorizer.analysis, supervisor, kind, factorizer.allowances);
        Self { factorizer, sum, scales, keeps_factor, traversal }
    }

    /// Gives the pieces of the factor in the schedule's order.
    fn run(&self, team: &Team) -> Result<(Inertia, Vec<Piece<S>>), Failure> {
        let groups = self.traversal.groups(team, &|team, group| self.factor_group(team, group))?;
        let mut inertia = Inertia::default();
        groups.iter().for_each(|group| inertia += group.0);
        Ok((inertia, groups.into_iter().map(|group| group.1).collect()))
    }

    fn factor_group(&self, team: &Team, group: &Group) -> Result<(Inertia, Piece<S>), Failure> {
        let tree = &self.factorizer.analysis.tree;
        let mut space = lock(&self.factorizer.workspaces).pop().unwrap_or_else(|| Workspace {
            entries: Buffer::default(),
            positions: vec![0; tree.rows.len()],
            places: Vec::new(),
            pivots: Vec::new(),
        });
        let kept = if self.keeps_factor { &group.fronts[..] } else { &[] };
        let mut piece = Piece::new(group.stage, kept.iter().map(|&front| &tree.fronts[front]));
        let (mut inertia, mut all_pivots) = (Inertia::default(), Vec::new());
        self.traversal.fronts(group, |front, children| {
            let ready = self.assemble(&mut space, front, children)?;
            let Workspace { entries, places, pivots, .. } = &mut space;
            let (entries, scaled) = entries.split_at_mut(places.len().pow(2));
            pivots.clear();
            let mut dense = Front { entries, places, scaled, pivots, inertia: &mut inertia };
            if !dense.eliminate(team, ready, &|| self.traversal.is_halted()) {
                return Err(Failure::Halted);
            }
            if self.keeps_factor {
                self.traversal.keep(piece.push_columns(entries, places, pivots.len()));
                all_pivots.extend(&*pivots);
            }
            let is_finished = tree.fronts[front].parent.is_some() || pivots.len() == ready;
            assert!(is_finished, "a whole matrix of finite entries has a pivot");
            Ok(Update::new(entries, places, pivots.len(), ready))
        })?;
        piece.pivots = Pivots::Hermitian(all_pivots);
        lock(&self.factorizer.workspaces).push(space);
        Ok((inertia, piece))
    }

    /// Sums a front from the matrix and its children. Gives how many variables are ready.
    fn assemble(
        &self,
        space: &mut Workspace<S>,
        front: usize,
        children: Vec<Update<S>>,
    ) -> Result<usize, Failure> {
        let tree = &self.factorizer.analysis.tree;
        let (shape, Workspace { entries, positions, places, .. }) = (&tree.fronts[front], space);
        // In this order every child's rows keep theirs, and so their triangle.
        places.clear();
        children.iter().for_each(|child| places.extend(&child.places[..child.delayed]));
        places.extend(shape.own.clone().map(|place| place as u32));
        let ready = places.len();
        places.extend(tree.boundary(shape));
        (0..).zip(places.iter()).for_each(|(row, &place)| positions[place as usize] = row);

        let (size, needed) = (places.len(), places.len() * (places.len() + ready + 1));
        if ready > shape.own.len() {
            self.traversal.allow_delays(needed * size_of::<S>())?;
        }
        if entries.len() < needed {
            *entries = Buffer::default();
            *entries = Buffer::zeroed(needed + needed / 4);
        }
        for (index, column) in entries.chunks_exact_mut(size).take(size).enumerate() {
            column[index..].fill(S::default());
            if (ready - shape.own.len()..ready).contains(&index) {
                self.add_column(column, places[index], positions);
            }
        }
        children.into_iter().for_each(|child| child.add_to(entries, size, positions));
        Ok(ready)
    }

    /// The order of elimination is unrelated to that of the rows, so each of their lookups would miss the cache.
    fn prefetch_after(&self, place: usize) {
        let tree = &self.factorizer.analysis.tree;
        let [near, far, furthest] =
            [1, 2, 3].map(|it| tree.rows[(place + it * AHEAD).min(tree.rows.len() - 1)] as usize);
        prefetch(self.sum.sizes, far);
        for (_, matrix) in self.sum.terms {
            let starts = matrix.indptr().into_raw_storage();
            prefetch(starts, furthest);
            prefetch(matrix.indices(), starts[far]);
            prefetch(matrix.data(), starts[far]);
            for &other in columns(matrix, near).iter().take(AHEAD) {
                prefetch(&tree.places, other as usize);
                prefetch(&self.scales, other as usize);
            }
        }
    }

    fn add_column(&self, column: &mut [S], place: u32, positions: &[u32]) {
        let tree = &self.factorizer.analysis.tree;
        let row = tree.rows[place as usize] as usize;
        self.prefetch_after(place as usize);
        for &(coefficient, matrix) in self.sum.terms {
            let (range, factor) =
                (matrix.indptr().outer_inds_sz(row), coefficient * self.scales[row]);
            for (&other, &value) in
                matrix.indices()[range.clone()].iter().zip(&matrix.data()[range])
            {
                let later = tree.places[other as usize];
                if later >= place {
                    let entry = value.conj() * (factor * self.scales[other as usize]);
                    column[positions[later as usize] as usize] += entry;
                }
            }
        }
        let perturbation =
            self.sum.perturbation * (self.sum.sizes[row] * self.scales[row]) * self.scales[row];
        column[positions[place as usize] as usize] += S::real(perturbation);
    }
}

impl<S: Scalar> Update<S> {
    fn new(front: &[S], places: &[u32], done: usize, ready: usize) -> Self {
        let (size, rest) = (places.len(), places.len() - done);
        let mut entries = Vec::with_capacity(rest * (rest + 1) / 2);
        for column in done..size {
            entries.extend_from_slice(&front[column * size..][column..size]);
        }
        Self { places: places[done..].to_vec(), delayed: ready - done, entries }
    }

    fn add_to(mut self, front: &mut [S], size: usize, positions: &[u32]) {
        self.places.iter_mut().for_each(|place| *place = positions[*place as usize]);
        let (rows, mut entries) = (&self.places, &self.entries[..]);
        // Consecutive rows, which are added as vectors.
        let runs = Vec::from_iter(
            rows.chunk_by(|a, b| a + 1 == *b)
                .map(|run| run[0] as usize..run[0] as usize + run.len()),
        );
        let (has_long_runs, mut runs) = (rows.len() >= LEAST_MEAN_RUN * runs.len(), &runs[..]);
        for (index, &column) in rows.iter().enumerate() {
            let column = column as usize;
            let target = &mut front[column * size..][..size];
            let mut take =
                |count: usize| entries.split_off(..count).expect("the triangle is whole");
            if !has_long_runs {
                let terms = rows[index..].iter().zip(take(rows.len() - index));
                terms.for_each(|(&row, &entry)| target[row as usize] += entry);
                continue;
            }
            runs = &runs[usize::from(runs[0].end <= column)..];
            for run in runs {
                let target = &mut target[run.start.max(column)..run.end];
                take(target.len()).iter().zip(target).for_each(|(&entry, sum)| *sum += entry);
            }
        }
    }
}
