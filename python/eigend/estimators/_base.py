"""What makes each estimator a transformer of scikit-learn's."""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from .._encoding import Array

# Any other type is converted to the first.
FLOATS = [np.float64, np.float32]


class Transformer(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


class Decomposition(Transformer):
    """A transformer that projects samples on its `components_`."""

    components_: Array

    @property
    def _n_features_out(self) -> int:
        return len(self.components_)

    def _to_fit(self, X: Any, least: int, **checks: bool) -> Any:
        """In the solver's layout, so that one copy serves for the type and the order."""
        return validate_data(
            self,
            X,
            accept_sparse="csr",
            dtype=FLOATS,
            order="C",
            ensure_min_samples=least,
            **checks,
        )

    def _to_transform(self, X: Any) -> Any:
        check_is_fitted(self, "components_")
        return validate_data(self, X, accept_sparse="csr", dtype=FLOATS, reset=False)

    def _to_invert(self, X: Any) -> Array:
        check_is_fitted(self, "components_")
        scores: Array = check_array(X, dtype=FLOATS, input_name="X", estimator=self)
        if scores.shape[1] != len(self.components_):
            raise ValueError(
                f"X has {scores.shape[1]} columns, but `inverse_transform` takes one for each of "
                f"the {len(self.components_)} components"
            )
        return scores
