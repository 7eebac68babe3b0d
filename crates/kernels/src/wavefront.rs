//! Several steps to a cache block. Steps without inner products need no sweep to end before the
//! next begins: on a banded matrix each can follow a bandwidth behind the one before, and find the
//! matrix and the vectors still in cache.
//!
//! Each thread takes a region of rows, in which later steps cover less and less. The wedges that
//! this leaves between the regions are filled afterwards. Every entry is computed as a plain step
//! would compute it, so the bits do not depend on how the rows are cut.

use std::ops::Range;

use crate::layout::pieces;
use crate::{Isa, Previous, Product, Scalar, Step, Team, vector};

/// More steps than this at once no longer fit a core's cache.
const DEEPEST: usize = 8;
/// A smaller step stays in the shared cache anyway, and its plain sweeps balance better.
const CACHE_BYTES: usize = 48 << 20;

/// A step whose coefficients are known beforehand: y ← (`scale`·A x + `previous`·y) + `shift`·x,
/// then sum ← sum + `weight`·y; and x and y change places.
#[derive(Clone, Copy)]
pub struct Link {
    pub scale: f64,
    pub previous: f64,
    pub shift: f64,
    pub weight: f64,
}

impl Link {
    pub fn step<S>(self, x: &[S]) -> Step<'_, S> {
        Step { x, scale: self.scale, shift: self.shift, previous: Previous::InPlace(self.previous) }
    }
}

/// The vectors of a chain of [`Link`]s.
pub struct Chain<'a, S> {
    pub x: &'a mut [S],
    pub y: &'a mut [S],
    pub sum: &'a mut [S],
}

impl<S: Scalar> Chain<'_, S> {
    /// Takes an even number of links, a whole `step` at a time.
    pub fn follow(
        &mut self,
        team: &Team,
        links: &[Link],
        step: impl Fn(Step<'_, S>, &mut [S]) -> f64,
    ) {
        assert!(links.len().is_multiple_of(2));
        for [first, second] in links.as_chunks().0 {
            step(first.step(self.x), self.y);
            step(second.step(self.y), self.x);
            vector::accumulate(team, self.sum, &[(first.weight, self.y), (second.weight, self.x)]);
        }
    }
}

/// For each step, the chunks that one thread does.
type Stack = Vec<Range<usize>>;

impl<S: Scalar> Product<S> {
    /// As [`Chain::follow`], in blocks where a plain step would stream from memory.
    pub fn follow(&self, team: &Team, links: &[Link], mut chain: Chain<'_, S>) {
        if self.bytes() + 3 * size_of_val(chain.x) > CACHE_BYTES
            && self.wavefront_depth(team.size()) > 0
        {
            self.follow_in_blocks(team, links, chain);
        } else {
            chain.follow(team, links, |step, y| self.step(team, step, y));
        }
    }

    /// As [`Chain::follow`], with several links in one sweep. The depth must not be 0.
    pub fn follow_in_blocks(&self, team: &Team, links: &[Link], mut chain: Chain<'_, S>) {
        assert!(links.len().is_multiple_of(2));
        assert!(
            [&chain.x, &chain.y, &chain.sum].iter().all(|vector| vector.len() == self.dimension())
        );
        for links in links.chunks(self.wavefront_depth(team.size())) {
            let regions = self.regions(team.size(), links.len());
            let wedges = regions.windows(2).map(|pair| {
                pair[0].iter().zip(&pair[1]).map(|(above, below)| above.end..below.start).collect()
            });
            let wedges: Vec<Stack> = wedges.collect();
            self.sweep_stacks(team, &regions, links, &mut chain);
            self.sweep_stacks(team, &wedges, links, &mut chain);
        }
    }

    /// The steps that one sweep takes on this many threads: even, and 0 if the band is too wide.
    pub fn wavefront_depth(&self, threads: usize) -> usize {
        let lag = self.reach() + self.chunks().iter().map(Range::len).max().unwrap_or(0);
        // The wedges then stay apart, and are a small share of the work.
        (self.dimension() / threads / (3 * lag)).saturating_sub(1).min(DEEPEST) / 2 * 2
    }

    fn regions(&self, count: usize, steps: usize) -> Vec<Stack> {
        let chunks = self.chunks();
        let cut = |region: usize| {
            chunks.partition_point(|rows| rows.start < self.dimension() * region / count)
        };
        let shrink = |outer: &Range<usize>| {
            let rows = self.rows_of(outer);
            let first = chunks.partition_point(|chunk| self.reach_of(chunk).start < rows.start);
            Some(first..chunks.partition_point(|chunk| self.reach_of(chunk).end <= rows.end))
        };
        let stack = |region| std::iter::successors(Some(cut(region)..cut(region + 1)), shrink);
        (0..count).map(|region| stack(region).skip(1).take(steps).collect()).collect()
    }

    fn rows_of(&self, chunks: &Range<usize>) -> Range<usize> {
        self.chunks()[chunks.start].start..self.chunks()[chunks.end - 1].end
    }

    /// Gives each stack the rows that it reads, which no other touches.
    fn sweep_stacks(
        &self,
        team: &Team,
        stacks: &[Stack],
        links: &[Link],
        chain: &mut Chain<'_, S>,
    ) {
        let widest = |stack: &Stack| {
            stack.iter().max_by_key(|chunks| chunks.len()).map(|chunks| self.rows_of(chunks))
        };
        let windows: Vec<_> =
            stacks.iter().flat_map(widest).map(|rows| self.reach_of(&rows)).collect();
        let [x, y, sum] = [&mut *chain.x, &mut *chain.y, &mut *chain.sum].map(|vector| {
            let ends = std::iter::once(0).chain(windows.iter().map(|window| window.end));
            let lengths = windows
                .iter()
                .zip(ends)
                .flat_map(|(window, end)| [window.start - end, window.len()]);
            pieces(vector, lengths).skip(1).step_by(2)
        });
        let chains = x.zip(y).zip(sum).map(|((x, y), sum)| Chain { x, y, sum });
        let isa = team.isa();
        team.map_large(stacks.iter().zip(&windows).zip(chains), |((stack, window), chain)| {
            self.sweep_stack(isa, stack.clone(), window.start, links, chain);
        });
    }

    /// The chain's vectors begin at the row `first`.
    fn sweep_stack(
        &self,
        isa: Isa,
        mut left: Stack,
        first: usize,
        links: &[Link],
        chain: Chain<'_, S>,
    ) {
        let (chunks, Chain { mut x, mut y, sum }) = (self.chunks(), chain);
        while left.iter().any(|chunks| !chunks.is_empty()) {
            // The row that the step before has come to.
            let mut done = usize::MAX;
            for (left, link) in left.iter_mut().zip(links) {
                while left.start < left.end && self.reach_of(&chunks[left.start]).end <= done {
                    let rows = chunks[left.start].start - first..chunks[left.start].end - first;
                    let y = &mut y[rows.clone()];
                    self.step_chunk(isa, left.start, first, link.step(x), y, &|_, _| {});
                    vector::add_multiple(isa, &mut sum[rows], link.weight, y);
                    left.start += 1;
                    // The foremost step moves one chunk a turn, and the others keep up.
                    if done == usize::MAX {
                        break;
                    }
                }
                if left.start < left.end {
                    done = done.min(chunks[left.start].start);
                }
                std::mem::swap(&mut x, &mut y);
            }
        }
    }
}
