//! The one table of error codes.

use eigend_eigen::{Refusal, StopReason};
use eigend_formats::ReadError;
use eigend_formats::stored::Unreadable;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

pub type Result<T, E = Error> = std::result::Result<T, E>;

pub const DISK_IS_FULL: &str =
    "the service's disk is full; delete matrices or jobs, or free some space, and try again";

/// Later versions may add codes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Code {
    InvalidRequest,
    InvalidMatrix,
    AmbiguousMatrix,
    NotHermitian,
    IndefiniteMass,
    TooLarge,
    Unauthorized,
    Forbidden,
    NotFound,
    Conflict,
    TooManyRequests,
    NotConverged,
    Stagnated,
    IllConditioned,
    Diverged,
    TimeLimit,
    Unavailable,
    CorruptData,
    WorkerCrashed,
    Internal,
}

impl Code {
    pub fn error(self, detail: impl Into<String>) -> Error {
        Error { code: self, detail: detail.into() }
    }

    pub fn is_the_users_fault(self) -> bool {
        !matches!(
            self,
            Self::Unavailable | Self::CorruptData | Self::WorkerCrashed | Self::Internal
        )
    }
}

/// Why a job failed.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[schema(as = JobError)]
pub struct Error {
    pub code: Code,
    /// What is wrong, where, and what to do about it.
    #[schema(example = "no convergence within 50 products; raise `max_matvecs` or `tol`")]
    pub detail: String,
}

impl Error {
    /// `None` for a cancelled solve, which is no error.
    pub fn of_stop(stop: StopReason) -> Option<Self> {
        let code = match stop {
            StopReason::Cancelled => return None,
            StopReason::Refused(refusal) => return Some(refusal.into()),
            StopReason::OutOfProducts { .. } | StopReason::BinsTooNarrow { .. } => {
                Code::NotConverged
            }
            StopReason::OutOfTime { .. } => Code::TimeLimit,
            StopReason::BelowRoundingFloor { .. }
            | StopReason::AboveRoundingFloor
            | StopReason::Stalled
            | StopReason::NoLeftVectors
            | StopReason::Unsettled => Code::Stagnated,
            StopReason::IllConditioned { .. } => Code::IllConditioned,
            StopReason::Diverged { .. } => Code::Diverged,
            StopReason::Overflow | StopReason::TooLarge { .. } => Code::TooLarge,
            StopReason::NotFinite | StopReason::WrongAdjoint { .. } => Code::InvalidMatrix,
            StopReason::NotHermitian { .. } => Code::NotHermitian,
            StopReason::IndefiniteMass => Code::IndefiniteMass,
            StopReason::ZeroMass
            | StopReason::IndefiniteStiffness
            | StopReason::CommonNullVector
            | StopReason::SingularPencil
            | StopReason::InfiniteEigenvalues
            | StopReason::NoFiniteEnd
            | StopReason::TooFewFinite
            | StopReason::NeedsDefiniteMass => Code::InvalidRequest,
            StopReason::NoEntries | StopReason::SwitchOver => return Some(Self::internal(stop)),
        };
        Some(code.error(stop.to_string()))
    }

    /// The cause goes to the log, and not to the user.
    pub fn internal(cause: impl std::fmt::Display) -> Self {
        tracing::error!(%cause, "internal error");
        Code::Internal.error("a fault in eigend, which its log describes; please report it")
    }

    /// Turns a panic in the work into an error, so that it fails nothing else.
    pub async fn if_panicking<T>(work: impl Future<Output = Result<T>>) -> Result<T> {
        let caught = futures_util::FutureExt::catch_unwind(std::panic::AssertUnwindSafe(work));
        caught.await.unwrap_or_else(|_| Err(Self::internal("a task panicked")))
    }

    /// A failure of the database or a disk, which `part` names. The cause goes to the log.
    pub fn unavailable(part: &str, cause: &(dyn std::error::Error + 'static)) -> Self {
        tracing::error!(%cause, "the {part} failed");
        let mut causes = std::iter::successors(Some(cause), |cause| cause.source());
        Code::Unavailable.error(if causes.any(is_lack_of_space) {
            DISK_IS_FULL.into()
        } else {
            format!("the {part} failed (the service's log says how); try again later")
        })
    }

    pub fn memory_in_use(need: u64) -> Self {
        Code::TooManyRequests.error(format!(
            "this needs {} of memory, and other requests and jobs leave less of `--memory-limit`; \
             try again when they have ended",
            bytesize::ByteSize(need)
        ))
    }

    /// The same error, saying which of several things it concerns.
    pub fn about(self, what: &str) -> Self {
        self.code.error(format!("{what}: {}", self.detail))
    }

    pub fn not_found(kind: &str, id: &str) -> Self {
        Code::NotFound.error(format!("there is no {kind} {id:.64}; it may have been deleted"))
    }
}

fn is_lack_of_space(cause: &(dyn std::error::Error + 'static)) -> bool {
    use std::io::ErrorKind::{FileTooLarge, QuotaExceeded, StorageFull};
    // SQLite's code, and PostgreSQL's.
    let is_full = |code: std::borrow::Cow<'_, str>| code == "13" || code == "53100";
    let of_database = cause.downcast_ref().and_then(sqlx::Error::as_database_error);
    let kind = cause.downcast_ref().map(std::io::Error::kind);
    matches!(kind, Some(StorageFull | QuotaExceeded | FileTooLarge))
        || of_database.and_then(|error| error.code()).is_some_and(is_full)
}

impl std::fmt::Display for Error {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}: {}", crate::fields::word_of(self.code), self.detail)
    }
}

impl std::error::Error for Error {}

impl From<Refusal> for Error {
    fn from(refusal: Refusal) -> Self {
        Code::InvalidRequest.error(refusal.to_string())
    }
}

impl From<ReadError> for Error {
    fn from(error: ReadError) -> Self {
        let code = match error {
            ReadError::Invalid(_) => Code::InvalidMatrix,
            ReadError::Ambiguous(_) => Code::AmbiguousMatrix,
            ReadError::TooLarge(_) => Code::TooLarge,
            ReadError::BadOption(_) => Code::InvalidRequest,
            ReadError::NeedsLibrary(_) => return Self::internal(error),
            ReadError::Busy { need } => return Self::memory_in_use(need),
        };
        code.error(error.to_string())
    }
}

impl From<Unreadable> for Error {
    fn from(cause: Unreadable) -> Self {
        Code::CorruptData.error(format!("a stored blob cannot be read: {cause}"))
    }
}

impl From<tokio::task::JoinError> for Error {
    fn from(error: tokio::task::JoinError) -> Self {
        Self::internal(error)
    }
}

macro_rules! invalid_request {
    ($($detail:tt)*) => { $crate::error::Code::InvalidRequest.error(format!($($detail)*)) };
}
pub(crate) use invalid_request;
