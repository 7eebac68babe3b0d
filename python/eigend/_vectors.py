"""A result's vectors: in this process, or on the service until they are asked for."""

import io
import math
from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Literal, get_args

import numpy as np
import requests
from numpy.lib import format as npy

from ._encoding import Array
from ._errors import Conflict, InvalidRequest
from ._frames import require_pandas
from ._transport import Transport, route

if TYPE_CHECKING:
    import pandas

Side = Literal["right", "left", "means", "scales"]
SIDES: tuple[Side, ...] = get_args(Side)

_CHUNK = 1 << 20


class Held:
    def __init__(self) -> None:
        self.arrays: dict[Side, Array] = {}
        self.labels: dict[Side, Sequence[object] | None] = {}
        # From a service, the labels come in a Parquet file.
        self.tables: dict[Side, bytes] = {}

    def array(self, side: Side) -> Array:
        if side not in self.arrays:
            raise InvalidRequest(
                f"this result has no {side!r} vectors. The `problem` svd or pca has left ones, as "
                "nonsymmetric or quadratic does with `left=True`; only pca has means and scales; "
                "and a count or a density has none"
            )
        return self.arrays[side]

    def frame(self, side: Side) -> "pandas.DataFrame":
        if side in self.tables:
            return _frame_of(self.tables[side])
        pandas, array, labels = require_pandas(), self.array(side), self.labels.get(side)
        index = (
            None
            if labels is None
            else pandas.Index(list(labels), name="label", tupleize_cols=False)
        )
        return pandas.DataFrame(array, index, [f"v{j + 1}" for j in range(array.shape[1])])

    def held(self) -> "Held":
        return self


class OnService:
    def __init__(self, transport: Transport, job_id: str) -> None:
        self._transport, self._path = transport, route("jobs", job_id) + "/vectors"
        self._arrays: dict[Side, Array] = {}

    def array(self, side: Side) -> Array:
        def attempt() -> Array:
            query = {"format": "npy", "side": side}
            with self._transport.send("GET", self._path, params=query) as response:
                return _read_npy(response)

        if side not in self._arrays:
            self._arrays[side] = self._transport.retrying(attempt)
        return self._arrays[side]

    def frame(self, side: Side) -> "pandas.DataFrame":
        return _frame_of(self._table(side))

    def held(self, may_have_labels: bool = True) -> Held:
        """All that the job has."""
        held = Held()
        with suppress(InvalidRequest, Conflict):
            for side in SIDES:
                held.arrays[side] = self.array(side)
                if may_have_labels:
                    held.tables[side] = self._table(side)
        return held

    def _table(self, side: Side) -> bytes:
        query = {"format": "parquet", "side": side}
        return self._transport.retrying(
            lambda: self._transport.send("GET", self._path, params=query).content
        )


def _frame_of(table: bytes) -> "pandas.DataFrame":
    pandas = require_pandas()
    frame = pandas.read_parquet(io.BytesIO(table))
    frame = frame.set_index("label") if "label" in frame else frame
    if "v1_imag" not in frame:
        return frame
    names = [f"v{j + 1}" for j in range(frame.shape[1] // 2)]
    return pandas.DataFrame({v: frame[f"{v}_real"] + 1j * frame[f"{v}_imag"] for v in names})


def _read_npy(response: requests.Response) -> Array:
    """Straight into the array, as the body arrives."""
    chunks, head = response.iter_content(_CHUNK), b""
    for chunk in chunks:
        head += chunk
        if len(head) >= _CHUNK:
            break
    file = io.BytesIO(head)
    npy.read_magic(file)
    shape, by_columns, dtype = npy.read_array_header_1_0(file)
    flat, filled = np.empty(math.prod(shape), dtype), 0
    room = flat.view(np.uint8).data
    for chunk in (part for parts in ([file.read()], chunks) for part in parts):
        room[filled : filled + len(chunk)] = chunk
        filled += len(chunk)
    if filled < len(room):
        raise requests.ConnectionError("the vectors were cut short")
    return flat.reshape(shape, order="F" if by_columns else "C")
