//! Sparse LU of any square matrix, on the fronts of its pattern's symmetric closure (Duff and Reid, SIAM J.
//! Sci. Stat. Comput. 5, 1984). Rows are exchanged within a front, and a column without a stable pivot
//! there waits for the next.

mod front;

use std::sync::Mutex;

use eigend_kernels::strips::SIDES;
use eigend_kernels::{Buffer, Csr, Scalar, Team};

use self::front::Front;
use crate::scaling::equilibration;
use crate::schedule::Group;
use crate::traversal::{Traversal, lock};
use crate::triangle::{Piece, Pivots, Triangle};
use crate::{Analysis, Failure, Supervisor, Work};

pub struct Lu<S> {
    /// L, and the adjoint of U.
    triangles: [Triangle<S>; 2],
    is_singular: bool,
    unknowns: Buffer<S>,
}

impl<S: Scalar> Lu<S> {
    /// Of a matrix that comes with its transpose. The analysis must be of the two together.
    pub fn new(
        team: &Team,
        analysis: &Analysis,
        matrices: [&Csr<S>; 2],
        supervisor: &dyn Supervisor,
    ) -> Result<Self, Failure> {
        let [factor, front] = analysis.allowances().map(|entries| entries * size_of::<S>());
        let pass = Pass {
            analysis,
            matrices,
            scales: equilibration(&[(1.0, matrices[0])]),
            traversal: Traversal::new(analysis, supervisor, Work::Factoring, [2 * factor, front]),
            workspaces: Mutex::default(),
        };
        let groups = pass.traversal.groups(team, &|team, group| pass.factor_group(team, group))?;
        let Pass { scales: [rows, columns], workspaces, .. } = pass;
        drop(workspaces);
        let is_singular = groups.iter().any(|group| group.1);
        let (lower, upper) = groups.into_iter().map(|([lower, upper], _)| (lower, upper)).unzip();
        let triangles = [(lower, rows), (upper, columns)]
            .map(|(pieces, scales)| Triangle::new(team, pieces, &analysis.tree.places, scales));
        Ok(Self { triangles, is_singular, unknowns: Buffer::default() })
    }

    /// Whether a pivot has vanished. Solves then mean nothing.
    pub fn is_singular(&self) -> bool {
        self.is_singular
    }

    /// x ← A⁻¹x, or A⁻ᴴx, for up to [`SIDES`] vectors.
    pub fn solve(&mut self, team: &Team, vectors: &mut [&mut [S]], is_adjoint: bool) {
        let [first, second] = [is_adjoint, !is_adjoint].map(|at| &self.triangles[usize::from(at)]);
        match vectors.len() {
            1 => first.solve::<1>(second, team, &mut self.unknowns, vectors),
            _ => first.solve::<SIDES>(second, team, &mut self.unknowns, vectors),
        }
    }
}

/// A Schur complement on its way to a front. Pairs are for the rows and for the columns.
struct Update<S> {
    /// Those that found no pivot, and then the boundary.
    places: [Vec<u32>; 2],
    delayed: usize,
    /// Column by column.
    entries: Vec<S>,
}

struct Workspace<S> {
    entries: Buffer<S>,
    places: [Vec<u32>; 2],
    /// For each place in the current front, its row there, and its column.
    positions: [Vec<u32>; 2],
}

/// One factorization.
struct Pass<'a, S> {
    analysis: &'a Analysis,
    matrices: [&'a Csr<S>; 2],
    scales: [Vec<f64>; 2],
    traversal: Traversal<'a, Update<S>>,
    workspaces: Mutex<Vec<Workspace<S>>>,
}

