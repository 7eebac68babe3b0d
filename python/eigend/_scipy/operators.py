"""Linear maps that are known by their products, as the solver calls them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from .._encoding import Array
from .._errors import InvalidMatrix
from .._local import Callbacks, parts_of, vectors_of

Product = Callable[[Array], Array]

# The most vectors in one call of `matmat`.
_WIDTH = 16


@dataclass(frozen=True)
class Operator:
    """Its products take blocks of doubles, with a column for each vector."""

    shape: tuple[int, int]
    dtype: np.dtype[Any]
    product: Product
    adjoint: Product | None = None
    # Whether a block costs less than its columns do.
    takes_blocks: bool = False
    diagonal: Array | None = None

    def __matmul__(self, block: Array) -> Array:
        if self.dtype.kind != "c" and block.dtype.kind == "c":
            return self.product(block.real) + 1j * self.product(block.imag)
        return self.product(block)

    def __rmul__(self, factor: complex) -> "Operator":
        return composed(lambda x: factor * (self @ x), self, factor=factor)

    def dense(self) -> Array:
        rows, cols = self.shape
        if rows < cols and self.adjoint:
            return Operator((cols, rows), self.dtype, self.adjoint).dense().conj().T
        units = (np.eye(cols, min(_WIDTH, cols - j), -j) for j in range(0, cols, _WIDTH))
        return np.hstack([self.product(block) for block in units]).astype(self.dtype, copy=False)


def composed(product: Product, *parts: Operator | None, factor: complex = 1.0) -> Operator:
    """A square one that is made of these, and so is no more exact than any of them."""
    given = [part for part in parts if part]
    letter = "f" if any(part.dtype.char in "fF" for part in given) else "d"
    is_complex = bool(np.imag(factor)) or any(part.dtype.kind == "c" for part in given)
    dtype = np.dtype(letter.upper() if is_complex else letter)
    takes_blocks = all(part.takes_blocks for part in given)
    return Operator(given[0].shape, dtype, product, takes_blocks=takes_blocks)


def of_matrix(matrix: Any) -> Operator:
    """Its products are in double precision, whatever its entries are."""
    if isinstance(matrix, Operator):
        return matrix
    dtype = np.dtype(complex if matrix.dtype.kind == "c" else float)
    matrix = (matrix.tocsr() if hasattr(matrix, "tocsr") else matrix).astype(dtype, copy=False)
    return Operator(matrix.shape, dtype, lambda x: np.asarray(matrix @ x), takes_blocks=True)


def of_linear(name: str, source: Any) -> Operator:
    """From a LinearOperator, or anything with a `shape` and a `matvec`."""
    linear = aslinearoperator(source)
    dtype, (rows, cols) = _field(linear.dtype), map(int, linear.shape)
    matmat, rmatmat = (
        getattr(source, it) if _has(source, it) else None for it in ("matmat", "rmatmat")
    )
    return Operator(
        (rows, cols),
        dtype,
        _product(name, dtype, rows, linear.matvec, matmat),
        _product(f"the adjoint of {name}", dtype, cols, linear.rmatvec, rmatmat),
        matmat is not None,
        _diagonal(source),
    )


def of_function(name: str, function: Product, rows: int, dtype: np.dtype[Any]) -> Operator:
    """From one that takes blocks alone, as `lobpcg` allows."""
    product = _product(name, _field(dtype), rows, lambda x: function(x[:, None]), function)
    return Operator((rows, rows), _field(dtype), product, takes_blocks=True)


def callbacks(
    matrix: Operator, mass: Operator | None, preconditioner: Operator | None
) -> Callbacks:
    whole = composed(matrix.product, matrix, mass)
    is_complex = composed(matrix.product, whole, preconditioner).dtype.kind == "c"

    def on_parts(product: Product | None, length: int) -> Product | None:
        def call(parts: Array) -> Array:
            assert product
            image = product(vectors_of(parts, length, is_complex))
            return parts_of(image.astype(complex if is_complex else float, copy=False))

        return product and call

    rows, cols = matrix.shape
    return Callbacks(
        matrix.shape,
        is_complex,
        float(np.finfo(whole.dtype).eps),
        _WIDTH if matrix.takes_blocks else 1,
        on_parts(matrix.__matmul__, cols),
        on_parts(matrix.adjoint, rows),
        on_parts(mass.__matmul__ if mass else None, cols),
        on_parts(preconditioner.__matmul__ if preconditioner else None, cols),
        matrix.diagonal,
    )


def _field(dtype: Any) -> np.dtype[Any]:
    dtype = np.dtype(dtype)
    return np.dtype(dtype.char if dtype.char in "fF" else "D" if dtype.kind == "c" else "d")


def _has(source: Any, method: str) -> bool:
    """scipy's stand-in for a missing one hands `matvec` columns with two axes, which ARPACK never does."""
    if not isinstance(source, LinearOperator):
        return hasattr(source, method)
    if hasattr(source, given := f"_CustomLinearOperator__{method}_impl"):
        return getattr(source, given) is not None
    parts = [it for it in getattr(source, "args", ()) if isinstance(it, LinearOperator)]
    is_own = getattr(type(source), f"_{method}") is not getattr(LinearOperator, f"_{method}")
    # An adjoint or a transpose takes the other method of its part.
    return is_own and all(_has(it, "matmat") and _has(it, "rmatmat") for it in parts)


def _diagonal(source: Any) -> Array | None:
    try:
        diagonal = getattr(source, "diagonal", None)
        entries = np.asarray(diagonal() if callable(diagonal) else diagonal)
    except NotImplementedError:
        return None
    is_one = entries.shape == source.shape[:1] and entries.dtype.kind in "biufc"
    return (
        np.ascontiguousarray(entries.real, float) if is_one and np.isfinite(entries).all() else None
    )


def _product(
    name: str, dtype: np.dtype[Any], rows: int, matvec: Product, matmat: Product | None
) -> Product:
    def checked(function: Product, x: Array) -> Array:
        # The solver's vectors may be beyond the range of single precision.
        unit = 2.0 ** int(np.frexp(abs(x).max())[1]) if dtype.char in "fF" else None
        # It may change what it is given, and use again what it returns.
        image = np.array(function(np.array(x / unit if unit else x, dtype, order="C")), order="F")
        if image.size != rows * (x.size // len(x)) or image.dtype.kind not in "biufc":
            raise InvalidMatrix(
                f"{name} gave {image.dtype} of {image.shape} for a block of {x.shape}"
            )
        if image.dtype.kind == "c" and dtype.kind != "c":
            if image.imag.any():
                raise InvalidMatrix(f"{name} gave a complex vector; give it a complex `dtype`")
            image = image.real
        image = image.reshape(rows, -1).astype(complex if dtype.kind == "c" else float, copy=False)
        return image * unit if unit else image

    def product(block: Array) -> Array:
        if block.shape[1] == 1:
            return checked(matvec, block[:, 0])
        if matmat:
            return checked(matmat, block)
        return np.hstack([checked(matvec, column) for column in block.T])

    return product
