//! The vectors that a method begins with.

use eigend_kernels::vector::CHUNK;
use eigend_kernels::{Buffer, Scalar, Team};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::Start;
use crate::space::Space;

/// The start that was asked for. One that is not random gets a random vector of `random_share`
/// times its length added.
pub(crate) fn vector<S: Scalar>(
    space: &mut Space<'_, S>,
    start: &Start<S>,
    random_share: f64,
    seed: u64,
) -> Buffer<S> {
    let Some(mut x) = given(start, space.dimension(), 1).pop() else {
        let mut x = space.take();
        randomize(space.team, &mut x, seed);
        return x;
    };
    if random_share > 0.0 {
        let mut random = space.take();
        randomize(space.team, &mut random, seed);
        let weight = random_share * space.norm(&x) / space.norm(&random);
        space.update(1.0, &mut x, weight, &random);
        space.give_back(random);
    }
    x
}

/// What the user gave, as at most `count` vectors.
pub(crate) fn given<S: Scalar>(start: &Start<S>, dimension: usize, count: usize) -> Vec<Buffer<S>> {
    match start {
        Start::Random => Vec::new(),
        Start::Ones => vec![Buffer::from(&vec![S::real(1.0); dimension][..])],
        Start::Vectors(vectors) => fold(vectors.chunks(dimension), count),
    }
}

/// At most `count` sums, which hold all of the vectors between them.
pub(crate) fn fold<'a, S: Scalar>(
    vectors: impl Iterator<Item = &'a [S]>,
    count: usize,
) -> Vec<Buffer<S>> {
    let mut sums = Vec::new();
    for (index, vector) in vectors.enumerate() {
        if index < count {
            sums.push(Buffer::<S>::zeroed(vector.len()));
        }
        // Its squares might overflow or vanish.
        let parts = vector.iter().flat_map(|entry| [entry.re().abs(), entry.im().abs()]);
        let largest = parts.fold(0.0, f64::max);
        for (sum, entry) in sums[index % count].iter_mut().zip(vector) {
            *sum += S::from_parts(entry.re() / largest, entry.im() / largest);
        }
    }
    sums
}

/// Uniform in [−1, 1), from a stream for each chunk, so that threads change nothing.
pub(crate) fn randomize<S: Scalar>(team: &Team, x: &mut [S], seed: u64) {
    let mut seeds = Xoshiro256PlusPlus::seed_from_u64(seed);
    let chunks = x.chunks_mut(CHUNK).map(|chunk| (chunk, seeds.random()));
    team.map(chunks, |(chunk, seed)| {
        let mut stream = Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut part = || 2.0 * stream.random::<f64>() - 1.0;
        chunk.fill_with(|| S::from_parts(part(), if S::PARTS == 2 { part() } else { 0.0 }));
    });
}
