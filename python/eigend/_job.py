"""A job on the service: waiting for it, its log, and its end."""

import json
import math
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, fields
from typing import Any, Self

import requests

from . import _progress
from ._errors import Cancelled, EigendError, error_of, warn
from ._result import Result
from ._transport import BRIEFLY, BROKEN, Busy, Patience, Transport, route
from ._vectors import OnService

# How long one request waits for the job's end: within what proxies allow, and for a bar.
_POLL_SECONDS, _BAR_SECONDS = 25, 0.2
# The service sends a sign of life every 15 s.
_SILENT_SECONDS = 60


@dataclass(frozen=True)
class Record:
    """One convergence test in a job's log; or, with `done`, the progress of a long factorization."""

    seq: int
    matvecs: int
    value: float
    residual: float
    stage: str
    seconds: float
    done: float | None = None


class Job:
    """From `Client.submit`. Ctrl-C during `wait`, `result` or `log` cancels it.

    A `with` block cancels and deletes it at its end.
    """

    def __init__(self, transport: Transport, record: dict[str, Any]) -> None:
        self._transport, self._record = transport, record
        self.id: str = record["id"]
        self._path = route("jobs", self.id)

    @property
    def status(self) -> str:
        """As last seen: queued, running, succeeded, failed or cancelled."""
        return str(self._record["status"])

    @property
    def has_ended(self) -> bool:
        return self.status not in ("queued", "running")

    def refresh(self) -> Self:
        return self._poll(0)

    def wait(self, timeout: float | None = None, *, progress: bool = False) -> Self:
        """Until it has ended, in whatever way. After a `TimeoutError` the job goes on."""
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        bar = _progress.bar() if progress else nullcontext(lambda _: None)
        with self._cancelling_at_interrupt(), bar as show:
            while not self.has_ended:
                left = max(0, deadline - time.monotonic())
                self._poll(min(left, _BAR_SECONDS if progress else _POLL_SECONDS))
                if not self.has_ended and time.monotonic() >= deadline:
                    raise TimeoutError(f"job {self.id} is still {self.status} after {timeout} s")
                show(self._record)
            show(self._record)
        return self

    def result(
        self, timeout: float | None = None, *, progress: bool = False, partial: bool = False
    ) -> Result:
        """Waits, and raises the job's error; with `partial`, only if it has no pairs at all."""
        result = self.wait(timeout, progress=progress)._result(partial)
        for warning in result.warnings:
            warn(warning)
        return result

    def log(self, after: int = 0) -> Iterator[Record]:
        """The records after this `seq`, live until the job ends. A broken stream is resumed."""
        patience = Patience(self._transport, self._transport.retry_seconds)
        with self._cancelling_at_interrupt():
            while True:
                try:
                    for event in self._events(after, patience):
                        if "status" not in event:
                            after = event["seq"]
                            known = event.keys() & {field.name for field in fields(Record)}
                            yield Record(**{name: event[name] for name in known})
                    break
                except (Busy, *BROKEN) as fault:
                    patience.outlast(fault)
        self.refresh()

    def cancel(self) -> Self:
        """It keeps its best pairs. A job that has ended stays as it is."""
        self._record = self._transport.json("POST", self._path + "/cancel")
        return self

    def delete(self) -> None:
        """With its log and vectors. Raises `Conflict` while it is unfinished."""
        self._transport.delete(self._path)

    def _poll(self, seconds: float) -> Self:
        query, silence = {"wait": f"{seconds:.3f}"}, seconds + _SILENT_SECONDS
        self._record = self._transport.json("GET", self._path, params=query, silence=silence)
        return self

    def _result(self, partial: bool) -> Result:
        record = self._record
        if self.status == "succeeded" or (partial and record["result"]):
            return Result(record["result"], OnService(self._transport, self.id), self.id)
        if record["error"]:
            raise error_of(record["error"], self.id)
        raise Cancelled(f"job {self.id} was cancelled", job_id=self.id)

    def _events(self, after: int, patience: Patience) -> Iterator[dict[str, Any]]:
        """Up to the log's last line, or else it raises."""
        options: dict[str, Any] = {"headers": {"Accept": "text/event-stream"}}
        path, pending = f"{self._path}/log?after={after:d}", b""
        with self._transport.send("GET", path, _SILENT_SECONDS, **options) as response:
            if response.status_code == requests.codes.no_content:
                return
            for chunk in response.iter_content(None):
                *lines, pending = (pending + chunk).split(b"\n")
                for line in lines:
                    if line.startswith((b":", b"data:")):
                        patience.renew()
                    if line.startswith(b"data:"):
                        yield (event := json.loads(line.removeprefix(b"data:")))
                        if "status" in event:
                            return
        raise requests.ConnectionError("the log was cut short")

    @contextmanager
    def _cancelling_at_interrupt(self) -> Iterator[None]:
        try:
            yield
        except KeyboardInterrupt as interrupt:
            if not self._stop():
                interrupt.add_note(f"job {self.id} could not be cancelled, and may go on")
            raise

    def _stop(self) -> bool:
        """Without an error, which would hide the one that is under way."""
        with suppress(EigendError):
            self._record = self._transport.retrying(
                lambda: self._transport.json_once("POST", self._path + "/cancel"), BRIEFLY
            )
            return True
        return False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, raised: type[BaseException] | None, *_: object) -> None:
        if not self.has_ended and self._stop() and raised is None:
            # Its best pairs may take longer than the cancel waits.
            self.wait()
        self._transport.tidy(self._path, is_unwinding=raised is not None)

    def __repr__(self) -> str:
        return f"<Job {self.id}: {self.status}>"
