"""`svds`."""

from collections.abc import Callable
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from .._encoding import Array
from .._result import Result
from . import arguments
from .call import Call
from .implicit import by_products_or_entries
from .operators import Operator


@overload
def svds(
    A: Any, k: int = ..., ncv: int | None = ..., tol: float = ..., which: str = ...,
    v0: ArrayLike | None = ..., maxiter: int | None = ...,
    return_singular_vectors: Literal[True] = ..., solver: str = ..., rng: Any = ...,
    options: object = ..., *, random_state: Any = ...,
) -> tuple[Array, Array, Array]: ...  # fmt: skip
@overload
def svds(A: Any, *args: Any, return_singular_vectors: Literal[False], **kwargs: Any) -> Array: ...
@overload
def svds(A: Any, *args: Any, **kwargs: Any) -> Any: ...
def svds(  # type: ignore[misc]
    A: Any,
    k: int = 6,
    ncv: int | None = None,
    tol: float = 0,
    which: str = "LM",
    v0: ArrayLike | None = None,
    maxiter: int | None = None,
    return_singular_vectors: bool | Literal["u", "vh"] = True,
    solver: str = "arpack",
    rng: Any = None,
    options: object = None,
    *,
    random_state: Any = None,
) -> Array | tuple[Array | None, Array, Array | None]:
    """u, s and vh for the k largest (LM) or smallest (SM) singular values, ascending.

    It takes and gives what `scipy.sparse.linalg.svds` does.
    """
    A, k = arguments.operand("A", A), arguments.whole("k", k)
    (rows, cols), dtype, sides = A.shape, arguments.precision(A), return_singular_vectors
    which = arguments.one_of("which", str(which).upper(), "LM SM")
    solver = arguments.one_of("solver", str(solver).lower(), "arpack lobpcg propack")
    if k > min(rows, cols):
        raise ValueError(f"k must be at most min(A.shape) (k={k}, shape={A.shape})")
    if tol < 0:
        raise ValueError(f"tol must not be negative (tol={tol})")
    if sides not in (True, False, "u", "vh"):
        raise ValueError("return_singular_vectors must be True, False, 'u' or 'vh'")
    if rng is not None and random_state is not None:
        raise TypeError("give rng or random_state, not both")
    ncv, rng = ncv if solver == "arpack" else None, random_state if rng is None else rng
    # scipy squares it too, for every solver.
    fields = arguments.controls(k, min(rows, cols), dtype, tol**2, ncv, maxiter, rng)
    if products := fields.get("max_matvecs"):
        fields["max_matvecs"] = 2 * products
    starts_left = solver == "propack" or rows < cols
    start = arguments.start(v0, rows if starts_left else cols, dtype.kind == "c")
    if start is not None and starts_left:
        start = _times_adjoint(A, start.astype(np.result_type(start, float)))
    fields["start"] = start if start is not None and start.any() else None

    def decompose(A: Any) -> Array | tuple[Array | None, Array, Array | None]:
        with Call(A, dtype, {**fields}) as call:
            call.store("A", A, "svd")
            pairs = call.wanted(problem="svd", k=k, which=which)[::-1]
            s = np.array([pair.value for pair in pairs], dtype.char.lower())
            # scipy's partial results are those of the smaller of AᴴA and AAᴴ.
            short: Callable[[Result], Array] = _left if rows < cols else _right
            call.conclude(pairs, lambda: (s**2, call.vectors(pairs, short)))
            if not sides:
                return s
            u = None if sides == "vh" else call.vectors(pairs, _left)
            v = None if sides == "u" else call.vectors(pairs, _right)
            return u, s, None if v is None else np.conjugate(v, out=v).T

    if not isinstance(A, Operator):
        return decompose(A)
    return by_products_or_entries(lambda: decompose(A), decompose, [A], k, which == "SM")


def _times_adjoint(A: Any, x: Array) -> Array:
    if isinstance(A, Operator) and A.adjoint:
        return A.adjoint(x[:, None])[:, 0]
    return np.asarray(A.T @ x.conj()).conj()


def _left(result: Result) -> Array:
    return result.left_vectors


def _right(result: Result) -> Array:
    return result.vectors
