//! Counts of eigenvalues by Sylvester's law of inertia, held against the pairs that were found.

use eigend_kernels::Scalar;

use super::mass::Extent;
use super::pencil::Pencil;
use crate::Shortfall;
use crate::context::Context;
use crate::several::Pair;
use crate::wanted::{Edge, Region};

/// The roundings of its terms by which a count may misplace an eigenvalue.
const COUNT_ROUNDINGS: f64 = 8.0;

/// A point of the spectrum, and how many eigenvalues are below it once they have leaned.
#[derive(Clone, Copy, Debug)]
pub(super) struct Count {
    pub at: f64,
    lean: f64,
    pub below: usize,
}

impl Count {
    /// Whether the count includes this pair, if that is certain.
    fn includes(&self, pair: &Pair) -> Option<bool> {
        let doubt =
            pair.error + (COUNT_ROUNDINGS * f64::EPSILON + self.lean.abs() / 4.0) * pair.terms;
        let distance = self.at - (pair.value + self.lean * pair.terms);
        (distance.abs() > doubt).then_some(distance > 0.0)
    }

    /// The eigenvalues below it that have not been found, if that is certain.
    fn unfound(&self, pairs: &[Pair]) -> Option<isize> {
        let found =
            pairs.iter().map(|pair| self.includes(pair).map(isize::from)).sum::<Option<isize>>()?;
        Some(self.below as isize - found)
    }
}

/// Between two counts that each pair is clear of.
#[derive(Clone, Copy)]
pub(super) struct Stretch {
    pub low: Count,
    pub high: Count,
    /// Negative if a count was wrong.
    pub missing: isize,
}

impl Stretch {
    pub fn holds(&self, pair: &Pair) -> bool {
        self.low.includes(pair) != Some(true) && self.high.includes(pair) != Some(false)
    }

    fn new(low: Count, high: Count, pairs: &[Pair]) -> Self {
        let unfound = |count: Count| count.unfound(pairs).unwrap_or(count.below as isize);
        Self { low, high, missing: unfound(high) - unfound(low) }
    }
}

pub(super) enum Review {
    Complete { has_tie: bool },
    Lacking(Stretch),
}

pub(super) struct Census<'a, S> {
    pub pencil: Pencil<'a, S>,
    pub extent: Extent,
    /// By their points.
    counts: Vec<Count>,
}

impl<'a, S: Scalar> Census<'a, S> {
    pub fn new(pencil: Pencil<'a, S>, extent: Extent) -> Self {
        let ends = [(f64::NEG_INFINITY, 0), (f64::INFINITY, extent.finite)];
        Self {
            pencil,
            extent,
            counts: ends.map(|(at, below)| Count { at, lean: 0.0, below }).into(),
        }
    }

    /// Factors at `shift`, which counts there too. `None` if the matrix is singular there.
    pub fn factor_at(
        &mut self,
        context: &Context<'_, S>,
        shift: f64,
    ) -> Result<Option<Count>, Shortfall> {
        let inertia = self.pencil.factor_at(context, shift)?;
        Ok((inertia.zero == 0).then(|| self.note(shift, 0.0, inertia.negative)))
    }

    pub fn whole(&self, pairs: &[Pair]) -> Stretch {
        Stretch::new(self.counts[0], self.counts[self.counts.len() - 1], pairs)
    }

    /// Whether every eigenvalue of the region has been found, but for ties at its edges. Counts
    /// lean away by `lean`, to be clear of an eigenvalue that is right on an edge.
    pub fn review(
        &mut self,
        context: &Context<'_, S>,
        pairs: &[Pair],
        region: Region,
        lean: f64,
    ) -> Result<Review, Shortfall> {
        let Stretch { low: bottom, high: top, .. } = self.whole(pairs);
        let mut stretch = |is_inner: bool| {
            let mut fence = |edge: Option<Edge>, outward: f64, end: Count| match edge {
                Some(Edge { inner: Some(at), .. }) if is_inner => {
                    self.fence(context, pairs, at, -outward * lean)
                }
                Some(Edge { outer, .. }) => self.fence(context, pairs, outer, outward * lean),
                None => Ok(end),
            };
            Ok(Stretch::new(fence(region.low, -1.0, bottom)?, fence(region.high, 1.0, top)?, pairs))
        };
        let outer = stretch(false)?;
        if outer.missing < 0 {
            return Ok(Review::Lacking(outer));
        } else if outer.missing == 0 {
            return Ok(Review::Complete { has_tie: false });
        }
        let inner = stretch(true)?;
        Ok(if inner.missing > 0 {
            Review::Lacking(inner)
        } else {
            Review::Complete { has_tie: true }
        })
    }

    /// A count just beyond `at`: by `push` times each eigenvalue's terms, and past any pair in doubt.
    fn fence(
        &mut self,
        context: &Context<'_, S>,
        pairs: &[Pair],
        at: f64,
        push: f64,
    ) -> Result<Count, Shortfall> {
        let mut count = Count { at, lean: -push, below: 0 };
        while let Some(pair) = pairs.iter().find(|pair| count.includes(pair).is_none()) {
            let stride = pair.error + push.abs() * pair.terms;
            if !(stride > 0.0 && (count.at + stride + pair.value).is_finite()) {
                return Err(Shortfall::Unsettled);
            }
            count.at += stride.max(f64::EPSILON * count.at.abs()).copysign(push);
        }
        if let Some(known) =
            self.counts.iter().find(|known| (known.at, known.lean) == (count.at, count.lean))
        {
            return Ok(*known);
        }
        // Gershgorin's bounds spare a factorization.
        let (spectrum, margin) = (context.problem.spectrum, context.goal.floor(0.0));
        let negative = match context.problem.mass {
            None if count.at < spectrum.lowest - margin => 0,
            None if count.at > spectrum.highest + margin => self.extent.finite,
            _ => self.pencil.inertia(context, count.at, count.lean)?.negative,
        };
        Ok(self.note(count.at, count.lean, negative))
    }

    fn note(&mut self, at: f64, lean: f64, negative: usize) -> Count {
        let below = negative.saturating_sub(self.extent.offset).min(self.extent.finite);
        let place = self.counts.partition_point(|count| count.at <= at);
        self.counts.insert(place, Count { at, lean, below });
        self.counts[place]
    }

    /// Of the parts that the counts so far cut a stretch into, the one nearest `focus` in which
    /// something is missing.
    pub fn narrow(&self, stretch: Stretch, pairs: &[Pair], focus: f64) -> Stretch {
        let is_between = |count: &&Count| stretch.low.at < count.at && count.at < stretch.high.at;
        let between =
            self.counts.iter().filter(is_between).filter(|count| count.unfound(pairs).is_some());
        let counts: Vec<Count> =
            [&stretch.low].into_iter().chain(between).chain([&stretch.high]).copied().collect();
        let parts = counts.windows(2).map(|ends| Stretch::new(ends[0], ends[1], pairs));
        let (below, above): (Vec<_>, Vec<_>) =
            parts.filter(|part| part.missing > 0).partition(|part| part.high.at < focus);
        match (below.last(), above.first()) {
            (Some(low), Some(high)) if focus - low.high.at < high.low.at - focus => *low,
            (low, high) => *high.or(low).unwrap_or(&stretch),
        }
    }
}
