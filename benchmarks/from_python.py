"""`eigend.eigsh` beside scipy's, for one pair of a matrix in memory. Needs the installed package.

    python benchmarks/from_python.py [--tol 1e-10] FILE.npz[:WHICH] ...

Both get the same arguments. The private service's start is timed once, by itself.
"""

import argparse
import sys
import time
from collections.abc import Callable
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import eigsh

import eigend

TURNS = 3
LONG_SECONDS = 5


def best(
    solve: Callable[..., Any], matrix: Any, which: str, tol: float
) -> tuple[float, float, float]:
    """The least seconds, the value, and its relative residual."""
    times: list[float] = []
    while len(times) < TURNS and sum(times) < LONG_SECONDS:
        began = time.perf_counter()
        values, vectors = solve(matrix, k=1, which=which, tol=tol, rng=len(times))
        times.append(time.perf_counter() - began)
    residual = np.linalg.norm(matrix @ vectors - vectors * values) / abs(values[0])
    return min(times), values[0], residual


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("files", nargs="+")
    parser.add_argument("--tol", type=float, default=1e-10)
    options, began = parser.parse_args(), time.perf_counter()
    eigend.Client()
    print(f"the service started in {time.perf_counter() - began:.3f} s")
    print("matrix          eigend  residual    scipy  residual   ratio")
    ratios = []
    for file, _, which in (file.partition(":") for file in options.files):
        matrix = sp.load_npz(file)
        ours, theirs = (
            best(it, matrix, which or "LM", options.tol) for it in (eigend.eigsh, eigsh)
        )
        if not np.isclose(ours[1], theirs[1], rtol=1e-8) or ours[2] > max(1.1 * options.tol, 1e-13):
            sys.exit(f"{file}: eigend has {ours}, and scipy {theirs}")
        ratios.append(theirs[0] / ours[0])
        cells = "".join(
            f"{seconds:9.3f}{residual:10.1e}" for seconds, _, residual in (ours, theirs)
        )
        print(f"{Path(file).stem:13}{cells}{ratios[-1]:8.2f}", flush=True)
    print(f"geometric mean {geometric_mean(ratios):.2f}")


if __name__ == "__main__":
    main()
