//! What a solve needs to go on after an interruption, as bytes.
//!
//! They are a tag, the counts below, and then a method's own numbers and vectors. Pairs that come
//! from them are checked against the matrix like any others.

use std::ops::DerefMut;
use std::time::Duration;

use bytemuck::{Pod, cast_slice, cast_slice_mut, pod_read_unaligned};
use eigend_kernels::{Buffer, Scalar};

use crate::Observer;

/// Raise the first number with any change to what a method saves.
const TAG: &str = concat!("eigend checkpoint 1 of ", env!("CARGO_PKG_VERSION"), "\n");

/// The kind of method that can go on from a checkpoint.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Route {
    OnePair,
    Filter,
    Inverse,
    Arnoldi,
    GolubKahan,
    Surfer,
}

impl Route {
    const ALL: [Self; 6] =
        [Self::OnePair, Self::Filter, Self::Inverse, Self::Arnoldi, Self::GolubKahan, Self::Surfer];
}

/// A method's own part. It lends its vectors to be saved, and gets them back as buffers.
pub(crate) struct State<V> {
    pub numbers: Vec<f64>,
    pub vectors: Vec<V>,
}

pub(crate) struct Checkpoint<V> {
    pub route: Route,
    pub products: u64,
    pub elapsed: Duration,
    pub state: State<V>,
}

impl<S: Scalar> Checkpoint<&[S]> {
    pub fn save(&self, observer: &mut dyn Observer) {
        let State { numbers, vectors } = &self.state;
        let (micros, lengths) = (self.elapsed.as_micros() as u64, [numbers.len(), vectors.len()]);
        let counts =
            [self.route as u64, self.products, micros, lengths[0] as u64, lengths[1] as u64];
        let mut sections = vec![TAG.as_bytes(), cast_slice(&counts), cast_slice(numbers)];
        sections.extend(vectors.iter().map(|vector| cast_slice::<S, u8>(vector)));
        observer.save_checkpoint(&sections);
    }
}

impl<S: Scalar> Checkpoint<Buffer<S>> {
    /// `None` if it is another version's, or not whole. It gives the bytes back as it goes, from their
    /// end, so that nothing large is held twice.
    pub fn read(mut bytes: Vec<u8>) -> Option<Self> {
        let counts = bytes.strip_prefix(TAG.as_bytes())?.get(..size_of::<[u64; 5]>())?;
        let header = TAG.len() + counts.len();
        let [route, products, micros, numbers, vectors]: [u64; 5] = pod_read_unaligned(counts);
        let of_vectors = (bytes.len() - header).checked_sub((numbers as usize).checked_mul(8)?)?;
        let dimension = of_vectors / size_of::<S>() / vectors.max(1) as usize;
        (dimension > 0 || vectors == 0).then_some(())?;
        let mut vectors: Vec<Buffer<S>> = (0..vectors)
            .map(|_| take_last(&mut bytes, dimension, Buffer::zeroed))
            .collect::<Option<_>>()?;
        vectors.reverse();
        let numbers = take_last(&mut bytes, numbers as usize, |count| vec![0.0; count])?;
        let (route, state) = (*Route::ALL.get(route as usize)?, State { numbers, vectors });
        let elapsed = Duration::from_micros(micros);
        (bytes.len() == header).then_some(Self { route, products, elapsed, state })
    }
}

fn take_last<T: Pod, A: DerefMut<Target = [T]>>(
    bytes: &mut Vec<u8>,
    count: usize,
    zeroed: fn(usize) -> A,
) -> Option<A> {
    let first = bytes.len().checked_sub(count.checked_mul(size_of::<T>())?)?;
    let mut taken = zeroed(count);
    cast_slice_mut(&mut taken).copy_from_slice(&bytes[first..]);
    bytes.truncate(first);
    bytes.shrink_to_fit();
    Some(taken)
}
