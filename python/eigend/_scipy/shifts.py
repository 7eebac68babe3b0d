"""`which` under `sigma`, for a Hermitian problem.

scipy then ranks by 1/(λ − σ). That goes from the eigenvalues just above σ out to the top, and on
from the bottom to those just below σ.
"""

from bisect import bisect

import numpy as np

from .call import Call, Pair

# Shifts that meet too few, after which the end of the spectrum is looked at.
_HOPEFUL_SHIFTS = 3


def shifted(call: Call, k: int, which: str, sigma: float, sign: float = 1) -> list[Pair]:
    """By the rank of sign/(λ − σ)."""
    if which == "LM":
        return call.wanted(k=k, sigma=sigma)
    if which == "SM":
        ends = call.survey(k=2 * k, which="both_ends")
        return sorted(ends, key=lambda pair: -abs(pair.value - sigma))[:k]
    high = {"LA": k, "SA": 0, "BE": k - k // 2}[which]
    below, above = (k - high, high) if sign > 0 else (high, k - high)
    return around(call, sigma, below, above)


def cayley(call: Call, k: int, which: str, sigma: float) -> list[Pair]:
    """By the rank of (λ + σ)/(λ − σ), which is 1 + 2σ/(λ − σ)."""
    if which not in ("LM", "SM"):
        return shifted(call, k, which, sigma, sign=sigma)
    centre, each = sigma if which == "LM" else -sigma, min(k, call.n // 2)
    pairs = around(call, centre, each, min(k, call.n - each))
    return sorted(pairs, key=lambda pair: _remoteness(pair.value, centre))[:k]


def _remoteness(value: float, centre: float) -> float:
    """It grows with |λ − c|/|λ + c|, and has no pole."""
    return abs(value - centre) / (abs(value - centre) + abs(value + centre))


def around(call: Call, sigma: float, below: int, above: int) -> list[Pair]:
    """So many on each side. A side that has too few goes on from the far end."""
    pairs = call.survey(k=2 * (below + above), sigma=sigma)
    distances, errors = abs(pairs[0].result.values - sigma), call.errors(pairs[0].result)
    # What is within rounding of σ goes to a side that is wanted, in every job alike.
    doubts = 4 * (errors + np.spacing(abs(sigma)))
    sigma += (-2 if above else 2) * doubts[distances <= doubts].max(initial=0)
    middle = bisect(pairs, sigma, key=_value)
    if len(pairs) == call.n:
        return [pairs[at % call.n] for at in range(middle - below, middle + above)]
    if middle < below or len(pairs) - middle < above:
        low = pairs[middle - below].value if 0 < below <= middle else sigma
        high = pairs[middle + above - 1].value if 0 < above <= len(pairs) - middle else sigma
        if middle < below:
            low = _reach(call, sigma, -1, below, distances.max())
        if len(pairs) - middle < above:
            high = _reach(call, sigma, 1, above, distances.max())
        margin = 1e-8 * (abs(low) + abs(high))
        pairs = call.survey(interval=(low - margin, high + margin))
        middle = bisect(pairs, sigma, key=_value)
    chosen = pairs[max(0, middle - below) : middle + above]
    if lacking := max(0, below - middle):
        chosen += call.survey(k=lacking, which="largest")
    if lacking := max(0, middle + above - len(pairs)):
        chosen += call.survey(k=lacking, which="smallest")
    return chosen


def _value(pair: Pair) -> float:
    return float(pair.value)


def _reach(call: Call, sigma: float, side: int, count: int, radius: float) -> float:
    """A point with `count` eigenvalues or all between it and σ, and not many more.

    Each shift is at the edge of what has been seen, so across a gap the steps double.
    """
    size, shifts = 2 * count, 0
    while True:
        centre, shifts = sigma + side * radius, shifts + 1
        values = [pair.value for pair in call.survey(k=size, sigma=centre)]
        beyond = _beyond(values, sigma, side)
        if len(beyond) < count and shifts == _HOPEFUL_SHIFTS:
            end = call.survey(k=count, which="largest" if side > 0 else "smallest")
            if len(outermost := _beyond([pair.value for pair in end], sigma, side)) < count:
                return sigma + side * max(outermost, default=0)
        if len(beyond) >= count or len(values) < size:
            return sigma + side * max(beyond[:count], default=0)
        radius += max(abs(value - centre) for value in values)
        # Copies of one eigenvalue may be all that a shift sees.
        size += count


def _beyond(values: list[float], sigma: float, side: int) -> list[float]:
    """The distances of those on that side, ascending."""
    return sorted(side * (value - sigma) for value in values if side * (value - sigma) >= 0)
