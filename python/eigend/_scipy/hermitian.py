"""`eigsh`."""

import math
from collections.abc import Callable
from typing import Any, Literal, overload

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from .._encoding import Array
from . import arguments, shifts
from .call import Call, Pair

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
    return_eigenvectors: Literal[True] = ..., Minv: None = ..., OPinv: None = ..., mode: str = ...,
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
    Minv: None = None,
    OPinv: None = None,
    mode: str = "normal",
    rng: Any = None,
) -> Array | tuple[Array, Array]:
    """k eigenpairs of A x = λ M x, for a real symmetric or complex Hermitian A.

    It takes and gives what `scipy.sparse.linalg.eigsh` does. `which` is LM or SM for the largest or
    smallest magnitudes, LA or SA for the largest or smallest values, or BE for both ends. With
    `sigma` it goes by 1/(λ − sigma), so LM gives the nearest.
    """
    A, M = arguments.square(A, M, Minv, OPinv)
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

    with Call(A, dtype, fields) as call:
        if sigma is not None and mode == "buckling":
            pairs = _buckling(call, A, M, k, which, sigma)
        else:
            call.make_hermitian(call.store("A", A))
            store_mass(call, "M", M)
            pairs = select(call, k, which, sigma, mode)
        if wants_all or (not is_complex and (return_eigenvectors or sigma is not None)):
            pairs.sort(key=lambda pair: pair.value)
        else:
            pairs.sort(key=lambda pair: rank(pair.value, which, sigma))
            pairs = pairs if return_eigenvectors else pairs[::-1]
        values = np.array([pair.value for pair in pairs], dtype.char.lower())
        call.conclude(pairs, lambda: (values, call.vectors(pairs)))
        return (values, call.vectors(pairs)) if return_eigenvectors else values


def store_mass(call: Call, name: str, mass: Any) -> None:
    if mass is not None:
        call.make_hermitian(call.store(name, mass, as_mass=True), as_mass=True)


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
    call.make_hermitian(call.store("M", sp.eye_array(call.n) if M is None else M))
    store_mass(call, "A", A)
    pairs = shifts.shifted(call, k, which, 1 / sigma, sign=-sigma)
    return [pair._replace(value=1 / pair.value if pair.value else math.inf) for pair in pairs]


def _real(sigma: complex) -> float:
    if np.imag(sigma) != 0 or not np.isfinite(sigma):
        raise ValueError(f"sigma must be real and finite (sigma={sigma})")
    return float(np.real(sigma))
