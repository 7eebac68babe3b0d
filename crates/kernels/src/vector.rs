//! Sweeps over vectors alone. Coefficients are real.

use crate::scalar::{reals, reals_mut};
use crate::{Isa, Scalar, Team, lanes};

/// Entries in a chunk of a sweep.
pub const CHUNK: usize = 2048;

/// Re⟨x, y⟩.
pub fn dot<S: Scalar>(team: &Team, x: &[S], y: &[S]) -> f64 {
    sum_over_pairs(team, x, y, |[x, y]| x * y)
}

/// ⟨x, y⟩, with its imaginary part.
pub fn inner_product<S: Scalar>(team: &Team, x: &[S], y: &[S]) -> S {
    let chunks = x.chunks(CHUNK).zip(y.chunks(CHUNK));
    by_halves(&team.map(chunks, |(x, y)| {
        by_halves(&Vec::from_iter(x.iter().zip(y).map(|(x, &y)| x.conj() * y)))
    }))
}

/// Of the entries.
pub fn sum<S: Scalar>(team: &Team, x: &[S]) -> S {
    by_halves(&team.map(x.chunks(CHUNK), by_halves))
}

/// A sum on the calling thread, whose rounding error hardly grows with its length.
pub fn by_halves<S: Scalar>(terms: &[S]) -> S {
    if terms.len() <= 32 {
        return terms.iter().fold(S::default(), |sum, &term| sum + term);
    }
    let (first, second) = terms.split_at(terms.len() / 2);
    by_halves(first) + by_halves(second)
}

/// ‖y − x‖₁, ‖x‖₁, ‖y − x‖₂² and ‖x‖₂².
pub fn distances_and_norms(team: &Team, y: &[f64], x: &[f64]) -> [f64; 4] {
    let isa = team.isa();
    let parts = team.map(x.chunks(CHUNK).zip(y.chunks(CHUNK)), |(x, y)| {
        isa.run(
            #[inline(always)]
            || {
                [
                    lanes::sum([x, y], |[x, y]| (y - x).abs()),
                    lanes::sum([x], |[x]| x.abs()),
                    lanes::sum([x, y], |[x, y]| (y - x) * (y - x)),
                    lanes::sum([x], |[x]| x * x),
                ]
            },
        )
    });
    std::array::from_fn(|term| parts.iter().map(|part| part[term]).sum())
}

/// ‖y − a·x‖², formed entry by entry so that nothing cancels.
pub fn distance_squared<S: Scalar>(team: &Team, y: &[S], a: f64, x: &[S]) -> f64 {
    sum_over_pairs(team, x, y, move |[x, y]| (y - a * x) * (y - a * x))
}

/// y ← c·y + a·x. Gives the new ‖y‖².
pub fn update<S: Scalar>(team: &Team, c: f64, y: &mut [S], a: f64, x: &[S]) -> f64 {
    rewrite(team, y, x, move |y, x| c * y + a * x)
}

/// y ← a·x, whatever y held. Gives the new ‖y‖².
pub fn assign<S: Scalar>(team: &Team, y: &mut [S], a: f64, x: &[S]) -> f64 {
    rewrite(team, y, x, move |_, x| a * x)
}

/// Adds the terms a·x to y one after another, in one sweep.
pub fn accumulate<S: Scalar>(team: &Team, y: &mut [S], terms: &[(f64, &[S])]) {
    let isa = team.isa();
    team.map(y.chunks_mut(CHUNK).enumerate(), |(chunk, y)| {
        let rows = chunk * CHUNK..chunk * CHUNK + y.len();
        terms.iter().for_each(|&(a, x)| add_multiple(isa, y, a, &x[rows.clone()]));
    });
}

/// y ← y + a·x, on the calling thread.
pub(crate) fn add_multiple<S: Scalar>(isa: Isa, y: &mut [S], a: f64, x: &[S]) {
    isa.run(
        #[inline(always)]
        move || reals_mut(y).iter_mut().zip(reals(x)).for_each(|(y, x)| *y += a * x),
    );
}

/// The same consecutive chunks of each vector, with their first index, until the vectors end.
pub fn in_chunks<'a, S>(
    vectors: &'a mut [&mut [S]],
    lengths: impl Iterator<Item = usize>,
) -> impl Iterator<Item = (usize, Vec<&'a mut [S]>)> {
    let (total, mut rests) = (
        vectors.first().map_or(0, |x| x.len()),
        Vec::from_iter(vectors.iter_mut().map(|x| &mut **x)),
    );
    lengths.map_while(move |length| {
        let left = rests.first()?.len();
        let chunks = rests.iter_mut().flat_map(|rest| rest.split_off_mut(..length.min(left)));
        (left > 0).then(|| (total - left, chunks.collect()))
    })
}

fn sum_over_pairs<S: Scalar>(
    team: &Team,
    x: &[S],
    y: &[S],
    term: impl Fn([f64; 2]) -> f64 + Copy + Sync,
) -> f64 {
    assert_eq!(x.len(), y.len());
    let isa = team.isa();
    team.sum(x.chunks(CHUNK).zip(y.chunks(CHUNK)), |(x, y)| {
        isa.run(
            #[inline(always)]
            || lanes::sum([reals(x), reals(y)], term),
        )
    })
}

fn rewrite<S: Scalar>(
    team: &Team,
    y: &mut [S],
    x: &[S],
    rule: impl Fn(f64, f64) -> f64 + Copy + Sync,
) -> f64 {
    assert_eq!(x.len(), y.len());
    let isa = team.isa();
    team.sum(y.chunks_mut(CHUNK).zip(x.chunks(CHUNK)), |(y, x)| {
        isa.run(
            #[inline(always)]
            || {
                lanes::update(reals_mut(y), [reals(x)], move |y, [x]| {
                    let y = rule(y, x);
                    (y, y * y)
                })
            },
        )
    })
}
