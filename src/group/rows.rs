//! A rank's rows of the matrix, from their reading until the solver has them.

use std::sync::Arc;

use bytesize::ByteSize;
use eigend_formats::by_rows::{RowFile, Source, Summary};
use eigend_formats::{HermitianHash, Matrix, MirroredRows, Order, Precision, Symmetrize, Symmetry};
use eigend_kernels::{Csr, Scalar, Team};
use eigend_ranks::{Halo, Partition, Ranks, RowBlock};
use serde::{Deserialize, Serialize};

use super::agreement::{agree, collect};
use crate::error::{Code, Error, Result};

/// Of a rank's rows: as stored, and in two layouts; and beside those, on their way to the ranks of their transpose.
const SOLVING_COPIES: u64 = 3;
const TRANSPOSING_COPIES: u64 = 4;

pub(super) struct Rows {
    pub partition: Partition,
    /// With all the columns.
    pub matrix: Matrix,
    /// This rank's memory.
    limit: u64,
}

/// What is asked of a file's symmetry.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Scrutiny {
    pub precision: Precision,
    pub symmetrize: Option<Symmetrize>,
    /// If not, it is not worth a transposition to learn by how much it is missed.
    pub matters: bool,
}

impl Rows {
    pub fn read(
        ranks: &Arc<Ranks>,
        arrays: &RowFile,
        source: Source<'_, Error>,
        limit: u64,
    ) -> Result<Self> {
        let even = Partition::even(ranks, arrays.shape.0).own();
        require_room(ranks, (8 * even.len()) as u64, limit)?;
        let lengths = agree(ranks, arrays.lengths(source, even))?;
        arrays.require_total(ranks.count(lengths.iter().sum()))?;
        let partition = Partition::balanced(ranks, &lengths);
        let lengths = agree(ranks, arrays.lengths(source, partition.own()))?;
        let counts = ranks.gather(lengths.iter().sum::<usize>());
        require_room(
            ranks,
            SOLVING_COPIES * bytes(lengths.len(), counts[ranks.rank()], arrays.is_complex),
            limit,
        )?;
        let first = (partition.own().start, counts[..ranks.rank()].iter().sum());
        let rows =
            Self { matrix: agree(ranks, arrays.rows(source, first, &lengths))?, partition, limit };
        match arrays.order {
            Order::ByColumns if arrays.is_complex || !rows.is_exactly_hermitian() => {
                rows.transposed()
            }
            _ => Ok(rows),
        }
    }

    /// From a matrix that the first rank has `whole`.
    pub fn scattered(
        ranks: &Arc<Ranks>,
        (columns, is_complex): (usize, bool),
        whole: Option<&Matrix>,
        limit: u64,
    ) -> Result<Self> {
        let starts = whole.map_or(&[][..], Matrix::row_starts);
        let partition =
            Partition::balanced(ranks, &Vec::from_iter(starts.windows(2).map(|it| it[1] - it[0])));
        let share = ranks.count(whole.map_or(0, Matrix::nnz)) / ranks.size();
        require_room(
            ranks,
            SOLVING_COPIES * bytes(partition.own().len(), share, is_complex),
            limit,
        )?;
        Ok(match whole {
            Some(Matrix::Real(whole)) => {
                Self::of(RowBlock::scattered(partition, columns, Some(whole)), limit)
            }
            None if !is_complex => {
                Self::of(RowBlock::<f64>::scattered(partition, columns, None), limit)
            }
            _ => Self::of(
                RowBlock::scattered(partition, columns, whole.map(Matrix::to_complex).as_deref()),
                limit,
            ),
        })
    }

    fn of<S: Scalar>(block: RowBlock<S>, limit: u64) -> Self
    where
        Matrix: From<Csr<S>>,
    {
        Self { partition: block.rows, matrix: block.entries.into(), limit }
    }

    /// Of the whole matrix.
    pub fn shape(&self) -> (usize, usize) {
        (self.partition.dimension(), self.matrix.shape().1)
    }

    fn first(&self) -> usize {
        self.partition.own().start
    }

    /// For so many copies of them.
    pub fn require_room(&self, copies: u64) -> Result<()> {
        let own = bytes(self.matrix.shape().0, self.matrix.nnz(), self.matrix.is_complex());
        require_room(&self.partition.ranks, copies * own, self.limit)
    }

