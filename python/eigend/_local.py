"""Solving in this process."""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from typing import Any, NamedTuple, Self

import numpy as np
import scipy.sparse as sp

from . import _native, _progress
from .__main__ import program
from ._encoding import Array, as_array
from ._errors import EigendError, EigendWarning, InvalidMatrix, error_of, warnings_of
from ._frames import as_parquet
from ._request import job_fields, job_request, upload_options
from ._result import Result
from ._transport import given
from ._vectors import SIDES, Held

# By the process's id, since a fork has none of its parent's threads.
_engines: dict[int, _native.Engine] = {}


class Operand(NamedTuple):
    """What is known of a matrix once it has been read."""

    id: str
    is_hermitian: bool
    warnings: tuple[EigendWarning, ...]


class Ending(NamedTuple):
    """A job that stopped short may have both."""

    result: Result | None
    error: EigendError | None


class Callbacks(NamedTuple):
    """A problem that is given by its products. Each function maps a block's parts to those of its image."""

    shape: tuple[int, int]
    is_complex: bool
    epsilon: float
    width: int
    matrix: Any
    adjoint: Any = None
    mass: Any = None
    preconditioner: Any = None
    diagonal: Array | None = None


class _Arrays(NamedTuple):
    shape: tuple[int, int]
    letters: tuple[str, str]
    entries: Array
    pattern: tuple[bool, Array, Array] | None


class InProcess:
    """The matrices of one call, and the jobs on them."""

    def __init__(self) -> None:
        self._matrices: list[_native.Matrix] = []

    def store(self, source: object, options: Mapping[str, object]) -> Operand:
        query = upload_options(options)
        with _engine() as engine:
            matrix = engine.read(_source(source, query.get("format")), _json(query))
        self._matrices.append(matrix)
        record = json.loads(matrix.record())
        return Operand(record["id"], record["hermitian"], warnings_of(record))

    def run(self, matrix: object, fields: Mapping[str, Any], progress: bool = False) -> Ending:
        start = None
        if isinstance(earlier := fields.get("start"), Result):
            fields, vectors = {**fields, "start": None}, earlier.vectors
            start = parts_of(vectors), len(vectors), np.iscomplexobj(vectors)
        request = job_request(matrix, fields)
        with _engine() as engine, _progress.bar() if progress else nullcontext() as bar:

            def show(text: str, status: str = "running") -> None:
                if bar:
                    bar({"status": status, "request": request, "progress": json.loads(text)})

            ending = _ending(*engine.solve(_json(request), self._matrices, start, show))
            show("null", "failed" if ending.error else "succeeded")
        return ending

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._matrices.clear()


def run_callbacks(callbacks: Callbacks, fields: Mapping[str, Any]) -> Ending:
    """The `start` may be a block."""
    start = fields.get("start")
    if start is not None:
        start = parts_of(start.astype(complex if callbacks.is_complex else float, copy=False))
    text = _json(job_fields(given({**fields, "start": None})))
    with _engine() as engine:
        return _ending(*engine.solve_by_callbacks(callbacks, text, start))


def parts_of(vectors: Array) -> Array:
    """One vector after another, with a complex entry as two doubles."""
    return vectors.ravel("F").view(float)


def vectors_of(parts: Array, length: int, is_complex: bool) -> Array:
    return (parts.view(complex) if is_complex else parts).reshape((length, -1), order="F")


@contextmanager
def _engine() -> Iterator[_native.Engine]:
    try:
        if (pid := os.getpid()) not in _engines:
            _native.set_program(program())
            _engines.setdefault(pid, _native.Engine())
        yield _engines[pid]
    except _native.Refused as refusal:
        raise error_of(json.loads(refusal.args[0])) from None


def _json(fields: Mapping[str, object]) -> str:
    return json.dumps(fields, default=lambda value: np.asarray(value).item())


def _source(source: Any, format: str | None) -> object:
    if isinstance(source, str | os.PathLike):
        # For Python's own exception if it is missing. To the reader, a bare - is standard input.
        os.stat(source)
        return os.path.join(os.curdir, source)
    if isinstance(source, bytes):
        return source, False
    if (table := as_parquet(source, format)) is not None:
        return table, True
    matrix, pattern = as_array(source), None
    if len(matrix.shape) != 2:
        raise InvalidMatrix(f"a matrix has two axes, and this has the shape {matrix.shape}")
    entries = matrix
    if sp.issparse(matrix):
        entries, indices = matrix.data[: matrix.nnz], matrix.indices[: matrix.nnz]
        indices = indices.view(np.uint32) if indices.itemsize == 4 else indices.astype(np.uint32)
        pattern = (
            matrix.format == "csr",
            matrix.indptr.astype(np.uintp),
            np.ascontiguousarray(indices),
        )
    letter = entries.dtype.char
    # Single precision holds every number of two bytes.
    own = letter if letter in "fdFD" else "f" if entries.itemsize <= 2 else "d"
    flat = np.require(entries, np.dtype(own), ["C", "A"]).reshape(-1).view(np.uint8)
    return _Arrays(matrix.shape, (own, letter), flat, pattern)


def _ending(text: str, sides: list[Any]) -> Ending:
    job, held = json.loads(text), Held()
    for side, (parts, length, is_complex, labels) in zip(SIDES, sides, strict=False):
        held.arrays[side], held.labels[side] = vectors_of(parts, length, is_complex), labels
    return Ending(
        job["result"] and Result(job["result"], held), job["error"] and error_of(job["error"])
    )
