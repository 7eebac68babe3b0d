"""Calls of the solver, without the failures and warnings that mean nothing to an estimator."""

from typing import Any

import numpy as np

from .._encoding import Array
from .._errors import EigendWarning, IllConditioned, warn
from .._result import Result
from .._solve import solve_silently

# The level, beside the largest singular value, of what rounding errors leave of a zero one.
_NEGLIGIBLE = 1000 * np.finfo(float).eps


def solve_quietly(matrix: Any, **fields: Any) -> Result:
    """The caller judges whether a tie matters, and estimators show no error bounds."""
    result = solve_silently(matrix, fields)
    for warning in result.warnings:
        if warning.code not in ("cluster_split", "ill_conditioned"):
            warn(warning)
    return result


def warn_of_tie(warnings: tuple[EigendWarning, ...]) -> None:
    for warning in warnings:
        if warning.code == "cluster_split":
            warn(warning)


def largest_triplets(data: Any, **fields: Any) -> Result:
    """Each value has six digits of its own, or else is exactly zero."""
    try:
        # Not `backward`, under which one column in large units would blur all the other values.
        return solve_quietly(data, which="largest", **fields)
    except IllConditioned as error:
        if (result := error.partial) is None or len(result.values) < fields["k"]:
            raise
        values, bounds = result.values, result.error_bounds
        blurred: Array = bounds > max(1e-6, 10 * fields["tol"]) * values
        level = _NEGLIGIBLE**2 if fields["problem"] == "pca" else _NEGLIGIBLE
        if (values + bounds)[blurred].max(initial=0) > level * values[0]:
            raise
        values[blurred] = 0
        return result
