"""The names of the package."""

from scipy.sparse.linalg import ArpackError, ArpackNoConvergence

from . import _native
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
from ._scipy.preconditioned import lobpcg
from ._scipy.singular import svds
from ._solve import solve

__version__ = _native.version()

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
    "lobpcg",
    "solve",
    "svds",
]
