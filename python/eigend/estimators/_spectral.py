"""Spectral embedding, from points or from their affinities."""

from collections.abc import Callable
from typing import Any, Self

from sklearn.metrics.pairwise import rbf_kernel
from sklearn.neighbors import NearestNeighbors
from sklearn.utils.validation import check_array, validate_data

from .._encoding import Array
from . import _parameters
from ._base import FLOATS, Transformer
from ._eigenmap import eigenmap

_PRECOMPUTED = ("precomputed", "precomputed_nearest_neighbors")
_AFFINITIES = ("nearest_neighbors", "rbf", *_PRECOMPUTED)


class SpectralEmbedding(Transformer):
    """Coordinates for the samples, from the lowest eigenvectors of their graph's Laplacian.

    `affinity` says how the graph is made: from points by "nearest_neighbors", "rbf" or a function
    of X; from affinities by "precomputed"; or from distances by "precomputed_nearest_neighbors".
    `n_neighbors` is a tenth of the samples by default, and `gamma` is 1/n_features. `tol` bounds
    the backward errors, which by default are as small as rounding allows.
    """

    def __init__(
        self,
        n_components: int = 2,
        *,
        affinity: str | Callable[[Any], Any] = "nearest_neighbors",
        gamma: float | None = None,
        n_neighbors: int | None = None,
        tol: float | None = None,
        random_state: _parameters.RandomState = None,
        n_jobs: int | None = None,
    ) -> None:
        self.n_components = n_components
        self.affinity = affinity
        self.gamma = gamma
        self.n_neighbors = n_neighbors
        self.tol = tol
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: object = None) -> Self:
        """Sets `embedding_` for the samples in the rows of X. `y` is ignored."""
        if not (callable(self.affinity) or self.affinity in _AFFINITIES):
            raise ValueError(
                f"`affinity` must be a function or one of {_AFFINITIES}, not {self.affinity!r}"
            )
        k = _parameters.count("n_components", self.n_components)
        tol, seed = _parameters.nonnegative("tol", self.tol, 0), _parameters.seed(self.random_state)
        X = validate_data(self, X, accept_sparse="csr", dtype=FLOATS, ensure_min_samples=2)
        if self.affinity in _PRECOMPUTED and X.shape[0] != X.shape[1]:
            raise ValueError(f"affinity={self.affinity!r} takes a square X, not one of {X.shape}")
        if k >= X.shape[0]:
            raise ValueError(f"`n_components` is {k}, but must be below n_samples={X.shape[0]}")
        self.affinity_matrix_ = self._affinities(X)
        self.embedding_ = eigenmap(self.affinity_matrix_, k, tol, seed).astype(X.dtype, order="C")
        return self

    def fit_transform(self, X: Any, y: object = None) -> Array:
        """Fits, and returns `embedding_`."""
        return self.fit(X).embedding_

    def _affinities(self, X: Any) -> Any:
        samples = X.shape[0]
        if callable(self.affinity):
            found = check_array(self.affinity(X), "csr", dtype=FLOATS, input_name="affinity(X)")
            if found.shape != (samples, samples):
                raise ValueError(
                    f"`affinity` returned the shape {found.shape}, not {(samples, samples)}"
                )
            return found
        if self.affinity == "precomputed":
            return X
        if self.affinity == "rbf":
            self.gamma_ = _parameters.nonnegative("gamma", self.gamma, 1 / X.shape[1])
            # In float32, the weak links would underflow.
            return rbf_kernel(X.astype(float, copy=False), gamma=self.gamma_)
        wanted = max(samples // 10, 1) if self.n_neighbors is None else self.n_neighbors
        self.n_neighbors_ = _parameters.count("n_neighbors", wanted)
        metric = "precomputed" if self.affinity in _PRECOMPUTED else "minkowski"
        search = NearestNeighbors(n_neighbors=self.n_neighbors_, metric=metric, n_jobs=self.n_jobs)
        links = search.fit(X).kneighbors_graph(X)
        return (links + links.T) / 2

    @property
    def _n_features_out(self) -> int:
        return int(self.embedding_.shape[1])

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.pairwise = tags.input_tags.positive_only = self.affinity in _PRECOMPUTED
        return tags
