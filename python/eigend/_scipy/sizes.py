"""The sizes of a matrix's rows, which its rounding errors go by."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from .._encoding import Array
from .._errors import NotHermitian

# A product such as Q D Qᴴ leaves its mirrored entries a few roundings of their rows apart.
_ROUNDINGS = 64


def row_lengths(matrix: Any) -> Array:
    sizes = abs(sp.csr_array(_floating(matrix))).astype(float)
    largest = sizes.max() or 1.0
    return np.asarray(largest * np.sqrt((sizes / largest).power(2).sum(axis=1))).ravel()


def require_nearly_hermitian(name: str, matrix: Any) -> None:
    entries = sp.csr_array(_floating(matrix))
    gaps, roots = sp.coo_array(entries - entries.conj().T), np.sqrt(row_lengths(entries))
    rounding = np.finfo(matrix.dtype).eps if matrix.dtype.kind in "fc" else 0
    excess = abs(gaps.data) - _ROUNDINGS * rounding * roots[gaps.row] * roots[gaps.col]
    if excess.max(initial=0) > 0:
        i, j = gaps.row[excess.argmax()], gaps.col[excess.argmax()]
        raise NotHermitian(
            f"{name} is not Hermitian: {name}[{i}, {j}] is {entries[i, j]}, and {name}[{j}, {i}] is "
            f"{entries[j, i]}. If it is meant to be, pass ({name} + {name}.conj().T) / 2"
            + ("; if not, use eigs" if name == "A" else "")
        )


def _floating(matrix: Any) -> Any:
    return matrix.astype(complex if matrix.dtype.kind == "c" else float, copy=False)
