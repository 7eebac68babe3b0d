"""Principal component analysis."""

import math
from typing import Any, Self

import numpy as np
import scipy.sparse as sp

from .._encoding import Array
from . import _parameters
from ._base import Decomposition
from ._chunks import project, scatter_outside
from ._components import Analysis, Components
from ._solving import warn_of_tie


class PCA(Decomposition):
    """The principal components of dense or sparse data, which is never centred in memory.

    `n_components` is their number, None for all, or the share of the variance to explain, between
    0 and 1. `scale` gives each feature unit variance first, and `whiten` gives each output unit
    variance. `tol` bounds the relative residuals: by default 1e-10, or 1e-7 for float32.
    """

    def __init__(
        self,
        n_components: float | None = None,
        *,
        scale: bool = False,
        whiten: bool = False,
        tol: float | None = None,
        random_state: _parameters.RandomState = None,
    ) -> None:
        self.n_components = n_components
        self.scale = scale
        self.whiten = whiten
        self.tol = tol
        self.random_state = random_state

    def fit(self, X: Any, y: object = None) -> Self:
        """Finds the components of the samples in the rows of X. `y` is ignored."""
        _parameters.flag("whiten", self.whiten)
        X = self._to_fit(X, least=2, ensure_all_finite=False)
        result, k = _solve(
            X,
            self.n_components,
            scale=_parameters.flag("scale", self.scale),
            tol=_parameters.tolerance(self.tol, X.dtype),
            seed=_parameters.seed(self.random_state),
        )
        variances = result.values[:k]
        if k == len(result.values) and variances[-1] > 0:
            warn_of_tie(result.warnings)
        self.n_samples_, self.n_components_ = X.shape[0], k
        self.components_ = np.array(result.vectors[:, :k].T, X.dtype, order="C")
        self.explained_variance_ = variances.astype(X.dtype)
        self.explained_variance_ratio_ = result.ratios[:k].astype(X.dtype)
        self.singular_values_ = (np.sqrt(variances) * math.sqrt(X.shape[0] - 1)).astype(X.dtype)
        self.noise_variance_ = X.dtype.type(_noise_variance(X, result, k))
        self.mean_, self.scale_ = result.means.astype(X.dtype), result.scales.astype(X.dtype)
        # Rounding a large mean to float32 would shift every score.
        self._rest_of_mean = result.means - self.mean_
        return self

    def transform(self, X: Any) -> Array:
        """The samples' coordinates along the components."""
        X = self._to_transform(X)
        weights = self.components_.T / self._divisors()
        weights /= self.scale_[:, None]
        return project(X, weights, self.mean_ + self._rest_of_mean)

    def inverse_transform(self, X: Any) -> Array:
        """The samples in the components' span that have these coordinates, as a dense array."""
        scores = self._to_invert(X)
        weights = self.components_ * self._divisors()[:, None] * self.scale_
        samples: Array = scores @ weights.astype(scores.dtype, copy=False)
        samples += self.mean_ + self._rest_of_mean
        return samples

    def _divisors(self) -> Array:
        """Whitening leaves a component without variance alone, and so magnifies no rounding."""
        deviations = self.singular_values_.astype(float) / math.sqrt(self.n_samples_ - 1)
        return np.where((deviations > 0) & self.whiten, deviations, 1.0)


def _solve(data: Any, wanted: Any, **fields: Any) -> tuple[Components, int]:
    """Components, and how many of them are wanted."""
    analysis = Analysis(data, **fields)
    if wanted is None or _parameters.is_whole(wanted):
        k = min(data.shape) if wanted is None else _parameters.components(wanted, data.shape)
        return analysis.largest(k), k
    if not (isinstance(wanted, float | np.floating) and 0 < wanted < 1):
        raise ValueError(
            "`n_components` must be None, an integer, or a share of the variance strictly between "
            f"0 and 1, not {wanted!r}"
        )
    most = min(data.shape)
    # Each component costs a dense column, which is much beside sparse data.
    k = 8 if sp.issparse(data) else most if most <= 64 else 32
    while True:
        k = min(k, most)
        result = analysis.largest(k)
        ratios = result.ratios
        shares = np.cumsum(ratios)
        if shares[-1] > wanted:
            return result, int(np.argmax(shares > wanted)) + 1
        if k == most or ratios[-1] == 0:
            return result, max(1, int(np.count_nonzero(ratios)))
        del result
        # No further component explains more than the last, so at least this many are missing.
        missing = min(most, (wanted - shares[-1]) / ratios[-1])
        k += max(k // 2, math.ceil(1.5 * missing))


def _noise_variance(data: Any, result: Components, k: int) -> float:
    """The mean variance of the components that are left out."""
    others = min(data.shape) - k
    if others == 0 or result.values[k - 1] == 0:
        return 0.0
    if len(result.values) == min(data.shape):
        return float(result.values[k:].mean())
    ratios = result.ratios
    share = 1 - ratios[:k].sum()
    if share < 1e-8 and not sp.issparse(data):
        # That difference has lost most of its digits.
        scatter = scatter_outside(data, result.means, result.scales, result.vectors[:, :k])
        return float(scatter / (len(data) - 1) / others)
    return float(np.clip(share * result.values[0] / ratios[0] / others, 0, result.values[k - 1]))
