"""`eigs`."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from .._encoding import Array
from .._errors import IndefiniteMass, InvalidRequest, NotOffered
from .._local import Operand
from .._request import JobFields
from . import arguments, hermitian
from .call import Answer, Call, Pair
from .implicit import solve_pencil
from .operators import Operator
from .transformed import Pencil, Subspace, checked, general_pairs, invariant_subspace

# The more, the more wanted. None is above the magnitude.
_MERITS: dict[str, Callable[[complex], float]] = {
    "LM": abs,
    "SM": lambda theta: -abs(theta),
    "LR": lambda theta: theta.real,
    "SR": lambda theta: -theta.real,
    "LI": lambda theta: theta.imag,
    "SI": lambda theta: -theta.imag,
}
_AS_HERMITIAN = {"LM": "LM", "SM": "SM", "LR": "LA", "SR": "SA"}
# The most eigenvalues near a shift that are searched: so many, or so many times k, or all of so few.
_SEARCHED, _SEARCHED_EACH, _ALL_SEARCHED = 256, 16, 1000


@overload
def eigs(
    A: Any, k: int = ..., M: Any = ..., sigma: complex | None = ..., which: str = ...,
    v0: ArrayLike | None = ..., ncv: int | None = ..., maxiter: int | None = ..., tol: float = ...,
    return_eigenvectors: Literal[True] = ..., Minv: Any = ..., OPinv: Any = ...,
    OPpart: str | None = ..., rng: Any = ...,
) -> tuple[Array, Array]: ...  # fmt: skip
@overload
def eigs(A: Any, *args: Any, return_eigenvectors: Literal[False], **kwargs: Any) -> Array: ...
@overload
def eigs(A: Any, *args: Any, **kwargs: Any) -> Any: ...
def eigs(  # type: ignore[misc]
    A: Any,
    k: int = 6,
    M: Any = None,
    sigma: complex | None = None,
    which: str = "LM",
    v0: ArrayLike | None = None,
    ncv: int | None = None,
    maxiter: int | None = None,
    tol: float = 0,
    return_eigenvectors: bool = True,
    Minv: Any = None,
    OPinv: Any = None,
    OPpart: str | None = None,
    rng: Any = None,
) -> Answer:
    """k eigenpairs of a square A, the most wanted first.

    It takes and gives what `scipy.sparse.linalg.eigs` does. `which` asks for the largest (L) or
    smallest (S) magnitudes (M), real parts (R) or imaginary parts (I). With `sigma` it goes by
    1/(λ − sigma), so LM gives the nearest.
    """
    A, M, Minv, OPinv = arguments.square(A, M=M, Minv=Minv, OPinv=OPinv)
    inverse = arguments.inverse(M, sigma, Minv, OPinv)
    n, k, dtype = A.shape[0], arguments.whole("k", k), arguments.precision(A, M)
    which, is_real = arguments.one_of("which", which, "LM SM LR SR LI SI"), dtype.kind == "f"
    if k >= n - 1:
        arguments.warn_of_all(n)
        k, sigma, which, ncv, OPpart = n, None, "LM", None, None
    shift = None if sigma is None else complex(sigma)
    part = _part(OPpart, shift, is_real)
    merit = _merit(which, shift, part, is_real)
    fields = arguments.controls(k, n, dtype, tol, ncv, maxiter, rng)
    fields["start"] = arguments.start(v0, n, not is_real)

    dtype = np.dtype(dtype.char.upper())

    def directly(A: Any, M: Any) -> Answer:
        with Call(A, dtype, {**fields}) as call:
            pairs = _select(call, A, M, k, which, shift, merit, is_real)
            values = np.array([pair.value for pair in pairs], dtype)
            call.conclude(pairs, lambda: (values, call.vectors(pairs)))
            return (values, call.vectors(pairs)) if return_eigenvectors else values

    def by_products() -> Answer:
        if shift is None and which == "SM":
            pencil, wanted = Pencil.of(A, M, 0.0, None), "LM"
        elif shift is None and M is None:
            return directly(A, None)
        else:
            pencil, wanted = Pencil.of(A, M, shift, inverse), which
        values, vectors, found = _transformed(pencil, k, wanted, part, fields, is_real)
        best = np.lexsort(-np.array([values.imag, [merit(value) for value in values]]))[:k]
        values, vectors = values[best], vectors[:, best]
        # A part of the resolvent has no inverse.
        back = None if is_real and np.imag(pencil.sigma or 0) else pencil.eigenvalues
        values = checked(pencil, values, vectors, found, fields["tol"], back).astype(dtype)
        return (values, vectors.astype(dtype, "F")) if return_eigenvectors else values

    return solve_pencil(by_products, directly, A, M, k, which, shift, inverse)


def _select(
    call: Call,
    A: Any,
    M: Any,
    k: int,
    which: str,
    shift: complex | None,
    merit: Callable[[complex], float],
    is_real: bool,
) -> list[Pair]:
    """The most wanted first."""
    if isinstance(A, Operator) and (which == "SM" or (is_real and which == "SI")):
        raise NotOffered(
            f"which={which} here takes all the eigenvalues of an operator. Give a sigma near the "
            "wanted ones, with which='LM'"
        )
    is_turned = shift is None and which in ("LI", "SI")
    # A quarter turn makes imaginary parts real ones.
    A = -1j * A if is_turned and not (is_real and which == "SI") else A
    stored = [call.store("A", A, "nonsymmetric")]
    stored += [] if M is None else [call.store("M", M, "nonsymmetric", as_mass=True)]
    pairs = _as_hermitian(call, stored, k, which, shift)
    if pairs is None:
        call.fields |= {"problem": "nonsymmetric", "left": False}
        pairs = _as_general(call, k, which, shift, merit, is_real)
    return sorted(pairs, key=lambda pair: (-merit(pair.value), -pair.value.imag))


def _transformed(
    pencil: Pencil, k: int, which: str, part: str, fields: JobFields, is_real: bool
) -> tuple[Array, Array, Subspace]:
    """The pairs of an invariant subspace that holds the wanted ones."""
    T = resolvent = pencil.resolvent()
    if is_real and T.dtype.kind == "c":
        take = np.real if part == "r" else np.imag
        T = replace(T, dtype=np.dtype(T.dtype.char.lower()), product=lambda x: take(resolvent @ x))
    merit = _merit(which, None, part, is_real)

    def select(call: Call, T: Operator, k: int) -> list[Pair]:
        return _select(call, T, None, k, which, None, merit, is_real)

    found = invariant_subspace(T, k, which, fields, select, None if pencil.sigma is None else 0)
    return *general_pairs(pencil, found.basis), found


def _part(OPpart: str | None, shift: complex | None, is_real: bool) -> str:
    if shift is not None and not np.isfinite(shift):
        raise ValueError(f"sigma must be finite (sigma={shift})")
    if OPpart is None:
        return "r"
    if shift is None or not is_real:
        raise ValueError("OPpart should not be specified with sigma=None or complex A")
    part = arguments.one_of("OPpart", OPpart.lower(), "r i")
    if part == "i" and not shift.imag:
        raise ValueError("OPpart cannot be 'i' if sigma is real")
    return part


def _merit(
    which: str, shift: complex | None, part: str, is_real: bool
) -> Callable[[complex], float]:
    """Of an eigenvalue, by what scipy's operator makes of it."""

    def merit(value: complex) -> float:
        theta = value = complex(value)
        if shift is not None:
            if value == shift or (is_real and value == shift.conjugate()):
                return -np.inf if which == "SM" else np.inf
            theta, mirror = 1 / (value - shift), value - shift.conjugate()
            if is_real:
                theta = (theta + 1 / mirror) / 2 if part == "r" else (theta - 1 / mirror) / 2j
        return _MERITS[which](complex(theta.real, abs(theta.imag)) if is_real else theta)

    return merit


