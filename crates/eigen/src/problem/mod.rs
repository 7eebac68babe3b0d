//! The kinds of problem: their matrices, their structure, what is wanted of them, and validation.

pub(crate) mod balance;
pub(crate) mod blocks;
pub(crate) mod buckling;
pub(crate) mod centring;
pub(crate) mod components;
pub(crate) mod distributed;
pub(crate) mod graph;
pub(crate) mod hermitian;
pub(crate) mod implicit;
mod linked;
pub(crate) mod nonsymmetric;
pub(crate) mod pagerank;
pub(crate) mod polynomial;
pub(crate) mod selection;
pub(crate) mod singular;
pub(crate) mod standardizing;
pub(crate) mod tally;
pub(crate) mod target;
pub(crate) mod validation;

use eigend_ranks::Ranks;

use crate::interface::options::Options;
use crate::interface::refusal::Refusal;
use crate::problem::validation::Shape;

/// A problem in the field `S`.
pub trait Problem<S> {
    fn shape(&self) -> Shape;

    /// Those that solve it together.
    fn ranks(&self) -> &Ranks {
        Ranks::alone()
    }

    /// Whether it can be solved with these options.
    fn validate(&self, options: &Options<S>) -> Result<(), Refusal> {
        options.validate_for(&self.shape())
    }
}
