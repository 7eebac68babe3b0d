"""scipy's `eigsh`, `eigs` and `svds` on the eigend service, and a `Client` for pipelines."""

from scipy.sparse.linalg import ArpackError, ArpackNoConvergence

from ._client import Client
from ._errors import (
    AmbiguousMatrix,
    Cancelled,
    Conflict,
    CorruptData,
    Diverged,
    EigendError,
    EigendWarning,
    Forbidden,
    IllConditioned,
    IndefiniteMass,
    Internal,
    InvalidMatrix,
    InvalidRequest,
    NoConvergence,
    NotConverged,
    NotFound,
    NotHermitian,
    NotOffered,
    Stagnated,
    StoppedShort,
    TimeLimit,
    TooLarge,
    TooManyRequests,
    Unauthorized,
    Unavailable,
    WorkerCrashed,
)
from ._job import Job, Record
from ._matrix import Matrix
from ._result import Result
from ._scipy.general import eigs
from ._scipy.hermitian import eigsh
from ._scipy.singular import svds

__all__ = [
    "AmbiguousMatrix",
    "ArpackError",
    "ArpackNoConvergence",
    "Cancelled",
    "Client",
    "Conflict",
    "CorruptData",
    "Diverged",
    "EigendError",
    "EigendWarning",
    "Forbidden",
    "IllConditioned",
    "IndefiniteMass",
    "Internal",
    "InvalidMatrix",
    "InvalidRequest",
    "Job",
    "Matrix",
    "NoConvergence",
    "NotConverged",
    "NotFound",
    "NotHermitian",
    "NotOffered",
    "Record",
    "Result",
    "Stagnated",
    "StoppedShort",
    "TimeLimit",
    "TooLarge",
    "TooManyRequests",
    "Unauthorized",
    "Unavailable",
    "WorkerCrashed",
    "eigs",
    "eigsh",
    "svds",
]