def _as_hermitian(
    call: Call, stored: list[Operand | None], k: int, which: str, shift: complex | None
) -> list[Pair] | None:
    """By the quicker Hermitian methods, if they can take the matrices."""
    # A difference in the last printed digit may be meant, and `eigs` must not average it away.
    is_hermitian = all(
        it and it.is_hermitian and all(warning.code != "symmetrized" for warning in it.warnings)
        for it in stored
    )
    if not is_hermitian or which not in _AS_HERMITIAN or (shift or 0).imag:
        return None
    try:
        return hermitian.select(
            call, k, _AS_HERMITIAN[which], None if shift is None else shift.real
        )
    except (IndefiniteMass, InvalidRequest):
        # M is indefinite, or singular where that matters.
        if len(stored) == 1:
            raise
        return None


def _as_general(
    call: Call,
    k: int,
    which: str,
    shift: complex | None,
    merit: Callable[[complex], float],
    is_real: bool,
) -> list[Pair]:
    if shift is None and which == "SI" and is_real:
        return _among_all(call, k, merit, "which=SI of a real A")
    if shift is None and which in ("LI", "SI"):
        count = (k + 1) // 2 if is_real else k
        turned = call.wanted(k=count, which=which[0] + "R")
        pairs = [pair._replace(value=1j * pair.value) for pair in turned]
        return _with_conjugates(call, pairs, k, merit) if is_real else pairs
    if shift is None or (which == "SM" and shift == 0):
        return call.wanted(k=k, which="LM" if shift == 0 else which)
    if which == "LM" and not (is_real and shift.imag):
        return call.wanted(k=k, sigma=shift)
    return _search(call, k, which, shift, merit, is_real)


