"""The covariances of tall data, in one pass over chunks of its rows."""

from typing import Any

import numpy as np

from .._encoding import Array
from ._chunks import dense

# Enough for BLAS's full speed.
_CHUNK_ROWS = 3072
# Their mean is within a fraction of a deviation of the true one.
_SAMPLE_ROWS = 256


class Moments:
    """Each chunk's products are formed in the given type, and added up in double precision."""

    def __init__(self, data: Any, dtype: type) -> None:
        rows, cols = data.shape
        height = min(rows, _CHUNK_ROWS)
        # Measured from here, a large mean cancels nothing, and a constant feature is exactly zero.
        sample = dense(data[:: max(1, rows // _SAMPLE_ROWS)])
        sums, products = np.zeros(cols), np.zeros((cols, cols))
        room: Array = np.empty((height, cols), dtype)
        part: Array = np.empty((cols, cols), dtype)
        with np.errstate(all="ignore"):
            origin = (sample[0] + (sample - sample[0]).mean(axis=0, dtype=float)).astype(dtype)
            # The first chunk comes last, and is kept.
            for first in reversed(range(0, rows, height)):
                given = dense(data[first : first + height])
                chunk = np.subtract(given, origin, out=room[: len(given)])
                sums += np.ones(len(chunk), dtype) @ chunk
                products += np.matmul(chunk.T, chunk, out=part)
            self.means: Array = origin + sums / rows
            self.covariances: Array = (products - np.outer(sums, sums) / rows) / (rows - 1)
        # The mean squares that the rounding errors of the covariances go by.
        self.squares: Array = np.diag(products) / rows
        self._chunk, self._part = chunk, part

    def single_errors(self, axes: Array) -> Array:
        """Of the variances along these, as one chunk shows them. The others' are alike at worst, as
        in data with few distinct values, and mostly average out."""
        exact = sum(((rows @ axes) ** 2).sum(axis=0) for rows in np.array_split(self._chunk, 8))
        seen = abs((axes * (self._part @ axes)).sum(axis=0) - exact) / len(self._chunk)
        return np.asarray(seen + np.finfo(np.float32).eps / 4 * (self.squares @ axes**2))
