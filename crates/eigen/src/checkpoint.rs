//! What a solve needs to go on after an interruption, as bytes.
//!
//! They are a tag, the counts below, and then a method's own numbers and vectors. Pairs that come
//! from them are checked against the matrix like any others.

use std::time::Duration;

use bytemuck::{Pod, cast_slice, cast_slice_mut};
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
    /// `None` if it is another version's, or not whole.
    pub fn read(bytes: &[u8], dimension: usize) -> Option<Self> {
        let rest = &mut bytes.strip_prefix(TAG.as_bytes())?;
        let [route, products, micros, numbers, vectors] = take::<u64>(rest, 5)?[..] else {
            return None;
        };
        let state = State {
            numbers: take(rest, numbers as usize)?.to_vec(),
            vectors: (0..vectors).map(|_| take(rest, dimension)).collect::<Option<_>>()?,
        };
        let route = *Route::ALL.get(route as usize)?;
        let elapsed = Duration::from_micros(micros);
        rest.is_empty().then_some(Self { route, products, elapsed, state })
    }
}

fn take<T: Pod>(rest: &mut &[u8], count: usize) -> Option<Buffer<T>> {
    let (bytes, mut taken) =
        (rest.split_off(..count.checked_mul(size_of::<T>())?)?, Buffer::zeroed(count));
    cast_slice_mut(&mut taken).copy_from_slice(bytes);
    Some(taken)
}