def _with_conjugates(
    call: Call, upper: list[Pair], k: int, merit: Callable[[complex], float]
) -> list[Pair]:
    """From the values of a real problem that are highest above the axis. Any on the axis ties with all there."""

    def side(pair: Pair) -> float:
        return float(
            np.sign(pair.value.imag)
            * (abs(pair.value.imag) > call.errors(pair.result)[pair.column])
        )

    if any(side(pair) <= 0 for pair in upper):
        upper = [it._replace(value=1j * it.value) for it in call.wanted(k=k, which="LR")]
    below = [Pair(it.value.conjugate(), it.result, it.column, True) for it in upper if side(it) > 0]
    pairs = [pair for pair in upper if side(pair) >= 0] + below
    return sorted(pairs, key=lambda pair: (-merit(pair.value), -pair.value.imag))[:k]


def _among_all(call: Call, k: int, merit: Callable[[complex], float], what: str) -> list[Pair]:
    """For a choice that no part of the plane holds."""
    if call.n > _ALL_SEARCHED:
        raise NotOffered(
            f"{what} takes all its eigenvalues, which is offered up to {_ALL_SEARCHED} rows. "
            "Give a sigma near the wanted ones"
        )
    return sorted(call.survey(k=call.n), key=lambda pair: (-merit(pair.value), -pair.value.imag))[
        :k
    ]


def _search(
    call: Call, k: int, which: str, shift: complex, merit: Callable[[complex], float], is_real: bool
) -> list[Pair]:
    """Among ever more of the nearest. One beyond a radius r has a merit of 1/r at most."""
    most = max(_SEARCHED, _SEARCHED_EACH * k)
    has_bound = not (which == "SM" or (which == "SI" and is_real))
    doubled = [(2 * k + 2) << turn for turn in range(most.bit_length())] if has_bound else []
    sizes = [size for size in doubled if size <= min(most, call.n - 1)]
    for size in sizes + [call.n] * (call.n <= max(most, _ALL_SEARCHED)):
        pairs = call.survey(k=size, sigma=shift)
        size = call.n if len(pairs) < size else size
        # Short of the last, where it is in doubt whether a value was seen.
        radius = (1 - 1e-6) * max(abs(pair.value - shift) for pair in pairs)
        if size < call.n:
            pairs = [pair for pair in pairs if abs(pair.value - shift) < radius]
            mirrored = (Pair(it.value.conjugate(), it.result, it.column, True) for it in pairs[:])
            pairs += [it for it in mirrored if is_real and abs(it.value - shift) >= radius]
        pairs.sort(key=lambda pair: (-merit(pair.value), -pair.value.imag))
        if size >= call.n or (len(pairs) >= k and merit(pairs[k - 1].value) * radius >= 1):
            return pairs[:k]
    raise NotOffered(
        f"under this sigma, which={which} may want eigenvalues far from it, and that "
        "is not offered. Give a sigma near the wanted ones, with which='LM'"
    )
