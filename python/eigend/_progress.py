"""A bar of the digits that a job's residual has fallen by."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_FORM = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}{postfix}"
_LEAST = 1e-300


@contextmanager
def bar() -> Iterator[Callable[[dict[str, Any]], None]]:
    """Gives a function that shows a job's record."""
    from tqdm.auto import tqdm

    highest = _LEAST

    def show(job: dict[str, Any]) -> None:
        nonlocal highest
        meter.set_description_str(job["status"], refresh=False)
        if (progress := job["progress"]) and (work := progress.get("work")):
            meter.set_postfix_str(f"{work['stage']} {work['done']:.0%}", refresh=False)
        elif progress:
            request, residual = job["request"], max(progress["residual"], _LEAST)
            size = 1 if request.get("criterion") == "absolute" else abs(progress["value"])
            highest = max(highest, residual, size)
            aim = max(request.get("tol", 1e-10) * size, 1e-16 * highest)
            # The probe for a missed pair is still to come when the residual is at its aim.
            share = math.log(highest / residual) / max(math.log(highest / aim), 1)
            meter.n = max(meter.n, min(share, 0.99))
            words = f"{progress['matvecs']} products, residual {progress['residual']:.1e}"
            meter.set_postfix_str(words, refresh=False)
        if job["status"] == "succeeded":
            meter.n = 1
        meter.refresh()

    with tqdm(total=1, desc="queued", bar_format=_FORM) as meter:
        yield show
