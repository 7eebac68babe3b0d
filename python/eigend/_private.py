"""The service on loopback that an interpreter starts for itself, and shares with its forks."""

import atexit
import os
import secrets
import selectors
import subprocess
import sys
import threading
from contextlib import suppress

from .__main__ import program
from ._errors import Unavailable

# Other settings are meant for a deployed service, and could point this one at its database.
_SETTINGS = {"EIGEND_THREADS", "EIGEND_MEMORY_LIMIT", "EIGEND_BASIS_MEMORY"}
_EXIT_SECONDS = 1


class PrivateService:
    """It ends when the last copy of its standard input closes."""

    def __init__(self) -> None:
        environment = {
            name: value
            for name, value in os.environ.items()
            if name in _SETTINGS or not name.startswith("EIGEND_")
        }
        self.key = secrets.token_hex(32)
        # In a session or a group of its own, Ctrl-C at the terminal does not reach it.
        self._process = process = subprocess.Popen(
            [*program(), "internal-serve"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            env=environment,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        atexit.register(self._stop)
        assert process.stdin and process.stdout
        self._input, self._output = process.stdin, process.stdout
        with suppress(BrokenPipeError):
            self._input.write(f"{self.key}\n".encode())
        self.url = self._output.readline().decode().strip()
        if not self.url:
            raise Unavailable("the private service did not start; it says why on standard error")

    def has_ended(self, within: float = 0) -> bool:
        if sys.platform == "win32":
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(within)
            return self._process.returncode is not None
        else:
            # By the end of its output, which a fork can see too.
            with selectors.DefaultSelector() as watch:
                watch.register(self._output, selectors.EVENT_READ)
                return bool(watch.select(within))

    def _stop(self) -> None:
        self._input.close()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_EXIT_SECONDS)
        self._output.close()


_current: PrivateService | None = None
_starting = threading.Lock()


def running() -> PrivateService:
    global _current
    with _starting:
        if _current is None or _current.has_ended():
            _current = PrivateService()
        return _current


if sys.platform != "win32":
    os.register_at_fork(
        before=_starting.acquire,
        after_in_parent=_starting.release,
        after_in_child=_starting.release,
    )