impl<S: Scalar> Pass<'_, S> {
    /// Says too whether a pivot has vanished.
    fn factor_group(&self, team: &Team, group: &Group) -> Result<([Piece<S>; 2], bool), Failure> {
        let tree = &self.analysis.tree;
        let mut space = lock(&self.workspaces).pop().unwrap_or_else(|| Workspace {
            entries: Buffer::default(),
            places: Default::default(),
            positions: [(); 2].map(|()| vec![0; tree.rows.len()]),
        });
        let shapes = || group.fronts.iter().map(|&front| &tree.fronts[front]);
        let [mut lower, mut upper] = [(); 2].map(|()| Piece::new(group.stage, shapes()));
        let (mut all_inverses, inverses) = (Vec::<S>::new(), &mut Vec::new());
        self.traversal.fronts(group, |front, children| {
            let ready = self.assemble(&mut space, front, children)?;
            let Workspace { entries, places: [rows, columns], .. } = &mut space;
            let size = rows.len();
            let (entries, column) = entries[..size * (size + 1)].split_at_mut(size * size);
            inverses.clear();
            let mut dense = Front { entries, rows, columns, column, inverses };
            if !dense.eliminate(team, ready, &|| self.traversal.is_halted()) {
                return Err(Failure::Halted);
            }
            let done = inverses.len();
            self.traversal.keep(
                lower.push_columns(entries, rows, done)
                    + upper.push_rows(entries, columns, inverses),
            );
            all_inverses.extend(&*inverses);
            let mut rest = Vec::with_capacity((size - done).pow(2));
            entries
                .chunks_exact(size)
                .skip(done)
                .for_each(|it| rest.extend_from_slice(&it[done..]));
            let places = [rows[done..].to_vec(), columns[done..].to_vec()];
            Ok(Update { places, delayed: ready - done, entries: rest })
        })?;
        lock(&self.workspaces).push(space);
        let is_singular = all_inverses.contains(&S::default());
        upper.pivots = Pivots::Diagonal(all_inverses.iter().map(|it| it.conj()).collect());
        lower.pivots = Pivots::Diagonal(all_inverses);
        Ok(([lower, upper], is_singular))
    }

    /// Sums a front from the matrix and its children. Gives how many rows and columns are ready.
    fn assemble(
        &self,
        Workspace { entries, places, positions }: &mut Workspace<S>,
        front: usize,
        children: Vec<Update<S>>,
    ) -> Result<usize, Failure> {
        let (tree, shape) = (&self.analysis.tree, &self.analysis.tree.fronts[front]);
        for (side, (places, positions)) in places.iter_mut().zip(&mut *positions).enumerate() {
            places.clear();
            children.iter().for_each(|child| places.extend(&child.places[side][..child.delayed]));
            places.extend(shape.own.clone().map(|place| place as u32));
            places.extend(tree.boundary(shape));
            (0..).zip(places.iter()).for_each(|(at, &place)| positions[place as usize] = at);
        }
        let size = places[0].len();
        let (ready, needed) = (size - tree.boundary(shape).len(), size * (size + 1));
        if ready > shape.own.len() {
            self.traversal.allow_delays(needed * size_of::<S>())?;
        }
        if entries.len() < needed {
            *entries = Buffer::default();
            *entries = Buffer::zeroed(needed + needed / 4);
        }
        entries[..size * size].fill(S::default());
        for place in shape.own.clone() {
            let at = positions[0][place] as usize;
            // Its row from the diagonal on, and its column below that.
            for (side, [own, other]) in [[1, size], [size, 1]].into_iter().enumerate() {
                let line = tree.rows[place] as usize;
                let given = self.matrices[side].outer_view(line).expect("it is a row");
                for (index, &entry) in given.iter() {
                    let later = tree.places[index] as usize;
                    if later >= place + side {
                        let scale = self.scales[side][line] * self.scales[1 - side][index];
                        let position = positions[1 - side][later] as usize;
                        entries[at * own + position * other] = entry * scale;
                    }
                }
            }
        }
        for Update { places: [mut rows, columns], entries: update, .. } in children {
            rows.iter_mut().for_each(|row| *row = positions[0][*row as usize]);
            for (&column, terms) in columns.iter().zip(update.chunks_exact(rows.len())) {
                let target = &mut entries[positions[1][column as usize] as usize * size..][..size];
                rows.iter().zip(terms).for_each(|(&row, &term)| target[row as usize] += term);
            }
        }
        Ok(ready)
    }
}
