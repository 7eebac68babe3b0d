"""`eigsh`."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Literal, overload

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from .._encoding import Array
from .._errors import NoConvergence, NotHermitian, NotOffered
from .._request import JobFields
from . import arguments, shifts
from .call import Answer, Call, Pair
from .implicit import solve_pencil
from .operators import Operator, composed, of_matrix
from .transformed import Pencil, checked, hermitian_pairs, invariant_subspace

# The less, the more wanted.
_RANKS: dict[str, Callable[[float], float]] = {
    "LM": lambda value: -abs(value),
    "SM": abs,
    "LA": lambda value: -value,
    "SA": lambda value: value,
    "BE": lambda value: -value,
}


@overload
def eigsh(
    A: Any, k: int = ..., M: Any = ..., sigma: float | None = ..., which: str = ...,
    v0: ArrayLike | None = ..., ncv: int | None = ..., maxiter: int | None = ..., tol: float = ...,
    return_eigenvectors: Literal[True] = ..., Minv: Any = ..., OPinv: Any = ..., mode: str = ...,
    rng: Any = ...,
) -> tuple[Array, Array]: ...  # fmt: skip
@overload
def eigsh(A: Any, *args: Any, return_eigenvectors: Literal[False], **kwargs: Any) -> Array: ...
@overload
def eigsh(A: Any, *args: Any, **kwargs: Any) -> Any: ...
def eigsh(  # type: ignore[misc]
    A: Any,
    k: int = 6,
    M: Any = None,
    sigma: float | None = None,
    which: str = "LM",
    v0: ArrayLike | None = None,
    ncv: int | None = None,
    maxiter: int | None = None,
    tol: float = 0,
    return_eigenvectors: bool = True,
    Minv: Any = None,
    OPinv: Any = None,
    mode: str = "normal",
    rng: Any = None,
) -> Answer:
    """k eigenpairs of A x = λ M x, for a real symmetric or complex Hermitian A.

    It takes and gives what `scipy.sparse.linalg.eigsh` does. `which` is LM or SM for the largest or
    smallest magnitudes, LA or SA for the largest or smallest values, or BE for both ends. With
    `sigma` it goes by 1/(λ − sigma), so LM gives the nearest.
    """
    A, M, Minv, OPinv = arguments.square(A, M=M, Minv=Minv, OPinv=OPinv)
    inverse = arguments.inverse(M, sigma, Minv, OPinv)
    n, k, dtype = A.shape[0], arguments.whole("k", k), arguments.precision(A, M)
    is_complex = dtype.kind == "c"
    which = {"LR": "LA", "SR": "SA"}.get(which, which) if is_complex else which
    which = arguments.one_of("which", which, "LM SM LA SA BE")
    if sigma is not None:
        sigma, mode = _real(sigma), arguments.one_of("mode", mode, "normal cayley buckling")
        if sigma == 0 and mode != "normal":
            raise ValueError(f"mode={mode} needs a sigma that is not zero")
    if wants_all := k >= n:
        arguments.warn_of_all(n)
        k, sigma, which, ncv = n, None, "LA", None
    fields = arguments.controls(k, n, dtype, tol, ncv, maxiter, rng)
    fields["start"] = arguments.start(v0, n, is_complex)

    def order(values: Array) -> Array:
        if wants_all or (not is_complex and (return_eigenvectors or sigma is not None)):
            return np.argsort(values, kind="stable")
        places = np.argsort([rank(value, which, sigma) for value in values], kind="stable")
        return places if return_eigenvectors else places[::-1]

    def directly(A: Any, M: Any, preconditioner: Operator | None = None) -> Answer:
        with Call(A, dtype, {**fields}) as call:
            call.preconditioner = preconditioner
            if sigma is not None and mode == "buckling":
                pairs = _buckling(call, A, M, k, which, sigma)
            else:
                call.store_hermitian("A", A)
                call.store_hermitian("M", M, as_mass=True)
                pairs = select(call, k, which, sigma, mode)
            pairs = [pairs[at] for at in order(np.array([pair.value for pair in pairs]))]
            values = np.array([pair.value for pair in pairs], dtype.char.lower())
            call.conclude(pairs, lambda: (values, call.vectors(pairs)))
            return (values, call.vectors(pairs)) if return_eigenvectors else values

    def by_products() -> Answer:
        is_nearest = (which, mode) == ("LM", "normal")
        if M is None and inverse is None and (sigma is None or is_nearest):
            return directly(A, None)
        if sigma is None and which in ("LA", "SA"):
            is_free = inverse is None and isinstance(M, Operator)
            solves = None if is_free else Pencil.of(A, M, None, inverse).inverse
            try:
                return directly(of_matrix(A), of_matrix(M), solves)
            except NoConvergence as failure:
                if failure.code != "stagnated":
                    raise
        if sigma is None and which == "SM":
            values, vectors = _transformed(Pencil.of(A, M, 0.0, None), k, "LM", "normal", fields)
        else:
            values, vectors = _transformed(Pencil.of(A, M, sigma, inverse), k, which, mode, fields)
        values, vectors = values[at := order(values)].astype(dtype.char.lower()), vectors[:, at]
        return (values, vectors.astype(dtype, "F")) if return_eigenvectors else values

    return solve_pencil(by_products, directly, A, M, k, which, sigma, inverse)


def _transformed(
    pencil: Pencil, k: int, which: str, mode: str, fields: JobFields
) -> tuple[Array, Array]:
    if which == "SM":
        raise NotOffered(
            "which=SM with a sigma wants the eigenvalues farthest from it; for an operator, ask for LA or SA"
        )
    T = resolvent = pencil.resolvent()
    offset, gain = 0.0, complex(1)
    if pencil.sigma is not None and mode != "normal":
        offset, gain = 1.0, pencil.sigma * (2 if mode == "cayley" else 1)
        T = composed(lambda x: x + gain * (resolvent @ x), resolvent)

    def select(call: Call, T: Operator, k: int) -> list[Pair]:
        call.store_hermitian("T", T)
        if pencil.M is None:
            # The errors of a nearly singular system can be as large as its solutions.
            with suppress(NotHermitian):
                return call.wanted(k=k, which=which)
        # It is Hermitian only under M, which may be singular.
        ends = {"LA": k - k // 2, "SA": k // 2} if which == "BE" else {which: k}
        counts = ((end, count) for end, count in ends.items() if count)
        return [
            it for end, k in counts for it in call.wanted(problem="nonsymmetric", k=k, which=end)
        ]

    found = invariant_subspace(
        T, k, which, fields, select, None if pencil.sigma is None else offset
    )
    values, vectors = hermitian_pairs(pencil, found.basis, bool(offset) and mode == "buckling")
    if len(values) > k:
        # Rounding errors have made copies of a value a conjugate pair, which k cuts through.
        copies = np.argsort(np.diff(np.sort(values)))[: len(values) - k]
        best = np.delete(np.argsort(values), copies)
        values, vectors = values[best], vectors[:, best]

    def back(thetas: Array) -> Array:
        return pencil.eigenvalues((thetas - offset) / gain)

    return checked(
        pencil, values, vectors, found._replace(condition=1), fields["tol"], back
    ), vectors


def select(call: Call, k: int, which: str, sigma: float | None, mode: str = "normal") -> list[Pair]:
    if sigma is None:
        return call.wanted(k=k, which=which)
    return (shifts.cayley if mode == "cayley" else shifts.shifted)(call, k, which, sigma)


def rank(value: float, which: str, sigma: float | None) -> float:
    if sigma is not None:
        value = 1 / float(value - sigma) if value != sigma else math.inf
    return _RANKS[which](value)


def _buckling(call: Call, A: Any, M: Any, k: int, which: str, sigma: float) -> list[Pair]:
    """As M x = μ A x, since A is the definite one. Then λ/(λ − σ) is −(1/σ)/(μ − 1/σ)."""
    call.store_hermitian("M", sp.eye_array(call.n) if M is None else M)
    call.store_hermitian("A", A, as_mass=True)
    pairs = shifts.shifted(call, k, which, 1 / sigma, sign=-sigma)
    return [pair._replace(value=1 / pair.value if pair.value else math.inf) for pair in pairs]


def _real(sigma: complex) -> float:
    if np.imag(sigma) != 0 or not np.isfinite(sigma):
        raise ValueError(f"sigma must be real and finite (sigma={sigma})")
    return float(np.real(sigma))
