"""Matrices and vectors as they cross the network. Arrays go out from their own memory."""

import base64
import os
import stat
import sys
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO, cast

import numpy as np
import scipy.sparse as sp
from numpy.lib import format as npy
from numpy.typing import ArrayLike, NDArray

from ._frames import as_parquet, is_of

Array = NDArray[Any]

_CHUNK = 1 << 20


class Pieces:
    """A file that keeps what is written to it without copying, and can be sent again and again."""

    def __init__(self) -> None:
        self._views: list[memoryview] = []

    def write(self, data: bytes | memoryview) -> int:
        self._views.append(memoryview(data))
        return len(data)

    def flush(self) -> None:
        pass

    def __len__(self) -> int:
        return sum(map(len, self._views))

    def __iter__(self) -> Iterator[memoryview]:
        # A socket's timeout is for a whole piece.
        return (
            view[at : at + _CHUNK] for view in self._views for at in range(0, len(view), _CHUNK)
        )


class Reread:
    """An open file that is sent from its start each time."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file

    def __len__(self) -> int:
        return os.fstat(self._file.fileno()).st_size

    def __iter__(self) -> Iterator[bytes]:
        self._file.seek(0)
        return iter(lambda: self._file.read(_CHUNK), b"")


@contextmanager
def body_of(source: object, format: str | None) -> Iterator[Pieces | Reread | bytes]:
    if isinstance(source, str | os.PathLike):
        with open(source, "rb") as file:
            is_regular = stat.S_ISREG(os.fstat(file.fileno()).st_mode)
            yield Reread(file) if is_regular else file.read()
    elif isinstance(source, bytes):
        yield source
    elif (table := as_parquet(source, format)) is not None:
        yield table
    elif sp.issparse(matrix := as_array(source)):
        yield _npz(matrix)
    else:
        pieces = Pieces()
        _write_npy(pieces, matrix)
        yield pieces


def as_array(source: Any) -> Any:
    """A numpy array of numbers, or a scipy one in compressed rows or columns. A graph gives its weights."""
    if is_of("networkx", "Graph", source):
        source = sys.modules["networkx"].to_scipy_sparse_array(source)
    if np.ma.is_masked(source):  # type: ignore[no-untyped-call, unused-ignore]
        raise ValueError("the array has masked entries; say what they are with `filled`")
    matrix: Any = source if sp.issparse(source) else np.asarray(source)
    if matrix.dtype.kind not in "biufc":
        raise TypeError(
            "a matrix must be a scipy or numpy array of numbers, a frame, a networkx graph, a path "
            f"or a file's bytes, not a {type(source).__name__}"
            + (f" of {matrix.dtype}" if matrix.ndim else "")
        )
    if sp.issparse(matrix) and matrix.ndim != 2:
        raise ValueError(f"a matrix has two axes, and this has the shape {matrix.shape}")
    if sp.issparse(matrix) and matrix.format not in ("csr", "csc"):
        # Entries that are listed twice add up, which a narrow type may not hold.
        matrix = (matrix.astype(float) if matrix.dtype.kind in "biu" else matrix).tocsr()
    widest = {"g": np.float64, "G": np.complex128}.get(matrix.dtype.char)
    return matrix.astype(widest) if widest else matrix


def _npz(matrix: Any) -> Pieces:
    """As `save_npz` has it, but with no dates, so that one matrix always gives the same bytes."""
    members = {
        "format": np.array(matrix.format.encode()),
        "shape": np.array(matrix.shape),
        "indptr": matrix.indptr,
        "indices": matrix.indices[: matrix.nnz],
        "data": matrix.data[: matrix.nnz],
    }
    pieces = Pieces()
    with zipfile.ZipFile(cast(BinaryIO, pieces), "w") as archive:
        for name, array in members.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                _write_npy(member, array)
    return pieces


def _write_npy(file: Any, array: Array) -> None:
    header = npy.header_data_from_array_1_0(array)
    npy.write_array_header_1_0(file, header)
    file.write(array.ravel("F" if header["fortran_order"] else "C").view(np.uint8).data)


def packed(name: str, numbers: ArrayLike) -> dict[str, str]:
    array = np.asarray(numbers)
    if array.ndim != 1 or array.dtype.kind not in "biuf" or not np.isfinite(array).all():
        raise ValueError(f"`{name}` must be a vector of finite numbers")
    return {"float64": base64.b64encode(np.ascontiguousarray(array, "<f8").data).decode()}
