//! What a solve needs to go on after an interruption, as bytes.
//!
//! They are a tag, the counts below, and then a method's own numbers and vectors. Pairs that come
//! from them are checked against the matrix like any others. A group's checkpoint is a lone process's:
//! its vectors are whole, so any number of ranks can go on from it.

use std::ops::{DerefMut, Range};
use std::time::Duration;

use eigend_kernels::{Buffer, Scalar};

use crate::interface::monitor::Monitor;

/// Raise the first number with any change to what a method saves.
const TAG: &str = concat!("eigend checkpoint 1 of ", env!("CARGO_PKG_VERSION"), "\n");

/// The kind of method that can go on from a checkpoint.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum CheckpointKind {
    OnePair,
    Filtered,
    ShiftInvert,
    Arnoldi,
    GolubKahan,
    PageRank,
    Preconditioned,
}

impl CheckpointKind {
    const ALL: [Self; 7] = [
        Self::OnePair,
        Self::Filtered,
        Self::ShiftInvert,
        Self::Arnoldi,
        Self::GolubKahan,
        Self::PageRank,
        Self::Preconditioned,
    ];
}

/// A method's own part. It lends its vectors to be saved, and gets them back as buffers.
pub(crate) struct State<V> {
    pub numbers: Vec<f64>,
    pub vectors: Vec<V>,
}

impl<S: Scalar> State<&[S]> {
    pub fn save(
        &self,
        kind: CheckpointKind,
        products: u64,
        elapsed: Duration,
        monitor: &mut dyn Monitor,
    ) {
        let Self { numbers, vectors } = self;
        let (micros, lengths) = (elapsed.as_micros() as u64, [numbers.len(), vectors.len()]);
        let counts = [kind as u64, products, micros, lengths[0] as u64, lengths[1] as u64];
        let head = [TAG.as_bytes(), bytemuck::cast_slice(&counts), bytemuck::cast_slice(numbers)];
        let vectors = vectors.iter().map(|vector| bytemuck::cast_slice::<S, u8>(vector));
        monitor.save_checkpoint(&head, &Vec::from_iter(vectors));
    }
}

/// Enough of a checkpoint for [`checkpoint_ranges`].
pub const CHECKPOINT_HEAD: usize = TAG.len() + size_of::<[u64; 5]>();

/// The ranges of a checkpoint of so many bytes that make one rank's, if a vector has `whole` bytes and that rank has
/// the `own` ones. `None` if it is another version's, or has other vectors.
pub fn checkpoint_ranges(
    head: &[u8],
    size: u64,
    own: Range<u64>,
    whole: u64,
) -> Option<Vec<Range<u64>>> {
    let ([.., numbers, vectors], _) = counts(head)?;
    let first = numbers.checked_mul(8)?.checked_add(CHECKPOINT_HEAD as u64)?;
    (size.checked_sub(first)? == vectors.checked_mul(whole)?).then_some(())?;
    let starts = (0..vectors).map(|index| first + index * whole);
    Some(std::iter::once(0..first).chain(starts.map(|at| at + own.start..at + own.end)).collect())
}

/// With the bytes after them.
fn counts(bytes: &[u8]) -> Option<([u64; 5], &[u8])> {
    let (counts, rest) =
        bytes.strip_prefix(TAG.as_bytes())?.split_at_checked(size_of::<[u64; 5]>())?;
    Some((bytemuck::pod_read_unaligned(counts), rest))
}

/// What an interrupted solve left.
pub(crate) struct Checkpoint {
    pub kind: CheckpointKind,
    pub products: u64,
    pub elapsed: Duration,
    numbers: usize,
    vectors: usize,
    /// Of each vector.
    vector_bytes: usize,
    bytes: Vec<u8>,
}

impl Checkpoint {
    /// `None` if it is another version's, or not whole.
    pub fn read<S>(bytes: Vec<u8>) -> Option<Self> {
        let ([kind, products, micros, numbers, vectors], rest) = counts(&bytes)?;
        let (numbers, vectors) = (numbers as usize, vectors as usize);
        let of_vectors = rest.len().checked_sub(numbers.checked_mul(8)?)?;
        let vector_bytes = of_vectors / size_of::<S>() / vectors.max(1) * size_of::<S>();
        let is_whole = vector_bytes * vectors == of_vectors && (vector_bytes > 0 || vectors == 0);
        let (kind, elapsed) =
            (*CheckpointKind::ALL.get(kind as usize)?, Duration::from_micros(micros));
        is_whole.then_some(Self { kind, products, elapsed, numbers, vectors, vector_bytes, bytes })
    }

    /// `None` if its vectors are of another dimension. It gives the bytes back as it goes, from their
    /// end, so that nothing large is held twice.
    pub fn into_state<S: Scalar>(self, dimension: usize) -> Option<State<Buffer<S>>> {
        let Self { numbers, vectors, vector_bytes, mut bytes, .. } = self;
        (vectors == 0 || vector_bytes == dimension * size_of::<S>()).then_some(())?;
        let mut vectors: Vec<Buffer<S>> = (0..vectors)
            .map(|_| take_last(&mut bytes, dimension, Buffer::zeroed))
            .collect::<Option<_>>()?;
        vectors.reverse();
        Some(State { numbers: take_last(&mut bytes, numbers, |count| vec![0.0; count])?, vectors })
    }
}

fn take_last<T: bytemuck::Pod, A: DerefMut<Target = [T]>>(
    bytes: &mut Vec<u8>,
    count: usize,
    zeroed: fn(usize) -> A,
) -> Option<A> {
    let first = bytes.len().checked_sub(count.checked_mul(size_of::<T>())?)?;
    let mut taken = zeroed(count);
    bytemuck::cast_slice_mut(&mut taken).copy_from_slice(&bytes[first..]);
    bytes.truncate(first);
    bytes.shrink_to_fit();
    Some(taken)
}
