"""An upload's options and a job's fields, and their form in the HTTP API."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from ._encoding import packed
from ._frames import is_of
from ._job import Job
from ._matrix import Matrix
from ._result import Result
from ._transport import given

Stored = Matrix | str
Problem = Literal[
    "hermitian",
    "nonsymmetric",
    "quadratic",
    "svd",
    "pca",
    "pagerank",
    "buckling",
    "count",
    "density",
]


class UploadOptions(TypedDict, total=False):
    name: str
    variable: str
    problem: Problem
    format: Literal["dense", "edges", "bipartite", "triplets", "csr", "csc"]
    columns: str | Iterable[object]
    label_column: object
    header: bool
    decimal: Literal["point", "comma"]
    shape: tuple[int, int]
    index_base: Literal[0, 1]
    directed: bool
    duplicates: Literal["sum", "max"]
    symmetrize: Literal["average", "max", "upper", "lower"]


class JobFields(TypedDict, total=False):
    problem: Problem
    operator: Literal["matrix", "laplacian", "normalized_laplacian", "normalized_adjacency"]
    mass: Stored | None
    damping_matrix: Stored | None
    transpose: bool
    scale: bool
    component: Literal["all", "largest"]
    k: int
    which: str
    sigma: complex | None
    above: float | None
    below: float | None
    interval: tuple[float | None, float | None] | None
    bins: int
    fixed: Iterable[int | str] | None
    directions: Stored | None
    left: bool | None
    tol: float
    criterion: Literal["relative", "backward", "absolute"]
    algorithm: str
    m: int | None
    beta: float
    start: Job | Result | ArrayLike | None
    seed: int
    max_matvecs: int | None
    time_limit: float | None
    damping: float
    personalization: Mapping[Any, float] | ArrayLike | Matrix | None


def upload_options(options: Mapping[str, object]) -> dict[str, Any]:
    query = given(options)
    if isinstance(shape := query.get("shape"), tuple | list):
        query["shape"] = "x".join(map(str, shape))
    if not isinstance(columns := query.get("columns", ""), str):
        query["columns"] = _column_list(columns)
    return query


def job_request(matrix: object, fields: Mapping[str, object]) -> dict[str, Any]:
    return {"matrix": _terms(matrix), **job_fields(given(fields))}


def _column_list(columns: Iterable[object]) -> str:
    names = [str(name) for name in columns]
    if odd := [name for name in names if "," in name]:
        raise ValueError(f"`columns` cannot name {odd[0]!r}, which has a comma; give its number")
    return ",".join(names)


def id_of(matrix: object) -> str:
    if not isinstance(matrix, Matrix | str):
        kind = type(matrix).__name__
        raise TypeError(f"a job takes a Matrix or its id, not a {kind}; call `upload` first")
    return matrix if isinstance(matrix, str) else matrix.id


def _terms(matrix: Any) -> object:
    if isinstance(matrix, Matrix | str) or hasattr(matrix, "shape") or not np.iterable(matrix):
        return id_of(matrix)
    return [_term(term) for term in matrix]


def _term(term: Any) -> dict[str, object]:
    match term:
        case (matrix, factor) if np.ndim(factor) == 0:
            real, imaginary = float(np.real(factor)), float(np.imag(factor))
            term = {"matrix": id_of(matrix), "coefficient": real}
            return given(
                {**term, "coefficient_imag": imaginary if np.iscomplexobj(factor) else None}
            )
    raise TypeError(f"a sum is a list of (matrix, coefficient) pairs, and has {term!r}")


def _by_label(weights: Any) -> dict[str, float]:
    by_label: dict[str, float] = {}
    for label, weight in weights.items():
        if str(label) in by_label:
            raise ValueError(f"`personalization` has {label!r} twice; add its weights up first")
        by_label[str(label)] = float(weight)
    return by_label


def _rows(rows: Any) -> list[object]:
    listed = [rows] if isinstance(rows, str) or not np.iterable(rows) else list(rows)
    if any(isinstance(row, bool | np.bool_) for row in listed):
        raise TypeError("`fixed` lists rows, and is no mask; give `numpy.flatnonzero(mask)`")
    return listed


def job_fields(fields: dict[str, Any]) -> dict[str, Any]:
    for name in fields.keys() & {"mass", "damping_matrix", "directions"}:
        fields[name] = id_of(fields[name])
    if "fixed" in fields:
        fields["fixed"] = _rows(fields["fixed"])
    match np.asarray(fields.get("interval"), object).tolist():
        case (low, high):
            fields["interval"] = [None if low == -np.inf else low, None if high == np.inf else high]
    if np.iscomplexobj(sigma := fields.get("sigma", 0)):
        fields |= given({"sigma": sigma.real, "sigma_imag": sigma.imag or None})
    if isinstance(start := fields.get("start", ""), Result) and start.job_id is None:
        start = start.vectors.sum(axis=1)
    if isinstance(start, Job | Result):
        fields["start"] = {"job": start.id if isinstance(start, Job) else start.job_id}
    elif not isinstance(start, str | Mapping):
        fields["start"] = packed("start", np.real(start))
        if np.any(np.imag(start)):
            fields["start_imag"] = packed("start", np.imag(start))
    if isinstance(weights := fields.get("personalization"), Matrix):
        fields["personalization"] = {"matrix": weights.id}
    elif isinstance(weights, Mapping) and isinstance(weights.get("matrix"), Matrix | str):
        fields["personalization"] = {"matrix": id_of(weights["matrix"])}
    elif len(getattr(weights, "shape", ())) == 2:
        raise TypeError("several personalizations go as a Matrix; call `upload` first")
    elif weights is not None:
        fields["personalization"] = (
            _by_label(weights)
            if is_of("pandas", "Series", weights) or isinstance(weights, Mapping)
            else packed("personalization", weights)
        )
    return {name: _plain(name, value) for name, value in fields.items()}


def _plain(name: str, value: Any) -> Any:
    """Without numpy's types, or numbers that JSON lacks."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, tuple | list):
        return [_plain(name, item) for item in value]
    if isinstance(value, dict):
        return {label: _plain(name, item) for label, item in value.items()}
    if isinstance(value, float) and not np.isfinite(value):
        raise ValueError(f"`{name}` must be finite")
    return value
