"""The client for pipelines."""

import os
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Self, Unpack

from ._encoding import body_of
from ._errors import warn
from ._job import Job
from ._matrix import Matrix
from ._request import JobFields, Stored, UploadOptions, id_of, job_request, upload_options
from ._result import Result
from ._transport import Transport, route


class Client:
    """For the service at `url` or EIGEND_URL, or else the interpreter's private one.

    A request that meets a busy or absent service is repeated for up to `retry_seconds`. Threads and
    forks may share a client.
    """

    def __init__(
        self, url: str | None = None, api_key: str | None = None, *, retry_seconds: float = 60
    ) -> None:
        url = url or os.environ.get("EIGEND_URL")
        api_key = os.environ.get("EIGEND_API_KEY") if api_key is None else api_key
        self._transport = Transport(url, api_key, retry_seconds)

    @property
    def url(self) -> str:
        return self._transport.url

    def upload(
        self, source: object, *, key: str | None = None, **options: Unpack[UploadOptions]
    ) -> Matrix:
        """Stores a scipy or numpy array, a frame, a graph, a file by its path, or a file's bytes.

        With the `key` of an earlier upload it gives that matrix.
        """
        matrix = self._upload(source, key, options)
        for warning in matrix.warnings:
            warn(warning)
        return matrix

    def submit(
        self,
        matrix: Stored | Iterable[tuple[Stored, complex]],
        *,
        key: str | None = None,
        **fields: Unpack[JobFields],
    ) -> Job:
        """Queues a job on a stored matrix, or on a sum of (matrix, coefficient) pairs.

        With the `key` of an earlier submission it gives that job.
        """
        request = job_request(matrix, fields)
        return Job(self._transport, self._transport.create("/v1/jobs", key, json=request))

    def solve(
        self,
        matrix: Stored | Iterable[tuple[Stored, complex]],
        *,
        key: str | None = None,
        progress: bool = False,
        **fields: Unpack[JobFields],
    ) -> Result:
        """Submits, and waits for the result."""
        return self.submit(matrix, key=key, **fields).result(progress=progress)

    def matrix(self, id: str) -> Matrix:
        return Matrix(self._transport, self._transport.json("GET", route("matrices", id)))

    def job(self, id: str) -> Job:
        return Job(self._transport, self._transport.json("GET", route("jobs", id)))

    def matrices(self) -> Iterator[Matrix]:
        """The newest first."""
        return (Matrix(self._transport, record) for record in self._list("/v1/matrices", {}))

    def jobs(self, *, status: str | None = None, matrix: Stored | None = None) -> Iterator[Job]:
        """The newest first."""
        query = {"status": status, "matrix": None if matrix is None else id_of(matrix)}
        return (Job(self._transport, record) for record in self._list("/v1/jobs", query))

    def close(self) -> None:
        """Closes its connections. A later request opens another."""
        self._transport.close()

    def _upload(self, source: object, key: str | None, options: Mapping[str, object]) -> Matrix:
        query = upload_options(options)
        with body_of(source, query.get("format")) as body:
            record = self._transport.create("/v1/matrices", key, params=query, data=body)
        return Matrix(self._transport, record)

    def _list(self, path: str, query: dict[str, Any]) -> Iterator[dict[str, Any]]:
        while True:
            page = self._transport.json("GET", path, params=query)
            yield from page["items"]
            if page["next"] is None:
                return
            query = {**query, "after": page["next"]}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Client of {self.url}>"
