//! Unconverged Ritz vectors that a probe keeps clear of too, so that the gap before it is wider.
//!
//! Let them have the values θ below a bar μ, and the residuals ρ. By a Schur complement, T has
//! nothing at μ or above beside the locked pairs, if the rest of it stays below μ − Σ ρ²/(μ − θ).

use super::filter::Filter;
use crate::several::{Guess, SPARE_PAIRS};
use crate::tridiagonal::End;
use crate::wanted::Edge;

/// The share of its distance from the bar that a pair may move the bar by, with those before it.
const MOST_SHIFT: f64 = 0.125;

pub(super) struct Screen {
    pub count: usize,
    /// For the bottom and the top: how far the bar moves inward, and the gap without a screen.
    shifts: [f64; 2],
    gaps: [f64; 2],
}

impl Screen {
    /// The vectors that are worth keeping beside k wanted ones.
    pub fn most(k: usize) -> usize {
        k + SPARE_PAIRS
    }

    /// Of as many of the first `guesses` as help, if any does.
    pub fn new(filter: Filter, edges: &[(End, Edge)], guesses: &[Guess]) -> Option<Self> {
        let mut screen = Self { count: 0, shifts: [0.0; 2], gaps: [f64::INFINITY; 2] };
        for &Guess { theta, rho } in guesses {
            let Self { mut shifts, mut gaps, count } = screen;
            let helps = edges.iter().all(|&(end, edge)| {
                let (at, gap) = (index(end), end.sign() * (filter.theta(edge.outer) - theta));
                (shifts[at], gaps[at]) = (shifts[at] + rho * (rho / gap), gaps[at].min(gap));
                gap > 0.0 && shifts[at] <= MOST_SHIFT * gap
            });
            if !helps {
                break;
            }
            screen = Self { count: count + 1, shifts, gaps };
        }
        (screen.count > 0).then_some(screen)
    }

    pub fn bar(&self, end: End, bar: f64) -> f64 {
        bar - end.sign() * self.shifts[index(end)]
    }

    /// Whether a probe that has met θ would be quicker without the screen.
    pub fn is_in_vain(&self, end: End, bar: f64, theta: f64) -> bool {
        end.sign() * (self.bar(end, bar) - theta) <= self.gaps[index(end)] / 2.0
    }
}

fn index(end: End) -> usize {
    usize::from(end == End::Top)
}
