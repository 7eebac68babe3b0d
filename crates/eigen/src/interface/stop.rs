//! Why a solve stops short.

use bytesize::ByteSize;

use crate::interface::refusal::Refusal;

/// Why a solve stopped without meeting the criterion.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub enum StopReason {
    #[error(transparent)]
    Refused(#[from] Refusal),
    #[error("no convergence within {limit} products; raise `max_matvecs` or `tol`")]
    OutOfProducts { limit: u64 },
    #[error("no convergence within {seconds} s; raise `time_limit` or `tol`")]
    OutOfTime { seconds: f64 },
    #[error(
        "the density needs more than {limit} products; raise `max_matvecs`, or ask for wider bins"
    )]
    BinsTooNarrow { limit: u64 },
    #[error("the solve was cancelled")]
    Cancelled,
    #[error(
        "rounding errors keep the residual above the {target:.2e} asked for; raise `tol`, or set \
         it to 0 for the least residual that can be reached"
    )]
    BelowRoundingFloor { target: f64 },
    #[error(
        "this method's rounding errors keep the residual above the floor; use the `algorithm` \
         auto, or raise `tol`"
    )]
    AboveRoundingFloor,
    #[error(
        "the residual has stopped falling, as it does when λ and −λ are both dominant; use the \
         algorithm `auto`, or name one end with `which`"
    )]
    Stalled,
    #[error(
        "`beta` is too large: momentum converges only below λ₁²/4, and is best at λ₂²/4{}; lower \
         `beta`, or use `dynamic_momentum`",
        shift_note(*shift)
    )]
    Diverged { shift: f64 },
    #[error("an eigenvalue is beyond double precision; scale the matrix down")]
    Overflow,
    #[error(
        "{what} needs {} of memory, and the limit is {}; raise `--memory-limit`, or ask for a few \
         pairs at an end of the spectrum, without `mass`",
        ByteSize(*need),
        ByteSize(*limit)
    )]
    TooLarge { what: &'static str, need: u64, limit: u64 },
    #[error(
        "`mass` has a negative eigenvalue, and must be positive semidefinite; check its signs, \
         and that it has not changed places with `matrix`. A singular one needs all its digits"
    )]
    IndefiniteMass,
    #[error(
        "`matrix`, the stiffness, must be positive definite for buckling, and it is singular or indefinite, or has a \
         condition number above 1e12; add the missing supports with `fixed`, and check that it has not changed \
         places with `mass`"
    )]
    IndefiniteStiffness,
    #[error("`mass` is all zeros, so there is no finite eigenvalue")]
    ZeroMass,
    #[error(
        "`matrix` and `mass` have a common null vector, so every number is an eigenvalue; remove \
         or fix the unknowns that have neither stiffness nor mass"
    )]
    CommonNullVector,
    #[error(
        "`matrix` and `mass` make a singular pencil, of which every number is an eigenvalue; remove the \
         equations or unknowns that are redundant in both, or hold them with `fixed`, such as one pressure \
         of an enclosed flow"
    )]
    SingularPencil,
    #[error(
        "`mass` is singular, so the eigenvalues at the large end are infinite; ask for \
         `which=smallest`, a `sigma` or an `interval`"
    )]
    InfiniteEigenvalues,
    #[error(
        "`mass` is singular, and the matrices are too large for the dense solve that tells the finite \
         eigenvalues at an end from the infinite ones; give a `sigma` near those that you want"
    )]
    NoFiniteEnd,
    #[error(
        "the transposed problem did not give the same values, so there are no left vectors; the result has \
         the right ones. Leave out `left`, or raise `k` past a cluster"
    )]
    NoLeftVectors,
    #[error(
        "`mass` is singular, and fewer than `k` eigenvalues are finite; lower `k`, or look for an \
         equation or unknown that is redundant in all the matrices"
    )]
    TooFewFinite,
    #[error(
        "this `algorithm` needs a positive definite `mass`, and this one is singular or worse; use auto"
    )]
    NeedsDefiniteMass,
    #[error("an operator gave NaN or infinity for a finite vector")]
    NotFinite,
    #[error(
        "an operator is not Hermitian: ⟨x, Ay⟩ and ⟨Ax, y⟩ differ by {defect:.1e} of its norm. Solve it as a \
         nonsymmetric problem; or if it wraps a linear solve, make that more exact"
    )]
    NotHermitian { defect: f64 },
    #[error(
        "the operator's adjoint is that of another: ⟨x, Ay⟩ and ⟨Aᴴx, y⟩ differ by {defect:.1e} of its norm; check \
         its `rmatvec`, which must conjugate too"
    )]
    WrongAdjoint { defect: f64 },
    #[error("this request needs the entries of the matrix, and not its product alone")]
    NoEntries,
    #[error(
        "rounding errors keep the search from settling whether an eigenvalue was missed, as under a \
         nearly singular `mass` or far from a normal matrix; raise `tol`, or ask for fewer pairs"
    )]
    Unsettled,
    #[error(
        "the value of pair {pair} may be off by {bound:.1e}, which leaves it too few digits: it is \
         too sensitive to rounding errors{}. The result has the best pairs and their bounds; to \
         accept such pairs, set `criterion` to backward and `tol` to 0",
        if *is_named { " for this `algorithm`, and auto may do better" } else { "" }
    )]
    IllConditioned { pair: usize, bound: f64, is_named: bool },
    /// Stops one method for the next, and never ends a solve.
    #[error("another method costs less than going on")]
    SwitchOver,
}

impl StopReason {
    /// Whether no other method may go on.
    pub(crate) fn is_limit(self) -> bool {
        self.is_halt() || matches!(self, Self::OutOfProducts { .. })
    }

    /// Whether the solve has only moments left.
    pub(crate) fn is_halt(self) -> bool {
        matches!(self, Self::Cancelled | Self::OutOfTime { .. })
    }
}

fn shift_note(shift: f64) -> String {
    if shift == 0.0 {
        return String::new();
    }
    format!(", with the eigenvalues measured from {shift:e} for this `which`")
}
