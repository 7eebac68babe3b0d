"""The coordinates that a graph's normalized Laplacian gives its nodes."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import lsqr

from .._encoding import Array
from .._errors import EigendWarning, warn
from ._solving import solve_quietly, warn_of_tie


def eigenmap(affinities: Any, k: int, tol: float, seed: int) -> Array:
    """The k solutions of (D - W) u = λ D u that follow the first, with uᵀD u = 1."""
    weights = _weights(affinities)
    # Only the vectors are wanted, so a tiny eigenvalue need not have digits of its own.
    result = solve_quietly(
        weights,
        operator="normalized_laplacian",
        which="smallest",
        k=k + 1,
        criterion="backward",
        tol=tol,
        seed=seed,
    )
    is_connected = result.values[1] > 100 * np.finfo(float).eps
    if is_connected:
        warn_of_tie(result.warnings)
    else:
        warn(
            EigendWarning(
                "disconnected: the graph is not connected, or only by negligible weights, so the "
                "first coordinates merely tell its parts apart; raise `n_neighbors`, lower "
                "`gamma`, or embed each part by itself"
            )
        )
    degrees, vectors = weights.sum(axis=1), result.vectors[:, 1:]
    embedding: Array = vectors / np.sqrt(np.where(degrees > 0, degrees, 1))[:, None]
    is_faint = (degrees > 0) & (degrees < 1e-10 * degrees.max())
    for column, vector, value in zip(embedding.T, vectors.T, result.values[1:], strict=True):
        if len(lost := np.flatnonzero(is_faint & (abs(vector) < 1e-8))):
            _place_by_neighbours(column, lost, weights[lost], value)
        column *= np.sign(column[abs(column).argmax()])
        if not is_connected:
            # A part whose own weights are all tiny would lie out of all proportion.
            column /= max(1, column.max() * np.sqrt(degrees.max()))
    return embedding


def _weights(affinities: Any) -> Any:
    """A symmetric copy in doubles, without the loops, which scikit-learn ignores too."""
    if (least := affinities.min()) < 0:
        raise ValueError(
            f"Negative values in data: an affinity must be at least 0, but one is {least:g}"
        )
    if sp.issparse(affinities):
        affinities = sp.csr_array(affinities, dtype=float)
        weights = (affinities + affinities.T) / 2
        asymmetry = (weights - affinities).max()
        weights = weights - sp.diags_array(weights.diagonal())
    else:
        weights = np.add(affinities, affinities.T, dtype=float, order="C")
        weights /= 2
        asymmetry = max((own - given).max() for own, given in zip(weights, affinities, strict=True))
        np.fill_diagonal(weights, 0)
    if asymmetry > 1e-6 * weights.max():
        warn(EigendWarning("symmetrized: the affinities A are not symmetric; (A + Aᵀ)/2 is used"))
    return weights


def _place_by_neighbours(column: Array, nodes: Array, rows: Any, value: float) -> None:
    """Solves these nodes' rows of (1 - λ) u = D⁻¹W u, given the other nodes.

    An outlier's entry in the eigenvector is below that vector's rounding errors, which the division
    by the root of its tiny degree would turn into the largest coordinate of all.
    """
    walk = sp.csr_array(rows)
    walk.data = walk.data / np.repeat(walk.sum(axis=1), np.diff(walk.indptr))
    column[nodes] = 0
    system = (1 - value) * sp.eye_array(len(nodes)) - walk[:, nodes]
    limit = 100 + 10 * len(nodes)
    column[nodes] = lsqr(system, walk @ column, atol=1e-14, btol=1e-14, iter_lim=limit)[0]
