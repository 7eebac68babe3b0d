"""What a job found."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ._encoding import Array
from ._errors import warnings_of
from ._vectors import Held, OnService, Side

if TYPE_CHECKING:
    import pandas


def _array(numbers: object) -> Array | None:
    return None if numbers is None else np.array(numbers, float)


class Result:
    """A `Client`'s downloads its vectors when they are first used or pickled, so while its job exists."""

    def __init__(
        self, record: dict[str, Any], vectors: Held | OnService, job_id: str | None = None
    ) -> None:
        self._vectors, self.job_id = vectors, job_id
        self.values: Array = np.array(record["values"], float)
        if "values_imag" in record:
            self.values = self.values + 1j * np.array(record["values_imag"], float)
        self.residuals: Array = np.array(record["residuals"], float)
        # Jobs that an earlier version solved have none.
        self.error_bounds: Array = np.array(
            record.get("error_bounds", np.nan * self.residuals), float
        )
        self.explained_variance_ratio = _array(record.get("explained_variance_ratio"))
        modal, density = record.get("modal", {}), record.get("density", {})
        self.frequencies = _array(modal.get("frequencies"))
        self.damping_ratios = _array(modal.get("damping_ratios"))
        self.participation_factors = _array(modal.get("participation_factors"))
        self.effective_mass_ratios = _array(modal.get("effective_mass_ratios"))
        self.count: int | None = record.get("count")
        self.edges, self.counts = _array(density.get("edges")), _array(density.get("counts"))
        self.converged: bool = record["converged"]
        self.completeness: str = record["completeness"]
        self.algorithm: str = record["algorithm"]
        self.matvecs: int = record["matvecs"]
        self.seconds: float = record["seconds"]
        self.warnings = warnings_of(record)

    @property
    def vectors(self) -> Array:
        """A column for each value. For svd and pca, the right ones."""
        return self._vectors.array("right")

    @property
    def left_vectors(self) -> Array:
        """Of svd and pca; and of nonsymmetric and quadratic, with `left` if the matrix is large."""
        return self._vectors.array("left")

    @property
    def means(self) -> Array:
        """What pca took off the columns."""
        return self._vectors.array("means")[:, 0]

    @property
    def scales(self) -> Array:
        """What pca then divided them by: ones, without `scale`."""
        return self._vectors.array("scales")[:, 0].real

    def to_frame(self, side: Side = "right") -> "pandas.DataFrame":
        """The columns `v1`, `v2` and so on, with the matrix's labels as the index."""
        return self._vectors.frame(side)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_vectors": self._vectors.held()}

    def __repr__(self) -> str:
        state = self.completeness if self.converged else "not converged"
        found = next(it for it in (self.count, self.counts, self.values) if it is not None)
        return f"<Result of {self.algorithm}, {state}: {found}>"
