"""Passes over a dense or CSR matrix, a few rows at a time, so that it is never copied whole."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._encoding import Array

_ENTRIES = 1 << 19


def dense(rows: Any) -> Array:
    return np.asarray(rows.toarray() if sp.issparse(rows) else rows)


def _slices(data: Any, outputs: int = 1) -> Iterator[slice]:
    rows = data.shape[0]
    width = data.nnz // rows if sp.issparse(data) else data.shape[1]
    # Very few rows would make a product spend its time on reading the other factor.
    step = max(_ENTRIES // max(width, outputs), min(outputs, 64))
    return (slice(at, at + step) for at in range(0, rows, step))


def project(data: Any, weights: Array, mean: Array | None = None) -> Array:
    """(data - mean) @ weights, in the type of the data. The others are doubles."""
    scores = np.empty((data.shape[0], weights.shape[1]), data.dtype)
    mean = np.zeros(data.shape[1]) if mean is None else mean
    if sp.issparse(data):
        # Doubles have the digits to spare for taking the mean off afterwards.
        weights, offset = np.ascontiguousarray(weights), mean @ weights
        for rows in _slices(data, weights.shape[1]):
            scores[rows] = data[rows] @ weights - offset
        return scores
    # The part of the mean that the data's type cannot hold comes off after the product.
    rounded = mean.astype(data.dtype)
    weights, offset = weights.astype(data.dtype, copy=False), (mean - rounded) @ weights
    for rows in _slices(data, weights.shape[1]):
        scores[rows] = (data[rows] - rounded) @ weights - offset
    return scores


def total_scatter(data: Any) -> float:
    """The sum of all squared deviations from the columns' means."""
    count, total = data.shape[0], 0.0
    # Measured from the first row, the mean of a constant column is exact.
    first = dense(data[:1])[0].astype(float)
    if not sp.issparse(data):
        mean = first + sum((data[rows] - first).sum(axis=0) for rows in _slices(data)) / count
        return float(sum(np.square(data[rows] - mean).sum() for rows in _slices(data)))
    sums, zeros = np.zeros(data.shape[1]), np.full(data.shape[1], count)
    for columns, entries in _entries(data):
        np.add.at(sums, columns, entries - first[columns])
        np.subtract.at(zeros, columns, 1)
    mean = first + (sums - zeros * first) / count
    for columns, entries in _entries(data):
        total += np.square(entries - mean[columns]).sum()
    return float(total + zeros @ mean**2)


def _entries(data: Any) -> Iterator[tuple[Array, Array]]:
    for rows in _slices(data):
        chunk = data[rows].astype(float)
        chunk.sum_duplicates()
        yield chunk.indices, chunk.data


def scatter_outside(data: Array, mean: Array, scale: Array, vectors: Array) -> float:
    """The sum of squares of what the orthonormal `vectors` leave of the standardized rows."""
    total = 0.0
    for rows in _slices(data, vectors.shape[1]):
        chunk = (data[rows] - mean) / scale
        total += np.square(chunk - chunk @ vectors @ vectors.T).sum()
    return total
