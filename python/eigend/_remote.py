"""Solving on the service at EIGEND_URL, if that is set."""

import os
from collections.abc import Mapping
from contextlib import ExitStack
from typing import Any

from ._client import Client
from ._errors import Cancelled, StoppedShort
from ._local import Ending, InProcess, Operand


class Remote(ExitStack):
    """The matrices and the jobs of one call, which are deleted when it is closed."""

    def __init__(self) -> None:
        super().__init__()
        self._client = self.enter_context(Client())

    def store(self, source: object, options: Mapping[str, object]) -> Operand:
        matrix = self.enter_context(self._client._upload(source, None, options))
        return Operand(matrix.id, matrix.is_hermitian, matrix.warnings)

    def run(self, matrix: Any, fields: Mapping[str, Any], progress: bool = False) -> Ending:
        job = self.enter_context(self._client.submit(matrix, **fields)).wait(progress=progress)
        try:
            return Ending(job._result(partial=False), None)
        except Cancelled:
            raise
        except StoppedShort as shortfall:
            return Ending(job._result(partial=True) if job._record["result"] else None, shortfall)


def place() -> InProcess | Remote:
    return Remote() if os.environ.get("EIGEND_URL") else InProcess()
