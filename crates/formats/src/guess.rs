//! The rule for a file that can be read in two ways: no job succeeds on a guess.
//!
//! Where the problem would tell which reading was meant, a reader takes one and notes a [`Guess`],
//! which stays with the matrix. Where no problem would, it refuses the file at once.

use serde::{Deserialize, Serialize};

use crate::ReadError;

/// What a matrix is wanted for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Problem {
    Hermitian,
    Nonsymmetric,
    Svd,
    Pca,
    Pagerank,
}

impl Problem {
    /// Those that rule out a reading which is not square.
    pub(crate) const SQUARE: &[Self] = &[Self::Hermitian, Self::Nonsymmetric, Self::Pagerank];
    /// Those for which rows and columns are different things.
    pub(crate) const SINGULAR: &[Self] = &[Self::Svd, Self::Pca];
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Guess {
    /// How the file was read, how else it might be, and the option that says which.
    pub message: String,
    /// The problems that the other reading would not suit, or that give the same answer with it.
    pub holds_for: Vec<Problem>,
}

impl Guess {
    pub(crate) fn new(holds_for: &[Problem], message: impl Into<String>) -> Self {
        Self { message: message.into(), holds_for: holds_for.into() }
    }

    pub fn admit(&self, problem: Problem) -> Result<(), ReadError> {
        match self.holds_for.contains(&problem) {
            true => Ok(()),
            false => Err(ReadError::Ambiguous(self.message.clone())),
        }
    }
}
