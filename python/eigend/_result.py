"""What a job found."""

import io
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from ._encoding import Array, read_npy, require_pandas
from ._errors import warnings_of
from ._transport import Transport, route

if TYPE_CHECKING:
    import pandas

Side = Literal["right", "left", "means", "scales"]


def _array(numbers: object) -> Array | None:
    return None if numbers is None else np.array(numbers, float)


class Result:
    """The vectors are downloaded at their first use, so use them before the job is deleted."""

    def __init__(self, transport: Transport, job_id: str, record: dict[str, Any]) -> None:
        self._transport, self.job_id = transport, job_id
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

    @cached_property
    def vectors(self) -> Array:
        """A column for each value. For svd and pca, the right ones."""
        return self._download("right")

    @cached_property
    def left_vectors(self) -> Array:
        """Of svd and pca; and of nonsymmetric and quadratic, with `left` if the matrix is large."""
        return self._download("left")

    @cached_property
    def means(self) -> Array:
        """What pca took off the columns."""
        return self._download("means")[:, 0]

    @cached_property
    def scales(self) -> Array:
        """What pca then divided them by: ones, without `scale`."""
        return self._download("scales")[:, 0].real

    def to_frame(self, side: Side = "right") -> "pandas.DataFrame":
        """The columns `v1`, `v2` and so on, with the matrix's labels as the index."""
        pandas = require_pandas()

        def attempt() -> bytes:
            query = {"format": "parquet", "side": side}
            return self._transport.send("GET", self._path(), params=query).content

        frame = pandas.read_parquet(io.BytesIO(self._transport.retrying(attempt)))
        frame = frame.set_index("label") if "label" in frame else frame
        if "v1_imag" not in frame:
            return frame
        names = [f"v{j + 1}" for j in range(frame.shape[1] // 2)]
        return pandas.DataFrame({v: frame[f"{v}_real"] + 1j * frame[f"{v}_imag"] for v in names})

    def _download(self, side: Side) -> Array:
        def attempt() -> Array:
            query = {"format": "npy", "side": side}
            with self._transport.send("GET", self._path(), params=query) as response:
                return read_npy(response)

        return self._transport.retrying(attempt)

    def _path(self) -> str:
        return route("jobs", self.job_id) + "/vectors"

    def __repr__(self) -> str:
        state = self.completeness if self.converged else "not converged"
        found = next(it for it in (self.count, self.counts, self.values) if it is not None)
        return f"<Result of {self.algorithm}, {state}: {found}>"
