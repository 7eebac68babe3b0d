"""`solve`: any job, on matrices as they come."""

import os
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from ._errors import NotOffered, StoppedShort, warn
from ._frames import is_of
from ._local import InProcess
from ._matrix import Matrix
from ._remote import Remote, place
from ._request import UploadOptions
from ._result import Result
from ._vectors import OnService

# The fields that are matrices, each with the option that picks it from a file.
_OTHERS = {
    "mass": "mass_variable",
    "damping_matrix": "damping_variable",
    "directions": "directions_variable",
}


def solve(source: Any, *, progress: bool = False, **fields: Any) -> Result:
    """Runs a job in this process, or on the service at EIGEND_URL.

    The `source` is a scipy or numpy array, a frame of pandas, polars or Arrow, a networkx graph, a
    path, or a file's bytes; or a list of (source, coefficient) pairs, for their sum. The `fields` are
    those of a job, with such a source wherever it takes a matrix, and the options for the first one.
    """
    result = solve_silently(source, fields, progress)
    for warning in result.warnings:
        warn(warning)
    return result


def solve_silently(source: Any, fields: dict[str, Any], progress: bool = False) -> Result:
    """It leaves the warnings in the result."""
    fields = {**fields}
    options = {name: fields.pop(name, None) for name in UploadOptions.__annotations__}
    fields["problem"] = options["problem"] = options["problem"] or "hermitian"
    is_sum = _is_sum(source)
    terms = source if is_sum else [(source, 1)]
    graphs = [term for term, _ in terms if is_of("networkx", "Graph", term)]
    nodes = list(graphs[0]) if graphs else None
    with place() as where:
        operands = _Operands(where, nodes)
        stored = [(operands.store(term, options), factor) for term, factor in terms]
        for name, option in _OTHERS.items():
            variable, other = fields.pop(option, None), fields.get(name)
            other = source if other is None and variable is not None else other
            if other is not None and name == "directions":
                fields[name] = operands.store_columns(other, variable)
            elif other is not None:
                shared = {it: options[it] for it in ("problem", "symmetrize")}
                fields[name] = operands.store(other, {**shared, "variable": variable})
        fields["personalization"] = operands.personalization(fields.get("personalization"))
        result, error = where.run(stored if is_sum else stored[0][0], fields, progress)
        if result:
            operands.complete(result)
    if isinstance(error, StoppedShort):
        error.partial = result
    if error:
        raise error
    assert result
    return result


def _is_sum(source: Any) -> bool:
    """And not the rows of a matrix."""
    match source:
        case [(first, _), *_]:
            return not isinstance(first, int | float | complex | np.number | np.bool_)
    return False


class _Operands:
    """`nodes` are those of a networkx graph, in the order of the rows."""

    def __init__(self, where: InProcess | Remote, nodes: list[Any] | None) -> None:
        self._where, self._nodes, self._may_have_labels = where, nodes, False

    def store(self, source: Any, options: Mapping[str, Any]) -> str:
        if isinstance(source, Matrix):
            raise TypeError("a `Matrix` is on a service; give it to its `Client`'s `solve`")
        if isinstance(source, LinearOperator):
            raise NotOffered(
                "`solve` takes entries; give an operator to eigsh, eigs, svds or lobpcg"
            )
        if is_of("networkx", "Graph", source):
            if self._nodes is not None and set(source) != set(self._nodes):
                raise ValueError("all the graphs of a job must have the same nodes")
            source = sys.modules["networkx"].to_scipy_sparse_array(source, self._nodes)
        self._may_have_labels |= not (sp.issparse(source) or isinstance(source, np.ndarray))
        return self._where.store(source, options).id

    def store_columns(self, source: Any, variable: str | None = None) -> str:
        """One vector is one column, and a frame's zeros and ones are no edges."""
        if len(shape := getattr(source, "shape", ())) == 1:
            source = np.asarray(source)[:, None]
        is_frame = len(shape) == 2 and hasattr(source, "columns")
        options = {"problem": "svd", "variable": variable, "format": "dense" if is_frame else None}
        return self.store(source, options)

    def personalization(self, weights: Any) -> Any:
        if len(getattr(weights, "shape", ())) == 2 or isinstance(
            weights, bytes | str | os.PathLike
        ):
            return {"matrix": self.store_columns(weights)}
        if self._nodes is None or not hasattr(weights, "items"):
            return weights
        by_node = dict(weights.items())
        if strangers := by_node.keys() - set(self._nodes):
            raise ValueError(f"`personalization` names {strangers.pop()!r}, which is no node")
        return [by_node.get(node, 0.0) for node in self._nodes]

    def complete(self, result: Result) -> None:
        """Gives it its vectors, before its job is deleted, and the nodes as their labels."""
        if isinstance(result._vectors, OnService):
            result._vectors, result.job_id = result._vectors.held(self._may_have_labels), None
        if self._nodes is not None:
            held, labels = result._vectors, tuple(self._nodes)
            held.labels, held.tables = dict.fromkeys(held.arrays, labels), {}
