"""`eigsh`, `eigs` and `svds` beside scipy's, with the same arguments. Needs the installed package.

    python benchmarks/from_python.py [WORD ...]

A word is a function, a kind of matrix, a number of rows, or `sweep`. Each time is the least of its runs. Our values must be as good as scipy's, and our residuals at the rounding floor.
"""

import sys
import time
import warnings
from collections.abc import Callable, Iterator
from itertools import product
from statistics import geometric_mean
from typing import Any

import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg as scipy_linalg

import eigend

ORDERS = (30, 300, 3000, 30000)
PAIRS = (1, 6)
MOST_TURNS, LONG_SECONDS = 30, 1.5
SWEEP, GROUPS = 1000, 8
# The threads of scipy's BLAS spin for about this long after a call, on the cores that ours need.
PAUSE_SECONDS = 0.15


def scattered(rows: int, cols: int, rng: np.random.Generator) -> Any:
    return sp.random_array((rows, cols), density=min(0.3, 8 / cols), rng=rng, format="csr")


def matrix_for(function: str, kind: str, n: int, rng: np.random.Generator) -> tuple[Any, str]:
    """With the `which` that its users would ask for."""
    if kind != "grid":
        cols = n // 2 if function == "svds" else n
        matrix = scattered(n, cols, rng)
        if kind == "groups":
            blocks = [scattered(n // GROUPS, cols // GROUPS, rng) for _ in range(GROUPS)]
            within = sp.block_diag([rng.uniform(1, 2) * it for it in blocks], "csr")
            within.resize(n, cols)
            matrix = within + 0.2 * matrix
        return sp.csr_array(matrix + matrix.T if function == "eigsh" else matrix), "LM"
    rows = int(np.sqrt(n / 1.2))
    drift = 0 if function == "eigsh" else 1 / rows
    along, across = (
        sp.diags_array([1 + drift, -2.0, 1 - drift], offsets=[-1, 0, 1], shape=(side, side))
        for side in (rows, n // rows)
    )
    matrix = sp.kronsum(along, across) - sp.diags_array(0.1 * rng.random(rows * (n // rows)))
    return sp.csr_array(matrix), {"eigsh": "LA", "eigs": "LR", "svds": "LM"}[function]


def least_seconds(call: Callable[[Any], Any]) -> tuple[float, float]:
    """Ours, and scipy's."""
    least = []
    for library in (eigend, scipy_linalg):
        time.sleep(PAUSE_SECONDS)
        times: list[float] = []
        while len(times) < 2 or (len(times) < MOST_TURNS and sum(times) < LONG_SECONDS):
            began = time.perf_counter()
            call(library)
            times.append(time.perf_counter() - began)
        least.append(min(times))
    return least[0], least[1]


def has_missed(function: str, matrix: Any, ours: Any, theirs: Any) -> bool:
    """Whether scipy has. Exits if our answer is the worse."""
    at = int(function == "svds")
    left, right = (ours[0], ours[2].T) if at else (ours[1], ours[1])
    residual = np.linalg.norm(matrix @ right - left * ours[at], axis=0).max()
    merit = abs if at or ours[0].real.max() > 0 else np.real
    own, other = (np.sort(merit(answer[at])) for answer in (ours, theirs))
    slack = 1e-8 * abs(own)
    if (own < other - slack).any() or residual > 1e-13 * abs(matrix).sum(axis=1).max():
        sys.exit(f"eigend has {own} with a residual of {residual}, and scipy {other}")
    return bool((own > other + slack).any())


def timings(words: set[str]) -> Iterator[tuple[str, float, float]]:
    functions, kinds = ("eigsh", "eigs", "svds"), ("random", "groups", "grid")
    choices: list[Any] = [
        [it for it in all if str(it) in words] or all
        for all in (functions, kinds, (*ORDERS, "sweep"))
    ]
    cases: Iterator[Any] = product(*choices, PAIRS)
    for function, kind, n, k in cases:
        # All values but the first lie on one circle there. Both take minutes, and scipy misses some.
        if (function, kind, k) == ("eigs", "random", 6) and n in ORDERS[2:]:
            continue
        rng = np.random.default_rng(0)
        orders = rng.integers(20, 100, SWEEP) if n == "sweep" else [n]
        problems = [matrix_for(function, kind, int(order), rng) for order in orders]
        answers = {}

        def call(library: Any) -> None:
            solve = getattr(library, function)  # noqa: B023
            answers[library] = [solve(it, k, which=which, rng=0) for it, which in problems]  # noqa: B023

        seconds = least_seconds(call)
        each = zip(problems, answers[eigend], answers[scipy_linalg], strict=True)
        misses = sum(has_missed(function, matrix, *both) for (matrix, _), *both in each)
        yield f"{function:6}{kind:7}{n:>6}{k:3}{misses:9}", *seconds


def main() -> None:
    warnings.simplefilter("ignore", eigend.EigendWarning)
    print("               rows  k  missed*   eigend ms    scipy ms   ratio")
    ratios: dict[str, list[float]] = {}
    for name, ours, theirs in timings(set(sys.argv[1:])):
        function, _, size, *_ = name.split()
        for group in [f"{function} {size}"] + [function] * (size != "sweep"):
            ratios.setdefault(group, []).append(theirs / ours)
        print(f"{name}{1e3 * ours:12.2f}{1e3 * theirs:12.2f}{theirs / ours:8.2f}", flush=True)
    for group, found in sorted(ratios.items()):
        print(f"{group}: geometric mean {geometric_mean(found):.2f}, least {min(found):.2f}")
    print("* the calls in which scipy left out a wanted value")


if __name__ == "__main__":
    main()
