"""One call of a scipy function: its matrices or operators, and its jobs."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any, NamedTuple, Unpack

import numpy as np

from .._encoding import Array
from .._errors import EigendWarning, IllConditioned, NoConvergence, StoppedShort, warn
from .._local import Ending, InProcess, Operand, run_callbacks
from .._remote import Remote, place
from .._request import JobFields
from .._result import Result
from .operators import Operator, callbacks
from .sizes import require_nearly_hermitian, row_lengths

FLOOR_ROUNDINGS = 200
_TIE = 1e-10
_SIX_DIGITS = 1e-6

# The values, or those and the vectors.
Answer = Array | tuple[Array, Array]


class Pair(NamedTuple):
    value: Any
    result: Result
    column: int
    is_conjugate: bool = False


class Call(ExitStack):
    def __init__(self, A: Any, dtype: np.dtype[Any], fields: JobFields) -> None:
        super().__init__()
        self.n: int = min(A.shape)
        self.dtype, self.fields = dtype, fields
        self.preconditioner: Operator | None = None
        # The codes of warnings that are not about the caller's problem.
        self.quiet: tuple[str, ...] = ()
        self._place: InProcess | Remote | None = None
        self._operands: dict[str, Any] = {}
        self._warnings: list[EigendWarning] = []
        self._surveys: list[Result] = []
        self.shortfall: StoppedShort | None = None

    def store(
        self, name: str, matrix: Any, problem: str, *, as_mass: bool = False
    ) -> Operand | None:
        """An operator stays in this process, and nothing is known of it before its solve."""
        self._operands["mass" if as_mass else "matrix"] = name, matrix
        return (
            None
            if isinstance(matrix, Operator)
            else self._keep(matrix, {"problem": problem}, as_mass)
        )

    def store_hermitian(self, name: str, matrix: Any, *, as_mass: bool = False) -> None:
        """scipy takes any matrix for Hermitian, so rounding errors get more room than in a file."""
        stored = None if matrix is None else self.store(name, matrix, "hermitian", as_mass=as_mass)
        if stored and not stored.is_hermitian:
            require_nearly_hermitian(name, matrix)
            self._keep(matrix, {"symmetrize": "average"}, as_mass)
            text = f"{name} is Hermitian only to within rounding, so its Hermitian part is used"
            self._warnings.append(EigendWarning(f"symmetrized: {text}"))

    def wanted(self, **request: Unpack[JobFields]) -> list[Pair]:
        """Pairs that are all part of the answer. If the job stops short, those that converged."""
        result = self.run(**request)
        if result is None:
            return []
        pairs = [Pair(value, result, column) for column, value in enumerate(result.values)]
        if result.converged:
            return pairs
        return [pair for pair, passes in zip(pairs, self._passing(result), strict=True) if passes]

    def survey(self, **request: Unpack[JobFields]) -> list[Pair]:
        """Pairs to choose the answer from, so exact enough for that whatever `tol` is."""
        request["tol"] = min(self.fields["tol"], _TIE)
        pairs = self.wanted(**request)
        if self.shortfall:
            self.conclude([], lambda: (np.empty(0, self.dtype), self.vectors([])))
        self._surveys.extend(pair.result for pair in pairs[:1])
        return pairs

    def vectors(
        self, pairs: Sequence[Pair], side: Callable[[Result], Array] = lambda it: it.vectors
    ) -> Array:
        if not pairs:
            return np.empty((self.n, 0), self.dtype)
        first = pairs[0].result
        if [pair[1:] for pair in pairs] == [(first, j, False) for j in range(len(first.values))]:
            return side(first).astype(self.dtype, copy=False)
        vectors = np.empty((len(side(first)), len(pairs)), self.dtype, order="F")
        for j, (_, result, column, is_conjugate) in enumerate(pairs):
            vector = side(result)[:, column]
            vectors[:, j] = vector.conj() if is_conjugate else vector
        return vectors

    def conclude(self, pairs: Sequence[Pair], partial: Callable[[], tuple[Array, Array]]) -> None:
        """Warns; and raises if a job stopped short, with the `partial` values and vectors."""
        texts = {str(warning) for warning in self._warnings}
        for result in dict.fromkeys(pair.result for pair in pairs):
            texts |= {str(it) for it in result.warnings if self._applies(it, result)}
            if result in self._surveys and _is_split(result, pairs):
                texts.add("cluster_split: `k` cuts through equal eigenvalues, and any would do")
        for text in sorted(texts):
            warn(EigendWarning(text))
        if shortfall := self.shortfall:
            advice = shortfall.detail.replace("`max_matvecs`", "`maxiter`")
            error = NoConvergence(f"No convergence ({len(pairs)} pairs converged): {advice}")
            error.code, (error.eigenvalues, error.eigenvectors) = shortfall.code, partial()
            raise error

    def _applies(self, warning: EigendWarning, result: Result) -> bool:
        about_surveys = ("cluster_split", "fewer_than_k") if result in self._surveys else ()
        return warning.code not in self.quiet + about_surveys

    def _keep(self, matrix: Any, options: dict[str, str], as_mass: bool) -> Operand:
        if self._place is None:
            self._place = place()
            self.enter_context(self._place)
        stored = self._place.store(matrix, options)
        if as_mass:
            self.fields["mass"] = stored.id
        else:
            self._matrix = stored.id
        return stored

    def run(self, **request: Unpack[JobFields]) -> Result | None:
        """One job. If it stops short, that is left in `shortfall`."""
        fields: JobFields = {**self.fields, **request}
        fields["k"] = k = min(fields.get("k", 0), self.n)
        if not k:
            del fields["k"]
        if (fields.get("m") or 0) <= k or "interval" in fields:
            fields["m"] = None
        result, error = self._ending(fields)
        if isinstance(error, StoppedShort):
            self.shortfall = error
        elif error:
            raise error
        return result

    def _ending(self, fields: JobFields) -> Ending:
        if self._place:
            return self._place.run(self._matrix, fields)
        (_, matrix), (_, mass) = self._operands["matrix"], self._operands.get("mass", ("", None))
        return run_callbacks(callbacks(matrix, mass, self.preconditioner), fields)

    def errors(self, result: Result) -> Array:
        """How far its values may be off."""
        return result.error_bounds

    def _passing(self, result: Result) -> Array:
        """By the solver's own test, with the norms estimated from below."""
        sizes = abs(result.values) * self._weights(result)
        if isinstance(matrix := self._operands["matrix"][1], Operator):
            norm, epsilon = sizes.max(initial=0), np.finfo(matrix.dtype).eps
        else:
            norm, epsilon = row_lengths(matrix).max(), np.finfo(float).eps
        aims = np.maximum(self.fields["tol"] * sizes, FLOOR_ROUNDINGS * epsilon * (norm + sizes))
        if not isinstance(self.shortfall, IllConditioned):
            return np.asarray(result.residuals <= aims)
        digits = max(_SIX_DIGITS, 10 * self.fields["tol"]) * abs(result.values)
        is_accurate = (result.error_bounds <= digits) | (result.values == 0)
        return np.asarray((result.residuals <= aims) & is_accurate)

    def _weights(self, result: Result) -> Array | float:
        """‖Bx‖ for unit vectors."""
        if "mass" not in self._operands or not len(result.values):
            return 1.0
        images = self._operands["mass"][1] @ result.vectors
        return np.asarray(np.linalg.norm(images, axis=0) / np.linalg.norm(result.vectors, axis=0))


def _is_split(result: Result, chosen: Sequence[Pair]) -> bool:
    taken = [pair.column for pair in chosen if pair.result is result]
    values = result.values
    return bool(np.isclose(np.delete(values, taken)[:, None], values[taken], _TIE, 0).any())
