//! The vectors that a method begins with.

use eigend_kernels::vector::CHUNK;
use eigend_kernels::{Buffer, Scalar, Team};
use eigend_ranks::Ranks;
use num_complex::Complex64;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::interface::options::{Options, Start};

/// At most `count` sums, which hold all of the vectors between them.
pub(crate) fn fold<'a, S: Scalar>(
    ranks: &Ranks,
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
        let largest = ranks.max(parts.fold(0.0, f64::max));
        for (sum, entry) in sums[index % count].iter_mut().zip(vector) {
            *sum += S::from_parts(entry.re() / largest, entry.im() / largest);
        }
    }
    sums
}

pub(crate) fn randomize<S: Scalar>(team: &Team, x: &mut [S], seed: u64) {
    randomize_from(team, 0, x, seed);
}

/// A random vector's entries from the `first` on: uniform in [−1, 1), from a stream for each chunk, so that neither
/// threads nor ranks change them.
pub(crate) fn randomize_from<S: Scalar>(team: &Team, first: usize, x: &mut [S], seed: u64) {
    let mut seeds = Xoshiro256PlusPlus::seed_from_u64(seed);
    (0..first / CHUNK).for_each(|_| _ = seeds.random::<u64>());
    let (head, rest) = x.split_at_mut(x.len().min(CHUNK - first % CHUNK));
    let chunks = [(first % CHUNK, head)].into_iter().chain(rest.chunks_mut(CHUNK).map(|x| (0, x)));
    team.map(chunks.map(|chunk| (chunk, seeds.random())), |((skipped, chunk), seed)| {
        let mut stream = Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut part = || 2.0 * stream.random::<f64>() - 1.0;
        (0..skipped * S::PARTS).for_each(|_| _ = part());
        chunk.fill_with(|| S::from_parts(part(), if S::PARTS == 2 { part() } else { 0.0 }));
    });
}

/// An earlier solve's vectors may be made of this seed's random ones. A probe from one of those
/// would lack the very copies of an eigenvalue that the start lacks, so the start changes the seed.
pub(crate) fn first_seed<S: Scalar>(ranks: &Ranks, options: &Options<S>) -> u64 {
    let Start::Vectors(entries) = &options.start else { return options.seed };
    let mix = |hash: u64, bits: u64| hash.rotate_left(7).wrapping_add(bits);
    let own = entries.iter().map(|entry| entry.re().to_bits()).fold(1, mix);
    options.seed ^ ranks.gather(own).into_iter().fold(0, mix)
}

/// An entry of a start that holds a complex vector. In a real field, the sum of its parts will do.
pub(crate) fn entry_from<S: Scalar>(x: &Complex64) -> S {
    if S::PARTS == 1 { S::real(x.re + x.im) } else { S::from_parts(x.re, x.im) }
}
