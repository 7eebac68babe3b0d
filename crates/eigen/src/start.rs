//! The vector that a method begins with.

use eigend_kernels::vector::CHUNK;
use eigend_kernels::{Buffer, Scalar};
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
    let mut x = space.take();
    match start {
        Start::Random => {
            randomize(space, &mut x, seed);
            return x;
        }
        Start::Ones => x.fill(S::from_parts(1.0, 0.0)),
        Start::Vector(given) => {
            // Its squares might overflow or vanish.
            let parts = given.iter().flat_map(|entry| [entry.re().abs(), entry.im().abs()]);
            let largest = parts.fold(0.0, f64::max);
            for (x, given) in x.iter_mut().zip(given) {
                *x = S::from_parts(given.re() / largest, given.im() / largest);
            }
        }
    }
    if random_share > 0.0 {
        let mut random = space.take();
        randomize(space, &mut random, seed);
        let weight = random_share * space.norm(&x) / space.norm(&random);
        space.update(1.0, &mut x, weight, &random);
        space.give_back(random);
    }
    x
}

/// Uniform in [−1, 1), from a stream for each chunk, so that threads change nothing.
fn randomize<S: Scalar>(space: &Space<'_, S>, x: &mut [S], seed: u64) {
    let mut seeds = Xoshiro256PlusPlus::seed_from_u64(seed);
    let chunks = x.chunks_mut(CHUNK).map(|chunk| (chunk, seeds.random()));
    space.team.map(chunks, |(chunk, seed)| {
        let mut stream = Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut part = || 2.0 * stream.random::<f64>() - 1.0;
        chunk.fill_with(|| S::from_parts(part(), if S::PARTS == 2 { part() } else { 0.0 }));
    });
}
