"""The largest principal components of one set of data, for any k."""

from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from sklearn.utils import assert_all_finite

from .._encoding import Array
from .._errors import EigendWarning, IllConditioned
from ._chunks import dense
from ._covariances import Moments
from ._solving import largest_triplets, solve_quietly

# Beyond so many features, or with fewer samples for each, the covariances cost more than passes over the data.
_MOST_FEATURES, _SAMPLES_PER_FEATURE = 2000, 4
# A variance that is this share of the largest keeps seven digits in the covariances.
_LEAST_SHARE = 1e-8
# The relative error that products in single precision may leave in a variance: a few of its own roundings.
_SINGLE_ERROR = 3e-7
# Squares within this power of the largest number, or of its inverse, neither overflow nor lose digits.
_SAFE_POWER = 2 / 3


class Components(NamedTuple):
    """The largest first."""

    values: Array
    ratios: Array
    vectors: Array
    means: Array
    scales: Array
    warnings: tuple[EigendWarning, ...]


class Analysis:
    """Tall data is read once, for its covariances. Any other goes to the solver's `pca` for each k, as
    data does whose wanted variances are too small to be found from squares."""

    def __init__(self, data: Any, scale: bool, **fields: Any) -> None:
        self._data, self._scale, self._fields = data, scale, fields
        self._moments = cache(partial(Moments, data))
        is_single = data.dtype == np.float32 and fields["tol"] >= _SINGLE_ERROR / 4
        self._dtypes = [np.float32, np.float64] if is_single else [np.float64]

    def largest(self, k: int) -> Components:
        rows, cols = self._data.shape
        is_tall = cols <= min(_MOST_FEATURES, rows // _SAMPLES_PER_FEATURE)
        # For fewer components, sparse products are quicker.
        if is_tall and (3 * k >= cols or not sp.issparse(self._data)):
            for dtype in self._dtypes:
                if (found := self._from_covariances(k, dtype)) is not None:
                    return found
        # Finite covariances would have shown that without a pass.
        assert_all_finite(self._data, input_name="X")
        result = largest_triplets(self._data, problem="pca", k=k, scale=self._scale, **self._fields)
        assert result.explained_variance_ratio is not None
        values, ratios = result.values, result.explained_variance_ratio * (result.values > 0)
        return Components(
            values, ratios, result.vectors, result.means, result.scales, result.warnings
        )

    def _from_covariances(self, k: int, dtype: type) -> Components | None:
        """`None` unless they leave each variance its digits."""
        moments = self._moments(dtype)
        means, covariances, squares = moments.means, moments.covariances, moments.squares
        variances, safe = np.diag(covariances), np.finfo(dtype).max ** _SAFE_POWER
        if not ((squares == 0) | ((variances > 1 / safe) & (squares < safe))).all():
            return None
        if not squares.all() and _varies(self._data, squares == 0):
            return None
        scales = np.sqrt(np.where(self._scale & (variances > 0), variances, 1))
        covariances = covariances / np.outer(scales, scales) if self._scale else covariances
        try:
            result = solve_quietly(covariances, k=k, which="largest", **self._fields)
        except IllConditioned:
            return None
        values, vectors = result.values[::-1], result.vectors[:, ::-1]
        if values[-1] <= _LEAST_SHARE * max(values[0], (squares / scales**2).max()):
            return None
        if (
            dtype is np.float32
            and (moments.single_errors(vectors / scales[:, None]) > _SINGLE_ERROR * values).any()
        ):
            return None
        return Components(
            values, values / np.trace(covariances), vectors, means, scales, result.warnings
        )


def _varies(data: Any, features: Array) -> bool:
    """As one does whose squares have vanished."""
    spread = data.max(axis=0) - data.min(axis=0)
    return bool(dense(spread).ravel()[features].any())
