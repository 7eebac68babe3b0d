"""The extension module, from crates/python."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

_Reals: TypeAlias = NDArray[np.float64]
_Side: TypeAlias = tuple[_Reals, int, bool, list[str] | None]

class Refused(Exception): ...

class Matrix:
    def record(self) -> str: ...

class Engine:
    def read(self, source: object, options: str) -> Matrix: ...
    def solve(
        self,
        request: str,
        matrices: Sequence[Matrix],
        start: tuple[_Reals, int, bool] | None,
        show: Callable[[str], None] | None,
    ) -> tuple[str, list[_Side]]: ...
    def solve_by_callbacks(
        self, callbacks: object, fields: str, start: _Reals | None
    ) -> tuple[str, list[_Side]]: ...

def version() -> str: ...
def main(arguments: Sequence[str]) -> int: ...
def set_program(words: Sequence[str]) -> None: ...
