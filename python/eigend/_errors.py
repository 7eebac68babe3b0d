"""An exception for each of the service's error codes, and its warnings."""

import inspect
import os
import warnings
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray
from scipy.sparse.linalg import ArpackNoConvergence

if TYPE_CHECKING:
    from ._result import Result


class EigendError(Exception):
    """A refusal has a `request_id`, and a failed job a `job_id`. Unknown codes raise this class."""

    code = "unknown"

    def __init__(
        self, detail: str, *, request_id: str | None = None, job_id: str | None = None
    ) -> None:
        # scipy's exception, a base of one of these, takes other arguments.
        Exception.__init__(self, detail)
        self.detail, self.request_id, self.job_id = detail, request_id, job_id


class InvalidRequest(EigendError, ValueError):
    code = "invalid_request"


class InvalidMatrix(EigendError, ValueError):
    code = "invalid_matrix"


class AmbiguousMatrix(EigendError, ValueError):
    code = "ambiguous_matrix"


class NotHermitian(EigendError, ValueError):
    code = "not_hermitian"


class IndefiniteMass(EigendError, ValueError):
    code = "indefinite_mass"


class TooLarge(EigendError):
    code = "too_large"


class Unauthorized(EigendError):
    code = "unauthorized"


class Forbidden(EigendError):
    code = "forbidden"


class NotFound(EigendError):
    code = "not_found"


class Conflict(EigendError):
    code = "conflict"


class TooManyRequests(EigendError):
    code = "too_many_requests"


class Unavailable(EigendError):
    """Also where the service cannot be reached or started."""

    code = "unavailable"


class CorruptData(EigendError):
    code = "corrupt_data"


class WorkerCrashed(EigendError):
    code = "worker_crashed"


class Internal(EigendError):
    code = "internal"


class StoppedShort(EigendError):
    """The best pairs, if there are any, are in `job.result(partial=True)`; or after `solve`, in `partial`."""

    partial: "Result | None" = None


class NotConverged(StoppedShort):
    code = "not_converged"


class IllConditioned(StoppedShort):
    code = "ill_conditioned"


class Stagnated(StoppedShort):
    code = "stagnated"


class Diverged(StoppedShort):
    code = "diverged"


class TimeLimit(StoppedShort):
    code = "time_limit"


class Cancelled(StoppedShort):
    code = "cancelled"


_BY_CODE = {
    kind.code: kind
    for kind in (*EigendError.__subclasses__(), *StoppedShort.__subclasses__())
    if kind is not StoppedShort
}


class NoConvergence(EigendError, ArpackNoConvergence):  # type: ignore[misc]
    """From `eigsh`, `eigs` and `svds`, with the pairs that did converge. `code` says why."""

    eigenvalues: NDArray[Any]
    eigenvectors: NDArray[Any]


class NotOffered(EigendError, NotImplementedError):
    """A use of scipy's arguments that eigend cannot serve."""

    code = "not_offered"


class EigendWarning(UserWarning):
    """Its text starts with its `code`, so that a filter can name one."""

    @property
    def code(self) -> str:
        return str(self).partition(":")[0]


def error_of(problem: dict[str, Any], job_id: str | None = None) -> EigendError:
    kind = _BY_CODE.get(problem["code"], EigendError)
    error = kind(problem["detail"], request_id=problem.get("request_id"), job_id=job_id)
    error.code = problem["code"]
    return error


def warnings_of(holder: dict[str, Any]) -> tuple[EigendWarning, ...]:
    return tuple(EigendWarning(f"{it['code']}: {it['message']}") for it in holder["warnings"])


def warn(warning: Warning) -> None:
    """At the caller's own line, however deep in the package this is."""
    frame, level, package = inspect.currentframe(), 1, os.path.dirname(__file__) + os.sep
    while frame and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(warning, stacklevel=level)
