"""Matrices and vectors as they cross the network. Arrays go out from their own memory."""

import base64
import io
import math
import os
import stat
import sys
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import Any, BinaryIO, cast

import numpy as np
import requests
import scipy.sparse as sp
from numpy.lib import format as npy
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]

_CHUNK = 1 << 20
_LIST_COLUMNS = [{"source", "target"}, {"from", "to"}, {"row", "col", "value"}]
_END_NAMES = ("source", "target", "from", "to")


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
    elif sp.issparse(source):
        yield _sparse(source)
    elif "pandas" in sys.modules and isinstance(source, sys.modules["pandas"].DataFrame):
        yield _parquet(source, format)
    else:
        if np.ma.is_masked(source):  # type: ignore[no-untyped-call, unused-ignore]
            raise ValueError("the array has masked entries; say what they are with `filled`")
        pieces = Pieces()
        _write_npy(pieces, _numeric(np.asarray(source), source))
        yield pieces


def require_pandas() -> ModuleType:
    try:
        import pandas
        import pyarrow  # noqa: F401
    except ImportError as missing:
        raise ImportError("DataFrames need pandas and pyarrow; install both") from missing
    return cast(ModuleType, pandas)


def _parquet(frame: Any, format: str | None) -> bytes:
    pandas = require_pandas()
    names = [str(name).strip().lower() for name in frame.columns]
    # In a list, the index is only what filtering has left of the row numbers, unless it has a name.
    is_list = any(map(set(names).issuperset, _LIST_COLUMNS)) or format not in (None, "dense")
    is_list = is_list and not any(frame.index.names)

    def is_time(labels: Any) -> bool:
        return labels.dtype.kind in "mM" or isinstance(labels.dtype, pandas.PeriodDtype)

    # Parquet has times as numbers, and a label must read as Python prints it.
    frame = frame.rename(columns=str, index=str if is_time(frame.index) else None)
    ends = [at for at, name in enumerate(names) if name in _END_NAMES] or range(len(names))[:2]
    for at in ends:
        if is_time(column := frame.iloc[:, at]):
            frame.isetitem(at, column.map(str, na_action="ignore"))
    try:
        return bytes(frame.to_parquet(index=False if is_list else None))
    except (TypeError, ValueError, NotImplementedError) as cause:
        raise ValueError(
            "a DataFrame's columns must each be real numbers or labels of one type, under names "
            f"that differ; give complex numbers as an array ({cause})"
        ) from cause


def _numeric(array: Array, source: object) -> Array:
    if array.dtype.kind not in "biufc":
        raise TypeError(
            "a matrix must be a scipy or numpy array of numbers, a DataFrame, a path or a file's "
            f"bytes, not a {type(source).__name__} of {array.dtype}"
        )
    widest = {"g": np.float64, "G": np.complex128}.get(array.dtype.char)
    return array.astype(widest) if widest else array


def _sparse(matrix: Any) -> Pieces:
    """As `save_npz` has it, but with no dates, so that one matrix always gives the same bytes."""
    if matrix.ndim != 2:
        raise ValueError(f"a matrix has two axes, and this has the shape {matrix.shape}")
    if matrix.format not in ("csr", "csc"):
        # Entries that are listed twice add up, which a narrow type may not hold.
        matrix = (matrix.astype(float) if matrix.dtype.kind in "biu" else matrix).tocsr()
    members = {
        "format": np.array(matrix.format.encode()),
        "shape": np.array(matrix.shape),
        "indptr": matrix.indptr,
        "indices": matrix.indices[: matrix.nnz],
        "data": _numeric(matrix.data[: matrix.nnz], matrix),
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


def read_npy(response: requests.Response) -> Array:
    """Straight into the array, as the body arrives."""
    chunks, head = response.iter_content(_CHUNK), b""
    for chunk in chunks:
        head += chunk
        if len(head) >= _CHUNK:
            break
    file = io.BytesIO(head)
    npy.read_magic(file)
    shape, by_columns, dtype = npy.read_array_header_1_0(file)
    flat, filled = np.empty(math.prod(shape), dtype), 0
    room = flat.view(np.uint8).data
    for chunk in (part for parts in ([file.read()], chunks) for part in parts):
        room[filled : filled + len(chunk)] = chunk
        filled += len(chunk)
    if filled < len(room):
        raise requests.ConnectionError("the vectors were cut short")
    return flat.reshape(shape, order="F" if by_columns else "C")


def packed(name: str, numbers: ArrayLike) -> dict[str, str]:
    array = np.asarray(numbers)
    if array.ndim != 1 or array.dtype.kind not in "biuf" or not np.isfinite(array).all():
        raise ValueError(f"`{name}` must be a vector of finite numbers")
    return {"float64": base64.b64encode(np.ascontiguousarray(array, "<f8").data).decode()}
