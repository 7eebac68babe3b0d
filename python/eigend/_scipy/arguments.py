"""scipy's arguments: checked as scipy checks them, and turned into matrices and a job's fields."""

import math
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from .._errors import warn
from .._request import JobFields
from .operators import Operator, of_linear

# Over ARPACK's products: for a second pass or blocks of vectors, and the search for a missed pair.
_ALLOWANCE = 4
_MOST_PRODUCTS = 1 << 53
_WRAPPED_MATRIX = type(aslinearoperator(np.eye(1)))


def operand(name: str, matrix: Any) -> Any:
    """A sparse matrix, an array with two axes, or an `Operator`."""
    if type(matrix) is _WRAPPED_MATRIX:
        matrix = matrix.A
    elif isinstance(matrix, LinearOperator) or hasattr(matrix, "matvec"):
        matrix = of_linear(name, matrix)
    elif hasattr(matrix, "to_scipy_sparse"):
        matrix = matrix.to_scipy_sparse()
    if not (isinstance(matrix, Operator) or sp.issparse(matrix) or np.ma.isMaskedArray(matrix)):
        matrix = np.asarray(matrix)
    if len(matrix.shape) != 2 or 0 in matrix.shape or matrix.dtype.kind not in "biufc":
        raise ValueError(
            f"{name} must be a matrix of numbers, not empty (shape={matrix.shape}, "
            f"dtype={matrix.dtype})"
        )
    return matrix


def square(A: Any, **others: Any) -> list[Any]:
    """As operands. Any of the `others` may be `None`."""
    A = operand("A", A)
    if A.shape[0] != A.shape[1]:
        raise ValueError(f"expected square matrix (shape={A.shape}); for singular values, use svds")
    others = {name: None if it is None else operand(name, it) for name, it in others.items()}
    for name, other in others.items():
        if other is not None and other.shape != A.shape:
            raise ValueError(f"wrong {name} dimensions {other.shape}, should be {A.shape}")
    return [A, *others.values()]


def inverse(M: Any, sigma: complex | None, Minv: Any, OPinv: Any) -> Any:
    """The one that goes with the other arguments."""
    if OPinv is not None and sigma is None:
        raise ValueError("OPinv should not be specified with sigma=None")
    if Minv is not None and (M is None or sigma is not None):
        raise ValueError("Minv should not be specified with sigma, or with M=None")
    return Minv if OPinv is None else OPinv


def precision(A: Any, M: Any = None) -> np.dtype[Any]:
    """The type of the vectors."""
    is_complex = any(matrix is not None and matrix.dtype.kind == "c" for matrix in (A, M))
    letter = "f" if A.dtype.char in "fF" else "d"
    return np.dtype(letter.upper() if is_complex else letter)


def whole(name: str, number: Any, least: int = 1) -> int:
    if not (math.isfinite(number) and int(number) == number and number >= least):
        raise ValueError(f"{name} must be a whole number, at least {least} ({name}={number})")
    return int(number)


def one_of(name: str, word: Any, words: str) -> str:
    if word not in words.split():
        raise ValueError(f"{name} must be one of {words} ({name}={word!r})")
    return str(word)


def warn_of_all(n: int) -> None:
    warn(RuntimeWarning(f"k is too near N for ARPACK, so all {n} pairs are given, as by scipy"))


def start(v0: ArrayLike | None, length: int, is_complex: bool) -> Any:
    if v0 is None:
        return None
    vector = np.asarray(v0)
    if vector.size != length or not np.isfinite(vector).all() or not vector.any():
        raise ValueError(f"v0 must have {length} finite entries, not all zero")
    # Either part of a complex start may be the only one, and any start gives the same pairs.
    return (
        vector.ravel()
        if is_complex
        else (vector.real if vector.real.any() else vector.imag).ravel()
    )


def controls(
    k: int, n: int, dtype: np.dtype[Any], tol: float, ncv: int | None, maxiter: int | None, rng: Any
) -> JobFields:
    if not math.isfinite(tol):
        raise ValueError(f"tol must be finite (tol={tol})")
    least = float(np.finfo(dtype).eps) if dtype.char in "fF" else 0.0
    fields: JobFields = {"tol": max(least, float(tol))}
    size = max(2 * k + 1, 20) if ncv is None else whole("ncv", ncv, k + 1)
    if ncv is not None:
        fields["m"] = min(size, n + 1)
    if maxiter is not None:
        products = size + whole("maxiter", maxiter) * (size - k)
        fields["max_matvecs"] = min(_ALLOWANCE * products, _MOST_PRODUCTS)
    if isinstance(rng, np.random.RandomState):
        fields["seed"] = int(rng.randint(1 << 31))
    elif rng is not None:
        fields["seed"] = int(np.random.default_rng(rng).integers(1 << 31))
    return fields
