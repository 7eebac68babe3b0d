"""A matrix that the service holds."""

from typing import Any, Self

from ._errors import warnings_of
from ._transport import Transport, route


class Matrix:
    """From `Client.upload`. A `with` block deletes it at its end."""

    def __init__(self, transport: Transport, record: dict[str, Any]) -> None:
        self._transport = transport
        self.id: str = record["id"]
        self.name: str | None = record["name"]
        self.shape: tuple[int, int] = (record["rows"], record["cols"])
        self.nnz: int = record["nnz"]
        self.is_complex: bool = record["field"] == "complex"
        self.is_hermitian: bool = record["hermitian"]
        self.warnings = warnings_of(record)

    def labels(self) -> list[str]:
        """The names of its rows; empty if they have none."""
        return list(self._transport.json("GET", route("matrices", self.id) + "/labels")["labels"])

    def delete(self) -> None:
        """Raises `Conflict` while an unfinished job uses it."""
        self._transport.delete(route("matrices", self.id))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, raised: type[BaseException] | None, *_: object) -> None:
        self._transport.tidy(route("matrices", self.id), is_unwinding=raised is not None)

    def __repr__(self) -> str:
        return f"<Matrix {self.id}: {self.shape[0]} by {self.shape[1]}, {self.nnz} nonzeros>"
