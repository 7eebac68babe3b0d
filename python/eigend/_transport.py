"""Requests to a service, with retries. Every request that is made here is safe to repeat."""

import logging
import os
import random
import time
import uuid
from collections.abc import Callable, Mapping
from contextlib import suppress
from email.utils import parsedate_to_datetime
from typing import Any, TypeVar
from urllib.parse import quote, urlsplit

import requests

from . import _private
from ._errors import EigendError, NotFound, TooLarge, TooManyRequests, Unavailable, error_of

T = TypeVar("T")

BROKEN = (requests.ConnectionError, requests.Timeout, requests.exceptions.ChunkedEncodingError)
# The seconds of retries for cleaning up.
BRIEFLY = 2
_CONNECT_SECONDS = 30
_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 10
_PASSING = {408, 429, 502, 503, 504}
# For an answer that is a proxy's, and so has no code.
_BY_STATUS = {
    401: "unauthorized",
    403: "forbidden",
    413: TooLarge.code,
    429: TooManyRequests.code,
}

_log = logging.getLogger("eigend")


class Busy(Exception):
    """A refusal that may pass."""

    def __init__(self, error: EigendError, retry_after: float) -> None:
        self.error, self.retry_after = error, retry_after


class Patience:
    """The pauses between tries, which double."""

    def __init__(self, transport: "Transport", seconds: float) -> None:
        self._transport, self._seconds = transport, seconds
        self.renew()

    def renew(self) -> None:
        self._deadline: float | None = None
        self._pause = _FIRST_PAUSE

    def outlast(self, fault: Exception) -> None:
        """Waits for the next try, or raises if there is to be none."""
        error = fault.error if isinstance(fault, Busy) else self._transport.unreachable(fault)
        now = time.monotonic()
        self._deadline = self._deadline or now + self._seconds
        left, asked = self._deadline - now, fault.retry_after if isinstance(fault, Busy) else 0
        if asked >= left or isinstance(fault, requests.exceptions.SSLError):
            raise error from None
        pause = min(left, asked + self._pause * random.uniform(0.5, 1))
        _log.log(logging.WARNING if pause > 1 else logging.INFO, "%s; trying again", error)
        time.sleep(pause)
        self._pause = min(2 * self._pause, _LONGEST_PAUSE)


class Transport:
    """Without a URL it uses the private service."""

    def __init__(self, url: str | None, api_key: str | None, retry_seconds: float) -> None:
        self._private = None if url else _private.running()
        if self._private:
            url, api_key = self._private.url, self._private.key
        self.url, self.retry_seconds = _checked(url or ""), retry_seconds
        self._key = (api_key or "").strip()
        if not (self._key.isascii() and self._key.isprintable()):
            raise ValueError("the API key must be one line of ASCII")
        self._sessions: dict[int, requests.Session] = {}

    def close(self) -> None:
        if session := self._sessions.pop(os.getpid(), None):
            session.close()

    def send(
        self, method: str, path: str, silence: float | None = 600, **options: Any
    ) -> requests.Response:
        """One try, which may last `silence` seconds without a byte. The body is not read yet."""
        response = self._session().request(
            method,
            self.url + path,
            timeout=(_CONNECT_SECONDS, silence),
            stream=True,
            # Following one would turn a POST into a GET.
            allow_redirects=False,
            **options,
        )
        if response.status_code < 300:
            return response
        with response:
            error = self._refusal(response)
        if response.status_code in _PASSING:
            raise Busy(error, _seconds(response.headers.get("Retry-After", "0")))
        raise error

    def retrying(self, attempt: Callable[[], T], seconds: float | None = None) -> T:
        patience = Patience(self, self.retry_seconds if seconds is None else seconds)
        while True:
            try:
                return attempt()
            except (Busy, *BROKEN) as fault:
                patience.outlast(fault)

    def json(self, method: str, path: str, **options: Any) -> Any:
        return self.retrying(lambda: self.json_once(method, path, **options))

    def json_once(self, method: str, path: str, **options: Any) -> Any:
        with self.send(method, path, **options) as response:
            try:
                return response.json()
            except requests.JSONDecodeError:
                raise self._stranger(response) from None

    def create(self, path: str, key: str | None, **options: Any) -> Any:
        # A header carries only some characters.
        headers = {"Idempotency-Key": uuid.uuid4().hex if key is None else quote(key, "/:=")}
        return self.json("POST", path, headers=headers, **options)

    def delete(self, path: str, seconds: float | None = None) -> None:
        # An earlier try may have done it, and lost its answer.
        with suppress(NotFound):
            self.retrying(lambda: self.send("DELETE", path).content, seconds)

    def tidy(self, path: str, is_unwinding: bool) -> None:
        """Deletes at the end of a `with` block, without hiding an error that is under way."""
        if not is_unwinding:
            return self.delete(path)
        with suppress(EigendError):
            self.delete(path, BRIEFLY)

    def unreachable(self, fault: BaseException) -> Unavailable:
        if self._private and self._private.has_ended(within=0.1):
            raise Unavailable(
                "the private service has ended, perhaps for lack of memory; a new Client or call "
                "starts another, and EIGEND_MEMORY_LIMIT bounds its memory"
            ) from None
        while cause := fault.__cause__ or fault.__context__:
            if not isinstance(cause, OSError) and not type(cause).__module__.startswith("urllib3"):
                break
            fault = cause
        return Unavailable(f"no answer from {self.url}: {fault}")

    def _session(self) -> requests.Session:
        """A fork must not share its parent's connections."""
        if (pid := os.getpid()) not in self._sessions:
            self._sessions[pid] = session = requests.Session()
            session.trust_env, session.auth = not self._private, self._authorize
        return self._sessions[pid]

    def _authorize(self, request: requests.PreparedRequest) -> requests.PreparedRequest:
        if self._key:
            request.headers["Authorization"] = f"Bearer {self._key}"
        return request

    def _refusal(self, response: requests.Response) -> EigendError:
        with suppress(requests.JSONDecodeError, KeyError, TypeError):
            return error_of(response.json())
        return self._stranger(response)

    def _stranger(self, response: requests.Response) -> EigendError:
        status, moved = response.status_code, response.headers.get("Location")
        advice = f"it points to {moved}" if moved else "that is not eigend's own answer"
        detail = f"{self.url} answered {status} {response.reason}; {advice}"
        return error_of({"code": _BY_STATUS.get(status, Unavailable.code), "detail": detail})


def route(kind: str, id: str) -> str:
    if not id.strip("."):
        raise NotFound(f"{id!r} is no id")
    return f"/v1/{kind}/{quote(id, safe='')}"


def given(fields: Mapping[str, object]) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value is not None}


def _checked(url: str) -> str:
    url = url.strip().rstrip("/")
    parts = urlsplit(url := url if "://" in url else f"http://{url}")
    if parts.scheme not in ("http", "https") or not parts.hostname or parts.username or parts.query:
        raise ValueError("the service's URL must be like https://HOST:PORT, with no key or query")
    return url


def _seconds(retry_after: str) -> float:
    with suppress(ValueError):
        if retry_after.strip().isdigit():
            return int(retry_after)
        return max(0, parsedate_to_datetime(retry_after).timestamp() - time.time())
    return 0
