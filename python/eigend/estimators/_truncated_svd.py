"""The largest singular triplets of data that is not centred."""

from typing import Any, Self

import numpy as np

from .._encoding import Array
from . import _parameters
from ._base import Decomposition
from ._chunks import project, total_scatter
from ._solving import largest_triplets, warn_of_tie


class TruncatedSVD(Decomposition):
    """A projection of dense or sparse data on its first `n_components` right singular vectors.

    `tol` bounds the relative residuals: by default 1e-10, or 1e-7 for float32.
    """

    def __init__(
        self,
        n_components: int = 2,
        *,
        tol: float | None = None,
        random_state: _parameters.RandomState = None,
    ) -> None:
        self.n_components = n_components
        self.tol = tol
        self.random_state = random_state

    def fit(self, X: Any, y: object = None) -> Self:
        """Finds the components of the samples in the rows of X. `y` is ignored."""
        X = self._to_fit(X, least=1)
        result = largest_triplets(
            X,
            problem="svd",
            k=_parameters.components(self.n_components, X.shape),
            tol=_parameters.tolerance(self.tol, X.dtype),
            seed=_parameters.seed(self.random_state),
        )
        if result.values[-1] > 0:
            warn_of_tie(result.warnings)
        variances = result.values**2 * [vector.var() for vector in result.left_vectors.T]
        total = total_scatter(X) / X.shape[0]
        ratios = variances / total if total else np.zeros_like(variances)
        self.components_ = np.array(result.vectors.T, X.dtype, order="C")
        self.singular_values_ = result.values.astype(X.dtype)
        self.explained_variance_ = variances.astype(X.dtype)
        self.explained_variance_ratio_ = ratios.astype(X.dtype)
        return self

    def transform(self, X: Any) -> Array:
        """The samples' coordinates along the components."""
        X = self._to_transform(X)
        return project(X, self.components_.T.astype(float, copy=False))

    def inverse_transform(self, X: Any) -> Array:
        """The samples in the components' span that have these coordinates, as a dense array."""
        scores = self._to_invert(X)
        samples: Array = scores @ self.components_.astype(scores.dtype, copy=False)
        return samples
