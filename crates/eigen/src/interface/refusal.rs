//! Why options do not go together, or do not suit a problem. Messages name the fields of a job.

use crate::interface::algorithm::{Algorithm, ProblemKind};

#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub enum Refusal {
    #[error("{0}")]
    Rule(&'static str),
    #[error(
        "{field} goes only with the `problem` {}, and this one is {}",
        Vec::from_iter(kinds.iter().map(|kind| kind.name())).join(" or "),
        given.name()
    )]
    OnlyFor { field: &'static str, kinds: &'static [ProblemKind], given: ProblemKind },
    #[error(
        "this `algorithm` does not go with the `problem` {}, which has: {}",
        .0.name(),
        offered(*.0)
    )]
    NotOffered(ProblemKind),
    #[error(
        "{0} needs a factorization, and a matrix on several ranks has only its products; solve it with \
         eigend, on a machine with the memory for that"
    )]
    NeedsFactorization(&'static str),
    #[error(
        "{0} is not offered for a matrix on several ranks; solve it with eigend, on a machine with the memory for that"
    )]
    NotDistributed(&'static str),
    #[error("`k` is {k}, but a matrix of {rows} rows has only {rows} pairs")]
    TooManyPairs { k: usize, rows: usize },
    #[error(
        "`k` is {k}, but a quadratic problem with {rows} rows has only twice as many eigenvalues"
    )]
    TooManyRoots { k: usize, rows: usize },
    #[error(
        "`k` is {k}, but a {rows} by {columns} matrix has only {} singular values",
        rows.min(columns)
    )]
    TooManySingularValues { k: usize, rows: usize, columns: usize },
}

impl Refusal {
    /// The first of these rules that is broken, each given as whether it is and its message.
    pub fn first_of<const N: usize>(rules: [(bool, &'static str); N]) -> Result<(), Self> {
        rules.into_iter().find(|rule| rule.0).map_or(Ok(()), |rule| Err(Self::Rule(rule.1)))
    }

    /// The first of these fields that is given although it is for other kinds of problem.
    pub fn first_misplaced<const N: usize>(
        given: ProblemKind,
        fields: [(&'static str, bool, &'static [ProblemKind]); N],
    ) -> Result<(), Self> {
        let misplaced = fields.into_iter().find(|field| field.1 && !field.2.contains(&given));
        misplaced.map_or(Ok(()), |(field, _, kinds)| Err(Self::OnlyFor { field, kinds, given }))
    }
}

fn offered(kind: ProblemKind) -> String {
    let offered = Algorithm::all(0, 0.0).into_iter().filter(|&algorithm| kind.offers(algorithm));
    Vec::from_iter(offered.map(Algorithm::name)).join(", ")
}