    pub fn transposed(&self) -> Result<Self> {
        self.require_room(TRANSPOSING_COPIES)?;
        Ok(match &self.matrix {
            Matrix::Real(own) => Self::of(RowBlock::transpose_of(&self.partition, own), self.limit),
            Matrix::Complex(own) => {
                Self::of(RowBlock::transpose_of(&self.partition, own), self.limit)
            }
        })
    }

    fn is_exactly_hermitian(&self) -> bool {
        let (ranks, (rows, columns)) = (&self.partition.ranks, self.shape());
        let hash = collect(ranks, ranks.is_first().then(HermitianHash::random).as_ref()).remove(0);
        let balances = || ranks.gather(hash.balance(&self.matrix, self.first()));
        rows == columns && balances().into_iter().fold(0, u64::wrapping_add) == 0
    }

    pub fn symmetrize(&mut self, how: Symmetrize) -> Result<()> {
        Symmetrize::require_square(self.shape())?;
        let (ranks, mirrors) = (&self.partition.ranks, self.transposed()?.matrix);
        let mirrored = MirroredRows { rows: &self.matrix, mirrors: &mirrors, first: self.first() };
        let triangles = mirrored.triangles().map(|has| ranks.any(has));
        self.matrix = agree(ranks, mirrored.symmetrized(how, triangles).map_err(Error::from))?;
        Ok(())
    }

    pub fn examine(
        &mut self,
        Scrutiny { precision, symmetrize, matters }: Scrutiny,
    ) -> Result<Summary> {
        symmetrize.map(|how| self.symmetrize(how)).transpose()?;
        let (ranks, shape) = (&self.partition.ranks, self.shape());
        let nonzeros = ranks.count(self.matrix.nnz());
        let symmetry = match Symmetry::of_shape(shape) {
            Some(not_square) => not_square,
            None if self.is_exactly_hermitian() => Symmetry::Hermitian,
            None if matters => self.symmetry(precision, nonzeros)?,
            None => Symmetry::NotHermitian("it was read for another `problem`".into()),
        };
        let negative =
            self.matrix.negative_entry().map(|(i, j, value)| (self.first() + i, j, value));
        let negative_entry = collect(ranks, negative.as_ref()).first().copied();
        Ok(Summary {
            shape,
            nonzeros,
            is_complex: self.matrix.is_complex(),
            symmetry,
            negative_entry,
        })
    }

    fn symmetry(&self, precision: Precision, nonzeros: usize) -> Result<Symmetry> {
        let (mirrors, own) = (self.transposed()?.matrix, self.partition.own());
        // A difference is judged against the diagonal in both its rows.
        let reached = self.matrix.columns().iter().chain(mirrors.columns()).copied();
        let mut ghosts = Vec::from_iter(reached.filter(|&column| column as usize >= own.end));
        ghosts.sort_unstable();
        ghosts.dedup();
        let halo = Halo::new(&self.partition, ghosts);
        let sizes = halo.extended(&Team::solo(), &self.matrix.diagonal_sizes(own.start));
        let other =
            |index: u32| sizes[own.len() + halo.ghosts().partition_point(|&ghost| ghost < index)];
        let mirrored = MirroredRows { rows: &self.matrix, mirrors: &mirrors, first: own.start };
        let worst = mirrored.worst_difference(precision, nonzeros, (&sizes[..own.len()], &other));
        Ok(Symmetry::of_parts(collect(&self.partition.ranks, worst.as_ref())))
    }
}

fn bytes(rows: usize, entries: usize, is_complex: bool) -> u64 {
    (8 * rows + if is_complex { 20 } else { 12 } * entries) as u64
}

fn require_room(ranks: &Ranks, need: u64, limit: u64) -> Result<()> {
    agree(
        ranks,
        (need <= limit)
            .then_some(())
            .ok_or_else(|| too_large("its rows of the matrix", need, limit)),
    )
}

pub(super) fn too_large(what: &str, need: u64, limit: u64) -> Error {
    Code::TooLarge.error(format!(
        "a rank needs {} of memory for {what}, and its limit is {}; start more ranks, or raise `--memory-limit`",
        ByteSize(need),
        ByteSize(limit)
    ))
}
