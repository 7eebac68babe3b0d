//! One rank's rows of a sparse matrix.

use bytemuck::zeroed_vec;
use eigend_kernels::{Csr, Scalar};

use crate::{Halo, Partition};

/// Its columns are numbered as in the whole matrix.
pub struct RowBlock<S> {
    pub rows: Partition,
    pub entries: Csr<S>,
}

/// Where a rank's rows lie in the whole matrix, once their columns are those of an extended vector.
pub struct Distribution {
    pub rows: Partition,
    pub columns: Partition,
    pub halo: Halo,
    /// Of the whole matrix.
    pub nonzeros: usize,
}

impl<S: Scalar> RowBlock<S> {
    /// From a matrix of so many columns that the first rank has whole.
    pub fn scattered(rows: Partition, columns: usize, whole: Option<&Csr<S>>) -> Self {
        let ranks = &rows.ranks;
        let starts = whole.map_or(&[][..], |whole| whole.indptr().into_raw_storage());
        let lengths = Vec::from_iter(starts.windows(2).map(|ends| ends[1] - ends[0]));
        let own_starts = running_sums(&rows.scatter(&lengths, 1));
        let count = own_starts[own_starts.len() - 1];
        let (mut indices, mut values) = (zeroed_vec(count), zeroed_vec(count));
        let blocks = || {
            let entries = |rank: usize| starts[rows.of(rank).start]..starts[rows.of(rank).end];
            whole
                .into_iter()
                .flat_map(move |it| (0..ranks.size()).map(move |to| (to, it, entries(to))))
        };
        let sends = blocks().map(|(rank, whole, entries)| (rank, &whole.indices()[entries]));
        ranks.exchange(sends, [(0, &mut indices[..])], || {});
        let sends = blocks().map(|(rank, whole, entries)| (rank, &whole.data()[entries]));
        ranks.exchange(sends, [(0, &mut values[..])], || {});
        let entries = Csr::new((rows.own().len(), columns), own_starts, indices, values);
        Self { rows, entries }
    }

    /// Of the transpose of the matrix whose `own` rows have these entries. It holds up to three copies of them.
    pub fn transpose_of(own: &Partition, entries: &Csr<S>) -> Self {
        let (rows, first) = (own.beside(entries.cols()), own.own().start as u32);
        let ranks = &rows.ranks;
        let (mut places, mut values) =
            (vec![Vec::new(); ranks.size()], vec![Vec::new(); ranks.size()]);
        for (&value, (i, j)) in entries.iter() {
            let owner = rows.owner(j as usize);
            places[owner].push([j - rows.of(owner).start as u32, first + i]);
            values[owner].push(value);
        }
        places = ranks.all_to_all(&Vec::from_iter(places.iter().map(Vec::as_slice)));
        values = ranks.all_to_all(&Vec::from_iter(values.iter().map(Vec::as_slice)));

        // A counting sort. They arrive in the order of their new columns.
        let mut lengths = vec![0; rows.own().len()];
        places.iter().flatten().for_each(|place| lengths[place[0] as usize] += 1);
        let starts = running_sums(&lengths);
        let (mut next, count) = (starts.clone(), starts[lengths.len()]);
        let (mut indices, mut sorted) = (zeroed_vec(count), zeroed_vec(count));
        for ([i, j], value) in places.into_iter().flatten().zip(values.into_iter().flatten()) {
            let at = &mut next[i as usize];
            (indices[*at], sorted[*at]) = (j, value);
            *at += 1;
        }
        let entries = Csr::new((lengths.len(), own.dimension()), starts, indices, sorted);
        Self { rows, entries }
    }

    /// Renumbers the columns in place: first this rank's own, and then its ghosts.
    pub fn into_local(self) -> (Csr<S>, Distribution) {
        let Self { rows, entries } = self;
        let (columns, nonzeros) = (rows.beside(entries.cols()), rows.ranks.count(entries.nnz()));
        let (own, (starts, mut indices, mut values)) = (columns.own(), entries.into_raw_storage());
        let others = indices.iter().copied().filter(|&j| !own.contains(&(j as usize)));
        let ghosts = IndexSet::new(columns.dimension(), others);
        for ends in starts.windows(2) {
            let (indices, values) = (&mut indices[ends[0]..ends[1]], &mut values[ends[0]..ends[1]]);
            let [first, end] =
                [own.start, own.end].map(|at| indices.partition_point(|&j| (j as usize) < at));
            indices[..end].rotate_left(first);
            values[..end].rotate_left(first);
            let (inner, border) = indices.split_at_mut(end - first);
            inner.iter_mut().for_each(|j| *j -= own.start as u32);
            border.iter_mut().for_each(|j| *j = own.len() as u32 + ghosts.place(*j));
        }
        let halo = Halo::new(&columns, ghosts.members());
        let shape = (rows.own().len(), own.len() + halo.ghosts().len());
        (Csr::new(shape, starts, indices, values), Distribution { rows, columns, halo, nonzeros })
    }
}

impl Distribution {
    /// Of the whole matrix.
    pub fn shape(&self) -> (usize, usize) {
        (self.rows.dimension(), self.columns.dimension())
    }
}

fn running_sums(lengths: &[usize]) -> Vec<usize> {
    let ends = lengths.iter().scan(0, |end, length| {
        *end += length;
        Some(*end)
    });
    [0].into_iter().chain(ends).collect()
}

/// A bit for each index, since sorting a graph's border would take longer than its solve.
struct IndexSet {
    words: Vec<u64>,
    /// The members before each word.
    before: Vec<usize>,
}

impl IndexSet {
    fn new(dimension: usize, members: impl Iterator<Item = u32>) -> Self {
        let mut words = vec![0u64; dimension.div_ceil(64)];
        members.for_each(|index| words[index as usize / 64] |= 1 << (index % 64));
        let counts = Vec::from_iter(words.iter().map(|word| word.count_ones() as usize));
        Self { before: running_sums(&counts), words }
    }

    /// How many members are below it.
    fn place(&self, index: u32) -> u32 {
        let (word, lower) = (index as usize / 64, (1 << (index % 64)) - 1);
        self.before[word] as u32 + (self.words[word] & lower).count_ones()
    }

    fn members(&self) -> Vec<u32> {
        let words = (0..).zip(&self.words).filter(|word| *word.1 != 0);
        let bits = |(at, &word): (u32, &u64)| {
            (0..64).filter(move |bit| word >> bit & 1 == 1).map(move |bit| 64 * at + bit)
        };
        words.flat_map(bits).collect()
    }
}
